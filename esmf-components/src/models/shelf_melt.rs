//! Melting under a floating ice shelf, in the two forms that MITgcm offers.

use serde::Deserialize;

/// \[kg/m³\]
const WATER_DENSITY: f64 = 1030.0;
/// Density times heat capacity times exchange velocity \[W/m²/K\].
const HEAT_EXCHANGE: f64 = WATER_DENSITY * 3974.0 * 1e-4;
/// Density times the exchange velocity for salt \[kg/m²/s\].
const SALT_EXCHANGE: f64 = WATER_DENSITY * 5.05e-3 * 1e-4;
/// \[J/kg\]
const LATENT_HEAT: f64 = 334_000.0;
/// The conductivity of the shelf \[W/m/K\], and the temperature of its top \[°C\].
const SHELF: (f64, f64) = (917.0 * 2000.0 * 1.54e-6, -20.0);

/// How the melt rate follows from the water under the ice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ShelfMelt {
    /// In proportion to the water's warmth above its freezing point.
    Isomip,
    /// From the balances of heat and salt in a boundary layer at its freezing point.
    #[default]
    ThreeEquations,
}

impl ShelfMelt {
    /// Returns the melt \[kg/m²/s\], negative for freezing, of ice whose base is `depth` \[m\] down in
    /// water of in-situ `temperature` \[°C\] and `salinity` \[g/kg\].
    pub fn rate(self, temperature: f64, salinity: f64, depth: f64) -> f64 {
        // In decibars, which also stand in for the shelf's thickness in metres.
        let pressure = WATER_DENSITY * 9.81 * depth.max(1.0) * 1e-4;
        match self {
            Self::Isomip => {
                let per_salt = -0.0575 + 1.710523e-3 * salinity.sqrt() - 2.154996e-4 * salinity;
                let freezing = per_salt * salinity - 7.53e-4 * pressure;
                HEAT_EXCHANGE * (temperature - freezing) / LATENT_HEAT
            }
            Self::ThreeEquations => {
                let fresh_freezing = 0.0901 - 7.61e-4 * pressure;
                let conductance = SHELF.0 / pressure;
                // The heat left for melting is `heat + slope * s`, for a boundary salinity s.
                let heat = HEAT_EXCHANGE * (temperature - fresh_freezing)
                    - conductance * (fresh_freezing - SHELF.1);
                let slope = 0.0575 * (HEAT_EXCHANGE + conductance);
                let linear = heat + LATENT_HEAT * SALT_EXCHANGE;
                let constant = LATENT_HEAT * SALT_EXCHANGE * salinity;
                let root = (linear * linear + 4.0 * slope * constant).sqrt();
                (heat + (root - linear) / 2.0) / LATENT_HEAT
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_forms_give_the_rates_of_mitgcm() {
        for (form, rate) in
            [(ShelfMelt::Isomip, 3.419642e-3), (ShelfMelt::ThreeEquations, 1.596036e-3)]
        {
            let melt = form.rate(0.522048, 34.4, 500.0);
            assert!((melt / rate - 1.0).abs() < 1e-6, "{form:?}: {melt}");
        }
    }
}
