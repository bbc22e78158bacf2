//! Quantities on geometries: section 27.3 of the ESMF manual. `regrid.rs` has 27.3.25 to 27.3.27,
//! and `heat_transfer.rs` 27.3.34. Try it with `ESMF_PETS=4`.

use esmf::array::{Indexing, TypeKind};
use esmf::distribution::Pinning;
use esmf::field::FieldStatus;
use esmf::ndarray::{Array3, ShapeBuilder};
use esmf::prelude::*;
use esmf::{AnyField, DELayout};

fn main() -> ExitCode {
    esmf::run(|vm| {
        // Each PET has one DE of 6 x 4 cells.
        let grid = Grid::lon_lat(6, 4 * vm.pet_count()).create(vm)?;
        create_and_query(&grid)?;
        from_an_array(&grid)?;
        in_steps(&grid)?;
        seven_dimensions(vm)?;
        shared_memory(&grid)?;
        own_memory(&grid)?;
        own_memory_with_halo(&grid)?;
        on_points(vm)?;
        on_a_mesh(&Mesh::from_grid(&grid)?)?;
        replicated(&grid)?;
        on_listed_columns(vm)?;
        scatter_and_gather(&grid)?;
        redistribute(&grid)?;
        through_one_pet(vm)?;
        zonal_sum(&grid)
    })
}

/// 27.3.1 to 27.3.5: the type parameter and the options stand for typekind, rank and ArraySpec.
fn create_and_query(grid: &Grid) -> Result<()> {
    let field = Field::<f32>::builder("vorticity", grid.at(Stagger::Edge1))
        .ungridded(&[10])
        .ungridded_origin(&[1])
        .indexing(Indexing::From(vec![1, 1]))
        .halo(1)
        .create()?;
    assert_eq!((field.kind(), field.rank()), (TypeKind::F32, 3));
    assert_eq!(field.geom().stagger(), Some(Stagger::Edge1));
    assert_eq!(field.geom().grid(), Some(grid));
    assert_eq!(field.bounds(0)?.total, [0..8, 0..6, 1..11]);

    // A stencil view stands for `farrayPtr`. It is let go at the end of the statement.
    field.stencil_mut()?[[6, 4, 10]] = 2.5;
    assert_eq!(field.to_vec()?.last(), Some(&2.5));
    if grid.vm().pet() == 0 {
        println!("{field}");
    }
    Ok(())
}

/// 27.3.6: a field shares the values of its array, and a duplicate does not.
fn from_an_array(grid: &Grid) -> Result<()> {
    let array = Array::<f64>::zeros("pressure", grid.distgrid())?;
    let shared = Field::from_array(grid, &array)?;
    let copy = shared.duplicate("old pressure")?;
    array.fill(1013.0)?;
    assert_eq!((shared.to_vec()?[0], copy.to_vec()?[0]), (1013.0, 0.0));
    Ok(())
}

/// 27.3.7 and 27.3.8: a name, a geometry and values, each of which another component could give.
fn in_steps(grid: &Grid) -> Result<()> {
    let humidity = AnyField::empty("humidity");
    humidity.set_geom(grid)?;
    assert_eq!(humidity.status(), FieldStatus::GeomSet);
    humidity.complete::<f32>()?.ungridded(&[20]).create()?;
    assert_eq!(humidity.typed::<f32>()?.rank(), 3);

    humidity.reset(FieldStatus::GeomSet)?;
    humidity.complete()?.data(vec![0.25; 24]).create()?;
    assert_eq!(humidity.typed::<f64>()?.read()?.sum(), 6.0);
    Ok(())
}

/// 27.3.9: five dimensions of a grid, with two ungridded ones between them.
fn seven_dimensions(vm: &Vm) -> Result<()> {
    let grid = Grid::builder(&[2, 3, 4, 5, vm.pet_count()]).create(vm)?;
    let builder = Field::builder("phase space", &grid).ungridded(&[6, 7]);
    let field = builder.dimension_map([0, 1, 3, 5, 6]).data(vec![1.0; 5040]).create()?;
    assert_eq!(field.read()?.shape(), [2, 3, 6, 4, 7, 5, 1]);
    Ok(())
}

/// 27.3.10: the first PET of each node takes over the node's DEs, and no value moves.
fn shared_memory(grid: &Grid) -> Result<()> {
    let vm = grid.vm();
    let field = Field::<f64>::builder("id", grid).pinning(Pinning::Node).create()?;
    field.fill_with(|id, _| id as f64)?;
    vm.barrier()?; // ESMF_FieldSync

    let first_on_node = vm.all_gather(&[field.node_view()?.des()[0]])?;
    let layout = DELayout::from_pet_map(vm, &first_on_node)?;
    let moved_grid = grid.redistribute(&grid.distgrid().with_layout(&layout)?)?;
    let migrated = Field::from_array(&moved_grid, &field.migrated(&layout)?)?;
    assert!(moved_grid.distgrid().owned_ids().map(|id| id as f64).eq(migrated.to_vec()?));
    Ok(())
}

/// 27.3.11 to 27.3.14: a model's memory, flat or with a shape, and with its levels last or first.
fn own_memory(grid: &Grid) -> Result<()> {
    let surface = Field::builder("surface", grid).data((0..24).collect::<Vec<i32>>()).create()?;
    assert_eq!(surface.read()?[[1, 2]], 13);

    let levels_last = Array3::from_shape_fn((6, 4, 3).f(), |(_, _, level)| level as f64);
    let layers = Field::builder("layers", grid).ungridded(&[3]).data(levels_last).create()?;
    let levels_first = Array3::from_shape_fn((3, 6, 4).f(), |(level, _, _)| level as f64);
    let columns = Field::builder("columns", grid).ungridded(&[3]).dimension_map([1, 2]);
    assert_eq!(columns.data(levels_first).create()?.to_vec()?, layers.to_vec()?);
    Ok(())
}

/// 27.3.15: the builder says how much to allocate, as `ESMF_GridGetFieldBounds` does.
fn own_memory_with_halo(grid: &Grid) -> Result<()> {
    let builder = Field::builder("padded", grid).ungridded(&[3]).halo_widths(&[1, 2], &[3, 0]);
    let shape: Vec<usize> = builder.bounds(0)?.total.iter().map(|range| range.len()).collect();
    assert_eq!(shape, [10, 6, 3]);
    let field = builder.data(vec![1.0; shape.iter().product()]).create()?;
    assert_eq!(field.read()?.sum(), 6.0 * 4.0 * 3.0);
    Ok(())
}

/// 27.3.16 and 27.3.17: a value at each station.
fn on_points(vm: &Vm) -> Result<()> {
    let stations = LocStream::builder(CoordinateSystem::SphericalDegrees)
        .coordinates(vec![vec![vm.pet() as f64; 2], vec![-30.0, 60.0]])
        .create(vm)?;
    let hemisphere = Field::from_coordinates("hemisphere", &stations, |at| at[1].signum() as i32)?;
    assert_eq!(hemisphere.to_vec()?, [-1, 1]);
    Ok(())
}

/// 27.3.18 to 27.3.21: on the nodes, on the elements, from an array, and with levels first.
fn on_a_mesh(mesh: &Mesh) -> Result<()> {
    let on_nodes = Field::<f64>::zeros("height", mesh.at(MeshLocation::Node))?;
    assert_eq!(on_nodes.owned_len(), mesh.owned_nodes().len());

    let array = Array::filled("thickness", mesh.distgrid_at(MeshLocation::Element), 2.0)?;
    assert_eq!(Field::from_array(mesh, &array)?.read()?.sum(), 48.0);

    let columns = Field::<f64>::builder("columns", mesh).ungridded(&[5]).dimension_map([1]);
    assert_eq!(columns.create()?.read()?.shape(), [5, 24]);
    Ok(())
}

/// 27.3.22: a field that lacks the latitude, so that each PET has its own copy.
fn replicated(grid: &Grid) -> Result<()> {
    let hour = Field::builder("local hour", grid).dimension_map([Some(0), None]).create()?;
    hour.scatter(0, Some(&[2, 6, 10, 14, 18, 22]))?;
    assert_eq!(hour.to_vec()?, [2, 6, 10, 14, 18, 22]);
    Ok(())
}

/// 27.3.23 and 27.3.24: whole columns dealt to the PETs, and a profile of which each has a copy.
fn on_listed_columns(vm: &Vm) -> Result<()> {
    let own: Vec<u64> = (0..3).map(|k| (k * vm.pet_count() + vm.pet()) as u64).collect();
    let grid = Grid::on(&DistGrid::arbitrary_along(vm, 0, &own, &[4])?).create(vm)?;
    assert_eq!(Field::<f64>::zeros("temperature", &grid)?.read()?.shape(), [3, 4]);

    let profiles = Field::builder("profiles", &grid).dimension_map([None, Some(0)]);
    let profiles = profiles.ungridded(&[2]).create()?;
    profiles.scatter(0, Some(&[1, 2, 3, 4, 10, 20, 30, 40]))?;
    assert_eq!(profiles.read()?[[2, 1]], 30);
    Ok(())
}

/// 27.3.28 and 27.3.29: the whole field on one PET, in the order of the sequence indices.
fn scatter_and_gather(grid: &Grid) -> Result<()> {
    let field = Field::<i32>::zeros("id", grid)?;
    let count = grid.distgrid().len() as i32;
    let whole: Option<Vec<i32>> = (grid.vm().pet() == 0).then(|| (0..count).collect());
    field.scatter(0, whole.as_deref())?;
    assert_eq!(field.to_vec()?[0], 24 * grid.vm().pet() as i32);
    assert_eq!(field.gather(0)?, whole);
    Ok(())
}

/// 27.3.30: from a grid cut in rows to one cut in columns, and to a mesh with the same ids.
fn redistribute(grid: &Grid) -> Result<()> {
    let source = Field::<f64>::zeros("id", grid)?;
    source.fill_with(|id, _| id as f64)?;
    let strips = Grid::builder(grid.shape()).parts(&[3, 1]).create(grid.vm())?;
    for geom in [Geom::from(&strips), Geom::from(&Mesh::from_grid(grid)?)] {
        let destination = Field::<f64>::zeros("id", geom)?;
        RouteHandle::redistribute(&source, &destination)?.apply(&source, &destination)?;
        assert!(destination.owned_ids().map(|id| id as f64).eq(destination.to_vec()?));
    }
    Ok(())
}

/// 27.3.31 and 27.3.32: a field that one PET holds whole scatters and gathers by stored routes.
fn through_one_pet(vm: &Vm) -> Result<()> {
    let count = 2 * vm.pet_count() as u64;
    let on = |ids: Vec<u64>| {
        let points = LocStream::builder(CoordinateSystem::Cartesian).ids(ids).create(vm)?;
        Field::<i64>::zeros("id", &points)
    };
    let whole = on(if vm.pet() == 0 { (0..count).collect() } else { Vec::new() })?;
    let dealt = on(vec![count - 1 - vm.pet() as u64, vm.pet() as u64])?;
    whole.fill_with(|id, _| id as i64)?;
    RouteHandle::redistribute(&whole, &dealt)?.apply(&whole, &dealt)?;
    dealt.write()?.mapv_inplace(|id| id * id);
    RouteHandle::redistribute(&dealt, &whole)?.apply(&dealt, &whole)?;
    assert!(whole.owned_ids().map(|id| (id * id) as i64).eq(whole.to_vec()?));
    Ok(())
}

/// 27.3.33: `factorIndexList` and `factorList` become (destination, source, factor), from 0.
fn zonal_sum(grid: &Grid) -> Result<()> {
    let cells = Field::filled("ones", grid, 1.0)?;
    let rows = Field::<f64>::zeros("sum", &Grid::builder(&grid.shape()[1..]).create(grid.vm())?)?;
    let matrix = SparseMatrix::from_entries(cells.owned_ids().map(|id| (id / 6, id, 1.0)));
    RouteHandle::sparse_multiply(&matrix, &cells, &rows)?.apply(&cells, &rows)?;
    assert_eq!(rows.to_vec()?, [6.0; 4]);
    Ok(())
}
