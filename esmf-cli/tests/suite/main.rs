//! The programs, run as a user runs them.

mod coupled_runs;
mod regrid_commands;
