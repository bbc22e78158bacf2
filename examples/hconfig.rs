//! YAML: reading, querying, editing and writing it. Given the name of a file, it shows what it
//! reads there.

use esmf::prelude::*;

fn main() -> Result<()> {
    if let Some(path) = std::env::args_os().nth(1) {
        println!("{}", HConfig::load(path)?);
        return Ok(());
    }
    create()?;
    sequences()?;
    maps()?;
    through_a_config()?;
    files()?;
    tags()?;
    compare()?;
    edit()?;
    documents()?;
    whole_values()
}

fn create() -> Result<()> {
    let mut node = HConfig::new();
    assert!(node.is_null());
    node = "[ocean, ice]".parse()?;
    assert!(node.is_sequence() && node.len() == 2);
    Ok(())
}

/// The items are a slice, to loop over or to index from 0.
fn sequences() -> Result<()> {
    let list: HConfig = "[10, 25.5, deep, true]".parse()?;
    let numbers: Vec<f64> = list.items()?.iter().filter_map(|item| item.as_f64().ok()).collect();
    assert_eq!(numbers, [10.0, 25.5]);
    assert_eq!(list.items()?[2].as_str()?, "deep");
    assert!(list.items()?[1].as_integer::<i32>().is_err());
    Ok(())
}

fn maps() -> Result<()> {
    let ocean = HConfig::parse("levels: 40\ntides: yes\n[x, y]: periodic", "ocean.yaml")?;
    for (key, value) in ocean.entries()? {
        println!("the key {key} has the value {value}");
    }
    assert_eq!(ocean.require("levels")?.as_integer::<i32>()?, 40);
    assert!(ocean.require("tides")?.as_bool()?);
    assert_eq!(ocean.require("[x, y]")?.as_str()?, "periodic");
    assert!(ocean.get("rivers").is_none());
    assert!(ocean.require("levls").unwrap_err().to_string().ends_with("did you mean `levels`?"));
    Ok(())
}

/// What labels and tables cannot express is still there in the YAML behind a Config.
fn through_a_config() -> Result<()> {
    let config = Config::from_hconfig(&"{steps: 4, grid: {nx: 72}}".parse()?)?;
    assert_eq!(config.get::<i32>("steps:")?, 4);
    let yaml = config.hconfig().expect("it was made from YAML");
    assert_eq!(yaml.require("grid")?.require("nx")?.as_integer::<i32>()?, 72);
    Ok(())
}

fn files() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (given, saved) = (folder.path().join("given.yaml"), folder.path().join("saved.yaml"));
    std::fs::write(&given, "air: &usual {step: 600}  # [s]\nland: *usual\n")?;
    let models = HConfig::load(given)?;
    assert_eq!(models.get("land"), models.get("air"));
    models.save(&saved)?;
    assert_eq!(HConfig::load(saved)?, models);
    Ok(())
}

/// A node has the tag that was written, or else the one that its look gives it.
fn tags() -> Result<()> {
    let list: HConfig = "[5, !!float 5, '5', ~, !buoy 5]".parse()?;
    let tags: Vec<&str> = (list.items()?.iter())
        .map(|item| item.tag().trim_start_matches("tag:yaml.org,2002:"))
        .collect();
    assert_eq!(tags, ["int", "float", "str", "null", "!buoy"]);
    Ok(())
}

/// Content and tags count, and the style does not.
fn compare() -> Result<()> {
    let yaml = |text: &str| text.parse::<HConfig>();
    assert_eq!(yaml("depths: [1, 2]")?, yaml("depths:\n  - 1\n  - 2")?);
    assert_ne!(yaml("country: NO")?, yaml("country: 'NO'")?);
    Ok(())
}

fn edit() -> Result<()> {
    let mut list = HConfig::new();
    list.push("first")?;
    list.push(12.5)?;
    list.push("{nx: 7, ny: 25}".parse::<HConfig>()?)?;
    let before = list.clone();

    let grid = &mut list.items_mut()?[2];
    grid.set("periodic", true)?;
    grid.remove("ny");
    list.items_mut()?.remove(1);
    assert_eq!(list.to_string(), "- first\n- nx: 7\n  periodic: true");
    assert_eq!(before.len(), 3); // a clone is independent
    Ok(())
}

/// Several documents are a `Vec` of nodes.
fn documents() -> Result<()> {
    let mut plan = HConfig::parse_all("- spin up\n---\n- run\n", "plan.yaml")?;
    plan[1].push("analyse")?;
    let folder = tempfile::tempdir()?;
    HConfig::save_all(&plan, folder.path().join("plan.yaml"))?;
    let loaded = HConfig::load_all(folder.path().join("plan.yaml"))?;
    assert_eq!(loaded.iter().map(HConfig::len).collect::<Vec<_>>(), [1, 2]);
    Ok(())
}

/// Sequences convert whole, and so do structs, in which a mistyped key is an error.
fn whole_values() -> Result<()> {
    #[derive(serde::Serialize, serde::Deserialize, Debug, PartialEq)]
    struct Ocean {
        depths: Vec<f64>,
        step: TimeInterval,
    }

    let mut yaml: HConfig = "step: 30 min".parse()?;
    yaml.set("depths", vec![5.0, 50.0])?;
    assert_eq!(yaml.require("depths")?.deserialize::<Vec<f64>>()?, [5.0, 50.0]);
    let ocean = Ocean { depths: vec![5.0, 50.0], step: TimeInterval::seconds(1800) };
    assert_eq!(yaml.deserialize::<Ocean>()?, ocean);
    assert_eq!(HConfig::from_serialize(&ocean)?.deserialize::<Ocean>()?, ocean);
    Ok(())
}
