//! Unstructured meshes: nodes, and the elements that join them.

mod builder; // from flat lists
mod convert; // to another coordinate system
mod dual; // centres become nodes
mod from_grid; // a grid's cells as elements
mod healpix;
mod icosahedral;
mod numbering; // from ids to owners and local positions
mod redistribute;

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

pub use self::builder::MeshBuilder;
use super::points::{Coordinate, Points, Shared, check_length, on_pets, titled};
use super::{CoordinateSystem, Geom};
use crate::distribution::{DistGrid, DistGridDescription, DistGridMatch};
use crate::info::Info;
use crate::sphere::Vec3;
use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

/// Nodes or elements that one thread takes at a time.
const CHUNK: usize = 4096;

/// Where on a mesh data sit.
#[doc(alias = "ESMF_MeshLoc")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MeshLocation {
    /// On the corners.
    #[doc(alias = "ESMF_MESHLOC_NODE")]
    Node,
    /// On the cells.
    #[doc(alias = "ESMF_MESHLOC_ELEMENT")]
    Element,
}

/// Polygons on a plane or a sphere, or tetrahedra and hexahedra in space.
///
/// Each element is on one PET, with a copy of every node that it uses. Each node has one owner,
/// which holds its data. A mesh is immutable, and clones share it.
///
/// ```
/// # use esmf_core::{geometry::*, vm::Vm};
/// let square = Mesh::builder(CoordinateSystem::Cartesian)
///     .nodes(vec![vec![0.0, 1.0, 1.0, 0.0], vec![0.0, 0.0, 1.0, 1.0]])
///     .elements(vec![0, 3, 6], vec![0, 1, 2, 0, 2, 3])
///     .create(&Vm::single())?;
/// assert_eq!(square.element(1), [0, 2, 3]);
/// assert_eq!(square.to_string(), "Cartesian mesh of 2 elements and 4 nodes, on 1 PET");
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_Mesh", "ESMF_MeshGet", "ESMF_MeshDestroy", "ESMF_MeshIsCreated"))]
#[doc(alias("ESMF_MeshAssignment", "ESMF_MeshOperator"))]
#[derive(Clone)]
pub struct Mesh(Arc<MeshData>);

#[derive(Clone)]
struct MeshData {
    facts: Facts,
    info: Info,
    node_distgrid: DistGrid,
    element_distgrid: DistGrid,
    topology: Arc<Topology>,
    /// Of all local nodes.
    nodes: Points,
    /// The mask of the owned nodes, where these do not simply come first.
    listed_node_mask: Option<Shared<i32>>,
    elements: Points,
}

/// What is the same on every PET.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Facts {
    name: String,
    system: CoordinateSystem,
    dimension: usize,
    original_shape: Option<[usize; 2]>,
}

#[derive(Clone, Default)]
struct Topology {
    offsets: Vec<usize>,
    connectivity: Vec<u32>,
    has_parts: bool,
    node_count: usize,
    /// The owned nodes, where these do not simply come first.
    listed_owned: Option<Vec<u32>>,
    // The rest is filled on demand where the DistGrids imply it.
    node_ids: OnceLock<Vec<u64>>,
    node_owners: OnceLock<Vec<usize>>,
    element_ids: OnceLock<Vec<u64>>,
}

impl Topology {
    fn empty() -> Arc<Self> {
        Arc::new(Self { offsets: vec![0], ..Self::default() })
    }
}

impl Mesh {
    /// Separates the polygons of one element in a list of local nodes.
    #[doc(alias = "ESMF_MESH_POLYBREAK")]
    pub const PART_BREAK: u32 = u32::MAX;
    /// Separates the polygons of one element in a list of node ids.
    pub const PART_BREAK_ID: u64 = u64::MAX;

    /// Returns a mesh that fields can live on, but that has no coordinates and no connectivity.
    #[doc(alias = "ESMF_MeshEmptyCreate")]
    pub fn from_distgrids(nodes: &DistGrid, elements: &DistGrid) -> Result<Self> {
        if !nodes.vm().has_same_pets(elements.vm()) {
            bail!(Mismatch, "the nodes and the elements of a mesh must be on one VM");
        }
        let system = CoordinateSystem::default();
        Ok(Self(Arc::new(MeshData {
            facts: Facts { name: String::new(), system, dimension: 2, original_shape: None },
            info: Info::default(),
            node_distgrid: nodes.clone(),
            element_distgrid: elements.clone(),
            topology: Topology::empty(),
            nodes: Points::default(),
            listed_node_mask: None,
            elements: Points::default(),
        })))
    }

    /// Returns the place for data on the nodes or on the elements.
    pub fn at(&self, location: MeshLocation) -> Geom {
        Geom::on_mesh(self.clone(), location)
    }

    /// Returns the name, which may be empty.
    pub fn name(&self) -> &str {
        &self.0.facts.name
    }

    /// Returns the metadata, which meshes derived from this one share.
    pub fn info(&self) -> &Info {
        &self.0.info
    }

    /// Returns the VM that the mesh is spread over.
    pub fn vm(&self) -> &Vm {
        self.0.element_distgrid.vm()
    }

    /// Returns what the coordinates mean.
    pub fn coordinate_system(&self) -> CoordinateSystem {
        self.0.facts.system
    }

    /// Returns 2 if the elements are polygons, and 3 if they are volumes.
    pub fn dimension(&self) -> usize {
        self.0.facts.dimension
    }

    /// Returns the number of coordinates of a node: 2 or 3, or 0 if the mesh has none.
    pub fn coordinate_count(&self) -> usize {
        self.0.nodes.coordinates.len()
    }

    /// Returns the shape of the grid that the elements were taken from, if that is known.
    pub fn original_shape(&self) -> Option<[usize; 2]> {
        self.0.facts.original_shape
    }

    /// Returns which PET owns which node, or which element.
    pub fn distgrid_at(&self, location: MeshLocation) -> &DistGrid {
        match location {
            MeshLocation::Node => &self.0.node_distgrid,
            MeshLocation::Element => &self.0.element_distgrid,
        }
    }

    /// Returns the number of nodes on this PET, owned or not.
    pub fn node_count(&self) -> usize {
        self.0.topology.node_count
    }

    /// Returns the id of each node on this PET.
    pub fn node_ids(&self) -> &[u64] {
        let owned = || self.0.node_distgrid.owned_ids().take(self.node_count()).collect();
        self.0.topology.node_ids.get_or_init(owned)
    }

    /// Returns the PET that owns each node on this PET.
    pub fn node_owners(&self) -> &[usize] {
        self.0.topology.node_owners.get_or_init(|| vec![self.vm().pet(); self.node_count()])
    }

    /// Iterates over the local positions of the owned nodes, in the order of a field's values.
    pub fn owned_nodes(&self) -> impl ExactSizeIterator<Item = usize> + '_ {
        let listed = self.0.topology.listed_owned.as_deref();
        (0..self.0.node_distgrid.owned_len().min(self.node_count()))
            .map(move |position| listed.map_or(position, |listed| listed[position] as usize))
    }

    /// Returns one coordinate of each node on this PET, or nothing if nodes have no such one.
    pub fn node_coordinates(&self, dimension: usize) -> &[f64] {
        self.0.nodes.stored(dimension).unwrap_or_default()
    }

    /// Returns the mask value of each node on this PET.
    pub fn node_mask(&self) -> Option<&[i32]> {
        self.0.nodes.mask()
    }

    /// Returns the number of elements on this PET.
    pub fn element_count(&self) -> usize {
        self.offsets().len() - 1
    }

    /// Returns the id of each element on this PET.
    pub fn element_ids(&self) -> &[u64] {
        self.0.topology.element_ids.get_or_init(|| self.0.element_distgrid.owned_ids().collect())
    }

    /// Returns where each element starts in [`connectivity`](Self::connectivity), then its length.
    #[inline]
    pub fn offsets(&self) -> &[usize] {
        &self.0.topology.offsets
    }

    /// Returns the local nodes of one element after another, with [`PART_BREAK`](Self::PART_BREAK)
    /// between the polygons of one element.
    #[inline]
    pub fn connectivity(&self) -> &[u32] {
        &self.0.topology.connectivity
    }

    /// Whether some element of this PET has several polygons.
    #[doc(hidden)]
    pub fn has_parts(&self) -> bool {
        self.0.topology.has_parts
    }

    /// Returns one element's stretch of [`connectivity`](Self::connectivity).
    ///
    /// # Panics
    /// If `element` is not below [`element_count`](Self::element_count).
    #[inline]
    pub fn element(&self, element: usize) -> &[u32] {
        &self.connectivity()[self.offsets()[element]..self.offsets()[element + 1]]
    }

    /// Iterates over the polygons of an element, each a list of local nodes.
    ///
    /// # Panics
    /// If `element` is not below [`element_count`](Self::element_count).
    #[inline]
    pub fn element_parts(&self, element: usize) -> impl Iterator<Item = &[u32]> + Clone {
        self.element(element).split(|&node| node == Self::PART_BREAK)
    }

    /// Returns one coordinate of each element's centre, if the mesh has centres.
    pub fn element_centers(&self, dimension: usize) -> Option<&[f64]> {
        self.0.elements.stored(dimension)
    }

    /// Returns the mask value of each element on this PET.
    pub fn element_mask(&self) -> Option<&[i32]> {
        self.0.elements.mask()
    }

    /// Returns the area that the user gave each element on this PET.
    pub fn element_areas(&self) -> Option<&[f64]> {
        self.0.elements.areas()
    }

    /// Returns the same mesh under another name.
    #[must_use]
    pub fn with_name(&self, name: impl Into<String>) -> Self {
        self.changed(|mesh| mesh.facts.name = name.into())
    }

    /// Returns the mesh with a new mask value for each local element. Collective.
    #[doc(alias = "ESMF_MeshSet")]
    pub fn with_element_mask(&self, mask: Vec<i32>) -> Result<Self> {
        let mask = self.checked(Points::new(Vec::new(), Some(mask), None))?.mask;
        Ok(self.changed(|mesh| mesh.elements.mask = mask))
    }

    /// Returns the mesh with a new mask value for each owned node. Collective.
    pub fn with_node_mask(&self, mask: Vec<i32>) -> Result<Self> {
        let nodes = &self.0.node_distgrid;
        let checked = check_length("mask", mask.len(), nodes.owned_len(), "owned node");
        (self.vm().agree(checked.and_then(|()| self.require_cells())))
            .with_context(|| format!("cannot change {}", titled("mesh", self.name())))?;
        let local = Arc::new(nodes.fetch(&mask, self.node_ids())?);
        Ok(self.changed(|mesh| {
            mesh.nodes.mask = Some(local);
            mesh.listed_node_mask = mesh.topology.listed_owned.as_ref().map(|_| Arc::new(mask));
        }))
    }

    /// Returns the mesh with a new area for each local element. Collective.
    pub fn with_element_areas(&self, areas: Vec<f64>) -> Result<Self> {
        let areas = self.checked(Points::new(Vec::new(), None, Some(areas)))?.areas;
        Ok(self.changed(|mesh| mesh.elements.areas = areas))
    }

    /// Returns the mesh with centres: its own if it has any, else the means of the corners.
    #[must_use]
    pub fn with_centers(&self) -> Self {
        if self.element_centers(0).is_some() {
            return self.clone();
        }
        let corners = |element| self.element_parts(element).flatten().map(|&node| node as usize);
        let means = |values: &[f64]| -> Vec<f64> {
            let sum = |element| corners(element).map(|node| values[node]).sum::<f64>();
            (0..self.element_count()).map(|at| sum(at) / corners(at).count() as f64).collect()
        };
        let mut centers: Vec<_> =
            (0..self.coordinate_count()).map(|axis| means(self.node_coordinates(axis))).collect();
        let system = self.coordinate_system();
        if let ([lon, lat, ..], true) = (&mut centers[..], system.is_spherical()) {
            let nodes = self.node_positions();
            for element in 0..self.element_count() {
                let sum = corners(element).fold(Vec3::ZERO, |sum, node| sum + nodes[node]);
                [lon[element], lat[element]] = system.lon_lat(sum);
            }
        }
        let centers = centers.into_iter().map(Arc::new).map(Coordinate::Owned).collect();
        self.changed(|mesh| mesh.elements.coordinates = centers)
    }

    /// Returns a mesh that keeps only the two distributions. Fields on it still take the routes
    /// stored for this one, whose memory is freed with its last handle.
    #[doc(alias = "ESMF_MeshFreeMemory")]
    #[must_use]
    pub fn without_cells(&self) -> Self {
        self.changed(|mesh| {
            mesh.topology = Topology::empty();
            (mesh.nodes, mesh.listed_node_mask, mesh.elements) = Default::default();
        })
    }

    /// Whether this PET's parts of two meshes are equal in all but name and metadata.
    pub fn matches(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.0, &other.0);
        self == other
            || Facts { name: theirs.facts.name.clone(), ..ours.facts.clone() } == theirs.facts
                && ours.node_distgrid.compare(&theirs.node_distgrid) >= DistGridMatch::Exact
                && ours.element_distgrid.compare(&theirs.element_distgrid) >= DistGridMatch::Exact
                && (&ours.nodes, &ours.elements) == (&theirs.nodes, &theirs.elements)
                && (self.offsets(), self.connectivity()) == (other.offsets(), other.connectivity())
                && self.node_ids() == other.node_ids()
    }

    fn node_positions(&self) -> Vec<Vec3> {
        let (system, xs, ys) =
            (self.coordinate_system(), self.node_coordinates(0), self.node_coordinates(1));
        if xs.len() <= CHUNK {
            return xs.iter().zip(ys).map(|(&x, &y)| system.position(x, y)).collect();
        }
        let pairs = xs.par_iter().zip(ys).with_min_len(CHUNK);
        pairs.map(|(&x, &y)| system.position(x, y)).collect()
    }

    fn changed(&self, change: impl FnOnce(&mut MeshData)) -> Self {
        let mut data = MeshData::clone(&self.0);
        change(&mut data);
        Self(Arc::new(data))
    }

    fn checked(&self, values: Points) -> Result<Points> {
        let element = |position: usize| format!("element {}", self.element_ids()[position]);
        let count = self.0.element_distgrid.owned_len();
        self.vm()
            .agree(values.check(self.coordinate_system(), count, "element", &element))
            .with_context(|| format!("cannot change {}", titled("mesh", self.name())))?;
        Ok(values)
    }

    fn require_cells(&self) -> Result<()> {
        if self.coordinate_count() == 0 {
            bail!(InvalidState, "it holds only its distribution, and no cells");
        }
        Ok(())
    }

    /// Returns one coordinate of the owned nodes or of the centres.
    pub(super) fn owned_coordinate(
        &self,
        location: MeshLocation,
        dimension: usize,
    ) -> Option<Cow<'_, [f64]>> {
        if location == MeshLocation::Element {
            return self.element_centers(dimension).map(Cow::Borrowed);
        }
        Some(self.0.topology.owned_part(self.0.nodes.stored(dimension)?, &self.0.node_distgrid))
    }

    pub(super) fn owned_node_mask(&self) -> Option<&[i32]> {
        match &self.0.listed_node_mask {
            Some(listed) => Some(listed),
            None => self.node_mask().map(|mask| &mask[..self.0.node_distgrid.owned_len()]),
        }
    }

    pub(super) fn describe(&self) -> MeshDescription {
        MeshDescription {
            facts: self.0.facts.clone(),
            node_distgrid: self.0.node_distgrid.describe(),
            element_distgrid: self.0.element_distgrid.describe(),
            nodes: self.0.nodes.emptied(),
            elements: self.0.elements.emptied(),
        }
    }

    pub(super) fn adopt(
        vm: &Vm,
        description: &MeshDescription,
        pets: &[usize],
        local: Option<&Self>,
    ) -> Result<Self> {
        let adopt = |description, location| {
            DistGrid::adopt(vm, description, pets, local.map(|mesh| mesh.distgrid_at(location)))
        };
        let node_distgrid = adopt(&description.node_distgrid, MeshLocation::Node)?;
        let element_distgrid = adopt(&description.element_distgrid, MeshLocation::Element)?;
        let Some(local) = local else {
            return Ok(Self(Arc::new(MeshData {
                facts: description.facts.clone(),
                info: Info::default(),
                node_distgrid,
                element_distgrid,
                topology: Topology::empty(),
                nodes: description.nodes.clone(),
                listed_node_mask: None,
                elements: description.elements.clone(),
            })));
        };
        Ok(local.changed(|mesh| {
            (mesh.node_distgrid, mesh.element_distgrid) = (node_distgrid, element_distgrid);
            if pets.iter().enumerate().any(|(old, &new)| old != new) {
                let owners: Vec<_> = local.node_owners().iter().map(|&old| pets[old]).collect();
                Arc::make_mut(&mut mesh.topology).node_owners = owners.into();
            }
        }))
    }
}

impl Topology {
    /// Picks the values of the owned nodes from those of all local ones.
    fn owned_part<'a, T: Copy>(&self, local: &'a [T], distgrid: &DistGrid) -> Cow<'a, [T]> {
        match &self.listed_owned {
            Some(listed) => listed.iter().map(|&node| local[node as usize]).collect(),
            None => Cow::Borrowed(&local[..distgrid.owned_len()]),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct MeshDescription {
    facts: Facts,
    node_distgrid: DistGridDescription,
    element_distgrid: DistGridDescription,
    nodes: Points,
    elements: Points,
}

/// Holds for handles of one object.
impl PartialEq for Mesh {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Mesh {}

impl fmt::Display for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let system =
            if self.coordinate_system().is_spherical() { "spherical" } else { "Cartesian" };
        write!(
            f,
            "{system} {} of {} {}elements and {} nodes{}",
            titled("mesh", self.name()),
            self.0.element_distgrid.len(),
            if self.dimension() == 3 { "3-D " } else { "" },
            self.0.node_distgrid.len(),
            on_pets(self.vm())
        )
    }
}

impl fmt::Debug for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
