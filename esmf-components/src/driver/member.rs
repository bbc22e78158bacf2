//! One component of a running application, and its fields as all PETs see them.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::rc::Rc;
use std::time::Instant;

use esmf_core::component::{Component, Context, GridComp, PhaseKey, Services, Stage};
use esmf_core::field::AnyField;
use esmf_core::geometry::Geom;
use esmf_core::state::{Item, State};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail, did_you_mean};
use esmf_time::Clock;
use serde::{Deserialize, Serialize};

use super::application::{Application, Entry, plain_name};
use super::folder::Folder;
use super::model::{OPTIONAL, Requests, STANDARD_NAME, Surroundings, UNITS};
use super::registry::{Constructor, Maker, Turn};
use super::span::Span;
use super::{Model, Setup, units};
use crate::places;

/// A field that a component imports or exports, on all the driver's PETs.
#[derive(Clone)]
pub(crate) struct Port {
    pub name: String,
    /// The name by which it is matched.
    pub standard_name: String,
    pub units: String,
    pub is_optional: bool,
    /// The nested state that holds it, if any: it is then for the component of that name alone.
    pub peer: Option<String>,
    pub field: AnyField,
    pub geom: Geom,
}

/// Another component, as a mediator or a stand-in sees it.
#[derive(Clone)]
pub(crate) struct Peer {
    pub label: String,
    pub imports: Vec<Port>,
    pub exports: Vec<Port>,
    /// Whether a connector may lead from it, and to it.
    pub is_source: bool,
    pub is_destination: bool,
    /// The labels of all that may send to it.
    pub sources: Vec<String>,
}

impl Port {
    /// Returns a name that no other port of the component has.
    pub(super) fn path(&self) -> String {
        self.peer.as_ref().map_or(self.name.clone(), |peer| format!("{peer}.{}", self.name))
    }

    pub(super) fn is_open_to(&self, label: &str) -> bool {
        self.peer.as_ref().is_none_or(|peer| *peer == plain_name(label))
    }

    /// Returns this PET's values: point by point, then level by level.
    pub(super) fn values(&self) -> Result<Vec<f64>> {
        self.field.array()?.to_vec_as()
    }

    pub(super) fn level_count(&self) -> Result<usize> {
        Ok(self.field.array()?.level_count())
    }

    /// Fails on a NaN or an infinity in an unmasked cell.
    pub(super) fn check_finite(&self) -> Result<()> {
        // The usual case, without a copy and without a branch for each value.
        if let Ok(field) = self.field.typed::<f64>()
            && field.values()?.iter().fold(true, |so_far, value| so_far & value.is_finite())
        {
            return Ok(());
        }
        let values = self.values()?;
        let points = self.geom.distgrid().owned_len();
        let is_used = |at: usize| self.geom.mask().is_none_or(|mask| mask[at % points] != 0);
        let Some(at) = (0..values.len()).find(|&at| !values[at].is_finite() && is_used(at)) else {
            return Ok(());
        };
        let level =
            if values.len() > points { format!(", level {}", at / points) } else { String::new() };
        bail!(
            Model,
            "`{}` is {} in {}{level}",
            self.name,
            values[at],
            places::describe(&self.geom, at % points)
        )
    }
}

/// What only a component's own PETs know at first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Facts {
    pub requests: Requests,
    /// The names of its run phases; an empty one stands for the bare label.
    phases: Vec<String>,
}

type Slot = Rc<RefCell<Option<Box<dyn Model>>>>;

pub(super) struct Member {
    pub entry: Entry,
    pub turn: Turn,
    pub imports: Vec<Port>,
    pub exports: Vec<Port>,
    pub facts: Facts,
    /// The wall time that this PET has spent in it \[s\].
    pub busy: Cell<f64>,
    comp: GridComp,
    states: [State; 2],
    /// Empty for a plain component, and outside the component's PETs.
    model: Slot,
}

/// Makes a [`Model`] a component.
struct Host {
    constructor: Constructor,
    around: Surroundings,
    requests: Rc<RefCell<Requests>>,
    model: Slot,
    /// The phases that the run sequence names.
    phases: BTreeSet<String>,
}

impl Host {
    fn build(&mut self, cx: &Context) -> Result<()> {
        let model =
            (self.constructor)(&Setup { cx, around: &self.around, requests: &self.requests })?;
        self.model.replace(Some(model));
        if self.around.is_replaced { Ok(()) } else { self.around.entry.options.refuse_unasked() }
    }

    fn with(&self, act: impl FnOnce(&mut dyn Model) -> Result<()>) -> Result<()> {
        self.model.borrow_mut().as_deref_mut().map_or(Ok(()), act)
    }
}

impl Component for Host {
    fn set_services(&self, services: &mut Services<Self>) {
        let run = |host: &mut Self, cx: &Context| host.with(|model| model.run(cx));
        services
            .initialize(Self::build)
            .run(run)
            .finalize(|host, cx| host.with(|model| model.finalize(cx)));
        services.phase(Stage::Initialize, "start", |host, cx| host.with(|model| model.start(cx)));
        for phase in &self.phases {
            services.phase(Stage::Run, phase, run);
        }
    }
}

pub(super) struct Recipe {
    pub turn: Turn,
    pub maker: Maker,
    pub around: Surroundings,
    pub phases: BTreeSet<String>,
}

impl Member {
    /// Builds and initializes a component. Without a `folder` it is only being checked, and gets
    /// all the PETs and no files. Collective.
    pub fn new(
        vm: &Vm,
        application: &Application,
        recipe: Recipe,
        folder: Option<&Folder>,
    ) -> Result<Self> {
        let Recipe { turn, maker, mut around, phases } = recipe;
        let entry = around.entry.clone();
        let mut comp = create(vm, &entry, turn, folder)?;
        if folder.is_none() {
            around.entry.pets = None;
        }
        let (model, requests) = (Slot::default(), Rc::<RefCell<Requests>>::default());
        vm.agree(match maker {
            Maker::Component(install) => install(&mut comp),
            Maker::Model(constructor) => comp.set_services(Host {
                constructor,
                around,
                requests: requests.clone(),
                model: model.clone(),
                phases,
            }),
        })?;
        let states =
            ["import", "export"].map(|kind| State::new(&format!("{} {kind}", entry.label)));
        let whole = application.stop.checked_since(application.start)?;
        let clock = Clock::new(application.start, whole).run_until(application.stop);
        vm.agree(comp.initialize(&states[0], &states[1], &clock))?;
        states.iter().try_for_each(|state| state.reconcile(vm))?;

        let phases = match &*model.borrow() {
            Some(model) if model.phases().is_empty() => vec![String::new()],
            Some(model) => model.phases().iter().map(|&phase| phase.into()).collect(),
            None => {
                let phases = comp.phases(Stage::Run);
                let names = phases.iter().filter_map(|phase| phase.name()).map(String::from);
                phases.first().map(|_| String::new()).into_iter().chain(names).collect()
            }
        };
        let is_first = comp.vm().is_some_and(|own| own.pet() == 0);
        let facts = from_first(vm, is_first.then(|| Facts { requests: requests.take(), phases }))?
            .unwrap_or_default();
        let [imports, exports] =
            states.each_ref().map(|state| ports(&state.seen_from(vm), application, &entry));
        Ok(Self {
            imports: imports?,
            exports: exports?,
            entry,
            turn,
            facts,
            busy: Cell::new(0.0),
            comp,
            states,
            model,
        })
    }

    pub fn label(&self) -> &str {
        &self.entry.label
    }

    /// Checks that the component can run a phase at a step.
    pub fn check_line(&self, phase: Option<&str>, step: Span) -> Result<()> {
        let (label, phases) = (self.label(), &self.facts.phases);
        if !phases.iter().any(|known| known == "*" || known == phase.unwrap_or("")) {
            let hint =
                did_you_mean(phase.unwrap_or(""), phases.iter().filter(|known| !known.is_empty()));
            match phase {
                Some(phase) => bail!(NotFound, "{label} has no phase `{phase}`{hint}"),
                None => bail!(NotFound, "{label} has no phase without a name{hint}"),
            }
        }
        if let Some(longest) =
            self.facts.requests.longest_step.filter(|&longest| step.seconds() > longest)
        {
            bail!(
                OutOfRange,
                "{label} would run in steps of {step}, but is stable only up to {longest} s"
            );
        }
        match self.entry.step {
            Some(own) if own != step && self.turn != Turn::Mediator => {
                bail!(Mismatch, "{label} runs in steps of {step} here, but its `timeStep` is {own}")
            }
            _ => Ok(()),
        }
    }

    /// Runs a phase on the component's PETs, and counts the time.
    pub fn call(&self, stage: Stage, phase: Option<&str>, clock: &Clock) -> Result<()> {
        let began = Instant::now();
        let result =
            self.comp.call(stage, PhaseKey::from(phase), &self.states[0], &self.states[1], clock);
        if self.comp.is_local() {
            self.busy.set(self.busy.get() + began.elapsed().as_secs_f64());
        }
        result
    }

    /// Runs the initialize phases after the first, once the first imports have arrived.
    pub fn start(&self, clock: &Clock) -> Result<()> {
        let later = self.comp.phases(Stage::Initialize).into_iter().skip(1);
        later.into_iter().try_for_each(|phase| {
            self.comp.call(Stage::Initialize, &phase, &self.states[0], &self.states[1], clock)
        })
    }

    /// Runs the phase that reads or writes a plain component's own restart, if it has one.
    pub fn restart_phase(&self, stage: Stage, clock: &Clock) -> Result<()> {
        if self.comp.phases(stage).is_empty() { Ok(()) } else { self.call(stage, None, clock) }
    }

    /// Does something with the model, if this PET has one.
    pub fn with_model<T>(&self, act: impl FnOnce(&mut dyn Model) -> T) -> Option<T> {
        self.model.borrow_mut().as_deref_mut().map(act)
    }

    /// Returns the share of each of this PET's cells that an export describes.
    pub fn coverage(&self, port: &Port) -> Vec<f64> {
        let points = port.geom.distgrid().owned_len();
        let own = self.with_model(|model| model.coverage().map(<[f64]>::to_vec)).flatten();
        own.filter(|shares| shares.len() == points).unwrap_or_else(|| match port.geom.mask() {
            Some(mask) => mask.iter().map(|&value| f64::from(value != 0)).collect(),
            None => vec![1.0; points],
        })
    }
}

/// Gives all PETs the value of the first that has one. Collective.
pub(super) fn from_first<T>(vm: &Vm, value: Option<T>) -> Result<Option<T>>
where
    T: Serialize + serde::de::DeserializeOwned,
{
    vm.all_merge(&value, |first, other| *first = first.take().or(other))
}

fn create(vm: &Vm, entry: &Entry, turn: Turn, folder: Option<&Folder>) -> Result<GridComp> {
    let mut builder = GridComp::builder(&entry.label).hconfig(entry.options.whole().clone());
    let Some(folder) = folder else { return builder.create(vm) };
    if let Some(&last) = entry.pets.iter().flatten().max().filter(|&&last| last >= vm.pet_count()) {
        let (place, count, needed) = (entry.options.place("petList"), vm.pet_count(), last + 1);
        bail!(
            OutOfRange,
            "{place}: {} is to run on PET {last}, but the run has only {count}; use --pets {needed} or mpirun -n {needed}",
            entry.label
        );
    }
    // A mediator has to meet every grid, so it is built on all PETs, and then moves its data.
    if turn != Turn::Mediator {
        builder =
            entry.pets.iter().fold(builder, |builder, pets| builder.pets(pets.iter().copied()));
        builder = entry
            .threads
            .into_iter()
            .fold(builder, |builder, threads| builder.cores_per_pet(threads));
    }
    let own_log = (turn == Turn::Mediator).then(|| format!("{}.log", plain_name(&entry.label)));
    if let Some(name) = entry.streams[0].as_ref().or(own_log.as_ref()) {
        builder = builder.stdout(folder.staged(name));
    }
    if let Some(name) = &entry.streams[1] {
        builder = builder.stderr(folder.staged(name));
    }
    builder.create(vm)
}

fn ports(state: &State, application: &Application, entry: &Entry) -> Result<Vec<Port>> {
    let mut ports = Vec::new();
    for (path, item) in state.walk() {
        let fields = match item {
            Item::Field(field) => vec![field],
            Item::FieldBundle(bundle) => bundle.members(),
            _ => continue,
        };
        for field in fields {
            let (name, info) = (field.name().to_owned(), field.info());
            let given_name = info.get_or::<String>(STANDARD_NAME, name.clone())?;
            let canonical = application.dictionary.units(&given_name).unwrap_or("");
            let given = info.get_or::<String>(UNITS, String::new())?;
            if !units::agree(&given, canonical) {
                let (place, label) = (entry.options.place("model"), &entry.label);
                bail!(
                    Mismatch,
                    "{place}: {label} has `{name}` in {given}, but the field dictionary says {canonical}"
                );
            }
            ports.push(Port {
                standard_name: application.dictionary.standard_name(&given_name).into(),
                units: if given.is_empty() { canonical.into() } else { given },
                is_optional: info.get_or(OPTIONAL, false)?,
                peer: path.split_once('/').map(|(peer, _)| peer.into()),
                geom: field.geom()?,
                field: field.clone(),
                name,
            });
        }
    }
    Ok(ports)
}
