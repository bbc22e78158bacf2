//! The memory of one DE.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::TypeKind;
use super::memory::Address;
use super::shared::Gate;
use crate::distribution::Dims;

/// One dimension of a DE's memory.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Axis {
    /// The number of indices, halo included.
    pub len: usize,
    /// The distance between indices, in values.
    pub stride: usize,
    /// The number of halo indices before the owned ones.
    pub lower: usize,
    pub owned: usize,
}

impl Axis {
    pub fn upper(&self) -> usize {
        self.len - self.lower - self.owned
    }
}

/// The memory of one DE. Its axes are the block's dimensions, a replicated one with one index,
/// and then the ungridded ones, whatever order the user sees them in.
#[derive(Clone, Debug)]
pub(crate) struct Piece {
    pub(super) address: Address,
    pub axes: Vec<Axis>,
    /// Present if other PETs can reach it.
    pub(super) gate: Option<Gate>,
}

impl Piece {
    /// Returns the address of the first value of the total region.
    pub fn start(&self) -> *mut u8 {
        self.address.0
    }

    /// Returns the address of the first owned value.
    pub fn owned_start(&self, kind: TypeKind) -> *mut u8 {
        let offset: usize = self.axes.iter().map(|axis| axis.lower * axis.stride).sum();
        self.start().wrapping_add(offset * kind.size())
    }

    /// Returns its number of values, halo included.
    pub fn len(&self) -> usize {
        self.axes.iter().map(|axis| axis.len).product()
    }

    pub fn has_halo(&self) -> bool {
        self.axes.iter().any(|axis| axis.len > axis.owned)
    }

    /// Calls `visit` with the offset, the length and the stride of each line of the box that spans
    /// `range(axis)`, in owned order.
    pub fn for_each_line(
        &self,
        range: &dyn Fn(usize, &Axis) -> Range<usize>,
        visit: &mut dyn FnMut(usize, usize, usize),
    ) {
        fn descend(
            axes: &[Axis],
            offset: usize,
            range: &dyn Fn(usize, &Axis) -> Range<usize>,
            visit: &mut dyn FnMut(usize, usize, usize),
        ) {
            let Some((last, faster)) = axes.split_last() else { return };
            let span = range(faster.len(), last);
            if !faster.is_empty() {
                span.for_each(|index| descend(faster, offset + index * last.stride, range, visit));
            } else if !span.is_empty() {
                visit(offset + span.start * last.stride, span.len(), last.stride);
            }
        }
        descend(&self.axes, 0, range, visit);
    }

    /// Writes `value` everywhere in the box that spans `range(axis)`.
    ///
    /// # Safety
    /// The piece holds `T`, the box lies inside it, and the caller has a lease to write.
    pub unsafe fn fill<T: Copy>(&self, range: &dyn Fn(usize, &Axis) -> Range<usize>, value: T) {
        let start = self.start().cast::<T>();
        self.for_each_line(range, &mut |offset, len, stride| {
            // SAFETY: as the caller promises.
            (0..len).for_each(|k| unsafe { start.add(offset + k * stride).write(value) });
        });
    }

    /// Writes zero to its halo, and to the rest if `whole`.
    ///
    /// # Safety
    /// The piece holds `kind`, and the caller has a lease to write.
    pub unsafe fn clear(&self, kind: TypeKind, whole: bool) {
        // SAFETY: as the caller promises; the boxes below lie in the total region.
        let clear = |range: &dyn Fn(usize, &Axis) -> Range<usize>| unsafe {
            if kind.size() == 4 { self.fill(range, 0u32) } else { self.fill(range, 0u64) }
        };
        if whole {
            return clear(&total_span);
        }
        for (d, axis) in self.axes.iter().enumerate() {
            for side in [0..axis.lower, axis.len - axis.upper()..axis.len] {
                if !side.is_empty() {
                    clear(&|other, axis| if other == d { side.clone() } else { 0..axis.len });
                }
            }
        }
    }

    /// Tells whether its owned values lie side by side in owned order, from its start.
    pub fn is_dense(&self) -> bool {
        let shape: Dims<usize> = self.axes.iter().map(|axis| axis.owned).collect();
        let mut expected = self.axes.iter().zip(super::memory::dense_strides(&shape));
        !self.has_halo() && expected.all(|(axis, stride)| axis.len <= 1 || axis.stride == stride)
    }
}

pub(super) fn owned_span(_: usize, axis: &Axis) -> Range<usize> {
    axis.lower..axis.lower + axis.owned
}

pub(super) fn total_span(_: usize, axis: &Axis) -> Range<usize> {
    0..axis.len
}
