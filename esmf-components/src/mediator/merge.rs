//! Derives from names alone how each field sent to a component is made, and makes it.

use std::fmt::{self, Display};

use esmf_core::{Result, bail};

use super::names::{FieldName, Realm};

/// Where a term comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Origin {
    Component(Realm),
    /// What the mediator computes over open water; CESM's `xao`.
    AirSea,
}

/// The share of a cell by which a term is scaled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Share {
    Whole,
    Land,
    Ice,
    OpenWater,
    /// Ice and open water together.
    Sea,
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub share: Share,
    pub origin: Origin,
    pub name: FieldName,
}

/// A target as a sum of terms. Without terms it stays 0.
#[derive(Clone, Debug)]
pub(super) struct Formula {
    pub target: FieldName,
    pub terms: Vec<Term>,
}

/// Every field that reaches the mediator or is computed by it.
#[derive(Default)]
pub(super) struct Sources(pub Vec<(Origin, FieldName)>);

const ATMOSPHERE: Origin = Origin::Component(Realm::Atmosphere);
const LAND: Origin = Origin::Component(Realm::Land);
const ICE: Origin = Origin::Component(Realm::Ice);
const OCEAN: Origin = Origin::Component(Realm::Ocean);

impl Sources {
    /// Returns how `target` is made for the component of `realm`, from the sources that reach it.
    pub fn formula(&self, realm: Realm, target: &FieldName) -> Result<Formula> {
        let is_merged =
            !target.is_passed_through() && (target.is_flux() || target.prefix() == "Sx");
        let terms = match (realm, is_merged) {
            (Realm::Atmosphere, true) => self.merge_to_atmosphere(target)?,
            (Realm::Atmosphere, false) => self.copy(target, &[LAND, ICE, Origin::AirSea, OCEAN])?,
            (Realm::Ocean, true) => self.merge_to_ocean(target)?,
            (Realm::Ocean, false) => self.copy(target, &[ICE, ATMOSPHERE, Origin::AirSea])?,
            (Realm::Ice, _) => self.copy_or_add(target, &[ATMOSPHERE, OCEAN])?,
            (Realm::Land, _) => self.copy_or_add(target, &[ATMOSPHERE])?,
            (Realm::Glacier | Realm::River, _) => Vec::new(),
        };
        Ok(Formula { target: target.clone(), terms })
    }

    fn named(&self, origin: Origin, name: &str, share: Share) -> Option<Term> {
        let found = self.0.iter().find(|source| source.0 == origin && source.1.as_str() == name);
        found.map(|(_, name)| Term { share, origin, name: name.clone() })
    }

    fn copy(&self, target: &FieldName, origins: &[Origin]) -> Result<Vec<Term>> {
        let same_name = |&origin| self.named(origin, target.as_str(), Share::Whole);
        let terms: Vec<Term> = origins.iter().filter_map(same_name).collect();
        if let [one, other, ..] = terms.as_slice() {
            bail!(Mismatch, "`{target}` comes from both {} and {}", one.origin, other.origin);
        }
        Ok(terms)
    }

    fn copy_or_add(&self, target: &FieldName, origins: &[Origin]) -> Result<Vec<Term>> {
        match self.precipitation(target, Share::Whole) {
            Some(terms) => Ok(terms),
            None => self.copy(target, origins),
        }
    }

    /// Adds up convective and large-scale precipitation, unless the atmosphere sends their sum.
    fn precipitation(&self, target: &FieldName, share: Share) -> Option<Vec<Term>> {
        let kinds: &[&str] = match target.as_str() {
            "Faxa_rain" => &["rain"],
            "Faxa_snow" => &["snow"],
            "Faxa_prec" => &["rain", "snow"],
            _ => return None,
        };
        let part = |name: String| self.named(ATMOSPHERE, &name, share);
        let parts_of = |kind: &&str| match part(format!("Faxa_{kind}")) {
            Some(sum) => [Some(sum), None],
            None => [part(format!("Faxa_{kind}c")), part(format!("Faxa_{kind}l"))],
        };
        let terms: Vec<Term> = kinds.iter().flat_map(parts_of).flatten().collect();
        (!terms.is_empty()).then_some(terms)
    }

    /// Finds the one source of `origin` with the target's kind and suffix.
    fn matching(
        &self,
        target: &FieldName,
        origin: Origin,
        share: Share,
        ignored_prefix: &str,
    ) -> Result<Option<Term>> {
        let mut matches = self.0.iter().filter(|(from, name)| {
            *from == origin
                && name.suffix() == target.suffix()
                && name.is_flux() == target.is_flux()
                && !name.is_passed_through()
                && name.prefix() != ignored_prefix
        });
        match (matches.next(), matches.next()) {
            (Some((_, one)), Some((_, other))) => {
                bail!(
                    Mismatch,
                    "`{target}` matches both `{one}` and `{other}` of {origin}; rename one"
                )
            }
            (found, _) => Ok(found.map(|(_, name)| Term { share, origin, name: name.clone() })),
        }
    }

    fn merge_to_atmosphere(&self, target: &FieldName) -> Result<Vec<Term>> {
        let ocean_share = if target.is_flux() { Share::Sea } else { Share::OpenWater };
        let find = |origin, share| self.matching(target, origin, share, "Fioi");
        let (air_sea, ocean) = (find(Origin::AirSea, Share::OpenWater)?, find(OCEAN, ocean_share)?);
        refuse_both(target, &air_sea, &ocean)?;
        let terms = [find(LAND, Share::Land)?, find(ICE, Share::Ice)?, air_sea, ocean];
        let terms: Vec<Term> = terms.into_iter().flatten().collect();
        if target.is_flux()
            && terms.iter().any(|term| term.name == *target)
            && let Some(other) = terms.iter().find(|term| term.name != *target)
        {
            bail!(
                Mismatch,
                "`{target}` has a source of its own name and also matches `{}`; \
                 call it `Faxx_{}` to merge both",
                other.name,
                target.suffix()
            );
        }
        Ok(terms)
    }

    fn merge_to_ocean(&self, target: &FieldName) -> Result<Vec<Term>> {
        if let Some(terms) = self.precipitation(target, Share::OpenWater) {
            return Ok(terms);
        }
        if target.as_str() == "Foxx_swnet" {
            let open = self.named(Origin::AirSea, "Faox_swnet", Share::OpenWater);
            return Ok(open.into_iter().chain(self.named(ICE, "Fioi_swpen", Share::Ice)).collect());
        }
        let find = |origin, share| self.matching(target, origin, share, "Faii");
        let air = find(ATMOSPHERE, Share::OpenWater)?;
        let air_sea = find(Origin::AirSea, Share::OpenWater)?;
        refuse_both(target, &air, &air_sea)?;
        Ok([find(ICE, Share::Ice)?, air, air_sea].into_iter().flatten().collect())
    }
}

fn refuse_both(target: &FieldName, one: &Option<Term>, other: &Option<Term>) -> Result<()> {
    if let (Some(one), Some(other)) = (one, other) {
        bail!(
            Mismatch,
            "`{target}` would count open water twice: as `{}` of {} and as `{}` of {}",
            one.name,
            one.origin,
            other.name,
            other.origin
        );
    }
    Ok(())
}

/// Adds `share * values` to `sum`. Where the share is 0 the value may be missing, and is not used.
pub(super) fn add_term(sum: &mut [f64], share: &[f64], values: &[f64]) {
    for ((sum, &share), &value) in sum.iter_mut().zip(share).zip(values) {
        *sum += if share == 0.0 { 0.0 } else { share * value };
    }
}

impl Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Component(realm) => write!(f, "the {realm}"),
            Self::AirSea => f.write_str("the mediator's air-sea fluxes"),
        }
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let spell = |term: &Term| {
            let share = ["", "lfrac*", "ifrac*", "ofrac*", "(ifrac+ofrac)*"][term.share as usize];
            format!("{share}{}", term.name)
        };
        let terms: Vec<String> = self.terms.iter().map(spell).collect();
        let sum = if terms.is_empty() { "0".into() } else { terms.join(" + ") };
        write!(f, "{} = {sum}", self.target)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Makes `target` from `name=value` sources, with the shares of land, ice and open water.
    fn merge(realm: Realm, target: &str, given: &str, [land, ice, open]: [f64; 3]) -> Result<f64> {
        let parse = |pair: &str| {
            let (name, value) = pair.split_once('=').unwrap();
            (name.parse::<FieldName>().unwrap(), value.parse::<f64>().unwrap())
        };
        let given: Vec<_> = given.split(' ').map(parse).collect();
        let origin = |name: &FieldName| name.author().map_or(Origin::AirSea, Origin::Component);
        let sources = Sources(given.iter().map(|(name, _)| (origin(name), name.clone())).collect());
        let mut sum = [0.0];
        for term in sources.formula(realm, &target.parse()?)?.terms {
            let value = given.iter().find(|(name, _)| *name == term.name).unwrap().1;
            add_term(
                &mut sum,
                &[[1.0, land, ice, open, ice + open][term.share as usize]],
                &[value],
            );
        }
        Ok(sum[0])
    }

    fn check(realm: Realm, shares: [f64; 3], cases: &[(&str, &str, f64)]) {
        for &(target, given, expected) in cases {
            let merged = merge(realm, target, given, shares).unwrap();
            assert!((merged - expected).abs() <= 1e-14 * expected.abs(), "{target} = {merged}");
        }
    }

    #[test]
    fn the_atmosphere_gets_the_worked_examples() {
        let cases = [
            ("Sx_t", "Sl_t=280 Si_t=260 So_t=275", 273.5),
            ("Faxx_sen", "Fall_sen=-20 Faii_sen=5 Fioi_sen=99 Faox_sen=-10", -10.0),
            ("Faoo_fco2_ocn", "Faoo_fco2_ocn=2e-8", 1.4e-8),
            ("Fall_flxdst1", "Fall_flxdst1=-4e-9", -1.2e-9),
            ("PFall_foo", "PFall_foo=7", 7.0),
            ("Faxx_foo", "PFall_foo=7 Sl_foo=3", 0.0),
            ("Si_snowh", "Si_snowh=0.25", 0.25),
        ];
        check(Realm::Atmosphere, [0.3, 0.2, 0.5], &cases);
        check(Realm::Atmosphere, [0.0, 0.0, 1.0], &[("Sx_t", "Sl_t=NaN So_t=275", 275.0)]);
    }

    #[test]
    fn the_ocean_gets_the_worked_examples() {
        let cases = [
            ("Foxx_taux", "Fioi_taux=0.04 Faii_taux=9 Faox_taux=0.1", 0.085),
            ("Faxa_lwdn", "Faxa_lwdn=300", 225.0),
            ("Fioi_melth", "Fioi_melth=-40", -10.0),
            ("Foxx_swnet", "Faox_swnet=188 Faii_swnet=50 Fioi_swpen=8", 143.0),
            ("Faxa_prec", "Faxa_rainc=1 Faxa_rainl=2 Faxa_snowl=5", 6.0),
        ];
        check(Realm::Ocean, [0.0, 0.25, 0.75], &cases);
    }

    #[test]
    fn ambiguous_names_are_refused() {
        for (realm, target, given, message) in [
            (Realm::Atmosphere, "Faxx_sen", "Fall_sen=1 Flrl_sen=1", "matches both"),
            (Realm::Atmosphere, "Faxx_sen", "Faoo_sen=1 Faox_sen=1", "open water twice"),
            (Realm::Atmosphere, "Fall_sen", "Fall_sen=1 Faii_sen=1", "source of its own name"),
            (Realm::Ocean, "Foxx_sen", "Faxa_sen=1 Faox_sen=1", "open water twice"),
        ] {
            let error = merge(realm, target, given, [0.3, 0.2, 0.5]).unwrap_err();
            assert!(error.to_string().contains(message), "{error}");
        }
    }
}
