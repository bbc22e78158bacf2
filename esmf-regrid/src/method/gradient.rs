//! A cell's gradient, as a vector for each neighbour: the gradient is the sum of each vector times
//! that neighbour's value less the cell's own.

use esmf_core::sphere::Vec3;
use smallvec::SmallVec;

use crate::kernel::polygon::{Triangles, clip_ears};
use crate::kernel::space::{Space, fan, tangents};

pub type Vectors = SmallVec<[Vec3; 16]>;

/// ESMF's gradient: Green's theorem on the polygon of the neighbours' centres, which come by
/// ascending id. It is empty, for first order, unless that polygon holds `centre`.
pub fn around_polygon(space: Space, centre: Vec3, neighbours: &[Vec3]) -> Vectors {
    let count = neighbours.len();
    if count < 3 {
        return Vectors::new();
    }
    let zero = neighbours[count - 1] - centre;
    let bearings = neighbours.iter().map(|&other| space.bearing(zero, other - centre, centre));
    let mut order: SmallVec<[(f64, usize); 16]> = bearings.zip(0..).collect();
    order.sort_by(|a, b| a.0.total_cmp(&b.0));
    let polygon: Vectors = order.iter().map(|&(_, at)| neighbours[at]).collect();
    let area: f64 = match space {
        Space::Sphere => fan(&polygon).map(|[a, b, c]| space.triangle_area(a, b, c).abs()).sum(),
        _ => space.polygon_area(&polygon),
    };
    if area <= 0.0 || !holds(space, &polygon, centre) {
        return Vectors::new();
    }
    let outwards = |from: Vec3, to: Vec3| match space {
        Space::Sphere => to.cross(from - to) * arc_over_sine(from, to),
        _ => Vec3::new(to.y - from.y, from.x - to.x, 0.0),
    };
    let mut vectors: Vectors = smallvec::smallvec![Vec3::ZERO; count];
    let mut arriving = outwards(polygon[count - 1], polygon[0]);
    for (at, &(_, neighbour)) in order.iter().enumerate() {
        let leaving = outwards(polygon[at], polygon[if at + 1 == count { 0 } else { at + 1 }]);
        let vector = (arriving + leaving) * (0.5 / area);
        let radial = if space == Space::Sphere { vector.dot(centre) } else { 0.0 };
        vectors[neighbour] = vector - centre * radial;
        arriving = leaving;
    }
    vectors
}

/// The angle between two unit vectors, over its sine.
#[inline]
fn arc_over_sine(a: Vec3, b: Vec3) -> f64 {
    let chord_squared = (b - a).norm_squared();
    if chord_squared < 1e-3 {
        let c = chord_squared;
        return 1.0 + c * (1.0 / 6.0 + c * (1.0 / 30.0 + c * (1.0 / 140.0 + c / 630.0)));
    }
    a.angle_to(b) / a.cross(b).norm()
}

/// Whether a polygon, whose corners are in order about `point`, holds it.
fn holds(space: Space, polygon: &[Vec3], point: Vec3) -> bool {
    /// How far a turn may be negative for a point that counts as on a side, as in ESMF.
    const ON_SIDE: f64 = 1e-14;
    let depth = |from: Vec3, to: Vec3| space.turn(to - from, point - from, from);
    let ends = polygon[1..].iter().chain(&polygon[..1]);
    if polygon.iter().zip(ends).all(|(&from, &to)| depth(from, to) > 0.0) {
        return true;
    }
    let mut triangles = Triangles::new();
    clip_ears(space, polygon, (0..polygon.len()).collect(), &mut triangles)
        && triangles.iter().any(|corners| {
            let [a, b, c] = corners.map(|at| polygon[at]);
            [depth(a, b), depth(b, c), depth(c, a)].iter().all(|&depth| depth > -ON_SIDE)
        })
}

/// The gradient that best fits the slopes to the neighbours' centroids. It is exact for a linear
/// field wherever the neighbours do not lie in one line, also beside a boundary or a mask.
pub fn least_squares(space: Space, centroid: Vec3, neighbours: &[Vec3]) -> Vectors {
    /// The least ratio \[1\] of the fit's determinant to its trace squared. Below it the directions
    /// are within about a degree of one line, and noise across that line would be amplified.
    const FLATTEST: f64 = 3e-4;
    let up = if space == Space::Sphere { centroid.normalized() } else { Vec3::new(0.0, 0.0, 1.0) };
    let [east, north] = tangents(up);
    let offsets = neighbours.iter().map(|&other| {
        let [x, y] = [east, north].map(|axis| axis.dot(other - centroid));
        (x, y, if x == 0.0 && y == 0.0 { 0.0 } else { 1.0 / (x * x + y * y) })
    });
    let [xx, xy, yy] = offsets.clone().fold([0.0; 3], |[xx, xy, yy], (x, y, weight)| {
        [xx + weight * x * x, xy + weight * x * y, yy + weight * y * y]
    });
    let (determinant, trace) = (xx * yy - xy * xy, xx + yy);
    let inverse = match trace {
        0.0 => return Vectors::new(),
        _ if determinant > FLATTEST * trace * trace => {
            [yy, -xy, xx].map(|entry| entry / determinant)
        }
        _ => [xx, xy, yy].map(|entry| entry / (trace * trace)),
    };
    let vector = |(x, y, weight): (f64, f64, f64)| {
        (east * (inverse[0] * x + inverse[1] * y) + north * (inverse[1] * x + inverse[2] * y))
            * weight
    };
    offsets.map(vector).collect()
}
