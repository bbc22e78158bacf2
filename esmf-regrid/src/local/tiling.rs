//! Cells cut into convex pieces of at most four corners.
//!
//! Most cells are a fan of regular quadrilaterals about their first corner, and nothing is stored
//! for their pieces. The others are tidied and cut one by one.

use std::ops::Range;
use std::sync::Arc;

use esmf_core::sphere::Vec3;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::{BREAK, Cells, Corners};
use super::{CHUNK, Ids, Lists, prefetch, tabulate};
use crate::kernel::bounds::Bounds;
use crate::kernel::four::{Four, by_coordinate};
use crate::kernel::lon_lat::LonLatCells;
use crate::kernel::parallels::Zone;
use crate::kernel::polygon::{Outline, is_degenerate, triangulate};
use crate::kernel::solid::Solid;
use crate::kernel::space::Space;
use crate::kernel::survey::Survey;
use crate::kernel::{BATCH, Quad, QuadBatch};

/// Cells with ids and masks, stored one by one or as the axes of a lon-lat grid.
pub enum Polygons {
    Listed(Cells),
    /// Some cells of a grid, and whether each is masked.
    LonLat(Arc<LonLatCells>, Ids, Vec<bool>),
}

impl Polygons {
    #[inline(always)]
    pub fn space(&self) -> Space {
        match self {
            Self::Listed(cells) => cells.space,
            Self::LonLat(..) => Space::Sphere,
        }
    }

    #[inline(always)]
    pub fn masked(&self) -> &[bool] {
        match self {
            Self::Listed(cells) => &cells.masked,
            Self::LonLat(.., masked) => masked,
        }
    }

    #[inline(always)]
    pub fn id(&self, cell: usize) -> u64 {
        match self {
            Self::Listed(cells) => cells.ids.get(cell),
            Self::LonLat(_, ids, _) => ids.get(cell),
        }
    }

    pub fn corners(&self, cell: usize) -> Corners {
        self.with_corners(cell, Corners::from_slice)
    }

    #[inline(always)]
    pub fn with_corners<T>(&self, cell: usize, work: impl FnOnce(&[Vec3]) -> T) -> T {
        match self {
            Self::Listed(cells) => cells.with_corners(cell, work),
            Self::LonLat(cells, ids, _) => work(&cells.corners(ids.get(cell))),
        }
    }

    #[inline(always)]
    fn fan_len(&self, cell: usize) -> usize {
        match self {
            Self::Listed(cells) => cells.corners.range(cell).len().saturating_sub(1) / 2,
            Self::LonLat(..) => 1,
        }
    }

    #[inline(always)]
    pub fn fan_quad(&self, cell: usize, piece: usize) -> Quad {
        self.turned_quad(cell, piece, false)
    }

    #[inline(always)]
    fn turned_quad(&self, cell: usize, piece: usize, is_reversed: bool) -> Quad {
        match self {
            Self::Listed(cells) => {
                let [a, b, c, d] = cells.fan_corners(cells.corners.get(cell), piece, is_reversed);
                [*a, *b, *c, *d]
            }
            Self::LonLat(cells, ids, _) => {
                let [a, b, c, d] = cells.corners(ids.get(cell));
                if is_reversed { [a, d, c, b] } else { [a, b, c, d] }
            }
        }
    }

    fn has_parts(&self, cell: usize) -> bool {
        matches!(self, Self::Listed(cells) if cells.corners.get(cell).contains(&BREAK))
    }

    fn parts(&self, cell: usize) -> SmallVec<[Corners; 1]> {
        match self {
            Self::Listed(cells) => cells.parts(cell).map(|part| part.1).collect(),
            Self::LonLat(..) => [self.corners(cell)].into(),
        }
    }
}

/// How a cell is cut.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cut {
    Fan,
    ClockwiseFan,
    /// Its pieces are stored.
    Irregular,
    /// Its sides crossed; the pieces stored are those of its corners put in order.
    Twisted,
    /// It has collapsed, and has no pieces.
    Degenerate,
}

/// A convex anticlockwise part of a cell.
#[derive(Clone, Copy)]
pub struct Piece {
    pub corners: Quad,
    /// Whether the vector kernel may take it.
    pub is_regular: bool,
}

type Pieces = SmallVec<[Piece; 2]>;

pub struct Tiling {
    pub polygons: Polygons,
    pub cuts: Vec<Cut>,
    /// \[sr\], or in the coordinates' unit squared; volumes for solids.
    pub areas: Vec<f64>,
    /// The longest chord of any piece.
    pub diameters: Vec<f32>,
    /// Whether circles of latitude bound the cells.
    pub is_zonal: bool,
    stored: FxHashMap<u32, Pieces>,
}

impl Tiling {
    pub fn new(polygons: Polygons, is_zonal: bool) -> Self {
        let len = polygons.masked().len();
        let (mut cuts, mut areas) = (tabulate(len, |_| Cut::Irregular), vec![0.0; len]);
        let mut diameters = vec![0.0; len];
        let chunks = (cuts.par_chunks_mut(CHUNK), areas.par_chunks_mut(CHUNK));
        let chunks = (chunks, diameters.par_chunks_mut(CHUNK)).into_par_iter().enumerate();
        let stored = chunks.flat_map_iter(|(chunk, ((cuts, areas), diameters))| {
            crate::interrupt::check();
            let first = chunk * CHUNK;
            let mut chunk = Chunk { polygons: &polygons, first, cuts, areas, diameters };
            if polygons.space().is_solid() {
                chunk.measure_solids();
                return Vec::new();
            }
            chunk.survey_fans();
            chunk.cut_the_rest()
        });
        let stored = stored.collect();
        if is_zonal {
            areas = tabulate(len, |cell| Zone::of(&polygons.fan_quad(cell, 0)).area());
        }
        Self { polygons, cuts, areas, diameters, is_zonal, stored }
    }

    pub fn len(&self) -> usize {
        self.cuts.len()
    }

    /// Keeps only the ids, masks and measures of the cells.
    pub fn free_corners(&mut self) {
        if let Polygons::Listed(cells) = &mut self.polygons {
            (cells.corners, cells.nodes, cells.node_ids) = (Lists::default(), vec![], Ids::From(0));
        }
    }

    #[inline(always)]
    pub fn piece_count(&self, cell: usize) -> usize {
        match self.cuts[cell] {
            Cut::Fan | Cut::ClockwiseFan => self.polygons.fan_len(cell),
            _ => self.stored(cell).len(),
        }
    }

    #[inline]
    pub fn piece(&self, cell: usize, piece: usize) -> Piece {
        match self.cuts[cell] {
            Cut::Fan | Cut::ClockwiseFan => {
                Piece { corners: self.fan_piece(cell, piece), is_regular: true }
            }
            _ => self.stored(cell)[piece],
        }
    }

    #[inline(always)]
    pub fn is_fan(&self, cell: usize) -> bool {
        matches!(self.cuts[cell], Cut::Fan | Cut::ClockwiseFan)
    }

    /// The corners of a piece of a fan, anticlockwise.
    #[inline(always)]
    pub fn fan_piece(&self, cell: usize, piece: usize) -> Quad {
        self.polygons.turned_quad(cell, piece, self.cuts[cell] == Cut::ClockwiseFan)
    }

    /// Calls `visit` with the corners of each piece of a fan by coordinate, its number, and the
    /// number of pieces. Returns whether the cell is a fan.
    #[inline(always)]
    pub fn for_each_of_fan<V: Four>(
        &self,
        cell: usize,
        mut visit: impl FnMut([V; 3], usize, usize),
    ) -> bool {
        let is_reversed = match self.cuts[cell] {
            Cut::Fan => false,
            Cut::ClockwiseFan => true,
            _ => return false,
        };
        match &self.polygons {
            Polygons::LonLat(cells, ids, _) => {
                visit(cells.coordinates(ids.get(cell), is_reversed), 0, 1)
            }
            Polygons::Listed(cells) => match cells.corners.get(cell) {
                nodes @ [_, _, _, _] => {
                    visit(by_coordinate(cells.fan_corners(nodes, 0, is_reversed)), 0, 1)
                }
                nodes => {
                    let count = (nodes.len() - 1) / 2;
                    for piece in 0..count {
                        visit(
                            by_coordinate(cells.fan_corners(nodes, piece, is_reversed)),
                            piece,
                            count,
                        );
                    }
                }
            },
        }
        true
    }

    #[inline(never)]
    fn stored(&self, cell: usize) -> &[Piece] {
        self.stored.get(&(cell as u32)).map_or(&[], |pieces| pieces)
    }

    /// Asks for what is known of some cells.
    #[inline]
    pub fn prefetch(&self, cells: impl Iterator<Item = usize> + Clone) {
        for cell in cells.clone() {
            prefetch(&self.areas, cell);
            prefetch(&self.diameters, cell);
            prefetch(&self.cuts, cell);
        }
        if let Polygons::Listed(listed) = &self.polygons {
            listed.prefetch(cells);
        }
    }

    pub fn for_each_piece(&self, cell: usize, mut visit: impl FnMut(&Piece)) {
        (0..self.piece_count(cell)).for_each(|piece| visit(&self.piece(cell, piece)));
    }

    /// Whether a cell has an area and, unless masked ones are wanted, is not masked.
    #[inline(always)]
    pub fn takes_part(&self, cell: usize, with_masked: bool) -> bool {
        self.areas[cell] > 0.0 && (with_masked || !self.polygons.masked()[cell])
    }

    #[inline(always)]
    pub fn bounds(&self, cell: usize) -> Bounds {
        // A circle of latitude leaves the great circle by under this share of the diagonal.
        let slack = if self.is_zonal { f64::from(self.diameters[cell]) } else { 0.0 };
        let space = self.polygons.space();
        self.polygons.with_corners(
            cell,
            #[inline(always)]
            |corners| Bounds::of_cell(space, corners, slack),
        )
    }

    /// The boxes of the cells that take part; the others' are empty.
    pub fn boxes(&self, with_masked: bool) -> Vec<Bounds> {
        tabulate(self.len(), |cell| {
            if self.takes_part(cell, with_masked) { self.bounds(cell) } else { Bounds::EMPTY }
        })
    }
}

/// The cells that one thread measures.
struct Chunk<'a> {
    polygons: &'a Polygons,
    first: usize,
    cuts: &'a mut [Cut],
    areas: &'a mut [f64],
    diameters: &'a mut [f32],
}

impl Chunk<'_> {
    fn cells(&self) -> Range<usize> {
        0..self.cuts.len()
    }

    fn survey_fans(&mut self) {
        let (mut quads, mut owners, mut len) = (QuadBatch::default(), [(0, 0); BATCH], 0);
        for cell in self.cells() {
            let pieces = self.polygons.fan_len(self.first + cell);
            if pieces == 0 || (pieces > 1 && self.polygons.has_parts(self.first + cell)) {
                self.cuts[cell] = Cut::Irregular;
                continue;
            }
            for piece in 0..pieces {
                quads.set(len, &self.polygons.fan_quad(self.first + cell, piece));
                owners[len] = (cell, piece);
                len += 1;
                if len == BATCH {
                    self.record(&quads, &owners);
                    len = 0;
                }
            }
        }
        self.record(&quads, &owners[..len]);
    }

    fn record(&mut self, quads: &QuadBatch, owners: &[(usize, usize)]) {
        let survey = Survey::of(self.polygons.space(), quads, owners.len());
        for (lane, &(cell, piece)) in owners.iter().enumerate() {
            let cut = match survey.sense[lane] {
                1.0 => Cut::Fan,
                -1.0 => Cut::ClockwiseFan,
                _ => Cut::Irregular,
            };
            let agrees = piece == 0 || self.cuts[cell] == cut;
            self.cuts[cell] = if agrees { cut } else { Cut::Irregular };
            let (mut area, mut diameter) = (survey.area[lane].abs(), survey.diameter[lane] as f32);
            // Reading fresh pages before writing them would fault twice.
            if piece > 0 {
                (area, diameter) = (self.areas[cell] + area, self.diameters[cell].max(diameter));
            }
            (self.areas[cell], self.diameters[cell]) = (area, diameter);
        }
    }

    fn cut_the_rest(&mut self) -> Vec<(u32, Pieces)> {
        let space = self.polygons.space();
        let (mut stored, mut batch) = (Vec::new(), QuadBatch::default());
        for cell in self.cells() {
            if self.cuts[cell] != Cut::Irregular {
                continue;
            }
            let (quads, cut) = tidy(space, &self.polygons.parts(self.first + cell));
            (self.cuts[cell], self.areas[cell], self.diameters[cell]) = (cut, 0.0, 0.0);
            let mut pieces = Pieces::new();
            for corners in quads {
                let area = space.polygon_area(&corners);
                batch.set(0, &corners);
                let survey = Survey::of(space, &batch, 1);
                if area > sliver_area(space, corners[0], survey.diameter[0]) {
                    self.areas[cell] += area;
                    self.diameters[cell] = self.diameters[cell].max(survey.diameter[0] as f32);
                    pieces.push(Piece { corners, is_regular: survey.sense[0] == 1.0 });
                }
            }
            stored.push(((self.first + cell) as u32, pieces));
        }
        stored
    }

    fn measure_solids(&mut self) {
        for cell in self.cells() {
            let corners = self.polygons.corners(self.first + cell);
            let reach = corners.iter().map(|&corner| (corner - corners[0]).norm());
            self.diameters[cell] = reach.fold(0.0, f64::max) as f32;
            self.areas[cell] = Solid::new(&corners).volume();
            self.cuts[cell] = if self.areas[cell] == 0.0 { Cut::Degenerate } else { Cut::Fan };
        }
    }
}

fn tidy(space: Space, parts: &[Corners]) -> (SmallVec<[Quad; 2]>, Cut) {
    let (mut quads, mut cut) = (SmallVec::new(), Cut::Degenerate);
    for corners in parts.iter().filter(|corners| !is_degenerate(corners)) {
        let Outline { ring, is_convex, mut was_twisted } = Outline::of(space, corners);
        if is_convex && ring.len() <= 4 {
            quads.push([0, 1, 2, 3].map(|at| corners[ring[at.min(ring.len() - 1)]]));
        } else {
            let (triangles, was_sorted) = triangulate(space, corners, ring);
            was_twisted |= was_sorted;
            quads.extend(triangles.iter().map(|&[a, b, c]| [a, b, c, c].map(|at| corners[at])));
        }
        cut = if was_twisted || cut == Cut::Twisted { Cut::Twisted } else { Cut::Irregular };
    }
    (quads, cut)
}

/// The area of a strip of this length that is as wide as the rounding of coordinates: 1e-15 of
/// their size, or 6 nm on Earth. Aligned grids leave such strips, and they are dropped.
#[inline(always)]
pub fn sliver_area(space: Space, near: Vec3, length: f64) -> f64 {
    let size = if space == Space::Sphere { 1.0 } else { near.x.abs() + near.y.abs() + length };
    1e-15 * size * length
}
