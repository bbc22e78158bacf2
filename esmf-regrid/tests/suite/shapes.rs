//! Geometries and measures that several tests use.

use esmf_core::Result;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, LocStream, Mesh, MeshLocation};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_regrid::Weights;
use proptest::test_runner::{Config, RngSeed};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(25), failure_persistence: None, ..Config::default() }
}

pub fn named(name: &str) -> Geom {
    Geom::named(&Vm::single(), name).unwrap()
}

/// Cells between two corners [degree].
pub fn region(vm: &Vm, shape: [usize; 2], lower: [f64; 2], upper: [f64; 2]) -> Result<Geom> {
    Ok((&Grid::uniform(&shape, &lower, &upper).create(vm)?).into())
}

/// A mesh of separate polygons on one PET.
pub fn polygons(system: CoordinateSystem, cells: &[Vec<[f64; 2]>]) -> Geom {
    let mut offsets = vec![0];
    cells.iter().for_each(|cell| offsets.push(offsets[offsets.len() - 1] + cell.len()));
    let coordinates = (0..2).map(|axis| cells.iter().flatten().map(|at| at[axis]).collect());
    let builder = Mesh::builder(system).elements_by_corners(offsets, coordinates.collect());
    builder.create(&Vm::single()).unwrap().at(MeshLocation::Element)
}

pub fn points(system: CoordinateSystem, points: &[[f64; 2]]) -> Geom {
    let coordinates = (0..2).map(|axis| points.iter().map(|at| at[axis]).collect()).collect();
    (&LocStream::builder(system).coordinates(coordinates).create(&Vm::single()).unwrap()).into()
}

pub fn positions(geom: &Geom) -> Vec<Vec3> {
    let [x, y] = [0, 1].map(|axis| geom.coordinates(axis).unwrap());
    x.iter().zip(y.iter()).map(|(&x, &y)| geom.coordinate_system().position(x, y)).collect()
}

/// Gives ragged blobs, about a third of the points, the mask value 0.
pub fn with_continents(geom: &Geom, phase: f64) -> Result<Geom> {
    let relief = |at: Vec3| (3.0 * at.x + phase).sin() + (5.0 * at.y - 2.0 * at.z).sin() * 0.7;
    geom.with_mask(positions(geom).into_iter().map(|at| i32::from(relief(at) < 0.5)).collect())
}

pub fn smooth(at: Vec3) -> f64 {
    2.0 + at.x * at.x - at.y * at.y + 0.5 * (3.0 * at.z + at.y).sin()
}

/// The product with source values on one PET; NaN where there is no row.
pub fn applied(weights: &Weights, source: &[f64]) -> Vec<f64> {
    let mut result = vec![f64::NAN; weights.status().len()];
    for (row, columns, values) in weights.matrix().rows() {
        let terms =
            columns.iter().zip(values).map(|(&column, value)| value * source[column as usize]);
        result[row as usize] = terms.sum();
    }
    result
}

pub fn row_sums(weights: &Weights) -> Vec<f64> {
    applied(weights, &vec![1.0; weights.source().distgrid().len() as usize])
}

/// The largest gap from `expected`, or NaN if any value is.
pub fn largest_gap(values: &[f64], expected: f64) -> f64 {
    let gaps = values.iter().map(|value| (value - expected).abs());
    gaps.max_by(f64::total_cmp).unwrap()
}
