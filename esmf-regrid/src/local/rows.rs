//! Matrix rows, made on all cores and kept in order.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use esmf_core::route::SparseMatrix;

use super::Ids;
use crate::RegridStatus;

/// Rows of a chunk: few enough that their entries are still in the cache when appended.
pub const MOST_ROWS: usize = 256;

/// The power of two of rows that [`build`] makes at a time, out of `len`.
pub fn chunk_len(len: usize) -> usize {
    1 << (len / (8 * rayon::current_num_threads())).clamp(1, MOST_ROWS).ilog2()
}

/// Returns the rows that `fill` makes of consecutive ranges of `0..len`, and what it notes of each
/// item. Each thread has a scratch `S` of its own. Room is made at once for `entries`, since
/// growing a large matrix holds up all threads.
pub fn build<S: Default, T: Clone + Default + Send>(
    len: usize,
    entries: usize,
    fill: impl Fn(&mut S, Range<usize>, &mut SparseMatrix, &mut [T]) + Sync,
) -> (SparseMatrix, Vec<T>) {
    let mut notes = vec![T::default(); len];
    let (threads, rows) = (rayon::current_num_threads(), chunk_len(len));
    let chunks = Mutex::new(notes.chunks_mut(rows).enumerate());
    let whole = Some(SparseMatrix::with_capacity(len, entries));
    let queue = Mutex::new(Queue { whole, ..Queue::default() });
    let work = || {
        let (mut scratch, mut part) = (S::default(), SparseMatrix::new());
        while let Some((chunk, notes)) = locked(&chunks, Iterator::next) {
            crate::interrupt::check();
            fill(&mut scratch, chunk * rows..chunk * rows + notes.len(), &mut part, notes);
            part = hand_in(&queue, chunk, part);
        }
    };
    rayon::in_place_scope(|scope| {
        (1..threads.min(len)).for_each(|_| scope.spawn(|_| work()));
        work();
    });
    let matrix = locked(&queue, |queue| queue.whole.take()).unwrap_or_default();
    (matrix, notes)
}

fn locked<T, R>(shared: &Mutex<T>, change: impl FnOnce(&mut T) -> R) -> R {
    change(&mut shared.lock().expect("another thread panicked"))
}

#[derive(Default)]
struct Queue {
    /// Away while a thread appends to it.
    whole: Option<SparseMatrix>,
    next: usize,
    early: BTreeMap<usize, SparseMatrix>,
    spare: Vec<SparseMatrix>,
}

/// Takes a finished chunk, and returns an empty matrix for the next. Appending touches fresh memory
/// and is slow, so it is done outside the lock, by one thread, while the others go on.
fn hand_in(queue: &Mutex<Queue>, chunk: usize, part: SparseMatrix) -> SparseMatrix {
    let take_next = |queue: &mut Queue| {
        let whole = queue.whole.take_if(|_| queue.early.contains_key(&queue.next))?;
        queue.next += 1;
        Some((whole, queue.early.remove(&(queue.next - 1))?))
    };
    let mut due = locked(queue, |queue| {
        queue.early.insert(chunk, part);
        take_next(queue)
    });
    while let Some((mut whole, mut part)) = due {
        whole.append(&part);
        part.clear();
        due = locked(queue, |queue| {
            queue.whole = Some(whole);
            queue.spare.push(part);
            take_next(queue)
        });
    }
    locked(queue, |queue| queue.spare.pop()).unwrap_or_default()
}

/// Sorts items whose ids all differ. Short lists are ranked by counting, which mispredicts no branch.
#[inline(always)]
pub fn sort_by_id<T: Copy>(items: &mut [T], id: impl Fn(&T) -> u64) {
    #[inline(always)]
    fn by_rank<T: Copy, const N: usize>(items: &mut [T], id: impl Fn(&T) -> u64) {
        let (mut offsets, mut copies) = ([i32::MAX; N], [items[0]; N]);
        let (first, mut all_fit) = (id(&items[0]), true);
        for (at, item) in items.iter().enumerate() {
            let offset = id(item).wrapping_sub(first) as i64;
            all_fit &= offset == i64::from(offset as i32) && id(item) >> 62 == first >> 62;
            (offsets[at], copies[at]) = (offset as i32, *item);
        }
        if !all_fit {
            return items.sort_unstable_by_key(id);
        }
        for at in 0..items.len() {
            let rank: u32 = offsets.iter().map(|&other| u32::from(other < offsets[at])).sum();
            items[rank as usize] = copies[at];
        }
    }
    match items.len() {
        _ if items.is_sorted_by_key(&id) => {}
        ..=4 => by_rank::<T, 4>(items, id),
        5..=8 => by_rank::<T, 8>(items, id),
        9..=24 => by_rank::<T, 24>(items, id),
        _ => items.sort_unstable_by_key(id),
    }
}

/// Sums the terms of one row by column, in the order in which they come.
#[derive(Default)]
pub struct Row {
    terms: Vec<(u64, f64)>,
    /// A hash table of positions in `terms`, counted from 1.
    slots: Vec<u32>,
}

impl Row {
    #[inline(always)]
    pub fn add(&mut self, column: u64, value: f64) {
        if 4 * self.terms.len() >= self.slots.len() {
            self.grow();
        }
        let slot = self.slot_of(column);
        match self.slots[slot] {
            0 => {
                self.terms.push((column, value));
                self.slots[slot] = self.terms.len() as u32;
            }
            term => self.terms[term as usize - 1].1 += value,
        }
    }

    #[inline(always)]
    fn slot_of(&self, column: u64) -> usize {
        let mask = self.slots.len() - 1;
        let mut slot = (column.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize & mask;
        while self.slots[slot] != 0 && self.terms[self.slots[slot] as usize - 1].0 != column {
            slot = (slot + 1) & mask;
        }
        slot
    }

    #[cold]
    fn grow(&mut self) {
        let len = (2 * self.slots.len()).max(128);
        self.slots.clear();
        self.slots.resize(len, 0);
        for term in 0..self.terms.len() {
            let slot = self.slot_of(self.terms[term].0);
            self.slots[slot] = term as u32 + 1;
        }
    }

    /// Moves the sums, each times `scale`, to a new row of `matrix` by ascending column.
    #[inline(always)]
    pub fn finish(&mut self, row: u64, scale: f64, matrix: &mut SparseMatrix) {
        sort_by_id(&mut self.terms, |term| term.0);
        matrix.push_row(row, self.terms.drain(..).map(|(column, value)| (column, value * scale)));
        self.slots.truncate(128);
        self.slots.fill(0);
    }
}

/// The rows of this PET's destinations in owned order, and what became of each destination.
pub struct Mapping {
    pub matrix: SparseMatrix,
    pub status: Vec<RegridStatus>,
}

impl Mapping {
    /// For each destination, the position of its row in the matrix.
    pub fn row_positions(&self, ids: &Ids) -> Vec<Option<u32>> {
        let mut stored = self.matrix.rows().map(|row| row.0).zip(0..).peekable();
        let destinations = 0..self.status.len();
        destinations.map(|at| stored.next_if(|row| row.0 == ids.get(at)).map(|row| row.1)).collect()
    }

    /// Adds rows, in owned order, for destinations that had none.
    pub fn extend(&mut self, ids: &Ids, added: &SparseMatrix) {
        if added.row_count() == 0 {
            return;
        }
        let mut merged = SparseMatrix::with_capacity(
            self.matrix.row_count() + added.row_count(),
            self.matrix.entry_count() + added.entry_count(),
        );
        let (mut old, mut new) = (self.matrix.rows().peekable(), added.rows().peekable());
        for (at, status) in self.status.iter_mut().enumerate() {
            let id = ids.get(at);
            let fresh = new.next_if(|row| row.0 == id);
            if fresh.is_some() {
                *status = RegridStatus::EXTRAPOLATED;
            }
            if let Some((_, columns, values)) = old.next_if(|row| row.0 == id).or(fresh) {
                merged.push_row(id, columns.iter().copied().zip(values.iter().copied()));
            }
        }
        drop(old);
        self.matrix = merged;
    }
}
