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
        let finite = |value: f64| (value as f32).clamp(f32::MIN, f32::MAX);
        Self {
            low: low.map(|value| finite(value - margin(value))),
            high: high.map(|value| finite(value + margin(value))),
        }
    }

    #[inline(always)]
    pub fn of_point(point: Vec3) -> Self {
        Self::between(point.to_array(), point.to_array())
    }

    /// The box of a cell with these corners, with its bulge on the sphere, widened on every side
    /// by `slack` times its diagonal.
    #[inline(always)]
    pub fn of_cell(space: Space, corners: impl IntoIterator<Item = Vec3>, slack: f64) -> Self {
        let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        for corner in corners {
            for (axis, value) in corner.to_array().into_iter().enumerate() {
                low[axis] = smaller(value, low[axis]);
                high[axis] = larger(value, high[axis]);
            }
        }
        let diagonal_squared = (Vec3::from(high) - Vec3::from(low)).norm_squared();
        let margin = if slack > 0.0 { slack * diagonal_squared.sqrt() } else { 0.0 };
        if space.is_spherical() {
            let radius_squared =
                if space == Space::Sphere { 1.0 } else { nearest_squared(low, high) };
            let Some(stretch) = bulge(diagonal_squared / radius_squared) else {
                let reach = Vec3::from(low).norm() + Vec3::from(high).norm() + 1.0;
                return Self::between([-reach; 3], [reach; 3]);
            };
            low = low.map(|value| smaller(value, value * stretch));
            high = high.map(|value| larger(value, value * stretch));
        }
        Self::between(low.map(|value| value - margin), high.map(|value| value + margin))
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
    pub fn union(self, other: Self) -> Self {
        Self {
            low: [0, 1, 2].map(|axis| smaller(self.low[axis], other.low[axis])),
            high: [0, 1, 2].map(|axis| larger(self.high[axis], other.high[axis])),
        }
    }

    #[inline(always)]
    pub fn centre(&self) -> [f32; 3] {
        [0, 1, 2].map(|axis| 0.5 * self.low[axis] + 0.5 * self.high[axis])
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
