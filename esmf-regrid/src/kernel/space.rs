//! What differs between the plane, the sphere and three dimensions.

use esmf_core::sphere::{self, Vec3, pseudo_angle};

use super::small_excess;

/// Where cells lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    /// Polygons with `z` = 0.
    Plane,
    /// Polygons of unit vectors, joined by great circles.
    Sphere,
    /// Tetrahedra and hexahedra with Cartesian coordinates.
    Volume,
    /// Tetrahedra and hexahedra given by longitude, latitude and radius.
    Shell,
}

impl Space {
    pub fn is_solid(self) -> bool {
        matches!(self, Self::Volume | Self::Shell)
    }

    pub fn is_spherical(self) -> bool {
        matches!(self, Self::Sphere | Self::Shell)
    }

    /// Positive if `b` points to the left of `a`, seen from above the point `at`.
    #[inline(always)]
    pub fn turn(self, a: Vec3, b: Vec3, at: Vec3) -> f64 {
        if self == Self::Sphere { at.dot(a.cross(b)) } else { a.x * b.y - a.y * b.x }
    }

    /// A number in (-2, 2] that grows with the angle from `a` to `b`, and is ±2 for half a turn.
    #[inline]
    pub fn bearing(self, a: Vec3, b: Vec3, at: Vec3) -> f64 {
        pseudo_angle(a.dot(b), self.turn(a, b, at))
    }

    /// Area, positive if anticlockwise.
    #[inline]
    pub fn triangle_area(self, a: Vec3, b: Vec3, c: Vec3) -> f64 {
        let turn = self.turn(b - a, c - a, a);
        if self != Self::Sphere {
            return 0.5 * turn;
        }
        let run = 1.0 + a.dot(b) + b.dot(c) + c.dot(a);
        if turn.abs() < 0.015 * run {
            small_excess(turn / run)
        } else {
            sphere::triangle_area(a, b, c)
        }
    }

    /// Area, positive if anticlockwise.
    pub fn polygon_area(self, corners: &[Vec3]) -> f64 {
        fan(corners).fold(0.0, |area, [a, b, c]| area + self.triangle_area(a, b, c))
    }

    /// Puts a point of a chord back on the sphere.
    #[inline(always)]
    pub fn settle(self, point: Vec3) -> Vec3 {
        if self == Self::Sphere { point * (1.0 / point.norm()) } else { point }
    }

    /// The plain mean of some points, on the surface.
    #[inline]
    pub fn middle(self, points: &[Vec3]) -> Vec3 {
        self.settle(mean(points))
    }

    /// Area of a polygon, and the integral over it of the position less `origin`.
    pub fn area_and_moment(self, corners: &[Vec3], origin: Vec3) -> (f64, Vec3) {
        fan(corners).fold((0.0, Vec3::ZERO), |(area, moment), [a, b, c]| {
            let part = self.triangle_area(a, b, c);
            (area + part, moment + (self.middle(&[a, b, c]) - origin) * part)
        })
    }

    /// What messages call its coordinates.
    pub fn coordinates(self) -> &'static str {
        match self {
            Self::Plane => "2-D Cartesian",
            Self::Sphere => "2-D spherical",
            Self::Volume => "3-D Cartesian",
            Self::Shell => "3-D spherical",
        }
    }

    /// Says where a point is, for messages.
    pub fn describe(self, point: Vec3) -> String {
        let tidy = |value: f64| (value * 1e6).round() / 1e6 + 0.0;
        let [lon, lat] = point.to_degrees().map(tidy);
        match self {
            Self::Plane => format!("({}, {})", tidy(point.x), tidy(point.y)),
            Self::Volume => format!("({}, {}, {})", tidy(point.x), tidy(point.y), tidy(point.z)),
            Self::Sphere => format!("({lon}° E, {lat}° N)"),
            Self::Shell => format!("({lon}° E, {lat}° N, radius {})", tidy(point.norm())),
        }
    }
}

/// The triangles that join the first corner of a polygon to its other sides.
#[inline]
pub fn fan(corners: &[Vec3]) -> impl Iterator<Item = [Vec3; 3]> {
    (2..corners.len()).map(|last| [corners[0], corners[last - 1], corners[last]])
}

#[inline]
pub fn mean(points: &[Vec3]) -> Vec3 {
    points.iter().fold(Vec3::ZERO, |sum, &point| sum + point) / points.len() as f64
}

/// Two unit vectors that make a right-handed frame with the unit vector `up`.
/// Formula: Duff and others (2017).
#[inline(always)]
pub fn tangents(up: Vec3) -> [Vec3; 2] {
    let sign = 1.0_f64.copysign(up.z);
    let scale = -1.0 / (sign + up.z);
    let mixed = up.x * up.y * scale;
    [
        Vec3::new(1.0 + sign * up.x * up.x * scale, sign * mixed, -sign * up.x),
        Vec3::new(mixed, sign + up.y * up.y * scale, -up.y),
    ]
}
