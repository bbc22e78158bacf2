//! Meshes: section 34.3 of the ESMF manual. `grid_files.rs` has 34.3.8. Try it with `ESMF_PETS=4`.

use esmf::prelude::*;
use esmf::regrid::cell_areas;

fn main() -> ExitCode {
    esmf::run(|vm| {
        from_esmf_lists(&Vm::single())?;
        let mesh = strip(vm)?;
        if vm.pet() == 0 {
            println!("{mesh}");
        }
        redistribute(&mesh)?;
        masked_regridding(&mesh, &from_corners(vm)?)?;
        cubed_sphere(vm)?;
        node_halo(&mesh)
    })
}

/// 34.3.1 to 34.3.3: a square and a triangle, from the lists that `ESMF_MeshCreate` takes. The
/// builder takes nodes and elements in two steps or in one.
fn from_esmf_lists(vm: &Vm) -> Result<()> {
    let node_coords = [0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 1.0, 2.0, 0.0];
    let (element_types, element_conn) = ([4, 3], [1, 2, 3, 4, 2, 5, 3]);

    // One list a coordinate, where each element starts, and nodes that count from 0.
    let coordinate = |first| node_coords.into_iter().skip(first).step_by(2).collect();
    let builder =
        Mesh::builder(CoordinateSystem::Cartesian).nodes(vec![coordinate(0), coordinate(1)]);
    let mut offsets = vec![0];
    for corners in element_types {
        offsets.push(offsets[offsets.len() - 1] + corners);
    }
    let mesh = builder.elements(offsets, element_conn.map(|node| node - 1).into()).create(vm)?;
    assert_eq!(cell_areas(&Geom::from(&mesh))?, [1.0, 0.5]);
    Ok(())
}

/// 34.3.4: each PET has a square and two triangles, and shares a side with the next PET.
///
/// ```text
/// 1---3---5
/// |   | \ |
/// 0---2---4
/// ```
fn strip(vm: &Vm) -> Result<Mesh> {
    let ids: Vec<u64> = (0..6).map(|node| 4 * vm.pet() as u64 + node).collect();
    let coordinate = |of: fn(u64) -> u64| ids.iter().map(|&id| of(id) as f64).collect();
    Mesh::builder(CoordinateSystem::Cartesian)
        .name("strip")
        .nodes(vec![coordinate(|id| id / 2), coordinate(|id| id % 2)])
        .node_owners(ids.iter().map(|&id| (id as usize / 4).min(vm.pet_count() - 1)).collect())
        .node_ids(ids)
        .elements(vec![0, 4, 7, 10], vec![0, 2, 3, 1, 2, 4, 3, 4, 5, 3])
        .element_mask(vec![1, 0, 1])
        .create(vm)
}

/// 34.3.5 and 34.3.10: the elements dealt anew, and a field that follows them with no cells behind it.
fn redistribute(mesh: &Mesh) -> Result<()> {
    let (vm, count) = (mesh.vm(), mesh.distgrid_at(MeshLocation::Element).len());
    let own = (vm.pet() as u64..count).step_by(vm.pet_count());
    let moved = mesh.redistribute(None, Some(&DistGrid::arbitrary(vm, own.collect())?))?;
    let areas = Field::builder("area", mesh).data(cell_areas(&mesh.into())?).create()?;
    let moved_areas = Field::<f64>::zeros("area", &moved.without_cells())?;
    RouteHandle::redistribute(&areas, &moved_areas)?.apply(&areas, &moved_areas)?;
    assert_eq!(moved_areas.to_vec()?, cell_areas(&Geom::from(&moved))?);
    Ok(())
}

/// 34.3.6 and 34.3.7: corners alone make a mesh, of any polygons. Each PET has a rectangle over its
/// part of the strip, and a triangle on top of that.
fn from_corners(vm: &Vm) -> Result<Mesh> {
    let x = [0.0, 2.0, 2.0, 0.0, 0.0, 2.0, 1.0].map(|x| x + 2.0 * vm.pet() as f64);
    let y = [0.0, 0.0, 1.0, 1.0, 1.0, 1.0, 2.0];
    let corners = vec![x.into(), y.into()];
    Mesh::builder(CoordinateSystem::Cartesian)
        .elements_by_corners(vec![0, 4, 7], corners)
        .create(vm)
}

/// 34.3.11: a quarter of the rectangle lies over a masked element, and the triangle over nothing.
fn masked_regridding(strip: &Mesh, cover: &Mesh) -> Result<()> {
    let (ones, mean) = (Field::filled("ones", strip, 1.0)?, Field::<f64>::zeros("mean", cover)?);
    let regrid = Regrid::conservative().source_mask_values([0]).unmapped(Unmapped::Ignore);
    regrid.store(&ones, &mean)?.apply(&ones, &mean)?;
    let means = mean.to_vec()?;
    assert!((means[0] - 0.75).abs() < 1e-14 && means[1] == 0.0);
    Ok(())
}

/// 34.3.9: the six faces share their edges' nodes, so Euler's formula holds.
fn cubed_sphere(vm: &Vm) -> Result<()> {
    let cube = Mesh::from_grid(&Grid::cubed_sphere(8).parts(&[2, 1]).create(vm)?)?;
    assert_eq!(cube.distgrid_at(MeshLocation::Node).len(), 6 * 8 * 8 + 2);
    Ok(())
}

/// 34.3.12: a halo brings the values of the nodes that other PETs own.
fn node_halo(mesh: &Mesh) -> Result<()> {
    let nodes = mesh.node_ids().iter().zip(mesh.node_owners());
    let foreign: Vec<u64> =
        nodes.filter(|(_, owner)| **owner != mesh.vm().pet()).map(|(&id, _)| id).collect();
    let builder = Field::<f64>::builder("id", mesh.at(MeshLocation::Node));
    let field = builder.halo_ids(foreign.clone()).create()?;
    field.fill_with(|id, _| id as f64)?;
    RouteHandle::halo(&field)?.exchange(&field)?;
    let values = field.stencil()?;
    assert!((values.range(0).end..).zip(foreign).all(|(place, id)| values[[place]] == id as f64));
    Ok(())
}
