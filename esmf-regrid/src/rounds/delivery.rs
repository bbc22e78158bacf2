//! Cells brought to the PETs that need them, through a geometric rendezvous.
//!
//! Every PET sends the boxes of the cells that it offers, and of the places that it asks about, to
//! the PETs whose share of space they meet. Those match them, and tell the owners what to send
//! where. So a PET gets only what touches its own destinations, on any layout.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};
use esmf_core::Result;
use esmf_core::vm::Vm;
use smallvec::SmallVec;

use super::Mail;
use super::chart::{self, Reach};
use super::regions::Regions;
use crate::kernel::bounds::Bounds;
use crate::kernel::tree::BoxTree;
use crate::local::cells::{BREAK, Cells};
use crate::local::tiling::{Polygons, Tiling};
use crate::local::{Chunked, Ids, Lists, by_chunks};

/// Consecutive items whose boxes touch, which travel as one box.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Run {
    bounds: Bounds,
    first: u32,
    len: u32,
}

fn runs(boxes: Vec<Bounds>) -> Vec<Run> {
    /// Longer runs would bring many cells that are not needed.
    const LONGEST: u32 = 8;
    let mut runs: Vec<Run> = Vec::new();
    for (item, &bounds) in (0..).zip(&boxes).filter(|(_, bounds)| !bounds.is_empty()) {
        match runs.last_mut() {
            Some(run) if run.len < LONGEST && boxes[item as usize - 1].meets(&bounds) => {
                *run = Run { bounds: run.bounds.union(bounds), len: run.len + 1, ..*run };
            }
            _ => runs.push(Run { bounds, first: item, len: 1 }),
        }
    }
    runs
}

/// Which of this PET's items go to which PET. What arrives is ordered by sender.
pub struct Delivery<'a> {
    vm: &'a Vm,
    owned: usize,
    /// Ascending items for ascending PETs; `None` on one PET, where all items stay.
    outgoing: Option<Vec<(usize, Vec<u32>)>>,
    /// How many items each sender sends.
    incoming: Vec<(usize, usize)>,
}

impl<'a> Delivery<'a> {
    /// Plans to bring each PET the items whose boxes meet those that it asks about. Both are
    /// boxes on the [`chart`](super::chart). Collective.
    pub fn plan(
        vm: &'a Vm,
        owned: usize,
        offers: impl FnOnce() -> Vec<Bounds>,
        asks: impl FnOnce() -> Vec<Bounds>,
    ) -> Result<Self> {
        if vm.pet_count() == 1 {
            return Ok(Self { vm, owned, outgoing: None, incoming: Vec::new() });
        }
        let mut orders = matches(vm, runs(offers()), runs(asks()))?.send_pooled(vm)?;
        orders.sort_unstable();
        orders.dedup();
        let by_pet = orders.chunk_by(|a, b| a[0] == b[0]);
        let items = |&[_, first, len]: &[u32; 3]| first..first + len;
        let outgoing: Vec<(usize, Vec<u32>)> = by_pet
            .map(|orders| (orders[0][0] as usize, orders.iter().flat_map(items).collect()))
            .collect();
        let counts = outgoing.iter().map(|(pet, items)| (*pet, vec![items.len()]));
        let incoming = vm.exchange(counts.collect())?;
        let incoming = incoming.into_iter().map(|(pet, count)| (pet, count[0])).collect();
        Ok(Self { vm, owned, outgoing: Some(outgoing), incoming })
    }

    /// Plans to bring each PET the cells of `offered` that overlap, or with `Reach::Around` touch,
    /// its unmasked cells of `own`. Collective.
    pub fn near_cells(
        vm: &'a Vm,
        [offered, own]: [&Tiling; 2],
        with_masked: bool,
        reach: Reach,
    ) -> Result<Self> {
        let offers = || chart::of_tiling(offered, with_masked, Reach::Inside);
        Self::plan(vm, offered.len(), offers, || chart::of_tiling(own, false, reach))
    }

    /// Sends what `pack` makes of each PET's items, and returns all that arrives. Collective.
    fn send<T: Pod>(&self, mut pack: impl FnMut(&[u32]) -> Vec<T>) -> Result<Vec<T>> {
        let mut mail = Mail::default();
        self.outgoing.iter().flatten().for_each(|(pet, items)| *mail.to(*pet) = pack(items));
        mail.send_pooled(self.vm)
    }

    /// Brings a value for each item. Collective.
    pub fn values<'v, T: Pod>(&self, values: &'v [T]) -> Result<Cow<'v, [T]>> {
        if self.outgoing.is_none() {
            return Ok(Cow::Borrowed(values));
        }
        self.send(|items| items.iter().map(|&item| values[item as usize]).collect()).map(Cow::Owned)
    }

    /// Brings a list for each item. Collective.
    pub fn lists<T: Pod + Send>(&self, lists: Chunked<T>) -> Result<Chunked<T>> {
        if self.outgoing.is_none() {
            return Ok(lists);
        }
        let list = |&item: &u32| lists.get(item as usize);
        let lens = self.send(|items| items.iter().map(|item| list(item).len() as u32).collect())?;
        let items = self.send(|items| items.iter().flat_map(list).copied().collect())?;
        Ok(Lists::of_lengths(lens.into_iter().map(|len| len as usize), items).into())
    }

    /// Brings the cells themselves. A node that several PETs send stays several. Collective.
    pub fn cells<'c>(&self, cells: &'c Cells) -> Result<Cow<'c, Cells>> {
        let Some(outgoing) = &self.outgoing else { return Ok(Cow::Borrowed(cells)) };
        let (brought, of_nodes) = self.without_node_ids(outgoing, cells)?;
        let node_ids = Ids::Listed(of_nodes.each(|node| cells.node_ids.get(node))?);
        Ok(Cow::Owned(Cells { node_ids, ..brought }))
    }

    /// Also returns the delivery of the nodes.
    fn without_node_ids(
        &self,
        outgoing: &[(usize, Vec<u32>)],
        cells: &Cells,
    ) -> Result<(Cells, Self)> {
        let mut numbers = vec![BREAK; cells.nodes.len()];
        let (mut corners, mut used) = (Mail::default(), Vec::new());
        for (pet, items) in outgoing {
            let mut nodes = Vec::new();
            let renumbered = items.iter().flat_map(|&item| cells.corners.get(item as usize));
            *corners.to(*pet) = (renumbered.copied())
                .map(|node| {
                    let Some(number) = numbers.get_mut(node as usize) else { return BREAK };
                    if *number == BREAK {
                        *number = nodes.len() as u32;
                        nodes.push(node);
                    }
                    *number
                })
                .collect();
            nodes.iter().for_each(|&node| numbers[node as usize] = BREAK);
            used.push((*pet, nodes));
        }
        let mut corners = corners.send(self.vm)?;
        corners.iter_mut().fold(0, |offset, (_, nodes)| {
            let mut end = offset;
            for node in nodes.iter_mut().filter(|node| **node != BREAK) {
                *node += offset;
                end = end.max(*node + 1);
            }
            end
        });
        let corners = corners.into_iter().map(|(_, nodes)| nodes).collect::<Vec<_>>().concat();
        drop(numbers);
        let of_nodes = Self { outgoing: Some(used), incoming: Vec::new(), ..*self };
        let lens = self.each(|cell| cells.corners.range(cell).len() as u32)?;
        let brought = Cells {
            space: cells.space,
            ids: Ids::Listed(self.each(|cell| cells.ids.get(cell))?),
            masked: self.flags(&cells.masked)?,
            corners: Lists::of_lengths(lens.into_iter().map(|len| len as usize), corners),
            nodes: of_nodes.each(|node| cells.nodes[node])?,
            node_ids: Ids::From(0),
        };
        Ok((brought, of_nodes))
    }

    /// Like [`cells`](Self::cells), with one node for each id.
    pub fn connected_cells<'c>(&self, cells: &'c Cells) -> Result<Cow<'c, Cells>> {
        let mut brought = self.cells(cells)?;
        if let Cow::Owned(brought) = &mut brought {
            brought.merge_nodes();
        }
        Ok(brought)
    }

    /// Brings cells cut into pieces. Returns `None` on one PET, where the cells given serve.
    /// Collective.
    pub fn tiling(&self, tiling: &Tiling) -> Result<Option<Tiling>> {
        let brought = self.polygons(&tiling.polygons)?;
        Ok(brought.map(|polygons| Tiling::new(polygons, tiling.is_zonal)))
    }

    /// The same, before they are cut. Collective.
    pub fn polygons(&self, polygons: &Polygons) -> Result<Option<Polygons>> {
        let Some(outgoing) = &self.outgoing else { return Ok(None) };
        let brought = match polygons {
            // Overlaps do not depend on which cells share a node.
            Polygons::Listed(cells) => Polygons::Listed(self.without_node_ids(outgoing, cells)?.0),
            Polygons::LonLat(grid, ids, masked) => {
                let ids = Ids::Listed(self.each(|cell| ids.get(cell))?);
                Polygons::LonLat(grid.clone(), ids, self.flags(masked)?)
            }
        };
        Ok(Some(brought))
    }

    fn flags(&self, flags: &[bool]) -> Result<Vec<bool>> {
        Ok(self.each(|item| u8::from(flags[item]))?.into_iter().map(|flag| flag != 0).collect())
    }

    fn each<T: Pod>(&self, value: impl Fn(usize) -> T) -> Result<Vec<T>> {
        self.send(|items| items.iter().map(|&item| value(item as usize)).collect())
    }

    /// For each of this PET's own items, its position among those brought, if it was.
    pub fn own_positions(&self) -> Vec<Option<u32>> {
        let Some(outgoing) = &self.outgoing else {
            return (0..self.owned as u32).map(Some).collect();
        };
        let earlier = self.incoming.iter().filter(|(pet, _)| *pet < self.vm.pet());
        let first = earlier.map(|(_, count)| count).sum::<usize>() as u32;
        let mut positions = vec![None; self.owned];
        for (_, items) in outgoing.iter().filter(|(pet, _)| *pet == self.vm.pet()) {
            items.iter().zip(first..).for_each(|(&item, at)| positions[item as usize] = Some(at));
        }
        positions
    }

    /// Returns a value for each item brought to its owner, where `merge` joins those of all PETs.
    /// Collective.
    pub fn back<T: Pod>(&self, values: Vec<T>, merge: impl Fn(&mut T, T)) -> Result<Vec<T>> {
        let Some(outgoing) = &self.outgoing else { return Ok(values) };
        let (mut mail, mut rest) = (Mail::default(), &values[..]);
        for &(pet, count) in &self.incoming {
            *mail.to(pet) = rest.split_off(..count).unwrap_or_default().to_vec();
        }
        drop(values);
        let mut merged = vec![T::zeroed(); self.owned];
        for ((_, items), (_, values)) in outgoing.iter().zip(mail.send(self.vm)?) {
            items
                .iter()
                .zip(values)
                .for_each(|(&at, value)| merge(&mut merged[at as usize], value));
        }
        Ok(merged)
    }
}

/// Matches offers and asks in this PET's share of space. Returns `[asking PET, first, len]` for
/// the owners of the runs.
fn matches(vm: &Vm, offers: Vec<Run>, asks: Vec<Run>) -> Result<Mail<[u32; 3]>> {
    let regions = Regions::new(vm, offers.iter().chain(&asks).map(|run| run.bounds))?;
    let share_out = |runs: Vec<Run>| {
        let mut mail = Mail::default();
        for run in runs {
            regions.for_each_meeting(&run.bounds, &mut |pet| mail.to(pet).push(run));
        }
        mail.send(vm)
    };
    let (mut boxes, mut askers) = (Vec::new(), Vec::new());
    for (pet, asks) in share_out(asks)? {
        boxes.extend(asks.iter().map(|run| run.bounds));
        askers.resize(boxes.len(), pet as u32);
    }
    let tree = BoxTree::new(&boxes);
    drop(boxes);

    let mut orders = Mail::default();
    for (owner, offers) in share_out(offers)? {
        let parts = by_chunks(offers.len(), |range| {
            let mut orders = Vec::new();
            for offer in &offers[range] {
                let mut pets: SmallVec<[u32; 8]> = SmallVec::new();
                tree.search(&offer.bounds, |ask| {
                    if !pets.contains(&askers[ask as usize]) {
                        pets.push(askers[ask as usize]);
                    }
                });
                orders.extend(pets.into_iter().map(|pet| [pet, offer.first, offer.len]));
            }
            orders
        });
        *orders.to(owner) = parts.concat();
    }
    Ok(orders)
}
