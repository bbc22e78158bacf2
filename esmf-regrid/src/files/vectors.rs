//! Pairs of variables that are the components of one vector.
//!
//! East turns with longitude, so near a pole the mean of two eastward components means nothing.
//! Each component is therefore regridded as a vector in space, and the sum is resolved along the
//! target's east and north.

use esmf_core::geometry::{Geom, Stagger};
use esmf_core::io::nc::Variable;
use esmf_core::sphere::Vec3;
use esmf_core::{Result, bail};

use super::operator::{Operator, Rule};
use super::survey::Survey;

/// The directions of the two components of a vector in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Frame {
    /// East and north.
    Geographic,
    /// Along the grid's first index, and a quarter turn to the left of that.
    Grid,
}

/// Two gridded variables, by their positions in a [`Survey`].
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub components: [usize; 2],
    pub frame: Frame,
}

/// The words by which CF's standard names tell components apart. Longer ones come first.
const DIRECTIONS: [([&str; 2], Frame); 3] = [
    (["_grid_eastward_", "_grid_northward_"], Frame::Grid),
    (["_eastward_", "_northward_"], Frame::Geographic),
    (["_x_", "_y_"], Frame::Grid),
];

fn padded_standard_name(variable: &Variable) -> Option<String> {
    variable.text("standard_name").map(|name| format!("_{name}_"))
}

/// Returns the standard name of a component along the grid, once it points east or north.
pub fn geographic_name(variable: &Variable, component: usize) -> Option<String> {
    let name = padded_standard_name(variable)?;
    let (words, _) = DIRECTIONS.iter().find(|(words, _)| name.contains(words[component]))?;
    let turned = name.replacen(words[component], DIRECTIONS[1].0[component], 1);
    // CF puts x after the medium, and eastward before it.
    let direction = DIRECTIONS[1].0[component];
    let turned = ["sea_water", "sea_ice"].iter().fold(turned, |name, medium| {
        name.replace(&format!("_{medium}{direction}"), &format!("{direction}{medium}_"))
    });
    Some(turned.trim_matches('_').to_owned())
}

/// Whether two names differ as `ua` and `va`, or `taux` and `tauy`, do.
fn are_akin(first: &str, second: &str) -> bool {
    let mut differences = first.chars().zip(second.chars()).filter(|(a, b)| a != b);
    let first_difference = differences.next().map(|(a, b)| [a, b].map(|c| c.to_ascii_lowercase()));
    first.len() == second.len()
        && matches!(first_difference, Some(['u', 'v'] | ['x', 'y']))
        && differences.next().is_none()
}

impl Survey<'_> {
    /// Returns the pair of these names.
    pub fn pair(&self, names: &[String; 2], frame: Frame) -> Result<Pair> {
        let components = [self.find(&names[0])?, self.find(&names[1])?];
        if !self.are_alike(components) {
            let [first, second] = names;
            bail!(
                Mismatch,
                "`{first}` and `{second}` are no vector: they need the same times and levels"
            );
        }
        Ok(Pair { components, frame })
    }

    /// Adds the pairs that standard names reveal among the variables that are in none yet.
    pub fn find_pairs(&self, pairs: &mut Vec<Pair>) {
        let name = |at: usize| padded_standard_name(self.gridded[at].slices.variable);
        for first in 0..self.gridded.len() {
            let Some(own) = name(first) else { continue };
            let Some((words, frame)) = DIRECTIONS.iter().find(|(words, _)| own.contains(words[0]))
            else {
                continue;
            };
            let wanted = Some(own.replacen(words[0], words[1], 1));
            let mut partners: Vec<usize> =
                self.partners(first, pairs).filter(|&at| name(at) == wanted).collect();
            if partners.len() > 1 {
                partners
                    .retain(|&at| are_akin(self.gridded[first].name(), self.gridded[at].name()));
            }
            if let [second] = partners[..] {
                pairs.push(Pair { components: [first, second], frame: *frame });
            }
        }
    }

    /// Returns two variables in no pair whose names and units suggest a velocity.
    pub fn likely_pair(&self, pairs: &[Pair]) -> Option<[&str; 2]> {
        let units = |at: usize| self.gridded[at].slices.variable.text("units").unwrap_or_default();
        let is_speed = |at: &usize| {
            units(*at).contains("/s") || units(*at).ends_with("-1") && units(*at).contains("m s")
        };
        (0..self.gridded.len()).filter(is_speed).find_map(|first| {
            let names = |second: usize| [first, second].map(|at| self.gridded[at].name());
            self.partners(first, pairs).map(names).find(|[first, second]| are_akin(first, second))
        })
    }

    fn partners(&self, first: usize, pairs: &[Pair]) -> impl Iterator<Item = usize> {
        let is_free = move |at: usize| pairs.iter().all(|pair| !pair.components.contains(&at));
        (0..self.gridded.len())
            .filter(move |&at| is_free(first) && is_free(at) && self.are_alike([first, at]))
    }

    fn are_alike(&self, [first, second]: [usize; 2]) -> bool {
        let [a, b] = [first, second].map(|at| self.gridded[at].slices.other_dimensions());
        first != second && a.eq(b)
    }
}

/// Returns the unit vector of one component at each point of a geometry on one PET.
pub fn directions(geom: &Geom, frame: Frame, component: usize) -> Result<Vec<Vec3>> {
    let system = geom.coordinate_system();
    let centered =
        geom.mesh().filter(|_| !geom.has_coordinates()).map(|m| Geom::from(&m.with_centers()));
    let geom = centered.as_ref().unwrap_or(geom);
    let (lon, lat) = (geom.coordinates(0)?, geom.coordinates(1)?);
    let up = |at: usize| system.position(lon[at], lat[at]);
    // On a mesh or a lon-lat grid, x is east.
    let turned =
        geom.grid().filter(|grid| frame == Frame::Grid && grid.axis(Stagger::Center, 0).is_none());
    let row = turned.map_or(1, |grid| grid.shape()[0]);
    let direction = |at: usize| {
        let (sin, cos) = system.to_degrees(lon[at]).to_radians().sin_cos();
        let column = at % row;
        let chord = up(at + usize::from(column + 1 < row)) - up(at - usize::from(column > 0));
        let along = chord - up(at) * chord.dot(up(at));
        let first =
            if along == Vec3::ZERO { Vec3::new(-sin, cos, 0.0) } else { along.normalized() };
        if component == 0 { first } else { up(at).cross(first) }
    };
    Ok((0..lon.len()).map(direction).collect())
}

/// Regrids both components of a vector at once.
pub struct Rotation<'a> {
    pub frame: Frame,
    pub rule: Rule,
    pub operators: [&'a Operator; 2],
    /// Each component's direction at each position of its slice.
    pub source: [Vec<Vec3>; 2],
    /// East and north at each target.
    pub target: [Vec<Vec3>; 2],
}

impl Rotation<'_> {
    /// Maps one slice of each component.
    pub fn apply(&self, sources: [&[f64]; 2], mut targets: [&mut [f64]; 2]) {
        let count = self.target[0].len();
        // Three slices of Cartesian parts, and one of the component as it is.
        let mapped = [0, 1].map(|component| {
            let (values, directions) = (sources[component], &self.source[component]);
            let mut parts = Vec::with_capacity(4 * values.len());
            for axis in 0..3 {
                parts.extend(
                    values.iter().zip(directions).map(|(v, along)| v * along.to_array()[axis]),
                );
            }
            parts.extend_from_slice(values);
            let mut mapped = vec![0.0; 4 * count];
            self.operators[component].apply(self.rule, &parts, &mut mapped);
            mapped
        });
        for point in 0..count {
            let [first, second] =
                [0, 1].map(|at| Vec3::from([0, 1, 2].map(|axis| mapped[at][axis * count + point])));
            for (component, target) in targets.iter_mut().enumerate() {
                let resolved = (first + second).dot(self.target[component][point]);
                // Without its partner, an eastward or northward component is still worth having.
                let is_alone = resolved.is_nan() && self.frame == Frame::Geographic;
                target[point] =
                    if is_alone { mapped[component][3 * count + point] } else { resolved };
            }
        }
    }
}
