//! What the coupler's namelist asks for: added fields, elevation classes and budget tables.

use esmf_core::{Result, ResultExt, bail, did_you_mean, error};

use super::elevation::ElevationClasses;
use super::namelist::{Namelist, Variable};
use super::names::{FieldName, Realm};
use super::tables::Period;
use crate::driver::{Options, Setup};

const MOST_CUSTOM_FIELDS: usize = 200;
const CO2_FLAGS: [&str; 4] = ["flds_co2a", "flds_co2b", "flds_co2c", "flds_co2_dmsa"];
const PERIOD_FLAGS: [(&str, Period); 5] = [
    ("budget_inst", Period::Step),
    ("budget_daily", Period::Day),
    ("budget_month", Period::Month),
    ("budget_ann", Period::Year),
    ("budget_ltend", Period::Run),
];
const OTHER_KEYS: [&str; 4] = ["flds_voc", "glc_nec", "cplflds_custom", "do_budgets"];
/// The groups about fields, as CESM spells them and as its documentation does.
const OUR_GROUPS: [&str; 5] =
    ["", "seq_cplflds_inparm", "seq_cplflds_userspec", "seq_flds_user", "cpl_flds_inparm"];

/// A field that the namelist adds to one of the mediator's lists.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Addition {
    pub name: FieldName,
    pub realm: Realm,
    /// Whether it is in the list `c2x` rather than `x2c`.
    pub to_mediator: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub additions: Vec<Addition>,
    pub classes: ElevationClasses,
    /// Empty without `do_budgets`.
    pub(super) periods: Vec<Period>,
    pub(super) warnings: Vec<String>,
}

impl Settings {
    /// Reads a mediator's `namelist`, which is the name of a file or the text itself.
    pub(super) fn of_mediator(options: &Options) -> Result<Self> {
        let Some(text) = options.get::<String>("namelist")? else { return Ok(Self::default()) };
        Self::from_namelist(&if text.is_empty() || text.contains(['=', '\n']) {
            let (origin, line) = options.start_of_text("namelist");
            Namelist::parse_at(&text, &origin, line)?
        } else {
            Namelist::from_file(options.resolve(&text)).context(options.place("namelist"))?
        })
    }

    /// Returns the settings of the application's mediator, which other components follow too.
    pub fn of_application(setup: &Setup) -> Result<Self> {
        setup.mediator_options().map_or(Ok(Self::default()), Self::of_mediator)
    }

    fn from_namelist(namelist: &Namelist) -> Result<Self> {
        let mut settings = Self::default();
        let mut periods = vec![Period::Month, Period::Year, Period::Run];
        let (mut do_budgets, mut co2_flag) = (false, None);
        for variable in &namelist.variables {
            let (name, place) = (variable.name.as_str(), &variable.place);
            match name {
                "cplflds_custom" | "cplflds_customs" => {
                    settings.add_custom(variable).context(place)?
                }
                "glc_nec" => {
                    settings.classes = ElevationClasses::new(variable.integer()?).context(place)?
                }
                "do_budgets" => do_budgets = variable.logical()?,
                "flds_voc" if variable.logical()? => {
                    (1..=5)
                        .try_for_each(|n| settings.add(&format!("Fall_flxvoc{n}"), "l2x x2a"))?;
                }
                _ if CO2_FLAGS.contains(&name) && variable.logical()? => {
                    if let Some(other) = co2_flag.replace(name) {
                        bail!(InvalidData, "{place}: `{other}` and `{name}` exclude each other");
                    }
                    settings.add_carbon(name)?;
                }
                _ => match PERIOD_FLAGS.iter().find(|(flag, _)| *flag == name) {
                    Some(&(_, period)) => {
                        periods.retain(|&other| other != period);
                        periods.extend((variable.integer()? > 0).then_some(period));
                    }
                    None => settings.pass_over(variable)?,
                },
            }
        }
        if do_budgets {
            periods.sort();
            settings.periods = periods;
        }
        Ok(settings)
    }

    /// CESM has many more variables, so a stranger is an error only if it looks like a typo.
    fn pass_over(&mut self, variable: &Variable) -> Result<()> {
        let (name, place) = (variable.name.as_str(), &variable.place);
        let known = CO2_FLAGS.into_iter().chain(OTHER_KEYS).chain(PERIOD_FLAGS.map(|flag| flag.0));
        let nearest = known.map(|key| (strsim::osa_distance(key, name), key)).min();
        match nearest {
            Some((0, _)) => {}
            _ if !OUR_GROUPS.contains(&variable.group.as_str()) => {}
            Some((1..=2, key)) => {
                bail!(
                    InvalidData,
                    "{place}: unknown variable `{name}`{}",
                    did_you_mean(name, [key])
                )
            }
            _ => self.warnings.push(format!("{place}: the mediator does not use `{name}`")),
        }
        Ok(())
    }

    fn add_carbon(&mut self, flag: &str) -> Result<()> {
        let lists = if flag == "flds_co2c" { "a2x x2l x2o" } else { "a2x x2l" };
        self.add("Sa_co2prog", lists)?;
        self.add("Sa_co2diag", lists)?;
        if flag != "flds_co2a" {
            self.add("Fall_fco2_lnd", "l2x x2a")?;
        }
        if matches!(flag, "flds_co2c" | "flds_co2_dmsa") {
            self.add("Faoo_fco2_ocn", "o2x x2a")?;
        }
        if flag == "flds_co2_dmsa" {
            self.add("Faoo_fdms_ocn", "o2x x2a")?;
        }
        Ok(())
    }

    fn add_custom(&mut self, variable: &Variable) -> Result<()> {
        let entries = variable.values();
        if entries.len() > MOST_CUSTOM_FIELDS {
            bail!(OutOfRange, "`cplflds_custom` holds {MOST_CUSTOM_FIELDS} entries at most");
        }
        let used = entries.iter().take_while(|entry| !entry.trim().is_empty()).count();
        for entry in &entries[..used] {
            match entry.split_once("->").map(|(name, list)| (name.trim(), list.trim())) {
                Some((name, list)) if list.split_whitespace().count() == 1 => {
                    self.add(name, list)?
                }
                _ => bail!(InvalidData, "`{entry}` must look like 'Sl_foo->l2x', in quotes"),
            }
        }
        if let Some(lost) = entries[used..].iter().find(|entry| !entry.trim().is_empty()) {
            let place = &variable.place;
            self.warnings.push(format!("{place}: a blank entry ends the list before `{lost}`"));
        }
        Ok(())
    }

    fn add(&mut self, name: &str, lists: &str) -> Result<()> {
        for list in lists.split(' ') {
            let (realm, to_mediator) = match list.chars().collect::<Vec<_>>()[..] {
                [letter, '2', 'x'] => (Realm::from_letter(letter), true),
                ['x', '2', letter] => (Realm::from_letter(letter), false),
                _ => (None, false),
            };
            let realm = realm.ok_or_else(|| {
                error!(
                    InvalidData,
                    "`{list}` is no list; write `c2x` or `x2c`, with c among a, l, i, o, r, g, s"
                )
            })?;
            let addition = Addition { name: name.parse()?, realm, to_mediator };
            if !self.additions.contains(&addition) {
                self.additions.push(addition);
            }
        }
        Ok(())
    }

    /// Returns the added fields that `realm` sends to the mediator, or else gets from it.
    pub fn added(&self, realm: Realm, to_mediator: bool) -> impl Iterator<Item = &FieldName> {
        let wanted =
            move |added: &&Addition| added.realm == realm && added.to_mediator == to_mediator;
        self.additions.iter().filter(wanted).map(|added| &added.name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(text: &str) -> Result<Settings> {
        Settings::from_namelist(&Namelist::parse(text, "f")?)
    }

    #[test]
    fn each_use_case_adds_its_fields() {
        for (text, realm, expected) in [
            ("flds_co2a = T", Realm::Land, "Sa_co2prog Sa_co2diag"),
            ("flds_co2a = T", Realm::Atmosphere, ""),
            ("flds_co2b = .TRUE. flds_co2a = F", Realm::Atmosphere, "Fall_fco2_lnd"),
            ("flds_co2c = T", Realm::Ocean, "Sa_co2prog Sa_co2diag"),
            ("flds_co2_dmsa = T", Realm::Ocean, ""),
            ("flds_co2_dmsa = T", Realm::Atmosphere, "Fall_fco2_lnd Faoo_fco2_ocn Faoo_fdms_ocn"),
            (
                "flds_voc = T",
                Realm::Atmosphere,
                "Fall_flxvoc1 Fall_flxvoc2 Fall_flxvoc3 Fall_flxvoc4 Fall_flxvoc5",
            ),
            ("cplflds_customs = 'Sa_b -> x2o', 'Sa_b->x2o', '', 'Sa_c->x2o'", Realm::Ocean, "Sa_b"),
        ] {
            let settings = settings(text).unwrap();
            let names: Vec<&str> = settings.added(realm, false).map(FieldName::as_str).collect();
            assert_eq!(names.join(" "), expected, "{text}");
        }
    }

    #[test]
    fn mistakes_are_refused_with_their_line() {
        for (text, message) in [
            ("flds_co2a = T\nflds_co2b = T", "f:2: `flds_co2a` and `flds_co2b` exclude each other"),
            ("flds_voc = 2", "f:1: `flds_voc` must be `.true.` or `.false.`, not `2`"),
            ("glc_nce = 3", "f:1: unknown variable `glc_nce`; did you mean `glc_nec`?"),
            ("cplflds_custom = 'foo->a2x'", "f:1: `foo` is no CESM field name"),
            ("cplflds_custom = 'Sa_foo->a2o'", "f:1: `a2o` is no list"),
        ] {
            let error = settings(text).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
