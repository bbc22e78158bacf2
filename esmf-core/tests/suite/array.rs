use std::sync::Arc;

use esmf_core::array::{AnyArray, Array, ArrayBundle, Indexing, LocalArray};
use esmf_core::distribution::{DELayout, DistGrid, Pinning, Tile, WorkQueue};
use esmf_core::field::{AnyField, Field, FieldBundle, FieldStatus};
use esmf_core::geometry::{Grid, Stagger};
use esmf_core::route::RouteHandle;
use esmf_core::vm::Vm;
use esmf_core::vm::testing::on_every_layout;
use esmf_core::{ErrorKind, Result};

use crate::distribution::every_distribution;
use crate::layouts::Dice;

fn tile(shape: &[usize]) -> DistGrid {
    DistGrid::regular(shape).create(&Vm::single()).unwrap()
}

#[test]
fn whole_array_arithmetic_scatter_and_gather_work_on_every_distribution() {
    on_every_layout(|vm| {
        let (mut dice, root) = (Dice(1), vm.pet_count() - 1);
        for distgrid in every_distribution(vm)? {
            let a = dice.array::<f64>("a", &distgrid, &[2])?;
            let whole: Vec<f64> = (0..120).map(f64::from).collect();
            a.scatter(root, (vm.pet() == root).then_some(&whole[..]))?;
            let levels = [0, 60]
                .into_iter()
                .flat_map(|first| a.owned_ids().map(move |id| (first + id) as f64));
            assert_eq!(*a.values()?, levels.collect::<Vec<_>>(), "{distgrid}");
            let b = a.duplicate("b")?;
            b.write()?.scaled_add(2.0, &a.read()?);
            let tripled = (vm.pet() == 0).then(|| whole.iter().map(|x| 3.0 * x).collect());
            assert_eq!(b.gather(0)?, tripled, "{distgrid}");
            assert_eq!(a.scatter(root, Some(&whole[1..])).unwrap_err().kind(), ErrorKind::Mismatch);
        }
        Ok(())
    });
}

#[test]
fn gathering_closes_the_gaps_between_listed_ids() {
    on_every_layout(|vm| {
        let ids =
            Array::<i64>::zeros("ids", &DistGrid::arbitrary(vm, vec![1 << (50 - vm.pet())])?)?;
        ids.fill_with(|id, _| id.ilog2().into())?;
        assert!(
            ids.gather(0)?.is_none_or(|all| all.into_iter().eq(51 - vm.pet_count() as i64..51))
        );
        Ok(())
    });
}

#[test]
fn one_tile_is_scattered_and_gathered_in_the_arrays_own_shape() {
    on_every_layout(|vm| {
        let tiles =
            DistGrid::tiles([Tile::new(&[2, 2]), Tile::new(&[4, 3]).parts(&[2, 2])]).create(vm)?;
        let a =
            Array::<i32>::builder("a", &tiles).ungridded(&[5]).dimension_map([2, 0]).create()?;
        let given =
            ndarray::Array3::from_shape_fn((3, 5, 4), |(j, k, i)| (4 + i + 4 * j + 100 * k) as i32);
        a.scatter_tile(0, 1, Some(&*given))?;
        let expected =
            |k| a.owned_ids().map(move |id| if id < 4 { 0 } else { id as i32 + 100 * k });
        assert_eq!(a.to_vec()?, (0..5).flat_map(expected).collect::<Vec<_>>());
        assert!(a.gather_tile(0, 1)?.is_none_or(|found| found == given.view().into_dyn()));
        assert!(a.scatter_tile(0, 0, Some(&*given)).unwrap_err().to_string().contains("2 x 5 x 2"));
        Ok(())
    });
}

#[test]
fn guards_that_conflict_are_errors_and_slices_are_independent() -> Result<()> {
    let wind = Array::<f32>::builder("wind", &tile(&[3, 2]))
        .ungridded(&[2])
        .dimension_map([1, 2])
        .create()?;
    let bundle = ArrayBundle::packed("wind", &wind, 0, &["u", "v"])?;
    let (u, v) = (bundle.typed::<f32>("u")?, bundle.typed::<f32>("v")?);
    let (mut east, mut north) = (u.write()?, v.write()?);
    (east[[2, 1]], north[[0, 0]]) = (5.0, -3.0);
    let message = "cannot read `wind` while it is being written; drop the earlier guard first";
    assert_eq!(wind.read().unwrap_err().to_string(), message);
    drop((east, north));
    let (first, second) = (wind.read()?, wind.read()?);
    assert_eq!((first[[0, 2, 1]], second[[1, 0, 0]]), (5.0, -3.0));
    assert_eq!(u.fill(0.0).unwrap_err().kind(), ErrorKind::InvalidState);
    assert_eq!(bundle.remove("u").unwrap_err().kind(), ErrorKind::InvalidState);
    Ok(())
}

#[test]
fn user_memory_is_used_in_place_and_released_last() -> Result<()> {
    let (mut memory, token) = (vec![0.0; 5 * 4], Arc::new(()));
    let start = memory.as_mut_ptr();
    // SAFETY: the vector outlives the array, and is not used meanwhile. The order is C's.
    let lent = unsafe { LocalArray::lent(start, &[5, 4], Some(&[4, 1]), token.clone()) };
    let ring = DistGrid::regular(&[3, 2]).periodic(0).create(&Vm::single())?;
    let a = Array::builder("a", &ring).data(lent).create()?;
    a.fill_with(|id, _| id as f64 + 1.0)?;
    let route = RouteHandle::halo(&a)?;
    route.exchange(&a)?;
    assert_eq!(Arc::strong_count(&token), 2);
    drop(a);
    assert_eq!(Arc::strong_count(&token), 1);
    assert_eq!(memory[..8], [0.0, 3.0, 6.0, 0.0, 0.0, 1.0, 4.0, 0.0]);

    let moved = vec![1, 2, 3, 4, 5, 6];
    let address = moved.as_ptr();
    assert_eq!(Array::builder("b", &ring).data(moved).create()?.values()?.as_ptr(), address);
    let rows = Array::builder("c", &ring).data(ndarray::array![[1, 4], [2, 5], [3, 6]]).create()?;
    assert_eq!(rows.to_vec()?, [1, 2, 3, 4, 5, 6]);
    Ok(())
}

#[test]
fn bounds_follow_the_indexing_in_seven_dimensions() -> Result<()> {
    let distgrid =
        DistGrid::regular(&[6, 1, 1, 1, 2]).origin(&[-5, 0, 0, 0, 1]).parts(&[2, 1, 1, 1, 1]);
    let distgrid = distgrid.create(&Vm::single())?;
    let builder = || {
        let levels =
            Array::<i32>::builder("a", &distgrid).ungridded(&[2, 3]).ungridded_origin(&[1, 10]);
        levels
            .computational(&[1, 0, 0, 0, 0], &[2, 0, 0, 0, 0])
            .computational_at_edges(&[0; 5], &[-1, 0, 0, 0, 0])
    };
    let bounds = builder().create()?.bounds(1)?;
    assert_eq!(bounds.exclusive, [-2..1, 0..1, 0..1, 0..1, 1..3, 1..3, 10..13]);
    assert_eq!([&bounds.computational[0], &bounds.total[0]], [&(-3..0), &(-3..1)]);
    assert_eq!(builder().indexing(Indexing::Local).create()?.bounds(0)?.total[0], 0..5);
    let fortran = builder().indexing(Indexing::From(vec![1; 5])).create()?;
    fortran.stencils_mut::<7>()?[1][[3, 1, 1, 1, 2, 2, 12]] = 7;
    assert_eq!(fortran.to_vec()?.last(), Some(&7));
    assert!(fortran.set_computational(&[9; 5], &[0; 5]).is_err());
    Ok(())
}

#[test]
#[should_panic(expected = "index [-2, 0] is outside [-1..4, -1..3]")]
fn a_stencil_checks_each_index() {
    let a = Array::<f64>::builder("a", &tile(&[3, 2])).halo(1).create().unwrap();
    std::hint::black_box(a.stencil().unwrap()[[-2, 0]]);
}

#[test]
fn bad_arrays_are_explained_on_every_pet() {
    Vm::threads(2, |vm| {
        let distgrid = DistGrid::regular(&[4, 4]).create(vm)?;
        let new = || Array::<f64>::builder("a", &distgrid);
        let cases = [
            (
                new().data(vec![0.0; 8 + vm.pet()]),
                "DE 1: it needs 4 x 2 values, halo included, but was given 9",
            ),
            (new().ungridded(&[1 + vm.pet()]), "different arguments"),
            (new().ungridded(&[1; 6]), "8 dimensions"),
            (new().ungridded(&[0]), "0 levels"),
            (new().dimension_map([0, 0]), "different dimensions"),
            (new().halo_widths(&[1], &[1]), "an option lists 1"),
            (new().halo(usize::MAX), "no memory"),
            (new().halo(1).computational(&[2, 0], &[0, 0]), "beyond its halo"),
        ];
        for (builder, cause) in cases {
            let message = builder.create().unwrap_err().to_string();
            assert!(
                message.starts_with("cannot create array `a`") && message.contains(cause),
                "{message}"
            );
        }
        Ok(())
    })
    .unwrap();
}

#[test]
fn a_field_is_completed_in_steps_and_reset() -> Result<()> {
    let grid = Grid::lon_lat(4, 2).create(&Vm::single())?;
    let (field, bundle) = (AnyField::empty("u"), FieldBundle::new("winds"));
    bundle.add(&field)?;
    field.info().set("units", "m s-1")?;
    assert_eq!(field.typed::<f64>().unwrap_err().to_string(), "field `u` has no values yet");
    field.set_geom(grid.at(Stagger::Corner))?;
    field.complete::<f32>()?.create()?.fill(2.0)?;
    let complete = bundle.typed::<f32>("u")?;
    assert_eq!(
        (complete.read()?.shape(), complete.info().get("units")?),
        (&[4, 3][..], "m s-1".to_owned())
    );
    assert_eq!(field.typed::<f64>().unwrap_err().to_string(), "`u` holds f32, not f64");
    assert_eq!(field.set_geom(&grid).unwrap_err().kind(), ErrorKind::InvalidState);
    field.reset(FieldStatus::GeomSet)?;
    assert_eq!(bundle.get("u")?.status(), FieldStatus::GeomSet);
    assert_eq!(Field::from_array(&grid, &complete).unwrap_err().kind(), ErrorKind::Mismatch);
    Ok(())
}

#[test]
fn a_bundle_keeps_its_order_and_suggests_names() -> Result<()> {
    let new = |name, value| Array::filled(name, &tile(&[1]), value).unwrap();
    let bundle = ArrayBundle::of("ocean", [new("salinity", 1), new("depth", 2)])?;
    assert_eq!(bundle.add(new("depth", 3)).unwrap_err().kind(), ErrorKind::AlreadyExists);
    bundle.add_or_replace(new("salinity", 4))?;
    bundle.add_namesake(new("depth", 5))?;
    let values = |members: Vec<AnyArray>| {
        members.iter().map(|a| a.to_vec_as().unwrap()[0]).collect::<Vec<i32>>()
    };
    assert_eq!(
        (values(bundle.members()), values(bundle.sorted_members())),
        (vec![4, 2, 5], vec![2, 5, 4])
    );
    assert_eq!(bundle.get("depth").unwrap_err().kind(), ErrorKind::InvalidState);
    bundle.remove("depth")?;
    let message = "bundle `ocean` has no array `salinty`; did you mean `salinity`?";
    assert_eq!(bundle.get("salinty").unwrap_err().to_string(), message);
    Ok(())
}

#[test]
fn proxies_of_fields_on_disjoint_pets_share_their_values() {
    Vm::threads(5, |vm| {
        let make = |pets: &[usize]| -> Result<(Option<Field<f64>>, AnyField)> {
            let create =
                |vm: Vm| Field::builder("t", &Grid::lon_lat(6, 4).create(&vm)?).halo(1).create();
            let own = vm.subset(pets)?.map(create).transpose()?;
            let state = esmf_core::state::State::new("export");
            own.iter().try_for_each(|own| state.add(own))?;
            state.reconcile(vm)?;
            let proxy = state.field::<f64>("t")?.as_any().clone();
            Ok((own, proxy))
        };
        let ((air, from), (sea, to)) = (make(&[3, 0])?, make(&[1, 2])?);
        air.iter().try_for_each(|air| air.fill_with(|id, _| id as f64))?;
        RouteHandle::redistribute(&from, &to)?.apply(&from, &to)?;
        if let Some(sea) = sea {
            assert!(sea.owned_ids().map(|id| id as f64).eq(sea.to_vec()?));
        }
        Ok(())
    })
    .unwrap();
}

#[test]
fn the_pets_of_a_node_share_des_and_the_work_on_them() {
    on_every_layout(|vm| {
        let layout = DELayout::builder().de_count(9).pinning(Pinning::Node).create(vm)?;
        let distgrid = DistGrid::regular(&[4, 18]).layout(&layout).create(vm)?;
        let visits = Array::<i32>::builder("visits", &distgrid).halo(1).create()?;
        let (all, mut queue) = (visits.node_view()?, WorkQueue::new(&layout)?);
        for _ in 0..3 {
            while let Some(de) = queue.take() {
                all.stencil_mut(de)?[[0, 2 * de as isize]] += 1;
            }
            queue.restart()?;
        }
        assert!(
            visits
                .gather(0)?
                .is_none_or(|all| (0..72).all(|id| all[id] == if id % 8 == 0 { 3 } else { 0 }))
        );

        vm.barrier()?;
        let reversed: Vec<usize> =
            layout.pet_map().iter().map(|pet| vm.pet_count() - 1 - pet).collect();
        let migrated = visits.migrated(&DELayout::from_pet_map(vm, &reversed)?)?;
        migrated.fill_with(|id, _| id as i32)?;
        vm.barrier()?;
        assert!(visits.owned_ids().map(|id| id as i32).eq(visits.to_vec()?));
        vm.barrier()?;
        let guard = (vm.pet() == 0).then(|| visits.write()).transpose()?;
        vm.barrier()?;
        assert!(all.stencil::<2>(0).is_err());
        vm.barrier()?;
        drop(guard);
        Ok(())
    });
}

#[test]
fn a_builder_tells_its_bounds_before_any_memory_exists() -> Result<()> {
    // A billion values a level would not fit, if they were allocated.
    let huge = Array::<f64>::builder("a", &tile(&[100_000, 10_000])).ungridded(&[1000]);
    let huge = huge.dimension_map([1, 2]).halo_widths(&[1, 0], &[2, 3]);
    assert_eq!(huge.bounds(0)?.total, [0..1000, -1..100_002, 0..10_003]);
    assert_eq!(huge.bounds(1).unwrap_err().kind(), ErrorKind::OutOfRange);
    let refusal = huge.halo_widths(&[1], &[1]).bounds(0).unwrap_err().to_string();
    assert!(refusal.starts_with("cannot lay out array `a`: its DEs have 2"), "{refusal}");
    Ok(())
}

#[test]
fn a_profile_is_replicated_over_listed_columns() {
    on_every_layout(|vm| {
        let columns = DistGrid::arbitrary_along(vm, 1, &crate::grid::scattered(vm, 7), &[3])?;
        let profile =
            Array::<i32>::builder("p", &columns).dimension_map([Some(0), None]).create()?;
        let line = Array::<i32>::zeros("line", &DistGrid::regular(&[3]).create(vm)?)?;
        line.fill_with(|id, _| 10 + id as i32)?;
        RouteHandle::redistribute(&line, &profile)?.apply(&line, &profile)?;
        assert_eq!(profile.to_vec()?, [10, 11, 12]);
        assert!(profile.gather(0)?.is_none_or(|all| all == [10, 11, 12]));

        let surface = Array::<i32>::builder("s", &columns).dimension_map([None, Some(0)]);
        assert_eq!(surface.create().unwrap_err().kind(), ErrorKind::Unsupported);
        Ok(())
    });
}

#[test]
fn handles_are_equal_if_they_name_one_object() -> Result<()> {
    let (points, twin) = (tile(&[4]), tile(&[4]));
    assert!(points == points.clone() && points != twin && points.layout() != twin.layout());
    let array = Array::<f64>::zeros("a", &points)?;
    assert!(array == array.with_name("b") && array != array.duplicate("a")?);
    let (bundle, route) = (ArrayBundle::new("b"), RouteHandle::halo(&array)?);
    assert!(bundle == bundle.clone() && bundle != ArrayBundle::new("b"));
    assert!(route == route.with_name("other") && route != RouteHandle::halo(&array)?);
    Ok(())
}

#[test]
fn the_geometry_of_an_empty_bundle_reaches_other_pets() {
    on_every_layout(|vm| {
        let state = esmf_core::state::State::new("import");
        if let Some(last) = vm.subset(&[vm.pet_count() - 1])? {
            let bundle = FieldBundle::new("tracers");
            assert!(bundle.geom().is_none());
            bundle.set_geom(Grid::lon_lat(4, 3).create(&last)?.at(Stagger::Corner));
            state.add(bundle)?;
        }
        state.reconcile(vm)?;
        let bundle = state.field_bundle("tracers")?;
        let geom = bundle.geom().unwrap();
        assert!(bundle.is_empty() && geom.vm().has_same_pets(vm));
        assert_eq!((geom.stagger(), geom.distgrid().len()), (Some(Stagger::Corner), 16));
        Ok(())
    });
}
