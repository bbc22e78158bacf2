//! Arrays on geometries.

mod any;
mod typed;

pub(crate) use any::FieldDescription;
pub use any::{AnyField, FieldBundle, FieldStatus};
pub use typed::{Field, FieldBuilder, Site};
