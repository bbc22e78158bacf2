//! CESM's naming convention, from which the mediator learns what to do with a field.

use std::fmt::{self, Display};
use std::str::FromStr;

use esmf_core::{Error, Result, bail};

/// The letters that may stand in a prefix: the coupler, the realms, and `f` for fractions.
const LETTERS: &str = "xaliosgrwf";

/// A part of the Earth that the mediator couples.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Realm {
    Atmosphere,
    Land,
    Ice,
    Ocean,
    Glacier,
    River,
}

impl Realm {
    pub const ALL: [Self; 6] =
        [Self::Atmosphere, Self::Land, Self::Ice, Self::Ocean, Self::Glacier, Self::River];

    /// The snow pack, `s`, belongs to the land model.
    pub fn from_letter(letter: char) -> Option<Self> {
        Some(match letter {
            'a' => Self::Atmosphere,
            'l' | 's' => Self::Land,
            'i' => Self::Ice,
            'o' => Self::Ocean,
            'g' => Self::Glacier,
            'r' => Self::River,
            _ => return None,
        })
    }

    pub fn letter(self) -> char {
        ['a', 'l', 'i', 'o', 'g', 'r'][self as usize]
    }

    pub fn abbreviation(self) -> &'static str {
        ["atm", "lnd", "ice", "ocn", "glc", "rof"][self as usize]
    }
}

impl Display for Realm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = ["atmosphere", "land", "sea ice", "ocean", "ice sheet", "river model"];
        f.write_str(names[*self as usize])
    }
}

/// A name such as `So_t` (a state), `Faox_sen` (a flux) or `PFall_foo` (a flux never scaled).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FieldName(String);

impl FromStr for FieldName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let (prefix, suffix) = name.split_once('_').unwrap_or((name, ""));
        let letters = [("S", 1), ("F", 3), ("PF", 3)].into_iter().find_map(|(start, count)| {
            prefix.strip_prefix(start).filter(|letters| letters.len() == count)
        });
        if !letters.is_some_and(|letters| letters.chars().all(|letter| LETTERS.contains(letter)))
            || suffix.is_empty()
            || !suffix.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        {
            bail!(
                InvalidData,
                "`{name}` is no CESM field name; states look like `Sa_name`, fluxes like \
                 `Faox_name` or `PFall_name`, with letters from `{LETTERS}`"
            );
        }
        Ok(Self(name.into()))
    }
}

impl FieldName {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn prefix(&self) -> &str {
        self.0.split_once('_').map_or("", |(prefix, _)| prefix)
    }

    pub fn suffix(&self) -> &str {
        self.0.split_once('_').map_or("", |(_, suffix)| suffix)
    }

    pub fn is_flux(&self) -> bool {
        !self.0.starts_with('S')
    }

    /// Whether the flux passes through without being scaled by a fraction.
    pub fn is_passed_through(&self) -> bool {
        self.0.starts_with('P')
    }

    /// Whether the flux is water that leaves land, ice sheet or river for the sea.
    pub fn is_runoff(&self) -> bool {
        matches!(self.suffix(), "rofl" | "rofi")
            && self.prefix().starts_with('F')
            && self.prefix() != "Fsgg"
    }

    /// Returns who computes the field, unless the coupler does.
    pub fn author(&self) -> Option<Realm> {
        self.prefix().chars().last().and_then(Realm::from_letter)
    }
}

impl std::borrow::Borrow<str> for FieldName {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl Display for FieldName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_splits_at_its_first_underscore() {
        let name: FieldName = "Fall_fco2_lnd".parse().unwrap();
        assert_eq!((name.prefix(), name.suffix()), ("Fall", "fco2_lnd"));
        assert_eq!(name.author(), Some(Realm::Land));
        for wrong in ["sa_t", "Sa", "Sa_", "Fal_t", "Sq_t", "PSa_t", "Sa_t t", "Sé_t"] {
            assert!(wrong.parse::<FieldName>().is_err(), "{wrong}");
        }
    }
}
