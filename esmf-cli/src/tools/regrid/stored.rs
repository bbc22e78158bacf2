//! A variable in its file, or in the tile files of a mosaic, moved one horizontal slice at a time.

use std::path::PathBuf;

use esmf_core::distribution::Block;
use esmf_core::io::nc::{Dimension, File, Packing, Variable, Writer};
use esmf_core::io::{FileGeom, GridFormat};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};

/// Where a geometry's data lie in a variable.
pub struct Stored {
    pub variable: Variable,
    /// The positions of its horizontal dimensions, fastest first. A third one counts tiles.
    horizontal: Vec<usize>,
    /// Whether each tile has a file of its own.
    is_split: bool,
}

/// Returns the files that hold the data on a grid: its own, or one for each tile of a mosaic.
pub fn data_paths(grid: &FileGeom, prefix: Option<&str>, flag: &str) -> Result<Vec<PathBuf>> {
    let (path, format) = (grid.path().display(), grid.format());
    match (format, prefix) {
        (GridFormat::Mosaic, Some(prefix)) => {
            let beside = |(file, name): &(PathBuf, String)| {
                file.with_file_name("").join(format!("{prefix}.{name}.nc"))
            };
            Ok(grid.tiles().iter().map(beside).collect())
        }
        (GridFormat::Mosaic, None) => bail!(
            InvalidArgument,
            "{path} is a mosaic, so give the prefix of its data files with {flag}"
        ),
        (GridFormat::Scrip | GridFormat::Tile, _) => {
            bail!(
                Unsupported,
                "{path} is in {format} format, which holds no data; use ESMF_RegridWeightGen, or `esmf regrid`"
            )
        }
        (_, Some(_)) => {
            bail!(InvalidArgument, "{flag} is only for mosaics, and {path} is in {format} format")
        }
        (_, None) => Ok(vec![grid.path().to_owned()]),
    }
}

impl Stored {
    pub fn new(variable: Variable, grid: &FileGeom) -> Result<Self> {
        let (is_split, rank, mut shape) =
            (grid.format() == GridFormat::Mosaic, variable.rank(), grid.file_shape());
        let names = variable.dimension_names();
        let horizontal: Vec<usize> = if is_split {
            shape.truncate(2);
            (0..rank).rev().take(2).collect()
        } else {
            grid.dimensions()
                .iter()
                .filter_map(|name| names.iter().position(|own| own == name))
                .collect()
        };
        if !horizontal.iter().map(|&at| variable.dimensions[at].len).eq(shape.iter().copied()) {
            let (name, own, path) = (&variable.name, variable.shape(), grid.path().display());
            bail!(
                Mismatch,
                "variable `{name}` of shape {own:?} does not lie on the {shape:?} points of {path}"
            );
        }
        Ok(Self { variable, horizontal, is_split })
    }

    /// Returns the dimensions that are not horizontal, slowest first.
    pub fn others(&self) -> Vec<&Dimension> {
        let dimensions = self.variable.dimensions.iter().enumerate();
        dimensions
            .filter(|(at, _)| !self.horizontal.contains(at))
            .map(|(_, dimension)| dimension)
            .collect()
    }

    /// Returns the start and the count of a block's part of the slice at `index` of the others.
    fn slab(&self, block: &Block, index: &[usize]) -> (Vec<usize>, Vec<usize>) {
        let mut index = index.iter().copied();
        let each = (0..self.variable.rank()).map(|at| {
            match self.horizontal.iter().position(|&own| own == at) {
                None => (index.next().unwrap_or(0), 1),
                Some(2) => (block.tile(), 1),
                Some(axis) => (block.start()[axis], block.shape()[axis]),
            }
        });
        each.unzip()
    }

    /// Turns a block's values between the geometry's order and a file's that has longitude slowest.
    /// `fastest` is the length of the dimension that varies fastest in `values`.
    fn transposed(&self, values: Vec<f64>, fastest: usize) -> Vec<f64> {
        match self.horizontal[..] {
            [x, y, ..] if x < y => {
                (0..fastest).flat_map(|at| values[at..].iter().step_by(fastest).copied()).collect()
            }
            _ => values,
        }
    }

    /// Reads this PET's part of a slice in owned order, with NaN where values are missing. Collective.
    pub fn read(&self, grid: &FileGeom, files: &[File], index: &[usize]) -> Result<Vec<f64>> {
        let distgrid = grid.geom().distgrid();
        let mut values = Vec::with_capacity(distgrid.owned_len());
        let read = distgrid.local_blocks().iter().filter(|block| !block.is_empty()).try_for_each(
            |block| {
                let (file, (start, count)) =
                    (&files[if self.is_split { block.tile() } else { 0 }], self.slab(block, index));
                let stored =
                    file.read_unpacked(file.require(&self.variable.name)?, &start, &count)?;
                values.extend(self.transposed(stored, block.shape()[block.shape().len() - 1]));
                Ok(())
            },
        );
        distgrid.vm().agree(read.map(|()| values))
    }

    /// Writes a slice through the first PET, which alone has the `writers`, a block at a time.
    /// Collective.
    pub fn write(
        &self,
        vm: &Vm,
        grid: &FileGeom,
        writers: &[Writer],
        index: &[usize],
        values: &[f64],
    ) -> Result<()> {
        const TAG: u32 = 0;
        let (distgrid, packing) = (grid.geom().distgrid(), Packing::of(&self.variable));
        let (mut written, mut own) = (Ok(()), 0);
        for (de, &pet) in distgrid.layout().pet_map().iter().enumerate() {
            let part = (pet == vm.pet()).then(|| {
                own += 1;
                &values[distgrid.owned_range(own - 1)]
            });
            let part = match (part, vm.pet()) {
                (Some(part), 0) => part.to_vec(),
                (None, 0) => {
                    vm.send::<u8>(pet, TAG, &[])?;
                    vm.receive_vec(pet, TAG)?
                }
                (Some(part), _) => {
                    // Waiting for the go-ahead keeps the blocks from piling up on the first PET.
                    vm.receive::<u8>(0, TAG, &mut [])?;
                    vm.send(0, TAG, part)?;
                    continue;
                }
                (None, _) => continue,
            };
            if let Some(block) =
                distgrid.block(de).filter(|block| !block.is_empty() && written.is_ok())
            {
                let (mut part, (start, count)) =
                    (self.transposed(part, block.shape()[0]), self.slab(&block, index));
                packing.pack(self.variable.stored, &mut part);
                let writer = &writers[if self.is_split { block.tile() } else { 0 }];
                written = writer.write(&self.variable.name, &start, &count, &part);
            }
        }
        vm.agree(written)
    }
}
