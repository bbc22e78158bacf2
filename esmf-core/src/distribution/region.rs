//! Boxes of signed indices.

use smallvec::SmallVec;

/// One number a dimension.
pub(crate) type Dims<T> = SmallVec<[T; 4]>;

/// The indices from `start` up to, but not including, `end`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Region {
    pub start: Dims<i64>,
    pub end: Dims<i64>,
}

impl Region {
    pub fn new(start: &[usize], shape: &[usize]) -> Self {
        Self {
            start: start.iter().map(|&first| first as i64).collect(),
            end: start.iter().zip(shape).map(|(first, len)| (first + len) as i64).collect(),
        }
    }

    pub fn of_shape(shape: &[usize]) -> Self {
        Self::new(&[0; super::MAX_RANK][..shape.len()], shape)
    }

    pub fn rank(&self) -> usize {
        self.start.len()
    }

    pub fn is_empty(&self) -> bool {
        self.start.iter().zip(&self.end).any(|(start, end)| end <= start)
    }

    pub fn contains(&self, index: &[i64]) -> bool {
        (0..self.rank()).all(|d| (self.start[d]..self.end[d]).contains(&index[d]))
    }

    pub fn grown(&self, lower: &[usize], upper: &[usize]) -> Self {
        Self {
            start: self.start.iter().zip(lower).map(|(start, &by)| start - by as i64).collect(),
            end: self.end.iter().zip(upper).map(|(end, &by)| end + by as i64).collect(),
        }
    }

    pub fn shifted(&self, by: &[usize]) -> Self {
        let shift =
            |corner: &Dims<i64>| corner.iter().zip(by).map(|(i, &by)| i + by as i64).collect();
        Self { start: shift(&self.start), end: shift(&self.end) }
    }

    pub fn overlap(&self, other: &Self) -> Option<Self> {
        let common = Self {
            start: self.start.iter().zip(&other.start).map(|(a, b)| *a.max(b)).collect(),
            end: self.end.iter().zip(&other.end).map(|(a, b)| *a.min(b)).collect(),
        };
        (!common.is_empty()).then_some(common)
    }

    /// Returns disjoint boxes that cover what is left without `hole`, long in the first dimension.
    pub fn without(&self, hole: &Self) -> Vec<Self> {
        let Some(hole) = self.overlap(hole) else {
            return if self.is_empty() { Vec::new() } else { vec![self.clone()] };
        };
        let mut rest = self.clone();
        let mut pieces = Vec::new();
        for d in (0..self.rank()).rev() {
            for (start, end) in [(rest.start[d], hole.start[d]), (hole.end[d], rest.end[d])] {
                if start < end {
                    let mut piece = rest.clone();
                    (piece.start[d], piece.end[d]) = (start, end);
                    pieces.push(piece);
                }
            }
            (rest.start[d], rest.end[d]) = (hole.start[d], hole.end[d]);
        }
        pieces
    }

    /// Calls `visit` with every index, the first dimension fastest.
    pub fn for_each(&self, mut visit: impl FnMut(&[i64])) {
        if self.is_empty() {
            return;
        }
        let mut index = self.start.clone();
        loop {
            visit(&index);
            let Some(d) = (0..self.rank()).find(|&d| index[d] + 1 < self.end[d]) else { return };
            index[d] += 1;
            index[..d].copy_from_slice(&self.start[..d]);
        }
    }
}

/// Returns the index at `position` in a box of this shape.
pub(crate) fn unravel(mut position: u64, shape: &[usize]) -> Dims<usize> {
    let digit = |&len: &usize| {
        let index = position % len as u64;
        position /= len as u64;
        index as usize
    };
    shape.iter().map(digit).collect()
}

/// Returns the position of `index` in a box of this shape.
pub(crate) fn ravel(index: impl DoubleEndedIterator<Item = usize>, shape: &[usize]) -> u64 {
    index.rev().zip(shape.iter().rev()).fold(0, |sum, (i, &len)| sum * len as u64 + i as u64)
}
