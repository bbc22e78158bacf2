//! Alarms: events that ring on a clock, once or again and again.

use esmf::prelude::*;

fn main() -> Result<()> {
    let clock = Clock::new(march(1)?, TimeInterval::days(1)).run_until(march(20)?);
    create_alarms(&clock)?;
    listen(&clock)?;
    remove(&clock)
}

fn march(day: u32) -> Result<Time> {
    Ok(Calendar::Gregorian.date(2011, 3, day)?)
}

/// The clock keeps its alarms, so their handles may be dropped.
fn create_alarms(clock: &Clock) -> Result<()> {
    Alarm::builder("eruption").at(march(10)?).create(clock)?;
    Alarm::builder("history").every(TimeInterval::days(7)).create(clock)?;
    Alarm::builder("storm").at(march(3)?).ring_steps(2).create(clock)?;
    Ok(())
}

fn listen(clock: &Clock) -> Result<()> {
    let storm = clock.alarm("storm")?;
    let mut heard = Vec::new();
    while !clock.is_done() {
        clock.advance()?;
        for alarm in clock.ringing_alarms() {
            heard.push(format!("{} {}", alarm.name(), clock.current_time().date()?.day));
            // The storm ends by itself. The others are sticky, and ring until turned off.
            if alarm != storm {
                alarm.ringer_off();
            }
        }
    }
    println!("{}", heard.join(", "));
    assert_eq!(heard, ["storm 3", "storm 4", "history 8", "eruption 10", "history 15"]);
    assert_eq!(clock.alarm("history")?.ring_time()?, march(22)?);
    Ok(())
}

fn remove(clock: &Clock) -> Result<()> {
    clock.alarm("eruption")?.remove();
    assert_eq!(clock.alarms().len(), 2);
    Ok(())
}
