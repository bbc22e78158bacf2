//! Builds a mesh from flat lists.

use std::sync::Arc;

use bytemuck::Pod;

use super::numbering::{Positions, node_owners};
use super::{Facts, Mesh, MeshData, Topology};
use crate::distribution::DistGrid;
use crate::geometry::CoordinateSystem;
use crate::geometry::points::{Coordinate, Numbering, Points, Shared, check_length, titled};
use crate::info::Info;
use crate::vm::{Reduce, Vm};
use crate::{Result, ResultExt, bail, error};

/// This PET's part of a new [`Mesh`]. The lists are moved in, not copied, and a PET that has
/// nothing may leave them all out.
#[must_use]
pub struct MeshBuilder {
    facts: Facts,
    nodes: Points,
    node_numbering: Numbering,
    node_owners: Option<Vec<usize>>,
    offsets: Vec<usize>,
    corners: Corners,
    elements: Points,
    element_numbering: Numbering,
}

enum Corners {
    Local(Vec<u32>),
    ById(Vec<u64>),
}

impl Mesh {
    /// Starts a mesh of polygons.
    #[doc(alias = "ESMF_MeshCreate")]
    pub fn builder(system: CoordinateSystem) -> MeshBuilder {
        MeshBuilder {
            facts: Facts { name: String::new(), system, dimension: 2, original_shape: None },
            nodes: Points::default(),
            node_numbering: Numbering::Consecutive,
            node_owners: None,
            offsets: vec![0],
            corners: Corners::Local(Vec::new()),
            elements: Points::default(),
            element_numbering: Numbering::Consecutive,
        }
    }
}

impl MeshBuilder {
    /// Names the mesh, for messages.
    pub fn name(mut self, name: impl Into<String>) -> Self {
        self.facts.name = name.into();
        self
    }

    /// Makes the elements volumes. Four nodes are a tetrahedron, and eight a hexahedron: the bottom
    /// face anticlockwise, then the top.
    #[doc(alias("ESMF_MESHELEMTYPE_TETRA", "ESMF_MESHELEMTYPE_HEX"))]
    pub fn volumes(mut self) -> Self {
        self.facts.dimension = 3;
        self
    }

    /// Says that the elements are the cells of a global grid of this shape, in its order, so that
    /// regridding can close its poles.
    pub fn original_shape(mut self, shape: [usize; 2]) -> Self {
        self.facts.original_shape = Some(shape);
        self
    }

    /// Gives the nodes of this PET, as one list for each of their two or three coordinates.
    #[doc(alias = "ESMF_MeshAddNodes")]
    pub fn nodes(mut self, coordinates: Vec<Vec<f64>>) -> Self {
        self.nodes.coordinates = Points::new(coordinates, None, None).coordinates;
        self
    }

    /// Gives each node its id, from 0, by which PETs recognise the nodes that they share. Without
    /// ids none is shared, and the numbers run on from PET to PET.
    #[doc(alias = "nodeIds")]
    pub fn node_ids(mut self, ids: Vec<u64>) -> Self {
        self.node_numbering = Numbering::Ids(ids);
        self
    }

    /// Says that the nodes given are the owned points of this DistGrid, in place of ids and owners.
    pub fn node_distgrid(mut self, distgrid: &DistGrid) -> Self {
        self.node_numbering = Numbering::Given(distgrid.clone());
        self
    }

    /// Gives the PET that owns each node. The default is the lowest PET that lists it.
    #[doc(alias = "nodeOwners")]
    pub fn node_owners(mut self, owners: Vec<usize>) -> Self {
        self.node_owners = Some(owners);
        self
    }

    /// Gives each node a mask value.
    pub fn node_mask(mut self, mask: Vec<i32>) -> Self {
        self.nodes.mask = Some(Arc::new(mask));
        self
    }

    /// Gives the elements of this PET. Element `e` joins `nodes[offsets[e]..offsets[e + 1]]`, which
    /// are positions in this PET's list of nodes. [`Mesh::PART_BREAK`] starts another polygon of the
    /// same element.
    #[doc(alias("ESMF_MeshAddElements", "ESMF_MESHELEMTYPE_TRI", "ESMF_MESHELEMTYPE_QUAD"))]
    pub fn elements(mut self, offsets: Vec<usize>, nodes: Vec<u32>) -> Self {
        (self.offsets, self.corners) = (offsets, Corners::Local(nodes));
        self
    }

    /// Like [`elements`](Self::elements), but names the nodes by id. Those that other PETs list
    /// are fetched, and follow this PET's own.
    pub fn elements_by_node_id(mut self, offsets: Vec<usize>, node_ids: Vec<u64>) -> Self {
        (self.offsets, self.corners) = (offsets, Corners::ById(node_ids));
        self
    }

    /// Gives nodes and elements at once: element `e` has the corners `offsets[e]..offsets[e + 1]`
    /// of the coordinate lists. No node is shared, which suits conservative regridding.
    #[doc(alias = "elementCornerCoords")]
    pub fn elements_by_corners(self, offsets: Vec<usize>, coordinates: Vec<Vec<f64>>) -> Self {
        let count = coordinates.first().map_or(0, Vec::len);
        self.nodes(coordinates).elements(offsets, (0..count).map(|node| node as u32).collect())
    }

    /// Gives each element its id, from 0. Without ids the numbers run on from PET to PET.
    pub fn element_ids(mut self, ids: Vec<u64>) -> Self {
        self.element_numbering = Numbering::Ids(ids);
        self
    }

    /// Says that the elements given are the owned points of this DistGrid, in place of ids.
    pub fn element_distgrid(mut self, distgrid: &DistGrid) -> Self {
        self.element_numbering = Numbering::Given(distgrid.clone());
        self
    }

    /// Gives the centres of the elements, as one list for each coordinate.
    #[doc(alias = "elementCoords")]
    pub fn element_centers(mut self, coordinates: Vec<Vec<f64>>) -> Self {
        self.elements.coordinates = Points::new(coordinates, None, None).coordinates;
        self
    }

    /// Gives each element a mask value.
    pub fn element_mask(mut self, mask: Vec<i32>) -> Self {
        self.elements.mask = Some(Arc::new(mask));
        self
    }

    /// Gives each element an area, for conservative regridding to use in place of its own.
    pub fn element_areas(mut self, areas: Vec<f64>) -> Self {
        self.elements.areas = Some(Arc::new(areas));
        self
    }

    pub(super) fn points(self, nodes: Points, elements: Points) -> Self {
        Self { nodes, elements, ..self }
    }

    pub(super) fn facts(self, facts: Facts) -> Self {
        Self { facts, ..self }
    }

    /// Creates the mesh. Collective.
    ///
    /// # Errors
    /// Names the node or element, if a list has the wrong length, a coordinate is not finite, a
    /// latitude is past a pole, an element has too few nodes or an unknown one, or an id is repeated.
    pub fn create(self, vm: &Vm) -> Result<Mesh> {
        let title = titled("mesh", &self.facts.name);
        self.build(vm).with_context(|| format!("cannot build {title}"))
    }

    fn build(mut self, vm: &Vm) -> Result<Mesh> {
        self.nodes.complete(vm)?;
        self.elements.complete(vm)?;
        let is_by_id = matches!(self.corners, Corners::ById(_));
        let mut most = [u64::from(is_by_id), self.facts.dimension as u64];
        vm.all_reduce(&mut most, Reduce::Max)?;
        self.facts.dimension = most[1] as usize;
        vm.agree(self.check_lists())?;

        let element_count = self.offsets.len() - 1;
        let element_distgrid = self.element_numbering.create(vm, element_count, "element")?;
        let mut topology = Topology {
            offsets: self.offsets,
            node_count: self.nodes.stored(0).map_or(0, <[f64]>::len),
            ..Topology::default()
        };
        let node_distgrid = topology.own_nodes(vm, self.node_numbering, self.node_owners)?;
        let element = |position| name_of("element", &element_distgrid, position);
        let node = |position: usize| match topology.node_ids.get() {
            Some(ids) => format!("node {}", ids[position]),
            None => name_of("node", &node_distgrid, position),
        };
        let system = self.facts.system;
        vm.agree(
            (self.nodes.check(system, topology.node_count, "node", &node))
                .and_then(|()| self.elements.check(system, element_count, "element", &element))
                .and_then(|()| self.facts.check_original_shape(&element_distgrid)),
        )?;

        let listed_node_mask = topology.listed_owned.as_ref().and(self.nodes.mask());
        let listed_node_mask =
            listed_node_mask.map(|mask| Arc::new(topology.owned_part(mask, &node_distgrid).into()));
        let mut missing = Vec::new();
        match self.corners {
            Corners::Local(nodes) => topology.connectivity = nodes,
            Corners::ById(ids) => missing = topology.localize(&ids, &node_distgrid),
        }
        if vm.pet_count() == 1 && !missing.is_empty() {
            let corner =
                topology.connectivity.iter().position(|&n| n == topology.node_count as u32);
            let user = topology.offsets.partition_point(|&start| Some(start) <= corner) - 1;
            bail!(NotFound, "{} uses node {}, which does not exist", element(user), missing[0]);
        }
        if vm.pet_count() > 1 && most[0] > 0 {
            topology
                .fetch_nodes(&mut self.nodes, &node_distgrid, missing)
                .context("an element uses a node that no PET lists")?;
        }
        topology.has_parts = vm.agree(topology.check_elements(self.facts.dimension, &element))?;
        Ok(Mesh(Arc::new(MeshData {
            facts: self.facts,
            info: Info::default(),
            node_distgrid,
            element_distgrid,
            topology: Arc::new(topology),
            nodes: self.nodes,
            listed_node_mask,
            elements: self.elements,
        })))
    }

    fn check_lists(&self) -> Result<()> {
        let (given, dimension) = (self.nodes.coordinates.len(), self.facts.dimension);
        if !(dimension..=3).contains(&given) {
            let needed = if dimension == 3 { "3" } else { "2 or 3" };
            bail!(InvalidArgument, "nodes need {needed} lists of coordinates, and have {given}");
        }
        let centers = self.elements.coordinates.len();
        if centers != 0 && centers != given {
            bail!(Mismatch, "centres have {centers} coordinates, but nodes have {given}");
        }
        let corners = match &self.corners {
            Corners::Local(nodes) => nodes.len(),
            Corners::ById(ids) => ids.len(),
        };
        let offsets = &self.offsets;
        if offsets.first() != Some(&0) || offsets.last() != Some(&corners) || !offsets.is_sorted() {
            bail!(
                InvalidArgument,
                "the offsets of the elements must rise from 0 to the length of their node list, \
                 which is {corners}"
            );
        }
        let count = self.nodes.stored(0).map_or(0, <[f64]>::len);
        if count.max(offsets.len()) >= Mesh::PART_BREAK as usize {
            bail!(OutOfRange, "a PET holds under 2³² nodes and elements; use more PETs");
        }
        if let Numbering::Ids(ids) = &self.node_numbering {
            check_length("id", ids.len(), count, "node")?;
            if let Some(id) = Positions::new(ids.iter().copied()).repeated() {
                bail!(InvalidArgument, "node {id} is listed twice on one PET");
            }
        } else if self.node_owners.is_some() {
            bail!(InvalidArgument, "node owners need node ids");
        }
        let owners = self.node_owners.as_ref();
        owners.map_or(Ok(()), |owners| check_length("owner", owners.len(), count, "node"))
    }
}

fn name_of(noun: &str, distgrid: &DistGrid, position: usize) -> String {
    format!("{noun} {}", distgrid.owned_ids().nth(position).unwrap_or_default())
}

impl Facts {
    fn check_original_shape(&self, elements: &DistGrid) -> Result<()> {
        match self.original_shape {
            Some([nx, ny]) if (nx as u64).checked_mul(ny as u64) != Some(elements.len()) => {
                bail!(Mismatch, "its {} elements are not a grid of {nx} x {ny}", elements.len())
            }
            _ => Ok(()),
        }
    }
}

impl Topology {
    /// Settles who owns the nodes that were listed, and returns their DistGrid. Collective.
    fn own_nodes(
        &mut self,
        vm: &Vm,
        mut numbering: Numbering,
        claimed: Option<Vec<usize>>,
    ) -> Result<DistGrid> {
        numbering.complete(vm, self.node_count, "node")?;
        let Numbering::Ids(ids) = numbering else {
            return numbering.create(vm, self.node_count, "node");
        };
        if vm.pet_count() == 1 && claimed.iter().flatten().all(|&owner| owner == 0) {
            return DistGrid::arbitrary(vm, ids);
        }
        let owners = node_owners(vm, &ids, claimed.as_deref())?;
        let owned: Vec<u32> =
            (0..ids.len() as u32).filter(|&node| owners[node as usize] == vm.pet()).collect();
        let distgrid = DistGrid::arbitrary(vm, owned.iter().map(|&at| ids[at as usize]).collect());
        let come_first = owned.last().is_none_or(|&last| last as usize + 1 == owned.len());
        self.listed_owned = (!come_first).then_some(owned);
        (self.node_ids, self.node_owners) = (ids.into(), owners.into());
        distgrid
    }

    /// Turns node ids into local positions, and returns the ids that this PET lacks, in the order
    /// in which they must follow its nodes.
    fn localize(&mut self, corners: &[u64], distgrid: &DistGrid) -> Vec<u64> {
        let positions = match self.node_ids.get() {
            Some(ids) => Positions::new(ids.iter().copied()),
            None => Positions::new(distgrid.owned_ids()),
        };
        let mut missing = Vec::new();
        self.connectivity = (corners.iter())
            .map(|&id| {
                positions.of(id).unwrap_or_else(|| {
                    missing.extend((id != Mesh::PART_BREAK_ID).then_some(id));
                    Mesh::PART_BREAK
                })
            })
            .collect();
        if missing.is_empty() {
            return missing;
        }
        missing.sort_unstable();
        missing.dedup();
        missing.shrink_to_fit();
        for (node, id) in self.connectivity.iter_mut().zip(corners) {
            if *node == Mesh::PART_BREAK
                && let Ok(position) = missing.binary_search(id)
            {
                *node = (self.node_count + position) as u32;
            }
        }
        missing
    }

    /// Appends the `missing` nodes, as their owners have them. Collective.
    fn fetch_nodes(
        &mut self,
        nodes: &mut Points,
        distgrid: &DistGrid,
        missing: Vec<u64>,
    ) -> Result<()> {
        for coordinate in &mut nodes.coordinates {
            if let Coordinate::Owned(values) = coordinate {
                self.append_fetched(values, distgrid, &missing)?;
            }
        }
        if let Some(mask) = &mut nodes.mask {
            self.append_fetched(mask, distgrid, &missing)?;
        }
        let (pet, places) = (distgrid.vm().pet(), distgrid.locate(&missing)?);
        let mut owners = self.node_owners.take().unwrap_or_else(|| vec![pet; self.node_count]);
        append(&mut owners, &places.iter().map(|place| place.pet()).collect::<Vec<_>>());
        let mut ids = self.node_ids.take().unwrap_or_else(|| distgrid.owned_ids().collect());
        append(&mut ids, &missing);
        self.node_count = ids.len();
        (self.node_ids, self.node_owners) = (ids.into(), owners.into());
        Ok(())
    }

    fn append_fetched<T: Pod + Send + Sync>(
        &self,
        values: &mut Shared<T>,
        distgrid: &DistGrid,
        missing: &[u64],
    ) -> Result<()> {
        let fetched = distgrid.fetch(&self.owned_part(values, distgrid), missing)?;
        append(Arc::make_mut(values), &fetched);
        Ok(())
    }

    /// Checks the nodes of every element, and returns whether any has several parts.
    fn check_elements(&self, dimension: usize, name: &dyn Fn(usize) -> String) -> Result<bool> {
        let fits =
            |count: usize| if dimension == 3 { count == 4 || count == 8 } else { count >= 3 };
        let highest = self.connectivity.iter().copied().fold(0, u32::max);
        if (highest as usize) < self.node_count
            && self.offsets.windows(2).all(|ends| fits(ends[1] - ends[0]))
        {
            return Ok(false);
        }
        for (element, ends) in self.offsets.windows(2).enumerate() {
            let corners = &self.connectivity[ends[0]..ends[1]];
            let refuse = |fault: String| Err(error!(InvalidGeometry, "{} {fault}", name(element)));
            for part in corners.split(|&node| node == Mesh::PART_BREAK) {
                let (count, nodes) = (part.len(), self.node_count);
                if let Some(node) = part.iter().find(|&&node| node as usize >= nodes) {
                    return refuse(format!(
                        "uses local node {node}, but its PET lists {nodes} nodes, counted from 0"
                    ));
                }
                if dimension == 3 && (count < corners.len() || !fits(count)) {
                    return refuse(format!("has {count} nodes; a volume has one part of 4 or 8"));
                }
                if !fits(count) {
                    return refuse(format!("has a polygon of {count} nodes; it needs at least 3"));
                }
            }
        }
        Ok(highest == Mesh::PART_BREAK)
    }
}

/// Extends a list without the doubling of its memory that `extend` may cause.
fn append<T: Copy>(list: &mut Vec<T>, more: &[T]) {
    list.reserve_exact(more.len());
    list.extend_from_slice(more);
}
