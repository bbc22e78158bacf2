//! Categories for ice of which only the totals are known.

use std::collections::BTreeMap;

use esmf_core::vm::{ExactSum, Vm};
use esmf_core::{Result, bail};

use super::state::{AGE, AREA, ICE, ICE_DENSITY, LEAST_VOLUME, SNOW, SNOW_DENSITY, TEMPERATURE};
use super::{IceState, Layout, Variable};
use crate::constants::SEA_FREEZING;

/// The constants of CICE's enthalpies \[J/kg/K, J/kg, J/kg/K\].
const ICE_HEAT_CAPACITY: f64 = 2106.0;
const LATENT_HEAT: f64 = 334_000.0;
const WATER_HEAT_CAPACITY: f64 = 4218.0;
/// Where ice of salinity 3.2 melts \[°C\].
pub(super) const ICE_MELTING: f64 = -0.054 * 3.2;

/// Ice made from a load alone is this thick until it covers the cell \[m\].
const LEAST_THICKNESS: f64 = 0.5;
/// Statistics are kept in bins this wide, of mean thickness \[m\] and of area \[1\].
const BIN_WIDTHS: [f64; 2] = [0.25, 0.1];
/// The last bins, which are open above.
const LAST_BINS: [u8; 2] = [20, 9];

/// A cell's ice without categories, as ECCO's `SIarea`, `SIheff` and `SIhsnow` give it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Totals {
    /// The share of the cell that is covered \[1\].
    pub area: f64,
    /// The volume of ice for each square metre of the cell \[m\].
    pub ice: f64,
    /// That of snow \[m\].
    pub snow: f64,
}

impl Totals {
    /// Takes the covered share \[1\], and the volumes of ice and snow for each square metre \[m\].
    pub fn new(area: f64, ice: f64, snow: f64) -> Self {
        Self { area, ice, snow }
    }

    pub(super) fn of_load(load: f64) -> Self {
        let ice = load / ICE_DENSITY;
        Self { area: (ice / LEAST_THICKNESS).min(1.0), ice, snow: 0.0 }
    }

    fn of_cell(layout: Layout, cell: &[f64]) -> Self {
        let [area, ice, snow] = [AREA, ICE, SNOW].map(|slot| layout.total(cell, slot));
        Self { area, ice, snow }
    }

    pub(super) fn has_ice(self) -> bool {
        self.area > 0.0 && self.ice > 0.0 && self.snow >= 0.0
    }

    fn bin(self) -> [u8; 2] {
        [0, 1].map(|k| {
            (([self.ice / self.area, self.area][k] / BIN_WIDTHS[k]) as u8).min(LAST_BINS[k])
        })
    }
}

/// \[J/m³\]
fn ice_enthalpy(celsius: f64) -> f64 {
    let brine = LATENT_HEAT * (1.0 - ICE_MELTING / celsius) - WATER_HEAT_CAPACITY * ICE_MELTING;
    -ICE_DENSITY * (ICE_HEAT_CAPACITY * (ICE_MELTING - celsius) + brine)
}

/// \[J/m³\]
fn snow_enthalpy(celsius: f64) -> f64 {
    -SNOW_DENSITY * (LATENT_HEAT - ICE_HEAT_CAPACITY * celsius)
}

/// Returns the least thickness of each category \[m\] by CICE's classic formula (`kcatbound = 0`).
pub(super) fn classic_bounds(categories: usize) -> Vec<f64> {
    let count = categories as f64;
    let width = |n: usize| (3.0 + 45.0 * (1.0 + (3.0 * (n as f64 / count - 1.0)).tanh())) / count;
    (0..categories).map(|n| (0..n).map(width).sum::<f64>().abs()).collect()
}

/// Shares out snow as the ice is shared, at the surface's temperature.
fn add_snow(layout: Layout, cell: &mut [f64], totals: Totals) {
    let layers = layout.slots(Variable::SnowEnthalpy);
    for category in cell.chunks_mut(layout.per_category()) {
        category[SNOW] = totals.snow * category[ICE] / totals.ice;
        let enthalpy = snow_enthalpy(category[TEMPERATURE].min(0.0)) * category[SNOW];
        category[layers.clone()].fill(enthalpy / layers.len() as f64);
    }
}

/// Spreads the thickness evenly from 0 to twice its mean, as MITgcm's growth scheme assumes.
pub(super) fn by_rule(layout: Layout, bounds: &[f64], surface: f64, totals: Totals) -> Vec<f64> {
    let (mut cell, top) = (vec![0.0; layout.per_cell()], 2.0 * totals.ice / totals.area);
    let layers = layout.slots(Variable::IceEnthalpy);
    for (n, category) in
        cell.chunks_mut(layout.per_category()).enumerate().take_while(|(n, _)| bounds[*n] < top)
    {
        let (low, high) = (bounds[n], bounds.get(n + 1).map_or(top, |bound| bound.min(top)));
        category[AREA] = totals.area * (high - low) / top;
        category[ICE] = category[AREA] * (low + high) / 2.0;
        category[TEMPERATURE] = surface;
        for (layer, slot) in layers.clone().enumerate() {
            let depth = (layer as f64 + 0.5) / layers.len() as f64;
            category[slot] = ice_enthalpy(surface + (SEA_FREEZING - surface) * depth)
                * category[ICE]
                / layers.len() as f64;
        }
    }
    add_snow(layout, &mut cell, totals);
    cell
}

/// How a long run shares its ice among the categories, for each bin of mean thickness and area.
#[derive(Clone, Debug)]
pub struct Statistics {
    layout: Layout,
    /// Sums over the cells of a bin. Age and temperature are weighted by area.
    bins: BTreeMap<[u8; 2], Vec<ExactSum>>,
}

impl Statistics {
    /// Returns statistics of no ice yet.
    pub fn new(layout: Layout) -> Self {
        Self { layout, bins: BTreeMap::new() }
    }

    pub(super) fn layout(&self) -> Layout {
        self.layout
    }

    /// Adds the cells of one time of the run.
    pub fn add(&mut self, state: &IceState) -> Result<()> {
        let layout = self.layout;
        if state.layout != layout {
            bail!(Mismatch, "the statistics are of {layout}, but the ice has {}", state.layout);
        }
        for cell in state.cells().filter(|cell| cell.iter().all(|value| value.is_finite())) {
            let totals = Totals::of_cell(layout, cell);
            if totals.has_ice() && totals.ice >= LEAST_VOLUME {
                let sums = self
                    .bins
                    .entry(totals.bin())
                    .or_insert_with(|| vec![ExactSum::default(); cell.len()]);
                for (at, (sum, value)) in sums.iter_mut().zip(cell).enumerate() {
                    let slot = at % layout.per_category();
                    *sum += if slot == AGE || slot == TEMPERATURE {
                        value * cell[at - slot + AREA]
                    } else {
                        *value
                    };
                }
            }
        }
        Ok(())
    }

    /// Returns the statistics of the cells that all the PETs have added. Collective.
    pub fn combined(&self, vm: &Vm) -> Result<Self> {
        let bins = vm.all_merge(&self.bins, |ours, theirs| {
            for (bin, sums) in theirs {
                let totals =
                    ours.entry(bin).or_insert_with(|| vec![ExactSum::default(); sums.len()]);
                totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
            }
        })?;
        Ok(Self { layout: self.layout, bins })
    }

    /// Returns the mean cell of the bin of `totals`, rescaled to them, if the run had such ice.
    pub(super) fn attribute(&self, totals: Totals) -> Option<Vec<f64>> {
        let layout = self.layout;
        let mut cell: Vec<f64> =
            self.bins.get(&totals.bin())?.iter().map(ExactSum::to_f64).collect();
        let sums = Totals::of_cell(layout, &cell);
        for category in cell.chunks_mut(layout.per_category()) {
            let per_area = if category[AREA] > 0.0 { 1.0 / category[AREA] } else { 0.0 };
            for variable in Variable::ALL {
                let factor = match variable {
                    Variable::Area | Variable::PondVolume => totals.area / sums.area,
                    Variable::IceVolume | Variable::IceEnthalpy => totals.ice / sums.ice,
                    Variable::SnowVolume | Variable::SnowEnthalpy => totals.snow / sums.snow,
                    Variable::Age | Variable::SurfaceTemperature => per_area,
                };
                category[layout.slots(variable)].iter_mut().for_each(|value| *value *= factor);
            }
        }
        if sums.snow < LEAST_VOLUME {
            add_snow(layout, &mut cell, totals);
        }
        Some(cell)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn enthalpies_and_bounds_are_those_of_cice() {
        assert!((ice_enthalpy(-5.0) + 3.056837e8).abs() < 50.0);
        assert!((snow_enthalpy(-10.0) + 1.171698e8).abs() < 50.0);
        for (bound, expected) in
            classic_bounds(5).into_iter().zip([0.0, 0.6445, 1.3914, 2.4702, 4.5673])
        {
            assert!((bound - expected).abs() < 5e-5, "{bound}");
        }
    }
}
