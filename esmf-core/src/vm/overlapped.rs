//! Collectives that return before they are complete.
//!
//! Their messages go straight from sender to receiver, so none depends on a third PET coming back
//! to relay it. That costs O(P) messages where the blocking forms cost O(log P).

use super::bytes::Bytes;
use super::collective::check_part_count;
use super::mailbox::Channel;
use super::reduce::combine;
use super::round::{Call, no_value_on_root};
use super::{Plain, Reduce, Reducible, Request, Vm};
use crate::Result;

type Sends<'a> = &'a mut dyn Iterator<Item = (usize, Bytes)>;

impl Vm {
    fn start_collective<T>(
        &self,
        call: Call,
        sends: Result<Sends>,
        sources: impl Iterator<Item = usize>,
        finish: impl FnOnce(Vec<Bytes>) -> Result<T> + Send + 'static,
    ) -> Result<Request<T>> {
        let round = self.begin(call)?;
        for (pet, data) in sends.map_err(|cause| self.poison(cause))? {
            round.send(pet, data)?;
        }
        let patterns = sources.map(|pet| round.pattern(Channel::Collective, Some(pet))).collect();
        Ok(Request::new(self, patterns, finish))
    }

    fn to_all<T: Plain>(&self, values: &[T]) -> impl Iterator<Item = (usize, Bytes)> {
        (0..self.pet_count()).map(|pet| (pet, Bytes::copy_of(values)))
    }

    /// Every PET on `root`, and none elsewhere.
    fn all_on(&self, root: usize) -> std::ops::Range<usize> {
        0..if self.pet() == root { self.pet_count() } else { 0 }
    }

    /// Starts a [`Vm::barrier`]. Collective.
    pub fn start_barrier(&self) -> Result<Request<()>> {
        let sends = &mut self.to_all::<u8>(&[]);
        self.start_collective(Call::Barrier, Ok(sends), 0..self.pet_count(), |_| Ok(()))
    }

    /// Starts a [`Vm::broadcast`] of the values that `root` gives. Collective.
    pub fn start_broadcast<T: Plain>(&self, root: usize, values: &[T]) -> Result<Request<Vec<T>>> {
        let sends = &mut self.to_all(values).take(self.all_on(root).len());
        self.start_collective(Call::Broadcast(root), Ok(sends), root..=root, only)
    }

    /// Starts a [`Vm::gather_parts`]. Collective.
    pub fn start_gather<T: Plain>(
        &self,
        root: usize,
        values: &[T],
    ) -> Result<Request<Option<Vec<Vec<T>>>>> {
        let sends = &mut std::iter::once((root, Bytes::copy_of(values)));
        self.start_collective(Call::Gather(root), Ok(sends), self.all_on(root), |parts| {
            each(parts).map(|parts| Some(parts).filter(|parts| !parts.is_empty()))
        })
    }

    /// Starts a [`Vm::all_gather_parts`]. Collective.
    pub fn start_all_gather<T: Plain>(&self, values: &[T]) -> Result<Request<Vec<Vec<T>>>> {
        let sends = &mut self.to_all(values);
        self.start_collective(Call::AllGather, Ok(sends), 0..self.pet_count(), each)
    }

    /// Starts a [`Vm::scatter_parts`]. Collective.
    pub fn start_scatter<T: Plain>(
        &self,
        root: usize,
        parts: Option<&[Vec<T>]>,
    ) -> Result<Request<Vec<T>>> {
        let checked = match parts {
            _ if self.pet() != root => Ok(()),
            Some(parts) => check_part_count(parts.len(), self),
            None => Err(no_value_on_root(root)),
        };
        let sends = &mut addressed(parts.unwrap_or_default()).take(self.all_on(root).len());
        self.start_collective(Call::Scatter(root), checked.map(|()| sends as _), root..=root, only)
    }

    /// Starts a [`Vm::all_to_all_parts`]. Collective.
    pub fn start_all_to_all<T: Plain>(&self, parts: &[Vec<T>]) -> Result<Request<Vec<Vec<T>>>> {
        let sends = &mut addressed(parts);
        let sends = check_part_count(parts.len(), self).map(|()| sends as _);
        self.start_collective(Call::AllToAll, sends, 0..self.pet_count(), each)
    }

    /// Starts a [`Vm::all_reduce`], and gives the same bits. Collective.
    pub fn start_all_reduce<T: Reducible>(
        &self,
        values: &[T],
        how: Reduce,
    ) -> Result<Request<Vec<T>>> {
        let sends = &mut self.to_all(values);
        self.start_collective(Call::AllReduce(how), Ok(sends), 0..self.pet_count(), move |parts| {
            reduce_as_tree(parts, how)
        })
    }

    /// Starts a [`Vm::reduce`], and gives the same bits. Collective.
    pub fn start_reduce<T: Reducible>(
        &self,
        root: usize,
        values: &[T],
        how: Reduce,
    ) -> Result<Request<Option<Vec<T>>>> {
        let sends = &mut std::iter::once((root, Bytes::copy_of(values)));
        let sources = self.all_on(root).map(|place| (place + root) % self.pet_count());
        self.start_collective(Call::Reduce(root, how), Ok(sends), sources, move |parts| {
            (!parts.is_empty()).then(|| reduce_as_tree(parts, how)).transpose()
        })
    }
}

fn addressed<T: Plain>(parts: &[Vec<T>]) -> impl Iterator<Item = (usize, Bytes)> {
    parts.iter().map(|part| Bytes::copy_of(part)).enumerate()
}

fn only<T: Plain>(mut parts: Vec<Bytes>) -> Result<Vec<T>> {
    parts.swap_remove(0).into_vec()
}

fn each<T: Plain>(parts: Vec<Bytes>) -> Result<Vec<Vec<T>>> {
    parts.into_iter().map(Bytes::into_vec).collect()
}

/// Combines in pairs, then pairs of pairs, which is the order of the binomial tree.
fn reduce_as_tree<T: Reducible>(mut parts: Vec<Bytes>, how: Reduce) -> Result<Vec<T>> {
    while parts.len() > 1 {
        let mut level = std::mem::take(&mut parts).into_iter();
        while let Some(mut first) = level.next() {
            if let Some(second) = level.next() {
                combine::<T>(&mut first, &second, how)?;
            }
            parts.push(first);
        }
    }
    only(parts)
}
