//! An application's components, each to be driven by itself.

use std::collections::BTreeSet;

use esmf_core::Result;
use esmf_core::component::{Component, Context, GridComp, Services, Stage};
use esmf_core::state::State;
use esmf_core::vm::Vm;
use esmf_time::Clock;
use indexmap::IndexMap;

use super::assembly::build_members;
use super::member::Member;
use super::schedule::Schedule;
use super::sequence::{Action, Statement};
use super::span::Span;
use super::{Driver, Turn};

impl Driver {
    /// Returns each component but the mediator, with its import and export States, and with no
    /// connectors. Collective.
    ///
    /// Each runs on all the PETs, whatever its `petList`, and writes no history. Its clock has the
    /// step that the run sequence first gives it, or else its `timeStep`, or the driver's.
    pub fn components(&self, vm: &Vm) -> Result<Vec<(GridComp, State, State)>> {
        let application = &self.application;
        let whole = application.elapsed_at(application.stop)?;
        let outer_step = application.step.unwrap_or(whole);
        let mut uses: IndexMap<String, (Span, BTreeSet<Option<String>>)> = IndexMap::new();
        if let Some(sequence) = &application.sequence {
            Schedule::new(sequence, whole, outer_step, &mut |line: &Statement, step| {
                if let Action::Run { label, phase } = &line.action {
                    uses.entry(label.clone())
                        .or_insert((step, BTreeSet::new()))
                        .1
                        .insert(phase.clone());
                }
                Ok(())
            })?;
        }
        let mut members = build_members(self, vm, None, &mut Vec::new())?;
        members.retain(|member| member.turn != Turn::Mediator);
        let wrap = |member: Member| {
            let unlisted = (member.entry.step.unwrap_or(outer_step), [None].into());
            let (step, phases) = uses.get(member.label()).cloned().unwrap_or(unlisted);
            phases.iter().try_for_each(|phase| member.check_line(phase.as_deref(), step))?;
            let clock =
                Clock::new(application.start, step.to_interval()?).run_until(application.stop);
            let [import, export] =
                ["import", "export"].map(|kind| State::new(&format!("{} {kind}", member.label())));
            for (state, ports) in [(&import, &member.imports), (&export, &member.exports)] {
                ports.iter().try_for_each(|port| state.add_as(&port.path(), &port.field))?;
            }
            let mut comp = GridComp::builder(member.label()).clock(clock).create(vm)?;
            comp.set_services(Apart { member, phases })?;
            Ok((comp, import, export))
        };
        members.into_iter().map(wrap).collect()
    }
}

/// A member has been built by the time that its fields are known, so here `initialize` is the rest
/// of its start, which reads the first imports.
struct Apart {
    member: Member,
    phases: BTreeSet<Option<String>>,
}

impl Component for Apart {
    fn set_services(&self, services: &mut Services<Self>) {
        let pass_on = |apart: &mut Self, cx: &Context| {
            apart.member.call(cx.stage(), cx.phase().name(), cx.clock())
        };
        services.initialize(|apart, cx| apart.member.start(cx.clock())).finalize(pass_on);
        for phase in &self.phases {
            services.phase(Stage::Run, phase.as_deref(), pass_on);
        }
    }
}
