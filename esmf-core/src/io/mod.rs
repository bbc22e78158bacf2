//! Field, grid and weight files.

#[doc(hidden)]
pub mod nc;
