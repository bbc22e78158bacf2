//! Clocks and alarms: reversal, saving, and long runs.

use esmf_time::{Alarm, Calendar, Clock, Direction, RingLength, Time, TimeInterval};
use proptest::prelude::*;

use crate::algebra::{calendars_with_months, seeded};

fn time(text: &str) -> Time {
    text.parse().unwrap()
}

fn spans() -> impl Strategy<Value = TimeInterval> {
    prop_oneof![
        (1..2000i64, 1..4i64).prop_map(|(hours, parts)| TimeInterval::hours(hours) / parts),
        (1..4i64).prop_map(TimeInterval::months),
        (1..20i64).prop_map(|days| TimeInterval::months(1) + TimeInterval::days(days)),
    ]
}

prop_compose! {
    /// A clock that starts near the end of a month, with a step of either sign and three alarms.
    fn clocks()(
        calendar in calendars_with_months(), day in 24..32i64, step in spans(), sign in prop::sample::select(vec![1i64, -1]),
        alarms in prop::collection::vec((-500..2000i64, prop::option::of(spans()), prop::option::of(50..900i64), 0..4u64, spans()), 3),
    ) -> Clock {
        let start = calendar.date(2003, 12, 1).unwrap() + TimeInterval::days(day - 1);
        let clock = Clock::new(start, step * sign);
        for (index, (first, every, stop, steps, duration)) in alarms.into_iter().enumerate() {
            let builder = Alarm::builder(index.to_string()).at(start + TimeInterval::hours(first * sign)).every(every.unwrap_or_default() * sign);
            let alarm = stop.into_iter().fold(builder, |builder, days| builder.until(start + TimeInterval::days(days * sign))).create(&clock).unwrap();
            let lengths = [RingLength::Sticky, RingLength::Duration(duration), RingLength::Steps(1), RingLength::Steps(3)];
            alarm.set_ring_length(lengths[steps as usize]).unwrap();
        }
        clock
    }
}

/// Reads all that a model would, and turns off the sticky alarms.
fn observe(clock: &Clock) -> (Time, i64, Vec<[bool; 3]>) {
    let read = |alarm: &Alarm| {
        let state = [alarm.is_ringing(), alarm.was_ringing(), alarm.will_ring_next().unwrap()];
        if alarm.ring_length() == RingLength::Sticky {
            alarm.ringer_off();
        }
        state
    };
    (clock.current_time(), clock.advance_count(), clock.alarms().iter().map(read).collect())
}

fn run(clock: &Clock, steps: usize) -> Vec<(Time, i64, Vec<[bool; 3]>)> {
    (0..steps).map(|_| clock.advance().map(|()| observe(clock)).unwrap()).collect()
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn reverse_retraces_every_time_and_ring(clock in clocks(), steps in 1..30usize) {
        let forward = [vec![observe(&clock)], run(&clock, steps)].concat();
        clock.set_direction(Direction::Reverse).unwrap();
        for expected in forward[..steps].iter().rev() {
            prop_assert!(!clock.is_done());
            prop_assert_eq!(&run(&clock, 1)[0], expected);
        }
        prop_assert!(clock.is_done());
        clock.set_direction(Direction::Forward).unwrap();
        prop_assert_eq!(&run(&clock, steps), &forward[1..]);
    }

    #[test]
    fn an_alarm_rings_on_the_steps_that_pass_its_times(clock in clocks(), every in spans()) {
        let start = clock.start_time();
        let every = if clock.next_time().unwrap() < start { -every } else { every };
        let alarm = Alarm::builder("plain").every(every).ring_steps(1).create(&clock).unwrap();
        let distance = |time: Time| (time - start).abs().unwrap();
        let mut due = start + every;
        for _ in 0..20 {
            clock.advance().unwrap();
            prop_assert_eq!(alarm.is_ringing(), distance(due) <= distance(clock.current_time()));
            while distance(due) <= distance(clock.current_time()) {
                due += every;
            }
            prop_assert_eq!(alarm.ring_time().unwrap(), due);
        }
    }

    #[test]
    fn a_restored_clock_goes_on_as_the_original(clock in clocks(), steps in 0..20usize) {
        run(&clock, steps);
        let saved = serde_json::to_string(&clock).unwrap();
        let expected = run(&clock, 15);
        let loaded: Clock = serde_json::from_str(&saved).unwrap();
        prop_assert_eq!(&serde_json::to_string(&loaded).unwrap(), &saved);
        let handles = clock.alarms();
        clock.restore(&loaded);
        prop_assert_eq!(clock.alarms(), handles);
        prop_assert_eq!(&run(&loaded, 15), &expected);
        prop_assert_eq!(&run(&clock, 15), &expected);
    }
}

#[test]
fn a_clock_keeps_no_history_and_jumps_a_billion_years_at_once() {
    let clock = Clock::new(time("2000-01-31"), TimeInterval::seconds(1) / 3);
    let fast = Alarm::builder("fast")
        .every(TimeInterval::seconds(1))
        .ring_steps(1)
        .create(&clock)
        .unwrap();
    let monthly = Alarm::builder("monthly")
        .every(TimeInterval::months(1))
        .ring_steps(1)
        .create(&clock)
        .unwrap();
    // Only digits may be added, so count the rest.
    let size = || serde_json::to_string(&clock).unwrap().matches(',').count();
    run(&clock, 3);
    let size_at_first = size();
    run(&clock, 30_000);
    assert_eq!((size(), clock.current_time()), (size_at_first, time("2000-01-31T02:46:41")));
    clock.set_current_time(time("1000002000-06-27T23:59:59")).unwrap();
    run(&clock, 3);
    assert!(fast.is_ringing() && monthly.is_ringing());
}

#[test]
fn an_hourly_alarm_keeps_ringing_after_the_clock_is_moved() {
    let clock = Clock::new(time("2000-01-01"), TimeInterval::minutes(15));
    Alarm::builder("hourly")
        .at(time("2000-01-01"))
        .every(TimeInterval::hours(1))
        .ring_steps(1)
        .create(&clock)
        .unwrap();
    for moved_to in ["2000-01-01T21:00", "2000-01-01T03:00"] {
        clock.set_current_time(time(moved_to)).unwrap();
        let rings: Vec<bool> =
            run(&clock, 8).into_iter().map(|(_, _, alarms)| alarms[0][0]).collect();
        assert_eq!(rings, [false, false, false, true, false, false, false, true]);
    }
}

#[test]
fn a_clock_without_leap_days_survives_the_real_29_february() {
    let clock = Clock::new(Calendar::NoLeap.date(2000, 1, 1).unwrap(), TimeInterval::hours(1));
    clock.sync_to(time("2024-02-29T12:00:00.75")).unwrap();
    assert_eq!(clock.current_time(), time("2024-02-28T12:00:00[noleap]"));
    clock.sync_to_real_time().unwrap();
    assert_eq!(Time::now().calendar(), Calendar::Gregorian);
}

#[test]
fn a_clock_that_cannot_run_says_why_and_does_not_move() {
    let clock =
        Clock::new(time("2000-01-02"), TimeInterval::hours(1)).run_until(time("2000-01-01"));
    let message = "cannot set `clock`: steps of PT1H never lead from 2000-01-02T00:00:00 to the stop time 2000-01-01T00:00:00";
    assert_eq!(clock.validate().unwrap_err().to_string(), message);
    assert_eq!(clock.advance().unwrap_err().to_string(), message);
    assert_eq!(clock.current_time(), time("2000-01-02"));
}

#[test]
fn the_queries_count_uneven_steps() {
    let clock =
        Clock::new(time("2001-01-01"), TimeInterval::months(1)).run_until(time("2001-02-15"));
    assert_eq!(clock.run_step_count(), Ok(1.5));
    assert_eq!(clock.time_step().as_days(), Ok(31.0));
    clock.advance().unwrap();
    assert_eq!(clock.time_step().as_days(), Ok(28.0));
    assert_eq!(clock.previous_simulation_time(), Ok(TimeInterval::ZERO));
}
