//! Moves the nodes and elements of a mesh to other PETs.

use super::numbering::{Positions, deliver};
use super::{Mesh, MeshLocation};
use crate::distribution::{DistGrid, Place};
use crate::geometry::points::{Points, check_same_points, titled};
use crate::{Result, ResultExt, error};

impl Mesh {
    /// Returns the same mesh with a new distribution of its nodes, its elements or both.
    /// Collective.
    ///
    /// Given only the elements', a node goes to the lowest PET that uses it. Given only the
    /// nodes', an element goes to the owner of its first node.
    pub fn redistribute(
        &self,
        nodes: Option<&DistGrid>,
        elements: Option<&DistGrid>,
    ) -> Result<Self> {
        let (nodes, elements) = (nodes.cloned(), elements.cloned());
        self.moved(nodes, elements)
            .with_context(|| format!("cannot redistribute {}", titled("mesh", self.name())))
    }

    fn moved(&self, nodes: Option<DistGrid>, elements: Option<DistGrid>) -> Result<Self> {
        self.require_cells()?;
        let (old_nodes, old_elements) = (&self.0.node_distgrid, &self.0.element_distgrid);
        if let Some(nodes) = &nodes {
            check_same_points(old_nodes, nodes, "node")?;
        }
        let elements = match (elements, &nodes) {
            (Some(elements), _) => elements,
            (None, Some(nodes)) => {
                let first = |element| self.node_ids()[self.element(element)[0] as usize];
                let firsts: Vec<u64> = (0..self.element_count()).map(first).collect();
                sent_to(old_elements, owners(nodes, &firsts)?)?
            }
            (None, None) => return Ok(self.clone()),
        };
        check_same_points(old_elements, &elements, "element")?;
        let (offsets, corners) = self.elements_of(&elements)?;
        let nodes = match nodes {
            Some(nodes) => nodes,
            None => sent_to(old_nodes, self.lowest_users(&corners)?)?,
        };
        let wanted = |distgrid: &DistGrid| distgrid.owned_ids().collect::<Vec<_>>();
        let moved = Mesh::builder(self.coordinate_system())
            .facts(self.0.facts.clone())
            .points(
                self.owned_node_points().fetch(old_nodes, &wanted(&nodes))?,
                self.0.elements.fetch(old_elements, &wanted(&elements))?,
            )
            .node_distgrid(&nodes)
            .element_distgrid(&elements)
            .elements_by_node_id(offsets, corners)
            .create(self.vm())?;
        Ok(moved.changed(|mesh| mesh.info = self.info().clone()))
    }

    /// Returns the coordinates and the mask of the owned nodes.
    pub(super) fn owned_node_points(&self) -> Points {
        let owned = |dimension| self.owned_coordinate(MeshLocation::Node, dimension);
        let coordinates = (0..3).filter_map(owned).map(Vec::from).collect();
        Points::new(coordinates, self.owned_node_mask().map(Vec::from), None)
    }

    /// Returns the offsets and the node ids of the elements that this PET owns in `new`.
    fn elements_of(&self, new: &DistGrid) -> Result<(Vec<usize>, Vec<u64>)> {
        let (ids, node_ids) = (self.element_ids(), self.node_ids());
        let corners = owners(new, ids)?.into_iter().enumerate().flat_map(|(element, pet)| {
            self.element(element).iter().map(move |&node| {
                let node = node_ids.get(node as usize).copied().unwrap_or(Mesh::PART_BREAK_ID);
                (pet, [ids[element], node])
            })
        });
        let arrived = deliver(self.vm(), corners)?;
        let positions = Positions::new(new.owned_ids());
        let arrived = arrived.iter().flat_map(|(_, part)| part);
        Ok(grouped(
            new.owned_len(),
            arrived.filter_map(|&[element, node]| Some((positions.of(element)? as usize, node))),
        ))
    }

    /// Returns for each owned node the lowest PET whose `corners` name it, or else this PET.
    fn lowest_users(&self, corners: &[u64]) -> Result<Vec<usize>> {
        let nodes = &self.0.node_distgrid;
        let mut used = corners.to_vec();
        used.retain(|&id| id != Mesh::PART_BREAK_ID);
        used.sort_unstable();
        used.dedup();
        let requests = deliver(self.vm(), owners(nodes, &used)?.into_iter().zip(used))?;
        let positions = Positions::new(nodes.owned_ids());
        let mut users = vec![self.vm().pet(); nodes.owned_len()];
        for (user, ids) in requests.into_iter().rev() {
            for position in ids.into_iter().filter_map(|id| positions.of(id)) {
                users[position as usize] = user;
            }
        }
        Ok(users)
    }
}

/// Returns the PET that owns each id. Collective.
fn owners(distgrid: &DistGrid, ids: &[u64]) -> Result<Vec<usize>> {
    let places = distgrid.locate(ids)?;
    distgrid.vm().agree(match places.iter().position(|&place| place == Place::NOWHERE) {
        Some(lost) => Err(error!(NotFound, "the new distribution lacks id {}", ids[lost])),
        None => Ok(places.iter().map(|place| place.pet()).collect()),
    })
}

/// Returns the distribution in which each owned point has gone to its entry of `pets`. Collective.
fn sent_to(distgrid: &DistGrid, pets: Vec<usize>) -> Result<DistGrid> {
    let arrived = deliver(distgrid.vm(), pets.into_iter().zip(distgrid.owned_ids()))?;
    let mut ids: Vec<u64> = arrived.into_iter().flat_map(|(_, ids)| ids).collect();
    ids.sort_unstable();
    DistGrid::arbitrary(distgrid.vm(), ids)
}

/// Sorts `(group, value)` pairs into `count` groups, each in the order given. Returns the offsets of
/// the groups, and the values.
pub(super) fn grouped(
    count: usize,
    pairs: impl Iterator<Item = (usize, u64)> + Clone,
) -> (Vec<usize>, Vec<u64>) {
    // Shifted by one, so that filling a group moves its start to its end.
    let mut offsets = vec![0; count + 2];
    pairs.clone().for_each(|(group, _)| offsets[group + 2] += 1);
    for group in 2..offsets.len() {
        offsets[group] += offsets[group - 1];
    }
    let mut values = vec![0; offsets[count + 1]];
    pairs.for_each(|(group, value)| {
        values[offsets[group + 1]] = value;
        offsets[group + 1] += 1;
    });
    offsets.pop();
    (offsets, values)
}
