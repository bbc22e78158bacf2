//! Meshes: the scenarios of sections 34.3.1 to 34.3.7 and 34.3.9 to 34.3.12 of the ESMF manual. Try
//! it with `ESMF_PETS=4`.

use esmf::prelude::*;
use esmf::regrid::cell_areas;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let mesh = strip(vm)?;
        node_halo(&mesh)?;
        redistribute(&mesh)?;
        masked_regridding(&mesh)?;
        let cube = Mesh::from_grid(&Grid::cubed_sphere(8).parts(&[2, 1]).create(vm)?)?;
        assert_eq!(cube.distgrid_at(MeshLocation::Node).len(), 6 * 8 * 8 + 2);
        if vm.pet() == 0 {
            println!("{mesh}\n{cube}");
        }
        Ok(())
    })
}

/// 34.3.2 to 34.3.4: each PET has a square and two triangles, and shares a side with the next PET.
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

/// 34.3.12: a halo brings the values of the nodes that other PETs own.
fn node_halo(mesh: &Mesh) -> Result<()> {
    let nodes = mesh.node_ids().iter().zip(mesh.node_owners());
    let foreign: Vec<u64> =
        nodes.filter(|node| *node.1 != mesh.vm().pet()).map(|node| *node.0).collect();
    let field = Field::<f64>::builder("id", mesh.at(MeshLocation::Node))
        .halo_ids(foreign.clone())
        .create()?;
    field.fill_with(|id, _| id as f64)?;
    RouteHandle::halo(&field)?.exchange(&field)?;
    let values = field.stencil::<1>()?;
    let halo = (values.range(0).end..).zip(foreign);
    assert!(halo.into_iter().all(|(place, id)| values[[place]] == id as f64));
    Ok(())
}

/// 34.3.5 and 34.3.10: the elements dealt anew, and a field that follows them with no mesh behind it.
fn redistribute(mesh: &Mesh) -> Result<()> {
    let (vm, count) = (mesh.vm(), mesh.distgrid_at(MeshLocation::Element).len());
    let dealt =
        DistGrid::arbitrary(vm, (vm.pet() as u64..count).step_by(vm.pet_count()).collect())?;
    let moved = mesh.redistribute(None, Some(&dealt))?;
    let areas = Field::<f64>::zeros("area", mesh)?;
    areas.assign(&cell_areas(&Geom::from(mesh))?)?;
    let moved_areas = Field::<f64>::zeros("area", &moved.without_cells())?;
    RouteHandle::redistribute(&areas, &moved_areas)?.apply(&areas, &moved_areas)?;
    assert_eq!(moved_areas.to_vec()?, cell_areas(&Geom::from(&moved))?);
    Ok(())
}

/// 34.3.6, 34.3.7 and 34.3.11: a mesh from corners alone, a quarter of which is under a mask.
fn masked_regridding(mesh: &Mesh) -> Result<()> {
    let left = 2.0 * mesh.vm().pet() as f64;
    let cover = Mesh::builder(CoordinateSystem::Cartesian)
        .elements_by_corners(
            vec![0, 4],
            vec![vec![left, left + 2.0, left + 2.0, left], vec![0.0, 0.0, 1.0, 1.0]],
        )
        .create(mesh.vm())?;
    let (ones, mean) = (Field::filled("ones", mesh, 1.0)?, Field::<f64>::zeros("mean", &cover)?);
    Regrid::conservative().source_mask_values([0]).store(&ones, &mean)?.apply(&ones, &mean)?;
    assert!((mean.to_vec()?[0] - 0.75).abs() < 1e-14);
    Ok(())
}
