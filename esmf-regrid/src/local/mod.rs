//! One PET's points and cells, in the form that the kernels read, and the rows made from them.
//!
//! Invariant: nothing here sends a message.

pub mod candidates; // which cells may overlap
pub mod cells; // cells as lists of nodes
pub mod incidence; // the cells around each node
pub mod overlaps; // the overlaps of all cells, found from the better side
pub mod pairs; // by how much cells overlap
pub mod parts; // the shapes of overlaps
pub mod rows; // matrix rows, made on all cores and kept in order
pub mod tiling; // cells cut into convex pieces

use std::ops::Range;

use esmf_core::distribution::DistGrid;
use esmf_core::sphere::Vec3;
use rayon::prelude::*;

use crate::kernel::bounds::Bounds;

/// Items that one thread takes at a time, when each costs some nanoseconds.
pub const CHUNK: usize = 4096;

/// The global numbers of some items.
#[derive(Clone, Debug)]
pub enum Ids {
    /// Consecutive, from this one on.
    From(u64),
    Listed(Vec<u64>),
}

impl Ids {
    pub fn new(ids: impl Iterator<Item = u64> + Clone) -> Self {
        let first = ids.clone().next().unwrap_or(0);
        if ids.clone().zip(first..).all(|(id, next)| id == next) {
            Self::From(first)
        } else {
            Self::Listed(ids.collect())
        }
    }

    /// Those of the owned points.
    pub fn of(points: &DistGrid) -> Self {
        let is_whole =
            points.local_blocks().len() == 1 && points.owned_len() as u64 == points.id_bound();
        if is_whole && !points.is_arbitrary() {
            Self::From(0)
        } else {
            Self::new(points.owned_ids())
        }
    }

    #[inline(always)]
    pub fn get(&self, item: usize) -> u64 {
        match self {
            Self::From(first) => first + item as u64,
            Self::Listed(ids) => ids[item],
        }
    }

    /// Takes the ids of `len` items out, as a list.
    pub fn take(&mut self, len: usize) -> Vec<u64> {
        match self {
            Self::From(first) => (*first..).take(len).collect(),
            Self::Listed(ids) => std::mem::take(ids),
        }
    }
}

/// The data points of a geometry, in owned order.
pub struct Points {
    pub ids: Ids,
    pub positions: Vec<Vec3>,
    pub masked: Vec<bool>,
}

impl Points {
    /// A point's box; empty if it is masked.
    #[inline]
    pub fn bounds(&self, at: usize) -> Bounds {
        if self.masked[at] { Bounds::EMPTY } else { Bounds::of_point(self.positions[at]) }
    }
}

/// Asks for the memory of an item that will soon be read.
#[inline(always)]
pub fn prefetch<T>(items: &[T], at: usize) {
    esmf_core::cache::prefetch(items.as_ptr().wrapping_add(at));
}

/// Returns `item` of every number below `len`, computed on all cores.
pub fn tabulate<T: Send>(len: usize, item: impl Fn(usize) -> T + Sync + Send) -> Vec<T> {
    crate::interrupt::check();
    if len <= CHUNK {
        return (0..len).map(item).collect();
    }
    (0..len).into_par_iter().with_min_len(CHUNK).map(item).collect()
}

/// Returns `work` of consecutive ranges that cover `0..len`, computed on all cores.
pub fn by_chunks<T: Send>(len: usize, work: impl Fn(Range<usize>) -> T + Sync) -> Vec<T> {
    by_chunks_of(CHUNK, len, work)
}

/// The same, with ranges of `size`.
pub fn by_chunks_of<T: Send>(
    size: usize,
    len: usize,
    work: impl Fn(Range<usize>) -> T + Sync,
) -> Vec<T> {
    if len <= size {
        return vec![work(0..len)];
    }
    // One at a time, so that no thread is left with several at the end.
    let starts = (0..len).into_par_iter().step_by(size).with_max_len(1);
    let starts = starts.inspect(|_| crate::interrupt::check());
    starts.map(|start| work(start..len.min(start + size))).collect()
}

/// Lists made on all cores, and left in their chunks.
pub struct Chunked<T>(Vec<Lists<T>>);

impl<T: Copy + Send> Chunked<T> {
    /// `work` makes one list for each number of a range.
    pub fn new(len: usize, work: impl Fn(Range<usize>) -> Lists<T> + Sync) -> Self {
        Self(by_chunks(len, work))
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> &[T] {
        match &self.0[..] {
            [whole] => whole.get(list),
            chunks => chunks[list / CHUNK].get(list % CHUNK),
        }
    }
}

impl<T> From<Lists<T>> for Chunked<T> {
    fn from(lists: Lists<T>) -> Self {
        Self(vec![lists])
    }
}

/// Lists of any length, stored end to end.
#[derive(Clone, Debug)]
pub struct Lists<T> {
    starts: Vec<usize>,
    pub items: Vec<T>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl<T: Copy> Lists<T> {
    /// `items`, cut every `width`.
    pub fn of_width(width: usize, items: Vec<T>) -> Self {
        Self { starts: tabulate(items.len() / width + 1, |list| list * width), items }
    }

    /// `items`, cut at offsets that begin with 0 and end with their number.
    pub fn of_offsets(starts: Vec<usize>, items: Vec<T>) -> Self {
        Self { starts, items }
    }

    /// `items`, cut into lists of these lengths.
    pub fn of_lengths(lengths: impl Iterator<Item = usize>, items: Vec<T>) -> Self {
        let ends = lengths.scan(0, |end, len| {
            *end += len;
            Some(*end)
        });
        Self { starts: [0].into_iter().chain(ends).collect(), items }
    }

    /// Sorts `(list, item)` pairs into `len` lists, keeping their order within each.
    pub fn grouped(len: usize, pairs: impl Iterator<Item = (usize, T)> + Clone) -> Self
    where
        T: Default,
    {
        let mut starts = vec![0; len + 2];
        pairs.clone().for_each(|(list, _)| starts[list + 2] += 1);
        (2..starts.len()).for_each(|list| starts[list] += starts[list - 1]);
        let mut items = vec![T::default(); starts[len + 1]];
        pairs.for_each(|(list, item)| {
            items[starts[list + 1]] = item;
            starts[list + 1] += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    /// Joins parts that were made on several cores.
    pub fn joined(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut whole = Self::default();
        parts.into_iter().for_each(|part| whole.append(&part));
        whole
    }

    pub fn append(&mut self, other: &Self) {
        let offset = self.items.len();
        self.starts.extend(other.starts[1..].iter().map(|start| start + offset));
        self.items.extend_from_slice(&other.items);
    }

    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.items.clear();
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn range(&self, list: usize) -> Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    #[inline(always)]
    pub fn get(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }

    #[inline(always)]
    pub fn get_mut(&mut self, list: usize) -> &mut [T] {
        let range = self.range(list);
        &mut self.items[range]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[T]> + Clone {
        (0..self.len()).map(|list| self.get(list))
    }

    /// The items added since the last list ended.
    #[inline(always)]
    pub fn open(&mut self) -> &mut [T] {
        let start = self.starts[self.len()];
        &mut self.items[start..]
    }

    /// Makes a list of those items added since the last that are wanted, without a branch.
    #[inline(always)]
    pub fn close_with(&mut self, is_wanted: impl Fn(&T) -> bool) {
        let (start, mut kept) = (self.starts[self.len()], 0);
        let open = &mut self.items[start..];
        for at in 0..open.len() {
            open[kept] = open[at];
            kept += usize::from(is_wanted(&open[kept]));
        }
        self.items.truncate(start + kept);
        self.close();
    }

    /// Makes a list of the items added since the last.
    #[inline(always)]
    pub fn close(&mut self) {
        self.starts.push(self.items.len());
    }

    #[inline(always)]
    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.close();
    }
}
