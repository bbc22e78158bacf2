//! The element that holds a point, chosen by ESMF's rules.

use std::ops::Range;

use esmf_core::sphere::Vec3;

use crate::kernel::bounds::Bounds;
use crate::kernel::polygon::{Outline, triangulate};
use crate::kernel::shape::{Place, Shares, locate};
use crate::kernel::space::Space;
use crate::kernel::tree::BoxTree;
use crate::kernel::vectorised;
use crate::local::cells::{Cells, Corners};
use crate::local::rows::sort_by_id;
use crate::local::{Lists, Points};
use crate::side::caps::FIRST_POLE;

/// A point this far outside an element, which is 2 wide, is inside.
const INSIDE: f64 = 1e-10;
/// The share \[1\] of its diagonal by which an element's box is widened, to hold points just outside.
pub const BOX_SLACK: f64 = 1e-6;

/// An element, and the weights of its vertices at some point.
#[derive(Clone, Copy)]
pub struct Found {
    pub element: usize,
    pub shares: Shares,
}

pub struct Locator<'a> {
    pub elements: &'a Cells,
    tree: BoxTree,
    arcs: bool,
}

impl<'a> Locator<'a> {
    /// Sides are great circles if `arcs`, and else chords.
    pub fn new(elements: &'a Cells, arcs: bool, with_masked: bool) -> Self {
        Self { elements, tree: BoxTree::new(&elements.boxes(BOX_SLACK, with_masked)), arcs }
    }

    /// Calls `found` with the position of each unmasked one of some points, and the elements near
    /// it by ascending number.
    #[inline(always)]
    pub fn search(
        &self,
        points: &Points,
        range: Range<usize>,
        mut found: impl FnMut(usize, &[u32]),
    ) {
        let boxes: Vec<Bounds> = range.clone().map(|at| points.bounds(at)).collect();
        let mut near = Lists::default();
        near.items.reserve(8 * boxes.len());
        vectorised(
            #[inline(always)]
            || {
                self.tree.search_each(
                    &boxes,
                    #[inline(always)]
                    |_, elements| near.push(elements.iter().copied()),
                )
            },
        );
        self.elements.prefetch(near.items.iter().map(|&element| element as usize));
        for query in (0..boxes.len()).filter(|&query| !boxes[query].is_empty()) {
            let candidates = near.range(query);
            let candidates = &mut near.items[candidates];
            sort_by_id(candidates, |&element| self.elements.ids.get(element as usize));
            found(range.start + query, candidates);
        }
    }

    /// Chooses among the masked candidates, or among the unmasked ones, for the point with this id.
    pub fn choose(&self, candidates: &[u32], masked: bool, id: u64, point: Vec3) -> Option<Found> {
        let cells = self.elements;
        let mut candidates =
            candidates.iter().map(|&at| at as usize).filter(|&at| cells.masked[at] == masked);
        let mut nearest: Option<(usize, Place)> = None;
        for element in candidates.clone() {
            let place = cells
                .with_corners(element, |vertices| locate(cells.space, self.arcs, vertices, point));
            let Some(place) = place else { continue };
            if nearest.is_none_or(|(_, best)| place.excess < best.excess) {
                nearest = Some((element, place));
            }
            if place.excess <= INSIDE {
                break;
            }
        }
        let found = nearest.map(|(element, place)| Found { element, shares: place.shares });
        // On a side of no length, two vertices share the weight.
        let is_clear =
            |found: &Found| found.shares.iter().filter(|&&share| share > 1e-3).count() > 2;
        (found.filter(is_clear))
            .or_else(|| self.on_a_vertex(candidates.clone(), id, point))
            .or(found)
            .or_else(|| candidates.find_map(|element| self.in_concave(element, point)))
    }

    /// A point that is a source point takes its value: that of its own id first, else the lowest.
    #[inline]
    fn on_a_vertex(
        &self,
        candidates: impl Iterator<Item = usize>,
        id: u64,
        point: Vec3,
    ) -> Option<Found> {
        let cells = self.elements;
        let mut best: Option<((bool, u64), usize, usize)> = None;
        for element in candidates {
            for (vertex, &node) in cells.corners.get(element).iter().enumerate() {
                if cells.nodes[node as usize] == point {
                    let node_id = cells.node_ids.get(node as usize);
                    let rank = (node_id != id, node_id);
                    if node_id < FIRST_POLE && best.is_none_or(|(lowest, ..)| rank < lowest) {
                        best = Some((rank, element, vertex));
                    }
                }
            }
        }
        let (_, element, vertex) = best?;
        Some(Found { element, shares: std::array::from_fn(|at| f64::from(at == vertex)) })
    }

    /// The bilinear map of a concave quadrilateral folds over, and Newton's method may end on the
    /// wrong sheet. Its two triangles still cover it.
    #[cold]
    fn in_concave(&self, element: usize, point: Vec3) -> Option<Found> {
        let (space, vertices): (Space, Corners) =
            (self.elements.space, self.elements.positions(element).collect());
        let outline =
            (!space.is_solid() && vertices.len() == 4).then(|| Outline::of(space, &vertices))?;
        if outline.is_convex {
            return None;
        }
        triangulate(space, &vertices, outline.ring).0.into_iter().find_map(|corners| {
            let place = locate(space, self.arcs, &corners.map(|at| vertices[at]), point)?;
            let mut shares = Shares::default();
            corners.iter().zip(place.shares).for_each(|(&at, share)| shares[at] = share);
            (place.excess <= INSIDE).then_some(Found { element, shares })
        })
    }
}
