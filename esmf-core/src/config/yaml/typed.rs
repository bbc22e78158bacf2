//! Reading nodes into the user's own types.

use std::fmt::{self, Display};

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{self, Deserializer, IntoDeserializer, Visitor};
use serde::{Deserialize, Serialize};

use super::scalar::{BOOL, FLOAT, INT, NULL};
use super::{Content, HConfig, shown};
use crate::{Error, Result, did_you_mean, error};

impl HConfig {
    /// Reads the node as any type that serde can build. A key that a struct lacks is an error.
    ///
    /// A null reads as `None` or as an empty list, map or struct, and a lone scalar as a list of one.
    #[doc(alias(
        "ESMF_HConfigAsI4Seq",
        "ESMF_HConfigAsI8Seq",
        "ESMF_HConfigAsR4Seq",
        "ESMF_HConfigAsR8Seq"
    ))]
    #[doc(alias("ESMF_HConfigAsLogicalSeq", "ESMF_HConfigAsStringSeq"))]
    #[doc(alias("ESMF_HConfigAsStringSeqMapKey", "ESMF_HConfigAsStringSeqMapVal"))]
    #[doc(alias("ESMF_HConfigAsLogicalSeqMapKey", "ESMF_HConfigAsLogicalSeqMapVal"))]
    #[doc(alias("ESMF_HConfigAsI4SeqMapKey", "ESMF_HConfigAsI4SeqMapVal"))]
    #[doc(alias("ESMF_HConfigAsI8SeqMapKey", "ESMF_HConfigAsI8SeqMapVal"))]
    #[doc(alias("ESMF_HConfigAsR4SeqMapKey", "ESMF_HConfigAsR4SeqMapVal"))]
    #[doc(alias("ESMF_HConfigAsR8SeqMapKey", "ESMF_HConfigAsR8SeqMapVal"))]
    pub fn deserialize<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        T::deserialize(Reader { node: self, strict: true })
            .map_err(|failure| failure.at(self).error)
    }

    /// Like [`deserialize`](Self::deserialize), but passes over keys that a struct lacks.
    pub fn deserialize_known<'a, T: Deserialize<'a>>(&'a self) -> Result<T> {
        T::deserialize(Reader { node: self, strict: false })
            .map_err(|failure| failure.at(self).error)
    }

    /// Builds nodes from any type that serde can write as JSON.
    pub fn from_serialize(value: &impl Serialize) -> Result<Self> {
        serde_json::to_string(value).map_err(|cause| error!(InvalidArgument, "{cause}"))?.parse()
    }
}

/// An error on its way out, which takes the place of the innermost node that it passes.
#[derive(Debug)]
struct Failure {
    error: Error,
    located: bool,
}

impl Failure {
    fn at(self, node: &HConfig) -> Self {
        if self.located { self } else { node.locate(self.error).into() }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self { error, located: true }
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.error.fmt(f)
    }
}

impl std::error::Error for Failure {}

impl de::Error for Failure {
    fn custom<T: Display>(message: T) -> Self {
        Self { error: error!(InvalidData, "{message}"), located: false }
    }

    fn unknown_field(name: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format_args!("unknown key {}{}", shown(name), did_you_mean(name, known)))
    }

    fn unknown_variant(name: &str, known: &'static [&'static str]) -> Self {
        Self::custom(format_args!("unknown choice {}{}", shown(name), did_you_mean(name, known)))
    }

    fn missing_field(name: &'static str) -> Self {
        Self::custom(format_args!("the key `{name}` is missing"))
    }
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    node: &'a HConfig,
    strict: bool,
}

impl<'a> Reader<'a> {
    fn finish<T>(self, outcome: Result<T, Failure>) -> Result<T, Failure> {
        outcome.map_err(|failure| failure.at(self.node))
    }

    fn pairs(self) -> Result<impl Iterator<Item = (Self, Self)>> {
        Ok(self
            .node
            .entries()?
            .iter()
            .map(move |(key, value)| (Self { node: key, ..self }, Self { node: value, ..self })))
    }
}

impl<'a> IntoDeserializer<'a, Failure> for Reader<'a> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

macro_rules! scalars {
    ($($method:ident: $read:ident => $visit:ident),* $(,)?) => {$(
        fn $method<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Failure> {
            self.finish(visitor.$visit(self.node.$read()?))
        }
    )*};
}

impl<'a> Deserializer<'a> for Reader<'a> {
    type Error = Failure;

    fn deserialize_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Failure> {
        let Content::Scalar { text, .. } = &self.node.content else {
            return if self.node.is_map() {
                self.deserialize_map(visitor)
            } else {
                self.deserialize_seq(visitor)
            };
        };
        match self.node.tag() {
            NULL => self.finish(visitor.visit_unit()),
            // With no type to go by, `no` and `y` are words, as the core schema has it.
            BOOL if text.len() > 3 || self.node.tag.is_some() => self.deserialize_bool(visitor),
            INT if self.node.as_integer::<i64>().is_ok() => self.deserialize_i64(visitor),
            INT => self.deserialize_u64(visitor),
            FLOAT => self.deserialize_f64(visitor),
            _ => self.deserialize_str(visitor),
        }
    }

    scalars! {
        deserialize_bool: as_bool => visit_bool,
        deserialize_i8: as_integer => visit_i8,
        deserialize_i16: as_integer => visit_i16,
        deserialize_i32: as_integer => visit_i32,
        deserialize_i64: as_integer => visit_i64,
        deserialize_u8: as_integer => visit_u8,
        deserialize_u16: as_integer => visit_u16,
        deserialize_u32: as_integer => visit_u32,
        deserialize_u64: as_integer => visit_u64,
        deserialize_f32: as_f32 => visit_f32,
        deserialize_f64: as_f64 => visit_f64,
        deserialize_char: as_str => visit_borrowed_str,
        deserialize_str: as_str => visit_borrowed_str,
        deserialize_string: as_str => visit_borrowed_str,
        deserialize_identifier: as_str => visit_borrowed_str,
    }

    fn deserialize_option<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Failure> {
        self.finish(if self.node.is_null() {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        })
    }

    fn deserialize_newtype_struct<V: Visitor<'a>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Failure> {
        self.finish(visitor.visit_newtype_struct(self))
    }

    fn deserialize_seq<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Failure> {
        let items = if self.node.is_scalar() {
            std::slice::from_ref(self.node)
        } else {
            self.node.items()?
        };
        self.finish(
            SeqDeserializer::new(items.iter().map(|node| Self { node, ..self }))
                .deserialize_any(visitor),
        )
    }

    fn deserialize_map<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Failure> {
        self.finish(visitor.visit_map(Entries { pairs: self.pairs()?, value: self }))
    }

    fn deserialize_struct<V: Visitor<'a>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        if self.strict {
            self.node.check_keys(fields)?;
        }
        self.deserialize_map(visitor)
    }

    fn deserialize_enum<V: Visitor<'a>>(
        self,
        _: &'static str,
        _: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Failure> {
        self.finish(if self.node.is_map() && self.node.len() == 1 {
            visitor.visit_enum(MapAccessDeserializer::new(MapDeserializer::new(self.pairs()?)))
        } else {
            visitor.visit_enum(self.node.as_str()?.into_deserializer())
        })
    }

    fn deserialize_ignored_any<V: Visitor<'a>>(self, visitor: V) -> Result<V::Value, Failure> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        <W: Visitor<'a>> bytes byte_buf unit unit_struct tuple tuple_struct
    }
}

/// Unlike serde's own, this places an error that a value raises after it was read.
struct Entries<'a, I> {
    pairs: I,
    value: Reader<'a>,
}

impl<'a, I: Iterator<Item = (Reader<'a>, Reader<'a>)>> de::MapAccess<'a> for Entries<'a, I> {
    type Error = Failure;

    fn next_key_seed<S: de::DeserializeSeed<'a>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Failure> {
        let Some((key, value)) = self.pairs.next() else { return Ok(None) };
        self.value = value;
        key.finish(seed.deserialize(key).map(Some))
    }

    fn next_value_seed<S: de::DeserializeSeed<'a>>(
        &mut self,
        seed: S,
    ) -> Result<S::Value, Failure> {
        self.value.finish(seed.deserialize(self.value))
    }
}
