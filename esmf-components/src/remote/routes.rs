//! What each URL of the web service means. `openapi.json` describes the same.

use esmf_core::component::Stage;
use esmf_core::{Result, bail, did_you_mean, error};
use serde::Deserialize;
use serde_json::{Number, Value, json};

use super::http::{Request, Response};
use super::order::{Answer, Order, Snapshot, Summary, Values};
use super::server::{Desk, OPENAPI};

/// The most steps of one request, which bounds how long it holds the server.
const MOST_STEPS: u32 = 10_000;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct CallOptions {
    phase: Option<String>,
    steps: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FieldValues {
    values: Vec<Option<Number>>,
}

pub(super) fn respond(request: &Request, desk: &Desk) -> Response {
    let path: Vec<&str> = request.path.iter().map(String::as_str).collect();
    let body = &request.body[..];
    let (method, answer): (&str, &dyn Fn() -> Result<Value>) = match path[..] {
        [] | ["openapi.json"] | ["v1", "openapi.json"] if request.method == "GET" => {
            return Response::ok(OPENAPI.trim_end());
        }
        ["v1", "components"] => ("GET", &|| {
            Ok(desk.summaries().iter().map(|(known, busy)| describe(known, *busy)).collect())
        }),
        ["v1", "components", name] => ("GET", &move || status(desk, name)),
        ["v1", "components", name, "initialize"] => {
            ("POST", &move || drive(desk, name, Stage::Initialize, body))
        }
        ["v1", "components", name, "run"] => ("POST", &move || drive(desk, name, Stage::Run, body)),
        ["v1", "components", name, "finalize"] => {
            ("POST", &move || drive(desk, name, Stage::Finalize, body))
        }
        ["v1", "components", name, "export", ref field @ ..] => {
            ("GET", &move || fetch(desk, name, field.join("/")))
        }
        ["v1", "components", name, "import", ref field @ ..] => {
            ("PUT", &move || put(desk, name, field.join("/"), body))
        }
        ["v1", "shutdown"] => ("POST", &|| desk.submit(Order::Close).map(|_| json!({}))),
        _ => return Response::refusal(404, "there is no such URL; /v1/openapi.json lists them"),
    };
    if request.method != method {
        return Response::refusal(405, format!("this URL takes {method}"));
    }
    answer().map_or_else(Response::from, Response::ok)
}

fn parse<'a, T: Deserialize<'a>>(body: &'a [u8]) -> Result<T> {
    serde_json::from_slice(body)
        .map_err(|cause| error!(InvalidArgument, "in the JSON body: {cause}"))
}

fn describe(summary: &Summary, busy: bool) -> Value {
    let mut described = json!(summary);
    described["busy"] = busy.into();
    described
}

fn status(desk: &Desk, name: &str) -> Result<Value> {
    let all = desk.summaries();
    let Some((summary, busy)) = all.iter().find(|(summary, _)| summary.name == name) else {
        let hint = did_you_mean(name, all.iter().map(|(summary, _)| &summary.name));
        bail!(NotFound, "there is no component `{name}`{hint}");
    };
    Ok(describe(summary, *busy))
}

fn drive(desk: &Desk, name: &str, stage: Stage, body: &[u8]) -> Result<Value> {
    let is_blank = body.trim_ascii().is_empty();
    let CallOptions { phase, steps } = if is_blank { CallOptions::default() } else { parse(body)? };
    match steps {
        Some(_) if stage != Stage::Run => bail!(InvalidArgument, "only `run` takes `steps`"),
        Some(steps) if !(1..=MOST_STEPS).contains(&steps) => {
            bail!(OutOfRange, "`steps` is {steps}; ask for 1 to {MOST_STEPS}")
        }
        _ => {}
    }
    desk.submit(Order::Drive { component: name.into(), stage, phase, steps: steps.unwrap_or(1) })?;
    status(desk, name)
}

fn fetch(desk: &Desk, name: &str, field: String) -> Result<Value> {
    let order = Order::Fetch { component: name.into(), field: field.clone() };
    let Answer::Field(Snapshot { element, tiles, levels, info, values }) = desk.submit(order)?
    else {
        bail!(InvalidData, "the component answered another question");
    };
    let values = match values {
        Values::Real(values) => Value::from(values),
        Values::Integer(values) => Value::from(values),
    };
    let mut field =
        json!({ "name": field, "type": element, "tiles": tiles, "levels": levels, "info": info });
    field["values"] = values;
    Ok(field)
}

fn put(desk: &Desk, name: &str, field: String, body: &[u8]) -> Result<Value> {
    let FieldValues { values } = parse(body)?;
    let integers = values.iter().map(|value| value.as_ref()?.as_i64()).collect::<Option<_>>();
    let real = |value: &Option<Number>| value.as_ref().and_then(Number::as_f64).unwrap_or(f64::NAN);
    let values =
        integers.map_or_else(|| Values::Real(values.iter().map(real).collect()), Values::Integer);
    desk.submit(Order::Put { component: name.into(), field, values })?;
    status(desk, name)
}
