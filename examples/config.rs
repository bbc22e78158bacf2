//! Resource files and YAML: the scenarios of sections 48.2 and 49.3 of the ESMF manual.
//! Given the name of a resource, YAML or JSON file, it shows what it reads there.

use esmf::prelude::*;

const RESOURCE: &str = "
forcing_files: wind.nc 'sea ice.nc'   # a list
tide: 12.42 8                         # a real and an integer
depth: 4.0d3
profile::
  0    18.5
  1000  4.2
::
";
const SAME_IN_YAML: &str = "
tide: [12.42, 8]
depth: 4.0e3
profile: [[0, 18.5], [1000, 4.2]]
";

fn main() -> ExitCode {
    esmf::run(|_| {
        if let Some(path) = std::env::args().nth(1) {
            return show(&path);
        }
        let config = Config::parse(RESOURCE, "ocean.rc")?;
        assert_eq!(config.list::<String>("forcing_files:")?, ["wind.nc", "sea ice.nc"]);
        labels(&config)?;
        labels(&Config::from_yaml(&SAME_IN_YAML.parse()?)?)?;
        queries().and(edits()).and(documents())
    })
}

fn show(path: &str) -> Result<()> {
    match path.to_lowercase().rsplit('.').next() {
        Some("yaml" | "yml") => println!("{}", HConfig::load(path)?),
        Some("json") => println!("{:#}", Info::load(path)?),
        _ => print!("{}", Config::load(path)?),
    }
    Ok(())
}

fn labels(config: &Config) -> Result<()> {
    assert_eq!(config.get::<f64>("depth:")?, 4000.0);
    assert_eq!(config.get_or("restart:", "none".to_owned())?, "none");
    let mut tide = config.find("tide:")?;
    assert_eq!((tide.value::<f64>()?, tide.value::<i32>()?), (12.42, 8));
    assert_eq!(config.table::<f64>("profile::")?, [[0.0, 18.5], [1000.0, 4.2]]);
    Ok(())
}

fn queries() -> Result<()> {
    let yaml: HConfig =
        "{levels: [1, 2, 3], [x, y]: !!float 5, tides: NO, land: 'NO', id: !buoy 7}".parse()?;
    for (key, value) in yaml.entries()? {
        println!("{key} is a {}", value.tag());
    }
    let levels = yaml.require("levels")?;
    assert_eq!(levels.items()?[2].as_integer::<i32>()?, 3);
    assert_eq!(levels.deserialize::<Vec<f64>>()?, [1.0, 2.0, 3.0]);
    assert_eq!(yaml.require("[x, y]")?.tag(), "tag:yaml.org,2002:float");
    assert_eq!(yaml.require("id")?.tag(), "!buoy");
    assert!(!yaml.require("tides")?.as_bool()?);
    assert_ne!(yaml.get("tides"), yaml.get("land"));
    assert!(yaml.get("rivers").is_none());
    Ok(())
}

fn edits() -> Result<()> {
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
    assert_ne!(list, before);
    Ok(())
}

fn documents() -> Result<()> {
    let documents = HConfig::parse_all("- spin up\n---\n- run\n- analyse\n", "plan.yaml")?;
    let path = std::env::temp_dir().join(format!(
        "plan-{}-{:?}.yaml",
        std::process::id(),
        std::thread::current().id()
    ));
    HConfig::save_all(&documents, &path)?;
    assert_eq!(HConfig::load_all(&path)?, documents);
    std::fs::remove_file(path).map_err(|cause| esmf::error!(FileWrite, "{cause}"))
}
