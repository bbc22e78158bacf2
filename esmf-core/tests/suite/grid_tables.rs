//! Grids against the coordinates and the stagger bounds recorded from ESMF.

use esmf_core::Result;
use esmf_core::geometry::{CoordinateSystem, Grid, GridBuilder, PoleKind, Stagger};
use esmf_core::vm::Vm;
use serde_json::Value;

use crate::recorded::{cases, get, pet_count, rules};

pub fn stagger(name: &str) -> Stagger {
    let is = |names: [&str; 2]| names.iter().any(|start| name.starts_with(start));
    Stagger::offset(&[is(["EDGE1", "CORNER"]), is(["EDGE2", "CORNER"]), name.ends_with("VFACE")])
}

/// Returns the first index and the number of cells along each dimension.
fn extent(args: &Value) -> (Vec<i64>, Vec<usize>) {
    let last: Vec<i64> = get(&args["maxIndex"]);
    let first = get::<Option<Vec<i64>>>(&args["minIndex"]).unwrap_or(vec![1; last.len()]);
    let shape = last.iter().zip(&first).map(|(last, first)| (last - first + 1) as usize).collect();
    (first, shape)
}

fn with_topology(grid: GridBuilder, create: &str, args: &Value) -> GridBuilder {
    let pole = |name: String| match name.as_str() {
        "MONOPOLE" => PoleKind::Monopole,
        "BIPOLE" => PoleKind::Bipole,
        _ => PoleKind::None,
    };
    let dimension = |key| get::<Option<usize>>(&args[key]).map(|d| d - 1);
    let mut grid = match &create[..1] {
        "1" => grid.periodic(dimension("periodicDim").unwrap_or(0)),
        "2" => grid.periodic(0).periodic(1),
        _ => grid,
    };
    if let Some(across) = dimension("poleDim") {
        grid = grid.pole_dimension(across);
    }
    match get::<Option<[String; 2]>>(&args["polekindflag"]) {
        Some(names) => grid.poles(names.map(pole)),
        None => grid,
    }
}

fn generated(vm: &Vm, case: &Value) -> Result<Grid> {
    let (create, args) = (case["op"].as_str().unwrap(), &case["args"]);
    let mut grid = if create == "CubedSphere" {
        Grid::cubed_sphere(get(&args["tileSize"]))
    } else {
        let (first, shape) = extent(args);
        let [lower, upper] = ["minCornerCoord", "maxCornerCoord"].map(|k| get::<Vec<_>>(&args[k]));
        let grid = Grid::uniform(&shape, &lower, &upper).distribution(|d| d.origin(&first));
        with_topology(grid, create, args)
    };
    if let Some(stretch) = case.get("transformArgs") {
        let target = ["target_lon", "target_lat"].map(|key| get::<f64>(&stretch[key]).to_degrees());
        grid = grid.stretch(get(&stretch["stretch_factor"]), target);
    }
    if args["ignoreNonPeriCoord"] == true {
        grid = grid.allow_partial_turn();
    }
    let names: Vec<String> = get(&args["staggerLocList"]);
    grid.coordinate_system(match args["coordSys"].as_str() {
        Some("CART") => CoordinateSystem::Cartesian,
        Some("SPH_RAD") => CoordinateSystem::SphericalRadians,
        _ => CoordinateSystem::SphericalDegrees,
    })
    .staggers(&names.iter().map(|name| stagger(name)).collect::<Vec<_>>())
    .create(vm)
}

fn check_stagger(grid: &Grid, at: Stagger, tiles: &[Value], case: &Value) {
    let (id, points) = (&case["id"], grid.distgrid_at(at));
    assert_eq!(points.tile_count(), tiles.len(), "{id}");
    for (number, tile) in tiles.iter().enumerate() {
        let [lower, upper] = ["lbound", "ubound"].map(|key| get::<Vec<i64>>(&tile[key]));
        let shape: Vec<_> =
            lower.iter().zip(upper).map(|(lo, hi)| (hi - lo + 1) as usize).collect();
        // ESMF reports the cells' bounds for the corners of a cube, though it has one more.
        let unreported = usize::from(tiles.len() > 1 && at == Stagger::Corner);
        let shape: Vec<_> = shape.iter().map(|length| length + unreported).collect();
        assert_eq!(points.tile_shape(number), shape, "{id} {at}");
    }
    let recorded = |d: usize| -> Vec<f64> {
        tiles.iter().flat_map(|tile| get::<Vec<f64>>(&tile["coords"][d])).collect()
    };
    if case["out"]["coordDimCount"][0] == 1 {
        assert_eq!(points.tile_origin(0), get::<Vec<i64>>(&tiles[0]["lbound"]), "{id} {at}");
        for d in 0..grid.rank() {
            for (ours, theirs) in grid.axis(at, d).unwrap().iter().zip(recorded(d)) {
                assert!((ours - theirs).abs() < 1e-12, "{id} {at}: {ours} is not {theirs}");
            }
        }
        return;
    }
    // ESMF's default way of computing a cubed sphere is itself off by about 1e-6°.
    let tolerance = if case["args"]["coordCalcFlag"] == "LOCAL" { 1e-12 } else { 1e-5 };
    let system = grid.coordinate_system();
    let ([lon, lat], theirs) =
        ([0, 1].map(|d| grid.coordinates(at, d).unwrap()), [0, 1].map(recorded));
    assert_eq!(points.len(), theirs[0].len() as u64, "{id} {at}");
    for (point, number) in points.owned_ids().map(|number| number as usize).enumerate() {
        let expected = system.position(theirs[0][number], theirs[1][number]);
        let gap = system.position(lon[point], lat[point]).angle_to(expected).to_degrees();
        assert!(gap < tolerance, "{id}: {at} {number} is {gap:e}° off");
    }
}

#[test]
fn reference_tables_grids() {
    let cases = cases("grids");
    assert!(!cases.is_empty());
    for (case, pets) in cases.iter().flat_map(|case| [(case, 1), (case, 7)]) {
        let outcome = Vm::threads(pets, |vm| generated(vm, case));
        assert_eq!(outcome.is_err(), case["out"] == "error", "{}: {outcome:?}", case["id"]);
        for grid in outcome.iter().flatten() {
            for (name, tiles) in case["out"]["staggers"].as_object().unwrap() {
                check_stagger(grid, stagger(name), tiles.as_array().unwrap(), case);
            }
        }
    }
}

pub fn decomposed(vm: &Vm, case: &Value) -> Result<Grid> {
    let (create, args) = (case["create"].as_str().unwrap(), &case["args"]);
    let (first, shape) = extent(args);
    let mut grid = with_topology(Grid::builder(&shape), create, args)
        .distribution(|cells| cells.origin(&first).cut_along(0));
    if let Some(parts) = get::<Option<Vec<usize>>>(&args["regDecomp"]) {
        grid = grid.parts(&parts);
    }
    if let Some(rules) = rules(&args["decompflag"]) {
        grid = grid.decomposition(&rules);
    }
    if let Some(align) = get::<Option<Vec<i32>>>(&args["gridAlign"]) {
        let periodic = create[..1].parse().unwrap_or(0);
        let side = |sign| {
            (0..shape.len())
                .map(|d| usize::from(d >= periodic && align[d] == sign))
                .collect::<Vec<_>>()
        };
        grid = grid.padding(&side(1), &side(-1));
    }
    if let Some(lower) = get::<Option<Vec<usize>>>(&args["gridEdgeLWidth"]) {
        grid = grid.padding(&lower, &get::<Vec<usize>>(&args["gridEdgeUWidth"]));
    }
    grid.create(vm)
}

#[test]
fn reference_tables_decomposition_of_grids() {
    let mut cases = cases("decomposition");
    cases.retain(|case| case["op"] == "grid_bounds");
    assert!(!cases.is_empty());
    for case in &cases {
        let (id, out) = (&case["id"], case.get("right").unwrap_or(&case["out"]));
        let outcome = Vm::threads(pet_count(case), |vm| decomposed(vm, case));
        assert_eq!(outcome.is_err(), *out == "error", "{id}: {outcome:?}");
        let Ok([grid, ..]) = outcome.as_deref() else { continue };
        let cells = grid.distgrid();
        assert_eq!(cells.layout().pet_map(), get::<Vec<usize>>(&case["out"]["petMap"]), "{id}");
        for (name, recorded) in out["bounds"].as_object().unwrap() {
            let points = grid.distgrid_at(stagger(name));
            for (de, bounds) in get::<Vec<[Vec<i64>; 2]>>(recorded).into_iter().enumerate() {
                let (block, own_cells) = (points.block(de).unwrap(), cells.block(de).unwrap());
                for (d, &length) in block.shape().iter().enumerate() {
                    let mut lower = points.tile_origin(0)[d] + block.start()[d] as i64;
                    if case["args"]["indexflag"] != "GLOBAL" {
                        lower -= cells.tile_origin(0)[d] + own_cells.start()[d] as i64 - 1;
                    }
                    let upper = lower + length as i64 - 1;
                    assert_eq!([lower, upper], [bounds[0][d], bounds[1][d]], "{id} {name} DE {de}");
                }
            }
        }
    }
}
