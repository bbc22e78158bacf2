//! Sums over the overlaps of each source cell, in fixed point, so that neither threads nor PETs
//! need add them in any order.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use esmf_core::Result;

use super::delivery::Delivery;
use crate::local::{prefetch, tabulate};

/// Steps in a whole cell. Sums stop growing at 64 cells.
const WHOLE: f64 = (1_u64 << 57) as f64;
/// A share below this would lose digits to the steps, so what rounding leaves of it is summed too.
const SMALL: f64 = 1e-4;
/// Parts of a step in those remainders.
const FINE: f64 = (1_u64 << 30) as f64;

type Sums<const N: usize> = Box<[[AtomicI64; N]]>;

/// `N` sums of shares for each cell that a delivery brought.
pub struct Tally<const N: usize> {
    steps: Sums<N>,
    /// Mostly untouched, and so mostly without memory behind it.
    remainders: Sums<N>,
}

impl<const N: usize> Tally<N> {
    pub fn new(cells: usize) -> Self {
        // SAFETY: zero bytes are a valid atomic integer.
        let remainders = unsafe { Box::new_zeroed_slice(cells).assume_init() };
        // These are read before they are written, and so would fault twice if left to the system.
        Self { steps: tabulate(cells, |_| [0; N].map(AtomicI64::new)).into(), remainders }
    }

    /// Adds shares to the sums of their cells.
    #[inline(always)]
    pub fn add(&self, shares: impl IntoIterator<Item = (usize, [f64; N])>) {
        // An atomic addition waits for all before it, so the divisions are done apart, in batches.
        let (mut shares, mut batch) = (shares.into_iter(), [(0, [0; N]); 64]);
        loop {
            let mut len = 0;
            for (slot, (cell, shares)) in batch.iter_mut().zip(&mut shares) {
                prefetch(&self.steps, cell);
                let steps = shares.map(|share| (share * WHOLE + 0.5_f64.copysign(share)) as i64);
                if shares[0] < SMALL {
                    for (term, sum) in self.remainders[cell].iter().enumerate() {
                        let remainder = (shares[term] * WHOLE - steps[term] as f64) * FINE;
                        sum.fetch_add(remainder as i64, Relaxed);
                    }
                }
                (*slot, len) = ((cell, steps), len + 1);
            }
            for &(cell, steps) in &batch[..len] {
                for (sum, steps) in self.steps[cell].iter().zip(steps) {
                    sum.update(Relaxed, Relaxed, |sum| sum.saturating_add(steps));
                }
            }
            if len < batch.len() {
                return;
            }
        }
    }

    /// Returns the sums over all PETs for this PET's own cells. Collective.
    pub fn total(self, delivery: &Delivery) -> Result<Vec<[f64; N]>> {
        let gather = |sums: Sums<N>| {
            let sums = sums.into_vec().into_iter().map(|sums| sums.map(AtomicI64::into_inner));
            delivery.back(sums.collect(), |total: &mut [i64; N], part| {
                total
                    .iter_mut()
                    .zip(part)
                    .for_each(|(total, part)| *total = total.saturating_add(part));
            })
        };
        let (steps, remainders) = (gather(self.steps)?, gather(self.remainders)?);
        let sum = |(steps, remainders): ([i64; N], &[i64; N])| {
            std::array::from_fn(|term| {
                (steps[term] as f64 + remainders[term] as f64 / FINE) / WHOLE
            })
        };
        Ok(steps.into_iter().zip(&remainders).map(sum).collect())
    }
}
