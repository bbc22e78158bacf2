//! The programs, run as a user runs them.

mod coupled_runs;
mod drop_in_tools;
mod ice_shelf;
mod listings;
mod manual;
mod new_project;
mod regrid_commands;
