//! The coupling graph as SVG: the components on a circle, with any mediator in the middle.

use std::f64::consts::TAU;
use std::fmt::Write;

use petgraph::visit::EdgeRef;

use super::Text;
use crate::driver::assembly::Assembly;
use crate::driver::graph::field_names;
use crate::driver::registry::Turn;

const NODE_RADIUS: f64 = 24.0;

pub(super) fn draw(assembly: &Assembly) -> String {
    let members = &assembly.members;
    let on_circle = |count: usize| {
        members[..count].iter().filter(|member| member.turn != Turn::Mediator).count() as f64
    };
    let position = |member: usize| {
        let angle = TAU * on_circle(member) / on_circle(members.len()).max(1.0);
        let radius = if members[member].turn == Turn::Mediator { 0.0 } else { 128.0 };
        [radius * angle.sin(), -radius * angle.cos()]
    };
    let mut svg = String::from(
        "<svg viewBox=\"-160 -160 320 320\" role=\"img\" text-anchor=\"middle\" dominant-baseline=\"central\">\
         <marker id=\"tip\" viewBox=\"0 0 8 8\" refX=\"8\" refY=\"4\" markerWidth=\"7\" markerHeight=\"7\" orient=\"auto\">\
         <path d=\"M0 0L8 4L0 8z\" fill=\"#888\"/></marker>",
    );
    for edge in assembly.graph.edge_references().filter(|edge| edge.source() != edge.target()) {
        let (from, to) = (position(edge.source().index()), position(edge.target().index()));
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        let along = [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
        // Each direction keeps to its right.
        let at = |ahead: f64, aside: f64| {
            [
                from[0] + ahead * along[0] - aside * along[1],
                from[1] + ahead * along[1] + aside * along[0],
            ]
        };
        let [[x0, y0], [x1, y1], [x, y]] =
            [at(NODE_RADIUS, 5.0), at(length - NODE_RADIUS, 5.0), at(length / 2.0, 15.0)];
        let names = field_names(edge.weight(), &members[edge.target().index()]);
        let _ = write!(
            svg,
            "<g><title>{}</title><path class=\"edge\" d=\"M{x0:.1} {y0:.1}L{x1:.1} {y1:.1}\" marker-end=\"url(#tip)\"/>\
             <text x=\"{x:.1}\" y=\"{y:.1}\">{}</text></g>",
            Text(names.join(" ")),
            names.len()
        );
    }
    for (index, member) in members.iter().enumerate() {
        let [x, y] = position(index);
        let _ = write!(
            svg,
            "<g><title>{}</title><circle class=\"node\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{NODE_RADIUS}\"/>\
             <text class=\"label\" x=\"{x:.1}\" y=\"{y:.1}\">{}</text></g>",
            Text(&member.entry.model),
            Text(member.label())
        );
    }
    svg + "</svg>"
}
