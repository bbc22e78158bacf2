//! The distributed directory: who owns a listed sequence index.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use serde::{Deserialize, Serialize};

use super::locate::{by_pet, check_positions_fit};
use super::{Place, scramble};
use crate::vm::Vm;
use crate::{Result, bail};

/// One PET's view of the directory.
#[derive(Clone)]
pub(super) struct Directory {
    pub index: Arc<Index>,
    /// The entries whose home is this PET, by id.
    pub shard: Arc<Vec<Entry>>,
    /// Each PET of the Vm that built it, as a PET of the Vm that uses it; `None` if they are one.
    pub pets: Option<Arc<[usize]>>,
}

/// What every PET knows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Index {
    id_bound: u64,
    homes: Homes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Homes {
    /// Every PET lists one ascending run, so nobody need be asked: `(first, count, PET)` by id.
    Runs(Vec<(u64, u32, u32)>),
    /// Stretches of `width` ids from `lowest` on are dealt to the PETs.
    Shards { lowest: u64, width: u64, pet_count: u64 },
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    id: u64,
    place: Place,
}

impl Directory {
    /// Registers this PET's ids, and fails if any id has two owners. Collective.
    pub fn new(vm: &Vm, ids: &[u64]) -> Result<Self> {
        let is_run = ids.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]));
        let (low, high) = ids.iter().fold((u64::MAX, 0), |(lo, hi), &id| (lo.min(id), hi.max(id)));
        let all = vm.all_gather(&[[ids.len() as u64, low, high, u64::from(is_run)]])?;
        check_positions_fit(all.iter().map(|pet| pet[0] as usize).max().unwrap_or(0))?;
        let owners = || all.iter().enumerate().filter(|(_, pet)| pet[0] > 0);
        let highest = owners().map(|(_, pet)| pet[2]).max();
        if let Some(id) = highest.filter(|&id| id >= 1 << 63) {
            bail!(OutOfRange, "sequence index {id} is not below 2^63; was a 0 or -1 made 0-based?");
        }
        let (homes, shard) = if all.iter().all(|pet| pet[3] == 1) {
            let mut runs: Vec<_> =
                owners().map(|(pet, run)| (run[1], run[0] as u32, pet as u32)).collect();
            runs.sort_unstable();
            if let Some(pair) =
                runs.windows(2).find(|pair| pair[1].0 < pair[0].0 + u64::from(pair[0].1))
            {
                return Err(listed_twice(pair[1].0, pair[0].2, pair[1].2));
            }
            (Homes::Runs(runs), Vec::new())
        } else {
            let pet_count = vm.pet_count() as u64;
            let width = all.iter().map(|pet| pet[0]).sum::<u64>().div_ceil(pet_count);
            let lowest = all.iter().map(|pet| pet[1]).min().unwrap_or(0);
            let home = |id| shard_of(id, lowest, width, pet_count);
            (Homes::Shards { lowest, width, pet_count }, register(vm, ids, home)?)
        };
        let index = Index { id_bound: highest.map_or(0, |id| id + 1), homes };
        Ok(Self { index: index.into(), shard: shard.into(), pets: None })
    }

    pub fn id_bound(&self) -> u64 {
        self.index.id_bound
    }

    fn current(&self, pet: usize) -> usize {
        self.pets.as_ref().map_or(pet, |pets| pets[pet])
    }

    fn look_up(&self, id: u64) -> Place {
        let Some(first) = self.shard.first() else { return Place::NOWHERE };
        // Ids without gaps need no search.
        let guess =
            self.shard.get(id.wrapping_sub(first.id) as usize).filter(|entry| entry.id == id);
        let search = || Some(&self.shard[self.shard.binary_search_by_key(&id, |e| e.id).ok()?]);
        guess.or_else(search).map_or(Place::NOWHERE, |Entry { place, .. }| {
            Place::new(self.current(place.pet()), place.position())
        })
    }

    /// Returns where each id is. Collective.
    pub fn locate(&self, vm: &Vm, wanted: &[u64]) -> Result<Vec<Place>> {
        let home = match self.index.homes {
            Homes::Runs(ref runs) => {
                let find = |&id: &u64| match runs[..runs.partition_point(|run| run.0 <= id)].last()
                {
                    Some(&(first, count, pet)) if id - first < u64::from(count) => {
                        Place::new(self.current(pet as usize), (id - first) as usize)
                    }
                    _ => Place::NOWHERE,
                };
                return Ok(wanted.iter().map(find).collect());
            }
            Homes::Shards { lowest, width, pet_count } => {
                move |id| self.current(shard_of(id, lowest, width, pet_count))
            }
        };
        let me = vm.pet();
        let mut questions = by_pet(wanted.iter().map(|&id| (home(id), id)).filter(|q| q.0 != me));
        for (_, ids) in &mut questions {
            ids.sort_unstable();
            ids.dedup();
        }
        let answer =
            |(pet, ids): (usize, Vec<u64>)| (pet, ids.iter().map(|&id| self.look_up(id)).collect());
        let asked = vm.exchange(questions.clone())?;
        let answers: Vec<(usize, Vec<Place>)> =
            vm.exchange(asked.into_iter().map(answer).collect())?;
        let find = |&id: &u64| match questions.binary_search_by_key(&home(id), |(pet, _)| *pet) {
            Ok(peer) => answers[peer].1[questions[peer].1.partition_point(|&other| other < id)],
            Err(_) => self.look_up(id),
        };
        Ok(wanted.iter().map(find).collect())
    }
}

/// Ids without gaps go to the PETs in order, so that a PET asks few others; the rounds of sparse
/// ids start at scrambled PETs, so that no stride can pile them on one.
fn shard_of(id: u64, lowest: u64, width: u64, pet_count: u64) -> usize {
    if pet_count == 1 {
        return 0;
    }
    let stretch = id.saturating_sub(lowest) / width;
    (stretch.wrapping_add(scramble(stretch / pet_count)) % pet_count) as usize
}

fn register(vm: &Vm, ids: &[u64], home: impl Fn(u64) -> usize) -> Result<Vec<Entry>> {
    let entry = |(position, &id)| (home(id), Entry { id, place: Place::new(vm.pet(), position) });
    let parts = vm.exchange(by_pet(ids.iter().enumerate().map(entry)))?;
    let mut shard = Vec::with_capacity(parts.iter().map(|(_, part)| part.len()).sum());
    parts.into_iter().for_each(|(_, part)| shard.extend(part));
    shard.sort_unstable_by_key(|entry| (entry.id, entry.place.pet));
    let twice = shard.windows(2).find(|pair| pair[0].id == pair[1].id);
    vm.agree(twice.map_or(Ok(()), |e| Err(listed_twice(e[0].id, e[0].place.pet, e[1].place.pet))))?;
    Ok(shard)
}

fn listed_twice(id: u64, first: u32, second: u32) -> crate::Error {
    let by = match first == second {
        true => format!("twice by PET {first}"),
        false => format!("by both PET {first} and PET {second}"),
    };
    crate::error!(InvalidArgument, "sequence index {id} is listed {by}; a point has one owner")
}
