//! The index space of each stagger.

use serde::{Deserialize, Serialize};

use super::Stagger;
use super::topology::{between_corners, is_periodic};
use crate::distribution::{Connection, DistGrid};
use crate::{Result, bail};

/// How many more points than cells a stagger has before and after each dimension.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Padding {
    pub lower: Vec<usize>,
    pub upper: Vec<usize>,
}

impl Padding {
    /// Returns the usual padding: one point after each dimension that is not periodic.
    pub fn usual(cells: &DistGrid) -> Self {
        let upper = (0..cells.rank()).map(|d| usize::from(!is_periodic(cells, d))).collect();
        Self { lower: vec![0; cells.rank()], upper }
    }

    pub fn check(&self, cells: &DistGrid) -> Result<()> {
        let (Self { lower, upper }, rank) = (self, cells.rank());
        if lower.len() != rank || upper.len() != rank {
            bail!(Mismatch, "a padding of {lower:?} and {upper:?} does not fit {rank} dimensions");
        }
        match (0..rank).find(|&d| is_periodic(cells, d) && lower[d].max(upper[d]) > 0) {
            Some(d) => bail!(InvalidArgument, "dimension {d} is periodic, and takes no padding"),
            None => Ok(()),
        }
    }

    /// Returns the padding along the dimensions in which a stagger is offset.
    pub fn of(&self, stagger: Stagger) -> Self {
        let kept = |widths: &[usize]| {
            let width = |(d, &width): (usize, &usize)| if stagger.is_offset(d) { width } else { 0 };
            widths.iter().enumerate().map(width).collect()
        };
        Self { lower: kept(&self.lower), upper: kept(&self.upper) }
    }

    /// Returns the index of the first cell's lower boundary. Padding on the lower side alone
    /// counts that boundary as one of its points, so that a cell shares its upper one's number.
    pub fn shift(&self, dimension: usize) -> Option<usize> {
        let (lower, upper) = (*self.lower.get(dimension)?, self.upper[dimension]);
        Some(if upper == 0 { lower.saturating_sub(1) } else { lower })
    }

    /// Returns where a stagger's first point lies, in half cells above the grid's lower edge.
    pub fn first_point(&self, stagger: Stagger, dimension: usize) -> i64 {
        match self.shift(dimension) {
            Some(shift) if stagger.is_offset(dimension) => -2 * shift as i64,
            _ => 1 - 2 * self.lower[dimension] as i64,
        }
    }

    /// Returns the distribution of a stagger's points. Collective.
    pub fn distgrid(&self, cells: &DistGrid, stagger: Stagger) -> Result<DistGrid> {
        let is_padded = self.lower.iter().chain(&self.upper).any(|&width| width > 0);
        if !is_padded && stagger == Stagger::Center {
            return Ok(cells.clone());
        }
        let widened =
            if is_padded { cells.widened(&self.lower, &self.upper)? } else { cells.clone() };
        let mut dimensions = 0..cells.rank();
        // A turn takes one kind of edge to the other, so only corners follow joints between tiles.
        if cells.tile_count() > 1
            && *self == Self::usual(cells)
            && dimensions.all(|d| stagger.is_offset(d))
        {
            return widened.with_connections(cells.connections().iter().map(between_corners));
        }
        let periodic = (0..cells.rank()).filter(|&d| is_periodic(cells, d));
        widened.with_connections(periodic.map(|d| Connection::periodic(widened.tile_shape(0), d)))
    }
}
