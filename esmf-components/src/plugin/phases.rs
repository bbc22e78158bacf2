//! The table's functions for services and contexts.

use std::ffi::{c_int, c_void};

use esmf_core::component::{Context, Stage};
use esmf_core::{Result, bail, error};

use super::abi::{Entry, Ptr, Text, choose, counted_from};
use super::handles::{Handle, get, give};
use super::library::{Destructor, Registration};
use super::table::{MAJOR, MINOR};

pub fn use_version(services: Handle, major: c_int, minor: c_int) -> Result<()> {
    if major != MAJOR || minor > MINOR {
        bail!(
            Unsupported,
            "the plug-in was built for version {major}.{minor} of the table, and this program has \
             {MAJOR}.{MINOR}; rebuild it with this program's esmf_plugin.h"
        );
    }
    get::<Registration>(services).map(|said| said.has_version.set(true))
}

pub fn fail(message: Text) -> Result<()> {
    bail!(Model, "{}", message.get()?)
}

pub fn add_phase(
    services: Handle,
    stage: c_int,
    number: c_int,
    name: Text,
    entry: Option<Entry>,
) -> Result<()> {
    let (stage, name) = (choose(stage, "stage", &Stage::ALL)?, name.optional()?);
    let number = counted_from(0, number, "a phase's number")? as u32;
    let Some(entry) = entry else { bail!(InvalidArgument, "the entry point is NULL") };
    if number > 0 && name.is_some() {
        bail!(InvalidArgument, "give a phase a name or a number, not both");
    }
    get::<Registration>(services)?.phases.borrow_mut().push((
        stage,
        number,
        name.map(Into::into),
        entry,
    ));
    Ok(())
}

pub fn set_data(services: Handle, data: *mut c_void, destructor: Option<Destructor>) -> Result<()> {
    get::<Registration>(services).map(|said| said.data.set((data, destructor)))
}

pub fn allow_instances(services: Handle) -> Result<()> {
    get::<Registration>(services).map(|said| said.allows_instances.set(true))
}

pub fn set_cores_per_pet(services: Handle, cores: c_int) -> Result<()> {
    get::<Registration>(services)?.cores_per_pet.set(Some(counted_from(
        0,
        cores,
        "the number of cores",
    )?));
    Ok(())
}

pub fn context_get(
    context: Handle,
    vm: Ptr<Handle>,
    import: Ptr<Handle>,
    export: Ptr<Handle>,
    clock: Ptr<Handle>,
) -> Result<()> {
    let cx = get::<Context>(context)?;
    vm.put(give(cx.vm().clone()))?;
    import.put(give(cx.import().clone()))?;
    export.put(give(cx.export().clone()))?;
    clock.put(give(cx.clock().clone()))
}

pub fn context_phase(
    context: Handle,
    stage: Ptr<c_int>,
    number: Ptr<c_int>,
    threads: Ptr<c_int>,
) -> Result<()> {
    let cx = get::<Context>(context)?;
    stage.put(cx.stage() as c_int + 1)?;
    number.put(cx.phase().number() as c_int)?;
    if threads.is_null() { Ok(()) } else { threads.put(cx.threads() as c_int) }
}

pub fn context_geom(context: Handle, geom: Ptr<Handle>) -> Result<()> {
    let given = get::<Context>(context)?.geom().cloned();
    geom.put(give(
        given.ok_or_else(|| error!(NotFound, "the parent gave the component no geometry"))?,
    ))
}

pub fn context_print(context: Handle, line: Text) -> Result<()> {
    get::<Context>(context)?.println(line.get()?)
}

pub fn setting_text(
    context: Handle,
    key: Text,
    buffer: Ptr<u8>,
    size: usize,
    found: Ptr<c_int>,
) -> Result<()> {
    let (cx, key) = (get::<Context>(context)?, key.get()?);
    let value = match cx.config() {
        Some(config) if config.contains(key) || cx.hconfig().is_none() => config.get(key),
        _ => yaml_node(&cx, key).and_then(|node| node.as_str().map(String::from)),
    };
    found.if_found(value, |text| buffer.put_text(size, text))
}

pub fn setting_real(context: Handle, key: Text, result: Ptr<f64>, found: Ptr<c_int>) -> Result<()> {
    let (cx, key) = (get::<Context>(context)?, key.get()?);
    let value = match cx.config() {
        Some(config) if config.contains(key) || cx.hconfig().is_none() => config.get(key),
        _ => yaml_node(&cx, key).and_then(|node| node.as_f64()),
    };
    found.if_found(value, |value| result.put(value))
}

fn yaml_node<'a>(cx: &'a Context, path: &str) -> Result<&'a esmf_core::config::HConfig> {
    let top = cx
        .hconfig()
        .ok_or_else(|| error!(NotFound, "`{path}` is needed, and the component has no settings"))?;
    path.split('/').try_fold(top, |node, key| node.require(key))
}
