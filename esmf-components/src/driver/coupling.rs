//! The options of a connector: NUOPC's, and `average` and `lag`.

use std::fmt::{self, Display};

use esmf_core::{Result, ResultExt, bail, did_you_mean, error};
use esmf_regrid::{Degenerate, Extrapolation, Method, Pole, Regrid, Unmapped};

#[derive(Clone, Copy)]
enum Kind {
    OneOf(&'static [&'static str]),
    Truth,
    Count,
    Real,
    Integers,
    Pole,
}

const OPTIONS: [(&str, Kind); 18] = [
    (
        "remapMethod",
        Kind::OneOf(&[
            "bilinear",
            "redist",
            "patch",
            "nearest_stod",
            "nearest_dtos",
            "conserve",
            "conserve_2nd",
        ]),
    ),
    ("poleMethod", Kind::Pole),
    (
        "extrapMethod",
        Kind::OneOf(&[
            "none",
            "nearest_idavg",
            "nearest_stod",
            "nearest_d",
            "creep",
            "creep_nrst_d",
        ]),
    ),
    ("extrapNumSrcPnts", Kind::Count),
    ("extrapDistExponent", Kind::Real),
    ("extrapNumLevels", Kind::Count),
    ("srcMaskValues", Kind::Integers),
    ("dstMaskValues", Kind::Integers),
    ("unmappedAction", Kind::OneOf(&["ignore", "error"])),
    ("zeroRegion", Kind::OneOf(&["total", "select", "empty"])),
    ("termOrder", Kind::OneOf(&["free", "srcseq", "srcpet"])),
    ("ignoreDegenerate", Kind::Truth),
    ("ignoreUnmatchedIndices", Kind::Truth),
    ("dumpWeights", Kind::Truth),
    ("srcTermProcessing", Kind::Count),
    ("pipelineDepth", Kind::Count),
    ("average", Kind::Truth),
    ("lag", Kind::Truth),
];

/// The options that were given, checked and in their usual spelling.
#[derive(Clone, Debug, Default)]
pub(super) struct Coupling(Vec<(&'static str, String)>);

impl Kind {
    fn tidy(self, value: &str) -> Result<String> {
        let one_of = |choices: &[&str]| match choices.contains(&value) {
            true => Ok(value.into()),
            false => bail!(InvalidData, "unknown value `{value}`{}", did_you_mean(value, choices)),
        };
        let checked = |is_good: bool, wanted: &str| match is_good {
            true => Ok(value.into()),
            false => bail!(InvalidData, "`{value}` is not {wanted}"),
        };
        match self {
            Self::OneOf(choices) => one_of(choices),
            Self::Truth if matches!(value, "on" | "yes") => Ok("true".into()),
            Self::Truth if matches!(value, "off" | "no") => Ok("false".into()),
            Self::Truth => one_of(&["true", "false"]),
            Self::Count => checked(value.parse::<u32>().is_ok(), "a whole number"),
            Self::Real => checked(value.parse().is_ok_and(f64::is_finite), "a number"),
            Self::Integers => checked(
                value.split(',').all(|n| n.parse::<i32>().is_ok()),
                "integers between commas",
            ),
            Self::Pole => match value.strip_prefix("npntavg=") {
                Some(count) => {
                    checked(count.parse::<u32>().is_ok_and(|n| n > 0), "`npntavg=` and a count")
                }
                None => one_of(&["none", "allavg", "teeth", "npntavg=N"]),
            },
        }
    }
}

impl Coupling {
    /// Parses `name=value:name=value`.
    pub fn parse(text: &str) -> Result<Self> {
        let mut coupling = Self::default();
        for option in text.split(':').map(str::trim).filter(|option| !option.is_empty()) {
            let (name, value) = option
                .split_once('=')
                .ok_or_else(|| error!(InvalidData, "`{option}` needs `=` and a value"))?;
            let name = name.trim();
            let Some(&(name, kind)) =
                OPTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name))
            else {
                bail!(
                    InvalidData,
                    "unknown connector option `{name}`{}",
                    did_you_mean(name, OPTIONS.map(|option| option.0))
                );
            };
            let value = kind
                .tidy(&value.trim().replace(", ", ",").to_lowercase())
                .with_context(|| format!("in `{name}`"))?;
            if coupling.get(name).is_none() {
                coupling.0.push((name, value));
            }
        }
        coupling.regrid()?;
        Ok(coupling)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|option| option.0 == name).map(|option| option.1.as_str())
    }

    pub fn is_on(&self, name: &str) -> bool {
        self.get(name) == Some("true")
    }

    /// Whether the options ask for weights even between equal grids.
    pub fn needs_weights(&self) -> bool {
        self.is_on("dumpWeights")
            || self.get("srcMaskValues").or(self.get("dstMaskValues")).is_some()
    }

    /// Returns how to make weights, or nothing for a redistribution.
    pub fn regrid(&self) -> Result<Option<Regrid>> {
        let method = match self.get("remapMethod").unwrap_or("bilinear") {
            "redist" => return Ok(None),
            "patch" => Method::Patch,
            "nearest_stod" => Method::NearestSourceToDestination,
            "nearest_dtos" => Method::NearestDestinationToSource,
            "conserve" => Method::Conservative,
            "conserve_2nd" => Method::ConservativeSecondOrder,
            _ => Method::Bilinear,
        };
        let count = |name| self.get(name).and_then(|value| value.parse::<usize>().ok());
        let levels = || {
            count("extrapNumLevels")
                .ok_or_else(|| error!(InvalidData, "creep fill needs `extrapNumLevels`"))
        };
        let extrapolation = match self.get("extrapMethod").unwrap_or("none") {
            "nearest_stod" => Extrapolation::Nearest,
            "nearest_idavg" => Extrapolation::InverseDistance {
                points: count("extrapNumSrcPnts").unwrap_or(8),
                exponent: self
                    .get("extrapDistExponent")
                    .and_then(|value| value.parse().ok())
                    .unwrap_or(2.0),
            },
            "nearest_d" => Extrapolation::NearestDestination,
            "creep" => Extrapolation::Creep { levels: levels()? },
            "creep_nrst_d" => Extrapolation::CreepThenNearest { levels: levels()? },
            _ => Extrapolation::None,
        };
        let pole = match self.get("poleMethod").unwrap_or("none") {
            "allavg" => Pole::Average,
            "teeth" => Pole::Teeth,
            other => other
                .strip_prefix("npntavg=")
                .and_then(|n| n.parse().ok())
                .map_or(Pole::None, Pole::AverageOf),
        };
        let mask = |name| {
            self.get(name)
                .into_iter()
                .flat_map(|list| list.split(','))
                .filter_map(|n| n.parse().ok())
        };
        let regrid = Regrid::new(method)
            .pole(pole)
            .extrapolate(extrapolation)
            .unmapped(if self.get("unmappedAction") == Some("error") {
                Unmapped::Fail
            } else {
                Unmapped::Ignore
            })
            .degenerate(if self.is_on("ignoreDegenerate") {
                Degenerate::Ignore
            } else {
                Degenerate::Fail
            })
            .source_mask_values(mask("srcMaskValues"))
            .destination_mask_values(mask("dstMaskValues"));
        Ok(Some(regrid))
    }
}

impl Display for Coupling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|(name, value)| write!(f, ":{name}={value}"))
    }
}
