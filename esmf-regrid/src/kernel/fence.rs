//! A quick test of a quadrilateral against the four sides of another.

use super::space::Space;
use super::{Quad, larger, smaller};

/// The sides of a convex anticlockwise quadrilateral, one in each lane.
pub struct Fence {
    /// The x, y and z of the inward normals, and what they give on the sides.
    planes: [[f64; 4]; 4],
}

/// Where a convex quadrilateral lies.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Relation {
    /// Wholly beyond one side, but for rounding.
    Outside,
    Inside,
    Undecided,
}

impl Fence {
    #[inline(always)]
    pub fn new(space: Space, corners: &Quad) -> Self {
        let mut planes = [[0.0; 4]; 4];
        for (at, &start) in corners.iter().enumerate() {
            let side = corners[(at + 1) % 4] - start;
            let normal = start.cross(side);
            let plane = match space {
                Space::Sphere => [normal.x, normal.y, normal.z, 0.0],
                _ => [-side.y, side.x, 0.0, side.x * start.y - side.y * start.x],
            };
            planes.iter_mut().zip(plane).for_each(|(lanes, value)| lanes[at] = value);
        }
        Self { planes }
    }

    #[inline(always)]
    pub fn relation(&self, quad: &Quad) -> Relation {
        let [x, y, z, level] = &self.planes;
        let (mut deepest, mut shallowest) = ([f64::NEG_INFINITY; 4], [f64::INFINITY; 4]);
        for corner in [quad[0], quad[1], quad[2], quad[3]] {
            for side in 0..4 {
                let depth = x[side] * corner.x + y[side] * corner.y + z[side] * corner.z;
                deepest[side] = larger(depth, deepest[side]);
                shallowest[side] = smaller(depth, shallowest[side]);
            }
        }
        let any_beyond =
            |depths: [f64; 4]| (0..4).fold(false, |any, at| any | (depths[at] < level[at]));
        match (any_beyond(deepest), any_beyond(shallowest)) {
            (true, _) => Relation::Outside,
            (_, true) => Relation::Undecided,
            _ => Relation::Inside,
        }
    }
}
