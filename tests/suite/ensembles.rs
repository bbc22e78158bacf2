//! Several instances of one model, one after another or side by side.

use esmf::prelude::*;
use esmf::vm::testing::on_every_layout;

use crate::models::{Integrator, assert_risen, hourly_clock, integrator_grid};

/// Runs members with gains 1 to 4 for 3 steps, and checks their mean.
fn run_ensemble(vm: &Vm, pets_of: impl Fn(usize) -> Vec<usize>) -> Result<()> {
    let (clock, all) = (hourly_clock(), State::new("ensemble"));
    let mut members = Vec::new();
    for number in 0..4 {
        let name = format!("member {number}");
        let mut member = GridComp::builder(&name).pets(pets_of(number)).create(vm)?;
        member.set_services(Integrator { gain: 1.0 + number as f64 })?;
        let state = State::new(&name);
        all.add(&state)?;
        member.initialize(&state, &state, &clock)?;
        members.push((member, state));
    }
    for _ in 0..3 {
        members
            .iter()
            .try_for_each(|(member, state)| member.start(Stage::Run, 1, state, state, &clock))?;
        members.iter().try_for_each(|(member, _)| member.wait())?;
    }
    all.reconcile(vm)?;
    let mean = Field::<f64>::zeros("mean", &integrator_grid(vm)?)?;
    for name in all.names() {
        let (level, copy) = (all.field::<f64>(&format!("{name}/level"))?, mean.duplicate("copy")?);
        RouteHandle::redistribute(&level, &copy)?.apply(&level, &copy)?;
        mean.values_mut()?.iter_mut().zip(copy.to_vec()?).for_each(|(mean, x)| *mean += x / 4.0);
    }
    assert_risen(&mean, 3.0 * 2.5)
}

#[test]
fn a_sequential_ensemble_has_the_mean_of_its_members() {
    on_every_layout(|vm| run_ensemble(vm, |_| (0..vm.pet_count()).collect()));
}

#[test]
fn a_concurrent_ensemble_has_the_mean_of_its_members() {
    on_every_layout(|vm| {
        let count = vm.pet_count();
        run_ensemble(vm, |member| (member % count..count).step_by(4).collect())
    });
}
