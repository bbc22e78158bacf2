//! The types of value that an array can hold.

use std::fmt;

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

/// The type of an array's values, for code that learns it at run time.
#[doc(alias("ESMF_TypeKind_Flag", "ESMF_ArraySpec", "ESMF_ArraySpecSet", "ESMF_ArraySpecGet"))]
#[doc(alias("ESMF_ArraySpecPrint", "ESMF_ArraySpecValidate"))]
#[doc(alias("ESMF_ArraySpecAssignment", "ESMF_ArraySpecOperator"))]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum TypeKind {
    /// `i32`.
    #[doc(alias = "ESMF_TYPEKIND_I4")]
    I32,
    /// `i64`.
    #[doc(alias = "ESMF_TYPEKIND_I8")]
    I64,
    /// `f32`.
    #[doc(alias = "ESMF_TYPEKIND_R4")]
    F32,
    /// `f64`.
    #[doc(alias = "ESMF_TYPEKIND_R8")]
    F64,
}

impl TypeKind {
    /// Returns the size of one value \[B\].
    pub fn size(self) -> usize {
        match self {
            Self::I32 | Self::F32 => 4,
            Self::I64 | Self::F64 => 8,
        }
    }

    /// Tells whether it is an integer type.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::I32 | Self::I64)
    }
}

impl fmt::Display for TypeKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::I32 => "i32",
            Self::I64 => "i64",
            Self::F32 => "f32",
            Self::F64 => "f64",
        })
    }
}

/// A value of any element type, without loss.
#[derive(Clone, Copy)]
pub enum Number {
    Whole(i64),
    Real(f64),
}

impl Number {
    pub fn real(self) -> f64 {
        f64::from_number(self)
    }

    pub fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Whole(a), Self::Whole(b)) => Self::Whole(a.saturating_add(b)),
            _ => Self::Real(self.real() + other.real()),
        }
    }

    /// Multiplies, exactly if both are whole numbers.
    pub fn times(self, weight: f64) -> Self {
        match self {
            Self::Whole(n) if weight == weight as i64 as f64 => {
                Self::Whole(n.saturating_mul(weight as i64))
            }
            _ => Self::Real(weight * self.real()),
        }
    }
}

/// Seals [`Element`], since users cannot name it.
pub trait Convert: Pod {
    #[doc(hidden)]
    fn to_number(self) -> Number;
    #[doc(hidden)]
    fn from_number(number: Number) -> Self;
}

/// A type that arrays and fields can hold: `i32`, `i64`, `f32` or `f64`.
///
/// Wherever values change type, a real becomes the nearest integer, and integers saturate.
pub trait Element:
    Convert + Copy + Default + PartialOrd + fmt::Debug + fmt::Display + Send + Sync
{
    /// Its name at run time.
    const KIND: TypeKind;

    /// Converts it to another element type.
    #[inline]
    fn convert<U: Element>(self) -> U {
        U::from_number(self.to_number())
    }
}

macro_rules! element {
    ($type:ty, $kind:ident, $variant:ident, $from_whole:expr, $from_real:expr) => {
        impl Element for $type {
            const KIND: TypeKind = TypeKind::$kind;
        }

        impl Convert for $type {
            #[inline]
            fn to_number(self) -> Number {
                Number::$variant(self.into())
            }

            #[inline]
            fn from_number(number: Number) -> Self {
                match number {
                    Number::Whole(whole) => $from_whole(whole) as Self,
                    Number::Real(real) => $from_real(real) as Self,
                }
            }
        }
    };
}

element!(i32, I32, Whole, |n: i64| n.clamp(i32::MIN.into(), i32::MAX.into()), f64::round);
element!(i64, I64, Whole, std::convert::identity, f64::round);
element!(f32, F32, Real, std::convert::identity, std::convert::identity);
element!(f64, F64, Real, std::convert::identity, std::convert::identity);

/// Evaluates `$body` with `$T` standing for the type that `$kind` names.
macro_rules! with_element {
    ($kind:expr, $T:ident => $body:expr) => {
        match $kind {
            $crate::array::TypeKind::I32 => {
                type $T = i32;
                $body
            }
            $crate::array::TypeKind::I64 => {
                type $T = i64;
                $body
            }
            $crate::array::TypeKind::F32 => {
                type $T = f32;
                $body
            }
            $crate::array::TypeKind::F64 => {
                type $T = f64;
                $body
            }
        }
    };
}
pub(crate) use with_element;

impl TypeKind {
    /// Reads the value `offset` values after `base`.
    ///
    /// # Safety
    /// A value of this type is there, and nobody writes it meanwhile.
    #[inline]
    pub(crate) unsafe fn load(self, base: *const u8, offset: usize) -> Number {
        // SAFETY: as the caller promises.
        with_element!(self, T => unsafe { base.cast::<T>().add(offset).read() }.to_number())
    }

    /// Writes the value `offset` values after `base`.
    ///
    /// # Safety
    /// A value of this type is there, and nobody else uses it meanwhile.
    #[inline]
    pub(crate) unsafe fn store(self, base: *mut u8, offset: usize, number: Number) {
        // SAFETY: as the caller promises.
        with_element!(self, T => unsafe { base.cast::<T>().add(offset).write(T::from_number(number)) });
    }
}
