use esmf::prelude::*;

#[derive(Default)]
pub struct Coupler {
    route: Option<RouteHandle>,
}

fn flux(state: &State) -> Result<Field<f64>> {
    state.field("heat_flux")
}

impl Component for Coupler {
    fn set_services(&self, services: &mut Services<Self>) {
        services.initialize(|coupler, cx| {
            // Each model's fields become known on the other's PETs too.
            cx.import().reconcile(cx.vm())?;
            cx.export().reconcile(cx.vm())?;
            let route = Regrid::conservative().store(&flux(cx.import())?, &flux(cx.export())?)?;
            coupler.route = Some(route);
            Ok(())
        });
        services.run(|coupler, cx| {
            let route = coupler.route.as_ref().expect("initialize comes before run");
            route.apply(&flux(cx.import())?, &flux(cx.export())?)
        });
    }
}
