//! The values that an `Info` holds.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fmt;

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::MAX_DEPTH;
use crate::{Error, Result, error};

pub(super) type Map = BTreeMap<String, Value>;

/// A JSON value that remembers the width of its numbers, and may be NaN or infinite.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[doc(alias = "ESMF_InfoGetTK")]
pub enum Value {
    /// A key that is present but not set.
    Null,
    /// True or false.
    Bool(bool),
    /// A 32-bit integer.
    I32(i32),
    /// A 64-bit integer.
    I64(i64),
    /// A 32-bit real.
    F32(f32),
    /// A 64-bit real.
    F64(f64),
    /// A text.
    String(String),
    /// Values in order.
    List(Vec<Value>),
    /// Values by name, sorted.
    Map(BTreeMap<String, Value>),
}

impl Value {
    /// Returns the number of items of a list or a map, and 1 for anything else.
    #[doc(alias = "ESMF_InfoGetArrayMeta")]
    pub fn size(&self) -> usize {
        match self {
            Self::List(items) => items.len(),
            Self::Map(entries) => entries.len(),
            _ => 1,
        }
    }

    pub(super) fn depth(&self) -> usize {
        match self {
            Self::List(items) => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Self::Map(entries) => 1 + entries.values().map(Self::depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    fn integer(&self) -> Option<i64> {
        match *self {
            Self::I32(number) => Some(number.into()),
            Self::I64(number) => Some(number),
            _ => None,
        }
    }

    fn real(&self) -> Option<f64> {
        match self {
            Self::F32(number) => Some((*number).into()),
            Self::F64(number) => Some(*number),
            Self::String(name) if NOT_FINITE.contains(&name.as_str()) => name.parse().ok(),
            _ => self.integer().map(|number| number as f64),
        }
    }

    pub(super) fn is_not(&self, wanted: &str) -> Error {
        match self {
            Self::List(_) => error!(WrongType, "it is a list, not {wanted}"),
            Self::Map(_) => error!(WrongType, "it is a map, not {wanted}"),
            _ => error!(WrongType, "it is {self}, not {wanted}"),
        }
    }
}

/// JSON has no such numbers, so they are written as these strings.
const NOT_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

/// Width does not count, as it is lost in JSON; NaN equals NaN, so that a copy equals its source.
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Null, Self::Null) => true,
            (Self::Bool(a), Self::Bool(b)) => a == b,
            (Self::String(a), Self::String(b)) => a == b,
            (Self::List(a), Self::List(b)) => a == b,
            (Self::Map(a), Self::Map(b)) => a == b,
            (Self::I32(_) | Self::I64(_), Self::I32(_) | Self::I64(_)) => {
                self.integer() == other.integer()
            }
            _ => self
                .real()
                .zip(other.real())
                .is_some_and(|(a, b)| a == b || a.is_nan() && b.is_nan()),
        }
    }
}

/// Prints JSON; `{:#}` indents it.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let write =
            if f.alternate() { serde_json::to_string_pretty } else { serde_json::to_string };
        f.write_str(&write(self).map_err(|_| fmt::Error)?)
    }
}

/// The binary form, in which each value has a tag for its type.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Value")]
enum Tagged {
    Null,
    Bool(bool),
    I32(i32),
    I64(i64),
    F32(f32),
    F64(f64),
    String(String),
    List(Vec<Value>),
    Map(Map),
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !serializer.is_human_readable() {
            return Tagged::serialize(self, serializer);
        }
        match self {
            Self::Null => serializer.serialize_unit(),
            Self::Bool(flag) => flag.serialize(serializer),
            Self::I32(number) => number.serialize(serializer),
            Self::I64(number) => number.serialize(serializer),
            Self::F32(_) | Self::F64(_) => match self.real().unwrap_or(f64::NAN) {
                number if number.is_finite() => number.serialize(serializer),
                f64::INFINITY => NOT_FINITE[1].serialize(serializer),
                f64::NEG_INFINITY => NOT_FINITE[2].serialize(serializer),
                _ => NOT_FINITE[0].serialize(serializer),
            },
            Self::String(text) => text.serialize(serializer),
            Self::List(items) => items.serialize(serializer),
            Self::Map(entries) => entries.serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return deserializer.deserialize_any(AnyValue);
        }
        // Binary decoders do not bound their recursion, and a tunnel's bytes may be anything.
        thread_local!(static DEPTH: Cell<usize> = const { Cell::new(0) });
        let depth = DEPTH.get();
        if depth > MAX_DEPTH {
            return Err(serde::de::Error::custom("the metadata are nested too deep"));
        }
        DEPTH.set(depth + 1);
        let value = Tagged::deserialize(deserializer);
        DEPTH.set(depth);
        value
    }
}

struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Value, E> {
        Ok(Value::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Value, E> {
        Ok(Value::Bool(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Value, E> {
        Ok(i32::try_from(number).map_or(Value::I64(number), Value::I32))
    }

    fn visit_u64<E: serde::de::Error>(self, number: u64) -> Result<Value, E> {
        let too_large = |_| E::custom(format_args!("{number} does not fit a 64-bit integer"));
        self.visit_i64(i64::try_from(number).map_err(too_large)?)
    }

    fn visit_f64<E>(self, number: f64) -> Result<Value, E> {
        Ok(Value::F64(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Value, A::Error> {
        let entries = std::iter::from_fn(|| entries.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Value::Map)
    }
}

macro_rules! into_value {
    ($($from:ty => $variant:ident),*) => {$(
        impl From<$from> for Value {
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
into_value!(bool => Bool, i32 => I32, i64 => I64, u32 => I64, f32 => F32, f64 => F64);
into_value!(&str => String, String => String, &String => String);

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

impl<T: Into<Value> + Clone> From<&[T]> for Value {
    fn from(items: &[T]) -> Self {
        items.to_vec().into()
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Value {
    fn from(items: [T; N]) -> Self {
        Vec::from(items).into()
    }
}

/// A type that [`Info::get`](super::Info::get) can return.
pub trait FromValue: Sized {
    /// Converts, or says why not. An integer reads as a real, but never the reverse.
    fn from_value(value: &Value) -> Result<Self>;
}

impl FromValue for Value {
    fn from_value(value: &Value) -> Result<Self> {
        Ok(value.clone())
    }
}

impl FromValue for bool {
    fn from_value(value: &Value) -> Result<Self> {
        if let Value::Bool(flag) = value { Ok(*flag) } else { Err(value.is_not("true or false")) }
    }
}

impl FromValue for String {
    fn from_value(value: &Value) -> Result<Self> {
        if let Value::String(text) = value { Ok(text.clone()) } else { Err(value.is_not("a text")) }
    }
}

macro_rules! integer_from_value {
    ($($integer:ty),*) => {$(
        impl FromValue for $integer {
            fn from_value(value: &Value) -> Result<Self> {
                let number = value.integer().ok_or_else(|| value.is_not("an integer"))?;
                let name = stringify!($integer);
                Self::try_from(number).map_err(|_| error!(OutOfRange, "{number} does not fit {name}"))
            }
        }
    )*};
}
integer_from_value!(i32, i64, u32, u64, usize);

impl FromValue for f64 {
    fn from_value(value: &Value) -> Result<Self> {
        value.real().ok_or_else(|| value.is_not("a number"))
    }
}

impl FromValue for f32 {
    fn from_value(value: &Value) -> Result<Self> {
        let wide = f64::from_value(value)?;
        if wide.is_finite() && (wide as f32).is_infinite() {
            return Err(error!(OutOfRange, "{wide:e} does not fit f32"));
        }
        Ok(wide as f32)
    }
}

/// A lone value reads as a list of one.
impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &Value) -> Result<Self> {
        let Value::List(items) = value else { return Ok(vec![T::from_value(value)?]) };
        let convert = |(index, item)| {
            T::from_value(item).map_err(|error| error.context(format_args!("item {index}")))
        };
        items.iter().enumerate().map(convert).collect()
    }
}
