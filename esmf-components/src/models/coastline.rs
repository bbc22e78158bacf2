//! The Earth's coastlines, from Natural Earth, on any grid.

use esmf_core::Result;
use esmf_core::geometry::{Geom, Grid};
use esmf_regrid::{Degenerate, Normalization, Regrid, Unmapped};

use crate::land_table::{COLUMNS, LandTable, ROWS};
use crate::mapping::Mapping;

/// Returns the share of land in each cell that this PET owns. Collective.
pub fn land_fraction(cells: &Geom) -> Result<Vec<f64>> {
    let land = LandTable::load()?;
    let table = Geom::from(&Grid::lon_lat(COLUMNS, ROWS).create(cells.vm())?);
    let share = |id: u64| land.cell(id as usize % COLUMNS, id as usize / COLUMNS);
    let weights = Regrid::conservative()
        .normalization(Normalization::FractionArea)
        .user_areas(false)
        .unmapped(Unmapped::Ignore)
        .degenerate(Degenerate::Ignore)
        .weights(&table, cells)?;
    let shares: Vec<f64> = table.distgrid().owned_ids().map(share).collect();
    Mapping::new(weights.matrix(), table.distgrid(), cells.distgrid())?.apply(&shares)
}

/// Returns `cells` masked with 1 for sea and 0 for land: by its own mask if it has one,
/// and otherwise by the coastlines. Collective.
pub(super) fn with_sea_mask(cells: &Geom, setup: &crate::driver::Setup) -> Result<Geom> {
    let has_coastlines = setup.option("coastlines")?.unwrap_or(true);
    let mask = match cells.mask() {
        Some(own) => own.iter().map(|&value| i32::from(value != 0)).collect(),
        None if has_coastlines => {
            land_fraction(cells)?.iter().map(|&land| i32::from(land < 0.5)).collect()
        }
        None => vec![1; cells.distgrid().owned_len()],
    };
    cells.with_mask(mask)
}

/// Returns 1 for each cell that is not masked, and 0 for the others.
pub(super) fn unmasked(cells: &Geom) -> Vec<f64> {
    match cells.mask() {
        Some(mask) => mask.iter().map(|&value| f64::from(value != 0)).collect(),
        None => vec![1.0; cells.distgrid().owned_len()],
    }
}

#[cfg(test)]
mod tests {
    use esmf_core::vm::Vm;

    use super::*;

    #[test]
    fn land_covers_29_percent_of_the_earth_and_lies_where_it_should() {
        let grid = Geom::named(&Vm::single(), "10x10").unwrap();
        let land = land_fraction(&grid).unwrap();
        let areas = esmf_regrid::cell_areas(&grid).unwrap();
        let share = land.iter().zip(&areas).map(|(land, area)| land * area).sum::<f64>()
            / areas.iter().sum::<f64>();
        assert!((share - 0.29).abs() < 0.005, "{share}");
        let at = |lon: usize, lat: i32| land[lon / 10 + 36 * ((lat + 90) as usize / 10)];
        assert!(at(15, 25) > 0.99 && at(95, -85) > 0.99 && at(215, 5) < 0.01 && at(15, -55) < 0.01);
    }
}
