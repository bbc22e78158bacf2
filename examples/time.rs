//! Calendars, times and intervals: the scenarios of sections 43.3, 44.2 and 45.2 of the ESMF manual.

use esmf::prelude::*;
use esmf::time::Unit::{Day, Hour, Minute, Second};

fn main() -> ExitCode {
    esmf::run(|_| calendars().and(times()).and(intervals()))
}

fn calendars() -> Result<()> {
    let date = Calendar::Gregorian.date(2004, 4, 17)?;
    assert_eq!(date.calendar(), Calendar::Gregorian);
    assert_eq!(date.to_calendar(Calendar::JulianDay)?.day_number()?, 2_453_113);

    // A day on Mars has 88,775 s, and a year 668.5921 such days.
    let mars = Calendar::with_year(88_775, 6_685_921, 10_000)?;
    let landing = mars.origin() + TimeInterval::years(3) + TimeInterval::days(100);
    let anniversary = landing + TimeInterval::years(1);
    println!("a year after {landing} on Mars comes {anniversary}");
    assert_eq!(anniversary.day_number()?, 2774);
    Ok(())
}

fn times() -> Result<()> {
    let earlier = Calendar::Gregorian.date(2000, 2, 28)?.at(2, 24, 45)?;
    let span: TimeInterval = "P2DT8H36M15S".parse()?;
    let later = earlier + span;
    println!("{earlier} + {span} = {later}");
    assert_eq!(later, "2000-03-01T11:01:00".parse()?);
    assert!(later > earlier);
    Ok(())
}

fn intervals() -> Result<()> {
    let short = TimeInterval::days(1).on(Calendar::Gregorian);
    let long = "4d 1h 30min 10s".parse::<TimeInterval>()?.on(Calendar::Gregorian);
    assert_eq!(short.as_seconds()?, 86_400.0);
    assert_eq!(long.split([Hour, Minute, Second])?, [97, 30, 10]);
    assert_eq!((long - short).split([Day, Hour, Minute, Second])?, [3, 1, 30, 10]);
    assert_eq!((long * 3).split([Day, Hour, Minute, Second])?, [12, 4, 30, 30]);
    assert!(short < long);
    Ok(())
}
