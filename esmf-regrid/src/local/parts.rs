//! The shapes of the overlaps of a destination cell, for the methods of higher order.

use esmf_core::sphere::Vec3;

use super::candidates::Sources;
use super::pairs::NARROWER;
use super::tiling::{Tiling, sliver_area};
use crate::kernel::Quad;
use crate::kernel::clip::Clipper;
use crate::kernel::fence::Fence;
use crate::kernel::four::{Four, by_coordinate};
use crate::kernel::overlap::Window;

/// A destination cell, and the sources that may overlap it.
pub struct Meeting<'a> {
    pub sources: &'a Sources<'a>,
    pub destinations: &'a Tiling,
    pub cell: usize,
    pub candidates: &'a [u32],
}

impl Meeting<'_> {
    /// Calls `visit` with each polygon that the cell shares, slivers aside, after its source and
    /// before its area.
    #[inline(always)]
    pub fn for_each_polygon(
        &self,
        clipper: &mut Clipper,
        mut visit: impl FnMut(usize, &[Vec3], f64),
    ) {
        let space = self.destinations.polygons.space();
        self.destinations.for_each_piece(self.cell, |window| {
            let fence = Fence::new(space, &window.corners);
            for source in self.candidates.iter().map(|&source| source as usize) {
                self.sources.tiling.for_each_piece(source, |piece| {
                    if !fence.excludes(&piece.corners) {
                        let shared = clipper.intersect(space, &piece.corners, &window.corners);
                        let area = space.polygon_area(shared);
                        if area > self.sliver(source, &window.corners) {
                            visit(source, shared, area);
                        }
                    }
                });
            }
        });
    }

    /// Like [`for_each_polygon`](Self::for_each_polygon), with only the middle of each polygon's
    /// corners. For most that needs no clipping.
    #[inline(always)]
    pub fn for_each_middle<V: Four>(
        &self,
        clipper: &mut Clipper,
        mut visit: impl FnMut(usize, Vec3, f64),
    ) {
        let (space, sources) = (self.destinations.polygons.space(), self.sources.tiling);
        let diameter = self.destinations.diameters[self.cell];
        for own in 0..self.destinations.piece_count(self.cell) {
            let own = self.destinations.piece(self.cell, own);
            let window = Window::<V>::new(space, &own.corners);
            for source in self.candidates.iter().map(|&source| source as usize) {
                let is_regular = own.is_regular && sources.is_fan(source);
                let is_narrow = NARROWER * sources.diameters[source] < diameter;
                for number in 0..sources.piece_count(source) {
                    let mut found = None;
                    if is_regular {
                        let seen =
                            window.see(by_coordinate(sources.fan_piece(source, number).each_ref()));
                        if seen.is_outside_and_inside().0 {
                            continue;
                        }
                        if !is_narrow
                            && let Some((area, sum, count)) = window.shared_corners(space, &seen)
                        {
                            found = Some((area, space.settle(sum * (1.0 / f64::from(count)))));
                        }
                    }
                    let (area, middle) = match found {
                        Some(found) => found,
                        None => self.clipped_middle(source, number, &own.corners, clipper),
                    };
                    if area > self.sliver(source, &own.corners) {
                        visit(source, middle, area);
                    }
                }
            }
        }
    }

    #[inline(never)]
    fn clipped_middle(
        &self,
        source: usize,
        number: usize,
        window: &Quad,
        clipper: &mut Clipper,
    ) -> (f64, Vec3) {
        let space = self.destinations.polygons.space();
        let piece = self.sources.tiling.piece(source, number).corners;
        if Fence::new(space, window).excludes(&piece) {
            return (0.0, Vec3::ZERO);
        }
        let shared = clipper.intersect(space, &piece, window);
        (space.polygon_area(shared), space.middle(shared))
    }

    #[inline(always)]
    fn sliver(&self, source: usize, window: &Quad) -> f64 {
        let length =
            self.destinations.diameters[self.cell].min(self.sources.tiling.diameters[source]);
        sliver_area(self.destinations.polygons.space(), window[0], length.into())
    }
}
