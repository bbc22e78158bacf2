//! Arrays on geometries.

mod any;
mod typed;

pub use any::{AnyField, FieldBundle, FieldBundleDescription, FieldDescription, FieldStatus};
pub use typed::{Field, FieldBuilder, Site};
