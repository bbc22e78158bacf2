//! Which source cells overlap each destination cell, and by how much.

use std::ops::Range;

use esmf_core::sphere::Vec3;
use smallvec::SmallVec;

use super::Lists;
use super::tiling::{Piece, Polygons, Tiling, sliver_area};
use crate::kernel::BATCH;
use crate::kernel::clip::Clipper;
use crate::kernel::lon_lat::LonLatCells;
use crate::kernel::overlap::PairBatch;
use crate::kernel::parallels::Zone;
use crate::kernel::solid::Solid;
use crate::kernel::space::Space;
use crate::kernel::tree::BoxTree;
use crate::kernel::vectorised;

/// A source cell, by its position, and the area that it shares with a destination.
#[derive(Clone, Copy)]
pub struct Overlap {
    pub source: u32,
    pub area: f64,
}

enum Index<'a> {
    Tree(BoxTree),
    LonLat(&'a LonLatCells),
}

/// Source cells, ready to be searched.
pub struct Sources<'a> {
    pub tiling: &'a Tiling,
    index: Index<'a>,
    with_masked: bool,
}

/// One thread's memory.
#[derive(Default)]
pub struct Scratch {
    /// For each destination of the last call, its candidates; those that miss it have no area.
    pub overlaps: Lists<Overlap>,
    waiting: Box<Waiting>,
    pub clipper: Clipper,
    wedges: [Vec<Vec3>; 2],
}

/// Pairs of pieces that wait for the vector kernel.
struct Waiting {
    pairs: PairBatch,
    /// For each pair, the overlap that it adds to, and the area that is only a sliver.
    targets: [(usize, f64); BATCH],
}

impl Default for Waiting {
    fn default() -> Self {
        Self { pairs: PairBatch::default(), targets: [(0, 0.0); BATCH] }
    }
}

impl Waiting {
    fn flush(&mut self, space: Space, overlaps: &mut [Overlap]) {
        let len = self.pairs.len();
        if len > 0 {
            for (&(at, sliver), area) in self.targets[..len].iter().zip(self.pairs.measure(space)) {
                overlaps[at].area += if area > sliver { area } else { 0.0 };
            }
        }
    }
}

impl<'a> Sources<'a> {
    pub fn new(tiling: &'a Tiling, with_masked: bool) -> Self {
        let index = match &tiling.polygons {
            Polygons::LonLat(cells, _) => Index::LonLat(cells),
            Polygons::Listed(_) => Index::Tree(BoxTree::new(&tiling.boxes(with_masked))),
        };
        Self { tiling, index, with_masked }
    }

    /// Calls `found` with the source cells that may overlap a cell of `destinations`.
    #[inline(always)]
    pub fn candidates(&self, destinations: &Tiling, cell: usize, mut found: impl FnMut(u32)) {
        match &self.index {
            Index::Tree(tree) => tree.search(&destinations.bounds(cell), found),
            Index::LonLat(cells) => {
                let diameter = f64::from(destinations.diameters[cell]) * 1.001;
                cells.search(&destinations.polygons.corners(cell), diameter, |source| {
                    if self.tiling.takes_part(source as usize, self.with_masked) {
                        found(source);
                    }
                });
            }
        }
    }

    /// Measures the overlaps of some destination cells into `scratch.overlaps`. An overlap's area
    /// depends on its two cells alone.
    pub fn measure(&self, destinations: &Tiling, cells: Range<usize>, scratch: &mut Scratch) {
        scratch.overlaps.clear();
        vectorised(
            #[inline(always)]
            || {
                for cell in cells.clone() {
                    if destinations.takes_part(cell, false) {
                        self.candidates(destinations, cell, |source| {
                            scratch.overlaps.items.push(Overlap { source, area: 0.0 });
                        });
                    }
                    scratch.overlaps.close();
                }
            },
        );
        let space = destinations.polygons.space();
        for (list, cell) in cells.enumerate() {
            let range = scratch.overlaps.range(list);
            if range.is_empty() {
                continue;
            }
            if space.is_solid() {
                self.measure_solids(destinations, cell, &mut scratch.overlaps.items[range]);
            } else if destinations.is_zonal || self.tiling.is_zonal {
                self.measure_zones(destinations, cell, range, scratch);
            } else {
                self.measure_polygons(destinations, cell, range, scratch);
            }
        }
        scratch.waiting.flush(space, &mut scratch.overlaps.items);
    }

    #[inline(always)]
    fn measure_polygons(
        &self,
        destinations: &Tiling,
        cell: usize,
        candidates: Range<usize>,
        scratch: &mut Scratch,
    ) {
        let space = destinations.polygons.space();
        let Scratch { overlaps, waiting, clipper, .. } = scratch;
        let diameter = destinations.diameters[cell];
        destinations.for_each_piece(cell, |window| {
            for at in candidates.clone() {
                let source = overlaps.items[at].source as usize;
                let source_is_smaller = self.tiling.diameters[source] < diameter;
                let length = f64::from(diameter.min(self.tiling.diameters[source]));
                let sliver = sliver_area(space, window.corners[0], length);
                self.tiling.for_each_piece(
                    source,
                    #[inline(always)]
                    |piece| {
                        let (small, large) =
                            if source_is_smaller { (piece, window) } else { (window, piece) };
                        if small.is_regular && large.is_regular {
                            waiting.targets[waiting.pairs.len() % BATCH] = (at, sliver);
                            waiting.pairs.push(&small.corners, &large.corners);
                            if waiting.pairs.len() == BATCH {
                                waiting.flush(space, &mut overlaps.items);
                            }
                        } else {
                            // The pieces of one overlap must be added in their own order.
                            waiting.flush(space, &mut overlaps.items);
                            let shared = clipper.intersect(space, &small.corners, &large.corners);
                            let area = space.polygon_area(shared);
                            overlaps.items[at].area += if area > sliver { area } else { 0.0 };
                        }
                    },
                );
            }
        });
    }

    fn measure_zones(
        &self,
        destinations: &Tiling,
        cell: usize,
        candidates: Range<usize>,
        scratch: &mut Scratch,
    ) {
        let zone = |tiling: &Tiling, cell| Zone::of(&tiling.polygons.fan_quad(cell, 0));
        for overlap in &mut scratch.overlaps.items[candidates] {
            let mut sides = [(destinations, cell), (self.tiling, overlap.source as usize)];
            sides.sort_by_key(|side| !side.0.is_zonal);
            let [(zonal, band), (other, polygon)] = sides;
            let (window, mut area) = (zone(zonal, band), 0.0);
            if other.is_zonal {
                area = window.overlap_with_zone(&zone(other, polygon));
            } else {
                other.for_each_piece(polygon, |piece| {
                    area += window.overlap_with_polygon(&piece.corners, &mut scratch.wedges);
                });
            }
            let length = f64::from(zonal.diameters[band].min(other.diameters[polygon]));
            if area > sliver_area(Space::Sphere, Vec3::ZERO, length) {
                overlap.area = area;
            }
        }
    }

    fn measure_solids(&self, destinations: &Tiling, cell: usize, overlaps: &mut [Overlap]) {
        /// Share \[1\] of the smaller cell that rounding leaves between cells that only touch.
        const SLIVER: f64 = 1e-14;
        let window = Solid::new(&destinations.polygons.corners(cell));
        for overlap in overlaps {
            let source = overlap.source as usize;
            let volume = Solid::new(&self.tiling.polygons.corners(source)).overlap(&window);
            if volume > SLIVER * destinations.areas[cell].min(self.tiling.areas[source]) {
                overlap.area = volume;
            }
        }
    }

    /// Calls `visit` with each polygon that a source and a destination cell share, slivers aside.
    pub fn for_each_polygon(
        &self,
        source: usize,
        (destinations, cell): (&Tiling, usize),
        clipper: &mut Clipper,
        mut visit: impl FnMut(&[Vec3], f64),
    ) {
        let space = destinations.polygons.space();
        let length = f64::from(destinations.diameters[cell].min(self.tiling.diameters[source]));
        let mut windows: SmallVec<[Piece; 2]> = SmallVec::new();
        destinations.for_each_piece(cell, |window| windows.push(*window));
        self.tiling.for_each_piece(source, |piece| {
            for window in &windows {
                let shared = clipper.intersect(space, &piece.corners, &window.corners);
                let area = space.polygon_area(shared);
                if area > sliver_area(space, window.corners[0], length) {
                    visit(shared, area);
                }
            }
        });
    }
}
