//! Barrier, agreement, broadcast, gather and scatter, each in O(log P) messages a PET.

use bytemuck::cast_slice;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::bytes::{Bytes, decode, to_vec};
use super::round::{Call, Round, fill, no_value_on_root, parts, push_part};
use super::{Plain, Vm};
use crate::{Error, Result, bail};

impl Vm {
    /// Returns when every PET has called it. Collective.
    #[doc(alias = "ESMF_VMBarrier")]
    pub fn barrier(&self) -> Result<()> {
        self.collective(Call::Barrier, |round| round.fold_all(Bytes::default(), &mut |_, _| Ok(())))
            .map(drop)
    }

    /// Returns `result` if every PET has an `Ok`, and else the error of the lowest PET that has
    /// one, on all of them. Collective.
    pub fn agree<T>(&self, result: Result<T>) -> Result<T> {
        if self.pet_count() > 1 {
            self.agree_on(result.as_ref().err())?;
        }
        result
    }

    fn agree_on(&self, failure: Option<&Error>) -> Result<()> {
        let first = self.collective(Call::Agree, |round| {
            let mine = failure.map(Bytes::encode).transpose()?.unwrap_or_default();
            round.fold_all(mine, &mut |first, later| {
                if first.is_empty() {
                    *first = later;
                }
                Ok(())
            })
        })?;
        if first.is_empty() {
            return Ok(());
        }
        // Nobody may poison the Vm with this error before all have heard it, or they would
        // return different ones. Once all have, it no longer matters how the barrier ends.
        let _ = self.barrier();
        Err(decode(&first)?)
    }

    /// Copies the `values` of `root` to every PET. Collective.
    #[doc(alias = "ESMF_VMBroadcast")]
    pub fn broadcast<T: Plain>(&self, root: usize, values: &mut [T]) -> Result<()> {
        self.collective(Call::Broadcast(root), |round| {
            let mine = (self.pet() == root).then(|| Bytes::copy_of(values));
            fill(values, &round.spread(root, mine)?, root)
        })
    }

    /// Returns on every PET the value that `root` gives. Collective.
    ///
    /// The encoding does not describe itself, so the type cannot use serde's `flatten`, `untagged`
    /// or `skip_serializing_if`, and cannot hold a `serde_json::Value`.
    pub fn broadcast_value<T>(&self, root: usize, value: Option<T>) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        self.collective(Call::Broadcast(root), |round| {
            let value = value.filter(|_| self.pet() == root);
            let data = round.spread(root, value.as_ref().map(Bytes::encode).transpose()?)?;
            value.map_or_else(|| decode(&data), Ok)
        })
    }

    /// Does the part of `root` in a [`Vm::broadcast_value`], and leaves it its value.
    #[doc(hidden)]
    pub fn broadcast_ref<T: Serialize>(&self, root: usize, value: &T) -> Result<()> {
        let send = |round: &Round| round.spread(root, Some(Bytes::encode(value)?));
        self.collective(Call::Broadcast(root), send).map(drop)
    }

    /// Returns on `root` the values of all PETs, one PET after another. Collective.
    #[doc(alias = "ESMF_VMGather")]
    pub fn gather<T: Plain>(&self, root: usize, values: &[T]) -> Result<Option<Vec<T>>> {
        Ok(self.gather_parts(root, values)?.map(|parts| parts.concat()))
    }

    /// Returns on `root` a vector for each PET; their lengths may differ. Collective.
    #[doc(alias = "ESMF_VMGatherV")]
    pub fn gather_parts<T: Plain>(&self, root: usize, values: &[T]) -> Result<Option<Vec<Vec<T>>>> {
        self.collective(Call::Gather(root), |round| {
            let Some(all) = round.collect(root, cast_slice(values))? else { return Ok(None) };
            let mut all = parts(&all).map(to_vec).collect::<Result<Vec<_>>>()?;
            all.rotate_right(root);
            Ok(Some(all))
        })
    }

    /// Returns on `root` each PET's value, encoded as in [`Vm::broadcast_value`]. Collective.
    pub fn gather_value<T>(&self, root: usize, value: &T) -> Result<Option<Vec<T>>>
    where
        T: Serialize + DeserializeOwned,
    {
        let all = self.gather_parts(root, &Bytes::encode(value)?)?;
        all.map(|all| all.iter().map(|part| decode(part)).collect()).transpose()
    }

    /// Returns the values of all PETs, one PET after another. Collective.
    #[doc(alias = "ESMF_VMAllGather")]
    pub fn all_gather<T: Plain>(&self, values: &[T]) -> Result<Vec<T>> {
        let all = self.all_gather_bytes(cast_slice(values))?;
        to_vec(&parts(&all).collect::<Vec<_>>().concat())
    }

    /// Returns a vector for each PET; their lengths may differ. Collective.
    #[doc(alias = "ESMF_VMAllGatherV")]
    pub fn all_gather_parts<T: Plain>(&self, values: &[T]) -> Result<Vec<Vec<T>>> {
        parts(&self.all_gather_bytes(cast_slice(values))?).map(to_vec).collect()
    }

    /// Returns each PET's value, encoded as in [`Vm::broadcast_value`]. Collective.
    pub fn all_gather_value<T: Serialize + DeserializeOwned>(&self, value: &T) -> Result<Vec<T>> {
        parts(&self.all_gather_bytes(&Bytes::encode(value)?)?).map(decode).collect()
    }

    fn all_gather_bytes(&self, mine: &[u8]) -> Result<Bytes> {
        self.collective(Call::AllGather, |round| round.spread(0, round.collect(0, mine)?))
    }

    /// Cuts the `values` of `root` into equal parts, and returns one on each PET. Collective.
    #[doc(alias = "ESMF_VMScatter")]
    pub fn scatter<T: Plain>(&self, root: usize, values: Option<&[T]>) -> Result<Vec<T>> {
        self.collective(Call::Scatter(root), |round| {
            let values = values.filter(|_| self.pet() == root);
            let parts = values.map(|values| equal_parts(values, self.pet_count())).transpose()?;
            to_vec(&round.deal(root, parts)?)
        })
    }

    /// Returns on each PET its one of the `parts` that `root` gives. Collective.
    #[doc(alias = "ESMF_VMScatterV")]
    pub fn scatter_parts<T: Plain>(&self, root: usize, parts: Option<&[Vec<T>]>) -> Result<Vec<T>> {
        self.collective(Call::Scatter(root), |round| {
            let parts = parts.map(|parts| parts.iter().map(|part| cast_slice(part)).collect());
            to_vec(&round.deal(root, parts)?)
        })
    }

    /// Merges the values of all PETs, lower PETs first, and returns the whole on each. Collective.
    #[doc(hidden)]
    pub fn all_merge<T>(&self, value: &T, mut merge: impl FnMut(&mut T, T)) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
    {
        self.collective(Call::AllGather, |round| {
            decode(&round.fold_all(Bytes::encode(value)?, &mut |data, later| {
                let mut merged = decode(data)?;
                merge(&mut merged, decode(&later)?);
                Bytes::encode(&merged).map(|merged| *data = merged)
            })?)
        })
    }
}

pub(super) fn equal_parts<T: Plain>(values: &[T], count: usize) -> Result<Vec<&[u8]>> {
    if !values.len().is_multiple_of(count) {
        bail!(Mismatch, "cannot cut {} values into equal parts for {count} PETs", values.len());
    }
    let len = values.len() / count;
    Ok((0..count).map(|pet| cast_slice(&values[pet * len..][..len])).collect())
}

pub(super) fn check_part_count(parts: usize, vm: &Vm) -> Result<()> {
    if parts != vm.pet_count() {
        bail!(Mismatch, "there are {parts} parts for {} PETs; give one each", vm.pet_count());
    }
    Ok(())
}

impl Round<'_> {
    /// Returns on `root` a message of everyone's parts, starting with its own.
    fn collect(&self, root: usize, mine: &[u8]) -> Result<Option<Bytes>> {
        let mut message = Vec::new();
        push_part(&mut message, mine);
        self.fold_up(root, Bytes::from_vec(message), &mut |message, later| {
            let mut joined = std::mem::take(message).into_vec::<u8>()?;
            joined.extend_from_slice(&later);
            *message = Bytes::from_vec(joined);
            Ok(())
        })
    }

    /// Hands out the parts of `root`, and returns this PET's.
    fn deal(&self, root: usize, given: Option<Vec<&[u8]>>) -> Result<Bytes> {
        let tree = self.tree(root);
        let received;
        let below: Vec<&[u8]> = if let Some(parent) = tree.parent() {
            received = self.receive(parent)?;
            parts(&received).collect()
        } else {
            let mut all = given.ok_or_else(|| no_value_on_root(root))?;
            check_part_count(all.len(), self.vm)?;
            all.rotate_left(root);
            all
        };
        for child in tree.children().rev() {
            let mut message = Vec::new();
            for part in &below[child.place - tree.place..][..child.size()] {
                push_part(&mut message, part);
            }
            self.send(child.pet(), Bytes::from_vec(message))?;
        }
        Ok(Bytes::copy_of(below[0]))
    }
}
