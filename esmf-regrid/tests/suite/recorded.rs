//! ESMF's recorded answers. `ESMF_TABLES` names a folder with a larger recording.

use std::collections::BTreeMap;
use std::path::PathBuf;

use esmf_core::Result;
use esmf_core::field::Field;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, LocStream, Mesh, MeshLocation, Stagger};
use esmf_core::route::ZeroRegion;
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_regrid::*;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::shapes::row_sums;

fn get<T: DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn columns(points: &Value) -> Vec<Vec<f64>> {
    let points: Vec<Vec<f64>> = get(points);
    (0..points[0].len()).map(|axis| points.iter().map(|point| point[axis]).collect()).collect()
}

fn geometry(vm: &Vm, spec: &Value) -> Result<Geom> {
    let system = match spec["coordSys"].as_str().unwrap() {
        "CART" => CoordinateSystem::Cartesian,
        "SPH_RAD" => CoordinateSystem::SphericalRadians,
        _ => CoordinateSystem::SphericalDegrees,
    };
    let geom = match spec["type"].as_str().unwrap() {
        "grid" => {
            let mut builder =
                Grid::builder(&get::<Vec<usize>>(&spec["shape"])).coordinate_system(system);
            if spec["periodic"] == true {
                builder = builder.periodic(0);
            }
            let mut grid = builder.create(vm)?;
            let corner = if grid.rank() == 2 { Stagger::Corner } else { Stagger::CornerVFace };
            for (key, stagger) in [("center", Stagger::Center), ("corner", corner)] {
                if let Some(coordinates) = spec.get(key) {
                    grid = grid.with_coordinates(stagger, get(coordinates))?;
                }
            }
            grid.at(if spec["staggerloc"].as_str().is_some_and(|at| at.starts_with("CORNER")) {
                corner
            } else {
                Stagger::Center
            })
        }
        "mesh" => {
            let elements: Vec<Vec<u32>> = get(&spec["elements"]);
            let mut offsets = vec![0];
            elements
                .iter()
                .for_each(|nodes| offsets.push(offsets[offsets.len() - 1] + nodes.len()));
            let nodes = elements.iter().flatten().map(|node| node - 1).collect();
            let mut builder =
                Mesh::builder(system).nodes(columns(&spec["nodeCoords"])).elements(offsets, nodes);
            if spec["dim"] == 3 {
                builder = builder.volumes();
            }
            if let Some(centres) = spec.get("elementCoords") {
                builder = builder.element_centers(columns(centres));
            }
            builder.create(vm)?.at(if spec["meshloc"] == "NODE" {
                MeshLocation::Node
            } else {
                MeshLocation::Element
            })
        }
        _ => (&LocStream::builder(system).coordinates(columns(&spec["points"])).create(vm)?).into(),
    };
    spec.get("mask").map_or(Ok(geom.clone()), |mask| geom.with_mask(get(mask)))
}

fn options(args: &Value) -> Regrid {
    let number = |key: &str| args[key].as_u64().map(|number| number as usize);
    let method = match args["regridmethod"].as_str().unwrap_or("BILINEAR") {
        "NEAREST_STOD" => Method::NearestSourceToDestination,
        "NEAREST_DTOS" => Method::NearestDestinationToSource,
        "CONSERVE_2ND" => Method::ConservativeSecondOrder,
        other => other.parse().unwrap(),
    };
    let mut regrid = Regrid::new(method).full_status(true);
    for (key, value) in args.as_object().unwrap() {
        let levels = number("extrapNumLevels").unwrap_or(0);
        regrid = match (key.as_str(), value.as_str().unwrap_or_default()) {
            ("unmappedaction", "IGNORE") => regrid.unmapped(Unmapped::Ignore),
            ("normType", "FRACAREA") => regrid.normalization(Normalization::FractionArea),
            ("lineType", "CART") => regrid.line_type(LineType::Cartesian),
            ("lineType", "GREAT_CIRCLE") => regrid.line_type(LineType::GreatCircle),
            ("polemethod", "NONE") => regrid.pole(Pole::None),
            ("polemethod", "ALLAVG") => regrid.pole(Pole::Average),
            ("polemethod", "TEETH") => regrid.pole(Pole::Teeth),
            ("polemethod", "NPNTAVG") => {
                regrid.pole(Pole::AverageOf(number("regridPoleNPnts").unwrap()))
            }
            ("extrapMethod", "NEAREST_STOD") => regrid.extrapolate(Extrapolation::Nearest),
            ("extrapMethod", "NEAREST_D") => regrid.extrapolate(Extrapolation::NearestDestination),
            ("extrapMethod", "CREEP") => regrid.extrapolate(Extrapolation::Creep { levels }),
            ("extrapMethod", "CREEP_NRST_D") => {
                regrid.extrapolate(Extrapolation::CreepThenNearest { levels })
            }
            ("extrapMethod", "NEAREST_IDAVG") => {
                regrid.extrapolate(Extrapolation::InverseDistance {
                    points: number("extrapNumSrcPnts").unwrap_or(8),
                    exponent: args["extrapDistExponent"].as_f64().unwrap_or(2.0),
                })
            }
            ("ignoreDegenerate", _) if value == true => regrid.degenerate(Degenerate::Ignore),
            ("srcMaskValues", _) => regrid.source_mask_values(get::<Vec<i32>>(value)),
            ("dstMaskValues", _) => regrid.destination_mask_values(get::<Vec<i32>>(value)),
            ("unmappedaction", "ERROR") | ("normType", "DSTAREA") | ("extrapMethod", "NONE") => {
                regrid
            }
            ("regridmethod" | "regridPoleNPnts" | "vectorRegrid" | "ignoreDegenerate", _) => regrid,
            ("extrapNumLevels" | "extrapNumSrcPnts" | "extrapDistExponent", _) => regrid,
            _ => panic!("unknown argument {key} = {value}"),
        };
    }
    regrid
}

/// What differs from the recording.
#[derive(Default)]
struct Differences(Vec<String>);

impl Differences {
    fn lists(&mut self, what: &str, ours: &[f64], recorded: &Value, tolerance: f64) {
        let Some(theirs) = get::<Option<Vec<f64>>>(recorded) else { return };
        let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(1.0);
        if ours.len() != theirs.len() || !ours.iter().zip(&theirs).all(is_close) {
            self.0.push(format!("{what} {ours:?}, not {theirs:?}"));
        }
    }

    /// Compares sums by key; a missing key counts as 0.
    fn sparse(
        &mut self,
        ours: impl Iterator<Item = (Vec<u64>, f64)>,
        recorded: &Value,
        tolerance: f64,
    ) {
        let mut gaps: BTreeMap<Vec<u64>, f64> = BTreeMap::new();
        ours.for_each(|(key, value)| *gaps.entry(key).or_default() += value);
        for mut entry in get::<Vec<Vec<f64>>>(recorded) {
            let value = entry.pop().unwrap();
            *gaps.entry(entry.iter().map(|&index| index as u64 - 1).collect()).or_default() -=
                value;
        }
        let wrong = gaps.iter().filter(|(_, gap)| gap.is_nan() || gap.abs() > tolerance);
        self.0.extend(wrong.map(|(key, gap)| format!("entry {key:?} is off by {gap:e}")));
    }
}

/// Whether some face of a geometry's hexahedra is not flat. ESMF clips against such a face as
/// against a plane, and so loses up to a fifth of a cell that lies wholly inside the source.
fn has_warped_faces(geom: &Geom) -> bool {
    let mesh =
        geom.grid().filter(|grid| grid.rank() == 3).and_then(|grid| Mesh::from_grid(grid).ok());
    let Some(mesh) = mesh.as_ref().or(geom.mesh()).filter(|mesh| mesh.dimension() == 3) else {
        return false;
    };
    let faces =
        [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]];
    let hexahedra =
        (0..mesh.element_count()).map(|cell| mesh.element(cell)).filter(|nodes| nodes.len() == 8);
    hexahedra.flat_map(|nodes| faces.map(|face| face.map(|corner| nodes[corner] as usize))).any(
        |face| {
            let [a, b, c, d] = face
                .map(|node| Vec3::from([0, 1, 2].map(|axis| mesh.node_coordinates(axis)[node])));
            (b - a).cross(c - a).normalized().dot(d - a).abs() > 1e-12
        },
    )
}

fn run_regrid(vm: &Vm, case: &Value, out: &Value) -> Result<Differences> {
    let (source, destination) = (geometry(vm, &case["src"])?, geometry(vm, &case["dst"])?);
    let regrid = options(&case["args"]);
    let weights = regrid.weights(&source, &destination)?;
    let is_vector = case["args"]["vectorRegrid"] == true;
    let field = |geom: &Geom| {
        Field::<f64>::builder("f", geom).ungridded(if is_vector { &[2] } else { &[] }).create()
    };
    let (input, output) = (field(&source)?, field(&destination)?);
    let route = if is_vector {
        weights.vector_route(&input, &output)
    } else {
        weights.route(&input, &output)
    }?;
    input.assign(&get::<Vec<f64>>(&case["srcValues"]))?;
    output.write()?.fill(get(&case["dstInitial"]));
    let zeroed = match case["zeroregion"].as_str() {
        Some("SELECT") => ZeroRegion::Select,
        Some("EMPTY") => ZeroRegion::Empty,
        _ => ZeroRegion::Total,
    };
    route.zeroing(zeroed).apply(&input, &output)?;

    let mut found = Differences::default();
    if out == "error" {
        return Ok(found);
    }
    if regrid.method().is_conservative()
        && [&source, &destination].into_iter().any(has_warped_faces)
    {
        let sums = row_sums(&weights).into_iter().zip(weights.destination_fractions());
        let is_by_fraction = weights.normalization() == Normalization::FractionArea;
        for (sum, &fraction) in sums.filter(|(_, fraction)| **fraction > 0.0) {
            if fraction > 1.0 + 1e-13
                || (sum - if is_by_fraction { 1.0 } else { fraction }).abs() > 1e-13
            {
                found.0.push(format!("a cell covered by {fraction} has weights that sum to {sum}"));
            }
        }
        return Ok(found);
    }
    // The accuracy of the recording, as its notes state it.
    let tolerance = match regrid.method() {
        Method::Patch => 1e-6,
        Method::Bilinear => 1e-10,
        _ => 1e-13,
    };
    if out["weights"].is_array() && !is_vector {
        let entries =
            weights.matrix().entries().map(|(row, column, value)| (vec![column, row], value));
        found.sparse(entries, &out["weights"], tolerance);
    }
    let largest = input.to_vec()?.into_iter().map(f64::abs).fold(1.0, f64::max);
    found.lists("values", &output.to_vec()?, &out["dstValues"], tolerance * largest);
    let status: Vec<f64> = weights.status().iter().map(|status| status.code().into()).collect();
    found.lists("status", &status, &out["dstStatus"], 0.0);
    found.lists("source fractions", weights.source_fractions(), &out["srcFrac"], tolerance);
    found.lists(
        "destination fractions",
        weights.destination_fractions(),
        &out["dstFrac"],
        tolerance,
    );
    found.lists("source areas", weights.source_areas(), &out["srcArea"], tolerance);
    found.lists("destination areas", weights.destination_areas(), &out["dstArea"], tolerance);
    Ok(found)
}

fn run_xgrid(vm: &Vm, case: &Value, out: &Value) -> Result<Differences> {
    let side =
        |key: &str| case[key].as_array().unwrap().iter().map(|spec| geometry(vm, spec)).collect();
    let (a, b): (Result<Vec<Geom>>, Result<Vec<Geom>>) = (side("sideA"), side("sideB"));
    let (a, b) = (a?, b?);
    let masked = |key: &str| get::<Option<Vec<i32>>>(&case["args"][key]).unwrap_or_default();
    let xgrid = XGrid::builder(&a, &b)
        .mask_values(XGridSide::A, masked("sideAMaskValues"))
        .mask_values(XGridSide::B, masked("sideBMaskValues"))
        .create()?;
    let mut found = Differences::default();
    if out == "error" {
        return Ok(found);
    }
    let mut parents = vec![Vec::new(); xgrid.areas().len()];
    for (side, key) in [(&a, "fracA"), (&b, "fracB")] {
        for (index, geom) in side.iter().enumerate() {
            found.lists(key, xgrid.fractions(geom)?, &out[key][index], 1e-13);
            for (cell, parent, _) in xgrid.matrix(geom, xgrid.geom())?.entries() {
                parents[cell as usize].extend([index as u64, parent]);
            }
        }
    }
    found.sparse(parents.into_iter().zip(xgrid.areas().iter().copied()), &out["overlaps"], 1e-13);

    let exchanged = Field::<f64>::zeros("exchanged", &xgrid)?;
    for (geom, values) in a.iter().zip(get::<Vec<Vec<f64>>>(&case["srcValues"])) {
        let sent = Field::<f64>::zeros("sent", geom)?;
        sent.assign(&values)?;
        xgrid.store(&sent, &exchanged)?.zeroing(ZeroRegion::Empty).apply(&sent, &exchanged)?;
    }
    for (index, geom) in b.iter().enumerate() {
        let received = Field::<f64>::zeros("received", geom)?;
        xgrid.store(&exchanged, &received)?.apply(&exchanged, &received)?;
        // The recorded `dstValues` are twice what the recorded overlaps give, also between equal
        // grids, so the expected values are made from those overlaps.
        let (areas, mut expected) = (cell_areas(geom)?, vec![0.0; geom.distgrid().owned_len()]);
        for (from, source, to, cell, area) in
            get::<Vec<(usize, usize, usize, usize, f64)>>(&out["overlaps"])
        {
            if to == index + 1 {
                expected[cell - 1] +=
                    get::<f64>(&case["srcValues"][from - 1][source - 1]) * area / areas[cell - 1];
            }
        }
        found.lists("values", &received.to_vec()?, &expected.into(), 1e-12);
    }
    Ok(found)
}

#[test]
fn reference_tables_regrid() {
    let ours = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    let folder = std::env::var_os("ESMF_TABLES").map_or_else(ours, PathBuf::from);
    let table = std::fs::read_to_string(folder.join("regrid.jsonl")).unwrap();
    let mut failures = Vec::new();
    for case in table.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let out = if case["esmf_wrong"] == true { &case["right"] } else { &case["out"] };
        let run = if case["op"] == "xgrid" { run_xgrid } else { run_regrid };
        let result = run(&Vm::single(), &case, out);
        let complaint = match result {
            _ if case["unspecified"] == true || out.is_null() => continue,
            Err(_) if out == "error" => continue,
            Ok(_) if out == "error" => "ESMF refuses it".to_owned(),
            Ok(found) if found.0.is_empty() => continue,
            Ok(found) => found.0.join("; "),
            Err(error) => error.to_string(),
        };
        failures.push(format!("{}: {complaint}", case["id"]));
    }
    assert!(!table.is_empty() && failures.is_empty(), "{}", failures.join("\n"));
}
