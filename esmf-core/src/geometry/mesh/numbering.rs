//! From ids to owners and local positions.

use bytemuck::Pod;

use crate::distribution::by_pet;
use crate::vm::{Reduce, Vm};
use crate::{Result, bail};

/// Finds where an id stands in a list. It stores runs of consecutive ids, so that the usual list
/// takes a few words.
pub(super) struct Positions {
    /// First id, length and first position, sorted by id.
    runs: Vec<(u64, u32, u32)>,
}

impl Positions {
    pub fn new(ids: impl IntoIterator<Item = u64>) -> Self {
        let mut runs: Vec<(u64, u32, u32)> = Vec::new();
        for (position, id) in ids.into_iter().enumerate() {
            match runs.last_mut() {
                Some((first, length, _)) if id.checked_sub(*first) == Some((*length).into()) => {
                    *length += 1;
                }
                _ => runs.push((id, 1, position as u32)),
            }
        }
        runs.sort_unstable();
        Self { runs }
    }

    #[inline]
    pub fn of(&self, id: u64) -> Option<u32> {
        let run = self.runs.partition_point(|run| run.0 <= id).checked_sub(1)?;
        let (first, length, position) = self.runs[run];
        (id - first < length.into()).then(|| position + (id - first) as u32)
    }

    /// Returns an id that the list holds twice.
    pub fn repeated(&self) -> Option<u64> {
        let overlap = self.runs.windows(2).find(|runs| runs[1].0 - runs[0].0 < runs[0].1.into());
        overlap.map(|runs| runs[1].0)
    }
}

/// Sends each record to its PET, and returns what came, sorted by sender. Records between two
/// PETs keep their order. Collective.
pub(super) fn deliver<T: Pod + Send>(
    vm: &Vm,
    records: impl IntoIterator<Item = (usize, T)>,
) -> Result<Vec<(usize, Vec<T>)>> {
    vm.exchange(by_pet(records))
}

/// Returns the owner of each node: the one `claimed` for it, or else the lowest PET that has it.
/// Collective.
pub(super) fn node_owners(vm: &Vm, ids: &[u64], claimed: Option<&[usize]>) -> Result<Vec<usize>> {
    const UNCLAIMED: u64 = u64::MAX;
    let mut total = [ids.len() as u64];
    vm.all_reduce(&mut total, Reduce::Sum)?;
    // Stretches of ids are dealt round, which balances sparse ids and keeps dense ones together.
    let pets = vm.pet_count() as u64;
    let stretch = total[0].div_ceil(4 * pets).max(1);
    let judge = |id: u64| (id / stretch % pets) as usize;
    let claim = |node: usize| claimed.map_or(UNCLAIMED, |owners| owners[node] as u64);
    let questions =
        ids.iter().enumerate().map(|(node, &id)| (judge(id), [id, claim(node), node as u64]));

    // Id, holder, claimed owner and the node's position at the holder.
    let mut copies: Vec<[u64; 4]> = Vec::new();
    for (holder, part) in deliver(vm, questions)? {
        copies.extend(part.iter().map(|&[id, claim, node]| [id, holder as u64, claim, node]));
    }
    copies.sort_unstable();
    let by_node = || copies.chunk_by(|a, b| a[0] == b[0]);
    let owner = |copies: &[[u64; 4]]| {
        copies.iter().map(|copy| copy[2]).find(|&claim| claim != UNCLAIMED).unwrap_or(copies[0][1])
    };
    vm.agree(by_node().try_for_each(|copies| {
        let (id, owner) = (copies[0][0], owner(copies));
        if let Some(other) = copies.iter().find(|copy| ![owner, UNCLAIMED].contains(&copy[2])) {
            bail!(Mismatch, "node {id} is given two owners, PETs {owner} and {}", other[2]);
        }
        if !copies.iter().any(|copy| copy[1] == owner) {
            bail!(Mismatch, "node {id} is to be owned by PET {owner}, which does not list it");
        }
        Ok(())
    }))?;

    // Only a holder that is not the owner needs telling.
    let answers = by_node().flat_map(|copies| {
        let owner = owner(copies);
        let others = copies.iter().filter(move |copy| copy[1] != owner);
        others.map(move |copy| (copy[1] as usize, [copy[3], owner]))
    });
    let mut owners = vec![vm.pet(); ids.len()];
    for [node, owner] in deliver(vm, answers)?.into_iter().flat_map(|(_, part)| part) {
        owners[node as usize] = owner as usize;
    }
    Ok(owners)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_are_found_across_runs() {
        let positions = Positions::new([7, 8, 9, 2, 20, 21]);
        let found = [1, 2, 3, 7, 9, 10, 21, 22].map(|id| positions.of(id));
        assert_eq!(found, [None, Some(3), None, Some(0), Some(2), None, Some(5), None]);
        assert_eq!(positions.repeated(), None);
        assert_eq!(Positions::new([7, 8, 9, 8]).repeated(), Some(8));
    }
}
