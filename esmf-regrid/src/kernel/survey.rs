//! The area and the shape of many quadrilaterals at once.

use esmf_core::sphere::Vec3;

use super::space::Space;
use super::{BATCH, QuadBatch, larger, small_excess, smaller, vectorised};

/// Longest chord \[1\] of a regular piece on the sphere; it keeps areas within `small_excess`.
const WIDEST: f64 = 0.25;
/// Sine \[1\] of the slightest turn at a blunt corner. The overlap kernel's error grows as its
/// inverse.
const SLIGHTEST_TURN: f64 = 0.01;
/// Sine \[1\] of the sharpest corner, and the least ratio of a side to the diameter. Past them,
/// rounding could make a line seem to cut the outline four times.
const THINNEST: f64 = 1e-6;

/// What is known of each quadrilateral of a batch.
pub struct Survey {
    /// Positive if anticlockwise. On the sphere it holds only for regular quadrilaterals.
    pub area: [f64; BATCH],
    /// The longest chord.
    pub diameter: [f64; BATCH],
    /// 1 for a regular quadrilateral, which is small and clearly convex; -1 for one that is
    /// regular but clockwise; else 0.
    pub sense: [f64; BATCH],
}

impl Survey {
    pub fn of(space: Space, quads: &QuadBatch, len: usize) -> Self {
        let mut survey = Self { area: [0.0; BATCH], diameter: [0.0; BATCH], sense: [0.0; BATCH] };
        vectorised(
            #[inline(always)]
            || match space {
                Space::Sphere => survey.fill(Space::Sphere, quads, len),
                _ => survey.fill(Space::Plane, quads, len),
            },
        );
        survey
    }

    #[inline(always)]
    fn fill(&mut self, space: Space, quads: &QuadBatch, len: usize) {
        for lane in 0..len.next_multiple_of(8).min(BATCH) {
            let corner = |corner| quads.corner(corner, lane);
            let (a, b, c, d) = (corner(0), corner(1), corner(2), corner(3));
            let (ab, bc, cd, da) = (b - a, c - b, d - c, a - d);
            let is_triangle = cd.norm_squared() == 0.0;
            // A triangle's last corner is then tested twice.
            let pick = |of_triangle, of_quad| if is_triangle { of_triangle } else { of_quad };
            let instead =
                |side: Vec3| Vec3::new(pick(side.x, cd.x), pick(side.y, cd.y), pick(side.z, cd.z));
            let senses = corner_sense(space, da, ab, a)
                + corner_sense(space, ab, bc, b)
                + corner_sense(space, bc, instead(da), c)
                + corner_sense(space, instead(bc), da, d);

            let (first, second) = (ab.norm_squared(), bc.norm_squared());
            let (third, fourth) = (instead(da).norm_squared(), da.norm_squared());
            let shortest = smaller(smaller(first, second), smaller(third, fourth));
            let diagonal = larger((c - a).norm_squared(), (d - b).norm_squared());
            let longest = larger(larger(larger(first, second), larger(third, fourth)), diagonal);
            let is_regular = (senses.abs() == 4.0)
                & (shortest > THINNEST * THINNEST * longest)
                & (shortest > 1e-28)
                & ((space != Space::Sphere) | (longest < WIDEST * WIDEST));

            self.area[lane] = small_triangle(space, a, b, c) + small_triangle(space, a, c, d);
            self.diameter[lane] = longest.sqrt();
            self.sense[lane] = if is_regular { 0.25 * senses } else { 0.0 };
        }
    }
}

/// 1 for a clear turn to the left, -1 for one to the right, else 0.
#[inline(always)]
fn corner_sense(space: Space, arriving: Vec3, leaving: Vec3, at: Vec3) -> f64 {
    let turn = space.turn(arriving, leaving, at);
    let least = if arriving.dot(leaving) < 0.0 { THINNEST } else { SLIGHTEST_TURN };
    let is_clear = turn * turn > least * least * arriving.norm_squared() * leaving.norm_squared();
    if is_clear { 1.0_f64.copysign(turn) } else { 0.0 }
}

#[inline(always)]
fn small_triangle(space: Space, a: Vec3, b: Vec3, c: Vec3) -> f64 {
    let turn = space.turn(b - a, c - a, a);
    match space {
        Space::Sphere => small_excess(turn / (1.0 + a.dot(b) + b.dot(c) + c.dot(a))),
        _ => 0.5 * turn,
    }
}
