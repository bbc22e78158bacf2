//! A driver, a mediator and small models, all written on the public API.
//!
//! Invariant: `driver` knows no model; `built_in` introduces them.

mod built_in; // the models that every application may name
mod catalog; // units and meanings of fields
mod land_table; // coastlines
mod mapping; // routes on plain vectors
mod places; // where points are

pub mod constants;

pub mod driver;

pub mod iau;

pub mod issm; // for the C library, not for users of Rust

mod mediator;

pub mod mitgcm;

pub mod models;

pub mod plugin; // components in shared libraries

#[cfg(feature = "remote")]
pub mod remote; // components driven from elsewhere
