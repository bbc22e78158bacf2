//! What one PET does to apply a route to one pair of arrays.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ZeroRegion;
use super::end::{End, Side};
use super::moves::{Moves, MovesBuilder};
use crate::distribution::{Place, by_pet};
use crate::{Result, vm::Vm};

/// A local DE, or with `None` a buffer: the stage's message, or else the scratch buffer.
pub(super) type Part = Option<usize>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Transfer {
    pub from: Part,
    pub to: Part,
    pub moves: Moves,
}

/// Rows of a matrix whose sources all lie in one part, and whose destinations lie in one DE.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Rows {
    pub from: Part,
    pub to: usize,
    pub targets: Vec<u32>,
    /// Where each row's terms start, and then their number.
    pub bounds: Arc<Vec<usize>>,
    pub slots: Vec<u32>,
    pub weights: Arc<Vec<f64>>,
}

/// The work that goes with one buffer, which holds `len` points on each level.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Stage {
    pub pet: usize,
    pub len: usize,
    pub transfers: Vec<Transfer>,
    pub products: Vec<Rows>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Operation {
    Halo,
    Redistribution,
    Product,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Plan {
    pub operation: Operation,
    pub default_zero: ZeroRegion,
    pub source: Side,
    pub destination: Side,
    /// Packing for each peer, by PET.
    pub sends: Vec<Stage>,
    /// What needs no message, and so hides the time that messages take.
    pub local: Stage,
    /// What each peer's message allows, by PET.
    pub arrivals: Vec<Stage>,
    /// Rows with sources in several parts, which the other stages collect in the scratch buffer.
    pub mixed: Stage,
    /// The owned destinations that no row writes.
    pub untouched: Vec<Transfer>,
}

#[derive(Default)]
pub(super) struct RowsBuilder {
    pub targets: Vec<u32>,
    pub bounds: Vec<usize>,
    pub slots: Vec<u32>,
    pub weights: Vec<f64>,
}

#[derive(Default)]
pub(super) struct StageBuilder {
    pub len: usize,
    transfers: BTreeMap<(Part, Part), MovesBuilder>,
    products: BTreeMap<(Part, usize), RowsBuilder>,
}

impl StageBuilder {
    pub fn moves(&mut self, from: Part, to: Part) -> &mut MovesBuilder {
        self.transfers.entry((from, to)).or_default()
    }

    pub fn rows(&mut self, from: Part, to: usize) -> &mut RowsBuilder {
        self.products.entry((from, to)).or_default()
    }

    /// Makes room for `count` more points in the buffer, and returns the first.
    pub fn grow(&mut self, count: usize) -> usize {
        self.len += count;
        self.len - count
    }

    fn finish(self, pet: usize) -> Stage {
        fn trimmed<T>(mut list: Vec<T>) -> Vec<T> {
            list.shrink_to_fit();
            list
        }
        let transfer =
            |((from, to), moves): (_, MovesBuilder)| Transfer { from, to, moves: moves.finish() };
        let rows = |((from, to), mut rows): (_, RowsBuilder)| {
            rows.bounds.push(rows.slots.len());
            let (targets, slots) = (trimmed(rows.targets), trimmed(rows.slots));
            let (bounds, weights) = (trimmed(rows.bounds).into(), trimmed(rows.weights).into());
            Rows { from, to, targets, bounds, slots, weights }
        };
        Stage {
            pet,
            len: self.len,
            transfers: self.transfers.into_iter().map(transfer).collect(),
            products: self.products.into_iter().map(rows).collect(),
        }
    }
}

/// A plan in the making.
pub(super) struct Planner<'a> {
    pub source: &'a End<'a>,
    pub destination: &'a End<'a>,
    pub sends: BTreeMap<usize, StageBuilder>,
    pub local: StageBuilder,
    pub arrivals: BTreeMap<usize, StageBuilder>,
    pub mixed: StageBuilder,
    pub untouched: StageBuilder,
}

impl<'a> Planner<'a> {
    pub fn new(source: &'a End, destination: &'a End) -> Self {
        let (sends, arrivals, local, mixed, untouched) = Default::default();
        Self { source, destination, sends, local, arrivals, mixed, untouched }
    }

    pub fn vm(&self) -> &'a Vm {
        self.source.array.vm()
    }

    /// Has the owners of these remote places send them, each in the order given. Collective.
    pub fn request(&mut self, places: impl Iterator<Item = Place>) -> Result<()> {
        let requests = by_pet(places.map(|place| (place.pet(), place.position() as u32)));
        for (pet, positions) in &requests {
            self.arrivals.entry(*pet).or_default().len = positions.len();
        }
        for (pet, positions) in self.vm().exchange(requests)? {
            let stage = self.sends.entry(pet).or_default();
            for position in positions {
                let ((local_de, from), slot) =
                    (self.source.address(position as usize), stage.grow(1));
                stage.moves(Some(local_de), None).push(from, slot);
            }
        }
        Ok(())
    }

    /// Copies each place that exists to its target, a local DE and a position there. Collective.
    pub fn pull(
        &mut self,
        places: &[Place],
        targets: impl Iterator<Item = (usize, usize)>,
    ) -> Result<()> {
        let me = self.vm().pet();
        let found = || places.iter().copied().filter(|&place| place != Place::NOWHERE);
        for (&place, (local_de, to)) in places.iter().zip(targets) {
            if place.pet() == me {
                let (source_de, from) = self.source.address(place.position());
                self.local.moves(Some(source_de), Some(local_de)).push(from, to);
            } else if place != Place::NOWHERE {
                let stage = self.arrivals.entry(place.pet()).or_default();
                let slot = stage.grow(1);
                stage.moves(None, Some(local_de)).push(slot, to);
            }
        }
        self.request(found().filter(|place| place.pet() != me))
    }

    pub fn finish(self, operation: Operation, default_zero: ZeroRegion) -> Plan {
        let stages = |all: BTreeMap<usize, StageBuilder>| {
            all.into_iter().map(|(pet, stage)| stage.finish(pet)).collect()
        };
        Plan {
            operation,
            default_zero,
            source: self.source.side(),
            destination: self.destination.side(),
            sends: stages(self.sends),
            local: self.local.finish(0),
            arrivals: stages(self.arrivals),
            mixed: self.mixed.finish(0),
            untouched: self.untouched.finish(0).transfers,
        }
    }
}

impl Plan {
    /// Tells whether every position lies in its frame or buffer, as the kernels take for granted.
    pub fn is_sound(&self, pet_count: usize) -> bool {
        let ascending = |stages: &[Stage]| {
            stages.is_sorted_by(|a, b| a.pet < b.pet)
                && stages.iter().all(|stage| stage.pet < pet_count)
        };
        // Each stage with the lengths of the buffers that it may read and write.
        let scratch = self.mixed.len;
        let sends = self.sends.iter().map(|stage| (stage, None, stage.len));
        let arrivals = self.arrivals.iter().map(|stage| (stage, Some(stage.len), scratch));
        let mut stages = sends
            .chain(arrivals)
            .chain([(&self.local, None, scratch), (&self.mixed, Some(scratch), 0)]);
        let clears = |transfer: &Transfer| {
            transfer.moves.lie_within([1, self.destination.len_of(transfer.to, 0)])
        };
        ascending(&self.sends)
            && ascending(&self.arrivals)
            && self.untouched.iter().all(clears)
            && stages.all(|(stage, input, output)| self.is_sound_stage(stage, input, output))
    }

    fn is_sound_stage(&self, stage: &Stage, input: Option<usize>, output: usize) -> bool {
        // A stage that reads a buffer runs when the source is no longer leased.
        let readable = |part: Part| match (part, input) {
            (Some(_), Some(_)) => 0,
            _ => self.source.len_of(part, input.unwrap_or(0)),
        };
        let sound_copy = |transfer: &Transfer| {
            let lens = [readable(transfer.from), self.destination.len_of(transfer.to, output)];
            transfer.moves.lie_within(lens)
        };
        let sound_rows = |rows: &Rows| {
            let (sources, targets) =
                (readable(rows.from), self.destination.len_of(Some(rows.to), 0));
            rows.bounds.len() == rows.targets.len() + 1
                && rows.bounds.is_sorted()
                && [rows.slots.len(), rows.weights.len()] == [rows.bounds[rows.targets.len()]; 2]
                && rows.slots.iter().all(|&slot| (slot as usize) < sources)
                && rows.targets.iter().all(|&target| (target as usize) < targets)
                && !rows.targets.is_empty()
                && (rows.from.is_none() || sources > 0)
        };
        stage.len <= u32::MAX as usize
            && stage.transfers.iter().all(sound_copy)
            && stage.products.iter().all(sound_rows)
    }
}
