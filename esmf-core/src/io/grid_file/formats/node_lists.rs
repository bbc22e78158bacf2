//! The formats that list nodes and the nodes of each cell: ESMFMESH, UGRID and MPAS.

use std::sync::Arc;

use super::{GridFormat, leading_dimension, optional_list, owned, with_role};
use crate::io::grid_file::GridFile;
use crate::io::grid_file::column::Column;
use crate::io::grid_file::description::{Connectivity, Description, Layout, Mask};
use crate::io::grid_file::units::{Unit, geographic_axis};
use crate::io::nc::{File, Variable};
use crate::{Result, bail};

/// The radius that heights are measured from \[km\], as in ESMF.
const EARTH_RADIUS: f64 = 6371.0;

impl Connectivity {
    fn new(node_count: usize, nodes: Vec<Column>, cells: Option<Column>, start_index: f64) -> Self {
        Self {
            node_count,
            nodes,
            cells,
            counts: None,
            ragged_len: None,
            start_index,
            part_break: None,
            node_mask: None,
            has_volumes: false,
            original_shape: None,
        }
    }
}

pub(super) fn esmfmesh(file: &Arc<File>) -> Result<Description> {
    let (nodes, cells) = (file.require("nodeCoords")?, file.require("elementConn")?);
    let (node_count, node_dimension) = leading_dimension(file, nodes)?;
    let is_ragged = cells.rank() == 1;
    let (count, dimension) =
        leading_dimension(file, if is_ragged { file.require("numElementConn")? } else { cells })?;
    let unit_of = |variable, absent| match Unit::of(variable).unwrap_or(absent) {
        Unit::Other => {
            Err(file.invalid(variable, "its units must be degrees, radians, meters or kilometers"))
        }
        unit => Ok(unit),
    };
    let unit = unit_of(nodes, Unit::Degrees)?;
    let coordinates = |variable, len| -> Result<Vec<Column>> {
        let (table, own) = (Column::list(file, variable, len, true)?, unit_of(variable, unit)?);
        if !(2..=3).contains(&table.width)
            || Some(&table.width) != nodes.shape().get(1)
            || own.system() != unit.system()
        {
            return Err(table.invalid(
                "it must have 2 or 3 coordinates a point, of the same kind as the nodes",
            ));
        }
        Ok((0..table.width)
            .map(|axis| table.component(axis).in_unit(if axis < 2 { own } else { Unit::Other }))
            .collect())
    };
    let (len, _) = leading_dimension(file, cells)?;
    let start_index = cells.number("start_index").unwrap_or(1.0);
    let table = Column::list(file, cells, len, !is_ragged)?;
    let mut mesh =
        Connectivity::new(node_count, coordinates(nodes, node_count)?, Some(table), start_index);
    mesh.counts = optional_list(file, "numElementConn", count)?;
    mesh.ragged_len = is_ragged.then_some(len);
    mesh.part_break = cells.number("polygon_break_value");
    mesh.node_mask = optional_list(file, "nodeMask", node_count)?.map(Mask::Values);
    mesh.has_volumes = mesh.nodes.len() == 3;
    if let Some(variable) =
        file.variable("origGridDims").filter(|variable| variable.value_count() == 2)
    {
        let dims = file.read_all::<f64>(variable)?;
        mesh.original_shape =
            (dims[0] * dims[1] == count as f64 && dims[0] >= 1.0 && dims[1] >= 1.0)
                .then(|| [dims[0] as usize, dims[1] as usize]);
    }
    let centers =
        file.variable("centerCoords").map(|variable| coordinates(variable, count)).transpose()?;
    Ok(Description {
        dimensions: vec![dimension],
        node_dimension: Some(node_dimension),
        variables: owned(&[
            "centerCoords",
            "nodeCoords",
            "elementConn",
            "numElementConn",
            "elementMask",
            "nodeMask",
            "elementArea",
            "origGridDims",
        ]),
        centers: centers.unwrap_or_default(),
        mask: optional_list(file, "elementMask", count)?.map(Mask::Values),
        areas: optional_list(file, "elementArea", count)?,
        ..Description::new(
            GridFormat::EsmfMesh,
            Layout::Connected(Box::new(mesh)),
            unit,
            vec![count],
        )
    })
}

fn cell_attribute(topology: &Variable) -> Option<(&'static str, &str)> {
    let named = |kind| Some((kind, topology.text(&format!("{kind}_node_connectivity"))?));
    named("volume").or_else(|| named("face"))
}

/// Returns the topology that the options name, or that of their variable, or the first with cells.
fn choose_topology<'a>(
    file: &'a File,
    options: &GridFile,
    notes: &mut Vec<String>,
) -> Result<&'a Variable> {
    let data = options.data_variable().map(|name| file.require(name)).transpose()?;
    if let Some(name) = options.topology.as_deref().or(data.and_then(|data| data.text("mesh"))) {
        return file.require(name);
    }
    let all: Vec<&Variable> = with_role(file, "mesh_topology").collect();
    let Some(&chosen) =
        all.iter().find(|topology| cell_attribute(topology).is_some()).or(all.first())
    else {
        bail!(
            InvalidData,
            "{} is not UGRID: no variable has the cf_role mesh_topology",
            file.path().display()
        );
    };
    if all.len() > 1 {
        notes.push(format!("it holds {} meshes, and `{}` is used", all.len(), chosen.name));
    }
    Ok(chosen)
}

/// Returns the variables that an attribute of a topology lists, longitude or x first.
fn listed<'a>(file: &'a File, topology: &Variable, attribute: &str) -> Result<Vec<&'a Variable>> {
    let names = topology
        .text(attribute)
        .unwrap_or_default()
        .split([' ', ','])
        .filter(|name| !name.is_empty());
    let mut variables = names.map(|name| file.require(name)).collect::<Result<Vec<_>>>()?;
    if let [Some(lon), Some(lat)] =
        [0, 1].map(|axis| variables.iter().position(|v| geographic_axis(v) == Some(axis)))
    {
        // Some files list projected coordinates too; a lone third one is a height.
        let height = (variables.len() == 3).then(|| variables[3 - lon - lat]);
        variables = [variables[lon], variables[lat]].into_iter().chain(height).collect();
    }
    Ok(variables)
}

/// Returns the unit of a UGRID mesh, judging by the values if the file does not say.
fn ugrid_unit(file: &File, y: &Variable) -> Result<Unit> {
    Ok(match Unit::of(y) {
        Some(unit) if unit != Unit::Other => unit,
        _ if geographic_axis(y).is_some() => Unit::Degrees,
        _ if y.text("standard_name").is_some_and(|name| name.starts_with("projection")) => {
            Unit::Other
        }
        _ => {
            let sample = file.read_unpacked(y, &[0], &[y.value_count().min(1 << 12)])?;
            if sample.iter().any(|value| value.abs() > 90.001) {
                Unit::Other
            } else {
                Unit::Degrees
            }
        }
    })
}

fn ugrid_coordinates(
    file: &Arc<File>,
    variables: &[&Variable],
    len: usize,
    unit: Unit,
) -> Result<Vec<Column>> {
    let column = |(axis, variable): (usize, &&Variable)| {
        let column = Column::list(file, variable, len, false)?;
        let own = Unit::of(variable);
        if axis < 2 || !unit.is_angle() {
            return Ok(
                column.in_unit(own.filter(|own| own.is_angle() && unit.is_angle()).unwrap_or(unit))
            );
        }
        let radius = if own == Some(Unit::Metres) { EARTH_RADIUS * 1e3 } else { EARTH_RADIUS };
        let heights = column.clone();
        Ok(column.computed(1, move |nodes| {
            Ok(heights.read(nodes)?.iter().map(|height| 1.0 + height / radius).collect())
        }))
    };
    variables.iter().enumerate().map(column).collect()
}

pub(super) fn ugrid(file: &Arc<File>, options: &GridFile) -> Result<Description> {
    let mut notes = Vec::new();
    let topology = choose_topology(file, options, &mut notes)?;
    let kind = cell_attribute(topology);
    let has_volumes = kind.is_some_and(|(kind, _)| kind == "volume");
    let rank = 2 + usize::from(has_volumes);
    let nodes = listed(file, topology, "node_coordinates")?;
    let Some(nodes) = nodes.get(..rank) else {
        return Err(
            file.invalid(topology, format_args!("its node_coordinates must name {rank} variables"))
        );
    };
    let (node_count, node_dimension) = leading_dimension(file, nodes[0])?;
    Column::list(file, nodes[1], node_count, false)?;
    let unit = ugrid_unit(file, nodes[1])?;
    let mut mesh =
        Connectivity::new(node_count, ugrid_coordinates(file, nodes, node_count, unit)?, None, 0.0);
    mesh.has_volumes = has_volumes;
    let mut description = Description::new(GridFormat::Ugrid, Layout::Polygons, unit, vec![0]);
    if let Some((kind, name)) = kind {
        let cells = file.require(name)?;
        let [rows, columns] = &cells.dimensions[..] else {
            return Err(
                file.invalid(cells, "it must have two dimensions: cells, and nodes of a cell")
            );
        };
        let is_transposed = match topology.text(&format!("{kind}_dimension")) {
            Some(name) if name == rows.name || name == columns.name => name == columns.name,
            _ => rows.len <= 8 && columns.len > 8 && columns.len * 3 >= node_count,
        };
        let (along, within) = if is_transposed { (1, 0) } else { (0, 1) };
        let count = cells.dimensions[along].len;
        mesh.cells = Some(Column::new(file, cells, &[along], Some(within))?);
        mesh.start_index = cells.number("start_index").unwrap_or(0.0);
        mesh.part_break = cells.number("polygon_break_value");
        // Files often name centres that they do not hold.
        let centers = listed(file, topology, &format!("{kind}_coordinates")).unwrap_or_default();
        if let Some(centers) = centers.get(..rank) {
            description.centers = ugrid_coordinates(file, centers, count, unit)?;
            description.variables.extend(centers.iter().map(|variable| variable.name.clone()));
        }
        description.shape = vec![count];
        description.dimensions = vec![cells.dimensions[along].name.clone()];
    }
    // Whatever the topology names belongs to the mesh, and so do the bounds of that.
    let mentioned = topology
        .attributes
        .iter()
        .filter(|(name, _)| name.ends_with("_coordinates") || name.ends_with("_connectivity"));
    for name in mentioned.filter_map(|(_, value)| value.as_text()).flat_map(str::split_whitespace) {
        let bounds = file.variable(name).and_then(|variable| variable.text("bounds"));
        for name in [name].into_iter().chain(bounds) {
            if !description.variables.iter().any(|known| known == name) {
                description.variables.push(name.to_owned());
            }
        }
    }
    description.variables.push(topology.name.clone());
    Ok(Description {
        layout: Layout::Connected(Box::new(mesh)),
        node_dimension: Some(node_dimension),
        notes,
        ..description
    })
}

pub(super) fn mpas(file: &Arc<File>) -> Result<Description> {
    let is_planar =
        file.attributes().text("on_a_sphere").is_some_and(|text| text.eq_ignore_ascii_case("no"));
    let (stems, usual) =
        if is_planar { (["x", "y"], Unit::Metres) } else { (["lon", "lat"], Unit::Radians) };
    let names = |place: &str| stems.map(|stem| format!("{stem}{place}"));
    let points = |place: &str| -> Result<(Vec<Column>, usize, String)> {
        let (len, dimension) = leading_dimension(file, file.require(&names(place)[0])?)?;
        let columns = names(place).map(|name| {
            let variable = file.require(&name)?;
            let unit =
                Unit::of(variable).filter(|unit| unit.is_angle() && !is_planar).unwrap_or(usual);
            Ok(Column::list(file, variable, len, false)?.in_unit(unit))
        });
        Ok((columns.into_iter().collect::<Result<_>>()?, len, dimension))
    };
    let (centers, count, dimension) = points("Cell")?;
    let mut description =
        Description::new(GridFormat::Mpas, Layout::Polygons, centers[0].unit, vec![count]);
    if let Some(cells) = file.variable("verticesOnCell") {
        let (nodes, node_count, node_dimension) = points("Vertex")?;
        let mut mesh = Connectivity::new(
            node_count,
            nodes,
            Some(Column::list(file, cells, count, true)?),
            1.0,
        );
        mesh.counts = optional_list(file, "nEdgesOnCell", count)?;
        description.layout = Layout::Connected(Box::new(mesh));
        description.node_dimension = Some(node_dimension);
    }
    let radius = if is_planar {
        Some(1.0)
    } else {
        file.attributes().number("sphere_radius").filter(|&radius| radius > 0.0)
    };
    let areas = optional_list(file, "areaCell", count)?.zip(radius).map(|(areas, radius)| {
        areas.clone().computed(1, move |cells| {
            Ok(areas.read(cells)?.iter().map(|area| area / (radius * radius)).collect())
        })
    });
    let mut variables = [names("Cell"), names("Vertex"), names("Edge")].concat();
    let is_topology = |name: &&str| {
        name.contains("OnCell")
            || name.contains("OnVertex")
            || name.contains("OnEdge")
            || name.starts_with("indexTo")
    };
    variables.extend(
        file.variables()
            .map(|variable| variable.name.as_str())
            .filter(is_topology)
            .map(str::to_owned),
    );
    Ok(Description { dimensions: vec![dimension], variables, centers, areas, ..description })
}
