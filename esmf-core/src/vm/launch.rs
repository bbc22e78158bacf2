//! Starts the PETs of a program, and turns its end into an exit status.

use std::process::ExitCode;

use super::Vm;
use crate::{Result, error};

/// Runs a program on every PET. A failure prints one line, and gives exit status 1.
#[doc(alias = "ESMF_Initialize", alias = "ESMF_Finalize", alias = "ESMF_VMGetGlobal")]
pub fn run(program: impl Fn(&Vm) -> Result<()> + Sync) -> ExitCode {
    run_on(None, program)
}

/// Does what [`run`] does, on this many PETs if a number is given.
pub fn run_on(pets: Option<usize>, program: impl Fn(&Vm) -> Result<()> + Sync) -> ExitCode {
    let from_environment = || match std::env::var("ESMF_PETS") {
        Ok(text) => text.trim().parse().map_err(|_| {
            error!(InvalidArgument, "ESMF_PETS is `{text}`, which is not a number of PETs")
        }),
        Err(_) => Ok(1),
    };
    match pets.map_or_else(from_environment, Ok).and_then(|pets| Vm::threads(pets, program)) {
        Ok(_) => ExitCode::SUCCESS,
        Err(cause) => {
            eprintln!("error: {cause}");
            ExitCode::FAILURE
        }
    }
}
