//! A variable as a sequence of horizontal slices.

use std::ops::Range;

use esmf_core::Result;
use esmf_core::io::nc::{Dimension, File, Packing, Type, Variable};

/// A variable, and which of its dimensions are horizontal.
pub struct Sliced<'a> {
    pub variable: &'a Variable,
    /// Positions among the variable's dimensions, slowest first as a slice has them.
    horizontal: Vec<usize>,
    /// The positions of the rest, in the variable's order. They number the slices.
    others: Vec<usize>,
    packing: Packing,
}

impl<'a> Sliced<'a> {
    /// Returns the variable's slices over these dimensions, fastest first, if it has them all.
    pub fn new(variable: &'a Variable, horizontal: &[String]) -> Option<Self> {
        let position = |name: &String| variable.dimensions.iter().position(|own| own.name == *name);
        let horizontal: Vec<usize> =
            horizontal.iter().rev().map(position).collect::<Option<_>>()?;
        let others = (0..variable.rank()).filter(|at| !horizontal.contains(at)).collect();
        (!horizontal.is_empty()).then(|| Self {
            variable,
            horizontal,
            others,
            packing: Packing::of(variable),
        })
    }

    pub fn other_dimensions(&self) -> impl DoubleEndedIterator<Item = &'a Dimension> + Clone {
        self.others.iter().map(|&at| &self.variable.dimensions[at])
    }

    pub fn slice_count(&self) -> usize {
        self.other_dimensions().fold(1, |count, dimension| count.saturating_mul(dimension.len))
    }

    pub fn slice_len(&self) -> usize {
        self.horizontal.iter().map(|&at| self.variable.dimensions[at].len).product()
    }

    /// Whether each slice lies in the file in one piece, and in the grid's order.
    pub fn is_contiguous(&self) -> bool {
        self.horizontal.iter().copied().eq(self.others.len()..self.variable.rank())
    }

    /// Returns how many consecutive slices differ in just one index, and so form one slab.
    pub fn run_len(&self) -> usize {
        self.other_dimensions()
            .rev()
            .map(|dimension| dimension.len)
            .find(|&len| len != 1)
            .unwrap_or(1)
    }

    /// Returns the start and the count, along the other dimensions, of slices within one run.
    pub fn slab(&self, slices: Range<usize>) -> (Vec<usize>, Vec<usize>) {
        let (mut start, mut count) = (vec![0; self.others.len()], vec![1; self.others.len()]);
        let (mut rest, mut unplaced) = (slices.start, slices.len());
        for (at, dimension) in
            self.others.iter().map(|&at| &self.variable.dimensions[at]).enumerate().rev()
        {
            (start[at], rest) = (rest % dimension.len, rest / dimension.len);
            if dimension.len != 1 {
                count[at] = std::mem::replace(&mut unplaced, 1);
            }
        }
        (start, count)
    }

    /// Reads slices of one run as physical values, one after another and with NaN where missing.
    /// `singles` is scratch.
    pub fn read(
        &self,
        file: &File,
        slices: Range<usize>,
        values: &mut Vec<f64>,
        singles: &mut Vec<f32>,
    ) -> Result<()> {
        /// Values to unpack at once, so that they stay in the cache between its passes.
        const PIECE: usize = 2048;
        let (other_start, other_count) = self.slab(slices.clone());
        let (mut start, mut count) = (vec![0; self.variable.rank()], self.variable.shape());
        for (&at, (first, len)) in self.others.iter().zip(other_start.into_iter().zip(other_count))
        {
            (start[at], count[at]) = (first, len);
        }
        values.resize(slices.len() * self.slice_len(), 0.0);
        if self.is_contiguous() && self.variable.stored == Type::F32 {
            // Most files are in single precision, which takes one pass and no new memory this way.
            singles.resize(values.len(), 0.0);
            file.read_into(self.variable, &start, &count, singles)?;
            for (piece, stored) in values.chunks_mut(PIECE).zip(singles.chunks(PIECE)) {
                piece.iter_mut().zip(stored).for_each(|(value, &stored)| *value = stored.into());
                self.packing.unpack(piece);
            }
            return Ok(());
        }
        if self.is_contiguous() {
            file.read_into(self.variable, &start, &count, values)?;
        } else {
            let stored: Vec<f64> = file.read(self.variable, &start, &count)?;
            let axes = self.others.iter().chain(&self.horizontal);
            let strides = axes.map(|&at| (count[at], count[at + 1..].iter().product()));
            gather(&stored, &strides.collect::<Vec<_>>(), values);
        }
        values.chunks_mut(PIECE).for_each(|piece| self.packing.unpack(piece));
        Ok(())
    }
}

/// Fills `out` by walking `stored` along axes of a length and a stride each, the slowest first.
fn gather(stored: &[f64], axes: &[(usize, usize)], out: &mut [f64]) {
    match *axes {
        [] => out.copy_from_slice(&stored[..1]),
        [(_, stride)] => {
            out.iter_mut().zip(stored.iter().step_by(stride)).for_each(|(to, from)| *to = *from)
        }
        [(len, stride), ref inner @ ..] => {
            for (index, part) in out.chunks_mut(out.len() / len).enumerate() {
                gather(&stored[index * stride..], inner, part);
            }
        }
    }
}
