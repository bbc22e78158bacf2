//! A component: a slab of water that the imported heat flux warms.

use esmf::prelude::*;

/// The struct is the component's own state.
pub struct Ocean {
    /// \[J m-2 K-1\]
    pub heat_capacity: f64,
}

impl Component for Ocean {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(Self::init).run(Self::step);
    }
}

impl Ocean {
    fn init(&mut self, cx: &Context) -> Result<()> {
        let grid = Grid::lon_lat(72, 36).create(cx.vm())?;
        cx.import().add(Field::<f64>::zeros("heat_flux", &grid)?)?; // downward [W m-2]
        cx.export().add(Field::filled("sst", &grid, 288.0)?) // [K]
    }

    fn step(&mut self, cx: &Context) -> Result<()> {
        let seconds = cx.clock().time_step().as_seconds()?;
        let flux = cx.import().field::<f64>("heat_flux")?;
        let sst = cx.export().field::<f64>("sst")?;
        sst.write()?.scaled_add(seconds / self.heat_capacity, &flux.read()?);
        Ok(())
    }
}
