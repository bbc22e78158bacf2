//! Metadata: keys, types, merging, files and PETs.

use esmf_core::field::{Field, FieldBundle};
use esmf_core::geometry::Grid;
use esmf_core::info::{Info, Merge, Value};
use esmf_core::state::State;
use esmf_core::vm::testing::on_every_layout;
use esmf_core::{ErrorKind, Result, SyncInfo};

#[test]
fn keys_are_paths_and_types_are_checked() -> Result<()> {
    let info = Info::new();
    info.set("/ocean/levels", [1, 2, 3])?;
    info.set("ocean/levels/1", 1i64 << 40)?;
    info.set(&Info::escape("kg/m2"), 2.5f32)?;
    assert_eq!(info.to_string(), r#"{"kg/m2":2.5,"ocean":{"levels":[1,1099511627776,3]}}"#);
    assert_eq!(info.get::<Vec<f64>>("ocean/levels")?, [1.0, 2f64.powi(40), 3.0]);
    assert_eq!(info.find("levels").as_deref(), Some("/ocean/levels"));
    let before = info.copy();
    let message = |outcome: Result<()>| outcome.unwrap_err().to_string();
    assert_eq!(
        message(info.get::<i32>("ocean/level").map(drop)),
        "cannot read `ocean/level`: there is no key `level`; did you mean `levels`?"
    );
    assert_eq!(
        message(info.get::<Vec<i32>>("ocean/levels").map(drop)),
        "cannot read `ocean/levels`: item 1: 1099511627776 does not fit i32"
    );
    assert_eq!(
        message(info.get_or("kg~1m2", 0).map(drop)),
        "cannot read `kg~1m2`: it is 2.5, not an integer"
    );
    assert_eq!(
        message(info.set("ocean/levels/3", 0)),
        "cannot set `ocean/levels/3`: a list of 3 has no item `3`"
    );
    assert_eq!(info.set_new("ocean", 1).unwrap_err().kind(), ErrorKind::AlreadyExists);
    assert_eq!(info.set(&"a/".repeat(100_000), 1).unwrap_err().kind(), ErrorKind::OutOfRange);
    assert_eq!(info, before);
    assert_eq!(info.remove("ocean/levels/0")?, Value::I32(1));
    Ok(())
}

#[test]
fn an_update_merges_as_asked() -> Result<()> {
    for (merge, expected) in [
        (Merge::Replace, r#"{"a":{"y":3,"z":4},"b":5}"#),
        (Merge::Overwrite, r#"{"a":{"x":1,"y":3,"z":4},"b":5}"#),
        (Merge::Keep, r#"{"a":{"x":1,"y":2,"z":4},"b":5}"#),
    ] {
        let info: Info = r#"{"a": {"x": 1, "y": 2}}"#.parse()?;
        info.update(&Info::from_hconfig(&"a: {y: 3, z: 4}\nb: 5".parse()?)?, merge);
        info.update(&info.clone(), merge);
        assert_eq!(info.to_string(), expected);
    }
    Ok(())
}

#[test]
fn a_file_keeps_every_value() -> Result<()> {
    let (info, folder) = (Info::new(), tempfile::tempdir().unwrap());
    info.set(&Info::attribute_key(None, "_FillValue"), [f64::NAN, f64::NEG_INFINITY, 0.1 + 0.2])?;
    info.set("single", 0.1f32)?;
    info.set("unset", Value::Null)?;
    info.save(folder.path().join("info.json"))?;
    let loaded = Info::load(folder.path().join("info.json"))?;
    assert_eq!(loaded, info);
    assert!(loaded.get::<f64>("/ESMF/General/_FillValue/0")?.is_nan());
    assert!(loaded.contains("unset") && !loaded.is_set("unset"));
    assert!("[".repeat(100_000).parse::<Info>().is_err());
    Ok(())
}

#[test]
fn a_sync_reaches_all_that_a_state_holds() {
    on_every_layout(|vm| {
        let grid = Grid::lon_lat(8, 4).create(vm)?;
        let field = Field::<f64>::zeros("sst", &grid)?;
        let (outer, inner, bundle, alone) =
            (State::new("outer"), State::new("inner"), FieldBundle::new("sea"), Info::new());
        bundle.add(field.clone())?;
        inner.add(bundle.clone())?;
        outer.add(inner.clone())?;
        let all = [outer.info(), inner.info(), bundle.info(), field.info(), grid.info(), &alone];
        for (index, info) in all.iter().enumerate() {
            info.set(&format!("pet{}", vm.pet()), index as f32)?;
        }
        let root = vm.pet_count() - 1;
        outer.sync_info(vm, root)?;
        alone.broadcast(vm, root)?;
        for (index, info) in all.iter().enumerate() {
            assert_eq!(info.to_string(), format!(r#"{{"pet{root}":{index}.0}}"#));
            assert!(matches!(info.get(&format!("pet{root}"))?, Value::F32(_)));
        }
        Ok(())
    });
}
