//! Turbulent fluxes over open water, by CESM's bulk formulae (Large and Pond).

use crate::constants::{LATENT_VAPORIZATION, STEFAN_BOLTZMANN};

const VON_KARMAN: f64 = 0.4;
/// \[m/s²\]
const GRAVITY: f64 = 9.80616;
/// Turns specific humidity into virtual temperature \[1\].
const VIRTUAL: f64 = 0.6077931;
/// Calm air still mixes this much \[m/s\].
const LEAST_WIND: f64 = 0.5;
/// The root of the neutral transfer coefficient for vapour \[1\].
const NEUTRAL_VAPOUR: f64 = 0.0346;

/// The lowest level of the atmosphere above the sea.
#[derive(Clone, Copy, Debug)]
pub(super) struct Air {
    /// \[m\]
    pub height: f64,
    /// Eastward and northward, relative to the current \[m/s\].
    pub wind: [f64; 2],
    /// Unresolved wind, which mixes but has no direction \[m/s\].
    pub gust: f64,
    /// \[K\]
    pub potential_temperature: f64,
    /// \[kg/kg\]
    pub humidity: f64,
    /// \[kg/m³\]
    pub density: f64,
}

/// Fluxes into the sea.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fluxes {
    /// \[N/m²\]
    pub stress: [f64; 2],
    /// \[W/m²\]
    pub sensible: f64,
    /// \[W/m²\]
    pub latent: f64,
    /// \[W/m²\]
    pub longwave_up: f64,
    /// \[kg/m²/s\]
    pub evaporation: f64,
}

/// Returns the fluxes into a sea at `surface` \[K\].
pub(super) fn fluxes(air: &Air, surface: f64) -> Fluxes {
    fluxes_after(2, air, surface)
}

fn fluxes_after(iterations: usize, air: &Air, surface: f64) -> Fluxes {
    let [east, north] = air.wind;
    let speed = (east * east + north * north + air.gust * air.gust).sqrt().max(LEAST_WIND);
    let saturation = 0.98 * 640_380.0 * (-5107.4 / surface).exp() / air.density;
    let warmer = air.potential_temperature - surface;
    let moister = air.humidity - saturation;
    let neutral_drag = |speed: f64| (0.0027 / speed + 0.000142 + 0.0000764 * speed).sqrt();
    let neutral_heat = |is_stable: bool| if is_stable { 0.018 } else { 0.0327 };
    let log_height = (air.height / 10.0).ln();
    let shift = |root: f64, psi: f64| root / (1.0 + root * (log_height - psi) / VON_KARMAN);

    // The roots of the transfer coefficients for momentum, heat and vapour.
    let mut neutral = neutral_drag(speed);
    let (mut drag, mut heat, mut vapour) = (neutral, neutral_heat(warmer >= 0.0), NEUTRAL_VAPOUR);
    for _ in 0..iterations {
        let buoyancy = heat * warmer / air.potential_temperature
            + vapour * moister / (1.0 / VIRTUAL + air.humidity);
        let stability = VON_KARMAN * GRAVITY * air.height * buoyancy / (drag * speed).powi(2);
        let (psi_momentum, psi_heat) = profile_corrections(stability.clamp(-10.0, 10.0));
        neutral = neutral_drag(speed * shift(neutral, psi_momentum) / neutral);
        drag = shift(neutral, psi_momentum);
        heat = shift(neutral_heat(stability >= 0.0), psi_heat);
        vapour = shift(NEUTRAL_VAPOUR, psi_heat);
    }
    let mixing = air.density * drag * speed;
    let evaporation = mixing * vapour * moister;
    Fluxes {
        stress: air.wind.map(|wind| mixing * drag * wind),
        sensible: mixing * (1004.64 + 805.36 * saturation) * heat * warmer,
        latent: LATENT_VAPORIZATION * evaporation,
        longwave_up: -STEFAN_BOLTZMANN * (surface * surface) * (surface * surface),
        evaporation,
    }
}

/// Returns how far the profiles of wind and of temperature depart from logarithmic ones.
fn profile_corrections(stability: f64) -> (f64, f64) {
    if stability >= 0.0 {
        return (-5.0 * stability, -5.0 * stability);
    }
    let squared = (1.0 - 16.0 * stability).sqrt();
    let root = squared.sqrt();
    let momentum = ((1.0 + root).powi(2) * (1.0 + squared) / 8.0).ln() - 2.0 * root.atan() + 1.571;
    (momentum, 2.0 * ((1.0 + squared) / 2.0).ln())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fluxes_are_those_of_cesm() {
        for (iterations, potential_temperature, height, expected) in [
            (0, 288.0, 10.0, [0.08376576, -21.02721, -102.7127, -401.0283]),
            (2, 288.0, 10.0, [0.09064725, -23.32446, -114.3749, -401.0283]),
            (2, 292.0, 50.0, [0.05565577, 8.464155, -68.60241, -401.0283]),
        ] {
            let (wind, humidity, density) = ([8.0, 0.0], 0.008, 1.2);
            let air = Air { height, wind, gust: 0.0, potential_temperature, humidity, density };
            let got = fluxes_after(iterations, &air, 290.0);
            let got = [got.stress[0], got.sensible, got.latent, got.longwave_up];
            for (got, expected) in got.into_iter().zip(expected) {
                assert!((got / expected - 1.0).abs() < 1e-6, "{got} is not {expected}");
            }
        }
    }
}
