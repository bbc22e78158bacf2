//! The geometries and DistGrids of a State's items, each described and adopted once.
//!
//! Such a description holds a word or two for each PET, and many items share one.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::array::{AnyArray, ArrayDescription};
use crate::distribution::{DistGrid, DistGridDescription};
use crate::field::{AnyField, FieldDescription};
use crate::geometry::{Geom, GeomDescription};
use crate::vm::Vm;

/// The PET that describes something, and its number there.
type Key = (usize, usize);

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Atlas {
    geoms: BTreeMap<Key, GeomDescription>,
    distgrids: BTreeMap<Key, DistGridDescription>,
}

impl Atlas {
    pub fn merge(&mut self, later: Self) {
        self.geoms.extend(later.geoms);
        self.distgrids.extend(later.distgrids);
    }
}

/// A field, and its geometry if it has one.
#[derive(Serialize, Deserialize)]
pub(super) struct FieldEntry(FieldDescription, Option<Key>);

/// An array and its DistGrid.
#[derive(Serialize, Deserialize)]
pub(super) struct ArrayEntry(ArrayDescription, Key);

/// Describes the items of one PET.
pub(super) struct Describer {
    pet: usize,
    geoms: Vec<Geom>,
    distgrids: Vec<DistGrid>,
}

impl Describer {
    pub fn new(vm: &Vm) -> Self {
        Self { pet: vm.pet(), geoms: Vec::new(), distgrids: Vec::new() }
    }

    pub fn field(&mut self, field: &AnyField) -> FieldEntry {
        let number = field.geom().ok().map(|geom| number(&mut self.geoms, &geom, Geom::eq));
        FieldEntry(field.describe(), number.map(|number| (self.pet, number)))
    }

    pub fn array(&mut self, array: &AnyArray) -> ArrayEntry {
        let number = number(&mut self.distgrids, array.distgrid(), DistGrid::eq);
        ArrayEntry(array.describe(), (self.pet, number))
    }

    pub fn finish(self) -> Atlas {
        let keys = || (0..).map(|number| (self.pet, number));
        Atlas {
            geoms: keys().zip(self.geoms.iter().map(Geom::describe)).collect(),
            distgrids: keys().zip(self.distgrids.iter().map(DistGrid::describe)).collect(),
        }
    }
}

/// Returns the position of `item` in `known`, where it is added if it is new.
fn number<T: Clone>(known: &mut Vec<T>, item: &T, same: fn(&T, &T) -> bool) -> usize {
    known.iter().position(|other| same(other, item)).unwrap_or_else(|| {
        known.push(item.clone());
        known.len() - 1
    })
}

/// Each proxy made so far, after its key and this PET's original.
type Proxies<T> = Vec<(Key, Option<T>, T)>;

/// Makes proxies on a Vm, whose PET `pets[p]` is PET `p` of the original. Each shares the data of
/// `local`, on the PETs that have it.
pub(super) struct Adopter<'a> {
    pub vm: &'a Vm,
    atlas: &'a Atlas,
    geoms: Proxies<Geom>,
    distgrids: Proxies<DistGrid>,
}

impl<'a> Adopter<'a> {
    pub fn new(vm: &'a Vm, atlas: &'a Atlas) -> Self {
        Self { vm, atlas, geoms: Vec::new(), distgrids: Vec::new() }
    }

    pub fn field(
        &mut self,
        FieldEntry(description, key): &FieldEntry,
        pets: &[usize],
        local: Option<&AnyField>,
    ) -> Result<AnyField> {
        let own = local.and_then(|local| local.geom().ok());
        let geom = key.map(|key| {
            let adopt = || Geom::adopt(self.vm, &self.atlas.geoms[&key], pets, own.as_ref());
            proxy(&mut self.geoms, key, own.as_ref(), Geom::eq, adopt)
        });
        AnyField::adopt(geom.transpose()?, description, local)
    }

    pub fn array(
        &mut self,
        ArrayEntry(description, key): &ArrayEntry,
        pets: &[usize],
        local: Option<&AnyArray>,
    ) -> Result<AnyArray> {
        let own = local.map(AnyArray::distgrid);
        let adopt = || DistGrid::adopt(self.vm, &self.atlas.distgrids[key], pets, own);
        let distgrid = proxy(&mut self.distgrids, *key, own, DistGrid::eq, adopt)?;
        AnyArray::adopt(&distgrid, description, local)
    }
}

/// Returns the proxy that was made for this key and original, or else a new one.
fn proxy<T: Clone>(
    made: &mut Proxies<T>,
    key: Key,
    own: Option<&T>,
    same: fn(&T, &T) -> bool,
    adopt: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let is_own = |earlier: &Option<T>| match (earlier, own) {
        (Some(earlier), Some(own)) => same(earlier, own),
        (earlier, own) => earlier.is_none() && own.is_none(),
    };
    match made.iter().find(|known| known.0 == key && is_own(&known.1)) {
        Some((.., proxy)) => Ok(proxy.clone()),
        None => adopt().inspect(|proxy| made.push((key, own.cloned(), proxy.clone()))),
    }
}
