//! One component as the mediator sees it: its cells, and the fields that go each way.

use esmf_core::distribution::{DELayout, DistGrid, Tile};
use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::{Result, bail, error};
use indexmap::IndexMap;

use super::names::{FieldName, Realm};
use crate::constants::EARTH_RADIUS;
use crate::driver::Snapshot;
use crate::mapping::add_scaled;
use crate::places;

pub(super) struct Side {
    pub label: String,
    pub realm: Realm,
    pub geom: Geom,
    pub fingerprint: u64,
    /// \[m²\]
    pub areas: Vec<f64>,
    pub received: IndexMap<FieldName, Field<f64>>,
    pub sent: IndexMap<FieldName, Field<f64>>,
}

impl Side {
    /// The mediator keeps its copy of the cells on `pets`, or else where the component has them.
    pub fn new(label: &str, realm: Realm, geom: &Geom, pets: Option<&[usize]>) -> Result<Self> {
        if !geom.has_cells() || !places::is_on_earth(geom) {
            bail!(
                InvalidGeometry,
                "{label} must have cells with corners on the sphere, so that fluxes can be conserved"
            );
        }
        let geom = pets.map_or(Ok(geom.clone()), |pets| moved(geom, pets))?;
        let areas = esmf_regrid::cell_areas(&geom)?
            .iter()
            .map(|area| area * (EARTH_RADIUS * EARTH_RADIUS))
            .collect();
        let (received, sent) = (IndexMap::new(), IndexMap::new());
        Ok(Self {
            label: label.into(),
            realm,
            fingerprint: places::fingerprint(&geom)?,
            geom,
            areas,
            received,
            sent,
        })
    }

    /// Keeps this component's fields where those of `other` are, so that they meet cell by cell.
    pub fn share_cells(&mut self, other: &Self) -> Result<()> {
        if self.fingerprint != other.fingerprint {
            bail!(
                Mismatch,
                "{0} and {1} must share a grid; write `grid: {1}` under {0}",
                self.label,
                other.label
            );
        }
        (self.geom, self.areas) = (other.geom.clone(), other.areas.clone());
        Ok(())
    }

    pub fn filled(&self, value: f64) -> Vec<f64> {
        vec![value; self.areas.len()]
    }

    pub fn optional(&self, name: &str) -> Result<Option<Vec<f64>>> {
        self.received.get(name).map(|field| Ok(field.values()?.to_vec())).transpose()
    }

    pub fn get(&self, name: &str) -> Result<Vec<f64>> {
        self.optional(name)?
            .ok_or_else(|| error!(NotFound, "{} does not export `{name}`", self.label))
    }

    /// Sets a field for the component, if it wants it.
    pub fn send(&self, name: &str, values: &[f64]) -> Result<()> {
        self.sent
            .get(name)
            .map_or(Ok(()), |field| field.values_mut().map(|mut own| own.copy_from_slice(values)))
    }
}

/// Returns the same cells, spread evenly over `pets`.
fn moved(geom: &Geom, pets: &[usize]) -> Result<Geom> {
    let (vm, old) = (geom.vm(), geom.distgrid());
    if let Some(grid) = geom.grid() {
        let tile = |tile| {
            let shape = old.tile_shape(tile);
            Tile::new(shape).parts(&[1, pets.len().min(shape[1])])
        };
        let owners = (0..old.tile_count())
            .flat_map(|tile| pets.iter().take(old.tile_shape(tile)[1]).copied());
        let layout = DELayout::from_pet_map(vm, &owners.collect::<Vec<_>>())?;
        let cells = DistGrid::tiles((0..old.tile_count()).map(tile)).layout(&layout).create(vm)?;
        return Ok(Geom::from(&grid.redistribute(&cells)?));
    }
    let mesh =
        geom.mesh().ok_or_else(|| error!(Unsupported, "`{}` is no grid or mesh", geom.name()))?;
    let mut parts: Vec<(usize, Vec<u64>)> = pets.iter().map(|&pet| (pet, Vec::new())).collect();
    for id in old.owned_ids() {
        parts[(id / old.id_bound().div_ceil(pets.len() as u64)) as usize].1.push(id);
    }
    let ids = vm.exchange(parts)?.into_iter().flat_map(|part| part.1).collect();
    Ok(Geom::from(&mesh.redistribute(None, Some(&DistGrid::arbitrary(vm, ids)?))?))
}

/// Fields summed over time, waiting for a component that runs less often.
#[derive(Default)]
pub(super) struct Sums {
    pub amounts: IndexMap<FieldName, Vec<f64>>,
    /// \[s\]
    time: f64,
}

impl Sums {
    pub fn new<'a>(side: &Side, names: impl IntoIterator<Item = &'a FieldName>) -> Self {
        Self {
            amounts: names.into_iter().map(|name| (name.clone(), side.filled(0.0))).collect(),
            time: 0.0,
        }
    }

    pub fn add(&mut self, name: &str, seconds: f64, values: &[f64]) {
        if let Some(amounts) = self.amounts.get_mut(name) {
            add_scaled(amounts, seconds, values);
        }
    }

    pub fn pass(&mut self, seconds: f64) {
        self.time += seconds;
    }

    /// Empties the sums. States come back as their means, unless no time has passed. Fluxes come
    /// back as the rates that deliver the whole amount in `step`, however long it took to gather.
    pub fn drain(&mut self, step: f64) -> IndexMap<FieldName, Vec<f64>> {
        let time = std::mem::take(&mut self.time);
        let mean = |(name, amounts): (&FieldName, &mut Vec<f64>)| {
            let span = if name.is_flux() { step } else { time };
            let means = || amounts.iter_mut().map(|amount| std::mem::take(amount) / span).collect();
            (span > 0.0).then(means).map(|means| (name.clone(), means))
        };
        self.amounts.iter_mut().filter_map(mean).collect()
    }

    pub fn checkpoint(&mut self, snapshot: &mut Snapshot, title: &str, side: &Side) -> Result<()> {
        snapshot.value(&format!("{title}.seconds"), &mut self.time)?;
        self.amounts.iter_mut().try_for_each(|(name, amounts)| {
            snapshot.cells(&format!("{title}.{name}"), &side.geom, amounts)
        })
    }
}
