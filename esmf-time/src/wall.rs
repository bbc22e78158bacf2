//! The wall clock, and conversions with chrono and the standard library.

use std::time::Duration;

use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta, TimeZone, Utc};

use crate::calendar::EARTH_DAY;
use crate::error::error;
use crate::ratio::Ratio;
use crate::{Calendar, Error, Result, Time, TimeInterval};

/// 1970-01-01 on the Julian day count \[s\].
const UNIX_EPOCH: i128 = 2_440_588 * EARTH_DAY;
const NANO: i128 = 1_000_000_000;

impl Time {
    /// Returns the wall-clock time in UTC, which is Gregorian whatever calendar a model uses.
    #[doc(alias = "ESMF_TimeSyncToRealTime")]
    pub fn now() -> Self {
        Utc::now().into()
    }
}

/// Returns whole seconds, rounded down, and nanoseconds; chrono holds nothing finer.
fn to_nanoseconds(seconds: Ratio) -> Option<(i64, u32)> {
    let nanoseconds =
        seconds.above_floor().times(NANO).ok().filter(|count| count.denominator() == 1)?;
    Some((seconds.floor().try_into().ok()?, nanoseconds.numerator() as u32))
}

fn unfit(value: impl std::fmt::Display) -> Error {
    error!(
        Overflow,
        "{value} is out of the other type's range, or not a whole number of nanoseconds"
    )
}

impl<Zone: TimeZone> From<DateTime<Zone>> for Time {
    fn from(time: DateTime<Zone>) -> Self {
        let nanoseconds = (UNIX_EPOCH + i128::from(time.timestamp())) * NANO
            + i128::from(time.timestamp_subsec_nanos());
        Calendar::Gregorian.origin() + TimeInterval::fixed(Ratio::reduced(nanoseconds, NANO))
    }
}

impl From<NaiveDateTime> for Time {
    fn from(time: NaiveDateTime) -> Self {
        time.and_utc().into()
    }
}

impl From<NaiveDate> for Time {
    fn from(date: NaiveDate) -> Self {
        date.and_time(NaiveTime::MIN).into()
    }
}

impl TryFrom<Time> for DateTime<Utc> {
    type Error = Error;

    fn try_from(time: Time) -> Result<Self> {
        let seconds =
            time.to_calendar(Calendar::Gregorian)?.seconds().sub(Ratio::whole(UNIX_EPOCH))?;
        to_nanoseconds(seconds)
            .and_then(|(whole, nano)| Self::from_timestamp(whole, nano))
            .ok_or_else(|| unfit(time))
    }
}

impl TryFrom<Time> for NaiveDateTime {
    type Error = Error;

    fn try_from(time: Time) -> Result<Self> {
        Ok(DateTime::<Utc>::try_from(time)?.naive_utc())
    }
}

impl From<TimeDelta> for TimeInterval {
    fn from(delta: TimeDelta) -> Self {
        let nanoseconds = i128::from(delta.num_seconds()) * NANO + i128::from(delta.subsec_nanos());
        Self::fixed(Ratio::reduced(nanoseconds, NANO))
    }
}

impl TryFrom<TimeInterval> for TimeDelta {
    type Error = Error;

    fn try_from(interval: TimeInterval) -> Result<Self> {
        let parts = to_nanoseconds(interval.exact_seconds()?);
        parts.and_then(|(whole, nano)| Self::new(whole, nano)).ok_or_else(|| unfit(interval))
    }
}

impl From<Duration> for TimeInterval {
    fn from(duration: Duration) -> Self {
        Self::fixed(Ratio::reduced(duration.as_nanos() as i128, NANO))
    }
}

impl TryFrom<TimeInterval> for Duration {
    type Error = Error;

    fn try_from(interval: TimeInterval) -> Result<Self> {
        TimeDelta::try_from(interval)?.to_std().map_err(|_| unfit(interval))
    }
}
