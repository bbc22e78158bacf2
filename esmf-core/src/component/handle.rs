//! The handle that a parent holds on a component.

use std::any::{Any, type_name};
use std::cell::{Cell, OnceCell, RefCell};
use std::fmt;
use std::rc::Rc;

use esmf_time::Clock;
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::resources::{Granted, Resources};
use super::services::{Body, register};
use super::{Component, Context, Phase, PhaseKey, Stage};
use crate::config::{Config, HConfig};
use crate::geometry::Geom;
use crate::info::Info;
use crate::state::{Methods, State};
use crate::vm::{Vm, list_pets};
use crate::{Result, ResultExt, bail, did_you_mean, error};

/// One PET's handle on a component: what [`GridComp`](super::GridComp) and
/// [`CplComp`](super::CplComp) have in common. Clones share the component.
///
/// All the parent's PETs make the same calls. On those that the component does not run on, a call
/// returns at once, so components on different PETs run at the same time.
#[derive(Clone)]
#[doc(alias = "ESMF_CompType_Flag")]
pub struct Comp {
    name: Rc<str>,
    pub(super) inner: Rc<Inner>,
}

pub(super) struct Inner {
    kind: &'static str,
    pub path: Box<str>,
    pub parent: Vm,
    pets: Vec<usize>,
    /// The Vm of the whole PET list, on the PETs of that list.
    pub listed: Option<Vm>,
    pub settings: RefCell<Settings>,
    requested: Resources,
    pub service: OnceCell<Service>,
    pub status: Cell<Status>,
    /// The call that was started, and is yet to be waited for.
    pub pending: RefCell<Option<Pending>>,
    /// The import and export States of the latest call.
    pub states: RefCell<Option<[State; 2]>>,
    info: Info,
    methods: Methods<Comp>,
    internal: RefCell<IndexMap<String, Rc<dyn Any>>>,
}

#[derive(Clone, Default)]
pub(super) struct Settings {
    pub clock: Option<Clock>,
    pub config: Option<Config>,
    pub hconfig: Option<HConfig>,
    pub geoms: Vec<Geom>,
}

/// What `set_services` leaves.
pub(super) struct Service {
    pub phases: Vec<Phase>,
    pub body: RefCell<Box<dyn Body>>,
    pub granted: Granted,
}

pub(super) enum Pending {
    Done(Result<()>),
    /// The work goes on elsewhere.
    Running(Box<Context>),
}

/// How far a component has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// No initialize phase has run.
    Created,
    /// An initialize phase has run.
    Initialized,
    /// A finalize phase has run.
    Finalized,
    /// A phase has failed, and no other can run.
    Failed,
}

impl Comp {
    pub(super) fn new(
        (kind, name, path): (&'static str, &str, &str),
        parent: &Vm,
        pets: Vec<usize>,
        listed: Option<Vm>,
        settings: Settings,
        requested: Resources,
    ) -> Self {
        let inner = Inner {
            kind,
            path: path.into(),
            parent: parent.clone(),
            pets,
            listed,
            settings: settings.into(),
            requested,
            service: OnceCell::new(),
            status: Status::Created.into(),
            pending: RefCell::default(),
            states: RefCell::default(),
            info: Info::new(),
            methods: Methods::default(),
            internal: RefCell::default(),
        };
        Self { name: name.into(), inner: Rc::new(inner) }
    }

    /// Takes in the component's code and state, and has it register its entry points. Collective on
    /// the component's PETs.
    #[doc(alias = "ESMF_GridCompSetServices", alias = "ESMF_CplCompSetServices")]
    #[doc(alias = "ESMF_GridCompSetInternalState", alias = "ESMF_CplCompSetInternalState")]
    pub fn set_services(&mut self, component: impl Component) -> Result<()> {
        let mut resources = self.inner.requested.clone();
        component.set_vm(&mut resources);
        self.install(register(component), &resources)
            .with_context(|| format!("cannot set the services of component `{}`", self.path()))
    }

    fn install(
        &self,
        registered: Result<(Vec<Phase>, Box<dyn Body>)>,
        resources: &Resources,
    ) -> Result<()> {
        let Some(vm) = &self.inner.listed else { return Ok(()) };
        if self.inner.service.get().is_some() {
            bail!(InvalidState, "they are set already");
        }
        let (phases, body) = vm.agree(registered)?;
        let granted = resources.grant(vm, &self.inner.parent)?;
        if let Some(active) = granted.thinned_pets() {
            // The PETs that give up their cores can hold no cells.
            let geoms = std::mem::take(&mut self.inner.settings.borrow_mut().geoms);
            for geom in geoms {
                let moved = super::transfer::transfer(&geom, active, granted.vm.as_ref())?;
                self.inner.settings.borrow_mut().geoms.extend(moved);
            }
        }
        self.inner.service.get_or_init(|| Service { phases, body: body.into(), granted });
        Ok(())
    }

    /// Returns its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the names of its ancestors and its own, as in `earth/ocean`.
    pub fn path(&self) -> &str {
        &self.inner.path
    }

    /// Returns a handle on the same component, with another name.
    #[must_use]
    #[doc(alias = "ESMF_NamedAlias")]
    pub fn with_name(&self, name: &str) -> Self {
        Self { name: name.into(), inner: self.inner.clone() }
    }

    /// Returns the parent's PETs that it was given, in its own order.
    pub fn pets(&self) -> &[usize] {
        &self.inner.pets
    }

    /// Tells if its code runs on this PET.
    #[doc(alias = "ESMF_GridCompIsPetLocal", alias = "ESMF_CplCompIsPetLocal")]
    pub fn is_local(&self) -> bool {
        self.vm().is_some()
    }

    /// Returns its Vm, on the PETs where its code runs.
    pub fn vm(&self) -> Option<Vm> {
        self.inner.service.get().map_or(&self.inner.listed, |service| &service.granted.vm).clone()
    }

    /// Returns the Vm that it was created on.
    pub fn parent_vm(&self) -> &Vm {
        &self.inner.parent
    }

    /// Returns the Vm of its whole PET list, with the PETs that only lend it their cores.
    #[doc(hidden)]
    pub fn listed_vm(&self) -> Option<&Vm> {
        self.inner.listed.as_ref()
    }

    /// Returns how far it has come, on its own PETs.
    pub fn status(&self) -> Status {
        self.inner.status.get()
    }

    /// Returns the phases of a stage, lowest number first. Only its own PETs know them.
    pub fn phases(&self, stage: Stage) -> Vec<Phase> {
        let all = self.inner.service.get().into_iter().flat_map(|service| &service.phases);
        all.filter(|phase| phase.stage() == stage).cloned().collect()
    }

    /// Tells if it has such a phase. Only its own PETs know.
    pub fn has_phase<'a>(&self, stage: Stage, phase: impl Into<PhaseKey<'a>>) -> bool {
        let key = phase.into();
        self.phases(stage).iter().any(|phase| phase.answers_to(stage, key))
    }

    /// Returns its metadata.
    pub fn info(&self) -> &Info {
        &self.inner.info
    }

    /// Returns its own clock, if it has one.
    pub fn clock(&self) -> Option<Clock> {
        self.inner.settings.borrow().clock.clone()
    }

    /// Gives it a clock of its own.
    pub fn set_clock(&self, clock: Clock) {
        self.inner.settings.borrow_mut().clock = Some(clock);
    }

    /// Returns its resource file, if it has one.
    pub fn config(&self) -> Option<Config> {
        self.inner.settings.borrow().config.clone()
    }

    /// Gives it the settings of a resource file.
    pub fn set_config(&self, config: Config) {
        self.inner.settings.borrow_mut().config = Some(config);
    }

    /// Returns its YAML settings, if it has any.
    pub fn hconfig(&self) -> Option<HConfig> {
        self.inner.settings.borrow().hconfig.clone()
    }

    /// Gives it the settings of a YAML node.
    pub fn set_hconfig(&self, hconfig: HConfig) {
        self.inner.settings.borrow_mut().hconfig = Some(hconfig);
    }

    /// Returns its geometries, on its own PETs.
    pub fn geoms(&self) -> Vec<Geom> {
        self.inner.settings.borrow().geoms.clone()
    }

    /// Replaces its geometries with some that are on its PETs already.
    pub fn set_geoms(&self, geoms: impl IntoIterator<Item = Geom>) {
        self.inner.settings.borrow_mut().geoms = geoms.into_iter().collect();
    }

    /// Returns the import State of its latest call.
    pub fn import(&self) -> Option<State> {
        self.inner.states.borrow().as_ref().map(|[import, _]| import.clone())
    }

    /// Returns the export State of its latest call.
    pub fn export(&self) -> Option<State> {
        self.inner.states.borrow().as_ref().map(|[_, export]| export.clone())
    }

    /// Lends `action` the value that `set_services` took in. That cannot be done during a phase.
    #[doc(alias = "ESMF_GridCompGetInternalState", alias = "ESMF_CplCompGetInternalState")]
    pub fn with_inner<C: Component, T>(&self, action: impl FnOnce(&mut C) -> T) -> Result<T> {
        let path = self.path();
        let Some(service) = self.inner.service.get() else {
            bail!(InvalidState, "component `{path}` has no services on this PET");
        };
        let Ok(mut body) = service.body.try_borrow_mut() else {
            bail!(InvalidState, "component `{path}` is in a phase, which holds its state");
        };
        let state = body.state().downcast_mut();
        state.map(action).ok_or_else(|| {
            error!(WrongType, "the state of component `{path}` is no `{}`", type_name::<C>())
        })
    }

    /// Keeps a value under a label, in place of any earlier one. It is for code that is not the
    /// component's own, such as attached methods.
    #[doc(alias = "ESMF_InternalStateAdd")]
    pub fn set_internal_state<T: 'static>(&self, label: &str, value: T) {
        self.inner.internal.borrow_mut().insert(label.into(), Rc::new(RefCell::new(value)));
    }

    /// Returns the value that is kept under a label.
    #[doc(alias = "ESMF_InternalStateGet")]
    pub fn internal_state<T: 'static>(&self, label: &str) -> Result<Rc<RefCell<T>>> {
        let (path, kept) = (self.path(), self.inner.internal.borrow());
        let Some(value) = kept.get(label) else {
            let hint = did_you_mean(label, kept.keys());
            bail!(NotFound, "component `{path}` has no internal state `{label}`{hint}");
        };
        value.clone().downcast().map_err(|_| {
            error!(WrongType, "internal state `{label}` of `{path}` is no `{}`", type_name::<T>())
        })
    }

    /// Returns the labels of the kept values.
    pub fn internal_state_labels(&self) -> Vec<String> {
        self.inner.internal.borrow().keys().cloned().collect()
    }

    /// Returns the methods that are attached to it on this PET.
    pub fn methods(&self) -> &Methods<Comp> {
        &self.inner.methods
    }

    /// Calls an attached method.
    #[doc(alias = "ESMF_MethodExecute")]
    pub fn execute(&self, label: &str) -> Result<()> {
        self.methods().execute(label, self).with_context(|| format!("component `{}`", self.path()))
    }
}

impl PartialEq for Comp {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.inner, &other.inner)
    }
}

impl fmt::Display for Comp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} `{}` on {}", self.inner.kind, self.name, list_pets(self.pets()))?;
        let phases = self.inner.service.get().into_iter().flat_map(|service| &service.phases);
        phases
            .enumerate()
            .try_for_each(|(at, phase)| write!(f, "{} {phase}", if at == 0 { ":" } else { "," }))
    }
}

impl fmt::Debug for Comp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
