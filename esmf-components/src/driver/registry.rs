//! The front door: an application, the models that it may name, and how to run it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use esmf_core::Result;
use esmf_core::component::{Comp, Component};
use esmf_core::config::HConfig;
use esmf_core::vm::Vm;

use super::application::Application;
use super::assembly::Assembly;
use super::{Model, Options, Outcome, Progress, Setup};

pub(super) type Constructor = Rc<dyn Fn(&Setup) -> Result<Box<dyn Model>>>;
type Installer = Rc<dyn Fn(&mut Comp) -> Result<()>>;

#[derive(Clone)]
pub(super) enum Maker {
    Model(Constructor),
    Component(Installer),
}

/// When a component is built. The later ones adapt to the earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Turn {
    Ordinary,
    StandIn,
    Mediator,
}

/// Runs the coupled application that a YAML file describes. Each PET makes its own.
///
/// ```
/// # use esmf_components::driver::{Driver, Model, Setup};
/// # use esmf_core::{Result, component::Context, field::Field, vm::Vm};
/// struct Lake(Field<f64>);
///
/// impl Model for Lake {
///     fn run(&mut self, cx: &Context) -> Result<()> {
///         *self.0.write()? += 1e-5 * cx.clock().time_step().as_seconds()?;
///         Ok(())
///     }
/// }
///
/// let yaml = "
/// ESMX:
///   App: {startTime: 2000-01-01, stopTime: 2000-01-03}
///   Driver: {componentList: [LAKE], timeStep: PT6H}
/// LAKE: {model: lake, grid: 10x10}";
/// # let out = tempfile::tempdir().unwrap();
/// let outcome = Driver::from_text(yaml, "lake.yaml")?
///     .model("lake", |setup: &Setup| Ok(Lake(setup.export("level", "m", &setup.grid("1x1")?)?)))
///     .out(&out)
///     .run(&Vm::single())?;
/// assert!(outcome.is_complete() && out.path().join("final.nc").exists());
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("NUOPC_Driver", "ESMX"))]
pub struct Driver {
    pub(super) application: Application,
    /// By name in lower case.
    pub(super) makers: BTreeMap<String, (Turn, Maker)>,
    pub(super) out: PathBuf,
    pub(super) stop: Option<String>,
    pub(super) restart: Option<PathBuf>,
    pub(super) stubs: bool,
    pub(super) stops_on_signals: bool,
    pub(super) watcher: Box<dyn Fn(&Progress)>,
}

impl Driver {
    /// Reads an application. Paths in it are sought beside it first.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::new(&HConfig::load(&path)?, path.as_ref().parent().unwrap_or(Path::new("")))
    }

    /// Parses an application. Messages call the text `name`.
    pub fn from_text(yaml: &str, name: &str) -> Result<Self> {
        Self::new(&HConfig::parse(yaml, name)?, Path::new(""))
    }

    fn new(file: &HConfig, folder: &Path) -> Result<Self> {
        Ok(crate::built_in::register(Self {
            application: Application::new(file, folder)?,
            makers: BTreeMap::new(),
            out: "out".into(),
            stop: None,
            restart: None,
            stubs: false,
            stops_on_signals: false,
            watcher: Box::new(|_| ()),
        }))
    }

    /// Lets the file say `model: name`, in any letter case. It may replace a built-in model.
    #[must_use]
    pub fn model<M: Model>(
        self,
        name: &str,
        build: impl Fn(&Setup) -> Result<M> + 'static,
    ) -> Self {
        self.model_in_turn(Turn::Ordinary, name, build)
    }

    pub(crate) fn model_in_turn<M: Model>(
        mut self,
        turn: Turn,
        name: &str,
        build: impl Fn(&Setup) -> Result<M> + 'static,
    ) -> Self {
        let constructor: Constructor = Rc::new(move |setup| Ok(Box::new(build(setup)?)));
        self.makers.insert(name.to_lowercase(), (turn, Maker::Model(constructor)));
        self
    }

    /// Returns the maps of the components that name this model.
    pub(crate) fn options_of(&self, model: &str) -> Vec<&Options> {
        let entries = self.application.components.iter();
        let chosen = entries.filter(|entry| entry.model.eq_ignore_ascii_case(model));
        chosen.map(|entry| &entry.options).collect()
    }

    /// Does for a plain [`Component`] what [`model`](Self::model) does.
    ///
    /// The fields that its first initialize phase adds to its states are its advertisement, with
    /// their units in the metadata key `Units`. Its map is `cx.hconfig()`. A checkpoint holds its
    /// imports and exports; for the rest, its restart phases are called if it has them.
    #[must_use]
    pub fn component<C: Component>(mut self, name: &str, make: impl Fn() -> C + 'static) -> Self {
        let installer: Installer = Rc::new(move |comp| comp.set_services(make()));
        self.makers.insert(name.to_lowercase(), (Turn::Ordinary, Maker::Component(installer)));
        self
    }

    /// Sets the folder for history, checkpoint and report; by default `out`.
    #[must_use]
    pub fn out(self, folder: impl AsRef<Path>) -> Self {
        Self { out: folder.as_ref().into(), ..self }
    }

    /// Stops, with a checkpoint, at the first step that starts at or after this ISO time.
    #[must_use]
    pub fn stop(self, time: &str) -> Self {
        Self { stop: Some(time.into()), ..self }
    }

    /// Goes on from a checkpoint, on any number of PETs.
    #[must_use]
    pub fn restart(self, checkpoint: impl AsRef<Path>) -> Self {
        Self { restart: Some(checkpoint.as_ref().into()), ..self }
    }

    /// Sets whether a stub stands in for each model that is neither registered nor a library.
    #[must_use]
    pub fn stub(self, stubs: bool) -> Self {
        Self { stubs, ..self }
    }

    /// Makes SIGTERM and Ctrl-C end the run with a checkpoint. It takes over those signals for
    /// the rest of the process's life; repeating one after some seconds ends the process at once.
    #[must_use]
    pub fn stop_on_signals(self) -> Self {
        Self { stops_on_signals: true, ..self }
    }

    /// Has PET 0 call `watcher` at each step.
    #[must_use]
    pub fn on_progress(self, watcher: impl Fn(&Progress) + 'static) -> Self {
        Self { watcher: Box::new(watcher), ..self }
    }

    /// Checks the application, runs it, and writes its output. Collective.
    ///
    /// # Errors
    /// A mistake in the application is reported with its file and line, and nothing is written.
    /// After a failure in the run, the last checkpoint and the history up to it remain.
    pub fn run(&self, vm: &Vm) -> Result<Outcome> {
        super::run::run(self, vm)
    }

    /// Checks the application, and returns its schedule and coupling graph as text. It needs only
    /// one PET whatever the PET lists say, and writes nothing. Collective.
    pub fn dry_run(&self, vm: &Vm) -> Result<String> {
        Ok(Assembly::new(self, vm, None)?.describe(&self.application))
    }
}
