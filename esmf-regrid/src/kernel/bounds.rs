//! Boxes in single precision, rounded outwards so that a search misses nothing.

use bytemuck::{Pod, Zeroable};
use esmf_core::sphere::Vec3;

use super::space::Space;
use super::{larger, smaller};

/// An axis-aligned box, faces included.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Bounds {
    pub low: [f32; 3],
    pub high: [f32; 3],
}

impl Bounds {
    /// Holds nothing and meets nothing.
    pub const EMPTY: Self = Self { low: [f32::INFINITY; 3], high: [f32::NEG_INFINITY; 3] };

    #[inline(always)]
    fn between(low: [f64; 3], high: [f64; 3]) -> Self {
        let margin = |value: f64| value.abs() * f64::from(f32::EPSILON) + 1e-14;
        let finite = |value: f64| smaller(larger(value as f32, f32::MIN), f32::MAX);
        let mut bounds = Self::EMPTY;
        for axis in 0..3 {
            bounds.low[axis] = finite(low[axis] - margin(low[axis]));
            bounds.high[axis] = finite(high[axis] + margin(high[axis]));
        }
        bounds
    }

    #[inline(always)]
    pub fn of_point(point: Vec3) -> Self {
        Self::between(point.to_array(), point.to_array())
    }

    /// The box of a cell with these corners, with its bulge on the sphere, widened on every side
    /// by `slack` times its diagonal.
    #[inline(always)]
    pub fn of_cell(space: Space, corners: &[Vec3], slack: f64) -> Self {
        let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        for corner in corners {
            let corner = corner.to_array();
            for axis in 0..3 {
                low[axis] = smaller(corner[axis], low[axis]);
                high[axis] = larger(corner[axis], high[axis]);
            }
        }
        let diagonal_squared = (Vec3::from(high) - Vec3::from(low)).norm_squared();
        let margin = if slack > 0.0 { slack * diagonal_squared.sqrt() } else { 0.0 };
        let stretch = match space {
            Space::Sphere => bulge(diagonal_squared),
            Space::Shell => bulge(diagonal_squared / nearest_squared(low, high)),
            _ => Some(1.0),
        };
        let Some(stretch) = stretch else {
            let reach = Vec3::from(low).norm() + Vec3::from(high).norm() + 1.0;
            return Self::between([-reach; 3], [reach; 3]);
        };
        for axis in 0..3 {
            low[axis] = smaller(low[axis], low[axis] * stretch) - margin;
            high[axis] = larger(high[axis], high[axis] * stretch) + margin;
        }
        Self::between(low, high)
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.low[0] > self.high[0]
    }

    #[inline(always)]
    pub fn meets(&self, other: &Self) -> bool {
        (0..3).all(|axis| self.low[axis] <= other.high[axis] && other.low[axis] <= self.high[axis])
    }

    #[inline(always)]
    pub fn union(mut self, other: Self) -> Self {
        for axis in 0..3 {
            self.low[axis] = smaller(self.low[axis], other.low[axis]);
            self.high[axis] = larger(self.high[axis], other.high[axis]);
        }
        self
    }

    #[inline(always)]
    pub fn centre(&self) -> [f32; 3] {
        let along = |axis: usize| 0.5 * self.low[axis] + 0.5 * self.high[axis];
        [along(0), along(1), along(2)]
    }

    /// The axis along which the box is longest, and that length.
    pub fn longest_side(&self) -> (usize, f32) {
        let sides = (0..3).map(|axis| (axis, self.high[axis] - self.low[axis]));
        sides.fold((0, 0.0), |longest, side| if side.1 > longest.1 { side } else { longest })
    }
}

/// How far a point between some unit vectors may have to be stretched to reach the sphere, given
/// the square of their greatest distance. `None` if they may surround the origin.
#[inline(always)]
pub fn bulge(diameter_squared: f64) -> Option<f64> {
    // By Jung's theorem they fit in a ball of this squared radius r², so their mixtures are at
    // least √(1 - r²) long, and 1 + r² exceeds the inverse of that up to r² = 0.6.
    let radius_squared = 0.375 * diameter_squared;
    (radius_squared < 0.6).then_some(1.0 + radius_squared)
}

/// Squared distance from the origin to a box.
fn nearest_squared(low: [f64; 3], high: [f64; 3]) -> f64 {
    (0..3).map(|axis| low[axis].max(-high[axis]).max(0.0).powi(2)).sum()
}
