//! Whole programs on the public API, one module a kind of application.

mod coupling;
mod ensembles;
mod geometry_transfer;
mod hierarchy;
#[cfg(feature = "mpi")]
mod inside_mpi;
mod models;
mod porting;
mod shared_library;
mod stored_formats;
mod tunnels;
mod web_service;

// The programs of `esmf new` and of the tutorial, which bring their own tests and share the ocean.
#[allow(dead_code, clippy::duplicate_mod)]
#[path = "../../esmf-cli/template/main.rs"]
mod template;
#[allow(dead_code, clippy::duplicate_mod)]
#[path = "tutorial/main.rs"]
mod tutorial;
