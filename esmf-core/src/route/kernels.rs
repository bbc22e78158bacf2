//! The loops that copy and multiply.
//!
//! They do not check positions. Each is safe if its plan is valid for the windows that it is
//! given, and if leases keep others from those.

use std::ops::Range;

use super::moves::{Moves, Patch};
use super::plan::Rows;
use crate::array::{Axis, Element, Number, TypeKind};
use crate::cache::prefetch;

/// A DE or a buffer: position `p` of level `l` is `p * unit + level(l)` values from `start`.
#[derive(Clone, Copy)]
pub(super) struct Window<'a> {
    start: *mut u8,
    pub kind: TypeKind,
    unit: usize,
    /// The distance between levels, if that is always the same.
    level_stride: Option<usize>,
    level_axes: &'a [Axis],
}

impl<'a> Window<'a> {
    pub fn new(start: *mut u8, kind: TypeKind, unit: usize, level_axes: &'a [Axis]) -> Self {
        let even = level_axes.windows(2).all(|pair| pair[1].stride == pair[0].stride * pair[0].len);
        let level_stride = even.then(|| level_axes.first().map_or(0, |axis| axis.stride));
        Self { start, kind, unit, level_stride, level_axes }
    }

    /// Returns a buffer that holds `len` points of one level after another.
    pub fn buffer(start: *const u64, kind: TypeKind, len: usize) -> Self {
        Self {
            start: start.cast_mut().cast(),
            kind,
            unit: 1,
            level_stride: Some(len),
            level_axes: &[],
        }
    }

    #[inline]
    fn level(&self, mut level: usize) -> usize {
        if let Some(stride) = self.level_stride {
            return level * stride;
        }
        let digit = |axis: &Axis| {
            let offset = level % axis.len * axis.stride;
            level /= axis.len;
            offset
        };
        self.level_axes.iter().map(digit).sum()
    }

    #[inline]
    fn level_start<T>(&self, level: usize) -> *mut T {
        self.start.cast::<T>().wrapping_add(self.level(level))
    }

    /// Returns the memory of some positions of the first level, which must lie side by side.
    pub fn bytes(&self, first: usize, len: usize) -> *mut [u8] {
        let size = self.kind.size();
        std::ptr::slice_from_raw_parts_mut(self.start.wrapping_add(first * size), len * size)
    }

    fn levels_adjoin(&self) -> bool {
        self.level_stride == Some(1) && self.unit > 1
    }

    /// # Safety
    /// See the module's comment.
    pub unsafe fn load(&self, position: usize, level: usize) -> Number {
        // SAFETY: as the caller promises.
        unsafe { self.kind.load(self.start, position * self.unit + self.level(level)) }
    }

    /// # Safety
    /// See the module's comment.
    pub unsafe fn store(&self, position: usize, level: usize, number: Number) {
        // SAFETY: as the caller promises.
        unsafe { self.kind.store(self.start, position * self.unit + self.level(level), number) }
    }
}

/// Copies, or adds if `accumulate`.
///
/// # Safety
/// See the module's comment.
pub(super) unsafe fn copy(
    moves: &Moves,
    from: &Window,
    to: &Window,
    levels: usize,
    accumulate: bool,
) {
    // SAFETY: as the caller promises; words of the same size stand in for the type.
    unsafe {
        match from.kind.size() {
            _ if accumulate || from.kind != to.kind => (0..levels).for_each(|level| {
                moves.for_each(|source, target| {
                    let value = from.load(source, level);
                    let sum = if accumulate { to.load(target, level).plus(value) } else { value };
                    to.store(target, level, sum);
                });
            }),
            4 => copy_words::<u32>(moves, from, to, levels),
            _ => copy_words::<u64>(moves, from, to, levels),
        }
    }
}

unsafe fn copy_words<W: Copy>(moves: &Moves, from: &Window, to: &Window, levels: usize) {
    const ROWS_TOGETHER: usize = 16;
    // SAFETY: as `copy`'s caller promises.
    unsafe {
        if let (Some(down), Some(up)) = (from.level_stride, to.level_stride)
            && (from.levels_adjoin() || to.levels_adjoin())
        {
            let (source, target) = (from.start.cast::<W>(), to.start.cast::<W>());
            return moves.for_each(|a, b| {
                let (source, target) = (source.add(a * from.unit), target.add(b * to.unit));
                (0..levels).for_each(|level| *target.add(level * up) = *source.add(level * down));
            });
        }
        for level in 0..levels {
            let (source, target) = (from.level_start::<W>(level), to.level_start::<W>(level));
            // The two sides of a halo lie in the same pages, so they go down the rows together.
            for alike in moves.patches.chunk_by(|a, b| (a.rows, a.jump) == (b.rows, b.jump)) {
                for first in (0..alike[0].rows).step_by(ROWS_TOGETHER) {
                    for patch in alike {
                        let part = patch.rows_from(first, ROWS_TOGETHER);
                        copy_patch(&part, source, target, [from.unit as isize, to.unit as isize]);
                    }
                }
            }
            for &[a, b] in &moves.points {
                *target.add(b as usize * to.unit) = *source.add(a as usize * from.unit);
            }
        }
    }
}

#[inline]
unsafe fn copy_patch<W: Copy>(patch: &Patch, source: *const W, target: *mut W, units: [isize; 2]) {
    let [first, step, jump] =
        [patch.first, patch.step, patch.jump].map(|p| [p[0] * units[0], p[1] * units[1]]);
    let lines = (0..patch.rows as isize).map(|row| {
        (
            source.wrapping_offset(first[0] + row * jump[0]),
            target.wrapping_offset(first[1] + row * jump[1]),
        )
    });
    // SAFETY: as `copy`'s caller promises.
    unsafe {
        // The sides of a halo are many lines of a few values, too short for a call each.
        match (step, patch.len) {
            ([1, 1], 2) => lines.for_each(|(from, to)| to.copy_from(from, 2)),
            ([1, 1], 3) => lines.for_each(|(from, to)| to.copy_from(from, 3)),
            ([1, 1], 4) => lines.for_each(|(from, to)| to.copy_from(from, 4)),
            ([1, 1], len) => lines.for_each(|(from, to)| to.copy_from(from, len)),
            (_, len) => lines.for_each(|(from, to)| {
                (0..len as isize).for_each(|k| *to.offset(k * step[1]) = *from.offset(k * step[0]));
            }),
        }
    }
}

/// Writes zero to the destinations of `moves`.
///
/// # Safety
/// See the module's comment.
pub(super) unsafe fn clear(moves: &Moves, to: &Window, levels: usize) {
    for level in 0..levels {
        let (narrow, wide) = (to.level_start::<u32>(level), to.level_start::<u64>(level));
        // SAFETY: as the caller promises; zero has the same bits in every type.
        unsafe {
            match to.kind.size() {
                4 => moves.for_each(|_, target| *narrow.add(target * to.unit) = 0),
                _ => moves.for_each(|_, target| *wide.add(target * to.unit) = 0),
            }
        }
    }
}

/// Writes each row's sum, or adds it if `accumulate`. Real sums are made in `f64`, from zero, with
/// no fused operation; whole values and whole weights give exact integers.
///
/// # Safety
/// See the module's comment.
pub(super) unsafe fn multiply(
    rows: &Rows,
    from: &Window,
    to: &Window,
    levels: usize,
    accumulate: bool,
) {
    use TypeKind::{F32, F64};
    let product = Product { rows, from, to, accumulate };
    // SAFETY: as the caller promises, with the windows' own types.
    unsafe {
        match (from.kind, to.kind) {
            (F64, F64) => product.real::<f64, f64>(levels),
            (F64, F32) => product.real::<f64, f32>(levels),
            (F32, F64) => product.real::<f32, f64>(levels),
            (F32, F32) => product.real::<f32, f32>(levels),
            _ => product.plain(levels),
        }
    }
}

struct Product<'a> {
    rows: &'a Rows,
    from: &'a Window<'a>,
    to: &'a Window<'a>,
    accumulate: bool,
}

impl Product<'_> {
    /// Does any types, one value at a time.
    unsafe fn plain(&self, levels: usize) {
        let Rows { targets, bounds, slots, weights, .. } = self.rows;
        for (level, row) in (0..levels).flat_map(|l| (0..targets.len()).map(move |row| (l, row))) {
            // SAFETY: as `multiply`'s caller promises.
            unsafe {
                let term = |k: usize| self.from.load(slots[k] as usize, level).times(weights[k]);
                let sum =
                    (bounds[row]..bounds[row + 1]).map(term).fold(Number::Whole(0), Number::plus);
                let target = targets[row] as usize;
                let sum = if self.accumulate { self.to.load(target, level).plus(sum) } else { sum };
                self.to.store(target, level, sum);
            }
        }
    }

    /// Does several levels for each weight that it loads, and all levels while a batch of weights
    /// is in the cache.
    unsafe fn real<S: Element, D: Element>(&self, levels: usize) {
        /// About 450 kB of conservative weights, for which the sources stream well.
        const BATCH_ROWS: usize = 4096;
        let (adjoining, unit_steps) = (self.from.levels_adjoin(), self.from.unit == 1);
        // Levels that lie side by side only stream if each point is read whole.
        let batch = if adjoining { 8 } else { BATCH_ROWS };
        for first in (0..self.rows.targets.len()).step_by(batch) {
            let span = || first..(first + batch).min(self.rows.targets.len());
            let mut level = 0;
            while level < levels {
                // SAFETY: as `multiply`'s caller promises; only levels that exist are taken.
                level += unsafe {
                    match levels - level {
                        16.. if adjoining => self.levels::<S, D, 16, true>(span(), level),
                        4.. if adjoining => self.levels::<S, D, 4, true>(span(), level),
                        4.. if unit_steps => self.levels::<S, D, 4, false>(span(), level),
                        _ if unit_steps => self.levels::<S, D, 1, false>(span(), level),
                        _ => self.levels::<S, D, 1, true>(span(), level),
                    }
                };
            }
        }
    }

    /// Does `N` levels from `first` on, and returns `N`. If `ADJOINING` those lie side by side in
    /// the source; otherwise its points do.
    #[inline(never)]
    unsafe fn levels<S: Element, D: Element, const N: usize, const ADJOINING: bool>(
        &self,
        span: Range<usize>,
        first: usize,
    ) -> usize {
        /// How far ahead memory is asked for, in terms or in points.
        const AHEAD: usize = 64;
        let sources: [*mut S; N] = std::array::from_fn(|k| self.from.level_start(first + k));
        let results: [*mut D; N] = std::array::from_fn(|k| self.to.level_start(first + k));
        let (source_unit, target_unit, accumulate) =
            (self.from.unit, self.to.unit, self.accumulate);
        let (slots, weights) = (&self.rows.slots[..], &self.rows.weights[..]);
        let bounds = self.rows.bounds[span.start..=span.end].windows(2);
        for (&target, terms) in self.rows.targets[span].iter().zip(bounds) {
            let mut sums = [0.0; N];
            if !ADJOINING && N > 1 {
                // These are more streams than a processor follows by itself.
                let ahead =
                    slots.get(terms[1].wrapping_sub(1)).map_or(0, |&at| at as usize + AHEAD);
                sources.iter().for_each(|level| prefetch(level.wrapping_add(ahead)));
            }
            // SAFETY: as `multiply`'s caller promises.
            unsafe {
                for term in terms[0]..terms[1] {
                    let (slot, weight) =
                        (*slots.get_unchecked(term) as usize, *weights.get_unchecked(term));
                    if ADJOINING && N > 1 {
                        let ahead = slots.get(term + AHEAD).map_or(0, |&at| at as usize);
                        let point = sources[0].wrapping_add(ahead * source_unit);
                        (0..N)
                            .step_by(64 / size_of::<S>())
                            .for_each(|k| prefetch(point.wrapping_add(k)));
                    }
                    for (k, sum) in sums.iter_mut().enumerate() {
                        let value = if ADJOINING {
                            sources[0].add(slot * source_unit + k)
                        } else {
                            sources[k].add(slot)
                        };
                        *sum += weight * (*value).convert::<f64>();
                    }
                }
                for (result, sum) in results.into_iter().zip(sums) {
                    let result = result.add(target as usize * target_unit);
                    *result =
                        if accumulate { (*result).convert::<f64>() + sum } else { sum }.convert();
                }
            }
        }
        N
    }
}
