//! Growth and melt of one category.
//!
//! Conduction is steady, as in Semtner's zero-layer model. The layers relax towards its linear
//! profile, and the ice then has the volume that its enthalpy allows, so energy is kept exactly.

use super::column::{Category, ICE_LAYERS, POND_DENSITY};
use crate::constants::{
    DAY, ICE_DENSITY, LATENT_FUSION, LATENT_VAPORIZATION, SEA_FREEZING, SNOW_DENSITY,
};
use crate::models::surface::{Exchange, Weather};

/// \[W/m/K\]
const ICE_CONDUCTIVITY: f64 = 2.03;
/// \[W/m/K\]
const SNOW_CONDUCTIVITY: f64 = 0.30;
/// Ice thinner than this \[m\], or covering less than this share of the sea, melts at once.
const THINNEST: f64 = 0.01;
const LEAST_AREA: f64 = 1e-7;
/// Ponds keep this share of the melt water, and drain in this time \[s\].
const POND_RETENTION: f64 = 0.3;
const POND_DRAINAGE: f64 = 10.0 * DAY;

/// The properties that set the enthalpy of ice and snow.
#[derive(Clone, Copy, Debug)]
pub(super) struct Material {
    /// \[J/kg\]
    pub latent_heat: f64,
    /// \[J/kg/K\]; 0 gives the pure zero-layer model.
    pub heat_capacity: f64,
}

impl Material {
    pub const ICE: Self = Self { latent_heat: LATENT_FUSION, heat_capacity: 2106.0 };

    /// \[J/kg\]
    fn enthalpy(self, celsius: f64) -> f64 {
        self.heat_capacity * celsius - self.latent_heat
    }
}

/// What drives the ice during a step.
pub(super) struct Forcing<'a> {
    pub weather: &'a Weather,
    pub exchange: Exchange,
    /// From the sea into the base \[W/m²\].
    pub basal_heat: f64,
    /// \[s\]
    pub step: f64,
}

/// Mean downward fluxes over a step, per square metre of sea \[W/m², kg/m²/s\].
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Fluxes {
    pub shortwave: f64,
    pub longwave_up: f64,
    pub sensible: f64,
    pub evaporation: f64,
    pub shortwave_to_sea: f64,
    pub heat_to_sea: f64,
    pub water_to_sea: f64,
}

/// Returns the albedo of ice that has some area.
pub(super) fn albedo(ice: &Category) -> f64 {
    let [thickness, snow, pond] =
        [ice.ice_volume, ice.snow_volume, ice.pond_volume].map(|v| v / ice.area);
    let bare = 0.1 + 0.48 * (thickness / 0.5).min(1.0)
        - 0.2 * (pond / 0.3).min(1.0) * (thickness / 0.5).min(1.0);
    let snowy = if ice.surface_temperature < -1.0 { 0.8 } else { 0.7 };
    bare + (snowy - bare) * snow / (snow + 0.02)
}

/// Advances ice that has some area, and adds what it exchanged to `fluxes`.
pub(super) fn grow(ice: &mut Category, material: Material, forcing: &Forcing, fluxes: &mut Fluxes) {
    let Forcing { weather, exchange, basal_heat, step } = *forcing;
    let (before, area) = (*ice, ice.area);
    let (thickness, snow_depth) = (ice.ice_volume / area, ice.snow_volume / area);
    let absorbed = weather.shortwave * (1.0 - albedo(ice));
    let transmitted = absorbed * 0.3 / (1.0 + 4.0 * thickness + 100.0 * snow_depth);

    // The surface balances the air against conduction, unless it would be warmer than melting.
    let resistance = thickness / ICE_CONDUCTIVITY + snow_depth / SNOW_CONDUCTIVITY;
    let mut air = exchange.heat();
    air.value += absorbed - transmitted + weather.longwave;
    let imbalance = air.value * resistance + SEA_FREEZING - ice.surface_temperature;
    let warming = (imbalance / (air.damping * resistance + 1.0)).min(-ice.surface_temperature);
    let surface = ice.surface_temperature + warming;
    let conduction = (SEA_FREEZING - surface) / resistance;
    let melt_heat = if surface < 0.0 { 0.0 } else { (air.after(warming) + conduction).max(0.0) };
    let evaporation = exchange.evaporation.after(warming);

    let exposure = area * step;
    let melt = melt_heat * exposure / material.latent_heat;
    let snow_mass = SNOW_DENSITY * ice.snow_volume + (weather.snow + evaporation) * exposure;
    let snow_mass = (snow_mass - melt).max(0.0);
    let interface = surface + conduction * snow_depth / SNOW_CONDUCTIVITY;
    ice.snow_volume = snow_mass / SNOW_DENSITY;
    ice.snow_enthalpy = snow_mass * material.enthalpy((surface + interface) / 2.0);

    let gained = air.after(warming) + basal_heat - LATENT_FUSION * weather.snow;
    let enthalpy = before.enthalpy() + gained * exposure;
    let profile = relaxed_profile(&before, material, interface, step);
    let volume = (enthalpy - ice.snow_enthalpy) / profile.iter().sum::<f64>();
    let mut heat_to_sea = -basal_heat * area;
    if volume > THINNEST * area && area > LEAST_AREA {
        ice.ice_volume = volume;
        ice.ice_enthalpy = profile.map(|layer| layer * volume);
        ice.surface_temperature = surface;
        ice.age += step;
        // Thin floes go first, so melting takes area too (Hibler, 1979).
        ice.area *= (volume / before.ice_volume).min(1.0).sqrt();
        let inflow = POND_RETENTION * (melt + weather.rain * exposure) / POND_DENSITY;
        let drainage = if surface < -2.0 { DAY } else { POND_DRAINAGE };
        let pond = (ice.pond_volume + inflow) / (1.0 + step / drainage);
        ice.pond_volume = if pond > 1e-12 { pond } else { 0.0 };
    } else {
        *ice = Category::default();
        heat_to_sea += enthalpy / step;
    }

    fluxes.shortwave += area * absorbed;
    fluxes.longwave_up += area * exchange.longwave_up.after(warming);
    fluxes.sensible += area * exchange.sensible.after(warming);
    fluxes.evaporation += area * evaporation;
    fluxes.shortwave_to_sea += area * transmitted;
    fluxes.heat_to_sea += heat_to_sea;
    fluxes.water_to_sea +=
        area * (weather.rain + weather.snow + evaporation) + (before.water() - ice.water()) / step;
}

/// Returns the enthalpy of each layer for a cubic metre of ice \[J/m³\], after heat has diffused
/// for `step` towards a straight line from `interface` \[°C\] to the sea.
fn relaxed_profile(
    ice: &Category,
    material: Material,
    interface: f64,
    step: f64,
) -> [f64; ICE_LAYERS] {
    let thickness = ice.ice_volume / ice.area;
    let slowest_mode = ICE_DENSITY * material.heat_capacity / ICE_CONDUCTIVITY
        * (thickness / std::f64::consts::PI).powi(2);
    let memory = slowest_mode / (slowest_mode + step);
    std::array::from_fn(|layer| {
        let depth = (layer as f64 + 0.5) / ICE_LAYERS as f64;
        let celsius = interface + (SEA_FREEZING - interface) * depth;
        let steady = ICE_DENSITY * material.enthalpy(celsius) / ICE_LAYERS as f64;
        steady + memory * (ice.ice_enthalpy[layer] / ice.ice_volume - steady)
    })
}

impl Fluxes {
    /// \[W/m²\]
    pub fn latent(&self) -> f64 {
        LATENT_VAPORIZATION * self.evaporation
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::models::surface::Linear;

    /// Returns the thickness of zero-layer ice, 0.1 m at first, under air 20 K below freezing.
    fn thickness_after(days: f64, snow_volume: f64, conductance: f64, basal_heat: f64) -> f64 {
        let material = Material { latent_heat: 334_000.0, heat_capacity: 0.0 };
        let mut ice = Category {
            snow_volume,
            snow_enthalpy: -334_000.0 * SNOW_DENSITY * snow_volume,
            ice_enthalpy: [-334_000.0 * ICE_DENSITY * 0.1 / 4.0; 4],
            ..Category::fresh(1.0, 0.1)
        };
        const STEPS: usize = 100_000;
        for _ in 0..STEPS {
            let value = conductance * (SEA_FREEZING - 20.0 - ice.surface_temperature);
            let exchange = Exchange {
                sensible: Linear { value, damping: conductance },
                ..Exchange::default()
            };
            let (weather, step) = (&Weather::default(), days * DAY / STEPS as f64);
            grow(
                &mut ice,
                material,
                &Forcing { weather, exchange, basal_heat, step },
                &mut Fluxes::default(),
            );
        }
        ice.ice_volume / ice.area
    }

    #[test]
    fn ice_grows_as_stefan_and_semtner_found() {
        for (thickness, expected) in [
            (thickness_after(30.0, 0.0, 1e8, 0.0), 0.834978),
            (thickness_after(100.0, 0.0, 1e8, 0.0), 1.516781),
            (thickness_after(159.4709, 0.1, 20.0, 10.0), 1.0),
            (thickness_after(30_000.0, 0.1, 20.0, 10.0), 3.281833),
        ] {
            assert!((thickness - expected).abs() < 1e-4, "{thickness} is not {expected}");
        }
    }
}
