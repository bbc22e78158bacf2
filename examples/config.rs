//! Resource files: labelled lines and tables. Given the name of one, it shows what it reads there.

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

fn main() -> Result<()> {
    if let Some(path) = std::env::args_os().nth(1) {
        print!("{}", Config::load(path)?);
        return Ok(());
    }
    let config = load("ocean.rc", RESOURCE)?;
    for config in [&config, &load("ocean.yaml", SAME_IN_YAML)?, &from_hconfig()?] {
        single_values(config)?;
        several_values(config)?;
        table(config)?;
    }
    edit_and_check(&config)
}

/// The end of the file's name tells YAML from a resource file.
fn load(name: &str, text: &str) -> Result<Config> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join(name), text)?;
    Config::load(folder.path().join(name))
}

fn from_hconfig() -> Result<Config> {
    let yaml: HConfig = SAME_IN_YAML.parse()?;
    let config = Config::from_hconfig(&yaml)?;
    assert_eq!(config.hconfig(), Some(yaml));
    Ok(config)
}

fn single_values(config: &Config) -> Result<()> {
    assert_eq!(config.get::<f64>("depth:")?, 4000.0);
    assert_eq!(config.get_or("steps:", 24)?, 24);
    Ok(())
}

/// A cursor takes the place of the position that ESMF keeps in the Config.
fn several_values(config: &Config) -> Result<()> {
    let mut tide = config.find("tide:")?;
    assert_eq!(tide.word_count(), 2);
    assert_eq!((tide.value::<f64>()?, tide.value::<i32>()?), (12.42, 8));
    Ok(())
}

fn table(config: &Config) -> Result<()> {
    assert_eq!(config.table::<f64>("profile::")?, [[0.0, 18.5], [1000.0, 4.2]]);

    // Row by row, when the columns differ in type.
    let (mut rows, mut levels) = (config.find("profile::")?, Vec::new());
    while rows.next_row()? {
        levels.push((rows.value::<i32>()?, rows.value::<f64>()?));
    }
    assert_eq!(levels, [(0, 18.5), (1000, 4.2)]);
    Ok(())
}

fn edit_and_check(config: &Config) -> Result<()> {
    assert_eq!(config.unused_labels(), ["forcing_files:"]);
    assert_eq!(config.list::<String>("forcing_files:")?, ["wind.nc", "sea ice.nc"]);
    config.set("depth:", 50)?;
    assert_eq!(config.get::<i32>("depth:")?, 50);
    config.check_unique()
}
