//! Calendars. They are plain values, which need neither a Vm nor destroying.

use esmf::prelude::*;

fn main() -> Result<()> {
    create_and_compare()?;
    convert()?;
    on_mars()
}

fn create_and_compare() -> Result<()> {
    let named: Calendar = "ESMF_CALKIND_NOLEAP".parse()?;
    assert_eq!(named, Calendar::NoLeap);
    assert_ne!(named, Calendar::Gregorian);
    assert!(Calendar::Julian.is_leap_year(1900) && !Calendar::Gregorian.is_leap_year(1900));

    let four_weeks = Calendar::with_months(86_400, [28; 12])?;
    assert_eq!(four_weeks.days_per_year(1), Some((336, 1)));
    assert!(four_weeks.date(1, 1, 29).is_err());
    Ok(())
}

fn convert() -> Result<()> {
    let reform = Calendar::Gregorian.date(1582, 10, 15)?;
    assert_eq!(reform.to_calendar(Calendar::JulianDay)?.day_number()?, 2_299_161);
    assert_eq!(reform.to_calendar(Calendar::Julian)?, Calendar::Julian.date(1582, 10, 5)?);

    // A model calendar shares no instants with the real ones, only the names of its days.
    assert!(reform.to_calendar(Calendar::Day360).is_err());
    assert_eq!(reform.same_date_on(Calendar::Day360)?.day_of_year()?, 9 * 30 + 15);
    Ok(())
}

/// A day on Mars has 88,775 s, and a year 668.5921 such days.
fn on_mars() -> Result<()> {
    let mars = Calendar::with_year(88_775, 6_685_921, 10_000)?;
    let landing = mars.origin() + TimeInterval::years(3) + TimeInterval::days(100);
    let anniversary = landing + TimeInterval::years(1);
    println!("a year after {landing} on Mars comes {anniversary}");
    assert_eq!(anniversary.day_number()?, (4.0 * 668.5921 + 100.0) as i64);
    Ok(())
}
