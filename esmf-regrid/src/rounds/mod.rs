//! The rounds of messages between the kernels. On one PET none of them copies anything.
//!
//! Invariant: a round only brings candidates, so no result depends on how space was shared out.

pub mod census; // counting faults over all PETs
pub mod chart; // the boxes by which cells and points meet
pub mod delivery; // cells brought to the PETs that need them
pub mod nearest; // the nearest points, wherever they are
mod regions; // a share of space for each PET
pub mod tally; // sums that do not depend on their order

use std::collections::BTreeMap;

use bytemuck::Pod;
use esmf_core::Result;
use esmf_core::vm::Vm;

/// Items sorted by the PET that they go to.
pub struct Mail<T>(BTreeMap<usize, Vec<T>>);

impl<T> Default for Mail<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T: Pod> Mail<T> {
    #[inline]
    pub fn to(&mut self, pet: usize) -> &mut Vec<T> {
        self.0.entry(pet).or_default()
    }

    /// Returns what was sent to this PET, by ascending sender. Collective.
    pub fn send(self, vm: &Vm) -> Result<Vec<(usize, Vec<T>)>> {
        vm.exchange(self.0.into_iter().collect())
    }

    /// Like [`send`](Self::send), without the senders.
    pub fn send_pooled(self, vm: &Vm) -> Result<Vec<T>> {
        let parts = self.send(vm)?;
        let len: usize = parts.iter().map(|(_, part)| part.len()).sum();
        let mut parts = parts.into_iter().map(|(_, part)| part);
        let mut pooled = parts.next().unwrap_or_default();
        pooled.reserve_exact(len - pooled.len());
        parts.for_each(|part| pooled.extend(part));
        Ok(pooled)
    }
}

/// Sends each question to a PET, where `answer` sees all that arrive and answers them in order.
/// Returns the answers to this PET's questions. Collective.
pub fn consult<Q: Pod, A: Pod>(
    vm: &Vm,
    questions: &[(usize, Q)],
    answer: impl FnOnce(Vec<Q>) -> Result<Vec<A>>,
) -> Result<Vec<A>> {
    let mut mail = Mail::default();
    questions.iter().for_each(|&(pet, question)| mail.to(pet).push(question));
    let arrived = mail.send(vm)?;
    let mut answers =
        answer(arrived.iter().flat_map(|(_, part)| part).copied().collect())?.into_iter();
    let replies =
        arrived.iter().map(|(pet, part)| (*pet, answers.by_ref().take(part.len()).collect()));
    let replies: Vec<(usize, Vec<A>)> = vm.exchange(replies.collect())?;
    let mut replies: BTreeMap<_, _> =
        replies.into_iter().map(|(pet, part)| (pet, part.into_iter())).collect();
    Ok(questions.iter().filter_map(|(pet, _)| replies.get_mut(pet)?.next()).collect())
}
