//! Argument parsing, progress and pictures for the command-line programs. No numerics.

pub mod commands; // `esmf`, one module a subcommand

pub mod tools; // ESMF's own four

mod memory; // huge pages

mod picture; // maps of grids and fields

mod progress; // bars and notes

mod program; // what every program does first and last

#[doc(hidden)]
pub use program::set_arguments;
