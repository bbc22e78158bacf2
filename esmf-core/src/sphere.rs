//! Points, arcs and areas on the unit sphere.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use bytemuck::{Pod, Zeroable};

/// \[rad/degree\], as the one double that ESMF multiplies by.
pub const RADIANS_PER_DEGREE: f64 = std::f64::consts::PI / 180.0;

/// A point or a direction in space. Points of a plane have `z` = 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Vec3 {
    /// Towards 0° E on the equator.
    pub x: f64,
    /// Towards 90° E on the equator.
    pub y: f64,
    /// Towards the north pole.
    pub z: f64,
}

impl Vec3 {
    /// The origin.
    pub const ZERO: Self = Self::new(0.0, 0.0, 0.0);

    /// Returns the vector with these components.
    #[inline(always)]
    pub const fn new(x: f64, y: f64, z: f64) -> Self {
        Self { x, y, z }
    }

    /// Returns the unit vector at a longitude and a latitude in degrees.
    ///
    /// This is ESMF's formula to the last bit, because exact matches and ties depend on it.
    #[inline]
    pub fn from_degrees(lon: f64, lat: f64) -> Self {
        if lat.abs() == 90.0 {
            return Self::new(0.0, 0.0, lat.signum());
        }
        Self::from_colatitude(lon * RADIANS_PER_DEGREE, (90.0 - lat) * RADIANS_PER_DEGREE)
    }

    /// Returns the unit vector at a longitude and a latitude in radians.
    #[inline]
    pub fn from_radians(lon: f64, lat: f64) -> Self {
        Self::from_colatitude(lon, std::f64::consts::FRAC_PI_2 - lat)
    }

    #[inline]
    fn from_colatitude(lon: f64, colatitude: f64) -> Self {
        let (sin_lon, cos_lon) = lon.sin_cos();
        let (radius, z) = colatitude.sin_cos();
        Self::new(cos_lon * radius, sin_lon * radius, z)
    }

    /// Returns the longitude, from -180 to 180, and the latitude of this direction in degrees.
    pub fn to_degrees(self) -> [f64; 2] {
        [self.y.atan2(self.x).to_degrees(), self.z.atan2(self.x.hypot(self.y)).to_degrees()]
    }

    /// Returns the components.
    #[inline(always)]
    pub fn to_array(self) -> [f64; 3] {
        [self.x, self.y, self.z]
    }

    /// Returns the scalar product.
    #[inline(always)]
    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y + self.z * other.z
    }

    /// Returns the vector product.
    #[inline(always)]
    pub fn cross(self, other: Self) -> Self {
        Self::new(
            self.y * other.z - self.z * other.y,
            self.z * other.x - self.x * other.z,
            self.x * other.y - self.y * other.x,
        )
    }

    /// Returns the squared length.
    #[inline(always)]
    pub fn norm_squared(self) -> f64 {
        self.dot(self)
    }

    /// Returns the length.
    #[inline(always)]
    pub fn norm(self) -> f64 {
        self.norm_squared().sqrt()
    }

    /// Returns the unit vector in this direction.
    #[inline(always)]
    pub fn normalized(self) -> Self {
        self / self.norm()
    }

    /// Returns the angle \[rad\] between two directions.
    pub fn angle_to(self, other: Self) -> f64 {
        self.cross(other).norm().atan2(self.dot(other))
    }

    /// Whether two points are one by ESMF's rule: every component differs by under 1e-15.
    #[inline(always)]
    pub fn coincides_with(self, other: Self) -> bool {
        const SAME_COMPONENT: f64 = 1e-15;
        let gap = self - other;
        gap.x.abs() < SAME_COMPONENT && gap.y.abs() < SAME_COMPONENT && gap.z.abs() < SAME_COMPONENT
    }
}

/// Area \[sr\] of a triangle of unit vectors, positive if anticlockwise seen from outside.
/// Formula: Van Oosterom and Strackee (1983).
#[inline]
pub fn triangle_area(a: Vec3, b: Vec3, c: Vec3) -> f64 {
    // A tiny cell's corners are nearly parallel, so `b × c` would lose digits where edges do not.
    let volume = a.dot((b - a).cross(c - a));
    2.0 * volume.atan2(1.0 + a.dot(b) + b.dot(c) + c.dot(a))
}

/// Area \[sr\] of a polygon of unit vectors, positive if anticlockwise seen from outside.
pub fn polygon_area(corners: &[Vec3]) -> f64 {
    let Some((&first, rest)) = corners.split_first() else { return 0.0 };
    rest.windows(2).fold(0.0, |area, side| area + triangle_area(first, side[0], side[1]))
}

/// A number in (-2, 2] that grows with `atan2(y, x)`, for the price of one division. Opposite
/// directions differ by 2.
#[inline(always)]
pub fn pseudo_angle(x: f64, y: f64) -> f64 {
    let length = x.abs() + y.abs();
    let from_east = if length > 0.0 { 1.0 - x / length } else { 0.0 };
    if y < 0.0 { -from_east } else { from_east }
}

impl From<[f64; 3]> for Vec3 {
    #[inline(always)]
    fn from([x, y, z]: [f64; 3]) -> Self {
        Self { x, y, z }
    }
}

impl Add for Vec3 {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y, self.z + other.z)
    }
}

impl AddAssign for Vec3 {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Vec3 {
    type Output = Self;
    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y, self.z - other.z)
    }
}

impl Neg for Vec3 {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Self::new(-self.x, -self.y, -self.z)
    }
}

impl Mul<f64> for Vec3 {
    type Output = Self;
    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor, self.z * factor)
    }
}

impl Div<f64> for Vec3 {
    type Output = Self;
    #[inline(always)]
    fn div(self, divisor: f64) -> Self {
        Self::new(self.x / divisor, self.y / divisor, self.z / divisor)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;

    #[test]
    fn an_octant_covers_an_eighth_of_the_sphere() {
        let octant = [(0.0, 0.0), (90.0, 0.0), (0.0, 90.0)].map(|(x, y)| Vec3::from_degrees(x, y));
        assert!((polygon_area(&octant) - PI / 2.0).abs() < 1e-15);
        assert!((triangle_area(octant[0], octant[2], octant[1]) + PI / 2.0).abs() < 1e-15);
    }
}
