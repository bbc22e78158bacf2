//! Cells as lists of nodes. The elements of bilinear interpolation are cells too, whose nodes are
//! data points.

use std::borrow::Cow;
use std::mem::MaybeUninit;

use esmf_core::sphere::Vec3;
use smallvec::SmallVec;

use super::{Ids, Lists, by_chunks, prefetch, tabulate};
use crate::kernel::bounds::Bounds;
use crate::kernel::polygon::{Outline, triangulate};
use crate::kernel::space::Space;

/// Separates the parts of a cell in its list of nodes.
pub const BREAK: u32 = u32::MAX;

/// The most corners of one cell. Cutting it into triangles takes the square of that.
pub const MOST_CORNERS: usize = 1 << 14;

/// A bound on ids that leaves room for the numbers of triangles.
pub const ID_BOUND: u64 = 1 << 48;

/// A polygon's first triangle keeps its number, and the others come after all polygons, as in ESMF.
const LATER_TRIANGLE: u64 = 1 << 62;

/// The id of the polygon that a cell was cut from.
#[inline]
pub fn polygon_of(id: u64) -> u64 {
    if id & LATER_TRIANGLE == 0 { id } else { (id ^ LATER_TRIANGLE) / MOST_CORNERS as u64 }
}

/// The positions of one cell's nodes.
pub type Corners = SmallVec<[Vec3; 8]>;

#[derive(Clone)]
pub struct Cells {
    pub space: Space,
    pub ids: Ids,
    pub masked: Vec<bool>,
    /// For each cell, positions in `nodes`.
    pub corners: Lists<u32>,
    pub nodes: Vec<Vec3>,
    pub node_ids: Ids,
}

impl Cells {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.corners.len()
    }

    /// The corners of all parts of a cell.
    #[inline(always)]
    pub fn positions(&self, cell: usize) -> impl Iterator<Item = Vec3> {
        let nodes = self.corners.get(cell).iter().filter(|&&node| node != BREAK);
        nodes.map(|&node| self.nodes[node as usize])
    }

    /// Lends [`positions`](Self::positions) as a slice, which usually lies on the stack.
    #[inline(always)]
    pub fn with_corners<T>(&self, cell: usize, work: impl FnOnce(&[Vec3]) -> T) -> T {
        let nodes = self.corners.get(cell);
        let (mut few, many): ([MaybeUninit<Vec3>; 8], Vec<Vec3>);
        // A cell of several parts has at least 7 entries.
        let corners = if nodes.len() < 7 || (nodes.len() <= 8 && !nodes.contains(&BREAK)) {
            few = [MaybeUninit::uninit(); 8];
            for (corner, &node) in few.iter_mut().zip(nodes) {
                corner.write(self.nodes[node as usize]);
            }
            // SAFETY: the loop wrote one for each node.
            unsafe { few[..nodes.len()].assume_init_ref() }
        } else {
            many = self.positions(cell).collect();
            &many[..]
        };
        work(corners)
    }

    /// The corners of one piece of the fan about the first of `nodes`.
    #[inline(always)]
    pub fn fan_corners(&self, nodes: &[u32], piece: usize, is_reversed: bool) -> [&Vec3; 4] {
        let third = 2 * piece + 2;
        let (second, last) = (nodes[third - 1], nodes[(third + 1).min(nodes.len() - 1)]);
        let (second, last) = if is_reversed { (last, second) } else { (second, last) };
        let at = |node: u32| &self.nodes[node as usize];
        [at(nodes[0]), at(second), at(nodes[third]), at(last)]
    }

    /// Asks for the corners of some cells, which a search has found all over memory. Each pass
    /// waits for many loads at once, where using the cells would wait for three in a row.
    #[inline]
    pub fn prefetch(&self, cells: impl Iterator<Item = usize> + Clone) {
        for cell in cells.clone() {
            prefetch(&self.corners.items, self.corners.range(cell).start);
        }
        for cell in cells {
            self.corners.get(cell).iter().for_each(|&node| prefetch(&self.nodes, node as usize));
        }
    }

    /// The nodes of each part of a cell, with their positions.
    pub fn parts(&self, cell: usize) -> impl Iterator<Item = (&[u32], Corners)> {
        let parts = self.corners.get(cell).split(|&node| node == BREAK);
        parts.map(|part| (part, part.iter().map(|&node| self.nodes[node as usize]).collect()))
    }

    /// Each cell's box, widened by a share of its diagonal; empty for masked cells unless wanted.
    pub fn boxes(&self, slack: f64, with_masked: bool) -> Vec<Bounds> {
        tabulate(self.len(), |cell| {
            if self.masked[cell] && !with_masked {
                return Bounds::EMPTY;
            }
            self.with_corners(cell, |corners| Bounds::of_cell(self.space, corners, slack))
        })
    }

    /// Replaces polygons of over four corners by triangles, which follow each other. Also returns
    /// the polygon of each new cell.
    pub fn triangulated(&self) -> (Cow<'_, Self>, Vec<u32>) {
        if self.space.is_solid() || self.corners.iter().all(|corners| corners.len() <= 4) {
            return (Cow::Borrowed(self), (0..self.len() as u32).collect());
        }
        let parts = by_chunks(self.len(), |cells| {
            let (mut corners, mut polygons) = (Lists::default(), Vec::new());
            for cell in cells {
                let before = corners.len();
                self.cut(cell, &mut corners);
                polygons.extend((before..corners.len()).map(|_| cell as u32));
            }
            (corners, polygons)
        });
        let polygons: Vec<u32> = parts.iter().flat_map(|part| &part.1).copied().collect();
        let ids = polygons.chunk_by(|a, b| a == b).flat_map(|triangles| {
            let id = self.ids.get(triangles[0] as usize);
            let later = LATER_TRIANGLE | (id * MOST_CORNERS as u64);
            (0..triangles.len() as u64).map(move |rank| if rank == 0 { id } else { later + rank })
        });
        let cells = Self {
            space: self.space,
            ids: Ids::Listed(ids.collect()),
            masked: polygons.iter().map(|&cell| self.masked[cell as usize]).collect(),
            corners: Lists::joined(parts.into_iter().map(|part| part.0)),
            nodes: self.nodes.clone(),
            node_ids: self.node_ids.clone(),
        };
        (Cow::Owned(cells), polygons)
    }

    fn cut(&self, cell: usize, into: &mut Lists<u32>) {
        if self.corners.get(cell).len() <= 4 {
            return into.push(self.corners.get(cell).iter().copied());
        }
        for (nodes, corners) in self.parts(cell) {
            let outline = Outline::of(self.space, &corners);
            for triangle in triangulate(self.space, &corners, outline.ring).0 {
                into.push(triangle.map(|corner| nodes[corner]));
            }
        }
    }

    /// Makes one node of all that have the same id.
    pub fn merge_nodes(&mut self) {
        let Ids::Listed(ids) = &self.node_ids else { return };
        let mut by_id: Vec<(u64, u32)> = ids.iter().copied().zip(0..).collect();
        by_id.sort();
        let (mut nodes, mut node_ids) = (Vec::new(), Vec::new());
        let mut merged = vec![0; by_id.len()];
        for copies in by_id.chunk_by(|a, b| a.0 == b.0) {
            copies.iter().for_each(|&(_, node)| merged[node as usize] = nodes.len() as u32);
            nodes.push(self.nodes[copies[0].1 as usize]);
            node_ids.push(copies[0].0);
        }
        for node in self.corners.items.iter_mut().filter(|node| **node != BREAK) {
            *node = merged[*node as usize];
        }
        (self.nodes, self.node_ids) = (nodes, Ids::Listed(node_ids));
    }
}
