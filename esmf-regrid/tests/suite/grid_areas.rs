//! The areas and volumes of ESMF's recorded grids, from their recorded corners.

use std::path::PathBuf;

use esmf_core::geometry::{CoordinateSystem, Geom, Grid, Stagger};
use esmf_core::vm::Vm;
use esmf_regrid::cell_areas;
use serde_json::{Value, from_value};

fn grid_of(case: &Value) -> Grid {
    let staggers = case["out"]["staggers"].as_object().unwrap();
    let tiles =
        staggers.get("CORNER").or(staggers.get("CORNER_VFACE")).unwrap().as_array().unwrap();
    let list = |axis: usize| {
        tiles
            .iter()
            .flat_map(move |tile| from_value::<Vec<f64>>(tile["coords"][axis].clone()).unwrap())
    };
    let coordinates: Vec<Vec<f64>> =
        (0..tiles[0]["coords"].as_array().unwrap().len()).map(|d| list(d).collect()).collect();
    let (vm, system) = (
        Vm::single(),
        match case["args"]["coordSys"].as_str() {
            Some("CART") => CoordinateSystem::Cartesian,
            Some("SPH_RAD") => CoordinateSystem::SphericalRadians,
            _ => CoordinateSystem::SphericalDegrees,
        },
    );
    if let Some(size) = case["args"]["tileSize"].as_u64() {
        let cube = Grid::cubed_sphere(size as usize).coordinate_system(system).create(&vm).unwrap();
        return cube.with_coordinates(Stagger::Corner, coordinates).unwrap();
    }
    let wraps = case["op"] == "1PeriDimUfrm";
    let shape: Vec<usize> = coordinates
        .iter()
        .enumerate()
        .map(|(d, axis)| axis.len() - usize::from(d > 0 || !wraps))
        .collect();
    let grid =
        Grid::builder(&shape).coordinate_system(system).axes(Stagger::CornerVFace, coordinates);
    if wraps { grid.periodic(0) } else { grid }.create(&vm).unwrap()
}

#[test]
fn reference_tables_grids_have_esmfs_areas() {
    let ours = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../esmf-core/tests/data");
    let table =
        std::env::var_os("ESMF_TABLES").map_or_else(ours, PathBuf::from).join("grids.jsonl");
    let mut compared = 0;
    for line in std::fs::read_to_string(table).unwrap().lines() {
        let case: Value = serde_json::from_str(line).unwrap();
        let Ok(recorded) = from_value::<Vec<Vec<f64>>>(case["out"]["area"].clone()) else {
            continue;
        };
        let (recorded, areas) =
            (recorded.concat(), cell_areas(&Geom::from(&grid_of(&case))).unwrap());
        assert_eq!(areas.len(), recorded.len(), "{}", case["id"]);
        for (cell, (ours, theirs)) in areas.iter().zip(recorded).enumerate() {
            // ESMF's formula has an absolute error of a few roundings, however small the cell.
            assert!(
                (ours - theirs).abs() < 1e-12 * theirs + 1e-15,
                "{} {cell}: {ours} is not {theirs}",
                case["id"]
            );
            compared += 1;
        }
    }
    assert!(compared > 0);
}
