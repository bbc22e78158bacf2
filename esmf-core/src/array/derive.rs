//! Arrays made from others: slices, copies and proxies.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::any::{Form, Parts};
use super::builder::allocate;
use super::claim::{ALL, Storage};
use super::memory::{Address, dense_strides};
use super::piece::total_span;
use super::replicas::Replicas;
use super::{Access, AnyArray, Array, Element, Piece, with_element};
use crate::distribution::{Dims, DistGrid, MAX_RANK};
use crate::info::Info;
use crate::{Result, bail};

/// What a PET that holds none of an array needs to know of it, besides its DistGrid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ArrayDescription {
    name: String,
    info: Info,
    form: Form,
}

impl AnyArray {
    pub(super) fn changed(&self, change: impl FnOnce(&mut Parts)) -> Self {
        let mut parts = Parts::clone(&self.0);
        change(&mut parts);
        Self(parts.into())
    }

    /// Returns a handle to the same values and metadata under another name.
    #[must_use]
    pub fn with_name(&self, name: &str) -> Self {
        self.changed(|parts| parts.name = name.into())
    }

    /// Returns one index of an ungridded dimension, both counted from 0, as an array that shares
    /// these values. Different slices can be written at the same time. No message is sent.
    #[doc(alias("trailingUndistSlice", "trailingUngridSlice"))]
    pub fn slice(&self, name: &str, ungridded_dimension: usize, index: usize) -> Result<Self> {
        let shape = self.ungridded_shape();
        if shape.get(ungridded_dimension).is_none_or(|&len| index >= len) || self.rank() == 1 {
            bail!(
                OutOfRange,
                "cannot slice `{}` at index {index} of ungridded dimension {ungridded_dimension}: \
                 its ungridded shape is {shape:?}",
                self.name()
            );
        }
        let (cut, size) = (self.gridded_axes() + ungridded_dimension, self.kind().size());
        Ok(self.changed(|parts| {
            (parts.name, parts.info, parts.node_blocks) = (name.into(), parts.info.copy(), None);
            let Form { order, ungridded, ungridded_origin, .. } = &mut parts.form;
            order.retain(|axis| *axis != cut);
            order.iter_mut().for_each(|axis| *axis -= usize::from(*axis > cut));
            ungridded.remove(ungridded_dimension);
            ungridded_origin.remove(ungridded_dimension);
            for piece in &mut parts.pieces {
                let offset = piece.axes.remove(cut).stride * index * size;
                piece.address = Address(piece.start().wrapping_add(offset));
            }
            let open = parts.extent.iter_mut().filter(|fixed| **fixed == ALL);
            open.skip(ungridded_dimension).take(1).for_each(|fixed| *fixed = index as u32);
        }))
    }

    /// Returns an array with the same shape, values and metadata, in memory of its own. No message
    /// is sent.
    #[doc(alias = "ESMF_DATACOPY_VALUE")]
    pub fn duplicate(&self, name: &str) -> Result<Self> {
        let mut pieces = self.pieces().to_vec();
        for piece in &mut pieces {
            let shape: Dims<usize> = self.axis_order().iter().map(|&a| piece.axes[a].len).collect();
            let strides = self.axis_order().iter().zip(dense_strides(&shape));
            strides.for_each(|(&axis, stride)| piece.axes[axis].stride = stride);
            piece.gate = None;
        }
        let storage = Storage::new(allocate(&mut pieces, self.kind())?).into();
        let computational = Arc::new(self.0.computational.read().clone().into());
        let copy = self.changed(|parts| {
            (parts.name, parts.info, parts.extent) =
                (name.into(), parts.info.copy(), [ALL; MAX_RANK]);
            (parts.pieces, parts.storage, parts.computational) = (pieces, storage, computational);
            parts.node_blocks = None;
        });
        copy.copy_from(self)?;
        Ok(copy)
    }

    /// Copies the values of an array with the same distribution and levels, converting their type.
    /// Halos are copied too if they have the same widths. No message is sent.
    #[doc(alias("ESMF_ArrayCopy", "ESMF_FieldCopy"))]
    pub fn copy_from(&self, other: &Self) -> Result<()> {
        if self.points().fingerprint() != other.points().fingerprint()
            || self.level_count() != other.level_count()
        {
            bail!(Mismatch, "cannot copy {other} to {self}; a route can redistribute it");
        }
        if self == other {
            return Ok(());
        }
        let (from, to) = (other.lease(None, Access::Read)?, self.lease(None, Access::Write)?);
        let regions =
            |piece: &Piece| -> Dims<_> { piece.axes.iter().map(|a| (a.lower, a.len)).collect() };
        let pairs = || other.pieces().iter().zip(self.pieces());
        if self.kind() != other.kind() || pairs().any(|(a, b)| regions(a) != regions(b)) {
            with_element!(self.kind(), T => to.copy_in(&from.copy_out::<T>()));
            return Ok(());
        }
        for (source, target) in pairs() {
            let mut lines = Vec::new();
            source
                .for_each_line(&total_span, &mut |offset, _, stride| lines.push((offset, stride)));
            let mut lines = lines.into_iter();
            with_element!(self.kind(), T => target.for_each_line(&total_span, &mut |offset, len, stride| {
                let (first, step) = lines.next().expect("the shapes are equal");
                let (from, to) = (source.start().cast::<T>(), target.start().cast::<T>());
                // SAFETY: both lines have this length and type, and both arrays are leased.
                (0..len).for_each(|k| unsafe { *to.add(offset + k * stride) = *from.add(first + k * step) });
            }));
        }
        Ok(())
    }

    /// Returns the same values under a field's name, metadata and equal DistGrid.
    pub(crate) fn rehosted(&self, name: &str, info: &Info, distgrid: &DistGrid) -> Result<Self> {
        if distgrid.fingerprint() != self.distgrid().fingerprint()
            || !distgrid.vm().has_same_pets(self.vm())
        {
            bail!(Mismatch, "array {self} does not lie on {distgrid}");
        }
        let replicas = Replicas::new(distgrid, self.axis_order())?;
        Ok(self.changed(|parts| {
            (parts.name, parts.info) = (name.into(), info.clone());
            (parts.distgrid, parts.replicas) = (distgrid.clone(), replicas);
        }))
    }

    /// Returns what [`adopt`](Self::adopt) needs.
    pub(crate) fn describe(&self) -> ArrayDescription {
        let Parts { name, info, form, .. } = &*self.0;
        ArrayDescription { name: name.clone(), info: info.copy(), form: form.clone() }
    }

    /// Returns the described array on a proxy of its DistGrid. It shares the values and the
    /// metadata of `local`, on the PETs that have it. No message is sent.
    pub(crate) fn adopt(
        distgrid: &DistGrid,
        description: &ArrayDescription,
        local: Option<&Self>,
    ) -> Result<Self> {
        let ArrayDescription { name, info, form } = description;
        let held = local.map_or(0, |local| local.distgrid().local_fingerprint());
        let replicas = Replicas::new(distgrid, &form.order)?;
        if held != distgrid.local_fingerprint() {
            bail!(Mismatch, "PET {} does not hold its part of `{name}`", distgrid.vm().pet());
        }
        Ok(match local {
            Some(local) => {
                local.changed(|own| (own.distgrid, own.replicas) = (distgrid.clone(), replicas))
            }
            None => Self(Arc::new(Parts {
                name: name.clone(),
                info: info.copy(),
                distgrid: distgrid.clone(),
                form: form.clone(),
                replicas,
                pieces: Vec::new(),
                halo_ids: None,
                halo_hash: 0,
                computational: Arc::default(),
                storage: Arc::default(),
                extent: [ALL; MAX_RANK],
                node_blocks: None,
            })),
        })
    }
}

impl<T: Element> Array<T> {
    /// Returns a handle to the same values and metadata under another name.
    #[must_use]
    pub fn with_name(&self, name: &str) -> Self {
        Self::wrap(AnyArray::with_name(self, name))
    }

    /// Returns one index of an ungridded dimension, sharing the values; see [`AnyArray::slice`].
    pub fn slice(&self, name: &str, ungridded_dimension: usize, index: usize) -> Result<Self> {
        AnyArray::slice(self, name, ungridded_dimension, index).map(Self::wrap)
    }

    /// Returns a copy of the values and the metadata, in memory of its own. No message is sent.
    pub fn duplicate(&self, name: &str) -> Result<Self> {
        AnyArray::duplicate(self, name).map(Self::wrap)
    }
}
