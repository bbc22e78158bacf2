//! Corners for a weight file to show, where the grid file has none.

use std::ops::Range;

use super::axes::Axis;
use super::column::Column;
use super::description::{Description, Layout};
use super::findings::Findings;
use super::lattice::{Frame, Patch};
use super::outline::{Fold, Seam};
use crate::Result;

impl Description {
    /// Returns corners midway between the centres, for one tile of at least two cells each way.
    pub(crate) fn inferred_corners(&self) -> Result<Option<[Column; 2]>> {
        if self.shape.len() != 2 || self.shape.contains(&1) {
            return Ok(None);
        }
        let Layout::Rectilinear { axes, .. } = &self.layout else {
            return Ok(Some([0, 1].map(|axis| {
                let description = self.clone();
                self.centers[axis]
                    .computed(4, move |cells| description.corners_from_centers(axis, cells))
            })));
        };
        let is_global = self.system().is_spherical() && self.seam()? == Seam::Closed;
        let bounds = |number: usize, stride: usize| -> Result<Column> {
            let axis = Axis::read(self, axes, number, &mut Findings::default())?;
            let (edges, factor) = (axis.inferred_edges(is_global), axes[number].unit.factor());
            let pairs = axes[number].computed(2, move |cells: Range<usize>| {
                Ok(cells
                    .flat_map(|cell| [edges[cell] / factor, edges[cell + 1] / factor])
                    .collect())
            });
            pairs.spread(self.shape[number], stride)
        };
        Ok(Some([bounds(0, 1)?, bounds(1, self.shape[0])?]))
    }

    /// Returns one coordinate of the four corners of some cells, in the file's unit.
    fn corners_from_centers(&self, axis: usize, cells: Range<usize>) -> Result<Vec<f64>> {
        let (nx, window) = (self.shape[0], self.whole_window());
        let frame = Frame { description: self, window, is_periodic: false, fold: Fold::None };
        let patch = Patch {
            tile: 0,
            columns: 0..nx + 1,
            rows: cells.start / nx..cells.end.div_ceil(nx) + 1,
        };
        let mut lattice = [Vec::new(), Vec::new()];
        frame.points_from_centers(&patch, &mut Findings::default(), &mut lattice)?;
        let (points, factor) = (&lattice[axis], self.centers[axis].unit.factor());
        let corners = cells.flat_map(|cell| {
            let first = (cell / nx - patch.rows.start) * (nx + 1) + cell % nx;
            [first, first + 1, first + nx + 2, first + nx + 1].map(|at| points[at] / factor)
        });
        Ok(corners.collect())
    }
}
