//! What a model tells the framework: its entry points.

use std::any::Any;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Context, Resources};
use crate::{Result, error};

/// The code and the internal state of a model or a coupler. Each PET has a value of its own.
///
/// ```
/// # use esmf_core::{Result, component::*, state::State, vm::Vm};
/// # use esmf_time::{Clock, TimeInterval};
/// struct Counter(u32);
///
/// impl Component for Counter {
///     fn set_services(&self, services: &mut Services<Self>) {
///         services.run(Self::step);
///     }
/// }
///
/// impl Counter {
///     fn step(&mut self, cx: &Context) -> Result<()> {
///         self.0 += 1;
///         cx.export().info().set("steps", self.0)
///     }
/// }
///
/// let mut counter = GridComp::builder("counter").create(&Vm::single())?;
/// counter.set_services(Counter(0))?;
/// let (import, export) = (State::new("in"), State::new("out"));
/// let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1));
/// counter.run(&import, &export, &clock)?;
/// assert_eq!(export.info().get::<i64>("steps")?, 1);
/// # Ok::<(), esmf_core::Error>(())
/// ```
pub trait Component: Sized + 'static {
    /// Registers the entry points.
    fn set_services(&self, services: &mut Services<Self>);

    /// Asks for cores or for redirected output. What the parent has asked for is filled in.
    #[doc(alias = "ESMF_GridCompSetVM", alias = "ESMF_CplCompSetVM")]
    fn set_vm(&self, resources: &mut Resources) {
        let _ = resources;
    }
}

/// The five kinds of entry point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[doc(alias = "ESMF_Method_Flag")]
#[non_exhaustive]
pub enum Stage {
    /// Makes the fields and the first state.
    #[doc(alias = "ESMF_METHOD_INITIALIZE")]
    Initialize,
    /// Advances the model.
    #[doc(alias = "ESMF_METHOD_RUN")]
    Run,
    /// Ends the model's work.
    #[doc(alias = "ESMF_METHOD_FINALIZE")]
    Finalize,
    /// Takes up a saved state.
    #[doc(alias = "ESMF_METHOD_READRESTART")]
    ReadRestart,
    /// Saves the state.
    #[doc(alias = "ESMF_METHOD_WRITERESTART")]
    WriteRestart,
}

impl Stage {
    /// Every stage, in the order of their numbers in the C interface.
    #[doc(hidden)]
    pub const ALL: [Self; 5] =
        [Self::Initialize, Self::Run, Self::Finalize, Self::ReadRestart, Self::WriteRestart];
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Initialize => "initialize",
            Self::Run => "run",
            Self::Finalize => "finalize",
            Self::ReadRestart => "read_restart",
            Self::WriteRestart => "write_restart",
        })
    }
}

/// Picks one of a stage's phases. A number or a name converts into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PhaseKey<'a> {
    /// The phase with the lowest number.
    First,
    /// The phase with this number. As in ESMF, they count from 1.
    Number(u32),
    /// The phase with this name.
    Name(&'a str),
}

impl From<u32> for PhaseKey<'_> {
    fn from(number: u32) -> Self {
        Self::Number(number)
    }
}

impl<'a> From<&'a str> for PhaseKey<'a> {
    fn from(name: &'a str) -> Self {
        Self::Name(name)
    }
}

impl<'a> From<&'a String> for PhaseKey<'a> {
    fn from(name: &'a String) -> Self {
        Self::Name(name)
    }
}

impl<'a> From<Option<&'a str>> for PhaseKey<'a> {
    fn from(name: Option<&'a str>) -> Self {
        name.map_or(Self::First, Self::Name)
    }
}

impl From<&Phase> for PhaseKey<'_> {
    fn from(phase: &Phase) -> Self {
        Self::Number(phase.number)
    }
}

/// One registered entry point.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Phase {
    stage: Stage,
    number: u32,
    name: Option<String>,
}

impl Phase {
    /// Returns the stage that it belongs to.
    pub fn stage(&self) -> Stage {
        self.stage
    }

    /// Returns its number in that stage.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// Returns its name, if it has one.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub(super) fn answers_to(&self, stage: Stage, key: PhaseKey) -> bool {
        self.stage == stage
            && match key {
                PhaseKey::First => true,
                PhaseKey::Number(number) => self.number == number,
                PhaseKey::Name(name) => self.name() == Some(name),
            }
    }
}

impl fmt::Display for Phase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{} phase `{name}`", self.stage),
            None => write!(f, "{} phase {}", self.stage, self.number),
        }
    }
}

type Entry<C> = Box<dyn FnMut(&mut C, &Context) -> Result<()>>;

/// The entry points of a component, while it registers them.
///
/// Each call adds a phase to its stage, with the next number unless it gives one.
#[doc(alias = "ESMF_GridCompSetEntryPoint", alias = "ESMF_CplCompSetEntryPoint")]
pub struct Services<C> {
    phases: Vec<Phase>,
    entries: Vec<Entry<C>>,
    completion: Option<Entry<C>>,
    clash: Result<()>,
}

macro_rules! shorthands {
    ($($name:ident $stage:ident,)*) => {$(
        #[doc = concat!("Adds a phase to [`Stage::", stringify!($stage), "`].")]
        pub fn $name(
            &mut self,
            entry: impl FnMut(&mut C, &Context) -> Result<()> + 'static,
        ) -> &mut Self {
            self.phase(Stage::$stage, PhaseKey::First, entry)
        }
    )*};
}

impl<C> Services<C> {
    shorthands! {
        initialize Initialize,
        run Run,
        finalize Finalize,
        read_restart ReadRestart,
        write_restart WriteRestart,
    }

    /// Adds a phase with this number or name.
    pub fn phase<'a>(
        &mut self,
        stage: Stage,
        key: impl Into<PhaseKey<'a>>,
        entry: impl FnMut(&mut C, &Context) -> Result<()> + 'static,
    ) -> &mut Self {
        let key = key.into();
        if key != PhaseKey::First
            && let Some(taken) = self.phases.iter().find(|phase| phase.answers_to(stage, key))
        {
            self.clash = Err(error!(AlreadyExists, "{taken} is registered twice"));
        }
        let of_stage = self.phases.iter().filter(|phase| phase.stage == stage);
        let next = of_stage.map(|phase| phase.number.saturating_add(1)).max().unwrap_or(1);
        let (number, name) = match key {
            PhaseKey::First => (next, None),
            PhaseKey::Number(number) => (number, None),
            PhaseKey::Name(name) => (next, Some(name.to_owned())),
        };
        self.exact_phase(Phase { stage, number, name }, entry)
    }

    /// Adds a phase that stands for one of another component.
    #[doc(hidden)]
    pub fn exact_phase(
        &mut self,
        phase: Phase,
        entry: impl FnMut(&mut C, &Context) -> Result<()> + 'static,
    ) -> &mut Self {
        let before = |known: &Phase| (known.stage, known.number) < (phase.stage, phase.number);
        let at = self.phases.partition_point(before);
        self.phases.insert(at, phase);
        self.entries.insert(at, Box::new(entry));
        self
    }

    /// Makes every phase one of two halves: its entry point only starts the work, and `complete`
    /// waits for it when the parent does.
    #[doc(hidden)]
    pub fn completion(
        &mut self,
        complete: impl FnMut(&mut C, &Context) -> Result<()> + 'static,
    ) -> &mut Self {
        self.completion = Some(Box::new(complete));
        self
    }
}

/// A component with its entry points, whatever its type.
pub(super) trait Body {
    fn enter(&mut self, index: usize, cx: &Context) -> Result<()>;
    fn has_completion(&self) -> bool;
    fn complete(&mut self, cx: &Context) -> Result<()>;
    fn state(&mut self) -> &mut dyn Any;
}

impl<C: Component> Body for (C, Services<C>) {
    fn enter(&mut self, index: usize, cx: &Context) -> Result<()> {
        self.1.entries[index](&mut self.0, cx)
    }

    fn has_completion(&self) -> bool {
        self.1.completion.is_some()
    }

    fn complete(&mut self, cx: &Context) -> Result<()> {
        self.1.completion.as_mut().map_or(Ok(()), |complete| complete(&mut self.0, cx))
    }

    fn state(&mut self) -> &mut dyn Any {
        &mut self.0
    }
}

/// Returns a component's phases, sorted by stage and number, and the body that runs them.
pub(super) fn register<C: Component>(component: C) -> Result<(Vec<Phase>, Box<dyn Body>)> {
    let mut services =
        Services { phases: Vec::new(), entries: Vec::new(), completion: None, clash: Ok(()) };
    component.set_services(&mut services);
    services.clash.clone()?;
    Ok((std::mem::take(&mut services.phases), Box::new((component, services))))
}
