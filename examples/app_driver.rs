//! A generic main program. It reads a resource file, gives one top component a grid and a clock,
//! and calls its three stages. To use it, replace `Application`.
//!
//! `cargo run --example app_driver [FILE.rc]`

use esmf::prelude::*;

fn main() -> ExitCode {
    esmf::run(|vm| {
        let config = match std::env::args_os().nth(1) {
            Some(path) => Config::load(path)?,
            None => Config::parse(include_str!("app_driver.rc"), "app_driver.rc")?,
        };
        let clock = Clock::new(config.get("Start Time:")?, config.get("Time Step:")?)
            .run_until(config.get("Stop Time:")?);
        clock.validate()?;
        let grid = Grid::lon_lat(config.get("I Counts:")?, config.get("J Counts:")?).create(vm)?;

        let mut top = GridComp::builder("application").config(config).geom(&grid).create(vm)?;
        top.set_services(Application::default())?;
        let state = State::new("default");
        top.initialize(&state, &state, &clock)?;
        top.run(&state, &state, &clock)?;
        top.finalize(&state, &state, &clock)
    })
}

/// A tracer that decays from 1.
#[derive(Default)]
struct Application {
    /// [s]
    decay_time: f64,
}

impl Component for Application {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(Self::init).run(Self::integrate).finalize(Self::report);
    }
}

impl Application {
    fn init(&mut self, cx: &Context) -> Result<()> {
        let (Some(config), Some(grid)) = (cx.config(), cx.geom()) else {
            esmf::bail!(InvalidArgument, "the driver must give a resource file and a grid");
        };
        self.decay_time = config.get("Decay Time:")?;
        cx.export().add(Field::filled("tracer", grid, 1.0)?)
    }

    fn integrate(&mut self, cx: &Context) -> Result<()> {
        let tracer = cx.export().field::<f64>("tracer")?;
        let kept = (-cx.clock().time_step().as_seconds()? / self.decay_time).exp();
        while !cx.clock().is_done() {
            tracer.write()?.mapv_inplace(|value| value * kept);
            cx.clock().advance()?;
        }
        Ok(())
    }

    fn report(&mut self, cx: &Context) -> Result<()> {
        let tracer = cx.export().field::<f64>("tracer")?;
        let left = cx.vm().all_reduce_to_one(&tracer.values()?, Reduce::Max)?;
        let elapsed = (cx.clock().current_time() - cx.clock().start_time()).as_seconds()?;
        assert!((left - (-elapsed / self.decay_time).exp()).abs() < 1e-9);
        if cx.vm().pet() == 0 {
            cx.println(format!(
                "{left:.6} of the tracer is left at {}",
                cx.clock().current_time()
            ))?;
        }
        Ok(())
    }
}
