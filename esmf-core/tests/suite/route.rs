use esmf_core::array::Array;
use esmf_core::distribution::{DELayout, DistGrid};
use esmf_core::route::{
    DynamicMask, Redistribution, RouteHandle, SparseMatrix, SparseMultiply, ZeroRegion,
};
use esmf_core::vm::Vm;
use esmf_core::vm::testing::{on_every_layout, shared_directory};
use esmf_core::{ErrorKind, Result, bail};

fn line<T: esmf_core::array::Element>(vm: &Vm, name: &str, values: &[T]) -> Result<Array<T>> {
    let array = Array::zeros(name, &DistGrid::regular(&[values.len()]).create(vm)?)?;
    array.fill_with(|id, _| values[id as usize])?;
    Ok(array)
}

/// Returns the entries on PET 0, and none elsewhere.
fn matrix(vm: &Vm, entries: &[(u64, u64, f64)]) -> SparseMatrix {
    SparseMatrix::from_entries(entries.iter().copied().filter(|_| vm.pet() == 0))
}

#[track_caller]
fn check<T: esmf_core::array::Element>(array: &Array<T>, expected: &[T]) -> Result<()> {
    let expected: Vec<T> = array.owned_ids().map(|id| expected[id as usize]).collect();
    assert_eq!(array.to_vec()?, expected);
    Ok(())
}

#[track_caller]
fn check_refused<T: std::fmt::Debug>(result: Result<T>, cause: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn repeated_entries_add_up_and_zero_weights_read_nothing() {
    on_every_layout(|vm| {
        let (x, y) = (line(vm, "x", &[2.0, f64::NAN])?, line(vm, "y", &[7.0; 3])?);
        let each = SparseMatrix::from_entries([(0, 0, 1.5), (0, 1, 0.0), (1, 1, 0.0)]);
        RouteHandle::sparse_multiply(&each, &x, &y)?.zeroing(ZeroRegion::Select).apply(&x, &y)?;
        check(&y, &[3.0 * vm.pet_count() as f64, 0.0, 7.0])
    });
}

#[test]
fn whole_numbers_multiply_exactly() {
    on_every_layout(|vm| {
        let (x, y) = (line(vm, "x", &[(1i64 << 60) + 1, 3])?, line(vm, "y", &[0i64; 2])?);
        let weights = matrix(vm, &[(0, 0, 2.0), (0, 1, -1.0), (1, 1, 0.9)]);
        RouteHandle::sparse_multiply(&weights, &x, &y)?.apply(&x, &y)?;
        check(&y, &[(1 << 61) - 1, 3])
    });
}

#[test]
fn zeroing_everything_includes_the_halo() -> Result<()> {
    let vm = &Vm::single();
    let x = line(vm, "x", &[5.0])?;
    let y = Array::<f64>::builder("y", &DistGrid::regular(&[2, 2]).create(vm)?).halo(1).create()?;
    y.fill(9.0)?;
    RouteHandle::sparse_multiply(&matrix(vm, &[(3, 0, 1.0)]), &x, &y)?.apply(&x, &y)?;
    assert_eq!(y.stencil::<2>()?.total().sum(), 5.0);
    Ok(())
}

#[test]
fn a_redistribution_can_scale_add_and_skip() {
    on_every_layout(|vm| {
        let (x, y) = (line(vm, "x", &[1.0, 2.0])?, line(vm, "y", &[10.0; 3])?);
        check_refused(
            RouteHandle::redistribute(&x, &y),
            "from `x` to `y`: they have 2 and 3 points",
        );
        let partial = Redistribution::new().ignore_unmatched();
        partial.store(&x, &y)?.zeroing(ZeroRegion::Empty).apply(&x, &y)?;
        check(&y, &[11.0, 12.0, 10.0])?;
        partial.clone().factor(-2.0).store(&x, &y)?.apply(&x, &y)?;
        check(&y, &[-2.0, -4.0, 10.0])?;
        partial.store(&x, &y)?.zeroing(ZeroRegion::Total).apply(&x, &y)?;
        check(&y, &[1.0, 2.0, 0.0])
    });
}

#[test]
fn a_dynamic_mask_sees_the_sums_that_meet_its_values() {
    on_every_layout(|vm| {
        let x = line(vm, "x", &[4.0f32, 1e20, 8.0, 1e20])?;
        let y = line(vm, "y", &[0.0f32, 0.0, 0.0, -9.0])?;
        let weights =
            [(0, 0, 0.5), (0, 2, 0.5), (1, 0, 0.25), (1, 1, 0.75), (2, 3, 1.0), (3, 0, 1.0)];
        let route = RouteHandle::sparse_multiply(&matrix(vm, &weights), &x, &y)?;
        let keep_masked = DynamicMask::new(|terms| Ok(terms.destination)).destination_value(-9.0);
        route.masking(&keep_masked.source_value(1e20)).apply(&x, &y)?;
        check(&y, &[6.0, 0.0, 0.0, -9.0])?;
        route.masking(&DynamicMask::skipping(1e20, 0.0)).apply(&x, &y)?;
        check(&y, &[6.0, 4.0, 1e20, 4.0])?;
        route.masking(&DynamicMask::skipping(1e20, 0.5)).apply(&x, &y)?;
        check(&y, &[6.0, 1e20, 1e20, 4.0])?;
        route
            .masking(&DynamicMask::new(|terms| Ok(terms.weights.len() as f64)).handle_all())
            .apply(&x, &y)?;
        check(&y, &[2.0, 2.0, 1.0, 1.0])?;

        let failing = DynamicMask::new(|_| bail!(Model, "no ice")).handle_all();
        check_refused(vm.agree(route.masking(&failing).apply(&x, &y)), "no ice");
        route.apply(&x, &y)?;
        check(&y, &[6.0, 0.75 * 1e20, 1e20, 4.0])
    });
}

#[test]
fn several_uses_of_a_route_can_be_under_way() {
    on_every_layout(|vm| {
        let x = line(vm, "x", &[0, 1, 2, 3, 4])?;
        let [y, z, unused] = ["y", "z", "unused"].map(|name| x.duplicate(name).unwrap());
        let route = Redistribution::new().transpose(&[-1]).store(&x, &y)?;
        let first = route.start(&x, &y)?;
        route.start(&x, &unused)?.cancel()?;
        x.values_mut()?.iter_mut().for_each(|value| *value *= 10);
        let mut second = route.start(&x, &z)?;
        x.fill(-1)?;
        vm.barrier()?;
        while !second.is_ready()? {
            std::thread::yield_now();
        }
        drop(second);
        first.finish()?;
        check(&y, &[4, 3, 2, 1, 0])?;
        check(&z, &[40, 30, 20, 10, 0])
    });
}

#[test]
fn data_that_do_not_fit_a_route_are_refused_and_left_alone() {
    on_every_layout(|vm| {
        let (x, y) = (line(vm, "x", &[1.0; 14])?, line(vm, "y", &[2.0; 14])?);
        let route = RouteHandle::redistribute(&x, &y)?;
        let layered = Array::<f64>::builder("layered", y.distgrid()).ungridded(&[3]).create()?;
        let recut =
            Array::<f64>::zeros("recut", &DistGrid::regular(&[14]).parts(&[9]).create(vm)?)?;
        check_refused(
            route.apply(&line(vm, "long", &[0.0; 15])?, &y),
            "the source `long`: f64 on 15 points",
        );
        check_refused(route.apply(&x, &recut), "is distributed differently");
        check_refused(route.apply(&x, &layered), "`x` has 1 values a point, but `layered` has 3");
        check_refused(route.apply(&[&x, &x], &y), "2 sources and 1 destinations");
        check_refused(route.apply(&x, &x), "overwrite its source");
        check_refused(
            route.masking(&DynamicMask::skipping(0.0, 0.0)).apply(&x, &y),
            "sparse product",
        );
        let guard = y.read()?;
        check_refused(route.apply(&x, &y), "cannot write `y` while it is being read");
        drop(guard);
        let padded = Array::<f64>::builder("padded", y.distgrid()).halo(1).create()?;
        check_refused(RouteHandle::halo(&padded)?.exchange(&y), "narrower halo");
        check(&y, &[2.0; 14])?;
        route.apply(&x, &y)?;
        check(&y, &[1.0; 14])
    });
}

#[test]
fn a_bad_matrix_fails_on_every_pet() {
    on_every_layout(|vm| {
        let (x, y) = (line(vm, "x", &[1.0; 2])?, line(vm, "y", &[0.0; 3])?);
        let store = |entry| RouteHandle::sparse_multiply(&matrix(vm, &[entry]), &x, &y);
        check_refused(store((3, 0, 1.0)), "the destination has no point 3");
        check_refused(store((0, 2, 1.0)), "the source has no point 2");
        check_refused(store((2, 1, f64::NAN)), "row 2 and column 1 is NaN");
        let untidy = matrix(vm, &[(3, 0, 1.0), (0, 2, 1.0), (0, 1, 4.0)]);
        SparseMultiply::new(&untidy).ignore_unmatched().store(&x, &y)?.apply(&x, &y)?;
        check(&y, &[4.0, 0.0, 0.0])
    });
}

#[test]
fn every_copy_of_a_replicated_array_is_written_and_the_last_is_read() {
    on_every_layout(|vm| {
        let grid = DistGrid::regular(&[4, 5]).parts(&[2, 3]).periodic(0).create(vm)?;
        let zonal = Array::<f64>::builder("zonal", &grid)
            .dimension_map([Some(0), None])
            .halo(1)
            .create()?;
        let x = line(vm, "x", &[1.0, 2.0, 3.0, 4.0])?;
        RouteHandle::redistribute(&x, &zonal)?.apply(&x, &zonal)?;
        check(&zonal, &[1.0, 2.0, 3.0, 4.0])?;
        Redistribution::new().factor(2.0).store(&x, &zonal)?.apply(&x, &zonal)?;
        RouteHandle::halo(&zonal)?.exchange(&zonal)?;
        for view in zonal.stencils::<1>()? {
            assert!(view.total_range(0).all(|i| view[[i]] == 2.0 * (i.rem_euclid(4) + 1) as f64));
        }
        for (mut values, block) in zonal.write_blocks()?.into_iter().zip(grid.local_blocks()) {
            values.fill(block.de() as f64);
        }
        RouteHandle::redistribute(&zonal, &x)?.apply(&zonal, &x)?;
        assert!(zonal.gather(0)?.is_none_or(|all| all == [4.0, 4.0, 5.0, 5.0]));
        check(&x, &[4.0, 4.0, 5.0, 5.0])
    });
}

#[test]
fn a_route_moves_to_other_pets() {
    Vm::threads(6, |vm| {
        let on = |name, pets: &[usize]| {
            let layout = DELayout::from_pet_map(vm, pets)?;
            Array::<i32>::zeros(name, &DistGrid::regular(&[7]).layout(&layout).create(vm)?)
        };
        let (a, first, second) = (on("a", &[1])?, on("first", &[2, 3])?, on("second", &[5, 0])?);
        a.fill_with(|id, _| id as i32)?;
        let route = Redistribution::new().transpose(&[-1]).store(&a, &first)?;
        check_refused(route.moved(&[1, 2], &[1, 5]), "PET 3 takes part");
        check_refused(route.moved(&[1, 2, 3], &[1, 5, 5]), "different PETs");
        let moved = route.moved(&[1, 2, 3], &[1, 5, 0])?;
        drop(route);
        moved.apply(&a, &second)?;
        check(&second, &[6, 5, 4, 3, 2, 1, 0])?;
        check_refused(vm.agree(moved.apply(&a, &first)), "distributed differently");
        Ok(())
    })
    .unwrap();
}

#[test]
fn a_saved_route_loads_and_a_damaged_one_does_not() {
    on_every_layout(|vm| {
        let folder = shared_directory(vm)?;
        let path = folder.path().join("mean.route");
        let (x, y) = (line(vm, "x", &[2.0, 4.0, 8.0])?, line(vm, "y", &[9.0; 3])?);
        let weights = matrix(vm, &[(0, 0, 0.5), (0, 2, 0.5), (2, 1, 1.0)]);
        RouteHandle::sparse_multiply(&weights, &x, &y)?.with_name("mean").save(&path)?;
        let route = RouteHandle::load(vm, &path)?;
        route.apply(&x, &y)?;
        assert_eq!(route.name(), "mean");
        check(&y, &[5.0, 0.0, 4.0])?;
        if vm.pet_count() > 1 {
            check_refused(RouteHandle::load(&Vm::single(), &path), "PETs, not 1");
        }

        let good = std::fs::read(&path).unwrap();
        let changed = |at: usize| [&good[..at], &[!good[at]], &good[at + 1..]].concat();
        let damaged = [
            (Vec::new(), "not a route file"),
            (changed(0), "not a route file"),
            (changed(8), "version"),
            (changed(good.len() - 1), "damaged"),
            (good[..good.len() - 1].to_vec(), "damaged"),
        ];
        for (bytes, cause) in damaged {
            vm.barrier()?;
            if vm.pet() == 0 {
                std::fs::write(&path, bytes).unwrap();
            }
            vm.barrier()?;
            check_refused(RouteHandle::load(vm, &path), cause);
        }
        let nowhere = folder.path().join("missing/mean.route");
        assert_eq!(route.save(&nowhere).unwrap_err().kind(), ErrorKind::FileWrite);
        assert_eq!(RouteHandle::load(vm, &nowhere).unwrap_err().kind(), ErrorKind::FileRead);
        Ok(())
    });
}
