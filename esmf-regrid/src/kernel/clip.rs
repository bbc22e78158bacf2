//! The polygon that two convex polygons share, by the method of Sutherland and Hodgman (1974).
//!
//! Second-order weights depend on which corners the result has, so the rules for points on a side
//! are ESMF's.

use esmf_core::sphere::Vec3;

use super::polygon::merge_repeats;
use super::space::Space;

/// Clips polygons, and keeps its memory between them.
#[derive(Default)]
pub struct Clipper {
    kept: Vec<Vec3>,
    /// Room for the stages between, which only grows.
    stages: [Vec<Vec3>; 2],
}

impl Clipper {
    /// Returns the part of `subject` inside `window`, or nothing. Both are convex and
    /// anticlockwise, and may repeat corners.
    pub fn intersect(&mut self, space: Space, subject: &[Vec3], window: &[Vec3]) -> &[Vec3] {
        self.keep_left(space, subject, sides(window))
    }

    /// Returns the part of a convex polygon to the left of all these lines, or nothing.
    #[inline(always)]
    pub fn keep_left(
        &mut self,
        space: Space,
        polygon: &[Vec3],
        lines: impl IntoIterator<Item = (Vec3, Vec3)>,
    ) -> &[Vec3] {
        let [mut from, mut to] = self.stages.each_mut();
        let mut len = polygon.len();
        from.resize(from.len().max(len), Vec3::ZERO);
        from[..len].copy_from_slice(polygon);
        for (start, end) in lines {
            to.resize(to.len().max(2 * len), Vec3::ZERO);
            if let Some(kept) = cut(space, &from[..len], start, end, to) {
                len = kept;
                std::mem::swap(&mut from, &mut to);
            }
        }
        self.kept.clear();
        // Crossings lie on chords until now. Corners that are on the sphere keep their bits.
        self.kept.extend(from[..len].iter().map(|&point| {
            if point.norm_squared() < 1.0 - 1e-15 { space.settle(point) } else { point }
        }));
        merge_repeats(&mut self.kept);
        if self.kept.len() < 3 { &[] } else { &self.kept }
    }

    /// Adds to `rest` convex polygons that together are the part of `subject` outside `hole`.
    pub fn subtract(
        &mut self,
        space: Space,
        subject: &[Vec3],
        hole: &[Vec3],
        rest: &mut Vec<Vec<Vec3>>,
    ) {
        for (passed, (start, end)) in sides(hole).enumerate() {
            let outside =
                self.keep_left(space, subject, sides(hole).take(passed).chain([(end, start)]));
            rest.extend((!outside.is_empty()).then(|| outside.to_vec()));
        }
    }
}

/// The sides of a polygon that have a length.
pub fn sides(corners: &[Vec3]) -> impl Iterator<Item = (Vec3, Vec3)> {
    let ends = corners.iter().skip(1).chain(corners.first());
    corners.iter().copied().zip(ends.copied()).filter(|(start, end)| !start.coincides_with(*end))
}

/// Writes to `kept` the part of a convex polygon to the left of the line from `start` to `end`, and
/// returns its length; or `None` if that is all of it.
#[inline(always)]
fn cut(space: Space, polygon: &[Vec3], start: Vec3, end: Vec3, kept: &mut [Vec3]) -> Option<usize> {
    let side = end - start;
    // Differences of nearby points keep the digits that `start × end` would lose.
    let inwards =
        if space == Space::Sphere { start.cross(side) } else { Vec3::new(-side.y, side.x, 0.0) };
    let depth = |point: Vec3| inwards.dot(point - start);
    if polygon.iter().fold(true, |all, &point| all & (depth(point) > 0.0)) {
        return None;
    }
    let mut previous = *polygon.last()?;
    let (mut previous_depth, mut len, mut any_inside) = (depth(previous), 0, false);
    // Both points are always written, and kept by moving on, so that no branch is mispredicted.
    for &point in polygon {
        let point_depth = depth(point);
        kept[len] =
            previous + (point - previous) * (previous_depth / (previous_depth - point_depth));
        len += usize::from(
            (point_depth < 0.0) & (previous_depth > 0.0)
                | (point_depth > 0.0) & (previous_depth < 0.0),
        );
        kept[len] = point;
        len += usize::from(point_depth >= 0.0);
        any_inside |= point_depth > 0.0;
        (previous, previous_depth) = (point, point_depth);
    }
    Some(if any_inside { len } else { 0 })
}
