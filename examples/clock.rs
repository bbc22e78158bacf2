//! A clock: running it, reading it and turning it round.

use esmf::prelude::*;
use esmf::time::Direction;

fn main() -> Result<()> {
    let clock = create()?;
    advance(&clock)?;
    examine(&clock)?;
    reverse(&clock)?;
    vary_the_step(&clock.copy())?;
    repeat()
}

fn create() -> Result<Clock> {
    let clock = Clock::new("2010-06-01".parse()?, TimeInterval::hours(9))
        .run_for(TimeInterval::days(3))
        .named("ocean clock");
    clock.validate()?;
    assert_eq!(clock.run_step_count()?, 8.0);
    Ok(clock)
}

fn advance(clock: &Clock) -> Result<()> {
    while !clock.is_stop_time() {
        clock.advance()?;
        println!("{clock}");
    }
    Ok(())
}

fn examine(clock: &Clock) -> Result<()> {
    assert_eq!(clock.advance_count(), 8);
    assert_eq!(clock.current_time(), "2010-06-04".parse()?);
    assert_eq!(clock.previous_time(), "2010-06-03T15:00".parse()?);
    assert_eq!(clock.simulation_time()?.as_days()?, 3.0);
    Ok(())
}

fn reverse(clock: &Clock) -> Result<()> {
    clock.set_direction(Direction::Reverse)?;
    while !clock.is_done() {
        clock.advance()?;
    }
    assert_eq!((clock.advance_count(), clock.current_time()), (0, clock.start_time()));
    Ok(clock.set_direction(Direction::Forward)?)
}

fn vary_the_step(clock: &Clock) -> Result<()> {
    clock.advance_by(TimeInterval::hours(1))?; // this once
    clock.set_time_step(TimeInterval::hours(2))?; // from now on
    assert_eq!(clock.next_time()?, "2010-06-01T03:00".parse()?);
    Ok(())
}

/// A spin-up that goes through one day again and again.
fn repeat() -> Result<()> {
    let clock = Clock::new("2010-06-01".parse()?, TimeInterval::hours(6))
        .repeat_every(TimeInterval::days(1));
    for _ in 0..9 {
        clock.advance()?;
    }
    assert_eq!((clock.repeat_count(), clock.current_time()), (2, "2010-06-01T06:00".parse()?));
    Ok(())
}
