//! Conservative maps between two components.
//!
//! Both directions use one table of overlaps, and every area is a sum of them. So fluxes are
//! conserved to round-off even where a grid has gaps or its cells overlap.

use esmf_core::route::SparseMatrix;
use esmf_core::{Result, bail};
use esmf_regrid::{Degenerate, Regrid, Unmapped};

use super::side::Side;
use crate::mapping::{Mapping, divided, weighted};
use crate::places;

/// A cell with less land than this is all sea: the rest is the round-off of the overlaps \[1\].
const LEAST_LAND: f64 = 1e-9;

/// The areas \[m²\] that the cells of a surface share with those of a component above it.
pub(super) struct Overlaps {
    up: Mapping,
    down: Mapping,
}

impl Overlaps {
    pub fn new(lower: &Side, upper: &Side) -> Result<Self> {
        let own_cells = upper.geom.distgrid().owned_ids().zip(upper.areas.iter().copied());
        if lower.fingerprint == upper.fingerprint {
            return Self::from_areas(
                own_cells.map(|(id, area)| (id, id, area)).collect(),
                lower,
                upper,
            );
        }
        let weights = Regrid::conservative()
            .user_areas(false)
            .source_mask_values([0])
            .unmapped(Unmapped::Ignore)
            .degenerate(Degenerate::Ignore)
            .weights(&lower.geom, &upper.geom)
            .map_err(|error| {
                error.context(format_args!("cannot map {} to {}", lower.label, upper.label))
            })?;
        let areas: std::collections::HashMap<u64, f64> = own_cells.collect();
        let entries = weights
            .matrix()
            .entries()
            .map(|(row, column, weight)| (row, column, weight * areas[&row]));
        Self::from_areas(entries.collect(), lower, upper)
    }

    fn from_areas(entries: Vec<(u64, u64, f64)>, lower: &Side, upper: &Side) -> Result<Self> {
        let (lower, upper) = (lower.geom.distgrid(), upper.geom.distgrid());
        let transposed = SparseMatrix::from_entries(
            entries.iter().map(|&(row, column, area)| (column, row, area)),
        );
        Ok(Self {
            up: Mapping::new(&SparseMatrix::from_entries(entries), lower, upper)?,
            down: Mapping::new(&transposed, upper, lower)?,
        })
    }

    /// Returns the integral of `values` over each upper cell.
    pub fn up(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.up.apply(values)
    }

    /// Returns the integral of `values` over each lower cell.
    pub fn down(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.down.apply(values)
    }
}

/// The atmosphere's link to the sea or to the land.
pub(super) struct Link {
    overlaps: Overlaps,
    /// Scales each atmosphere cell's overlaps, so that land and sea add up to the cell \[1\].
    scale: Vec<f64>,
    /// `scale` over the cell's area \[1/m²\].
    scale_per_area: Vec<f64>,
    /// The area of each surface cell as the map sees it \[m²\].
    pub map_areas: Vec<f64>,
    /// The share of each atmosphere cell that this surface takes \[1\].
    pub fractions: Vec<f64>,
}

impl Link {
    /// `sea` is the share of sea in each of the ocean's cells.
    pub fn to_sea(overlaps: Overlaps, air: &Side, sea: &[f64]) -> Result<Self> {
        let covered = divided(&overlaps.up(sea)?, &air.areas);
        let is_all_sea = |covered: f64| covered > 1.0 - LEAST_LAND;
        let scale = covered
            .iter()
            .map(|&covered| if is_all_sea(covered) { 1.0 / covered } else { 1.0 })
            .collect();
        let fractions = covered
            .iter()
            .map(|&covered| if is_all_sea(covered) { 1.0 } else { covered })
            .collect();
        Self::new(overlaps, air, scale, fractions)
    }

    /// `fractions` is the share of each atmosphere cell that is not sea.
    pub fn to_land(
        overlaps: Overlaps,
        air: &Side,
        land: &Side,
        fractions: Vec<f64>,
    ) -> Result<Self> {
        let covered = divided(&overlaps.up(&land.filled(1.0))?, &air.areas);
        let bare = (0..covered.len())
            .find(|&cell| fractions[cell] * air.areas[cell] > 0.0 && covered[cell] == 0.0);
        air.geom.vm().agree(bare.map_or(Ok(()), |cell| {
            let cell = places::describe(&air.geom, cell);
            bail!(
                Unmapped,
                "{cell} of {} has land, but the grid of {} does not reach it",
                air.label,
                land.label
            )
        }))?;
        Self::new(overlaps, air, divided(&fractions, &covered), fractions)
    }

    fn new(overlaps: Overlaps, air: &Side, scale: Vec<f64>, fractions: Vec<f64>) -> Result<Self> {
        let (map_areas, scale_per_area) = (overlaps.down(&scale)?, divided(&scale, &air.areas));
        Ok(Self { overlaps, scale, scale_per_area, map_areas, fractions })
    }

    /// Returns the mean of the atmosphere's `values` over each surface cell.
    pub fn down(&self, values: &[f64]) -> Result<Vec<f64>> {
        Ok(divided(&self.overlaps.down(&weighted(&self.scale, values))?, &self.map_areas))
    }

    /// Returns the surface's `values` per unit of each atmosphere cell's whole area.
    pub fn up(&self, values: &[f64]) -> Result<Vec<f64>> {
        Ok(weighted(&self.scale_per_area, &self.overlaps.up(values)?))
    }

    /// Returns the mean of `values` over the part of each atmosphere cell that `shares` cover.
    pub fn up_normalized(&self, shares: &[f64], values: &[f64]) -> Result<Vec<f64>> {
        Ok(divided(&self.up(&weighted(shares, values))?, &self.up(shares)?))
    }

    /// Returns the share of each atmosphere cell that this surface leaves.
    pub fn remainder(&self) -> Vec<f64> {
        self.fractions.iter().map(|fraction| 1.0 - fraction).collect()
    }
}

#[cfg(test)]
mod tests {
    use esmf_core::geometry::{Geom, Grid};
    use esmf_core::vm::Vm;

    use super::*;
    use crate::mediator::Realm;

    #[test]
    fn mapping_is_normalised_by_the_fractions_as_in_the_worked_example() {
        let vm = Vm::single();
        let side = |realm| {
            let grid = Grid::uniform(&[2, 1], &[0.0, 0.0], &[2.0, 1.0]).create(&vm).unwrap();
            Side { areas: vec![1.0; 2], ..Side::new("", realm, &Geom::from(&grid), None).unwrap() }
        };
        let (air, ocean) = (side(Realm::Atmosphere), side(Realm::Ocean));
        let overlaps = Overlaps::from_areas(vec![(0, 0, 0.5), (0, 1, 0.3)], &ocean, &air).unwrap();
        let link = Link::to_sea(overlaps, &air, &[1.0, 1.0]).unwrap();
        let (ice, open) = ([0.8, 0.1], [0.2, 0.9]);
        let fractions =
            [link.up(&ice).unwrap()[0], link.up(&open).unwrap()[0], link.remainder()[0]];
        let ice_t = link.up_normalized(&ice, &[250.0, 270.0]).unwrap();
        let ocean_t = link.up_normalized(&open, &[271.4, 275.0]).unwrap()[0];
        let merged = fractions[0] * ice_t[0] + fractions[1] * ocean_t + fractions[2] * 280.0;
        let got = [fractions[0], fractions[1], fractions[2], ice_t[0], ocean_t, merged, ice_t[1]];
        for (got, expected) in
            got.into_iter().zip([0.43, 0.37, 0.2, 251.3953, 274.0270, 265.49, 0.0])
        {
            assert!((got - expected).abs() < 5e-5, "{got} is not {expected}");
        }
    }
}
