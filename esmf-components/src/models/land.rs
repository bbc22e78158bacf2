//! A bucket of soil water under a snow pack, with an ice sheet's mass balance by elevation class.

use esmf_core::Result;
use esmf_core::component::Context;
use esmf_core::geometry::Geom;

use super::cells::{areas, on_earth};
use super::ports::{Interface, Ports};
use super::surface::{WEATHER, Weather};
use crate::constants::{DAY, LATENT_FUSION, LATENT_VAPORIZATION, MELTING_POINT};
use crate::driver::{Books, Model, Quantity, Setup, Snapshot};
use crate::mediator::{ElevationClasses, Settings};

/// Of the soil that follows the seasons \[J/m²/K\].
const HEAT_CAPACITY: f64 = 2e6;
/// Snow beyond this leaves as frozen runoff \[kg/m²\].
const DEEPEST_SNOW: f64 = 1000.0;
/// \[K/m\]
const LAPSE_RATE: f64 = 0.0065;
/// Melt of an ice sheet for each degree of the air above 0 °C \[kg/m²/s/K\].
const DEGREE_DAY_MELT: f64 = 5.0 / DAY;

/// Land that evaporates less as it dries, drains slowly, and overflows when full.
pub struct Land {
    ports: Ports,
    grid: Geom,
    bucket: Bucket,
    classes: ElevationClasses,
    /// \[m²\]
    areas: Vec<f64>,
    /// The share of land in each cell, which the mediator knows.
    fractions: Vec<f64>,
    soil: Vec<Soil>,
}

#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Soil {
    celsius: f64,
    /// \[kg/m²\]
    water: f64,
    /// \[kg/m²\]
    snow: f64,
}

#[derive(Clone, Copy)]
struct Bucket {
    /// \[kg/m²\]
    capacity: f64,
    /// \[s\]
    drainage_time: f64,
}

/// The part of a cell that an ice sheet covers, and what melts there \[kg/m²/s of the whole cell\].
#[derive(Clone, Copy, Default)]
struct Glacier {
    share: f64,
    melt: f64,
}

/// The exports that [`Soil::advance`] returns, in its order.
const FLUXES: [&str; 7] =
    ["Fall_swnet", "Fall_lwup", "Fall_sen", "Fall_lat", "Fall_evap", "Flrl_rofl", "Flrl_rofi"];

impl Bucket {
    /// Returns the water left after `step` of steady `inflow`; the rest has run off.
    fn fill(self, water: f64, inflow: f64, step: f64) -> f64 {
        let balance = inflow * self.drainage_time;
        let left = water - (balance - water) * (-step / self.drainage_time).exp_m1();
        left.max(0.0).min(self.capacity).min(water + inflow * step)
    }
}

impl Soil {
    fn advance(
        &mut self,
        bucket: Bucket,
        weather: &Weather,
        glacier: Glacier,
        step: f64,
    ) -> [f64; 7] {
        let cover = (self.snow / (self.snow + 20.0)).max(glacier.share);
        let shortwave = weather.shortwave * (1.0 - (0.2 + 0.55 * cover));
        let wetness = (self.water / (0.75 * bucket.capacity)).clamp(0.0, 1.0);
        let exchange = weather.exchange(self.celsius, wetness);
        let air = exchange.heat();
        let heating = shortwave + weather.longwave + air.value - LATENT_FUSION * glacier.melt;

        // Snow on the ice sheet becomes its ice; elsewhere it lies until the ground reaches 0 °C.
        self.snow += weather.snow * (1.0 - glacier.share) * step;
        let inertia = HEAT_CAPACITY / step + air.damping;
        let spare = (heating + inertia * self.celsius).max(0.0);
        let melted = self.snow.min(spare * step / LATENT_FUSION);
        let warming = (heating - LATENT_FUSION * melted / step) / inertia;
        let excess = (self.snow - melted - DEEPEST_SNOW).max(0.0);
        self.snow -= melted + excess;

        // Dry soil keeps the heat that it cannot spend on evaporation.
        let demand = exchange.evaporation.after(warming);
        let supply = weather.rain + melted / step + glacier.melt;
        let evaporation = demand.max(-(self.water / step + supply));
        self.celsius +=
            warming + LATENT_VAPORIZATION * (evaporation - demand) * step / HEAT_CAPACITY;
        let (before, inflow) = (self.water, supply + evaporation);
        self.water = bucket.fill(before, inflow, step);
        [
            shortwave,
            exchange.longwave_up.after(warming),
            exchange.sensible.after(warming),
            LATENT_VAPORIZATION * evaporation,
            evaporation,
            inflow + (before - self.water) / step,
            excess / step,
        ]
    }
}

impl Land {
    pub(super) fn interface(classes: &ElevationClasses) -> Interface {
        let mut interface = Interface::new(
            &format!("{} Sf_lfrac", WEATHER.join(" ")),
            "Sa_gust",
            &format!("Sl_t Sl_water Sl_snow {}", FLUXES.join(" ")),
        );
        interface
            .optional
            .extend(["Sg_frac", "Sg_topo"].iter().flat_map(|stem| classes.names(stem)));
        interface.exports.extend(
            ["Ss_tsrf", "Ss_topo", "Fgss_qice"].iter().flat_map(|stem| classes.names(stem)),
        );
        interface
    }

    /// Builds the model from its options, and the mediator's `glc_nec`. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let bucket = Bucket {
            capacity: setup.number("capacity", 150.0, 1.0..=1e5)?,
            drainage_time: setup.number("drainageDays", 100.0, 0.01..=1e9)? * DAY,
        };
        let classes = Settings::of_application(setup)?.classes;
        let grid = on_earth(setup, setup.grid(super::Atmosphere::GRID)?)?;
        let areas = areas(&grid)?;
        let start = |latitude: &f64| Soil {
            celsius: 27.0 - 40.0 * latitude.to_radians().sin().powi(2),
            water: bucket.capacity / 2.0,
            snow: 0.0,
        };
        let model = Self {
            ports: Ports::advertise(setup, &grid, &Self::interface(&classes))?,
            soil: crate::places::degrees(&grid, 1)?.iter().map(start).collect(),
            fractions: vec![0.0; areas.len()],
            grid,
            bucket,
            classes,
            areas,
        };
        model.export_state()?;
        Ok(model)
    }

    fn export_state(&self) -> Result<()> {
        self.ports.export("Sl_t", self.soil.iter().map(|soil| soil.celsius + MELTING_POINT))?;
        self.ports.export("Sl_water", self.soil.iter().map(|soil| soil.water))?;
        self.ports.export("Sl_snow", self.soil.iter().map(|soil| soil.snow))
    }
}

impl Model for Land {
    fn start(&mut self, _: &Context) -> Result<()> {
        self.fractions = self.ports.imports()?.get("Sf_lfrac")?.to_vec();
        Ok(())
    }

    fn run(&mut self, cx: &Context) -> Result<()> {
        let step = cx.clock().time_step().as_seconds()?;
        let imports = self.ports.imports()?;
        let weather: Vec<Weather> = (0..self.soil.len()).map(Weather::reader(&imports)?).collect();
        let mut glaciers = vec![Glacier::default(); weather.len()];
        for class in 0..self.classes.count() {
            let name = |stem: &str| format!("{stem}{:02}", class + 1);
            let (shares, heights) =
                (imports.get(&name("Sg_frac"))?, imports.get(&name("Sg_topo"))?);
            let celsius = |cell: usize| weather[cell].temperature - LAPSE_RATE * heights[cell];
            let melt = |cell: usize| DEGREE_DAY_MELT * celsius(cell).max(0.0);
            for (cell, glacier) in glaciers.iter_mut().enumerate() {
                glacier.share += shares[cell];
                glacier.melt += shares[cell] * melt(cell);
            }
            let cells = 0..weather.len();
            self.ports.export(
                &name("Ss_tsrf"),
                cells.clone().map(|cell| celsius(cell).min(0.0) + MELTING_POINT),
            )?;
            self.ports.export(&name("Ss_topo"), heights.iter().copied())?;
            self.ports
                .export(&name("Fgss_qice"), cells.map(|cell| weather[cell].snow - melt(cell)))?;
        }
        let mut fluxes = vec![[0.0; FLUXES.len()]; weather.len()];
        for (cell, soil) in
            self.soil.iter_mut().enumerate().filter(|(cell, _)| self.fractions[*cell] > 0.0)
        {
            fluxes[cell] = soil.advance(self.bucket, &weather[cell], glaciers[cell], step);
        }
        for (which, name) in FLUXES.iter().enumerate() {
            self.ports.export(name, fluxes.iter().map(|cell| cell[which]))?;
        }
        self.export_state()
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.cells("soil", &self.grid, &mut self.soil)
    }

    fn books(&self) -> Option<Books> {
        let mut books = Books::default();
        for (cell, soil) in self.soil.iter().enumerate() {
            let area = self.areas[cell] * self.fractions[cell];
            books.hold(
                Quantity::Heat,
                area * (HEAT_CAPACITY * soil.celsius - LATENT_FUSION * soil.snow),
            );
            books.hold(Quantity::Water, area * (soil.water + soil.snow));
        }
        Some(books)
    }

    fn coverage(&self) -> Option<&[f64]> {
        Some(&self.fractions)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_drains_exponentially_and_overflows_when_full() {
        let bucket = Bucket { capacity: 150.0, drainage_time: 20.0 * DAY };
        // In still air nothing evaporates.
        let after_30_days = |rain_a_day: f64| {
            let weather = Weather { longwave: 400.0, rain: rain_a_day / DAY, ..Weather::default() };
            let mut soil = Soil { celsius: 15.0, water: 100.0, snow: 0.0 };
            let runoff: f64 = (0..30)
                .map(|_| soil.advance(bucket, &weather, Glacier::default(), DAY)[5] * DAY)
                .sum();
            assert!((soil.water + runoff - 100.0 - 30.0 * rain_a_day).abs() < 1e-11);
            soil.water
        };
        assert!((after_30_days(0.0) - 100.0 * (-1.5f64).exp()).abs() < 1e-11);
        assert!((after_30_days(2.0) - (40.0 + 60.0 * (-1.5f64).exp())).abs() < 1e-11);
        assert_eq!(after_30_days(50.0), 150.0);
    }
}
