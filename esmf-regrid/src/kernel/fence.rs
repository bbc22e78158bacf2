//! A quick test of a quadrilateral against the four sides of another.

use super::space::Space;
use super::{Quad, larger};

/// The sides of a convex anticlockwise quadrilateral, one in each lane.
pub struct Fence {
    /// The x, y and z of the inward normals, and what they give on the sides.
    planes: [[f64; 4]; 4],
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

    /// Whether a convex quadrilateral lies wholly beyond one side, but for rounding.
    #[inline(always)]
    pub fn excludes(&self, quad: &Quad) -> bool {
        let [x, y, z, level] = &self.planes;
        let mut deepest = [f64::NEG_INFINITY; 4];
        for corner in quad {
            for side in 0..4 {
                let depth = x[side] * corner.x + y[side] * corner.y + z[side] * corner.z;
                deepest[side] = larger(depth, deepest[side]);
            }
        }
        (0..4).fold(false, |any, side| any | (deepest[side] < level[side]))
    }
}
