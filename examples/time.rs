//! Instants: setting them, taking them apart, and adding to them.

use esmf::prelude::*;
use esmf::time::Unit;

fn main() -> Result<()> {
    let launch = set_and_get()?;
    increment(launch)?;
    compare(launch)
}

fn set_and_get() -> Result<Time> {
    let time = Calendar::Gregorian.date(2000, 2, 28)?.at(18, 30, 0)?;
    assert_eq!(time, "2000-02-28T18:30".parse()?);

    let date = time.date()?;
    assert_eq!((date.year, date.month, date.day), (2000, 2, 28));
    assert_eq!(time.hour_minute_second()?, (18, 30, 0));
    assert_eq!((time.day_of_year()?, time.day_of_week()?), (59, 1)); // a Monday
    assert_eq!(time.since_start_of(Unit::Day)?.as_seconds()?, 66_600.0);
    assert_eq!(time.mid_month()?, "2000-02-15T12:00".parse()?);
    Ok(time)
}

fn increment(time: Time) -> Result<()> {
    let later = time + TimeInterval::days(1) + TimeInterval::hours(6);
    println!("30 hours after {time} comes {later}");
    assert_eq!(later, "2000-03-01T00:30".parse()?); // 2000 is a leap year

    // Fractions of a second are exact.
    let third = TimeInterval::fraction(1, 3)?;
    assert_eq!((time + third).subsecond(), (1, 3));
    assert_eq!(time + third + third + third, time + TimeInterval::seconds(1));
    Ok(())
}

fn compare(time: Time) -> Result<()> {
    let new_year = time.start_of(Unit::Year)?;
    assert!(new_year < time);
    assert_eq!(time - new_year, "P58DT18H30M".parse()?);

    // `<` would panic here, as on any two calendars; the checked form returns the error.
    assert!(time.checked_cmp(Calendar::NoLeap.parse("2000-02-28")?).is_err());
    Ok(())
}
