//! Sums over the overlaps of each source cell, in fixed point, so that neither threads nor PETs
//! need add them in any order.

use std::sync::atomic::{AtomicI64, Ordering};

use esmf_core::Result;

use super::delivery::Delivery;

/// Steps in a whole cell. Sums are good to 1e-17 a term, and stop growing at 64 cells.
const WHOLE: f64 = (1_u64 << 57) as f64;

/// `N` sums of shares for each cell that a delivery brought.
pub struct Tally<const N: usize>(Vec<[AtomicI64; N]>);

impl<const N: usize> Tally<N>
where
    [i64; N]: bytemuck::Pod,
{
    pub fn new(cells: usize) -> Self {
        Self((0..cells).map(|_| [const { AtomicI64::new(0) }; N]).collect())
    }

    #[inline(always)]
    pub fn add(&self, cell: usize, shares: [f64; N]) {
        for (sum, share) in self.0[cell].iter().zip(shares) {
            let steps = (share * WHOLE + 0.5_f64.copysign(share)) as i64;
            sum.update(Ordering::Relaxed, Ordering::Relaxed, |sum| sum.saturating_add(steps));
        }
    }

    /// Returns the sums over all PETs for this PET's own cells. Collective.
    pub fn total(self, delivery: &Delivery) -> Result<Vec<[f64; N]>> {
        let steps = self.0.into_iter().map(|sums| sums.map(AtomicI64::into_inner)).collect();
        let totals = delivery.back(steps, |total: &mut [i64; N], part| {
            total
                .iter_mut()
                .zip(part)
                .for_each(|(total, part)| *total = total.saturating_add(part));
        })?;
        Ok(totals.into_iter().map(|sums| sums.map(|steps| steps as f64 / WHOLE)).collect())
    }
}
