//! Carries orders out on components, on all the PETs that they run on.

use std::time::Duration;

use esmf_core::component::{Comp, PhaseKey, Stage, Status};
use esmf_core::info::Merge;
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_core::{Result, bail, did_you_mean};

use super::order::{Answer, Cargo, Contents, Order, Snapshot, Summary, Values, without_values};

pub(super) struct Member {
    pub comp: Comp,
    pub import: State,
    pub export: State,
}

pub(super) struct Host {
    pub vm: Vm,
    pub members: Vec<Member>,
}

impl Host {
    /// Carries out the orders that PET 0 gets from `next`, and gives it the answers, until an order
    /// closes or either of those fails. Collective.
    pub fn serve<C>(
        &self,
        mut client: Option<C>,
        next: impl Fn(&mut C) -> Result<Order>,
        reply: impl Fn(&mut C, Result<Answer>) -> Result<()>,
    ) -> Result<()> {
        let mut replied = Ok(());
        loop {
            let order =
                self.share(client.as_mut().map(|client| replied.and_then(|()| next(client))))?;
            let answer = self.vm.agree(self.carry_out(&order));
            replied = client.as_mut().map_or(Ok(()), |client| reply(client, answer));
            if matches!(order, Order::Close) {
                return Ok(());
            }
        }
    }

    /// Tells all PETs what PET 0 has heard.
    fn share(&self, heard: Option<Result<Order>>) -> Result<Order> {
        // An order may be hours away, and MPI's own wait would spin all that time.
        let mut bell = self.vm.start_broadcast::<u8>(0, &[])?;
        while self.vm.is_mpi() && !bell.is_ready_within(Duration::from_secs(3600))? {}
        bell.wait()?;
        let mut heard = self.vm.agree(heard.transpose())?;
        if let Some(order) = &mut heard {
            without_values(order, Order::values, |order| self.vm.broadcast_ref(0, order))?;
        }
        heard.map_or_else(|| self.vm.broadcast_value(0, None), Ok)
    }

    fn carry_out(&self, order: &Order) -> Result<Answer> {
        match order {
            Order::Survey => self.survey().map(Answer::Survey),
            Order::Close => Ok(Answer::Done),
            Order::Call { phase, clock, import, wanted } => {
                let member = &self.members[0];
                member.import.info().update(&import.info, Merge::Overwrite);
                let imports = self.contents(&member.import)?;
                for (path, values) in &import.fields {
                    match imports.get(path) {
                        // The phase may be the one that makes this field.
                        Err(_) if phase.stage() == Stage::Initialize => {}
                        array => values.scatter(array?)?,
                    }
                }
                let Member { comp, import, export } = member;
                self.vm.agree(comp.call(phase.stage(), phase, import, export, clock))?;
                let exports = self.contents(export)?;
                let mut wanted = wanted.clone();
                wanted.retain(|path| phase.stage() == Stage::Run || exports.get(path).is_ok());
                Ok(Answer::Called(Cargo {
                    info: export.info().copy(),
                    fields: exports.gather(&wanted)?,
                }))
            }
            Order::Drive { component, stage, phase, steps } => {
                let member = self.member(component)?;
                let key = PhaseKey::from(phase.as_deref());
                (0..*steps).try_for_each(|_| self.vm.agree(member.step(*stage, key)))?;
                Ok(Answer::Done)
            }
            Order::Fetch { component, field } => {
                let exports = self.contents(&self.member(component)?.export)?;
                let array = exports.get(field)?;
                let points = array.distgrid();
                Ok(Answer::Field(Snapshot {
                    element: array.kind().to_string(),
                    tiles: (0..points.tile_count())
                        .map(|tile| points.tile_shape(tile).into())
                        .collect(),
                    levels: array.ungridded_shape().into(),
                    info: array.info().copy(),
                    values: Values::gather(array)?,
                }))
            }
            Order::Put { component, field, values } => {
                values.scatter(self.contents(&self.member(component)?.import)?.get(field)?)?;
                Ok(Answer::Done)
            }
        }
    }

    pub fn survey(&self) -> Result<Vec<Summary>> {
        let summarize = |Member { comp, import, export }: &Member| {
            let summary = Summary {
                name: comp.name().into(),
                status: comp.status(),
                time: comp.clock().map(|clock| clock.current_time().to_string()),
                phases: Stage::ALL.into_iter().flat_map(|stage| comp.phases(stage)).collect(),
                imports: self.contents(import)?.paths(),
                exports: self.contents(export)?.paths(),
            };
            // Only the component's own PETs know it.
            let mine = comp.vm().is_some_and(|vm| vm.pet() == 0).then_some(summary);
            self.vm.all_merge(&mine, |first, later| *first = first.take().or(later))
        };
        self.members.iter().filter_map(|member| summarize(member).transpose()).collect()
    }

    fn member(&self, name: &str) -> Result<&Member> {
        let Some(member) = self.members.iter().find(|member| member.comp.name() == name) else {
            let hint = did_you_mean(name, self.members.iter().map(|member| member.comp.name()));
            bail!(NotFound, "there is no component `{name}`{hint}");
        };
        Ok(member)
    }

    fn contents(&self, state: &State) -> Result<Contents> {
        state.reconcile(&self.vm)?;
        let mut contents = Contents::of(&state.seen_from(&self.vm));
        contents.arrays.retain(|(_, array)| array.vm().has_same_pets(&self.vm));
        Ok(contents)
    }
}

impl Member {
    fn step(&self, stage: Stage, key: PhaseKey) -> Result<()> {
        let clock = self.comp.clock().filter(|_| stage == Stage::Run);
        let is_live = self.comp.status() == Status::Initialized;
        if let Some(clock) = clock.as_ref().filter(|clock| is_live && clock.is_done()) {
            let (name, time) = (self.comp.name(), clock.current_time());
            bail!(InvalidState, "component `{name}` has reached its stop time, {time}");
        }
        self.comp.call(stage, key, &self.import, &self.export, None)?;
        Ok(clock.map_or(Ok(()), |clock| clock.advance())?)
    }
}
