//! Sums, products, quotients and comparisons of intervals.

use std::cmp::Ordering;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Rem, Sub, SubAssign};

use super::{Basis, Reduced, TimeInterval, needs_start};
use crate::error::{error, or_panic};
use crate::ratio::{Ratio, narrow};
use crate::{Calendar, Result};

impl TimeInterval {
    /// Returns both intervals, each with the other's basis if that says more than its own.
    fn aligned(mut self, mut other: Self) -> Result<(Self, Self)> {
        if let Some(calendar) = other.calendar() {
            self.check_calendar(calendar)?;
        }
        match (self.basis, other.basis) {
            (Basis::Start(_), Basis::Start(_)) => {}
            (Basis::Start(_), _) | (_, Basis::Floating) => other.basis = self.basis,
            _ => self.basis = other.basis,
        }
        Ok((self, other))
    }

    fn with_parts(self, Reduced { months, seconds }: Reduced) -> Result<Self> {
        Ok(Self { months: narrow(months)?, basis: self.basis, ..Self::fixed(seconds) })
    }

    /// Adds years to years, months to months, and so on.
    pub fn checked_add(self, other: Self) -> Result<Self> {
        let (a, mut b) = self.aligned(other)?;
        if a.basis != b.basis {
            b = b.with_parts(b.reduce()?)?;
        }
        Ok(Self {
            years: narrow(i128::from(a.years) + i128::from(b.years))?,
            months: narrow(i128::from(a.months) + i128::from(b.months))?,
            days: a.days.add(b.days)?,
            seconds: a.seconds.add(b.seconds)?,
            basis: a.basis,
        })
    }

    /// Subtracts years from years, months from months, and so on.
    pub fn checked_sub(self, other: Self) -> Result<Self> {
        let (a, mut b) = self.aligned(other)?;
        if a.basis != b.basis {
            b = b.with_parts(b.reduce()?)?;
        }
        a.checked_add(b.checked_neg()?)
    }

    /// Changes the sign of every part.
    pub fn checked_neg(self) -> Result<Self> {
        self.checked_mul(-1)
    }

    /// Multiplies every part.
    pub fn checked_mul(self, factor: i64) -> Result<Self> {
        let factor = i128::from(factor);
        Ok(Self {
            years: narrow(i128::from(self.years) * factor)?,
            months: narrow(i128::from(self.months) * factor)?,
            days: self.days.times(factor)?,
            seconds: self.seconds.times(factor)?,
            basis: self.basis,
        })
    }

    /// Divides exactly. A fraction of a month is an error unless its length is known.
    pub fn checked_div(self, divisor: i64) -> Result<Self> {
        self.scaled(Ratio::new(1, divisor.into())?)
    }

    /// Multiplies by the simplest fraction that agrees with `factor` to 15 digits.
    pub fn checked_mul_real(self, factor: f64) -> Result<Self> {
        self.scaled(Ratio::from_real(factor)?)
    }

    /// Divides by the simplest fraction that agrees with `divisor` to 15 digits.
    pub fn checked_div_real(self, divisor: f64) -> Result<Self> {
        self.scaled(Ratio::whole(1).div(Ratio::from_real(divisor)?)?)
    }

    pub(crate) fn scaled(self, factor: Ratio) -> Result<Self> {
        let floating = self.basis == Basis::Floating;
        let whole = if floating { self } else { self.with_parts(self.reduce()?)? };
        let mut years = factor.times(whole.years.into())?;
        let mut months = factor.times(whole.months.into())?;
        if years.denominator() != 1 || months.denominator() != 1 {
            (years, months) = (Ratio::ZERO, factor.times(whole.total_months())?);
        }
        if months.denominator() != 1 {
            return Err(
                needs_start().context(format_args!("this part of {self} is not whole months"))
            );
        }
        Ok(Self {
            years: narrow(years.numerator())?,
            months: narrow(months.numerator())?,
            days: whole.days.mul(factor)?,
            seconds: whole.seconds.mul(factor)?,
            basis: self.basis,
        })
    }

    /// Returns both lengths in one unit, and whether that is the month rather than the second.
    fn common_measure(self, other: Self) -> Result<(Ratio, Ratio, bool)> {
        let (a, b) = self.aligned(other)?;
        let (x, y) = (a.reduce()?, b.reduce()?);
        if x.months == 0 && y.months == 0 {
            Ok((x.seconds, y.seconds, false))
        } else if a.fixed_part()?.is_zero() && b.fixed_part()?.is_zero() {
            Ok((Ratio::whole(a.total_months()), Ratio::whole(b.total_months()), true))
        } else {
            Err(needs_start().context(format_args!("cannot divide {self} by {other}")))
        }
    }

    /// Returns `self / other`.
    pub fn checked_ratio(self, other: Self) -> Result<f64> {
        let (a, b, _) = self.common_measure(other)?;
        a.div_real(b)
    }

    /// Returns how many whole times `other` fits, and the remainder, which has the sign of `self`.
    pub fn checked_div_rem(self, other: Self) -> Result<(i64, Self)> {
        let (a, b, in_months) = self.common_measure(other)?;
        let (count, rest) = a.div_rem(b)?;
        let (months, seconds) = if in_months { (rest.numerator(), Ratio::ZERO) } else { (0, rest) };
        Ok((narrow(count)?, self.aligned(other)?.0.with_parts(Reduced { months, seconds })?))
    }

    /// Returns `self % other`, which has the sign of `self`.
    #[doc(alias("ESMF_TimeIntervalFunction", "MOD"))]
    pub fn checked_rem(self, other: Self) -> Result<Self> {
        Ok(self.checked_div_rem(other)?.1)
    }

    /// Compares lengths, if the answer is the same from every start.
    pub fn checked_cmp(self, other: Self) -> Result<Ordering> {
        let (a, b) = self.aligned(other)?;
        let excess = if a.start_time().is_some() {
            Reduced { months: 0, seconds: a.exact_seconds()?.sub(b.exact_seconds()?)? }
        } else {
            a.checked_sub(b)?.reduce()?
        };
        if excess.months == 0 {
            return Ok(excess.seconds.sign());
        }
        let (shortest, longest) = a.calendar().unwrap_or(Calendar::Gregorian).month_range()?;
        let sign_with =
            |month| Ok(Ratio::whole(excess.months).times(month)?.add(excess.seconds)?.sign());
        match (sign_with(shortest)?, sign_with(longest)?) {
            (low, high) if low == high => Ok(low),
            _ => Err(error!(
                Undefined,
                "which of {self} and {other} is longer depends on when they start"
            )),
        }
    }

    /// Returns the interval of the same length that goes forward. Its negative is ESMF's
    /// "negative absolute value".
    #[doc(alias("ESMF_TimeIntervalAbsValue", "ESMF_TimeIntervalNegAbsValue"))]
    pub fn abs(self) -> Result<Self> {
        let length =
            if self.start_time().is_some() { self.with_parts(self.reduce()?)? } else { self };
        if length.checked_cmp(Self::ZERO)?.is_lt() { length.checked_neg() } else { Ok(length) }
    }
}

impl PartialEq for TimeInterval {
    fn eq(&self, other: &Self) -> bool {
        self.partial_cmp(other) == Some(Ordering::Equal)
    }
}

impl PartialOrd for TimeInterval {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.checked_cmp(*other).ok()
    }
}

macro_rules! operator {
    ($($name:ident::$method:ident($right:ty) -> $output:ty = $checked:ident;)*) => {$(
        impl $name<$right> for TimeInterval {
            type Output = $output;

            #[track_caller]
            fn $method(self, right: $right) -> $output {
                or_panic(self.$checked(right))
            }
        }
    )*};
}

operator! {
    Add::add(TimeInterval) -> TimeInterval = checked_add;
    Sub::sub(TimeInterval) -> TimeInterval = checked_sub;
    Mul::mul(i64) -> TimeInterval = checked_mul;
    Mul::mul(f64) -> TimeInterval = checked_mul_real;
    Div::div(i64) -> TimeInterval = checked_div;
    Div::div(f64) -> TimeInterval = checked_div_real;
    Div::div(TimeInterval) -> f64 = checked_ratio;
    Rem::rem(TimeInterval) -> TimeInterval = checked_rem;
}

impl Mul<TimeInterval> for i64 {
    type Output = TimeInterval;

    #[track_caller]
    fn mul(self, interval: TimeInterval) -> TimeInterval {
        interval * self
    }
}

impl Mul<TimeInterval> for f64 {
    type Output = TimeInterval;

    #[track_caller]
    fn mul(self, interval: TimeInterval) -> TimeInterval {
        interval * self
    }
}

impl Neg for TimeInterval {
    type Output = Self;

    #[track_caller]
    fn neg(self) -> Self {
        or_panic(self.checked_neg())
    }
}

impl AddAssign for TimeInterval {
    #[track_caller]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for TimeInterval {
    #[track_caller]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}
