//! When an alarm rings: plain values, with no handles or locks.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::series::{Series, has_reached, heading};
use super::{Dial, Direction};
use crate::error::error;
use crate::{Result, Time, TimeInterval};

/// How long each ring of an alarm lasts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum RingLength {
    /// Until [`Alarm::ringer_off`](crate::Alarm::ringer_off).
    Sticky,
    /// So many steps of the clock, at least one.
    Steps(u64),
    /// From the step on which it begins, until this much time has passed.
    Duration(TimeInterval),
}

/// The times at which an alarm is due.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Schedule {
    /// The origin is the first ring time, and a zero step means that it is the only one.
    pub(super) times: Series,
    /// No repeat falls at or after this.
    pub(super) stop: Option<Time>,
}

/// A ring in progress.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Ring {
    pub(super) began: Time,
    /// The steps on which it has sounded, the current one included.
    pub(super) steps: u64,
    /// False if the user turned it on.
    pub(super) scheduled: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Ringer {
    pub(super) schedule: Schedule,
    pub(super) length: RingLength,
    pub(super) enabled: bool,
    pub(super) ring: Option<Ring>,
    /// Whether the schedule made it ring on this step and on the last, even if it was turned off.
    pub(super) rang_now: bool,
    pub(super) rang_before: bool,
    /// When the last ring began, and when it ended.
    pub(super) last_began: Option<Time>,
    pub(super) last_ended: Option<Time>,
    /// The steps for which the user last left a sticky ring on; reverse replays each for as long.
    pub(super) held_steps: Option<u64>,
    /// Set if it was created after its first ring time, and so rang at once.
    pub(super) created_late: Option<Time>,
}

impl Schedule {
    pub(super) fn interval(&self) -> Option<TimeInterval> {
        let step = self.times.step();
        (step.has_months() || !step.days.is_zero() || !step.seconds.is_zero()).then_some(step)
    }

    pub(super) fn validate(&self, dial: &Dial) -> Result<()> {
        let first = self.times.origin();
        [first]
            .into_iter()
            .chain(self.stop)
            .try_for_each(|time| dial.start.check_calendar(time))?;
        let Some(interval) = self.interval() else { return Ok(()) };
        let course = heading(dial.now(), dial.step)?;
        if self.times.heading()? != if course.is_eq() { Ordering::Greater } else { course } {
            return Err(error!(
                Invalid,
                "the interval {interval} goes against the clock's step {}", dial.step
            ));
        }
        match dial.repeat {
            Some(period) if !period.checked_rem(interval)?.is_zero() => Err(error!(
                Invalid,
                "the interval {interval} must divide the clock's period {period}"
            )),
            _ => Ok(()),
        }
    }

    /// Returns the schedule on the unwound time line, where a repeating clock repeats any alarm
    /// within its period, and never comes to one outside it.
    fn unwound(self, dial: &Dial) -> Result<Option<Self>> {
        let (Some(period), None) = (dial.repeat, self.interval()) else { return Ok(Some(self)) };
        let first = self.times.origin();
        let within = first >= dial.start && first < dial.start.checked_add(period)?;
        Ok(within.then(|| Self { times: Series::new(first, period), stop: None }))
    }

    /// Moves the cursor to the first ring time beyond `now`.
    fn seek(&mut self, now: Time) -> Result<()> {
        if self.interval().is_some() {
            let course = self.times.heading()?;
            let end = self.stop.filter(|&stop| has_reached(now, stop, course));
            let ahead = self.times.beyond(end.unwrap_or(now))?;
            self.times =
                if ahead.index() < 0 { Series::new(ahead.origin(), ahead.step()) } else { ahead };
        }
        Ok(())
    }

    /// Returns the latest ring time that `now` has reached, going along `course`.
    pub(super) fn latest(&self, now: Time, course: Ordering) -> Result<Option<Time>> {
        let first = self.times.origin();
        if !has_reached(now, first, course) {
            return Ok(None);
        }
        if self.interval().is_none() {
            return Ok(Some(first));
        }
        let end = self.stop.filter(|&stop| has_reached(now, stop, course));
        let mut last = self.times.beyond(end.unwrap_or(now))?.moved(-1)?;
        if Some(last.term()) == end {
            last = last.moved(-1)?;
        }
        Ok(Some(if last.index() < 0 { first } else { last.term() }))
    }

    /// Returns the ring time to come, or the last one if none will.
    pub(super) fn upcoming(mut self, now: Time) -> Result<Time> {
        self.seek(now)?;
        let (next, course) = (self.times.term(), self.times.heading()?);
        match self.stop.filter(|&stop| has_reached(next, stop, course)) {
            Some(stop) => Ok(self.latest(stop, course)?.unwrap_or(self.times.origin())),
            None => Ok(next),
        }
    }

    /// Returns whether a ring time lies after `from` and up to `to`, and moves the cursor on.
    fn passes(&mut self, from: Time, to: Time) -> Result<bool> {
        let course = to.seconds().cmp(&from.seconds());
        if course.is_eq() {
            return Ok(false);
        }
        if let Some(interval) = self.interval()
            && self.times.heading()? != course
        {
            // The clock's step has changed sign: go back over the same times, if any has come.
            self.seek(from)?;
            if self.times.index() == 0 {
                return Ok(false);
            }
            *self =
                Self { times: Series::new(self.times.term(), interval.checked_neg()?), stop: None };
        }
        let due = self.latest(to, course)?.is_some_and(|time| !has_reached(from, time, course));
        self.seek(to)?;
        Ok(due)
    }

    /// Returns whether the step from `before` to `after` passes a ring time.
    pub(super) fn is_due(&mut self, before: &Dial, after: &Dial) -> Result<bool> {
        if before.repeat.is_some() {
            let (from, to) = (before.unwound()?, after.unwound()?);
            return self
                .unwound(before)?
                .map_or(Ok(false), |mut schedule| schedule.passes(from, to));
        }
        self.passes(before.now(), after.now())
    }
}

impl RingLength {
    pub(super) fn validate(self) -> Result<()> {
        match self {
            Self::Steps(0) => Err(error!(Invalid, "a ring lasts at least one step")),
            _ => Ok(()),
        }
    }
}

impl Ringer {
    pub(super) fn new(
        schedule: Schedule,
        length: RingLength,
        enabled: bool,
        dial: &Dial,
    ) -> Result<Self> {
        schedule.validate(dial)?;
        length.validate()?;
        let now = dial.unwound()?;
        let course = heading(dial.now(), dial.step)?.then(Ordering::Greater);
        let late = enabled && has_reached(dial.now(), schedule.times.origin(), course);
        Ok(Self {
            schedule,
            length,
            enabled,
            ring: late.then_some(Ring { began: now, steps: 1, scheduled: true }),
            rang_now: late,
            rang_before: false,
            last_began: late.then_some(dial.now()),
            last_ended: None,
            held_steps: None,
            created_late: late.then_some(now),
        })
    }

    /// Returns whether `ring`, whose count includes the step to `now`, still sounds then.
    fn lasts(&self, ring: Ring, now: Time) -> Result<bool> {
        Ok(match self.length {
            RingLength::Sticky => true,
            RingLength::Steps(steps) => ring.steps <= steps,
            RingLength::Duration(_) if ring.steps <= 1 => true,
            RingLength::Duration(length) => {
                now.checked_since(ring.began)?.abs()? < length.starting(ring.began).abs()?
            }
        })
    }

    pub(super) fn stepped(mut self, before: &Dial, after: &Dial) -> Result<Self> {
        if after.direction == Direction::Reverse {
            return self.retraced(after);
        }
        let due = self.schedule.is_due(before, after)?;
        self.rang_before = self.rang_now;
        if !self.enabled {
            return Ok(self);
        }
        let now = after.unwound()?;
        if due {
            self.ring = Some(Ring { began: now, steps: 1, scheduled: true });
            self.last_began = Some(after.now());
        } else if let Some(ring) = self.ring {
            let ring = Ring { steps: ring.steps.saturating_add(1), ..ring };
            self.ring = self.lasts(ring, now)?.then_some(ring);
            self.last_ended = if self.ring.is_none() { Some(after.now()) } else { self.last_ended };
        }
        self.rang_now = self.ring.is_some_and(|ring| ring.scheduled);
        Ok(self)
    }

    /// Returns the state that going forward gave at the time of `dial`.
    fn retraced(mut self, dial: &Dial) -> Result<Self> {
        if self.enabled {
            if let (Some(ring), Some(held)) = (self.ring, &mut self.held_steps) {
                *held = ring.steps.max(*held);
            }
            self.ring = self.ring_at(dial.leg)?;
            self.rang_now = self.ring.is_some();
            self.rang_before = self.ring_at(dial.leg.moved(-1)?)?.is_some();
        }
        Ok(self)
    }

    /// Returns the ring that sounds at the cursor of `steps`, worked out from the schedule alone.
    fn ring_at(&self, steps: Series) -> Result<Option<Ring>> {
        let (now, course) = (steps.term(), steps.heading()?);
        if course.is_eq() {
            return Ok(self.ring);
        }
        let Some(mut due) = self.schedule.latest(now, course)? else { return Ok(None) };
        if let Some(created) =
            self.created_late.filter(|&created| has_reached(created, due, course))
        {
            due = created;
        }
        if !has_reached(now, due, course) {
            return Ok(None);
        }
        let after = steps.beyond(due)?;
        let first = Some(after.moved(-1)?).filter(|step| step.term() == due).unwrap_or(after);
        let ring = Ring {
            began: first.term(),
            steps: steps.index().abs_diff(first.index()) + 1,
            scheduled: true,
        };
        let sounds = match self.length {
            RingLength::Sticky => self.held_steps.is_none_or(|held| ring.steps <= held),
            _ => self.lasts(ring, now)?,
        };
        Ok(sounds.then_some(ring))
    }
}
