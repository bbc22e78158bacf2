//! Global grids that have a name.

use std::fmt;
use std::str::FromStr;

use super::points::check_fits_in_memory;
use super::{Geom, Grid, Mesh, MeshLocation};
use crate::vm::Vm;
use crate::{Error, Result, ResultExt, bail, error};

/// Beyond this many halvings of an icosahedron's edges, cells would be under a centimetre wide.
const DEEPEST_LEVEL: u32 = 29;

/// A global grid that has a name. Case does not matter.
///
/// | Name | Grid |
/// |---|---|
/// | `1x1`, `2.5x2` | longitude by latitude steps in degrees, with edges at 0° E and 90° S |
/// | `C96` | cubed sphere with 96 by 96 cells a tile |
/// | `N80` or `F80` | regular Gaussian grid with 80 rows from pole to equator |
/// | `tripolar360x180` | tripolar grid of 360 by 180 cells |
/// | `healpix64`, `healpix64-nested` | HEALPix with N<sub>side</sub> = 64, in ring or nested order |
/// | `icosahedral5` | the 20 × 4⁵ triangles of an icosahedron refined five times |
/// | `voronoi5` | the 10 × 4⁵ + 2 Voronoi cells of their nodes |
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GridName(Family);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    LonLat([usize; 2]),
    CubedSphere(usize),
    Gaussian(usize),
    Tripolar([usize; 2]),
    Healpix { side: usize, nested: bool },
    Icosahedral(u32),
    Voronoi(u32),
}

impl GridName {
    /// Returns the grid, with data on its cells. Collective.
    pub fn create(self, vm: &Vm) -> Result<Geom> {
        let name = self.to_string();
        let cells = |mesh: Mesh| mesh.with_name(&name).at(MeshLocation::Element);
        let builder = match self.0 {
            Family::LonLat([nx, ny]) => {
                // The axes are small, but whoever names a grid goes on to put a field on it.
                check_fits_in_memory(vm, nx as f64 * ny as f64, 2 * size_of::<f64>())
                    .with_context(|| format!("cannot build grid `{name}`"))?;
                Grid::lon_lat(nx, ny)
            }
            Family::CubedSphere(size) => Grid::cubed_sphere(size),
            Family::Gaussian(rows) => Grid::gaussian(rows),
            Family::Tripolar([nx, ny]) => Grid::tripolar(nx, ny),
            Family::Healpix { side, nested: false } => return Mesh::healpix(vm, side).map(cells),
            Family::Healpix { side, .. } => return Mesh::healpix_nested(vm, side).map(cells),
            Family::Icosahedral(level) => return Mesh::icosahedral(vm, 1 << level).map(cells),
            Family::Voronoi(level) => return Mesh::voronoi(vm, 1 << level).map(cells),
        };
        Ok(Geom::from(&builder.name(&name).create(vm)?))
    }
}

impl FromStr for GridName {
    type Err = Error;

    /// Fails with [`NotFound`](crate::ErrorKind::NotFound) if the text has the form of no name.
    fn from_str(name: &str) -> Result<Self> {
        let text = name.trim().to_lowercase().replace('×', "x");
        let after = |prefix: &str| text.strip_prefix(prefix);
        let count = |text: &str| text.parse::<usize>().ok();
        let level = |level: usize| match u32::try_from(level) {
            Ok(level) if level <= DEEPEST_LEVEL => Ok(level),
            _ => Err(error!(
                OutOfRange,
                "the number in `{name}` counts refinements, each of which makes four cells of \
                 one; 5 gives cells of 2°, and the most is {DEEPEST_LEVEL}"
            )),
        };
        let family = if let Some([lon, lat]) = pair::<f64>(&text) {
            Family::LonLat([steps_in(360.0, lon, name)?, steps_in(180.0, lat, name)?])
        } else if let Some(size) = after("c").and_then(count) {
            Family::CubedSphere(size)
        } else if let Some(rows) = after("n").or(after("f")).and_then(count) {
            Family::Gaussian(rows)
        } else if let Some(shape) = after("tripolar").and_then(pair) {
            Family::Tripolar(shape)
        } else if let Some(side) = after("healpix").and_then(count) {
            Family::Healpix { side, nested: false }
        } else if let Some(side) = after("healpix").and_then(|n| count(n.strip_suffix("-nested")?))
        {
            Family::Healpix { side, nested: true }
        } else if let Some(refinements) = after("icosahedral").and_then(count) {
            Family::Icosahedral(level(refinements)?)
        } else if let Some(refinements) = after("voronoi").and_then(count) {
            Family::Voronoi(level(refinements)?)
        } else {
            bail!(
                NotFound,
                "`{name}` is not the name of a grid; names look like 1x1, 0.25x0.25, C96, N80, \
                 tripolar360x180, healpix64, icosahedral5 or voronoi5"
            );
        };
        Ok(Self(family))
    }
}

fn pair<T: FromStr>(text: &str) -> Option<[T; 2]> {
    let (first, second) = text.split_once('x')?;
    Some([first.parse().ok()?, second.parse().ok()?])
}

/// Returns how many steps make up `span`, both in degrees.
fn steps_in(span: f64, step: f64, name: &str) -> Result<usize> {
    /// Lets 0.3333 stand for a third \[1\].
    const ROUNDED_STEP: f64 = 5e-4;
    if !(1e-6..=span).contains(&step) {
        bail!(
            OutOfRange,
            "the steps in `{name}` are degrees, from 0.000001 to 360 in longitude and to 180 in \
             latitude; 360 by 180 cells is `1x1`"
        );
    }
    let count = (span / step).round();
    if (count * step / span - 1.0).abs() > ROUNDED_STEP {
        bail!(
            InvalidArgument,
            "the step {step}° in `{name}` does not divide {span}°; the nearest that does is {}",
            step_text(span, count as usize)
        );
    }
    Ok(count as usize)
}

fn step_text(span: f64, count: usize) -> f64 {
    (span / count as f64 * 1e10).round() / 1e10
}

impl fmt::Display for GridName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Family::LonLat([nx, ny]) => {
                write!(f, "{}x{}", step_text(360.0, nx), step_text(180.0, ny))
            }
            Family::CubedSphere(size) => write!(f, "C{size}"),
            Family::Gaussian(rows) => write!(f, "N{rows}"),
            Family::Tripolar([nx, ny]) => write!(f, "tripolar{nx}x{ny}"),
            Family::Healpix { side, nested: false } => write!(f, "healpix{side}"),
            Family::Healpix { side, nested: true } => write!(f, "healpix{side}-nested"),
            Family::Icosahedral(level) => write!(f, "icosahedral{level}"),
            Family::Voronoi(level) => write!(f, "voronoi{level}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    #[test]
    fn names_print_as_they_parse() {
        for name in ["2.5x2", "C96", "N80", "tripolar36x18", "healpix8-nested", "voronoi3"] {
            assert_eq!(name.parse::<GridName>().unwrap().to_string(), name);
        }
        assert_eq!(" 0.3333X1 ".parse::<GridName>().unwrap().0, Family::LonLat([1080, 180]));
    }

    #[test]
    fn a_bad_name_says_what_is_wrong() {
        let refusal = |name: &str| name.parse::<GridName>().unwrap_err();
        assert!(refusal("7x1").to_string().ends_with("the nearest that does is 7.0588235294"));
        for name in ["0x1", "-1x1", "nanx1", "720x360", "voronoi40962"] {
            assert_eq!(refusal(name).kind(), ErrorKind::OutOfRange, "{name}");
        }
        for name in ["", "ocean.nc", "C", "1x", "c-4"] {
            assert_eq!(refusal(name).kind(), ErrorKind::NotFound, "{name}");
        }
    }
}
