//! The table's functions for clocks.

use std::ffi::c_int;

use esmf_core::{Result, error};
use esmf_time::{Calendar, Clock, Time};

use super::abi::{Ptr, Text, choose};
use super::handles::{Handle, get, give};

pub fn clock_create(
    calendar: Text,
    start: Text,
    step: Text,
    stop: Text,
    result: Ptr<Handle>,
) -> Result<()> {
    let calendar: Calendar = calendar.optional()?.unwrap_or("gregorian").parse()?;
    let mut clock = Clock::new(calendar.parse(start.get()?)?, step.get()?.parse()?);
    if let Some(stop) = stop.optional()? {
        clock = clock.run_until(calendar.parse(stop)?);
    }
    clock.validate()?;
    result.put(give(clock))
}

fn time_of(clock: Handle, which: c_int) -> Result<Time> {
    let readings: [fn(&Clock) -> Result<Time>; 4] = [
        |clock| Ok(clock.current_time()),
        |clock| Ok(clock.next_time()?),
        |clock| Ok(clock.start_time()),
        |clock| clock.stop_time().ok_or_else(|| error!(NotFound, "the clock has no stop time")),
    ];
    choose(which, "time of a clock", &readings)?(&*get(clock)?)
}

pub fn clock_date(clock: Handle, which: c_int, parts: Ptr<i64>, fraction: Ptr<f64>) -> Result<()> {
    let time = time_of(clock, which)?;
    let (date, (hour, minute, second)) = (time.date()?, time.hour_minute_second()?);
    parts.put_all(&[
        date.year,
        date.month.into(),
        date.day.into(),
        hour.into(),
        minute.into(),
        second.into(),
    ])?;
    let (numerator, denominator) = time.subsecond();
    fraction.put(numerator as f64 / denominator as f64)
}

pub fn clock_text(clock: Handle, which: c_int, buffer: Ptr<u8>, size: usize) -> Result<()> {
    buffer.put_text(size, time_of(clock, which)?)
}

pub fn clock_calendar(clock: Handle, buffer: Ptr<u8>, size: usize) -> Result<()> {
    buffer.put_text(size, get::<Clock>(clock)?.calendar())
}

pub fn clock_get(
    clock: Handle,
    step: Ptr<f64>,
    elapsed: Ptr<f64>,
    is_done: Ptr<c_int>,
) -> Result<()> {
    let clock = get::<Clock>(clock)?;
    let now = clock.current_time();
    // A step of a month has a length only at a given time.
    step.put(clock.next_time()?.checked_since(now)?.as_seconds()?)?;
    elapsed.put(now.checked_since(clock.start_time())?.as_seconds()?)?;
    is_done.put(clock.is_done().into())
}

pub fn clock_advance(clock: Handle) -> Result<()> {
    Ok(get::<Clock>(clock)?.advance()?)
}
