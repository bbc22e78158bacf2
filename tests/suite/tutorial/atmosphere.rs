use esmf::prelude::*;

pub struct Atmosphere;

impl Component for Atmosphere {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|_, cx| {
            let grid = Grid::cubed_sphere(24).create(cx.vm())?;
            let warm_north = |at: &[f64]| 50.0 + 25.0 * at[1].to_radians().sin(); // [W m-2]
            cx.export().add(Field::from_coordinates("heat_flux", &grid, warm_north)?)
        });
        // The flux triples halfway through the run, so its mean is 100 W m-2.
        services.run(|_, cx| {
            if cx.clock().current_time() == "2000-01-16".parse()? {
                *cx.export().field::<f64>("heat_flux")?.write()? *= 3.0;
            }
            Ok(())
        });
    }
}
