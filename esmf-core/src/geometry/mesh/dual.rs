//! The dual of a mesh of polygons.

use std::sync::Arc;

use rayon::prelude::*;

use super::numbering::{Positions, deliver};
use super::redistribute::grouped;
use super::{CHUNK, Mesh};
use crate::geometry::CoordinateSystem;
use crate::geometry::points::{Points, titled};
use crate::sphere::{Vec3, pseudo_angle};
use crate::vm::Reduce;
use crate::{Result, ResultExt, bail};

impl Mesh {
    /// Returns the mesh whose nodes are the centres of this one's elements, and whose elements
    /// surround its nodes. Collective.
    ///
    /// Ids and masks carry over. A node that fewer than three elements touch gives no element. A
    /// mesh without centres uses those of [`with_centers`](Self::with_centers).
    #[doc(alias = "ESMF_MeshCreateDual")]
    pub fn dual(&self) -> Result<Self> {
        (self.with_centers().centers_as_nodes())
            .with_context(|| format!("cannot build the dual of {}", titled("mesh", self.name())))
    }

    fn centers_as_nodes(&self) -> Result<Self> {
        self.require_cells()?;
        if self.coordinate_count() != 2 {
            bail!(Unsupported, "only a mesh of polygons with two coordinates has one");
        }
        let (fans, mut around) = self.elements_around_nodes()?;
        // Drop repeats and the fans that make no polygon, in place.
        let (mut offsets, mut kept) = (vec![0], Vec::new());
        for (node, ends) in fans.windows(2).enumerate() {
            around[ends[0]..ends[1]].sort_unstable();
            let start = offsets[kept.len()];
            let mut end = start;
            for entry in ends[0]..ends[1] {
                if end == start || around[end - 1] != around[entry] {
                    around[end] = around[entry];
                    end += 1;
                }
            }
            if end - start >= 3 {
                offsets.push(end);
                kept.push(node);
            }
        }
        around.truncate(offsets[kept.len()]);
        drop(fans);

        let (nodes, hubs) = (&self.0.node_distgrid, self.owned_node_points());
        let mut dropped = [(nodes.owned_len() - kept.len()) as u64];
        self.vm().all_reduce(&mut dropped, Reduce::Max)?;
        let builder = Mesh::builder(self.coordinate_system())
            .node_distgrid(&self.0.element_distgrid)
            .elements_by_node_id(offsets, around);
        let centers = Points { areas: None, ..self.0.elements.clone() };
        let builder = if dropped[0] == 0 {
            builder.points(centers, hubs).element_distgrid(nodes)
        } else {
            let coordinates = (0..2).filter_map(|axis| Some(picked(hubs.stored(axis)?, &kept)));
            let mask = hubs.mask().map(|mask| picked(mask, &kept));
            builder
                .points(centers, Points::new(coordinates.collect(), mask, None))
                .element_ids(picked(&nodes.owned_ids().collect::<Vec<_>>(), &kept))
        };
        let mut dual = builder.create(self.vm())?;
        dual.order_corners();
        Ok(dual)
    }

    /// Returns the ids of the elements that touch each owned node, with their offsets. Collective.
    fn elements_around_nodes(&self) -> Result<(Vec<usize>, Vec<u64>)> {
        let mut owned_position = vec![None; self.node_count()];
        for (position, node) in self.owned_nodes().enumerate() {
            owned_position[node] = Some(position as u32);
        }
        let touches = self.element_ids().iter().enumerate().flat_map(|(element, &id)| {
            let nodes = self.element(element).iter().filter(|&&node| node != Self::PART_BREAK);
            nodes.map(move |&node| (node as usize, id))
        });
        let foreign = (touches.clone().filter(|&(node, _)| owned_position[node].is_none()))
            .map(|(node, element)| (self.node_owners()[node], [self.node_ids()[node], element]));
        let owns_all = self.0.node_distgrid.owned_len() == self.node_count();
        let arrived = deliver(self.vm(), foreign.take(if owns_all { 0 } else { usize::MAX }))?;
        let positions = Positions::new(self.0.node_distgrid.owned_ids());
        let from_others = (arrived.iter().flat_map(|(_, part)| part))
            .map(|&[node, element]| (positions.of(node), element));
        let all = touches.map(|(node, element)| (owned_position[node], element)).chain(from_others);
        let owned = all.filter_map(|(position, element)| Some((position? as usize, element)));
        Ok(grouped(self.0.node_distgrid.owned_len(), owned))
    }

    /// Puts the corners of each element, which come in order of id, anticlockwise round its centre.
    fn order_corners(&mut self) {
        let (positions, system) = (self.node_positions(), self.coordinate_system());
        let mesh = Arc::make_mut(&mut self.0);
        let (Some(xs), Some(ys)) = (mesh.elements.stored(0), mesh.elements.stored(1)) else {
            return;
        };
        let topology = Arc::make_mut(&mut mesh.topology);
        let offsets = &topology.offsets;
        let order = |(first, mut rest): (usize, &mut [u32])| {
            let mut fan = Vec::new();
            for element in first..xs.len().min(first + CHUNK) {
                let len = offsets[element + 1] - offsets[element];
                let corners = rest.split_off_mut(..len).unwrap_or_default();
                let hub = system.position(xs[element], ys[element]);
                order_about(hub, corners, (&positions, system), &mut fan);
            }
        };
        let mut rest = &mut topology.connectivity[..];
        let chunks = (0..xs.len()).step_by(CHUNK).map(|first| {
            let len = offsets[xs.len().min(first + CHUNK)] - offsets[first];
            (first, rest.split_off_mut(..len).unwrap_or_default())
        });
        match xs.len() {
            ..=CHUNK => chunks.for_each(order),
            _ => chunks.collect::<Vec<_>>().into_par_iter().for_each(order),
        }
    }
}

/// `fan` is scratch memory.
fn order_about(
    hub: Vec3,
    corners: &mut [u32],
    (positions, system): (&[Vec3], CoordinateSystem),
    fan: &mut Vec<(f64, u32)>,
) {
    let up = |at: Vec3| if system.is_spherical() { at } else { Vec3::new(0.0, 0.0, 1.0) };
    let spoke = |node: u32| positions[node as usize] - hub;
    let mut spokes = corners.iter().rev().map(|&node| spoke(node));
    let zero = spokes.find(|&spoke| spoke != Vec3::ZERO).unwrap_or_default();
    let angle = |spoke: Vec3| pseudo_angle(zero.dot(spoke), up(hub).dot(zero.cross(spoke)));
    fan.clear();
    fan.extend(corners.iter().map(|&node| (angle(spoke(node)), node)));
    fan.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (first, last) = (fan[0], fan[fan.len() - 1]);
    // On the boundary the hub lies outside, and corners on its side are the way back.
    if fan.len() == 3 || last.0 - first.0 > 2.0 {
        return corners.iter_mut().zip(fan).for_each(|(corner, entry)| *corner = entry.1);
    }
    let (start, chord) = (positions[first.1 as usize], spoke(last.1) - spoke(first.1));
    let returns = |node: &u32| up(start).dot((spoke(*node) - spoke(first.1)).cross(chord)) < 0.0;
    let nodes = fan.iter().map(|entry| entry.1);
    let ordered = nodes.clone().filter(|node| !returns(node)).chain(nodes.rev().filter(returns));
    corners.iter_mut().zip(ordered).for_each(|(corner, node)| *corner = node);
}

fn picked<T: Copy>(values: &[T], positions: &[usize]) -> Vec<T> {
    positions.iter().map(|&position| values[position]).collect()
}
