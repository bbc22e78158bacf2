//! Thermodynamic sea ice in five thickness categories.

mod assimilation;
mod column;
mod growth;

use std::path::PathBuf;

use assimilation::Assimilation;
pub(crate) use column::{Bounds, CATEGORIES, Category, Column, ICE_LAYERS};
use esmf_core::atomic_file::AtomicFile;
use esmf_core::component::Context;
use esmf_core::geometry::Geom;
use esmf_core::{Result, ResultExt, bail};
use growth::{Fluxes, Forcing, Material};

use super::cells::{areas, on_earth};
use super::ports::{Interface, Ports};
use super::surface::{WEATHER, Weather};
use crate::constants::{MELTING_POINT, SEA_FREEZING};
use crate::driver::{Books, Model, Quantity, Setup, Snapshot};

/// From the sea into the ice, for each degree above freezing \[W/m²/K\].
const BASAL_EXCHANGE: f64 = 100.0;

type Flux = fn(&Fluxes) -> f64;
const FLUXES: [(&str, Flux); 8] = [
    ("Faii_swnet", |fluxes| fluxes.shortwave),
    ("Faii_lwup", |fluxes| fluxes.longwave_up),
    ("Faii_sen", |fluxes| fluxes.sensible),
    ("Faii_lat", Fluxes::latent),
    ("Faii_evap", |fluxes| fluxes.evaporation),
    ("Fioi_swpen", |fluxes| fluxes.shortwave_to_sea),
    ("Fioi_melth", |fluxes| fluxes.heat_to_sea),
    ("Fioi_meltw", |fluxes| fluxes.water_to_sea),
];

/// Sea ice that grows, melts, and gathers snow and ponds, but does not drift.
pub struct SeaIce {
    ports: Ports,
    grid: Geom,
    bounds: Bounds,
    /// \[m²\]
    areas: Vec<f64>,
    /// The share of sea in each cell, which the ocean knows.
    sea: Vec<f64>,
    columns: Vec<Column>,
    assimilation: Option<Assimilation>,
    /// Where to write the final ice, for an analysis.
    dump: Option<PathBuf>,
}

impl SeaIce {
    pub(super) fn interface() -> Interface {
        let fluxes = FLUXES.map(|flux| flux.0).join(" ");
        Interface::new(
            &format!("{} So_t So_omask", WEATHER.join(" ")),
            "Sa_gust Fioo_q",
            &format!("Si_ifrac Si_t Si_vice Si_vsno Si_vpond Si_age Si_enthalpy {fluxes}"),
        )
    }

    /// Builds the model from its options. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let bounds = match setup.option::<u8>("kcatbound")? {
            None | Some(0) => Bounds::classic(),
            Some(1) => Bounds::ROUND,
            Some(other) => bail!(
                InvalidData,
                "{}: `kcatbound` is {other}, but must be 0 or 1",
                setup.place("kcatbound")
            ),
        };
        let thickest = setup.number("initialThickness", 2.0, 0.0..=20.0)?;
        let grid = on_earth(setup, setup.grid(super::Ocean::GRID)?)?;
        let start = |latitude: &f64| {
            let polar = ((latitude.abs() - 66.0) / 14.0).clamp(0.0, 1.0);
            Column::spread(0.95 * polar.sqrt(), thickest * polar, &bounds)
        };
        let model = Self {
            ports: Ports::advertise(setup, &grid, &Self::interface())?,
            columns: crate::places::degrees(&grid, 1)?.iter().map(start).collect(),
            areas: areas(&grid)?,
            sea: Vec::new(),
            assimilation: Assimilation::new(setup, &grid)?,
            dump: assimilation::optional_path(setup, "iauDump")?,
            grid,
            bounds,
        };
        if let Some(path) = model.dump.as_ref() {
            // Found out now, and not after the run.
            let checked =
                if setup.vm().pet() == 0 { AtomicFile::create(path).map(drop) } else { Ok(()) };
            setup.vm().agree(checked).context(setup.place("iauDump"))?;
        }
        model.export_state()?;
        Ok(model)
    }

    /// Returns the area of sea in each cell \[m²\].
    fn seas(&self) -> impl Iterator<Item = f64> + Clone {
        self.areas.iter().zip(&self.sea).map(|(area, sea)| area * sea)
    }

    fn export_state(&self) -> Result<()> {
        const STATES: [&str; 7] =
            ["Si_ifrac", "Si_t", "Si_age", "Si_vice", "Si_vsno", "Si_vpond", "Si_enthalpy"];
        let summarize = |column: &Column| {
            let area = column.total(|ice| ice.area);
            if area == 0.0 {
                return [0.0, MELTING_POINT + SEA_FREEZING, 0.0, 0.0, 0.0, 0.0, 0.0];
            }
            [
                area,
                MELTING_POINT + column.total(|ice| ice.area * ice.surface_temperature) / area,
                column.total(|ice| ice.area * ice.age) / area,
                column.total(|ice| ice.ice_volume),
                column.total(|ice| ice.snow_volume),
                column.total(|ice| ice.pond_volume),
                column.total(Category::enthalpy),
            ]
        };
        let states: Vec<_> = self.columns.iter().map(summarize).collect();
        let export = |(which, name)| {
            self.ports.export(name, states.iter().map(|cell: &[f64; 7]| cell[which]))
        };
        STATES.into_iter().enumerate().try_for_each(export)
    }
}

impl Model for SeaIce {
    fn start(&mut self, _: &Context) -> Result<()> {
        self.sea = self.ports.imports()?.get("So_omask")?.to_vec();
        for (column, _) in self.columns.iter_mut().zip(&self.sea).filter(|(_, sea)| **sea == 0.0) {
            *column = Column::default();
        }
        self.export_state()
    }

    fn run(&mut self, cx: &Context) -> Result<()> {
        let step = cx.clock().time_step().as_seconds()?;
        let imports = self.ports.imports()?;
        let weather_at = Weather::reader(&imports)?;
        let [sea_kelvin, freezing] = imports.several(["So_t", "Fioo_q"])?;
        let corrected =
            self.assimilation.as_ref().map(|iau| iau.corrected_cells(cx)).transpose()?;
        let mut exported = FLUXES.map(|_| vec![0.0; self.columns.len()]);
        for (cell, column) in
            self.columns.iter_mut().enumerate().filter(|(cell, _)| self.sea[*cell] > 0.0)
        {
            let area = column.total(|ice| ice.area);
            if area > 0.0 {
                let (weather, mut fluxes) = (&weather_at(cell), Fluxes::default());
                let basal_heat =
                    BASAL_EXCHANGE * (sea_kelvin[cell] - MELTING_POINT - SEA_FREEZING).max(0.0);
                for ice in column.0.iter_mut().filter(|ice| ice.area > 0.0) {
                    let exchange = weather.exchange(ice.surface_temperature, 1.0);
                    growth::grow(
                        ice,
                        Material::ICE,
                        &Forcing { weather, exchange, basal_heat, step },
                        &mut fluxes,
                    );
                }
                // The mediator weighs them by the area that the step began with.
                for (values, (_, flux)) in exported.iter_mut().zip(FLUXES) {
                    values[cell] = flux(&fluxes) / area;
                }
            }
            if freezing[cell] > 0.0 {
                column.freeze(freezing[cell] * step);
            }
            let is_corrected = corrected.as_ref().is_some_and(|cells| cells[cell]);
            if (area > 0.0 || freezing[cell] > 0.0) && !is_corrected {
                column.sort(&self.bounds);
            }
        }
        FLUXES
            .iter()
            .zip(exported)
            .try_for_each(|((name, _), values)| self.ports.export(name, values))?;
        if let Some(assimilation) = &mut self.assimilation {
            assimilation.apply(cx, &mut self.columns)?;
        }
        self.export_state()
    }

    fn finalize(&mut self, cx: &Context) -> Result<()> {
        if let Some(assimilation) = &self.assimilation {
            assimilation.report(cx, self.seas())?;
        }
        self.dump
            .as_ref()
            .map_or(Ok(()), |path| assimilation::dump(path, &self.grid, &self.columns, &self.sea))
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        if let Some(assimilation) = &mut self.assimilation {
            assimilation.checkpoint(snapshot, &self.grid)?;
        }
        snapshot.cells("categories", &self.grid, &mut self.columns)
    }

    fn books(&self) -> Option<Books> {
        let mut books = Books::default();
        for ((column, area), sea) in self.columns.iter().zip(&self.areas).zip(&self.sea) {
            books.hold(Quantity::Heat, area * sea * column.total(Category::enthalpy));
            books.hold(Quantity::Water, area * sea * column.total(Category::water));
        }
        if let Some(assimilation) = &self.assimilation {
            assimilation.enter(&mut books, self.seas());
        }
        Some(books)
    }

    fn coverage(&self) -> Option<&[f64]> {
        Some(&self.sea)
    }
}
