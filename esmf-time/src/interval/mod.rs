//! Spans of time, and their conversion between units.

mod arithmetic;

use crate::calendar::EARTH_DAY;
use crate::error::error;
use crate::ratio::{Ratio, narrow};
use crate::{Calendar, Error, Result, Time};

/// A unit of time, from the largest to the smallest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Unit {
    /// A calendar year.
    Year,
    /// A calendar month.
    Month,
    /// A day of the calendar, or 86,400 s where none is known.
    Day,
    /// 3,600 s.
    Hour,
    /// 60 s.
    Minute,
    /// The SI second.
    Second,
    /// 10⁻³ s.
    Millisecond,
    /// 10⁻⁶ s.
    Microsecond,
    /// 10⁻⁹ s.
    Nanosecond,
}

impl Unit {
    /// Returns the length \[s\] of a day or a smaller unit, given that of a day.
    pub(crate) const fn length(self, day: i128) -> Ratio {
        match self {
            Self::Year | Self::Month | Self::Day => Ratio::whole(day),
            Self::Hour => Ratio::whole(3600),
            Self::Minute => Ratio::whole(60),
            Self::Second => Ratio::whole(1),
            Self::Millisecond => Ratio::reduced(1, 1_000),
            Self::Microsecond => Ratio::reduced(1, 1_000_000),
            Self::Nanosecond => Ratio::reduced(1, 1_000_000_000),
        }
    }

    /// Returns the unit for a word of UDUNITS or of everyday use, in lower case.
    pub(crate) fn named(word: &str) -> Option<Self> {
        Some(match word {
            "y" | "yr" | "yrs" | "year" | "years" => Self::Year,
            "mo" | "mon" | "month" | "months" => Self::Month,
            "d" | "day" | "days" => Self::Day,
            "h" | "hr" | "hrs" | "hour" | "hours" => Self::Hour,
            "min" | "mins" | "minute" | "minutes" => Self::Minute,
            "s" | "sec" | "secs" | "second" | "seconds" => Self::Second,
            "ms" | "msec" | "millisecond" | "milliseconds" => Self::Millisecond,
            "us" | "usec" | "microsecond" | "microseconds" => Self::Microsecond,
            "ns" | "nsec" | "nanosecond" | "nanoseconds" => Self::Nanosecond,
            _ => return None,
        })
    }
}

/// What gives an interval's years, months and days their length.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Basis {
    Floating,
    Calendar(Calendar),
    Start(Time),
}

/// A span of years, months, days and exact seconds, of either sign.
///
/// Years, months and days take their length from the time that they are added to. To convert or
/// compare them by themselves, tie the interval to a calendar with [`on`](Self::on) or to an instant
/// with [`starting`](Self::starting). Untied, a day is 86,400 s and a year is 12 months. A question
/// whose answer depends on the start is an error, and such a comparison gives `None`.
///
/// It parses from ISO 8601 (`P1M`, `PT0.5S`, `-P2W`) or from words (`6h`, `30 days`). Arithmetic
/// operators panic where their `checked_` forms fail.
///
/// ```
/// # use esmf_time::{Calendar, TimeInterval, Unit};
/// let third = TimeInterval::seconds(1) / 3;
/// assert_eq!(third * 3, "PT1S".parse()?);
/// let month = TimeInterval::months(1);
/// assert!(month.as_days().is_err());
/// assert_eq!(month.starting(Calendar::Gregorian.date(2000, 2, 1)?).as_days()?, 29.0);
/// assert_eq!(TimeInterval::minutes(150).split([Unit::Hour, Unit::Minute])?, [2, 30]);
/// # Ok::<(), esmf_time::Error>(())
/// ```
#[derive(Clone, Copy)]
#[doc(alias("ESMF_TimeInterval", "ESMF_TimeIntervalAssignment", "ESMF_TimeIntervalOperator"))]
#[doc(alias("ESMF_TimeIntervalPrint", "ESMF_TimeIntervalValidate"))]
pub struct TimeInterval {
    pub(crate) years: i64,
    pub(crate) months: i64,
    /// A fraction of a day stays one, since the length of a day depends on the calendar.
    pub(crate) days: Ratio,
    pub(crate) seconds: Ratio,
    pub(crate) basis: Basis,
}

/// An interval with everything converted to seconds that its basis lets convert.
#[derive(Clone, Copy)]
pub(crate) struct Reduced {
    pub(crate) months: i128,
    pub(crate) seconds: Ratio,
}

impl TimeInterval {
    /// No time at all.
    pub const ZERO: Self = Self::fixed(Ratio::ZERO);

    pub(crate) const fn fixed(seconds: Ratio) -> Self {
        Self { years: 0, months: 0, days: Ratio::ZERO, seconds, basis: Basis::Floating }
    }

    /// Returns `count` of `unit`.
    #[doc(alias = "ESMF_TimeIntervalSet")]
    pub const fn new(count: i64, unit: Unit) -> Self {
        match unit {
            Unit::Year => Self::years(count),
            Unit::Month => Self::months(count),
            Unit::Day => Self::days(count),
            Unit::Hour => Self::hours(count),
            Unit::Minute => Self::minutes(count),
            Unit::Second => Self::seconds(count),
            Unit::Millisecond => Self::milliseconds(count),
            Unit::Microsecond => Self::microseconds(count),
            Unit::Nanosecond => Self::nanoseconds(count),
        }
    }

    /// Returns `count` of `unit`, taking the simplest fraction that agrees with it to 15 digits.
    pub fn from_real(count: f64, unit: Unit) -> Result<Self> {
        Self::new(1, unit).checked_mul_real(count)
    }

    /// Returns exactly `numerator / denominator` seconds.
    pub fn fraction(numerator: i64, denominator: i64) -> Result<Self> {
        Ratio::new(numerator.into(), denominator.into()).map(Self::fixed)
    }

    /// Returns so many calendar years.
    pub const fn years(years: i64) -> Self {
        Self { years, ..Self::ZERO }
    }

    /// Returns so many calendar months.
    pub const fn months(months: i64) -> Self {
        Self { months, ..Self::ZERO }
    }

    /// Returns so many days.
    pub const fn days(days: i64) -> Self {
        Self { days: Ratio::whole(days as i128), ..Self::ZERO }
    }

    /// Returns so many hours.
    pub const fn hours(hours: i64) -> Self {
        Self::fixed(Ratio::whole(hours as i128 * 3600))
    }

    /// Returns so many minutes.
    pub const fn minutes(minutes: i64) -> Self {
        Self::fixed(Ratio::whole(minutes as i128 * 60))
    }

    /// Returns so many seconds.
    pub const fn seconds(seconds: i64) -> Self {
        Self::fixed(Ratio::whole(seconds as i128))
    }

    /// Returns so many milliseconds.
    pub const fn milliseconds(count: i64) -> Self {
        Self::fixed(Ratio::reduced(count as i128, 1_000))
    }

    /// Returns so many microseconds.
    pub const fn microseconds(count: i64) -> Self {
        Self::fixed(Ratio::reduced(count as i128, 1_000_000))
    }

    /// Returns so many nanoseconds.
    pub const fn nanoseconds(count: i64) -> Self {
        Self::fixed(Ratio::reduced(count as i128, 1_000_000_000))
    }

    /// Ties the interval to a calendar.
    #[must_use]
    pub fn on(self, calendar: Calendar) -> Self {
        let basis =
            if calendar == Calendar::None { Basis::Floating } else { Basis::Calendar(calendar) };
        Self { basis, ..self }
    }

    /// Ties the interval to the instant at which it begins, so that any unit converts to any other.
    #[must_use]
    pub fn starting(self, start: Time) -> Self {
        Self { basis: Basis::Start(start), ..self }
    }

    /// Returns the calendar that the interval is tied to.
    pub fn calendar(self) -> Option<Calendar> {
        match self.basis {
            Basis::Floating => None,
            Basis::Calendar(calendar) => Some(calendar),
            Basis::Start(start) => Some(start.calendar()),
        }
    }

    /// Returns the instant that the interval is tied to.
    pub fn start_time(self) -> Option<Time> {
        if let Basis::Start(start) = self.basis { Some(start) } else { None }
    }

    /// Returns whether the interval has no length.
    pub fn is_zero(self) -> bool {
        self == Self::ZERO
    }

    /// Returns whether the interval holds years or months.
    pub fn has_months(self) -> bool {
        self.years != 0 || self.months != 0
    }

    /// Returns the length \[s\].
    pub fn as_seconds(self) -> Result<f64> {
        self.as_unit(Unit::Second)
    }

    /// Returns the length \[days\].
    pub fn as_days(self) -> Result<f64> {
        self.as_unit(Unit::Day)
    }

    /// Returns the length in `unit`.
    pub fn as_unit(self, unit: Unit) -> Result<f64> {
        if unit >= Unit::Day {
            return self.exact_seconds()?.div_real(unit.length(self.day_length()));
        }
        self.checked_ratio(Self::new(1, unit))
    }

    /// Returns the fraction of a second beyond the whole seconds, as a numerator with the
    /// interval's sign and a denominator.
    pub fn subsecond(self) -> Result<(i64, i64)> {
        let seconds = self.reduce()?.seconds;
        Ok(((seconds.numerator() % seconds.denominator()) as i64, seconds.denominator() as i64))
    }

    /// Returns a whole count of each of `units`, which go from large to small. Each takes what the
    /// larger ones leave, and the rest is dropped.
    ///
    /// Nothing carries up into the days, months or years of an interval that is tied to nothing.
    #[doc(alias = "ESMF_TimeIntervalGet")]
    pub fn split<const N: usize>(self, units: [Unit; N]) -> Result<[i64; N]> {
        let (counts, _) = self.split_with_rest(&units)?;
        Ok(std::array::from_fn(|index| counts[index]))
    }

    /// Like [`split`](Self::split), and also returns what is left.
    pub fn split_with_rest(self, units: &[Unit]) -> Result<(Vec<i64>, Self)> {
        if !units.is_sorted_by(|larger, smaller| larger < smaller) {
            return Err(error!(Invalid, "the units {units:?} must go from large to small"));
        }
        self.take_all(units).map_err(|cause| cause.context(format_args!("cannot split {self}")))
    }

    fn take_all(mut self, units: &[Unit]) -> Result<(Vec<i64>, Self)> {
        let mut counts = Vec::new();
        if units.starts_with(&[Unit::Year, Unit::Month])
            && let Some(start) = self.start_time().filter(|start| start.calendar().has_months())
        {
            // Taken in one move, since a stop at 28 February would lose the start's day.
            let months = self.take_from(start, 1)?;
            counts = vec![narrow(months / 12)?, narrow(months % 12)?];
        }
        for &unit in &units[counts.len()..] {
            counts.push(narrow(self.take(unit, units)?)?);
        }
        Ok((counts, self))
    }

    /// Removes the whole `unit`s and returns their count.
    fn take(&mut self, unit: Unit, units: &[Unit]) -> Result<i128> {
        let per_unit = if unit == Unit::Year { 12 } else { 1 };
        match (self.basis, unit) {
            (Basis::Floating, Unit::Year) if units.contains(&Unit::Month) || self.months == 0 => {
                Ok(std::mem::take(&mut self.years).into())
            }
            (Basis::Floating, Unit::Year | Unit::Month) => {
                let months = self.total_months();
                (self.years, self.months) = (0, (months % per_unit) as i64);
                Ok(months / per_unit)
            }
            (Basis::Floating, Unit::Day) if self.total_months() == 0 => {
                let count = self.days.trunc();
                self.days = self.days.sub(Ratio::whole(count))?;
                Ok(count)
            }
            (Basis::Calendar(calendar), Unit::Year | Unit::Month) => {
                self.take_on(calendar, per_unit, units)
            }
            (Basis::Start(start), Unit::Year | Unit::Month) if start.calendar().has_months() => {
                self.take_from(start, per_unit)
            }
            (Basis::Start(start), Unit::Year | Unit::Month) => {
                self.take_on(start.calendar(), per_unit, units)
            }
            _ => {
                let (count, seconds) =
                    self.exact_seconds()?.div_rem(unit.length(self.day_length()))?;
                *self = Self { basis: self.basis, ..Self::fixed(seconds) };
                Ok(count)
            }
        }
    }

    /// Takes whole years (`per_unit` 12) or months (1), if their count is the same from any start.
    fn take_on(&mut self, calendar: Calendar, per_unit: i128, units: &[Unit]) -> Result<i128> {
        let mut rest = self.reduce()?;
        if per_unit == 1 && calendar.constant_year().is_some() && calendar != Calendar::Day360 {
            // Reducing has turned whole years into seconds, but here they are wanted as months.
            rest = Reduced { months: self.total_months(), seconds: self.fixed_part()? };
        }
        let (shortest, constant) = match (per_unit, calendar.constant_year()) {
            (12, Some(year)) => (year, true),
            _ if !calendar.has_months()
                && rest.months == 0
                && units.last() > Some(&Unit::Month) =>
            {
                return Ok(0);
            }
            (12, None) => {
                (calendar.seconds_per_year(1).ok_or_else(|| calendar.lacks("years"))?.into(), false)
            }
            _ => (calendar.month_range()?.0, calendar == Calendar::Day360),
        };
        let (carried, seconds) = rest.seconds.div_rem(Ratio::whole(shortest))?;
        if carried != 0 && !constant {
            return Err(needs_start());
        }
        *self = Self {
            months: (rest.months % per_unit) as i64,
            basis: self.basis,
            ..Self::fixed(seconds)
        };
        Ok(rest.months / per_unit + carried)
    }

    /// Takes the most years (`per_unit` 12) or months (1) that fit between `start` and the end.
    fn take_from(&mut self, start: Time, per_unit: i128) -> Result<i128> {
        let end = self.added_to(start)?;
        let mut months = end.date()?.months_since(start.date()?);
        if start.months_later(months)?.cmp(&end) == months.cmp(&0) {
            months -= months.signum();
        }
        let count = months / per_unit;
        let reached = start.months_later(count * per_unit)?;
        *self = Self::fixed(end.seconds().sub(reached.seconds())?).starting(reached);
        Ok(count)
    }

    pub(crate) fn total_months(self) -> i128 {
        i128::from(self.years) * 12 + i128::from(self.months)
    }

    pub(crate) fn day_length(self) -> i128 {
        self.calendar().and_then(Calendar::seconds_per_day).map_or(EARTH_DAY, i128::from)
    }

    /// Returns the days and seconds \[s\].
    pub(crate) fn fixed_part(self) -> Result<Ratio> {
        if self.days.is_zero() {
            Ok(self.seconds)
        } else {
            self.days.times(self.day_length())?.add(self.seconds)
        }
    }

    pub(crate) fn reduce(self) -> Result<Reduced> {
        let (mut months, mut seconds) = (self.total_months(), self.fixed_part()?);
        match self.basis {
            _ if !self.has_months() => {}
            Basis::Floating => {}
            Basis::Start(start) => {
                (months, seconds) = (0, self.added_to(start)?.seconds().sub(start.seconds())?)
            }
            Basis::Calendar(calendar) => {
                if !calendar.has_months()
                    && (self.months != 0 || calendar.constant_year().is_none())
                {
                    return Err(calendar.lacks("months"));
                }
                let convertible = calendar == Calendar::Day360 || months % 12 == 0;
                if let Some(year) = calendar.constant_year().filter(|_| convertible) {
                    (months, seconds) = (0, Ratio::new(months, 12)?.times(year)?.add(seconds)?);
                }
            }
        }
        Ok(Reduced { months, seconds })
    }

    /// Returns the length \[s\], if it has only one.
    pub(crate) fn exact_seconds(self) -> Result<Ratio> {
        let Reduced { months, seconds } = self.reduce()?;
        if months == 0 {
            Ok(seconds)
        } else {
            Err(needs_start().context(format_args!("{self} has no fixed length")))
        }
    }

    pub(crate) fn added_to(self, time: Time) -> Result<Time> {
        if !self.has_months() && self.days.is_zero() {
            return time.shifted(self.seconds);
        }
        let calendar = time.calendar();
        self.check_calendar(calendar)?;
        let days = self.days.times(calendar.day_length()?)?;
        let moved = match calendar.constant_year() {
            Some(year) if self.months == 0 => {
                time.shifted(Ratio::whole(year).times(self.years.into())?)?
            }
            _ => time.months_later(self.total_months())?,
        };
        moved.shifted(days.add(self.seconds)?)
    }

    fn check_calendar(self, other: Calendar) -> Result<()> {
        match self.calendar() {
            Some(own) if own != other => Err(error!(
                MixedCalendars,
                "{self} is tied to the {own} calendar, not the {other} calendar"
            )),
            _ => Ok(()),
        }
    }
}

fn needs_start() -> Error {
    error!(
        Undefined,
        "months and years differ in length; give the interval a start with `starting`"
    )
}

impl Default for TimeInterval {
    fn default() -> Self {
        Self::ZERO
    }
}
