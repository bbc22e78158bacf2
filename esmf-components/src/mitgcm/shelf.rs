//! The ice side: a shelf that loses what the ocean melts, and tells it the new base.

use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::{Result, bail, error};
use serde::{Deserialize, Serialize};

use super::machine::Party;
use super::protocol::{Message, SAME_TIME};
use super::transfer::{THINNEST_ICE, Transfer, total};
use crate::constants::ICE_DENSITY;
use crate::driver::{Books, Quantity, Setup, Snapshot};
use crate::issm::StateFile;
use crate::mapping::zip_with;
use crate::models::{IceFlow, triangle_mesh};

/// The bytes of an array must fit MPI's count.
pub(super) const MOST_CELLS: f64 = 2.5e8;

/// The map `ice`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    file: Option<String>,
    disc: Option<Disc>,
}

/// An idealised shelf on triangles. Lengths are in metres.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Disc {
    /// Longitude and latitude \[°\].
    centre: [f64; 2],
    radius: f64,
    spacing: f64,
    bed: f64,
    /// Pairs of latitude and thickness, from south to north.
    thickness: Vec<[f64; 2]>,
}

/// What a restart needs besides thickness and melt.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    /// \[s\]
    interval: f64,
    /// \[s\]
    time: f64,
    /// What the ocean's next time must be \[s\].
    ocean_time: f64,
    /// Whether `melt` is that of the coming interval.
    has_melt: bool,
    /// Melt that has found no ice yet \[kg\].
    owed: f64,
    /// All that the ocean has sent, net and gross \[kg\].
    received: [f64; 2],
}

pub(super) struct Shelf {
    ice: IceFlow,
    /// \[kg/m²/s\]
    melt: Vec<f64>,
    progress: Progress,
    ocean_shape: [usize; 2],
    ocean_x: Vec<f64>,
    transfer: Option<Transfer>,
    exports: [Field<f64>; 3],
}

impl Disc {
    fn create(&self, setup: &Setup) -> Result<IceFlow> {
        let profile = &self.thickness;
        if profile.is_empty() || !profile.is_sorted_by(|south, north| south[0] < north[0]) {
            bail!(InvalidData, "`thickness` must list [latitude, metres] from south to north");
        }
        if !(self.centre[0].is_finite() && self.centre[1].abs() <= 90.0) {
            bail!(InvalidData, "`centre` must be [longitude, latitude], not {:?}", self.centre);
        }
        let mesh = triangle_mesh(setup.vm(), self.spacing, self.radius, Some(self.centre))?;
        let cells = Geom::from(&mesh);
        let at = |&latitude: &f64| match profile.iter().position(|point| point[0] > latitude) {
            Some(0) => profile[0][1],
            Some(north) => {
                let ([from, first], [to, second]) = (profile[north - 1], profile[north]);
                first + (second - first) * ((latitude - from) / (to - from))
            }
            None => profile[profile.len() - 1][1],
        };
        let thickness: Vec<f64> = cells.coordinates(1)?.iter().map(at).collect();
        IceFlow::new(&cells, vec![self.bed; thickness.len()], thickness)
    }
}

impl Shelf {
    /// Collective.
    pub fn new(setup: &Setup, settings: Settings) -> Result<Self> {
        let ice = match (settings.file, settings.disc) {
            (Some(path), None) => {
                let (file, ice) = StateFile::read(setup.vm(), &setup.options().resolve(&path))?;
                file.warnings().iter().for_each(|warning| setup.warn(warning));
                ice
            }
            (None, Some(disc)) => disc.create(setup)?,
            _ => bail!(InvalidData, "`ice` needs either `file` or `disc`"),
        };
        let export = |name, units| setup.export(name, units, ice.geom());
        Ok(Self {
            exports: [
                export("ice_thickness", "m")?,
                export("ice_base", "m")?,
                export("ice_melt", "kg m-2 s-1")?,
            ],
            melt: vec![0.0; ice.areas().len()],
            ice,
            progress: Progress::default(),
            ocean_shape: [1; 2],
            ocean_x: Vec::new(),
            transfer: None,
        })
    }

    fn transfer(&self) -> Result<&Transfer> {
        self.transfer.as_ref().ok_or_else(|| error!(InvalidState, "the ocean's grid has not come"))
    }

    /// Returns 1 in the cells that the ocean can melt, and else 0.
    fn floats(&self) -> Vec<f64> {
        let floats = |cell| self.ice.is_floating(cell) && self.ice.thickness()[cell] > THINNEST_ICE;
        (0..self.melt.len()).map(|cell| floats(cell).into()).collect()
    }

    /// Takes `loss` \[kg/m²\] from the ice. What a cell lacks comes evenly from the ice still afloat.
    fn remove(&mut self, mut loss: Vec<f64>) -> Result<()> {
        let vm = self.ice.geom().vm().clone();
        // Each further round has emptied a cell, so this ends.
        loop {
            let lacking = self.ice.add_mass(&loss.iter().map(|loss| -loss).collect::<Vec<_>>());
            let (lacking, floats) = (total(&vm, &lacking, self.ice.areas())?, self.floats());
            let afloat = total(&vm, &floats, self.ice.areas())?;
            if !(lacking > 0.0 && afloat > 0.0) {
                self.progress.owed += lacking;
                return Ok(());
            }
            loss = floats.iter().map(|floats| floats * lacking / afloat).collect();
        }
    }

    /// Keeps the melt for the coming interval. What the ocean melts where no ice floats is taken
    /// evenly from all the ice that does, so that no mass is lost between the two.
    fn take_melt(&mut self, flux: &[f64]) -> Result<()> {
        let (ice, interval) = (&self.ice, self.progress.interval);
        let floats = self.floats();
        let melt =
            self.transfer()?.melt(flux, &zip_with(&floats, ice.areas(), |is, area| is * area))?;
        let afloat = total(ice.geom().vm(), &floats, ice.areas())?;
        let progress = &mut self.progress;
        progress.owed += melt.stray * interval;
        let even =
            if afloat > 0.0 { std::mem::take(&mut progress.owed) / afloat / interval } else { 0.0 };
        self.melt = zip_with(&melt.rates, &floats, |rate, floats| rate + even * floats);
        progress.received[0] += melt.net * interval;
        progress.received[1] += melt.gross * interval;
        progress.has_melt = true;
        Ok(())
    }
}

impl Party for Shelf {
    fn prepare(&mut self, interval: f64) -> Result<()> {
        self.progress.interval = interval;
        if self.transfer.is_none() && self.progress.ocean_time > 0.0 && !self.progress.has_melt {
            bail!(
                InvalidState,
                "the checkpoint lacks the melt of its last interval, because `termination` was off; \
                 use `on`, or `full` with an ocean that runs one step past the end"
            );
        }
        Ok(())
    }

    fn cell_count(&self) -> usize {
        self.ocean_shape[0] * self.ocean_shape[1]
    }

    fn compose(&mut self, message: Message) -> Result<Vec<f64>> {
        match message {
            Message::CouplingTime => Ok(vec![self.progress.interval]),
            Message::IceModelTime => Ok(vec![self.progress.time]),
            _ => self.transfer()?.base(&self.ice),
        }
    }

    fn accept(&mut self, message: Message, values: Vec<f64>) -> Result<()> {
        match message {
            Message::Nx | Message::Ny => {
                let len = values[0];
                if len < 2.0 || len * self.cell_count() as f64 > MOST_CELLS {
                    bail!(
                        OutOfRange,
                        "it is {len}, but a grid has 2 or more cells each way, and at most \
                         {MOST_CELLS:e} in all"
                    );
                }
                self.ocean_shape[usize::from(message == Message::Ny)] = len as usize;
            }
            Message::XC => self.ocean_x = values,
            Message::YC => {
                let centres = [std::mem::take(&mut self.ocean_x), values];
                self.transfer = Some(Transfer::new(self.ice.geom(), self.ocean_shape, centres)?);
            }
            Message::OceanModelTime => {
                let Progress { time, ocean_time, .. } = self.progress;
                if (values[0] - ocean_time).abs() > SAME_TIME {
                    bail!(
                        Mismatch,
                        "the ocean is at {} s, but the ice is at {time} s and expects it at \
                         {ocean_time} s",
                        values[0]
                    );
                }
            }
            _ => self.take_melt(&values)?,
        }
        Ok(())
    }

    fn integrate(&mut self) -> Result<()> {
        self.progress.ocean_time += self.progress.interval;
        if std::mem::take(&mut self.progress.has_melt) {
            self.remove(self.melt.iter().map(|melt| melt * self.progress.interval).collect())?;
            self.ice.flow(self.progress.interval)?;
            self.progress.time += self.progress.interval;
        }
        Ok(())
    }

    fn publish(&self) -> Result<()> {
        let [thickness, base, melt] = &self.exports;
        thickness.assign(self.ice.thickness())?;
        base.assign(&(0..self.melt.len()).map(|cell| self.ice.base(cell)).collect::<Vec<_>>())?;
        melt.assign(&self.melt)
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        let mesh = self.ice.geom().clone();
        snapshot.cells("ice thickness", &mesh, self.ice.thickness_mut())?;
        snapshot.cells("ice melt", &mesh, &mut self.melt)?;
        snapshot.value("ice", &mut self.progress)
    }

    fn enter(&self, books: &mut Books) {
        let Progress { has_melt, owed, received: [net, gross], .. } = self.progress;
        let due = if has_melt { self.progress.interval } else { 0.0 };
        for (cell, area) in self.ice.areas().iter().enumerate() {
            books.hold(Quantity::Water, ICE_DENSITY * self.ice.thickness()[cell] * area);
            books.hold(Quantity::Water, -self.melt[cell] * due * area);
        }
        if self.ice.geom().vm().pet() == 0 {
            books.hold(Quantity::Water, -owed);
            books.cross(Quantity::Water, -net, gross);
        }
    }
}
