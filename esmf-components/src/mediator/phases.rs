//! The mediator as a component: its phases, and what it holds between them.

use esmf_core::component::Context;
use esmf_core::{Result, bail, error};

use super::content;
use super::glacier::{OnLand, OverSea};
use super::link::{Link, Overlaps};
use super::merge::{Formula, Origin, Share};
use super::names::Realm::{self, Atmosphere, Glacier, Ice, Land, Ocean, River};
use super::runoff::Outlet;
use super::sea::Sea;
use super::settings::Settings;
use super::side::Sums;
use super::tables::{Period, Tables};
use super::wiring::Wiring;
use crate::driver::{Books, Model, Setup, Snapshot};
use crate::mapping::{add_scaled, divided, weighted};
use crate::places;

pub(crate) const PHASES: [&str; 8] = [
    "prep_surface",
    "prep_atm",
    "prep_ocn",
    "post_ocn",
    "prep_glc",
    "post_glc",
    "prep_rof",
    "post_rof",
];

/// Maps, merges and accumulates the fields of components that follow CESM's naming convention.
///
/// | Phase | When | Does |
/// |---|---|---|
/// | `prep_surface` | before land and sea ice | fixes the fractions, computes air-sea fluxes |
/// | `prep_atm` | after them, before the atmosphere | merges, and accumulates for the slow components |
/// | `prep_ocn`, `prep_glc`, `prep_rof` | before that component | hands over what has accumulated |
/// | `post_ocn`, `post_glc`, `post_rof` | after it | takes in what it made |
pub(crate) struct Mediator {
    settings: Settings,
    wiring: Wiring,
    tables: Tables,
    /// Made at the start, when the ocean has said where the sea is.
    links: Links,
    for_ocean: Sums,
    for_ice: Sums,
    for_river: Sums,
    /// Whether `prep_surface` has run since `prep_atm` last did.
    step_is_open: bool,
}

#[derive(Default)]
struct Links {
    sea: Option<Sea>,
    land: Option<Link>,
    on_land: Option<OnLand>,
    over_sea: Option<OverSea>,
    /// From the first component to the second.
    outlets: Vec<(Realm, Realm, Outlet)>,
}

impl Wiring {
    fn formulas(&self, realm: Realm) -> &[Formula] {
        self.formulas.get(&realm).map_or(&[], Vec::as_slice)
    }
}

impl Mediator {
    /// Builds the mediator for the components that the application connects to it. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let settings = Settings::of_mediator(setup.options())?;
        settings.warnings.iter().for_each(|warning| setup.warn(warning));
        if setup.options().node("ompNumThreads").is_some() {
            setup.warn("the mediator runs one thread a PET, whatever `ompNumThreads` says");
        }
        let wiring = Wiring::new(setup, &settings)?;
        wiring.propose_sequence(setup);
        let sums = |realm, is_summed: &dyn Fn(&super::FieldName) -> bool| {
            let side = wiring.sides.get(realm);
            side.map_or_else(Sums::default, |side| {
                Sums::new(side, side.sent.keys().filter(|name| is_summed(name)))
            })
        };
        Ok(Self {
            for_ocean: sums(Ocean, &|name| name.is_flux() || name.author() != Some(Glacier)),
            for_ice: sums(Ice, &|name| name.is_flux() && name.author() == Some(Ocean)),
            for_river: sums(River, &|name| name.is_runoff()),
            tables: Tables::new(&settings.periods, &wiring.sides),
            links: Links::default(),
            step_is_open: false,
            settings,
            wiring,
        })
    }

    /// Returns the areas to which a component's fluxes refer \[m²\]; for sea ice, those of the sea.
    fn areas(&self, realm: Realm) -> &[f64] {
        let areas = match realm {
            Land => self.links.land.as_ref().map(|land| &land.map_areas),
            Ice | Ocean => self.links.sea.as_ref().map(|sea| &sea.areas),
            _ => self.wiring.sides.get(realm).map(|side| &side.areas),
        };
        areas.map_or(&[], Vec::as_slice)
    }

    fn link(&mut self) -> Result<()> {
        let sides = &self.wiring.sides;
        let air = sides.require(Atmosphere)?;
        self.links.sea = sides.get(Ocean).map(|ocean| Sea::new(air, ocean)).transpose()?;
        if let (Some(sea), Some(ice)) = (&self.links.sea, sides.get(Ice)) {
            ice.send("So_omask", &sea.shares)?;
        }
        let land_fractions =
            self.links.sea.as_ref().map_or(air.filled(1.0), |sea| sea.link.remainder());
        air.send("Sf_lfrac", &land_fractions)?;
        if let Some(land) = sides.get(Land) {
            let link = Link::to_land(Overlaps::new(land, air)?, air, land, land_fractions)?;
            land.send("Sf_lfrac", &divided(&link.map_areas, &land.areas))?;
            self.links.land = Some(link);
        } else {
            let dry = land_fractions.iter().position(|&fraction| fraction > 0.0);
            air.geom.vm().agree(dry.map_or(Ok(()), |cell| {
                let cell = places::describe(&air.geom, cell);
                bail!(NotFound, "{cell} of {} has land, but there is no land model; add one, or give the ocean `coastlines: false`", air.label)
            }))?;
        }
        if let Some(sheet) = sides.get(Glacier) {
            let on_land = |land| OnLand::new(sheet, land, self.areas(Land), &self.settings.classes);
            self.links.on_land = sides.get(Land).map(on_land).transpose()?;
            self.links.over_sea =
                sides.get(Ocean).map(|ocean| OverSea::new(sheet, ocean)).transpose()?;
        }
        let land_drains_to = if sides.get(River).is_some() { River } else { Ocean };
        for (from, to) in [(Land, land_drains_to), (Glacier, Ocean), (River, Ocean)] {
            if let (Some(source), Some(destination)) = (sides.get(from), sides.get(to)) {
                let outlet = Outlet::new(source, self.areas(from), destination, self.areas(to))?;
                self.links.outlets.extend(outlet.map(|outlet| (from, to, outlet)));
            }
        }
        Ok(())
    }

    fn prepare_surface(&mut self) -> Result<()> {
        let (wiring, sides) = (&self.wiring, &self.wiring.sides);
        if let Some(sea) = &mut self.links.sea {
            let formulas =
                [Atmosphere, Ice, Ocean].into_iter().flat_map(|realm| wiring.formulas(realm));
            sea.begin_step(sides, formulas.flat_map(|formula| &formula.terms))?;
            for formula in wiring.formulas(Ice) {
                sides.require(Ice)?.send(formula.target.as_str(), &sea.merge(sides, formula)?)?;
            }
        }
        if let Some(link) = &self.links.land {
            let air = sides.require(Atmosphere)?;
            for formula in wiring.formulas(Land) {
                let mut sum = air.filled(0.0);
                for term in &formula.terms {
                    add_scaled(&mut sum, 1.0, &air.get(term.name.as_str())?);
                }
                sides.require(Land)?.send(formula.target.as_str(), &link.down(&sum)?)?;
            }
        }
        Ok(())
    }

    fn merge_to_atmosphere(&self) -> Result<()> {
        let sides = &self.wiring.sides;
        let air = sides.require(Atmosphere)?;
        for formula in self.wiring.formulas(Atmosphere) {
            let mut sum = air.filled(0.0);
            let on_land = formula.terms.iter().find(|term| term.origin == Origin::Component(Land));
            if let (Some(term), Some(link)) = (on_land, &self.links.land) {
                let values = sides.require(Land)?.get(term.name.as_str())?;
                let present: Vec<f64> =
                    link.map_areas.iter().map(|&area| f64::from(area > 0.0)).collect();
                sum = match term.share {
                    Share::Whole => link.up_normalized(&present, &values)?,
                    _ => link.up(&weighted(&present, &values))?,
                };
            }
            if let Some(sea) = self
                .links
                .sea
                .as_ref()
                .filter(|_| formula.terms.len() > usize::from(on_land.is_some()))
            {
                add_scaled(&mut sum, 1.0, &sea.merge_up(sides, formula)?);
            }
            air.send(formula.target.as_str(), &sum)?;
        }
        if let Some(sea) = &self.links.sea {
            for (name, shares) in [("Sf_ifrac", &sea.ice), ("Sf_ofrac", &sea.open)] {
                if air.sent.contains_key(name) {
                    air.send(name, &sea.link.up(&weighted(&sea.shares, shares))?)?;
                }
            }
        }
        Ok(())
    }

    fn accumulate(&mut self, seconds: f64) -> Result<()> {
        let sides = &self.wiring.sides;
        if let Some(sea) = &self.links.sea {
            self.for_ocean.pass(seconds);
            for formula in self.wiring.formulas(Ocean) {
                self.for_ocean.add(formula.target.as_str(), seconds, &sea.merge(sides, formula)?);
            }
        }
        if let Some(on_land) = &mut self.links.on_land {
            on_land.accumulate(sides.require(Land)?, seconds)?;
        }
        [Atmosphere, Land, Ice].into_iter().try_for_each(|realm| self.take_in(realm, seconds))?;
        if let Some(sea) = self.links.sea.as_ref().filter(|_| self.tables.are_wanted()) {
            self.tables.count_area(Ocean, &weighted(&sea.areas, &sea.open), seconds);
        }
        Ok(())
    }

    /// Takes the runoff of a component's step, and enters that step in the tables.
    fn take_in(&mut self, realm: Realm, seconds: f64) -> Result<()> {
        let Some(side) = self.wiring.sides.get(realm) else { return Ok(()) };
        for (_, to, outlet) in self.links.outlets.iter().filter(|(from, ..)| *from == realm) {
            outlet.pour(
                side,
                seconds,
                if *to == River { &mut self.for_river } else { &mut self.for_ocean },
            )?;
        }
        if self.tables.are_wanted() {
            let whole = self.areas(realm).to_vec();
            let own = match &self.links.sea {
                Some(sea) if realm == Ice => weighted(&whole, &sea.ice),
                _ => whole.clone(),
            };
            self.tables.count(side, &own, &whole, seconds)?;
            if matches!(realm, Atmosphere | Land | Ice) {
                self.tables.count_area(realm, &own, seconds);
            }
        }
        Ok(())
    }

    fn hand_over(&mut self, realm: Realm, step: f64) -> Result<()> {
        let sides = &self.wiring.sides;
        let Some(side) = sides.get(realm) else { return Ok(()) };
        let Links { on_land, over_sea, .. } = &mut self.links;
        let sums = match realm {
            Glacier => {
                on_land.iter_mut().try_for_each(|link| link.update_sheet(side, step))?;
                return over_sea.iter_mut().try_for_each(|link| link.update_sheet(side, step));
            }
            Ocean => {
                over_sea
                    .iter_mut()
                    .try_for_each(|link| link.update_ocean(sides.require(Glacier)?, side))?;
                &mut self.for_ocean
            }
            Ice => &mut self.for_ice,
            _ => &mut self.for_river,
        };
        sums.drain(step).iter().try_for_each(|(name, values)| side.send(name.as_str(), values))
    }

    fn after_ocean(&mut self, seconds: f64) -> Result<()> {
        let sides = &self.wiring.sides;
        let (ocean, Some(sea)) = (sides.require(Ocean)?, &self.links.sea) else { return Ok(()) };
        for (name, amounts) in &mut self.for_ice.amounts {
            add_scaled(amounts, seconds, &ocean.get(name.as_str())?);
        }
        if let Some(over_sea) = &mut self.links.over_sea {
            over_sea.accumulate(sides.require(Glacier)?, ocean, &sea.areas, seconds)?;
        }
        self.take_in(Ocean, seconds)
    }

    fn tell_land_of_ice(&self) -> Result<()> {
        let sides = &self.wiring.sides;
        self.links
            .on_land
            .iter()
            .try_for_each(|link| link.update_land(sides.require(Glacier)?, sides.require(Land)?))
    }
}

fn log(cx: &Context, text: &str) -> Result<()> {
    if cx.vm().pet() == 0 && !text.is_empty() { cx.println(text) } else { Ok(()) }
}

impl Model for Mediator {
    fn phases(&self) -> &[&str] {
        &PHASES
    }

    fn start(&mut self, cx: &Context) -> Result<()> {
        self.link()?;
        log(cx, &self.wiring.description)?;
        self.tell_land_of_ice()?;
        self.prepare_surface()?;
        self.merge_to_atmosphere()
    }

    fn run(&mut self, cx: &Context) -> Result<()> {
        let step = cx.clock().time_step().as_seconds()?;
        match cx.phase().name().unwrap_or_default() {
            "prep_surface" => {
                self.step_is_open = true;
                self.prepare_surface()?;
                self.hand_over(Ice, step)
            }
            "prep_atm" => {
                if !std::mem::take(&mut self.step_is_open) {
                    bail!(
                        InvalidState,
                        "`prep_surface` must run before each `prep_atm`, in the same loop"
                    );
                }
                self.merge_to_atmosphere()?;
                self.accumulate(step)?;
                let (start, end) = (cx.clock().current_time(), cx.clock().next_time()?);
                log(cx, &self.tables.end_step(cx.vm(), &self.wiring.sides, start, end)?)
            }
            "prep_ocn" => self.hand_over(Ocean, step),
            "prep_glc" => self.hand_over(Glacier, step),
            "prep_rof" => self.hand_over(River, step),
            "post_ocn" => self.after_ocean(step),
            "post_glc" => self.take_in(Glacier, step).and_then(|()| self.tell_land_of_ice()),
            "post_rof" => self.take_in(River, step),
            other => Err(error!(NotFound, "the mediator has no phase `{other}`")),
        }
    }

    fn finalize(&mut self, cx: &Context) -> Result<()> {
        let now = cx.clock().current_time();
        log(
            cx,
            &self.tables.close(cx.vm(), &self.wiring.sides, now, |period| period == Period::Run)?,
        )
    }

    fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        let sides = &self.wiring.sides;
        for (realm, sums) in
            [(Ocean, &mut self.for_ocean), (Ice, &mut self.for_ice), (River, &mut self.for_river)]
        {
            if let Some(side) = sides.get(realm) {
                sums.checkpoint(snapshot, &format!("for_{}", realm.abbreviation()), side)?;
            }
        }
        self.links
            .on_land
            .iter_mut()
            .try_for_each(|link| link.checkpoint(snapshot, sides.require(Land)?))?;
        self.links
            .over_sea
            .iter_mut()
            .try_for_each(|link| link.checkpoint(snapshot, sides.require(Glacier)?))?;
        self.tables.checkpoint(snapshot, sides)
    }

    fn books(&self) -> Option<Books> {
        let mut books = Books::default();
        // What the ocean sends the ice is a gain that it has already had, so the mediator owes it.
        for (realm, sums, sign) in [
            (Ocean, &self.for_ocean, 1.0),
            (River, &self.for_river, 1.0),
            (Ice, &self.for_ice, -1.0),
        ] {
            sums.amounts.iter().for_each(|(name, amounts)| {
                content::hold(&mut books, name, sign, amounts, self.areas(realm))
            });
        }
        self.links.on_land.iter().for_each(|link| link.enter(&mut books));
        if let (Some(link), Some(sheet)) = (&self.links.over_sea, self.wiring.sides.get(Glacier)) {
            link.enter(&mut books, sheet);
        }
        Some(books)
    }
}
