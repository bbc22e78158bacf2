//! Clocks and alarms against ESMF's recorded answers, by the rules of docs/differences.md.

use esmf_time::{Alarm, Calendar, Clock, Direction, Result, RingLength, Time, TimeInterval};
use serde_json::{Value, json};

use crate::recorded::{calendar, check_table, interval, same};

/// The arguments of one call.
struct Args<'a>(&'a Value, Calendar);

impl Args<'_> {
    fn time(&self, name: &str) -> Option<Time> {
        self.0[name].as_str().map(|text| self.1.parse(text).unwrap())
    }

    fn interval(&self, name: &str) -> Option<TimeInterval> {
        self.0.get(name).map(|args| interval(args).unwrap())
    }

    fn ring_length(&self) -> RingLength {
        match (self.0["ringTimeStepCount"].as_u64().unwrap_or(1), self.interval("ringDuration")) {
            _ if self.0["sticky"] != false => RingLength::Sticky,
            (1, Some(duration)) => RingLength::Duration(duration),
            (steps, _) => RingLength::Steps(steps),
        }
    }

    fn set_clock(&self, clock: &Clock) -> Result<()> {
        let steps = self.0["runTimeStepCount"].as_i64().map(|count| clock.time_step() * count);
        let stop = steps.or(self.interval("runDuration")).map(|length| clock.start_time() + length);
        self.interval("timeStep").map_or(Ok(()), |step| clock.set_time_step(step))?;
        stop.or(self.time("stopTime")).map_or(Ok(()), |stop| clock.set_stop_time(stop))?;
        self.time("refTime").map_or(Ok(()), |time| clock.set_reference_time(time))?;
        self.time("currTime").map_or(Ok(()), |time| clock.set_current_time(time))?;
        match self.0["direction"].as_str() {
            Some("REVERSE") => clock.set_direction(Direction::Reverse),
            Some(_) => clock.set_direction(Direction::Forward),
            None => Ok(()),
        }
    }

    fn create_clock(&self) -> Result<Clock> {
        let clock = Clock::new(self.time("startTime").unwrap(), self.interval("timeStep").unwrap())
            .repeat_every(self.interval("repeatDuration").unwrap_or_default());
        self.set_clock(&clock).and_then(|()| clock.validate()).map(|()| clock)
    }

    /// An alarm's `refTime` has no effect in ESMF, and no counterpart here.
    fn create_alarm(&self, clock: &Clock) -> Result<Alarm> {
        let mut builder = Alarm::builder("alarm").enabled(self.0["enabled"] != false);
        builder = builder.every(self.interval("ringInterval").unwrap_or_default());
        builder = self.time("ringTime").into_iter().fold(builder, |builder, time| builder.at(time));
        builder =
            self.time("stopTime").into_iter().fold(builder, |builder, time| builder.until(time));
        let alarm = builder.create(clock)?;
        alarm.set_ring_length(self.ring_length()).map(|()| alarm)
    }

    fn act(&self, clock: &Clock, next_step: &mut Option<TimeInterval>) -> Result<()> {
        let alarm = || clock.alarms()[self.0["alarm"].as_u64().unwrap() as usize - 1].clone();
        match self.0["do"].as_str().unwrap() {
            "clockSet" => self.set_clock(clock)?,
            "alarmSet" => {
                self.time("ringTime").map_or(Ok(()), |time| alarm().set_ring_time(time))?;
                self.interval("ringInterval")
                    .map_or(Ok(()), |every| alarm().set_interval(every))?;
                self.time("stopTime").map_or(Ok(()), |time| alarm().set_stop_time(time))?;
                self.0
                    .get("sticky")
                    .map_or(Ok(()), |_| alarm().set_ring_length(self.ring_length()))?;
            }
            "ringerOn" => alarm().ringer_on()?,
            "ringerOff" => alarm().ringer_off(),
            action @ ("enable" | "disable") => alarm().set_enabled(action == "enable"),
            "stopTimeDisable" => clock.set_stop_time_enabled(false),
            "stopTimeEnable" => {
                self.set_clock(clock).map(|()| clock.set_stop_time_enabled(true))?
            }
            "advanceWith" => *next_step = self.interval("timeStep"),
            other => panic!("unknown action {other}"),
        }
        Ok(())
    }
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

fn push(list: &mut Value, item: impl Into<Value>) {
    list.as_array_mut().unwrap().push(item.into());
}

fn note(steps: &mut Value, step: u64, is_true: bool) {
    if is_true {
        push(steps, step);
    }
}

fn text(time: Time) -> Value {
    time.to_fraction_string().unwrap().into()
}

/// Returns the record of a run, and the steps that it took in reverse.
fn play(case: &Value) -> Result<(Value, Vec<u64>)> {
    let calendar = calendar(&case["calendar"])?;
    let clock = Args(&case["clock"], calendar).create_clock()?;
    let given = list(&case["alarms"]);
    let alarms = given
        .iter()
        .map(|args| Args(args, calendar).create_alarm(&clock))
        .collect::<Result<Vec<_>>>()?;
    let silent = json!({"ringing": [], "wasPrevRinging": [], "willRingNext": []});
    let mut out = json!({"currTime": [], "isStopTime": [], "isDone": [], "repeatCount": [], "alarms": vec![silent; alarms.len()]});
    let (mut reversed, mut next_step) = (Vec::new(), None);
    for step in 0..=case["steps"].as_u64().unwrap() {
        if step > 0
            && next_step
                .take()
                .map_or_else(|| clock.advance(), |length| clock.advance_by(length))
                .is_err()
        {
            out["error"] = json!("advance");
            break;
        }
        reversed.extend((clock.direction() == Direction::Reverse).then_some(step));
        push(&mut out["currTime"], text(clock.current_time()));
        // ESMF counts a return to the start again for every alarm that is asked to look across it.
        push(&mut out["repeatCount"], clock.repeat_count() * (1 + alarms.len() as i64));
        note(&mut out["isStopTime"], step, clock.is_stop_time());
        note(&mut out["isDone"], step, clock.is_done());
        for (index, alarm) in alarms.iter().enumerate() {
            let record = &mut out["alarms"][index];
            note(&mut record["ringing"], step, alarm.is_ringing());
            note(&mut record["wasPrevRinging"], step, alarm.was_ringing());
            if given[index]["auto_off"] == true {
                alarm.ringer_off();
            }
            note(&mut record["willRingNext"], step, alarm.will_ring_next() == Ok(true));
        }
        let mut due = list(&case["actions"]).iter().filter(|action| action["after_step"] == step);
        if due.try_for_each(|action| Args(action, calendar).act(&clock, &mut next_step)).is_err() {
            out["error"] = json!("action");
            break;
        }
    }
    out["advanceCount"] = clock.advance_count().into();
    out["prevTime"] = text(clock.previous_time());
    out["currSimTime_s"] = clock.simulation_time()?.as_seconds()?.into();
    for (index, alarm) in alarms.iter().enumerate() {
        out["alarms"][index]["ringTime"] = text(alarm.ring_time()?);
    }
    Ok((out, reversed))
}

/// Returns the recorded answer with the manual's corrections, less what follows from those faults.
fn expected(case: &Value, reversed: &[u64]) -> Value {
    let (mut out, corrections) = (case["out"].clone(), &case["by_manual"]);
    for (key, value) in
        corrections.as_object().into_iter().flatten().filter(|(key, _)| *key != "alarms")
    {
        out[key] = value.clone();
    }
    if corrections.get("currTime").is_some() {
        out.as_object_mut().unwrap().retain(|key, _| key != "prevTime" && key != "currSimTime_s");
    }
    let times = list(&out["currTime"]).to_vec();
    let steps = 0..times.len() as u64;
    for (index, alarm) in out["alarms"].as_array_mut().into_iter().flatten().enumerate() {
        let corrected = corrections["alarms"][index].as_object().cloned().unwrap_or_default();
        let alarm = alarm.as_object_mut().unwrap();
        if let Some(ringing) = corrected.get("ringing") {
            let after_a_ring =
                steps.clone().filter(|&step| step > 0 && list(ringing).contains(&json!(step - 1)));
            alarm.insert("wasPrevRinging".into(), after_a_ring.collect());
            alarm.retain(|key, _| key != "willRingNext" && key != "ringTime");
        }
        alarm.extend(corrected);
        // In reverse every query answers as it did going forward (section 46.2.1 of the manual).
        let forward_step = |step: u64| {
            let same_time = times.iter().position(|time| *time == times[step as usize]);
            if reversed.contains(&step) { same_time.unwrap() as u64 } else { step }
        };
        for key in ["wasPrevRinging", "willRingNext"] {
            if let Some(recorded) = alarm.get_mut(key) {
                *recorded = steps
                    .clone()
                    .filter(|&step| list(recorded).contains(&json!(forward_step(step))))
                    .collect();
            }
        }
    }
    out
}

/// Returns the first part of `theirs` that `ours` does not match.
fn difference(ours: &Value, theirs: &Value) -> Option<String> {
    match theirs {
        Value::Object(parts) => parts
            .iter()
            .find_map(|(key, part)| Some(format!("{key}: {}", difference(&ours[key], part)?))),
        Value::Array(parts) if parts.first().is_some_and(Value::is_object) => {
            parts.iter().enumerate().find_map(|(index, part)| difference(&ours[index], part))
        }
        _ => (!same(ours, theirs)).then(|| format!("we answer {ours}, not {theirs}")),
    }
}

#[test]
fn reference_tables_clock() {
    check_table("clock", |case| match play(case) {
        Ok(_) if case["out"] == "error" => Some("we create it".into()),
        Ok((ours, reversed)) => difference(&ours, &expected(case, &reversed))
            .or_else(|| difference(&ours["error"], &case["out"]["error"])),
        Err(error) => (case["out"] != "error").then(|| error.to_string()),
    });
}
