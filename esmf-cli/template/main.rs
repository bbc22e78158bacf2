//! The main program: it creates the component, and steps it on a clock.

mod ocean;

use esmf::prelude::*;

/// Heats the ocean by 100 W m-2 for 30 days, and returns the mean of its cells' temperatures.
fn simulate(vm: &Vm) -> Result<f64> {
    let mut sea = GridComp::builder("ocean").create(vm)?;
    sea.set_services(ocean::Ocean { heat_capacity: 4e7 })?;
    let (sea_in, sea_out) = (State::new("ocean import"), State::new("ocean export"));
    let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(6)).run_steps(120);

    sea.initialize(&sea_in, &sea_out, &clock)?;
    sea_in.field::<f64>("heat_flux")?.write()?.fill(100.0);
    while !clock.is_done() {
        sea.run(&sea_in, &sea_out, &clock)?;
        clock.advance()?;
    }
    sea.finalize(&sea_in, &sea_out, &clock)?;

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
