//! The sea ice of one cell, in CICE's variables.

use bytemuck::{Pod, Zeroable};

use crate::constants::{FRESH_SHARE, ICE_DENSITY, LATENT_FUSION, SEA_FREEZING, SNOW_DENSITY};

/// The number of thickness categories.
pub(crate) const CATEGORIES: usize = 5;
/// The number of layers in the ice; the snow has one.
pub(crate) const ICE_LAYERS: usize = 4;

/// \[kg/m³\]
pub(super) const POND_DENSITY: f64 = 1000.0;
/// Ice that forms in open water starts this thick \[m\].
const NEW_THICKNESS: f64 = 0.3;
/// Leads keep this much of a cell from freezing over \[1\].
const LEAST_OPEN_WATER: f64 = 0.01;

/// The ice of one thickness category. Amounts are per square metre of sea.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Category {
    /// The share of the sea that it covers \[1\].
    pub area: f64,
    /// \[m\]
    pub ice_volume: f64,
    /// \[m\]
    pub snow_volume: f64,
    /// \[m\]
    pub pond_volume: f64,
    /// \[s\]
    pub age: f64,
    /// \[°C\]
    pub surface_temperature: f64,
    /// From the top down; negative \[J/m²\].
    pub ice_enthalpy: [f64; ICE_LAYERS],
    /// Negative \[J/m²\].
    pub snow_enthalpy: f64,
}

impl Category {
    /// Returns ice without snow that has just frozen.
    pub fn fresh(area: f64, ice_volume: f64) -> Self {
        let layer = -ICE_DENSITY * LATENT_FUSION * ice_volume / ICE_LAYERS as f64;
        let ice_enthalpy = [layer; ICE_LAYERS];
        Self {
            area,
            ice_volume,
            surface_temperature: SEA_FREEZING,
            ice_enthalpy,
            ..Self::default()
        }
    }

    /// Returns the enthalpy of ice and snow \[J/m²\].
    pub fn enthalpy(&self) -> f64 {
        self.ice_enthalpy.iter().sum::<f64>() + self.snow_enthalpy
    }

    /// Returns the fresh water in ice, snow and ponds \[kg/m²\].
    pub fn water(&self) -> f64 {
        FRESH_SHARE * ICE_DENSITY * self.ice_volume
            + SNOW_DENSITY * self.snow_volume
            + POND_DENSITY * self.pond_volume
    }

    /// Adds `other` to this ice; age and temperature become means over the area.
    fn absorb(&mut self, other: &Self) {
        self.area += other.area;
        let share = if self.area > 0.0 { other.area / self.area } else { 0.0 };
        self.age += share * (other.age - self.age);
        self.surface_temperature += share * (other.surface_temperature - self.surface_temperature);
        self.ice_volume += other.ice_volume;
        self.snow_volume += other.snow_volume;
        self.pond_volume += other.pond_volume;
        self.snow_enthalpy += other.snow_enthalpy;
        for (layer, added) in self.ice_enthalpy.iter_mut().zip(other.ice_enthalpy) {
            *layer += added;
        }
    }
}

/// The least thickness of each category \[m\].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds([f64; CATEGORIES]);

impl Bounds {
    /// Icepack's round numbers (`kcatbound = 1`).
    pub const ROUND: Self = Self([0.0, 0.6, 1.4, 2.4, 3.6]);

    /// Returns CICE's classic bounds (`kcatbound = 0`).
    pub fn classic() -> Self {
        let mut lower = [0.0; CATEGORIES];
        for n in 1..CATEGORIES {
            let position = (n - 1) as f64 / CATEGORIES as f64;
            lower[n] = lower[n - 1] + 0.6 + 9.0 * (1.0 + (3.0 * (position - 1.0)).tanh());
        }
        Self(lower)
    }

    fn category_of(&self, thickness: f64) -> usize {
        self.0[1..].partition_point(|&bound| bound <= thickness)
    }
}

/// All the sea ice of a cell.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Column(pub [Category; CATEGORIES]);

impl Column {
    /// Returns fresh ice whose thickness is spread evenly from 0 to twice `thickness` \[m\].
    pub fn spread(area: f64, thickness: f64, bounds: &Bounds) -> Self {
        let top = 2.0 * thickness;
        Self(std::array::from_fn(|n| {
            let low = bounds.0[n].min(top);
            let high = bounds.0.get(n + 1).map_or(top, |bound| bound.min(top));
            if high <= low || area <= 0.0 {
                return Category::default();
            }
            let share = area * (high - low) / top;
            Category::fresh(share, share * (low + high) / 2.0)
        }))
    }

    /// Returns the sum of `amount` over the categories.
    pub fn total(&self, amount: impl Fn(&Category) -> f64) -> f64 {
        self.0.iter().map(amount).sum()
    }

    /// Adds the ice made by taking `energy` \[J/m²\] from the sea, in open water while there is any.
    pub fn freeze(&mut self, energy: f64) {
        let volume = energy / (ICE_DENSITY * LATENT_FUSION);
        let covered = self.total(|ice| ice.area);
        let room = (1.0 - LEAST_OPEN_WATER - covered).max(0.0);
        let in_leads = volume.min(room * NEW_THICKNESS);
        self.0[0].absorb(&Category::fresh(in_leads / NEW_THICKNESS, in_leads));
        if in_leads < volume {
            let covered = self.total(|ice| ice.area);
            for ice in &mut self.0 {
                ice.absorb(&Category::fresh(0.0, (volume - in_leads) * ice.area / covered));
            }
        }
    }

    /// Moves ice that has grown or melted out of its category into the one where it belongs.
    pub fn sort(&mut self, bounds: &Bounds) {
        let mut sorted = Self::default();
        for ice in self.0.iter().filter(|ice| ice.area > 0.0) {
            sorted.0[bounds.category_of(ice.ice_volume / ice.area)].absorb(ice);
        }
        *self = sorted;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn the_classic_bounds_are_those_of_cice() {
        for (bound, expected) in
            Bounds::classic().0.into_iter().zip([0.0, 0.6445, 1.3914, 2.4702, 4.5673])
        {
            assert!((bound - expected).abs() < 5e-5, "{bound}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]
        #[test]
        fn transfers_between_categories_keep_area_volume_and_enthalpy(
            ice in prop::array::uniform5((0.001..0.2, 0.02..7.0, 0.0..0.5)),
            energy in 0.0..3e8,
        ) {
            let mut column = Column(ice.map(|(area, thickness, snow): (f64, f64, f64)| Category {
                snow_volume: area * snow,
                snow_enthalpy: -1.2e8 * area * snow,
                ..Category::fresh(area, area * thickness)
            }));
            let close = |one: f64, other: f64| (one - other).abs() <= 1e-14 * other.abs();
            let unfrozen = column.total(Category::enthalpy);
            column.freeze(energy);
            prop_assert!(close(column.total(Category::enthalpy), unfrozen - energy));
            let (before, bounds) = (column, Bounds::classic());
            column.sort(&bounds);
            let amounts: [fn(&Category) -> f64; 4] =
                [|ice| ice.area, |ice| ice.ice_volume, Category::water, Category::enthalpy];
            for amount in amounts {
                prop_assert!(close(column.total(amount), before.total(amount)));
            }
            for (n, ice) in column.0.iter().enumerate().filter(|(_, ice)| ice.area > 0.0) {
                prop_assert_eq!(bounds.category_of(ice.ice_volume / ice.area), n);
            }
        }
    }
}
