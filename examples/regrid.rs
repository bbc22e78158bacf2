//! Regridding between grids, meshes and points: manual sections 25.2 and 27.3.25 to 27.3.28.

use esmf::prelude::*;
use esmf::regrid::{Normalization, RegridStatus};

/// [K], of longitude and latitude [degree].
fn temperature(at: &[f64]) -> f64 {
    288.0 + 30.0 * at[1].to_radians().cos() * (1.0 + 0.1 * at[0].to_radians().sin())
}

fn largest_error(field: &Field<f64>) -> Result<f64> {
    let exact = Field::from_coordinates("exact", field.geom(), temperature)?.to_vec()?;
    Ok(field.to_vec()?.iter().zip(exact).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max))
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let globe = Grid::lon_lat(144, 72).create(vm)?;
        let air = Field::from_coordinates("air", &globe, temperature)?;

        // Store once, apply every step. Any method takes a grid to a mesh.
        let on_mesh = Field::<f64>::zeros("air", Geom::named(vm, "voronoi3")?)?;
        for regrid in [Regrid::bilinear(), Regrid::patch(), Regrid::conservative()] {
            let route = regrid.store(&air, &on_mesh)?;
            route.apply(&air, &on_mesh)?;
            assert!(largest_error(&on_mesh)? < 2.0);
        }

        // Stations, each PET with its own.
        let station = vec![vec![10.0 * vm.pet() as f64], vec![52.0]];
        let stations = LocStream::builder(CoordinateSystem::SphericalDegrees).coordinates(station);
        let observed = Field::<f64>::zeros("air", &stations.create(vm)?)?;
        Regrid::bilinear().store(&air, &observed)?.apply(&air, &observed)?;
        assert!(largest_error(&observed)? < 0.01);

        // Land, marked 1, is masked. Cells on the coast get the mean of their sea alone.
        let lons = globe.coordinates(Stagger::Center, 0)?;
        let land = lons.iter().map(|&lon| i32::from(lon < 100.0)).collect();
        let sea = Field::filled("sst", &globe.with_mask(Stagger::Center, land)?, 290.0)?;
        let on_cube = Field::<f64>::zeros("sst", Geom::named(vm, "C12")?)?;
        let weights = Regrid::conservative()
            .source_mask_values([1])
            .normalization(Normalization::FractionArea)
            .unmapped(Unmapped::Ignore)
            .weights(sea.geom(), on_cube.geom())?;
        weights.route(&sea, &on_cube)?.apply(&sea, &on_cube)?;
        for (kelvin, status) in on_cube.to_vec()?.iter().zip(weights.status()) {
            let expected = if status.has(RegridStatus::MAPPED) { 290.0 } else { 0.0 };
            assert!((kelvin - expected).abs() < 1e-11);
        }

        // Extrapolation fills the land too.
        let filling =
            Regrid::bilinear().source_mask_values([1]).extrapolate(Extrapolation::Nearest);
        filling.store(&sea, &on_cube)?.apply(&sea, &on_cube)?;
        assert!(on_cube.to_vec()?.iter().all(|kelvin| (kelvin - 290.0).abs() < 1e-11));
        Ok(())
    })
}
