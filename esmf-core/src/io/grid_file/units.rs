//! What a variable's units and names say about the coordinate that it holds.

use crate::Result;
use crate::geometry::CoordinateSystem;
use crate::io::nc::{File, Variable};

/// The unit of a column in its file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unit {
    Degrees,
    Radians,
    Metres,
    Kilometres,
    /// Metres in the file and kilometres in the geometry, as ESMF has planar CF grids.
    MetresAsKilometres,
    /// No unit that we know.
    Other,
}

impl Unit {
    /// Reads any usual spelling: `Degrees_East`, `degree N`, `rad`, `meters`…
    pub fn parse(text: &str) -> Self {
        match letters(text).as_str() {
            text if text.starts_with("deg") && direction(text).is_some() => Self::Degrees,
            "rad" | "radian" | "radians" | "radianseast" | "radiansnorth" => Self::Radians,
            "m" | "meter" | "meters" | "metre" | "metres" => Self::Metres,
            "km" | "kilometer" | "kilometers" | "kilometre" | "kilometres" => Self::Kilometres,
            _ => Self::Other,
        }
    }

    pub fn of(variable: &Variable) -> Option<Self> {
        variable.text("units").filter(|text| !text.is_empty()).map(Self::parse)
    }

    /// Returns the unit of a variable that must hold angles, or `absent` if it names none.
    pub fn angle_of(file: &File, variable: &Variable, absent: Self) -> Result<Self> {
        match Self::of(variable).unwrap_or(absent) {
            unit if unit.is_angle() => Ok(unit),
            _ => {
                let units = variable.text("units").unwrap_or_default();
                let what = format_args!("its units are {units:?}; set them to degrees or radians");
                Err(file.invalid(variable, what))
            }
        }
    }

    pub fn is_angle(self) -> bool {
        matches!(self, Self::Degrees | Self::Radians)
    }

    pub fn is_length(self) -> bool {
        !self.is_angle() && self != Self::Other
    }

    pub fn system(self) -> CoordinateSystem {
        if self.is_angle() {
            CoordinateSystem::SphericalDegrees
        } else {
            CoordinateSystem::Cartesian
        }
    }

    /// What turns the file's numbers into the geometry's.
    pub fn factor(self) -> f64 {
        match self {
            Self::Radians => 57.295_779_513_082_32,
            Self::MetresAsKilometres => 1e-3,
            _ => 1.0,
        }
    }

    /// The name of the unit in the file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Degrees => "degrees",
            Self::Radians => "radians",
            Self::Metres | Self::MetresAsKilometres => "meters",
            Self::Kilometres => "kilometers",
            Self::Other => "unitless",
        }
    }
}

fn letters(text: &str) -> String {
    let text = text.replace('°', "deg").to_lowercase();
    text.chars().filter(char::is_ascii_alphanumeric).collect()
}

/// For a spelling of degrees, returns the coordinate that it names, if any: 0 east, 1 north.
fn direction(letters: &str) -> Option<Option<usize>> {
    ["degrees", "degree", "deg"].iter().find_map(|stem| match letters.strip_prefix(stem)? {
        "" => Some(None),
        "e" | "east" => Some(Some(0)),
        "n" | "north" => Some(Some(1)),
        _ => None,
    })
}

/// Tells whether a variable is a longitude (0) or a latitude (1).
pub(super) fn geographic_axis(variable: &Variable) -> Option<usize> {
    let standard = variable.text("standard_name").unwrap_or_default().to_lowercase();
    if standard.starts_with("grid_l") || standard.starts_with("projection_") {
        return None;
    }
    let by_units = variable.text("units").and_then(|units| direction(&letters(units))?);
    let by_name = || {
        let name = letters(&variable.name);
        let axis = match (standard.as_str(), name.as_str()) {
            ("longitude", _) | (_, "lon" | "long" | "lons" | "longitude" | "navlon" | "clon") => 0,
            ("latitude", _) | (_, "lat" | "lats" | "latitude" | "navlat" | "clat") => 1,
            _ => return None,
        };
        Unit::of(variable).is_none_or(Unit::is_angle).then_some(axis)
    };
    by_units.or_else(by_name)
}

/// Tells whether a variable is the x (0) or the y (1) of a plane.
pub(super) fn planar_axis(variable: &Variable) -> Option<usize> {
    Unit::of(variable).filter(|unit| unit.is_length())?;
    match (variable.text("axis"), variable.text("standard_name"), variable.name.as_str()) {
        (Some("X" | "x"), ..) | (_, Some("projection_x_coordinate"), _) | (.., "x") => Some(0),
        (Some("Y" | "y"), ..) | (_, Some("projection_y_coordinate"), _) | (.., "y") => Some(1),
        _ => None,
    }
}
