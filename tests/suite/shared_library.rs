//! A component written in C, and loaded while the program runs.

use std::path::PathBuf;
use std::process::Command;

use esmf::plugin;
use esmf::prelude::*;
use esmf::vm::testing::on_every_layout;

use crate::models::{hourly_clock, states};

/// Compiles a copy of the plug-in, which the process takes for a library of its own.
fn build() -> (tempfile::TempDir, PathBuf) {
    build_from(include_str!("../data/diffusion.c"), "-Wextra")
}

fn build_from(source: &str, warnings: &str) -> (tempfile::TempDir, PathBuf) {
    let directory = tempfile::tempdir().unwrap();
    let library =
        directory.path().join("diffusion").with_extension(std::env::consts::DLL_EXTENSION);
    std::fs::write(directory.path().join("esmf_plugin.h"), plugin::HEADER).unwrap();
    std::fs::write(directory.path().join("diffusion.c"), source).unwrap();
    let compiled = Command::new("cc")
        .args(["-std=c99", "-Wall", warnings, "-Werror", "-shared", "-fPIC", "diffusion.c", "-o"])
        .arg(&library)
        .current_dir(&directory)
        .status();
    assert!(compiled.unwrap().success());
    (directory, library.with_extension("*"))
}

fn load(vm: &Vm, library: &PathBuf, symbol: Option<&str>) -> Result<GridComp> {
    let mut model = GridComp::builder("heat").hconfig("start: {peak: 64}".parse()?).create(vm)?;
    plugin::load(&mut model, library, symbol).map(|()| model)
}

#[test]
fn the_plug_in_of_the_manual_warms_its_first_cell() -> Result<()> {
    let (_directory, library) = build_from(include_str!("../data/ocean.c"), "-pedantic");
    let (model, clock, [import, export]) =
        (load(&Vm::single(), &library, None)?, hourly_clock(), states());
    model.initialize(&import, &export, &clock)?;
    model.run(&import, &export, &clock)?;
    let sst = export.field::<f64>("sst")?.to_vec()?;
    assert_eq!((sst.len(), sst[0], sst[1]), (360 * 180, 1.0, 0.0));
    Ok(())
}

#[test]
fn a_c_model_diffuses_heat_in_its_own_array() {
    let (_directory, library) = build();
    on_every_layout(|vm| {
        let (model, clock, [import, export]) =
            (load(vm, &library, None)?, hourly_clock(), states());
        model.initialize(&import, &export, &clock)?;
        model.run(&import, &export, &clock)?;
        let heat = export.field::<f64>("t")?;
        // An eighth of the peak at (0, 2) goes to each neighbour, one of them across the date line.
        let mut expected = vec![0.0; 48];
        for (id, value) in [(16, 32.0), (17, 8.0), (23, 8.0), (8, 8.0), (24, 8.0)] {
            expected[id] = value;
        }
        assert_eq!(heat.gather(0)?, (vm.pet() == 0).then_some(expected));
        assert_eq!(heat.info().get::<String>("units")?, "K");
        assert_eq!([export.info().get::<f64>("total")?, export.info().get("hour")?], [64.0, 1.0]);

        model.call(Stage::Run, "sample", &import, &export, &clock)?;
        assert_eq!(export.info().get::<f64>("greatest")?, vm.pet_count() as f64 - 0.75 + 5.0);
        export.methods().add("mark", plugin::state_method(&library, "mark")?)?;
        export.execute("mark")?;
        assert_eq!(export.info().get::<f64>("marked")?, 1.0);
        Ok(())
    });
}

#[test]
fn a_mistake_in_c_is_an_error_with_its_cause() {
    let (_directory, library) = build();
    for (which, cause) in [
        ("name", "`state_get`: State `export` has no item `T`; did you mean `t`?"),
        ("type", "`field_data`: field `t` holds f64, not i32"),
        ("kind", "is a Field, not a Clock"),
        ("stale", "one that is to outlast its phase needs `keep`"),
        ("null", "`field_write`: an array of 48 values is NULL, misaligned or too long"),
        ("own", "00: the ice has gone"),
        ("other", "the plug-in returned the code 7"),
    ] {
        let (model, [import, export]) = (load(&Vm::single(), &library, None).unwrap(), states());
        model.initialize(&import, &export, &hourly_clock()).unwrap();
        import.info().set("which", which).unwrap();
        let said =
            model.call(Stage::Run, 9, &import, &export, &hourly_clock()).unwrap_err().to_string();
        assert!(
            said.starts_with("component `heat`, run phase 9 at 2000-") && said.ends_with(cause),
            "{said}"
        );
    }
}

#[test]
fn a_library_that_cannot_serve_is_refused() {
    let ((_directory, library), vm) = (build(), Vm::single());
    let refusal = |library, symbol| load(&vm, library, Some(symbol)).unwrap_err().to_string();
    assert!(refusal(&library, "from_the_future").contains("built for version 2.0 of the table"));
    assert!(refusal(&library, "absent").contains("it exports no `absent`"));
    let nowhere = library.with_file_name("nowhere.so");
    assert!(refusal(&nowhere, "only_one").contains("No such file"));

    let first = load(&vm, &library, Some("only_one")).unwrap();
    assert!(refusal(&library, "only_one").contains("allows one instance in a process"));
    drop(first);
    assert!(Vm::threads(2, |vm| load(vm, &library, Some("only_one")).map(drop)).is_err());
    load(&vm, &library, Some("only_one")).unwrap();
}

#[test]
fn an_application_names_a_library_as_its_model() -> Result<()> {
    let (directory, _) = build();
    let file = directory.path().join("app.yaml");
    let yaml = "
        ESMX:
          App: {startTime: 2000-01-01T00:00:00, stopTime: 2000-01-02T00:00:00}
          Driver: {componentList: [HEAT], runSequence: \"@3600\\nHEAT\\n@\"}
        HEAT: {model: diffusion.*, start: {peak: 8}}";
    std::fs::write(&file, yaml).unwrap();
    let (heat, import, export) =
        esmf::Driver::from_file(&file)?.components(&Vm::single())?.remove(0);
    heat.initialize(&import, &export, None)?;
    heat.run(&import, &export, None)?;
    assert_eq!(export.field::<f64>("t")?.to_vec()?[16..18], [4.0, 1.0]);
    Ok(())
}
