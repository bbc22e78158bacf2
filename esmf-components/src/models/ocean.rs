//! A slab ocean with gyres, frazil ice and melting under ice shelves.

use esmf_core::Result;
use esmf_core::component::Context;

use super::cells::{Cells, on_earth};
use super::coastline::{unmasked, with_sea_mask};
use super::ports::{Interface, Ports};
use super::shelf_melt::ShelfMelt;
use super::transport::Transport;
use crate::constants::{
    DAY, EARTH_RADIUS, FRESH_SHARE, LATENT_FUSION, MELTING_POINT, SEA_FREEZING,
};
use crate::driver::{Books, Model, Quantity, Setup, Snapshot};
use crate::mapping::add_scaled;

/// \[kg/m³\]
const DENSITY: f64 = 1026.0;
/// \[J/kg/K\]
const SPECIFIC_HEAT: f64 = 3996.0;
/// \[g/kg\]
const SALINITY: f64 = 34.7;
/// The imports that bring heat \[W/m²\], water \[kg/m²/s\], and ice that must be melted \[kg/m²/s\].
const HEAT: [&str; 6] =
    ["Foxx_swnet", "Faxa_lwdn", "Foxx_lwup", "Foxx_sen", "Foxx_lat", "Fioi_melth"];
const WATER: [&str; 4] = ["Faxa_rain", "Foxx_evap", "Foxx_rofl", "Fioi_meltw"];
const FROZEN: [&str; 2] = ["Faxa_snow", "Foxx_rofi"];

/// A well-mixed layer of fixed depth. It freezes rather than cool below its freezing point.
pub struct Ocean {
    ports: Ports,
    cells: Cells,
    transport: Transport,
    melting: ShelfMelt,
    /// Of the layer \[kg/m²\].
    mass: f64,
    celsius: Vec<f64>,
    /// Gained since the start \[kg/m²\].
    fresh_water: Vec<f64>,
}

impl Ocean {
    pub(super) const GRID: &str = "3x3";

    pub(super) fn interface() -> Interface {
        Interface::new(
            "Foxx_swnet Faxa_lwdn Foxx_lwup Foxx_sen Foxx_lat Foxx_evap Faxa_rain Faxa_snow",
            "Fioi_melth Fioi_meltw Foxx_rofl Foxx_rofi Sg_shelf Sg_base",
            "So_t So_s So_omask Fioo_q Fogo_shelfmelt",
        )
    }

    /// Builds the model from its options. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let depth = setup.number("depth", 50.0, 1.0..=11_000.0)?;
        // Fluxes come from the temperature of the step before, so a thin slab would overshoot.
        setup.limit_step(0.2 * DAY * depth);
        let current = setup.number("current", 0.03, -10.0..=10.0)?;
        let diffusivity = setup.number("diffusivity", 2e4, 0.0..=1e7)?;
        let initial = setup.option::<f64>("initialTemperature")?;
        let initial = initial
            .map(|given| setup.number("initialTemperature", given, 270.0..=373.0))
            .transpose()?;
        let grid = with_sea_mask(&on_earth(setup, setup.grid(Self::GRID)?)?, setup)?;
        let cells = Cells::new(&grid)?;
        // Westward at the equator and eastward near 45°; the coasts close the gyres.
        let transport = Transport::new(&cells, diffusivity, |at| {
            let latitude = at.z.clamp(-1.0, 1.0).asin();
            current * EARTH_RADIUS / 4.0 * (4.0 * latitude).sin() * latitude.cos().powi(2)
        });
        let climate = |x: f64| (28.0 - 36.0 * x * x).max(SEA_FREEZING);
        let start = |x| initial.map_or(climate(x), |kelvin| kelvin - MELTING_POINT);
        let model = Self {
            ports: Ports::advertise(setup, &grid, &Self::interface())?,
            melting: setup.option("shelfMelt")?.unwrap_or_default(),
            mass: DENSITY * depth,
            celsius: cells.sines_of_latitude().map(start).collect(),
            fresh_water: vec![0.0; cells.len()],
            cells,
            transport,
        };
        model.ports.export("So_omask", unmasked(&grid))?;
        model.export_state()?;
        Ok(model)
    }

    fn salinity(&self, cell: usize) -> f64 {
        SALINITY * (-self.fresh_water[cell] / self.mass).exp()
    }

    fn export_state(&self) -> Result<()> {
        self.ports.export("So_t", self.celsius.iter().map(|celsius| celsius + MELTING_POINT))?;
        self.ports.export("So_s", (0..self.cells.len()).map(|cell| self.salinity(cell)))
    }

    fn sea_cells(&self) -> impl Iterator<Item = usize> + use<> {
        let sea = unmasked(&self.cells.geom);
        (0..sea.len()).filter(move |&cell| sea[cell] > 0.0)
    }
}

impl Model for Ocean {
    fn run(&mut self, cx: &Context) -> Result<()> {
        let step = cx.clock().time_step().as_seconds()?;
        let imports = self.ports.imports()?;
        let total = |names: &[&str]| {
            let mut sum = vec![0.0; self.cells.len()];
            names.iter().try_for_each(|name| {
                imports.get(name).map(|flux| add_scaled(&mut sum, 1.0, flux))
            })?;
            Result::<_>::Ok(sum)
        };
        let (heat, water, frozen) = (total(&HEAT)?, total(&WATER)?, total(&FROZEN)?);
        let [shelf, base] = imports.several(["Sg_shelf", "Sg_base"])?;
        let capacity = self.mass * SPECIFIC_HEAT;
        let (mut melt, mut freezing) = (vec![0.0; self.cells.len()], vec![0.0; self.cells.len()]);
        for cell in self.sea_cells() {
            if shelf[cell] > 0.0 {
                melt[cell] = shelf[cell]
                    * self.melting.rate(self.celsius[cell], self.salinity(cell), -base[cell]);
            }
            let ice = frozen[cell] + melt[cell];
            self.celsius[cell] += (heat[cell] - LATENT_FUSION * ice) * step / capacity;
            let supercooling = (SEA_FREEZING - self.celsius[cell]).max(0.0);
            self.celsius[cell] += supercooling;
            freezing[cell] = supercooling * capacity / step;
            self.fresh_water[cell] +=
                (water[cell] + ice - FRESH_SHARE * freezing[cell] / LATENT_FUSION) * step;
        }
        self.transport.carry(&self.cells, &mut self.celsius, step)?;
        self.transport.carry(&self.cells, &mut self.fresh_water, step)?;
        self.ports.export("Fioo_q", freezing)?;
        self.ports.export("Fogo_shelfmelt", melt)?;
        self.export_state()
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.cells("temperature", &self.cells.geom, &mut self.celsius)?;
        snapshot.cells("fresh_water", &self.cells.geom, &mut self.fresh_water)
    }

    fn books(&self) -> Option<Books> {
        let mut books = Books::default();
        for cell in self.sea_cells() {
            let area = self.cells.areas[cell];
            books.hold(Quantity::Heat, area * self.mass * SPECIFIC_HEAT * self.celsius[cell]);
            books.hold(Quantity::Water, area * self.fresh_water[cell]);
        }
        Some(books)
    }
}
