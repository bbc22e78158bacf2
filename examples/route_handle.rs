//! Stored communication: the scenarios of sections 29.2.17 to 29.2.20 (Array) and 38.2
//! (RouteHandle) of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::DELayout;
use esmf::prelude::*;
use esmf::route::{DynamicMask, Redistribution};

fn main() -> ExitCode {
    esmf::run(|vm| {
        transpose(vm)?;
        products(vm)?;
        overlap(vm)?;
        other_pets(vm)
    })
}

/// A spectral model wants whole longitudes on each PET, and shares out latitudes and levels.
fn transpose(vm: &Vm) -> Result<()> {
    let (map, section) =
        (DistGrid::regular(&[8, 6]).create(vm)?, DistGrid::regular(&[6, 3]).create(vm)?);
    let columns = Array::<i32>::builder("columns", &map).ungridded(&[3]).create()?;
    let circles = Array::<i32>::builder("circles", &section).ungridded(&[8]).create()?;
    columns.fill_with(|id, level| id as i32 + 100 * level as i32)?;
    Redistribution::new()
        .transpose(&[3, 1, 2])
        .store(&columns, &circles)?
        .apply(&columns, &circles)?;
    assert!(circles.gather_tile(0, 0)?.is_none_or(|all| all[[5, 2, 7]] == 247));
    Ok(())
}

fn products(vm: &Vm) -> Result<()> {
    let (fine, coarse) = (DistGrid::regular(&[6]).create(vm)?, DistGrid::regular(&[2]).create(vm)?);
    let means = SparseMatrix::from_entries(fine.owned_ids().map(|id| (id / 3, id, 1.0 / 3.0)));
    let (x, y) = (Array::<f64>::zeros("x", &fine)?, Array::<f64>::zeros("y", &coarse)?);
    let route = RouteHandle::sparse_multiply(&means, &x, &y)?;
    let holds = |array: &Array<f64>, expected: &[f64]| {
        Result::<_>::Ok(array.gather(0)?.is_none_or(|all| all == expected))
    };

    // The terms are added in the order of their sources, so these bits hold on any PETs.
    let values = [0.5, 0.1, 0.1, 6.0, -99.0, 12.0];
    x.scatter(0, Some(&values))?;
    route.masking(&DynamicMask::skipping(-99.0, 0.5)).apply(&x, &y)?;
    assert!(holds(&y, &[values[..3].iter().fold(0.0, |sum, x| sum + 1.0 / 3.0 * x), 9.0])?);

    y.fill(3.0)?;
    x.fill(10.0)?;
    RouteHandle::sparse_multiply(&means.transposed(), &y, &x)?
        .zeroing(ZeroRegion::Empty)
        .apply(&y, &x)?;
    assert!(holds(&x, &[11.0; 6])?);

    // A later run on as many PETs can skip the store, and use other types and levels.
    let name = vm.broadcast_value(0, Some(format!("esmf-means-{}.route", std::process::id())))?;
    route.save(&name)?;
    let deep = Array::<f32>::builder("deep", &fine).ungridded(&[2]).dimension_map([1]).create()?;
    let result = Array::<f64>::builder("result", &coarse).ungridded(&[2]).create()?;
    deep.fill_with(|_, level| 3.0 * level as f32)?;
    RouteHandle::load(vm, &name)?.apply(&deep, &result)?;
    assert!(holds(&result, &[0.0, 0.0, 3.0, 3.0])?);
    if vm.pet() == 0 {
        std::fs::remove_file(&name).map_err(|cause| esmf::error!(FileWrite, "{name}: {cause}"))?;
    }
    Ok(())
}

/// The interior is computed while the halo is on its way.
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

/// The members of an ensemble need only one store between them.
fn other_pets(vm: &Vm) -> Result<()> {
    if vm.pet_count() < 3 {
        return Ok(());
    }
    let on = |pet| {
        Array::<i32>::zeros(
            "a",
            &DistGrid::regular(&[4]).layout(&DELayout::from_pet_map(vm, &[pet])?).create(vm)?,
        )
    };
    let (forcing, first, second) = (on(0)?, on(1)?, on(2)?);
    forcing.fill(7)?;
    RouteHandle::redistribute(&forcing, &first)?
        .moved(&[0, 1], &[0, 2])?
        .apply(&forcing, &second)?;
    assert!(second.gather(0)?.is_none_or(|all| all == [7; 4]));
    Ok(())
}
