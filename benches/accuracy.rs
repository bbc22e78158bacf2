//! Prints the tables of `docs/accuracy.md`: each method's error and order on four test functions.
//!
//! The functions are those of Valcke, Piacentini and Jonville (2022, doi 10.3390/mca27020031).

use std::f64::consts::{FRAC_PI_2, PI};

use esmf::prelude::*;
use esmf::regrid::cell_areas;

/// Of longitude and latitude [rad].
type Function = fn(f64, f64) -> f64;

const FUNCTIONS: [(&str, Function); 4] = [
    ("sinusoid", sinusoid),
    ("harmonic", harmonic),
    ("vortex", vortex),
    ("gulfstream", gulfstream),
];

/// Each kind of grid at about one degree and at half a degree.
const GRIDS: [(&str, [&str; 2]); 3] = [
    ("lon-lat", ["1x1", "0.5x0.5"]),
    ("cubed sphere", ["C90", "C180"]),
    ("Voronoi", ["voronoi6", "voronoi7"]),
];

fn sinusoid(lon: f64, lat: f64) -> f64 {
    2.0 - ((lon.cos() * lat.cos()).acos() / 1.2).cos()
}

fn harmonic(lon: f64, lat: f64) -> f64 {
    2.0 + (2.0 * lat).sin().powi(16) * (16.0 * lon).cos()
}

fn vortex(lon: f64, lat: f64) -> f64 {
    let ((sin_pole, cos_pole), turned) = (0.2_f64.sin_cos(), lon - 5.5);
    let across = lat.cos() * turned.cos();
    let (x, y) = (across * sin_pole - cos_pole * lat.sin(), lat.cos() * turned.sin());
    let radius = 3.0 * x.hypot(y);
    let spin = 1.5 * 3_f64.sqrt() * radius.tanh() / (radius.max(1e-300) * radius.cosh().powi(2));
    2.0 * (1.0 + (radius / 5.0 * (y.atan2(x) - 6.0 * spin).sin()).tanh())
}

fn gulfstream(lon: f64, lat: f64) -> f64 {
    let east = (lon + PI).rem_euclid(2.0 * PI) - PI + 80_f64.to_radians();
    let north = lat - 25_f64.to_radians();
    let (radius, angle) = (east.hypot(north), north.atan2(east));
    let (end, damped) = (78.2_f64.hypot(25.0).to_radians(), 54.5_f64.hypot(30.5).to_radians());
    let strength = 1.3 * (FRAC_PI_2 * ((radius - damped) / (end - damped)).clamp(0.0, 1.0)).cos();
    let phase = 0.4 * (radius / 2.0 + angle) + 0.007 * (50.0 * angle).cos() + 0.37 * PI;
    sinusoid(lon, lat) + strength * (1000.0 * phase.sin() - 999.0).max(0.0)
}

/// A grid, and each function at its points and as means over its cells.
struct Sampled {
    geom: Geom,
    areas: Vec<f64>,
    values: [Vec<f64>; 4],
    means: [Vec<f64>; 4],
}

impl Sampled {
    fn new(vm: &Vm, name: &str) -> Result<Self> {
        let geom = Geom::named(vm, name)?;
        let (lons, lats) = (geom.coordinates(0)?.to_vec(), geom.coordinates(1)?.to_vec());
        let values = FUNCTIONS.map(|(_, function)| {
            lons.iter()
                .zip(&lats)
                .map(|(lon, lat)| function(lon.to_radians(), lat.to_radians()))
                .collect()
        });
        let mesh = geom
            .mesh()
            .cloned()
            .map_or_else(|| Mesh::from_grid(geom.grid().expect("named")), Ok)?;
        let cells: Vec<[f64; 4]> =
            (0..mesh.element_count()).map(|cell| means(&mesh, cell)).collect();
        let means = [0, 1, 2, 3].map(|function| cells.iter().map(|cell| cell[function]).collect());
        Ok(Self { areas: cell_areas(&geom)?, geom, values, means })
    }

    fn data(&self, method: Method) -> &[Vec<f64>; 4] {
        if method.is_conservative() { &self.means } else { &self.values }
    }
}

/// The functions' means over a cell, by Gauss's rule of 4 by 4 points in each triangle of a fan.
fn means(mesh: &Mesh, cell: usize) -> [f64; 4] {
    let rule =
        [(-1.0, 1.0), (-1.0, -1.0), (1.0, -1.0), (1.0, 1.0)].map(|(side, outer): (f64, f64)| {
            let node = ((3.0 + outer * 2.0 * 1.2_f64.sqrt()) / 7.0).sqrt();
            (0.5 + 0.5 * side * node, 18.0 - outer * 30_f64.sqrt())
        });
    let corners: Vec<[f64; 3]> = (mesh.element(cell).iter())
        .map(|&node| [0, 1].map(|axis| mesh.node_coordinates(axis)[node as usize].to_radians()))
        .map(|[lon, lat]| [lon.cos() * lat.cos(), lon.sin() * lat.cos(), lat.sin()])
        .collect();
    let (mut sums, mut area) = ([0.0; 4], 0.0);
    for side in corners[1..].windows(2) {
        let (a, [b, c]) =
            (corners[0], [side[0], side[1]].map(|at| [0, 1, 2].map(|k| at[k] - corners[0][k])));
        let volume: f64 = (0..3)
            .map(|k| a[k] * (b[(k + 1) % 3] * c[(k + 2) % 3] - b[(k + 2) % 3] * c[(k + 1) % 3]))
            .sum();
        for ((u, weight_u), (v, weight_v)) in rule.iter().flat_map(|&u| rule.map(|v| (u, v))) {
            let [x, y, z] = [0, 1, 2].map(|k| a[k] + u * ((1.0 - v) * b[k] + v * c[k]));
            let weight = weight_u * weight_v * u * volume / (x * x + y * y + z * z).powf(1.5);
            let (lon, lat) = (y.atan2(x), z.atan2(x.hypot(y)));
            sums.iter_mut()
                .zip(FUNCTIONS)
                .for_each(|(sum, (_, function))| *sum += weight * function(lon, lat));
            area += weight;
        }
    }
    sums.map(|sum| sum / area)
}

fn integral(areas: &[f64], values: impl IntoIterator<Item = f64>) -> f64 {
    areas.iter().zip(values).map(|(area, value)| area * value).sum::<esmf::ExactSum>().to_f64()
}

/// For each function, the relative L2 error and the relative change of the integral.
fn errors(method: Method, is_limited: bool, from: &Sampled, to: &Sampled) -> Result<Vec<[f64; 2]>> {
    let weights = Regrid::new(method).weights(&from.geom, &to.geom)?;
    let (input, output) =
        (Field::<f64>::zeros("in", &from.geom)?, Field::<f64>::zeros("out", &to.geom)?);
    let route = weights.route(&input, &output)?;
    let pairs = from.data(method).iter().zip(to.data(method)).map(|(given, exact)| {
        input.assign(given)?;
        if is_limited {
            weights.remap().bounded(&input, &output)
        } else {
            route.apply(&input, &output)
        }?;
        let result = output.to_vec()?;
        let misfit = integral(&to.areas, result.iter().zip(exact).map(|(a, b)| (a - b).powi(2)));
        let norm = integral(&to.areas, exact.iter().map(|value| value * value));
        let change =
            integral(&to.areas, result) / integral(&from.areas, given.iter().copied()) - 1.0;
        Ok([(misfit / norm).sqrt(), change.abs()])
    });
    pairs.collect()
}

fn main() -> Result<()> {
    let vm = Vm::single();
    let sample = |(_, names): &(_, [&str; 2])| {
        Ok([Sampled::new(&vm, names[0])?, Sampled::new(&vm, names[1])?])
    };
    let grids: Vec<[Sampled; 2]> = GRIDS.iter().map(sample).collect::<Result<_>>()?;
    // Adding sources to their nearest destination gives sums, which approximate nothing.
    let methods = Method::all().filter(|&method| method != Method::NearestDestinationToSource);
    let variants =
        methods.map(|method| (method, false)).chain([(Method::ConservativeQuadratic, true)]);
    let variants: Vec<_> = variants.collect();
    for (from, to) in [(0, 1), (1, 2), (2, 0)] {
        println!("### From {} to {}\n", GRIDS[from].0, GRIDS[to].0);
        println!(
            "| Method | {} | Change of integral |",
            FUNCTIONS.map(|(name, _)| name).join(" | ")
        );
        println!("|---|---|---|---|---|---|");
        for &(method, is_limited) in &variants {
            let [coarse, fine] = [0, 1]
                .map(|level| errors(method, is_limited, &grids[from][level], &grids[to][level]));
            let (coarse, fine) = (coarse?, fine?);
            print!("| `{method}`{} |", if is_limited { ", bounded" } else { "" });
            for ([coarse, _], [fine, _]) in coarse.iter().zip(&fine) {
                print!(" {fine:.1e} ({:.3}) |", (coarse / fine).log2());
            }
            let change = fine.iter().map(|errors| errors[1]).fold(0.0, f64::max);
            println!(
                " {} |",
                if method.is_conservative() { format!("{change:.0e}") } else { String::new() }
            );
        }
        println!();
    }
    Ok(())
}
