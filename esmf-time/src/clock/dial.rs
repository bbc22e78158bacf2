//! Where a clock stands: plain values, with no handles or locks.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::Direction;
use super::series::{Series, has_reached, heading};
use crate::error::error;
use crate::ratio::narrow;
use crate::{Result, Time, TimeInterval};

/// Everything about a clock but its name and its alarms.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Dial {
    pub(super) start: Time,
    pub(super) stop: Option<Time>,
    pub(super) stop_enabled: bool,
    pub(super) reference: Time,
    pub(super) previous: Time,
    /// The steps since the last change of step or time; its cursor is the current time.
    pub(super) leg: Series,
    pub(super) step: TimeInterval,
    pub(super) advance_count: i64,
    pub(super) direction: Direction,
    /// The fixed length after which the clock returns to its start.
    pub(super) repeat: Option<TimeInterval>,
    pub(super) repeat_count: i64,
}

impl Dial {
    pub(super) fn now(&self) -> Time {
        self.leg.term()
    }

    /// Returns the time as if a repeating clock had never gone back; alarms live on this line.
    pub(super) fn unwound(&self) -> Result<Time> {
        match self.repeat {
            Some(period) => self.now().checked_add(period.checked_mul(self.repeat_count)?),
            None => Ok(self.now()),
        }
    }

    pub(super) fn active_stop(&self) -> Option<Time> {
        self.stop.filter(|_| self.stop_enabled)
    }

    /// Returns whether the run goes to later (`Greater`) or earlier times.
    pub(super) fn course(&self) -> Ordering {
        match self.stop {
            Some(stop) => stop.seconds().cmp(&self.start.seconds()),
            None => heading(self.start, self.step).unwrap_or(Ordering::Greater),
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        let Self { start, step, .. } = *self;
        let mut times = [self.reference, self.now(), self.previous].into_iter().chain(self.stop);
        times.try_for_each(|time| start.check_calendar(time))?;
        let heading = heading(start, step)?;
        match self.active_stop() {
            Some(stop) if stop == start => {
                Err(error!(Invalid, "the stop time equals the start time, {start}"))
            }
            Some(stop) if self.now() == start && heading != self.course() => Err(error!(
                Invalid,
                "steps of {step} never lead from {start} to the stop time {stop}"
            )),
            _ => Ok(()),
        }
    }

    pub(super) fn check_within_run(&self) -> Result<()> {
        let (now, start, course) = (self.now(), self.start, self.course());
        match self.active_stop() {
            Some(stop) if !has_reached(now, start, course) || !has_reached(stop, now, course) => {
                Err(error!(
                    Invalid,
                    "the current time {now} is outside the run from {start} to {stop}"
                ))
            }
            _ => Ok(()),
        }
    }

    /// Returns the dial one step on, by the clock's own step unless another is given.
    pub(super) fn stepped(mut self, other: Option<TimeInterval>) -> Result<Self> {
        let (before, step) = (self.now(), other.unwrap_or(self.step));
        if other.is_some() {
            self.leg = Series::new(before, step);
        }
        let count = if self.direction == Direction::Forward { 1 } else { -1 };
        self.leg = self.leg.moved(count)?;
        self.previous = if count == 1 { before } else { self.leg.moved(-1)?.term() };
        self.advance_count = narrow(i128::from(self.advance_count) + i128::from(count))?;
        if let Some(period) = self.repeat {
            if self.now() < before {
                return Err(error!(
                    Invalid,
                    "a repeating clock cannot step back in time, by {step}"
                ));
            }
            let (laps, into) = self.now().checked_since(self.start)?.checked_div_rem(period)?;
            self.repeat_count = narrow(i128::from(self.repeat_count) + i128::from(laps))?;
            self.leg = Series::new(self.start.checked_add(into)?, step);
        }
        Ok(self)
    }

    pub(super) fn move_to(&mut self, time: Time) {
        if time != self.now() {
            (self.previous, self.leg) = (self.now(), Series::new(time, self.step));
        }
    }
}
