//! Entering a phase, and what becomes of its errors.

use esmf_time::Clock;

use super::handle::{Pending, Service};
use super::services::Body;
use super::{Comp, Context, PhaseKey, Stage, Status};
use crate::state::State;
use crate::{Error, Result, bail, did_you_mean};

macro_rules! shorthands {
    ($($name:ident $stage:ident $grid:literal $coupler:literal,)*) => {$(
        #[doc = concat!("Calls the first phase of [`Stage::", stringify!($stage), "`].")]
        /// See [`Comp::call`].
        #[doc(alias = $grid, alias = $coupler)]
        pub fn $name<'c>(
            &self,
            import: &State,
            export: &State,
            clock: impl Into<Option<&'c Clock>>,
        ) -> Result<()> {
            self.call(Stage::$stage, PhaseKey::First, import, export, clock)
        }
    )*};
}

impl Comp {
    shorthands! {
        initialize Initialize "ESMF_GridCompInitialize" "ESMF_CplCompInitialize",
        run Run "ESMF_GridCompRun" "ESMF_CplCompRun",
        finalize Finalize "ESMF_GridCompFinalize" "ESMF_CplCompFinalize",
        read_restart ReadRestart "ESMF_GridCompReadRestart" "ESMF_CplCompReadRestart",
        write_restart WriteRestart "ESMF_GridCompWriteRestart" "ESMF_CplCompWriteRestart",
    }

    /// Runs a phase. Collective on the component's PETs; on others it does nothing.
    ///
    /// Without a `clock` the phase gets the component's own. A component may leave out `initialize`
    /// and `finalize`, and those calls then do nothing.
    ///
    /// # Errors
    /// An error starts with the component's path, the phase and the model time. One that leaves the
    /// phase, or a panic, stops the component's other PETs, and the component cannot run again.
    /// The parent's Vm goes on unless the parent passes the error on.
    #[doc(alias = "ESMF_SYNC_VASBLOCKING")]
    pub fn call<'a, 'c>(
        &self,
        stage: Stage,
        phase: impl Into<PhaseKey<'a>>,
        import: &State,
        export: &State,
        clock: impl Into<Option<&'c Clock>>,
    ) -> Result<()> {
        self.begin(stage, phase.into(), [import, export], clock.into())?;
        self.wait()
    }

    /// Starts what [`Comp::call`] does; [`Comp::wait`] must follow before the next call.
    ///
    /// A component behind a tunnel works meanwhile. Any other needs the calling PETs, so they do
    /// its work here, and only its result waits.
    #[doc(alias("ESMF_Sync_Flag", "ESMF_SYNC_NONBLOCKING"))]
    pub fn start<'a, 'c>(
        &self,
        stage: Stage,
        phase: impl Into<PhaseKey<'a>>,
        import: &State,
        export: &State,
        clock: impl Into<Option<&'c Clock>>,
    ) -> Result<()> {
        self.begin(stage, phase.into(), [import, export], clock.into())
    }

    /// Returns the result of the phase that was started, if one was. Collective on the component's
    /// PETs.
    #[doc(alias = "ESMF_GridCompWait", alias = "ESMF_CplCompWait")]
    pub fn wait(&self) -> Result<()> {
        match (self.inner.pending.take(), self.inner.service.get()) {
            (Some(Pending::Done(result)), _) => result,
            (Some(Pending::Running(cx)), Some(service)) => {
                let result = self.inside(service, &cx, &mut |body| body.complete(&cx));
                self.settle(service, cx.stage(), result)
            }
            _ => Ok(()),
        }
    }

    /// Does what [`Comp::wait`] does, and then holds all the parent's PETs until each has the
    /// result. Collective on the parent's PETs.
    #[doc(alias = "ESMF_SYNC_BLOCKING")]
    pub fn wait_everywhere(&self) -> Result<()> {
        self.inner.parent.agree(self.wait())
    }

    fn begin(
        &self,
        stage: Stage,
        key: PhaseKey,
        states: [&State; 2],
        clock: Option<&Clock>,
    ) -> Result<()> {
        if self.inner.listed.is_none() {
            return Ok(());
        }
        let clock = clock.cloned().or_else(|| self.clock());
        let refused = |cause: Error| {
            let when = clock.as_ref().map(|clock| format!(" at {}", clock.current_time()));
            let phase = match key {
                PhaseKey::First => String::new(),
                PhaseKey::Number(number) => format!(" phase {number}"),
                PhaseKey::Name(name) => format!(" phase `{name}`"),
            };
            let (path, when) = (self.path(), when.unwrap_or_default());
            cause.context(format_args!("component `{path}`, {stage}{phase}{when}"))
        };
        let (service, index) = self.admit(stage, key, clock.is_some()).map_err(refused)?;
        let pending = match (index.zip(clock), &service.granted.vm) {
            (None, _) => Pending::Done(self.record(stage, Ok(()))),
            (Some(_), None) => Pending::Done(self.settle(service, stage, Ok(()))),
            (Some((index, clock)), Some(vm)) => {
                let states = states.map(|state| state.seen_from(vm));
                self.inner.states.replace(Some(states.clone()));
                let cx = Context::new(self, vm, service.phases[index].clone(), states, clock);
                let result = self.inside(service, &cx, &mut |body| body.enter(index, &cx));
                if result.is_ok() && service.body.borrow().has_completion() {
                    Pending::Running(Box::new(cx))
                } else {
                    Pending::Done(self.settle(service, stage, result))
                }
            }
        };
        self.inner.pending.replace(Some(pending));
        Ok(())
    }

    /// Checks that the call is in order, and finds its phase.
    fn admit(&self, stage: Stage, key: PhaseKey, timed: bool) -> Result<(&Service, Option<usize>)> {
        let Some(service) = self.inner.service.get() else {
            bail!(InvalidState, "it has no entry points; call `set_services` first");
        };
        if service.body.try_borrow_mut().is_err() {
            bail!(InvalidState, "it is in a phase already, and cannot call itself");
        }
        if self.inner.pending.borrow().is_some() {
            bail!(InvalidState, "an earlier call was started; call `wait` first");
        }
        let has = |stage| service.phases.iter().any(|phase| phase.stage() == stage);
        let index = service.phases.iter().position(|phase| phase.answers_to(stage, key));
        let optional =
            key == PhaseKey::First && matches!(stage, Stage::Initialize | Stage::Finalize);
        if index.is_none() && !optional {
            let known = self.phases(stage).into_iter();
            let hint = match key {
                _ if !has(stage) => format!("; it registers no {stage} phase at all"),
                PhaseKey::Name(name) => did_you_mean(
                    name,
                    known.map(|phase| phase.name().map_or(phase.number().to_string(), Into::into)),
                ),
                _ => {
                    let numbers: Vec<_> = known.map(|phase| phase.number().to_string()).collect();
                    format!("; its {stage} phases are {}", numbers.join(", "))
                }
            };
            bail!(NotFound, "it has no such phase{hint}");
        }
        match (self.status(), stage) {
            (Status::Failed, _) => bail!(InvalidState, "an earlier phase failed"),
            (_, Stage::Initialize | Stage::ReadRestart) | (Status::Finalized, Stage::Finalize) => {}
            (Status::Created, _) if has(Stage::Initialize) => {
                bail!(InvalidState, "it is not initialized; call `initialize` first")
            }
            (Status::Finalized, _) => {
                bail!(InvalidState, "it is finalized; call `initialize` to start it again")
            }
            _ => {}
        }
        if index.is_some() && !timed {
            bail!(
                InvalidArgument,
                "the call gives no clock, and the component has none of its own"
            );
        }
        Ok((service, index))
    }

    /// Runs the component's own code.
    fn inside(
        &self,
        service: &Service,
        cx: &Context,
        work: &mut dyn FnMut(&mut dyn Body) -> Result<()>,
    ) -> Result<()> {
        let began_at = cx.clock().current_time();
        let result = cx.vm().catch_panic(|| {
            let _timed = cx.vm().profiler().region(&format!("[{}] {}", self.name(), cx.phase()));
            let _applied = service.granted.apply()?;
            work(&mut **service.body.borrow_mut())
        });
        result.map_err(|cause| {
            let place = format!("component `{}", self.path());
            // The error of a descendant, or of what this one stands for, names it already.
            let said = cause.to_string();
            if said.contains(&format!("{place}/")) || said.starts_with(&format!("{place}`, ")) {
                return cx.vm().poison(cause);
            }
            cx.vm().poison(cause.context(format_args!("{place}`, {} at {began_at}", cx.phase())))
        })
    }

    fn settle(&self, service: &Service, stage: Stage, result: Result<()>) -> Result<()> {
        self.record(stage, service.granted.share_result(result))
    }

    fn record(&self, stage: Stage, result: Result<()>) -> Result<()> {
        self.inner.status.set(match stage {
            _ if result.is_err() => Status::Failed,
            Stage::Initialize => Status::Initialized,
            Stage::Finalize => Status::Finalized,
            _ => self.status(),
        });
        result
    }
}
