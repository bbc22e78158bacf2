//! Instants.

use std::cmp::Ordering;
use std::ops::{Add, AddAssign, Sub, SubAssign};

use crate::calendar::MODIFIED_JULIAN_ORIGIN;
use crate::error::{error, or_panic};
use crate::ratio::{Ratio, narrow};
use crate::{Calendar, Date, Result, TimeInterval, Unit};

/// An instant on a calendar, exact to any fraction of a second.
///
/// It parses from ISO 8601, as a Gregorian date unless [`Calendar::parse`] reads it or a calendar
/// follows in brackets. Times on different calendars are never equal. The other operators panic on
/// mixed calendars or overflow, and each has a `checked_` form that returns the error.
///
/// ```
/// # use esmf_time::{Time, TimeInterval};
/// let start: Time = "2001-01-31".parse()?;
/// let later = start + TimeInterval::months(1) + TimeInterval::hours(6);
/// assert_eq!(later.to_string(), "2001-02-28T06:00:00");
/// assert_eq!((later - start).as_days()?, 28.25);
/// # Ok::<(), esmf_time::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[doc(alias("ESMF_Time", "ESMF_TimeAssignment", "ESMF_TimeOperator", "ESMF_TimePrint"))]
#[doc(alias = "ESMF_TimeValidate")]
pub struct Time {
    /// Since the calendar's origin \[s\].
    seconds: Ratio,
    calendar: Calendar,
}

impl Time {
    pub(crate) fn new(calendar: Calendar, seconds: Ratio) -> Result<Self> {
        narrow(seconds.floor())?;
        Ok(Self { seconds, calendar })
    }

    pub(crate) fn origin_of(calendar: Calendar) -> Self {
        Self { seconds: Ratio::ZERO, calendar }
    }

    pub(crate) fn seconds(self) -> Ratio {
        self.seconds
    }

    pub(crate) fn shifted(self, seconds: Ratio) -> Result<Self> {
        Self::new(self.calendar, self.seconds.add(seconds)?)
    }

    /// Returns the calendar.
    #[doc(alias = "ESMF_TimeIsSameCalendar")]
    pub fn calendar(self) -> Calendar {
        self.calendar
    }

    /// Returns the same instant on another calendar. Only Gregorian, Julian and the two Julian day
    /// counts convert into each other; see [`same_date_on`](Self::same_date_on) for the rest.
    pub fn to_calendar(self, calendar: Calendar) -> Result<Self> {
        if calendar == self.calendar || calendar.is_real() && self.calendar.is_real() {
            return Ok(Self { calendar, ..self });
        }
        let from = self.calendar;
        Err(error!(
            MixedCalendars,
            "no instant of the {calendar} calendar matches one of the {from} calendar"
        ))
    }

    /// Returns the time with the same date and time of day on another calendar, if it has that day.
    pub fn same_date_on(self, calendar: Calendar) -> Result<Self> {
        calendar.start_of_date(self.date()?)?.shifted(self.since_midnight()?)
    }

    /// Returns the given time of this day. Numbers out of range carry over.
    pub fn at(self, hour: i64, minute: i64, second: i64) -> Result<Self> {
        let seconds = i128::from(hour) * 3600 + i128::from(minute) * 60 + i128::from(second);
        self.start_of(Unit::Day)?.shifted(Ratio::whole(seconds))
    }

    fn days_since_origin(self) -> Result<i128> {
        Ok(self.seconds.floor().div_euclid(self.calendar.day_length()?))
    }

    pub(crate) fn since_midnight(self) -> Result<Ratio> {
        self.seconds.sub(Ratio::whole(self.days_since_origin()? * self.calendar.day_length()?))
    }

    /// Returns the year, month and day.
    #[doc(alias = "ESMF_TimeGet")]
    pub fn date(self) -> Result<Date> {
        self.calendar.date_of(self.days_since_origin()?)
    }

    /// Returns the year, also on a calendar without months.
    pub fn year(self) -> Result<i64> {
        match self.calendar.constant_year() {
            Some(length) => narrow(self.seconds.floor().div_euclid(length)),
            None => Ok(self.date()?.year),
        }
    }

    /// Returns the hour, minute and whole second of the day.
    pub fn hour_minute_second(self) -> Result<(u32, u32, u32)> {
        let seconds = self.since_midnight()?.floor() as u32;
        Ok((seconds / 3600, seconds / 60 % 60, seconds % 60))
    }

    /// Returns the fraction of the second, as a numerator and a denominator in lowest terms.
    pub fn subsecond(self) -> (i64, i64) {
        let fraction = self.seconds.above_floor();
        (fraction.numerator() as i64, fraction.denominator() as i64)
    }

    /// Returns the number that [`Calendar::day`] gives this day.
    pub fn day_number(self) -> Result<i64> {
        let modified = self.calendar == Calendar::ModifiedJulianDay;
        narrow(self.days_since_origin()? - if modified { MODIFIED_JULIAN_ORIGIN } else { 0 })
    }

    /// Returns the day of the week, from 1 for Monday to 7 for Sunday.
    pub fn day_of_week(self) -> Result<u32> {
        let first = match self.calendar {
            Calendar::NoLeap | Calendar::Day360 => 1,
            calendar if calendar.is_real() => 0,
            calendar => return Err(calendar.lacks("weeks")),
        };
        Ok((self.days_since_origin()? + first).rem_euclid(7) as u32 + 1)
    }

    /// Returns the day of the year, from 1.
    pub fn day_of_year(self) -> Result<u32> {
        let elapsed = self.since_start_of(Unit::Year)?.exact_seconds()?;
        Ok((elapsed.floor() / self.calendar.day_length()?) as u32 + 1)
    }

    /// Returns the day of the year with its fraction: 1.5 at noon on 1 January.
    pub fn fractional_day_of_year(self) -> Result<f64> {
        self.since_start_of(Unit::Year)?.checked_add(TimeInterval::days(1))?.as_days()
    }

    /// Returns whether the year is a leap year.
    #[doc(alias = "ESMF_TimeIsLeapYear")]
    pub fn is_leap_year(self) -> bool {
        self.year().is_ok_and(|year| self.calendar.is_leap_year(year))
    }

    /// Returns the instant halfway through the month.
    pub fn mid_month(self) -> Result<Self> {
        let Date { year, month, .. } = self.date()?;
        let length =
            i128::from(self.calendar.month_length(year, month)?) * self.calendar.day_length()?;
        self.start_of(Unit::Month)?.shifted(Ratio::new(length, 2)?)
    }

    /// Returns the start of the year, month, day, hour… in which this instant lies.
    pub fn start_of(self, unit: Unit) -> Result<Self> {
        let calendar = self.calendar;
        let (into, length) = match (unit, calendar.constant_year()) {
            (Unit::Year, Some(length)) => (self.seconds, Ratio::whole(length)),
            (Unit::Year, None) => {
                return calendar.start_of_date(Date { month: 1, day: 1, ..self.date()? });
            }
            (Unit::Month, _) => return calendar.start_of_date(Date { day: 1, ..self.date()? }),
            (Unit::Day, _) => (self.seconds, Ratio::whole(calendar.day_length()?)),
            // A custom day need not be a whole number of hours, so hours count from midnight.
            _ => (self.since_midnight().unwrap_or(self.seconds), unit.length(0)),
        };
        self.shifted(length.times(into.div_floor(length)?)?.sub(into)?)
    }

    /// Returns how much of the year, month, day, hour… has passed.
    pub fn since_start_of(self, unit: Unit) -> Result<TimeInterval> {
        self.checked_since(self.start_of(unit)?)
    }

    /// Adds years and months, moves a day past the month's end back to its last day, and then adds
    /// days and seconds.
    pub fn checked_add(self, interval: TimeInterval) -> Result<Self> {
        interval
            .added_to(self)
            .map_err(|cause| cause.context(format_args!("cannot add {interval} to {self}")))
    }

    /// Adds the negative of `interval`.
    pub fn checked_sub(self, interval: TimeInterval) -> Result<Self> {
        self.checked_add(interval.checked_neg()?)
    }

    /// Returns `self - earlier`, a fixed length on their calendar.
    pub fn checked_since(self, earlier: Self) -> Result<TimeInterval> {
        self.check_calendar(earlier)?;
        Ok(TimeInterval::fixed(self.seconds.sub(earlier.seconds)?).on(self.calendar))
    }

    /// Compares two times of one calendar.
    pub fn checked_cmp(self, other: Self) -> Result<Ordering> {
        self.check_calendar(other)?;
        Ok(self.seconds.cmp(&other.seconds))
    }

    pub(crate) fn check_calendar(self, other: Self) -> Result<()> {
        if self.calendar == other.calendar {
            return Ok(());
        }
        Err(error!(
            MixedCalendars,
            "{self} is on the {} calendar, but {other} is on the {} calendar",
            self.calendar,
            other.calendar
        ))
    }

    pub(crate) fn on_date(self, date: Date) -> Result<Self> {
        self.calendar.start_of_date(date)?.shifted(self.since_midnight()?)
    }

    pub(crate) fn months_later(self, months: i128) -> Result<Self> {
        if months == 0 {
            Ok(self)
        } else {
            self.on_date(self.date()?.months_later(months, self.calendar)?)
        }
    }
}

impl Ord for Time {
    #[track_caller]
    fn cmp(&self, other: &Self) -> Ordering {
        or_panic(self.checked_cmp(*other))
    }
}

impl PartialOrd for Time {
    #[track_caller]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Add<TimeInterval> for Time {
    type Output = Self;

    #[track_caller]
    fn add(self, interval: TimeInterval) -> Self {
        or_panic(self.checked_add(interval))
    }
}

impl Sub<TimeInterval> for Time {
    type Output = Self;

    #[track_caller]
    fn sub(self, interval: TimeInterval) -> Self {
        or_panic(self.checked_sub(interval))
    }
}

impl Sub for Time {
    type Output = TimeInterval;

    #[track_caller]
    fn sub(self, earlier: Self) -> TimeInterval {
        or_panic(self.checked_since(earlier))
    }
}

impl AddAssign<TimeInterval> for Time {
    #[track_caller]
    fn add_assign(&mut self, interval: TimeInterval) {
        *self = *self + interval;
    }
}

impl SubAssign<TimeInterval> for Time {
    #[track_caller]
    fn sub_assign(&mut self, interval: TimeInterval) {
        *self = *self - interval;
    }
}
