//! From the file to components, a coupling graph and a schedule, with every check on the way.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::PathBuf;
use std::rc::Rc;

use esmf_core::component::Comp;
use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail, did_you_mean};
use petgraph::visit::EdgeRef;

use super::application::{Application, Entry};
use super::folder::Folder;
use super::graph::{self, Graph};
use super::member::{Member, Peer, Recipe};
use super::model::Surroundings;
use super::registry::{Driver, Maker, Turn};
use super::schedule::Schedule;
use super::sequence::{Action, RunSequence, Statement};
use super::{history, order};

/// A line of the schedule, with positions among the members or the graph's edges.
pub(super) enum Task {
    Run { member: usize, phase: Option<String> },
    Connect(usize),
}

pub(super) struct Assembly {
    /// In the order of `componentList`.
    pub members: Vec<Member>,
    pub graph: Graph,
    pub sequence: RunSequence,
    pub schedule: Schedule<Task>,
    pub warnings: Vec<String>,
}

impl Assembly {
    /// Without a `folder` the application is only being checked. Collective.
    pub fn new(driver: &Driver, vm: &Vm, folder: Option<&Folder>) -> Result<Self> {
        let application = &driver.application;
        let mut warnings = Vec::new();
        if !application.idle_keys.is_empty() {
            warnings.push(format!(
                "these keys steer ESMF's own logs and devices, and have no effect here: {}",
                application.idle_keys.join(", ")
            ));
        }
        let members = build_members(driver, vm, folder, &mut warnings)?;
        warnings.extend(members.iter().flat_map(|member| member.facts.requests.warnings.clone()));
        members.iter().try_for_each(|member| history::chosen(member).map(drop))?;
        let graph = graph::connect(application, &members, &mut warnings)?;
        let sequence = application
            .sequence
            .clone()
            .map_or_else(|| order::derive(application, &members, &graph), Ok)?;

        let mut idle: BTreeSet<&str> = members.iter().map(Member::label).collect();
        let mut compile = |line: &Statement, step| {
            let nodes: Vec<_> =
                line.labels().iter().map(|label| graph::node_of(&graph, label)).collect();
            if let Action::Run { label, phase } = &line.action {
                members[nodes[0].index()]
                    .check_line(phase.as_deref(), step)
                    .context(&line.place)?;
                idle.remove(label.as_str());
                return Ok(Task::Run { member: nodes[0].index(), phase: phase.clone() });
            }
            Ok(Task::Connect(
                graph.find_edge(nodes[0], nodes[1]).map_or(usize::MAX, |edge| edge.index()),
            ))
        };
        let whole = application.elapsed_at(application.stop)?;
        let schedule =
            Schedule::new(&sequence, whole, application.step.unwrap_or(whole), &mut compile)?;
        warnings
            .extend(idle.into_iter().map(|label| format!("the run sequence never runs {label}")));
        Ok(Self { members, graph, sequence, schedule, warnings })
    }

    /// Returns the components, the schedule and the graph as text.
    pub fn describe(&self, application: &Application) -> String {
        let end = application.time_at(self.schedule.length).unwrap_or(application.stop);
        let mut text =
            format!("{}\nFrom {} to {end}\n\nComponents\n", application.title, application.start);
        for member in &self.members {
            let pets = member
                .entry
                .pets
                .as_ref()
                .map_or("all PETs".into(), |pets| format!("PETs {pets:?}"));
            let cells = member
                .exports
                .first()
                .or(member.imports.first())
                .filter(|_| member.turn != Turn::Mediator);
            let cells = cells
                .map_or(String::new(), |port| format!(", {} cells", port.geom.distgrid().len()));
            let _ = writeln!(text, "  {}: {} on {pets}{cells}", member.label(), member.entry.model);
        }
        let _ = write!(text, "\nSchedule\n");
        for line in self.sequence.to_string().lines() {
            let _ = writeln!(text, "  {}", line.trim_end());
        }
        let _ = write!(text, "\nCoupling graph\n");
        for edge in self.graph.edge_references() {
            let names = graph::field_names(edge.weight(), &self.members[edge.target().index()]);
            let _ = writeln!(
                text,
                "  {} -> {}: {}",
                self.graph[edge.source()],
                self.graph[edge.target()],
                names.join(" ")
            );
        }
        let counts = self.graph.map(|_, label| label.clone(), |_, edge| edge.fields.len());
        let _ = write!(
            text,
            "\nThe same for Graphviz, with the number of fields\n{}",
            petgraph::dot::Dot::new(&counts)
        );
        text + &self
            .warnings
            .iter()
            .map(|warning| format!("\nwarning: {warning}\n"))
            .collect::<String>()
    }
}

/// Returns the library that `model` names, if it is there; `.*` stands for any system's suffix.
fn library(entry: &Entry) -> Option<PathBuf> {
    let names = match entry.model.strip_suffix(".*") {
        Some(stem) => ["so", "dylib", "dll"].map(|suffix| format!("{stem}.{suffix}")).to_vec(),
        None => vec![entry.model.clone()],
    };
    names.iter().map(|name| entry.options.resolve(name)).find(|path| path.is_file())
}

/// Returns how to make a component, and whether a stub replaces it.
fn maker_of(driver: &Driver, entry: &Entry) -> Result<(Turn, Maker, bool)> {
    let registered = |name: &str| driver.makers.get(&name.to_lowercase()).cloned();
    if let Some((turn, maker)) = registered(&entry.model) {
        return Ok((turn, maker, false));
    }
    if let Some(path) = library(entry) {
        let symbol = entry.options.get::<String>("symbol")?;
        let install = move |comp: &mut Comp| crate::plugin::load(comp, &path, symbol.as_deref());
        return Ok((Turn::Ordinary, Maker::Component(Rc::new(install)), false));
    }
    match registered("stub").filter(|_| driver.stubs) {
        Some((turn, maker)) => Ok((turn, maker, true)),
        None => {
            let (place, model) = (entry.options.place("model"), &entry.model);
            let hint = did_you_mean(model, driver.makers.keys());
            bail!(
                NotFound,
                "{place}: `{model}` is no known model and no shared library (--stub stands in for it){hint}"
            )
        }
    }
}

pub(super) fn build_members(
    driver: &Driver,
    vm: &Vm,
    folder: Option<&Folder>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Member>> {
    let application = &driver.application;
    let entries = &application.components;
    if entries.is_empty() {
        bail!(InvalidData, "{}: `componentList` names no component", application.place);
    }
    let makers =
        vm.agree(entries.iter().map(|entry| maker_of(driver, entry)).collect::<Result<Vec<_>>>())?;
    let in_turn = |turn: Turn| {
        entries
            .iter()
            .zip(&makers)
            .filter(move |(_, maker)| maker.0 == turn)
            .map(|(entry, _)| entry)
    };
    if let Some(second) = in_turn(Turn::Mediator).nth(1) {
        bail!(
            Unsupported,
            "{}: an application has one mediator at most",
            second.options.place("model")
        );
    }
    let mut order: Vec<usize> = (0..entries.len()).collect();
    order.sort_by_key(|&position| makers[position].0);
    let mut members: Vec<Member> = Vec::new();
    for position in order {
        let (entry, (turn, maker, is_replaced)) = (&entries[position], makers[position].clone());
        let label = entry.label.as_str();
        if is_replaced {
            warnings.push(format!(
                "a stub stands in for {label}, whose model `{}` is not here",
                entry.model
            ));
        }
        let peer = |other: &Member| Peer {
            label: other.label().into(),
            imports: other.imports.clone(),
            exports: other.exports.clone(),
            sources: entries
                .iter()
                .map(|from| from.label.clone())
                .filter(|from| from != other.label() && application.connects(from, other.label()))
                .collect(),
            is_source: application.connects(other.label(), label),
            is_destination: application.connects(label, other.label()),
        };
        let stand_ins = in_turn(Turn::StandIn).map(|other| other.label.clone());
        let around = Surroundings {
            entry: entry.clone(),
            entries: entries.clone(),
            peers: members.iter().map(peer).collect(),
            stand_in_sources: stand_ins
                .filter(|other| other != label && application.connects(other, label))
                .collect(),
            mediator: in_turn(Turn::Mediator).next().cloned(),
            is_replaced,
        };
        let named = application.statements().into_iter().filter_map(|line| match &line.action {
            Action::Run { label: own, phase } if own == label => phase.clone(),
            _ => None,
        });
        let built_in = crate::mediator::PHASES
            .iter()
            .filter(|_| turn == Turn::Mediator)
            .map(|&phase| phase.into());
        let phases = named.chain(built_in).collect();
        members.push(Member::new(vm, application, Recipe { turn, maker, around, phases }, folder)?);
    }
    members.sort_by_key(|member| entries.iter().position(|entry| entry.label == member.label()));
    Ok(members)
}
