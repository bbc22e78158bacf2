//! The `esmf` command. Each subcommand is a module with its `Arguments` and their `run`.

use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::program;

mod completions;

/// Couples Earth system models, and regrids their data.
#[derive(Parser)]
#[command(name = "esmf", version)]
struct Cli {
    /// Worker threads [default: RAYON_NUM_THREADS, else all cores]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,

    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Completions(completions::Arguments),
}

/// Runs the `esmf` command on this process's arguments.
pub fn main() -> ExitCode {
    let cli: Cli = match program::parse(std::env::args_os()) {
        Ok(cli) => cli,
        Err(status) => return status,
    };
    if let Err(cause) = program::use_threads(cli.threads) {
        return program::fail(cause);
    }
    match cli.command {
        Command::Completions(arguments) => arguments.run(),
    }
}
