//! Laws that hold for all times and intervals, and agreement with chrono.

use chrono::{DateTime, Datelike, Months, NaiveDateTime, TimeDelta};
use esmf_time::{Calendar, ErrorKind, Time, TimeInterval, Unit};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

pub fn calendars_with_months() -> impl Strategy<Value = Calendar> {
    let odd =
        Calendar::with_months(90_001, [28, 31, 25, 33, 30, 27, 35, 29, 30, 26, 32, 41]).unwrap();
    prop::sample::select(vec![
        Calendar::Gregorian,
        Calendar::Julian,
        Calendar::NoLeap,
        Calendar::Day360,
        Calendar::ALL_LEAP,
        odd,
    ])
}

pub fn times() -> impl Strategy<Value = Time> {
    let mars = Calendar::with_year(88_775, 6_685_921, 10_000).unwrap();
    let others = prop::sample::select(vec![
        Calendar::JulianDay,
        Calendar::ModifiedJulianDay,
        Calendar::None,
        mars,
    ]);
    (prop_oneof![3 => calendars_with_months(), 1 => others], fixed())
        .prop_map(|(calendar, offset)| calendar.origin() + offset)
}

pub fn fixed() -> impl Strategy<Value = TimeInterval> {
    let seconds = prop_oneof![-100_000..100_000i64, -(1i64 << 39)..1 << 39, -(1i64 << 60)..1 << 60];
    (seconds, -1000..1000i64, 1..1000i64).prop_map(|(whole, n, d)| {
        TimeInterval::seconds(whole) + TimeInterval::fraction(n, d).unwrap()
    })
}

fn chrono_times() -> impl Strategy<Value = NaiveDateTime> {
    (-4_000_000_000_000..4_000_000_000_000i64, 0..1_000_000_000u32).prop_map(
        |(seconds, nanoseconds)| {
            DateTime::from_timestamp(seconds, nanoseconds).unwrap().naive_utc()
        },
    )
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn a_fixed_interval_comes_off_as_it_went_on(time in times(), a in fixed(), b in fixed()) {
        prop_assert_eq!(time + a - a, time);
        prop_assert_eq!(time + a - time, a);
        prop_assert_eq!(time + a + b, time + (b + a));
        prop_assert_eq!((time + a).cmp(&(time + b)), a.checked_cmp(b).unwrap());
    }

    #[test]
    fn division_is_exact(a in fixed(), b in fixed(), parts in 1..100_000i64) {
        prop_assert_eq!(a / parts * parts, a);
        if let Ok((count, rest)) = a.checked_div_rem(b) {
            prop_assert_eq!(b * count + rest, a);
            prop_assert!(rest.abs().unwrap() < b.abs().unwrap());
        }
    }

    #[test]
    fn a_split_adds_up_to_the_whole(calendar in calendars_with_months(), from in 0..1i64 << 36, to in 0..1i64 << 36) {
        let [start, end] = [from, to].map(|seconds| calendar.origin() + TimeInterval::seconds(seconds));
        let units = [Unit::Year, Unit::Month, Unit::Day, Unit::Hour, Unit::Second];
        let counts = (end - start).starting(start).split(units).unwrap();
        let sum = (0..5).fold(TimeInterval::ZERO, |sum, k| sum + TimeInterval::new(counts[k], units[k]));
        prop_assert_eq!(start + sum, end);
        prop_assert!(counts.iter().all(|&count| count * (to - from).signum() >= 0) && counts[1].abs() < 12);
    }

    #[test]
    fn gregorian_dates_are_those_of_chrono(theirs in chrono_times()) {
        let ours = Time::from(theirs);
        let date = ours.date().unwrap();
        prop_assert_eq!((date.year, date.month, date.day), (theirs.year().into(), theirs.month(), theirs.day()));
        prop_assert_eq!(ours.day_of_week().unwrap(), theirs.weekday().number_from_monday());
        prop_assert_eq!(ours.day_of_year().unwrap(), theirs.ordinal());
        prop_assert_eq!(ours.is_leap_year(), theirs.date().leap_year());
        prop_assert_eq!(NaiveDateTime::try_from(ours).unwrap(), theirs);
    }

    #[test]
    fn arithmetic_is_that_of_chrono(a in chrono_times(), b in chrono_times(), months in 0..5000u32) {
        let span = TimeInterval::months(months.into());
        prop_assert_eq!(Time::from(a) + span, Time::from(a + Months::new(months)));
        prop_assert_eq!(Time::from(a) - span, Time::from(a - Months::new(months)));
        prop_assert_eq!(TimeDelta::try_from(Time::from(a) - Time::from(b)).unwrap(), a - b);
        prop_assert_eq!(TimeInterval::from(a - b), Time::from(a) - Time::from(b));
    }

    #[test]
    fn extreme_operands_give_an_answer_or_an_error(time in times(), n: i64, d: i64, real: f64, unit in 0..4usize) {
        let span = TimeInterval::new(n, [Unit::Year, Unit::Month, Unit::Day, Unit::Hour][unit]).on(time.calendar());
        for span in [Ok(span), span.checked_mul(d), span.checked_div(d), span.checked_mul_real(real), TimeInterval::fraction(n, d)].into_iter().flatten() {
            if let Ok(later) = time.checked_add(span) {
                prop_assert_eq!(Ok(later.cmp(&time)), span.starting(time).checked_cmp(TimeInterval::ZERO));
            }
            prop_assert!(span.to_string().contains('P'));
            let _ = (span.as_days(), span.split([Unit::Year, Unit::Month, Unit::Nanosecond]), span.abs());
        }
    }
}

#[test]
fn overflow_and_mixed_calendars_are_errors() {
    let gregorian = Calendar::Gregorian.date(2000, 1, 1).unwrap();
    let no_leap = Calendar::NoLeap.date(2000, 1, 1).unwrap();
    assert_ne!(gregorian, no_leap);
    assert_eq!(
        gregorian.checked_since(no_leap).unwrap_err().to_string(),
        "2000-01-01T00:00:00 is on the gregorian calendar, but 2000-01-01T00:00:00 is on the noleap calendar"
    );
    assert_eq!(gregorian.checked_cmp(no_leap).unwrap_err().kind(), ErrorKind::MixedCalendars);
    assert_eq!(
        gregorian.to_calendar(Calendar::NoLeap).unwrap_err().kind(),
        ErrorKind::MixedCalendars
    );
    assert_eq!(gregorian.same_date_on(Calendar::NoLeap), Ok(no_leap));
    assert_eq!(
        gregorian.checked_add(TimeInterval::seconds(i64::MAX)).unwrap_err().kind(),
        ErrorKind::Overflow
    );
    assert_eq!(Calendar::Day360.date(i64::MAX, 1, 1).unwrap_err().kind(), ErrorKind::Overflow);
    let [a, b] =
        [4_294_967_311, 4_294_967_357].map(|prime| TimeInterval::fraction(1, prime).unwrap());
    assert_eq!(a.checked_add(b).unwrap_err().kind(), ErrorKind::Overflow);
    assert_eq!(TimeInterval::months(1).checked_div(2).unwrap_err().kind(), ErrorKind::Undefined);
    assert_eq!(TimeInterval::months(1).partial_cmp(&TimeInterval::days(30)), None);
}
