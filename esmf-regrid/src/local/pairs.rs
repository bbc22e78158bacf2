//! By how much source cells overlap each destination cell.

use std::ops::Range;

use esmf_core::sphere::Vec3;

use super::Lists;
use super::candidates::{Candidates, Sources};
use super::tiling::{Piece, Tiling, sliver_area};
use crate::kernel::clip::Clipper;
use crate::kernel::fence::Fence;
use crate::kernel::four::{Four, Plain, Work, dispatch};
use crate::kernel::overlap::{Outline, Seen, Triangles, Window};
use crate::kernel::parallels::Zone;
use crate::kernel::solid::Solid;
use crate::kernel::space::Space;

/// A source cell, by its position, and the area that it shares with a destination.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct Overlap {
    pub source: u32,
    pub area: f64,
}

/// One thread's memory.
#[derive(Default)]
pub struct Scratch {
    /// For each destination of the last call, the sources that overlap it.
    pub overlaps: Lists<Overlap>,
    candidates: Candidates,
    /// For each candidate of a batch.
    areas: Vec<f64>,
    clipper: Clipper,
}

/// Rounding is relative to the window, so a source this many times narrower than the destination
/// becomes the window itself.
pub const NARROWER: f32 = 4.0;

/// One piece of a destination cell.
#[derive(Clone, Copy)]
struct Target {
    space: Space,
    piece: Piece,
    /// That of the whole cell.
    diameter: f32,
}

impl Target {
    /// An area shared with a source of this diameter, or nothing if it is a sliver.
    #[inline(always)]
    fn unless_sliver(&self, area: f64, diameter: f32) -> f64 {
        let length = if diameter < self.diameter { diameter } else { self.diameter };
        let sliver = sliver_area(self.space, self.piece.corners[0], length.into());
        std::hint::select_unpredictable(area > sliver, area, 0.0)
    }
}

/// A piece of a source that the sides of a window cut.
#[derive(Clone, Copy)]
struct Pair<V> {
    seen: Seen<V>,
    window: u32,
    /// That of the source.
    diameter: f32,
    /// The position of its candidate in the batch.
    at: usize,
}

/// Pairs to take through a step: enough for long loops, few enough for the first-level cache.
const QUEUED: usize = 32;

/// Pairs on their way through the kernel, and what each step makes of them.
struct Queue<V> {
    pairs: [Pair<V>; QUEUED],
    outlines: Vec<Outline<V>>,
    triangles: Vec<Triangles<V>>,
}

impl<V: Four> Queue<V> {
    #[inline(always)]
    fn new() -> Self {
        let pairs = [Pair { seen: Seen::blank(), window: 0, diameter: 0.0, at: 0 }; QUEUED];
        Self { pairs, outlines: Vec::new(), triangles: Vec::new() }
    }

    /// Adds the areas of the first `len` pairs to those of their candidates, in order.
    #[inline(always)]
    fn flush(&mut self, len: usize, windows: &[(Window<V>, Target)], areas: &mut [f64]) {
        V::apart(
            #[inline(always)]
            || {
                let pairs = &self.pairs[..len];
                self.outlines.clear();
                for pair in pairs {
                    self.outlines.push(windows[pair.window as usize].0.outline(&pair.seen));
                }
                self.triangles.clear();
                for (pair, outline) in pairs.iter().zip(&self.outlines) {
                    self.triangles.push(windows[pair.window as usize].0.triangles(outline));
                }
                for (pair, triangles) in pairs.iter().zip(&self.triangles) {
                    let target = &windows[pair.window as usize].1;
                    areas[pair.at] +=
                        target.unless_sliver(triangles.area(target.space), pair.diameter);
                }
            },
        );
    }
}

struct Measure<'a> {
    sources: &'a Sources<'a>,
    destinations: &'a Tiling,
    cells: Range<usize>,
    scratch: &'a mut Scratch,
}

impl Work for Measure<'_> {
    #[inline(always)]
    fn run<V: Four>(self) {
        let Self { sources, destinations, cells, scratch } = self;
        let Scratch { overlaps, candidates, areas, clipper } = scratch;
        let (mut queue, mut windows) = (Queue::<V>::new(), Vec::new());
        overlaps.clear();
        sources.for_each_batch(
            destinations,
            cells,
            candidates,
            #[inline(always)]
            |cells, near| {
                areas.clear();
                areas.resize(near.items.len(), 0.0);
                let lists = cells.enumerate().filter(|at| !near.get(at.0).is_empty());
                let lists = lists.map(|(list, cell)| ((destinations, cell), near.range(list)));
                if destinations.polygons.space().is_solid() {
                    for (own, range) in lists {
                        sources.measure_solids(own, &near.items[range.clone()], &mut areas[range]);
                    }
                } else if destinations.is_zonal || sources.tiling.is_zonal {
                    for (own, range) in lists {
                        sources.measure_zones(
                            own,
                            &near.items[range.clone()],
                            &mut areas[range],
                            clipper,
                        );
                    }
                } else {
                    V::apart(
                        #[inline(always)]
                        || {
                            sources.measure_polygons(
                                lists,
                                &near.items,
                                areas,
                                (&mut queue, &mut windows),
                                clipper,
                            )
                        },
                    );
                }
                for list in 0..near.len() {
                    let found = near.get(list).iter().zip(&areas[near.range(list)]);
                    overlaps.items.extend(found.map(|(&source, &area)| Overlap { source, area }));
                    overlaps.close_with(|overlap| overlap.area > 0.0);
                }
            },
        );
    }
}

impl Sources<'_> {
    /// Measures the overlaps of some destination cells into `scratch.overlaps`. An overlap's area
    /// depends on its two cells alone.
    pub fn measure(&self, destinations: &Tiling, cells: Range<usize>, scratch: &mut Scratch) {
        dispatch(Measure { sources: self, destinations, cells, scratch });
    }

    #[inline(always)]
    fn measure_polygons<'d, V: Four>(
        &self,
        lists: impl Iterator<Item = ((&'d Tiling, usize), Range<usize>)>,
        candidates: &[u32],
        areas: &mut [f64],
        (queue, windows): (&mut Queue<V>, &mut Vec<(Window<V>, Target)>),
        clipper: &mut Clipper,
    ) {
        let (space, sources, mut len) = (self.tiling.polygons.space(), self.tiling, 0);
        windows.clear();
        for ((destinations, cell), range) in lists {
            let (diameter, own_count) =
                (destinations.diameters[cell], destinations.piece_count(cell));
            for own in 0..own_count {
                let target = Target { space, piece: destinations.piece(cell, own), diameter };
                // The parts of an overlap must be added in their own order.
                if windows.len() == QUEUED / 2 || !target.piece.is_regular {
                    queue.flush(std::mem::take(&mut len), windows, areas);
                    windows.clear();
                }
                let window = windows.len() as u32;
                windows.push((Window::new(space, &target.piece.corners), target));
                let (view, target) = &windows[window as usize];
                for (at, &source) in range.clone().zip(&candidates[range.clone()]) {
                    let source = source as usize;
                    let diameter = sources.diameters[source];
                    let is_done = target.piece.is_regular
                        && sources.for_each_of_fan(
                            source,
                            #[inline(always)]
                            |corners, piece, count| {
                                let seen = view.see(corners);
                                let (is_outside, is_inside) = seen.is_outside_and_inside();
                                let mut is_cut = !is_outside;
                                if count == 1 && own_count == 1 {
                                    areas[at] =
                                        sources.areas[source] * f64::from(u8::from(is_inside));
                                    is_cut &= !is_inside;
                                }
                                if NARROWER * diameter >= target.diameter {
                                    // No branch, since which pieces are cut cannot be foreseen.
                                    queue.pairs[len % QUEUED] = Pair { seen, window, diameter, at };
                                    len += usize::from(is_cut);
                                    if len == QUEUED {
                                        queue.flush(std::mem::take(&mut len), windows, areas);
                                    }
                                } else if is_cut {
                                    self.add_narrow::<V>(target, source, piece, &mut areas[at]);
                                }
                            },
                        );
                    if !is_done {
                        self.add_irregular(target, source, &mut areas[at], clipper);
                    }
                }
            }
        }
        queue.flush(len, windows, areas);
    }

    #[inline(always)]
    fn add_narrow<V: Four>(&self, target: &Target, source: usize, piece: usize, sum: &mut f64) {
        V::apart(
            #[inline(always)]
            || {
                let window = Window::<V>::new(target.space, &self.tiling.fan_piece(source, piece));
                let area = window.shared_area(target.space, &target.piece.corners);
                *sum += target.unless_sliver(area, self.tiling.diameters[source]);
            },
        );
    }

    /// Adds to an overlap piece by piece. The plain clipper takes those that are not regular.
    #[inline(never)]
    fn add_irregular(&self, target: &Target, source: usize, sum: &mut f64, clipper: &mut Clipper) {
        let (space, diameter) = (target.space, self.tiling.diameters[source]);
        let fence = Fence::new(space, &target.piece.corners);
        self.tiling.for_each_piece(source, |piece| {
            if fence.excludes(&piece.corners) {
                return;
            }
            let mut pair = [target.piece.corners, piece.corners];
            pair.rotate_left((NARROWER * diameter < target.diameter).into());
            let area = if piece.is_regular && target.piece.is_regular {
                Window::<Plain>::new(space, &pair[0]).shared_area(space, &pair[1])
            } else {
                space.polygon_area(clipper.intersect(space, &pair[0], &pair[1]))
            };
            *sum += target.unless_sliver(area, diameter);
        });
    }

    #[inline(never)]
    fn measure_zones(
        &self,
        own: (&Tiling, usize),
        candidates: &[u32],
        areas: &mut [f64],
        clipper: &mut Clipper,
    ) {
        let zone = |tiling: &Tiling, cell| Zone::of(&tiling.polygons.fan_quad(cell, 0));
        for (&source, shared) in candidates.iter().zip(areas) {
            let mut sides = [own, (self.tiling, source as usize)];
            sides.sort_by_key(|side| !side.0.is_zonal);
            let [(zonal, band), (other, polygon)] = sides;
            let (window, mut area) = (zone(zonal, band), 0.0);
            if other.is_zonal {
                area = window.overlap_with_zone(&zone(other, polygon));
            } else {
                other.for_each_piece(polygon, |piece| {
                    area += window.overlap_with_polygon(&piece.corners, clipper);
                });
            }
            let length = f64::from(zonal.diameters[band].min(other.diameters[polygon]));
            if area > sliver_area(Space::Sphere, Vec3::ZERO, length) {
                *shared = area;
            }
        }
    }

    #[inline(never)]
    fn measure_solids(
        &self,
        (destinations, cell): (&Tiling, usize),
        candidates: &[u32],
        volumes: &mut [f64],
    ) {
        /// Share \[1\] of the smaller cell that rounding leaves between cells that only touch.
        const SLIVER: f64 = 1e-14;
        let window = Solid::new(&destinations.polygons.corners(cell));
        for (source, shared) in candidates.iter().map(|&source| source as usize).zip(volumes) {
            let volume = Solid::new(&self.tiling.polygons.corners(source)).overlap(&window);
            if volume > SLIVER * destinations.areas[cell].min(self.tiling.areas[source]) {
                *shared = volume;
            }
        }
    }
}
