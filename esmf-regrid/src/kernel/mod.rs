//! Geometry on one PET's own data.
//!
//! Invariant: nothing here knows of PETs, files or fields. No kernel uses a fused multiply-add, or
//! sums in an order that depends on the width of a vector, so every instruction set gives the same
//! bits.

pub mod bounds; // boxes
pub mod clip; // the polygon that two convex cells share
pub mod fence; // a quick test of a pair of cells
pub mod four; // four numbers in one register
pub mod least_squares; // many small fits at once
pub mod lon_lat; // cells of a lon-lat grid, found by index
pub mod overlap; // the area that two convex cells share
pub mod parallels; // overlaps with cells that circles of latitude bound
pub mod polygon; // orientation and triangulation
pub mod shape; // where a point lies in an element
pub mod solid; // volumes of tetrahedra and hexahedra, and of their overlaps
pub mod space; // what differs between the plane and the sphere
pub mod survey; // the area and shape of many quadrilaterals at once
pub mod tree; // search among boxes

use esmf_core::sphere::Vec3;

/// Four corners; a triangle repeats its last.
pub type Quad = [Vec3; 4];

/// Runs `work` compiled for the widest vector instructions of this processor. Only what is
/// inlined into `work` gains.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// Quadrilaterals that the vector kernels take at once: enough to hide the call, few enough for
/// the first-level cache.
pub const BATCH: usize = 64;

/// Quadrilaterals stored by coordinate, so that a loop over them becomes vector code.
#[repr(align(64))]
pub struct QuadBatch([[[f64; BATCH]; 3]; 4]);

impl Default for QuadBatch {
    fn default() -> Self {
        Self([[[0.0; BATCH]; 3]; 4])
    }
}

impl QuadBatch {
    #[inline(always)]
    pub fn set(&mut self, lane: usize, quad: &Quad) {
        for (stored, corner) in self.0.iter_mut().zip(quad) {
            stored[0][lane] = corner.x;
            stored[1][lane] = corner.y;
            stored[2][lane] = corner.z;
        }
    }

    #[inline(always)]
    fn corner(&self, corner: usize, lane: usize) -> Vec3 {
        let [x, y, z] = &self.0[corner];
        Vec3::new(x[lane], y[lane], z[lane])
    }
}

/// The larger of two numbers that are not NaN, in one vector instruction where `f64::max` needs
/// three.
#[inline(always)]
pub fn larger<T: PartialOrd>(a: T, b: T) -> T {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller<T: PartialOrd>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// Area \[sr\] of a spherical triangle from the tangent of half of it, exact to rounding for
/// tangents under 0.015.
#[inline(always)]
fn small_excess(tangent: f64) -> f64 {
    let square = tangent * tangent;
    tangent * (2.0 + square * (-2.0 / 3.0 + square * (2.0 / 5.0 - square * (2.0 / 7.0))))
}
