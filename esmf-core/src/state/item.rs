//! What a State can hold.

use super::State;
use crate::array::{AnyArray, Array, ArrayBundle, Element, Member};
use crate::field::{AnyField, Field, FieldBundle};
use crate::route::RouteHandle;
use crate::vm::Vm;

/// A handle in a [`State`]. Each of these types, and a reference to it, converts into one.
#[derive(Clone)]
#[doc(alias = "ESMF_StateItem_Flag")]
#[non_exhaustive]
pub enum Item {
    /// A field of any element type.
    #[doc(alias = "ESMF_STATEITEM_FIELD")]
    Field(AnyField),
    /// A bundle of fields.
    #[doc(alias = "ESMF_STATEITEM_FIELDBUNDLE")]
    FieldBundle(FieldBundle),
    /// An array of any element type.
    #[doc(alias = "ESMF_STATEITEM_ARRAY")]
    Array(AnyArray),
    /// A bundle of arrays.
    #[doc(alias = "ESMF_STATEITEM_ARRAYBUNDLE")]
    ArrayBundle(ArrayBundle),
    /// A route. It stays on the PETs that added it.
    #[doc(alias = "ESMF_STATEITEM_ROUTEHANDLE")]
    Route(RouteHandle),
    /// A nested State.
    #[doc(alias = "ESMF_STATEITEM_STATE")]
    State(State),
}

impl Item {
    /// Returns the item's own name.
    pub fn name(&self) -> String {
        match self {
            Self::Field(field) => field.label().into(),
            Self::FieldBundle(bundle) => bundle.name().into(),
            Self::Array(array) => array.name().into(),
            Self::ArrayBundle(bundle) => bundle.name().into(),
            Self::Route(route) => route.name().into(),
            Self::State(state) => state.name().into(),
        }
    }

    pub(super) fn noun(&self) -> &'static str {
        match self {
            Self::Field(_) => "field",
            Self::FieldBundle(_) => "field bundle",
            Self::Array(_) => "distributed array",
            Self::ArrayBundle(_) => "bundle of arrays",
            Self::Route(_) => "route",
            Self::State(_) => "State",
        }
    }

    /// Returns the Vm of its data, if it has any.
    pub(super) fn home(&self) -> Option<Vm> {
        match self {
            Self::Field(field) => field.home(),
            Self::FieldBundle(bundle) => bundle.vm(),
            Self::Array(array) => array.home(),
            Self::ArrayBundle(bundle) => bundle.vm(),
            Self::Route(_) | Self::State(_) => None,
        }
    }
}

macro_rules! conversions {
    ($($variant:ident $type:ty $(where $element:ident)?,)*) => {$(
        impl$(<$element: Element>)? From<$type> for Item {
            fn from(item: $type) -> Self {
                Self::$variant(item.into())
            }
        }

        impl$(<$element: Element>)? From<&$type> for Item {
            fn from(item: &$type) -> Self {
                item.clone().into()
            }
        }
    )*};
}

conversions! {
    Field AnyField,
    Field Field<T> where T,
    FieldBundle FieldBundle,
    Array AnyArray,
    Array Array<T> where T,
    ArrayBundle ArrayBundle,
    Route RouteHandle,
    State State,
}

impl std::fmt::Debug for Item {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} `{}`", self.noun(), self.name())
    }
}
