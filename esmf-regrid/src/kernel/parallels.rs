//! Overlaps with cells that two meridians and two circles of latitude bound.
//!
//! An area on the sphere is the integral of the height `z` over longitude around its outline.

use esmf_core::sphere::{Vec3, triangle_area};
use smallvec::SmallVec;

use super::Quad;
use super::clip::{Clipper, sides};
use super::space::Space;

const NORTH: Vec3 = Vec3::new(0.0, 0.0, 1.0);

/// A cell between two meridians under half a turn apart, and two circles of latitude.
#[derive(Clone, Copy)]
pub struct Zone {
    /// Where the meridians meet the equator.
    west: Vec3,
    east: Vec3,
    south: Height,
    north: Height,
}

/// The sine and the cosine of a latitude. Near a pole only the cosine has digits left.
#[derive(Clone, Copy)]
struct Height {
    z: f64,
    radius: f64,
}

impl Height {
    fn of(point: Vec3) -> Self {
        Self { z: point.z, radius: point.x.hypot(point.y) }
    }

    fn above(self, other: Self) -> f64 {
        if self.z * other.z > 0.5 {
            (other.radius - self.radius) * (other.radius + self.radius) / (self.z + other.z)
        } else {
            self.z - other.z
        }
    }

    fn mirrored(self) -> Self {
        Self { z: -self.z, ..self }
    }
}

/// Longitude \[rad\] from `start` to `end`, the short way.
fn eastwards(start: Vec3, end: Vec3) -> f64 {
    let step = end - start;
    (start.x * step.y - start.y * step.x).atan2(start.x * end.x + start.y * end.y)
}

impl Zone {
    /// Whether four corners are those of a lon-lat cell, the first two on one latitude.
    pub fn fits(corners: &[Vec3]) -> bool {
        let &[a, b, c, d] = corners else { return false };
        let on_one_meridian =
            |p: Vec3, q: Vec3| p.cross(q).z.abs() < 1e-14 && p.x * q.x + p.y * q.y > -1e-14;
        a.z == b.z && c.z == d.z && on_one_meridian(a, d) && on_one_meridian(b, c)
    }

    /// From the corners of a lon-lat cell, of which the first two share a latitude.
    pub fn of(corners: &Quad) -> Self {
        let [first, last] = [corners[0], corners[3]].map(Height::of);
        let ends = if first.radius > last.radius { &corners[..2] } else { &corners[2..] };
        let [a, b] = [ends[0], ends[1]].map(|end| Vec3::new(end.x, end.y, 0.0).normalized());
        let (west, east) = if eastwards(a, b) > 0.0 { (a, b) } else { (b, a) };
        let (south, north) = if last.above(first) > 0.0 { (first, last) } else { (last, first) };
        Self { west, east, south, north }
    }

    pub fn area(&self) -> f64 {
        eastwards(self.west, self.east) * self.north.above(self.south)
    }

    pub fn overlap_with_zone(&self, other: &Self) -> f64 {
        let start = eastwards(self.west, other.west);
        let end = start + eastwards(other.west, other.east);
        let width = end.min(eastwards(self.west, self.east)) - start.max(0.0);
        let south = if other.south.above(self.south) > 0.0 { other.south } else { self.south };
        let north = if other.north.above(self.north) < 0.0 { other.north } else { self.north };
        width.max(0.0) * north.above(south).max(0.0)
    }

    /// Area shared with a convex anticlockwise polygon of great circles.
    pub fn overlap_with_polygon(&self, polygon: &[Vec3], clipper: &mut Clipper) -> f64 {
        let between =
            clipper.keep_left(Space::Sphere, polygon, [(NORTH, self.west), (self.east, NORTH)]);
        let mut between: SmallVec<[Vec3; 8]> = between.into();
        // The integrand below vanishes at the north pole, where longitude jumps. Turning the
        // southern hemisphere over lets it do the same there.
        let (mut south, mut north) = (self.south, self.north);
        if between.iter().map(|corner| corner.z).sum::<f64>() < 0.0 {
            between.iter_mut().for_each(|at| *at = Vec3::new(at.x, -at.y, -at.z));
            (south, north) = (north.mirrored(), south.mirrored());
        }
        sides(&between).map(|(start, end)| below_top(start, end, south, north)).sum()
    }
}

/// The integral over longitude, along a great circle, of how far it runs below `north`, counted
/// down to `south` at most.
fn below_top(start: Vec3, end: Vec3, south: Height, north: Height) -> f64 {
    let step = end - start;
    let mut shares = [0.0, 1.0, 1.0, 1.0, 1.0, 1.0];
    shares[1..3].copy_from_slice(&crossings(start, step, south));
    shares[3..5].copy_from_slice(&crossings(start, step, north));
    shares.sort_by(f64::total_cmp);
    let at = |share: f64| (start + step * share).normalized();
    let parts = shares.windows(2).filter(|pair| pair[0] < pair[1]).map(|pair| {
        let (from, to) = (at(pair[0]), at(pair[1]));
        let middle = Height::of(at(0.5 * (pair[0] + pair[1])));
        if middle.above(north) >= 0.0 {
            0.0
        } else if middle.above(south) <= 0.0 {
            north.above(south) * eastwards(from, to)
        } else {
            triangle_area(from, to, NORTH) - Height::of(NORTH).above(north) * eastwards(from, to)
        }
    });
    parts.sum()
}

/// The shares of a chord at which it meets the double cone through a circle of latitude; 1 where
/// it does not.
fn crossings(start: Vec3, step: Vec3, circle: Height) -> [f64; 2] {
    let form = |a: Vec3, b: Vec3| {
        a.z * b.z * circle.radius.powi(2) - (a.x * b.x + a.y * b.y) * circle.z.powi(2)
    };
    let (square, linear, constant) = (form(step, step), form(start, step), form(start, start));
    // The same as linear² - square·constant, but exactly 0 for the equator.
    let normal = start.cross(step);
    let tilt = (normal.x.powi(2) + normal.y.powi(2)) * circle.radius.powi(2);
    let root = circle.z.abs() * (tilt - (normal.z * circle.z).powi(2)).sqrt();
    let larger = -linear - root.copysign(linear);
    [larger / square, constant / larger].map(|at| if at > 0.0 && at < 1.0 { at } else { 1.0 })
}
