//! Loads a plug-in, and makes a component of it.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::path::Path;
use std::rc::Rc;
use std::sync::{Mutex, MutexGuard, PoisonError};

use esmf_core::component::{Comp, Component, Context, PhaseKey, Resources, Services, Stage};
use esmf_core::state::State;
use esmf_core::{Result, ResultExt, bail, error};

use super::abi::{Entry, ask};
use super::handles::{self, Handle, Owner};
use super::table::{Api, TABLE};

pub type Destructor = unsafe extern "C" fn(*mut c_void);

/// A phase's stage, its number or 0, its name and its entry point.
type Offer = (Stage, u32, Option<String>, Entry);

/// What `esmf_set_services` says.
#[derive(Default)]
pub(super) struct Registration {
    pub has_version: Cell<bool>,
    pub allows_instances: Cell<bool>,
    pub cores_per_pet: Cell<Option<usize>>,
    pub data: Cell<(*mut c_void, Option<Destructor>)>,
    pub phases: RefCell<Vec<Offer>>,
}

/// The libraries that allow one instance and have it, by the address of their load, with the path
/// of that instance.
static SOLE_INSTANCES: Mutex<BTreeMap<usize, String>> = Mutex::new(BTreeMap::new());

fn sole_instances() -> MutexGuard<'static, BTreeMap<usize, String>> {
    SOLE_INSTANCES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sets a component's services from a shared library. Collective on the component's PETs.
///
/// `symbol` names the library's routine, by default `esmf_set_services`. A path that ends in `.*`
/// gets the system's suffix. The library runs with the rights of the program, and stays loaded.
///
/// # Errors
/// Fails if the library was built for another version of the table, or if it has not called
/// `allow_instances` and another component or thread PET of this process has it already.
#[doc(alias = "sharedObj")]
pub fn load(comp: &mut Comp, path: impl AsRef<Path>, symbol: Option<&str>) -> Result<()> {
    let Some(vm) = comp.listed_vm() else { return Ok(()) };
    let path = path.as_ref();
    let symbol = symbol.unwrap_or("esmf_set_services");
    let plugin =
        vm.agree(find(path, symbol).and_then(|found| Plugin::new(found, symbol, comp.path())));
    let plugin = plugin.with_context(|| {
        format!("cannot load component `{}` from {}", comp.path(), path.display())
    })?;
    comp.set_services(plugin)
}

/// Does what [`load`] does, with a routine that is part of the program.
///
/// # Safety
/// The routine must keep the rules of `esmf_plugin.h`.
#[doc(hidden)]
pub unsafe fn install(comp: &mut Comp, routine: Routine) -> Result<()> {
    let Some(vm) = comp.listed_vm() else { return Ok(()) };
    let plugin = vm.agree(Plugin::new((routine as usize, routine), "set_services", comp.path()))?;
    comp.set_services(plugin)
}

/// Returns a method to attach to a State, which calls `int symbol(const esmf_api *, esmf_handle
/// state)` in a shared library. It may be called on several thread PETs at once.
pub fn state_method(
    path: impl AsRef<Path>,
    symbol: &str,
) -> Result<impl Fn(&State) -> Result<()> + Send + Sync + 'static> {
    let path = path.as_ref();
    let (_, routine) = find(path, symbol)
        .with_context(|| format!("cannot load a method from {}", path.display()))?;
    Ok(move |state: &State| {
        // SAFETY: the user has named a routine of this signature.
        Owner::new().scope(|| ask(|| unsafe { routine(&TABLE, handles::give(state.clone())) }))
    })
}

/// A component's `esmf_set_services`.
pub type Routine = unsafe extern "C" fn(*const Api, Handle) -> c_int;

/// Returns what identifies the library in this process, and one of its routines.
fn find(path: &Path, symbol: &str) -> Result<(usize, Routine)> {
    let mut path = path.to_owned();
    if path.extension().is_some_and(|suffix| suffix == "*") {
        path.set_extension(std::env::consts::DLL_EXTENSION);
    }
    // The system looks for a bare name on its library path, and not here.
    if path.is_relative() && path.is_file() {
        path = Path::new(".").join(path);
    }
    let explain = |cause: libloading::Error| {
        std::error::Error::source(&cause).map_or(cause.to_string(), ToString::to_string)
    };
    use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};
    // SAFETY: to run the library's code is what the user asked for. It is never unloaded, because
    // fields may lie in its memory.
    unsafe {
        let library = Library::open(Some(&path), RTLD_NOW | RTLD_LOCAL)
            .map_err(|cause| error!(FileRead, "{}", explain(cause)))?;
        let routine =
            library.get::<Routine>(symbol.as_bytes()).map(|routine| *routine).map_err(|_| {
                error!(
                    NotFound,
                    "it exports no `{symbol}`; C++ needs `extern \"C\"`, and Fortran `bind(c)`"
                )
            })?;
        Ok((library.into_raw() as usize, routine))
    }
}

struct Plugin {
    said: Rc<Registration>,
    owner: Owner,
    /// Its entry among the sole instances.
    claim: Option<usize>,
}

impl Plugin {
    fn new(
        (library, set_services): (usize, Routine),
        symbol: &str,
        component: &str,
    ) -> Result<Self> {
        // Held until the library has said whether it can bear two callers.
        let mut sole = sole_instances();
        if let Some(holder) = sole.get(&library) {
            bail!(
                InvalidState,
                "the library allows one instance in a process, and `{holder}` is that one; give it \
                 one thread PET, use MPI ranks, or have it call `allow_instances`"
            );
        }
        let mut plugin = Self { said: Rc::default(), owner: Owner::new(), claim: None };
        plugin.owner.scope(|| {
            let services = handles::give(Registration::default());
            plugin.said = handles::get(services)?;
            // SAFETY: the user has named a routine of this signature.
            ask(|| unsafe { set_services(&TABLE, services) })
        })?;
        if !plugin.said.has_version.get() {
            bail!(InvalidState, "`{symbol}` must begin by calling `use_version`");
        }
        if !plugin.said.allows_instances.get() {
            sole.insert(library, component.into());
            plugin.claim = Some(library);
        }
        Ok(plugin)
    }

    fn enter(&self, entry: Entry, cx: &Context) -> Result<()> {
        let data = self.said.data.get().0;
        // SAFETY: the plug-in has registered this routine for this data.
        self.owner.scope(|| ask(|| unsafe { entry(handles::give(cx.clone()), data) }))
    }
}

impl Component for Plugin {
    fn set_services(&self, services: &mut Services<Self>) {
        for &(stage, number, ref name, entry) in self.said.phases.borrow().iter() {
            let key = if number > 0 { number.into() } else { PhaseKey::from(name.as_deref()) };
            services.phase(stage, key, move |plugin, cx| plugin.enter(entry, cx));
        }
    }

    fn set_vm(&self, resources: &mut Resources) {
        self.said.cores_per_pet.get().map(|cores| resources.cores_per_pet(cores));
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        if let (data, Some(destructor)) = self.said.data.get() {
            // SAFETY: the plug-in has registered this routine for this data.
            self.owner.scope(|| unsafe { destructor(data) });
        }
        self.claim.map(|library| sole_instances().remove(&library));
    }
}
