//! Attachable methods: code that travels with a State, or that specialises a component.

use esmf::prelude::*;

/// Exports a temperature, and with it the means to derive what only some consumers want.
struct Producer;

impl Component for Producer {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(Self::attach);
    }
}

impl Producer {
    fn attach(&mut self, cx: &Context) -> Result<()> {
        let grid = Grid::lon_lat(8, 4).create(cx.vm())?;
        cx.export().add(Field::filled("temperature", &grid, 263.0)?)?;
        cx.export().methods().add("frost", derive_frost)
    }
}

/// A method gets the State that it is attached to.
fn derive_frost(state: &State) -> Result<()> {
    let frost = state.field::<f64>("temperature")?.duplicate("frost")?;
    frost.write()?.mapv_inplace(|kelvin| (273.0 - kelvin).max(0.0));
    state.add_or_replace(frost)
}

struct Consumer;

impl Component for Consumer {
    fn set_services(&self, services: &mut Services<Self>) {
        services.run(Self::consume);
    }
}

impl Consumer {
    fn consume(&mut self, cx: &Context) -> Result<()> {
        cx.import().execute("frost")?;
        // A hook that the parent may or may not have filled.
        if cx.component().methods().contains("after the step") {
            cx.component().execute("after the step")?;
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let mut producer = GridComp::builder("producer").create(vm)?;
        let mut consumer = GridComp::builder("consumer").create(vm)?;
        producer.set_services(Producer)?;
        consumer.set_services(Consumer)?;
        consumer.methods().add("after the step", |consumer| consumer.info().set("done", true))?;

        let (shared, unused) = (State::new("shared"), State::new("unused"));
        let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1));
        producer.initialize(&unused, &shared, &clock)?;
        consumer.run(&shared, &unused, &clock)?;
        assert!(shared.field::<f64>("frost")?.gather(0)?.is_none_or(|frost| frost == [10.0; 32]));
        assert!(consumer.info().get::<bool>("done")?);

        shared.methods().remove("frost")?;
        assert_eq!(shared.execute("frost").unwrap_err().kind(), ErrorKind::NotFound);
        Ok(())
    })
}
