//! The component that holds one side or both, and walks them through the driver's steps.
//!
//! The driver's clock is the ocean's, and the ice is one interval behind it. A step of the driver
//! ends with the report of the melt, so every checkpoint is the state that Termination leaves.

use std::time::Duration;

use esmf_core::component::Context;
use esmf_core::{Result, ResultExt, bail, did_you_mean};

use super::cavity::Cavity;
use super::channel::{Channel, Queues};
use super::machine::Machine;
use super::protocol::{ADVANCE, REPORT, START_UP, Side, Step};
use super::shelf::Shelf;
use crate::driver::{Books, Model, Options, Setup, Snapshot};

pub(crate) const NAME: &str = "ice_ocean";

/// What passes at the end of the run.
#[derive(Clone, Copy, PartialEq)]
enum Termination {
    /// The times and the melt.
    On,
    /// Nothing, as in MITgcm.
    Off,
    /// The base too, as when MITgcm runs one step past the end.
    Full,
}

pub(crate) struct IceOcean {
    machines: Vec<Machine>,
    /// None if the other side is nowhere to be found, which a dry run does not mind.
    channel: Option<Box<dyn Channel>>,
    termination: Termination,
    /// The coupling interval \[s\], once start-up has fixed it.
    interval: Option<f64>,
}

fn patience(options: &Options) -> Result<Duration> {
    match options.get("patience")?.unwrap_or(600.0) {
        seconds @ 0.1..=1e7 => Ok(Duration::from_secs_f64(seconds)),
        _ => bail!(OutOfRange, "{}: `patience` must be 0.1 to 1e7 s", options.place("patience")),
    }
}

fn termination(options: &Options) -> Result<Termination> {
    let Some(node) = options.node("termination") else { return Ok(Termination::On) };
    match node.as_str()?.to_lowercase().as_str() {
        "on" | "true" => Ok(Termination::On),
        "off" | "false" => Ok(Termination::Off),
        "full" => Ok(Termination::Full),
        other => {
            let hint = did_you_mean(other, ["on", "off", "full"]);
            Err(node.error(format_args!("unknown `termination` `{other}`{hint}")))
        }
    }
}

/// Returns the side, and its patience, if one of these models needs a second executable.
pub(super) fn lone_side(models: &[&Options]) -> Result<Option<(Side, Duration)>> {
    let mut lone = None;
    for options in models {
        let side = match ["ice", "ocean"].map(|key| options.node(key).is_some()) {
            [true, true] => continue,
            [true, false] => Side::Ice,
            [false, true] => Side::Ocean,
            _ => bail!(NotFound, "{}: give the map `ice`, `ocean` or both", options.place("model")),
        };
        if lone.replace((side, patience(options)?)).is_some() {
            bail!(
                Unsupported,
                "{}: only one component can talk to another executable; for one program, give one \
                 component both `ice` and `ocean`",
                options.place("model")
            );
        }
    }
    Ok(lone)
}

#[cfg(feature = "mpi")]
fn connect(link: i32, pet: usize, patience: Duration) -> Result<Box<dyn Channel>> {
    Ok(Box::new(super::intercomm::Intercomm::new(link, pet, patience)?))
}

#[cfg(not(feature = "mpi"))]
fn connect(_: i32, _: usize, _: Duration) -> Result<Box<dyn Channel>> {
    bail!(Unsupported, "this build has no MPI; build it with the feature `mpi`")
}

impl IceOcean {
    /// `link` is the Fortran handle of the intercommunicator, if there is one. Collective.
    pub fn new(setup: &Setup, link: Option<i32>) -> Result<Self> {
        let (vm, options) = (setup.vm(), setup.options());
        let (termination, patience) = (termination(options)?, patience(options)?);
        let channel = match (lone_side(&[options])?, link) {
            (None, _) => Some(Box::new(Queues::default()) as Box<dyn Channel>),
            (Some(_), Some(link)) => Some(vm.agree(connect(link, vm.pet(), patience))?),
            (Some(_), None) => None,
        };
        let mut machines = Vec::new();
        if let Some(settings) = setup.option("ice")? {
            let shelf = Shelf::new(setup, settings).context(setup.place("ice"))?;
            machines.push(Machine::new(vm, Side::Ice, shelf));
        }
        if let Some(settings) = setup.option("ocean")? {
            let cavity = Cavity::new(setup, settings).context(setup.place("ocean"))?;
            machines.push(Machine::new(vm, Side::Ocean, cavity));
        }
        machines.iter().try_for_each(|machine| machine.party.publish())?;
        Ok(Self { machines, channel, termination, interval: None })
    }

    fn schedule(&mut self, steps: &[Step], exchange: &str) {
        self.machines.iter_mut().for_each(|machine| machine.schedule(steps, exchange));
    }

    /// Lets the sides take turns until all their steps are done.
    fn take_steps(&mut self) -> Result<()> {
        let Some(channel) = &mut self.channel else {
            bail!(
                InvalidState,
                "the other side must be a second program; start a build with MPI as \
                 `mpirun -n N ICE : -n M OCEAN`, or give both `ice` and `ocean`"
            );
        };
        while let Some(waiting) = self.machines.iter().find_map(Machine::next_step) {
            let turns = self.machines.iter_mut().map(|machine| machine.advance(&mut **channel));
            if turns.sum::<Result<usize>>()? == 0 {
                bail!(Communication, "{waiting}: the peer waits too");
            }
        }
        Ok(())
    }
}

impl Model for IceOcean {
    fn run(&mut self, cx: &Context) -> Result<()> {
        let clock = cx.clock();
        let interval = clock.time_step().as_seconds()?;
        if interval.fract() != 0.0 || self.interval.is_some_and(|first| first != interval) {
            bail!(
                InvalidArgument,
                "the step is {interval} s, but a coupling interval is whole seconds and never changes"
            );
        }
        self.machines.iter_mut().try_for_each(|machine| machine.party.prepare(interval))?;
        let now = clock.current_time().checked_since(clock.start_time())?.as_seconds()?;
        let exchange_at = |time: f64| format!("the exchange at {time} s");
        let is_first = self.interval.replace(interval).is_none();
        let opening = if is_first { "start-up".into() } else { exchange_at(now) };
        // Without Termination the peer may be gone after any interval, so the report has to wait.
        let reports_late = self.termination == Termination::Off;
        if is_first || reports_late {
            self.schedule(if is_first { START_UP } else { REPORT }, &opening);
        }
        self.schedule(ADVANCE, &opening);
        if !reports_late {
            let is_last = clock.stop_time() == Some(clock.next_time()?);
            let closing = if is_last { "Termination".into() } else { exchange_at(now + interval) };
            self.schedule(REPORT, &closing);
        }
        self.take_steps()?;
        self.machines.iter().try_for_each(|machine| machine.party.publish())
    }

    fn finalize(&mut self, _: &Context) -> Result<()> {
        if self.termination != Termination::Full || self.interval.is_none() {
            return Ok(());
        }
        self.schedule(&ADVANCE[..1], "Termination");
        self.take_steps()
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        self.machines.iter_mut().try_for_each(|machine| machine.party.checkpoint(snapshot))
    }

    fn books(&self) -> Option<Books> {
        let mut books = Books::default();
        self.machines.iter().for_each(|machine| machine.party.enter(&mut books));
        Some(books)
    }
}
