//! What a component remembers between its phases.

use esmf::prelude::*;

/// The struct is the internal state, so each instance on each PET has its own.
struct Reservoir {
    /// [m³]
    volume: f64,
    /// [m³ a step]
    inflow: f64,
}

impl Component for Reservoir {
    fn set_services(&self, services: &mut Services<Self>) {
        services.run(Self::fill);
    }
}

impl Reservoir {
    fn fill(&mut self, cx: &Context) -> Result<()> {
        self.volume += self.inflow;
        if let Ok(record) = cx.component().internal_state::<Vec<f64>>("record") {
            record.borrow_mut().push(self.volume);
        }
        Ok(())
    }
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        two_instances(vm)?;
        labelled(vm)
    })
}

fn reservoir(vm: &Vm, name: &str, inflow: f64) -> Result<GridComp> {
    let clock = Clock::new("2000-01-01".parse()?, TimeInterval::days(1));
    let mut reservoir = GridComp::builder(name).clock(clock).create(vm)?;
    reservoir.set_services(Reservoir { volume: 0.0, inflow })?;
    Ok(reservoir)
}

fn two_instances(vm: &Vm) -> Result<()> {
    let (upper, lower) = (reservoir(vm, "upper", 1.0)?, reservoir(vm, "lower", 10.0)?);
    let state = State::new("unused");
    for reservoir in [&upper, &lower, &upper] {
        reservoir.run(&state, &state, None)?;
    }
    let volume = |reservoir: &GridComp| reservoir.with_inner(|own: &mut Reservoir| own.volume);
    assert_eq!([volume(&upper)?, volume(&lower)?], [2.0, 10.0]);
    Ok(())
}

/// Code that is not the component's own keeps its values under labels.
fn labelled(vm: &Vm) -> Result<()> {
    let (lake, state) = (reservoir(vm, "lake", 3.0)?, State::new("unused"));
    lake.set_internal_state("record", Vec::<f64>::new());
    lake.set_internal_state("keeper", "the water board");
    lake.run(&state, &state, None)?;
    lake.run(&state, &state, None)?;

    assert_eq!(lake.internal_state_labels(), ["record", "keeper"]);
    assert_eq!(*lake.internal_state::<Vec<f64>>("record")?.borrow(), [3.0, 6.0]);
    assert_eq!(lake.internal_state::<i32>("record").unwrap_err().kind(), ErrorKind::WrongType);
    Ok(())
}
