//! Metadata: the tree of named values that most objects carry. Try it with `ESMF_PETS=4`.

use esmf::info::{Merge, Value};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let sst = Field::<f64>::zeros("sst", &Grid::lon_lat(10, 10).create(vm)?)?;
        attributes(sst.info())?;
        from_a_host(vm, &sst)?;
        keys_and_values()?;
        whole_trees()
    })
}

/// ESMF's legacy attributes are keys under a convention and a purpose.
fn attributes(info: &Info) -> Result<()> {
    info.set(&Info::attribute_key(None, "units"), "K")?;
    info.set(&Info::attribute_key(Some(("CF", "Extended")), "cell_methods"), "time: mean")?;
    assert_eq!(info.get::<String>("/ESMF/General/units")?, "K");
    assert_eq!(info.find("cell_methods").as_deref(), Some("/CF/Extended/cell_methods"));
    Ok(())
}

/// Each PET has its own tree, until one is copied to the others.
fn from_a_host(vm: &Vm, sst: &Field<f64>) -> Result<()> {
    if vm.pet() == 0 {
        sst.info().set("source/buoy", "Papa")?;
    }
    assert_eq!(sst.info().contains("source"), vm.pet() == 0);
    sst.sync_info(vm, 0)?;
    assert_eq!(sst.info().get::<String>("source/buoy")?, "Papa");
    Ok(())
}

fn keys_and_values() -> Result<()> {
    let info = Info::new();
    info.set("members", 54)?;
    info.set("weights", [0.1, 0.2, 0.0, 0.4])?;
    info.set("weights/2", 0.3)?;
    info.set("comment", Value::Null)?;

    assert_eq!(info.get::<Vec<f64>>("weights")?, [0.1, 0.2, 0.3, 0.4]);
    assert_eq!(info.get_or("seed", 7)?, 7);
    assert!(matches!(info.get("members")?, Value::I32(54)));
    assert!(info.contains("comment") && !info.is_set("comment"));
    assert_eq!(info.set_new("members", 33).unwrap_err().kind(), ErrorKind::AlreadyExists);

    info.remove("comment")?;
    let names: Vec<String> = info.entries().into_iter().map(|(name, _)| name).collect();
    assert_eq!(names, ["members", "weights"]);
    Ok(())
}

fn whole_trees() -> Result<()> {
    let defaults: Info = r#"{"ocean": {"levels": 40, "tides": false}}"#.parse()?;
    let settings = defaults.copy();
    settings.update(&Info::from_hconfig(&"ocean: {tides: true}".parse()?)?, Merge::Overwrite);
    assert_eq!(settings.to_string(), r#"{"ocean":{"levels":40,"tides":true}}"#);
    assert_ne!(settings, defaults);

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("settings.json");
    settings.save(&path)?;
    assert_eq!(Info::load(&path)?, settings);
    Ok(())
}
