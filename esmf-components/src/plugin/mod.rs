//! Components in shared libraries, written in C, Fortran, Rust or anything else that can call C.
//!
//! A plug-in reaches the framework only through a versioned table of functions, so a process never
//! holds two copies of it. [`HEADER`] is the table's reference.
//!
//! Invariant: no handle, code or missing pointer from a plug-in is trusted. Only the memory behind
//! its pointers is.

#[doc(hidden)]
pub mod abi; // pointers, codes and errors at the boundary
mod clocks; // the table's functions, by topic
mod fields;
mod geometries;
#[doc(hidden)]
pub mod handles; // the objects behind the numbers
mod library; // loading, and the component that results
mod machine;
mod phases;
mod states;
#[doc(hidden)]
pub mod table; // the table itself

#[doc(hidden)]
pub use library::{Routine, install};
pub use library::{load, state_method};

/// The C header of the table, `esmf_plugin.h`.
pub const HEADER: &str = include_str!("../../include/esmf_plugin.h");
