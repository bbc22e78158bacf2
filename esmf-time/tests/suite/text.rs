//! ISO 8601, CF and serde, in both directions.

use esmf_time::{Calendar, CfUnits, Time, TimeInterval, Unit};
use proptest::prelude::*;

use crate::algebra::{fixed, seeded, times};

fn time(text: &str) -> Time {
    text.parse().unwrap()
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn a_saved_time_comes_back(time in times()) {
        prop_assert_eq!(serde_json::from_value::<Time>(serde_json::to_value(time).unwrap()).unwrap(), time);
    }

    #[test]
    fn a_saved_interval_comes_back(start in times(), seconds in fixed(), parts: [i16; 3], tie in 0..3usize) {
        let [years, months, days] = parts.map(i64::from);
        let span = TimeInterval::years(years) + TimeInterval::months(months) + TimeInterval::days(days) / 3 + seconds;
        let span = [span, span.on(start.calendar()), span.starting(start)][tie];
        let back: TimeInterval = serde_json::from_value(serde_json::to_value(span).unwrap()).unwrap();
        prop_assert_eq!((back.calendar(), back.start_time()), (span.calendar(), span.start_time()));
        prop_assert_eq!(back.on(Calendar::Day360), span.on(Calendar::Day360));
        prop_assert_eq!(back.to_string(), span.to_string());
    }

    #[test]
    fn whatever_parses_prints_and_parses_again(text in "[-+P]{0,2}([0-9]{1,22}[-:/.,TYMDHSZ dé]{1,2}){0,7}") {
        if let Ok(parsed) = text.parse::<Time>() {
            prop_assert_eq!(time(&parsed.to_string()), parsed);
        }
        if let Ok(parsed) = text.parse::<TimeInterval>() {
            prop_assert_eq!(parsed.to_string().parse::<TimeInterval>().unwrap().to_string(), parsed.to_string());
        }
    }
}

#[test]
fn the_usual_spellings_give_one_time() {
    let expected = Calendar::Gregorian.date(2012, 10, 24).unwrap().at(18, 30, 0).unwrap();
    for text in [
        "2012-10-24T18:30:00",
        "2012-10-24 18:30",
        " 2012-10-24T18:30:00.000Z\r\n",
        "20121024T183000",
        "2012-298T18.5",
        "2012-10-24T20:30+02:00",
        "2012-10-24 12:30:00 -6",
        "2012-10-24_18:30:00",
        "2012-10-24 18:30:00 UTC",
    ] {
        assert_eq!(time(text), expected, "{text}");
    }
    assert_eq!(time("-0044-03-15").to_string(), "-0044-03-15T00:00:00");
    assert_eq!(time("2000-02-30[360_day]").calendar(), Calendar::Day360);
    for text in [
        "2012-10-24T25:00",
        "2012-10-24T18:61",
        "2012-367",
        "24/10/2012",
        "24-10-2012",
        "2012",
        "2012-10-24T",
    ] {
        assert!(text.parse::<Time>().is_err(), "{text}");
    }
    assert_eq!(
        "2001-02-29".parse::<Time>().unwrap_err().to_string(),
        "`2001-02-29` is not a time such as 2000-01-31T06:00:00: there is no day 29: month 2 of year 2001 has 28 days on the gregorian calendar"
    );
}

#[test]
fn intervals_are_read_from_words_and_numbers() {
    for text in ["\"PT1H30M\"", "\"90 min\"", "\"1h 30min\"", "\"1.5 hours\"", "5400", "5400.0"] {
        assert_eq!(
            serde_json::from_str::<TimeInterval>(text).unwrap(),
            TimeInterval::minutes(90),
            "{text}"
        );
    }
    // A minute to some, a month to others.
    assert!("6m".parse::<TimeInterval>().is_err());
    assert_eq!((-TimeInterval::days(1) - TimeInterval::seconds(4) / 3).to_string(), "-P1DT4/3S");
}

#[test]
fn cf_axes_decode_as_published() {
    let decoded =
        |units, calendar, value| CfUnits::parse(units, calendar).unwrap().decode(value).unwrap();
    // The NCEP reanalysis counts from a Julian date, and begins at this value.
    assert_eq!(decoded("hours since 1-1-1 00:00:0.0", None, 17_067_072.0), time("1948-01-01"));
    assert_eq!(decoded("days since 1582-10-04", Some("standard"), 1.0), time("1582-10-15"));
    assert_eq!(
        decoded("days since 1582-10-04", Some("proleptic_gregorian"), 1.0),
        time("1582-10-05")
    );
    assert_eq!(
        decoded("seconds since 1992-10-8 15:15:42.5 -6:00", None, 0.5),
        time("1992-10-08T21:15:43")
    );
    assert_eq!(
        decoded("Days since 0001-01-01\0", Some("NOLEAP "), 365.0 + 1.0 / 24.0),
        time("0002-01-01T01[noleap]")
    );
    assert_eq!(
        decoded("months since 2001-01-01", Some("360_day"), 1.5),
        time("2001-02-16[360_day]")
    );
    assert_eq!(
        decoded("days since 2001-02-28", Some("all_leap"), 1.0),
        time("2001-02-29[all_leap]")
    );
    assert!(CfUnits::parse("months since 2001-01-01", None).is_err());

    let axis = CfUnits::new(Unit::Day, time("1850-01-01[noleap]")).unwrap();
    assert_eq!(
        (axis.to_string().as_str(), axis.calendar_name()),
        ("days since 1850-01-01 00:00:00", "noleap")
    );
    assert_eq!(CfUnits::parse(&axis.to_string(), Some(axis.calendar_name())), Ok(axis));
    for seconds in (0..8_000_000_000).step_by(7_777_777) {
        let instant = axis.epoch() + TimeInterval::seconds(seconds);
        assert_eq!(axis.decode(axis.encode(instant).unwrap()), Ok(instant));
    }
}
