//! Which corners make each cell.

use super::topology::between_corners;
use super::{Grid, Stagger};
use crate::distribution::Connection;
use crate::{Result, bail};

/// Gives the corners of a cell as sequence indices of the stagger `CornerVFace`, which in 2-D is
/// `Corner`.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct CornerLattice {
    tiles: Vec<TileCorners>,
    /// The index of the first cell's lower corner, which padding moves.
    shift: [usize; 3],
    /// The joints between tiles, in both directions.
    joints: Vec<Connection>,
    rank: usize,
}

#[derive(Clone, Debug)]
struct TileCorners {
    first_cell: u64,
    first_corner: u64,
    cells: [usize; 3],
    corners: [usize; 3],
}

impl Grid {
    /// Returns the corners of the cells, if the grid is 2-D or 3-D and has all their coordinates.
    #[doc(hidden)]
    pub fn corner_lattice(&self) -> Result<CornerLattice> {
        let (rank, cells) = (self.rank(), self.distgrid());
        if !(2..=3).contains(&rank) {
            bail!(Unsupported, "cells have 2 or 3 dimensions, and this grid has {rank}");
        }
        if !self.has_coordinates(Stagger::CornerVFace) {
            bail!(InvalidState, "it has no coordinates at the corners of its cells");
        }
        let corners = self.stagger(Stagger::CornerVFace);
        let encloses = |d| {
            let Some(shift) = corners.padding.shift(d) else { return false };
            let width = corners.distgrid.tile_shape(0)[d];
            self.is_periodic(d) || width > shift + self.shape()[d]
        };
        if self.distgrid_at(Stagger::Center).len() != cells.len() || !(0..rank).all(encloses) {
            bail!(InvalidState, "with its padding, the corners do not enclose the centres");
        }
        let in_3d = |shape: &[usize]| [shape[0], shape[1], shape.get(2).copied().unwrap_or(1)];
        let (mut tiles, mut first_cell, mut first_corner) = (Vec::new(), 0, 0);
        for tile in 0..cells.tile_count() {
            let [cells, corners] = [cells, &corners.distgrid].map(|at| in_3d(at.tile_shape(tile)));
            tiles.push(TileCorners { first_cell, first_corner, cells, corners });
            first_cell += cells.iter().product::<usize>() as u64;
            first_corner += corners.iter().product::<usize>() as u64;
        }
        let joints = cells.connections().iter().filter(|_| tiles.len() > 1).map(between_corners);
        Ok(CornerLattice {
            shift: [0, 1, 2].map(|d| corners.padding.shift(d).unwrap_or(0)),
            joints: joints.flat_map(|joint| [joint.inverse(), joint]).collect(),
            tiles,
            rank,
        })
    }
}

impl CornerLattice {
    /// Whether corner (i, j) is the lower corner of cell (i, j), with no spare corner beyond.
    pub fn is_plain(&self) -> bool {
        let tile = &self.tiles[0];
        self.shift == [0; 3] && (0..3).all(|d| tile.corners[d] <= tile.cells[d] + 1)
    }

    /// Returns the corners (i, j), (i+1, j), (i+1, j+1) and (i, j+1) of a cell.
    #[inline]
    pub fn corners(&self, tile: usize, i: usize, j: usize) -> [u64; 4] {
        let tile = &self.tiles[tile];
        let [west, east] = self.ends(tile, 0, i);
        let [south, north] =
            self.ends(tile, 1, j).map(|row| tile.first_corner + row * tile.corners[0] as u64);
        [south + west, south + east, north + east, north + west]
    }

    /// Returns the [`corners`](Self::corners) of a cell's bottom, then those of its top.
    #[inline]
    pub fn corners_3d(&self, tile: usize, i: usize, j: usize, k: usize) -> [u64; 8] {
        let (face, tile) = (self.corners(tile, i, j), &self.tiles[tile]);
        let (levels, plane) = (self.ends(tile, 2, k), (tile.corners[0] * tile.corners[1]) as u64);
        std::array::from_fn(|corner| face[corner % 4] + levels[corner / 4] * plane)
    }

    /// Returns the corners of the cell with this sequence index. In 2-D the last four repeat.
    #[inline]
    pub fn corners_of(&self, cell: u64) -> [u64; 8] {
        let tile = self.tiles.partition_point(|tile| tile.first_cell <= cell) - 1;
        let [i, j, k] = unravel(cell - self.tiles[tile].first_cell, self.tiles[tile].cells);
        self.corners_3d(tile, i, j, k)
    }

    /// Returns the lowest id among the corners that joints between tiles make one with this.
    pub fn merged(&self, corner: u64) -> u64 {
        if self.joints.is_empty() {
            return corner;
        }
        let tile = self.tiles.partition_point(|tile| tile.first_corner <= corner) - 1;
        let TileCorners { first_corner, cells, corners, .. } = self.tiles[tile];
        let index = unravel(corner - first_corner, corners);
        let index = [0, 1, 2].map(|d| index[d] as i64 - self.shift[d] as i64);
        if (0..self.rank).all(|d| index[d] != 0 && index[d] != cells[d] as i64) {
            return corner;
        }
        let (mut same, mut visited) = (vec![(tile, index)], 0);
        while let Some(&(tile, index)) = same.get(visited) {
            visited += 1;
            for joint in self.joints.iter().filter(|joint| joint.tiles().0 == tile) {
                let mut image = (joint.tiles().1, [0; 3]);
                image.1[..self.rank].copy_from_slice(&joint.apply(&index[..self.rank]));
                let cells = self.tiles[image.0].cells;
                if (0..3).all(|d| (0..=cells[d] as i64).contains(&image.1[d]))
                    && !same.contains(&image)
                {
                    same.push(image);
                }
            }
        }
        let id = |(tile, index): (usize, [i64; 3])| {
            let TileCorners { first_corner, corners, .. } = self.tiles[tile];
            let [i, j, k] = [0, 1, 2].map(|d| (index[d] + self.shift[d] as i64) as u64);
            first_corner + i + corners[0] as u64 * (j + corners[1] as u64 * k)
        };
        same.into_iter().map(id).min().unwrap_or(corner)
    }

    /// Returns the indices of a cell's two boundaries along a dimension.
    #[inline]
    fn ends(&self, tile: &TileCorners, dimension: usize, cell: usize) -> [u64; 2] {
        let lower = cell + self.shift[dimension];
        // Only a periodic dimension lacks the last corner.
        [lower as u64, if lower + 1 == tile.corners[dimension] { 0 } else { lower as u64 + 1 }]
    }
}

#[inline]
fn unravel(position: u64, [nx, ny, _]: [usize; 3]) -> [usize; 3] {
    let (nx, ny) = (nx as u64, ny as u64);
    [position % nx, position / nx % ny, position / nx / ny].map(|index| index as usize)
}
