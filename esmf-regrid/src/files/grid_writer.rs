//! Writes a geometry as a grid file.

use std::path::Path;

use esmf_core::geometry::{Geom, Mesh, MeshLocation};
use esmf_core::io::nc::{Format, Schema, Type, Writer};
use esmf_core::io::{GridFormat, write_mesh};
use esmf_core::{Result, ResultExt, bail};

use super::cf_grid::CfGrid;

/// Writes a geometry on one PET as a CF, SCRIP, ESMFMESH or UGRID file, with its mask.
///
/// # Errors
/// If the format cannot hold it: only CF holds points without cells, SCRIP only the sphere, and
/// neither holds volumes or cells of several parts.
pub fn write_grid(geom: &Geom, path: impl AsRef<Path>, format: GridFormat) -> Result<()> {
    let path = path.as_ref();
    let write = || match (format, cells_of(geom)?) {
        (GridFormat::Cf, _) => write_cf(geom, path),
        (GridFormat::Scrip | GridFormat::EsmfMesh | GridFormat::Ugrid, None) => {
            bail!(Unsupported, "it has no cells, and only CF holds bare points")
        }
        (GridFormat::Scrip, Some(cells)) => write_scrip(geom, &cells, path),
        (GridFormat::EsmfMesh | GridFormat::Ugrid, Some(cells)) => write_mesh(&cells, path, format),
        _ => bail!(Unsupported, "the formats for writing are CF, SCRIP, ESMFMESH and UGRID"),
    };
    write().with_context(|| format!("cannot write the grid as {format}"))
}

/// Returns the cells that a geometry's points stand for, in their order, if they stand for any.
pub fn cells_of(geom: &Geom) -> Result<Option<Mesh>> {
    if geom.vm().pet_count() > 1 {
        bail!(Unsupported, "it is spread over {} PETs, and must be on one", geom.vm().pet_count());
    }
    Ok(match (geom.grid(), geom.mesh()) {
        _ if !geom.has_cells() => None,
        (Some(grid), _) => Some(Mesh::from_grid(grid)?.with_centers()),
        (_, mesh) => mesh.map(Mesh::with_centers),
    })
}

fn write_cf(geom: &Geom, path: &Path) -> Result<()> {
    let mut schema = Schema::new();
    let grid = CfGrid::define(geom, &mut schema, &|_| false)?;
    // Tools find a grid through a variable on it.
    let mask = schema.add_variable("mask", Type::I32, &grid.dimension_names())?;
    mask.set("long_name", "0 where the cell is masked");
    if let Some(coordinates) = grid.auxiliary_coordinates() {
        mask.set("coordinates", coordinates);
    }
    schema.set("Conventions", "CF-1.8");
    let writer = Writer::create(path, container(&schema), &schema)?;
    grid.write(&writer)?;
    write_mask(&writer, "mask", geom)?;
    writer.commit()
}

fn write_scrip(geom: &Geom, cells: &Mesh, path: &Path) -> Result<()> {
    if !geom.coordinate_system().is_spherical() {
        bail!(Unsupported, "SCRIP holds longitudes and latitudes, and this grid is Cartesian");
    }
    let (count, width) = (cells.element_count(), corner_count(cells)?);
    let shape = single_tile(geom).map_or(vec![count], Vec::from);
    let mut schema = Schema::new();
    schema.add_dimension("grid_size", count).add_dimension("grid_corners", width);
    schema.add_dimension("grid_rank", shape.len()).set("title", geom.name());
    schema.add_variable("grid_dims", Type::I32, &["grid_rank"])?;
    let names = [["grid_center_lon", "grid_corner_lon"], ["grid_center_lat", "grid_corner_lat"]];
    for [center, corner] in names {
        schema.add_variable(center, Type::F64, &["grid_size"])?.set("units", "degrees");
        schema
            .add_variable(corner, Type::F64, &["grid_size", "grid_corners"])?
            .set("units", "degrees");
    }
    schema.add_variable("grid_imask", Type::I32, &["grid_size"])?;
    if geom.areas().is_some() {
        schema.add_variable("grid_area", Type::F64, &["grid_size"])?.set("units", "radians^2");
    }
    let writer = Writer::create(path, container(&schema), &schema)?;
    writer.write_all("grid_dims", &shape.iter().map(|&len| len as u64).collect::<Vec<_>>())?;
    for (axis, [center, corner]) in names.into_iter().enumerate() {
        writer.write_all(center, &in_degrees(&cells.at(MeshLocation::Element), axis)?)?;
        write_corners(&writer, corner, cells, axis)?;
    }
    write_mask(&writer, "grid_imask", geom)?;
    geom.areas().map_or(Ok(()), |areas| writer.write_all("grid_area", areas))?;
    writer.commit()
}

fn write_mask(writer: &Writer, name: &str, geom: &Geom) -> Result<()> {
    writer.write_all(
        name,
        &geom.mask().map_or_else(|| vec![1; geom.distgrid().owned_len()], Vec::from),
    )
}

/// Returns the fastest container that can hold every variable of a header.
pub(super) fn container(schema: &Schema) -> Format {
    /// What one variable, or one record of it, may fill in a 64-bit offset file \[B\].
    const LARGEST: f64 = (u32::MAX - 3) as f64;
    let fits = schema.variables().all(|variable| {
        let fixed = variable.dimensions.iter().filter(|dimension| !dimension.unlimited);
        fixed.fold(variable.stored.size() as f64, |bytes, d| bytes * d.len as f64) <= LARGEST
    });
    if fits { Format::Offset64 } else { Format::Netcdf4 }
}

pub(super) fn single_tile(geom: &Geom) -> Option<[usize; 2]> {
    if let (Some(mesh), Some(MeshLocation::Element)) = (geom.mesh(), geom.mesh_location()) {
        return mesh.original_shape();
    }
    let points =
        geom.grid().and(Some(geom.distgrid())).filter(|points| points.tile_count() == 1)?;
    points.tile_shape(0).try_into().ok()
}

pub(super) fn in_degrees(geom: &Geom, axis: usize) -> Result<Vec<f64>> {
    Ok(geom.coordinates(axis)?.iter().map(|&at| geom.coordinate_system().to_degrees(at)).collect())
}

pub(super) fn corner_count(cells: &Mesh) -> Result<usize> {
    if cells.has_parts() || cells.dimension() == 3 {
        bail!(Unsupported, "it has volumes or cells of several parts, which only ESMFMESH holds");
    }
    Ok(cells.offsets().windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(1))
}

/// Returns the longitude that equals `longitude` and is within half a turn of `near` \[degree\].
pub(super) fn beside(longitude: f64, near: f64) -> f64 {
    longitude - 360.0 * ((longitude - near) / 360.0).round()
}

/// Writes one coordinate of each cell's corners. A cell with fewer than others repeats its last.
pub(super) fn write_corners(writer: &Writer, name: &str, cells: &Mesh, axis: usize) -> Result<()> {
    /// Cells to write at once.
    const PIECE: usize = 1 << 15;
    let shape = writer.schema().variable(name).map(|v| v.shape()).unwrap_or_default();
    let (system, width) = (cells.coordinate_system(), shape[shape.len() - 1]);
    let row: usize = shape[1..shape.len() - 1].iter().product();
    let (nodes, centers) = (cells.node_coordinates(axis), cells.element_centers(axis));
    let longitudes = centers.filter(|_| axis == 0 && system.is_spherical());
    let mut values = Vec::new();
    for first in (0..shape[0]).step_by(PIECE.div_ceil(row)) {
        let (mut start, mut count) = (vec![0; shape.len()], shape.clone());
        (start[0], count[0]) = (first, PIECE.div_ceil(row).min(shape[0] - first));
        values.clear();
        for cell in first * row..(first + count[0]) * row {
            let corners = cells.element(cell);
            values.extend((0..width).map(|slot| {
                let value = system.to_degrees(nodes[corners[slot.min(corners.len() - 1)] as usize]);
                longitudes.map_or(value, |centers| beside(value, system.to_degrees(centers[cell])))
            }));
        }
        writer.write(name, &start, &count, &values)?;
    }
    Ok(())
}
