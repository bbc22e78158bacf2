//! Halo updates, redistributions and sparse products, all stored as a [`RouteHandle`].
//!
//! Applying a route sends one message a peer, and allocates nothing. A destination's terms are
//! added on its own PET, in the order of their sources' sequence indices, so results have the same
//! bits on any layout.

// Storing finds the owner of each point and leaves a `Plan` on each PET, in positions that do not
// depend on how the memory is laid out. The first use on some layout binds the plan to it.

mod apply;
mod binding;
mod end;
mod halo;
mod handle;
mod kernels;
mod mask;
mod matrix;
mod moves;
mod multiply;
mod plan;
mod redistribute;
mod spans;
mod transfer;

pub use apply::{Application, Pending, ZeroRegion};
pub use halo::{Halo, HaloStart};
pub use handle::RouteHandle;
pub use mask::{DynamicMask, MaskedTerms};
pub use matrix::SparseMatrix;
pub use multiply::SparseMultiply;
pub use redistribute::Redistribution;
