//! Configuration files: untidy input, limits, messages, editing and saving.

use std::collections::BTreeMap;

use esmf_core::config::{Config, HConfig, MAX_TEXT_BYTES, decode_text, read_text};
use esmf_core::{ErrorKind, Result};
use esmf_time::{Time, TimeInterval};
use proptest::prelude::*;
use serde::Deserialize;

const RESOURCE: &str = "# 20 °C\nname: 'Baía de Todos' x\nlevels::\n    1000 2.5d2\n::\nlast: 3\n";
const YAML: &str = "# 20 °C\nocean:\n    name: Baía\n    grid:\n        - {nx: 4}\nsequence: |\n    ATM\n    OCN\n";

/// Returns the text as various editors would save it.
fn untidy(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    vec![
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
        text.chars().map(|c| c as u8).collect(),
        text.replace('\n', "\r").into_bytes(),
        text.replace("    ", "\t").into_bytes(),
        text.replace(": ", ":\t").into_bytes(),
        text.replace(": ", ":\u{A0}").into_bytes(),
        text.trim_end().into(),
    ]
}

#[test]
fn the_way_a_file_was_saved_changes_nothing() -> Result<()> {
    for bytes in untidy(RESOURCE) {
        let config: Config = decode_text(&bytes)?.parse()?;
        assert_eq!(config.list::<String>("name:")?, ["Baía de Todos", "x"]);
        assert_eq!(
            (config.table::<i32>("levels::")?, config.get("last:")?),
            (vec![vec![1000, 250]], 3)
        );
    }
    let expected: HConfig =
        r#"{ocean: {name: Baía, grid: [{nx: 4}]}, sequence: "ATM\nOCN\n"}"#.parse()?;
    for bytes in untidy(YAML) {
        assert_eq!(decode_text(&bytes)?.parse::<HConfig>()?, expected);
    }
    Ok(())
}

#[test]
fn tabs_whose_width_would_change_the_meaning_are_refused() {
    let error = "a:\n    b:\n\tc: 1\n".parse::<HConfig>().unwrap_err();
    assert!(
        error.to_string().ends_with("the file mixes tabs and blanks, so indent it with blanks"),
        "{error}"
    );
}

#[test]
fn another_code_page_is_refused_except_in_a_comment() {
    let error = decode_text(b"a: 1 # \xCC\xEE\xF0\xE5\nname: \xCC\xEE\xF0\xE5\n").unwrap_err();
    assert_eq!(error.to_string(), "line 2 is neither UTF-8 nor Latin-1; save the file as UTF-8");
}

#[test]
fn input_past_a_limit_is_refused() {
    let refusal = |text: &str| text.parse::<HConfig>().unwrap_err().kind();
    let laughs = (1..30).map(|n| format!("a{n}: &a{n} [{}]\n", format!("*a{}, ", n - 1).repeat(9)));
    assert_eq!(
        refusal(&format!("a0: &a0 x\n{}", laughs.collect::<String>())),
        ErrorKind::OutOfRange
    );
    let chain = (1..200).map(|n| format!("a{n}: &a{n} [*a{}]\n", n - 1));
    assert_eq!(
        refusal(&format!("a0: &a0 x\n{}", chain.collect::<String>())),
        ErrorKind::OutOfRange
    );
    assert_eq!(
        refusal(&format!("a: &a {}\nb: [{}]", "x".repeat(1 << 20), "*a,".repeat(20))),
        ErrorKind::OutOfRange
    );
    assert_eq!(refusal(&"- ".repeat(100_000)), ErrorKind::OutOfRange);
    assert_eq!(refusal(&"[".repeat(100_000)), ErrorKind::InvalidData);
    assert_eq!(refusal("a: &a [*a]"), ErrorKind::InvalidData);

    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_TEXT_BYTES as u64 * 1000).unwrap();
    assert!(
        read_text(file.path())
            .unwrap_err()
            .to_string()
            .ends_with("larger than the limit of 16 MiB")
    );
    assert!(decode_text(b"CDF\x01\0\0\0\0").unwrap_err().to_string().contains("binary data"));
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(rename_all = "camelCase")]
struct Run {
    start: Time,
    time_step: TimeInterval,
    #[serde(default)]
    models: BTreeMap<String, Model>,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Model {
    pets: Vec<usize>,
    method: Option<Method>,
}

#[derive(Debug, Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Method {
    Bilinear,
    Creep { levels: u8 },
}

#[test]
fn yaml_reads_into_types_with_merges_resolved() -> Result<()> {
    let text = "start: 2000-01-01\ntimeStep: 600\nmodels:\n  no: &base {pets: 3, method: bilinear}\n  ice: {method: {creep: {levels: 2}}, <<: *base}";
    let run: Run = text.parse::<HConfig>()?.deserialize()?;
    assert_eq!(run.time_step, TimeInterval::minutes(10));
    assert_eq!(run.models["no"], Model { pets: vec![3], method: Some(Method::Bilinear) });
    assert_eq!(
        run.models["ice"],
        Model { pets: vec![3], method: Some(Method::Creep { levels: 2 }) }
    );
    Ok(())
}

#[test]
fn yaml_errors_give_file_line_and_key() {
    for (rest, expected) in [
        ("timestep: 6h", "run.yaml:2: unknown key `timestep`; did you mean `timeStep`?"),
        ("", "run.yaml:1: the key `timeStep` is missing"),
        ("start: 2001-01-01", "run.yaml:2: the key `start` was already given on line 1"),
        (
            "models:\n  atm:\n    pets: [0,\n      -1]",
            "run.yaml:5: in `pets`: -1 must not be negative",
        ),
        (
            "models:\n  atm:\n    pets: 1.5",
            "run.yaml:4: in `pets`: expected a whole number, but found `1.5`",
        ),
        (
            "models:\n  atm: {method: bilnear}",
            "run.yaml:3: in `method`: unknown choice `bilnear`; did you mean `bilinear`?",
        ),
        (
            "models: [atm]",
            "run.yaml:2: in `models`: expected a map of keys and values, but found a list",
        ),
        (
            "---\ntimeStep: 6h",
            "run.yaml:3: a second document begins here, but only one is expected",
        ),
    ] {
        let outcome = HConfig::parse(&format!("start: 2000-01-01\n{rest}"), "run.yaml")
            .and_then(|yaml| yaml.deserialize::<Run>());
        assert_eq!(outcome.unwrap_err().to_string(), expected);
    }
}

#[test]
fn a_block_scalar_is_placed_at_its_first_line_of_text() -> Result<()> {
    assert_eq!(YAML.parse::<HConfig>()?.require("sequence")?.line(), Some(7));
    Ok(())
}

#[test]
fn resource_errors_give_file_line_and_label() -> Result<()> {
    let config = Config::parse("# steps\nsteps: 3.75\nradius: 6,37\nt::\n1 2\nsteps: 1", "a.rc")?;
    let message = |label| config.get::<i32>(label).unwrap_err().to_string();
    assert_eq!(message("steps:"), "a.rc:2: in `steps:`: expected a whole number, but found `3.75`");
    assert_eq!(message("radus:"), "a.rc: there is no label `radus:`; did you mean `radius:`?");
    assert_eq!(config.unused_labels(), ["radius:", "t::"]);
    assert!(message("radius:").ends_with("a decimal mark is a point"));
    let unended = config.table::<String>("t::").unwrap_err().to_string();
    assert_eq!(unended, "a.rc:6: in `t::`: the file ends before the `::` that ends a table");
    let twice = Config::parse("a: 1\nb: 2\na: 3", "a.rc")?.check_unique().unwrap_err();
    assert_eq!(twice.to_string(), "a.rc:3: the label `a:` was already given on line 1");
    Ok(())
}

#[test]
fn an_edited_resource_file_reads_back() -> Result<()> {
    let (config, folder): (Config, _) =
        ("a: 1 2\n<ice\nb: 5\n>ice\nb: 6".parse()?, tempfile::tempdir().unwrap());
    let words = ["two words", "", "it's", "say \"#\"", "#"];
    config.set_list("a:", words)?;
    config.set("c:", 0.1 + 0.2)?;
    assert!(config.set("d:", "x\nb: 7").is_err());
    config.save(folder.path().join("saved.rc"))?;
    let saved = Config::load(folder.path().join("saved.rc"))?;
    assert_eq!(
        (saved.list::<String>("a:")?, saved.get("c:")?),
        (words.map(String::from).to_vec(), 0.1 + 0.2)
    );
    assert_eq!(saved.section("<ice", ">ice")?.to_string(), "b: 5\n");
    Ok(())
}

fn nodes() -> impl Strategy<Value = HConfig> {
    let written = [
        "~",
        "no",
        "'no'",
        "1e3",
        "'12'",
        "!!float 3",
        "!mine x",
        "!mine [a]",
        "!!str",
        "{}",
        "'<<'",
        "a:b",
        "---x",
        "!t {a: 1}",
    ];
    let leaf = prop_oneof![
        prop::sample::select(written.to_vec()).prop_map(|text| text.parse::<HConfig>().unwrap()),
        "[-a-c0-9 :#,'\"\\\\\\[\\]{}&*!|>%@`?.\n\t\r\u{0}\u{85}é\u{FEFF}]{0,6}"
            .prop_map(HConfig::from),
        "k{990,1030}".prop_map(HConfig::from),
        any::<f64>().prop_map(HConfig::from),
    ];
    leaf.prop_recursive(4, 30, 4, |node| {
        let map = |entries: Vec<(HConfig, HConfig)>| {
            let mut map = HConfig::new();
            entries.into_iter().for_each(|(key, value)| map.set(key, value).unwrap());
            map
        };
        prop_oneof![
            prop::collection::vec(node.clone(), 0..4).prop_map(HConfig::from),
            prop::collection::vec((node.clone(), node), 0..4).prop_map(map)
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500, rng_seed: proptest::test_runner::RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn printed_yaml_reads_back(node in nodes()) {
        prop_assert_eq!(node.to_string().parse::<HConfig>(), Ok(node.clone()), "{}", node);
    }
}
