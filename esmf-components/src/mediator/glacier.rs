//! The ice sheet's two links: elevation classes on land, and shelves over the sea.

use esmf_core::Result;
use esmf_core::vm::ExactSum;
use esmf_regrid::{Degenerate, Extrapolation, Regrid, Unmapped};
use indexmap::IndexMap;

use super::content;
use super::elevation::{ElevationClasses, at_height};
use super::link::Overlaps;
use super::names::{FieldName, Realm};
use super::side::{Side, Sums};
use crate::driver::{Books, Snapshot};
use crate::mapping::{Mapping, add_scaled, divided, weighted, zip_with};

const BALANCE: &str = "Fgss_qice";

/// Returns the name without the two digits of its class, and that class from 0.
pub(super) fn split_class(name: &str) -> Option<(&str, usize)> {
    let (stem, digits) = name.split_at_checked(name.len().checked_sub(2)?)?;
    Some((stem, digits.parse::<usize>().ok()?.checked_sub(1)?))
}

/// Whether the land's `name` is meant for the ice sheet.
pub(super) fn is_for_ice_sheet(name: &FieldName) -> bool {
    matches!(name.prefix(), "Ss" | "Fgss" | "PFgss")
}

pub(super) struct OnLand {
    classes: ElevationClasses,
    overlaps: Overlaps,
    bilinear: Mapping,
    /// The land in each land cell \[m²\].
    land_areas: Vec<f64>,
    sums: Sums,
    /// What each class has given the ice sheet, per unit of land \[kg/m²\].
    given: Sums,
}

impl OnLand {
    pub fn new(
        sheet: &Side,
        land: &Side,
        land_areas: &[f64],
        classes: &ElevationClasses,
    ) -> Result<Self> {
        let weights = Regrid::bilinear()
            .extrapolate(Extrapolation::Nearest)
            .unmapped(Unmapped::Ignore)
            .degenerate(Degenerate::Ignore)
            .weights(&land.geom, &sheet.geom)?;
        let is_balance =
            |name: &&FieldName| split_class(name.as_str()).is_some_and(|(stem, _)| stem == BALANCE);
        Ok(Self {
            classes: classes.clone(),
            overlaps: Overlaps::new(sheet, land)?,
            bilinear: Mapping::new(weights.matrix(), land.geom.distgrid(), sheet.geom.distgrid())?,
            land_areas: land_areas.to_vec(),
            sums: Sums::new(land, land.received.keys().filter(|name| is_for_ice_sheet(name))),
            given: Sums::new(land, land.received.keys().filter(is_balance)),
        })
    }

    /// Sends the land the ice sheet's fields: whole, or as means over the ice in each class.
    pub fn update_land(&self, sheet: &Side, land: &Side) -> Result<()> {
        let (cover, heights) = (sheet.optional("Sg_frac")?, sheet.optional("Sg_topo")?);
        let (cover, heights) = (
            cover.unwrap_or_else(|| sheet.filled(0.0)),
            heights.unwrap_or_else(|| sheet.filled(0.0)),
        );
        let all_ice = self.overlaps.up(&cover)?;
        for name in land.sent.keys().filter(|name| name.author() == Some(Realm::Glacier)) {
            let name = name.as_str();
            let mean = |shares: &[f64], values: &[f64]| {
                Result::<_>::Ok(divided(
                    &self.overlaps.up(&weighted(shares, values))?,
                    &self.overlaps.up(shares)?,
                ))
            };
            if let Some(values) = sheet.optional(name)? {
                land.send(name, &mean(&sheet.filled(1.0), &values)?)?;
            } else if let Some((stem, class)) = split_class(name)
                && let Some(values) = sheet.optional(stem)?
            {
                let shares = zip_with(&cover, &heights, |cover, height| {
                    cover * f64::from(self.classes.class_of(height) == class)
                });
                let values = match stem {
                    // Where the two coasts disagree there can be more ice than land.
                    "Sg_frac" => divided(
                        &self.overlaps.up(&shares)?,
                        &zip_with(&all_ice, &self.land_areas, f64::max),
                    ),
                    "Sg_topo" => {
                        let middle = self.classes.middle(class);
                        zip_with(
                            &mean(&shares, &values)?,
                            &self.overlaps.up(&shares)?,
                            |mean, ice| if ice > 0.0 { mean } else { middle },
                        )
                    }
                    _ => mean(&shares, &values)?,
                };
                land.send(name, &values)?;
            }
        }
        Ok(())
    }

    pub fn accumulate(&mut self, land: &Side, seconds: f64) -> Result<()> {
        self.sums.pass(seconds);
        for (name, field) in land.received.iter().filter(|(name, _)| is_for_ice_sheet(name)) {
            let values = field.to_vec()?;
            self.sums.add(name.as_str(), seconds, &values);
            if self.given.amounts.contains_key(name) {
                self.given.add(
                    name.as_str(),
                    seconds,
                    &weighted(&class_cover(land, name)?, &values),
                );
            }
        }
        Ok(())
    }

    /// Sends the ice sheet the land's means: class by class, and interpolated to its own surface.
    pub fn update_sheet(&mut self, sheet: &Side, step: f64) -> Result<()> {
        let reach = self.bilinear.apply(&self.land_areas)?;
        let mut mapped = IndexMap::new();
        for (name, mean) in self.sums.drain(step) {
            let values = divided(&self.bilinear.apply(&weighted(&self.land_areas, &mean))?, &reach);
            sheet.send(name.as_str(), &values)?;
            mapped.insert(name, values);
        }
        let given = self.given.drain(step);
        let by_class = |stem: &str| {
            self.classes
                .names(stem)
                .iter()
                .map(|name| mapped.get(name.as_str()))
                .collect::<Option<Vec<_>>>()
        };
        let Some(levels) = by_class("Ss_topo").filter(|levels| !levels.is_empty()) else {
            return Ok(());
        };
        let heights = sheet.get("Sg_topo")?;
        for name in sheet.sent.keys() {
            let Some(values) = by_class(name.as_str()) else { continue };
            let at_surface = |cell: usize| {
                at_height(
                    levels.iter().zip(&values).map(|(level, value)| (level[cell], value[cell])),
                    heights[cell],
                )
            };
            let mut downscaled: Vec<f64> = (0..heights.len()).map(at_surface).collect();
            if name.as_str() == BALANCE {
                let totals = given
                    .values()
                    .flat_map(|rates| zip_with(rates, &self.land_areas, |rate, area| rate * area));
                conserve(sheet, &mut downscaled, totals.collect())?;
            }
            sheet.send(name.as_str(), &downscaled)?;
        }
        Ok(())
    }

    pub fn enter(&self, books: &mut Books) {
        self.given
            .amounts
            .iter()
            .for_each(|(name, amounts)| content::hold(books, name, 1.0, amounts, &self.land_areas));
    }

    pub fn checkpoint(&mut self, snapshot: &mut Snapshot, land: &Side) -> Result<()> {
        self.sums.checkpoint(snapshot, "for_ice_sheet", land)?;
        self.given.checkpoint(snapshot, "given_to_ice_sheet", land)
    }
}

/// Returns the share of the land that lies under ice of the class of `name`, as last sent.
pub(super) fn class_cover(land: &Side, name: &FieldName) -> Result<Vec<f64>> {
    let cover = split_class(name.as_str())
        .and_then(|(_, class)| land.sent.get(format!("Sg_frac{:02}", class + 1).as_str()));
    cover.map_or(Ok(land.filled(0.0)), |field| field.to_vec())
}

/// Scales accumulation and ablation in `balance`, each by one factor, to the land's `flows` \[kg/s\].
fn conserve(sheet: &Side, balance: &mut [f64], flows: Vec<f64>) -> Result<()> {
    let cover = sheet.get("Sg_frac")?;
    let accepts = sheet.optional("Sg_icemask")?.unwrap_or_else(|| sheet.filled(1.0));
    for (cell, rate) in balance.iter_mut().enumerate() {
        *rate = accepts[cell] * if cover[cell] > 0.0 { *rate } else { rate.max(0.0) };
    }
    let own = weighted(&sheet.areas, balance);
    let part = |flows: &[f64], pick: fn(f64, f64) -> f64| {
        flows.iter().map(|&flow| pick(flow, 0.0)).sum::<ExactSum>()
    };
    let sums = sheet.geom.vm().sum_exact_each(vec![
        part(&flows, f64::max),
        part(&flows, f64::min),
        part(&own, f64::max),
        part(&own, f64::min),
        weighted(&cover, &sheet.areas).into_iter().sum(),
        sheet.areas.iter().copied().sum(),
    ])?;
    let [gain, loss, own_gain, own_loss, ice_area, whole_area] =
        std::array::from_fn(|index| sums[index].to_f64());
    // If the interpolation left no cell of one sign, that part is spread evenly instead.
    let unplaced = gain * f64::from(own_gain == 0.0) + loss * f64::from(own_loss == 0.0);
    for (rate, cover) in balance.iter_mut().zip(cover) {
        let factor = if *rate > 0.0 {
            gain / own_gain
        } else if *rate < 0.0 {
            loss / own_loss
        } else {
            0.0
        };
        *rate = *rate * factor
            + unplaced * if ice_area > 0.0 { cover / ice_area } else { 1.0 / whole_area };
    }
    Ok(())
}

pub(super) struct OverSea {
    overlaps: Overlaps,
    /// Where the ice floated when the ocean was last told \[1\].
    floating: Vec<f64>,
    sums: Sums,
}

impl OverSea {
    pub fn new(sheet: &Side, ocean: &Side) -> Result<Self> {
        let from_ocean =
            sheet.sent.keys().filter(|name| name.is_flux() && ocean.received.contains_key(*name));
        Ok(Self {
            overlaps: Overlaps::new(sheet, ocean)?,
            floating: sheet.filled(0.0),
            sums: Sums::new(sheet, from_ocean),
        })
    }

    /// Sends the ocean the cover of shelves, and the ice sheet's other states as means over them.
    pub fn update_ocean(&mut self, sheet: &Side, ocean: &Side) -> Result<()> {
        self.floating = sheet.optional("Sg_shelf")?.unwrap_or_else(|| sheet.filled(0.0));
        let shelves = self.overlaps.up(&self.floating)?;
        for (name, field) in sheet
            .received
            .iter()
            .filter(|(name, _)| !name.is_flux() && ocean.sent.contains_key(*name))
        {
            let values = match name.as_str() {
                "Sg_shelf" => divided(&shelves, &ocean.areas),
                _ => divided(
                    &self.overlaps.up(&weighted(&self.floating, &field.to_vec()?))?,
                    &shelves,
                ),
            };
            ocean.send(name.as_str(), &values)?;
        }
        Ok(())
    }

    /// Shares each ocean cell's fluxes among the shelves above it.
    pub fn accumulate(
        &mut self,
        sheet: &Side,
        ocean: &Side,
        sea_areas: &[f64],
        seconds: f64,
    ) -> Result<()> {
        let per_shelf = divided(sea_areas, &self.overlaps.up(&self.floating)?);
        let per_area = divided(&self.floating, &sheet.areas);
        for (name, amounts) in &mut self.sums.amounts {
            let flux = ocean.get(name.as_str())?;
            add_scaled(
                amounts,
                seconds,
                &weighted(&per_area, &self.overlaps.down(&weighted(&per_shelf, &flux))?),
            );
        }
        Ok(())
    }

    pub fn update_sheet(&mut self, sheet: &Side, step: f64) -> Result<()> {
        self.sums.drain(step).iter().try_for_each(|(name, rates)| sheet.send(name.as_str(), rates))
    }

    /// The ocean has already had what the ice sheet has yet to lose.
    pub fn enter(&self, books: &mut Books, sheet: &Side) {
        self.sums
            .amounts
            .iter()
            .for_each(|(name, amounts)| content::hold(books, name, -1.0, amounts, &sheet.areas));
    }

    pub fn checkpoint(&mut self, snapshot: &mut Snapshot, sheet: &Side) -> Result<()> {
        snapshot.cells("floating", &sheet.geom, &mut self.floating)?;
        self.sums.checkpoint(snapshot, "for_shelves", sheet)
    }
}

#[cfg(test)]
mod tests {
    use esmf_core::field::Field;
    use esmf_core::geometry::{Geom, Grid};
    use esmf_core::vm::Vm;

    use super::*;

    #[test]
    fn accumulation_and_ablation_are_scaled_apart_and_bare_ground_does_not_melt() {
        let grid = Geom::from(&Grid::lon_lat(4, 2).create(&Vm::single()).unwrap());
        let mut sheet =
            Side { areas: vec![1.0; 8], ..Side::new("", Realm::Glacier, &grid, None).unwrap() };
        let cover = Field::zeros("Sg_frac", &grid).unwrap();
        cover.assign(&[1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0]).unwrap();
        sheet.received.insert("Sg_frac".parse().unwrap(), cover);
        let mut balance = [1.0, 2.0, -1.0, 0.0, -5.0, 1.0, 0.0, 0.0];
        conserve(&sheet, &mut balance, vec![5.0, 3.0, -0.5]).unwrap();
        assert_eq!(balance, [2.0, 4.0, -0.5, 0.0, 0.0, 2.0, 0.0, 0.0]);
        let mut balance = [1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0];
        conserve(&sheet, &mut balance, vec![2.0, -4.0]).unwrap();
        assert_eq!(balance[..5], [0.0, 0.0, -1.0, -1.0, 0.0]);
    }
}
