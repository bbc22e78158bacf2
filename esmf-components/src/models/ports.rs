//! The imports and exports of a built-in model, by name, with units from the catalog.

use esmf_core::array::Values;
use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::{Result, error};
use indexmap::IndexMap;

use crate::catalog;
use crate::driver::Setup;

/// The names of what a model exchanges.
#[derive(Clone, Debug, Default)]
pub(super) struct Interface {
    pub imports: Vec<String>,
    /// Imports that stay 0 if nothing provides them.
    pub optional: Vec<String>,
    pub exports: Vec<String>,
}

impl Interface {
    /// Takes each list as names between blanks.
    pub fn new(imports: &str, optional: &str, exports: &str) -> Self {
        let split = |names: &str| names.split_whitespace().map(String::from).collect::<Vec<_>>();
        let (mut imports, optional) = (split(imports), split(optional));
        imports.retain(|name| !optional.contains(name));
        Self { imports, optional, exports: split(exports) }
    }
}

pub(super) struct Ports {
    imports: IndexMap<String, Field<f64>>,
    exports: IndexMap<String, Field<f64>>,
}

/// The values of a model's imports in its own cells.
pub(super) struct Imports<'a>(IndexMap<&'a str, Values<f64>>);

fn named<'a, K: std::borrow::Borrow<str>, T>(all: &'a IndexMap<K, T>, name: &str) -> Result<&'a T> {
    all.get(name).ok_or_else(|| error!(NotFound, "`{name}` was not advertised"))
}

impl Ports {
    pub fn advertise(setup: &Setup, geom: &Geom, interface: &Interface) -> Result<Self> {
        let (mut imports, mut exports) = (IndexMap::new(), IndexMap::new());
        for name in &interface.imports {
            imports.insert(name.clone(), setup.import(name, catalog::units(name), geom)?);
        }
        for name in &interface.optional {
            imports.insert(name.clone(), setup.optional_import(name, catalog::units(name), geom)?);
        }
        for name in &interface.exports {
            exports.insert(name.clone(), setup.export(name, catalog::units(name), geom)?);
        }
        Ok(Self { imports, exports })
    }

    pub fn imports(&self) -> Result<Imports<'_>> {
        let values = self.imports.iter().map(|(name, field)| Ok((name.as_str(), field.values()?)));
        values.collect::<Result<_>>().map(Imports)
    }

    pub fn export(&self, name: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
        let mut export = named(&self.exports, name)?.values_mut()?;
        export.iter_mut().zip(values).for_each(|(old, new)| *old = new);
        Ok(())
    }

    /// Returns what was last exported.
    pub fn exported(&self, name: &str) -> Result<Vec<f64>> {
        named(&self.exports, name)?.to_vec()
    }
}

impl Imports<'_> {
    pub fn get(&self, name: &str) -> Result<&[f64]> {
        named(&self.0, name).map(|values| &**values)
    }

    pub fn several<const N: usize>(&self, names: [&str; N]) -> Result<[&[f64]; N]> {
        let mut found = [[].as_slice(); N];
        for (slot, name) in found.iter_mut().zip(names) {
            *slot = self.get(name)?;
        }
        Ok(found)
    }
}
