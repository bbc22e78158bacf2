//! Grids: topology, generated coordinates, redistribution and refusals.

use esmf_core::ErrorKind;
use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{CoordinateSystem, Geom, Grid, GridBuilder, PoleKind, Stagger};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;
use esmf_core::vm::testing::on_every_layout;

/// Returns the position of each owned point.
pub fn positions(geom: &Geom) -> Vec<Vec3> {
    let [first, second] = [0, 1].map(|d| geom.coordinates(d).unwrap());
    first.iter().zip(&*second).map(|(&a, &b)| geom.coordinate_system().position(a, b)).collect()
}

/// Returns the ids below `count` that fall to this PET in a scattered deal, highest first.
pub fn scattered(vm: &Vm, count: u64) -> Vec<u64> {
    (0..count).rev().filter(|id| (id * id / 3) as usize % vm.pet_count() == vm.pet()).collect()
}

fn refusal(grid: GridBuilder) -> String {
    grid.create(&Vm::single()).unwrap_err().to_string()
}

#[test]
fn neighbours_across_the_cubes_edges_are_a_cell_apart() {
    let size = 6_i64;
    let cube = Grid::cubed_sphere(size as usize).create(&Vm::single()).unwrap();
    for stagger in [Stagger::Center, Stagger::Corner] {
        let (points, at) = (cube.distgrid_at(stagger), positions(&cube.at(stagger)));
        let width = points.tile_shape(0)[0] as i64;
        for (tile, k) in (0..6).flat_map(|tile| (1..width - 1).map(move |k| (tile, k))) {
            let last = width - 1;
            for [inside, outside] in [
                [[0, k], [-1, k]],
                [[last, k], [width, k]],
                [[k, 0], [k, -1]],
                [[k, last], [k, width]],
            ] {
                let [a, b] =
                    [inside, outside].map(|i| at[points.resolve(tile, &i).unwrap() as usize]);
                let cells = a.angle_to(b).to_degrees() / (90.0 / size as f64);
                assert!((0.7..1.1).contains(&cells), "{stagger} {outside:?} of {tile}: {cells}");
            }
        }
    }
}

#[test]
fn tiles_give_a_shared_corner_the_same_bits() {
    let cube = Grid::cubed_sphere(5).stretch(2.0, [30.0, 40.0]).create(&Vm::single()).unwrap();
    let (lattice, at) = (cube.corner_lattice().unwrap(), positions(&cube.at(Stagger::Corner)));
    let merged: Vec<_> = (0..at.len() as u64).map(|id| lattice.merged(id) as usize).collect();
    assert_eq!(merged.iter().enumerate().filter(|(id, to)| id == *to).count(), 6 * 25 + 2);
    assert!(merged.iter().enumerate().all(|(id, &to)| at[id] == at[to]));
}

#[test]
fn the_tripolar_fold_closes() {
    let ocean = Grid::tripolar(36, 18).create(&Vm::single()).unwrap();
    assert_eq!(ocean.poles(), [PoleKind::Monopole, PoleKind::Bipole]);
    let corners = positions(&ocean.at(Stagger::Corner));
    let seam = &corners[36 * 18..];
    assert!((1..36).all(|i| seam[i] == seam[36 - i]));
    assert!(seam[9].angle_to(Vec3::new(0.0, 0.0, 1.0)) < 1e-15);
}

#[test]
fn a_grid_keeps_its_values_on_listed_points() {
    on_every_layout(|vm| {
        let grid = Grid::builder(&[5, 4]).periodic(0).create(vm)?;
        let corner = |_, index: &[usize]| [72.0 * index[0] as f64, 10.0 * index[1] as f64];
        let mask = grid.distgrid().owned_ids().map(|id| id as i32).collect();
        let grid = (grid.with_coordinates_from(Stagger::Corner, corner)?)
            .with_axes(
                Stagger::Center,
                vec![vec![1.0, 2.0, 3.0, 4.0, 5.0], vec![6.0, 7.0, 8.0, 9.0]],
            )?
            .with_mask(Stagger::Center, mask)?;
        let listed = DistGrid::regular(&[5, 4]).points(scattered(vm, 20)).create(vm)?;
        let moved = grid.redistribute(&listed)?;
        assert!(moved.is_periodic(0) && !moved.matches(&grid));
        let latitudes = moved.coordinates(Stagger::Center, 1)?;
        for (position, id) in listed.owned_ids().enumerate() {
            assert_eq!(moved.mask(Stagger::Center).unwrap()[position], id as i32);
            assert_eq!(latitudes[position], (6 + id / 5) as f64);
        }
        let corners = moved.distgrid_at(Stagger::Corner);
        let expected: Vec<_> = corners.owned_ids().map(|id| (id / 5 * 10) as f64).collect();
        assert_eq!((corners.len(), &*moved.coordinates(Stagger::Corner, 1)?), (25, &*expected));
        assert!(moved.redistribute(grid.distgrid())?.matches(&grid));
        Ok(())
    });
}

#[test]
fn padding_moves_the_corners_with_their_coordinates() {
    for (lower, upper) in [([1, 1], [0, 0]), ([2, 0], [1, 3])] {
        let grid = Grid::uniform(&[3, 2], &[0.0, 0.0], &[3.0, 2.0])
            .coordinate_system(CoordinateSystem::Cartesian)
            .padding(&lower, &upper)
            .create(&Vm::single())
            .unwrap();
        let at = positions(&grid.at(Stagger::Corner));
        let cell = grid.corner_lattice().unwrap().corners(0, 2, 1).map(|id| at[id as usize]);
        assert_eq!(cell.map(|at| [at.x, at.y]), [[2.0, 1.0], [3.0, 1.0], [3.0, 2.0], [2.0, 2.0]]);
    }
}

#[test]
fn a_bad_coordinate_on_one_pet_is_named_on_all() {
    on_every_layout(|vm| {
        let grid = Grid::builder(&[4, 8]).name("ocean").create(vm)?;
        let with = |bad: [f64; 2]| {
            let point = |_, index: &[usize]| if index == [3, 6] { bad } else { [0.0; 2] };
            grid.with_coordinates_from(Stagger::Center, point).unwrap_err()
        };
        assert_eq!(
            with([20.0, 181.5]).to_string(),
            "cannot build grid `ocean`: centre [3, 6] has latitude 181.5°, outside -90° to 90°; \
             check that longitude and latitude are not swapped"
        );
        assert!(with([f64::NAN, 0.0]).to_string().contains("[3, 6] has longitude NaN"));
        assert_eq!(with([0.0, f64::INFINITY]).kind(), ErrorKind::InvalidGeometry);
        Ok(())
    });
}

#[test]
fn options_that_cannot_hold_are_refused() {
    let bipoles = [PoleKind::Bipole; 2];
    for (grid, cause) in [
        (Grid::lon_lat(0, 4), "at least one cell"),
        (Grid::builder(&[4, 4]).periodic(2), "no dimension 2"),
        (Grid::builder(&[4, 4]).poles(bipoles), "poles need one periodic dimension"),
        (Grid::lon_lat(4, 4).stretch(2.0, [0.0, 0.0]), "only a cubed sphere"),
        (Grid::cubed_sphere(4).stretch(f64::NAN, [0.0, 0.0]), "a stretch needs a factor"),
        (Grid::cubed_sphere(4_000_000), "GB on each PET"),
        (Grid::gaussian(1_000_000), "the finest Gaussian grid"),
        (Grid::tripolar(35, 18), "even number of columns"),
        (Grid::uniform(&[2, 2], &[0.0, -95.0], &[9.0, 0.0]), "the first corner has latitude -95°"),
        (
            Grid::lon_lat(2, 1)
                .axes(Stagger::Corner, vec![vec![0.0, 180.0, 360.0], vec![0.0, 9.0]]),
            "periodic dimension 0 has 2 corners, but its axis has 3",
        ),
    ] {
        let message = refusal(grid);
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_proxy_shares_the_owners_part_and_is_empty_elsewhere() {
    on_every_layout(|vm| {
        let pets: Vec<usize> = (0..vm.pet_count()).rev().step_by(2).collect();
        let few = vm.subset(&pets)?;
        for name in ["30x30", "C3", "healpix2"] {
            let local = few.as_ref().map(|few| Geom::named(few, name)).transpose()?;
            let own = local.as_ref().filter(|_| vm.pet() == pets[0]).map(Geom::describe);
            let proxy = Geom::adopt(vm, &vm.broadcast_value(pets[0], own)?, &pets, local.as_ref())?;
            assert_eq!(positions(&proxy), local.as_ref().map(positions).unwrap_or_default());
            assert!(proxy.has_cells() && proxy.name() == name && proxy.vm().has_same_pets(vm));
            let owners = proxy.mesh().map_or(&[][..], |mesh| mesh.node_owners());
            assert!(owners.iter().all(|owner| pets.contains(owner)));
        }
        Ok(())
    });
}
