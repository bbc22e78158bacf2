//! The types of netCDF's values, and conversion between them.

use bytemuck::Pod;
use num_traits::NumCast;

/// The type of a variable or an attribute in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Type {
    I8,
    Char,
    I16,
    I32,
    F32,
    F64,
    U8,
    U16,
    U32,
    I64,
    U64,
    String,
    /// A compound, enumerated, opaque or ragged type, whose values cannot be read.
    UserDefined,
}

impl Type {
    /// In the order of netCDF's codes, which start at 1.
    const CODED: [Self; 12] = {
        use Type::*;
        [I8, Char, I16, I32, F32, F64, U8, U16, U32, I64, U64, String]
    };

    pub(super) fn from_code(code: i32) -> Self {
        Self::CODED.into_iter().find(|known| known.code() == code).unwrap_or(Self::UserDefined)
    }

    pub(super) fn code(self) -> i32 {
        self as i32 + 1
    }

    /// Returns the bytes of one value, or 0 if they vary.
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 | Self::Char => 1,
            Self::I16 | Self::U16 => 2,
            Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
            Self::String | Self::UserDefined => 0,
        }
    }

    /// Tells whether values of this type are numbers.
    pub fn is_numeric(self) -> bool {
        !matches!(self, Self::Char | Self::String | Self::UserDefined)
    }

    /// Tells whether this is `F32` or `F64`.
    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// Returns what netCDF puts where nothing was written. Single bytes have no such value.
    pub fn default_fill(self) -> Option<f64> {
        Some(match self {
            Self::I16 => -32_767.0,
            Self::U16 => 65_535.0,
            Self::I32 => -2_147_483_647.0,
            Self::U32 => 4_294_967_295.0,
            Self::I64 => i64::MIN as f64,
            Self::U64 => u64::MAX as f64,
            Self::F32 | Self::F64 => 9.969_209_968_386_869e36,
            _ => return None,
        })
    }
}

/// A Rust number that netCDF has a type for.
pub trait Number: Pod + NumCast + Send + Sync {
    /// Its type in a file.
    const TYPE: Type;
}

macro_rules! numbers {
    ($($rust:ty = $name:ident),*) => {
        $(impl Number for $rust {
            const TYPE: Type = Type::$name;
        }

        impl From<$rust> for Value {
            fn from(number: $rust) -> Self {
                Self::numbers(&[number])
            }
        })*

        /// Converts native-endian values of type `from`, and tells whether all fitted.
        pub(super) fn decode<T: Number>(from: Type, bytes: &[u8], out: &mut [T]) -> bool {
            match from {
                $(Type::$name => cast::<$rust, T>(bytes, bytemuck::cast_slice_mut(out)),)*
                _ => false,
            }
        }

        /// Converts to native-endian values of type `to`, if all fit.
        pub(super) fn encode<T: Number>(values: &[T], to: Type) -> Option<Vec<u8>> {
            let mut bytes = vec![0; values.len() * to.size()];
            let fitted = match to {
                $(Type::$name => cast::<T, $rust>(bytemuck::cast_slice(values), &mut bytes),)*
                _ => false,
            };
            fitted.then_some(bytes)
        }
    };
}
numbers!(
    i8 = I8,
    u8 = U8,
    i16 = I16,
    u16 = U16,
    i32 = I32,
    u32 = U32,
    i64 = I64,
    u64 = U64,
    f32 = F32,
    f64 = F64
);

fn cast<A: Number, B: Number>(from: &[u8], to: &mut [u8]) -> bool {
    let mut pairs = from.chunks_exact(size_of::<A>()).zip(to.chunks_exact_mut(size_of::<B>()));
    pairs.all(|(from, to)| {
        let value = <B as NumCast>::from(bytemuck::pod_read_unaligned::<A>(from));
        value.map(|value| to.copy_from_slice(bytemuck::bytes_of(&value))).is_some()
    })
}

/// The value of an attribute. Texts and numbers convert into it.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Characters, or one string.
    Text(String),
    /// Several strings.
    Strings(Vec<String>),
    /// Numbers of one type, as native-endian bytes.
    Numbers(Type, Vec<u8>),
}

impl Value {
    /// Returns a list of numbers.
    pub fn numbers<T: Number>(numbers: &[T]) -> Self {
        Self::Numbers(T::TYPE, bytemuck::cast_slice(numbers).to_vec())
    }

    /// Returns `number` in the type `stored`, as a `_FillValue` must be, if it fits.
    pub fn number_as(stored: Type, number: f64) -> Option<Self> {
        encode(&[number], stored).map(|bytes| Self::Numbers(stored, bytes))
    }

    pub(super) fn from_bytes(stored: Type, bytes: Vec<u8>) -> Self {
        match stored {
            Type::Char => Self::Text(text_from(&bytes)),
            _ => Self::Numbers(stored, bytes),
        }
    }

    /// Returns the text, without blanks at its ends.
    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text.trim()),
            _ => None,
        }
    }

    /// Returns the numbers. A text counts if it spells one, as careless writers leave them.
    pub fn to_f64s(&self) -> Vec<f64> {
        match self {
            Self::Numbers(stored, bytes) if stored.is_numeric() => {
                let mut numbers = vec![0.0; bytes.len() / stored.size()];
                decode(*stored, bytes, &mut numbers);
                numbers
            }
            Self::Text(text) => text.trim().trim_end_matches('f').parse().into_iter().collect(),
            _ => Vec::new(),
        }
    }
}

/// Decodes UTF-8, else Latin-1, up to the padding that C and Fortran writers leave.
pub(super) fn text_from(bytes: &[u8]) -> String {
    let bytes = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    match std::str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => bytes.iter().map(|&byte| char::from(byte)).collect(),
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}
