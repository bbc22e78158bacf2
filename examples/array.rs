//! Distributed storage: sections 29.2.1 to 29.2.16 and 31.2 of the ESMF manual. `route_handle.rs`
//! has the rest of 29.2. Try it with `ESMF_PETS=4`.

use esmf::array::{Indexing, LocalArray, TypeKind};
use esmf::distribution::Pinning;
use esmf::ndarray::{Array2, ShapeBuilder};
use esmf::prelude::*;
use esmf::route::{Halo, HaloStart};
use esmf::{AnyArray, DELayout};

fn main() -> ExitCode {
    esmf::run(|vm| {
        own_memory(vm)?;
        memory_for_each_de(vm)?;
        lent_memory(vm)?;
        allocated(vm)?;
        type_at_run_time(vm)?;
        regions(vm)?;
        other_ranks(vm)?;
        undistributed_dimensions(vm)?;
        replicated_dimensions(vm)?;
        shared_memory(vm)?;
        scatter_and_gather(vm)?;
        derivative(vm)?;
        halo_beyond_the_computed(vm)?;
        listed_halo(vm)
    })
}

/// 29.2.1 and 29.2.2: the array takes over a model's memory, and finds the halo from its size.
fn own_memory(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[10, 10 * vm.pet_count()]).create(vm)?;
    let from_one = || Array::builder("a", &distgrid).indexing(Indexing::From(vec![1, 1]));

    let tight = from_one().data(vec![0.5; 100]).create()?;
    assert_eq!(tight.bounds(0)?.total, [1..11, 1..11]);

    let padded = from_one().data(Array2::from_elem((14, 14).f(), 0.5)).create()?;
    assert_eq!(padded.bounds(0)?.total, [-1..13, -1..13]);
    assert_eq!(padded.read()?.sum(), 50.0);
    Ok(())
}

/// 29.2.3: a PET with several DEs gives memory for each, in place of a list of LocalArrays.
fn memory_for_each_de(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[4, 2]).parts(&[2, 2]).create(vm)?;
    let mut builder = Array::builder("de", &distgrid);
    for block in distgrid.local_blocks() {
        builder = builder.data(vec![block.de() as i32; block.len()]);
    }
    assert!(builder.create()?.gather(0)?.is_none_or(|all| all == [0, 0, 1, 1, 2, 2, 3, 3]));
    Ok(())
}

/// 29.2.1: memory that stays the model's, as with `ESMF_DATACOPY_REFERENCE` from C or Fortran.
fn lent_memory(vm: &Vm) -> Result<()> {
    let mut pressure = [0.0_f64; 4];
    // SAFETY: the array is dropped before `pressure` is used again.
    let memory = unsafe { LocalArray::lent(pressure.as_mut_ptr(), &[4], None, ()) };
    let array = Array::builder("pressure", &DistGrid::from_counts(vm, 4)?).data(memory).create()?;
    array.fill(1013.0)?;
    drop(array);
    assert_eq!(pressure, [1013.0; 4]);
    Ok(())
}

/// 29.2.4 and 29.2.5: a loop over the local DEs, with indices that count as the tile does.
fn allocated(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[5, 5]).origin(&[1, 1]).parts(&[2, 3]).create(vm)?;
    let table = Array::<i32>::zeros("table", &distgrid)?;
    for mut product in table.stencils_mut()? {
        for j in product.range(1) {
            for i in product.range(0) {
                product[[i, j]] = (i * j) as i32;
            }
        }
    }
    assert_eq!(vm.all_reduce_to_one(&table.to_vec()?, Reduce::Sum)?, 15 * 15);
    Ok(())
}

/// 31.2: the type parameter and the options stand for an ArraySpec, and an `AnyArray` tells both.
fn type_at_run_time(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[5, 5]).create(vm)?;
    let any: AnyArray = Array::<f32>::builder("a", &distgrid).ungridded(&[3]).create()?.into();
    assert_eq!((any.kind(), any.rank()), (TypeKind::F32, 3));
    assert!(any.typed::<f32>().is_ok() && any.typed::<f64>().is_err());
    Ok(())
}

/// 29.2.6 to 29.2.8: the owned points, those that the model computes, and all the memory.
fn regions(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[6, 4 * vm.pet_count()]).create(vm)?;
    let a = Array::<f64>::builder("a", &distgrid)
        .indexing(Indexing::Local)
        .halo_widths(&[1, 2], &[3, 2])
        .computational(&[0, 1], &[1, 1])
        .create()?;
    let bounds = a.bounds(0)?;
    assert_eq!(bounds.exclusive, [0..6, 0..4]);
    assert_eq!(bounds.computational, [0..7, -1..5]);
    assert_eq!(bounds.total, [-1..9, -2..6]);

    // A model with a deep halo computes a smaller region at each step between two updates.
    a.set_computational(&[0, 0], &[0, 0])?;
    assert_eq!(a.bounds(0)?.computational, bounds.exclusive);
    Ok(())
}

/// 29.2.9 and 29.2.10: a line, a volume, and a surface that is cut as the volume is.
fn other_ranks(vm: &Vm) -> Result<()> {
    let line = Array::<f64>::zeros("line", &DistGrid::regular(&[10]).create(vm)?)?;
    let cells = DistGrid::regular(&[8, 8, 6]).parts(&[2, 2, 1]).create(vm)?;
    let volume = Array::filled("volume", &cells, 1.0)?;
    let surface = Array::<f64>::builder("column sum", &cells);
    let surface = surface.dimension_map([Some(0), Some(1), None]).create()?;
    assert_eq!([line.rank(), surface.rank(), volume.rank()], [1, 2, 3]);

    for (mut sum, cells) in surface.write_blocks()?.into_iter().zip(volume.read_blocks()?) {
        sum.assign(&cells.sum_axis(esmf::ndarray::Axis(2)));
    }
    assert!(surface.gather(0)?.is_none_or(|all| all == [6.0; 64]));
    Ok(())
}

/// 29.2.11: every DE holds both components, here between the two dimensions of the tile.
fn undistributed_dimensions(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[5, 5]).parts(&[2, 3]).create(vm)?;
    let builder = Array::<f32>::builder("wind", &distgrid).ungridded(&[2]);
    let wind = builder.ungridded_origin(&[1]).dimension_map([2, 0]).create()?;
    for (values, block) in wind.read_blocks()?.iter().zip(distgrid.local_blocks()) {
        assert_eq!(values.shape(), [block.shape()[1], 2, block.shape()[0]]);
    }
    // A slice shares the values. It counts from 0, whatever stencil views do.
    wind.slice("northward", 0, 1)?.fill(7.0)?;
    for view in wind.stencils()? {
        let (j, i) = (view.range(0).start, view.range(2).start);
        assert_eq!([view[[j, 1, i]], view[[j, 2, i]]], [0.0, 7.0]);
    }
    Ok(())
}

/// 29.2.12: every DE along the second dimension holds a copy of its part of the profile.
fn replicated_dimensions(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[5, 5]).parts(&[2, 3]).create(vm)?;
    let profile = Array::builder("profile", &distgrid).dimension_map([Some(0), None]).create()?;
    profile.scatter(0, Some(&[0, 10, 20, 30, 40]))?;
    assert!(profile.owned_ids().map(|id| 10 * id as i32).eq(profile.to_vec()?));
    Ok(())
}

/// 29.2.13: the PETs of a node read each other's DEs, and then hand them all to the first of them.
fn shared_memory(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[vm.pet_count()]).create(vm)?;
    let a = Array::<i32>::builder("a", &distgrid).pinning(Pinning::Node).create()?;
    a.fill(vm.pet() as i32)?;
    vm.barrier()?; // ESMF_ArraySync
    let node = a.node_view()?;
    for &de in node.des() {
        assert_eq!(node.stencil(de)?[[de as isize]], de as i32);
    }

    let first_on_node = vm.all_gather(&[node.des()[0]])?;
    let migrated = a.migrated(&DELayout::from_pet_map(vm, &first_on_node)?)?;
    let held = if vm.pet() == node.des()[0] { node.des() } else { &[] };
    assert!(migrated.to_vec()?.into_iter().eq(held.iter().map(|&de| de as i32)));
    Ok(())
}

/// 29.2.14: a whole tile goes out from one PET, and comes back to another.
fn scatter_and_gather(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[6, 4]).parts(&[2, 2]).create(vm)?;
    let a = Array::<i32>::zeros("a", &distgrid)?;
    let whole =
        (vm.pet() == 0).then(|| Array2::from_shape_fn((6, 4), |(i, j)| (10 * i + j) as i32));
    a.scatter_tile(0, 0, whole.as_deref())?;
    a.write()?.mapv_inplace(|value| -value);
    assert!(a.gather_tile(vm.pet_count() - 1, 0)?.is_none_or(|all| all[[5, 3]] == -53));
    Ok(())
}

/// 29.2.15: a centred difference needs only one point of the halo, along one dimension.
fn derivative(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[10, 20]).parts(&[2, 2]).periodic(0).create(vm)?;
    let wave = Array::<f64>::builder("wave", &distgrid).halo(2).create()?;
    let step = std::f64::consts::TAU / 10.0;
    wave.fill_with(|id, _| (step * (id % 10) as f64).sin())?;
    Halo::new().depth(&[1, 0], &[1, 0]).store(&wave)?.exchange(&wave)?;
    for f in wave.stencils()? {
        for j in f.range(1) {
            for i in f.range(0) {
                let slope = (f[[i + 1, j]] - f[[i - 1, j]]) / 2.0;
                assert!((slope - step.sin() * (step * i as f64).cos()).abs() < 1e-14);
            }
        }
    }
    Ok(())
}

/// 29.2.15: an update that starts from the computational region leaves all of that alone.
fn halo_beyond_the_computed(vm: &Vm) -> Result<()> {
    let ring = DistGrid::regular(&[4 * vm.pet_count()]).periodic(0).create(vm)?;
    let a = Array::<i32>::builder("a", &ring).halo(2).computational(&[1], &[1]).create()?;
    a.assign(&[1, 2, 3, 4])?;
    Halo::new().start(HaloStart::Computational).store(&a)?.exchange(&a)?;
    assert!(a.stencil::<1>()?.total().iter().eq(&[3, 0, 1, 2, 3, 4, 0, 2]));
    Ok(())
}

/// 29.2.16: listed points have no neighbours, so each PET says which points its halo stands for.
fn listed_halo(vm: &Vm) -> Result<()> {
    let dealt = (0..5).map(|k| (k * vm.pet_count() + vm.pet()) as u64).collect();
    let points = DistGrid::arbitrary(vm, dealt)?;
    let a = Array::<f64>::builder("a", &points).halo_ids(vec![4, 0, 4]).create()?;
    a.fill_with(|id, _| id as f64)?;
    RouteHandle::halo(&a)?.exchange(&a)?;
    let view = a.stencil()?;
    assert_eq!([5, 6, 7].map(|k| view[[k]]), [4.0, 0.0, 4.0]);
    Ok(())
}
