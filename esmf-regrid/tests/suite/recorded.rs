//! ESMF's recorded answers. `ESMF_TABLES` names a folder with a larger recording.

use std::collections::BTreeMap;
use std::path::PathBuf;

use esmf_core::Result;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, LocStream, Mesh, MeshLocation, Stagger};
use esmf_core::vm::Vm;
use esmf_regrid::*;
use serde::de::DeserializeOwned;
use serde_json::Value;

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

fn run_regrid(vm: &Vm, case: &Value, out: &Value) -> Result<Differences> {
    let (source, destination) = (geometry(vm, &case["src"])?, geometry(vm, &case["dst"])?);
    let regrid = options(&case["args"]);
    let weights = regrid.weights(&source, &destination)?;
    // The accuracy of the recording, as its notes state it.
    let tolerance = match regrid.method() {
        Method::Patch => 1e-6,
        Method::Bilinear => 1e-10,
        _ => 1e-13,
    };
    let mut found = Differences::default();
    if out == "error" {
        return Ok(found);
    }
    if out["weights"].is_array() && case["args"]["vectorRegrid"] != true {
        let entries =
            weights.matrix().entries().map(|(row, column, value)| (vec![column, row], value));
        found.sparse(entries, &out["weights"], tolerance);
    }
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

#[test]
fn reference_tables_regrid() {
    let ours = || PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/data");
    let folder = std::env::var_os("ESMF_TABLES").map_or_else(ours, PathBuf::from);
    let table = std::fs::read_to_string(folder.join("regrid.jsonl")).unwrap();
    let mut failures = Vec::new();
    for case in table.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        let out = if case["esmf_wrong"] == true { &case["right"] } else { &case["out"] };
        if case["op"] == "xgrid" {
            continue;
        }
        let result = run_regrid(&Vm::single(), &case, out);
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
