//! Values by cell, read a piece at a time whatever their shape in the file.

use std::ops::Range;
use std::sync::Arc;

use super::units::Unit;
use crate::io::nc::{File, Format, Packing, Type, Variable};
use crate::{Error, Result, error};

/// Values to read at once from a classic file: few enough to stay in the processor's cache.
const SMALL_PIECE: usize = 1 << 14;
/// The same for HDF5, where each read may have to inflate a large chunk.
const LARGE_PIECE: usize = 1 << 18;

type Fetch = dyn Fn(Range<usize>) -> Result<Vec<f64>> + Send + Sync;

/// The same number of values for each cell or node, in the file's order of cells.
#[derive(Clone)]
pub(crate) struct Column {
    /// The file and the variable, for messages.
    label: Arc<str>,
    /// Values a cell.
    pub width: usize,
    pub unit: Unit,
    /// Whether the file holds them in single precision.
    pub is_single: bool,
    /// Whether NaN is the declared fill value, and so no fault.
    pub nan_is_fill: bool,
    packing: Packing,
    piece: usize,
    fetch: Arc<Fetch>,
}

impl Column {
    /// Views a variable whose cells span the dimensions at positions `cells`, slowest first, with
    /// a cell's values along `within`. Any other dimension is taken at its first index.
    pub fn new(
        file: &Arc<File>,
        variable: &Variable,
        cells: &[usize],
        within: Option<usize>,
    ) -> Result<Self> {
        let shape = variable.shape();
        if !variable.stored.is_numeric() {
            return Err(file.invalid(variable, "it should hold numbers"));
        }
        if shape.contains(&0) {
            return Err(file.invalid(variable, format_args!("it is empty, with shape {shape:?}")));
        }
        let used: Vec<usize> = cells.iter().copied().chain(within).collect();
        let mut first_slice = variable.clone();
        first_slice.dimensions = used.iter().map(|&at| variable.dimensions[at].clone()).collect();
        file.check_size(&first_slice)?;
        let is_hdf5 = matches!(file.format(), Format::Netcdf4 | Format::Netcdf4Classic);
        let view =
            View { file: file.clone(), variable: variable.clone(), cells: cells.to_vec(), within };
        let fills = ["_FillValue", "missing_value"].map(|name| variable.number(name));
        Ok(Self {
            label: format!("{}: variable `{}`", file.path().display(), variable.name).into(),
            width: within.map_or(1, |at| shape[at]),
            unit: Unit::Other,
            is_single: variable.stored == Type::F32,
            nan_is_fill: fills.into_iter().flatten().any(f64::is_nan),
            packing: Packing::of(variable).without_valid_range(),
            piece: if is_hdf5 { LARGE_PIECE } else { SMALL_PIECE },
            fetch: Arc::new(move |range| view.read(range)),
        })
    }

    /// Views a variable of shape (`len`), or (`len`, any width) if `is_wide`.
    pub fn list(file: &Arc<File>, variable: &Variable, len: usize, is_wide: bool) -> Result<Self> {
        let shape = variable.shape();
        if shape.len() != 1 + usize::from(is_wide) || shape[0] != len {
            let wanted = if is_wide { format!("[{len}, …]") } else { format!("[{len}]") };
            return Err(
                file.invalid(variable, format_args!("its shape is {shape:?}, not {wanted}"))
            );
        }
        Self::new(file, variable, &[0], is_wide.then_some(1))
    }

    /// Views a variable over the `dimensions` of these names, slowest first.
    pub fn over(file: &Arc<File>, variable: &Variable, dimensions: &[&str]) -> Result<Self> {
        let own = variable.dimension_names();
        let position = |name| own.iter().position(|own| own == name);
        let Some(cells) = dimensions.iter().map(position).collect::<Option<Vec<_>>>() else {
            let (own, wanted) = (own.join(", "), dimensions.join(", "));
            let what = format_args!("its dimensions ({own}) do not hold the grid's ({wanted})");
            return Err(file.invalid(variable, what));
        };
        Self::new(file, variable, &cells, None)
    }

    pub fn in_unit(self, unit: Unit) -> Self {
        Self { unit, ..self }
    }

    /// Returns a column of rearranged stored values of this one.
    pub fn derived(
        &self,
        width: usize,
        fetch: impl Fn(&Fetch, Range<usize>) -> Result<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        let own = self.fetch.clone();
        Self { width, fetch: Arc::new(move |range| fetch(&*own, range)), ..self.clone() }
    }

    /// Returns a column of physical values that `compute` makes, blamed on this one.
    pub fn computed(
        &self,
        width: usize,
        compute: impl Fn(Range<usize>) -> Result<Vec<f64>> + Send + Sync + 'static,
    ) -> Self {
        let (packing, fetch) = (Packing::default(), Arc::new(compute));
        Self { width, packing, fetch, nan_is_fill: true, ..self.clone() }
    }

    /// Returns one of each cell's values.
    pub fn component(&self, position: usize) -> Self {
        let width = self.width;
        self.derived(1, move |fetch, range| {
            Ok(fetch(range)?.into_iter().skip(position).step_by(width).collect())
        })
    }

    /// Spreads an axis of `len` entries over cells, so that it advances every `stride` cells.
    pub fn spread(&self, len: usize, stride: usize) -> Result<Self> {
        let (values, width) = ((self.fetch)(0..len)?, self.width);
        Ok(self.derived(width, move |_, range| {
            let mut out = Vec::with_capacity(range.len() * width);
            for (run, cells) in runs(range, if stride == 1 { len } else { stride }) {
                if stride == 1 {
                    out.extend_from_slice(&values[cells.start * width..cells.end * width]);
                } else {
                    let (entry, filled) = (&values[run % len * width..][..width], out.len());
                    out.extend_from_slice(entry);
                    while out.len() < filled + cells.len() * width {
                        let more =
                            (out.len() - filled).min(filled + cells.len() * width - out.len());
                        out.extend_from_within(filled..filled + more);
                    }
                }
            }
            Ok(out)
        }))
    }

    /// Cuts `cells` into ranges of a size that reads well.
    pub fn pieces(&self, cells: Range<usize>) -> impl Iterator<Item = Range<usize>> + use<> {
        let (step, end) = (self.cells_a_piece(), cells.end);
        cells.step_by(step).map(move |start| start..end.min(start + step))
    }

    pub fn cells_a_piece(&self) -> usize {
        (self.piece / self.width).max(1)
    }

    /// Returns the values as the file has them, fill values included.
    pub fn as_written(&self, cells: Range<usize>) -> Result<Vec<f64>> {
        let mut values = (self.fetch)(cells)?;
        if self.packing.is_scaled() {
            self.packing.unpack(&mut values);
        }
        Ok(values)
    }

    /// Returns the values in the unit that geometries use. A declared fill value becomes NaN, and
    /// a NaN that is none becomes infinite.
    pub fn read(&self, cells: Range<usize>) -> Result<Vec<f64>> {
        let mut values = (self.fetch)(cells)?;
        if !self.nan_is_fill {
            values.iter_mut().for_each(|v| *v = if v.is_nan() { f64::INFINITY } else { *v });
        }
        self.packing.unpack(&mut values);
        let factor = self.unit.factor();
        if factor != 1.0 {
            values.iter_mut().for_each(|value| *value *= factor);
        }
        Ok(values)
    }

    /// Like [`read`](Self::read), a piece at a time so that nothing else of that size is held.
    pub fn read_long(&self, cells: Range<usize>) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(cells.len() * self.width);
        for piece in self.pieces(cells) {
            values.append(&mut self.read(piece)?);
        }
        Ok(values)
    }

    pub fn label(&self) -> &str {
        &self.label
    }

    pub fn invalid(&self, what: impl std::fmt::Display) -> Error {
        error!(InvalidGeometry, "{}: {what}", self.label)
    }
}

/// Cuts `cells` at multiples of `len`. Yields the number of each run and the range within it.
pub(super) fn runs(cells: Range<usize>, len: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    let numbers = if cells.is_empty() { 0..0 } else { cells.start / len..cells.end.div_ceil(len) };
    numbers.map(move |run| {
        (run, cells.start.saturating_sub(run * len)..len.min(cells.end - run * len))
    })
}

struct View {
    file: Arc<File>,
    variable: Variable,
    cells: Vec<usize>,
    within: Option<usize>,
}

impl View {
    /// Reads a range of cells as a few slabs: parts of rows, and runs of whole rows.
    fn read(&self, range: Range<usize>) -> Result<Vec<f64>> {
        let shape = self.variable.shape();
        let order: Vec<usize> = self.cells.iter().copied().chain(self.within).collect();
        let width = self.within.map_or(1, |at| shape[at]);
        let mut values = vec![0.0; range.len() * width];
        let mut cell = range.start;
        while cell < range.end {
            let (mut start, mut count) = (vec![0; shape.len()], vec![1; shape.len()]);
            if let Some(within) = self.within {
                count[within] = width;
            }
            let (mut rest, mut taken, mut is_whole) = (cell, 1, true);
            for &at in self.cells.iter().rev() {
                (start[at], rest) = (rest % shape[at], rest / shape[at]);
                if is_whole {
                    count[at] = (shape[at] - start[at]).min((range.end - cell) / taken);
                    taken *= count[at];
                    is_whole = count[at] == shape[at];
                }
            }
            let out = &mut values[(cell - range.start) * width..][..taken * width];
            self.file.read_into(&self.variable, &start, &count, out)?;
            if !order.is_sorted() {
                transpose(out, &count, &order);
            }
            cell += taken;
        }
        Ok(values)
    }
}

/// Reorders a slab of shape `count` so that its dimensions come in `order`, slowest first.
fn transpose(values: &mut [f64], count: &[usize], order: &[usize]) {
    let stored = values.to_vec();
    let strides: Vec<usize> = order.iter().map(|&at| count[at + 1..].iter().product()).collect();
    for (mut rest, value) in values.iter_mut().enumerate() {
        let mut position = 0;
        for (&at, stride) in order.iter().zip(&strides).rev() {
            position += rest % count[at] * stride;
            rest /= count[at];
        }
        *value = stored[position];
    }
}
