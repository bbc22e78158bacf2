//! What a phase sees of its component and of the call.

use std::fmt::Display;

use esmf_time::Clock;

use super::handle::Settings;
use super::resources::{Granted, Stream};
use super::{Comp, Phase, Stage};
use crate::Result;
use crate::config::{Config, HConfig};
use crate::geometry::Geom;
use crate::info::Info;
use crate::state::State;
use crate::vm::Vm;

/// The arguments of a phase: its Vm, its States and its clock.
#[derive(Clone)]
pub struct Context {
    comp: Comp,
    vm: Vm,
    phase: Phase,
    states: [State; 2],
    clock: Clock,
    settings: Settings,
}

impl Context {
    pub(super) fn new(
        comp: &Comp,
        vm: &Vm,
        phase: Phase,
        states: [State; 2],
        clock: Clock,
    ) -> Self {
        let settings = comp.inner.settings.borrow().clone();
        Self { comp: comp.clone(), vm: vm.clone(), phase, states, clock, settings }
    }

    /// Returns the component's Vm.
    pub fn vm(&self) -> &Vm {
        &self.vm
    }

    /// Returns the State that comes in.
    pub fn import(&self) -> &State {
        &self.states[0]
    }

    /// Returns the State that goes out.
    pub fn export(&self) -> &State {
        &self.states[1]
    }

    /// Returns the caller's clock, or the component's own if the caller gave none.
    pub fn clock(&self) -> &Clock {
        &self.clock
    }

    /// Returns the component's handle, for its own clock, its attached methods and its settings.
    pub fn component(&self) -> &Comp {
        &self.comp
    }

    /// Returns the name that the component was called by.
    pub fn name(&self) -> &str {
        self.comp.name()
    }

    /// Returns the component's path, as in `earth/ocean`.
    pub fn path(&self) -> &str {
        self.comp.path()
    }

    /// Returns the stage of the running phase.
    pub fn stage(&self) -> Stage {
        self.phase.stage()
    }

    /// Returns the running phase.
    pub fn phase(&self) -> &Phase {
        &self.phase
    }

    /// Returns the resource file that the component had when the phase began.
    pub fn config(&self) -> Option<&Config> {
        self.settings.config.as_ref()
    }

    /// Returns the YAML settings that the component had when the phase began.
    pub fn hconfig(&self) -> Option<&HConfig> {
        self.settings.hconfig.as_ref()
    }

    /// Returns the first geometry that the component had when the phase began.
    pub fn geom(&self) -> Option<&Geom> {
        self.settings.geoms.first()
    }

    /// Returns the component's metadata.
    pub fn info(&self) -> &Info {
        self.comp.info()
    }

    /// Returns the number of threads that this PET should work on: one for each core that it has
    /// taken over, or else those of the process.
    pub fn threads(&self) -> usize {
        self.granted().threads().unwrap_or_else(|| self.vm.numeric_threads())
    }

    /// Runs `work` so that its `rayon` calls use [`Context::threads`] threads.
    pub fn in_parallel<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        Ok(match self.granted().pool()? {
            Some(pool) => pool.install(work),
            None => work(),
        })
    }

    /// Writes a line to the component's standard output, which may be redirected.
    pub fn println(&self, line: impl Display) -> Result<()> {
        self.granted().write(Stream::Output, &format!("{line}\n"))
    }

    /// Writes a line to the component's standard error, which may be redirected.
    pub fn eprintln(&self, line: impl Display) -> Result<()> {
        self.granted().write(Stream::Error, &format!("{line}\n"))
    }

    fn granted(&self) -> &Granted {
        &self.comp.inner.service.get().expect("a phase runs only after `set_services`").granted
    }
}

impl std::fmt::Debug for Context {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Context(`{}`, {})", self.path(), self.phase)
    }
}
