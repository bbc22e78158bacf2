//! Point sets: section 33.3 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::geometry::Key;
use esmf::prelude::*;
use esmf::regrid::place_on_background;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let grid = Grid::lon_lat(180, 90).create(vm)?;
        coordinates_later(vm)?;
        let placed = on_a_background(&stations(vm)?, &grid)?;
        if vm.pet() == 0 {
            println!("{placed}");
        }
        interpolate(&grid, &placed)
    })
}

/// 33.3.1: each PET has a line of stations from south to north. The coordinates are no keys here.
fn stations(vm: &Vm) -> Result<LocStream> {
    let latitudes: Vec<f64> = (0..20).map(|station| 8.0 * f64::from(station) - 75.0).collect();
    let heights: Vec<f32> = latitudes.iter().map(|lat| lat.abs() as f32).collect();
    LocStream::builder(CoordinateSystem::SphericalDegrees)
        .name("stations")
        .coordinates(vec![vec![17.0 * vm.pet() as f64; 20], latitudes])
        .create(vm)?
        .with_key(Key::new("height", &heights).with_units("m"))
}

/// 33.3.2: first the number of points, as with `localCount`, and then where they are.
fn coordinates_later(vm: &Vm) -> Result<()> {
    let counted = DistGrid::from_counts(vm, 2)?;
    let buoys =
        LocStream::builder(CoordinateSystem::SphericalDegrees).distgrid(&counted).create(vm)?;
    assert_eq!(buoys.coordinate_count(), 0);
    let moored = buoys.with_coordinates(vec![vec![165.0, 220.0], vec![0.0, -2.0]])?;
    assert_eq!(Field::from_coordinates("lat", &moored, |at| at[1])?.to_vec()?, [0.0, -2.0]);
    Ok(())
}

/// 33.3.3: the stations move, with their keys, to the PETs that own their rows of the grid.
fn on_a_background(stations: &LocStream, grid: &Grid) -> Result<LocStream> {
    let placed = place_on_background(stations, grid, &[], Unmapped::Fail)?;
    let rows = grid.coordinates(Stagger::Center, 1)?;
    for (lat, &height) in placed.coordinates(1).iter().zip(placed.key("height")?.values::<f32>()?) {
        assert!(rows.iter().any(|row| (row - lat).abs() <= 1.0));
        assert_eq!(f64::from(height), lat.abs());
    }
    Ok(placed)
}

/// 33.3.4: a model's field, interpolated to the stations.
fn interpolate(grid: &Grid, stations: &LocStream) -> Result<()> {
    let kelvin = |at: &[f64]| 250.0 + 50.0 * at[1].to_radians().cos();
    let model = Field::from_coordinates("temperature", grid, kelvin)?;
    let observed = Field::<f64>::zeros("temperature", stations)?;
    Regrid::bilinear().store(&model, &observed)?.apply(&model, &observed)?;
    let exact = Field::from_coordinates("exact", stations, kelvin)?.to_vec()?;
    assert!(
        observed.values()?.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 0.02)
    );
    Ok(())
}
