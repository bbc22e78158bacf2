//! Calendars: how days are grouped into months and years.

use std::fmt;
use std::str::FromStr;

use crate::error::error;
use crate::ratio::{Ratio, narrow};
use crate::{Error, Result, Time};

/// The length of a day on Earth \[s\].
pub(crate) const EARTH_DAY: i128 = 86_400;
/// The Julian day on which modified Julian day 0 falls; both turn at midnight here, as in ESMF.
pub(crate) const MODIFIED_JULIAN_ORIGIN: i128 = 2_400_001;
const COMMON_MONTHS: [u16; 12] = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/// A way of naming days. Year 0 exists, and there are no leap seconds.
///
/// ```
/// # use esmf_time::Calendar;
/// assert!(Calendar::Day360.date(2001, 2, 30).is_ok());
/// assert!(Calendar::NoLeap.date(2000, 2, 29).is_err());
/// assert_eq!("365_day".parse(), Ok(Calendar::NoLeap));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[doc(alias("ESMF_Calendar", "ESMF_CalKind_Flag", "ESMF_CalendarCreate", "ESMF_CalendarSet"))]
#[doc(alias("ESMF_CalendarDestroy", "ESMF_CalendarIsCreated", "ESMF_CalendarValidate"))]
#[doc(alias("ESMF_CalendarPrint", "ESMF_CalendarOperator", "ESMF_CalendarAssignment"))]
pub enum Calendar {
    /// Today's civil calendar, also before 1582.
    #[default]
    #[doc(alias = "ESMF_CALKIND_GREGORIAN")]
    Gregorian,
    /// Every fourth year is a leap year.
    #[doc(alias = "ESMF_CALKIND_JULIAN")]
    Julian,
    /// Days counted from 24 November -4713 (Gregorian), turning at midnight.
    #[doc(alias = "ESMF_CALKIND_JULIANDAY")]
    JulianDay,
    /// Days counted from 17 November 1858.
    #[doc(alias = "ESMF_CALKIND_MODJULIANDAY")]
    ModifiedJulianDay,
    /// Every year has 365 days.
    #[doc(alias = "ESMF_CALKIND_NOLEAP")]
    NoLeap,
    /// Twelve months of 30 days.
    #[doc(alias = "ESMF_CALKIND_360DAY")]
    Day360,
    /// Made by [`Calendar::with_months`] or [`Calendar::with_year`].
    #[doc(alias = "ESMF_CALKIND_CUSTOM")]
    Custom(CustomCalendar),
    /// Elapsed seconds only.
    #[doc(alias = "ESMF_CALKIND_NOCALENDAR")]
    None,
}

/// The lengths that define a [`Calendar::Custom`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CustomCalendar {
    seconds_per_day: u32,
    year: Year,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Year {
    Months([u16; 12]),
    Days { numerator: u32, denominator: u32 },
}

/// A day of a calendar that has months.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Date {
    /// The year; 0 is 1 BC.
    pub year: i64,
    /// The month, from 1.
    pub month: u32,
    /// The day of the month, from 1.
    pub day: u32,
}

impl Calendar {
    /// The calendar that CF calls `all_leap`: every year has 366 days.
    pub const ALL_LEAP: Self = Self::Custom(CustomCalendar {
        seconds_per_day: EARTH_DAY as u32,
        year: Year::Months([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]),
    });

    /// Returns a calendar whose years all have these months.
    pub fn with_months(seconds_per_day: u32, days_per_month: [u16; 12]) -> Result<Self> {
        if seconds_per_day == 0 || days_per_month.contains(&0) {
            return Err(error!(Invalid, "a calendar's days and months cannot be empty"));
        }
        Ok(Self::Custom(CustomCalendar { seconds_per_day, year: Year::Months(days_per_month) }))
    }

    /// Returns a calendar without months, whose year has `numerator / denominator` days, rounded
    /// down to a whole second. That of Mars is `with_year(88_775, 6_685_921, 10_000)`.
    pub fn with_year(seconds_per_day: u32, numerator: u32, denominator: u32) -> Result<Self> {
        if denominator == 0
            || u64::from(seconds_per_day) * u64::from(numerator) < denominator.into()
        {
            return Err(error!(Invalid, "a calendar's days and years must last a second or more"));
        }
        let days = Ratio::reduced(numerator.into(), denominator.into());
        let (numerator, denominator) = (days.numerator() as u32, days.denominator() as u32);
        Ok(Self::Custom(CustomCalendar {
            seconds_per_day,
            year: Year::Days { numerator, denominator },
        }))
    }

    /// Returns the start of the given day.
    ///
    /// # Errors
    /// Fails if this calendar has no such day. Gregorian dates begin on 1 March -4800, and Julian
    /// ones on 1 March -4712.
    #[doc(alias = "ESMF_TimeSet")]
    pub fn date(self, year: i64, month: u32, day: u32) -> Result<Time> {
        let time = self.start_of_date(Date { year, month, day })?;
        let first_year = match self {
            Self::Gregorian => -4800,
            Self::Julian => -4712,
            _ => i64::MIN,
        };
        if (year, month) < (first_year, 3) {
            return Err(error!(
                Invalid,
                "the {self} calendar begins on {first_year}-03-01; noleap and 360_day have no such limit"
            ));
        }
        Ok(time)
    }

    /// Returns the start of a day, counted from the calendar's origin: the (modified) Julian day
    /// on the four real calendars, and the days since the start of year 0 on the others.
    pub fn day(self, number: i64) -> Result<Time> {
        let origin = if self == Self::ModifiedJulianDay { MODIFIED_JULIAN_ORIGIN } else { 0 };
        Time::new(self, Ratio::whole((i128::from(number) + origin) * self.day_length()?))
    }

    /// Returns the instant from which this calendar counts seconds.
    pub fn origin(self) -> Time {
        Time::origin_of(self)
    }

    /// Returns whether February has a 29th day in `year` that it lacks in others.
    #[doc(alias = "ESMF_CalendarIsLeapYear")]
    pub fn is_leap_year(self, year: i64) -> bool {
        match self {
            Self::Gregorian => year % 4 == 0 && (year % 100 != 0 || year % 400 == 0),
            Self::Julian => year % 4 == 0,
            _ => false,
        }
    }

    /// Returns the length of a day \[s\], unless this is [`Calendar::None`].
    #[doc(alias = "ESMF_CalendarGet")]
    pub fn seconds_per_day(self) -> Option<u32> {
        match self {
            Self::Custom(custom) => Some(custom.seconds_per_day),
            Self::None => None,
            _ => Some(EARTH_DAY as u32),
        }
    }

    /// Returns the length of each month of `year` \[days\], if the calendar has months.
    pub fn days_per_month(self, year: i64) -> Option<[u16; 12]> {
        match self {
            Self::Gregorian | Self::Julian | Self::NoLeap => {
                let mut months = COMMON_MONTHS;
                months[1] += u16::from(self.is_leap_year(year));
                Some(months)
            }
            Self::Day360 => Some([30; 12]),
            Self::Custom(CustomCalendar { year: Year::Months(months), .. }) => Some(months),
            _ => None,
        }
    }

    /// Returns the length of `year` \[days\] as a numerator and a denominator, if there are years.
    pub fn days_per_year(self, year: i64) -> Option<(u32, u32)> {
        if let Self::Custom(CustomCalendar {
            year: Year::Days { numerator, denominator }, ..
        }) = self
        {
            return Some((numerator, denominator));
        }
        Some((self.days_per_month(year)?.into_iter().map(u32::from).sum(), 1))
    }

    /// Returns the length of `year` \[s\], if the calendar has years.
    pub fn seconds_per_year(self, year: i64) -> Option<u64> {
        let (numerator, denominator) = self.days_per_year(year)?;
        Some(u64::from(self.seconds_per_day()?) * u64::from(numerator) / u64::from(denominator))
    }

    pub(crate) fn lacks(self, what: &str) -> Error {
        error!(Undefined, "the calendar `{self}` has no {what}")
    }

    pub(crate) fn day_length(self) -> Result<i128> {
        self.seconds_per_day().map(i128::from).ok_or_else(|| self.lacks("days"))
    }

    pub(crate) fn has_months(self) -> bool {
        self.days_per_month(1).is_some()
    }

    /// Returns the length \[s\] that all years share, if they do.
    pub(crate) fn constant_year(self) -> Option<i128> {
        self.seconds_per_year(1).filter(|_| !self.is_leap_year(4)).map(i128::from)
    }

    /// Returns the lengths \[s\] of the shortest and the longest month.
    pub(crate) fn month_range(self) -> Result<(i128, i128)> {
        let months = self.days_per_month(1).ok_or_else(|| self.lacks("months"))?;
        let day = self.day_length()?;
        let lengths = months.map(|days| i128::from(days) * day);
        Ok(lengths
            .iter()
            .fold((i128::MAX, 0), |(low, high), &length| (low.min(length), high.max(length))))
    }

    /// Returns whether this calendar names the days of the real world, on the Julian day count.
    pub(crate) fn is_real(self) -> bool {
        matches!(self, Self::Gregorian | Self::Julian | Self::JulianDay | Self::ModifiedJulianDay)
    }

    pub(crate) fn month_length(self, year: i64, month: u32) -> Result<u32> {
        let months = self.days_per_month(year).ok_or_else(|| self.lacks("months"))?;
        let length = months.get((month as usize).wrapping_sub(1)).copied().map(u32::from);
        length.ok_or_else(|| error!(Invalid, "there is no month {month}; months run from 1 to 12"))
    }

    pub(crate) fn start_of_date(self, Date { year, month, day }: Date) -> Result<Time> {
        let length = self.month_length(year, month)?;
        if !(1..=length).contains(&day) {
            return Err(error!(
                Invalid,
                "there is no day {day}: month {month} of year {year} has {length} days on the {self} calendar"
            ));
        }
        let months = self.days_per_month(year).into_iter().flatten();
        let earlier: i128 = months.take(month as usize - 1).map(i128::from).sum();
        let number = self.first_day_of(year.into()) + earlier + i128::from(day - 1);
        Time::new(self, Ratio::whole(number * self.day_length()?))
    }

    /// Returns the number of the first day of `year`, on a calendar with months.
    fn first_day_of(self, year: i128) -> i128 {
        let multiples_before = |period: i128| (year + period - 1).div_euclid(period);
        match self {
            Self::Gregorian => {
                1_721_060 + 365 * year + multiples_before(4) - multiples_before(100)
                    + multiples_before(400)
            }
            Self::Julian => 1_721_058 + 365 * year + multiples_before(4),
            _ => year * self.days_per_year(1).map_or(0, |(days, _)| days.into()),
        }
    }

    pub(crate) fn date_of(self, day_number: i128) -> Result<Date> {
        if !self.has_months() {
            return Err(self.lacks("months"));
        }
        // The mean length of a year over a whole cycle puts the guess within one year.
        let origin = self.first_day_of(0);
        let guess = ((day_number - origin) * 400).div_euclid(self.first_day_of(400) - origin);
        let year =
            [guess + 1, guess].into_iter().find(|&year| self.first_day_of(year) <= day_number);
        let year = year.unwrap_or(guess - 1);
        let (mut month, mut day) = (1, (day_number - self.first_day_of(year)) as u32 + 1);
        let year = narrow(year)?;
        for length in self.days_per_month(year).into_iter().flatten().map(u32::from) {
            if day <= length {
                break;
            }
            (month, day) = (month + 1, day - length);
        }
        Ok(Date { year, month, day })
    }
}

impl Date {
    /// Returns the same day of another month, or that month's last day.
    pub(crate) fn months_later(self, months: i128, calendar: Calendar) -> Result<Self> {
        let count = i128::from(self.year) * 12 + i128::from(self.month - 1) + months;
        let (year, month) = (narrow(count.div_euclid(12))?, count.rem_euclid(12) as u32 + 1);
        Ok(Self { year, month, day: self.day.min(calendar.month_length(year, month)?) })
    }

    /// Returns how many turns of the month lie between `earlier` and this day.
    pub(crate) fn months_since(self, earlier: Self) -> i128 {
        (i128::from(self.year) - i128::from(earlier.year)) * 12 + i128::from(self.month)
            - i128::from(earlier.month)
    }
}

/// Prints a name that parses back.
impl fmt::Display for Calendar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match *self {
            Self::Gregorian => "gregorian".into(),
            Self::Julian => "julian".into(),
            Self::JulianDay => "julian_day".into(),
            Self::ModifiedJulianDay => "modified_julian_day".into(),
            Self::NoLeap => "noleap".into(),
            Self::Day360 => "360_day".into(),
            Self::None => "none".into(),
            Self::ALL_LEAP => "all_leap".into(),
            Self::Custom(CustomCalendar { seconds_per_day, year: Year::Months(months) }) => {
                format!(
                    "custom({seconds_per_day};{})",
                    months.map(|days| days.to_string()).join(",")
                )
            }
            Self::Custom(CustomCalendar {
                seconds_per_day,
                year: Year::Days { numerator, denominator },
            }) => {
                format!("custom({seconds_per_day};{numerator}/{denominator})")
            }
        })
    }
}

/// Parses our names, CF's and ESMF's, in any case.
impl FromStr for Calendar {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let name = text.to_ascii_lowercase().replace(['_', '-', ' ', '\t', '\0'], "");
        match name.strip_prefix("esmfcalkind").unwrap_or(&name) {
            "gregorian" | "prolepticgregorian" | "standard" => Ok(Self::Gregorian),
            "julian" => Ok(Self::Julian),
            "julianday" => Ok(Self::JulianDay),
            "modifiedjulianday" | "modjulianday" => Ok(Self::ModifiedJulianDay),
            "noleap" | "365day" | "365days" => Ok(Self::NoLeap),
            "allleap" | "366day" | "366days" => Ok(Self::ALL_LEAP),
            "360day" | "360days" => Ok(Self::Day360),
            "none" | "nocalendar" => Ok(Self::None),
            _ => parse_custom(text.trim()).unwrap_or_else(|| {
                Err(error!(
                    Syntax,
                    "unknown calendar {text:?}; the choices are gregorian, julian, noleap, all_leap, \
                     360_day, julian_day, modified_julian_day, none and custom(…)"
                ))
            }),
        }
    }
}

fn parse_custom(text: &str) -> Option<Result<Calendar>> {
    let (day, year) = text.strip_prefix("custom(")?.strip_suffix(')')?.split_once(';')?;
    let day = day.trim().parse().ok()?;
    if let Some((numerator, denominator)) = year.split_once('/') {
        return Some(Calendar::with_year(
            day,
            numerator.trim().parse().ok()?,
            denominator.trim().parse().ok()?,
        ));
    }
    let months: Option<Vec<u16>> = year.split(',').map(|days| days.trim().parse().ok()).collect();
    Some(Calendar::with_months(day, months?.try_into().ok()?))
}
