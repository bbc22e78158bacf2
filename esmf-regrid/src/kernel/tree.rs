//! A tree of boxes, eight to a node, split along the Morton curve.

use std::ops::Range;

use esmf_core::sphere::Vec3;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::bounds::Bounds;
use super::larger;

const WIDTH: usize = 8;
const LEAF: usize = 2 * WIDTH;
/// Items that one thread takes at a time.
const SHARED: usize = 1 << 13;

/// One coordinate of the low or the high corner of eight boxes.
type Faces = [f32; WIDTH];

/// Items `start..start + len` in tree order, or node `start` if `len` is 0.
#[derive(Clone, Copy)]
struct Child {
    start: u32,
    len: u32,
}

const UNUSED: Child = Child { start: u32::MAX, len: 0 };

#[derive(Clone)]
#[repr(align(64))]
struct Node {
    faces: [Faces; 6],
    children: [Child; WIDTH],
}

impl Node {
    const EMPTY: Self = {
        let (low, high) = ([Bounds::EMPTY.low[0]; WIDTH], [Bounds::EMPTY.high[0]; WIDTH]);
        Self { faces: [low, low, low, high, high, high], children: [UNUSED; WIDTH] }
    };

    fn set(&mut self, slot: usize, child: Child, bounds: Bounds) {
        self.children[slot] = child;
        self.faces.iter_mut().zip(faces_of(&bounds)).for_each(|(faces, face)| faces[slot] = face);
    }

    fn bounds(&self) -> Bounds {
        let of_slot = |slot: usize| bytemuck::cast(self.faces.map(|faces| faces[slot]));
        (0..WIDTH).map(of_slot).fold(Bounds::EMPTY, Bounds::union)
    }

    /// This node, for a list in which `offset` other nodes come first.
    fn moved_by(&self, offset: u32) -> Self {
        let moved = |child: Child| match child.len {
            0 if child.start != UNUSED.start => Child { start: child.start + offset, len: 0 },
            _ => child,
        };
        Self { faces: self.faces, children: self.children.map(moved) }
    }
}

/// Finds the boxes that meet a box, or lie near a point.
pub struct BoxTree {
    /// The root is last.
    nodes: Vec<Node>,
    /// Low x, y, z and high x, y, z of the items in tree order, padded for whole vectors.
    faces: [Vec<f32>; 6],
    items: Vec<u32>,
}

impl BoxTree {
    /// Builds the tree. Item numbers are positions in `boxes`; empty boxes are left out.
    pub fn new(boxes: &[Bounds]) -> Self {
        let mut order: Vec<u64> = Vec::with_capacity(boxes.len());
        order.extend((0..boxes.len() as u64).filter(|&item| !boxes[item as usize].is_empty()));
        let mut nodes = Vec::with_capacity(order.len() / 32 + 1);
        add_node(&mut nodes, &mut order, 0, boxes);
        let items: Vec<u32> = order.into_iter().map(|keyed| keyed as u32).collect();
        let mut faces: [Vec<f32>; 6] = std::array::from_fn(|_| vec![0.0; items.len() + LEAF]);
        let [a, b, c, d, e, f] = faces.each_mut().map(|faces| faces.par_chunks_mut(SHARED));
        (items.par_chunks(SHARED), a, b, c, d, e, f).into_par_iter().for_each(
            |(items, a, b, c, d, e, f)| {
                for (at, &item) in items.iter().enumerate() {
                    [a[at], b[at], c[at], d[at], e[at], f[at]] = faces_of(&boxes[item as usize]);
                }
            },
        );
        Self { nodes, faces, items }
    }

    fn root(&self) -> Child {
        Child { start: self.nodes.len() as u32 - 1, len: 0 }
    }

    #[inline(always)]
    fn leaf_faces(&self, leaf: Child) -> [&[f32; LEAF]; 6] {
        let window = |face: usize| {
            self.faces[face][leaf.start as usize..].first_chunk().expect("the faces are padded")
        };
        [window(0), window(1), window(2), window(3), window(4), window(5)]
    }

    /// Calls `found` with every item whose box meets `query`, in no particular order.
    #[inline(always)]
    pub fn search(&self, query: &Bounds, mut found: impl FnMut(u32)) {
        self.search_while(query, |item| {
            found(item);
            true
        });
    }

    /// The same, until `found` returns false. Returns whether it never did.
    #[inline(always)]
    pub fn search_while(&self, query: &Bounds, mut found: impl FnMut(u32) -> bool) -> bool {
        self.descend(query, |position| found(self.items[position]))
    }

    /// Calls `found` with the number of each query in turn, and the items whose boxes meet it.
    /// Queries that follow each other closely share one descent.
    #[inline(always)]
    pub fn search_each(&self, queries: &[Bounds], mut found: impl FnMut(usize, &[u32])) {
        const GROUP: usize = 8;
        /// Items of one descent. With more, the queries are too far apart to gain by sharing it.
        const MOST: usize = 8 * LEAF;
        let (mut faces, mut items) = ([[0.0; MOST]; 6], [0; MOST]);
        let (mut hits, mut may_share) = (Vec::with_capacity(MOST), true);
        for (group, first) in queries.chunks(GROUP).zip((0..).step_by(GROUP)) {
            let around = group.iter().fold(Bounds::EMPTY, |around, &query| around.union(query));
            let mut len = 0;
            // After a failure, only every eighth group tries again.
            may_share = (may_share || first % (8 * GROUP) == 0)
                && self.descend(&around, |position| {
                    for (near, all) in faces.iter_mut().zip(&self.faces) {
                        near[len % MOST] = all[position];
                    }
                    items[len % MOST] = self.items[position];
                    len += 1;
                    len < MOST
                });
            for (query, number) in group.iter().zip(first..) {
                hits.clear();
                if may_share {
                    for start in (0..len).step_by(2 * LEAF) {
                        let block = |face: usize| {
                            faces[face][start..]
                                .first_chunk::<{ 2 * LEAF }>()
                                .expect("whole blocks")
                        };
                        let block = [block(0), block(1), block(2), block(3), block(4), block(5)];
                        let used = u32::MAX >> (start + 2 * LEAF).saturating_sub(len);
                        hits.extend(
                            set_bits(meeting(block, query) & used).map(|at| items[start + at]),
                        );
                    }
                } else {
                    self.search(query, |item| hits.push(item));
                }
                found(number, &hits);
            }
        }
    }

    /// Calls `visit` with the position in tree order of each box that meets `query`, until it
    /// returns false. Returns whether it never did.
    #[inline(always)]
    fn descend(&self, query: &Bounds, mut visit: impl FnMut(usize) -> bool) -> bool {
        let mut pending: SmallVec<[u32; 64]> = SmallVec::new();
        let mut next = (!query.is_empty()).then(|| self.root().start);
        while let Some(node) = next {
            let node = &self.nodes[node as usize];
            for slot in set_bits(meeting(node.faces.each_ref(), query)) {
                let child = node.children[slot];
                if child.len == 0 {
                    pending.push(child.start);
                    continue;
                }
                for offset in
                    set_bits(meeting(self.leaf_faces(child), query) & ((1 << child.len) - 1))
                {
                    if !visit(child.start as usize + offset) {
                        return false;
                    }
                }
            }
            next = pending.pop();
        }
        true
    }

    /// Calls `visit` with every item whose box may lie within the squared distance `reach` of
    /// `point`, near ones first. `visit` returns the reach from then on.
    #[inline(always)]
    pub fn search_near(&self, point: Vec3, reach: f64, mut visit: impl FnMut(u32) -> f64) {
        // Covers the rounding of distances in single precision.
        let widened = |reach: f64| (reach * (1.0 + 1e-5)) as f32 + f32::MIN_POSITIVE;
        let query = Bounds::of_point(point);
        let mut reach = widened(reach);
        let mut pending: SmallVec<[(f32, Child); 64]> = SmallVec::new();
        pending.push((0.0, self.root()));
        while let Some((gap, child)) = pending.pop() {
            if gap > reach {
                continue;
            }
            if child.len > 0 {
                let gaps = squared_gaps(self.leaf_faces(child), &query);
                for offset in set_bits(at_most(&gaps, reach) & ((1 << child.len) - 1)) {
                    if gaps[offset] <= reach {
                        reach = widened(visit(self.items[child.start as usize + offset]));
                    }
                }
                continue;
            }
            let node = &self.nodes[child.start as usize];
            let gaps = squared_gaps(node.faces.each_ref(), &query);
            let first = pending.len();
            for slot in set_bits(at_most(&gaps, reach) & at_most(&node.faces[0], f32::MAX)) {
                pending.push((gaps[slot], node.children[slot]));
                let last = pending.len() - 1;
                if last > first && pending[last - 1].0 < gaps[slot] {
                    pending.swap(last - 1, last);
                }
            }
        }
    }
}

#[inline(always)]
fn faces_of(bounds: &Bounds) -> [f32; 6] {
    bytemuck::cast(*bounds)
}

#[inline(always)]
fn set_bits(mut mask: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

#[inline(always)]
fn at_most<const N: usize>(values: &[f32; N], limit: f32) -> u32 {
    let mut mask = 0;
    for (lane, &value) in values.iter().enumerate() {
        mask |= u32::from(value <= limit) << lane;
    }
    mask
}

/// One bit for each of the boxes that meets `query`.
#[inline(always)]
fn meeting<const N: usize>(faces: [&[f32; N]; 6], query: &Bounds) -> u32 {
    let mut widest = [0.0; N];
    for (lane, widest) in widest.iter_mut().enumerate() {
        let [x, y, z] = gaps(faces, lane, query);
        *widest = larger(larger(x, y), z);
    }
    at_most(&widest, 0.0)
}

#[inline(always)]
fn squared_gaps<const N: usize>(faces: [&[f32; N]; 6], query: &Bounds) -> [f32; N] {
    let mut squares = [0.0; N];
    for (lane, square) in squares.iter_mut().enumerate() {
        let [x, y, z] = gaps(faces, lane, query);
        let (x, y, z) = (larger(x, 0.0), larger(y, 0.0), larger(z, 0.0));
        *square = x * x + y * y + z * z;
    }
    squares
}

/// The space between two boxes along each axis; negative where they overlap.
#[inline(always)]
fn gaps<const N: usize>(faces: [&[f32; N]; 6], lane: usize, query: &Bounds) -> [f32; 3] {
    let along = |axis: usize| {
        larger(faces[axis][lane] - query.high[axis], query.low[axis] - faces[axis + 3][lane])
    };
    [along(0), along(1), along(2)]
}

/// Puts the items from position `first` on in tree order, and adds their nodes, the top one last.
fn add_node(nodes: &mut Vec<Node>, order: &mut [u64], first: usize, boxes: &[Bounds]) {
    let mut parts: SmallVec<[Range<usize>; WIDTH]> = SmallVec::new();
    parts.extend((!order.is_empty()).then_some(0..order.len()));
    while parts.len() < WIDTH {
        let largest = (0..parts.len()).max_by_key(|&part| parts[part].len());
        let Some(largest) = largest.filter(|&part| parts[part].len() > LEAF) else { break };
        let Range { start, end } = parts[largest];
        let middle = start + split(&mut order[start..end], boxes);
        parts[largest] = start..middle;
        parts.insert(largest + 1, middle..end);
    }
    let mut node = Node::EMPTY;
    let mut subtrees = Vec::new();
    if order.len() > WIDTH * SHARED {
        let mut rest = &mut *order;
        let shares = parts.iter().map(|part| (rest.split_off_mut(..part.len()), part.start));
        let subtree = |(order, start): (Option<&mut [u64]>, usize)| {
            let mut nodes = Vec::new();
            if let Some(order) = order.filter(|order| order.len() > LEAF) {
                add_node(&mut nodes, order, first + start, boxes);
            }
            nodes
        };
        subtrees = shares.collect::<Vec<_>>().into_par_iter().map(subtree).collect();
    }
    for (slot, part) in parts.into_iter().enumerate() {
        let (start, items) = (first + part.start, &mut order[part]);
        if items.len() <= LEAF {
            let inner = items.iter().map(|&keyed| boxes[keyed as u32 as usize]);
            let leaf = Child { start: start as u32, len: items.len() as u32 };
            node.set(slot, leaf, inner.fold(Bounds::EMPTY, Bounds::union));
            continue;
        }
        match subtrees.get(slot) {
            Some(subtree) => {
                let offset = nodes.len() as u32;
                nodes.extend(subtree.iter().map(|node| node.moved_by(offset)));
            }
            None => add_node(nodes, items, start, boxes),
        }
        let top = nodes.len() - 1;
        node.set(slot, Child { start: top as u32, len: 0 }, nodes[top].bounds());
    }
    nodes.push(node);
}

/// Returns where to cut entries of the form `key << 32 | item` in two. Entries with one key, as at
/// the start and in the dense parts of a graded mesh, first get finer keys.
fn split(order: &mut [u64], boxes: &[Bounds]) -> usize {
    let differing = |order: &[u64]| (order[0] ^ order[order.len() - 1]) >> 32;
    if differing(order) == 0 {
        sort_along_curve(order, boxes);
    }
    match differing(order).checked_ilog2() {
        Some(bit) => order.partition_point(|keyed| keyed >> (32 + bit) & 1 == 0),
        None => order.len() / 2,
    }
}

const AXIS_BITS: u32 = 10;

fn sort_along_curve(order: &mut [u64], boxes: &[Bounds]) {
    let centre = |keyed: u64| boxes[keyed as u32 as usize].centre();
    let extent = |order: &[u64]| {
        let points = order.iter().map(|&keyed| Bounds { low: centre(keyed), high: centre(keyed) });
        points.fold(Bounds::EMPTY, Bounds::union)
    };
    let around = order.par_chunks(SHARED).map(extent).reduce(|| Bounds::EMPTY, Bounds::union);
    let top = (1 << AXIS_BITS) - 1;
    let scale = top as f32 / around.longest_side().1;
    order.par_chunks_mut(SHARED).for_each(|order| {
        for keyed in order {
            let centre = centre(*keyed);
            let step = |axis: usize| (((centre[axis] - around.low[axis]) * scale) as u32).min(top);
            let key = spread(step(0)) | spread(step(1)) << 1 | spread(step(2)) << 2;
            *keyed = u64::from(key) << 32 | u64::from(*keyed as u32);
        }
    });
    if order.len() < 2048 { order.sort_unstable() } else { radix_sort(order) }
}

/// Puts two zeros between the bits of a ten-bit number.
#[inline(always)]
fn spread(bits: u32) -> u32 {
    let bits = (bits | bits << 16) & 0x0300_00ff;
    let bits = (bits | bits << 8) & 0x0300_f00f;
    let bits = (bits | bits << 4) & 0x030c_30c3;
    (bits | bits << 2) & 0x0924_9249
}

fn radix_sort(order: &mut [u64]) {
    let mut spare = vec![0; order.len()];
    let pass = |from: &[u64], to: &mut [u64], digit: u32| {
        let bin = |keyed: u64| (keyed >> (32 + digit * AXIS_BITS)) as usize % (1 << AXIS_BITS);
        let mut next = [0; 1 << AXIS_BITS];
        from.iter().for_each(|&keyed| next[bin(keyed)] += 1);
        next.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        for &keyed in from {
            to[next[bin(keyed)]] = keyed;
            next[bin(keyed)] += 1;
        }
    };
    pass(order, &mut spare, 0);
    pass(&spare, order, 1);
    pass(order, &mut spare, 2);
    order.copy_from_slice(&spare);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_built_on_several_threads_finds_what_a_scan_finds() {
        // Boxes along a spiral that crowds toward its middle, with a few empty ones.
        let cube = |item: usize, side: f64| {
            let (radius, angle) = ((item as f64 * 1e-5).powi(3), item as f64 * 2.4);
            let low = [radius * angle.cos(), radius * angle.sin(), radius * (0.1 * angle).sin()];
            let high = low.map(|at| at + side * radius);
            Bounds::of_point(low.into()).union(Bounds::of_point(high.into()))
        };
        let one = |item| if item % 97 == 0 { Bounds::EMPTY } else { cube(item, 0.02) };
        let boxes: Vec<Bounds> = (0..4 * WIDTH * SHARED).map(one).collect();
        let tree = BoxTree::new(&boxes);
        for query in (1..boxes.len()).step_by(97 * 31).map(|item| cube(item, 0.1)) {
            let mut found = Vec::new();
            tree.search(&query, |item| found.push(item as usize));
            found.sort_unstable();
            let scanned = (0..boxes.len()).filter(|&item| boxes[item].meets(&query));
            assert_eq!(found, scanned.collect::<Vec<_>>());
            assert!(!found.is_empty());
        }
    }
}
