//! Distributed storage.
//!
//! An [`Array`] holds one block of memory for each local DE of a
//! [`DistGrid`](crate::distribution::DistGrid). Its *gridded* dimensions are the DistGrid's, and
//! may have a halo; its *ungridded* ones, such as levels or tracers, are whole on every DE.
//! A *level* is one combination of ungridded indices, with the first of them fastest.

mod any;
mod builder;
mod bundle;
mod claim;
mod derive;
mod element;
mod gather;
mod guard;
mod memory;
mod piece;
mod replicas;
mod shared;
mod stencil;
mod typed;

pub use any::{AnyArray, Bounds, Distributed, Indexing};
pub use builder::{ArrayBuilder, Host};
pub use bundle::{ArrayBundle, Bundle, Member};
pub use element::{Element, TypeKind};
pub use guard::{ReadGuard, Values, ValuesMut, WriteGuard};
pub use memory::LocalArray;
pub use shared::NodeView;
pub use stencil::{Stencil, StencilMut};
pub use typed::Array;

/// Keeps the traits of this module to our own types, since users cannot name it.
pub(crate) mod sealed {
    pub trait Sealed {}
}

pub(crate) use bundle::BundleDescription;
pub(crate) use claim::{Access, Lease};
pub(crate) use derive::ArrayDescription;
pub(crate) use element::{Number, with_element};
pub(crate) use piece::{Axis, Piece};
