//! The table's functions for grids, meshes and point sets.

use std::ffi::c_int;

use esmf_core::distribution::DELayout;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, LocStream, Mesh, MeshLocation, Stagger};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail, error};

use super::abi::{Ptr, Text, choose, counted_from};
use super::handles::{Handle, get, give, replace};

fn system(code: c_int) -> Result<CoordinateSystem> {
    use CoordinateSystem::*;
    choose(code, "coordinate system", &[Cartesian, SphericalDegrees, SphericalRadians])
}

/// Returns the same geometry with its data at another place.
fn at(geom: &Geom, location: c_int) -> Result<Geom> {
    let corner = if geom.distgrid().rank() > 2 { Stagger::CornerVFace } else { Stagger::Corner };
    let staggers = [Stagger::Center, Stagger::Edge1, Stagger::Edge2, corner];
    match (geom.grid(), geom.mesh(), location) {
        (Some(grid), ..) => Ok(grid.at(choose(location, "location on a grid", &staggers)?)),
        (_, Some(mesh), 5) => Ok(mesh.at(MeshLocation::Node)),
        (_, Some(mesh), 6) => Ok(mesh.at(MeshLocation::Element)),
        _ => bail!(InvalidArgument, "{location} names no location on {geom}"),
    }
}

fn offsets<T: Copy + Into<i64>>(least: i64, numbers: &[T], what: &str) -> Result<Vec<usize>> {
    numbers.iter().map(|&number| counted_from(least, number, what)).collect()
}

fn ids(given: &[i64]) -> Result<Vec<u64>> {
    given.iter().map(|&id| Ok(counted_from(1, id, "an id")? as u64)).collect()
}

fn checked_rank(rank: c_int) -> Result<usize> {
    choose(rank, "number of dimensions", &[1, 2, 3])
}

/// Turns the coordinates of one point after another into a vector for each dimension.
fn by_dimension(coordinates: &Ptr<f64>, dimensions: c_int, count: usize) -> Result<Vec<Vec<f64>>> {
    let dimensions = checked_rank(dimensions)?;
    let all = coordinates.slice(count.saturating_mul(dimensions))?;
    Ok((0..dimensions)
        .map(|along| all.iter().skip(along).step_by(dimensions).copied().collect())
        .collect())
}

pub fn geom_named(vm: Handle, name: Text, geom: Ptr<Handle>) -> Result<()> {
    geom.put(give(Geom::named(&*get(vm)?, name.get()?)?))
}

pub fn geom_from_file(vm: Handle, path: Text, geom: Ptr<Handle>) -> Result<()> {
    geom.put(give(Geom::from_file(&*get(vm)?, path.get()?)?))
}

#[expect(clippy::too_many_arguments, reason = "C has no builders")]
pub fn grid_create(
    vm: Handle,
    coordinate_system: c_int,
    rank: c_int,
    shape: Ptr<i64>,
    periodic: c_int,
    start: Ptr<i64>,
    count: Ptr<i64>,
    result: Ptr<Handle>,
) -> Result<()> {
    let (vm, rank) = (get::<Vm>(vm)?, checked_rank(rank)?);
    let mut grid = Grid::builder(&offsets(0, shape.slice(rank)?, "a length")?)
        .coordinate_system(system(coordinate_system)?);
    if periodic != 0 {
        grid = grid.periodic(counted_from(1, periodic, "the periodic dimension")?);
    }
    if !start.is_null() || !count.is_null() {
        let own = [
            offsets(1, start.slice(rank)?, "a start")?,
            offsets(0, count.slice(rank)?, "a count")?,
        ];
        let blocks = vm.all_gather_value(&own)?;
        let holders: Vec<usize> =
            (0..blocks.len()).filter(|&pet| !blocks[pet][1].contains(&0)).collect();
        let layout = DELayout::from_pet_map(&vm, &holders)?;
        grid = grid.distribution(|cells| {
            let blocks = holders.iter().map(|&pet| &blocks[pet]);
            blocks.fold(cells, |cells, [start, count]| cells.block(0, start, count)).layout(&layout)
        });
    }
    result.put(give(Geom::from(&grid.create(&vm)?)))
}

pub fn grid_set_coordinates(
    handle: Handle,
    location: c_int,
    x: Ptr<f64>,
    y: Ptr<f64>,
    z: Ptr<f64>,
) -> Result<()> {
    let geom = get::<Geom>(handle)?;
    let target = at(&geom, location)?;
    let (Some(grid), Some(own), Some(stagger)) = (geom.grid(), geom.stagger(), target.stagger())
    else {
        bail!(WrongType, "only a grid takes its coordinates after it is made");
    };
    let (given, count) = ([x, y, z], target.distgrid().owned_len());
    let coordinates =
        given.iter().take(grid.rank()).map(|values| values.slice(count).map(<[f64]>::to_vec));
    replace(handle, grid.with_coordinates(stagger, coordinates.collect::<Result<_>>()?)?.at(own))
}

#[expect(clippy::too_many_arguments, reason = "C has no builders")]
pub fn mesh_create(
    vm: Handle,
    coordinate_system: c_int,
    dimensions: c_int,
    node_count: usize,
    node_ids: Ptr<i64>,
    coordinates: Ptr<f64>,
    node_owners: Ptr<c_int>,
    element_count: usize,
    element_ids: Ptr<i64>,
    corner_counts: Ptr<c_int>,
    corners: Ptr<c_int>,
    result: Ptr<Handle>,
) -> Result<()> {
    let mut starts = vec![0];
    for count in offsets(0, corner_counts.slice(element_count)?, "a number of corners")? {
        starts.push(starts[starts.len() - 1] + count);
    }
    let corners = offsets(1, corners.slice(starts[element_count])?, "a corner")?;
    let system = system(coordinate_system)?;
    let mut mesh = Mesh::builder(system)
        .nodes(by_dimension(&coordinates, dimensions, node_count)?)
        .node_ids(ids(node_ids.slice(node_count)?)?)
        .elements(starts, corners.into_iter().map(|corner| corner as u32).collect());
    if dimensions == 3 && system == CoordinateSystem::Cartesian {
        mesh = mesh.volumes();
    }
    if let Some(owners) = node_owners.optional(node_count)? {
        mesh = mesh.node_owners(offsets(0, owners, "an owner")?);
    }
    if let Some(given) = element_ids.optional(element_count)? {
        mesh = mesh.element_ids(ids(given)?);
    }
    result.put(give(Geom::from(&mesh.create(&*get(vm)?)?)))
}

pub fn points_create(
    vm: Handle,
    coordinate_system: c_int,
    dimensions: c_int,
    count: usize,
    coordinates: Ptr<f64>,
    result: Ptr<Handle>,
) -> Result<()> {
    let points = LocStream::builder(system(coordinate_system)?).coordinates(by_dimension(
        &coordinates,
        dimensions,
        count,
    )?);
    result.put(give(Geom::from(&points.create(&*get(vm)?)?)))
}

pub fn geom_at(geom: Handle, location: c_int, moved: Ptr<Handle>) -> Result<()> {
    moved.put(give(at(&*get(geom)?, location)?))
}

pub fn geom_set_mask(handle: Handle, mask: Ptr<c_int>) -> Result<()> {
    let geom = get::<Geom>(handle)?;
    replace(handle, geom.with_mask(mask.slice(geom.distgrid().owned_len())?.to_vec())?)
}

pub fn geom_set_areas(handle: Handle, areas: Ptr<f64>) -> Result<()> {
    let geom = get::<Geom>(handle)?;
    let areas = areas.slice(geom.distgrid().owned_len())?.to_vec();
    let changed = match (geom.grid().zip(geom.stagger()), geom.mesh().zip(geom.mesh_location())) {
        (Some((grid, stagger)), _) => grid.with_areas(stagger, areas)?.at(stagger),
        (_, Some((mesh, MeshLocation::Element))) => Geom::from(&mesh.with_element_areas(areas)?),
        _ => bail!(WrongType, "only the cells of a grid and the elements of a mesh have areas"),
    };
    replace(handle, changed)
}

pub fn geom_size(
    geom: Handle,
    owned: Ptr<i64>,
    total: Ptr<i64>,
    block_count: Ptr<c_int>,
) -> Result<()> {
    let geom = get::<Geom>(geom)?;
    owned.put(geom.distgrid().owned_len() as i64)?;
    total.put(geom.distgrid().len() as i64)?;
    block_count.put(geom.distgrid().local_blocks().len() as c_int)
}

pub fn geom_block(
    geom: Handle,
    number: c_int,
    tile: Ptr<c_int>,
    rank: Ptr<c_int>,
    start: Ptr<i64>,
    count: Ptr<i64>,
) -> Result<()> {
    let geom = get::<Geom>(geom)?;
    let blocks = geom.distgrid().local_blocks();
    let block = blocks.get(counted_from(1, number, "the block")?);
    let block = block.ok_or_else(|| {
        error!(OutOfRange, "this PET has {} blocks, and no block {number}", blocks.len())
    })?;
    tile.put(block.tile() as c_int + 1)?;
    rank.put(block.shape().len() as c_int)?;
    start.put_all(&block.start().iter().map(|&index| index as i64 + 1).collect::<Vec<_>>())?;
    count.put_all(&block.shape().iter().map(|&len| len as i64).collect::<Vec<_>>())
}

pub fn geom_ids(geom: Handle, ids: Ptr<i64>) -> Result<()> {
    ids.fill(&get::<Geom>(geom)?.distgrid().owned_ids().map(|id| id as i64 + 1).collect::<Vec<_>>())
}

pub fn geom_coordinates(geom: Handle, dimension: c_int, values: Ptr<f64>) -> Result<()> {
    values.fill(&get::<Geom>(geom)?.coordinates(counted_from(1, dimension, "the dimension")?)?)
}
