//! Two models on different grids and PETs, and a coupler that regrids between them.
//! Try it with `ESMF_PETS=4`, and under `mpirun`: the answer keeps its bits.

use esmf::prelude::*;

const HEAT_CAPACITY: f64 = 4e7; // of 10 m of water [J m-2 K-1]

struct Atmosphere;

impl Component for Atmosphere {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            let grid = Grid::cubed_sphere(24).create(cx.vm())?;
            let heating = |at: &[f64]| 100.0 + 50.0 * at[1].to_radians().sin(); // [W m-2]
            cx.export().add(Field::from_coordinates("heat_flux", &grid, heating)?)
        });
    }
}

struct Ocean;

impl Component for Ocean {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(Self::init).run(Self::step).finalize(Self::report);
    }
}

impl Ocean {
    fn init(&mut self, cx: &Context) -> Result<()> {
        let grid = Grid::lon_lat(72, 36).create(cx.vm())?;
        cx.import().add(Field::<f64>::zeros("heat_flux", &grid)?)?;
        cx.export().add(Field::filled("sst", &grid, 288.0)?)
    }

    fn step(&mut self, cx: &Context) -> Result<()> {
        let dt = cx.clock().time_step().as_seconds()?;
        let (flux, sst) =
            (cx.import().field::<f64>("heat_flux")?, cx.export().field::<f64>("sst")?);
        sst.write()?.scaled_add(dt / HEAT_CAPACITY, &flux.read()?);
        Ok(())
    }

    /// The flux is 100 W m-2 plus a part that cancels between the hemispheres.
    fn report(&mut self, cx: &Context) -> Result<()> {
        let sst = cx.export().field::<f64>("sst")?;
        let mean = cx.vm().all_reduce_to_one(&sst.values()?, Reduce::Sum)? / (72.0 * 36.0);
        assert!((mean - 288.0 - 100.0 * 30.0 * 86_400.0 / HEAT_CAPACITY).abs() < 1e-9);
        if cx.vm().pet() == 0 { cx.println(format!("mean SST: {mean} K")) } else { Ok(()) }
    }
}

struct Coupler;

impl Component for Coupler {
    fn set_services(&self, services: &mut Services<Self>) {
        let flux = |state: &State| state.field::<f64>("heat_flux");
        services.initialize(move |_, cx| {
            cx.import().reconcile(cx.vm())?;
            cx.export().reconcile(cx.vm())?;
            let route = Regrid::conservative().store(&flux(cx.import())?, &flux(cx.export())?)?;
            cx.export().add_as("to ocean", route)
        });
        services.run(move |_, cx| {
            cx.export().route("to ocean")?.apply(&flux(cx.import())?, &flux(cx.export())?)
        });
    }
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let count = vm.pet_count();
        let mut air = GridComp::builder("atmosphere").pets(0..count.div_ceil(2)).create(vm)?;
        let mut sea = GridComp::builder("ocean").pets(count / 2..count).create(vm)?;
        let mut coupler = CplComp::builder("coupler").create(vm)?;
        air.set_services(Atmosphere)?;
        sea.set_services(Ocean)?;
        coupler.set_services(Coupler)?;

        let [air_in, air_out] = ["air in", "air out"].map(State::new);
        let [sea_in, sea_out] = ["sea in", "sea out"].map(State::new);
        let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(6)).run_steps(120);
        air.initialize(&air_in, &air_out, &clock)?;
        sea.initialize(&sea_in, &sea_out, &clock)?;
        coupler.initialize(&air_out, &sea_in, &clock)?;
        while !clock.is_done() {
            coupler.run(&air_out, &sea_in, &clock)?;
            sea.run(&sea_in, &sea_out, &clock)?;
            clock.advance()?;
        }
        sea.finalize(&sea_in, &sea_out, &clock)
    })
}
