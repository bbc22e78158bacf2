//! The methods: each runs the rounds that it needs, and the kernels between them.

pub mod conservative; // overlaps of cells, to first order
mod creep; // values that spread from mapped destinations
mod extrapolate; // rows for what a method left unmapped
mod gradient; // ESMF's gradient in a cell
mod higher_order; // conservative, with a field that varies within each source cell
pub mod interpolate; // the methods on points
pub mod locate; // the element that holds a point
mod nearest; // nearest neighbours, both ways
mod patch; // polynomials fitted around an element
mod quadratic; // a quadratic in a cell, fitted to its neighbours' means

use bytemuck::{Pod, Zeroable};
use esmf_core::route::SparseMatrix;
use esmf_core::{Result, bail};

use crate::local::Ids;
use crate::local::rows::Row;
use crate::rounds::census::Census;
use crate::side::Side;
use crate::{Degenerate, Regrid};

/// What a method is asked to do.
pub struct Job<'a> {
    pub options: &'a Regrid,
    pub source: &'a Side<'a>,
    pub destination: &'a Side<'a>,
}

impl Job<'_> {
    /// Fails if there are degenerate cells, unless they are to be ignored.
    fn refuse_degenerate(&self, found: Option<Census>, noun: &str) -> Result<()> {
        match found.filter(|_| self.options.degenerate == Degenerate::Fail) {
            None => Ok(()),
            Some(census) => bail!(
                InvalidGeometry,
                "{} degenerate, with corners that coincide so that only a line or a point is left; \
                 {census}; correct or mask them, or skip them with `Degenerate::Ignore` \
                 (--ignore_degenerate)",
                census.subject(noun)
            ),
        }
    }
}

/// A weight on its way to the owner of its row.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    /// The destination's position in that PET's owned order.
    position: u64,
    /// Orders the entries of one row, so that their sum does not depend on who sent them.
    rank: u64,
    column: u64,
    value: f64,
}

impl Entry {
    /// A copy of a row, for the destination at `position`.
    fn of_row(row: (u64, &[u64], &[f64]), position: usize) -> impl Iterator<Item = Self> {
        let (rank, position) = (row.0, position as u64);
        row.1.iter().zip(row.2).map(move |(&column, &value)| Self { position, rank, column, value })
    }

    /// Returns the mean of the copies that each destination got, and the position of each.
    fn averaged(mut entries: Vec<Self>, ids: &Ids) -> (SparseMatrix, Vec<usize>) {
        entries.sort_unstable_by_key(|entry| (entry.position, entry.rank, entry.column));
        let (mut matrix, mut positions, mut row) =
            (SparseMatrix::new(), Vec::new(), Row::default());
        for entries in entries.chunk_by(|a, b| a.position == b.position) {
            entries.iter().for_each(|entry| row.add(entry.column, entry.value));
            let (at, copies) =
                (entries[0].position as usize, entries.chunk_by(|a, b| a.rank == b.rank));
            row.finish(ids.get(at), 1.0 / copies.count() as f64, &mut matrix);
            positions.push(at);
        }
        (matrix, positions)
    }
}
