//! Writes weights in the layout of ESMF's files, with the same bytes from any number of PETs.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use super::grids::{CornerSource, PIECE, WeightGrid};
use crate::io::nc::{DirectFile, Format, Schema, Type};
use crate::io::shared_file::{self, Task};
use crate::route::SparseMatrix;
use crate::vm::{Reduce, Vm};
use crate::{Result, bail};

/// Writes a matrix alone, as `row`, `col` and `S`. Any PET may hold any entries. Collective.
#[doc(alias = "ESMF_SparseMatrixWrite")]
pub fn write_weights(vm: &Vm, path: impl AsRef<Path>, matrix: &SparseMatrix) -> Result<()> {
    WeightFile::new(matrix).write(vm, path.as_ref()).map(drop)
}

/// A weight file to be written. Users reach it through the weights of a regridding.
#[doc(hidden)]
pub struct WeightFile<'a> {
    pub matrix: &'a SparseMatrix,
    /// What ESMF calls the method, and whether it is conservative.
    pub method: Option<(&'a str, bool)>,
    /// `destarea` or `fracarea`.
    pub normalization: &'a str,
    /// The source and the destination, which number the cells.
    pub grids: Option<[WeightGrid<'a>; 2]>,
    /// Whether to describe the grids too.
    pub is_full: bool,
    pub format: Format,
}

/// Returns entries such that the PETs, one after another, hold them by row and then by column.
fn in_file_order<'a>(
    vm: &Vm,
    matrix: &'a SparseMatrix,
    has_sorted_rows: bool,
) -> Result<Cow<'a, SparseMatrix>> {
    let rows = matrix.row_indices().iter().copied();
    let is_sorted = rows.clone().is_sorted_by(|a, b| a < b)
        && (has_sorted_rows || matrix.rows().all(|(_, columns, _)| columns.is_sorted()));
    let span =
        [rows.clone().min().unwrap_or(u64::MAX), rows.max().unwrap_or(0), u64::from(is_sorted)];
    let mut spans = vm.all_gather(&[span])?;
    spans.retain(|[first, last, _]| first <= last);
    if spans.iter().all(|span| span[2] == 1) && spans.is_sorted_by(|a, b| a[1] < b[0]) {
        return Ok(Cow::Borrowed(matrix));
    }
    let rows_a_pet =
        spans.iter().map(|span| span[1]).max().unwrap_or(0) / vm.pet_count() as u64 + 1;
    let mut parts: BTreeMap<usize, Vec<[u64; 3]>> = BTreeMap::new();
    for (row, columns, values) in matrix.rows() {
        let entries =
            columns.iter().zip(values).map(|(&column, value)| [row, column, value.to_bits()]);
        parts.entry((row / rows_a_pet) as usize).or_default().extend(entries);
    }
    let received = vm.exchange(parts.into_iter().collect())?.into_iter().flat_map(|(_, part)| part);
    Ok(Cow::Owned(SparseMatrix::from_entries(
        received.map(|[row, column, bits]| (row, column, f64::from_bits(bits))),
    )))
}

impl<'a> WeightFile<'a> {
    pub fn new(matrix: &'a SparseMatrix) -> Self {
        Self {
            matrix,
            method: None,
            normalization: "destarea",
            grids: None,
            is_full: false,
            format: Format::Classic,
        }
    }

    /// Writes the file, and returns its container. Collective.
    pub fn write(&self, vm: &Vm, path: &Path) -> Result<Format> {
        // A method's columns ascend within each row.
        let matrix = &*in_file_order(vm, self.matrix, self.method.is_some())?;
        let mut highest = [match &self.grids {
            Some([source, destination]) => source.len().max(destination.len()) as u64,
            None => matrix
                .entries()
                .map(|(row, column, _)| row.max(column).saturating_add(1))
                .max()
                .unwrap_or(0),
        }];
        vm.all_reduce(&mut highest, Reduce::Max)?;
        if highest[0] > i32::MAX as u64 {
            bail!(
                OutOfRange,
                "cannot write {}: a weight file numbers at most {} cells, not {}",
                path.display(),
                i32::MAX,
                highest[0]
            );
        }
        let counts = vm.all_gather(&[matrix.entry_count()])?;
        let first = counts[..vm.pet()].iter().sum::<usize>() as u64;
        let grids = self.grids.as_ref().filter(|_| self.is_full);
        let corners = match grids {
            Some([source, destination]) => {
                Some([source.corners(false)?, destination.corners(true)?])
            }
            None => None,
        };
        let full = grids.zip(corners.as_ref());
        let schema = self.schema(counts.iter().sum(), full)?;
        let mut tasks = self.entry_tasks(matrix, first);
        if let Some(([source, destination], corners)) = full {
            tasks.extend(source.tasks('a', &corners[0], None));
            tasks.extend(destination.tasks('b', &corners[1], Some(matrix)));
            for (name, grid) in [("src_grid_dims", source), ("dst_grid_dims", destination)]
                .into_iter()
                .filter(|_| vm.pet() == 0)
            {
                tasks.push(Box::new(move |file| {
                    let mut sink = file.sink(name)?;
                    sink.extend(grid.dims().into_iter().map(|len| len as i32))?;
                    sink.finish()
                }));
            }
        }
        shared_file::write(vm, path, self.format, &schema, &tasks)
    }

    fn entry_tasks<'t>(&'t self, matrix: &'t SparseMatrix, first: u64) -> Vec<Task<'t>> {
        let renumbering = |side: usize| {
            self.grids.as_ref().map(|grids| &grids[side]).filter(|grid| grid.renumbers())
        };
        let number =
            |grid: Option<&WeightGrid>, id: u64| grid.map_or(id, |grid| grid.index(id)) as i32 + 1;
        let (source, destination) = (renumbering(0), renumbering(1));
        let values = move |file: &DirectFile| {
            let mut sink = file.sink("S")?;
            sink.seek(first)?;
            matrix
                .values()
                .chunks(PIECE)
                .try_for_each(|piece| sink.extend(piece.iter().copied()))?;
            sink.finish()
        };
        let columns = move |file: &DirectFile| {
            let mut sink = file.sink("col")?;
            sink.seek(first)?;
            matrix
                .columns()
                .chunks(PIECE)
                .try_for_each(|piece| sink.extend(piece.iter().map(|&id| number(source, id))))?;
            sink.finish()
        };
        let rows = move |file: &DirectFile| {
            let mut sink = file.sink("row")?;
            sink.seek(first)?;
            matrix.rows().try_for_each(|(row, columns, _)| {
                sink.extend(std::iter::repeat_n(number(destination, row), columns.len()))
            })?;
            sink.finish()
        };
        vec![Box::new(values), Box::new(columns), Box::new(rows)]
    }

    fn schema(
        &self,
        entries: usize,
        full: Option<(&[WeightGrid; 2], &[CornerSource; 2])>,
    ) -> Result<Schema> {
        let mut schema = Schema::new();
        if let Some((grids, corners)) = full {
            describe_grids(&mut schema, entries, grids, corners)?;
            schema
                .set("title", "ESMF Offline Regridding Weight Generator")
                .set("normalization", self.normalization);
        } else {
            schema.add_dimension("n_s", entries);
            // A bare matrix has no attributes, like the files of ESMPy and xESMF.
            if self.method.is_some() {
                schema.set("title", "ESMF Regrid Weight Generator");
            }
        }
        for (name, stored) in [("col", Type::I32), ("row", Type::I32), ("S", Type::F64)] {
            schema.add_variable(name, stored, &["n_s"])?;
        }
        if let Some((name, is_conservative)) = self.method {
            schema.set(
                "map_method",
                if is_conservative { "Conservative remapping" } else { "Bilinear remapping" },
            );
            schema.set("ESMF_regrid_method", name);
        }
        if let Some((grids, _)) = full {
            schema.set("conventions", "NCAR-CSM");
            for (name, grid) in ["domain_a", "domain_b", "grid_file_src", "grid_file_dst"]
                .into_iter()
                .zip(grids.iter().cycle())
            {
                schema.set(name, grid.path().unwrap_or_else(|| grid.geom().name().to_owned()));
            }
            schema.set("ESMF_version", concat!("esmf-rs ", env!("CARGO_PKG_VERSION")));
        }
        Ok(schema)
    }
}

fn describe_grids(
    schema: &mut Schema,
    entries: usize,
    grids: &[WeightGrid; 2],
    corners: &[CornerSource; 2],
) -> Result<()> {
    if grids.iter().any(|grid| grid.len() == 0) {
        bail!(InvalidArgument, "a full weight file cannot describe a geometry without points");
    }
    schema
        .add_dimension("n_a", grids[0].len())
        .add_dimension("n_b", grids[1].len())
        .add_dimension("n_s", entries);
    schema
        .add_dimension("nv_a", corners[0].width())
        .add_dimension("nv_b", corners[1].width())
        .add_dimension("num_wgts", 1);
    for (side, grid) in ["src", "dst"].into_iter().zip(grids) {
        let rank = format!("{side}_grid_rank");
        schema.add_dimension(&rank, grid.dims().len()).add_variable(
            &format!("{side}_grid_dims"),
            Type::I32,
            &[&rank],
        )?;
    }
    let order = "yc_a yc_b xc_a xc_b yv_a xv_a yv_b xv_b mask_a mask_b area_a area_b frac_a frac_b";
    for name in order.split(' ') {
        let (stem, suffix) = name.split_at(name.len() - 2);
        let (side, axis) = (usize::from(suffix == "_b"), usize::from(stem.starts_with('y')));
        let (grid, dimensions) = (&grids[side], [format!("n{suffix}"), format!("nv{suffix}")]);
        let copied = if let CornerSource::Copied(columns) = &corners[side] {
            Some(&columns[axis])
        } else {
            None
        };
        let (stored, rank, units) = match stem {
            "xc" | "yc" => (Type::F64, 1, grid.unit(grid.center_column(axis)).0),
            "xv" | "yv" => (Type::F64, 2, grid.unit(copied).0),
            "mask" => (Type::I32, 1, "unitless"),
            "area" => (Type::F64, 1, "square radians"),
            _ => (Type::F64, 1, "unitless"),
        };
        schema
            .add_variable(name, stored, &dimensions.each_ref().map(String::as_str)[..rank])?
            .set("units", units);
    }
    Ok(())
}
