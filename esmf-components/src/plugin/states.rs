//! The table's functions for States, names and metadata.

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use esmf_core::component::Context;
use esmf_core::field::AnyField;
use esmf_core::geometry::Geom;
use esmf_core::info::Info;
use esmf_core::route::RouteHandle;
use esmf_core::state::{Item, State};
use esmf_core::{Result, bail, error};
use esmf_time::Clock;

use super::abi::{Entry, Ptr, Text, ask, counted_from};
use super::handles::{Handle, Owner, get, give};

fn item(handle: Handle) -> Result<Item> {
    (get::<State>(handle).map(|state| Item::from(&*state)))
        .or_else(|_| get::<RouteHandle>(handle).map(|route| Item::from(&*route)))
        .or_else(|_| get::<AnyField>(handle).map(|field| Item::from(&*field)))
}

fn info(handle: Handle) -> Result<Info> {
    (get::<Context>(handle).map(|cx| cx.info().clone()))
        .or_else(|_| get::<State>(handle).map(|state| state.info().clone()))
        .or_else(|_| get::<AnyField>(handle).map(|field| field.info().clone()))
}

pub fn name(object: Handle, buffer: Ptr<u8>, size: usize) -> Result<()> {
    let name = (get::<Context>(object).map(|cx| cx.name().to_owned()))
        .or_else(|_| get::<Geom>(object).map(|geom| geom.name().to_owned()))
        .or_else(|_| get::<Clock>(object).map(|clock| clock.name()))
        .or_else(|_| item(object).map(|item| item.name()));
    buffer.put_text(size, name?)
}

pub fn state_create(name: Text, state: Ptr<Handle>) -> Result<()> {
    state.put(give(State::new(name.get()?)))
}

pub fn state_add(state: Handle, added: Handle) -> Result<()> {
    get::<State>(state)?.add(item(added)?)
}

pub fn state_get(state: Handle, path: Text, result: Ptr<Handle>, found: Ptr<c_int>) -> Result<()> {
    found.if_found(get::<State>(state)?.item(path.get()?), |item| match item {
        Item::Field(field) => result.put(give(field)),
        Item::Route(route) => result.put(give(route)),
        Item::State(state) => result.put(give(state)),
        other => bail!(Unsupported, "the table has no calls for the {other:?}"),
    })
}

pub fn state_remove(state: Handle, path: Text) -> Result<()> {
    get::<State>(state)?.remove(path.get()?).map(drop)
}

pub fn state_count(state: Handle, count: Ptr<i64>) -> Result<()> {
    count.put(get::<State>(state)?.len() as i64)
}

pub fn state_item_name(state: Handle, index: i64, buffer: Ptr<u8>, size: usize) -> Result<()> {
    let names = get::<State>(state)?.names();
    let name = names.get(counted_from(1, index, "the index")?);
    buffer.put_text(
        size,
        name.ok_or_else(|| error!(OutOfRange, "there is no item {index} of {}", names.len()))?,
    )
}

pub fn state_reconcile(state: Handle, vm: Handle) -> Result<()> {
    get::<State>(state)?.reconcile(&*get(vm)?)
}

pub fn state_add_method(
    state: Handle,
    label: Text,
    method: Option<Entry>,
    data: *mut c_void,
) -> Result<()> {
    let Some(method) = method else { bail!(InvalidArgument, "the method is NULL") };
    let data = AtomicPtr::new(data);
    get::<State>(state)?.methods().add(label.get()?, move |state| {
        // SAFETY: the plug-in has attached this routine for this data.
        Owner::new().scope(|| ask(|| unsafe { method(give(state.clone()), data.load(Relaxed)) }))
    })
}

pub fn state_execute(state: Handle, label: Text) -> Result<()> {
    get::<State>(state)?.execute(label.get()?)
}

pub fn info_set_text(object: Handle, key: Text, value: Text) -> Result<()> {
    info(object)?.set(key.get()?, value.get()?)
}

pub fn info_set_real(object: Handle, key: Text, value: f64) -> Result<()> {
    info(object)?.set(key.get()?, value)
}

pub fn info_text(
    object: Handle,
    key: Text,
    buffer: Ptr<u8>,
    size: usize,
    found: Ptr<c_int>,
) -> Result<()> {
    found.if_found(info(object)?.get::<String>(key.get()?), |text| buffer.put_text(size, text))
}

pub fn info_real(object: Handle, key: Text, value: Ptr<f64>, found: Ptr<c_int>) -> Result<()> {
    found.if_found(info(object)?.get(key.get()?), |real| value.put(real))
}
