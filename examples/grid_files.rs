//! Geometries, weights and data from files: sections 25.3, 32.3.8, 32.3.12 and 34.3.8 of the ESMF
//! manual. Try it with `ESMF_PETS=4`.

mod mosaic;
mod scratch;

use std::f64::consts::PI;
use std::path::Path;

use esmf::geometry::PoleKind;
use esmf::io::{FieldFile, GridFile, GridFormat};
use esmf::prelude::*;
use esmf::regrid::cell_areas;
use esmf::regrid::files::{FileRegrid, GridChoice, write_grid};

fn main() -> ExitCode {
    esmf::run(|vm| {
        scratch::in_folder(vm, |folder| {
            let (ocean, ice) = (folder.join("ocean.nc"), folder.join("ice.nc"));
            on_the_first_pet(vm, || {
                let alone = Vm::single();
                write_grid(&Geom::named(&alone, "tripolar36x18")?, &ocean, GridFormat::Scrip)?;
                write_grid(&Geom::named(&alone, "voronoi2")?, &ice, GridFormat::Ugrid)?;
                mosaic::write(folder, 6).map(drop)
            })?;
            grid_from_scrip(vm, &ocean)?;
            grid_from_a_mosaic(vm, &folder.join("mosaic.nc"))?;
            mesh_from_ugrid(vm, &ice)?;
            weight_file(vm, [&ice, &ocean], &folder.join("weights.nc"))?;
            regrid_a_file(vm, folder)
        })
    })
}

/// Runs `work` on PET 0. The others wait for it, and share its error.
fn on_the_first_pet(vm: &Vm, work: impl FnOnce() -> Result<()>) -> Result<()> {
    vm.agree(if vm.pet() == 0 { work() } else { Ok(()) })
}

/// 32.3.8: how the grid closes is found from its coordinates.
fn grid_from_scrip(vm: &Vm, path: &Path) -> Result<()> {
    let grid = GridFile::new(path).parts(&[2, 3]).read_grid(vm)?;
    assert_eq!((grid.shape(), grid.distgrid().layout().de_count()), (&[36, 18][..], 6));
    assert_eq!(grid.poles()[1], PoleKind::Bipole);
    Ok(())
}

/// 32.3.12: the tiles cover the sphere, and the mosaic's contacts join them.
fn grid_from_a_mosaic(vm: &Vm, path: &Path) -> Result<()> {
    let cube = GridFile::new(path).parts(&[2, 1]).read_grid(vm)?;
    let area = vm.sum_exact(cell_areas(&Geom::from(&cube))?.into_iter().sum())?.to_f64();
    assert!((area - 4.0 * PI).abs() < 1e-12);
    assert_eq!(cube.distgrid().resolve(0, &[6, 0]), Some(36));
    Ok(())
}

/// 34.3.8: the dual of 162 Voronoi cells has a triangle for each of their 320 corners.
fn mesh_from_ugrid(vm: &Vm, path: &Path) -> Result<()> {
    let mesh = Mesh::from_file(vm, path)?;
    assert_eq!(mesh.distgrid_at(MeshLocation::Element).len(), 162);
    assert_eq!(mesh.dual()?.distgrid_at(MeshLocation::Element).len(), 320);
    Ok(())
}

/// 25.3.1 and 25.3.2: a weight file from two grid files, and a route from that.
fn weight_file(vm: &Vm, [from, to]: [&Path; 2], path: &Path) -> Result<()> {
    let regrid = Regrid::conservative().source_mask_values([0]);
    let from = regrid.read_source(vm, GridFile::new(from))?;
    let to = regrid.read_destination(vm, GridFile::new(to))?;
    regrid.weights(from.geom(), to.geom())?.file().source(&from).destination(&to).write(path)?;

    let source = Field::filled("source", from.geom(), 288.0)?;
    let destination = Field::<f64>::zeros("destination", to.geom())?;
    RouteHandle::from_weight_file(path, &source, &destination)?.apply(&source, &destination)?;
    assert!(destination.values()?.iter().all(|kelvin| (kelvin - 288.0).abs() < 1e-10));
    Ok(())
}

/// 25.3.3: one PET regrids a whole file, on all its threads. Four cells make one here.
fn regrid_a_file(vm: &Vm, folder: &Path) -> Result<()> {
    let (fine, coarse) = (folder.join("fine.nc"), folder.join("coarse.nc"));
    let rain = Field::<f64>::zeros("rain", Geom::named(vm, "5x5")?)?;
    rain.fill_with(|id, _| (id % 2) as f64)?;
    FieldFile::new(&fine).write(&rain)?;
    on_the_first_pet(vm, || {
        FileRegrid::to(GridChoice::parse("10x10")?).run(&fine, &coarse).map(drop)
    })?;

    let mean = Field::<f64>::zeros("rain", Geom::named(vm, "10x10")?)?;
    FieldFile::new(&coarse).read(&mean)?;
    assert!(mean.values()?.iter().all(|share| (share - 0.5).abs() < 1e-12));
    Ok(())
}
