//! Everything below regridding: virtual machines, distributed data, files and components.
//!
//! Invariant: a module uses only those listed before it.

mod error; // one error type, the same on every PET

#[doc(hidden)]
pub mod cache; // hints to the processor

pub mod atomic_file; // files that appear whole or not at all

pub mod config; // resource files and YAML

pub mod info; // metadata

pub mod log; // messages and timers

pub mod sphere; // points, arcs and areas

pub mod vm; // PETs and the messages between them

pub mod distribution; // which PET holds which index

pub mod array; // distributed storage

pub mod route; // halo, redistribution and sparse multiply

pub mod geometry; // grids, meshes and point sets

pub mod field; // arrays on geometries

pub mod io; // field, grid and weight files

pub mod state; // what components exchange

pub mod component; // the components themselves

mod info_sync; // the same metadata on every PET

pub use error::{Error, ErrorKind, Result, ResultExt, did_you_mean};
pub use info_sync::SyncInfo;
