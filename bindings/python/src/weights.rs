//! Weights and cell areas, computed.

use std::path::PathBuf;

use esmf_core::Result;
use esmf_core::atomic_file::AtomicFile;
use esmf_core::io::WeightFile;
use esmf_core::io::nc::Format;
use esmf_core::vm::Vm;
use esmf_regrid::{
    Degenerate, Extrapolation, LineType, Method, Normalization, Pole, Regrid, Unmapped,
};
use pyo3::prelude::*;

use crate::geometry::Place;
use crate::matrix::Matrix;
use crate::values::{Values, numbered};
use crate::worker;

/// The choices of a regridding, by their numbers in ESMPy.
#[derive(FromPyObject)]
pub struct RegridOptions {
    method: usize,
    pole: Option<usize>,
    pole_points: usize,
    line_type: Option<usize>,
    normalization: usize,
    extrapolation: usize,
    extrapolation_points: usize,
    extrapolation_exponent: f64,
    extrapolation_levels: usize,
    ignores_unmapped: bool,
    ignores_degenerate: bool,
    source_mask_values: Vec<i32>,
    destination_mask_values: Vec<i32>,
    is_vector: bool,
    /// Each weight file to write, and whether it also holds the grids.
    files: Vec<(PathBuf, bool)>,
    is_large_file: bool,
}

impl RegridOptions {
    fn regrid(&self) -> Result<Regrid> {
        let methods = [
            Method::Bilinear,
            Method::Patch,
            Method::Conservative,
            Method::NearestSourceToDestination,
            Method::NearestDestinationToSource,
            Method::ConservativeSecondOrder,
        ];
        let levels = self.extrapolation_levels;
        let extrapolations = [
            Extrapolation::None,
            Extrapolation::Nearest,
            Extrapolation::InverseDistance {
                points: self.extrapolation_points,
                exponent: self.extrapolation_exponent,
            },
            Extrapolation::NearestDestination,
            Extrapolation::Creep { levels },
            Extrapolation::CreepThenNearest { levels },
        ];
        let normalizations = [Normalization::DestinationArea, Normalization::FractionArea];
        let mut regrid = Regrid::new(numbered(&methods, self.method)?)
            .extrapolate(numbered(&extrapolations, self.extrapolation)?)
            .normalization(numbered(&normalizations, self.normalization)?)
            .unmapped(if self.ignores_unmapped { Unmapped::Ignore } else { Unmapped::Fail })
            .degenerate(if self.ignores_degenerate { Degenerate::Ignore } else { Degenerate::Fail })
            .source_mask_values(self.source_mask_values.clone())
            .destination_mask_values(self.destination_mask_values.clone());
        if let Some(number) = self.pole {
            let poles = [Pole::None, Pole::Average, Pole::AverageOf(self.pole_points), Pole::Teeth];
            regrid = regrid.pole(numbered(&poles, number)?);
        }
        if let Some(number) = self.line_type {
            let line_types = [LineType::Cartesian, LineType::GreatCircle];
            regrid = regrid.line_type(numbered(&line_types, number)?);
        }
        Ok(regrid)
    }
}

/// Computes weights and writes their files. Returns them with the covered fractions of the source
/// and the destination cells, and warnings.
#[pyfunction]
pub fn compute_weights(
    py: Python<'_>,
    source: Place,
    destination: Place,
    options: RegridOptions,
) -> PyResult<(Matrix, [Values<f64>; 2], Vec<String>)> {
    worker::run(py, || {
        // A file that cannot be written is refused before the work.
        options.files.iter().try_for_each(|(path, _)| AtomicFile::create(path).map(drop))?;
        let vm = &Vm::single();
        let weights = options.regrid()?.weights(&source.build(vm)?, &destination.build(vm)?)?;
        let format = if options.is_large_file { Format::Offset64 } else { Format::Classic };
        for (path, is_full) in &options.files {
            if *is_full {
                weights.file().format(format).write(path)?;
            } else {
                WeightFile { format, ..WeightFile::new(weights.matrix()) }.write(vm, path)?;
            }
        }
        let fractions = [weights.source_fractions().into(), weights.destination_fractions().into()];
        let warnings = weights.warnings().to_vec();
        let matrix =
            if options.is_vector { weights.vector_matrix()? } else { weights.into_matrix() };
        Ok((Matrix(matrix), fractions, warnings))
    })
}

/// Returns the area of each cell \[sr, or the coordinates' unit squared\].
#[pyfunction]
pub fn cell_areas(py: Python<'_>, place: Place) -> PyResult<Values<f64>> {
    worker::run(py, || esmf_regrid::cell_areas(&place.build(&Vm::single())?).map(Values))
}
