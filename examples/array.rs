//! Distributed storage: the scenarios of sections 29.2.1 to 29.2.16 (Array), 30 (LocalArray) and 31
//! (ArraySpec) of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::array::Indexing;
use esmf::distribution::Pinning;
use esmf::ndarray::Array2;
use esmf::prelude::*;
use esmf::route::Halo;

fn main() -> ExitCode {
    esmf::run(|vm| {
        own_memory(vm)?;
        dimensions(vm)?;
        derivative(vm)?;
        listed_halo(vm)?;
        shared_memory(vm)
    })
}

/// The array takes over a model's memory, and finds the halo from its size.
fn own_memory(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[10, 10 * vm.pet_count()]).create(vm)?;
    let builder = Array::builder("a", &distgrid).indexing(Indexing::From(vec![1, 1]));
    let a = builder.data(Array2::from_elem((14, 14), 0.5)).create()?;
    assert_eq!(a.bounds(0)?.total, [-1..13, -1..13]);
    assert_eq!(a.read()?.sum(), 50.0);
    Ok(())
}

fn dimensions(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[5, 5]).parts(&[2, 3]).create(vm)?;
    let vectors =
        Array::<f32>::builder("v", &distgrid).ungridded(&[2]).dimension_map([2, 0]).create()?;
    for (values, block) in vectors.read_blocks()?.iter().zip(distgrid.local_blocks()) {
        assert_eq!(values.shape(), [block.shape()[1], 2, block.shape()[0]]);
    }
    // Every DE along the second dimension holds a copy of its part of the profile.
    let profile =
        Array::<i32>::builder("profile", &distgrid).dimension_map([Some(0), None]).create()?;
    profile.scatter(0, Some(&[0, 10, 20, 30, 40]))?;
    assert!(profile.owned_ids().map(|id| 10 * id as i32).eq(profile.to_vec()?));
    Ok(())
}

/// A centred difference needs only one point of the halo, along one dimension.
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

fn listed_halo(vm: &Vm) -> Result<()> {
    let dealt = (0..5).map(|k| (k * vm.pet_count() + vm.pet()) as u64).collect();
    let a = Array::<f64>::builder("a", &DistGrid::arbitrary(vm, dealt)?)
        .halo_ids(vec![4, 0, 4])
        .create()?;
    a.fill_with(|id, _| id as f64)?;
    RouteHandle::halo(&a)?.exchange(&a)?;
    let view = a.stencil()?;
    assert_eq!([5, 6, 7].map(|k| view[[k]]), [4.0, 0.0, 4.0]);
    Ok(())
}

fn shared_memory(vm: &Vm) -> Result<()> {
    let distgrid = DistGrid::regular(&[vm.pet_count()]).create(vm)?;
    let a = Array::<i32>::builder("a", &distgrid).pinning(Pinning::Node).create()?;
    a.fill(vm.pet() as i32)?;
    vm.barrier()?;
    let node = a.node_view()?;
    for &de in node.des() {
        assert_eq!(node.stencil(de)?[[de as isize]], de as i32);
    }
    Ok(())
}
