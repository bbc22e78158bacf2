//! The times that repeated addition of one step passes through.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::ratio::{Ratio, narrow};
use crate::{Result, Time, TimeInterval};

/// `origin`, `origin + step`, `origin + step + step`… with a cursor on one of them.
///
/// Any term is found without a history, which is what lets a clock retrace its steps in constant
/// memory, even though a monthly step from the 31st drifts to the 28th and stays there.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Series {
    origin: Time,
    step: TimeInterval,
    index: i64,
    term: Time,
    /// The term before it, kept because a step of months and days has no closed form.
    before: Option<Time>,
}

/// Returns whether `step` leads from `time` to a later (`Greater`) or an earlier one.
pub(super) fn heading(time: Time, step: TimeInterval) -> Result<Ordering> {
    Ok(time.checked_add(step)?.seconds().cmp(&time.seconds()))
}

/// Returns whether someone who moves along `heading` and is at `now` has reached `mark`.
pub(super) fn has_reached(now: Time, mark: Time, heading: Ordering) -> bool {
    now.seconds().cmp(&mark.seconds()) != heading.reverse() || now == mark
}

impl Series {
    pub(super) fn new(origin: Time, step: TimeInterval) -> Self {
        Self { origin, step, index: 0, term: origin, before: None }
    }

    pub(super) fn origin(&self) -> Time {
        self.origin
    }

    pub(super) fn step(&self) -> TimeInterval {
        self.step
    }

    pub(super) fn index(&self) -> i64 {
        self.index
    }

    pub(super) fn term(&self) -> Time {
        self.term
    }

    pub(super) fn heading(&self) -> Result<Ordering> {
        heading(self.origin, self.step)
    }

    /// Returns the series with its cursor moved by `count` terms.
    pub(super) fn moved(self, count: i64) -> Result<Self> {
        let index = narrow(i128::from(self.index) + i128::from(count))?;
        let term = match count {
            0 => return Ok(self),
            -1 if let Some(before) = self.before => before,
            1 if index > 0 || !self.step.has_months() => self.term.checked_add(self.step)?,
            _ => self.nth(index)?,
        };
        Ok(Self { index, term, before: (count == 1).then_some(self.term), ..self })
    }

    fn nth(&self, index: i64) -> Result<Time> {
        let calendar = self.origin.calendar();
        if index <= 0 || !self.step.has_months() || !calendar.has_months() {
            return self.origin.checked_add(self.step.checked_mul(index)?);
        }
        if !self.step.fixed_part()?.is_zero() {
            return (0..index).try_fold(self.origin, |time, _| time.checked_add(self.step));
        }
        // The day is the least that any month on the way allows. Twelve hops see every month that
        // will come; only a 29th can still meet a common February, within the cycle of 400 years.
        let (months, mut date, mut hops) = (self.step.total_months(), self.origin.date()?, 0);
        while hops < index && (hops < 12 || date.day == 29 && hops < 4800) {
            (date, hops) = (date.months_later(months, calendar)?, hops + 1);
        }
        let rest = Ratio::whole(months).times((index - hops).into())?.numerator();
        self.origin.on_date(date.months_later(narrow(rest)?.into(), calendar)?)
    }

    /// Returns the series with its cursor on the first term that `now` has not reached.
    pub(super) fn beyond(self, now: Time) -> Result<Self> {
        let heading = self.heading()?;
        if !has_reached(now, self.term, heading)
            && self.before.is_some_and(|before| has_reached(now, before, heading))
        {
            return Ok(self);
        }
        let gap = now.seconds().sub(self.term.seconds())?;
        let calendar = self.origin.calendar();
        if !self.step.has_months() || !calendar.has_months() {
            let length = self.step.on(calendar).exact_seconds()?;
            return self.moved(narrow(gap.div_floor(length)?)?)?.moved(1);
        }
        let mut series = self;
        let months = self.step.total_months();
        if months != 0 && self.step.fixed_part()?.is_zero() {
            series = series.moved(narrow(now.date()?.months_since(self.term.date()?) / months)?)?;
        } else if self.index > 0 && !has_reached(now, self.term, heading) {
            // Going back costs a walk from the origin for each term, so walk only once.
            series = Self::new(self.origin, self.step);
        }
        while has_reached(now, series.term, heading) {
            let next = series.moved(1)?;
            if next.term.seconds().cmp(&series.term.seconds()) != heading {
                return Err(crate::error::error!(
                    Invalid,
                    "steps of {} make no headway",
                    self.step
                ));
            }
            series = next;
        }
        loop {
            let earlier = series.moved(-1)?;
            if has_reached(now, earlier.term, heading) || earlier.term == series.term {
                return Ok(series);
            }
            series = earlier;
        }
    }
}
