//! What a main program does: start and finish, and make and call components.

use std::cell::RefCell;
use std::ffi::c_int;
use std::mem::ManuallyDrop;

use esmf_components::driver::Driver;
use esmf_components::plugin::abi::{Ptr, Text, answer, choose, counted_from, passed_on};
use esmf_components::plugin::handles::{Handle, get, give, is_in_phase, release_all};
use esmf_components::plugin::table::{Api, TABLE};
use esmf_components::plugin::{self, Routine};
use esmf_core::component::{GridComp, PhaseKey, Stage};
use esmf_core::config::HConfig;
use esmf_core::state::State;
use esmf_core::vm::{Session, Vm};
use esmf_core::{Result, bail, error};
use esmf_time::Clock;

thread_local! {
    /// Not dropped at exit, when MPI may be gone.
    static SESSION: ManuallyDrop<RefCell<Option<Session>>> = const { ManuallyDrop::new(RefCell::new(None)) };
}

/// It is borrowed while one of its phases runs.
struct Component(RefCell<GridComp>);

fn with_component(handle: Handle, act: impl FnOnce(&mut GridComp) -> Result<()>) -> Result<()> {
    let component = get::<Component>(handle)?;
    let borrowed = component.0.try_borrow_mut();
    act(&mut *borrowed
        .map_err(|_| error!(InvalidState, "the component is in one of its phases"))?)
}

fn required<T: Copy>(result: Ptr<T>) -> Result<Ptr<T>> {
    if result.is_null() {
        bail!(InvalidArgument, "the place for the result is NULL")
    } else {
        Ok(result)
    }
}

#[unsafe(no_mangle)]
extern "C" fn esmf_table() -> *const Api {
    &TABLE
}

#[unsafe(no_mangle)]
extern "C" fn esmf_start(communicator: Ptr<c_int>, vm: Ptr<Handle>) -> c_int {
    answer("esmf_start", &mut || {
        let vm = required(vm)?;
        if SESSION.with(|session| session.borrow().is_some()) {
            bail!(InvalidState, "esmf is running already");
        }
        let given = communicator.optional(1)?;
        let session =
            given.map_or_else(Session::start, |given| Session::on_communicator(given[0]))?;
        let handle = give(session.vm().clone());
        SESSION.with(|slot| slot.replace(Some(session)));
        vm.put(handle)
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_finish(code: c_int) -> c_int {
    answer("esmf_finish", &mut || {
        if is_in_phase() {
            bail!(InvalidState, "it is for the main program, and was called inside a phase");
        }
        let session = SESSION.with(|session| session.take());
        let session = session.ok_or_else(|| error!(InvalidState, "esmf is not running"))?;
        let result = passed_on(code);
        release_all(0, None);
        session.finish(result)
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_component_create(
    vm: Handle,
    name: Text,
    pets: Ptr<c_int>,
    pet_count: usize,
    settings: Text,
    component: Ptr<Handle>,
) -> c_int {
    answer("esmf_component_create", &mut || {
        let (vm, name, component) = (get::<Vm>(vm)?, name.get()?, required(component)?);
        let mut builder = GridComp::builder(name);
        if let Some(pets) = pets.optional(pet_count)? {
            let pets = pets.iter().map(|&pet| counted_from(0, pet, "a PET"));
            builder = builder.pets(pets.collect::<Result<Vec<_>>>()?);
        }
        if let Some(yaml) = settings.optional()? {
            builder = builder.hconfig(HConfig::parse(yaml, &format!("the settings of {name}"))?);
        }
        component.put(give(Component(RefCell::new(builder.create(&vm)?))))
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_component_set_services(component: Handle, routine: Option<Routine>) -> c_int {
    answer("esmf_component_set_services", &mut || {
        let routine = routine.ok_or_else(|| error!(InvalidArgument, "the routine is NULL"))?;
        // SAFETY: the header asks for a routine that keeps the table's rules.
        with_component(component, |component| unsafe { plugin::install(component, routine) })
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_component_load(component: Handle, path: Text, symbol: Text) -> c_int {
    answer("esmf_component_load", &mut || {
        let (path, symbol) = (path.get()?, symbol.optional()?);
        with_component(component, |component| plugin::load(component, path, symbol))
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_component_is_local(component: Handle, is_local: Ptr<c_int>) -> c_int {
    answer("esmf_component_is_local", &mut || {
        with_component(component, |component| is_local.put(component.is_local().into()))
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_component_call(
    component: Handle,
    stage: c_int,
    number: c_int,
    name: Text,
    import: Handle,
    export: Handle,
    clock: Handle,
) -> c_int {
    answer("esmf_component_call", &mut || {
        let stage = choose(stage, "stage", &Stage::ALL)?;
        let phase = match (counted_from(0, number, "a phase's number")? as u32, name.optional()?) {
            (0, name) => PhaseKey::from(name),
            (number, None) => number.into(),
            _ => bail!(InvalidArgument, "give a phase a name or a number, not both"),
        };
        let (import, export, clock) =
            (get::<State>(import)?, get::<State>(export)?, get::<Clock>(clock)?);
        with_component(component, |component| {
            component.call(stage, phase, &import, &export, &*clock)
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn esmf_run_application(vm: Handle, path: Text, out: Text) -> c_int {
    answer("esmf_run_application", &mut || {
        let (vm, path, out) = (get::<Vm>(vm)?, path.get()?, out.get()?);
        vm.agree(Driver::from_file(path))?.out(out).run(&vm).map(drop)
    })
}
