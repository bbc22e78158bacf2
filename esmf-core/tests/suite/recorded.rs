//! Reads the tables of answers recorded from ESMF, and builds what their arguments describe.

use std::path::PathBuf;

use esmf_core::Result;
use esmf_core::distribution::{Connection, Decomposition, DistGrid, Tile};
use esmf_core::vm::Vm;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// Returns the cases of a table, from the folder `ESMF_TABLES` if that is set.
pub fn cases(table: &str) -> Vec<Value> {
    let ours = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    let folder = std::env::var_os("ESMF_TABLES").map_or_else(ours, PathBuf::from);
    let text = std::fs::read_to_string(folder.join(format!("{table}.jsonl"))).unwrap();
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Converts a value; an absent one is `None` if `T` is an option.
pub fn get<T: DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

pub fn pet_count(case: &Value) -> usize {
    get::<Option<usize>>(&case["petCount"]).unwrap_or(1)
}

pub fn rules(names: &Value) -> Option<Vec<Decomposition>> {
    let rule = |name: &String| match name.as_str() {
        "BALANCED" => Decomposition::Balanced,
        "RESTFIRST" => Decomposition::RestFirst,
        "RESTLAST" => Decomposition::RestLast,
        "CYCLIC" => Decomposition::Cyclic,
        "SYMMEDGEMAX" => Decomposition::SymmetricEdgeMax,
        other => panic!("unknown decomposition {other}"),
    };
    get::<Option<Vec<String>>>(names).map(|names| names.iter().map(rule).collect())
}

/// Creates the DistGrid of a case's `args` and `connections`.
pub fn distgrid(vm: &Vm, case: &Value) -> Result<DistGrid> {
    let args = &case["args"];
    let of_tile =
        |key: &str, tile: usize| args.get(key).unwrap_or(&args[format!("{key}PTile")][tile]);
    let origin = |tile| get::<Vec<i64>>(of_tile("minIndex", tile));
    let mut tiles = Vec::new();
    for number in 0..args["minIndexPTile"].as_array().map_or(1, Vec::len) {
        let last: Vec<i64> = get(of_tile("maxIndex", number));
        let first = origin(number).into_iter().chain(std::iter::repeat(1));
        let shape: Vec<usize> =
            last.iter().zip(first).map(|(hi, lo)| (hi - lo + 1) as usize).collect();
        let mut tile = Tile::new(&shape).origin(&origin(number));
        if let Some(parts) = get::<Option<Vec<usize>>>(of_tile("regDecomp", number)) {
            tile = tile.parts(&parts);
        }
        if let Some(rules) = rules(of_tile("decompflag", number)) {
            tile = tile.decomposition(&rules);
        }
        tiles.push(tile);
    }
    let mut builder = DistGrid::tiles(tiles).cut_along(0);
    if let Some(labels) = get::<Option<Vec<usize>>>(&args["deLabelList"]) {
        builder = builder.labels(&labels);
    }
    for given in case["connections"].as_array().into_iter().flatten() {
        let [a, b] = ["tileIndexA", "tileIndexB"].map(|key| get::<usize>(&given[key]) - 1);
        let mut connection = Connection::new(a, b, &get::<Vec<i64>>(&given["positionVector"]));
        if let Some(orientation) = get::<Option<Vec<i32>>>(&given["orientationVector"]) {
            connection = connection.oriented(&orientation);
        }
        builder = builder.connection(connection.counted_from(&origin(a), &origin(b)));
    }
    builder.create(vm)
}
