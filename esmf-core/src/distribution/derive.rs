//! DistGrids made from others, and compared with them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::cuts::Cuts;
use super::directory::{Directory, Index};
use super::distgrid::{Blueprint, Listing};
use super::partition::{Lattice, Partition};
use super::space::{LONGEST, Space};
use super::{Connection, DELayout, Dims, DistGrid, Pinning, Region, Tile, listed};
use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

/// How alike two [`DistGrid`]s are. Each level includes those before it.
#[doc(alias = "ESMF_DistGridMatch_Flag")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DistGridMatch {
    /// Their tiles differ.
    #[doc(alias = "ESMF_DISTGRIDMATCH_NONE", alias = "ESMF_DISTGRIDMATCH_INVALID")]
    None,
    /// They have the same tiles.
    #[doc(alias = "ESMF_DISTGRIDMATCH_INDEXSPACE")]
    IndexSpace,
    /// They have the same connections.
    #[doc(alias = "ESMF_DISTGRIDMATCH_TOPOLOGY")]
    Topology,
    /// They have the same blocks.
    #[doc(alias = "ESMF_DISTGRIDMATCH_DECOMP")]
    Decomposition,
    /// They have the same sequence indices, on the same PETs.
    #[doc(alias = "ESMF_DISTGRIDMATCH_EXACT")]
    Exact,
    /// They are one object.
    #[doc(alias = "ESMF_DISTGRIDMATCH_ALIAS")]
    Alias,
}

/// What a PET that holds none of a DistGrid needs to know of it.
#[doc(hidden)]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct DistGridDescription {
    blueprint: Arc<Blueprint>,
    pet_map: Vec<usize>,
    directory: Option<(Arc<Index>, Option<Vec<usize>>)>,
}

impl DistGrid {
    /// Returns how alike the two are. It sends no message, and all PETs get the same answer.
    #[doc(alias = "ESMF_DistGridMatch")]
    pub fn compare(&self, other: &Self) -> DistGridMatch {
        let (a, b) = (&self.0.blueprint, &other.0.blueprint);
        let (layout, other_layout) = (self.layout(), other.layout());
        let same_blocks = || {
            (0..layout.de_count().max(other_layout.de_count()))
                .all(|de| self.block(de) == other.block(de))
        };
        if self == other {
            DistGridMatch::Alias
        } else if a.space.shapes != b.space.shapes || a.origins != b.origins {
            DistGridMatch::None
        } else if a.space.connections != b.space.connections {
            DistGridMatch::IndexSpace
        } else if !same_blocks() {
            DistGridMatch::Topology
        } else if a.id_hash != b.id_hash || layout.pet_map() != other_layout.pet_map() {
            DistGridMatch::Decomposition
        } else {
            DistGridMatch::Exact
        }
    }

    /// Returns it with other connections. All PETs give the same; no message is sent.
    pub fn with_connections(
        &self,
        connections: impl IntoIterator<Item = Connection>,
    ) -> Result<Self> {
        let space = Space::new(self.space().shapes.clone(), connections.into_iter().collect())
            .context("cannot connect a DistGrid")?;
        let blueprint = Blueprint { space, ..Blueprint::clone(&self.0.blueprint) };
        Ok(Self::assemble(blueprint.into(), self.layout().clone(), self.0.listing.clone()))
    }

    /// Returns the same blocks on other PETs, which may be another Vm's. No message is sent.
    pub fn with_layout(&self, layout: &DELayout) -> Result<Self> {
        if self.is_arbitrary() {
            bail!(Unsupported, "listed points stay where they were listed; list them anew");
        }
        if layout.de_count() != self.layout().de_count() {
            bail!(Mismatch, "cannot place a DistGrid of {self} as {layout}");
        }
        Ok(Self::assemble(self.0.blueprint.clone(), layout.clone(), None))
    }

    /// Returns the same points, cut anew into about equal blocks for the PETs of `vm`. Listed points
    /// keep their order, and need `vm` to be their own. Collective.
    pub fn rebalanced(&self, vm: &Vm) -> Result<Self> {
        if let Some(listing) = &self.0.listing {
            return self.relisted(vm, &listing.ids).context("cannot rebalance a DistGrid");
        }
        let tile = |tile| Tile::new(self.tile_shape(tile)).origin(self.tile_origin(tile));
        let tiles = Self::tiles((0..self.tile_count()).map(tile));
        tiles.connections(self.connections().to_vec()).balanced().create(vm)
    }

    fn relisted(&self, vm: &Vm, ids: &[u64]) -> Result<Self> {
        if !vm.has_same_pets(self.vm()) {
            bail!(Mismatch, "listed points can only move within their own Vm");
        }
        let before: u64 = vm.all_gather(&[ids.len() as u64])?[..vm.pet()].iter().sum();
        let owner = |k: usize| {
            (u128::from(before + k as u64) * vm.pet_count() as u128 / u128::from(self.len()))
                as usize
        };
        let parts =
            vm.exchange(super::by_pet(ids.iter().enumerate().map(|(k, &id)| (owner(k), id))))?;
        let ids = parts.into_iter().flat_map(|(_, part)| part).collect();
        match !self.has_gaps() {
            true => {
                listed::scatter(vm, self.space().clone(), self.0.blueprint.origins.clone(), ids)
            }
            false => Self::arbitrary(vm, ids),
        }
    }

    /// Returns it with more indices before and after each dimension of every tile, as the corners
    /// of cells need. They go to the DEs at those edges. The result counts from its own first
    /// index, has its origin moved back to match, and has no connections. Collective.
    #[doc(alias = "firstExtra", alias = "lastExtra")]
    pub fn widened(&self, lower: &[usize], upper: &[usize]) -> Result<Self> {
        let rank = self.rank();
        if [lower.len(), upper.len()] != [rank; 2]
            || lower.iter().chain(upper).any(|&n| n > LONGEST)
        {
            bail!(InvalidArgument, "cannot widen a {rank}-D DistGrid by {lower:?} and {upper:?}");
        }
        let widen =
            |shape: &Dims<usize>| (0..rank).map(|d| shape[d] + lower[d] + upper[d]).collect();
        let space = Space::new(self.space().shapes.iter().map(widen).collect(), Vec::new())?;
        let shift = |origin: &Dims<i64>| (0..rank).map(|d| origin[d] - lower[d] as i64).collect();
        let origins = self.0.blueprint.origins.iter().map(shift).collect();
        // Moves a box to the new indices, and extends it where it touches an edge.
        let stretch = |tile: usize, start: &mut [usize], shape: &mut [usize]| {
            for d in 0..rank {
                let before = if start[d] == 0 && shape[d] > 0 { lower[d] } else { 0 };
                let at_end = start[d] + shape[d] == self.tile_shape(tile)[d] && shape[d] > 0;
                start[d] += lower[d] - before;
                shape[d] += before + if at_end { upper[d] } else { 0 };
            }
        };
        let mut partition = self.partition().clone();
        match &mut partition {
            Partition::Regular(lattice) => {
                for (d, cuts) in
                    lattice.cuts.iter_mut().flat_map(|axes| axes.iter_mut().enumerate())
                {
                    *cuts = cuts.widened(lower[d], upper[d]);
                }
            }
            Partition::Boxes(blocks) => {
                blocks.iter_mut().for_each(|b| stretch(b.tile, &mut b.start, &mut b.shape));
            }
            Partition::Listed { .. } if self.has_gaps() => {
                bail!(Unsupported, "cannot widen a DistGrid of ids with gaps: it has no edges");
            }
            Partition::Listed { .. } => {
                let mut ids = Vec::with_capacity(self.owned_len());
                for (tile, mut start) in self.owned_ids().filter_map(|id| self.space().index(id)) {
                    let mut shape: Dims<usize> = start.iter().map(|_| 1).collect();
                    stretch(tile, &mut start, &mut shape);
                    Region::new(&start, &shape).for_each(|index| {
                        ids.push(space.id(tile, index.iter().map(|&i| i as usize)))
                    });
                }
                return listed::scatter(self.vm(), space, origins, ids);
            }
        }
        Ok(Self::assemble(
            Blueprint::new(space, origins, partition).into(),
            self.layout().clone(),
            None,
        ))
    }

    /// Returns it as if this PET had these DEs too, to look at their blocks and for nothing else.
    pub(crate) fn claiming(&self, des: impl Iterator<Item = usize>) -> Self {
        let mut pet_map = self.layout().pet_map().to_vec();
        des.for_each(|de| pet_map[de] = self.vm().pet());
        let layout = DELayout::assemble(self.vm(), pet_map, Pinning::Pet);
        Self::assemble(self.0.blueprint.clone(), layout, self.0.listing.clone())
    }

    /// Returns a DistGrid with the same DEs, each of which has one index along the `marked`
    /// dimensions of its block. No message is sent.
    pub(crate) fn one_index_a_part(&self, marked: &[bool]) -> Result<Self> {
        let ones = |parts| Cuts::from_counts(&vec![1; parts]);
        let mut connections = Vec::new();
        let lattice = match self.partition() {
            Partition::Regular(lattice) => {
                let mut lattice = lattice.clone();
                let all = lattice.cuts.iter_mut().flat_map(|axes| axes.iter_mut().zip(marked));
                all.filter(|(_, marked)| **marked)
                    .for_each(|(cuts, _)| *cuts = ones(cuts.part_count()));
                connections.extend(self.connections().iter().filter_map(|c| c.ignoring(marked)));
                lattice
            }
            Partition::Listed { counts, shape, dimension } if marked[*dimension] => {
                let cuts = |d: usize| match marked[d] {
                    true => ones(if d == *dimension { counts.len() } else { 1 }),
                    false => Cuts::from_counts(&[shape[d]]),
                };
                Lattice::new(vec![(0..marked.len()).map(cuts).collect()])
            }
            _ if marked.contains(&false) => bail!(
                Unsupported,
                "an array can lack some dimensions of a DistGrid only if that is cut regularly, or \
                 if the listed dimension is among them"
            ),
            _ => {
                let parts = |d| if d == 0 { self.layout().de_count() } else { 1 };
                Lattice::new(vec![(0..marked.len()).map(|d| ones(parts(d))).collect()])
            }
        };
        let shapes = lattice.cuts.iter().map(|axes| axes.iter().map(Cuts::len).collect()).collect();
        let origins = vec![marked.iter().map(|_| 0).collect(); lattice.cuts.len()];
        let blueprint =
            Blueprint::new(Space::new(shapes, connections)?, origins, Partition::Regular(lattice));
        Ok(Self::assemble(blueprint.into(), self.layout().clone(), None))
    }

    /// Returns what [`adopt`](Self::adopt) needs.
    #[doc(hidden)]
    pub fn describe(&self) -> DistGridDescription {
        let directory = self.0.listing.as_ref().map(|listing| &listing.directory);
        DistGridDescription {
            blueprint: self.0.blueprint.clone(),
            pet_map: self.layout().pet_map().to_vec(),
            directory: directory.map(|d| (d.index.clone(), d.pets.as_deref().map(<[_]>::to_vec))),
        }
    }

    /// Returns the described DistGrid as seen from `vm`, where its PET `p` is PET `pets[p]`.
    /// `local` is the original, on the PETs that have it. No message is sent.
    #[doc(hidden)]
    pub fn adopt(
        vm: &Vm,
        description: &DistGridDescription,
        pets: &[usize],
        local: Option<&Self>,
    ) -> Result<Self> {
        let renumber = |old: &[usize]| -> Result<Vec<usize>> {
            let new = |&pet: &usize| pets.get(pet).copied().filter(|&pet| pet < vm.pet_count());
            old.iter().map(new).collect::<Option<_>>().ok_or_else(|| {
                crate::error!(Mismatch, "a DistGrid lies on PETs that are not in this Vm")
            })
        };
        let layout = DELayout::assemble(vm, renumber(&description.pet_map)?, Pinning::Pet);
        let held = local.map_or(&[][..], |local| local.layout().local_des());
        if held != layout.local_des() {
            bail!(Mismatch, "PET {} does not hold its part of a DistGrid", vm.pet());
        }
        let mut listing = None;
        if let Some((index, earlier)) = &description.directory {
            let own = local.and_then(|local| local.0.listing.as_ref());
            let directory = Directory {
                index: index.clone(),
                shard: own.map(|own| own.directory.shard.clone()).unwrap_or_default(),
                pets: Some(earlier.as_deref().map_or(Ok(pets.to_vec()), renumber)?.into()),
            };
            listing = Some(Listing {
                ids: own.map(|own| own.ids.clone()).unwrap_or_default(),
                directory,
            });
        }
        Ok(Self::assemble(description.blueprint.clone(), layout, listing))
    }
}
