//! How tiles join each other and themselves.

use serde::{Deserialize, Serialize};

use super::{Dims, Region};
use crate::{Result, bail};

/// One end of a dimension.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum End {
    /// The end at index 0.
    Lower,
    /// The end at the last index.
    Upper,
}

/// Says that index `a` of one tile is index `R a + position` of another, or of the same.
///
/// `R` permutes and reverses dimensions. A connection works in both directions. Its indices
/// count from 0 in both tiles; [`counted_from`](Self::counted_from) converts others.
/// ```
/// # use esmf_core::distribution::{Connection, DistGrid, End};
/// # let vm = &esmf_core::vm::Vm::single();
/// let sphere = DistGrid::regular(&[8, 4])
///     .periodic(0)
///     .connection(Connection::monopole(&[8, 4], 0, 1, End::Upper))
///     .create(vm)?;
/// assert_eq!(sphere.resolve(0, &[1, 4]), sphere.resolve(0, &[5, 3])); // over the pole
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias = "ESMF_DistGridConnection")]
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Connection {
    from: usize,
    to: usize,
    position: Dims<i64>,
    orientation: Dims<i32>,
}

impl Connection {
    /// Joins tile `from` to tile `to` by a shift.
    #[doc(alias = "ESMF_DistGridConnectionSet")]
    pub fn new(from: usize, to: usize, position: &[i64]) -> Self {
        let orientation = (1..=position.len() as i32).collect();
        Self { from, to, position: position.into(), orientation }
    }

    /// Adds a turn. Entry `d` names the dimension of `from` that becomes dimension `d` of `to`,
    /// counting from 1 so that a minus sign can reverse it: `[-2, 1]` is a quarter turn.
    #[must_use]
    pub fn oriented(mut self, orientation: &[i32]) -> Self {
        self.orientation = orientation.into();
        self
    }

    /// Converts a connection whose position was worked out for tiles that start at these indices,
    /// such as Fortran's `[1, 1]`. Call it after [`oriented`](Self::oriented).
    #[must_use]
    pub fn counted_from(mut self, from_origin: &[i64], to_origin: &[i64]) -> Self {
        let axes = self.orientation.iter().zip(to_origin);
        for (position, (&axis, to)) in self.position.iter_mut().zip(axes) {
            let from = from_origin.get((axis.unsigned_abs() as usize).wrapping_sub(1));
            let turned = from.map_or(0, |from| from.saturating_mul(axis.signum().into()));
            *position = position.saturating_add(turned).saturating_sub(*to);
        }
        self
    }

    /// Joins the two ends of a dimension of tile 0, which has this shape.
    ///
    /// # Panics
    /// If the shape has no such dimension.
    pub fn periodic(shape: &[usize], dimension: usize) -> Self {
        let mut connection = Self::new(0, 0, &vec![0; shape.len()]);
        connection.position[dimension] = shape[dimension] as i64;
        connection
    }

    /// Closes one end of dimension `across` of tile 0 in a pole: stepping over it leads half way
    /// round dimension `around`.
    ///
    /// # Panics
    /// If the shape lacks either dimension.
    pub fn monopole(shape: &[usize], around: usize, across: usize, end: End) -> Self {
        let mut connection = Self::mirror(shape, across, end);
        connection.position[around] = (shape[around] / 2) as i64;
        connection
    }

    /// Folds one end of dimension `across` of tile 0 onto itself, as the seam of a tripolar grid
    /// does: stepping over it reverses dimension `around`.
    ///
    /// # Panics
    /// If the shape lacks either dimension.
    pub fn bipole(shape: &[usize], around: usize, across: usize, end: End) -> Self {
        let mut connection = Self::mirror(shape, across, end);
        connection.position[around] = shape[around] as i64 - 1;
        connection.orientation[around] *= -1;
        connection
    }

    fn mirror(shape: &[usize], across: usize, end: End) -> Self {
        let mut connection = Self::new(0, 0, &vec![0; shape.len()]);
        connection.orientation[across] *= -1;
        connection.position[across] = match end {
            End::Lower => -1,
            End::Upper => 2 * shape[across] as i64 - 1,
        };
        connection
    }

    /// Makes it join other tiles.
    #[must_use]
    pub fn between(self, from: usize, to: usize) -> Self {
        Self { from, to, ..self }
    }

    /// Returns the tile that it leads from, and the one that it leads to.
    #[doc(alias = "ESMF_DistGridConnectionGet")]
    pub fn tiles(&self) -> (usize, usize) {
        (self.from, self.to)
    }

    /// Returns the shift.
    pub fn position(&self) -> &[i64] {
        &self.position
    }

    /// Returns the turn, as [`oriented`](Self::oriented) takes it.
    pub fn orientation(&self) -> &[i32] {
        &self.orientation
    }

    pub(super) fn validate(&self, rank: usize, tile_count: usize) -> Result<()> {
        /// Leaves room to chain thousands of connections without overflow.
        const FARTHEST: u64 = 1 << 48;
        if self.from.max(self.to) >= tile_count {
            let tile = self.from.max(self.to);
            bail!(
                InvalidArgument,
                "it names tile {tile}, but the tiles are 0 to {}",
                tile_count - 1
            );
        }
        if self.position.len() != rank || self.position.iter().any(|p| p.unsigned_abs() > FARTHEST)
        {
            bail!(InvalidArgument, "its position {:?} is not a shift in {rank}-D", self.position);
        }
        let names = |axis| self.orientation.iter().any(|o| o.unsigned_abs() as usize == axis);
        if self.orientation.len() != rank || !(1..=rank).all(names) {
            bail!(
                InvalidArgument,
                "its orientation {:?} must name each of 1 to {rank} once, with either sign",
                self.orientation
            );
        }
        Ok(())
    }

    /// Returns what is left of it without the `marked` dimensions, unless it turns them.
    pub(super) fn ignoring(&self, marked: &[bool]) -> Option<Self> {
        let mut rest = self.clone();
        for d in (0..marked.len()).filter(|&d| marked[d]) {
            (self.axis(d).0 == d).then_some(())?;
            (rest.position[d], rest.orientation[d]) = (0, d as i32 + 1);
        }
        Some(rest)
    }

    pub(super) fn turns(&self) -> bool {
        !self.orientation.iter().copied().eq(1..=self.orientation.len() as i32)
    }

    /// Returns the dimension of `from` that becomes dimension `d` of `to`, and its direction.
    pub(crate) fn axis(&self, d: usize) -> (usize, i64) {
        let axis = self.orientation[d];
        (axis.unsigned_abs() as usize - 1, axis.signum().into())
    }

    pub(crate) fn apply(&self, index: &[i64]) -> Dims<i64> {
        let image = |d| {
            let (axis, sign) = self.axis(d);
            sign * index[axis] + self.position[d]
        };
        (0..index.len()).map(image).collect()
    }

    /// Returns the image of a box that is not empty.
    pub(crate) fn apply_to_region(&self, region: &Region) -> Region {
        let last: Dims<i64> = region.end.iter().map(|end| end - 1).collect();
        let (a, b) = (self.apply(&region.start), self.apply(&last));
        Region {
            start: a.iter().zip(&b).map(|(a, b)| *a.min(b)).collect(),
            end: a.iter().zip(&b).map(|(a, b)| a.max(b) + 1).collect(),
        }
    }

    pub(crate) fn inverse(&self) -> Self {
        let mut inverse = self.clone().between(self.to, self.from);
        for d in 0..self.position.len() {
            let (axis, sign) = self.axis(d);
            inverse.orientation[axis] = sign as i32 * (d as i32 + 1);
            inverse.position[axis] = -sign * self.position[d];
        }
        inverse
    }

    /// Returns the connection that crosses this one and then `next`.
    pub(super) fn then(&self, next: &Self) -> Self {
        let turn = |d| {
            let (axis, sign) = next.axis(d);
            sign as i32 * self.orientation[axis]
        };
        Self {
            from: self.from,
            to: next.to,
            position: next.apply(&self.position),
            orientation: (0..self.position.len()).map(turn).collect(),
        }
    }
}
