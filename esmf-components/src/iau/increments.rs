//! Applying increments, and the trap that keeps every amount physical.

use std::ops::AddAssign;

use esmf_core::{Result, bail};
use esmf_time::TimeInterval;

use super::state::{
    AGE, AREA, ICE, ICE_DENSITY, LEAST_VOLUME, POND, SNOW, SNOW_DENSITY, TEMPERATURE,
};
use super::{IceState, Layout, Treatment, Variable};

/// Returns the share of the increments for a step that begins `elapsed` into `window`. The shares
/// of any steps that cover the window add up to 1, and those of later steps are 0.
pub fn weight(elapsed: TimeInterval, step: TimeInterval, window: TimeInterval) -> Result<f64> {
    if ![window, step].iter().all(|span| span.as_seconds().is_ok_and(|seconds| seconds > 0.0)) {
        bail!(
            InvalidArgument,
            "the window ({window}) and the step ({step}) must be positive, and in days or smaller units"
        );
    }
    let within = |time: TimeInterval| {
        if time < TimeInterval::ZERO {
            TimeInterval::ZERO
        } else if time > window {
            window
        } else {
            time
        }
    };
    Ok(within(elapsed.checked_add(step)?).checked_sub(within(elapsed))?.checked_ratio(window)?)
}

/// What the trap did to one cell \[kg/m²\]. Nothing of it is moved to another category or cell.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Shortfall {
    /// Ice that was to be removed, but was not there.
    pub ice: f64,
    /// Snow that was to be removed, but was not there.
    pub snow: f64,
    /// Snow that was to stay, but went with the last ice under it.
    pub snow_lost_with_ice: f64,
}

impl AddAssign for Shortfall {
    fn add_assign(&mut self, other: Self) {
        self.ice += other.ice;
        self.snow += other.snow;
        self.snow_lost_with_ice += other.snow_lost_with_ice;
    }
}

/// The correction of the cells that a PET owns. It is model less analysis, and is subtracted.
#[derive(Clone, Debug, PartialEq)]
pub struct Increments {
    /// Over the whole window. Age and temperature are those that a newly filled category takes.
    pub(super) whole: IceState,
    /// The thickness \[m\] of each category of each cell on day N, or 0: ice that is added after the
    /// category has emptied gets its area from this.
    pub(super) thickness: Vec<f64>,
    pub(super) scaling: Vec<f64>,
    pub(super) treatments: Vec<Treatment>,
}

impl Increments {
    pub(super) fn none(layout: Layout, cells: usize) -> Self {
        Self {
            whole: IceState::empty(layout, cells),
            thickness: vec![0.0; cells * layout.categories],
            scaling: vec![0.0; cells],
            treatments: vec![Treatment::Skipped; cells],
        }
    }

    pub(super) fn set_cell(
        &mut self,
        cell: usize,
        treatment: Treatment,
        scaling: f64,
        whole: &[f64],
        source: &[f64],
    ) {
        let layout = self.whole.layout;
        (self.treatments[cell], self.scaling[cell]) = (treatment, scaling);
        self.whole.values[cell * whole.len()..][..whole.len()].copy_from_slice(whole);
        for (n, ice) in
            source.chunks(layout.per_category()).enumerate().filter(|(_, ice)| ice[AREA] > 0.0)
        {
            self.thickness[cell * layout.categories + n] = ice[ICE] / ice[AREA];
        }
    }

    /// Returns the numbers of categories and layers.
    pub fn layout(&self) -> Layout {
        self.whole.layout
    }

    /// Returns each cell's excess of load, over the load of the ice that is scaled.
    pub fn scaling_factors(&self) -> &[f64] {
        &self.scaling
    }

    /// Returns how each cell came by its increments.
    pub fn treatments(&self) -> &[Treatment] {
        &self.treatments
    }

    /// Returns what a step of this [`weight`] subtracts from `variable` if the trap stays open, in the
    /// order of [`IceState::to_vec`]. Age and temperature have no increments.
    pub fn per_step(&self, variable: Variable, weight: f64) -> Vec<f64> {
        let weight = if matches!(variable, Variable::Age | Variable::SurfaceTemperature) {
            0.0
        } else {
            weight
        };
        // Adding 0 turns -0 into 0.
        self.whole.to_vec(variable).into_iter().map(|whole| whole * weight + 0.0).collect()
    }

    /// Subtracts the share `weight` from the ice as it is after advection, and returns each cell's
    /// shortfall. Volumes and areas stay at or above 0, and enthalpies at or below.
    pub fn apply(&self, state: &mut IceState, weight: f64) -> Result<Vec<Shortfall>> {
        state.check_matches(&self.whole)?;
        if !(0.0..=1.0).contains(&weight) {
            bail!(InvalidArgument, "the weight of a step is {weight}, but must be from 0 to 1");
        }
        let (layout, mut shortfalls) =
            (state.layout, vec![Shortfall::default(); self.scaling.len()]);
        let active = state
            .cells_mut()
            .enumerate()
            .filter(|(cell, _)| self.scaling[*cell] != 0.0 && weight > 0.0);
        for (cell, values) in active {
            let covered_before = layout.total(values, AREA);
            let categories = values
                .chunks_mut(layout.per_category())
                .zip(self.whole.cell(cell).chunks(layout.per_category()));
            for ((ice, whole), &thickness) in
                categories.zip(&self.thickness[cell * layout.categories..])
            {
                shortfalls[cell] += correct(layout, ice, whole, thickness, weight);
            }
            let covered = layout.total(values, AREA);
            if covered > covered_before.max(1.0) {
                values.chunks_mut(layout.per_category()).for_each(|ice| ice[AREA] /= covered);
            }
        }
        Ok(shortfalls)
    }
}

/// Corrects one category.
fn correct(
    layout: Layout,
    ice: &mut [f64],
    whole: &[f64],
    thickness: f64,
    weight: f64,
) -> Shortfall {
    let was_empty = ice[ICE] <= 0.0;
    // Returns what could not be removed [m].
    let mut subtract = |volume: usize, layers: std::ops::Range<usize>| {
        let (before, left) = (ice[volume], ice[volume] - weight * whole[volume]);
        // A gain is kept however small, or short steps could never start new ice.
        ice[volume] = if left < LEAST_VOLUME && whole[volume] > 0.0 { 0.0 } else { left.max(0.0) };
        for layer in layers {
            let enthalpy = ice[layer] - weight * whole[layer];
            let same_per_volume =
                if before > 0.0 { ice[layer] * ice[volume] / before } else { 0.0 };
            ice[layer] = if ice[volume] == 0.0 {
                0.0
            } else if enthalpy < 0.0 {
                enthalpy
            } else {
                same_per_volume.min(0.0)
            };
        }
        (-left).max(0.0)
    };
    let mut shortfall = Shortfall {
        ice: ICE_DENSITY * subtract(ICE, layout.slots(Variable::IceEnthalpy)),
        snow: SNOW_DENSITY * subtract(SNOW, layout.slots(Variable::SnowEnthalpy)),
        snow_lost_with_ice: 0.0,
    };
    subtract(POND, 0..0);
    if ice[ICE] == 0.0 {
        shortfall.snow_lost_with_ice = SNOW_DENSITY * ice[SNOW];
        ice[..=POND].fill(0.0);
        ice[TEMPERATURE + 1..].fill(0.0);
        return shortfall;
    }
    if was_empty {
        (ice[AGE], ice[TEMPERATURE]) = (whole[AGE], whole[TEMPERATURE]);
    }
    // Ice without area would be erased, so a loss of area stops short of it.
    let area = ice[AREA] - weight * whole[AREA];
    if area > 0.0 {
        ice[AREA] = area;
    } else if ice[AREA] <= 0.0 && thickness > 0.0 {
        ice[AREA] = ice[ICE] / thickness;
    }
    shortfall
}
