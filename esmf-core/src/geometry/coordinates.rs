//! Coordinate systems, and which coordinates are usable.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::sphere::{RADIANS_PER_DEGREE, Vec3};
use crate::{Result, bail};

/// How far a latitude may pass a pole \[degree\]: room for a pole rounded to single precision.
const POLE_SLACK: f64 = 1e-4;

/// What the coordinates of a geometry mean.
#[doc(alias = "ESMF_CoordSys_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum CoordinateSystem {
    /// x, y and z, in any one unit.
    #[doc(alias = "ESMF_COORDSYS_CART")]
    Cartesian,
    /// Longitude and latitude in degrees, then perhaps the radius.
    #[doc(alias = "ESMF_COORDSYS_SPH_DEG")]
    #[default]
    SphericalDegrees,
    /// Longitude and latitude in radians, then perhaps the radius.
    #[doc(alias = "ESMF_COORDSYS_SPH_RAD")]
    SphericalRadians,
}

impl CoordinateSystem {
    /// Whether the first two coordinates are a longitude and a latitude.
    pub fn is_spherical(self) -> bool {
        self != Self::Cartesian
    }

    /// Returns the unit vector at a longitude and a latitude, or the point (x, y, 0) of a plane.
    #[inline]
    #[doc(hidden)]
    pub fn position(self, first: f64, second: f64) -> Vec3 {
        match self {
            Self::Cartesian => Vec3::new(first, second, 0.0),
            Self::SphericalDegrees => Vec3::from_degrees(first, second),
            Self::SphericalRadians => Vec3::from_radians(first, second),
        }
    }

    /// Returns a longitude or a latitude of this system in degrees. Lengths stay as they are.
    #[inline]
    pub fn to_degrees(self, angle: f64) -> f64 {
        if self == Self::SphericalRadians { angle.to_degrees() } else { angle }
    }

    /// Returns an angle in degrees in this system's unit.
    #[inline]
    pub(super) fn angle(self, degrees: f64) -> f64 {
        if self == Self::SphericalRadians { degrees * RADIANS_PER_DEGREE } else { degrees }
    }

    /// Returns the longitude, from 0 to a full turn, and the latitude of a direction.
    #[inline]
    pub(super) fn lon_lat(self, direction: Vec3) -> [f64; 2] {
        // Adding zero removes the sign of -0, which would give one point two longitudes.
        let (x, y) = (direction.x + 0.0, direction.y + 0.0);
        let lon = y.atan2(x).to_degrees();
        let lat = direction.z.atan2((x * x + y * y).sqrt()).to_degrees();
        [self.angle(if lon < 0.0 { lon + 360.0 } else { lon }), self.angle(lat + 0.0)]
    }

    /// Returns what messages call a coordinate.
    pub(super) fn coordinate_name(self, dimension: usize) -> &'static str {
        let names = match self {
            Self::Cartesian => ["x", "y", "z"],
            _ => ["longitude", "latitude", "radius"],
        };
        names.get(dimension).copied().unwrap_or("coordinate")
    }

    /// Refuses values that are not finite, and latitudes past a pole. `point` names the point
    /// at a position of `values`.
    pub(super) fn check(
        self,
        dimension: usize,
        values: &[f64],
        point: &dyn Fn(usize) -> String,
    ) -> Result<()> {
        let is_latitude = self.is_spherical() && dimension == 1;
        let limit = if is_latitude { self.angle(90.0 + POLE_SLACK) } else { f64::MAX };
        let usable = |value: &f64| value.abs() <= limit;
        // The count vectorises where a search would not, and nearly every input is clean.
        let unusable = values.iter().filter(|value| !usable(value)).count();
        if unusable == 0 {
            return Ok(());
        }
        let position = values.iter().position(|value| !usable(value)).unwrap_or(0);
        let (point, value) = (point(position), values[position]);
        let name = self.coordinate_name(dimension);
        if !value.is_finite() {
            bail!(InvalidGeometry, "{point} has {name} {value}; coordinates must be finite");
        }
        let (unit, range) = match self {
            Self::SphericalRadians => (" rad", "-π/2 to π/2"),
            _ => ("°", "-90° to 90°"),
        };
        if value.abs() >= 1e9 {
            bail!(
                InvalidGeometry,
                "{point} has latitude {value:e}{unit}, outside {range}; it looks like a fill value"
            );
        }
        let advice = match self {
            Self::SphericalRadians => "the coordinates are not in degrees",
            _ => "longitude and latitude are not swapped",
        };
        bail!(
            InvalidGeometry,
            "{point} has latitude {value}{unit}, outside {range}; check that {advice}"
        )
    }
}

impl fmt::Display for CoordinateSystem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cartesian => "Cartesian",
            Self::SphericalDegrees => "spherical (degrees)",
            Self::SphericalRadians => "spherical (radians)",
        })
    }
}
