//! From the ice of day N and a target load to increments.

use std::fmt;

use esmf_core::geometry::{CoordinateSystem, Geom};
use esmf_core::sphere::Vec3;
use esmf_core::vm::{Reduce, Vm};
use esmf_core::{Result, ResultExt, bail};

use super::attribution::{ICE_MELTING, by_rule, classic_bounds};
use super::donors::{self, Site};
use super::state::{AGE, AREA, ICE, LEAST_VOLUME, TEMPERATURE};
use super::{IceState, Increments, Layout, Statistics, Totals, Variable};

/// The load that each owned cell should have.
#[derive(Clone, Debug, PartialEq)]
pub struct Target {
    loads: Vec<f64>,
    totals: Option<Vec<Totals>>,
}

impl Target {
    /// The densities of ice and snow in ECCO \[kg/m³\].
    pub const ECCO_DENSITIES: [f64; 2] = [910.0, 330.0];

    /// Takes loads \[kg/m²\]. A cell with NaN gets no increment.
    pub fn load(loads: Vec<f64>) -> Self {
        Self { loads, totals: None }
    }

    /// Takes the loads of these volumes, at their own model's densities of ice and snow \[kg/m³\].
    pub fn totals(totals: Vec<Totals>, [ice, snow]: [f64; 2]) -> Self {
        Self::load(totals.iter().map(|cell| ice * cell.ice + snow * cell.snow).collect())
            .shaped_by(totals)
    }

    /// Keeps the loads, and makes ice after these totals where no donor is found.
    #[must_use]
    pub fn shaped_by(self, totals: Vec<Totals>) -> Self {
        Self { totals: Some(totals), ..self }
    }
}

/// How a cell came by its increments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Treatment {
    /// It is land, or has no target.
    Skipped,
    /// It is at its target.
    Unchanged,
    /// Its own ice is scaled.
    Scaled,
    /// It has too little ice to scale, and takes after the cell with this sequence index.
    Donor(u64),
    /// No donor is near, so its new ice is made from totals.
    Attributed,
}

impl Treatment {
    pub(super) const NAMES: [&str; 5] =
        ["skipped", "unchanged", "scaled", "from_a_donor", "attributed"];

    pub(super) fn code(self) -> usize {
        match self {
            Self::Skipped => 0,
            Self::Unchanged => 1,
            Self::Scaled => 2,
            Self::Donor(_) => 3,
            Self::Attributed => 4,
        }
    }
}

/// The number of cells with each [`Treatment`], on all the PETs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Census {
    /// Land, or without a target.
    pub skipped: u64,
    /// At their target.
    pub unchanged: u64,
    /// With their own ice scaled.
    pub scaled: u64,
    /// Taking after a donor.
    pub donated: u64,
    /// Without a donor.
    pub attributed: u64,
    /// Those of the scaled cells whose ice more than doubles, which deserve a look.
    pub more_than_doubled: u64,
}

impl Increments {
    /// Counts the cells. Collective.
    pub fn census(&self, vm: &Vm) -> Result<Census> {
        let mut counts = [0u64; 6];
        for (treatment, &scaling) in self.treatments().iter().zip(self.scaling_factors()) {
            counts[treatment.code()] += 1;
            counts[5] += u64::from(*treatment == Treatment::Scaled && scaling < -1.0);
        }
        vm.all_reduce(&mut counts, Reduce::Sum)?;
        let [skipped, unchanged, scaled, donated, attributed, more_than_doubled] = counts;
        Ok(Census { skipped, unchanged, scaled, donated, attributed, more_than_doubled })
    }
}

impl fmt::Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { skipped, unchanged, scaled, donated, attributed, more_than_doubled } = self;
        write!(
            f,
            "{scaled} cells scaled ({more_than_doubled} to more than double), {donated} from donors, "
        )?;
        write!(f, "{attributed} attributed, {unchanged} unchanged, {skipped} skipped")
    }
}

/// The settings that turn a target into [`Increments`].
#[derive(Clone, Debug)]
#[must_use]
pub struct Analysis {
    threshold: f64,
    radius: f64,
    bounds: Option<Vec<f64>>,
    surface_temperature: f64,
    statistics: Option<Statistics>,
}

impl Default for Analysis {
    fn default() -> Self {
        Self {
            threshold: 100.0,
            radius: 500e3,
            bounds: None,
            surface_temperature: -10.0,
            statistics: None,
        }
    }
}

impl Analysis {
    /// Returns the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the least load \[kg/m²\] that is scaled up, or can be a donor; by default 100.
    pub fn threshold(self, threshold: f64) -> Self {
        Self { threshold, ..self }
    }

    /// Sets how far away \[m\] a donor may be; by default 500 km.
    pub fn radius(self, radius: f64) -> Self {
        Self { radius, ..self }
    }

    /// Sets the least thickness \[m\] of each category, from 0; by default CICE's classic bounds.
    pub fn bounds(self, lower: &[f64]) -> Self {
        Self { bounds: Some(lower.to_vec()), ..self }
    }

    /// Sets the surface temperature \[°C\] of ice made by rule; by default -10.
    pub fn surface_temperature(self, surface_temperature: f64) -> Self {
        Self { surface_temperature, ..self }
    }

    /// Makes new ice after a long run, where that had ice like it. Every PET must give the same.
    pub fn statistics(self, statistics: Statistics) -> Self {
        Self { statistics: Some(statistics), ..self }
    }

    /// Returns the bounds of the categories, if the settings can be used.
    fn checked_bounds(&self, layout: Layout) -> Result<Vec<f64>> {
        let Self { threshold, radius, surface_temperature, .. } = *self;
        if !(threshold > 0.0 && radius >= 0.0) {
            bail!(
                InvalidArgument,
                "the threshold ({threshold} kg/m²) must be positive, and the radius ({radius} m) not negative"
            );
        }
        if !(-100.0..=ICE_MELTING).contains(&surface_temperature) {
            bail!(
                InvalidArgument,
                "the surface temperature is {surface_temperature} °C, but must be from -100 to {ICE_MELTING:.4}"
            );
        }
        if let Some(other) =
            self.statistics.as_ref().map(Statistics::layout).filter(|&other| other != layout)
        {
            bail!(Mismatch, "the statistics are of {other}, but the ice has {layout}");
        }
        let bounds = self.bounds.clone().unwrap_or_else(|| classic_bounds(layout.categories));
        if bounds.len() != layout.categories
            || bounds[0] != 0.0
            || !bounds.is_sorted_by(|a, b| a < b)
        {
            bail!(
                InvalidArgument,
                "the bounds {bounds:?} must rise from 0, one for each of the {} categories",
                layout.categories
            );
        }
        Ok(bounds)
    }

    fn attributed(&self, layout: Layout, bounds: &[f64], totals: Totals) -> Vec<f64> {
        if !totals.has_ice() {
            return vec![0.0; layout.per_cell()];
        }
        let totals = Totals { area: totals.area.min(1.0), ..totals };
        let learnt = self.statistics.as_ref().and_then(|statistics| statistics.attribute(totals));
        learnt.unwrap_or_else(|| by_rule(layout, bounds, self.surface_temperature, totals))
    }

    /// Shares out the totals of each cell among categories and layers, keeping them exactly.
    pub fn attribute(&self, layout: Layout, totals: &[Totals]) -> Result<IceState> {
        let bounds = self.checked_bounds(layout)?;
        IceState::from_cells(
            layout,
            totals.iter().flat_map(|&cell| self.attributed(layout, &bounds, cell)).collect(),
        )
    }

    /// Returns the increments that take `state` to `target`, the same on any layout of PETs.
    /// Cells that `cells` masks with 0, or whose load is NaN, are land. Collective.
    pub fn increments(
        &self,
        cells: impl Into<Geom>,
        state: &IceState,
        target: &Target,
    ) -> Result<Increments> {
        self.analyse(&cells.into(), state, target).context("cannot compute sea-ice increments")
    }

    fn analyse(&self, geom: &Geom, state: &IceState, target: &Target) -> Result<Increments> {
        let (vm, layout) = (geom.vm(), state.layout);
        let bounds = vm.agree(self.checked_bounds(layout))?;
        let sea = vm.agree(sea_cells(geom, state, target))?;
        let loads = state.loads();
        let is_short =
            |cell: usize| loads[cell] < self.threshold && loads[cell] < target.loads[cell];
        let sites = |wanted: &dyn Fn(usize) -> bool, loads: &[f64]| -> Vec<Site> {
            let chosen = sea.iter().filter(|(cell, ..)| wanted(*cell));
            chosen
                .map(|&(cell, id, position)| Site::new(vm, cell, id, position, loads[cell]))
                .collect()
        };
        let offers = sites(&|cell| loads[cell] >= self.threshold, &loads);
        let mut donors =
            donors::find(vm, state, &offers, &sites(&is_short, &target.loads), self.radius)?;

        let mut increments = Increments::none(layout, loads.len());
        for &(cell, ..) in sea.iter().filter(|(cell, ..)| !target.loads[*cell].is_nan()) {
            let (own, excess) = (state.cell(cell), loads[cell] - target.loads[cell]);
            let (treatment, source) = match donors.remove(&cell) {
                _ if excess == 0.0 => (Treatment::Unchanged, own.to_vec()),
                _ if !is_short(cell) => (Treatment::Scaled, own.to_vec()),
                Some((id, donor)) => (Treatment::Donor(id), donor),
                None => {
                    let given = target
                        .totals
                        .as_ref()
                        .map(|totals| totals[cell])
                        .filter(|totals| totals.has_ice());
                    (
                        Treatment::Attributed,
                        self.attributed(
                            layout,
                            &bounds,
                            given.unwrap_or(Totals::of_load(target.loads[cell])),
                        ),
                    )
                }
            };
            // A load too small to divide by is none.
            let scaling = Some(excess / layout.load(&source))
                .filter(|scaling| scaling.is_finite())
                .unwrap_or(0.0);
            increments.set_cell(
                cell,
                treatment,
                scaling,
                &cell_increments(layout, own, &source, scaling, is_short(cell)),
                &source,
            );
        }
        Ok(increments)
    }
}

/// Returns the whole increments of one cell. Age and temperature are those that new ice takes.
fn cell_increments(
    layout: Layout,
    own: &[f64],
    source: &[f64],
    scaling: f64,
    gains_area: bool,
) -> Vec<f64> {
    let covered = layout.total(own, AREA) - scaling * layout.total(source, AREA);
    let increment = |(at, (own, source)): (usize, (&f64, &f64))| match at % layout.per_category() {
        AREA if !gains_area => 0.0,
        // As GEOS does with more than a full cover, all the categories shrink alike.
        AREA if covered > 1.0 => own - (own - scaling * source) / covered,
        AGE | TEMPERATURE => *source,
        _ => scaling * source,
    };
    own.iter().zip(source).enumerate().map(increment).collect()
}

/// Checks the input, and returns the place, sequence index and position of each cell of the sea.
fn sea_cells(geom: &Geom, state: &IceState, target: &Target) -> Result<Vec<(usize, u64, Vec3)>> {
    let (count, system) = (geom.distgrid().owned_len(), geom.coordinate_system());
    let given =
        [state.cell_count(), target.loads.len(), target.totals.as_ref().map_or(count, Vec::len)];
    if let Some(other) = given.into_iter().find(|&other| other != count) {
        bail!(
            Mismatch,
            "PET {} owns {count} cells, but was given values for {other}",
            geom.vm().pet()
        );
    }
    if system == CoordinateSystem::Cartesian {
        bail!(
            Unsupported,
            "the cells need longitudes and latitudes, to measure the way to a donor"
        );
    }
    let (x, y, mut sea) = (geom.coordinates(0)?, geom.coordinates(1)?, Vec::new());
    for (cell, id) in geom.distgrid().owned_ids().enumerate() {
        if geom.mask().is_none_or(|mask| mask[cell] != 0)
            && !state.layout.total(state.cell(cell), ICE).is_nan()
        {
            check_cell(state.layout, state.cell(cell), target.loads[cell]).with_context(|| {
                format!("cell {id} (longitude {}, latitude {})", x[cell], y[cell])
            })?;
            sea.push((cell, id, system.position(x[cell], y[cell])));
        }
    }
    Ok(sea)
}

fn check_cell(layout: Layout, cell: &[f64], target: f64) -> Result<()> {
    /// No sea ice comes near these \[m, kg/m²\], but every unmarked fill value passes them.
    const MOST_VOLUME: f64 = 1e3;
    const MOST_LOAD: f64 = 1e6;
    if !(0.0..=MOST_LOAD).contains(&target) && !target.is_nan() {
        bail!(
            InvalidData,
            "the target load is {target:?} kg/m², outside 0 to {MOST_LOAD}; mark a missing one as missing"
        );
    }
    for variable in Variable::ALL {
        let (allowed, rule) = match variable {
            Variable::Area => (-LEAST_VOLUME..=1.001, "from 0 to 1"),
            Variable::Age | Variable::SurfaceTemperature => (f64::MIN..=f64::MAX, "a number"),
            Variable::IceEnthalpy | Variable::SnowEnthalpy => {
                (f64::MIN..=1.0, "negative, as in CICE")
            }
            _ => (-LEAST_VOLUME..=MOST_VOLUME, "from 0 to 1000 m"),
        };
        if let Some(value) =
            layout.levels(variable).map(|level| cell[level]).find(|value| !allowed.contains(value))
        {
            bail!(InvalidData, "{} is {value:?}, but must be {rule}", variable.description()[0]);
        }
    }
    Ok(())
}
