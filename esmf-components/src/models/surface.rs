//! What a solid surface, land or ice, exchanges with the air above it.

use esmf_core::Result;

use super::ports::Imports;
use crate::constants::{LATENT_VAPORIZATION, MELTING_POINT, STEFAN_BOLTZMANN};

/// The imports from which [`Weather`] is made.
pub(super) const WEATHER: [&str; 13] = [
    "Sa_tbot",
    "Sa_shum",
    "Sa_dens",
    "Sa_u",
    "Sa_v",
    "Sa_gust",
    "Faxa_lwdn",
    "Faxa_rain",
    "Faxa_snow",
    "Faxa_swvdr",
    "Faxa_swvdf",
    "Faxa_swndr",
    "Faxa_swndf",
];

/// The bulk transfer coefficient for heat and vapour \[1\].
const TRANSFER: f64 = 1.3e-3;
/// \[J/kg/K\]
const AIR_HEAT_CAPACITY: f64 = 1004.64;

/// The air over one cell, and what falls from it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Weather {
    /// \[°C\]
    pub temperature: f64,
    /// Vapour in the air \[kg/m³\].
    pub vapour: f64,
    /// \[kg/m³\]
    pub density: f64,
    /// \[m/s\]
    pub wind_speed: f64,
    /// \[W/m²\]
    pub longwave: f64,
    /// \[W/m²\]
    pub shortwave: f64,
    /// \[kg/m²/s\]
    pub rain: f64,
    /// \[kg/m²/s\]
    pub snow: f64,
}

/// A flux into the surface, linear in the warming of that surface during the step.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Linear {
    pub value: f64,
    /// How much the flux falls for each kelvin of warming.
    pub damping: f64,
}

impl Linear {
    pub fn after(self, warming: f64) -> f64 {
        self.value - self.damping * warming
    }
}

/// The fluxes that depend on the temperature of the surface.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Exchange {
    /// \[W/m²\]
    pub longwave_up: Linear,
    /// \[W/m²\]
    pub sensible: Linear,
    /// \[kg/m²/s\]
    pub evaporation: Linear,
}

impl Exchange {
    /// Returns their sum as heat \[W/m²\].
    pub fn heat(&self) -> Linear {
        let Self { longwave_up, sensible, evaporation } = self;
        Linear {
            value: longwave_up.value + sensible.value + LATENT_VAPORIZATION * evaporation.value,
            damping: longwave_up.damping
                + sensible.damping
                + LATENT_VAPORIZATION * evaporation.damping,
        }
    }
}

/// Returns the vapour \[kg/m³\] in saturated air at `kelvin`.
pub(super) fn saturation(kelvin: f64) -> f64 {
    640_380.0 * (-5107.4 / kelvin).exp()
}

impl Weather {
    /// Returns the weather in the cells of `imports`, as a function of the cell.
    pub fn reader<'a>(imports: &'a Imports) -> Result<impl Fn(usize) -> Self + use<'a>> {
        let [kelvin, humidity, density, east, north, gust, longwave, rain, snow, bands @ ..] =
            imports.several(WEATHER)?;
        Ok(move |cell: usize| Self {
            temperature: kelvin[cell] - MELTING_POINT,
            vapour: humidity[cell] * density[cell],
            density: density[cell],
            wind_speed: (east[cell].powi(2) + north[cell].powi(2) + gust[cell].powi(2)).sqrt(),
            longwave: longwave[cell],
            shortwave: bands.iter().map(|band| band[cell]).sum(),
            rain: rain[cell],
            snow: snow[cell],
        })
    }

    /// Returns the exchange with a surface at `celsius`, which is `wetness` (0 to 1) as wet as water.
    pub fn exchange(&self, celsius: f64, wetness: f64) -> Exchange {
        let kelvin = celsius + MELTING_POINT;
        let emission = STEFAN_BOLTZMANN * kelvin * kelvin * kelvin;
        let mixing = TRANSFER * self.wind_speed;
        let conductance = mixing * self.density * AIR_HEAT_CAPACITY;
        let saturated = saturation(kelvin);
        Exchange {
            longwave_up: Linear { value: -emission * kelvin, damping: 4.0 * emission },
            sensible: Linear {
                value: conductance * (self.temperature - celsius),
                damping: conductance,
            },
            evaporation: Linear {
                value: wetness * mixing * (self.vapour - saturated),
                damping: wetness * mixing * saturated * 5107.4 / (kelvin * kelvin),
            },
        }
    }
}
