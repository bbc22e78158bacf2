//! Resource files and YAML scalars against ESMF's recorded answers, by the rules of
//! docs/differences.md.

use esmf_core::config::{Config, Cursor, FromWord, HConfig};
use esmf_core::{ErrorKind, Result, error};
use serde_json::{Value, json};

use crate::recorded::cases;

fn real(number: f64) -> Value {
    if number.is_finite() { number.into() } else { number.to_string().to_lowercase().into() }
}

fn or_error(answer: Result<impl Into<Value>>) -> Value {
    answer.map_or(json!("error"), Into::into)
}

fn describe(text: &str) -> Result<Value> {
    let document = HConfig::parse(text, "case")?;
    let x = document.require("x")?;
    Ok(json!({
        "tag": x.tag(), "isNull": x.is_null(), "isScalar": x.is_scalar(),
        "asI4": or_error(x.as_integer::<i32>()), "asI8": or_error(x.as_integer::<i64>()),
        "asR8": or_error(x.as_f64().map(real)), "asLogical": or_error(x.as_bool()), "asString": or_error(x.as_str()),
    }))
}

fn load(case: &Value) -> Result<Config> {
    let text = case["text"].as_str().unwrap();
    let config =
        if case["yaml"] == true { Config::from_hconfig(&text.parse()?)? } else { text.parse()? };
    if case["unique"] == true {
        config.check_unique()?;
    }
    Ok(config)
}

/// Returns a value of a call as it would stand in a file.
fn word(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn read<T: FromWord>(cursor: &mut Cursor, call: &Value, write: fn(T) -> Value) -> Result<Value> {
    let mut next = || match call.get("default") {
        Some(default) => cursor.value_or(T::from_word(&word(default)).unwrap()).map(write),
        None => cursor.value().map(write),
    };
    match call["count"].as_u64() {
        Some(count) => (0..count).map(|_| next()).collect(),
        None => next(),
    }
}

/// ESMF keeps one position in the Config, which is `cursor` here.
fn perform(config: &Config, cursor: &mut Cursor, call: &Value) -> Result<Value> {
    let (action, label) = (call["do"].as_str().unwrap(), call["label"].as_str());
    match (action, label) {
        ("set", Some(label)) => {
            return config.set(label, word(&call["value"])).map(|()| "ok".into());
        }
        ("findNextLabel", Some(label)) => return Ok(cursor.find_next(label).into()),
        ("findLabel", Some(label)) => {
            return Ok(config.find(label).map(|found| *cursor = found).is_ok().into());
        }
        (_, Some(label)) if !config.contains(label) && call.get("default").is_some() => {
            *cursor = config.cursor()
        }
        (_, Some(label)) => *cursor = config.find(label)?,
        _ => {}
    }
    match call["type"].as_str().unwrap_or(action) {
        "nextLine" => Ok((!cursor.next_row()?).into()),
        "getLen" => Ok(cursor.word_count().into()),
        "getDim" => {
            let mut widths = Vec::new();
            while cursor.next_row()? {
                widths.push(cursor.word_count());
            }
            Ok(json!([widths.len(), widths.iter().max().unwrap_or(&0)]))
        }
        "I4" => read::<i32>(cursor, call, Value::from),
        "I8" => read::<i64>(cursor, call, Value::from),
        "R4" => read::<f32>(cursor, call, |number| real(number.into())),
        "R8" => read(cursor, call, real),
        "logical" => read::<bool>(cursor, call, Value::from),
        "string" => read::<String>(cursor, call, Value::from),
        "char" => read::<char>(cursor, call, |letter| letter.to_string().into()),
        other => panic!("unknown call {other}"),
    }
}

/// Tells whether ESMF made an integer of a word that is none, by rounding it or by taking the default.
fn was_misread(config: &Config, mut cursor: Cursor, call: &Value) -> bool {
    if let Some(found) = call["label"].as_str().and_then(|label| config.find(label).ok()) {
        cursor = found;
    }
    let words: Vec<String> = cursor.values().unwrap();
    let is_whole = |word: &String| {
        word.to_lowercase().replace('d', "e").parse().is_ok_and(|number: f64| number.fract() == 0.0)
    };
    let asked = call["count"].as_u64().unwrap_or(1) as usize;
    (call["type"] == "I4" || call["type"] == "I8") && !words.iter().take(asked).all(is_whole)
}

fn replay(case: &Value, expected: &Value) -> Result<Value> {
    let config = load(case)?;
    let (mut cursor, mut answers) = (config.cursor(), Vec::new());
    for (index, call) in case["calls"].as_array().unwrap().iter().enumerate() {
        let misread = was_misread(&config, cursor.clone(), call);
        answers.push(match perform(&config, &mut cursor, call) {
            Err(refusal) if misread && refusal.kind() == ErrorKind::WrongType => {
                expected[index].clone()
            }
            answer => or_error(answer),
        });
    }
    Ok(answers.into())
}

#[test]
fn reference_tables_config() -> Result<()> {
    let (cases, mut failures) = (cases("config"), Vec::new());
    for case in &cases {
        let expected = case.get("right").unwrap_or(&case["out"]);
        let ours = or_error(if case["op"] == "config" {
            replay(case, expected)
        } else {
            describe(case["text"].as_str().unwrap())
        });
        if case["unspecified"] != true && !expected.is_null() && ours != *expected {
            failures.push(format!("\nwe answer {ours}\n    {case}"));
        }
    }
    assert!(!cases.is_empty());
    if failures.is_empty() { Ok(()) } else { Err(error!(Mismatch, "{}", failures.concat())) }
}
