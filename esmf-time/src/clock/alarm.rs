//! The handle to an alarm.

use std::fmt;
use std::sync::{Arc, Mutex, Weak};

use super::ringer::{Ring, RingLength, Ringer, Schedule};
use super::series::Series;
use super::{Clock, Dial, Direction, Shared, lock};
use crate::error::error;
use crate::{Result, Time, TimeInterval};

/// A clock locks its alarms while it is locked, so an alarm never locks its clock in turn.
struct Attached {
    name: String,
    clock: Weak<Mutex<Shared>>,
    ringer: Ringer,
}

/// A handle to an event of a clock, which rings on the first step that reaches each of its times.
///
/// The clock keeps its alarms until they are [removed](Self::remove). Clones share the alarm.
///
/// ```
/// # use esmf_time::{Alarm, Clock, TimeInterval};
/// let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(6));
/// let daily = Alarm::builder("history").every(TimeInterval::days(1)).ring_steps(1).create(&clock)?;
/// let mut records = 0;
/// for _ in 0..12 {
///     clock.advance()?;
///     records += usize::from(daily.is_ringing());
/// }
/// assert_eq!(records, 3);
/// # Ok::<(), esmf_time::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("ESMF_Alarm", "ESMF_AlarmAssignment", "ESMF_AlarmOperator", "ESMF_AlarmIsCreated"))]
#[doc(alias("ESMF_AlarmPrint", "ESMF_AlarmGet", "ESMF_AlarmSet", "ESMF_AlarmValidate"))]
pub struct Alarm(Arc<Mutex<Attached>>);

/// The options of a new [`Alarm`]. It needs a time, an interval or both.
#[derive(Clone, Debug)]
#[must_use]
pub struct AlarmBuilder {
    name: String,
    first: Option<Time>,
    interval: TimeInterval,
    stop: Option<Time>,
    length: RingLength,
    enabled: bool,
}

impl AlarmBuilder {
    /// Sets the first ring time, by default one interval from now. If the clock has reached it
    /// already, the alarm rings at once.
    pub fn at(self, time: Time) -> Self {
        Self { first: Some(time), ..self }
    }

    /// Makes the alarm repeat.
    pub fn every(self, interval: TimeInterval) -> Self {
        Self { interval, ..self }
    }

    /// Ends the repeats before `stop`.
    pub fn until(self, stop: Time) -> Self {
        Self { stop: Some(stop), ..self }
    }

    /// Makes each ring end by itself after so many steps. By default it lasts until turned off.
    pub fn ring_steps(self, steps: u64) -> Self {
        Self { length: RingLength::Steps(steps), ..self }
    }

    /// Makes each ring end by itself after `duration`.
    pub fn ring_for(self, duration: TimeInterval) -> Self {
        Self { length: RingLength::Duration(duration), ..self }
    }

    /// Sets whether the alarm starts enabled, as it does by default.
    pub fn enabled(self, enabled: bool) -> Self {
        Self { enabled, ..self }
    }

    /// Adds the alarm to `clock`.
    #[doc(alias = "ESMF_AlarmCreate")]
    pub fn create(self, clock: &Clock) -> Result<Alarm> {
        let ringer = self.ringer(&clock.dial());
        let ringer = ringer
            .map_err(|cause| cause.context(format_args!("cannot create alarm `{}`", self.name)))?;
        Ok(Alarm::attach(self.name, ringer, clock))
    }

    fn ringer(&self, dial: &Dial) -> Result<Ringer> {
        let first = match self.first {
            Some(time) => time,
            None if self.interval.is_zero() => {
                return Err(error!(Invalid, "it needs a ring time or an interval"));
            }
            None => dial.now().checked_add(self.interval)?,
        };
        let schedule = Schedule { times: Series::new(first, self.interval), stop: self.stop };
        Ringer::new(schedule, self.length, self.enabled, dial)
    }
}

impl Alarm {
    /// Starts an alarm of this name.
    pub fn builder(name: impl Into<String>) -> AlarmBuilder {
        let (interval, length) = (TimeInterval::ZERO, RingLength::Sticky);
        AlarmBuilder { name: name.into(), first: None, interval, stop: None, length, enabled: true }
    }

    pub(super) fn attach(name: String, ringer: Ringer, clock: &Clock) -> Self {
        let alarm =
            Self(Arc::new(Mutex::new(Attached { name, clock: Arc::downgrade(&clock.0), ringer })));
        lock(&clock.0).alarms.push(alarm.clone());
        alarm
    }

    pub(super) fn ringer(&self) -> Ringer {
        lock(&self.0).ringer
    }

    pub(super) fn replace_ringer(&self, ringer: Ringer) {
        lock(&self.0).ringer = ringer;
    }

    fn dial(&self) -> Result<Dial> {
        self.clock().map(|clock| clock.dial()).ok_or_else(|| self.has_no_clock())
    }

    fn has_no_clock(&self) -> crate::Error {
        error!(Invalid, "alarm `{}` is on no clock", self.name())
    }

    /// Returns the clock, unless that is gone or the alarm was removed.
    pub fn clock(&self) -> Option<Clock> {
        lock(&self.0).clock.upgrade().map(Clock)
    }

    /// Returns an independent alarm in the same state, on the same clock.
    pub fn copy(&self) -> Result<Self> {
        Ok(Self::attach(
            self.name(),
            self.ringer(),
            &self.clock().ok_or_else(|| self.has_no_clock())?,
        ))
    }

    /// Takes the alarm off its clock.
    #[doc(alias = "ESMF_AlarmDestroy")]
    pub fn remove(&self) {
        if let Some(clock) = self.clock() {
            lock(&clock.0).alarms.retain(|alarm| alarm != self);
        }
        lock(&self.0).clock = Weak::new();
    }

    /// Moves the alarm to another clock.
    pub fn move_to(&self, clock: &Clock) -> Result<()> {
        self.ringer().schedule.validate(&clock.dial())?;
        self.remove();
        lock(&self.0).clock = Arc::downgrade(&clock.0);
        lock(&clock.0).alarms.push(self.clone());
        Ok(())
    }

    /// Returns the name.
    pub fn name(&self) -> String {
        lock(&self.0).name.clone()
    }

    /// Sets the name.
    pub fn set_name(&self, name: impl Into<String>) {
        lock(&self.0).name = name.into();
    }

    /// Returns whether the alarm is ringing.
    #[doc(alias = "ESMF_AlarmIsRinging")]
    pub fn is_ringing(&self) -> bool {
        self.ringer().ring.is_some()
    }

    /// Returns whether its schedule made the alarm ring on the previous step of the run. As in ESMF,
    /// [`ringer_on`](Self::ringer_on) does not count, and the answer stands still while it is disabled.
    #[doc(alias("ESMF_AlarmWasPrevRinging", "ESMF_ALARMLIST_PREVRINGING"))]
    pub fn was_ringing(&self) -> bool {
        self.ringer().rang_before
    }

    /// Returns whether a ring begins on the next step of the run, which is the same in reverse.
    #[doc(alias("ESMF_AlarmWillRingNext", "ESMF_ALARMLIST_NEXTRINGING"))]
    pub fn will_ring_next(&self) -> Result<bool> {
        self.is_due_after(None)
    }

    /// Like [`will_ring_next`](Self::will_ring_next), if that step were `step`.
    pub fn will_ring_within(&self, step: TimeInterval) -> Result<bool> {
        self.is_due_after(Some(step))
    }

    fn is_due_after(&self, step: Option<TimeInterval>) -> Result<bool> {
        let (dial, mut ringer) =
            (Dial { direction: Direction::Forward, ..self.dial()? }, self.ringer());
        Ok(ringer.enabled && ringer.schedule.is_due(&dial, &dial.stepped(step)?)?)
    }

    /// Ends the current ring.
    #[doc(alias = "ESMF_AlarmRingerOff")]
    pub fn ringer_off(&self) {
        let dial = self.dial().ok().filter(|dial| dial.direction == Direction::Forward);
        let ringer = &mut lock(&self.0).ringer;
        if let (Some(ring), Some(dial)) = (ringer.ring.take(), dial) {
            ringer.last_ended = Some(dial.now());
            ringer.held_steps = if ring.scheduled { Some(ring.steps) } else { ringer.held_steps };
        }
    }

    /// Starts a ring now, whose length counts from the next step. The alarm must be enabled.
    #[doc(alias = "ESMF_AlarmRingerOn")]
    pub fn ringer_on(&self) -> Result<()> {
        let began = self.dial()?.unwound()?;
        if !self.is_enabled() {
            return Err(error!(Invalid, "alarm `{}` is disabled, so it cannot ring", self.name()));
        }
        lock(&self.0).ringer.ring.get_or_insert(Ring { began, steps: 0, scheduled: false });
        Ok(())
    }

    /// Returns whether the alarm is enabled.
    #[doc(alias = "ESMF_AlarmIsEnabled")]
    pub fn is_enabled(&self) -> bool {
        self.ringer().enabled
    }

    /// Enables or disables the alarm. Disabling ends a ring, and the rings missed are not made up.
    #[doc(alias("ESMF_AlarmEnable", "ESMF_AlarmDisable"))]
    pub fn set_enabled(&self, enabled: bool) {
        let ringer = &mut lock(&self.0).ringer;
        (ringer.enabled, ringer.ring) = (enabled, ringer.ring.filter(|_| enabled));
    }

    /// Returns how long each ring lasts.
    #[doc(alias = "ESMF_AlarmIsSticky")]
    pub fn ring_length(&self) -> RingLength {
        self.ringer().length
    }

    /// Sets how long each ring lasts.
    #[doc(alias("ESMF_AlarmSticky", "ESMF_AlarmNotSticky"))]
    pub fn set_ring_length(&self, length: RingLength) -> Result<()> {
        length.validate()?;
        lock(&self.0).ringer.length = length;
        Ok(())
    }

    /// Returns the next ring time in the clock's direction, or the last if no more will come. On a
    /// repeating clock it is the first.
    pub fn ring_time(&self) -> Result<Time> {
        let (dial, schedule) = (self.dial()?, self.ringer().schedule);
        let first = schedule.times.origin();
        match dial.direction {
            _ if dial.repeat.is_some() || schedule.interval().is_none() => Ok(first),
            Direction::Forward => schedule.upcoming(dial.now()),
            Direction::Reverse => {
                Ok(schedule.latest(dial.now(), schedule.times.heading()?)?.unwrap_or(first))
            }
        }
    }

    /// Returns the latest ring time that the clock has reached.
    pub fn previous_ring_time(&self) -> Result<Option<Time>> {
        let (dial, schedule) = (self.dial()?, self.ringer().schedule);
        let course =
            if schedule.interval().is_some() { schedule.times.heading()? } else { dial.course() };
        schedule.latest(dial.now(), course)
    }

    /// Returns the interval of a repeating alarm.
    pub fn interval(&self) -> Option<TimeInterval> {
        self.ringer().schedule.interval()
    }

    /// Returns the time at which the repeats end.
    pub fn stop_time(&self) -> Option<Time> {
        self.ringer().schedule.stop
    }

    /// Returns the clock's time when the latest ring began.
    pub fn ring_began(&self) -> Option<Time> {
        self.ringer().last_began
    }

    /// Returns the clock's time when a ring last ended.
    pub fn ring_ended(&self) -> Option<Time> {
        self.ringer().last_ended
    }

    /// Returns the number of steps on which the current ring has sounded.
    pub fn steps_ringing(&self) -> u64 {
        self.ringer().ring.map_or(0, |ring| ring.steps)
    }

    fn reschedule(&self, schedule: Schedule) -> Result<()> {
        let checked = schedule.validate(&self.dial()?);
        checked
            .map_err(|cause| cause.context(format_args!("cannot set alarm `{}`", self.name())))?;
        lock(&self.0).ringer.schedule = schedule;
        Ok(())
    }

    /// Sets the next ring time; repeats count from it.
    pub fn set_ring_time(&self, time: Time) -> Result<()> {
        let schedule = self.ringer().schedule;
        self.reschedule(Schedule { times: Series::new(time, schedule.times.step()), ..schedule })
    }

    /// Sets the interval that follows the next ring time. Zero makes that ring the last.
    pub fn set_interval(&self, interval: TimeInterval) -> Result<()> {
        self.reschedule(Schedule {
            times: Series::new(self.ring_time()?, interval),
            ..self.ringer().schedule
        })
    }

    /// Sets the time before which the repeats end.
    pub fn set_stop_time(&self, stop: Time) -> Result<()> {
        self.reschedule(Schedule { stop: Some(stop), ..self.ringer().schedule })
    }
}

impl PartialEq for Alarm {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Display for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ringer = self.ringer();
        write!(
            f,
            "alarm `{}` at {}",
            self.name(),
            self.ring_time().unwrap_or(ringer.schedule.times.term())
        )?;
        if let Some(interval) = ringer.schedule.interval() {
            write!(f, ", every {interval}")?;
        }
        if let Some(stop) = ringer.schedule.stop {
            write!(f, " until {stop}")?;
        }
        f.write_str(match (ringer.enabled, ringer.ring) {
            (false, _) => ", disabled",
            (true, Some(_)) => ", ringing",
            (true, None) => "",
        })
    }
}

impl fmt::Debug for Alarm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
