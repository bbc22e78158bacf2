//! A named value at each point of a point set.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::array::{Element, TypeKind, with_element};
use crate::distribution::DistGrid;
use crate::{Result, bail};

/// A named value for each owned point of a [`LocStream`](super::LocStream), which follows the point
/// to other PETs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Key {
    name: String,
    units: String,
    long_name: String,
    kind: TypeKind,
    /// The bits of the values, in words so that they are aligned for any type.
    words: Arc<Vec<u64>>,
    len: usize,
}

impl Key {
    /// Returns a key with a copy of these values, in owned order.
    pub fn new<T: Element>(name: impl Into<String>, values: &[T]) -> Self {
        let mut words = vec![0; size_of_val(values).div_ceil(size_of::<u64>())];
        bytemuck::cast_slice_mut::<u64, T>(&mut words)[..values.len()].copy_from_slice(values);
        Self {
            name: name.into(),
            units: String::new(),
            long_name: String::new(),
            kind: T::KIND,
            words: words.into(),
            len: values.len(),
        }
    }

    /// Gives the key a unit.
    #[doc(alias = "keyUnits")]
    #[must_use]
    pub fn with_units(self, units: impl Into<String>) -> Self {
        Self { units: units.into(), ..self }
    }

    /// Gives the key a description.
    #[doc(alias = "keyLongName")]
    #[must_use]
    pub fn with_long_name(self, long_name: impl Into<String>) -> Self {
        Self { long_name: long_name.into(), ..self }
    }

    /// Returns the name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the unit, which may be empty.
    pub fn units(&self) -> &str {
        &self.units
    }

    /// Returns the description, which may be empty.
    pub fn long_name(&self) -> &str {
        &self.long_name
    }

    /// Returns the type of the values.
    pub fn kind(&self) -> TypeKind {
        self.kind
    }

    /// Returns the values in owned order, or an error that names their type if that is not `T`.
    pub fn values<T: Element>(&self) -> Result<&[T]> {
        if self.kind != T::KIND {
            bail!(WrongType, "key `{}` holds {}, not {}", self.name, self.kind, T::KIND);
        }
        Ok(&bytemuck::cast_slice(&self.words)[..self.len])
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// Returns what a PET that owns no point holds.
    pub(super) fn emptied(&self) -> Self {
        Self { words: Arc::default(), len: 0, ..self.clone() }
    }

    /// Returns the key of the `wanted` points, from whichever PETs own them. Collective.
    pub(super) fn fetch(&self, distgrid: &DistGrid, wanted: &[u64]) -> Result<Self> {
        let Self { words, len, .. } = with_element!(self.kind, T => {
            Self::new("", &distgrid.fetch(self.values::<T>()?, wanted)?)
        });
        Ok(Self { words, len, ..self.clone() })
    }
}
