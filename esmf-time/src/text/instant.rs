//! Times to and from ISO 8601.

use std::fmt;
use std::str::FromStr;

use super::{Fraction, Scanner, fraction_text, quoted, split_calendar};
use crate::error::error;
use crate::ratio::{Ratio, narrow};
use crate::{Calendar, Date, Error, Result, Time, TimeInterval};

impl Calendar {
    /// Parses a time on this calendar.
    ///
    /// The date is `2000-01-31`, `20000131` or the ordinal `2000-031`. A time of day may follow a `T`
    /// or a blank, with decimals or ESMF's `:n/d` after the seconds, and a zone, which is converted
    /// to UTC. A calendar without months takes `day 51544 06:00:00`, and one without days `5000s`.
    #[doc(alias = "ESMF_CalendarSetDefault")]
    pub fn parse(self, text: &str) -> Result<Time> {
        let time = parse_within_range(text, self)?;
        if time.calendar() != self {
            return Err(error!(MixedCalendars, "{time:#} is not on the {self} calendar"));
        }
        Ok(time)
    }
}

impl FromStr for Time {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        parse_within_range(text, Calendar::Gregorian)
    }
}

fn parse_within_range(text: &str, default: Calendar) -> Result<Time> {
    let time = parse_time(text, default)?;
    if let Ok(Date { year, month, day }) = time.date() {
        time.calendar().date(year, month, day)?;
    }
    Ok(time)
}

/// Arithmetic can lead before a calendar's first date, and such a time must still come back.
pub(super) fn parse_saved(text: &str) -> Result<Time> {
    parse_time(text, Calendar::Gregorian)
}

pub(crate) fn parse_time(text: &str, default: Calendar) -> Result<Time> {
    let parsed = split_calendar(text)
        .and_then(|(text, calendar)| scan_time(&mut Scanner(text), calendar.unwrap_or(default)));
    parsed.map_err(|cause| {
        cause.context(format_args!("{} is not a time such as 2000-01-31T06:00:00", quoted(text)))
    })
}

fn scan_time(text: &mut Scanner<'_>, calendar: Calendar) -> Result<Time> {
    let Some(day_length) = calendar.seconds_per_day() else {
        return calendar.origin().checked_add(text.0.parse::<TimeInterval>()?);
    };
    let midnight = if calendar.has_months() {
        scan_date(text, calendar)?
    } else {
        text.eat("day");
        text.skip_blanks();
        calendar.day(narrow(text.sign() * text.integer()?)?)?
    };
    let has_clock = text.eat("T")
        || text.eat("_")
        || text.skip_blanks() && text.0.starts_with(|c: char| c.is_ascii_digit());
    let seconds = if has_clock { scan_clock(text)? } else { Ratio::ZERO };
    if seconds > Ratio::whole(day_length.into()) {
        return Err(error!(Invalid, "the time of day is past the end of the day"));
    }
    text.skip_blanks();
    let zone = if text.eat("Z") || text.eat("UTC") || text.eat("GMT") || text.0.is_empty() {
        Ratio::ZERO
    } else if has_clock {
        let sign = text.sign();
        scan_clock(text)?.times(sign)?
    } else {
        return Err(text.expected("a time of day"));
    };
    if zone.abs() > Ratio::whole(24 * 3600) {
        return Err(error!(Invalid, "the zone is more than a day from UTC"));
    }
    text.finish()?;
    midnight.shifted(seconds.sub(zone)?)
}

fn scan_date(text: &mut Scanner<'_>, calendar: Calendar) -> Result<Time> {
    let small = |number: i128| u32::try_from(number).unwrap_or(u32::MAX);
    let (sign, before) = (text.sign(), text.0.len());
    let first = text.integer()?;
    if !text.0.starts_with('-') && before - text.0.len() == 8 {
        let (year, month, day) =
            (narrow(sign * first / 10_000)?, small(first / 100 % 100), small(first % 100));
        return calendar.start_of_date(Date { year, month, day });
    }
    let year = narrow(sign * first)?;
    if !text.eat("-") {
        return Err(text.expected("`-` and a month"));
    }
    let before = text.0.len();
    let second = small(text.integer()?);
    if text.eat("-") {
        calendar.start_of_date(Date { year, month: second, day: small(text.integer()?) })
    } else if before - text.0.len() == 3 {
        let new_year = calendar.start_of_date(Date { year, month: 1, day: 1 })?;
        let time = new_year.checked_add(TimeInterval::days(i64::from(second) - 1))?;
        if time.year()? == year {
            Ok(time)
        } else {
            Err(error!(Invalid, "year {year} has no day {second}"))
        }
    } else {
        calendar.start_of_date(Date { year, month: second, day: 1 })
    }
}

/// Reads `6`, `06:30`, `063015` or `06:30:15.5`, and returns it \[s\].
fn scan_clock(text: &mut Scanner<'_>) -> Result<Ratio> {
    let before = text.0.len();
    let first = narrow(text.integer()?)?.into();
    let mut fields: Vec<i128> = match before - text.0.len() {
        4 if !text.0.starts_with(':') => vec![first / 100, first % 100],
        6 if !text.0.starts_with(':') => vec![first / 10_000, first / 100 % 100, first % 100],
        _ => vec![first],
    };
    while fields.len() < 3 && text.eat(":") {
        fields.push(text.integer()?);
    }
    if fields[1..].iter().any(|&field| field >= 60) {
        return Err(error!(Invalid, "minutes and seconds run from 0 to 59"));
    }
    let fraction = if text.eat(":") {
        let numerator = text.integer()?;
        let denominator = if text.eat("/") { text.integer()? } else { 0 };
        if numerator >= denominator {
            return Err(error!(Syntax, "a fraction of a second is written like `:1/3`"));
        }
        Ratio::new(numerator, denominator)?
    } else {
        text.decimals()?
    };
    let count = fields.iter().fold(0, |count, field| count * 60 + field);
    Ratio::whole(count).add(fraction)?.times(60i128.pow(3 - fields.len() as u32))
}

impl Time {
    /// Returns ESMF's `timeString`, which writes a fraction of a second as `:n/d`.
    pub fn to_fraction_string(self) -> Result<String> {
        self.to_esmf_string(Fraction::Ratio)
    }

    /// Returns ESMF's `timeStringISOFrac`, which cuts a fraction of a second to nine decimals.
    pub fn to_decimal_string(self) -> Result<String> {
        self.to_esmf_string(Fraction::Nanoseconds)
    }

    fn to_esmf_string(self, style: Fraction) -> Result<String> {
        let Date { year, month, day } = self.date()?;
        Ok(format!("{year:04}-{month:02}-{day:02}T{}", self.clock_text(style)?))
    }

    fn clock_text(self, style: Fraction) -> Result<String> {
        let (hour, minute, second) = self.hour_minute_second()?;
        let fraction = fraction_text(self.seconds().above_floor(), style);
        Ok(format!("{hour:02}:{minute:02}:{second:02}{fraction}"))
    }

    fn text(self) -> Result<String> {
        if self.calendar() == Calendar::None {
            return Ok(format!("{}s", super::span::number_text(self.seconds())));
        }
        let clock = self.clock_text(Fraction::Exact)?;
        Ok(match self.date() {
            Ok(date) => format!("{date}T{clock}"),
            Err(_) => format!("day {} {clock}", self.day_number()?),
        })
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.year < 0 { "-" } else { "" };
        write!(f, "{sign}{:04}-{:02}-{:02}", self.year.unsigned_abs(), self.month, self.day)
    }
}

/// Prints ISO 8601, exactly. `{:#}` adds any calendar but the Gregorian, and so parses back.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.text().map_err(|_| fmt::Error)?;
        if f.alternate() && self.calendar() != Calendar::Gregorian {
            return f.pad(&format!("{text}[{}]", self.calendar()));
        }
        f.pad(&text)
    }
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self:#}")
    }
}
