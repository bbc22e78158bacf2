//! Sixteen small least-squares fits at once, by the one-sided Jacobi method.
//!
//! The method finds even the smallest singular values to full relative accuracy, which a cut-off
//! among them needs. A fit that has converged is no longer changed, so it does not depend on the
//! others beside it.

use super::vectorised;

/// Two of the widest vectors, so that one is worked on while the other waits for a root.
pub const FITS: usize = 16;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes([f64; FITS]);

/// For each fit: the terms of a polynomial at some samples, and at the point where it is wanted.
#[derive(Default)]
pub struct Fits {
    /// Term by term: the wanted point, then the samples, padded with zeros.
    matrix: Vec<Lanes>,
    squares: Vec<Lanes>,
    weights: Vec<Lanes>,
    height: usize,
}

impl Fits {
    /// Starts over, with room for this many terms and samples.
    pub fn reset(&mut self, terms: usize, samples: usize) {
        self.height = samples + 1;
        self.matrix.clear();
        self.matrix.resize(terms * self.height, Lanes::default());
        self.squares.resize(terms, Lanes::default());
    }

    #[inline]
    pub fn set_wanted(&mut self, fit: usize, terms: &[f64]) {
        self.set_row(fit, 0, terms);
    }

    #[inline]
    pub fn set_sample(&mut self, fit: usize, sample: usize, terms: &[f64]) {
        self.set_row(fit, sample + 1, terms);
    }

    #[inline]
    fn set_row(&mut self, fit: usize, row: usize, terms: &[f64]) {
        for (term, &value) in terms.iter().enumerate() {
            self.matrix[term * self.height + row].0[fit] = value;
        }
    }

    /// After [`solve`](Self::solve), what a sample's value adds to the fit at the wanted point.
    #[inline]
    pub fn weight(&self, fit: usize, sample: usize) -> f64 {
        self.weights[sample].0[fit]
    }

    /// Finds the fits of least norm, without singular values up to `cutoff` times the largest.
    pub fn solve(&mut self, cutoff: f64) {
        const MOST_SWEEPS: usize = 40;
        vectorised(
            #[inline(always)]
            || {
                let mut is_open = [true; FITS];
                for _ in 0..MOST_SWEEPS {
                    is_open = self.sweep(is_open);
                    if is_open == [false; FITS] {
                        break;
                    }
                }
                self.combine(cutoff);
            },
        );
    }

    #[inline(always)]
    fn measure_columns(&mut self) {
        for (square, column) in self.squares.iter_mut().zip(self.matrix.chunks(self.height)) {
            *square = dot(&column[1..], &column[1..]);
        }
    }

    /// Rotates every pair of columns of the open fits towards a right angle. Returns which fits
    /// need another sweep.
    #[inline(always)]
    fn sweep(&mut self, is_open: [bool; FITS]) -> [bool; FITS] {
        /// A sweep squares the cosines \[1\], so after one that met none above this, all are done.
        const NEARLY: f64 = 1e-8;
        /// Cosine \[1\] between columns that count as perpendicular.
        const PERPENDICULAR: f64 = 1e-15;
        /// Ratio \[1\] of squared lengths at which the shorter column is only rounding.
        const NEGLIGIBLE: f64 = 1e-30;
        self.measure_columns();
        let terms = self.squares.len();
        let least = is_open.map(|is_open| if is_open { PERPENDICULAR } else { f64::INFINITY });
        let mut skew_pairs = [0.0; FITS];
        // Pairs with the same sum of indices share no column, so their rotations overlap in time.
        for sum in 1..2 * terms - 2 {
            for first in sum.saturating_sub(terms - 1)..sum.div_ceil(2) {
                let second = sum - first;
                let (before, after) = self.matrix.split_at_mut(second * self.height);
                let a = &mut before[first * self.height..][..self.height];
                let b = &mut after[..self.height];
                let product = dot(&a[1..], &b[1..]).0;
                let (mut aa, mut bb) = (self.squares[first].0, self.squares[second].0);
                let (mut cosine, mut sine, mut is_needed) = ([1.0; FITS], [0.0; FITS], false);
                for fit in 0..FITS {
                    let (ab, gap) = (product[fit], 0.5 * (bb[fit] - aa[fit]));
                    let lengths = aa[fit] * bb[fit];
                    let is_skew = (ab * ab > least[fit] * least[fit] * lengths)
                        & (aa[fit] > NEGLIGIBLE * bb[fit])
                        & (bb[fit] > NEGLIGIBLE * aa[fit]);
                    let tangent = ab / (gap + (gap * gap + ab * ab).sqrt().copysign(gap));
                    let tangent = if is_skew { tangent } else { 0.0 };
                    cosine[fit] = 1.0 / (1.0 + tangent * tangent).sqrt();
                    sine[fit] = cosine[fit] * tangent;
                    aa[fit] -= tangent * ab;
                    bb[fit] += tangent * ab;
                    is_needed |= is_skew;
                    let is_far = is_skew & (ab * ab > NEARLY * NEARLY * lengths);
                    skew_pairs[fit] += if is_far { 1.0 } else { 0.0 };
                }
                if is_needed {
                    (self.squares[first].0, self.squares[second].0) = (aa, bb);
                    rotate(a, b, &cosine, &sine);
                }
            }
        }
        skew_pairs.map(|count| count > 0.0)
    }

    #[inline(always)]
    fn combine(&mut self, cutoff: f64) {
        self.measure_columns();
        let mut largest = [0.0_f64; FITS];
        for square in &self.squares {
            largest = std::array::from_fn(|fit| largest[fit].max(square.0[fit]));
        }
        self.weights.clear();
        self.weights.resize(self.height - 1, Lanes::default());
        for (square, column) in self.squares.iter().zip(self.matrix.chunks(self.height)) {
            let factor: [f64; FITS] = std::array::from_fn(|fit| {
                let is_kept = square.0[fit] > cutoff * cutoff * largest[fit];
                if is_kept { column[0].0[fit] / square.0[fit] } else { 0.0 }
            });
            for (weight, value) in self.weights.iter_mut().zip(&column[1..]) {
                weight.0 = std::array::from_fn(|fit| weight.0[fit] + factor[fit] * value.0[fit]);
            }
        }
    }
}

#[inline(always)]
fn dot(a: &[Lanes], b: &[Lanes]) -> Lanes {
    let mut sum = [0.0; FITS];
    for (a, b) in a.iter().zip(b) {
        for (fit, sum) in sum.iter_mut().enumerate() {
            *sum += a.0[fit] * b.0[fit];
        }
    }
    Lanes(sum)
}

#[inline(always)]
fn rotate(a: &mut [Lanes], b: &mut [Lanes], cosine: &[f64; FITS], sine: &[f64; FITS]) {
    for (a, b) in a.iter_mut().zip(b) {
        let (x, y) = (a.0, b.0);
        for fit in 0..FITS {
            a.0[fit] = cosine[fit] * x[fit] - sine[fit] * y[fit];
            b.0[fit] = sine[fit] * x[fit] + cosine[fit] * y[fit];
        }
    }
}
