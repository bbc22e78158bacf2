//! Spans of time: their units and their arithmetic.

use esmf::prelude::*;
use esmf::time::Unit::{Day, Hour, Minute, Month, Second};

fn main() -> Result<()> {
    let (coupling, spin_up) = set()?;
    convert(spin_up)?;
    arithmetic(coupling, spin_up)?;
    compare(coupling, spin_up)
}

/// Where Fortran names several units in one call, add them or parse them.
fn set() -> Result<(TimeInterval, TimeInterval)> {
    let coupling = TimeInterval::hours(1) + TimeInterval::minutes(30);
    assert_eq!(coupling, "PT1H30M".parse()?);
    assert_eq!(coupling, TimeInterval::from_real(1.5, Hour)?);
    Ok((coupling, "2d 3h 20s".parse()?))
}

/// Each unit takes what the larger ones leave.
fn convert(spin_up: TimeInterval) -> Result<()> {
    assert_eq!(spin_up.as_seconds()?, 183_620.0);
    assert_eq!(spin_up.split([Hour, Minute, Second])?, [51, 0, 20]);

    // A month has a length only on some calendars, or from a given start.
    let month = TimeInterval::months(1);
    assert!(month.as_days().is_err());
    assert_eq!(month.on(Calendar::Day360).as_days()?, 30.0);
    let winter = TimeInterval::days(70).starting("2001-01-01".parse()?);
    assert_eq!(winter.split([Month, Day])?, [2, 11]);
    Ok(())
}

fn arithmetic(coupling: TimeInterval, spin_up: TimeInterval) -> Result<()> {
    assert_eq!(spin_up - coupling, "49h 30min 20s".parse()?);
    assert_eq!((coupling - spin_up).abs()?, spin_up - coupling);
    assert_eq!(16 * coupling, TimeInterval::days(1));
    assert_eq!(0.5 * coupling, TimeInterval::minutes(45));
    assert_eq!(coupling / 7 * 7, coupling);
    assert_eq!(coupling / TimeInterval::hours(6), 0.25);
    assert_eq!(spin_up % coupling, TimeInterval::seconds(20));
    println!("{spin_up} holds {:.3} steps of {coupling}", spin_up / coupling);
    Ok(())
}

fn compare(coupling: TimeInterval, spin_up: TimeInterval) -> Result<()> {
    assert!(coupling < spin_up && spin_up < TimeInterval::months(1));
    // Which of these is longer depends on the month.
    assert!(TimeInterval::days(30).checked_cmp(TimeInterval::months(1)).is_err());
    Ok(())
}
