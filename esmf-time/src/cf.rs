//! Time axes as the CF conventions describe them.

use std::fmt;

use crate::error::error;
use crate::ratio::Ratio;
use crate::text::{parse_time, quoted};
use crate::{Calendar, Date, Result, Time, TimeInterval, Unit};

/// The `units` and `calendar` attributes of a time axis. It prints as the former.
///
/// ```
/// # use esmf_time::CfUnits;
/// let axis = CfUnits::parse("days since 1850-1-1", Some("360_day"))?;
/// let time = axis.decode(59.5)?;
/// assert_eq!(time.to_string(), "1850-02-30T12:00:00");
/// assert_eq!(axis.encode(time)?, 59.5);
/// # Ok::<(), esmf_time::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct CfUnits {
    unit: Unit,
    /// That of one `unit` \[s\].
    length: Ratio,
    epoch: Time,
}

impl CfUnits {
    /// Returns an axis that counts `unit` from `epoch`. Months and years need a calendar on which
    /// all have one length, and the calendar must be one that CF names.
    pub fn new(unit: Unit, epoch: Time) -> Result<Self> {
        let calendar = epoch.calendar();
        let epoch = if calendar.has_months() {
            epoch
        } else {
            epoch.to_calendar(Calendar::Gregorian).unwrap_or(epoch)
        };
        cf_name(epoch.calendar())
            .ok_or_else(|| error!(Undefined, "CF has no name for the calendar `{calendar}`"))?;
        let length = TimeInterval::new(1, unit).on(calendar).exact_seconds().map_err(|_| {
            error!(
                Undefined,
                "months and years differ in length on the {calendar} calendar; count days"
            )
        })?;
        Ok(Self { unit, length, epoch })
    }

    /// Reads the two attributes. No calendar means `standard`.
    ///
    /// `standard` and `gregorian` are Julian before 15 October 1582. An epoch that early is read
    /// so, and all times come out on [`Calendar::Gregorian`] as the same instants.
    pub fn parse(units: &str, calendar: Option<&str>) -> Result<Self> {
        let blank = |c: char| c.is_whitespace() || c == '\0';
        let malformed =
            || error!(Syntax, "{} is not of the form `days since 2000-01-01`", quoted(units));
        let (word, rest) = units.trim_matches(blank).split_once(blank).ok_or_else(malformed)?;
        let (since, epoch_text) = rest.trim_start().split_once(blank).ok_or_else(malformed)?;
        if !["since", "after", "from", "ref"].contains(&since.to_ascii_lowercase().as_str()) {
            return Err(malformed());
        }
        let unit = Unit::named(&word.to_ascii_lowercase()).ok_or_else(malformed)?;
        let name = calendar.map_or("", |name| name.trim_matches(blank)).to_ascii_lowercase();
        if !["", "standard", "gregorian"].contains(&name.as_str()) {
            return Self::new(unit, parse_time(epoch_text, name.parse()?)?);
        }
        let julian = parse_time(epoch_text, Calendar::Julian)?;
        let epoch = if julian.date()? < (Date { year: 1582, month: 10, day: 15 }) {
            julian.to_calendar(Calendar::Gregorian)?
        } else {
            parse_time(epoch_text, Calendar::Gregorian)?
        };
        Self::new(unit, epoch)
    }

    /// Returns the value of the `calendar` attribute.
    pub fn calendar_name(self) -> &'static str {
        cf_name(self.epoch.calendar()).unwrap_or("none")
    }

    /// Returns the instant that 0 stands for.
    pub fn epoch(self) -> Time {
        self.epoch
    }

    /// Returns the time that `value` stands for. A fraction that is no simple one is the round-off
    /// of the writer, and goes to the nearest microsecond.
    pub fn decode(self, value: f64) -> Result<Time> {
        const MICRO: i128 = 1_000_000;
        let mut seconds = Ratio::from_real(value)?.mul(self.length)?;
        if seconds.denominator() > 1_000 && self.unit < Unit::Microsecond {
            seconds = Ratio::new(seconds.times(MICRO)?.add(Ratio::reduced(1, 2))?.floor(), MICRO)?;
        }
        self.epoch.shifted(seconds)
    }

    /// Returns the value that stands for `time`.
    pub fn encode(self, time: Time) -> Result<f64> {
        time.to_calendar(self.epoch.calendar())?
            .seconds()
            .sub(self.epoch.seconds())?
            .div_real(self.length)
    }
}

fn cf_name(calendar: Calendar) -> Option<&'static str> {
    match calendar {
        Calendar::Gregorian => Some("proleptic_gregorian"),
        Calendar::Julian => Some("julian"),
        Calendar::NoLeap => Some("noleap"),
        Calendar::Day360 => Some("360_day"),
        Calendar::ALL_LEAP => Some("all_leap"),
        _ => None,
    }
}

impl fmt::Display for CfUnits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = format!("{:?}", self.unit).to_lowercase();
        write!(f, "{unit}s since {}", self.epoch.to_string().replace('T', " "))
    }
}
