//! Reads the tables of answers recorded from ESMF, and builds what their arguments describe.

use std::path::PathBuf;

use esmf_time::{Calendar, Result, TimeInterval, Unit};
use serde_json::Value;

/// ESMF's names for the units that intervals and times share.
pub const CLOCK_UNITS: [(&str, Unit); 6] = [
    ("h", Unit::Hour),
    ("m", Unit::Minute),
    ("s", Unit::Second),
    ("ms", Unit::Millisecond),
    ("us", Unit::Microsecond),
    ("ns", Unit::Nanosecond),
];
pub const DATE_UNITS: [(&str, Unit); 3] =
    [("yy", Unit::Year), ("mm", Unit::Month), ("d", Unit::Day)];

/// Runs `complaint` on each case that the manual settles, and fails with all that it returns.
/// The table comes from the folder `ESMF_TABLES` if that is set.
pub fn check_table(table: &str, complaint: impl Fn(&Value) -> Option<String>) {
    let folder = std::env::var_os("ESMF_TABLES").map(PathBuf::from);
    let folder =
        folder.unwrap_or_else(|| [env!("CARGO_MANIFEST_DIR"), "tests", "data"].iter().collect());
    let text = std::fs::read_to_string(folder.join(table).with_extension("jsonl")).unwrap();
    let cases: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    // A case that the manual leaves open still runs, and must not panic.
    let judge = |case: &Value| {
        Some(format!("{}\n    {case}", complaint(case).filter(|_| case["unspecified"] != true)?))
    };
    let failures: Vec<String> = cases.iter().filter_map(judge).collect();
    assert!(!cases.is_empty());
    assert!(
        failures.is_empty(),
        "{} of {} cases fail:\n{}",
        failures.len(),
        cases.len(),
        failures.join("\n")
    );
}

/// Like `==`, but reals may differ by the rounding of a few operations.
pub fn same(ours: &Value, theirs: &Value) -> bool {
    match (ours, theirs) {
        (Value::Object(ours), Value::Object(theirs)) => {
            ours.len() == theirs.len()
                && ours
                    .iter()
                    .all(|(key, value)| theirs.get(key).is_some_and(|other| same(value, other)))
        }
        (Value::Number(a), Value::Number(b)) if a.is_f64() || b.is_f64() => {
            let (a, b) = (a.as_f64().unwrap(), b.as_f64().unwrap());
            (a - b).abs() <= 4.0 * f64::EPSILON * b.abs()
        }
        _ => ours == theirs,
    }
}

/// Returns an integer argument, given in either width.
pub fn integer(args: &Value, name: &str) -> Option<i64> {
    args[name].as_i64().or(args[format!("{name}_i8")].as_i64())
}

pub fn calendar(given: &Value) -> Result<Calendar> {
    let number = |name: &str, default| integer(given, name).unwrap_or(default) as u32;
    match given {
        Value::Null => Ok(Calendar::None),
        Value::String(name) => name.parse(),
        _ if given["daysPerMonth"].is_array() => Calendar::with_months(
            number("secondsPerDay", 0),
            serde_json::from_value(given["daysPerMonth"].clone()).unwrap(),
        ),
        _ => {
            let parts = number("daysPerYearDd", 1);
            Calendar::with_year(
                number("secondsPerDay", 0),
                number("daysPerYear", 0) * parts + number("daysPerYearDn", 0),
                parts,
            )
        }
    }
}

/// Adds up the arguments that are in `units`, and the fraction of a second.
pub fn sum_of(args: &Value, units: &[(&str, Unit)]) -> Result<TimeInterval> {
    let mut sum =
        TimeInterval::fraction(integer(args, "sN").unwrap_or(0), integer(args, "sD").unwrap_or(1))?;
    for &(name, unit) in units {
        let real =
            TimeInterval::from_real(args[format!("{name}_r8")].as_f64().unwrap_or(0.0), unit)?;
        sum = sum
            .checked_add(TimeInterval::new(integer(args, name).unwrap_or(0), unit))?
            .checked_add(real)?;
    }
    Ok(sum)
}

pub fn interval(args: &Value) -> Result<TimeInterval> {
    sum_of(args, &[&DATE_UNITS[..], &CLOCK_UNITS].concat())
}
