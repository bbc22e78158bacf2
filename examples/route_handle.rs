//! Stored communication: sections 29.2.17 to 29.2.20 and 38.2 of the ESMF manual. Try it with
//! `ESMF_PETS=4`.

mod scratch;

use std::path::Path;

use esmf::DELayout;
use esmf::prelude::*;
use esmf::route::{DynamicMask, Redistribution};

fn main() -> ExitCode {
    esmf::run(|vm| {
        redistribute(vm)?;
        transpose(vm)?;
        product_and_adjoint(vm)?;
        reorder_on_one_pet(vm)?;
        overlap(vm)?;
        same_bits(vm)?;
        in_an_epoch(vm)?;
        other_pets(vm)?;
        scratch::in_folder(vm, |folder| through_a_file(vm, &folder.join("sums.route")))?;
        other_arrays(vm)?;
        dynamic_masks(vm)
    })
}

/// Returns a matrix that adds six points up in two threes, and an array for each side.
fn sums(vm: &Vm) -> Result<(SparseMatrix, Array<f64>, Array<f64>)> {
    let fine = Array::zeros("fine", &DistGrid::regular(&[6]).create(vm)?)?;
    let coarse = Array::zeros("coarse", &DistGrid::regular(&[2]).create(vm)?)?;
    let matrix = SparseMatrix::from_entries(fine.owned_ids().map(|id| (id / 3, id, 1.0)));
    Ok((matrix, fine, coarse))
}

#[track_caller]
fn check(array: &Array<f64>, expected: &[f64]) -> Result<()> {
    if let Some(all) = array.gather(0)? {
        assert_eq!(all, expected);
    }
    Ok(())
}

/// 29.2.17: points meet by sequence index, so the shapes may differ. A factor converts the unit.
fn redistribute(vm: &Vm) -> Result<()> {
    let km = Array::<f64>::zeros("km", &DistGrid::regular(&[2, 3]).create(vm)?)?;
    let metres = Array::<f64>::zeros("m", &DistGrid::regular(&[6]).parts(&[4]).create(vm)?)?;
    km.fill_with(|id, _| id as f64)?;
    Redistribution::new().factor(1000.0).store(&km, &metres)?.apply(&km, &metres)?;
    check(&metres, &[0.0, 1e3, 2e3, 3e3, 4e3, 5e3])
}

/// 29.2.17: a spectral model wants whole longitudes on each PET, and shares out the rest.
fn transpose(vm: &Vm) -> Result<()> {
    let map = DistGrid::regular(&[8, 6]).create(vm)?;
    let section = DistGrid::regular(&[6, 3]).create(vm)?;
    let columns = Array::<i32>::builder("columns", &map).ungridded(&[3]).create()?;
    let circles = Array::<i32>::builder("circles", &section).ungridded(&[8]).create()?;
    columns.fill_with(|id, level| id as i32 + 100 * level as i32)?;
    let there = Redistribution::new().transpose(&[3, 1, 2]);
    there.store(&columns, &circles)?.apply(&columns, &circles)?;
    assert!(circles.gather_tile(0, 0)?.is_none_or(|all| all[[5, 2, 7]] == 247));

    let before = columns.to_vec()?;
    columns.fill(0)?;
    there.reversed().store(&circles, &columns)?.apply(&circles, &columns)?;
    assert_eq!(columns.to_vec()?, before);
    Ok(())
}

/// 29.2.18: a sparse product, and its transpose added to what is there.
fn product_and_adjoint(vm: &Vm) -> Result<()> {
    let (matrix, fine, coarse) = sums(vm)?;
    fine.fill_with(|id, _| id as f64)?;
    RouteHandle::sparse_multiply(&matrix, &fine, &coarse)?.apply(&fine, &coarse)?;
    check(&coarse, &[3.0, 12.0])?;

    let adjoint = RouteHandle::sparse_multiply(&matrix.transposed(), &coarse, &fine)?;
    adjoint.zeroing(ZeroRegion::Empty).apply(&coarse, &fine)?;
    check(&fine, &[3.0, 4.0, 5.0, 15.0, 16.0, 17.0])
}

/// 29.2.19: an array of one DE gathers listed points in any order that its PET lists them.
fn reorder_on_one_pet(vm: &Vm) -> Result<()> {
    let dealt = DistGrid::arbitrary(vm, (vm.pet() as u64..6).step_by(vm.pet_count()).collect())?;
    let wanted = if vm.pet() == 0 { vec![5, 3, 1, 4, 2, 0] } else { Vec::new() };
    let spread = Array::<i64>::zeros("spread", &dealt)?;
    let gathered = Array::<i64>::zeros("gathered", &DistGrid::arbitrary(vm, wanted.clone())?)?;
    spread.fill_with(|id, _| id as i64)?;
    RouteHandle::redistribute(&spread, &gathered)?.apply(&spread, &gathered)?;
    assert!(wanted.into_iter().map(|id| id as i64).eq(gathered.to_vec()?));
    Ok(())
}

/// 29.2.20: the interior is computed while the halo is on its way.
fn overlap(vm: &Vm) -> Result<()> {
    let ring = DistGrid::regular(&[10 * vm.pet_count()]).periodic(0).create(vm)?;
    let a = Array::<f64>::builder("a", &ring).halo(1).create()?;
    a.assign(&[1.0; 10])?;
    let halo = RouteHandle::halo(&a)?;
    let pending = halo.start_exchange(&a)?;
    let interior = a.read()?.sum();
    pending.finish()?;
    assert_eq!(a.stencil::<1>()?.total().sum(), interior + 2.0);
    Ok(())
}

/// 38.2.1: terms are added in the order of their sources on any PETs, with no option to set.
fn same_bits(vm: &Vm) -> Result<()> {
    let (matrix, fine, coarse) = sums(vm)?;
    fine.scatter(0, Some(&[1e16, 1.0, -1e16, 1e16, -1e16, 1.0]))?;
    RouteHandle::sparse_multiply(&matrix, &fine, &coarse)?.apply(&fine, &coarse)?;
    // In the first sum, the 1 is lost to rounding before the large terms cancel.
    check(&coarse, &[0.0, 1.0])
}

/// 38.2.2: in an epoch, the messages of several uses to one PET leave together.
fn in_an_epoch(vm: &Vm) -> Result<()> {
    let (matrix, fine, first) = sums(vm)?;
    let second = first.duplicate("second")?;
    let route = RouteHandle::sparse_multiply(&matrix, &fine, &first)?;
    vm.epoch(|| {
        fine.fill(1.0)?;
        route.apply(&fine, &first)?;
        fine.fill(2.0)?;
        route.apply(&fine, &second)
    })?;
    check(&first, &[3.0; 2])?;
    check(&second, &[6.0; 2])
}

/// 38.2.3: the members of an ensemble need only one store between them. It takes three PETs.
fn other_pets(vm: &Vm) -> Result<()> {
    if vm.pet_count() < 3 {
        return Ok(());
    }
    let on = |pet| {
        let layout = DELayout::from_pet_map(vm, &[pet])?;
        Array::<f64>::zeros("forcing", &DistGrid::regular(&[4]).layout(&layout).create(vm)?)
    };
    let (forcing, first, second) = (on(0)?, on(1)?, on(2)?);
    forcing.fill(7.0)?;
    let to_first = RouteHandle::redistribute(&forcing, &first)?;
    to_first.moved(&[0, 1], &[0, 2])?.apply(&forcing, &second)?;
    check(&second, &[7.0; 4])
}

/// 38.2.4: a later run on as many PETs can skip the store.
fn through_a_file(vm: &Vm, path: &Path) -> Result<()> {
    let (matrix, fine, coarse) = sums(vm)?;
    RouteHandle::sparse_multiply(&matrix, &fine, &coarse)?.save(path)?;
    fine.fill(2.0)?;
    RouteHandle::load(vm, path)?.apply(&fine, &coarse)?;
    check(&coarse, &[6.0; 2])
}

/// 38.2.5: a route serves other types, levels and orders of dimensions on the same DistGrids.
fn other_arrays(vm: &Vm) -> Result<()> {
    let (matrix, fine, coarse) = sums(vm)?;
    let route = RouteHandle::sparse_multiply(&matrix, &fine, &coarse)?;
    let deep = Array::<f32>::builder("deep", fine.distgrid()).ungridded(&[2]);
    let deep = deep.dimension_map([1]).create()?;
    let result = Array::<f64>::builder("result", coarse.distgrid()).ungridded(&[2]).create()?;
    deep.fill_with(|_, level| 1.0 + level as f32)?;
    route.apply(&deep, &result)?;
    check(&result, &[3.0, 3.0, 6.0, 6.0])
}

/// 38.2.6: sums that meet a marker go to a function, ours or the model's own.
fn dynamic_masks(vm: &Vm) -> Result<()> {
    const MISSING: f64 = -99.0;
    let (matrix, fine, coarse) = sums(vm)?;
    let route = RouteHandle::sparse_multiply(&matrix, &fine, &coarse)?;
    fine.scatter(0, Some(&[1.0, 2.0, 3.0, 6.0, MISSING, 12.0]))?;

    route.masking(&DynamicMask::skipping(MISSING, 0.5)).apply(&fine, &coarse)?;
    check(&coarse, &[6.0, 27.0])?;

    let largest =
        DynamicMask::new(|terms| Ok(terms.sources.iter().copied().fold(MISSING, f64::max)));
    route.masking(&largest.source_value(MISSING)).apply(&fine, &coarse)?;
    check(&coarse, &[6.0, 12.0])
}
