//! Weights kept, and applied to NumPy arrays in place.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use esmf_core::array::{Array, LocalArray};
use esmf_core::distribution::DistGrid;
use esmf_core::io::read_weights;
use esmf_core::route::{RouteHandle, SparseMatrix, ZeroRegion};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};
use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use crate::values::{Values, numbered};
use crate::worker::{self, raised};

/// Sparse weights.
#[pyclass(frozen, module = "esmpy._engine")]
pub struct Matrix(pub SparseMatrix);

#[pymethods]
impl Matrix {
    /// Returns the row and the column of each entry, counted from 1, and its value.
    fn entries(&self, py: Python<'_>) -> PyResult<(Values<i32>, Values<i32>, Values<f64>)> {
        let entries = || {
            let count = self.0.entry_count();
            let (mut rows, mut columns) = (Vec::with_capacity(count), Vec::with_capacity(count));
            for (row, column, _) in self.0.entries() {
                if row.max(column) >= i32::MAX as u64 {
                    bail!(OutOfRange, "index {} does not fit in 32 bits", row.max(column) + 1);
                }
                rows.push(row as i32 + 1);
                columns.push(column as i32 + 1);
            }
            Ok((Values(rows), Values(columns), self.0.values().into()))
        };
        py.detach(entries).map_err(raised)
    }
}

/// Returns the weights of a file, and the sizes of its two grids if it states them.
#[pyfunction]
pub fn read_matrix(py: Python<'_>, path: PathBuf) -> PyResult<(Matrix, [Option<usize>; 2])> {
    worker::run(py, || {
        let stored = read_weights(&Vm::single(), &path)?;
        let sizes = [stored.source_shape(), stored.destination_shape()]
            .map(|shape| shape.map(|shape| shape.iter().product()));
        Ok((Matrix(stored.into_matrix()), sizes))
    })
}

/// The sequence indices of an array's points: listed, or just counted.
#[derive(FromPyObject)]
enum Numbering {
    Listed(Values<u64>),
    Counted(usize),
}

impl Numbering {
    fn distgrid(self, vm: &Vm) -> Result<DistGrid> {
        match self {
            Self::Listed(ids) => DistGrid::arbitrary(vm, ids.0),
            Self::Counted(count) => DistGrid::regular(&[count]).create(vm),
        }
    }
}

/// Weights made ready to apply.
#[pyclass(frozen, module = "esmpy._engine")]
pub struct Route {
    /// A route has one set of buffers, so threads take turns.
    handle: Mutex<RouteHandle>,
    source: DistGrid,
    destination: DistGrid,
}

#[pymethods]
impl Route {
    #[new]
    fn new(
        py: Python<'_>,
        matrix: &Matrix,
        source: Numbering,
        destination: Numbering,
    ) -> PyResult<Self> {
        worker::run(py, || {
            let vm = &Vm::single();
            let (source, destination) = (source.distgrid(vm)?, destination.distgrid(vm)?);
            let from = Array::<f64>::zeros("source", &source)?;
            let to = Array::<f64>::zeros("destination", &destination)?;
            let handle = RouteHandle::sparse_multiply(&matrix.0, &from, &to)?.into();
            Ok(Self { handle, source, destination })
        })
    }

    /// Applies the weights to each level. Both arrays hold one level after another.
    fn apply(
        &self,
        source: &Bound<'_, PyArray1<f64>>,
        destination: &Bound<'_, PyArray1<f64>>,
        zero_region: usize,
    ) -> PyResult<()> {
        let py = source.py();
        let (source, mut destination) = (source.try_readonly()?, destination.try_readwrite()?);
        let (source, destination) = (source.as_slice()?, destination.as_slice_mut()?);
        let apply = || {
            let regions = [ZeroRegion::Total, ZeroRegion::Select, ZeroRegion::Empty];
            let handle = self.handle.lock().unwrap_or_else(PoisonError::into_inner);
            // SAFETY: Both slices outlive the arrays. A route only reads its source, and the
            // destination is borrowed exclusively.
            let (from, to) = unsafe {
                (
                    lend(&self.source, source.as_ptr().cast_mut(), source.len())?,
                    lend(&self.destination, destination.as_mut_ptr(), destination.len())?,
                )
            };
            handle.zeroing(numbered(&regions, zero_region)?).apply(&from, &to)
        };
        py.detach(apply).map_err(raised)
    }
}

/// Returns an array of as many whole levels as there are in `len` values.
///
/// # Safety
/// As for [`LocalArray::lent`], for the `len` values from `start`.
unsafe fn lend(points: &DistGrid, start: *mut f64, len: usize) -> Result<Array<f64>> {
    let shape = [points.owned_len(), len.checked_div(points.owned_len()).unwrap_or(0)];
    // SAFETY: The shape covers at most `len` values, for which the caller vouches.
    let memory = unsafe { LocalArray::lent(start, &shape, None, ()) };
    Array::<f64>::builder("field", points).ungridded(&shape[1..]).data(memory).create()
}
