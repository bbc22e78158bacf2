//! Exact fractions, with every overflow reported.

use std::cmp::Ordering;
use std::ops::Neg;

use crate::error::error;
use crate::{Error, Result};

/// The largest denominator. Two fractional parts can then be compared without overflow.
const FINEST: i128 = i64::MAX as i128;

/// A fraction in lowest terms, with a positive denominator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ratio {
    numerator: i128,
    denominator: i128,
}

pub(crate) fn overflow() -> Error {
    error!(Overflow, "the result is past the limit of 2^63 seconds, or of 2^63 parts of a second")
}

pub(crate) fn narrow(number: i128) -> Result<i64> {
    i64::try_from(number).map_err(|_| overflow())
}

const fn gcd(a: i128, b: i128) -> i128 {
    let (mut a, mut b) = (a.unsigned_abs(), b.unsigned_abs());
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a as i128
}

impl Ratio {
    pub(crate) const ZERO: Self = Self::whole(0);

    pub(crate) const fn whole(numerator: i128) -> Self {
        Self { numerator, denominator: 1 }
    }

    /// The denominator must be positive and at most `FINEST`.
    pub(crate) const fn reduced(numerator: i128, denominator: i128) -> Self {
        let common = gcd(numerator, denominator);
        Self { numerator: numerator / common, denominator: denominator / common }
    }

    pub(crate) fn new(numerator: i128, denominator: i128) -> Result<Self> {
        if denominator == 0 {
            return Err(error!(Invalid, "cannot divide by zero"));
        }
        if numerator == i128::MIN || denominator == i128::MIN {
            return Err(overflow());
        }
        if denominator == 1 {
            return Ok(Self::whole(numerator));
        }
        let ratio = Self::reduced(numerator * denominator.signum(), denominator.abs());
        if ratio.denominator > FINEST { Err(overflow()) } else { Ok(ratio) }
    }

    /// Returns the simplest fraction that agrees with `real` to 15 digits, so 0.1 is one tenth.
    pub(crate) fn from_real(real: f64) -> Result<Self> {
        let size = real.abs();
        if !size.is_finite() {
            return Err(error!(Invalid, "{real} is not a length of time"));
        }
        if size >= FINEST as f64 || size > 0.0 && size < 1.0 / FINEST as f64 {
            return Err(overflow());
        }
        if size.fract() == 0.0 {
            return Ok(Self::whole(real as i128));
        }
        let tolerance = 10f64.powi(size.log10() as i32 - f64::DIGITS as i32);
        // Every real in range is a whole number of these parts, so Euclid's steps are exact.
        const PARTS: i128 = 1 << 120;
        let (mut above, mut below) = ((size.fract() * PARTS as f64) as i128, PARTS);
        let (mut older, mut newer) = ((0, 1), (1, 0));
        loop {
            let term = above / below;
            (older, newer) = (newer, (term * newer.0 + older.0, term * newer.1 + older.1));
            (above, below) = (below, above % below);
            if below == 0 || (newer.0 as f64 / newer.1 as f64 - size.fract()).abs() < tolerance {
                break;
            }
        }
        let (numerator, denominator) = if newer.1 > FINEST { older } else { newer };
        let size = Self::whole(size as i128).add(Self::new(numerator, denominator)?)?;
        Ok(if real < 0.0 { -size } else { size })
    }

    pub(crate) fn numerator(self) -> i128 {
        self.numerator
    }

    pub(crate) fn denominator(self) -> i128 {
        self.denominator
    }

    pub(crate) fn is_zero(self) -> bool {
        self.numerator == 0
    }

    pub(crate) fn sign(self) -> Ordering {
        self.numerator.cmp(&0)
    }

    pub(crate) fn abs(self) -> Self {
        Self { numerator: self.numerator.abs(), ..self }
    }

    pub(crate) fn floor(self) -> i128 {
        if self.denominator == 1 {
            self.numerator
        } else {
            self.numerator.div_euclid(self.denominator)
        }
    }

    pub(crate) fn trunc(self) -> i128 {
        self.numerator / self.denominator
    }

    /// Returns what `floor` leaves.
    pub(crate) fn above_floor(self) -> Self {
        Self { numerator: self.numerator.rem_euclid(self.denominator), ..self }
    }

    pub(crate) fn add(self, other: Self) -> Result<Self> {
        if self.denominator == other.denominator {
            let sum = self.numerator.checked_add(other.numerator).ok_or_else(overflow)?;
            return Self::new(sum, self.denominator);
        }
        // Whole and fractional parts go apart, so that only a result out of range can overflow.
        let (a, b) = (self.above_floor(), other.above_floor());
        let parts = Self::new(
            a.numerator * b.denominator + b.numerator * a.denominator,
            a.denominator * b.denominator,
        )?;
        let numerator = (self.floor().checked_add(other.floor()))
            .and_then(|whole| whole.checked_mul(parts.denominator)?.checked_add(parts.numerator));
        Self::new(numerator.ok_or_else(overflow)?, parts.denominator)
    }

    pub(crate) fn sub(self, other: Self) -> Result<Self> {
        self.add(-other)
    }

    pub(crate) fn mul(self, other: Self) -> Result<Self> {
        let (numerator, denominator) = self.product(other.numerator, other.denominator)?;
        Self::new(numerator, denominator)
    }

    pub(crate) fn times(self, factor: i128) -> Result<Self> {
        self.mul(Self::whole(factor))
    }

    pub(crate) fn div(self, divisor: Self) -> Result<Self> {
        let (numerator, denominator) = self.quotient(divisor)?;
        Self::new(numerator, denominator)
    }

    /// Returns the quotient rounded down. Unlike `div`, it has no limit on the denominator.
    pub(crate) fn div_floor(self, divisor: Self) -> Result<i128> {
        self.quotient(divisor).map(|(numerator, denominator)| numerator.div_euclid(denominator))
    }

    /// Returns the quotient rounded towards zero, and the remainder.
    pub(crate) fn div_rem(self, divisor: Self) -> Result<(i128, Self)> {
        let (numerator, denominator) = self.quotient(divisor)?;
        let count = numerator / denominator;
        Ok((count, self.sub(divisor.times(count)?)?))
    }

    pub(crate) fn div_real(self, divisor: Self) -> Result<f64> {
        let (numerator, denominator) = self.quotient(divisor)?;
        Ok(numerator as f64 / denominator as f64)
    }

    fn quotient(self, divisor: Self) -> Result<(i128, i128)> {
        if divisor.is_zero() {
            return Err(error!(Invalid, "cannot divide by zero"));
        }
        self.product(divisor.denominator * divisor.numerator.signum(), divisor.numerator.abs())
    }

    fn product(self, numerator: i128, denominator: i128) -> Result<(i128, i128)> {
        let (a, b) = (gcd(self.numerator, denominator), gcd(numerator, self.denominator));
        let above = (self.numerator / a).checked_mul(numerator / b);
        above.zip((self.denominator / b).checked_mul(denominator / a)).ok_or_else(overflow)
    }
}

impl Neg for Ratio {
    type Output = Self;

    fn neg(self) -> Self {
        Self { numerator: -self.numerator, ..self }
    }
}

impl Ord for Ratio {
    fn cmp(&self, other: &Self) -> Ordering {
        self.floor().cmp(&other.floor()).then_with(|| {
            let (a, b) = (self.above_floor(), other.above_floor());
            (a.numerator * b.denominator).cmp(&(b.numerator * a.denominator))
        })
    }
}

impl PartialOrd for Ratio {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
