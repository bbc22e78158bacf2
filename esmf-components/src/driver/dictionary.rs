//! NUOPC's field dictionaries: standard names, their units and their aliases.

use std::collections::BTreeMap;
use std::path::Path;

use esmf_core::Result;
use esmf_core::config::HConfig;

use super::units;

/// The names by which components may call one field.
#[derive(Clone, Debug, Default)]
pub(super) struct FieldDictionary {
    units: BTreeMap<String, String>,
    aliases: BTreeMap<String, String>,
}

impl FieldDictionary {
    /// Reads a YAML file with the key `field_dictionary`.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_yaml(&HConfig::load(path)?)
    }

    fn from_yaml(file: &HConfig) -> Result<Self> {
        let entries = file.require("field_dictionary")?.require("entries")?.items()?;
        let mut dictionary = Self::default();
        for entry in entries {
            entry.check_keys(&["standard_name", "canonical_units", "description", "alias"])?;
            let name = entry.require("standard_name")?.as_str()?;
            if entry.get("alias").is_none() {
                entry.require("canonical_units")?;
            }
            if let Some(node) = entry.get("canonical_units") {
                let given = if node.is_null() { "" } else { node.as_str()? };
                // Real dictionaries repeat entries, not always alike; a dispute leaves the units open.
                let known = dictionary.units.entry(name.into()).or_insert(given.into());
                if !units::agree(known, given) {
                    known.clear();
                }
            }
        }
        for entry in entries {
            let Some(aliases) = entry.get("alias").filter(|aliases| !aliases.is_null()) else {
                continue;
            };
            let name =
                dictionary.standard_name(entry.require("standard_name")?.as_str()?).to_owned();
            for alias in
                if aliases.is_sequence() { aliases.items()? } else { std::slice::from_ref(aliases) }
            {
                // Two names that share an alias are one field.
                let old = dictionary.standard_name(alias.as_str()?).to_owned();
                if old != name {
                    dictionary
                        .aliases
                        .values_mut()
                        .filter(|known| **known == old)
                        .for_each(|known| known.clone_from(&name));
                    dictionary.aliases.insert(old, name.clone());
                }
            }
        }
        Ok(dictionary)
    }

    /// Returns the name that `name` is an alias of, or else `name` itself.
    pub fn standard_name<'a>(&'a self, name: &'a str) -> &'a str {
        self.aliases.get(name).map_or(name, String::as_str)
    }

    /// Returns the canonical units of a name or an alias.
    pub fn units(&self, name: &str) -> Option<&str> {
        self.units
            .get(name)
            .or_else(|| self.units.get(self.standard_name(name)))
            .map(String::as_str)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn aliases_lead_to_the_standard_name_and_its_units() {
        let yaml = "field_dictionary:\n  entries:\n  - {alias: [sst, tos], standard_name: So_t}\n  \
                    - {standard_name: So_t, canonical_units: K, alias: sea_temperature}\n  \
                    - {standard_name: Si_ifrac, canonical_units: 1}";
        let dictionary = FieldDictionary::from_yaml(&yaml.parse().unwrap()).unwrap();
        for name in ["sst", "tos", "sea_temperature", "So_t"] {
            assert_eq!(
                (dictionary.standard_name(name), dictionary.units(name)),
                ("So_t", Some("K"))
            );
        }
        assert_eq!((dictionary.units("Si_ifrac"), dictionary.units("other")), (Some("1"), None));
        let misspelt =
            FieldDictionary::from_yaml(&yaml.replace("alias: sea", "alais: sea").parse().unwrap());
        assert!(misspelt.unwrap_err().to_string().contains("did you mean `alias`?"));
    }
}
