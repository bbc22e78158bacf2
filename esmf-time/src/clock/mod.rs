//! Clocks, and the alarms that they ring.

mod alarm;
mod dial;
mod ringer;
mod saved;
mod series;

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

pub use alarm::{Alarm, AlarmBuilder};
use dial::Dial;
pub use ringer::RingLength;
use ringer::Ringer;
use serde::{Deserialize, Serialize};
use series::{Series, has_reached};

use crate::error::error;
use crate::{Calendar, Date, Error, Result, Time, TimeInterval, Unit};

/// Which way a clock goes through its run, whatever the sign of its step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[doc(alias = "ESMF_Direction_Flag")]
#[non_exhaustive]
pub enum Direction {
    /// From the start time towards the stop time.
    #[doc(alias = "ESMF_DIRECTION_FORWARD")]
    Forward,
    /// Back towards the start time, through the same times and the same rings.
    #[doc(alias = "ESMF_DIRECTION_REVERSE")]
    Reverse,
}

struct Shared {
    name: String,
    dial: Dial,
    alarms: Vec<Alarm>,
    /// What went wrong in a chained call, which could not return it.
    fault: Option<Error>,
}

/// A handle to model time. Clones share the clock, and are equal; [`copy`](Self::copy) makes another.
///
/// With serde a clock is saved exactly, along with its alarms.
///
/// ```
/// # use esmf_time::{Clock, TimeInterval};
/// let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(6)).run_for(TimeInterval::days(2));
/// while !clock.is_done() {
///     clock.advance()?;
/// }
/// assert_eq!(clock.advance_count(), 8);
/// # Ok::<(), esmf_time::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("ESMF_Clock", "ESMF_ClockAssignment", "ESMF_ClockOperator", "ESMF_ClockDestroy"))]
#[doc(alias("ESMF_ClockIsCreated", "ESMF_ClockPrint", "ESMF_ClockGet", "ESMF_ClockSet"))]
pub struct Clock(Arc<Mutex<Shared>>);

/// No update is ever left half done, so a panic elsewhere does no harm to what the lock guards.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Clock {
    /// Returns a clock at `start`, which runs for ever unless it is given an end.
    ///
    /// The chained calls that follow cannot fail on the spot. Their error comes from
    /// [`validate`](Self::validate), and from every [`advance`](Self::advance).
    #[doc(alias = "ESMF_ClockCreate")]
    pub fn new(start: Time, step: TimeInterval) -> Self {
        let dial = Dial {
            start,
            stop: None,
            stop_enabled: true,
            reference: start,
            previous: start,
            leg: Series::new(start, step),
            step,
            advance_count: 0,
            direction: Direction::Forward,
            repeat: None,
            repeat_count: 0,
        };
        Self::holding("clock".to_owned(), dial, None)
    }

    fn holding(name: String, dial: Dial, fault: Option<Error>) -> Self {
        Self(Arc::new(Mutex::new(Shared { name, dial, alarms: Vec::new(), fault })))
    }

    fn dial(&self) -> Dial {
        lock(&self.0).dial
    }

    /// Makes a change, unless it fails or leaves the clock invalid.
    fn change(&self, change: impl FnOnce(&mut Dial) -> Result<()>) -> Result<()> {
        let mut shared = lock(&self.0);
        let mut dial = shared.dial;
        let changed = change(&mut dial).and_then(|()| dial.validate());
        changed.map_err(|cause| cause.context(format_args!("cannot set `{}`", shared.name)))?;
        shared.dial = dial;
        Ok(())
    }

    fn noting(self, outcome: Result<()>) -> Self {
        if let Err(fault) = outcome {
            lock(&self.0).fault.get_or_insert(fault);
        }
        self
    }

    /// Ends the run at `stop`.
    #[must_use]
    pub fn run_until(self, stop: Time) -> Self {
        let outcome = self.set_stop_time(stop);
        self.noting(outcome)
    }

    /// Ends the run `duration` after its start.
    #[must_use]
    pub fn run_for(self, duration: TimeInterval) -> Self {
        let outcome =
            self.start_time().checked_add(duration).and_then(|stop| self.set_stop_time(stop));
        self.noting(outcome)
    }

    /// Ends the run at `start + count * step`.
    #[must_use]
    pub fn run_steps(self, count: i64) -> Self {
        match self.time_step().checked_mul(count) {
            Ok(duration) => self.run_for(duration),
            Err(fault) => self.noting(Err(fault)),
        }
    }

    /// Makes the clock return to its start each time that `period` has passed. Zero means never.
    #[must_use]
    pub fn repeat_every(self, period: TimeInterval) -> Self {
        let has_alarms = !self.alarms().is_empty();
        let outcome = self.change(|dial| {
            let length = dial.start.checked_add(period)?.checked_since(dial.start)?;
            if length < TimeInterval::ZERO || has_alarms {
                return Err(error!(
                    Invalid,
                    "a clock repeats after a positive time, set before any alarm"
                ));
            }
            dial.repeat = Some(length).filter(|length| !length.is_zero());
            Ok(())
        });
        self.noting(outcome)
    }

    /// Names the clock, for messages.
    #[must_use]
    pub fn named(self, name: impl Into<String>) -> Self {
        self.set_name(name);
        self
    }

    /// Returns an independent clock in the same state, without alarms.
    #[must_use]
    pub fn copy(&self) -> Self {
        let shared = lock(&self.0);
        Self::holding(shared.name.clone(), shared.dial, shared.fault.clone())
    }

    /// Fails if the clock was set up so that it cannot run.
    #[doc(alias = "ESMF_ClockValidate")]
    pub fn validate(&self) -> Result<()> {
        let shared = lock(&self.0);
        shared.fault.clone().map_or_else(|| shared.dial.validate(), Err)
    }

    /// Takes one step in the clock's direction, and updates its alarms. A failure changes nothing.
    #[doc(alias = "ESMF_ClockAdvance")]
    pub fn advance(&self) -> Result<()> {
        self.step(None)
    }

    /// Like [`advance`](Self::advance), but by `step` this once.
    pub fn advance_by(&self, step: TimeInterval) -> Result<()> {
        self.step(Some(step))
    }

    fn step(&self, other: Option<TimeInterval>) -> Result<()> {
        let mut shared = lock(&self.0);
        if let Some(fault) = &shared.fault {
            return Err(fault.clone());
        }
        let before = shared.dial;
        let mut after = before.stepped(other)?;
        let updated = shared.alarms.iter().map(|alarm| alarm.ringer().stepped(&before, &after));
        let ringers: Vec<Ringer> = updated.collect::<Result<_>>()?;
        for (alarm, ringer) in shared.alarms.iter().zip(ringers) {
            alarm.replace_ringer(ringer);
        }
        if other.is_some() {
            after.leg = Series::new(after.now(), after.step);
        }
        shared.dial = after;
        Ok(())
    }

    /// Returns whether the clock has reached its stop time, or in reverse its start time.
    #[doc(alias = "ESMF_ClockIsDone")]
    pub fn is_done(&self) -> bool {
        let dial = self.dial();
        match dial.direction {
            Direction::Forward => self.is_stop_time(),
            Direction::Reverse => has_reached(dial.start, dial.now(), dial.course()),
        }
    }

    /// Returns whether the clock is at or past its stop time, if that is enabled.
    #[doc(alias = "ESMF_ClockIsStopTime")]
    pub fn is_stop_time(&self) -> bool {
        let dial = self.dial();
        dial.active_stop().is_some_and(|stop| has_reached(dial.now(), stop, dial.course()))
    }

    /// Returns the name.
    pub fn name(&self) -> String {
        lock(&self.0).name.clone()
    }

    /// Sets the name.
    pub fn set_name(&self, name: impl Into<String>) {
        lock(&self.0).name = name.into();
    }

    /// Returns the calendar of all the clock's times.
    pub fn calendar(&self) -> Calendar {
        self.start_time().calendar()
    }

    /// Returns the current time.
    pub fn current_time(&self) -> Time {
        self.dial().now()
    }

    /// Returns the time one step earlier in the run, also in reverse.
    pub fn previous_time(&self) -> Time {
        self.dial().previous
    }

    /// Returns the time that [`advance`](Self::advance) would give.
    #[doc(alias = "ESMF_ClockGetNextTime")]
    pub fn next_time(&self) -> Result<Time> {
        Ok(self.dial().stepped(None)?.now())
    }

    /// Returns the time that [`advance_by`](Self::advance_by) would give.
    pub fn next_time_by(&self, step: TimeInterval) -> Result<Time> {
        Ok(self.dial().stepped(Some(step))?.now())
    }

    /// Returns the step, tied to the current time if it holds months, and to the calendar if that
    /// has days of its own, so that it always converts to seconds.
    pub fn time_step(&self) -> TimeInterval {
        let dial = self.dial();
        match dial.start.calendar() {
            _ if dial.step.has_months() => dial.step.starting(dial.now()),
            calendar @ Calendar::Custom(_) => dial.step.on(calendar),
            _ => dial.step,
        }
    }

    /// Returns the start time.
    pub fn start_time(&self) -> Time {
        self.dial().start
    }

    /// Returns the stop time, enabled or not.
    pub fn stop_time(&self) -> Option<Time> {
        self.dial().stop
    }

    /// Returns the time from start to stop.
    pub fn run_duration(&self) -> Result<TimeInterval> {
        let stop = self
            .stop_time()
            .ok_or_else(|| error!(Undefined, "`{}` has no stop time", self.name()))?;
        stop.checked_since(self.start_time())
    }

    /// Returns the number of steps from start to stop, with the fraction of a last step that overshoots.
    pub fn run_step_count(&self) -> Result<f64> {
        let Dial { start, step, .. } = self.dial();
        let stop = start.checked_add(self.run_duration()?)?;
        let after = Series::new(start, step).beyond(stop)?;
        let last = after.moved(-1)?;
        let fraction = stop
            .checked_since(last.term())?
            .checked_ratio(after.term().checked_since(last.term())?)?;
        Ok(last.index() as f64 + fraction)
    }

    /// Returns the time from which simulation time counts: the start, unless it was set.
    pub fn reference_time(&self) -> Time {
        self.dial().reference
    }

    /// Returns the current time less the reference time.
    pub fn simulation_time(&self) -> Result<TimeInterval> {
        self.current_time().checked_since(self.reference_time())
    }

    /// Returns the previous time less the reference time.
    pub fn previous_simulation_time(&self) -> Result<TimeInterval> {
        self.previous_time().checked_since(self.reference_time())
    }

    /// Returns the number of steps forward less those in reverse.
    pub fn advance_count(&self) -> i64 {
        self.dial().advance_count
    }

    /// Returns the direction.
    #[doc(alias = "ESMF_ClockIsReverse")]
    pub fn direction(&self) -> Direction {
        self.dial().direction
    }

    /// Returns the period of a repeating clock.
    pub fn repeat_duration(&self) -> Option<TimeInterval> {
        self.dial().repeat
    }

    /// Returns how often a repeating clock has gone back to its start.
    pub fn repeat_count(&self) -> i64 {
        self.dial().repeat_count
    }

    /// Returns whether the clock has a stop time and heeds it.
    #[doc(alias = "ESMF_ClockIsStopTimeEnabled")]
    pub fn is_stop_time_enabled(&self) -> bool {
        self.dial().active_stop().is_some()
    }

    /// Makes the clock heed its stop time, or run past it.
    #[doc(alias("ESMF_ClockStopTimeEnable", "ESMF_ClockStopTimeDisable"))]
    pub fn set_stop_time_enabled(&self, enabled: bool) {
        lock(&self.0).dial.stop_enabled = enabled;
    }

    /// Sets the stop time, and enables it. The clock must not be past it.
    pub fn set_stop_time(&self, stop: Time) -> Result<()> {
        self.change(|dial| {
            (dial.stop, dial.stop_enabled) = (Some(stop), true);
            dial.validate().and_then(|()| dial.check_within_run())
        })
    }

    /// Sets the step.
    pub fn set_time_step(&self, step: TimeInterval) -> Result<()> {
        self.change(|dial| {
            (dial.step, dial.leg) = (step, Series::new(dial.now(), step));
            Ok(())
        })
    }

    /// Sets the start time, and leaves the current time.
    pub fn set_start_time(&self, start: Time) -> Result<()> {
        self.change(|dial| {
            dial.start = start;
            Ok(())
        })
    }

    /// Moves the clock to a time within its run. Alarms do not ring for the times skipped.
    pub fn set_current_time(&self, time: Time) -> Result<()> {
        self.change(|dial| {
            dial.start.check_calendar(time)?;
            dial.move_to(time);
            dial.check_within_run()
        })
    }

    /// Sets the time from which simulation time counts.
    pub fn set_reference_time(&self, reference: Time) -> Result<()> {
        self.change(|dial| {
            dial.reference = reference;
            Ok(())
        })
    }

    /// Sets the count of steps.
    pub fn set_advance_count(&self, count: i64) {
        lock(&self.0).dial.advance_count = count;
    }

    /// Turns the clock round. A repeating clock only goes forward.
    pub fn set_direction(&self, direction: Direction) -> Result<()> {
        self.change(|dial| {
            if direction == Direction::Reverse && dial.repeat.is_some() {
                return Err(error!(Invalid, "a repeating clock cannot run in reverse"));
            }
            dial.direction = direction;
            Ok(())
        })
    }

    /// Moves the clock to the wall-clock time in UTC, to the second.
    #[doc(alias = "ESMF_ClockSyncToRealTime")]
    pub fn sync_to_real_time(&self) -> Result<()> {
        self.sync_to(Time::now())
    }

    /// Moves the clock to a real-world time, to the second. A model calendar takes the same date,
    /// or the last day of the month if it lacks that one.
    pub fn sync_to(&self, wall: Time) -> Result<()> {
        let (wall, calendar) = (wall.start_of(Unit::Second)?, self.calendar());
        let time = wall.to_calendar(calendar).or_else(|_| {
            let date = wall.date()?;
            let day = date.day.min(calendar.month_length(date.year, date.month)?);
            calendar.start_of_date(Date { day, ..date })?.shifted(wall.since_midnight()?)
        })?;
        self.set_current_time(time)
    }

    /// Returns the alarms, in order of creation.
    #[doc(alias("ESMF_ClockGetAlarmList", "ESMF_AlarmList_Flag", "ESMF_ALARMLIST_ALL"))]
    pub fn alarms(&self) -> Vec<Alarm> {
        lock(&self.0).alarms.clone()
    }

    /// Returns the alarms that are ringing.
    #[doc(alias = "ESMF_ALARMLIST_RINGING")]
    pub fn ringing_alarms(&self) -> Vec<Alarm> {
        self.alarms().into_iter().filter(Alarm::is_ringing).collect()
    }

    /// Returns the first alarm of that name.
    #[doc(alias = "ESMF_ClockGetAlarm")]
    pub fn alarm(&self, name: &str) -> Result<Alarm> {
        let alarms = self.alarms();
        alarms.iter().find(|alarm| alarm.name() == name).cloned().ok_or_else(|| {
            let names: Vec<String> = alarms.iter().map(Alarm::name).collect();
            error!(NotFound, "`{}` has no alarm `{name}`; its alarms are {names:?}", self.name())
        })
    }
}

impl PartialEq for Clock {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Display for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let dial = self.dial();
        let Dial { start, step, advance_count, .. } = dial;
        write!(
            f,
            "{} at {:#}, step {advance_count} of {step} from {start}",
            self.name(),
            dial.now()
        )?;
        if let Some(stop) = dial.active_stop() {
            write!(f, " to {stop}")?;
        }
        if let Some(period) = dial.repeat {
            write!(f, ", repeating every {period}")?;
        }
        f.write_str(if dial.direction == Direction::Reverse { ", in reverse" } else { "" })
    }
}

impl fmt::Debug for Clock {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
