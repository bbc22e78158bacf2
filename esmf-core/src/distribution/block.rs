//! The indices of one DE.

use serde::{Deserialize, Serialize};

use super::{Dims, Region};

/// The part of an index space that one DE owns: its exclusive region.
///
/// Along each dimension it holds `shape` indices, from `start` in steps of `step`. A block of
/// listed points starts at 0; its points are named by [`DistGrid::ids_of`](super::DistGrid::ids_of).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Block {
    pub(super) de: usize,
    pub(super) tile: usize,
    pub(super) start: Dims<usize>,
    pub(super) shape: Dims<usize>,
    pub(super) step: Dims<usize>,
}

impl Block {
    pub(super) fn dense(de: usize, tile: usize, start: &[usize], shape: &[usize]) -> Self {
        let step = shape.iter().map(|_| 1).collect();
        Self { de, tile, start: start.into(), shape: shape.into(), step }
    }

    /// Returns the number of its DE.
    pub fn de(&self) -> usize {
        self.de
    }

    /// Returns the tile that it lies in.
    pub fn tile(&self) -> usize {
        self.tile
    }

    /// Returns its first index in the tile.
    pub fn start(&self) -> &[usize] {
        &self.start
    }

    /// Returns its number of indices along each dimension.
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// Returns the distance between its indices: 1, but in a cyclic decomposition.
    pub fn step(&self) -> &[usize] {
        &self.step
    }

    /// Returns its number of points.
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Tells whether it has no point.
    pub fn is_empty(&self) -> bool {
        self.shape.contains(&0)
    }

    /// Iterates over its indices along one dimension of the tile.
    ///
    /// # Panics
    /// If it has no such dimension.
    pub fn indices(
        &self,
        dimension: usize,
    ) -> impl ExactSizeIterator<Item = usize> + Clone + use<> {
        let (start, step) = (self.start[dimension], self.step[dimension]);
        (0..self.shape[dimension]).map(move |k| start + k * step)
    }

    /// Returns its box; only a block with unit steps is one.
    pub(crate) fn region(&self) -> Region {
        Region::new(&self.start, &self.shape)
    }
}
