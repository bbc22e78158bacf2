//! Whole programs on the public API, one module a kind of application.

mod coupling;
mod ensembles;
mod geometry_transfer;
mod hierarchy;
#[cfg(feature = "mpi")]
mod inside_mpi;
mod models;
mod shared_library;
mod tunnels;
mod web_service;
