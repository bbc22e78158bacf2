//! Finds out from names which component is which, and where each field that it wants comes from.

use std::collections::BTreeMap;

use esmf_core::{Result, bail, error};

use super::glacier::{is_for_ice_sheet, split_class};
use super::merge::{Formula, Origin, Sources};
use super::names::{FieldName, Realm};
use super::sea;
use super::settings::Settings;
use super::side::Side;
use crate::catalog;
use crate::driver::{Peer, Port, Setup, units_agree};

pub(super) struct Sides(BTreeMap<Realm, Side>);

impl Sides {
    pub fn get(&self, realm: Realm) -> Option<&Side> {
        self.0.get(&realm)
    }

    pub fn require(&self, realm: Realm) -> Result<&Side> {
        self.get(realm).ok_or_else(|| {
            error!(
                NotFound,
                "the mediator needs a component for the {realm}, but none exports its fields"
            )
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &Side> {
        self.0.values()
    }

    fn exports(&self, realm: Realm, name: &str) -> bool {
        self.get(realm).is_some_and(|side| side.received.contains_key(name))
    }
}

pub(super) struct Wiring {
    pub sides: Sides,
    /// For the fields that are merged or copied.
    pub formulas: BTreeMap<Realm, Vec<Formula>>,
    /// How every field is made, for the log.
    pub description: String,
}

fn cesm_names(ports: &[Port]) -> impl Iterator<Item = (FieldName, &Port)> {
    ports.iter().filter_map(|port| {
        Some((port.standard_name.parse().ok().or_else(|| port.name.parse().ok())?, port))
    })
}

/// Returns the realm that computes most of what the component exports.
fn realm_of(peer: &Peer) -> Option<Realm> {
    let votes =
        |realm| cesm_names(&peer.exports).filter(|(name, _)| name.author() == Some(realm)).count();
    Realm::ALL.into_iter().rev().filter(|&realm| votes(realm) > 0).max_by_key(|&realm| votes(realm))
}

impl Wiring {
    /// Advertises the mediator's fields. Collective.
    pub fn new(setup: &Setup, settings: &Settings) -> Result<Self> {
        let (mut sides, mut peers) = (Sides(BTreeMap::new()), BTreeMap::new());
        let mut sources = Sources::default();
        let mut units = BTreeMap::<FieldName, String>::new();
        let linked = setup.peers().iter().filter(|peer| peer.is_source || peer.is_destination);
        let mut linked: Vec<(Realm, &Peer)> =
            linked.filter_map(|peer| Some((realm_of(peer)?, peer))).collect();
        linked.sort_by_key(|&(realm, _)| realm == Realm::Ice);
        for (realm, peer) in linked {
            if let Some(other) = sides.get(realm) {
                bail!(
                    Mismatch,
                    "both {} and {} export the fields of the {realm}",
                    other.label,
                    peer.label
                );
            }
            let mut side = Side::new(&peer.label, realm, &peer.exports[0].geom, setup.pet_list())?;
            if realm == Realm::Ice {
                side.share_cells(sides.require(Realm::Ocean)?)?;
            }
            receive_from(setup, peer, &mut side, settings)?;
            units.extend(cesm_names(&peer.exports).map(|(name, port)| (name, port.units.clone())));
            sources
                .0
                .extend(side.received.keys().map(|name| (Origin::Component(realm), name.clone())));
            sides.0.insert(realm, side);
            peers.insert(realm, peer);
        }
        let air = sides.require(Realm::Atmosphere)?;
        if let Some(ocean) = sides.get(Realm::Ocean) {
            for name in sea::computable(air, ocean) {
                units.insert(name.parse()?, catalog::units(name).into());
                sources.0.push((Origin::AirSea, name.parse()?));
            }
            check_bulk_units(&units)?;
        }
        for absent in settings.additions.iter().filter(|added| sides.get(added.realm).is_none()) {
            setup.warn(format_args!(
                "the namelist adds `{}`, but there is no {}",
                absent.name, absent.realm
            ));
        }

        let mut wiring = Self { sides, formulas: BTreeMap::new(), description: String::new() };
        for (realm, peer) in peers {
            wiring.send_to(setup, peer, realm, settings, &sources, &units)?;
        }
        Ok(wiring)
    }

    /// Tells the driver the usual order, for an application that gives none.
    pub fn propose_sequence(&self, setup: &Setup) {
        let own = setup.label();
        let labels = |realms: &[Realm]| {
            realms
                .iter()
                .filter_map(|&realm| Some(self.sides.get(realm)?.label.clone()))
                .collect::<Vec<_>>()
        };
        // All of a group get their imports before any runs, so that they can run side by side.
        let visit = |labels: &[String]| {
            let each =
                |line: &dyn Fn(&String) -> String| labels.iter().map(line).collect::<String>();
            each(&|label| format!("{own} -> {label}\n"))
                + &each(&|label| format!("{label}\n"))
                + &each(&|label| format!("{label} -> {own}\n"))
        };
        let (air, surface) = (labels(&[Realm::Atmosphere]), labels(&[Realm::Land, Realm::Ice]));
        let fast =
            format!("{own} prep_surface\n{}{own} prep_atm\n{}", visit(&surface), visit(&air));
        setup.propose_sequence([air, surface].concat(), fast);
        for realm in [Realm::River, Realm::Ocean, Realm::Glacier]
            .into_iter()
            .filter(|&realm| self.sides.get(realm).is_some())
        {
            let (slow, name) = (labels(&[realm]), realm.abbreviation());
            let lines = format!("{own} prep_{name}\n{}{own} post_{name}\n", visit(&slow));
            setup.propose_sequence(slow, lines);
        }
    }

    fn send_to(
        &mut self,
        setup: &Setup,
        peer: &Peer,
        realm: Realm,
        settings: &Settings,
        sources: &Sources,
        units: &BTreeMap<FieldName, String>,
    ) -> Result<()> {
        let mut targets: Vec<FieldName> = cesm_names(&peer.imports).map(|(name, _)| name).collect();
        let mut added: Vec<FieldName> = settings.added(realm, false).cloned().collect();
        if let (Realm::Glacier, Some(land)) = (realm, self.sides.get(Realm::Land)) {
            added.extend(land.received.keys().filter(|name| is_for_ice_sheet(name)).cloned());
        }
        let missing: Vec<FieldName> =
            added.iter().filter(|name| !targets.contains(name)).cloned().collect();
        targets.extend(missing);
        self.description += &format!("To {} (x2{}):\n", peer.label, realm.letter());
        for target in targets {
            let (made_units, line) = match self.special(realm, &target) {
                Some((source, how)) => {
                    let made_units =
                        units.get(source.as_str()).map_or(catalog::units(&source), String::as_str);
                    (made_units.to_owned(), format!("{target} = {how}"))
                }
                None => {
                    let formula = sources.formula(realm, &target)?;
                    if formula.terms.is_empty() {
                        if !added.contains(&target) {
                            continue;
                        }
                        setup.warn(no_source(realm, &target));
                    }
                    let made = (units_of(&formula, units)?, formula.to_string());
                    self.formulas.entry(realm).or_default().push(formula);
                    made
                }
            };
            self.description += &format!("  {line}\n");
            if let Some(side) = self.sides.0.get_mut(&realm) {
                let field =
                    setup.export_to(&peer.label, target.as_str(), &made_units, &side.geom)?;
                side.sent.insert(target, field);
            }
        }
        Ok(())
    }

    /// For a field that is no merge or copy, returns the source whose units it has, and how it is made.
    fn special(&self, realm: Realm, target: &FieldName) -> Option<(String, &'static str)> {
        let (name, sides) = (target.as_str(), &self.sides);
        let stem = split_class(name).map_or(name, |(stem, _)| stem);
        let first_class = format!("{name}01");
        let has_runoff = |from: &Side| {
            from.received.keys().any(|flux| flux.is_runoff() && flux.suffix() == target.suffix())
        };
        let (source, how) = match realm {
            Realm::Atmosphere if matches!(name, "Sf_lfrac" | "Sf_ifrac" | "Sf_ofrac") => {
                (name, "the fraction")
            }
            Realm::Land if name == "Sf_lfrac" => (name, "the fraction"),
            Realm::Ice if name == "So_omask" => (name, "the share of sea"),
            Realm::Land if sides.exports(Realm::Glacier, name) => (name, "the ice sheet's, mapped"),
            Realm::Land if sides.exports(Realm::Glacier, stem) => {
                (stem, "the ice sheet's, in this class")
            }
            Realm::Ice if target.is_flux() && sides.exports(Realm::Ocean, name) => {
                (name, "the ocean's, as it accrues")
            }
            Realm::Ocean | Realm::River if target.is_runoff() && sides.iter().any(has_runoff) => {
                (name, "runoff, unscaled")
            }
            Realm::Ocean if !target.is_flux() && sides.exports(Realm::Glacier, name) => {
                (name, "the ice shelves', mapped")
            }
            Realm::Glacier if target.is_flux() && sides.exports(Realm::Ocean, name) => {
                (name, "the ocean's, under the shelves")
            }
            Realm::Glacier if !is_for_ice_sheet(target) => return None,
            Realm::Glacier if sides.exports(Realm::Land, name) => (name, "the land's, averaged"),
            Realm::Glacier if sides.exports(Realm::Land, &first_class) => {
                (first_class.as_str(), "the land's, at the height of the ice")
            }
            _ => return None,
        };
        Some((source.into(), how))
    }
}

fn receive_from(setup: &Setup, peer: &Peer, side: &mut Side, settings: &Settings) -> Result<()> {
    let realm = side.realm;
    for (name, port) in cesm_names(&peer.exports) {
        side.received.insert(
            name.clone(),
            setup.import_from(&peer.label, name.as_str(), &port.units, &side.geom)?,
        );
    }
    for name in settings.added(realm, true) {
        if !side.received.contains_key(name) {
            setup.warn(format_args!(
                "the namelist adds `{name}` to {}2x, but {} does not export it; it stays 0",
                realm.letter(),
                peer.label
            ));
            let field = setup.import_from(
                &peer.label,
                name.as_str(),
                catalog::units(name.as_str()),
                &side.geom,
            )?;
            side.received.insert(name.clone(), field);
        }
    }
    Ok(())
}

fn no_source(realm: Realm, target: &FieldName) -> String {
    let warning = format!("`{target}` in x2{} has no source, and stays 0", realm.letter());
    if realm != Realm::Atmosphere || target.prefix() != "Sa" {
        return warning;
    }
    let suffix = target.suffix();
    format!(
        "{warning}; to send a state from the land, write 'Sl_{suffix}->l2x', 'Sl_{suffix}->x2a'"
    )
}

fn units_of(formula: &Formula, units: &BTreeMap<FieldName, String>) -> Result<String> {
    let mut known = formula
        .terms
        .iter()
        .filter_map(|term| units.get_key_value(&term.name))
        .filter(|(_, units)| !units.is_empty());
    let Some((first, expected)) = known.next() else { return Ok(String::new()) };
    match known.find(|(_, units)| !units_agree(units, expected)) {
        Some((other, units)) => bail!(
            Mismatch,
            "`{}` would add `{first}` in {expected} to `{other}` in {units}",
            formula.target
        ),
        None => Ok(expected.clone()),
    }
}

/// The mediator computes with some fields itself, so those must be in the units that it expects.
fn check_bulk_units(units: &BTreeMap<FieldName, String>) -> Result<()> {
    for (name, given) in
        units.iter().filter(|(name, _)| matches!(name.prefix(), "Sa" | "So" | "Faxa"))
    {
        let expected = catalog::units(name.as_str());
        if sea::reads(name.as_str()) && !units_agree(given, expected) {
            bail!(Mismatch, "`{name}` is in {given}, but the air-sea fluxes need it in {expected}");
        }
    }
    Ok(())
}
