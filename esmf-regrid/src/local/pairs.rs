//! Which source cells overlap each destination cell, and by how much.

use std::ops::Range;

use esmf_core::sphere::Vec3;

use super::tiling::{Polygons, Tiling, sliver_area};
use super::{Ids, Lists};
use crate::kernel::BATCH;
use crate::kernel::bounds::Bounds;
use crate::kernel::clip::Clipper;
use crate::kernel::fence::{Fence, Relation};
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
    boxes: Vec<Bounds>,
    waiting: Box<Waiting>,
    pub clipper: Clipper,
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
    #[inline(never)]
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
            Polygons::LonLat(cells, Ids::From(0), _) if cells.len() == tiling.len() => {
                Index::LonLat(cells)
            }
            _ => Index::Tree(BoxTree::new(&tiling.boxes(with_masked))),
        };
        Self { tiling, index, with_masked }
    }

    /// Lists in `scratch.overlaps` the source cells that may overlap each of some destination cells.
    pub fn propose(&self, destinations: &Tiling, cells: Range<usize>, scratch: &mut Scratch) {
        let Scratch { overlaps, boxes, .. } = scratch;
        let candidate = |source| Overlap { source, area: 0.0 };
        overlaps.clear();
        match &self.index {
            Index::Tree(tree) => vectorised(
                #[inline(always)]
                || {
                    boxes.clear();
                    for cell in cells {
                        let is_wanted = destinations.takes_part(cell, false);
                        boxes.push(if is_wanted {
                            destinations.bounds(cell)
                        } else {
                            Bounds::EMPTY
                        });
                    }
                    tree.search_each(
                        boxes,
                        #[inline(always)]
                        |_, sources| overlaps.push(sources.iter().copied().map(candidate)),
                    );
                },
            ),
            Index::LonLat(grid) => {
                let masked = self.tiling.polygons.masked();
                for cell in cells {
                    let diameter = f64::from(destinations.diameters[cell]) * 1.001;
                    if destinations.takes_part(cell, false) {
                        destinations.polygons.with_corners(cell, |corners| {
                            grid.search(corners, diameter, |source| {
                                if self.with_masked || !masked[source as usize] {
                                    overlaps.items.push(candidate(source));
                                }
                            });
                        });
                    }
                    overlaps.close();
                }
            }
        }
    }

    /// Measures the overlaps of some destination cells into `scratch.overlaps`. An overlap's area
    /// depends on its two cells alone.
    pub fn measure(&self, destinations: &Tiling, cells: Range<usize>, scratch: &mut Scratch) {
        self.propose(destinations, cells.clone(), scratch);
        self.tiling.prefetch(scratch.overlaps.items.iter().map(|overlap| overlap.source as usize));
        let space = destinations.polygons.space();
        vectorised(
            #[inline(always)]
            || {
                for (list, cell) in cells.enumerate() {
                    let range = scratch.overlaps.range(list);
                    if range.is_empty() {
                        continue;
                    }
                    // One long, slanted cell can have every source as a candidate.
                    crate::interrupt::check();
                    if space.is_solid() {
                        self.measure_solids(destinations, cell, &mut scratch.overlaps.items[range]);
                    } else if destinations.is_zonal || self.tiling.is_zonal {
                        self.measure_zones(destinations, cell, range, scratch);
                    } else {
                        self.measure_polygons(destinations, cell, range, scratch);
                    }
                }
            },
        );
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
        let (space, sources) = (destinations.polygons.space(), self.tiling);
        let Scratch { overlaps, waiting, clipper, .. } = scratch;
        let (diameter, own_count) = (destinations.diameters[cell], destinations.piece_count(cell));
        for own in 0..own_count {
            let own = destinations.piece(cell, own);
            let fence = Fence::new(space, &own.corners);
            for at in candidates.clone() {
                let source = overlaps.items[at].source as usize;
                let count = sources.piece_count(source);
                for number in 0..count {
                    let piece = sources.piece(source, number);
                    match fence.relation(&piece.corners) {
                        Relation::Outside => continue,
                        Relation::Inside if count == 1 && own_count == 1 => {
                            overlaps.items[at].area = sources.areas[source];
                            continue;
                        }
                        _ => {}
                    }
                    let length = diameter.min(sources.diameters[source]);
                    let sliver = sliver_area(space, own.corners[0], length.into());
                    // Rounding is relative to the window, which must not be much the larger.
                    let is_window = 4.0 * length < diameter;
                    if piece.is_regular && own.is_regular {
                        waiting.targets[waiting.pairs.len() % BATCH] = (at, sliver);
                        waiting.pairs.push(&own.corners, &piece.corners, is_window);
                        if waiting.pairs.len() == BATCH {
                            waiting.flush(space, &mut overlaps.items);
                        }
                    } else {
                        // The pieces of one overlap must be added in their own order.
                        waiting.flush(space, &mut overlaps.items);
                        let mut pair = [own.corners, sources.piece(source, number).corners];
                        pair.rotate_left(is_window.into());
                        let area = space.polygon_area(clipper.intersect(space, &pair[0], &pair[1]));
                        overlaps.items[at].area += if area > sliver { area } else { 0.0 };
                    }
                }
            }
        }
    }

    #[inline(never)]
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
                    area += window.overlap_with_polygon(&piece.corners, &mut scratch.clipper);
                });
            }
            let length = f64::from(zonal.diameters[band].min(other.diameters[polygon]));
            if area > sliver_area(Space::Sphere, Vec3::ZERO, length) {
                overlap.area = area;
            }
        }
    }

    #[inline(never)]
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

    /// Calls `visit` with each polygon that a destination cell shares with its `candidates`, slivers
    /// aside, after its source and before its area.
    #[inline(always)]
    pub fn for_each_polygon(
        &self,
        (destinations, cell): (&Tiling, usize),
        candidates: &[Overlap],
        clipper: &mut Clipper,
        mut visit: impl FnMut(usize, &[Vec3], f64),
    ) {
        crate::interrupt::check();
        let space = destinations.polygons.space();
        for window in 0..destinations.piece_count(cell) {
            let window = destinations.piece(cell, window).corners;
            let fence = Fence::new(space, &window);
            for source in candidates.iter().map(|candidate| candidate.source as usize) {
                for piece in 0..self.tiling.piece_count(source) {
                    let piece = self.tiling.piece(source, piece).corners;
                    if fence.relation(&piece) != Relation::Outside {
                        let shared = clipper.intersect(space, &piece, &window);
                        let length =
                            destinations.diameters[cell].min(self.tiling.diameters[source]);
                        let area = space.polygon_area(shared);
                        if area > sliver_area(space, window[0], length.into()) {
                            visit(source, shared, area);
                        }
                    }
                }
            }
        }
    }
}
