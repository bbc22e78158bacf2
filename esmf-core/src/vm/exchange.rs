//! All-to-all: sparse, where receivers do not know their senders, and dense.

use std::collections::BTreeMap;

use super::bytes::{Bytes, to_vec};
use super::collective::{check_part_count, equal_parts};
use super::mailbox::Channel;
use super::round::{Call, Round, parts, push_part};
use super::{Plain, Vm};
use crate::Result;

impl Vm {
    /// Sends each part to the PET named with it, and returns the parts sent here with their
    /// senders, lowest first. Collective.
    ///
    /// Empty parts are dropped, and parts for one PET are joined in order. A PET sends one message
    /// to each of its peers, and O(log P) small ones. Among threads no part is copied.
    pub fn exchange<T: Plain>(
        &self,
        mut parts: Vec<(usize, Vec<T>)>,
    ) -> Result<Vec<(usize, Vec<T>)>> {
        parts.retain(|(_, part)| !part.is_empty());
        parts.sort_by_key(|&(pet, _)| pet);
        parts.dedup_by(|later, first| {
            let same_pet = later.0 == first.0;
            if same_pet {
                first.1.append(&mut later.1);
            }
            same_pet
        });
        let parts = parts.into_iter().map(|(pet, part)| (pet, Bytes::from_vec(part))).collect();
        let received = self.exchange_bytes(parts)?;
        received.into_iter().map(|(pet, part)| Ok((pet, part.into_vec()?))).collect()
    }

    fn exchange_bytes(&self, parts: Vec<(usize, Bytes)>) -> Result<Vec<(usize, Bytes)>> {
        self.collective(Call::Exchange, |round| {
            let mut counts = BTreeMap::new();
            for (pet, part) in parts {
                self.check_pet(pet)?;
                counts.insert(pet, 1);
                round.send_on(Channel::Parts, pet, part)?;
            }
            let mut received = Vec::new();
            for _ in 0..round.count_senders(counts)? {
                let packet = self.take(round.pattern(Channel::Parts, None))?;
                received.push((packet.envelope.source, packet.data));
            }
            received.sort_by_key(|&(pet, _)| pet);
            Ok(received)
        })
    }

    /// Cuts `values` into an equal part for each PET, and returns the parts sent here, one PET
    /// after another. Collective.
    #[doc(alias = "ESMF_VMAllToAll")]
    pub fn all_to_all<T: Plain>(&self, values: &[T]) -> Result<Vec<T>> {
        self.collective(Call::AllToAll, |round| {
            to_vec(&round.transpose(equal_parts(values, self.pet_count())?)?.concat())
        })
    }

    /// Sends a part of any length to each PET, and returns the part that each sent here.
    /// Collective.
    ///
    /// Parts are relayed, to need only O(log P) messages. [`Vm::exchange`] suits large ones better.
    #[doc(alias = "ESMF_VMAllToAllV")]
    pub fn all_to_all_parts<T: Plain>(&self, parts: &[Vec<T>]) -> Result<Vec<Vec<T>>> {
        self.collective(Call::AllToAll, |round| {
            check_part_count(parts.len(), self)?;
            let parts = parts.iter().map(|part| bytemuck::cast_slice(part)).collect();
            round.transpose(parts)?.iter().map(|part| to_vec(part)).collect()
        })
    }
}

impl Round<'_> {
    /// The powers of two below the number of PETs. Whatever is `d` PETs short of its goal moves on
    /// by those that `d` is the sum of (Bruck et al., 1997).
    fn strides(&self) -> impl Iterator<Item = usize> {
        (0..self.vm.pet_count().next_power_of_two().trailing_zeros()).map(|level| 1 << level)
    }

    fn shift(&self, stride: usize, data: Bytes) -> Result<Bytes> {
        let (me, count) = (self.vm.pet(), self.vm.pet_count());
        self.send((me + stride) % count, data)?;
        self.receive((me + count - stride) % count)
    }

    /// Adds up everyone's counts of messages by receiver, and returns the total for this PET.
    fn count_senders(&self, mut counts: BTreeMap<usize, usize>) -> Result<usize> {
        let (me, count) = (self.vm.pet(), self.vm.pet_count());
        for stride in self.strides() {
            let leaving: Vec<[usize; 2]> = counts
                .extract_if(.., |pet, _| ((pet + count - me) % count) & stride != 0)
                .map(|(pet, senders)| [pet, senders])
                .collect();
            for [pet, senders] in
                self.shift(stride, Bytes::from_vec(leaving))?.into_vec::<[usize; 2]>()?
            {
                *counts.entry(pet).or_default() += senders;
            }
        }
        Ok(counts.get(&me).copied().unwrap_or(0))
    }

    fn transpose(&self, given: Vec<&[u8]>) -> Result<Vec<Vec<u8>>> {
        let me = self.vm.pet();
        // Indexed by the distance from a part's sender to its receiver.
        let mut held: Vec<Vec<u8>> = given.into_iter().map(<[u8]>::to_vec).collect();
        held.rotate_left(me);
        for stride in self.strides() {
            let moving = (0..held.len()).filter(|distance| distance & stride != 0);
            let mut message = Vec::new();
            moving.clone().for_each(|distance| push_part(&mut message, &held[distance]));
            let arrived = self.shift(stride, Bytes::from_vec(message))?;
            moving.zip(parts(&arrived)).for_each(|(distance, part)| held[distance] = part.to_vec());
        }
        held.reverse();
        held.rotate_right(me + 1);
        Ok(held)
    }
}
