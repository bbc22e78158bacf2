//! Sums of floats that are rounded only once.

use std::iter::Sum;
use std::ops::AddAssign;

use serde::{Deserialize, Serialize};

/// Each limb counts in units 2³² times those of the one before, and has 31 bits spare for carries.
const LIMB_BITS: usize = 32;
/// Additions between carries. Each adds less than 2³² to a limb.
const MOST_PENDING: u32 = 1 << 29;
const FRACTION_BITS: usize = 52;

/// A sum of `f64` with no rounding, so the order of its terms does not matter.
///
/// ```
/// # use esmf_core::vm::ExactSum;
/// let sum: ExactSum = [1e100, 1.0, -1e100].into_iter().sum();
/// assert_eq!(sum.to_f64(), 1.0);
/// ```
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct ExactSum {
    /// A fixed-point number in units of 2⁻¹⁰⁷⁴, least limb first. 68 limbs hold 2⁶⁴ times the
    /// greatest float; they are in rows because serde and `Default` stop at 32 elements.
    limbs: [[i64; 17]; 4],
    pending: u32,
    /// The sum of the infinite and NaN terms.
    special: f64,
}

impl ExactSum {
    /// Returns the nearest float, with ties to even.
    pub fn to_f64(&self) -> f64 {
        if self.special != 0.0 {
            return if self.special.is_nan() { f64::NAN } else { self.special };
        }
        let mut sum = self.clone();
        sum.carry();
        let negative = sum.limbs.as_flattened().last().is_some_and(|&top| top < 0);
        if negative {
            sum.limbs.as_flattened_mut().iter_mut().for_each(|limb| *limb = -*limb);
            sum.carry();
        }
        let magnitude = round(sum.limbs.as_flattened());
        if negative { -magnitude } else { magnitude }
    }

    /// Brings every limb but the last into 0..2³².
    fn carry(&mut self) {
        let limbs = self.limbs.as_flattened_mut();
        for at in 1..limbs.len() {
            limbs[at] += limbs[at - 1] >> LIMB_BITS;
            limbs[at - 1] &= (1 << LIMB_BITS) - 1;
        }
        self.pending = 0;
    }

    #[inline]
    fn count(&mut self, additions: u32) {
        self.pending += additions;
        if self.pending >= MOST_PENDING {
            self.carry();
        }
    }
}

/// Rounds carried limbs that are not negative.
fn round(limbs: &[i64]) -> f64 {
    let Some(top) = limbs.iter().rposition(|&limb| limb != 0) else { return 0.0 };
    let low = top.saturating_sub(2);
    let head = limbs[low..=top].iter().rfold(0, |head, &limb| head << LIMB_BITS | limb as u128);
    let dropped = (head.ilog2() as usize).saturating_sub(FRACTION_BITS);
    let mut mantissa = (head >> dropped) as u64;
    if dropped > 0 {
        let (rest, half) = (head & ((1 << dropped) - 1), 1 << (dropped - 1));
        let sticky = limbs[..low].iter().any(|&limb| limb != 0);
        mantissa += u64::from(rest > half || rest == half && (sticky || mantissa % 2 == 1));
    }
    // The mantissa's leading one adds 1 to the exponent field, which is 0 for subnormals.
    let bits = (((low * LIMB_BITS + dropped) as u64) << FRACTION_BITS) + mantissa;
    f64::from_bits(bits.min(f64::INFINITY.to_bits()))
}

impl AddAssign<f64> for ExactSum {
    #[inline]
    fn add_assign(&mut self, term: f64) {
        if !term.is_finite() {
            self.special += term;
            return;
        }
        let bits = term.to_bits();
        let exponent = (bits >> FRACTION_BITS & 0x7ff) as usize;
        let mantissa = bits & ((1 << FRACTION_BITS) - 1) | u64::from(exponent > 0) << FRACTION_BITS;
        let shift = exponent.saturating_sub(1);
        let wide = u128::from(mantissa) << (shift % LIMB_BITS);
        let sign = (bits as i64) >> 63 | 1;
        let limbs = &mut self.limbs.as_flattened_mut()[shift / LIMB_BITS..][..3];
        for (at, limb) in limbs.iter_mut().enumerate() {
            *limb += sign * i64::from((wide >> (at * LIMB_BITS)) as u32);
        }
        self.count(1);
    }
}

impl AddAssign<&ExactSum> for ExactSum {
    fn add_assign(&mut self, other: &ExactSum) {
        let limbs = self.limbs.as_flattened_mut().iter_mut();
        limbs.zip(other.limbs.as_flattened()).for_each(|(limb, other)| *limb += other);
        self.special += other.special;
        self.count(other.pending + 1);
    }
}

impl AddAssign for ExactSum {
    fn add_assign(&mut self, other: ExactSum) {
        *self += &other;
    }
}

impl From<f64> for ExactSum {
    fn from(term: f64) -> Self {
        [term].into_iter().sum()
    }
}

impl<T> Sum<T> for ExactSum
where
    Self: AddAssign<T>,
{
    fn sum<I: Iterator<Item = T>>(terms: I) -> Self {
        let mut sum = Self::default();
        terms.for_each(|term| sum += term);
        sum
    }
}

impl std::fmt::Debug for ExactSum {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ExactSum").field(&self.to_f64()).finish()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn sum(terms: &[f64]) -> f64 {
        terms.iter().copied().sum::<ExactSum>().to_f64()
    }

    #[test]
    fn ties_overflow_and_specials_follow_ieee_754() {
        let half_ulp = f64::EPSILON / 2.0;
        assert_eq!(sum(&[1.0, half_ulp]), 1.0);
        assert_eq!(sum(&[1.0, half_ulp, 5e-324]), 1.0 + f64::EPSILON);
        assert_eq!(sum(&[f64::MAX, f64::MAX, -f64::MAX]), f64::MAX);
        assert_eq!(sum(&[-f64::MAX, -f64::MAX]), f64::NEG_INFINITY);
        assert_eq!(sum(&[1.0, f64::INFINITY]), f64::INFINITY);
        assert!(sum(&[f64::NEG_INFINITY, f64::INFINITY]).is_nan());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn two_terms_round_as_the_hardware_does(a: f64, b: f64, c: f64, ratio in -2.0..2.0) {
            prop_assert_eq!(sum(&[a, c, b, -c]), a + b);
            prop_assert_eq!(sum(&[a, a * ratio]), a + a * ratio);
        }

        #[test]
        fn many_terms_match_integer_arithmetic(terms: Vec<i64>) {
            let terms: Vec<f64> = terms.into_iter().map(|term| term as f64).collect();
            prop_assert_eq!(sum(&terms), terms.iter().map(|&t| t as i128).sum::<i128>() as f64);
        }
    }
}
