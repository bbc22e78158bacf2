//! Derives a run sequence from the coupling graph and the components' steps.

use std::collections::BTreeSet;

use esmf_core::{Result, bail};
use petgraph::Direction;
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::EdgeRef;

use super::application::Application;
use super::graph::Graph;
use super::member::Member;
use super::registry::Turn;
use super::sequence::{Action, RunSequence, Statement};
use super::span::Span;

/// For a mediator when nothing says otherwise.
const DAILY: Span = Span::from_seconds(86_400);
/// Stands for all the components of shorter steps, which run as one inner loop.
const INNER: usize = usize::MAX;

pub(super) fn derive(
    application: &Application,
    members: &[Member],
    graph: &Graph,
) -> Result<RunSequence> {
    let shortest = members.iter().filter_map(|member| member.entry.step).min();
    let base = application.step.or(shortest);
    if let Some(mediator) = members.iter().find(|member| !member.facts.requests.proposal.is_empty())
    {
        return around_mediator(application, members, mediator, base.unwrap_or(DAILY));
    }
    let whole = application.elapsed_at(application.stop)?;
    let steps: Vec<Span> =
        members.iter().map(|member| member.entry.step.or(base).unwrap_or(whole)).collect();
    // A file that uses none of our keys gets NUOPC's order: all connectors, then all components.
    let order = Order {
        members,
        graph,
        steps,
        lags_all: base.is_none() && application.connectors.is_empty(),
    };
    let mut body = Vec::new();
    for step in order.steps.iter().copied().collect::<BTreeSet<_>>() {
        body = vec![order.level(step, body)?];
    }
    Ok(RunSequence { body })
}

struct Order<'a> {
    members: &'a [Member],
    graph: &'a Graph,
    steps: Vec<Span>,
    lags_all: bool,
}

impl Order<'_> {
    /// Returns the loop of the components with this `step`, with `inner` among them.
    fn level(&self, step: Span, mut inner: Vec<Statement>) -> Result<Statement> {
        let own: Vec<usize> =
            (0..self.members.len()).filter(|&member| self.steps[member] == step).collect();
        let node = |member: usize| if self.steps[member] == step { member } else { INNER };
        let mut waits = DiGraphMap::<usize, ()>::new();
        for &member in own.iter().chain(inner.first().map(|_| &INNER)) {
            waits.add_node(member);
        }
        let (mut body, mut pending) = (Vec::new(), Vec::new());
        for edge in self.graph.edge_references() {
            let (from, to, weight) = (edge.source().index(), edge.target().index(), edge.weight());
            if self.steps[from].max(self.steps[to]) != step {
                continue;
            }
            let action = Action::Connect {
                source: self.graph[edge.source()].clone(),
                destination: self.graph[edge.target()].clone(),
                coupling: Some(weight.coupling.clone()),
            };
            let line = Statement { place: weight.place.clone(), action };
            // A stand-in exports constants, so nobody need wait for it.
            let is_constant = self.members[from].turn == Turn::StandIn;
            if self.lags_all || is_constant || from == to || weight.coupling.is_on("lag") {
                body.push(line);
            } else {
                waits.add_edge(node(from), node(to), ());
                pending.push((node(to), line));
            }
        }
        if let Some(cycle) = tarjan_scc(&waits).into_iter().find(|cycle| cycle.len() > 1) {
            let is_inside = |line: &&(usize, Statement)| {
                let from =
                    self.members.iter().position(|member| member.label() == line.1.labels()[0]);
                cycle.contains(&line.0) && from.is_some_and(|from| cycle.contains(&node(from)))
            };
            let lines: Vec<&Statement> =
                pending.iter().filter(is_inside).map(|line| &line.1).collect();
            let arrows: Vec<String> = lines.iter().map(|line| line.labels().join(" -> ")).collect();
            bail!(
                InvalidData,
                "{}: the components wait for each other in a cycle ({}); let one use the values of \
                 the step before, with `{} :lag=true` under `connectors`",
                lines[0].place,
                arrows.join(", "),
                arrows[0]
            );
        }
        // Of the components that are ready, the first in the file goes first.
        while let Some(next) = waits
            .nodes()
            .filter(|&node| waits.neighbors_directed(node, Direction::Incoming).next().is_none())
            .min()
        {
            waits.remove_node(next);
            body.extend(pending.extract_if(.., |line| line.0 == next).map(|line| line.1));
            match self.members.get(next) {
                Some(member) => body.push(Statement {
                    place: member.entry.options.place("timeStep"),
                    action: Action::Run { label: member.label().into(), phase: None },
                }),
                None => body.append(&mut inner),
            }
        }
        let place = self.members[own[0]].entry.options.place("timeStep");
        Ok(Statement { place, action: Action::Loop { step: Some(step), duration: None, body } })
    }
}

/// Follows the mediator's proposal, with each slower part in an alarm block.
fn around_mediator(
    application: &Application,
    members: &[Member],
    mediator: &Member,
    base: Span,
) -> Result<RunSequence> {
    let place = &application.place;
    let mut body = Vec::new();
    let mut placed = vec![mediator.label()];
    for (labels, lines) in &mediator.facts.requests.proposal {
        let own = members.iter().find(|member| labels.iter().any(|label| label == member.label()));
        let step = own.and_then(|member| member.entry.step).unwrap_or(base);
        let lines: Vec<Statement> = lines
            .lines()
            .map(|line| Statement::parse(line, place.clone()))
            .collect::<Result<_>>()?;
        if step == base {
            body.extend(lines);
        } else {
            let place = own.map_or(place.clone(), |member| member.entry.options.place("timeStep"));
            body.push(Statement {
                place,
                action: Action::Alarm { interval: Some(step), body: lines },
            });
        }
        placed.extend(labels.iter().map(String::as_str));
    }
    if let Some(other) = members.iter().find(|member| !placed.contains(&member.label())) {
        bail!(
            InvalidData,
            "{place}: {} is none of the mediator's components, so the order needs a `runSequence`",
            other.label()
        );
    }
    let action = Action::Loop { step: Some(base), duration: None, body };
    Ok(RunSequence { body: vec![Statement { place: place.clone(), action }] })
}
