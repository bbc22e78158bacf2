//! Stores sparse products.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;

use super::end::{End, ends};
use super::plan::{Operation, Part, Plan, Planner, StageBuilder};
use super::{RouteHandle, SparseMatrix, ZeroRegion};
use crate::array::{AnyArray, Distributed};
use crate::distribution::{Place, by_pet, fingerprint};
use crate::{Result, bail};

/// The options of `destination = matrix × source`.
///
/// Any PET may hold any entries, but it is cheapest when each has its own destinations' rows, in
/// owned order. Entries with the same row and column are added up. A zero weight reads nothing, so
/// it cannot spread a NaN. For the transposed route, store [`SparseMatrix::transposed`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct SparseMultiply<'a> {
    matrix: &'a SparseMatrix,
    ignore_unmatched: bool,
    mixed: [usize; 2],
}

/// An entry of the matrix, on its way to its row's owner.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    /// The row's position in its owner's order.
    target: u64,
    column: u64,
    place: Place,
    weight: f64,
}

/// Marks a row that a replicated destination lacks; no sequence index has this bit.
const NO_COPY: u64 = 1 << 63;

impl<'a> SparseMultiply<'a> {
    /// Returns the product with this PET's share of a matrix, which may be empty.
    pub fn new(matrix: &'a SparseMatrix) -> Self {
        Self { matrix, ignore_unmatched: false, mixed: [0, 0] }
    }

    /// Leaves out the entries whose row or column no PET owns, instead of failing.
    #[doc(alias = "ignoreUnmatchedIndices")]
    pub fn ignore_unmatched(self) -> Self {
        Self { ignore_unmatched: true, ..self }
    }

    /// Lets the matrix mix this many leading ungridded dimensions of each side, such as the two
    /// components of a vector. With `n` values in those dimensions, component `c` of the point with
    /// sequence index `i` is row or column `i * n + c`. Further dimensions stay levels.
    pub fn mixing(self, source_dimensions: usize, destination_dimensions: usize) -> Self {
        Self { mixed: [source_dimensions, destination_dimensions], ..self }
    }

    /// Works out the route. Collective.
    #[doc(alias("ESMF_ArraySMMStore", "ESMF_FieldSMMStore"))]
    #[doc(alias("ESMF_ArrayBundleSMMStore", "ESMF_FieldBundleSMMStore"))]
    pub fn store(
        &self,
        source: &impl Distributed,
        destination: &impl Distributed,
    ) -> Result<RouteHandle> {
        let likeness = |array: &AnyArray| {
            let mixed: Vec<_> =
                array.ungridded_shape().iter().take(self.mixed[0].max(self.mixed[1])).collect();
            fingerprint(&(array.replicas_hash(), mixed))
        };
        RouteHandle::store("sparse product", [source, destination], &likeness, &|arrays| {
            let [source, destination] = &ends(arrays, self.mixed)?;
            self.plan(source, destination)
        })
    }

    pub(super) fn plan(&self, source: &End, destination: &End) -> Result<Plan> {
        let (matrix, vm) = (&*self.row_for_each_copy(destination), source.array.vm());
        let row_places =
            destination.locate_copies(&matrix.rows().map(|row| row.0).collect::<Vec<_>>())?;
        let places = source.locate(matrix.columns())?;
        vm.agree(self.check(matrix, &row_places, &places))?;

        let entries_of = |row: usize| {
            let (target, span) = (row_places[row].position() as u64, matrix.span(row));
            let entry = move |(&column, (&place, &weight))| Entry { target, column, place, weight };
            let terms = places[span.clone()].iter().zip(&matrix.values()[span.clone()]);
            matrix.columns()[span]
                .iter()
                .zip(terms)
                .map(entry)
                .filter(|entry| entry.place != Place::NOWHERE)
        };
        let found = (0..row_places.len()).filter(|&row| row_places[row] != Place::NOWHERE);
        let (mut own, others): (Vec<usize>, Vec<usize>) =
            found.partition(|&row| row_places[row].pet() == vm.pet());
        own.sort_by_key(|&row| row_places[row].position());
        let leaving =
            others.into_iter().flat_map(|row| entries_of(row).map(move |entry| (row, entry)));
        let arrived =
            vm.exchange(by_pet(leaving.map(|(row, entry)| (row_places[row].pet(), entry))))?;
        let mut arrived: Vec<Entry> =
            arrived.into_iter().flat_map(|(_, entries)| entries).collect();
        arrived.sort_unstable_by_key(|entry| entry.target);

        let all = own.iter().flat_map(|&row| entries_of(row)).chain(arrived.iter().copied());
        let needed = all.filter(|entry| entry.place.pet() != vm.pet() && entry.weight != 0.0);
        let mut compiler =
            Compiler::new(Planner::new(source, destination), needed.map(|entry| entry.place))?;
        let (mut own, mut arrived) = (own.into_iter().peekable(), arrived.into_iter().peekable());
        let mut terms = Vec::new();
        for target in 0..destination.owned_len() {
            terms.clear();
            while let Some(row) = own.next_if(|&row| row_places[row].position() == target) {
                terms.extend(entries_of(row));
            }
            terms.extend(std::iter::from_fn(|| {
                arrived.next_if(|entry| entry.target == target as u64)
            }));
            compiler.add_row(target, &mut terms);
        }
        Ok(compiler.planner.finish(Operation::Product, ZeroRegion::Total))
    }

    fn row_for_each_copy(&self, destination: &End) -> Cow<'a, SparseMatrix> {
        let Some(replicas) = destination.array.replicas() else {
            return Cow::Borrowed(self.matrix);
        };
        let (width, mut matrix) = (destination.width as u64, SparseMatrix::new());
        for (row, columns, weights) in self.matrix.rows() {
            let copies = replicas.copies(row / width).map(|copy| copy * width + row % width);
            for copy in copies.chain((row >= destination.len()).then_some(row | NO_COPY)) {
                matrix.push_row(copy, columns.iter().copied().zip(weights.iter().copied()));
            }
        }
        Cow::Owned(matrix)
    }

    fn check(&self, matrix: &SparseMatrix, row_places: &[Place], places: &[Place]) -> Result<()> {
        const ADVICE: &str =
            "sequence indices count from 0, and `ignore_unmatched` skips such entries";
        let unmatched = |places: &[Place]| {
            places.iter().position(|&p| p == Place::NOWHERE).filter(|_| !self.ignore_unmatched)
        };
        if let Some(row) = unmatched(row_places) {
            bail!(
                Mismatch,
                "the destination has no point {}; {ADVICE}",
                matrix.row(row).0 & !NO_COPY
            );
        }
        if let Some(entry) = unmatched(places) {
            bail!(Mismatch, "the source has no point {}; {ADVICE}", matrix.columns()[entry]);
        }
        if matrix.values().iter().any(|weight| !weight.is_finite())
            && let Some((row, column, weight)) = matrix.entries().find(|entry| !entry.2.is_finite())
        {
            bail!(InvalidData, "the weight in row {row} and column {column} is {weight}");
        }
        Ok(())
    }
}

/// Where a term's source will be when the route runs: a PET, a part there, and a position in it.
type Spot = (usize, Part, usize);

/// Sorts rows into the stages of a plan.
struct Compiler<'a> {
    planner: Planner<'a>,
    me: usize,
    /// Where each remote source is in its owner's message.
    message_slots: FxHashMap<Place, u32>,
    scratch_slots: FxHashMap<Place, u32>,
    spots: Vec<Spot>,
}

impl<'a> Compiler<'a> {
    /// Asks for each remote source once, in its owner's order so that packing copies runs.
    fn new(mut planner: Planner<'a>, remote: impl Iterator<Item = Place>) -> Result<Self> {
        let mut message_slots: FxHashMap<Place, u32> = remote.map(|place| (place, 0)).collect();
        let mut places: Vec<Place> = message_slots.keys().copied().collect();
        places.sort_unstable();
        for message in places.chunk_by(|a, b| a.pet() == b.pet()) {
            message_slots.extend(message.iter().copied().zip(0..));
        }
        planner.request(places.into_iter())?;
        let me = planner.vm().pet();
        Ok(Self {
            planner,
            me,
            message_slots,
            scratch_slots: FxHashMap::default(),
            spots: Vec::new(),
        })
    }

    fn spot(&self, place: Place) -> Spot {
        if place.pet() != self.me {
            return (place.pet(), None, self.message_slots[&place] as usize);
        }
        let (local_de, position) = self.planner.source.address(place.position());
        (self.me, Some(local_de), position)
    }

    fn stage(&mut self, pet: usize) -> &mut StageBuilder {
        match pet == self.me {
            true => &mut self.planner.local,
            false => self.planner.arrivals.entry(pet).or_default(),
        }
    }

    fn add_row(&mut self, target: usize, terms: &mut Vec<Entry>) {
        let (local_de, target) = self.planner.destination.address(target);
        if terms.is_empty() {
            return self.planner.untouched.moves(None, Some(local_de)).push(0, target);
        }
        normalize(terms);
        let mut spots = std::mem::take(&mut self.spots);
        spots.clear();
        spots.extend(terms.iter().map(|term| self.spot(term.place)));
        let rows = match spots.first().copied() {
            Some((pet, part, _)) if spots.iter().all(|spot| (spot.0, spot.1) == (pet, part)) => {
                self.stage(pet).rows(part, local_de)
            }
            _ => {
                for (spot, term) in spots.iter_mut().zip(&*terms) {
                    spot.2 = self.collect(term.place, *spot);
                }
                self.planner.mixed.rows(None, local_de)
            }
        };
        rows.targets.push(target as u32);
        rows.bounds.push(rows.slots.len());
        rows.slots.extend(spots.iter().map(|spot| spot.2 as u32));
        rows.weights.extend(terms.iter().map(|term| term.weight));
        self.spots = spots;
    }

    /// Has a source copied to the scratch buffer, once, and returns its position there.
    fn collect(&mut self, place: Place, (pet, part, position): Spot) -> usize {
        let next = self.planner.mixed.len;
        let slot = *self.scratch_slots.entry(place).or_insert(next as u32) as usize;
        if slot == next {
            self.planner.mixed.grow(1);
            self.stage(pet).moves(part, None).push(position, slot);
        }
        slot
    }
}

/// Leaves one term a column, ascending and not zero, whatever order the entries came in.
fn normalize(terms: &mut Vec<Entry>) {
    if !terms.is_sorted_by(|a, b| a.column < b.column) {
        terms.sort_unstable_by(|a, b| a.column.cmp(&b.column).then(a.weight.total_cmp(&b.weight)));
        terms.dedup_by(|next, kept| {
            let repeated = next.column == kept.column;
            kept.weight += if repeated { next.weight } else { 0.0 };
            repeated
        });
    }
    terms.retain(|term| term.weight != 0.0);
}

impl SparseMatrix {
    /// Returns this share of the matrix with rows and columns exchanged.
    #[doc(alias = "transposeRoutehandle")]
    #[must_use]
    pub fn transposed(&self) -> Self {
        Self::from_entries(self.entries().map(|(row, column, value)| (column, row, value)))
    }
}
