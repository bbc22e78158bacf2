//! Finding points, and values at them, on other PETs.

use std::collections::BTreeMap;

use bytemuck::{Pod, Zeroable};

use super::partition::Partition;
use super::region::ravel;
use super::{Block, DistGrid};
use crate::{Result, bail, error};

/// Where a point is: its owner, and its position in that PET's owned order.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(C)]
pub struct Place {
    pub(super) pet: u32,
    position: u32,
}

impl Place {
    /// The place of a point that no PET owns.
    pub const NOWHERE: Self = Self { pet: u32::MAX, position: u32::MAX };

    pub(crate) fn new(pet: usize, position: usize) -> Self {
        Self { pet: pet as u32, position: position as u32 }
    }

    /// Returns the owner.
    pub fn pet(self) -> usize {
        self.pet as usize
    }

    /// Returns the position in the owner's owned order.
    pub fn position(self) -> usize {
        self.position as usize
    }
}

pub(super) fn check_positions_fit(most_owned: usize) -> Result<()> {
    if most_owned >= u32::MAX as usize {
        bail!(OutOfRange, "one PET owns {most_owned} points, 2^32 or more; use more PETs");
    }
    Ok(())
}

/// Sorts items into one list a PET, ascending by PET, and keeps their order.
pub(crate) fn by_pet<T>(items: impl IntoIterator<Item = (usize, T)>) -> Vec<(usize, Vec<T>)> {
    let mut lists: BTreeMap<usize, Vec<T>> = BTreeMap::new();
    let mut items = items.into_iter().peekable();
    while let Some((pet, item)) = items.next() {
        let list = lists.entry(pet).or_default();
        list.push(item);
        while let Some((_, item)) = items.next_if(|next| next.0 == pet) {
            list.push(item);
        }
    }
    lists.into_iter().collect()
}

/// Consecutive sequence indices at consecutive positions of one PET.
#[derive(Clone, Copy, Default)]
struct Run {
    first_id: u64,
    len: u64,
    pet: usize,
    first_position: usize,
}

impl DistGrid {
    /// Returns where each wanted sequence index is, or [`Place::NOWHERE`]. Collective.
    #[doc(hidden)]
    pub fn locate(&self, wanted: &[u64]) -> Result<Vec<Place>> {
        if let Some(listing) = &self.0.listing {
            return listing.directory.locate(self.vm(), wanted);
        }
        check_positions_fit(self.0.most_owned)?;
        // Stencils hop between a few rows, so the last few runs are kept.
        let (mut runs, mut oldest) = ([Run::default(); 4], 0);
        let mut recent_des = Vec::new();
        let find = |&id: &u64| {
            let known = runs.iter().find(|run| id.wrapping_sub(run.first_id) < run.len).copied();
            let run = known.or_else(|| {
                oldest = (oldest + 1) % runs.len();
                runs[oldest] = self.run_at(id, &mut recent_des)?;
                Some(runs[oldest])
            });
            run.map_or(Place::NOWHERE, |run| {
                Place::new(run.pet, run.first_position + (id - run.first_id) as usize)
            })
        };
        Ok(wanted.iter().map(find).collect())
    }

    fn run_at(&self, id: u64, recent_des: &mut Vec<usize>) -> Option<Run> {
        let (tile, index) = self.space().index(id)?;
        let block = match self.partition() {
            Partition::Regular(lattice) => self.partition().block(lattice.de_at(tile, &index)),
            Partition::Boxes(blocks) => {
                let holds = |Block { start, shape, .. }: &Block| {
                    (0..index.len()).all(|d| index[d].wrapping_sub(start[d]) < shape[d])
                };
                let found = |de: &usize| blocks[*de].tile == tile && holds(&blocks[*de]);
                let de =
                    recent_des.iter().rev().copied().find(found).or_else(|| {
                        (0..blocks.len()).find(found).inspect(|&de| recent_des.push(de))
                    })?;
                blocks[de].clone()
            }
            Partition::Listed { .. } => return None,
        };
        let local = (0..index.len()).map(|d| (index[d] - block.start[d]) / block.step[d]);
        let inside = ravel(local, &block.shape);
        // A run goes on through every dimension that the block spans whole, and one more.
        let mut len = 1;
        for d in (0..index.len()).take_while(|&d| block.step[d] == 1) {
            len *= block.shape[d] as u64;
            if block.shape[d] < self.tile_shape(tile)[d] {
                break;
            }
        }
        Some(Run {
            first_id: id - inside % len,
            len,
            pet: self.layout().pet_map()[block.de],
            first_position: self.0.offsets[block.de] + (inside - inside % len) as usize,
        })
    }

    /// Returns the value at each wanted sequence index, given every PET's values in owned order.
    /// Collective; it fails on all PETs if nobody owns a wanted index.
    #[doc(hidden)]
    pub fn fetch<T: Pod + Send>(&self, owned_values: &[T], wanted: &[u64]) -> Result<Vec<T>> {
        let (vm, places) = (self.vm(), self.locate(wanted)?);
        let (given, owned) = (owned_values.len(), self.owned_len());
        vm.agree(match places.iter().position(|&place| place == Place::NOWHERE) {
            _ if given != owned => Err(error!(Mismatch, "{given} values for {owned} points")),
            Some(k) => Err(error!(NotFound, "no PET owns sequence index {}", wanted[k])),
            None => Ok(()),
        })?;
        let remote = places.iter().filter(|place| place.pet() != vm.pet());
        let asked = vm.exchange(by_pet(remote.map(|place| (place.pet(), place.position))))?;
        let answer = |(pet, positions): (usize, Vec<u32>)| {
            (pet, positions.iter().map(|&position| owned_values[position as usize]).collect())
        };
        let answers: Vec<(usize, Vec<T>)> = vm.exchange(asked.into_iter().map(answer).collect())?;
        let mut taken = vec![0; answers.len()];
        let value = |place: &Place| match answers.binary_search_by_key(&place.pet(), |part| part.0)
        {
            Ok(peer) => {
                taken[peer] += 1;
                answers[peer].1[taken[peer] - 1]
            }
            Err(_) => owned_values[place.position()],
        };
        Ok(places.iter().map(value).collect())
    }
}
