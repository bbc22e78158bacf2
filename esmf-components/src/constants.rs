//! Physical constants that the mediator and the models must share for budgets to close.
//!
//! Heat is counted from liquid water, which carries none: vapour holds [`LATENT_VAPORIZATION`],
//! and snow and ice lack [`LATENT_FUSION`].

/// The radius of the Earth, as in CESM \[m\].
pub const EARTH_RADIUS: f64 = 6.37122e6;
/// The heat that evaporates water \[J/kg\].
pub const LATENT_VAPORIZATION: f64 = 2.501e6;
/// The heat that melts ice \[J/kg\].
pub const LATENT_FUSION: f64 = 3.337e5;
/// The emission of a black body, over the fourth power of its temperature \[W/m²/K⁴\].
pub const STEFAN_BOLTZMANN: f64 = 5.67e-8;
/// 0 °C \[K\].
pub const MELTING_POINT: f64 = 273.15;
/// Where sea water freezes \[°C\].
pub const SEA_FREEZING: f64 = -1.8;
/// The density of sea ice and of glaciers \[kg/m³\].
pub const ICE_DENSITY: f64 = 917.0;
/// The density of snow on sea ice \[kg/m³\].
pub const SNOW_DENSITY: f64 = 330.0;
/// The fresh water that a kilogram of sea ice, of salinity 4, takes from a sea of 34.7 \[kg\].
pub const FRESH_SHARE: f64 = (34.7 - 4.0) / 34.7;
/// \[s\]
pub(crate) const DAY: f64 = 86_400.0;
/// 365 days \[s\].
pub(crate) const YEAR: f64 = 365.0 * DAY;
