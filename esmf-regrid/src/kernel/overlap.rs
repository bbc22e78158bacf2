//! The area that two regular quadrilaterals share.
//!
//! No polygon is built. Both are projected on the plane that touches the sphere at the first
//! corner of one of them, the *window*; there great circles are straight. The outline of the
//! overlap consists of the parts of the other's edges inside the window, and the parts of the
//! window's sides inside the other. Each part adds the triangle that it makes with the origin.
//! Both kinds of part end at the same computed crossings, so the outline closes even where edges
//! coincide. The code has no branch, and each corner of the other takes one lane of a vector.
//!
//! The work comes in steps that each wait for a division or a root. A caller with many pairs takes
//! them all through one step before the next, so that the processor can overlap the waits.

use std::ops::{Add, Mul, Sub};

use esmf_core::sphere::Vec3;

use super::Quad;
use super::four::{Four, by_coordinate};
use super::space::{Space, tangents};

/// Four points of the plane.
#[derive(Clone, Copy)]
struct Points<V> {
    x: V,
    y: V,
}

impl<V: Four> Points<V> {
    /// One of the points, four times.
    #[inline(always)]
    fn only(self, lane: usize) -> Self {
        Self { x: V::all(self.x.lanes()[lane]), y: V::all(self.y.lanes()[lane]) }
    }

    #[inline(always)]
    fn next(self) -> Self {
        Self { x: self.x.next(), y: self.y.next() }
    }

    #[inline(always)]
    fn dot(self, other: Self) -> V {
        self.x * other.x + self.y * other.y
    }

    #[inline(always)]
    fn cross(self, other: Self) -> V {
        self.x * other.y - self.y * other.x
    }

    /// The distances from the centre of the sphere.
    #[inline(always)]
    fn radii(self) -> V {
        (V::all(1.0) + self.dot(self)).sqrt()
    }
}

impl<V: Four> Add for Points<V> {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { x: self.x + other.x, y: self.y + other.y }
    }
}

impl<V: Four> Sub for Points<V> {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { x: self.x - other.x, y: self.y - other.y }
    }
}

impl<V: Four> Mul<V> for Points<V> {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: V) -> Self {
        Self { x: self.x * factor, y: self.y * factor }
    }
}

/// The gnomonic projection about a point, or in the plane a shift.
struct View {
    is_sphere: bool,
    origin: Vec3,
    axes: [Vec3; 2],
}

impl View {
    /// Returns the corners in the plane, and whether all are within 60° of the origin.
    #[inline(always)]
    fn project<V: Four>(&self, [x, y, z]: [V; 3]) -> (Points<V>, bool) {
        // The differences keep all the digits of a tiny cell.
        let (x, y) = (x - V::all(self.origin.x), y - V::all(self.origin.y));
        if !self.is_sphere {
            return (Points { x, y }, true);
        }
        let offsets = [x, y, z - V::all(self.origin.z)];
        let height = V::all(1.0) + along(self.origin, offsets);
        let flat = Points { x: along(self.axes[0], offsets), y: along(self.axes[1], offsets) };
        (flat * (V::all(1.0) / height), height.below(V::all(0.5)).bits() == 0)
    }
}

#[inline(always)]
fn along<V: Four>(axis: Vec3, [x, y, z]: [V; 3]) -> V {
    V::all(axis.x) * x + V::all(axis.y) * y + V::all(axis.z) * z
}

/// A regular anticlockwise quadrilateral, ready to be compared with others.
pub struct Window<V> {
    view: View,
    corners: Points<V>,
    /// The third corner. The two sides that meet there are the *far* ones; the others meet at the
    /// origin, and make no triangle with it.
    far: Points<V>,
    sides: [Points<V>; 4],
    /// From `far` to the second corner twice, and to the fourth twice.
    arms: Points<V>,
    /// One over the squares of those lengths.
    arm_scales: V,
    /// Twice the triangle of each arm with the origin, negative in the lanes where a part starts.
    arm_triangles: V,
    far_radii: V,
}

/// A regular anticlockwise quadrilateral, as a window sees it.
#[derive(Clone, Copy)]
pub struct Seen<V> {
    corners: Points<V>,
    /// For each side of the window, how far to its left the corners are, times its length.
    depths: [V; 4],
    is_near: bool,
}

impl<V: Four> Seen<V> {
    #[inline(always)]
    pub fn blank() -> Self {
        let zero = V::all(0.0);
        Self { corners: Points { x: zero, y: zero }, depths: [zero; 4], is_near: false }
    }

    /// Whether it lies wholly beyond one side of the window, and whether wholly inside.
    #[inline(always)]
    pub fn is_outside_and_inside(&self) -> (bool, bool) {
        let ([a, b, c, d], zero) = (self.depths, V::all(0.0));
        let beyond = a.below(zero).bits()
            | b.below(zero).bits() << 8
            | c.below(zero).bits() << 16
            | d.below(zero).bits() << 24;
        // Adding 1 to the four bits of a side carries only if all are set.
        let is_outside = (beyond + 0x0101_0101) & 0x1010_1010 != 0;
        (is_outside | !self.is_near, (beyond == 0) & self.is_near)
    }
}

/// The outline of an overlap.
#[derive(Clone, Copy)]
pub struct Outline<V> {
    corners: Points<V>,
    /// Between which shares of its length each edge is inside the window; equal if it is nowhere.
    spans: [V; 2],
    /// Where along the window's arms its second side starts and ends to be inside, and its third.
    shares: V,
}

impl<V: Four> Outline<V> {
    #[inline(always)]
    fn ends(&self) -> [Points<V>; 2] {
        let steps = self.corners.next() - self.corners;
        [self.corners + steps * self.spans[0], self.corners + steps * self.spans[1]]
    }
}

/// The triangles between the origin and the parts of an outline.
#[derive(Clone, Copy)]
pub struct Triangles<V> {
    /// Twice their signed areas in the plane.
    doubled: [V; 2],
    /// On the sphere, those over these are the tangents of half their areas.
    divisors: [V; 2],
}

impl<V: Four> Triangles<V> {
    #[inline(always)]
    pub fn area(&self, space: Space) -> f64 {
        let ([edges, sides], divisors) = (self.doubled, self.divisors);
        match space {
            Space::Sphere => (excess(edges / divisors[0]) + excess(sides / divisors[1])).sum(),
            _ => 0.5 * (edges + sides).sum(),
        }
    }
}

/// [`small_excess`](super::small_excess) in each lane.
#[inline(always)]
fn excess<V: Four>(tangent: V) -> V {
    let square = tangent * tangent;
    let rest = V::all(-2.0 / 3.0) + square * (V::all(2.0 / 5.0) - square * V::all(2.0 / 7.0));
    tangent * (V::all(2.0) + square * rest)
}

impl<V: Four> Window<V> {
    #[inline(always)]
    pub fn new(space: Space, quad: &Quad) -> Self {
        let origin = quad[0];
        let view = View { is_sphere: space == Space::Sphere, origin, axes: tangents(origin) };
        let corners: Points<V> = view.project(by_coordinate(quad.each_ref())).0;
        let (sides, far) = (corners.next() - corners, corners.only(2));
        let ([_, x1, _, x3], [_, y1, _, y3]) = (corners.x.lanes(), corners.y.lanes());
        let arms = Points { x: V::of([x1, x1, x3, x3]), y: V::of([y1, y1, y3, y3]) } - far;
        Self {
            view,
            corners,
            far,
            sides: [sides.only(0), sides.only(1), sides.only(2), sides.only(3)],
            arms,
            arm_scales: V::all(1.0) / arms.dot(arms).max(V::all(f64::MIN_POSITIVE)),
            arm_triangles: far.cross(arms) * V::of([-1.0, 1.0, -1.0, 1.0]),
            far_radii: far.radii(),
        }
    }

    /// A corner that the two share has no depth, exactly. Nor has any on a side of no length.
    #[inline(always)]
    pub fn see(&self, corners: [V; 3]) -> Seen<V> {
        let (corners, is_near) = self.view.project(corners);
        let ([a, b, c, d], from_far) = (self.sides, corners - self.far);
        let depths = [a.cross(corners), b.cross(from_far), c.cross(from_far), d.cross(corners)];
        Seen { corners, depths, is_near }
    }

    /// The outline shared with a quadrilateral that is not outside.
    #[inline(always)]
    pub fn outline(&self, other: &Seen<V>) -> Outline<V> {
        let (zero, one, corners) = (V::all(0.0), V::all(1.0), other.corners);
        let (mut from, mut to) = (zero, one);
        // For each far side, where along its arm an edge leaves the window, and where one enters.
        let mut crossings = [zero; 4];
        for side in 0..4 {
            let (tail, head) = (other.depths[side], other.depths[side].next());
            let (tail_is_out, head_is_out) = (tail.below(zero), head.below(zero));
            // With both ends out this is below 0 or at least 1, which leaves nothing of the edge.
            let share = tail / (tail - head);
            from = from.max(share.within(tail_is_out));
            to = to.min(share.or_else(head_is_out, one));
            if let 1 | 2 = side {
                let reach = self.arms.only(side).dot(corners - self.far);
                let crossing = reach + share * (reach.next() - reach);
                crossings[2 * side - 2] = crossing.within(head_is_out).without(tail_is_out);
                crossings[2 * side - 1] = crossing.within(tail_is_out).without(head_is_out);
            }
        }
        let shares = (V::sums(crossings) * self.arm_scales).max(zero).min(one);
        Outline { corners, spans: [from, to.max(from)], shares }
    }

    #[inline(always)]
    pub fn triangles(&self, outline: &Outline<V>) -> Triangles<V> {
        let (one, [first, last]) = (V::all(1.0), outline.ends());
        let steps = outline.corners.next() - outline.corners;
        let on_arms = self.far + self.arms * outline.shares;
        let doubled = [
            first.cross(steps) * (outline.spans[1] - outline.spans[0]),
            self.arm_triangles * outline.shares,
        ];
        if !self.view.is_sphere {
            return Triangles { doubled, divisors: [one; 2] };
        }
        let divisors = [
            (one + first.radii()) * (one + last.radii()) + first.dot(last),
            (one + self.far_radii) * (one + on_arms.radii()) + self.far.dot(on_arms),
        ];
        Triangles { doubled, divisors }
    }

    /// All steps at once: the area shared with any regular anticlockwise quadrilateral.
    #[inline(always)]
    pub fn shared_area(&self, space: Space, quad: &Quad) -> f64 {
        let seen = self.see(by_coordinate(quad.each_ref()));
        match seen.is_outside_and_inside() {
            (true, _) => 0.0,
            _ => self.triangles(&self.outline(&seen)).area(space),
        }
    }

    /// The shared area, and the sum and the number of the corners of the shared polygon. Returns
    /// `None` if a corner of either is so near a side of the other that the number is in doubt.
    #[inline(always)]
    pub fn shared_corners(&self, space: Space, other: &Seen<V>) -> Option<(f64, Vec3, u32)> {
        /// A distance [the coordinates' unit, or rad] far above the rounding of corners near 1.
        const NEAR: f64 = 1e-12;
        let (zero, origin) = (V::all(0.0), self.view.origin);
        let near = V::all((NEAR * (1.0 + origin.x.abs() + origin.y.abs())).powi(2));
        let steps = other.corners.next() - other.corners;
        let least = near * steps.dot(steps);
        let (mut doubts, mut held) = (0, [0.0; 4]);
        for (at, is_held) in held.iter_mut().enumerate() {
            let (side, depth) = (self.sides[at], other.depths[at]);
            let inwards = steps.cross(self.corners.only(at) - other.corners);
            doubts |= (depth * depth).below(near * side.dot(side)).bits()
                | (inwards * inwards).below(least).bits();
            *is_held = f64::from(u8::from(inwards.below(zero).bits() == 0));
        }
        if doubts != 0 {
            return None;
        }
        let sides = self.corners.next() - self.corners;
        let held = zero.below(V::of(held) * sides.dot(sides));
        let outline = self.outline(other);
        let ([from, to], ends) = (outline.spans, outline.ends());
        // A triangle repeats a corner, which counts once.
        let kept = from.below(to).within(zero.below(steps.dot(steps)));
        let leaves = to.below(V::all(1.0)).within(kept);
        let groups = [(kept, ends[0]), (leaves, ends[1]), (held, self.corners)];
        let area = self.triangles(&outline).area(space);
        let (mut sums, mut count) = ([zero; 4], 0);
        for (mask, points) in groups {
            let scale =
                if self.view.is_sphere { V::all(1.0) / points.radii() } else { V::all(1.0) };
            sums[0] = sums[0] + (points.x * scale).within(mask);
            sums[1] = sums[1] + (points.y * scale).within(mask);
            sums[2] = sums[2] + scale.within(mask);
            count += mask.bits().count_ones();
        }
        let [x, y, height, _] = V::sums(sums).lanes();
        let [east, north] = self.view.axes;
        let flat = if self.view.is_sphere { east * x + north * y } else { Vec3::new(x, y, 0.0) };
        Some((area, origin * height + flat, count))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::kernel::clip::Clipper;
    use crate::kernel::four::{Plain, Work, dispatch};
    use crate::kernel::space::mean;

    type Found = Option<(f64, Option<(f64, Vec3, u32)>)>;

    struct Compare<'a>(Space, [Quad; 2], &'a mut Found);

    impl Work for Compare<'_> {
        #[inline(always)]
        fn run<V: Four>(self) {
            let window = Window::<V>::new(self.0, &self.1[0]);
            let seen = window.see(by_coordinate(self.1[1].each_ref()));
            let found =
                (window.shared_area(self.0, &self.1[1]), window.shared_corners(self.0, &seen));
            *self.2 = (!seen.is_outside_and_inside().0).then_some(found);
        }
    }

    /// Rectangles or triangles on a coarse lattice, so that corners and sides often coincide.
    fn shape() -> impl Strategy<Value = [[f64; 2]; 4]> {
        let turns = prop::sample::select(&[0.0, 0.0, 1e-15, 1e-9, 0.3, 2.0_f64][..]);
        (0..4, 0..4, 1..5, 1..5, turns, 0..4).prop_map(|(x, y, wide, high, turn, kind)| {
            let [a, b, c, d] = [(0, 0), (wide, 0), (wide, high), (0, high)];
            [[a, b, c, d], [c, d, a, b], [a, b, c, c], [a, c, c, d]][kind as usize].map(|(i, j)| {
                let (i, j) = (f64::from(i), f64::from(j));
                [
                    f64::from(x) + i * turn.cos() - j * turn.sin(),
                    f64::from(y) + j * turn.cos() + i * turn.sin(),
                ]
            })
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 4000, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Default::default()
        })]

        #[test]
        fn both_forms_give_the_same_bits_and_the_plain_clippers_polygon(
            shapes in [shape(), shape()],
            space in prop::sample::select(&[Space::Plane, Space::Sphere][..]),
        ) {
            let quads = shapes.map(|shape| shape.map(|[x, y]| match space {
                Space::Sphere => Vec3::from_degrees(20.0 + x, 40.0 + y),
                _ => Vec3::new(x / 64.0, y / 64.0, 0.0),
            }));
            let (mut fast, mut portable) = (None, None);
            dispatch(Compare(space, quads, &mut fast));
            Compare(space, quads, &mut portable).run::<Plain>();
            prop_assert_eq!(fast, portable);

            let mut clipper = Clipper::default();
            let polygon = clipper.intersect(space, &quads[1], &quads[0]);
            let (area, corners) = fast.unwrap_or_default();
            prop_assert!((area - space.polygon_area(polygon)).abs() < 1e-16, "{area}");
            if let Some((_, sum, count @ 1..)) = corners {
                prop_assert_eq!(count as usize, polygon.len());
                // A crossing of nearly parallel sides is uncertain along them.
                prop_assert!((sum / f64::from(count) - mean(polygon)).norm() < 1e-7);
            }
        }
    }
}
