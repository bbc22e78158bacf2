//! What is known about each owned point of one index space: coordinates, mask and areas.

use std::borrow::Cow;
use std::sync::Arc;

use bytemuck::Pod;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::CoordinateSystem;
use crate::distribution::DistGrid;
use crate::vm::{Reduce, Vm};
use crate::{Result, bail};

/// A vector that handles share. Unlike `Arc<[T]>` it takes over the caller's memory.
pub(super) type Shared<T> = Arc<Vec<T>>;

/// One coordinate of every point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Coordinate {
    /// It varies only along the index dimension of its own number, and every PET has it whole.
    Axis(Shared<f64>),
    /// One value for each owned point.
    Owned(Shared<f64>),
}

/// Coordinates, mask and areas, each of them present on every PET or on none.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Points {
    pub coordinates: Vec<Coordinate>,
    pub mask: Option<Shared<i32>>,
    pub areas: Option<Shared<f64>>,
}

impl Points {
    pub fn new(
        coordinates: Vec<Vec<f64>>,
        mask: Option<Vec<i32>>,
        areas: Option<Vec<f64>>,
    ) -> Self {
        let coordinates = coordinates.into_iter().map(Arc::new).map(Coordinate::Owned).collect();
        Self { coordinates, mask: mask.map(Arc::new), areas: areas.map(Arc::new) }
    }

    pub fn from_axes(axes: impl IntoIterator<Item = Vec<f64>>) -> Self {
        let coordinates = axes.into_iter().map(Arc::new).map(Coordinate::Axis).collect();
        Self { coordinates, ..Self::default() }
    }

    pub fn mask(&self) -> Option<&[i32]> {
        self.mask.as_deref().map(Vec::as_slice)
    }

    pub fn areas(&self) -> Option<&[f64]> {
        self.areas.as_deref().map(Vec::as_slice)
    }

    /// Returns a coordinate that is stored point by point.
    pub fn stored(&self, dimension: usize) -> Option<&[f64]> {
        match self.coordinates.get(dimension)? {
            Coordinate::Owned(values) => Some(values),
            Coordinate::Axis(_) => None,
        }
    }

    /// Returns a coordinate in owned order, spreading an axis over the points.
    pub fn coordinate(&self, distgrid: &DistGrid, dimension: usize) -> Option<Cow<'_, [f64]>> {
        Some(match self.coordinates.get(dimension)? {
            Coordinate::Owned(values) => Cow::Borrowed(values),
            Coordinate::Axis(axis) => {
                let stride = distgrid.tile_shape(0)[..dimension].iter().product::<usize>() as u64;
                let mut values = Vec::with_capacity(distgrid.owned_len());
                let index = |id: u64| (id / stride % axis.len() as u64) as usize;
                values.extend(distgrid.owned_ids().map(|id| axis[index(id)]));
                Cow::Owned(values)
            }
        })
    }

    /// Gives a PET without points empty values for whatever the others have. Collective.
    pub fn complete(&mut self, vm: &Vm) -> Result<()> {
        let mut most = [self.coordinates.len(), self.mask.iter().len(), self.areas.iter().len()]
            .map(|count| count as u64);
        vm.all_reduce(&mut most, Reduce::Max)?;
        self.coordinates.resize(most[0] as usize, Coordinate::Owned(Shared::default()));
        if most[1] > 0 {
            self.mask.get_or_insert_default();
        }
        if most[2] > 0 {
            self.areas.get_or_insert_default();
        }
        Ok(())
    }

    /// Checks the lengths and values of `count` points. `point` names the one at a position.
    pub fn check(
        &self,
        system: CoordinateSystem,
        count: usize,
        noun: &str,
        point: &dyn Fn(usize) -> String,
    ) -> Result<()> {
        for (dimension, coordinate) in self.coordinates.iter().enumerate() {
            if let Coordinate::Owned(values) = coordinate {
                check_length(system.coordinate_name(dimension), values.len(), count, noun)?;
                system.check(dimension, values, point)?;
            }
        }
        if let Some(mask) = &self.mask {
            check_length("mask", mask.len(), count, noun)?;
        }
        if let Some(areas) = &self.areas {
            check_length("area", areas.len(), count, noun)?;
            if let Some(at) = areas.iter().position(|area| !area.is_finite()) {
                bail!(
                    InvalidGeometry,
                    "{} has area {}; areas must be finite",
                    point(at),
                    areas[at]
                );
            }
        }
        Ok(())
    }

    /// Returns the values of the `wanted` points, from whichever PETs own them. Collective.
    pub fn fetch(&self, distgrid: &DistGrid, wanted: &[u64]) -> Result<Self> {
        let coordinates = self.coordinates.iter().map(|coordinate| match coordinate {
            Coordinate::Axis(_) => Ok(coordinate.clone()),
            Coordinate::Owned(values) => fetch(distgrid, values, wanted).map(Coordinate::Owned),
        });
        Ok(Self {
            coordinates: coordinates.collect::<Result<_>>()?,
            mask: self.mask().map(|mask| fetch(distgrid, mask, wanted)).transpose()?,
            areas: self.areas().map(|areas| fetch(distgrid, areas, wanted)).transpose()?,
        })
    }

    /// Returns the same points with axes spread over them.
    pub fn spread(&self, distgrid: &DistGrid) -> Self {
        let mut spread = self.clone();
        for (dimension, coordinate) in spread.coordinates.iter_mut().enumerate() {
            if let Some(Cow::Owned(values)) = self.coordinate(distgrid, dimension) {
                *coordinate = Coordinate::Owned(Arc::new(values));
            }
        }
        spread
    }

    /// Returns what a PET that owns no point holds.
    pub fn emptied(&self) -> Self {
        let emptied = |coordinate: &Coordinate| match coordinate {
            Coordinate::Axis(_) => coordinate.clone(),
            Coordinate::Owned(_) => Coordinate::Owned(Shared::default()),
        };
        Self {
            coordinates: self.coordinates.iter().map(emptied).collect(),
            mask: self.mask.as_ref().map(|_| Shared::default()),
            areas: self.areas.as_ref().map(|_| Shared::default()),
        }
    }
}

pub(super) fn fetch<T: Pod + Send + Sync>(
    distgrid: &DistGrid,
    owned: &[T],
    wanted: &[u64],
) -> Result<Shared<T>> {
    distgrid.fetch(owned, wanted).map(Arc::new)
}

pub(super) fn check_length(what: &str, given: usize, count: usize, noun: &str) -> Result<()> {
    if given != count {
        bail!(Mismatch, "{given} {what} values were given for the {count} {noun}s of this PET");
    }
    Ok(())
}

/// Refuses a new distribution that is not one of the same points on the same VM.
pub(super) fn check_same_points(old: &DistGrid, new: &DistGrid, noun: &str) -> Result<()> {
    if !old.vm().has_same_pets(new.vm()) {
        bail!(Mismatch, "the new distribution is on another VM; reconcile a State to cross VMs");
    }
    if old.len() != new.len() {
        bail!(Mismatch, "the new distribution has {} {noun}s, not {}", new.len(), old.len());
    }
    Ok(())
}

/// Returns the two coordinates of every owned point, computed from its id on all cores.
pub(super) fn generate(
    distgrid: &DistGrid,
    point: impl Fn(u64) -> [f64; 2] + Sync,
) -> Vec<Vec<f64>> {
    /// Points a task: enough that a small grid stays on the calling thread.
    const CHUNK: usize = 4096;
    // The ids wait in the memory of the first coordinate.
    let mut first = Vec::with_capacity(distgrid.owned_len());
    first.extend(distgrid.owned_ids().map(f64::from_bits));
    let mut second = vec![0.0; first.len()];
    first.par_chunks_mut(CHUNK).zip(second.par_chunks_mut(CHUNK)).for_each(|(first, second)| {
        for (first, second) in first.iter_mut().zip(second) {
            [*first, *second] = point(first.to_bits());
        }
    });
    vec![first, second]
}

/// Refuses to make `count` points whose share on one PET cannot fit in this machine's memory.
/// Collective.
pub(super) fn check_fits_in_memory(vm: &Vm, count: f64, bytes_each: usize) -> Result<()> {
    // SAFETY: `sysconf` only reads settings of the system.
    let (pages, page_size) =
        unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    let memory = if pages > 0 { pages as f64 * page_size as f64 } else { isize::MAX as f64 };
    let needed = count * bytes_each as f64 / vm.pet_count() as f64;
    vm.agree(if needed > memory {
        Err(crate::error!(
            OutOfRange,
            "{count:.2e} cells need {:.0} GB on each PET, and this machine has {:.0} GB; \
             choose a coarser grid, or more machines",
            needed / 1e9,
            memory / 1e9
        ))
    } else {
        Ok(())
    })
}

/// Returns how many of `total` items this PET holds when they are shared out evenly.
pub(super) fn even_share(vm: &Vm, total: u64) -> usize {
    let pets = vm.pet_count() as u64;
    (total / pets + u64::from((vm.pet() as u64) < total % pets)) as usize
}

/// Returns "grid" or "grid `ocean`".
pub(super) fn titled(kind: &str, name: &str) -> String {
    if name.is_empty() { kind.to_owned() } else { format!("{kind} `{name}`") }
}

/// Returns the end of a summary: ", on 4 PETs".
pub(super) fn on_pets(vm: &Vm) -> String {
    let count = vm.pet_count();
    format!(", on {count} PET{}", if count == 1 { "" } else { "s" })
}

/// How the points that each PET lists get their ids.
pub(super) enum Numbering {
    /// The numbers run on from PET to PET.
    Consecutive,
    Ids(Vec<u64>),
    Given(DistGrid),
}

impl Numbering {
    /// Lets a PET without points number them as the others do, and checks that the numbering is one
    /// of `count` points. Collective.
    pub fn complete(&mut self, vm: &Vm, count: usize, noun: &str) -> Result<()> {
        let is_given = matches!(self, Self::Given(_));
        let mut any = [matches!(self, Self::Ids(_)), is_given].map(u64::from);
        vm.all_reduce(&mut any, Reduce::Max)?;
        if any[0] > 0 && matches!(self, Self::Consecutive) {
            *self = Self::Ids(Vec::new());
        }
        vm.agree(match self {
            Self::Given(distgrid) if !distgrid.vm().has_same_pets(vm) => {
                Err(crate::error!(Mismatch, "the DistGrid of its {noun}s is on another VM"))
            }
            Self::Given(distgrid) => check_length("coordinate", count, distgrid.owned_len(), noun),
            _ if any[1] > 0 => {
                Err(crate::error!(Mismatch, "only some PETs give a DistGrid for its {noun}s"))
            }
            Self::Ids(ids) => check_length("id", ids.len(), count, noun),
            Self::Consecutive => Ok(()),
        })
    }

    /// Returns the DistGrid of this PET's `count` points. Collective.
    pub fn create(mut self, vm: &Vm, count: usize, noun: &str) -> Result<DistGrid> {
        self.complete(vm, count, noun)?;
        match self {
            Self::Consecutive => DistGrid::from_counts(vm, count),
            Self::Ids(ids) => DistGrid::arbitrary(vm, ids),
            Self::Given(distgrid) => Ok(distgrid),
        }
    }
}
