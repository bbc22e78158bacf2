//! Reads the weight files of ESMF, xESMF, TempestRemap, SCRIP and CDO.

use std::ops::Range;
use std::path::Path;

use crate::io::grid_file::share;
use crate::io::nc::{File, Variable};
use crate::route::SparseMatrix;
use crate::vm::Vm;
use crate::{Result, bail};

/// This PET's share of the weights in a file, and what the file says about them.
#[derive(Clone, Debug)]
pub struct StoredWeights {
    matrix: SparseMatrix,
    shapes: [Option<Vec<usize>>; 2],
    is_conservative: bool,
    is_by_fraction: bool,
}

impl StoredWeights {
    /// Returns this PET's entries, counted from 0. A row may go on in the next PET's.
    pub fn matrix(&self) -> &SparseMatrix {
        &self.matrix
    }

    /// Returns the matrix alone.
    pub fn into_matrix(self) -> SparseMatrix {
        self.matrix
    }

    /// Returns the shape of the source, fastest first, unless the file holds only weights.
    pub fn source_shape(&self) -> Option<&[usize]> {
        self.shapes[0].as_deref()
    }

    /// Returns the shape of the destination, fastest first, unless the file holds only weights.
    pub fn destination_shape(&self) -> Option<&[usize]> {
        self.shapes[1].as_deref()
    }

    /// Tells whether the file names a conservative method.
    pub fn is_conservative(&self) -> bool {
        self.is_conservative
    }

    /// Tells whether the file says that rows are divided by the covered fraction of their cell.
    pub fn is_normalized_by_fraction(&self) -> bool {
        self.is_by_fraction
    }
}

/// Reads a weight file of ESMF, xESMF, TempestRemap, SCRIP or CDO, each PET an even share of its
/// entries. Collective.
///
/// # Errors
/// Fails if an index is outside its grid, or the weights need more than the field's values, as
/// bicubic ones do.
pub fn read_weights(vm: &Vm, path: impl AsRef<Path>) -> Result<StoredWeights> {
    vm.agree(File::open(path).and_then(|file| read_share(vm, &file)))
}

fn shape(file: &File, side: usize) -> Result<Option<Vec<usize>>> {
    let (prefix, count) = [("src", "n_a"), ("dst", "n_b")][side];
    let count = file
        .dimension(count)
        .or(file.dimension(&format!("{prefix}_grid_size")))
        .map(|found| found.len);
    let dims = file.variable(&format!("{prefix}_grid_dims")).filter(|dims| dims.value_count() <= 3);
    let dims = dims.map(|dims| file.read_all::<f64>(dims)).transpose()?.unwrap_or_default();
    Ok(count.map(|count| {
        let fits = !dims.is_empty()
            && dims.iter().all(|&len| len >= 1.0)
            && dims.iter().product::<f64>() == count as f64;
        if fits { dims.iter().map(|&len| len as usize).collect() } else { vec![count] }
    }))
}

fn indices(
    file: &File,
    variable: &Variable,
    entries: &Range<usize>,
    shape: Option<&Vec<usize>>,
) -> Result<Vec<i64>> {
    let numbers = file.read::<i64>(variable, &[entries.start], &[entries.len()])?;
    let last = shape.map_or(i64::MAX, |shape| shape.iter().product::<usize>() as i64);
    if let Some(at) = numbers.iter().position(|number| !(1..=last).contains(number)) {
        let range = if shape.is_some() { format!("1 to {last}") } else { "from 1".to_owned() };
        let (entry, number) = (entries.start + at + 1, numbers[at]);
        let what = format_args!(
            "entry {entry} names cell {number}, but cells are numbered {range}; make the weights again"
        );
        return Err(file.invalid(variable, what));
    }
    Ok(numbers)
}

fn read_share(vm: &Vm, file: &File) -> Result<StoredWeights> {
    let path = file.path().display();
    let layouts = [["S", "col", "row"], ["remap_matrix", "src_address", "dst_address"]];
    let Some(names) = layouts.into_iter().find(|names| file.variable(names[0]).is_some()) else {
        bail!(InvalidData, "{path} is not a weight file: it has no variable `S` or `remap_matrix`");
    };
    let (values, columns, rows) =
        (file.require(names[0])?, file.require(names[1])?, file.require(names[2])?);
    let (count, terms) = match values.shape()[..] {
        [count] => (count, 1),
        [count, terms] => (count, terms),
        _ => return Err(file.invalid(values, "it must be a list")),
    };
    for variable in [columns, rows, values] {
        file.check_size(variable)?;
        if variable.shape().first() != Some(&count) {
            return Err(file.invalid(
                variable,
                format_args!("it does not have the {count} entries of `{}`", values.name),
            ));
        }
    }
    let text = |name| file.attributes().text(name).unwrap_or_default().to_lowercase();
    let (method, normalization) = (text("map_method"), text("normalization"));
    let is_conservative = method.contains("conserv");
    // Of SCRIP's three conservative weights, the first is the whole first-order method.
    if terms != 1 && !(terms == 3 && is_conservative) {
        bail!(
            Unsupported,
            "{path} has {terms} weights an entry, which need the gradients of a field; make them with another method"
        );
    }
    if method.contains("largest") || (is_conservative && normalization == "none") {
        bail!(
            Unsupported,
            "{path} holds overlaps that are not weights of a mean ({method}, normalization {normalization}); make them with another method"
        );
    }
    let (shapes, entries) = ([shape(file, 0)?, shape(file, 1)?], share(vm, count));
    let columns = indices(file, columns, &entries, shapes[0].as_ref())?;
    let rows = indices(file, rows, &entries, shapes[1].as_ref())?;
    let rank = values.rank();
    let weights =
        file.read::<f64>(values, &[entries.start, 0][..rank], &[entries.len(), 1][..rank])?;
    // xESMF marks an unmapped row with NaN, which here is a row without entries.
    let entries = rows.into_iter().zip(columns).zip(weights).filter(|(_, weight)| !weight.is_nan());
    let matrix = SparseMatrix::from_entries(
        entries.map(|((row, column), weight)| (row as u64 - 1, column as u64 - 1, weight)),
    );
    Ok(StoredWeights {
        matrix,
        shapes,
        is_conservative,
        is_by_fraction: is_conservative && normalization.starts_with("frac"),
    })
}
