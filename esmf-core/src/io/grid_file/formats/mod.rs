//! One module a file format. Each turns a header into a [`Description`], and reads no cell.

mod cf; // also native ICON, WRF and GEOS
mod cf_search;
mod mosaic;
mod node_lists; // ESMFMESH, UGRID and MPAS
mod scrip;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::column::Column;
use super::description::{Description, Layout, Mask};
use super::{GridFile, MaskSource};
use crate::io::nc::{File, Variable};
use crate::{Error, Result, bail, did_you_mean, error};

/// The convention that a grid file follows.
#[doc(alias = "ESMF_FileFormat_Flag")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GridFormat {
    /// SCRIP, of rank 1 or 2.
    #[doc(alias = "ESMF_FILEFORMAT_SCRIP")]
    Scrip,
    /// CF: 1-D axes, 2-D coordinates, or a list of cells or points.
    #[doc(alias("ESMF_FILEFORMAT_CFGRID", "ESMF_FILEFORMAT_GRIDSPEC"))]
    Cf,
    /// ESMF's own format for meshes.
    #[doc(alias = "ESMF_FILEFORMAT_ESMFMESH")]
    EsmfMesh,
    /// UGRID, of faces or volumes, or the nodes of a network.
    #[doc(alias = "ESMF_FILEFORMAT_UGRID")]
    Ugrid,
    /// A GRIDSPEC mosaic, which names its tile files.
    #[doc(alias = "ESMF_FILEFORMAT_MOSAIC")]
    Mosaic,
    /// One GRIDSPEC tile, as a supergrid.
    #[doc(alias = "ESMF_FILEFORMAT_TILE")]
    Tile,
    /// An MPAS mesh or history file.
    Mpas,
    /// An ICON grid or history file.
    Icon,
    /// A WRF input or history file.
    Wrf,
    /// A GEOS file on the cubed sphere.
    Geos,
}

const NAMES: [(&str, GridFormat); 13] = [
    ("SCRIP", GridFormat::Scrip),
    ("CFGRID", GridFormat::Cf),
    ("ESMFMESH", GridFormat::EsmfMesh),
    ("UGRID", GridFormat::Ugrid),
    ("MOSAIC", GridFormat::Mosaic),
    ("TILE", GridFormat::Tile),
    ("MPAS", GridFormat::Mpas),
    ("ICON", GridFormat::Icon),
    ("WRF", GridFormat::Wrf),
    ("GEOS", GridFormat::Geos),
    ("GRIDSPEC", GridFormat::Cf),
    ("CF", GridFormat::Cf),
    ("ESMF", GridFormat::EsmfMesh),
];

impl fmt::Display for GridFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES.iter().find(|(_, format)| format == self).map_or("", |(name, _)| name))
    }
}

impl FromStr for GridFormat {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wanted = text.replace('_', "");
        let found = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(&wanted));
        found.map(|&(_, format)| format).ok_or_else(|| {
            let hint = did_you_mean(text, NAMES[..10].iter().map(|(name, _)| name));
            error!(InvalidArgument, "no grid format is called `{text}`{hint}")
        })
    }
}

fn with_role<'a>(file: &'a File, role: &'a str) -> impl Iterator<Item = &'a Variable> {
    file.variables()
        .filter(move |v| v.text("cf_role") == Some(role) || v.text("standard_name") == Some(role))
}

fn detect(file: &File) -> GridFormat {
    let has = |names: &[&str]| names.iter().all(|name| file.variable(name).is_some());
    let has_role = |role| with_role(file, role).next().is_some();
    match () {
        () if has_role("mesh_topology") => GridFormat::Ugrid,
        () if has_role("grid_mosaic_spec") => GridFormat::Mosaic,
        () if has_role("grid_tile_spec") => GridFormat::Tile,
        () if has(&["nodeCoords"]) || has(&["elementConn"]) => GridFormat::EsmfMesh,
        () if has(&["grid_center_lon"]) || has(&["grid_corner_lon"]) => GridFormat::Scrip,
        () if has(&["verticesOnCell"]) || has(&["lonCell", "latCell"]) => GridFormat::Mpas,
        () if has(&["clon", "clat"]) => GridFormat::Icon,
        () if has(&["XLONG", "XLAT"]) || has(&["XLONG_M", "XLAT_M"]) => GridFormat::Wrf,
        () if has(&["lons", "lats"]) && file.dimension("nf").is_some() => GridFormat::Geos,
        () => GridFormat::Cf,
    }
}

/// Opens a grid file, and finds its format and its grid.
pub(super) fn describe(options: &GridFile) -> Result<Description> {
    let file = Arc::new(File::open(&options.path)?);
    if let Some(side) = options.weights_side {
        return scrip::describe_in_weights(&file, side);
    }
    let format = options.format.unwrap_or_else(|| detect(&file));
    let is_cf =
        matches!(format, GridFormat::Cf | GridFormat::Icon | GridFormat::Wrf | GridFormat::Geos);
    let mut description = match format {
        GridFormat::Scrip => scrip::describe(&file)?,
        GridFormat::EsmfMesh => node_lists::esmfmesh(&file)?,
        GridFormat::Ugrid => node_lists::ugrid(&file, options)?,
        GridFormat::Mpas => node_lists::mpas(&file)?,
        GridFormat::Mosaic => mosaic::describe(&file, options)?,
        GridFormat::Tile => mosaic::describe_tile(&file)?,
        _ => cf::describe(&file, format, options)?,
    };
    description.zeros_are_fill = !options.trusts_zeros
        && matches!(description.layout, Layout::Curvilinear)
        && description.unit.is_angle();
    let idle = [
        (options.coordinates.is_some() && !is_cf, "naming the coordinates"),
        (options.topology.is_some() && format != GridFormat::Ugrid, "naming a topology"),
    ];
    for (_, what) in idle.into_iter().filter(|(is_idle, _)| *is_idle) {
        description.notes.push(format!("{what} has no effect on a file in {format} format"));
    }
    description.variables.retain(|name| file.variable(name).is_some());
    let is_on_nodes = |description: &Description, variable: &Variable| {
        description
            .node_dimension
            .as_deref()
            .is_some_and(|name| variable.dimension_names().contains(&name))
    };
    if let (Some(name), Layout::Connected(_)) = (&options.variable, &description.layout) {
        use crate::geometry::MeshLocation::{Element, Node};
        description.location =
            Some(if is_on_nodes(&description, file.require(name)?) { Node } else { Element });
    }
    if let Some((source, name)) = &options.mask {
        if description.dimensions.is_empty() && description.node_dimension.is_none() {
            bail!(
                Unsupported,
                "{} is in {format} format, which has no masks",
                options.path.display()
            );
        }
        let variable = file.require(name)?;
        let kind = if *source == MaskSource::Missing { Mask::Missing } else { Mask::Values };
        let on_nodes =
            description.node_dimension.clone().filter(|_| is_on_nodes(&description, variable));
        if let (Some(dimension), Layout::Connected(mesh)) = (on_nodes, &mut description.layout) {
            mesh.node_mask = Some(kind(Column::over(&file, variable, &[&dimension])?));
        } else {
            let slowest_first: Vec<&str> =
                description.dimensions.iter().rev().map(String::as_str).collect();
            description.mask = Some(kind(Column::over(&file, variable, &slowest_first)?));
        }
    }
    Ok(description)
}

/// Returns the length of a variable's first dimension, with that dimension's name.
fn leading_dimension(file: &File, variable: &Variable) -> Result<(usize, String)> {
    let first =
        variable.dimensions.first().map(|dimension| (dimension.len, dimension.name.clone()));
    first.ok_or_else(|| file.invalid(variable, "it is a single value, not a list"))
}

/// Views a list of one value a cell, if the file has it.
fn optional_list(file: &Arc<File>, name: &str, len: usize) -> Result<Option<Column>> {
    file.variable(name).map(|variable| Column::list(file, variable, len, false)).transpose()
}

/// Views the two bounds of each coordinate of a rectangle as its four corners.
fn corners_from_bounds([x, y]: [Column; 2]) -> [Column; 2] {
    [(x, [0, 1, 1, 0]), (y, [0, 0, 1, 1])].map(|(column, order)| {
        column.derived(4, move |fetch, cells| {
            Ok(fetch(cells)?
                .chunks_exact(2)
                .flat_map(|pair| order.map(|slot| pair[slot]))
                .collect())
        })
    })
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}
