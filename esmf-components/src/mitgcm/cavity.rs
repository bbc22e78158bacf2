//! The ocean side: a layer of water under the ice, which melting cools and freshens, and which
//! the deep water renews.

use esmf_core::field::Field;
use esmf_core::geometry::{Geom, Grid, Stagger};
use esmf_core::{Result, bail};
use serde::{Deserialize, Serialize};

use super::machine::Party;
use super::protocol::{Message, NO_ICE, SAME_TIME};
use super::shelf::MOST_CELLS;
use super::transfer::{gather, scatter, total};
use crate::constants::{DAY, LATENT_FUSION};
use crate::driver::{Books, Quantity, Setup, Snapshot};
use crate::models::{ShelfMelt, cell_areas};

/// Of a layer of 30 m \[kg/m²\].
const LAYER_MASS: f64 = 30.0 * 1030.0;
/// \[J/kg/K\]
const HEAT_CAPACITY: f64 = 3974.0;
/// The time in which deep water replaces the layer \[s\].
const RENEWAL: f64 = 2.0 * DAY;
/// Ice that is nearer to the floor rests on it \[m\].
const THINNEST_CAVITY: f64 = 1.0;

/// The map `ocean`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct Settings {
    cells: [usize; 2],
    /// The western and eastern edge \[°\].
    longitudes: [f64; 2],
    /// The southern and northern edge \[°\].
    latitudes: [f64; 2],
    /// Above sea level \[m\].
    floor: f64,
    /// Of the deep water \[°C\].
    temperature: f64,
    /// Of the deep water \[g/kg\].
    salinity: f64,
    /// \[s\]
    step: u32,
    #[serde(default)]
    melt: ShelfMelt,
    /// The ocean's own base, for its first step \[m\].
    first_base: Option<f64>,
}

/// What a restart needs besides the water.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    /// \[s\]
    time: f64,
    /// All the melt that has been sent \[kg\].
    sent: f64,
}

pub(super) struct Cavity {
    settings: Settings,
    grid: Geom,
    /// \[m²\]
    areas: Vec<f64>,
    /// Temperature \[°C\] and salinity \[g/kg\].
    water: Vec<[f64; 2]>,
    /// As last received, with 0 for no ice \[m\].
    base: Vec<f64>,
    /// The mean of the last interval \[kg/m²/s\].
    melt: Vec<f64>,
    progress: Progress,
    /// \[s\]
    interval: f64,
    exports: [Field<f64>; 3],
}

impl Settings {
    fn check(&self) -> Result<()> {
        let ([west, east], [south, north]) = (self.longitudes, self.latitudes);
        let [nx, ny] = self.cells.map(|len| len as f64);
        let rules = [
            (
                nx.min(ny) >= 2.0 && nx * ny <= MOST_CELLS,
                "`cells` must be 2 or more each way, and at most 2.5e8 in all",
            ),
            (west < east && east - west <= 360.0, "`longitudes` must go east, by at most 360°"),
            (
                -90.0 <= south && south < north && north <= 90.0,
                "`latitudes` must go north, within ±90°",
            ),
            ((-12e3..0.0).contains(&self.floor), "`floor` must be from -12000 to 0 m"),
            ((-5.0..=40.0).contains(&self.temperature), "`temperature` must be from -5 to 40 °C"),
            ((0.0..=50.0).contains(&self.salinity), "`salinity` must be from 0 to 50 g/kg"),
            ((1..=86_400).contains(&self.step), "`step` must be from 1 to 86400 s"),
            (
                self.first_base.is_none_or(|base| (self.floor..=0.0).contains(&base)),
                "`firstBase` must be from `floor` to 0 m",
            ),
        ];
        match rules.iter().find(|(holds, _)| !holds) {
            Some((_, rule)) => bail!(OutOfRange, "{rule}"),
            None => Ok(()),
        }
    }

    /// Advances one cell by a step, and returns its melt \[kg/m²/s\].
    fn advance(&self, [temperature, salinity]: &mut [f64; 2], base: f64) -> f64 {
        let is_afloat = base < 0.0 && base > self.floor + THINNEST_CAVITY;
        let melt = if is_afloat { self.melt.rate(*temperature, *salinity, -base) } else { 0.0 };
        let step = f64::from(self.step);
        let (diluted, renewed) = (melt * step / LAYER_MASS, step / RENEWAL);
        let cooled = *temperature - diluted * LATENT_FUSION / HEAT_CAPACITY;
        *temperature = (cooled + renewed * self.temperature) / (1.0 + renewed);
        *salinity = (*salinity + renewed * self.salinity) / (1.0 + renewed + diluted);
        melt
    }
}

impl Cavity {
    /// Collective.
    pub fn new(setup: &Setup, settings: Settings) -> Result<Self> {
        settings.check()?;
        let [lower, upper] = [0, 1].map(|end| [settings.longitudes[end], settings.latitudes[end]]);
        let grid = Grid::uniform(&settings.cells, &lower, &upper)
            .staggers(&[Stagger::Center, Stagger::Corner])
            .create(setup.vm())?;
        let grid = Geom::from(&grid);
        let areas = cell_areas(&grid)?;
        let export = |name, units| setup.export(name, units, &grid);
        Ok(Self {
            exports: [
                export("ocean_temperature", "degC")?,
                export("ocean_base", "m")?,
                export("ocean_melt", "kg m-2 s-1")?,
            ],
            water: vec![[settings.temperature, settings.salinity]; areas.len()],
            base: vec![0.0; areas.len()],
            melt: vec![0.0; areas.len()],
            progress: Progress::default(),
            interval: 0.0,
            settings,
            grid,
            areas,
        })
    }
}

impl Party for Cavity {
    fn prepare(&mut self, interval: f64) -> Result<()> {
        let step = self.settings.step;
        if interval % f64::from(step) != 0.0 {
            bail!(
                InvalidArgument,
                "the coupling interval of {interval} s is no multiple of the ocean's step of {step} s"
            );
        }
        self.interval = interval;
        Ok(())
    }

    fn cell_count(&self) -> usize {
        self.settings.cells[0] * self.settings.cells[1]
    }

    fn compose(&mut self, message: Message) -> Result<Vec<f64>> {
        let own: Vec<f64> = match message {
            Message::Nx => return Ok(vec![self.settings.cells[0] as f64]),
            Message::Ny => return Ok(vec![self.settings.cells[1] as f64]),
            Message::OceanModelTime => return Ok(vec![self.progress.time]),
            Message::XC => {
                let wrapped = |x: &f64| x - 360.0 * ((x + 180.0) / 360.0).floor();
                self.grid.coordinates(0)?.iter().map(wrapped).collect()
            }
            Message::YC => self.grid.coordinates(1)?.into_owned(),
            _ => {
                self.progress.sent +=
                    total(self.grid.vm(), &self.melt, &self.areas)? * self.interval;
                self.melt.iter().map(|melt| -melt).collect()
            }
        };
        gather(self.grid.distgrid(), &own)
    }

    fn accept(&mut self, message: Message, values: Vec<f64>) -> Result<()> {
        let (time, interval) = (self.progress.time, self.interval);
        let is = |expected: f64| (values[0] - expected).abs() <= SAME_TIME;
        match message {
            Message::CouplingTime if !is(interval) => bail!(
                Mismatch,
                "the ice couples every {} s, but the ocean's `timeStep` is {interval} s",
                values[0]
            ),
            // ISSM itself advances its clock before it sends.
            Message::IceModelTime if !is(time) && !is(time - interval) => bail!(
                Mismatch,
                "the ice is at {} s, but the ocean is at {time} s, and may lead by 0 or {interval} s",
                values[0]
            ),
            Message::IceBase => {
                let known = |&base: &f64| if base >= NO_ICE - 1.0 { 0.0 } else { base };
                self.base = scatter(self.grid.distgrid(), &values)?.iter().map(known).collect();
            }
            _ => {}
        }
        Ok(())
    }

    fn integrate(&mut self) -> Result<()> {
        let settings = &self.settings;
        let steps = (self.interval / f64::from(settings.step)) as u64;
        let first_base = settings.first_base.filter(|_| self.progress.time == 0.0);
        for ((water, &base), melt) in self.water.iter_mut().zip(&self.base).zip(&mut self.melt) {
            let base_in = |step: u64| first_base.filter(|_| step == 0).unwrap_or(base);
            let sum: f64 = (0..steps).map(|step| settings.advance(water, base_in(step))).sum();
            *melt = sum / steps as f64;
        }
        self.progress.time += self.interval;
        Ok(())
    }

    fn publish(&self) -> Result<()> {
        let [temperature, base, melt] = &self.exports;
        temperature.assign(&self.water.iter().map(|water| water[0]).collect::<Vec<_>>())?;
        base.assign(&self.base)?;
        melt.assign(&self.melt)
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.cells("ocean water", &self.grid, &mut self.water)?;
        snapshot.value("ocean", &mut self.progress)
    }

    fn enter(&self, books: &mut Books) {
        if self.grid.vm().pet() == 0 {
            books.hold(Quantity::Water, self.progress.sent);
            books.cross(Quantity::Water, self.progress.sent, self.progress.sent.abs());
        }
    }
}
