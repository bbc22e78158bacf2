//! What a scalar's text means, by the core schema of YAML 1.2.

use super::{Content, HConfig};
use crate::Result;

pub(super) const NULL: &str = "tag:yaml.org,2002:null";
pub(super) const BOOL: &str = "tag:yaml.org,2002:bool";
pub(super) const INT: &str = "tag:yaml.org,2002:int";
pub(super) const FLOAT: &str = "tag:yaml.org,2002:float";
pub(super) const STR: &str = "tag:yaml.org,2002:str";

/// ESMF also takes the truth values of YAML 1.1.
fn truth(text: &str) -> Option<bool> {
    match text {
        "true" | "True" | "TRUE" | "y" | "Y" | "yes" | "Yes" | "YES" | "on" | "On" | "ON" => {
            Some(true)
        }
        "false" | "False" | "FALSE" | "n" | "N" | "no" | "No" | "NO" | "off" | "Off" | "OFF" => {
            Some(false)
        }
        _ => None,
    }
}

pub(super) fn integer(text: &str) -> Option<i128> {
    let unsigned = |digits: &str, radix| {
        i128::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with(['+', '-']))
    };
    match text.split_at_checked(2) {
        Some(("0x", digits)) => unsigned(digits, 16),
        Some(("0o", digits)) => unsigned(digits, 8),
        _ => text.parse().ok(),
    }
}

fn real(text: &str) -> Option<f64> {
    match text {
        ".nan" | ".NaN" | ".NAN" => Some(f64::NAN),
        ".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF" => Some(f64::INFINITY),
        "-.inf" | "-.Inf" | "-.INF" => Some(f64::NEG_INFINITY),
        _ => text.parse().ok().filter(|number: &f64| number.is_finite()),
    }
}

/// Returns the tag of a plain scalar.
pub(super) fn resolve(text: &str) -> &'static str {
    match text {
        "" | "~" | "null" | "Null" | "NULL" => NULL,
        _ if truth(text).is_some() => BOOL,
        _ if integer(text).is_some() => INT,
        _ if real(text).is_some() => FLOAT,
        _ => STR,
    }
}

impl HConfig {
    /// Returns the tag that was written, or else that of the core schema, such as
    /// `tag:yaml.org,2002:int`.
    #[doc(alias("ESMF_HConfigGetTag", "ESMF_HConfigGetTagMapKey", "ESMF_HConfigGetTagMapVal"))]
    pub fn tag(&self) -> &str {
        self.tag.as_deref().unwrap_or_else(|| match &self.content {
            Content::Scalar { text, plain: true } => resolve(text),
            Content::Scalar { .. } => STR,
            Content::Sequence(_) => "tag:yaml.org,2002:seq",
            Content::Map(_) => "tag:yaml.org,2002:map",
        })
    }

    /// Returns whether this is null: `~`, `null` or nothing at all.
    #[doc(alias("ESMF_HConfigIsNull", "ESMF_HConfigIsNullMapKey", "ESMF_HConfigIsNullMapVal"))]
    pub fn is_null(&self) -> bool {
        self.text().is_some() && self.tag() == NULL
    }

    /// Reads a scalar, whatever its quotes and its tag.
    fn read<'a, T>(&'a self, wanted: &str, read: impl FnOnce(&'a str) -> Option<T>) -> Result<T> {
        self.text().filter(|_| !self.is_null()).and_then(read).ok_or_else(|| self.is_not(wanted))
    }

    /// Returns the text of any scalar but null.
    #[doc(alias(
        "ESMF_HConfigAsString",
        "ESMF_HConfigAsStringMapKey",
        "ESMF_HConfigAsStringMapVal"
    ))]
    pub fn as_str(&self) -> Result<&str> {
        self.read("a text", Some)
    }

    /// Returns a truth value: `true`, `yes`, `on`, `y` or their opposites.
    #[doc(alias(
        "ESMF_HConfigAsLogical",
        "ESMF_HConfigAsLogicalMapKey",
        "ESMF_HConfigAsLogicalMapVal"
    ))]
    pub fn as_bool(&self) -> Result<bool> {
        self.read("true or false", truth)
    }

    /// Returns an integer of any type that holds it. `1.0` is not one.
    #[doc(alias("ESMF_HConfigAsI4", "ESMF_HConfigAsI4MapKey", "ESMF_HConfigAsI4MapVal"))]
    #[doc(alias("ESMF_HConfigAsI8", "ESMF_HConfigAsI8MapKey", "ESMF_HConfigAsI8MapVal"))]
    pub fn as_integer<T: TryFrom<i128>>(&self) -> Result<T> {
        let number = self.read("a whole number", integer)?;
        T::try_from(number).map_err(|_| {
            let complaint = if number < 0 && T::try_from(-1).is_err() {
                "must not be negative"
            } else {
                "is out of range"
            };
            self.locate(crate::error!(OutOfRange, "{number} {complaint}"))
        })
    }

    /// Returns a decimal number, `.inf` or `.nan`.
    #[doc(alias("ESMF_HConfigAsR8", "ESMF_HConfigAsR8MapKey", "ESMF_HConfigAsR8MapVal"))]
    pub fn as_f64(&self) -> Result<f64> {
        self.read("a number", real)
    }

    /// Like [`as_f64`](Self::as_f64), in single precision.
    #[doc(alias("ESMF_HConfigAsR4", "ESMF_HConfigAsR4MapKey", "ESMF_HConfigAsR4MapVal"))]
    pub fn as_f32(&self) -> Result<f32> {
        let fits = |wide: &f64| (*wide as f32).is_finite() == wide.is_finite();
        self.read("a number of single precision", |text| {
            real(text).filter(fits).map(|wide| wide as f32)
        })
    }

    fn plain(text: String) -> Self {
        Self::holding(Content::Scalar { text: text.into(), plain: true })
    }
}

/// The text stays text: `"[1, 2]".parse()` makes a sequence, and this does not.
impl From<&str> for HConfig {
    fn from(text: &str) -> Self {
        Self::holding(Content::Scalar { text: text.into(), plain: false })
    }
}

impl From<String> for HConfig {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

macro_rules! plain_from {
    ($($from:ty),*) => {$(
        impl From<$from> for HConfig {
            fn from(value: $from) -> Self {
                Self::plain(match format!("{value:?}").as_str() {
                    "NaN" => ".nan".to_owned(),
                    text => text.replace("inf", ".inf"),
                })
            }
        }
    )*};
}
plain_from!(bool, i32, i64, u32, u64, usize, f32, f64);
