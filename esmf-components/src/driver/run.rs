//! The run itself: the first exchange, the steps, and what is written on the way.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::time::{Instant, SystemTime};

use esmf_core::component::Stage;
use esmf_core::vm::{Reduce, Vm};
use esmf_core::{Result, ResultExt, bail};
use esmf_time::{Clock, TimeInterval};
use petgraph::visit::EdgeRef;
use serde::{Deserialize, Serialize};

use super::application::{Application, plain_name};
use super::assembly::{Assembly, Task};
use super::budget::Ledger;
use super::checkpoint::{self, Part, Reader};
use super::connector::{Connector, WeightCache};
use super::folder::Folder;
use super::history::History;
use super::member::Member;
use super::outcome::check_closure;
use super::output::{Contents, FieldFile};
use super::registry::Turn;
use super::schedule::Event;
use super::span::Span;
use super::{Budget, Driver, Outcome, Progress, Snapshot, report, signals};
use crate::places;

/// Where the driver is, and what it has noted for the report.
#[derive(Serialize, Deserialize)]
pub(super) struct Diary {
    elapsed: Span,
    /// When the present history interval began.
    window: Span,
    ledger: Ledger,
    /// For each history interval, its ends in days from the start, and the budgets at its end.
    pub records: Vec<([f64; 2], Vec<Budget>)>,
}

pub(super) struct Run<'a> {
    pub vm: &'a Vm,
    pub application: &'a Application,
    pub assembly: &'a Assembly,
    pub folder: &'a Folder,
    pub connectors: Vec<Connector>,
    pub histories: Vec<History>,
    pub diary: Diary,
    /// What a checkpoint must share with this application, and what to call each.
    identity: Vec<(String, String)>,
    /// The wall time that this PET has spent on files \[s\].
    pub writing: f64,
}

pub(super) fn run(driver: &Driver, vm: &Vm) -> Result<Outcome> {
    let (began, began_at) = (Instant::now(), SystemTime::now());
    if driver.stops_on_signals {
        vm.agree(signals::listen())?;
    }
    let application = &driver.application;
    let stop = driver
        .stop
        .as_ref()
        .map(|text| application.start.calendar().parse(text).context("in --stop"))
        .transpose()?;
    let reader = driver.restart.as_ref().map(|path| Reader::open(vm, path)).transpose()?;
    let folder = Folder::prepare(vm, &driver.out, application, reader.is_some())?;
    let assembly = Assembly::new(driver, vm, Some(&folder))?;
    let mut warnings = assembly.warnings.clone();
    let mut run = Run::new(vm, application, &assembly, &folder, &mut warnings)?;
    if let Some(mut reader) = reader {
        reader.restore(vm, &mut run.parts())?;
        run.restart_phases(Stage::ReadRestart)?;
    }
    let (first, last) =
        (application.time_at(run.diary.elapsed)?, application.time_at(assembly.schedule.length)?);
    if first > last {
        bail!(OutOfRange, "the checkpoint is of {first}, after the application's end at {last}");
    }
    if let Some(stop) = stop.filter(|stop| !(first..=last).contains(stop)) {
        bail!(OutOfRange, "--stop is {stop}, but the run goes from {first} to {last}");
    }
    let finals = run.final_contents()?;
    folder.open(vm)?;
    warnings.iter().filter(|_| vm.pet() == 0).for_each(|warning| eprintln!("warning: {warning}"));

    run.step_until(driver, application.elapsed_at(stop.unwrap_or(last))?)?;
    let time = application.time_at(run.diary.elapsed)?;
    let budgets = run.finish(&finals)?;
    let wall_time = began.elapsed().as_secs_f64();
    let outcome = Outcome {
        time,
        is_complete: time == last,
        budgets,
        warnings,
        wall_time,
        folder: driver.out.clone(),
    };
    if vm.pet() == 0 && driver.restart.is_none() {
        folder.warn_of_older_history(application, began_at);
    }
    report::write(&run, &outcome)?;
    check_closure(application, &outcome)?;
    Ok(outcome)
}

/// Returns the first of `start + interval`, `start + 2 * interval`… that lies after `elapsed`.
fn next_after(application: &Application, interval: TimeInterval, elapsed: Span) -> Result<Span> {
    let nth = |count: i64| {
        application.elapsed_at(application.start.checked_add(interval.checked_mul(count)?)?)
    };
    // Months differ in length, so the estimate starts low.
    let mut count = ((0.9 * elapsed.seconds() / nth(1)?.seconds()) as i64).max(1);
    if !interval.has_months() {
        count = (elapsed.seconds() / nth(1)?.seconds()) as i64;
    }
    while nth(count)? <= elapsed {
        count += 1;
    }
    nth(count)
}

impl<'a> Run<'a> {
    /// Makes the connectors, and brings every component its first imports.
    fn new(
        vm: &'a Vm,
        application: &'a Application,
        assembly: &'a Assembly,
        folder: &'a Folder,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let members = &assembly.members;
        let mut cache = WeightCache {
            folder: application.weight_cache.as_deref(),
            known: HashMap::new(),
            warnings,
        };
        let mut identity = vec![
            (
                "start time".into(),
                format!("{} ({})", application.start, application.start.calendar()),
            ),
            ("run sequence".into(), assembly.sequence.to_string()),
        ];
        for member in members {
            let cells =
                member.exports.first().map(|port| places::fingerprint(&port.geom)).transpose()?;
            identity.push((
                format!("model or grid for {}", member.label()),
                format!("{} {cells:x?}", member.entry.model.to_lowercase()),
            ));
        }
        let mut connectors = Vec::new();
        for edge in assembly.graph.edge_references() {
            let ends = [edge.source().index(), edge.target().index()];
            connectors.push(Connector::new(members, ends, edge.weight(), &mut cache, folder)?);
        }
        let diary = Diary {
            elapsed: Span::ZERO,
            window: Span::ZERO,
            ledger: Ledger::default(),
            records: Vec::new(),
        };
        let mut run = Self {
            vm,
            application,
            assembly,
            folder,
            connectors,
            histories: Vec::new(),
            diary,
            identity,
            writing: 0.0,
        };

        let clock = run.clock(Span::ZERO, assembly.schedule.length)?;
        for of_mediator in [false, true] {
            for position in 0..run.connectors.len() {
                if (members[run.connectors[position].source].turn == Turn::Mediator) == of_mediator
                {
                    vm.agree(run.check_exports(position, Span::ZERO))?;
                    run.connectors[position].deliver()?;
                }
            }
            let mut starting =
                members.iter().filter(|member| (member.turn == Turn::Mediator) != of_mediator);
            starting.try_for_each(|member| vm.agree(member.start(&clock)))?;
        }
        run.histories = members.iter().map(History::new).collect::<Result<_>>()?;
        run.diary.ledger = Ledger::open(vm, members)?;
        Ok(run)
    }

    fn clock(&self, time: Span, step: Span) -> Result<Clock> {
        let clock = Clock::new(self.application.start, step.to_interval()?);
        clock.set_current_time(self.application.time_at(time)?)?;
        Ok(clock.run_until(self.application.time_at(self.assembly.schedule.length)?))
    }

    fn blame(&self, member: &Member, time: Span) -> String {
        let time = self.application.time_at(time).unwrap_or(self.application.stop);
        format!("component `{}` exported a bad value at {time}", member.label())
    }

    fn check_exports(&self, connector: usize, time: Span) -> Result<()> {
        let connector = &self.connectors[connector];
        connector
            .check_finite()
            .with_context(|| self.blame(&self.assembly.members[connector.source], time))
    }

    fn perform(&mut self, task: &Task, time: Span, step: Span) -> Result<()> {
        match *task {
            Task::Run { member, ref phase } => {
                self.assembly.members[member].call(
                    Stage::Run,
                    phase.as_deref(),
                    &self.clock(time, step)?,
                )?;
                self.histories[member].accumulate(step.seconds())?;
                let mut averaging =
                    self.connectors.iter_mut().filter(|connector| connector.source == member);
                averaging.try_for_each(|connector| connector.accumulate(step.seconds()))
            }
            Task::Connect(connector) if connector < self.connectors.len() => {
                self.check_exports(connector, time)?;
                self.connectors[connector].deliver()
            }
            Task::Connect(_) => Ok(()),
        }
    }

    /// Runs to the first boundary at or after `stop`, or to one after a signal.
    fn step_until(&mut self, driver: &Driver, stop: Span) -> Result<()> {
        let (application, schedule, first) =
            (self.application, &self.assembly.schedule, self.diary.elapsed);
        let next_checkpoint = |after| {
            application
                .checkpoint_interval
                .map(|every| next_after(application, every, after))
                .transpose()
        };
        let mut checkpoint_due = next_checkpoint(first)?;
        let mut has_resumed = false;
        let flow = schedule.walk(&mut |event| {
            match event {
                Event::Task { task, time, step } if has_resumed => {
                    self.perform(task, time, step)?
                }
                // Nested loops begin together, and only the first boundary of each time counts.
                Event::Boundary(now)
                    if now > self.diary.elapsed || (now == first && !has_resumed) =>
                {
                    has_resumed = true;
                    self.arrive(now)?;
                    if self.vm.pet() == 0 {
                        let fraction =
                            ((now - first).seconds() / (stop - first).seconds()).min(1.0);
                        (driver.watcher)(&Progress { time: application.time_at(now)?, fraction });
                    }
                    let signalled = || {
                        self.vm.all_reduce_to_one(&[u64::from(signals::has_come())], Reduce::Max)
                    };
                    if now >= stop || (driver.stops_on_signals && signalled()? > 0) {
                        return Ok(ControlFlow::Break(()));
                    }
                    if checkpoint_due.is_some_and(|due| now >= due) {
                        self.save()?;
                        checkpoint_due = next_checkpoint(now)?;
                    }
                }
                _ => {}
            }
            Ok(ControlFlow::Continue(()))
        })?;
        if flow.is_continue() { self.arrive(schedule.length) } else { Ok(()) }
    }

    fn arrive(&mut self, now: Span) -> Result<()> {
        self.diary.elapsed = now;
        if now
            >= next_after(self.application, self.application.history_interval, self.diary.window)?
        {
            self.record()?;
        }
        Ok(())
    }

    /// Ends the history interval now.
    fn record(&mut self) -> Result<()> {
        let began = Instant::now();
        let spans =
            [std::mem::replace(&mut self.diary.window, self.diary.elapsed), self.diary.elapsed];
        if spans[0] < spans[1] {
            let window = [self.application.time_at(spans[0])?, self.application.time_at(spans[1])?];
            self.histories.iter_mut().try_for_each(|history| {
                history.record(self.vm, self.application, self.folder, window)
            })?;
            let mut budgets = self.diary.ledger.balance(self.vm, &self.assembly.members)?;
            budgets.retain(|budget| budget.residual.is_finite());
            self.diary.records.push((spans.map(|span| span.seconds() / 86_400.0), budgets));
        }
        self.writing += began.elapsed().as_secs_f64();
        Ok(())
    }

    fn write_checkpoint(&mut self) -> Result<()> {
        // A state that has gone bad must not replace the last good one.
        let check = |member: &Member| {
            let checked = member.exports.iter().try_for_each(|port| port.check_finite());
            checked.with_context(|| self.blame(member, self.diary.elapsed))
        };
        self.vm.agree(self.assembly.members.iter().try_for_each(check))?;
        self.restart_phases(Stage::WriteRestart)?;
        let (vm, path) = (self.vm, self.folder.file("checkpoint.h5"));
        checkpoint::write(vm, &path, &mut self.parts())
    }

    fn restart_phases(&self, stage: Stage) -> Result<()> {
        let clock = self.clock(self.diary.elapsed, self.assembly.schedule.length)?;
        self.assembly
            .members
            .iter()
            .try_for_each(|member| self.vm.agree(member.restart_phase(stage, &clock)))
    }

    fn close_histories(&mut self) -> Result<()> {
        self.histories.iter_mut().try_for_each(|history| history.close(self.vm))
    }

    fn save(&mut self) -> Result<()> {
        let began = Instant::now();
        self.close_histories()?;
        self.write_checkpoint()?;
        self.writing += began.elapsed().as_secs_f64();
        Ok(())
    }

    fn final_contents(&self) -> Result<Contents> {
        let mut contents = Contents::default();
        for member in &self.assembly.members {
            let label = plain_name(member.label());
            member.exports.iter().try_for_each(|port| contents.add(&format!("{label}_"), port))?;
            let mut imports = member.imports.iter().filter(|_| member.facts.requests.keeps_imports);
            imports.try_for_each(|port| contents.add(&format!("{label}_import_"), port))?;
        }
        Ok(contents)
    }

    fn finish(&mut self, finals: &Contents) -> Result<Vec<Budget>> {
        self.save()?;
        // The unfinished interval gets a file of its own, which a restart then replaces.
        self.record()?;
        self.close_histories()?;
        let (vm, members, now) = (self.vm, &self.assembly.members, self.diary.elapsed);
        let values = finals
            .variables
            .iter()
            .map(|variable| variable.port.values())
            .collect::<Result<Vec<_>>>()?;
        let mut file =
            FieldFile::create(vm, &self.folder.file("final.nc"), self.application, finals, false)?;
        file.write(vm, finals, [self.application.time_at(now)?; 2], &values)?;
        file.close(vm)?;
        let budgets = self.diary.ledger.balance(vm, members)?;
        let clock = self.clock(now, self.assembly.schedule.length)?;
        members
            .iter()
            .try_for_each(|member| vm.agree(member.call(Stage::Finalize, None, &clock)))?;
        Ok(budgets)
    }

    /// Returns everything that has state.
    fn parts(&mut self) -> Vec<Part<'_>> {
        let Self { identity, diary, assembly, histories, connectors, .. } = self;
        let own = move |snapshot: &mut Snapshot| {
            let mut saved = identity.clone();
            snapshot.value("identity", &mut saved)?;
            if let Some((what, _)) = identity
                .iter()
                .find(|own| !saved.contains(own))
                .or(saved.iter().find(|old| !identity.contains(old)))
            {
                bail!(Mismatch, "it was written by an application with another {what}");
            }
            snapshot.value("diary", diary)
        };
        let mut parts: Vec<Part> = vec![("driver".into(), Box::new(own))];
        for (member, history) in assembly.members.iter().zip(histories) {
            let label = member.label();
            for (kind, ports) in [("imports", &member.imports), ("exports", &member.exports)] {
                let fields = move |snapshot: &mut Snapshot| {
                    ports.iter().try_for_each(|port| {
                        let mut values = port.values()?;
                        snapshot.levels(
                            &port.path(),
                            &port.geom,
                            port.level_count()?,
                            &mut values,
                        )?;
                        if snapshot.is_restoring {
                            port.field.array()?.assign_from(&values)
                        } else {
                            Ok(())
                        }
                    })
                };
                parts.push((format!("{label} {kind}"), Box::new(fields)));
            }
            let state = |snapshot: &mut Snapshot| {
                member.with_model(|model| model.checkpoint(snapshot)).unwrap_or(Ok(()))
            };
            parts.push((format!("{label} state"), Box::new(state)));
            parts.push((
                format!("{label} history"),
                Box::new(|snapshot| history.checkpoint(snapshot)),
            ));
        }
        for connector in connectors {
            parts.push((
                connector.name.clone(),
                Box::new(|snapshot| connector.checkpoint(snapshot)),
            ));
        }
        parts
    }
}
