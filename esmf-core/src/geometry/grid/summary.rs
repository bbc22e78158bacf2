//! A grid in one line.

use std::fmt;

use super::{Grid, PoleKind, Stagger};
use crate::distribution::shape_text;
use crate::geometry::points::{on_pets, titled};

impl fmt::Display for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (cells, system) = (self.distgrid(), self.coordinate_system());
        match self.tile_count() {
            1 => write!(f, "{} ", shape_text(self.shape()))?,
            tiles if (0..tiles).all(|tile| cells.tile_shape(tile) == self.shape()) => {
                write!(f, "{tiles}-tile {} ", shape_text(self.shape()))?;
            }
            tiles => write!(f, "{tiles}-tile, {}-cell ", cells.len())?,
        }
        let axes: Option<Vec<_>> =
            (0..self.rank()).map(|d| self.axis(Stagger::Center, d)).collect();
        let kind = match &axes {
            _ if self.coordinate_count() == 0 => "grid",
            _ if !system.is_spherical() => "Cartesian grid",
            Some(_) => "lon-lat grid",
            None if self.poles().contains(&PoleKind::Bipole) => "tripolar grid",
            None => "curvilinear grid",
        };
        f.write_str(&titled(kind, self.name()))?;
        let step = |(d, axis): (usize, &&[f64])| match even_step(axis)? {
            step if system.is_spherical() && d < 2 => {
                Some(format!("{}°", rounded(system.to_degrees(step))))
            }
            step => Some(rounded(step).to_string()),
        };
        let steps: Option<Vec<_>> =
            axes.as_ref().and_then(|a| a.iter().enumerate().map(step).collect());
        if let Some(steps) = steps {
            write!(f, ", {}", steps.join(" x "))?;
        }
        let periodic: Vec<_> = (0..self.rank())
            .filter(|&d| self.is_periodic(d))
            .map(|d| match axes {
                Some(_) => system.coordinate_name(d).to_owned(),
                None => format!("dimension {d}"),
            })
            .collect();
        if !periodic.is_empty() {
            write!(f, ", periodic in {}", periodic.join(" and "))?;
        }
        f.write_str(&on_pets(self.vm()))
    }
}

impl fmt::Debug for Grid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Returns the length of an axis's steps, if they are equal to within a thousandth.
fn even_step(axis: &[f64]) -> Option<f64> {
    let [first, .., last] = axis else { return None };
    let step = (last - first) / (axis.len() - 1) as f64;
    let is_even = axis.windows(2).all(|pair| ((pair[1] - pair[0]) / step - 1.0).abs() < 1e-3);
    is_even.then_some(step.abs())
}

/// Rounds to five significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}
