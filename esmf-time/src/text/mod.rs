//! Times and intervals as text, which is also their serde form.

mod instant;
mod span;

use std::fmt;
use std::str::FromStr;

pub(crate) use instant::parse_time;
use serde::de::Visitor;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::error;
use crate::ratio::{Ratio, overflow};
use crate::{Calendar, Error, Result, Time, TimeInterval};

/// How to print a fraction of a second.
#[derive(Clone, Copy)]
enum Fraction {
    /// As decimals where they end, else as `:n/d`.
    Exact,
    /// As `:n/d`.
    Ratio,
    /// As nine decimals, cut off.
    Nanoseconds,
}

/// Returns the text that follows a whole number for `fraction`, which is from 0 up to 1.
fn fraction_text(fraction: Ratio, style: Fraction) -> String {
    const ATTO: i128 = 1_000_000_000_000_000_000;
    let (numerator, denominator) = (fraction.numerator(), fraction.denominator());
    match style {
        _ if numerator == 0 => String::new(),
        Fraction::Nanoseconds => format!(".{:09}", numerator * 1_000_000_000 / denominator),
        Fraction::Exact if ATTO % denominator == 0 => {
            format!(".{:018}", numerator * (ATTO / denominator)).trim_end_matches('0').to_owned()
        }
        _ => format!(":{numerator}/{denominator}"),
    }
}

/// The part of a text that is still to be read.
struct Scanner<'a>(&'a str);

impl<'a> Scanner<'a> {
    fn eat(&mut self, prefix: &str) -> bool {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest).is_some()
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|c| !wanted(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    fn digits(&mut self) -> &'a str {
        self.take_while(|c| c.is_ascii_digit())
    }

    fn skip_blanks(&mut self) -> bool {
        !self.take_while(char::is_whitespace).is_empty()
    }

    fn sign(&mut self) -> i128 {
        if !self.eat("+") && self.eat("-") { -1 } else { 1 }
    }

    fn expected(&self, what: &str) -> Error {
        match self.0 {
            "" => error!(Syntax, "expected {what} at the end"),
            rest => error!(Syntax, "expected {what} at {}", quoted(rest)),
        }
    }

    fn integer(&mut self) -> Result<i128> {
        match self.digits() {
            "" => Err(self.expected("a number")),
            digits => digits.parse().map_err(|_| overflow()),
        }
    }

    /// Reads `.25` or `,25`, if there.
    fn decimals(&mut self) -> Result<Ratio> {
        if !self.eat(".") && !self.eat(",") {
            return Ok(Ratio::ZERO);
        }
        let digits = self.digits().trim_end_matches('0');
        let scale = u32::try_from(digits.len()).ok().and_then(|count| 10i128.checked_pow(count));
        Ratio::new(digits.parse().unwrap_or(0), scale.ok_or_else(overflow)?)
    }

    /// Reads a signed number such as `3`, `-1.5` or `4/3`.
    fn number(&mut self) -> Result<Ratio> {
        let (sign, whole) = (self.sign(), self.integer()?);
        let size = if self.eat("/") {
            Ratio::new(whole, self.integer()?)?
        } else {
            Ratio::whole(whole).add(self.decimals()?)?
        };
        size.times(sign)
    }

    fn finish(&self) -> Result<()> {
        if self.0.is_empty() { Ok(()) } else { Err(self.expected("nothing more")) }
    }
}

/// Returns the start of `text` in quotes, fit for a message of one line.
pub(crate) fn quoted(text: &str) -> String {
    const LONGEST: usize = 60;
    let shown: String = text.chars().take(LONGEST).flat_map(char::escape_debug).collect();
    format!("`{shown}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// Splits off a calendar in brackets at the end.
fn split_calendar(text: &str) -> Result<(&str, Option<Calendar>)> {
    match text.trim().strip_suffix(']').and_then(|text| text.split_once('[')) {
        Some((text, name)) => Ok((text.trim_end(), Some(name.parse()?))),
        None => Ok((text.trim(), None)),
    }
}

/// Reads a value from a string, and an interval also from a bare number of seconds.
struct FromText<T> {
    expecting: &'static str,
    parse: fn(&str) -> Result<T>,
}

impl<T> FromText<T> {
    fn new(expecting: &'static str, parse: fn(&str) -> Result<T>) -> Self {
        Self { expecting, parse }
    }
}

impl<T> Visitor<'_> for FromText<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expecting)
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<T, E> {
        (self.parse)(text).map_err(E::custom)
    }

    fn visit_i64<E: serde::de::Error>(self, seconds: i64) -> Result<T, E> {
        self.visit_str(&format!("{seconds}s"))
    }

    fn visit_u64<E: serde::de::Error>(self, seconds: u64) -> Result<T, E> {
        self.visit_str(&format!("{seconds}s"))
    }

    fn visit_f64<E: serde::de::Error>(self, seconds: f64) -> Result<T, E> {
        self.visit_str(&format!("{seconds}s"))
    }
}

impl Serialize for Calendar {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.to_string())
    }
}

impl<'de> Deserialize<'de> for Calendar {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(FromText::new("the name of a calendar", Self::from_str))
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&format!("{self:#}"))
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let visitor = FromText::new("a time such as 2000-01-31T06:00:00", instant::parse_saved);
        deserializer.deserialize_str(visitor)
    }
}

impl Serialize for TimeInterval {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&format!("{self:#}"))
    }
}

impl<'de> Deserialize<'de> for TimeInterval {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let visitor = FromText::new("seconds, or an interval such as 6h or P1M", Self::from_str);
        if deserializer.is_human_readable() {
            deserializer.deserialize_any(visitor)
        } else {
            deserializer.deserialize_str(visitor)
        }
    }
}
