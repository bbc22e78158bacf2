//! Writes a mesh as ESMFMESH or UGRID, with the same bytes from any number of PETs.

use std::collections::BTreeMap;
use std::path::Path;

use super::GridFormat;
use super::nc::{Format, Number, Schema, Type, Value};
use super::shared_file::{self, Task};
use crate::distribution::DistGrid;
use crate::geometry::{CoordinateSystem, Mesh, MeshLocation};
use crate::vm::Reduce;
use crate::{Result, bail};

const FILL: i32 = -1;
const PART_BREAK: i32 = -8;

/// Writes a mesh as ESMFMESH or UGRID, with its centres, masks and areas. Collective.
///
/// Nodes and elements are written in the order of their ids. Cartesian coordinates are labelled
/// as metres.
pub fn write_mesh(mesh: &Mesh, path: impl AsRef<Path>, format: GridFormat) -> Result<()> {
    let (vm, path) = (mesh.vm(), path.as_ref());
    let (nodes, elements) =
        (mesh.distgrid_at(MeshLocation::Node), mesh.distgrid_at(MeshLocation::Element));
    if [nodes, elements].iter().any(|ids| ids.is_empty() || ids.len() > i32::MAX as u64) {
        bail!(
            Unsupported,
            "cannot write {}: the mesh needs 1 to 2³¹ nodes and elements",
            path.display()
        );
    }
    let mut widest = [
        mesh.offsets().windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0) as u64,
        u64::from(mesh.has_parts()),
    ];
    vm.all_reduce(&mut widest, Reduce::Max)?;
    let owned_nodes: Vec<usize> = mesh.owned_nodes().collect();
    let places = [places_in_file(nodes)?, places_in_file(elements)?];
    let node_places = nodes.fetch(&places[0], mesh.node_ids())?;
    let mut output = Output {
        mesh,
        owned_nodes: &owned_nodes,
        places: &places,
        node_places: &node_places,
        width: widest[0] as usize,
        schema: Schema::new(),
        tasks: Vec::new(),
    };
    output
        .schema
        .add_dimension("nodeCount", nodes.len() as usize)
        .add_dimension("elementCount", elements.len() as usize);
    output.schema.add_dimension("maxNodePElement", output.width);
    match format {
        GridFormat::EsmfMesh => output.esmfmesh(widest[1] > 0)?,
        GridFormat::Ugrid => output.ugrid(widest[1] > 0)?,
        _ => bail!(Unsupported, "a mesh can be written as ESMFMESH or UGRID, not as {format}"),
    }
    shared_file::write(vm, path, Format::Offset64, &output.schema, &output.tasks).map(drop)
}

/// Returns how many of all the ids are below each owned one. Collective.
fn places_in_file(distgrid: &DistGrid) -> Result<Vec<u64>> {
    if distgrid.id_bound() == distgrid.len() {
        return Ok(distgrid.owned_ids().collect());
    }
    let vm = distgrid.vm();
    let sorter = |id: u64| (id / (distgrid.id_bound() / vm.pet_count() as u64 + 1)) as usize;
    let mut parts: BTreeMap<usize, Vec<u64>> = BTreeMap::new();
    distgrid.owned_ids().for_each(|id| parts.entry(sorter(id)).or_default().push(id));
    let mut asked = vm.exchange(parts.into_iter().collect())?;
    let mut sorted: Vec<u64> = asked.iter().flat_map(|(_, ids)| ids).copied().collect();
    sorted.sort_unstable();
    let below: usize = vm.all_gather(&[sorted.len()])?[..vm.pet()].iter().sum();
    for id in asked.iter_mut().flat_map(|(_, ids)| ids) {
        *id = (below + sorted.partition_point(|other| other < id)) as u64;
    }
    let answers = vm.exchange(asked)?.into_iter().map(|(pet, places)| (pet, places.into_iter()));
    let mut answers: BTreeMap<_, _> = answers.collect();
    Ok(distgrid.owned_ids().filter_map(|id| answers.get_mut(&sorter(id))?.next()).collect())
}

struct Output<'a> {
    mesh: &'a Mesh,
    owned_nodes: &'a [usize],
    /// Where each owned node, and each element, goes in the file.
    places: &'a [Vec<u64>; 2],
    /// The same for every local node.
    node_places: &'a [u64],
    /// The most nodes that an element has.
    width: usize,
    schema: Schema,
    tasks: Vec<Task<'a>>,
}

impl<'a> Output<'a> {
    /// Adds a variable over nodes or elements, whose `value` is given by owned position and slot.
    fn add<T: Number>(
        &mut self,
        name: &str,
        dimensions: &[&str],
        attributes: &[(&str, Value)],
        value: impl Fn(usize, usize) -> T + Sync + 'a,
    ) -> Result<()> {
        let places = &self.places[usize::from(dimensions[0] != "nodeCount")];
        let variable = self.schema.add_variable(name, T::TYPE, dimensions)?;
        for (attribute, value) in attributes {
            variable.set(attribute, value.clone());
        }
        let (name, width) = (name.to_owned(), variable.shape().get(1).copied().unwrap_or(1));
        self.tasks.push(Box::new(move |file| {
            let mut sink = file.sink(&name)?;
            for (position, place) in places.iter().enumerate() {
                sink.seek(place * width as u64)?;
                sink.extend((0..width).map(|slot| value(position, slot)))?;
            }
            sink.finish()
        }));
        Ok(())
    }

    fn units(&self) -> &'static str {
        match self.mesh.coordinate_system() {
            CoordinateSystem::SphericalDegrees => "degrees",
            CoordinateSystem::SphericalRadians => "radians",
            _ => "meters",
        }
    }

    fn add_connectivity(&mut self, role: (&str, Value), has_parts: bool) -> Result<()> {
        let (mesh, places) = (self.mesh, self.node_places);
        let mut attributes = vec![role, ("_FillValue", FILL.into()), ("start_index", 1.into())];
        attributes.extend(has_parts.then(|| ("polygon_break_value", PART_BREAK.into())));
        self.add(
            "elementConn",
            &["elementCount", "maxNodePElement"],
            &attributes,
            move |element, slot| match mesh.element(element).get(slot) {
                None => FILL,
                Some(&Mesh::PART_BREAK) => PART_BREAK,
                Some(&node) => places[node as usize] as i32 + 1,
            },
        )
    }

    /// Adds masks and areas, with the attributes that `placed` gives for "node" or "face".
    fn add_masks_and_areas(
        &mut self,
        placed: impl Fn(&str) -> Vec<(&'static str, Value)>,
    ) -> Result<()> {
        let (mesh, owned) = (self.mesh, self.owned_nodes);
        if let Some(areas) = mesh.element_areas() {
            let units = if mesh.coordinate_system().is_spherical() { "radians^2" } else { "m2" };
            let attributes = [placed("face"), vec![("units", units.into())]].concat();
            self.add("elementArea", &["elementCount"], &attributes, |element, _| areas[element])?;
        }
        if let Some(mask) = mesh.element_mask() {
            self.add("elementMask", &["elementCount"], &placed("face"), |element, _| {
                mask[element]
            })?;
        }
        if let Some(mask) = mesh.node_mask() {
            self.add("nodeMask", &["nodeCount"], &placed("node"), |node, _| mask[owned[node]])?;
        }
        Ok(())
    }

    fn esmfmesh(&mut self, has_parts: bool) -> Result<()> {
        let (mesh, owned, units) = (self.mesh, self.owned_nodes, [("units", self.units().into())]);
        if mesh.coordinate_count() != mesh.dimension() {
            bail!(Unsupported, "ESMFMESH cannot hold polygons whose nodes have three coordinates");
        }
        self.schema.add_dimension("coordDim", mesh.coordinate_count());
        self.add("nodeCoords", &["nodeCount", "coordDim"], &units, |node, axis| {
            mesh.node_coordinates(axis)[owned[node]]
        })?;
        self.add_connectivity(("long_name", "nodes of each element".into()), has_parts)?;
        let counts = [("long_name", "number of nodes of each element".into())];
        self.add("numElementConn", &["elementCount"], &counts, |element, _| {
            mesh.element(element).len() as i32
        })?;
        if let Some(centers) = (0..mesh.coordinate_count())
            .map(|axis| mesh.element_centers(axis))
            .collect::<Option<Vec<_>>>()
        {
            self.add(
                "centerCoords",
                &["elementCount", "coordDim"],
                &units,
                move |element, axis| centers[axis][element],
            )?;
        }
        self.add_masks_and_areas(|_| Vec::new())?;
        if let Some(shape) = mesh.original_shape() {
            self.schema.add_dimension("origGridRank", 2).add_variable(
                "origGridDims",
                Type::I32,
                &["origGridRank"],
            )?;
            let is_writer = mesh.vm().pet() == 0;
            self.tasks.push(Box::new(move |file| {
                let mut sink = file.sink("origGridDims")?;
                sink.extend(shape.into_iter().filter(|_| is_writer).map(|len| len as i32))?;
                sink.finish()
            }));
        }
        self.schema.set("gridType", "unstructured mesh").set("version", "0.9");
        Ok(())
    }

    fn ugrid(&mut self, has_parts: bool) -> Result<()> {
        let (mesh, owned) = (self.mesh, self.owned_nodes);
        if mesh.coordinate_count() != 2 {
            bail!(
                Unsupported,
                "only a mesh with two coordinates can be written as UGRID; use ESMFMESH"
            );
        }
        let topology = self.schema.add_variable("mesh", Type::I32, &[])?;
        topology
            .set("cf_role", "mesh_topology")
            .set("topology_dimension", 2)
            .set("node_coordinates", "node_x node_y");
        topology.set("face_node_connectivity", "elementConn").set("face_dimension", "elementCount");
        if mesh.element_centers(0).is_some() {
            topology.set("face_coordinates", "face_x face_y");
        }
        for (axis, letter) in ["x", "y"].into_iter().enumerate() {
            let (standard_name, units) = match self.units() {
                "degrees" => [("longitude", "degrees_east"), ("latitude", "degrees_north")][axis],
                "radians" => (["longitude", "latitude"][axis], "radians"),
                _ => (["projection_x_coordinate", "projection_y_coordinate"][axis], "m"),
            };
            let attributes = [("standard_name", standard_name.into()), ("units", units.into())];
            let values = mesh.node_coordinates(axis);
            self.add(&format!("node_{letter}"), &["nodeCount"], &attributes, |node, _| {
                values[owned[node]]
            })?;
            if let Some(centers) = mesh.element_centers(axis) {
                self.add(
                    &format!("face_{letter}"),
                    &["elementCount"],
                    &attributes,
                    |element, _| centers[element],
                )?;
            }
        }
        self.add_connectivity(("cf_role", "face_node_connectivity".into()), has_parts)?;
        self.add_masks_and_areas(|location| {
            vec![("mesh", "mesh".into()), ("location", location.into())]
        })?;
        self.schema.set("Conventions", "CF-1.8 UGRID-1.0");
        Ok(())
    }
}
