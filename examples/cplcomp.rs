//! A coupler that carries a field between two components on different PETs, and converts its
//! units. `coupled.rs` has one that regrids. Try it with `ESMF_PETS=4`.

use esmf::component::Resources;
use esmf::prelude::*;

/// Adds one field of this name to the State that it is given.
struct Owner(&'static str);

impl Component for Owner {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|owner, cx| {
            let grid = Grid::lon_lat(12, 6).create(cx.vm())?;
            cx.export().add(Field::<f64>::zeros(owner.0, &grid)?)
        });
        services.run(|owner, cx| {
            let hours = cx.clock().advance_count() as f64;
            cx.export().field::<f64>(owner.0)?.fill(280.0 + hours)
        });
    }
}

/// The route is made once, and kept between the phases.
#[derive(Default)]
struct Coupler {
    route: Option<RouteHandle>,
}

impl Component for Coupler {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(Self::initialize).run(Self::run).finalize(Self::finalize);
    }

    /// A coupler keeps every PET, since it must reach the data of both sides.
    fn set_vm(&self, resources: &mut Resources) {
        resources.cores_per_pet(1);
    }
}

impl Coupler {
    fn initialize(&mut self, cx: &Context) -> Result<()> {
        // Each PET knows only the field of the component that it runs, until now.
        cx.import().reconcile(cx.vm())?;
        cx.export().reconcile(cx.vm())?;
        let (kelvin, celsius) = fields(cx)?;
        self.route = Some(RouteHandle::redistribute(&kelvin, &celsius)?);
        Ok(())
    }

    fn run(&mut self, cx: &Context) -> Result<()> {
        let (kelvin, celsius) = fields(cx)?;
        self.route.as_ref().expect("initialize has run").apply(&kelvin, &celsius)?;
        celsius.values_mut()?.iter_mut().for_each(|value| *value -= 273.0);
        Ok(())
    }

    fn finalize(&mut self, _: &Context) -> Result<()> {
        self.route = None;
        Ok(())
    }
}

/// A coupler imports what one model exports, and exports what the other imports.
fn fields(cx: &Context) -> Result<(Field<f64>, Field<f64>)> {
    Ok((cx.import().field("kelvin")?, cx.export().field("celsius")?))
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let count = vm.pet_count();
        let mut air = GridComp::builder("air").pets(0..count.div_ceil(2)).create(vm)?;
        let mut land = GridComp::builder("land").pets(count / 2..count).create(vm)?;
        let mut coupler = CplComp::builder("air to land").create(vm)?;
        air.set_services(Owner("kelvin"))?;
        land.set_services(Owner("celsius"))?;
        coupler.set_services(Coupler::default())?;

        let [unused, from_air, to_land] = ["unused", "from air", "to land"].map(State::new);
        let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1)).run_steps(3);
        air.initialize(&unused, &from_air, &clock)?;
        land.initialize(&unused, &to_land, &clock)?;
        coupler.initialize(&from_air, &to_land, &clock)?;
        while !clock.is_done() {
            air.run(&unused, &from_air, &clock)?;
            coupler.run(&from_air, &to_land, &clock)?;
            clock.advance()?;
        }
        coupler.finalize(&from_air, &to_land, &clock)?;

        if let Some(whole) = to_land.field::<f64>("celsius")?.gather(0)? {
            assert_eq!(whole, [282.0 - 273.0; 72]);
            println!("{coupler}");
        }
        Ok(())
    })
}
