//! The table's functions for fields and routes.

use std::ffi::{c_int, c_void};

use esmf_core::array::{Element, LocalArray, TypeKind};
use esmf_core::field::{AnyField, Field};
use esmf_core::geometry::Geom;
use esmf_core::route::RouteHandle;
use esmf_core::{Result, bail};
use esmf_regrid::{Regrid, Unmapped};

use super::abi::{Ptr, Text, counted_from, type_kind};
use super::handles::{Handle, get, give};

pub fn field_create(
    geom: Handle,
    name: Text,
    kind: c_int,
    halo: c_int,
    levels: i64,
    data: Ptr<u8>,
    result: Ptr<Handle>,
) -> Result<()> {
    let create = match type_kind(kind)? {
        TypeKind::I32 => create::<i32>,
        TypeKind::I64 => create::<i64>,
        TypeKind::F32 => create::<f32>,
        _ => create::<f64>,
    };
    let (halo, levels) =
        (counted_from(0, halo, "the halo")?, counted_from(0, levels, "the number of levels")?);
    result.put(give(create(&*get(geom)?, name.get()?, halo, (levels > 0).then_some(levels), data)?))
}

fn create<T: Element>(
    geom: &Geom,
    name: &str,
    halo: usize,
    levels: Option<usize>,
    data: Ptr<u8>,
) -> Result<AnyField> {
    let mut field = Field::<T>::builder(name, geom).ungridded(levels.as_slice());
    if halo > 0 {
        field = field.halo(halo);
    }
    match geom.distgrid().local_blocks() {
        [block] if !data.is_null() => {
            let shape: Vec<usize> =
                block.shape().iter().map(|len| len + 2 * halo).chain(levels).collect();
            let start = data
                .cast::<T>()
                .checked(shape.iter().fold(1, |all, &len| len.saturating_mul(all)))?;
            // SAFETY: the header asks for an array of this shape that outlives the field.
            field = field.data(unsafe { LocalArray::lent(start, &shape, None, ()) });
        }
        [_, _, ..] if !data.is_null() => {
            bail!(Mismatch, "this PET has several blocks, so `data` must be NULL")
        }
        _ => {}
    }
    Ok(field.create()?.into())
}

pub fn field_data(
    field: Handle,
    block: c_int,
    kind: c_int,
    data: Ptr<*mut c_void>,
    rank: Ptr<c_int>,
    shape: Ptr<i64>,
    strides: Ptr<i64>,
) -> Result<()> {
    let (array, kind) = (get::<AnyField>(field)?.array()?, type_kind(kind)?);
    if array.kind() != kind {
        bail!(WrongType, "field `{}` holds {}, not {kind}", array.name(), array.kind());
    }
    let block = counted_from(1, block, "the block")?;
    let (start, steps) = array.raw_parts(block)?;
    data.put(start.cast())?;
    rank.put(steps.len() as c_int)?;
    shape.put_all(
        &array.bounds(block)?.total.iter().map(|range| range.len() as i64).collect::<Vec<_>>(),
    )?;
    strides.put_all(&steps.into_iter().map(|step| step as i64).collect::<Vec<_>>())
}

pub fn field_geom(field: Handle, geom: Ptr<Handle>) -> Result<()> {
    geom.put(give(get::<AnyField>(field)?.geom()?))
}

pub fn field_read(field: Handle, values: Ptr<f64>, count: usize) -> Result<()> {
    let field = get::<AnyField>(field)?;
    let owned = field.array()?.to_vec_as()?;
    if owned.len() != count {
        bail!(
            Mismatch,
            "field `{}` has {} values on this PET, not {count}",
            field.name(),
            owned.len()
        );
    }
    values.fill(&owned)
}

pub fn field_write(field: Handle, values: Ptr<f64>, count: usize) -> Result<()> {
    get::<AnyField>(field)?.array()?.assign_from(values.slice(count)?)
}

pub fn halo_store(field: Handle, route: Ptr<Handle>) -> Result<()> {
    route.put(give(RouteHandle::halo(&*get::<AnyField>(field)?)?))
}

pub fn redistribute_store(source: Handle, destination: Handle, route: Ptr<Handle>) -> Result<()> {
    route.put(give(RouteHandle::redistribute(
        &*get::<AnyField>(source)?,
        &*get::<AnyField>(destination)?,
    )?))
}

pub fn regrid_store(
    method: Text,
    use_masks: c_int,
    source: Handle,
    destination: Handle,
    route: Ptr<Handle>,
) -> Result<()> {
    let mut regrid = Regrid::new(method.get()?.parse()?);
    if use_masks != 0 {
        regrid =
            regrid.source_mask_values([0]).destination_mask_values([0]).unmapped(Unmapped::Ignore);
    }
    route.put(give(regrid.store(&*get::<AnyField>(source)?, &*get::<AnyField>(destination)?)?))
}

pub fn route_apply(route: Handle, source: Handle, destination: Handle) -> Result<()> {
    let route = get::<RouteHandle>(route)?;
    let (source, destination) = (get::<AnyField>(source)?, get::<AnyField>(destination)?);
    if source == destination {
        route.exchange(&*source)
    } else {
        route.apply(&*source, &*destination)
    }
}
