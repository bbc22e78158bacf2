//! How the edges of tiles join: periodicity, poles and contacts.

use serde::{Deserialize, Serialize};

use crate::distribution::{Connection, DistGrid, End};
use crate::{Result, bail};

/// What closes one end of a periodic grid.
#[doc(alias("ESMF_PoleKind_Flag", "ESMF_GridConn_Flag"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum PoleKind {
    /// Nothing: the edge is open.
    #[doc(alias("ESMF_POLEKIND_NONE", "ESMF_GRIDCONN_NONE"))]
    None,
    /// A pole: beyond cell `i` of `n` lies cell `i + n / 2`.
    #[doc(alias("ESMF_POLEKIND_MONOPOLE", "ESMF_GRIDCONN_POLE"))]
    Monopole,
    /// The fold of a tripolar grid: beyond cell `i` of `n` lies cell `n - 1 - i`.
    #[doc(alias("ESMF_POLEKIND_BIPOLE", "ESMF_GRIDCONN_BIPOLE"))]
    Bipole,
}

impl PoleKind {
    /// Returns the connection that closes the lower (0) or the upper (1) end of dimension `across`.
    pub(super) fn connection(
        self,
        shape: &[usize],
        [around, across]: [usize; 2],
        end: usize,
    ) -> Option<Connection> {
        let end = [End::Lower, End::Upper][end];
        match self {
            Self::None => None,
            Self::Monopole => Some(Connection::monopole(shape, around, across, end)),
            Self::Bipole => Some(Connection::bipole(shape, around, across, end)),
        }
    }
}

/// A side of a 2-D tile, named as if its first index ran east and its second north.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Side {
    /// Where the first index starts.
    West,
    /// Where the first index ends.
    East,
    /// Where the second index starts.
    South,
    /// Where the second index ends.
    North,
}

impl Side {
    /// Returns the dimension that leaves the tile here, and the direction in which it does.
    fn outward(self) -> (usize, i64) {
        match self {
            Self::West => (0, -1),
            Self::East => (0, 1),
            Self::South => (1, -1),
            Self::North => (1, 1),
        }
    }
}

/// Two whole sides of 2-D tiles that meet. For parts of sides, give the DistGrid a [`Connection`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Contact {
    from: (usize, Side),
    to: (usize, Side),
    reversed: bool,
}

impl Contact {
    /// Joins a side of one tile to a side of another, or of the same.
    pub fn new(from: (usize, Side), to: (usize, Side)) -> Self {
        Self { from, to, reversed: false }
    }

    /// Says whether the indices along the two sides run in opposite directions.
    #[must_use]
    pub fn reversed(self, reversed: bool) -> Self {
        Self { reversed, ..self }
    }

    pub(super) fn connection(self, cells: &DistGrid) -> Result<Connection> {
        let ((from, from_side), (to, to_side)) = (self.from, self.to);
        if cells.rank() != 2 || from.max(to) >= cells.tile_count() {
            bail!(InvalidArgument, "a contact joins tiles {from} and {to}, but there are {cells}");
        }
        let (from_shape, to_shape) = (cells.tile_shape(from), cells.tile_shape(to));
        let ((exit, exit_sign), (entry, entry_sign)) = (from_side.outward(), to_side.outward());
        let (length, other_length) = (from_shape[1 - exit], to_shape[1 - entry]);
        if length != other_length {
            bail!(
                Mismatch,
                "the {from_side:?} side of tile {from} has {length} cells, and cannot meet the \
                 {other_length} of the {to_side:?} side of tile {to}"
            );
        }
        // The first row beyond one side is the outermost row within the other.
        let beyond = if exit_sign > 0 { from_shape[exit] as i64 } else { -1 };
        let within = if entry_sign > 0 { to_shape[entry] as i64 - 1 } else { 0 };
        let (across, along) = (-exit_sign * entry_sign, if self.reversed { -1 } else { 1 });
        let (mut position, mut orientation) = ([0; 2], [0; 2]);
        position[entry] = within - across * beyond;
        orientation[entry] = across as i32 * (exit as i32 + 1);
        position[1 - entry] = if self.reversed { length as i64 - 1 } else { 0 };
        orientation[1 - entry] = along * (2 - exit as i32);
        Ok(Connection::new(from, to, &position).oriented(&orientation))
    }
}

/// Whether the connections join the two ends of a dimension of a single tile.
pub(super) fn is_periodic(cells: &DistGrid, dimension: usize) -> bool {
    cells.tile_count() == 1 && dimension < cells.rank() && {
        let wrap = Connection::periodic(cells.tile_shape(0), dimension);
        cells.connections().iter().any(|given| *given == wrap || given.inverse() == wrap)
    }
}

/// Returns what closes the two ends of the dimension across a periodic one.
pub(super) fn poles(cells: &DistGrid) -> [PoleKind; 2] {
    let dimensions = || 0..cells.rank();
    let pairs = (dimensions().filter(|&around| is_periodic(cells, around)))
        .flat_map(|around| dimensions().map(move |across| [around, across]))
        .filter(|[around, across]| around != across);
    [0, 1].map(|end| {
        let closes = |kind: &PoleKind| {
            (pairs.clone().filter_map(|pair| kind.connection(cells.tile_shape(0), pair, end)))
                .any(|pole| cells.connections().contains(&pole))
        };
        [PoleKind::Monopole, PoleKind::Bipole].into_iter().find(closes).unwrap_or(PoleKind::None)
    })
}

/// Returns a connection between cells as one between their lower corners.
pub(super) fn between_corners(cells: &Connection) -> Connection {
    // Where a dimension is reversed, a cell's lower corner is its image's upper one.
    let shifts = cells.position().iter().zip(cells.orientation());
    let position: Vec<i64> = shifts.map(|(shift, &axis)| shift + i64::from(axis < 0)).collect();
    let (from, to) = cells.tiles();
    Connection::new(from, to, &position).oriented(cells.orientation())
}
