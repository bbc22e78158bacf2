//! ESMF's gradient in a cell: Green's theorem on the polygon of its neighbours' middles. The shapes
//! are the three coordinates.

use esmf_core::sphere::Vec3;

use super::higher_order::{Anchor, Fitted, Profile};
use crate::kernel::clip::Clipper;
use crate::kernel::four::Four;
use crate::kernel::polygon::{Triangles, clip_ears};
use crate::kernel::space::{Space, fan};
use crate::local::parts::Meeting;
use crate::local::tiling::Tiling;

/// One thread's memory.
#[derive(Default)]
pub struct Gradient {
    /// The bearing of each corner of the polygon, and which neighbour it is.
    order: Vec<(f64, usize)>,
    polygon: Vec<Vec3>,
    vectors: Vec<[f64; 3]>,
}

impl Profile<3> for Gradient {
    const CUTS_POLYGONS: bool = true;

    type Summary = Vec3;

    fn origin(_: Space, corners: &[Vec3]) -> Vec3 {
        corners.first().copied().unwrap_or_default()
    }

    #[inline(always)]
    fn for_each_part<V: Four>(
        meeting: &Meeting,
        anchors: &[Anchor],
        clipper: &mut Clipper,
        mut visit: impl FnMut(usize, f64, [f64; 3]),
    ) {
        meeting.for_each_middle::<V>(
            clipper,
            #[inline(always)]
            |source, middle, area| {
                let Anchor { origin, reach } = anchors[source];
                visit(source, area, ((middle - origin) * (1.0 / reach)).to_array());
            },
        );
    }

    fn level(space: Space, Anchor { origin, reach }: Anchor, means: [f64; 3]) -> [f64; 3] {
        ((space.settle(origin + Vec3::from(means) * reach) - origin) * (1.0 / reach)).to_array()
    }

    fn summary(tiling: &Tiling, cell: usize) -> Vec3 {
        tiling.polygons.with_corners(cell, |corners| tiling.polygons.space().middle(corners))
    }

    /// The neighbours come by ascending id. There is no gradient unless their polygon holds the
    /// cell's centre.
    fn fit(&mut self, cell: Fitted<Vec3, 3>, neighbours: &[Vec3]) -> &[[f64; 3]] {
        let Self { order, polygon, vectors } = self;
        let (space, Anchor { origin, reach }, count) = (cell.space, cell.anchor, neighbours.len());
        if count < 3 {
            return &[];
        }
        let centre = origin + Vec3::from(cell.level) * reach;
        let zero = neighbours[count - 1] - centre;
        order.clear();
        order
            .extend(neighbours.iter().map(|&at| space.bearing(zero, at - centre, centre)).zip(0..));
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        polygon.clear();
        polygon.extend(order.iter().map(|&(_, at)| neighbours[at]));
        let area: f64 = match space {
            Space::Sphere => fan(polygon).map(|[a, b, c]| space.triangle_area(a, b, c).abs()).sum(),
            _ => space.polygon_area(polygon),
        };
        if area <= 0.0 || !holds(space, polygon, centre) {
            return &[];
        }
        let outwards = |from: Vec3, to: Vec3| match space {
            Space::Sphere => to.cross(from - to) * arc_over_sine(from, to),
            _ => Vec3::new(to.y - from.y, from.x - to.x, 0.0),
        };
        vectors.resize(count, [0.0; 3]);
        let (scale, mut arriving) = (0.5 * reach / area, outwards(polygon[count - 1], polygon[0]));
        for (at, &(_, neighbour)) in order.iter().enumerate() {
            let leaving = outwards(polygon[at], polygon[if at + 1 == count { 0 } else { at + 1 }]);
            let vector = (arriving + leaving) * scale;
            let radial = if space == Space::Sphere { vector.dot(centre) } else { 0.0 };
            vectors[neighbour] = (vector - centre * radial).to_array();
            arriving = leaving;
        }
        vectors
    }
}

/// The angle between two unit vectors, over its sine.
#[inline]
fn arc_over_sine(a: Vec3, b: Vec3) -> f64 {
    let chord_squared = (b - a).norm_squared();
    if chord_squared < 1e-3 {
        let c = chord_squared;
        return 1.0 + c * (1.0 / 6.0 + c * (1.0 / 30.0 + c * (1.0 / 140.0 + c * (1.0 / 630.0))));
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
