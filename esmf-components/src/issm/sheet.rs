//! Our ice sheet, as CESM drives one.

use std::path::Path;

use esmf_core::vm::{ExactSum, Vm};
use esmf_core::{Result, ResultExt, bail};
use esmf_time::{Time, TimeInterval};

use super::file::{StateFile, may_hold_ice};
use crate::constants::{EARTH_RADIUS, ICE_DENSITY, YEAR};
use crate::models::IceFlow;
use crate::places;

/// Year, month, day and second of the day, in years of 365 days.
pub type Date = [i32; 4];

/// What never changes about a PET's cells.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Cells {
    /// The position in the grid file, from 1.
    pub index: Vec<i32>,
    /// \[°\]
    pub lat: Vec<f64>,
    /// \[°\]
    pub lon: Vec<f64>,
    /// \[rad²\]
    pub area: Vec<f64>,
    /// Not 0 where there can be ice.
    pub gmask: Vec<i32>,
}

/// The state of a PET's cells, as the coupler sees it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Surface {
    /// The top of the ice, else the bare land, else 0 \[m\].
    pub h: Vec<f64>,
    /// Not 0 on land.
    pub lmask: Vec<i32>,
    /// 1 under ice, else 0.
    pub frac: Vec<f64>,
}

/// An ice sheet that advances by whole coupling intervals, with the same bits on any PETs.
pub struct Sheet {
    file: StateFile,
    ice: IceFlow,
    time: Time,
    /// \[s\]
    interval: i32,
    /// \[m/s\]
    calving_speed: f64,
}

pub(super) fn date_of(time: Time) -> Result<Date> {
    let (date, (hour, minute, second)) = (time.date()?, time.hour_minute_second()?);
    if !(0..=9999).contains(&date.year) || time.subsecond().0 != 0 {
        bail!(OutOfRange, "{time} is not a whole second of the years 0 to 9999");
    }
    let second = 3600 * hour + 60 * minute + second;
    Ok([date.year as i32, date.month as i32, date.day as i32, second as i32])
}

impl Sheet {
    /// Reads an initial or restart file. Collective.
    pub fn open(vm: &Vm, path: impl AsRef<Path>) -> Result<Self> {
        let (file, ice) = StateFile::read(vm, path.as_ref())?;
        let settle = || {
            if !places::is_on_earth(ice.geom()) || ice.geom().distgrid().len() > i32::MAX as u64 {
                bail!(InvalidGeometry, "CESM needs longitudes and latitudes, of under 2³¹ cells");
            }
            let interval = file.number("coupling_interval", YEAR, [1.0, i32::MAX.into()])?;
            if interval.fract() != 0.0 {
                bail!(InvalidData, "the attribute `coupling_interval` must be whole seconds");
            }
            let time = file.date()?;
            date_of(time)?;
            Ok((time, interval as i32, file.number("calving_speed", 200.0, [0.0, 1e5])? / YEAR))
        };
        let (time, interval, calving_speed) = settle().context(path.as_ref().display())?;
        Ok(Self { file, ice, time, interval, calving_speed })
    }

    /// Returns what was suspect or inferred in the file.
    pub fn warnings(&self) -> &[String] {
        self.file.warnings()
    }

    /// Returns the coupling interval \[s\].
    pub fn interval(&self) -> i32 {
        self.interval
    }

    /// Returns the date of the state.
    pub fn date(&self) -> Result<Date> {
        date_of(self.time)
    }

    /// Returns the number of cells on this PET, which may be 0.
    pub fn cell_count(&self) -> usize {
        self.ice.areas().len()
    }

    /// Returns this PET's cells.
    pub fn cells(&self) -> Result<Cells> {
        let geom = self.ice.geom();
        Ok(Cells {
            index: geom.distgrid().owned_ids().map(|id| id as i32 + 1).collect(),
            lon: places::degrees(geom, 0)?.into_owned(),
            lat: places::degrees(geom, 1)?.into_owned(),
            area: self.ice.areas().iter().map(|area| area / EARTH_RADIUS.powi(2)).collect(),
            gmask: (0..self.cell_count()).map(|cell| may_hold_ice(geom, cell).into()).collect(),
        })
    }

    /// Returns the present state.
    pub fn surface(&self) -> Surface {
        Surface {
            // Adding 0 turns the sea's -0 into 0.
            h: (0..self.cell_count()).map(|cell| self.ice.surface(cell) + 0.0).collect(),
            lmask: self.ice.bed().iter().map(|&bed| (bed >= 0.0).into()).collect(),
            frac: self.ice.thickness().iter().map(|&thickness| (thickness > 0.0).into()).collect(),
        }
    }

    fn takes_forcing(&self, cell: usize) -> bool {
        may_hold_ice(self.ice.geom(), cell)
            && (self.ice.bed()[cell] >= 0.0 || self.ice.thickness()[cell] > 0.0)
    }

    /// Returns the end of the interval, if the arguments are in order.
    fn check(&self, date: Date, forcing: [(&str, &[f64]); 2]) -> Result<Time> {
        let (own, count, pet) = (self.date()?, self.cell_count(), self.ice.geom().vm().pet());
        if date != own {
            bail!(InvalidArgument, "the date is {date:?}, but the ice sheet is at {own:?}");
        }
        for (name, values) in forcing {
            if values.len() != count {
                bail!(Mismatch, "{name} has {} values on task {pet}, not {count}", values.len());
            }
            let is_bad = |&cell: &usize| self.takes_forcing(cell) && !values[cell].is_finite();
            if let Some(cell) = (0..count).find(is_bad) {
                let place = places::describe(self.ice.geom(), cell);
                bail!(InvalidArgument, "{name} is {} in {place}", values[cell]);
            }
        }
        let end = self.time.checked_add(TimeInterval::seconds(self.interval.into()))?;
        date_of(end).map(|_| end)
    }

    /// Advances from `date`, which must be the present one, by one interval, and returns a line
    /// for the log. A failure changes nothing. Collective.
    ///
    /// `balance` \[kg/m²/s\] acts on land and on ice, and may be negative. The ice is isothermal, so
    /// `temperature` \[K\] is only checked, and its mean logged. `restart` gets the new state.
    pub fn run(
        &mut self,
        date: Date,
        temperature: &[f64],
        balance: &[f64],
        restart: Option<&Path>,
    ) -> Result<String> {
        let vm = self.ice.geom().vm().clone();
        let end = vm.agree(self.check(date, [("tSrf", temperature), ("Q", balance)]))?;
        let before = self.ice.thickness().to_vec();
        let advanced = self.advance(temperature, balance).and_then(|line| {
            restart.map_or(Ok(()), |path| self.file.write(path, &self.ice, end))?;
            Ok(format!("{end}: {line}"))
        });
        match advanced {
            Ok(_) => self.time = end,
            Err(_) => self.ice.thickness_mut().copy_from_slice(&before),
        }
        advanced
    }

    fn advance(&mut self, temperature: &[f64], balance: &[f64]) -> Result<String> {
        let step = f64::from(self.interval);
        let is_used: Vec<bool> =
            (0..self.cell_count()).map(|cell| self.takes_forcing(cell)).collect();
        let only = |used: bool, values: &[f64], factor: f64| -> Vec<f64> {
            let kept =
                |(&is_used, &value): (&bool, &f64)| match is_used == used && value.is_finite() {
                    true => value * factor,
                    false => 0.0,
                };
            is_used.iter().zip(values).map(kept).collect()
        };
        let added = only(true, balance, step);
        let lacking = self.ice.add_mass(&added);
        self.ice.flow(step)?;
        let calved = self.ice.calve(self.calving_speed, step)?;
        let mass = self.ice.thickness().iter().map(|thickness| thickness * ICE_DENSITY).collect();
        let (warmth, used) =
            (only(true, temperature, 1.0), only(true, &vec![1.0; added.len()], 1.0));
        let terms = [mass, added, lacking, only(false, balance, step), calved, warmth, used];
        let sum = |values: &Vec<f64>| -> ExactSum {
            values.iter().zip(self.ice.areas()).map(|(value, area)| value * area).sum()
        };
        let sums = self.ice.geom().vm().sum_exact_each(terms.iter().map(sum).collect())?;
        let [mass, added, lacking, rejected, calved, warmth, used] =
            std::array::from_fn(|term| sums[term].to_f64());
        if !mass.is_finite() {
            bail!(Model, "the ice has grown without bound; is Q in kg/m²/s?");
        }
        Ok(format!(
            "ice {mass:.9e} kg; Q gave {added:.6e}, found no ice for {lacking:.6e}, rejected \
             {rejected:.6e}; calved {calved:.6e}; mean tSrf {:.2} K",
            warmth / used.max(f64::MIN_POSITIVE)
        ))
    }
}
