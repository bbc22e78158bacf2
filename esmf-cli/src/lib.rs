//! Argument parsing, progress and pictures for the command-line programs. No numerics.

pub mod commands; // `esmf`, one module a subcommand

pub mod tools; // ESMF's own four

mod memory; // huge pages

mod picture; // maps of grids and fields

mod progress; // bars and notes

mod program; // what every program does first and last

mod signals; // no draft outlives Ctrl-C

#[doc(hidden)]
pub use program::set_arguments;

/// Returns the grammar of each program, against which tests hold the manual and the listing.
#[doc(hidden)]
pub fn grammars() -> [clap::Command; 5] {
    use clap::CommandFactory;
    [
        commands::Cli::command(),
        tools::print_info::Arguments::command(),
        tools::regrid::Arguments::command(),
        tools::scrip2unstruct::Arguments::command(),
        tools::weight_gen::Arguments::command(),
    ]
}
