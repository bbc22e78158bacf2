//! What the mediator does on the ocean's grid: fractions, air-sea fluxes, and the ocean's merge.
//!
//! Fluxes here are per unit of the model's own area of sea. They are corrected to the map's area
//! on their way to the atmosphere, and from it on their way down.

use std::borrow::Cow;
use std::collections::BTreeMap;

use esmf_core::{Result, bail, error};

use super::bulk::{self, Air};
use super::link::{Link, Overlaps};
use super::merge::{Formula, Origin, Share, Term, add_term};
use super::names::{FieldName, Realm};
use super::side::Side;
use super::wiring::Sides;
use crate::mapping::{add_scaled, divided, weighted};
use crate::places;

/// Of open water, in every band \[1\].
const ALBEDO: f64 = 0.06;
const SUNLIGHT: [&str; 4] = ["Faxa_swvdr", "Faxa_swvdf", "Faxa_swndr", "Faxa_swndf"];
const ALBEDOS: [&str; 4] = ["So_avsdr", "So_avsdf", "So_anidr", "So_anidf"];
/// What the bulk formulae need of the atmosphere, and what they give.
const AIR: [&str; 6] = ["Sa_z", "Sa_u", "Sa_v", "Sa_ptem", "Sa_shum", "Sa_dens"];
const BULK: [&str; 6] =
    ["Faox_taux", "Faox_tauy", "Faox_sen", "Faox_lat", "Faox_lwup", "Faox_evap"];

/// Returns the fields that the mediator can compute from what these two components export.
pub(super) fn computable(air: &Side, ocean: &Side) -> Vec<&'static str> {
    let has = |side: &Side, name: &str| side.received.contains_key(name);
    let mut names = ALBEDOS.to_vec();
    if AIR.iter().all(|name| has(air, name)) && has(ocean, "So_t") {
        names.extend(BULK);
    }
    if SUNLIGHT.iter().any(|name| has(air, name)) {
        names.push("Faox_swnet");
    }
    names
}

/// Whether the air-sea fluxes are computed from this field.
pub(super) fn reads(name: &str) -> bool {
    AIR.iter()
        .chain(&SUNLIGHT)
        .chain(&["Sa_gust", "So_t", "So_u", "So_v"])
        .any(|read| *read == name)
}

pub(super) struct Sea {
    pub link: Link,
    /// The share of sea in each cell \[1\], and its area \[m²\].
    pub shares: Vec<f64>,
    pub areas: Vec<f64>,
    /// The model's area over the map's \[1\].
    correction: Vec<f64>,
    /// The shares of the sea that are frozen and open, fixed for a step \[1\].
    pub ice: Vec<f64>,
    pub open: Vec<f64>,
    /// The atmosphere's fields on this grid, and the air-sea fluxes, for this step.
    computed: BTreeMap<String, Vec<f64>>,
}

impl Sea {
    pub fn new(air: &Side, ocean: &Side) -> Result<Self> {
        let mut shares = ocean.optional("So_omask")?.unwrap_or_else(|| ocean.filled(1.0));
        for (cell, share) in shares.iter_mut().enumerate() {
            if ocean.geom.mask().is_some_and(|mask| mask[cell] == 0) || ocean.areas[cell] == 0.0 {
                *share = 0.0;
            }
        }
        let vm = air.geom.vm();
        vm.agree(check_fractions(ocean, "So_omask", &shares))?;
        let link = Link::to_sea(Overlaps::new(ocean, air)?, air, &shares)?;
        let bare =
            (0..shares.len()).find(|&cell| shares[cell] > 0.0 && link.map_areas[cell] == 0.0);
        vm.agree(bare.map_or(Ok(()), |cell| {
            let cell = places::describe(&ocean.geom, cell);
            bail!(
                Unmapped,
                "{cell} of {} is sea, but the grid of {} does not reach it",
                ocean.label,
                air.label
            )
        }))?;
        Ok(Self {
            areas: weighted(&shares, &ocean.areas),
            correction: divided(&ocean.areas, &link.map_areas),
            ice: ocean.filled(0.0),
            open: ocean.filled(1.0),
            computed: BTreeMap::new(),
            link,
            shares,
        })
    }

    /// Fixes the fractions for a step, and computes what `terms` will need.
    pub fn begin_step<'a>(
        &mut self,
        sides: &Sides,
        terms: impl Iterator<Item = &'a Term>,
    ) -> Result<()> {
        let (air, ocean) = (sides.require(Realm::Atmosphere)?, sides.require(Realm::Ocean)?);
        if let Some(ice) = sides.get(Realm::Ice) {
            self.ice = ice.get("Si_ifrac")?;
            self.ice
                .iter_mut()
                .zip(&self.shares)
                .filter(|(_, sea)| **sea == 0.0)
                .for_each(|(ice, _)| *ice = 0.0);
            check_fractions(ice, "Si_ifrac", &self.ice)?;
            self.open = self.ice.iter().map(|ice| 1.0 - ice).collect();
        }
        self.computed.clear();
        for term in terms {
            let name = term.name.as_str();
            match term.origin {
                Origin::Component(Realm::Atmosphere) => self.bring_down(air, name)?,
                Origin::AirSea if self.computed.contains_key(name) => {}
                Origin::AirSea if BULK.contains(&name) => self.compute_bulk_fluxes(air, ocean)?,
                Origin::AirSea if ALBEDOS.contains(&name) => {
                    drop(self.computed.insert(name.into(), ocean.filled(ALBEDO)))
                }
                Origin::AirSea => {
                    let mut absorbed = ocean.filled(0.0);
                    for band in SUNLIGHT {
                        self.bring_down(air, band)?;
                        add_scaled(
                            &mut absorbed,
                            1.0 - ALBEDO,
                            self.computed.get(band).map_or(&[], Vec::as_slice),
                        );
                    }
                    self.computed.insert(name.into(), absorbed);
                }
                Origin::Component(_) => {}
            }
        }
        Ok(())
    }

    fn bring_down(&mut self, air: &Side, name: &str) -> Result<()> {
        if let (Some((known, field)), false) =
            (air.received.get_key_value(name), self.computed.contains_key(name))
        {
            let mapped = self.link.down(&field.to_vec()?)?;
            self.computed.insert(
                name.into(),
                if known.is_flux() { divided(&mapped, &self.correction) } else { mapped },
            );
        }
        Ok(())
    }

    fn compute_bulk_fluxes(&mut self, air: &Side, ocean: &Side) -> Result<()> {
        AIR.iter().chain(&["Sa_gust"]).try_for_each(|name| self.bring_down(air, name))?;
        let [height, east, north, theta, humidity, density] = AIR.map(|name| &self.computed[name]);
        let (surface, gusts) = (ocean.get("So_t")?, self.computed.get("Sa_gust"));
        let currents = [ocean.optional("So_u")?, ocean.optional("So_v")?];
        let mut results = BULK.map(|_| ocean.filled(0.0));
        for cell in (0..surface.len()).filter(|&cell| self.shares[cell] > 0.0) {
            let current =
                |axis: usize| currents[axis].as_ref().map_or(0.0, |current| current[cell]);
            let above = Air {
                height: height[cell],
                wind: [east[cell] - current(0), north[cell] - current(1)],
                gust: gusts.map_or(0.0, |gusts| gusts[cell]),
                potential_temperature: theta[cell],
                humidity: humidity[cell],
                density: density[cell],
            };
            let bulk::Fluxes { stress, sensible, latent, longwave_up, evaporation } =
                bulk::fluxes(&above, surface[cell]);
            for (result, flux) in results.iter_mut().zip([
                stress[0],
                stress[1],
                sensible,
                latent,
                longwave_up,
                evaporation,
            ]) {
                result[cell] = flux;
            }
        }
        self.computed.extend(BULK.into_iter().map(String::from).zip(results));
        Ok(())
    }

    fn values(&self, sides: &Sides, term: &Term) -> Result<Cow<'_, [f64]>> {
        let name = term.name.as_str();
        match term.origin {
            Origin::Component(Realm::Atmosphere) | Origin::AirSea => {
                let computed =
                    self.computed.get(name).map(|values| Cow::Borrowed(values.as_slice()));
                computed.ok_or_else(|| {
                    error!(InvalidState, "`{name}` has not been computed for this step")
                })
            }
            Origin::Component(realm) => sides.require(realm)?.get(name).map(Cow::Owned),
        }
    }

    /// Returns the sum of the terms of `formula` that live on this grid, per unit of sea.
    pub fn merge(&self, sides: &Sides, formula: &Formula) -> Result<Vec<f64>> {
        let mut sum = vec![0.0; self.shares.len()];
        for term in
            formula.terms.iter().filter(|term| term.origin != Origin::Component(Realm::Land))
        {
            let values = self.values(sides, term)?;
            match term.share {
                Share::Ice => add_term(&mut sum, &self.ice, &values),
                Share::OpenWater => add_term(&mut sum, &self.open, &values),
                _ => add_scaled(&mut sum, 1.0, &values),
            }
        }
        Ok(sum)
    }

    /// Returns the sea's part of an atmosphere's field.
    pub fn merge_up(&self, sides: &Sides, formula: &Formula) -> Result<Vec<f64>> {
        let target: &FieldName = &formula.target;
        let mut sum = self.merge(sides, formula)?;
        if target.is_flux() {
            sum = weighted(&self.correction, &sum);
        }
        match formula.terms.as_slice() {
            [Term { share: Share::Whole, origin, .. }] => {
                let shares = match origin {
                    Origin::Component(Realm::Ice) => weighted(&self.shares, &self.ice),
                    Origin::Component(Realm::Ocean) if target.is_flux() => self.shares.clone(),
                    _ => weighted(&self.shares, &self.open),
                };
                self.link.up_normalized(&shares, &sum)
            }
            _ => self.link.up(&weighted(&self.shares, &sum)),
        }
    }
}

fn check_fractions(side: &Side, name: &str, fractions: &[f64]) -> Result<()> {
    /// A sum over categories may pass 1 by round-off.
    const ROUND_OFF: f64 = 1e-12;
    fractions.iter().position(|share| !(0.0..=1.0 + ROUND_OFF).contains(share)).map_or(
        Ok(()),
        |cell| {
            let (label, value, cell) =
                (&side.label, fractions[cell], places::describe(&side.geom, cell));
            bail!(OutOfRange, "`{name}` of {label} is {value} in {cell}, but must be from 0 to 1")
        },
    )
}
