mod atmosphere;
mod coupler;
mod ocean;

use esmf::prelude::*;

/// Lets the atmosphere heat the ocean for 30 days, and returns the ocean's mean temperature.
fn simulate(vm: &Vm) -> Result<f64> {
    let count = vm.pet_count();
    let mut air = GridComp::builder("atmosphere").pets(0..count.div_ceil(2)).create(vm)?;
    let mut sea = GridComp::builder("ocean").pets(count / 2..count).create(vm)?;
    let mut link = CplComp::builder("coupler").create(vm)?;
    air.set_services(atmosphere::Atmosphere)?;
    sea.set_services(ocean::Ocean { heat_capacity: 4e7 })?;
    link.set_services(coupler::Coupler::default())?;
    let (air_in, air_out) = (State::new("air import"), State::new("air export"));
    let (sea_in, sea_out) = (State::new("ocean import"), State::new("ocean export"));
    let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(6)).run_steps(120);

    air.initialize(&air_in, &air_out, &clock)?;
    sea.initialize(&sea_in, &sea_out, &clock)?;
    link.initialize(&air_out, &sea_in, &clock)?;
    while !clock.is_done() {
        air.run(&air_in, &air_out, &clock)?;
        link.run(&air_out, &sea_in, &clock)?;
        sea.run(&sea_in, &sea_out, &clock)?;
        clock.advance()?;
    }

    sea_out.reconcile(vm)?;
    let sst = sea_out.field::<f64>("sst")?;
    let total = vm.all_reduce_to_one(&sst.values()?, Reduce::Sum)?; // exact, over all PETs
    Ok(total / sst.geom().distgrid().len() as f64)
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let mean = simulate(vm)?;
        if vm.pet() == 0 {
            println!("mean SST after 30 days: {mean:.2} K");
        }
        Ok(())
    })
}

#[test]
fn the_ocean_keeps_the_heat_that_it_gets_on_any_number_of_pets() -> Result<()> {
    let (alone, shared) = (Vm::threads(1, simulate)?[0], Vm::threads(4, simulate)?[0]);
    assert!((alone - (288.0 + 100.0 * 30.0 * 86_400.0 / 4e7)).abs() < 1e-9);
    assert_eq!(alone, shared);
    Ok(())
}
