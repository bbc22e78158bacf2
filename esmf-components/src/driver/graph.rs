//! The coupling graph: which export feeds which import.

use esmf_core::{Result, bail, did_you_mean};
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use super::application::Application;
use super::coupling::Coupling;
use super::member::{Member, Port};
use super::registry::Turn;
use super::sequence::Action;
use super::units;

/// What one connector carries.
pub(super) struct Edge {
    pub coupling: Coupling,
    /// The line that gave its options, or else first named it.
    pub place: String,
    /// Positions among the source's exports and the destination's imports.
    pub fields: Vec<(usize, usize)>,
}

/// Its nodes are the components' labels, in the order of the members.
pub(super) type Graph = DiGraph<String, Edge>;

pub(super) fn node_of(graph: &Graph, label: &str) -> NodeIndex {
    graph.node_indices().find(|&node| graph[node] == label).unwrap_or_default()
}

/// Matches imports to exports, and refuses what is missing, ambiguous or in other units.
pub(super) fn connect(
    application: &Application,
    members: &[Member],
    warnings: &mut Vec<String>,
) -> Result<Graph> {
    let mut graph = Graph::new();
    for member in members {
        graph.add_node(member.label().into());
    }
    for statement in application.statements() {
        let Action::Connect { source, destination, coupling } = &statement.action else { continue };
        let edge = edge_between(&mut graph, [source, destination], &statement.place);
        if let Some(coupling) = coupling {
            (edge.coupling, edge.place) = (coupling.clone(), statement.place.clone());
        }
    }
    for member in members {
        for (position, import) in member.imports.iter().enumerate() {
            let Some((source, export)) = provider(application, members, member, import)? else {
                continue;
            };
            let edge = edge_between(
                &mut graph,
                [source.label(), member.label()],
                &member.entry.options.place("model"),
            );
            check_fit(&edge.place, [source, member], [&source.exports[export], import])?;
            edge.fields.push((export, position));
        }
    }
    for edge in graph.edge_references().filter(|edge| edge.weight().fields.is_empty()) {
        let (source, destination) = (&graph[edge.source()], &graph[edge.target()]);
        warnings.push(format!(
            "{}: {source} exports nothing that {destination} imports",
            edge.weight().place
        ));
    }
    Ok(graph)
}

fn edge_between<'g>(graph: &'g mut Graph, labels: [&str; 2], place: &str) -> &'g mut Edge {
    let [from, to] = labels.map(|label| node_of(graph, label));
    let new = || Edge { coupling: Coupling::default(), place: place.into(), fields: Vec::new() };
    let edge = graph.find_edge(from, to).unwrap_or_else(|| graph.add_edge(from, to, new()));
    &mut graph[edge]
}

/// Returns the component that provides an import, and the position of its export.
fn provider<'m>(
    application: &Application,
    members: &'m [Member],
    member: &Member,
    import: &Port,
) -> Result<Option<(&'m Member, usize)>> {
    let (label, name) = (member.label(), &import.name);
    let offer = |source: &'m Member| {
        let fits = |export: &Port| {
            export.standard_name == import.standard_name && export.is_open_to(label)
        };
        let position =
            source.exports.iter().position(fits).filter(|_| import.is_open_to(source.label()));
        position.map(|position| (source, position))
    };
    let offers: Vec<_> = members.iter().filter_map(offer).collect();
    let is_declared = |source: &Member| {
        application.statements().iter().any(|line| line.labels() == [source.label(), label])
    };
    let mut chosen: Vec<_> = offers.iter().filter(|(source, _)| is_declared(source)).collect();
    if application.sequence.is_none() && chosen.is_empty() {
        // What passes through a mediator must not also go round it.
        let is_mediated = members.iter().any(|other| {
            other.turn == Turn::Mediator && other.exports.iter().any(|port| port.is_open_to(label))
        });
        let is_usable = |source: &Member| {
            source.label() != label && (!is_mediated || source.turn == Turn::Mediator)
        };
        chosen = offers.iter().filter(|(source, _)| is_usable(source)).collect();
    }
    let place = member.entry.options.place("model");
    match (chosen.as_slice(), offers.as_slice()) {
        ([one], _) => Ok(Some(**one)),
        ([(one, _), (other, _), ..], _) => {
            bail!(
                Mismatch,
                "{place}: {label} would get `{name}` from both {} and {}; connect only one",
                one.label(),
                other.label()
            )
        }
        _ if import.is_optional => Ok(None),
        (_, [first, ..]) => {
            let source = offers
                .iter()
                .find(|(source, _)| source.turn == Turn::Mediator)
                .unwrap_or(first)
                .0
                .label();
            bail!(
                NotFound,
                "{place}: {label} imports `{name}`, which {source} exports, but the line `{source} -> {label}` is missing"
            )
        }
        _ => {
            let others = members.iter().filter(|other| other.label() != label);
            let hint = did_you_mean(
                name,
                others.flat_map(|other| &other.exports).map(|export| &export.name),
            );
            bail!(
                NotFound,
                "{place}: {label} imports `{name}`, but no component exports it{}",
                if hint.ends_with('?') { &hint } else { "" }
            )
        }
    }
}

fn check_fit(place: &str, members: [&Member; 2], [export, import]: [&Port; 2]) -> Result<()> {
    let ([source, destination], name) = (members.map(Member::label), &import.name);
    if !units::agree(&export.units, &import.units) {
        bail!(
            Mismatch,
            "{place}: {source} exports `{}` in {}, but {destination} imports it in {}",
            export.name,
            export.units,
            import.units
        );
    }
    let (given, wanted) = (export.level_count()?, import.level_count()?);
    if given != wanted {
        bail!(
            Mismatch,
            "{place}: `{name}` has {given} levels in {source}, but {wanted} in {destination}"
        );
    }
    Ok(())
}

/// Returns the names of the fields on an edge.
pub(super) fn field_names<'m>(edge: &Edge, destination: &'m Member) -> Vec<&'m str> {
    edge.fields.iter().map(|&(_, import)| destination.imports[import].name.as_str()).collect()
}
