//! Quantities on geometries: the scenarios of sections 27.3.1 to 27.3.33 (Field), 26.2
//! (FieldBundle), 28.2 (ArrayBundle) and 39.2 (I/O) of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::AnyField;
use esmf::field::FieldStatus;
use esmf::io::{FieldFile, FileStatus};
use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let grid = Grid::lon_lat(36, 18).create(vm)?;
        on_any_geometry(vm, &grid)?;
        in_steps(&grid)?;
        bundles(vm, &grid)?;
        through_a_file(vm, &grid)
    })
}

fn on_any_geometry(vm: &Vm, grid: &Grid) -> Result<()> {
    let mesh = Mesh::from_grid(grid)?;
    let stations = LocStream::builder(CoordinateSystem::SphericalDegrees)
        .coordinates(vec![vec![vm.pet() as f64], vec![60.0]])
        .create(vm)?;
    for geom in
        [grid.into(), grid.at(Stagger::Corner), mesh.at(MeshLocation::Node), (&stations).into()]
    {
        let insolation =
            Field::from_coordinates("insolation", &geom, |at| at[1].to_radians().cos())?;
        if let Some(all) = insolation.gather(0)? {
            assert_eq!(all.len() as u64, geom.distgrid().len());
            println!("{insolation}");
        }
    }
    Ok(())
}

fn in_steps(grid: &Grid) -> Result<()> {
    let humidity = AnyField::empty("humidity");
    humidity.set_geom(grid)?;
    assert_eq!(humidity.status(), FieldStatus::GeomSet);
    let complete = humidity.complete::<f32>()?.halo(1).ungridded(&[20]).create()?;
    assert_eq!((humidity.status(), complete.rank()), (FieldStatus::Complete, 3));
    Ok(())
}

/// The fields of a packed bundle share one block of memory, and move in one message a peer.
fn bundles(vm: &Vm, grid: &Grid) -> Result<()> {
    let tracers = Field::<f64>::builder("tracers", grid).halo(1).ungridded(&[2]).create()?;
    let packed = FieldBundle::packed("tracers", &tracers, 0, &["ozone", "methane"])?;
    packed.typed::<f64>("methane")?.fill_with(|id, _| id as f64)?;
    RouteHandle::halo(&packed)?.exchange(&packed)?;

    let strips = DistGrid::regular(&[36, 18]).cut_along(0).create(vm)?;
    let loose = ArrayBundle::new("in strips");
    loose.add(Array::<f64>::zeros("ozone", &strips)?)?;
    loose.add(Array::<f32>::zeros("methane", &strips)?)?;
    RouteHandle::redistribute(&packed, &loose)?.apply(&packed, &loose)?;
    assert!(strips.owned_ids().map(|id| id as f32).eq(loose.typed::<f32>("methane")?.to_vec()?));
    Ok(())
}

fn through_a_file(vm: &Vm, grid: &Grid) -> Result<()> {
    let name = vm.broadcast_value(0, Some(format!("esmf-field-{}.nc", std::process::id())))?;
    let (file, sst) = (FieldFile::new(&name), Field::filled("sst", grid, 288.0)?);
    sst.info().set("units", "K")?;
    file.clone().status(FileStatus::New).time("2000-01-01".parse()?).write(&sst)?;
    sst.fill(289.0)?;
    file.clone().time("2000-01-02".parse()?).write(&sst)?;

    let elsewhere = Field::<f32>::zeros("sst", &Grid::lon_lat(36, 18).parts(&[3, 2]).create(vm)?)?;
    file.time_slice(1).read(&elsewhere)?;
    assert!(elsewhere.values()?.iter().all(|&kelvin| kelvin == 289.0));
    if vm.pet() == 0 {
        std::fs::remove_file(&name).map_err(|cause| esmf::error!(FileWrite, "{name}: {cause}"))?;
    }
    Ok(())
}
