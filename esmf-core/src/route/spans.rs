//! Messages that lie in one piece in the arrays, and so need no buffer.
//!
//! Packing costs more than its copy: it rewrites memory that the peer's core has just read.

use rustc_hash::FxHashSet;

use super::plan::{Operation, Plan, Stage};

/// `len` positions of a local DE, from `first` on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Span {
    pub local_de: usize,
    pub first: usize,
    pub len: usize,
}

/// Where the message of each stage lies. Those of a halo are complete once its local stage has run
/// in place, which fills the corners of the rows that it sends.
#[derive(Debug, PartialEq)]
pub(super) struct Spans {
    pub sends: Vec<Span>,
    pub arrivals: Vec<Span>,
}

/// Indices into a pair of positions.
const SOURCE: usize = 0;
const DESTINATION: usize = 1;

impl Spans {
    /// Returns `None` unless the plan only copies, and each of its messages is a span.
    pub fn of(plan: &Plan) -> Option<Self> {
        let all = |stages: &[Stage], side| -> Option<Vec<Span>> {
            stages.iter().map(|stage| span(plan, stage, side)).collect()
        };
        (plan.operation != Operation::Product).then_some(())?;
        Some(Self { sends: all(&plan.sends, SOURCE)?, arrivals: all(&plan.arrivals, DESTINATION)? })
    }
}

/// `side` is where the array is; the message is on the other.
fn span(plan: &Plan, stage: &Stage, side: usize) -> Option<Span> {
    let [transfer] = &stage.transfers[..] else { return None };
    let local_de = [transfer.from, transfer.to][side]?;
    let largest = transfer.moves.patches.iter().max_by_key(|patch| patch.len * patch.rows)?;
    let first = usize::try_from(largest.first[side] - largest.first[1 - side]).ok()?;

    let mut copies = FxHashSet::default();
    if plan.operation == Operation::Halo && side == SOURCE {
        let within = plan.local.transfers.iter().filter(|t| [t.from, t.to] == [Some(local_de); 2]);
        for transfer in within {
            transfer.moves.for_each(|from, to| {
                copies.extend((first..first + stage.len).contains(&to).then_some((from, to)));
            });
        }
    }
    let mut fits =
        first + stage.len <= [&plan.source, &plan.destination][side].len_of(Some(local_de), 0);
    transfer.moves.for_each(|from, to| {
        let (position, slot) = if side == SOURCE { (from, to) } else { (to, from) };
        fits = fits && (position == first + slot || copies.contains(&(position, first + slot)));
    });
    fits.then_some(Span { local_de, first, len: stage.len })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::array::Array;
    use crate::distribution::DistGrid;
    use crate::route::RouteHandle;
    use crate::vm::Vm;

    fn spans_of_halo(parts: [usize; 2]) -> Option<Spans> {
        let spans = Vm::threads(2, |vm| {
            let distgrid = DistGrid::regular(&[20, 10]).periodic(0).parts(&parts).create(vm)?;
            let array = Array::<f64>::builder("a", &distgrid).halo(2).create()?;
            Ok(Spans::of(&RouteHandle::halo(&array)?.route.plans[0]))
        });
        spans.unwrap().swap_remove(0)
    }

    #[test]
    fn whole_rows_of_a_halo_are_spans_and_columns_are_not() {
        // PET 0 has rows of 24 positions: 2 of halo, 5 of its own, and 2 of halo.
        let rows_from = |row: usize| vec![Span { local_de: 0, first: 24 * row, len: 48 }];
        let rows = Spans { sends: rows_from(5), arrivals: rows_from(7) };
        assert_eq!(spans_of_halo([1, 2]), Some(rows));
        assert_eq!(spans_of_halo([2, 1]), None);
    }
}
