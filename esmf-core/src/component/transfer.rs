//! Moves a geometry to the PETs of the component that takes it over.

use super::Comp;
use crate::distribution::{DistGrid, Tile};
use crate::geometry::{Geom, MeshLocation};
use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

impl Comp {
    /// Gives the component a geometry of another one, spread evenly over its own PETs, and returns
    /// it there. A geometry that is on those PETs already is shared as it is.
    ///
    /// Collective on the parent's PETs, where `geom` must lie: take it from a field of a State that
    /// the parent has reconciled. No PET holds all of it on the way.
    pub fn take_geometry(&self, geom: &Geom) -> Result<Option<Geom>> {
        let taken = self.moved_here(geom).with_context(|| {
            format!("component `{}` cannot take the geometry `{}`", self.path(), geom.name())
        })?;
        self.inner.settings.borrow_mut().geoms.extend(taken.clone());
        Ok(taken)
    }

    fn moved_here(&self, geom: &Geom) -> Result<Option<Geom>> {
        let (parent, own) = (&self.inner.parent, self.vm());
        let is_here = own.as_ref().is_some_and(|own| own.has_same_pets(geom.vm()));
        if !geom.vm().has_same_pets(parent) && !is_here {
            bail!(
                Mismatch,
                "it is not on the parent's PETs; reconcile the State that it comes from"
            );
        }
        if is_here {
            return Ok(Some(geom.clone()));
        }
        // Only the component's own PETs know which of them run it.
        let ranks = parent.all_gather(&[own.as_ref().map_or(usize::MAX, Vm::pet)])?;
        let mut pets: Vec<usize> =
            (0..ranks.len()).filter(|&pet| ranks[pet] != usize::MAX).collect();
        pets.sort_by_key(|&pet| ranks[pet]);
        transfer(geom, &pets, own.as_ref())
    }
}

/// Moves `geom` to `target`, whose PETs are `pets` of the geometry's own Vm. Collective on that Vm.
pub(super) fn transfer(geom: &Geom, pets: &[usize], target: Option<&Vm>) -> Result<Option<Geom>> {
    let handover = Handover { vm: geom.vm(), pets, target };
    let moved = if let (Some(grid), Some(stagger)) = (geom.grid(), geom.stagger()) {
        grid.redistribute(&handover.blocks_like(grid.distgrid())?)?.at(stagger)
    } else if let (Some(mesh), Some(location)) = (geom.mesh(), geom.mesh_location()) {
        let elements = handover.shares_of(mesh.distgrid_at(MeshLocation::Element))?;
        // The first move finds each node a place beside its elements.
        let mesh = mesh.redistribute(None, Some(&elements))?;
        let nodes = handover.shares_in_place(mesh.distgrid_at(MeshLocation::Node))?;
        mesh.redistribute(Some(&nodes), Some(&elements))?.at(location)
    } else if let Some(stream) = geom.locstream() {
        Geom::from(&stream.redistribute(&handover.shares_of(geom.distgrid())?)?)
    } else {
        bail!(Unsupported, "only a grid, a mesh or a location stream can move to other PETs");
    };
    let mut numbers = vec![usize::MAX; geom.vm().pet_count()];
    pets.iter().enumerate().for_each(|(number, &pet)| numbers[pet] = number);
    let narrow = |target| Geom::adopt(target, &moved.describe(), &numbers, Some(&moved));
    geom.vm().agree(target.map(narrow).transpose())
}

/// Makes distributions on `vm` that have all their points on `target`.
struct Handover<'a> {
    vm: &'a Vm,
    pets: &'a [usize],
    target: Option<&'a Vm>,
}

impl Handover<'_> {
    fn widen(&self, create: impl FnOnce(&Vm) -> Result<DistGrid>) -> Result<DistGrid> {
        let local = self.vm.agree(self.target.map(create).transpose())?;
        let description =
            self.vm.broadcast_value(self.pets[0], local.as_ref().map(DistGrid::describe))?;
        DistGrid::adopt(self.vm, &description, self.pets, local.as_ref())
    }

    fn blocks_like(&self, cells: &DistGrid) -> Result<DistGrid> {
        let tile = |tile| Tile::new(cells.tile_shape(tile)).origin(cells.tile_origin(tile));
        self.widen(|target| DistGrid::tiles((0..cells.tile_count()).map(tile)).create(target))
    }

    /// Cuts the points, in their present order, into equal shares.
    fn shares_of(&self, points: &DistGrid) -> Result<DistGrid> {
        let before: usize =
            self.vm.all_gather(&[points.owned_len()])?[..self.vm.pet()].iter().sum();
        let share = (points.len() as usize).div_ceil(self.pets.len()).max(1);
        self.listed(points, |position| self.pets[(before + position) / share])
    }

    /// Leaves the points that are on the target where they are.
    fn shares_in_place(&self, points: &DistGrid) -> Result<DistGrid> {
        let me = self.vm.pet();
        self.listed(points, |_| {
            if self.target.is_some() { me } else { self.pets[me % self.pets.len()] }
        })
    }

    fn listed(&self, points: &DistGrid, pet_of: impl Fn(usize) -> usize) -> Result<DistGrid> {
        let mut parts: Vec<(usize, Vec<u64>)> = Vec::new();
        for (position, id) in points.owned_ids().enumerate() {
            match parts.last_mut() {
                Some((pet, ids)) if *pet == pet_of(position) => ids.push(id),
                _ => parts.push((pet_of(position), vec![id])),
            }
        }
        let ids = self.vm.exchange(parts)?.into_iter().flat_map(|(_, ids)| ids).collect();
        self.widen(|target| DistGrid::arbitrary(target, ids))
    }
}
