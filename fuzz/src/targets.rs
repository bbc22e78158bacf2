//! What is done with the bytes for each parser, and the samples that it starts from.

use esmf_core::Result;
use esmf_core::component::Stage;
use esmf_core::config::{Config, HConfig, decode_text};
use esmf_time::{Alarm, Calendar, CfUnits, Clock, Time, TimeInterval};

use super::frame;
use super::namelist::Namelist;
use super::order::{Answer, Cargo, Order, Values};
use super::sequence::RunSequence;

#[derive(Clone, Copy)]
pub struct Target {
    pub name: &'static str,
    pub run: fn(&[u8]) -> Result<()>,
    pub seeds: fn() -> Vec<Vec<u8>>,
}

pub const TARGETS: [Target; 6] = [
    Target { name: "resource", run: resource, seeds: || texts(RESOURCES) },
    Target { name: "yaml", run: yaml, seeds: || texts(YAML) },
    Target { name: "namelist", run: namelist, seeds: || texts(NAMELISTS) },
    Target { name: "sequence", run: sequence, seeds: || texts(SEQUENCES) },
    Target { name: "time", run: time, seeds: || texts(&TIMES.split('|').collect::<Vec<_>>()) },
    Target { name: "frame", run: frames, seeds: || sample_frames().expect("they are valid") },
];

const RESOURCES: &[&str] = &[
    include_str!("../../examples/app_driver.rc"),
    "\u{feff}a: 12.42 8 'x y' .true. # c\r\nt::\n 0 1.85d1\n 1000 \"4\"\n::\nb = 1, 2",
];
const YAML: &[&str] = &[
    include_str!("../../examples/earth.yaml"),
    "a: &x {b: [1, 0x1f, .inf, ~], c: !!str 'd'}\ne:\n\t<<: *x\n\tf: |\n\t\tg\n---\n- [[1, 2]]",
];
const NAMELISTS: &[&str] = &[
    "&group\n x = \"a\",  ! first\n   'it''s' 2*'b', 3*, .true.\n/\n&other y(2:3) = 1 /",
    "apos;seq_flds_user x ( 1 ) = ‘a’, &\n z%w(1,2) = “b” &end $g x = 2*b $",
];
const SEQUENCES: &[&str] = &[
    "runSeq::\n@3.6d3:7200 # hours\n MED prep\n @@*\n  A -> B :remapMethod=redist\n @@\n@\n::",
    "@*\nA->B:poleMethod=npntavg=3:srcMaskValues=1, 2:extrapMethod=creep:extrapNumLevels=2\n@",
    "A -> B :extrapMethod=nearest_idavg:extrapNumSrcPnts=4:extrapDistExponent=1.5:lag=on",
];
const TIMES: &str = "2000-01-31T06:30:00.5+01:00\nP1Y2M3DT4H|20000131T0630Z\n-P2W|2000-031\nPT1/3S|\
    2000-02-30T00:00:00:1/3[360_day]\n1h 30min|-4000-01-01[julian]\nP1M[noleap]|30 days|\
    0001-02-03[custom(90000;28,31)]\nPT0.5S|custom(88775;6685921/10000)|days since 1850-1-1 0:0:0";

fn texts(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().to_vec()).collect()
}

fn resource(bytes: &[u8]) -> Result<()> {
    let config = Config::parse(&decode_text(bytes)?, "input")?;
    let _ = config.check_unique();
    for label in config.unused_labels().iter().take(4) {
        let _ = (config.list::<String>(label), config.list::<bool>(label));
        let _ = (config.get::<i32>(label), config.table::<f64>(label));
        let _ = (config.section(label, "::"), config.set(label, "a b"));
    }
    Config::parse(&config.to_string(), "output").map(drop)
}

fn yaml(bytes: &[u8]) -> Result<()> {
    for document in HConfig::parse_all(&decode_text(bytes)?, "input")? {
        let _ = (Config::from_hconfig(&document), esmf_core::info::Info::from_hconfig(&document));
        HConfig::parse(&document.to_string(), "output").expect("what we print can be read");
    }
    Ok(())
}

fn namelist(bytes: &[u8]) -> Result<()> {
    for variable in Namelist::parse_at(&decode_text(bytes)?, "input", 1)?.variables {
        let _ = (variable.logical(), variable.integer());
    }
    Ok(())
}

fn sequence(bytes: &[u8]) -> Result<()> {
    let printed = RunSequence::parse_at(&decode_text(bytes)?, "input", 1)?.to_string();
    RunSequence::parse_at(&printed, "output", 1).map(drop)
}

/// Tries the first line as each kind of text, and the last as an interval.
fn time(bytes: &[u8]) -> Result<()> {
    let text = String::from_utf8_lossy(bytes);
    let (first, last) = text.split_once('\n').unwrap_or((&text, &text));
    if let Ok(calendar) = first.parse::<Calendar>() {
        assert_eq!(calendar.to_string().parse::<Calendar>().ok(), Some(calendar));
        let _ = calendar.parse(last);
    }
    let _ = CfUnits::parse(first, None).and_then(|units| units.decode(1.5));
    let interval = last.parse::<TimeInterval>().inspect(|interval| {
        format!("{interval:#}").parse::<TimeInterval>().expect("what we print can be read");
    });
    let time: Time = first.parse()?;
    assert_eq!(format!("{time:#}").parse::<Time>().ok(), Some(time));
    let _ = time.checked_add(interval?)?.to_string();
    Ok(())
}

fn frames(bytes: &[u8]) -> Result<()> {
    let Some((length, rest)) = bytes.split_first_chunk() else { return Ok(()) };
    let length = frame::check_length(u64::from_le_bytes(*length), frame::MOST_BYTES)?;
    // Few changes to a frame leave its length right, so a short body is tried too.
    let body = frame::read_body(rest, length).unwrap_or_else(|_| rest.to_vec());
    let _ = frame::decode::<Option<String>>(&body);
    let _ = frame::decode::<Result<Answer>>(&body).map(|answer| answer.map_err(|e| e.to_string()));
    if let Order::Call { clock, import, .. } = frame::decode(&body)? {
        let _ = (import.info.to_string(), clock.to_string(), clock.time_step(), clock.is_done());
        clock.advance()?;
    }
    Ok(())
}

fn sample_frames() -> Result<Vec<Vec<u8>>> {
    let cargo = || -> Result<Cargo> {
        let fields = [Values::Real(vec![1.5]), Values::Integer(vec![2, 3])];
        let info = r#"{"a": [1, 2.5, {"b": "c"}], "d": null}"#.parse()?;
        Ok(Cargo { info, fields: fields.map(|values| ("sst".into(), values)).into() })
    };
    let clock = Clock::new("2000-01-31".parse()?, TimeInterval::hours(6)).run_steps(8);
    Alarm::builder("monthly").every(TimeInterval::months(1)).create(&clock)?;
    // The first run phase, without a name; only a component can make a `Phase`.
    let phase = frame::decode(&frame::encode(&(Stage::Run, 1u32, None::<String>))?)?;
    let (component, stage) = ("ocean".into(), Stage::Run);
    let bodies = [
        frame::encode(&Order::Call { phase, clock, import: cargo()?, wanted: vec!["t".into()] })?,
        frame::encode(&Order::Drive { component, stage, phase: Some("warm".into()), steps: 2 })?,
        frame::encode(&Result::<Answer>::Ok(Answer::Called(cargo()?)))?,
        frame::encode(&Result::<Answer>::Err(esmf_core::error!(Timeout, "late")))?,
    ];
    Ok(bodies.map(|body| [&(body.len() as u64).to_le_bytes(), &body[..]].concat()).into())
}
