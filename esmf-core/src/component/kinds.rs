//! The three kinds of component.

use std::ops::{Deref, DerefMut};

use super::{Comp, CompBuilder};
use crate::info::Info;

macro_rules! kind {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq)]
        pub struct $name(Comp);

        impl $name {
            /// Starts a component of this name.
            pub fn builder(name: impl Into<String>) -> CompBuilder<Self> {
                CompBuilder::new(stringify!($name), name.into(), Self)
            }
        }

        impl Deref for $name {
            type Target = Comp;

            fn deref(&self) -> &Comp {
                &self.0
            }
        }

        impl DerefMut for $name {
            fn deref_mut(&mut self) -> &mut Comp {
                &mut self.0
            }
        }

        impl From<$name> for Comp {
            fn from(component: $name) -> Self {
                component.0
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                self.0.fmt(f)
            }
        }
    };
}

kind! {
    /// A model of some part of the Earth system. Its calls are those of [`Comp`].
    #[doc(alias = "ESMF_GridComp", alias = "ESMF_GridCompCreate", alias = "ESMF_GridCompDestroy")]
    #[doc(alias = "ESMF_GridCompGet", alias = "ESMF_GridCompSet", alias = "ESMF_GridCompPrint")]
    #[doc(alias = "ESMF_GridCompIsCreated", alias = "ESMF_GridCompValidate")]
    #[doc(alias = "ESMF_GridCompAssignment", alias = "ESMF_GridCompOperator")]
    #[doc(alias = "ESMF_COMPTYPE_GRID")]
    GridComp
}

kind! {
    /// A component that turns the exports of models into the imports of others. It runs on the PETs
    /// of all of them. Its calls are those of [`Comp`].
    #[doc(alias = "ESMF_CplComp", alias = "ESMF_CplCompCreate", alias = "ESMF_CplCompDestroy")]
    #[doc(alias = "ESMF_CplCompGet", alias = "ESMF_CplCompSet", alias = "ESMF_CplCompPrint")]
    #[doc(alias = "ESMF_CplCompIsCreated", alias = "ESMF_CplCompValidate")]
    #[doc(alias = "ESMF_CplCompAssignment", alias = "ESMF_CplCompOperator")]
    #[doc(alias = "ESMF_COMPTYPE_CPL")]
    CplComp
}

/// A named place for metadata about a part of a model, such as its radiation. It runs no code.
/// Clones share the metadata, and are equal.
#[derive(Clone, Debug)]
#[doc(alias = "ESMF_SciComp", alias = "ESMF_SciCompCreate", alias = "ESMF_SciCompDestroy")]
#[doc(alias = "ESMF_SciCompPrint", alias = "ESMF_SciCompIsCreated", alias = "ESMF_SciCompValidate")]
#[doc(alias("ESMF_SciCompAssignment", "ESMF_SciCompOperator", "ESMF_COMPTYPE_SCI"))]
pub struct SciComp {
    name: String,
    info: Info,
}

impl SciComp {
    /// Returns one with this name and no metadata.
    pub fn new(name: &str) -> Self {
        Self { name: name.into(), info: Info::new() }
    }

    /// Returns its name.
    #[doc(alias = "ESMF_SciCompGet")]
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns a handle with another name and the same metadata.
    #[must_use]
    #[doc(alias = "ESMF_SciCompSet")]
    pub fn with_name(&self, name: &str) -> Self {
        Self { name: name.into(), info: self.info.clone() }
    }

    /// Returns its metadata.
    pub fn info(&self) -> &Info {
        &self.info
    }
}

impl PartialEq for SciComp {
    fn eq(&self, other: &Self) -> bool {
        self.info.is_shared_with(&other.info)
    }
}

impl std::fmt::Display for SciComp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "SciComp `{}` {}", self.name, self.info)
    }
}
