//! An energy and moisture balance model with seasons and prescribed winds.

use std::f64::consts::{PI, TAU};

use esmf_core::Result;
use esmf_core::component::Context;
use esmf_time::{Time, TimeInterval, Unit};

use super::cells::{Cells, on_earth};
use super::ports::{Interface, Ports};
use super::surface::saturation;
use super::transport::Transport;
use crate::constants::{
    DAY, EARTH_RADIUS, LATENT_FUSION, LATENT_VAPORIZATION, MELTING_POINT, STEFAN_BOLTZMANN,
};
use crate::driver::{Books, Model, Quantity, Setup, Snapshot};

/// Of a column of air \[J/m²/K\].
const HEAT_CAPACITY: f64 = 1e7;
/// Longwave to space is `A + B * celsius` \[W/m², W/m²/K\], with North's values.
const OUTGOING: (f64, f64) = (203.3, 2.09);
/// Of the sky as the ground sees it \[1\].
const EMISSIVITY: f64 = 0.86;
/// The shares of sunlight that the air absorbs, and that reach the ground \[1\].
const ABSORBED: f64 = 0.205;
const TRANSMITTED: f64 = 0.55;
/// The bands of sunlight at the ground, with their shares.
const BANDS: [(&str, f64); 4] =
    [("Faxa_swvdr", 0.3), ("Faxa_swvdf", 0.2), ("Faxa_swndr", 0.35), ("Faxa_swndf", 0.15)];
/// The column's vapour over that in a cubic metre at the ground \[m\].
const VAPOUR_HEIGHT: f64 = 2200.0;
/// Vapour above this relative humidity falls out, in this time \[s\].
const RAINY_HUMIDITY: f64 = 0.7;
const RAIN_TIME: f64 = 2.0 * DAY;
/// \[kg/m³\]
const DENSITY: f64 = 1.2;
/// \[m/s\]
const GUST: f64 = 5.0;

/// One layer of air that holds heat and vapour, which winds carry and eddies spread.
pub struct Atmosphere {
    ports: Ports,
    air: EnergyBalance,
    /// \[W/m²\]
    solar_constant: f64,
    /// \[rad\]
    obliquity: f64,
    /// \[kg/m²\]
    vapour: Vec<f64>,
    /// Since the start, the net and gross radiation at the top \[J/m²\], and the gross water at the
    /// ground \[kg/m²\].
    crossed: Vec<[f64; 3]>,
}

/// North's equation: heating, emission to space, and transport.
struct EnergyBalance {
    cells: Cells,
    transport: Transport,
    celsius: Vec<f64>,
}

impl EnergyBalance {
    /// `diffusion` is North's D \[W/m²/K\], and `wind` the trade wind at the equator \[m/s\].
    fn new(cells: Cells, diffusion: f64, wind: f64) -> Self {
        let diffusivity = diffusion * EARTH_RADIUS * EARTH_RADIUS / HEAT_CAPACITY;
        let transport = Transport::new(&cells, diffusivity, |at| {
            let latitude = at.z.clamp(-1.0, 1.0).asin();
            wind * EARTH_RADIUS * ((4.0 * latitude).sin() / 8.0 + (2.0 * latitude).sin() / 4.0)
        });
        let celsius = cells.sines_of_latitude().map(|x| 27.0 - 40.0 * x * x).collect();
        Self { cells, transport, celsius }
    }

    /// Advances by `step` \[s\] under `heating` \[W/m²\], and returns the emission to space \[W/m²\].
    fn advance(&mut self, heating: &[f64], step: f64) -> Result<Vec<f64>> {
        let emission: Vec<f64> = self.celsius.iter().map(|t| OUTGOING.0 + OUTGOING.1 * t).collect();
        for (cell, celsius) in self.celsius.iter_mut().enumerate() {
            *celsius += (heating[cell] - emission[cell]) * step / HEAT_CAPACITY;
        }
        self.transport.carry(&self.cells, &mut self.celsius, step)?;
        Ok(emission)
    }
}

/// Returns the day's mean sunlight over the solar constant, on a circular orbit.
fn insolation(sine_of_latitude: f64, sine_of_declination: f64) -> f64 {
    let sines = sine_of_latitude * sine_of_declination;
    let cosines = ((1.0 - sine_of_latitude.powi(2)) * (1.0 - sine_of_declination.powi(2))).sqrt();
    if sines.abs() >= cosines {
        return sines.max(0.0);
    }
    let sunset = -sines / cosines;
    (sunset.acos() * sines + cosines * (1.0 - sunset * sunset).sqrt()) / PI
}

impl Atmosphere {
    pub(super) const GRID: &str = "4x4";

    pub(super) fn interface() -> Interface {
        Interface::new(
            "Faxx_swnet Faxx_lwup Faxx_sen Faxx_lat Faxx_evap",
            "Sx_t",
            "Sa_tbot Sa_ptem Sa_shum Sa_dens Sa_z Sa_u Sa_v Sa_gust Faxa_lwdn Faxa_rain Faxa_snow \
             Faxa_swvdr Faxa_swvdf Faxa_swndr Faxa_swndf",
        )
    }

    /// Builds the model from its options. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        setup.limit_step(DAY);
        let wind = setup.number("wind", 6.0, -100.0..=100.0)?;
        let diffusion = setup.number("diffusion", 0.36, 0.0..=10.0)?;
        let grid = on_earth(setup, setup.grid(Self::GRID)?)?;
        // The air is everywhere, whatever the grid's file says of land and sea.
        let grid = grid.with_mask(vec![1; grid.distgrid().owned_len()])?;
        let air = EnergyBalance::new(Cells::new(&grid)?, diffusion, wind);
        let saturated = |celsius: &f64| VAPOUR_HEIGHT * saturation(celsius + MELTING_POINT);
        let model = Self {
            ports: Ports::advertise(setup, &grid, &Self::interface())?,
            solar_constant: setup.number("solarConstant", 1361.0, 0.0..=3000.0)?,
            obliquity: setup.number("obliquity", 23.44, 0.0..=90.0)?.to_radians(),
            vapour: air.celsius.iter().map(|celsius| 0.8 * saturated(celsius)).collect(),
            crossed: vec![[0.0; 3]; air.cells.len()],
            air,
        };
        let latitudes = model.air.cells.sines_of_latitude().map(f64::asin);
        model.ports.export("Sa_u", latitudes.map(|lat| -wind * (3.0 * lat).cos() * lat.cos()))?;
        for (name, value) in [("Sa_dens", DENSITY), ("Sa_z", 10.0), ("Sa_gust", GUST)] {
            model.ports.export(name, vec![value; model.vapour.len()])?;
        }
        model.export(setup.start_time())?;
        Ok(model)
    }

    /// Exports the state, and the fluxes that the air will give up during the step from `time`.
    fn export(&self, time: Time) -> Result<()> {
        let Self { ports, air, vapour, .. } = self;
        let kelvin = || air.celsius.iter().map(|celsius| celsius + MELTING_POINT);
        ports.export("Sa_tbot", kelvin())?;
        ports.export("Sa_ptem", kelvin())?;
        ports.export("Sa_shum", vapour.iter().map(|mass| mass / (VAPOUR_HEIGHT * DENSITY)))?;
        ports.export(
            "Faxa_lwdn",
            kelvin().map(|t| EMISSIVITY * STEFAN_BOLTZMANN * (t * t) * (t * t)),
        )?;
        let falling = kelvin().zip(vapour).map(|(kelvin, mass)| {
            let rate =
                (mass - RAINY_HUMIDITY * VAPOUR_HEIGHT * saturation(kelvin)).max(0.0) / RAIN_TIME;
            let snow = rate * ((MELTING_POINT + 1.0 - kelvin) / 4.0).clamp(0.0, 1.0);
            (rate - snow, snow)
        });
        let (rain, snow): (Vec<f64>, Vec<f64>) = falling.unzip();
        ports.export("Faxa_rain", rain)?;
        ports.export("Faxa_snow", snow)?;

        const EQUINOX: f64 = 79.0 / 365.25;
        let declination = self.obliquity.sin() * (TAU * (year_fraction(time)? - EQUINOX)).sin();
        let at_ground = |x| TRANSMITTED * self.solar_constant * insolation(x, declination);
        let sunlight: Vec<f64> = air.cells.sines_of_latitude().map(at_ground).collect();
        BANDS.iter().try_for_each(|(name, share)| {
            ports.export(name, sunlight.iter().map(|all| share * all))
        })
    }
}

fn year_fraction(time: Time) -> Result<f64> {
    let new_year = time.start_of(Unit::Year)?;
    let year = new_year.checked_add(TimeInterval::years(1))?.checked_since(new_year)?;
    Ok(time.checked_since(new_year)?.checked_ratio(year)?)
}

impl Model for Atmosphere {
    fn run(&mut self, cx: &Context) -> Result<()> {
        let step = cx.clock().time_step().as_seconds()?;
        let imports = self.ports.imports()?;
        let [shortwave, longwave_up, sensible, latent, evaporation] =
            imports.several(["Faxx_swnet", "Faxx_lwup", "Faxx_sen", "Faxx_lat", "Faxx_evap"])?;
        let exported = |name| self.ports.exported(name);
        let (rain, snow) = (exported("Faxa_rain")?, exported("Faxa_snow")?);
        let (longwave_down, first_band) = (exported("Faxa_lwdn")?, exported(BANDS[0].0)?);
        let absorbed = |cell: usize| first_band[cell] * (ABSORBED / (TRANSMITTED * BANDS[0].1));
        let to_ground = |cell: usize| rain[cell] + snow[cell] + evaporation[cell];
        let heating: Vec<f64> = (0..self.vapour.len())
            .map(|cell| {
                let lost = longwave_down[cell] + longwave_up[cell] + sensible[cell] + latent[cell];
                absorbed(cell) - lost
                    + LATENT_VAPORIZATION * to_ground(cell)
                    + LATENT_FUSION * snow[cell]
            })
            .collect();
        let emission = self.air.advance(&heating, step)?;
        for (cell, [net, gross, water]) in self.crossed.iter_mut().enumerate() {
            self.vapour[cell] -= to_ground(cell) * step;
            // Sunlight that the ground reflects goes back to space, so only what stays has entered.
            let sunlight = absorbed(cell) + shortwave[cell];
            *net += (sunlight - emission[cell]) * step;
            *gross += (sunlight.abs() + emission[cell].abs()) * step;
            *water += (rain[cell] + snow[cell] + evaporation[cell].abs()) * step;
        }
        self.air.transport.carry(&self.air.cells, &mut self.vapour, step)?;
        self.export(cx.clock().next_time()?)
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        let grid = &self.air.cells.geom;
        snapshot.cells("temperature", grid, &mut self.air.celsius)?;
        snapshot.cells("vapour", grid, &mut self.vapour)?;
        snapshot.cells("crossed", grid, &mut self.crossed)
    }

    fn books(&self) -> Option<Books> {
        let mut books = Books::default();
        for (cell, area) in self.air.cells.areas.iter().enumerate() {
            let [net, gross, water] = self.crossed[cell];
            books.hold(Quantity::Heat, area * HEAT_CAPACITY * self.air.celsius[cell]);
            books.hold(Quantity::Heat, area * LATENT_VAPORIZATION * self.vapour[cell]);
            books.hold(Quantity::Water, area * self.vapour[cell]);
            books.cross(Quantity::Heat, area * net, area * gross);
            books.cross(Quantity::Water, 0.0, area * water);
        }
        Some(books)
    }
}

#[cfg(test)]
mod tests {
    use esmf_core::geometry::Geom;
    use esmf_core::vm::Vm;

    use super::*;

    #[test]
    fn the_steady_state_is_the_one_that_north_found() {
        let cells = Cells::new(&Geom::named(&Vm::single(), "4x4").unwrap()).unwrap();
        let p2 = |x: f64| (3.0 * x * x - 1.0) / 2.0;
        let p4 = |x: f64| (35.0 * x.powi(4) - 30.0 * x * x + 3.0) / 8.0;
        let sines: Vec<f64> = cells.sines_of_latitude().collect();
        let heating: Vec<f64> = sines
            .iter()
            .map(|&x| 340.0 * (1.0 - 0.477 * p2(x)) * (0.681 - 0.202 * p2(x)))
            .collect();
        let mut air = EnergyBalance::new(cells, 0.649, 6.0);
        // The error of splitting heating from transport goes with the step, so the last are short.
        for (steps, step) in [(400, DAY), (1200, DAY / 24.0)] {
            (0..steps).for_each(|_| drop(air.advance(&heating, step).unwrap()));
        }
        for (&x, celsius) in sines.iter().zip(&air.celsius) {
            let exact = 16.646924 - 28.369732 * p2(x) + 1.117995 * p4(x);
            assert!((celsius - exact).abs() < 0.1, "{celsius} is not {exact} at {x}");
        }
    }

    #[test]
    fn the_globe_gets_a_quarter_of_the_solar_constant_in_every_season() {
        for declination in [0.0, 0.2, -0.4] {
            let sum: f64 = (0..2000)
                .map(|k| insolation((f64::from(k) + 0.5) / 1000.0 - 1.0, declination))
                .sum();
            assert!((sum / 2000.0 - 0.25).abs() < 1e-5);
        }
    }
}
