//! Finds which corners of a list of polygons are one node, the same way on any number of PETs.

use rustc_hash::FxHashMap;

use crate::Result;
use crate::distribution::DistGrid;
use crate::vm::Vm;

/// Corners closer than this in the plane of longitude and latitude are one node \[degree\].
const SAME_NODE: f64 = 1e-10;
/// Buckets a degree. A bucket is far wider than `SAME_NODE`, so that few nodes need a second look.
const BUCKETS: f64 = (1 << 22) as f64;
/// Keeps the borders of buckets away from round numbers, where nodes like to be \[buckets\].
const OFFSET: f64 = 0.381_966;

/// Which differences between two corners do not matter.
#[derive(Clone, Copy)]
pub(super) struct Sameness {
    pub is_spherical: bool,
    /// Whether longitudes were rounded to single precision, so that -0.1 and 359.9 differ.
    pub is_single: bool,
    /// Whether the corners on the south pole, and on the north pole, are one whatever their longitude.
    pub joins_poles: [bool; 2],
}

pub(super) fn pole_of(latitude: f64) -> Option<usize> {
    (latitude.abs() > 90.0 - SAME_NODE).then_some(usize::from(latitude > 0.0))
}

impl Sameness {
    #[inline]
    fn key(self, [mut x, y]: [f64; 2]) -> [f64; 2] {
        if self.is_spherical {
            if !(0.0..360.0).contains(&x) {
                x = x.rem_euclid(360.0);
            }
            if self.is_single {
                x = f64::from(x as f32);
            }
            if x > 360.0 - SAME_NODE || pole_of(y).is_some_and(|pole| self.joins_poles[pole]) {
                x = 0.0;
            }
        }
        [x, y]
    }

    /// Tells quickly that the corners of a cell are all present and distinct, as most are.
    #[inline(always)]
    pub fn are_plainly_apart(self, x: &[f64], y: &[f64]) -> bool {
        /// Wider than the rounding of a longitude in single precision \[degree\].
        const APART: f64 = 1e-4;
        let mut all = true;
        for (later, (&own_x, &own_y)) in x.iter().zip(y).enumerate() {
            for (&other_x, &other_y) in x[..later].iter().zip(y) {
                let across = (own_x - other_x).abs();
                let is_beside = (across > APART) & (across < 359.0) & (own_y.abs() < 89.0);
                all &= ((own_y - other_y).abs() > APART) | is_beside;
            }
        }
        all
    }

    #[inline(always)]
    pub fn holds(self, a: [f64; 2], b: [f64; 2]) -> bool {
        (a[1] - b[1]).abs() < SAME_NODE && are_close(self.key(a), self.key(b))
    }
}

#[inline]
fn are_close(a: [f64; 2], b: [f64; 2]) -> bool {
    (a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) < SAME_NODE * SAME_NODE
}

/// Returns the code of the bucket of a key, then those of any that it nearly touches.
#[inline]
fn buckets(key: [f64; 2]) -> smallvec::SmallVec<[u32; 4]> {
    // The shift makes the numbers of the sphere positive, so that casting rounds them down.
    let number = |value: f64| ((value + 90.0) * BUCKETS + OFFSET) as i64;
    let code = |i: i64, j: i64| {
        let mixed = (i as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ (j as u64).rotate_left(29);
        (mixed.wrapping_mul(0xD6E8_FEB8_6659_FD93) >> 32) as u32
    };
    let [(i, other_i), (j, other_j)] = key.map(|value| {
        let (own, low) = (number(value), number(value - SAME_NODE));
        (own, if low == own { number(value + SAME_NODE) } else { low })
    });
    let mut codes = smallvec::smallvec![code(i, j)];
    if (other_i, other_j) != (i, j) {
        codes.extend([code(other_i, j), code(i, other_j), code(other_i, other_j)]);
    }
    codes
}

/// Distinct nodes, numbered and placed by their first appearance.
pub(super) struct NodeSet {
    sameness: Sameness,
    pub nodes: [Vec<f64>; 2],
    /// The code of each node's bucket and its number, at the first vacant slot from the code on.
    /// At most half are in use, and their count is a power of two.
    slots: Vec<[u32; 2]>,
}

const VACANT: u32 = u32::MAX;

impl NodeSet {
    pub fn new(sameness: Sameness, expected: usize) -> Self {
        Self {
            sameness,
            nodes: [0, 1].map(|_| Vec::with_capacity(expected)),
            slots: vec![[0, VACANT]; (2 * expected + 2).next_power_of_two()],
        }
    }

    fn point(&self, node: usize) -> [f64; 2] {
        [self.nodes[0][node], self.nodes[1][node]]
    }

    #[inline]
    fn wrapped(&self, slot: usize) -> usize {
        slot & (self.slots.len() - 1)
    }

    /// Inserts each point, and adds its number to `numbers`.
    pub fn insert_all(&mut self, points: &[[f64; 2]], numbers: &mut Vec<u32>) {
        const BATCH: usize = 64;
        for batch in points.chunks(BATCH) {
            // Loops without branches wait for many loads at once, and leave them in the cache.
            let mut likely = [0; BATCH];
            for (likely, &point) in likely.iter_mut().zip(batch) {
                *likely = self.wrapped(buckets(self.sameness.key(point))[0] as usize);
            }
            let likely = likely.map(|slot| self.slots[slot][1] as usize);
            if let Some(last) = self.nodes[0].len().checked_sub(1) {
                std::hint::black_box(likely.map(|node| self.point(node.min(last))));
            }
            numbers.extend(batch.iter().map(|&point| self.insert(point)));
        }
    }

    /// Returns the number of the node at `point`, which is added if it is new.
    #[inline]
    fn insert(&mut self, point: [f64; 2]) -> u32 {
        let key = self.sameness.key(point);
        let codes = buckets(key);
        for &code in &codes {
            let slots = (code as usize..).map(|slot| self.slots[self.wrapped(slot)]);
            for [other, node] in slots.take_while(|slot| slot[1] != VACANT) {
                if other == code && are_close(key, self.sameness.key(self.point(node as usize))) {
                    return node;
                }
            }
        }
        let node = self.nodes[0].len();
        if 2 * node >= self.slots.len() {
            self.grow();
        }
        self.enter(codes[0], node);
        self.nodes[0].push(point[0]);
        self.nodes[1].push(point[1]);
        node as u32
    }

    #[inline]
    fn enter(&mut self, code: u32, node: usize) {
        let mut slot = self.wrapped(code as usize);
        while self.slots[slot][1] != VACANT {
            slot = self.wrapped(slot + 1);
        }
        self.slots[slot] = [code, node as u32];
    }

    #[cold]
    fn grow(&mut self) {
        self.slots = vec![[0, VACANT]; 2 * self.slots.len()];
        for node in 0..self.nodes[0].len() {
            self.enter(buckets(self.sameness.key(self.point(node)))[0], node);
        }
    }

    /// Merges the sets of all PETs. Returns the nodes that appear first on this PET, and the global
    /// number of each node of this set. Collective.
    pub fn unite(mut self, vm: &Vm) -> Result<([Vec<f64>; 2], Vec<u64>)> {
        let count = self.nodes[0].len();
        self.slots = Vec::new();
        let drafts = DistGrid::from_counts(vm, count)?;
        let first_draft = drafts.owned_ids().next().unwrap_or(0);
        let mut questions: FxHashMap<usize, Vec<[u64; 3]>> = FxHashMap::default();
        for node in 0..count {
            let point = self.point(node);
            for code in buckets(self.sameness.key(point)) {
                let question = [point[0].to_bits(), point[1].to_bits(), first_draft + node as u64];
                // By the high bits, since the low ones must spread a PET's nodes over its slots.
                let judge = (u64::from(code) * vm.pet_count() as u64) >> 32;
                questions.entry(judge as usize).or_default().push(question);
            }
        }
        // They arrive by sender, which is in order of appearance.
        let questions = vm.exchange(questions.into_iter().collect())?;
        let mut met = Self::new(self.sameness, questions.iter().map(|(_, part)| part.len()).sum());
        let mut first_drafts = Vec::new();
        let answers = questions.into_iter().map(|(pet, part)| {
            let repeated = part.into_iter().filter_map(|[x, y, draft]| {
                let node = met.insert([x, y].map(f64::from_bits)) as usize;
                if node == first_drafts.len() {
                    first_drafts.push(draft);
                }
                (first_drafts[node] != draft).then_some([draft, first_drafts[node]])
            });
            (pet, repeated.collect::<Vec<_>>())
        });
        let answers = answers.collect();
        drop(met);
        let mut originals: Vec<u64> = drafts.owned_ids().collect();
        for [draft, original] in vm.exchange(answers)?.into_iter().flat_map(|(_, part)| part) {
            let own = &mut originals[(draft - first_draft) as usize];
            *own = original.min(*own);
        }
        // A node near a border may have been sent to a copy, whose own original is one step on.
        let originals = drafts.fetch(&originals, &originals)?;
        let is_original = |node: usize| originals[node] == first_draft + node as u64;
        let kept = self.nodes.map(|values| {
            let kept = values.into_iter().enumerate().filter(|&(node, _)| is_original(node));
            kept.map(|(_, value)| value).collect::<Vec<f64>>()
        });
        let counts = vm.all_gather(&[kept[0].len() as u64])?;
        let mut next: u64 = counts[..vm.pet()].iter().sum();
        let numbers = (0..count).map(|node| {
            next += u64::from(is_original(node));
            next.saturating_sub(1)
        });
        let numbers: Vec<u64> = numbers.collect();
        Ok((kept, drafts.fetch(&numbers, &originals)?))
    }
}

/// The nodes of a piece of a file, of which only exact and recent repeats are found.
pub(super) struct RecentNodes {
    points: Vec<[f64; 2]>,
    len: usize,
    /// The last node with each hash.
    recent: Box<[u32; 1 << Self::HASH_BITS]>,
}

impl RecentNodes {
    const HASH_BITS: u32 = 14;

    /// Makes room for this many calls of `insert`.
    pub fn new(corners: usize) -> Self {
        Self { points: vec![[0.0; 2]; corners], len: 0, recent: Box::new([0; _]) }
    }

    /// Has no branch, as whether a corner is new cannot be foreseen.
    #[inline]
    pub fn insert(&mut self, point: [f64; 2]) -> u32 {
        let bits = point.map(f64::to_bits);
        let hash = (bits[0] ^ bits[1].rotate_left(27)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let recent = &mut self.recent[(hash >> (64 - Self::HASH_BITS)) as usize];
        let [x, y] = self.points[*recent as usize].map(f64::to_bits);
        let is_new = ((x ^ bits[0]) | (y ^ bits[1]) != 0) | (self.len == 0);
        self.points[self.len] = point;
        *recent = std::hint::select_unpredictable(is_new, self.len as u32, *recent);
        self.len += usize::from(is_new);
        *recent
    }

    pub fn points(&self) -> &[[f64; 2]] {
        &self.points[..self.len]
    }
}
