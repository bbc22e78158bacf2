//! Clocks and alarms: the scenarios of sections 46.3 and 47.3 of the ESMF manual.

use esmf::prelude::*;
use esmf::time::Direction;

fn main() -> ExitCode {
    esmf::run(|_| there_and_back().and(alarms()))
}

fn there_and_back() -> Result<()> {
    let start: Time = "2003-04-01T02:24".parse()?;
    let clock = Clock::new(start, "P2DT4H".parse()?).run_until("2003-04-14T02:24".parse()?);
    while !clock.is_stop_time() {
        clock.advance()?;
        println!("{clock}");
    }
    assert_eq!((clock.advance_count(), Some(clock.current_time())), (6, clock.stop_time()));

    clock.set_direction(Direction::Reverse)?;
    while !clock.is_done() {
        clock.advance()?;
    }
    assert_eq!((clock.advance_count(), clock.current_time()), (0, start));
    Ok(())
}

fn alarms() -> Result<()> {
    let september = |day| Calendar::Gregorian.date(2003, 9, day);
    let clock = Clock::new(september(1)?, TimeInterval::days(1)).run_until(september(30)?);
    Alarm::builder("once").at(september(15)?).create(&clock)?;
    Alarm::builder("weekly").at(september(1)?).every(TimeInterval::days(7)).create(&clock)?;
    let mut heard = Vec::new();
    while !clock.is_done() {
        clock.advance()?;
        for alarm in clock.ringing_alarms() {
            heard.push(format!("{} {}", alarm.name(), clock.current_time().date()?.day));
            alarm.ringer_off();
        }
    }
    // The weekly alarm rang at its creation and, being sticky, was still ringing a step later.
    assert_eq!(heard, ["weekly 2", "weekly 8", "once 15", "weekly 15", "weekly 22", "weekly 29"]);
    Ok(())
}
