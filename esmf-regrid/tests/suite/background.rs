//! Points placed by a background geometry.

use esmf_core::ErrorKind;
use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, LocStream, Stagger};
use esmf_core::vm::testing::on_every_layout;
use esmf_regrid::{Unmapped, place_on_background};

#[test]
fn each_centre_goes_to_the_owner_of_its_cell() {
    on_every_layout(|vm| {
        for name in ["30x30", "C4", "voronoi1"] {
            let cells = Geom::named(vm, name)?;
            let centers = [0, 1].map(|axis| cells.coordinates(axis).unwrap().into_owned());
            let points =
                LocStream::builder(CoordinateSystem::SphericalDegrees).coordinates(centers.into());
            let points = points.ids(cells.distgrid().owned_ids().collect()).create(vm)?;
            let on_last =
                (0..cells.distgrid().len()).rev().filter(|_| vm.pet() + 1 == vm.pet_count());
            let gathered = points.redistribute(&DistGrid::arbitrary(vm, on_last.collect())?)?;
            let placed = place_on_background(&gathered, &cells, &[], Unmapped::Fail)?;
            assert!(placed.matches(&points), "{name}");
        }
        Ok(())
    });
}

#[test]
fn a_point_on_a_masked_cell_is_an_error_or_stays() {
    on_every_layout(|vm| {
        let grid = Grid::lon_lat(8, 8).create(vm)?;
        let north =
            grid.coordinates(Stagger::Center, 1)?.iter().map(|&lat| i32::from(lat > 0.0)).collect();
        let grid = grid.with_mask(Stagger::Center, north)?;
        let own = if vm.pet() == 0 { vec![vec![10.0], vec![80.0]] } else { Vec::new() };
        let points =
            LocStream::builder(CoordinateSystem::SphericalDegrees).coordinates(own).create(vm)?;
        let refusal = place_on_background(&points, &grid, &[1], Unmapped::Fail).unwrap_err();
        assert_eq!(refusal.kind(), ErrorKind::Unmapped);
        let kept = place_on_background(&points, &grid, &[1], Unmapped::Ignore)?;
        assert_eq!(kept.coordinates(1), points.coordinates(1));
        Ok(())
    });
}
