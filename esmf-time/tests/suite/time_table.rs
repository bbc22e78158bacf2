//! Times and intervals against ESMF's recorded answers, by the rules of docs/differences.md.

use std::cmp::Ordering;
use std::error::Error;

use esmf_time::{Calendar, Time, TimeInterval, Unit};
use serde_json::{Map, Value, json};

use crate::recorded::{
    CLOCK_UNITS, DATE_UNITS, calendar, check_table, integer, interval, same, sum_of,
};

type Answer<T = Value> = Result<T, Box<dyn Error>>;

fn time(args: &Value, calendar: Calendar) -> Answer<Time> {
    let [year, month, day] = ["yy", "mm", "dd"].map(|name| integer(args, name));
    let day_count = integer(args, "d").is_some() || args["d_r8"].is_number();
    let start = if month.or(day).is_some() || calendar.days_per_month(0).is_some() && !day_count {
        calendar.date(
            year.unwrap_or(0),
            month.unwrap_or(1).try_into()?,
            day.unwrap_or(1).try_into()?,
        )?
    } else if day_count {
        calendar.day(0)?.checked_add(TimeInterval::years(year.unwrap_or(0)))?
    } else {
        calendar.origin().checked_add(TimeInterval::years(year.unwrap_or(0)))?
    };
    Ok(start.checked_add(sum_of(args, &[&DATE_UNITS[2..], &CLOCK_UNITS].concat())?)?)
}

fn names(case: &Value) -> Vec<&str> {
    case["get"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect()
}

/// Keeps the values asked for. One that does not fit its 32-bit argument is an error.
fn pick(values: &Map<String, Value>, names: &[&str], wide: bool) -> Answer {
    let mut picked = Map::new();
    for &name in names {
        let value = &values[name.trim_end_matches("_i8")];
        if let Some(number) = value.as_i64().filter(|_| !wide && !name.ends_with("_i8")) {
            i32::try_from(number)?;
        }
        picked.insert(name.to_owned(), value.clone());
    }
    Ok(picked.into())
}

fn asks(names: &[&str], unit: &str) -> bool {
    names.iter().any(|name| name.trim_end_matches("_i8") == unit)
}

/// Splits `span` into those of `units` that are asked for, and returns what is left.
fn split(
    span: TimeInterval,
    units: &[(&str, Unit)],
    names: &[&str],
    values: &mut Map<String, Value>,
) -> Answer<TimeInterval> {
    let (keys, units): (Vec<&str>, Vec<Unit>) =
        units.iter().copied().filter(|(key, _)| asks(names, key)).unzip();
    let (counts, rest) = span.split_with_rest(&units)?;
    values.extend(keys.into_iter().map(str::to_owned).zip(counts.into_iter().map(Value::from)));
    Ok(rest)
}

/// Reads hours and smaller units. Reals neither bind the others nor are bound by them.
fn read_clock_units(
    span: TimeInterval,
    names: &[&str],
    values: &mut Map<String, Value>,
) -> Answer<()> {
    for (key, unit) in CLOCK_UNITS.map(|(key, unit)| (format!("{key}_r8"), unit)) {
        if asks(names, &key) {
            values.insert(key, span.as_unit(unit)?.into());
        }
    }
    let (numerator, denominator) = split(span, &CLOCK_UNITS, names, values)?.subsecond()?;
    values.extend([("sN".into(), numerator.into()), ("sD".into(), denominator.into())]);
    Ok(())
}

fn get_interval(span: TimeInterval, names: &[&str]) -> Answer {
    let mut values = Map::new();
    let mut rest = split(span, &DATE_UNITS, names, &mut values)?;
    if asks(names, "d_r8") {
        let days = split(span, &DATE_UNITS[..2], names, &mut Map::new())?;
        values.insert("d_r8".into(), days.as_days()?.into());
        rest = days.split_with_rest(&[Unit::Day])?.1;
    }
    if asks(names, "timeString") {
        values.insert("timeString".into(), span.to_fraction_string()?.into());
    }
    if asks(names, "timeStringISOFrac") {
        values.insert("timeStringISOFrac".into(), span.to_decimal_string()?.into());
    }
    read_clock_units(rest, names, &mut values)?;
    pick(&values, names, false)
}

fn get_time(time: Time, names: &[&str], wide: bool) -> Answer {
    let (mut values, mut bound) = (Map::new(), time.calendar().origin());
    for (key, unit) in [
        ("yy", Unit::Year),
        ("mm", Unit::Month),
        ("dd", Unit::Day),
        ("d", Unit::Day),
        ("d_r8", Unit::Day),
    ] {
        if asks(names, key) {
            let value = match key {
                "yy" => json!(time.year()?),
                "mm" => json!(time.date()?.month),
                "dd" => json!(time.date()?.day),
                "d" => json!(time.day_number()?),
                _ => json!(time.checked_since(time.calendar().day(0)?)?.as_days()?),
            };
            values.insert(key.into(), value);
            bound = time.start_of(unit)?;
        }
    }
    read_clock_units(time.checked_since(bound)?, names, &mut values)?;
    pick(&values, names, wide)
}

fn read_back(time: Time) -> Answer {
    let names: &[&str] = match time.calendar() {
        Calendar::None => &["s", "sN", "sD"],
        calendar if calendar.days_per_month(0).is_none() => &["d", "s", "sN", "sD"],
        _ => &["yy", "mm", "dd", "h", "m", "s", "sN", "sD"],
    };
    get_time(time, names, true)
}

fn info(time: Time) -> Value {
    fn or_error(value: esmf_time::Result<impl Into<Value>>) -> Value {
        value.map_or(json!("error"), Into::into)
    }
    json!({
        "timeString": or_error(time.to_fraction_string()),
        "timeStringISOFrac": or_error(time.to_decimal_string()),
        "dayOfWeek": or_error(time.day_of_week()),
        "dayOfYear": or_error(time.day_of_year()),
        "dayOfYear_r8": or_error(time.fractional_day_of_year()),
        "d_i8": or_error(time.day_number()),
        "midMonth": or_error(time.mid_month().and_then(Time::to_fraction_string)),
    })
}

fn comparisons(order: Ordering) -> Value {
    json!({"eq": order.is_eq(), "ne": order.is_ne(), "lt": order.is_lt(), "le": order.is_le(), "gt": order.is_gt(), "ge": order.is_ge()})
}

fn op(case: &Value) -> &str {
    case["op"].as_str().unwrap()
}

/// Returns the time from which the case counts months, if it gives one.
fn start(case: &Value) -> Option<&Value> {
    case.get(case["startTimeIn"].as_str().unwrap_or("startTime"))
}

fn answer(case: &Value) -> Answer {
    let calendar = calendar(&case["calendar"])?;
    let (first, second) = (|| time(&case["time"], calendar), || time(&case["time2"], calendar));
    let start = start(case).map(|args| time(args, calendar)).transpose()?;
    let tied = |span: TimeInterval| start.map_or(span.on(calendar), |start| span.starting(start));
    let (a, b) =
        (|| interval(&case["interval"]).map(tied), || interval(&case["interval2"]).map(tied));
    let (text, by) = (case["string"].as_str().unwrap_or_default(), &case["by"]);
    let span = match op(case) {
        "is_leap_year" => return Ok(calendar.is_leap_year(integer(case, "yy").unwrap()).into()),
        "time_set" => return read_back(first()?),
        "time_get" => return get_time(first()?, &names(case), false),
        "time_info" => return Ok(info(first()?)),
        "time_convert" => return read_back(first()?.to_calendar(self::calendar(&case["to"])?)?),
        "time_parse" => return read_back(calendar.parse(text)?),
        "time_add" => return read_back(first()?.checked_add(interval(&case["interval"])?)?),
        "time_sub" => return read_back(first()?.checked_sub(interval(&case["interval"])?)?),
        "time_compare" => return Ok(comparisons(first()?.checked_cmp(second()?)?)),
        "interval_compare" => return Ok(comparisons(a()?.checked_cmp(b()?)?)),
        "interval_ratio" => return Ok(a()?.checked_ratio(b()?)?.into()),
        "time_diff" => tied(first()?.checked_since(second()?)?),
        "interval_parse" => tied(text.parse()?),
        "interval_get" => a()?,
        "interval_add" => a()?.checked_add(b()?)?,
        "interval_sub" => a()?.checked_sub(b()?)?,
        "interval_mod" => a()?.checked_rem(b()?)?,
        "interval_neg" => a()?.checked_neg()?,
        "interval_abs" => a()?.abs()?,
        "interval_negabs" => a()?.abs()?.checked_neg()?,
        "interval_mul" if by.is_f64() => a()?.checked_mul_real(by.as_f64().unwrap())?,
        "interval_mul" => a()?.checked_mul(by.as_i64().unwrap())?,
        "interval_div" if by.is_f64() => a()?.checked_div_real(by.as_f64().unwrap())?,
        "interval_div" => a()?.checked_div(by.as_i64().unwrap())?,
        other => panic!("unknown op {other}"),
    };
    get_interval(span, &names(case))
}

/// Returns the units of an answer, also of one that is a string in ESMF's form.
fn units_of(answer: &Value) -> Value {
    let Some(text) = answer["timeString"].as_str().or(answer["timeStringISOFrac"].as_str()) else {
        return answer.clone();
    };
    let mut units = json!({});
    let numbers = text
        .split(['P', 'Y', 'M', 'D', 'T', 'H', 'S', ':', '/'])
        .filter(|number| !number.is_empty());
    for (key, number) in ["yy", "mm", "d", "h", "m", "s", "sN", "sD"].into_iter().zip(numbers) {
        units[if number.contains('.') { "s_r8" } else { key }] = number.parse().unwrap();
    }
    units
}

/// The length of an interval as a real number of seconds, for a month of `month` days. It is worked
/// out here without the library, as the judge of answers that ESMF does not give.
fn length(units: &Value, month: f64) -> f64 {
    let count = |key: &str| {
        integer(units, key).unwrap_or(0) as f64 + units[format!("{key}_r8")].as_f64().unwrap_or(0.0)
    };
    let whole: f64 =
        unit_lengths(month).into_iter().map(|(key, seconds)| count(key) * seconds).sum();
    whole + count("sN") / count("sD").max(1.0)
}

fn unit_lengths(month: f64) -> [(&'static str, f64); 9] {
    let day = 86_400.0;
    [
        ("yy", 12.0 * month * day),
        ("mm", month * day),
        ("d", day),
        ("h", 3600.0),
        ("m", 60.0),
        ("s", 1.0),
        ("ms", 1e-3),
        ("us", 1e-6),
        ("ns", 1e-9),
    ]
}

/// Tells whether `answer` is right for months of any length, and days of 86,400 s.
fn is_exact(case: &Value, answer: &Value) -> bool {
    [28.0, 31.0].into_iter().all(|month| {
        let (a, b, by) = (
            length(&case["interval"], month),
            length(&case["interval2"], month),
            case["by"].as_f64(),
        );
        let expected = match op(case) {
            "interval_compare" => return *answer == comparisons(a.total_cmp(&b)),
            "interval_ratio" => return same(answer, &json!(a / b)),
            "interval_get" => a,
            "interval_add" => a + b,
            "interval_sub" => a - b,
            "interval_mod" => a % b,
            "interval_neg" => -a,
            "interval_abs" => a.abs(),
            "interval_negabs" => -a.abs(),
            "interval_mul" => a * by.unwrap(),
            "interval_div" => a / by.unwrap(),
            _ => return false,
        };
        // Whole units drop what is less than the smallest of them; a real repeats the others' part.
        let units = units_of(answer);
        let keys: Vec<&str> =
            units.as_object().into_iter().flatten().map(|(key, _)| key.as_str()).collect();
        let smallest = unit_lengths(month).into_iter().rfind(|(key, _)| asks(&keys, key));
        let fine = asks(&keys, "sN") || keys.iter().any(|key| key.ends_with("_r8"));
        let dropped = smallest.filter(|_| !fine).map_or(0.0, |(_, seconds)| seconds);
        let shortfall = (expected - length(&units, month)) * expected.signum();
        let rounding = 1e-9 + 1e-14 * expected.abs();
        answer != "error" && shortfall > -rounding && shortfall < (dropped - rounding).max(rounding)
    })
}

/// Tells whether both answers lead from the case's start to the same instant.
fn same_end(case: &Value, ours: &Value, theirs: &Value) -> Answer<bool> {
    let start = time(start(case).ok_or("no start")?, calendar(&case["calendar"])?)?;
    let end = |answer: &Value| start.checked_add(interval(&units_of(answer))?);
    Ok(ours.is_object() && theirs.is_object() && end(ours)? == end(theirs)?)
}

fn is_right(case: &Value, ours: &Value, theirs: &Value) -> bool {
    if same(ours, theirs) {
        return true;
    }
    let Some(start) = start(case) else {
        let wanted_a_calendar =
            theirs == "error" && (case["calendar"].is_null() || op(case) == "interval_compare");
        let has_months = ["yy", "mm"].iter().any(|key| integer(&case["interval"], key).is_some());
        let dropped_months = has_months
            && ["interval_div", "interval_mul"].contains(&op(case))
            && theirs != "error"
            && !is_exact(case, theirs);
        return (wanted_a_calendar || dropped_months) && is_exact(case, ours)
            || dropped_months && ours == "error";
    };
    let counted = units_of(theirs);
    if ["yy", "mm"].iter().all(|key| integer(&counted, key).unwrap_or(0) == 0) {
        let left_in_days = length(&counted, 30.0) < 0.0 || case["calendar"].is_object();
        return left_in_days && same_end(case, ours, theirs).unwrap_or(false);
    }
    // ESMF's fault "fraction dropped" also strikes the start from which it counts months.
    let mut whole_start = case.clone();
    whole_start["time2"]["sN"] = json!(0);
    op(case) == "time_diff"
        && integer(start, "sN").is_some()
        && answer(&whole_start).is_ok_and(|ours| same(&ours, theirs))
}

#[test]
fn reference_tables_time() {
    check_table("time", |case| {
        let (ours, theirs) = (answer(case), case.get("right").unwrap_or(&case["out"]));
        let value = ours.as_ref().map_or(json!("error"), Value::clone);
        (!theirs.is_null() && !is_right(case, &value, theirs))
            .then(|| format!("we answer {ours:?}"))
    });
}
