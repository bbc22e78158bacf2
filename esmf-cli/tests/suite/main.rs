//! The programs, run as a user runs them.

mod coupled_runs;
mod ice_shelf;
mod drop_in_tools;
mod regrid_commands;
