//! Small components with closed-form answers, which several programs share.

use esmf::prelude::*;

pub fn hourly_clock() -> Clock {
    Clock::new("2000-01-01".parse().unwrap(), TimeInterval::hours(1))
}

pub fn states() -> [State; 2] {
    ["import", "export"].map(State::new)
}

/// Adds its import `forcing`, times a gain, to its export `level` at each step. The level starts at
/// each point's sequence index.
pub struct Integrator {
    pub gain: f64,
}

pub const POINTS: usize = 24;

pub fn integrator_grid(vm: &Vm) -> Result<Grid> {
    Grid::lon_lat(6, POINTS / 6).create(vm)
}

impl Component for Integrator {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            let grid = integrator_grid(cx.vm())?;
            let level = Field::<f64>::zeros("level", &grid)?;
            level.fill_with(|id, _| id as f64)?;
            cx.import().add(Field::filled("forcing", &grid, 1.0)?)?;
            cx.export().add(level)
        });
        services.run(|model, cx| {
            let forcing = cx.import().field::<f64>("forcing")?.to_vec()?;
            let level = cx.export().field::<f64>("level")?;
            level.values_mut()?.iter_mut().zip(forcing).for_each(|(x, f)| *x += model.gain * f);
            Ok(())
        });
    }
}

/// Checks that a field of an `Integrator` has risen by this much everywhere.
pub fn assert_risen(level: &Field<f64>, rise: f64) -> Result<()> {
    assert_eq!(level.distgrid().len(), POINTS as u64);
    assert_eq!(level.to_vec()?, level.owned_ids().map(|id| id as f64 + rise).collect::<Vec<_>>());
    Ok(())
}
