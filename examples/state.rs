//! States: the scenarios of sections 21.3 and 23.2 of the ESMF manual. Try it with `ESMF_PETS=4`.

use esmf::prelude::*;
use esmf::state::Intent;

/// Exports a field, and with it the means to convert it.
struct Producer;

impl Component for Producer {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            let grid = Grid::lon_lat(8, 4).create(cx.vm())?;
            cx.export().add(Field::filled("temperature", &grid, 300.0)?)?;
            cx.export().methods().add("to Celsius", |state| {
                let temperature = state.field::<f64>("temperature")?;
                temperature.write()?.mapv_inplace(|kelvin| kelvin - 273.0);
                Ok(())
            })
        });
    }
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let state = State::new("export");
        state.set_intent(Intent::Export);
        state.add(FieldBundle::new("tracers"))?;
        state.add(esmf::AnyField::empty("pressure"))?;
        state.remove("tracers")?;
        assert_eq!(state.names(), ["pressure"]);

        // Only the producer's PET has its field, until the State is reconciled.
        let mut producer = GridComp::builder("producer").pets([0]).create(vm)?;
        producer.set_services(Producer)?;
        let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1));
        producer.initialize(&State::new("import"), &state, &clock)?;
        assert_eq!(state.contains("temperature"), producer.is_local());
        if state.methods().contains("to Celsius") {
            state.execute("to Celsius")?;
        }
        state.reconcile(vm)?;

        let last = vm.pet_count() - 1;
        if let Some(whole) = state.field::<f64>("temperature")?.gather(last)? {
            assert_eq!(whole, [27.0; 32]);
            println!("{state}");
        }
        Ok(())
    })
}
