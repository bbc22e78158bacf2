use esmf_core::array::{Array, ArrayBundle};
use esmf_core::distribution::{Connection, Decomposition, DistGrid, End, Tile};
use esmf_core::geometry::Grid;
use esmf_core::route::{Halo, HaloStart, RouteHandle};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, split_messages_at};
use esmf_core::{ErrorKind, Result};
use serde_json::Value;

use crate::grid_tables;
use crate::layouts::Dice;
use crate::recorded::{self, get};

fn recorded_distgrid(vm: &Vm, case: &Value) -> Result<DistGrid> {
    if case["op"] == "array_halo" {
        return recorded::distgrid(vm, case);
    }
    let stagger = grid_tables::stagger(case["staggerloc"].as_str().unwrap());
    if let Some(size) = get::<Option<usize>>(&case["args"]["tileSize"]) {
        let parts: Vec<Vec<usize>> = get(&case["args"]["regDecompPTile"]);
        // ESMF numbers the points as they lie on the unfolded cube.
        let origins = [[0, 0], [1, 0], [1, 1], [2, 1], [2, 2], [3, 2]]
            .map(|at| at.map(|k| 1 + k * size as i64));
        let tiles = parts
            .iter()
            .zip(origins)
            .map(|(parts, at)| Tile::new(&[size; 2]).parts(parts).origin(&at));
        let cube = Grid::cubed_sphere(size).create(vm)?;
        return DistGrid::tiles(tiles)
            .connections(cube.distgrid_at(stagger).connections().to_vec())
            .create(vm);
    }
    let mut case = case.clone();
    case["create"] = case["create"].as_str().unwrap().trim_start_matches("Grid").into();
    Ok(grid_tables::decomposed(vm, &case)?.distgrid_at(stagger).clone())
}

/// ESMF on two PETs can send nothing from DE 0 to DE 1. The table corrects that where it cuts one
/// tile, but not for two tiles with one connection. That works both ways, as the table shows on one
/// PET, so this fills in each halo point of DE 1 that the connection's equation ties to tile 1.
fn restore_unsent_halo(case: &Value, de: usize, rows: &mut [Vec<i64>]) {
    let Some([connection]) = case["connections"].as_array().map(Vec::as_slice) else { return };
    if de != 1 || case["petCount"] != 2 || connection["tileIndexB"] != 2 {
        return;
    }
    let [position, width, size] =
        [&connection["positionVector"], &case["totalLWidth"], &case["args"]["maxIndexPTile"][0]]
            .map(get::<[i64; 2]>);
    let turn = get::<Option<[i64; 2]>>(&connection["orientationVector"]).unwrap_or([1, 2]);
    for id in 0..size[0] * size[1] {
        let a = [id % size[0] + 1, id / size[0] + 1];
        let [i, j] = [0, 1].map(|d| {
            turn[d].signum() * a[turn[d].unsigned_abs() as usize - 1] + position[d] - 1 + width[d]
        });
        if let Some(value) = rows.get_mut(j as usize).and_then(|row| row.get_mut(i as usize)) {
            *value = id + 1;
        }
    }
}

fn check_recorded(vm: &Vm, case: &Value) -> Result<()> {
    let widths = |keys: [&str; 2]| keys.map(|key| get::<Option<Vec<usize>>>(&case[key]));
    let (distgrid, [lower, upper]) =
        (recorded_distgrid(vm, case)?, widths(["totalLWidth", "totalUWidth"]));
    let ids = Array::<i64>::builder("ids", &distgrid)
        .halo_widths(&lower.unwrap(), &upper.unwrap())
        .create()?;
    ids.fill(-1)?;
    ids.fill_with(|id, _| id as i64 + 1)?;
    let halo = match widths(["haloLDepth", "haloUDepth"]) {
        [Some(lower), Some(upper)] => Halo::new().depth(&lower, &upper),
        _ => Halo::new(),
    };
    halo.store(&ids)?.exchange(&ids)?;
    for (view, block) in ids.stencils::<2>()?.iter().zip(distgrid.local_blocks()) {
        let (de, id) = (&case["out"]["des"][block.de()], &case["id"]);
        let first: [isize; 2] = get(&de["exclusiveLBound"]);
        assert_eq!([0, 1].map(|d| view.range(d).start), first, "{id}");
        let mut expected: Vec<Vec<i64>> =
            get(case["right"]["rows"].get(block.de()).unwrap_or(&de["rows"]));
        restore_unsent_halo(case, block.de(), &mut expected);
        let row = |j| view.total_range(0).map(|i| view[[i, j]]).collect::<Vec<_>>();
        assert_eq!(
            view.total_range(1).map(row).collect::<Vec<_>>(),
            expected,
            "{id}, DE {}",
            block.de()
        );
    }
    Ok(())
}

#[test]
fn reference_tables_halo() {
    for case in recorded::cases("halo") {
        Vm::threads(recorded::pet_count(&case), |vm| check_recorded(vm, &case)).unwrap();
    }
}

/// Returns the sequence index at `[i, j]` of an `[nx, ny]` tile, by each topology's closed form.
fn wrapped(topology: usize, [nx, ny]: [isize; 2], [i, j]: [isize; 2]) -> Option<isize> {
    let [i, j] = match topology {
        0 => [i, j],
        1 => [i.rem_euclid(nx), j.rem_euclid(ny)],
        2 if j < 0 => [(i + nx / 2).rem_euclid(nx), -1 - j],
        2 if j >= ny => [(-1 - i).rem_euclid(nx), 2 * ny - 1 - j],
        _ => [i.rem_euclid(nx), j],
    };
    ((0..nx).contains(&i) && (0..ny).contains(&j)).then_some(j * nx + i)
}

#[test]
fn random_halos_match_the_closed_form_of_their_topology() {
    on_every_layout(|vm| {
        for seed in 0..60 {
            let (mut dice, topology) = (Dice(seed), seed as usize % 4);
            let shape = [2 + 2 * dice.below(6), 3 + dice.below(7)];
            let tile = dice.boxes(vm, &shape)?;
            let poles = [
                Connection::monopole(&shape, 0, 1, End::Lower),
                Connection::bipole(&shape, 0, 1, End::Upper),
            ];
            let distgrid = match topology {
                0 => tile,
                1 => tile.periodic(0).periodic(1),
                2 => tile.periodic(0).connections(poles),
                _ => tile.periodic(0),
            }
            .create(vm)?;
            // Widths differ between PETs, and the route is stored on another array than it updates.
            let [lower, upper] = [(); 2].map(|()| [(); 2].map(|()| (dice.below(4) + vm.pet()) % 4));
            let pattern =
                Array::<f32>::builder("pattern", &distgrid).halo_widths(&lower, &upper).create()?;
            let ids = dice
                .arranged::<f64>("ids", &distgrid, &[2])
                .halo_widths(&lower, &upper)
                .create()?;
            ids.fill(-1.0)?;
            ids.fill_with(|id, level| (id as usize * 2 + level) as f64)?;
            RouteHandle::halo(&pattern)?.exchange(&ids)?;
            let [x, y] = [0, 1].map(|d| ids.dimension_map()[d].unwrap());
            for view in
                ids.stencils::<3>()?.iter().filter(|v| (0..3).all(|d| !v.range(d).is_empty()))
            {
                for (offsets, &found) in view.total().indexed_iter() {
                    let index = [0, 1, 2].map(|d| view.total_range(d).start + offsets[d] as isize);
                    let id = wrapped(topology, shape.map(|n| n as isize), [index[x], index[y]]);
                    let expected = id.map_or(-1, |id| id * 2 + index[3 - x - y]);
                    assert_eq!(found, expected as f64, "seed {seed} at {index:?}");
                }
            }
        }
        Ok(())
    });
}

#[test]
fn a_halo_in_three_dimensions_fills_edges_and_corners() {
    on_every_layout(|vm| {
        let torus =
            Dice(7).boxes(vm, &[5, 4, 3])?.periodic(0).periodic(1).periodic(2).create(vm)?;
        let ids = Array::<i32>::builder("ids", &torus).halo(4).create()?;
        ids.fill_with(|id, _| id as i32)?;
        RouteHandle::halo(&ids)?.exchange(&ids)?;
        for view in ids.stencils::<3>()?.iter().filter(|v| (0..3).all(|d| !v.range(d).is_empty())) {
            for (offsets, &found) in view.total().indexed_iter() {
                let [i, j, k] = [0, 1, 2].map(|d| {
                    (view.total_range(d).start + offsets[d] as isize).rem_euclid(5 - d as isize)
                });
                assert_eq!(found as isize, i + 5 * j + 20 * k);
            }
        }
        Ok(())
    });
}

#[test]
fn a_cyclic_decomposition_has_a_halo_along_its_other_dimension() {
    on_every_layout(|vm| {
        let rules = [Decomposition::Cyclic, Decomposition::Balanced];
        let distgrid = DistGrid::regular(&[5, 6])
            .parts(&[2, 3])
            .decomposition(&rules)
            .periodic(1)
            .create(vm)?;
        assert!(Array::<i32>::builder("ids", &distgrid).halo(1).create().is_err());
        let ids = Array::<i32>::builder("ids", &distgrid).halo_widths(&[0, 1], &[0, 2]).create()?;
        ids.fill_with(|id, _| id as i32)?;
        RouteHandle::halo(&ids)?.exchange(&ids)?;
        for (view, block) in ids.stencils::<2>()?.iter().zip(distgrid.local_blocks()) {
            for (local, i) in view.range(0).zip(block.indices(0)) {
                assert!(
                    view.total_range(1)
                        .all(|j| view[[local, j]] as isize == i as isize + 5 * j.rem_euclid(6))
                );
            }
        }
        Ok(())
    });
}

#[test]
fn listed_points_get_the_halo_that_they_list() {
    on_every_layout(|vm| {
        let own: Vec<u64> =
            (0..20).filter(|id| id % vm.pet_count() == vm.pet()).map(|id| id as u64 * 10).collect();
        let distgrid = DistGrid::arbitrary(vm, own.clone())?;
        let wanted = [190, 0, 190, own[0], 70][..vm.pet() % 6].to_vec();
        let builder = || Array::<f64>::builder("ids", &distgrid).ungridded(&[2]).dimension_map([1]);
        let ids = builder().halo_ids(wanted.clone()).create()?;
        ids.fill_with(|id, level| (id as usize + level) as f64)?;
        let route = RouteHandle::halo(&ids)?;
        route.exchange(&ids)?;
        let view = ids.stencil::<2>()?;
        assert!(
            view.total_range(1)
                .map(|k| view[[1, k]] as u64 - 1)
                .eq(own.iter().chain(&wanted).copied())
        );

        let stranger = builder().halo_ids(vec![5]).create()?;
        assert_eq!(route.exchange(&stranger).unwrap_err().kind(), ErrorKind::Mismatch);
        assert_eq!(RouteHandle::halo(&stranger).unwrap_err().kind(), ErrorKind::NotFound);
        assert!(
            RouteHandle::halo(&builder().halo(1).create()?)
                .unwrap_err()
                .to_string()
                .contains("halo_ids")
        );
        Ok(())
    });
}

#[test]
fn a_halo_can_start_at_the_computational_region() {
    on_every_layout(|vm| {
        let ring = DistGrid::regular(&[28]).periodic(0).create(vm)?;
        let ids = Array::<i32>::builder("ids", &ring).halo(3).computational(&[1], &[0]).create()?;
        ids.fill(-1)?;
        ids.fill_with(|id, _| id as i32)?;
        Halo::new()
            .start(HaloStart::Computational)
            .depth(&[1], &[1])
            .store(&ids)?
            .exchange(&ids)?;
        let view = ids.stencil::<1>()?;
        let (first, end) = (view.range(0).start, view.range(0).end);
        let found = [first - 3, first - 2, first - 1, end, end + 1].map(|i| view[[i]] as isize);
        assert_eq!(found, [-1, (first - 2).rem_euclid(28), -1, end % 28, -1]);
        Ok(())
    });
}

#[test]
fn a_bundle_of_unlike_arrays_takes_one_message_a_peer() {
    Vm::threads(2, |vm| {
        let ring = |len| DistGrid::regular(&[len]).periodic(0).create(vm);
        let narrow = Array::<f32>::builder("narrow", &ring(6)?).halo_widths(&[1], &[0]).create()?;
        let wide = Array::<i64>::builder("wide", &ring(10)?).halo(2).create()?;
        let twin = wide.duplicate("twin")?;
        narrow.fill_with(|id, _| id as f32)?;
        wide.fill_with(|id, _| id as i64)?;
        twin.fill_with(|id, _| -(id as i64))?;
        let bundle = ArrayBundle::of("all", [&*narrow, &wide, &twin])?;
        let route = RouteHandle::halo(&bundle)?;
        let before = vm.traffic();
        route.exchange(&bundle)?;
        assert_eq!(vm.traffic().messages - before.messages, 1);
        let found = (
            narrow.stencil::<1>()?.total()[0],
            wide.stencil::<1>()?.total()[0],
            twin.stencil::<1>()?.total()[8],
        );
        assert_eq!(found, [(5.0, 8, -6), (2.0, 3, -1)][vm.pet()]);
        assert!(route.exchange(&wide).unwrap_err().to_string().contains("stored for 3 members"));
        Ok(())
    })
    .unwrap();
}

/// Whole rows go from array to array where a PET waits for them, and else through buffers.
#[test]
fn whole_rows_arrive_however_each_pet_updates_its_halo() {
    on_every_layout(|vm| {
        split_messages_at(vm, 5000)?;
        let shape = [700, 21];
        let slabs = DistGrid::regular(&shape).periodic(0).parts(&[1, vm.pet_count()]).create(vm)?;
        let ids = Array::<i64>::builder("ids", &slabs).halo(2).create()?;
        let route = RouteHandle::halo(&ids)?;
        for step in 0..4 {
            ids.fill(-1)?;
            ids.fill_with(|id, _| id as i64 + step)?;
            match (step * (vm.pet() as i64 + 1)) % 3 {
                0 => route.exchange(&ids)?,
                1 => route.start_exchange(&ids)?.finish()?,
                _ => vm.epoch(|| route.exchange(&ids))?,
            }
            let view = ids.stencil::<2>()?;
            for [i, j] in view.total_range(1).flat_map(|j| view.total_range(0).map(move |i| [i, j]))
            {
                let id = wrapped(3, shape.map(|len| len as isize), [i, j]);
                assert_eq!(view[[i, j]], id.map_or(-1, |id| id as i64 + step), "[{i}, {j}]");
            }
        }
        Ok(())
    });
}
