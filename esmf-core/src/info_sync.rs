//! Making the metadata of an object, and of all that it holds, the same on every PET.

use std::collections::BTreeMap;

use crate::Result;
use crate::array::Element;
use crate::component::{Comp, SciComp};
use crate::field::{AnyField, Field, FieldBundle};
use crate::geometry::Geom;
use crate::info::Info;
use crate::state::{Item, State};
use crate::vm::Vm;

/// Metadata by the names that lead to it.
type Found = BTreeMap<Vec<String>, Info>;

mod sealed {
    pub trait Sealed {
        fn find_info(&self, path: &[String], found: &mut super::Found);
    }
}
use sealed::Sealed;

/// An object whose metadata can be copied from one PET to the others.
pub trait SyncInfo: Sealed {
    /// Gives this object, and every field, geometry, bundle and State within it, the metadata that
    /// its namesake has on `root`. What `root` lacks is left alone. Collective.
    #[doc(alias("ESMF_InfoSync", "ESMF_AttributeUpdate"))]
    fn sync_info(&self, vm: &Vm, root: usize) -> Result<()> {
        let mut ours = Found::new();
        self.find_info(&[], &mut ours);
        let theirs = vm.broadcast_value(root, (vm.pet() == root).then(|| ours.clone()))?;
        for (path, info) in theirs.iter().filter(|_| vm.pet() != root) {
            ours.get(path).inspect(|own| own.assign(info));
        }
        Ok(())
    }
}

impl SyncInfo for AnyField {}
impl<T: Element> SyncInfo for Field<T> {}
impl SyncInfo for FieldBundle {}
impl SyncInfo for State {}
impl SyncInfo for Comp {}
impl SyncInfo for SciComp {}

fn within(path: &[String], name: impl Into<String>) -> Vec<String> {
    path.iter().cloned().chain([name.into()]).collect()
}

fn find_in_geom(geom: &Geom, path: Vec<String>, found: &mut Found) {
    let info = (geom.grid().map(|grid| grid.info()))
        .or(geom.mesh().map(|mesh| mesh.info()))
        .or(geom.locstream().map(|points| points.info()));
    found.extend(info.map(|info| (path, info.clone())));
}

impl Sealed for AnyField {
    fn find_info(&self, path: &[String], found: &mut Found) {
        found.insert(path.to_vec(), self.info().clone());
        if let Ok(geom) = self.geom() {
            find_in_geom(&geom, within(path, "geometry"), found);
        }
    }
}

impl<T: Element> Sealed for Field<T> {
    fn find_info(&self, path: &[String], found: &mut Found) {
        AnyField::from(self.clone()).find_info(path, found);
    }
}

impl Sealed for FieldBundle {
    fn find_info(&self, path: &[String], found: &mut Found) {
        found.insert(path.to_vec(), self.info().clone());
        for field in self.members() {
            field.find_info(&within(path, field.name()), found);
        }
    }
}

impl Sealed for State {
    fn find_info(&self, path: &[String], found: &mut Found) {
        found.insert(path.to_vec(), self.info().clone());
        for (name, item) in self.entries() {
            let path = within(path, name);
            match item {
                Item::Field(field) => field.find_info(&path, found),
                Item::FieldBundle(bundle) => bundle.find_info(&path, found),
                Item::State(state) => state.find_info(&path, found),
                Item::Array(array) => drop(found.insert(path, array.info().clone())),
                Item::ArrayBundle(bundle) => {
                    let arrays = bundle.members();
                    found.extend(
                        arrays
                            .iter()
                            .map(|array| (within(&path, array.name()), array.info().clone())),
                    );
                    found.insert(path, bundle.info().clone());
                }
                Item::Route(_) => {}
            }
        }
    }
}

impl Sealed for Comp {
    fn find_info(&self, path: &[String], found: &mut Found) {
        found.insert(path.to_vec(), self.info().clone());
    }
}

impl Sealed for SciComp {
    fn find_info(&self, path: &[String], found: &mut Found) {
        found.insert(path.to_vec(), self.info().clone());
    }
}
