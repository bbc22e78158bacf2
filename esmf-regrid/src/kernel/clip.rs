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
    spare: Vec<Vec3>,
}

impl Clipper {
    /// Returns the part of `subject` inside `window`, or nothing. Both are convex and
    /// anticlockwise, and may repeat corners.
    pub fn intersect(&mut self, space: Space, subject: &[Vec3], window: &[Vec3]) -> &[Vec3] {
        self.kept.clear();
        self.kept.extend_from_slice(subject);
        merge_repeats(&mut self.kept);
        for (start, end) in sides(window) {
            let depth = |&point: &Vec3| space.turn(end - start, point - start, start);
            if !self.kept.iter().fold(true, |all, point| all & (depth(point) > 0.0)) {
                keep_left(space, &self.kept, start, end, &mut self.spare);
                std::mem::swap(&mut self.kept, &mut self.spare);
            }
        }
        &self.kept
    }
}

/// The sides of a polygon that have a length.
pub fn sides(corners: &[Vec3]) -> impl Iterator<Item = (Vec3, Vec3)> {
    let ends = corners.iter().skip(1).chain(corners.first());
    corners.iter().copied().zip(ends.copied()).filter(|(start, end)| !start.coincides_with(*end))
}

/// Replaces `kept` by the part of a convex polygon to the left of the line from `start` to `end`.
#[inline]
pub fn keep_left(space: Space, polygon: &[Vec3], start: Vec3, end: Vec3, kept: &mut Vec<Vec3>) {
    kept.clear();
    let Some(&last) = polygon.last() else { return };
    let side = end - start;
    // Differences of nearby points keep the digits that `start × end` would lose.
    let depth = |point: Vec3| space.turn(side, point - start, start);
    let (mut previous, mut previous_depth) = (last, depth(last));
    let mut any_inside = false;
    for &point in polygon {
        let point_depth = depth(point);
        any_inside |= point_depth > 0.0;
        if (point_depth < 0.0 && previous_depth > 0.0)
            || (point_depth > 0.0 && previous_depth < 0.0)
        {
            let share = previous_depth / (previous_depth - point_depth);
            kept.push(space.settle(previous + (point - previous) * share));
        }
        if point_depth >= 0.0 {
            kept.push(point);
        }
        (previous, previous_depth) = (point, point_depth);
    }
    merge_repeats(kept);
    if !any_inside || kept.len() < 3 {
        kept.clear();
    }
}

/// Adds to `rest` convex polygons that together are the part of `subject` outside `hole`.
pub fn subtract(space: Space, subject: &[Vec3], hole: &[Vec3], rest: &mut Vec<Vec<Vec3>>) {
    let (mut remaining, mut inside) = (subject.to_vec(), Vec::new());
    for (start, end) in sides(hole) {
        let mut outside = Vec::new();
        keep_left(space, &remaining, end, start, &mut outside);
        if !outside.is_empty() {
            rest.push(outside);
        }
        keep_left(space, &remaining, start, end, &mut inside);
        std::mem::swap(&mut remaining, &mut inside);
    }
}
