//! Lengths of time in a run sequence, exact to the nanosecond.

use std::fmt::{self, Display};
use std::ops::{Add, Mul, Sub};

use esmf_core::{Result, bail};
use esmf_time::{TimeInterval, Unit};
use serde::{Deserialize, Serialize};

const BILLION: i128 = 1_000_000_000;
/// Thirty million years \[s\].
const LONGEST: f64 = 1e15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Span(i128);

impl Span {
    pub const ZERO: Self = Self(0);

    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds as i128 * BILLION)
    }

    /// Reads a Fortran real.
    pub fn parse_seconds(text: &str) -> Result<Self> {
        match text.replace(['d', 'D'], "e").parse::<f64>() {
            Ok(seconds) if (0.0..=LONGEST).contains(&seconds) => {
                Ok(Self::from_seconds(seconds as i64)
                    + Self((seconds.fract() * 1e9).round() as i128))
            }
            _ => bail!(InvalidData, "`{text}` is not a number of seconds from 0 to {LONGEST:e}"),
        }
    }

    pub fn from_interval(interval: TimeInterval) -> Result<Self> {
        if interval.has_months() {
            bail!(InvalidData, "{interval} has no fixed length; give it in days or seconds");
        }
        let [seconds, nanoseconds] = interval.split([Unit::Second, Unit::Nanosecond])?;
        Ok(Self::from_seconds(seconds) + Self(nanoseconds.into()))
    }

    pub fn to_interval(self) -> Result<TimeInterval> {
        let whole = TimeInterval::seconds((self.0 / BILLION) as i64);
        Ok(whole.checked_add(TimeInterval::nanoseconds((self.0 % BILLION) as i64))?)
    }

    pub fn seconds(self) -> f64 {
        (self.0 / BILLION) as f64 + (self.0 % BILLION) as f64 / 1e9
    }

    pub fn positive(self) -> Option<Self> {
        (self.0 > 0).then_some(self)
    }

    /// Returns how often `step` goes into this, if it leaves nothing over.
    pub fn exact_multiple_of(self, step: Self) -> Option<i128> {
        (self.0.checked_rem(step.0)? == 0).then(|| self.0 / step.0)
    }
}

impl Add for Span {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Span {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Mul<i128> for Span {
    type Output = Self;
    fn mul(self, count: i128) -> Self {
        Self(self.0 * count)
    }
}

impl Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.exact_multiple_of(Self::from_seconds(86_400)) {
            Some(days @ 2..) => write!(f, "{} s ({days} days)", self.seconds()),
            _ => write!(f, "{} s", self.seconds()),
        }
    }
}
