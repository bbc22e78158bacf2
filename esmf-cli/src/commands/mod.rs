//! The `esmf` command. Each subcommand is a module with its `Arguments` and their `run`.

use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::{program, signals};

mod completions;
mod grid;
mod iau;
mod new;
mod regrid;
mod regrid_options;
mod run;
#[cfg(feature = "remote")]
mod serve;
mod weights;

/// Couples Earth system models, and regrids their data.
#[derive(Parser)]
#[command(name = "esmf", version)]
pub(crate) struct Cli {
    /// Worker threads [default: RAYON_NUM_THREADS, else all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    New(new::Arguments),
    Run(run::Arguments),
    Demo(run::Demo),
    Regrid(Box<regrid::Arguments>),
    Weights(Box<weights::Arguments>),
    Grid(Box<grid::Arguments>),
    Iau(Box<iau::Arguments>),
    #[cfg(feature = "remote")]
    Serve(serve::Arguments),
    Completions(completions::Arguments),
}

/// Runs the `esmf` command on this process's arguments.
pub fn main() -> ExitCode {
    let cli: Cli = match program::parse(program::arguments()) {
        Ok(cli) => cli,
        Err(status) => return status,
    };
    if let Err(cause) = program::use_threads(cli.threads) {
        return program::fail(cause);
    }
    // A run answers signals itself, with a checkpoint.
    if matches!(
        cli.command,
        Command::Regrid(_) | Command::Weights(_) | Command::Grid(_) | Command::Iau(_)
    ) {
        signals::remove_drafts_at_signal();
    }
    match cli.command {
        Command::New(arguments) => arguments.run(),
        Command::Run(arguments) => arguments.run(),
        Command::Demo(arguments) => arguments.run(),
        Command::Regrid(arguments) => arguments.run(),
        Command::Weights(arguments) => arguments.run(),
        Command::Grid(arguments) => arguments.run(),
        Command::Iau(arguments) => arguments.run(),
        #[cfg(feature = "remote")]
        Command::Serve(arguments) => arguments.run(),
        Command::Completions(arguments) => arguments.run(),
    }
}
