//! Point sets: the scenarios of sections 33.3.1 to 33.3.4 of the ESMF manual. Try it with
//! `ESMF_PETS=4`.

use esmf::geometry::Key;
use esmf::prelude::*;
use esmf::regrid::place_on_background;

/// \[K\]
fn temperature(at: &[f64]) -> f64 {
    250.0 + 50.0 * at[1].to_radians().cos()
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        // 33.3.1 and 33.3.2: each PET has a line of stations from south to north.
        let latitudes: Vec<f64> = (0..20).map(|station| 8.0 * f64::from(station) - 75.0).collect();
        let stations = LocStream::builder(CoordinateSystem::SphericalDegrees)
            .name("stations")
            .coordinates(vec![vec![17.0 * vm.pet() as f64; 20], latitudes])
            .create(vm)?
            .with_key(Key::new("height", &[2.0_f32; 20]).with_units("m"))?;

        // 33.3.3: they move to the PETs that own their rows of the grid.
        let grid = Grid::lon_lat(180, 90).create(vm)?;
        let placed = place_on_background(&stations, &grid, &[], Unmapped::Fail)?;
        let rows = grid.coordinates(Stagger::Center, 1)?;
        let is_in_own_row = |lat: &f64| rows.iter().any(|row| (row - lat).abs() <= 1.0);
        assert!(placed.coordinates(1).iter().all(is_in_own_row));
        assert_eq!(placed.key("height")?.units(), "m");

        // 33.3.4: a model's field, interpolated to them.
        let model = Field::from_coordinates("t", &grid, temperature)?;
        let observed = Field::<f64>::zeros("t", &placed)?;
        Regrid::bilinear().store(&model, &observed)?.apply(&model, &observed)?;
        let exact = Field::from_coordinates("t", &placed, temperature)?.to_vec()?;
        assert!(
            observed.to_vec()?.iter().zip(exact).all(|(found, exact)| (found - exact).abs() < 0.02)
        );
        if vm.pet() == 0 {
            println!("{placed}");
        }
        Ok(())
    })
}
