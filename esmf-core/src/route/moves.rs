//! Lists of positions to copy between, compressed to boxes where they are regular.

use serde::{Deserialize, Serialize};

/// A pair of positions, or of distances: in the source, and in the destination.
pub(super) type Pair = [isize; 2];

/// `rows` lines of `len` values each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Patch {
    pub first: Pair,
    pub len: usize,
    pub step: Pair,
    pub rows: usize,
    pub jump: Pair,
}

/// Pairs of positions, in no particular order.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Moves {
    pub patches: Vec<Patch>,
    pub points: Vec<[u32; 2]>,
}

fn advance(first: Pair, step: Pair, times: usize) -> Pair {
    [0, 1].map(|side| first[side] + step[side] * times as isize)
}

fn distance(from: Pair, to: Pair) -> Pair {
    [to[0] - from[0], to[1] - from[1]]
}

impl Patch {
    /// Returns at most `count` rows, from row `first` on.
    #[inline]
    pub fn rows_from(&self, first: usize, count: usize) -> Self {
        Self {
            first: advance(self.first, self.jump, first),
            rows: count.min(self.rows - first),
            ..*self
        }
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize)) {
        for row in 0..self.rows {
            let first = advance(self.first, self.jump, row);
            for k in 0..self.len {
                let [from, to] = advance(first, self.step, k);
                visit(from as usize, to as usize);
            }
        }
    }
}

impl Moves {
    /// Tells whether all positions are below these lengths, of the source and the destination.
    pub fn lie_within(&self, lens: [usize; 2]) -> bool {
        let patch_fits = |patch: &Patch, side: usize| {
            let reach = |step: Pair, count: usize| step[side] as i128 * (count as i128 - 1);
            let (along, across) = (reach(patch.step, patch.len), reach(patch.jump, patch.rows));
            let fits =
                |corner| (0..lens[side] as i128).contains(&(patch.first[side] as i128 + corner));
            [patch.len, patch.rows].iter().all(|count| (1..=lens[1]).contains(count))
                && [0, along, across].into_iter().all(fits)
                && fits(along + across)
        };
        lens.iter().all(|&len| len > 0)
            && self.patches.iter().all(|patch| patch_fits(patch, 0) && patch_fits(patch, 1))
            && self.points.iter().all(|pair| (0..2).all(|side| (pair[side] as usize) < lens[side]))
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(usize, usize)) {
        self.patches.iter().for_each(|patch| patch.for_each(&mut visit));
        self.points.iter().for_each(|&[from, to]| visit(from as usize, to as usize));
    }
}

/// Joins points into lines, and lines into patches, as they come.
#[derive(Default)]
pub(super) struct MovesBuilder {
    moves: Moves,
    line: Patch,
    patch: Patch,
}

impl MovesBuilder {
    pub fn push(&mut self, from: usize, to: usize) {
        let (next, line) = ([from as isize, to as isize], &mut self.line);
        if line.len == 1 {
            line.step = distance(line.first, next);
        }
        if line.len == 0 || next != advance(line.first, line.step, line.len) {
            return self.push_line(next, [0, 0], 1);
        }
        line.len += 1;
    }

    pub fn push_line(&mut self, first: Pair, step: Pair, len: usize) {
        let next = Patch { first, len, step, rows: 1, jump: [0, 0] };
        let (line, patch) = (std::mem::replace(&mut self.line, next), &mut self.patch);
        if patch.rows == 1 {
            patch.jump = distance(patch.first, line.first);
        }
        if (patch.len, patch.step) == (line.len, line.step)
            && line.first == advance(patch.first, patch.jump, patch.rows)
        {
            patch.rows += 1;
        } else if line.len > 0 {
            let done = std::mem::replace(patch, line);
            self.keep(done);
        }
    }

    fn keep(&mut self, patch: Patch) {
        /// Fewer points than this are smaller and faster as a list.
        const SMALLEST_PATCH: usize = 8;
        let mut fits = patch.len * patch.rows < SMALLEST_PATCH;
        if fits {
            patch.for_each(|from, to| fits &= from.max(to) <= u32::MAX as usize);
        }
        if fits {
            patch.for_each(|from, to| self.moves.points.push([from as u32, to as u32]));
        } else if patch.len == 1 {
            self.moves.patches.push(Patch { len: patch.rows, step: patch.jump, rows: 1, ..patch });
        } else {
            self.moves.patches.push(patch);
        }
    }

    pub fn finish(mut self) -> Moves {
        self.push_line([0, 0], [0, 0], 0);
        self.keep(self.patch);
        self.moves.patches.shrink_to_fit();
        self.moves.points.shrink_to_fit();
        self.moves
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compress(pairs: &[(usize, usize)]) -> Moves {
        let mut builder = MovesBuilder::default();
        pairs.iter().for_each(|&(from, to)| builder.push(from, to));
        let moves = builder.finish();
        let (mut found, mut given) = (Vec::new(), pairs.to_vec());
        moves.for_each(|from, to| found.push((from, to)));
        found.sort_unstable();
        given.sort_unstable();
        assert_eq!(found, given);
        moves
    }

    #[test]
    fn a_box_becomes_one_patch() {
        let pairs: Vec<_> = (0..300).map(|k| (k / 3 * 50 + k % 3, k)).collect();
        let moves = compress(&pairs);
        assert_eq!((moves.patches.len(), moves.points.len()), (1, 0));
    }

    #[test]
    fn positions_beyond_32_bits_survive() {
        compress(&[(3, 1 << 40), (7, 2), (1 << 33, 5)]);
    }

    proptest::proptest! {
        #[test]
        fn no_pair_is_lost(sources in proptest::collection::vec(0..4usize, 0..60)) {
            compress(&sources.into_iter().zip(0..).collect::<Vec<_>>());
        }
    }
}
