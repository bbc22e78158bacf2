//! States: the named items that components exchange. Try it with `ESMF_PETS=4`.

use esmf::AnyField;
use esmf::prelude::*;
use esmf::state::{Intent, Item};

fn main() -> ExitCode {
    esmf::run(|vm| {
        let state = create_and_add(vm)?;
        query(&state)?;
        remove(&state)?;
        reconcile(vm)
    })
}

fn create_and_add(vm: &Vm) -> Result<State> {
    let grid = Grid::lon_lat(8, 4).create(vm)?;
    let (export, ocean) = (State::new("export"), State::new("ocean"));
    export.set_intent(Intent::Export);
    export.add(Field::filled("wind", &grid, 5.0)?)?;
    export.add(FieldBundle::new("tracers"))?;
    export.add(AnyField::empty("pressure"))?; // a name on offer, without data yet
    export.add(&ocean)?;
    ocean.add(Field::filled("sst", &grid, 288.0)?)?; // the outer State holds a handle, and sees it
    Ok(export)
}

fn query(state: &State) -> Result<()> {
    assert_eq!(state.names(), ["wind", "tracers", "pressure", "ocean"]);
    assert!(matches!(state.item("tracers")?, Item::FieldBundle(_)));
    let paths: Vec<String> = state.walk().into_iter().map(|(path, _)| path).collect();
    assert_eq!(paths[3..], ["ocean", "ocean/sst"]);

    let sst = state.field::<f64>("ocean/sst")?;
    let pressure = Field::filled("pressure", sst.geom(), 1e5)?;
    assert_eq!(state.add(&pressure).unwrap_err().kind(), ErrorKind::AlreadyExists);
    state.replace(&pressure)?;
    state.add_as("surface temperature", &sst)?;
    assert_eq!(state.fields().len(), 3);
    Ok(())
}

/// An item outlives its place in a State, and the State itself, while anything else holds it.
fn remove(state: &State) -> Result<()> {
    let wind = state.field::<f64>("wind")?;
    state.remove("wind")?;
    state.remove("ocean/sst")?;
    assert!(!state.contains("wind") && state.state("ocean")?.is_empty());
    assert!(wind.values()?.iter().all(|&speed| speed == 5.0));
    Ok(())
}

struct Producer;

impl Component for Producer {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            let grid = Grid::lon_lat(8, 4).create(cx.vm())?;
            cx.export().add(Field::filled("temperature", &grid, 300.0)?)
        });
    }
}

/// Only the producer's PET knows its field, until the State is reconciled.
fn reconcile(vm: &Vm) -> Result<()> {
    let mut producer = GridComp::builder("producer").pets([0]).create(vm)?;
    producer.set_services(Producer)?;
    let (import, export) = (State::new("import"), State::new("export"));
    let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(1));
    producer.initialize(&import, &export, &clock)?;
    assert_eq!(export.contains("temperature"), producer.is_local());

    export.reconcile(vm)?;
    if let Some(whole) = export.field::<f64>("temperature")?.gather(vm.pet_count() - 1)? {
        assert_eq!(whole, [300.0; 32]);
        println!("{export}");
    }
    Ok(())
}
