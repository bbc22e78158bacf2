//! Words as Fortran programs write numbers and truth values.

use std::path::PathBuf;

use esmf_time::{Calendar, Time, TimeInterval};

use super::yaml::shown;
use crate::{Error, Result, error};

/// A type that a word of a resource file can be read as.
///
/// Reals may have Fortran's exponent letters (`1.5d3`), and so may integers if they are whole.
///
/// ```
/// # use esmf_core::config::FromWord;
/// assert_eq!(i32::from_word(" 6.37d6 ")?, 6_370_000);
/// assert!(i32::from_word("3.75").is_err());
/// assert!(bool::from_word(".TRUE.")?);
/// # Ok::<(), esmf_core::Error>(())
/// ```
pub trait FromWord: Sized {
    /// Reads the word, or says why not.
    #[doc(alias("ESMF_UtilString2Double", "ESMF_UtilString2Real", "ESMF_UtilString2Int"))]
    fn from_word(word: &str) -> Result<Self>;
}

fn is_not(word: &str, wanted: &str) -> Error {
    let hint = if word.contains(',') {
        "; blanks part the words, and a decimal mark is a point"
    } else {
        ""
    };
    error!(WrongType, "expected {wanted}, but found {}{hint}", shown(word))
}

/// Returns the number as Rust writes it. A comma after it is how lists are often written.
fn numeral(word: &str) -> String {
    let word = word.trim();
    word.strip_suffix(',').unwrap_or(word).replace(['d', 'D', 'q', 'Q'], "e")
}

/// Reads the digits themselves, since a real would round a large integer or a tiny fraction.
fn whole_number(word: &str) -> Option<i128> {
    let numeral = numeral(word);
    numeral.parse::<f64>().ok()?;
    let (mantissa, exponent) = numeral.split_once(['e', 'E']).unwrap_or((&numeral, "0"));
    let (whole, decimals) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{decimals}");
    let significant = digits.trim_end_matches('0');
    if significant.trim_start_matches(['+', '-']).is_empty() {
        return Some(0);
    }
    let zeros =
        i64::from(exponent.parse::<i32>().ok()?) + whole.len() as i64 - significant.len() as i64;
    significant.parse::<i128>().ok()?.checked_mul(10i128.checked_pow(zeros.try_into().ok()?)?)
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl FromWord for $integer {
            fn from_word(word: &str) -> Result<Self> {
                let number = whole_number(word).ok_or_else(|| is_not(word, "a whole number"))?;
                let name = stringify!($integer);
                number.try_into().map_err(|_| error!(OutOfRange, "{number} does not fit {name}"))
            }
        }
    )*};
}
integers!(i32, i64, u32, u64, usize);

impl FromWord for f64 {
    fn from_word(word: &str) -> Result<Self> {
        numeral(word).parse().map_err(|_| is_not(word, "a number"))
    }
}

impl FromWord for f32 {
    fn from_word(word: &str) -> Result<Self> {
        numeral(word).parse().map_err(|_| is_not(word, "a number"))
    }
}

impl FromWord for bool {
    fn from_word(word: &str) -> Result<Self> {
        match word.trim().to_ascii_lowercase().as_str() {
            "t" | "true" | ".true." | ".t." | "y" | "yes" | "on" => Ok(true),
            "f" | "false" | ".false." | ".f." | "n" | "no" | "off" => Ok(false),
            _ => Err(is_not(word, ".true. or .false.")),
        }
    }
}

/// The first character.
impl FromWord for char {
    fn from_word(word: &str) -> Result<Self> {
        word.chars().next().ok_or_else(|| is_not(word, "a character"))
    }
}

macro_rules! parsed {
    ($($parsed:ty),*) => {$(
        impl FromWord for $parsed {
            fn from_word(word: &str) -> Result<Self> {
                word.parse().map_err(|cause| error!(WrongType, "{cause}"))
            }
        }
    )*};
}
parsed!(String, PathBuf, Calendar, Time, TimeInterval);
