//! The state of one part of an application, on its way into a checkpoint or out of it.

use std::collections::BTreeMap;

use esmf_core::geometry::Geom;
use esmf_core::vm::Plain;
use esmf_core::{Result, bail, error};
use indexmap::IndexMap;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// Saves what it is shown, or overwrites it with what was saved. One method thus does both, and
/// the two cannot drift apart.
#[derive(Default)]
pub struct Snapshot {
    pub(super) is_restoring: bool,
    pub(super) arrays: IndexMap<String, Distributed>,
    /// As JSON.
    pub(super) values: BTreeMap<String, String>,
}

/// The points of the whole geometry, and the numbers at each.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shape {
    pub points: usize,
    pub width: usize,
}

pub(super) struct Distributed {
    pub shape: Shape,
    pub ids: Vec<u64>,
    pub numbers: Vec<f64>,
}

impl Snapshot {
    /// Saves or restores one value for each cell that this PET owns, in owned order. `T` is `f64`,
    /// or an array or a struct of them.
    pub fn cells<T: Plain>(&mut self, name: &str, cells: &Geom, values: &mut [T]) -> Result<()> {
        let numbers = bytemuck::try_cast_slice_mut(values)
            .map_err(|_| error!(WrongType, "`{name}` is not made of f64"))?;
        self.numbers(name, cells, size_of::<T>() / size_of::<f64>(), numbers)
    }

    /// Saves or restores something small that is the same on all the model's PETs.
    pub fn value<T: Serialize + DeserializeOwned>(
        &mut self,
        name: &str,
        value: &mut T,
    ) -> Result<()> {
        if self.is_restoring {
            let saved =
                self.values.get(name).ok_or_else(|| error!(NotFound, "`{name}` is missing"))?;
            *value = serde_json::from_str(saved)
                .map_err(|cause| error!(InvalidData, "cannot restore `{name}`: {cause}"))?;
        } else {
            let text = serde_json::to_string(value)
                .map_err(|cause| error!(InvalidData, "cannot save `{name}`: {cause}"))?;
            if self.values.insert(name.into(), text).is_some() {
                bail!(AlreadyExists, "`{name}` is saved twice");
            }
        }
        Ok(())
    }

    /// Like [`cells`](Self::cells), for values that run through all points level by level.
    pub(super) fn levels(
        &mut self,
        name: &str,
        cells: &Geom,
        levels: usize,
        values: &mut [f64],
    ) -> Result<()> {
        if levels == 1 {
            return self.cells(name, cells, values);
        }
        let points = cells.distgrid().owned_len();
        let by_level = |at: usize| at % levels * points + at / levels;
        let mut by_point: Vec<f64> = (0..values.len()).map(|at| values[by_level(at)]).collect();
        self.numbers(name, cells, levels, &mut by_point)?;
        by_point.into_iter().enumerate().for_each(|(at, value)| values[by_level(at)] = value);
        Ok(())
    }

    fn numbers(
        &mut self,
        name: &str,
        cells: &Geom,
        width: usize,
        numbers: &mut [f64],
    ) -> Result<()> {
        let distgrid = cells.distgrid();
        if numbers.len() != width * distgrid.owned_len() {
            bail!(
                Mismatch,
                "`{name}` has {} values for {} cells",
                numbers.len() / width.max(1),
                distgrid.owned_len()
            );
        }
        if self.is_restoring {
            let saved = self.arrays.get(name).filter(|saved| saved.numbers.len() == numbers.len());
            numbers.copy_from_slice(
                &saved.ok_or_else(|| error!(NotFound, "`{name}` is missing"))?.numbers,
            );
            return Ok(());
        }
        let shape = Shape { points: distgrid.id_bound() as usize, width };
        let array =
            Distributed { shape, ids: distgrid.owned_ids().collect(), numbers: numbers.to_vec() };
        if self.arrays.insert(name.into(), array).is_some() {
            bail!(AlreadyExists, "`{name}` is saved twice");
        }
        Ok(())
    }
}
