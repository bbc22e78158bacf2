//! Tries the weights in a file on a smooth field.

use std::collections::BTreeMap;
use std::path::Path;

use esmf_core::Result;
use esmf_core::distribution::DistGrid;
use esmf_core::io::nc::File;
use esmf_core::io::read_weights;
use esmf_core::vm::{ExactSum, Reduce, Vm};

/// ESMF's check converts degrees with π/180 in single precision, which shows in its figures.
const RADIANS_PER_DEGREE: f64 = 0.017_453_292_384_743_69;
/// Lengths are turned into angles on a sphere of this radius \[km\].
const EARTH_RADIUS: f64 = 6371.0;
/// Only destinations that are covered more than this count towards the errors.
const LEAST_FRACTION: f64 = 0.999;

/// The field of ESMF's checks, at a longitude and a latitude \[rad\].
#[doc(hidden)]
pub fn check_field(lon: f64, lat: f64) -> f64 {
    2.0 + lat.cos().powi(2) * (2.0 * lon).cos()
}

/// How the weights in a full weight file treat the field 2 + cos²(lat) cos(2 lon).
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct WeightCheck {
    pub title: String,
    /// The least and the greatest value on the source, and on the destination.
    pub ranges: [[f64; 2]; 2],
    /// The least weight, or 0, and the greatest.
    pub weight_range: [f64; 2],
    pub mean_error: f64,
    pub largest_error: f64,
    pub least_squares_error: f64,
    /// The integral over the source, and over the destination. Both are 0 unless conservative.
    pub integrals: [f64; 2],
}

/// This PET's share of one of the file's grids.
struct Cells {
    distgrid: DistGrid,
    /// The cells of each PET but the last.
    per_pet: usize,
    field: Vec<f64>,
    mask: Vec<f64>,
    areas: Vec<f64>,
    fractions: Vec<f64>,
}

fn read_cells(vm: &Vm, file: &File, suffix: char) -> Result<Cells> {
    let variable = |stem: &str| file.require(&format!("{stem}_{suffix}"));
    let total = variable("xc")?.value_count();
    let per_pet = total.div_ceil(vm.pet_count());
    let first = total.min(vm.pet() * per_pet);
    let count = per_pet.min(total - first);
    let read = |stem| {
        vm.agree(variable(stem).and_then(|found| file.read::<f64>(found, &[first], &[count])))
    };
    let angles = |stem| -> Result<Vec<f64>> {
        let scale = match variable(stem)?.text("units").unwrap_or_default() {
            "degrees" => RADIANS_PER_DEGREE,
            "radians" => 1.0,
            "meters" => 1e-3 / EARTH_RADIUS,
            _ => 1.0 / EARTH_RADIUS,
        };
        Ok(read(stem)?.into_iter().map(|value| value * scale).collect())
    };
    let field = angles("xc")?
        .into_iter()
        .zip(angles("yc")?)
        .map(|(lon, lat)| check_field(lon, lat))
        .collect();
    let distgrid = DistGrid::from_counts(vm, count)?;
    Ok(Cells {
        distgrid,
        per_pet,
        field,
        mask: read("mask")?,
        areas: read("area")?,
        fractions: read("frac")?,
    })
}

fn range(vm: &Vm, values: impl Iterator<Item = f64>) -> Result<[f64; 2]> {
    let mut highest = values
        .fold([f64::NEG_INFINITY; 2], |[low, high], value| [low.max(-value), high.max(value)]);
    vm.all_reduce(&mut highest, Reduce::Max)?;
    Ok([-highest[0], highest[1]])
}

fn total(vm: &Vm, values: impl Iterator<Item = f64>) -> Result<f64> {
    Ok(vm.sum_exact(values.sum::<ExactSum>())?.to_f64())
}

impl WeightCheck {
    /// Reads a full weight file back, and tries it. Collective.
    pub fn of_file(vm: &Vm, path: &Path) -> Result<Self> {
        let (file, weights) = (vm.agree(File::open(path))?, read_weights(vm, path)?);
        let (source, destination) = (read_cells(vm, &file, 'a')?, read_cells(vm, &file, 'b')?);
        let matrix = weights.matrix();
        let mut terms: BTreeMap<usize, Vec<[f64; 2]>> = BTreeMap::new();
        for ((row, _, weight), value) in
            matrix.entries().zip(source.distgrid.fetch(&source.field, matrix.columns())?)
        {
            let (pet, position) =
                (row as usize / destination.per_pet, row as usize % destination.per_pet);
            terms.entry(pet).or_default().push([position as f64, weight * value]);
        }
        // The terms arrive in the file's order, so their sums do not depend on the PETs.
        let mut result = vec![None; destination.field.len()];
        for [position, term] in
            vm.exchange(terms.into_iter().collect())?.into_iter().flat_map(|(_, part)| part)
        {
            *result[position as usize].get_or_insert(0.0) += term;
        }
        let mapped = || result.iter().enumerate().filter_map(|(at, value)| Some((at, (*value)?)));
        let counted = || {
            mapped().filter(|&(at, _)| {
                destination.mask[at] != 0.0 && destination.fractions[at] > LEAST_FRACTION
            })
        };
        let errors = || {
            counted()
                .map(|(at, value)| ((value - destination.field[at]) / destination.field[at]).abs())
        };
        let unmasked = (0..source.field.len()).filter(|&at| source.mask[at] != 0.0);
        let covered = |at: usize| {
            if weights.is_normalized_by_fraction() { destination.fractions[at] } else { 1.0 }
        };
        let integrals = [
            total(
                vm,
                unmasked
                    .clone()
                    .map(|at| source.field[at] * source.areas[at] * source.fractions[at]),
            )?,
            total(vm, mapped().map(|(at, value)| value * destination.areas[at] * covered(at)))?,
        ];
        let [least_weight, greatest_weight] = range(vm, matrix.values().iter().copied())?;
        let field_squares = total(vm, counted().map(|(at, _)| destination.field[at].powi(2)))?;
        Ok(Self {
            title: file.attributes().text("title").unwrap_or_default().to_owned(),
            ranges: [
                range(vm, unmasked.map(|at| source.field[at]))?,
                range(vm, counted().map(|(_, value)| value))?,
            ],
            weight_range: [least_weight.min(0.0), greatest_weight.max(0.0)],
            mean_error: total(vm, errors())? / total(vm, errors().map(|_| 1.0))?,
            largest_error: range(vm, errors())?[1],
            least_squares_error: (total(vm, errors().map(|error| error * error))? / field_squares)
                .sqrt(),
            integrals: if weights.is_conservative() { integrals } else { [0.0; 2] },
        })
    }
}
