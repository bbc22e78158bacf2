//! A flux computed on an exchange grid reaches air, sea and land without loss: manual section 35.3.

use esmf::ExactSum;
use esmf::prelude::*;
use esmf::regrid::{XGridSide, cell_areas};
use esmf::route::ZeroRegion;

/// The integral of a field over the unit sphere.
fn total(vm: &Vm, field: &Field<f64>) -> Result<f64> {
    let parts = field.to_vec()?.into_iter().zip(cell_areas(field.geom())?);
    Ok(vm.sum_exact(parts.map(|(value, area)| value * area).sum::<ExactSum>())?.to_f64())
}

fn main() -> ExitCode {
    esmf::run(|vm| {
        let (air, land) = (Geom::named(vm, "C8")?, Geom::named(vm, "voronoi2")?);
        let sea = Geom::named(vm, "6x6")?;
        let is_dry = sea.coordinates(0)?.iter().map(|&lon| i32::from(lon < 100.0)).collect();
        let sea = sea.with_mask(is_dry)?;
        // The sea comes first, so the land gets exactly what the sea's mask leaves.
        let xgrid =
            esmf::XGrid::builder([&air], [&sea, &land]).mask_values(XGridSide::B, [1]).create()?;

        let surface = Field::<f64>::zeros("surface temperature", &xgrid)?; // [K]
        for (geom, kelvin) in [(&sea, 290.0), (&land, 300.0)] {
            let own = Field::filled("temperature", geom, kelvin)?;
            xgrid.store(&own, &surface)?.zeroing(ZeroRegion::Select).apply(&own, &surface)?;
        }
        let flux = surface.duplicate("radiation")?; // [W m-2]
        let emitted = surface.to_vec()?.into_iter().map(|kelvin| 5.67e-8 * kelvin.powi(4));
        flux.assign(&emitted.collect::<Vec<_>>())?;

        let mut totals = Vec::new();
        for geom in [&air, &sea, &land] {
            let received = Field::<f64>::zeros("radiation", geom)?;
            xgrid.store(&flux, &received)?.apply(&flux, &received)?;
            totals.push(total(vm, &received)?);
        }
        assert!((totals[0] / (totals[1] + totals[2]) - 1.0).abs() < 1e-13);
        Ok(())
    })
}
