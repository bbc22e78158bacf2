//! Grids: the scenarios of sections 32.3.1 to 32.3.26 of the ESMF manual. Try it with `ESMF_PETS=4`.

use std::f64::consts::PI;

use esmf::geometry::{GridBuilder, PoleKind};
use esmf::io::GridFormat;
use esmf::prelude::*;
use esmf::regrid::cell_areas;
use esmf::regrid::files::write_grid;

fn main() -> ExitCode {
    esmf::run(|vm| {
        regular(vm)?;
        irregular(vm)?;
        arbitrary(vm)?;
        completed_later(vm, Grid::builder(&[10, 20]))?;
        cubed_spheres(vm)?;
        staggers(vm)?;
        from_a_file()
    })
}

fn total(vm: &Vm, values: &[f64]) -> Result<f64> {
    Ok(vm.sum_exact(values.iter().copied().sum())?.to_f64())
}

/// 32.3.1 to 32.3.3: equal blocks, with and without a periodic dimension.
fn regular(vm: &Vm) -> Result<()> {
    let plane = Grid::uniform(&[10, 20], &[0.0, 0.0], &[100.0, 200.0])
        .coordinate_system(CoordinateSystem::Cartesian)
        .parts(&[2, 3])
        .create(vm)?;
    assert_eq!(plane.distgrid().layout().de_count(), 6);
    assert_eq!(total(vm, &cell_areas(&Geom::from(&plane))?)?, 20_000.0);

    let globe = Grid::lon_lat(36, 18).name("globe").create(vm)?;
    assert_eq!(globe.poles(), [PoleKind::Monopole; 2]);
    if vm.pet() == 0 {
        println!("{globe}");
    }
    Ok(())
}

/// 32.3.4 to 32.3.6: blocks of given sizes, curvilinear coordinates, and whole columns.
fn irregular(vm: &Vm) -> Result<()> {
    let sheared = Grid::builder(&[10, 20, 5])
        .coordinate_system(CoordinateSystem::Cartesian)
        .distribution(|cells| cells.counts(0, &[3, 7]).counts(1, &[11, 2, 7]))
        .create(vm)?
        .with_coordinates_from(Stagger::CornerVFace, |_, at| {
            [(at[0] + at[1]) as f64, at[1] as f64, 2.0 * at[2] as f64]
        })?;
    assert!(sheared.distgrid().local_blocks().iter().all(|block| block.shape()[2] == 5));
    assert!((total(vm, &cell_areas(&Geom::from(&sheared))?)? - 2000.0).abs() < 1e-9);
    Ok(())
}

/// 32.3.7: columns dealt to the PETs in turn, and then gathered into blocks.
fn arbitrary(vm: &Vm) -> Result<()> {
    let columns = (vm.pet() as u64..36 * 18).step_by(vm.pet_count());
    let cells = columns.flat_map(|column| (0..4).map(move |level| column + 36 * 18 * level));
    let shell = || Grid::uniform(&[36, 18, 4], &[0.0, -90.0, 1.0], &[360.0, 90.0, 1.1]).periodic(0);
    let dealt = shell().distribution(|options| options.points(cells.collect())).create(vm)?;
    let blocked = shell().create(vm)?;
    assert!(dealt.redistribute(blocked.distgrid())?.matches(&blocked));
    Ok(())
}

/// 32.3.9 and 32.3.14 to 32.3.18: a parent's builder, which a child completes and fills.
fn completed_later(vm: &Vm, started: GridBuilder) -> Result<()> {
    let axis = |count: i32| (0..count).map(f64::from).collect();
    let grid = started.axes(Stagger::Center, vec![axis(10), axis(20)]).create(vm)?;
    let latitudes = grid.coordinates(Stagger::Center, 1)?;
    let masked = grid
        .with_mask(Stagger::Center, latitudes.iter().map(|&lat| i32::from(lat < 5.0)).collect())?
        .with_areas(Stagger::Center, vec![0.5; latitudes.len()])?;
    assert_eq!(total(vm, masked.areas(Stagger::Center).unwrap_or_default())?, 100.0);
    assert!(grid.mask(Stagger::Center).is_none() && !grid.matches(&masked));
    Ok(())
}

/// 32.3.10 and 32.3.11: stretching moves area to the target, and keeps the sum.
fn cubed_spheres(vm: &Vm) -> Result<()> {
    let cube = Grid::cubed_sphere(12).parts(&[2, 1]);
    for grid in [cube.clone(), cube.stretch(3.0, [262.0, 35.0])] {
        let areas = cell_areas(&Geom::from(&grid.create(vm)?))?;
        assert!((total(vm, &areas)? - 4.0 * PI).abs() < 1e-12);
    }
    Ok(())
}

/// 32.3.13 and 32.3.19 to 32.3.26: bounds and arrays at staggers, four dimensions, and padding.
fn staggers(vm: &Vm) -> Result<()> {
    let grid = Grid::builder(&[10, 20]).create(vm)?;
    let flux = Array::<f64>::zeros("flux", grid.distgrid_at(Stagger::Edge1))?;
    assert_eq!(flux.distgrid().tile_shape(0), [11, 20]);

    let space_time =
        Grid::on(&DistGrid::regular(&[4, 4, 4, 8]).periodic(3).create(vm)?).create(vm)?;
    assert_eq!(space_time.distgrid_at(Stagger::offset(&[true; 4])).tile_shape(0), [5, 5, 5, 8]);

    let padded_below = Grid::builder(&[10, 10]).padding(&[1, 1], &[0, 0]).create(vm)?;
    assert_eq!(padded_below.distgrid_at(Stagger::Corner).tile_origin(0), [-1, -1]);
    Ok(())
}

/// 32.3.8: a grid from a SCRIP file. Each PET makes a file of its own here, and reads it alone.
fn from_a_file() -> Result<()> {
    let folder = tempfile::tempdir().map_err(|cause| esmf::error!(FileWrite, "{cause}"))?;
    let (alone, path) = (Vm::single(), folder.path().join("ocean.nc"));
    write_grid(&Geom::named(&alone, "tripolar36x18")?, &path, GridFormat::Scrip)?;
    assert_eq!(Grid::from_file(&alone, &path)?.poles()[1], PoleKind::Bipole);
    Ok(())
}
