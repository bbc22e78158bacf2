//! `ESMF_PrintInfo`, and the version that every tool prints.

use std::process::ExitCode;

use clap::Parser;
use esmf_core::io::nc;

use crate::program;

/// The release of ESMF whose answers and flags the tools follow. Scripts such as NCO's `ncremap`
/// choose their flags by it.
const FOLLOWED: [u8; 3] = [9, 0, 0];

/// Prints what this installation is, and what it was built with.
#[derive(Parser)]
#[command(
    name = "ESMF_PrintInfo",
    after_help = "-V prints the version, and --version more about it."
)]
pub(crate) struct Arguments {}

fn table(rows: &[(&str, String)]) -> String {
    rows.iter().map(|(name, value)| format!("  {:<28}{value}\n", format!("{name}:"))).collect()
}

fn version_line() -> String {
    let ([major, minor, revision], own) = (FOLLOWED, env!("CARGO_PKG_VERSION"));
    table(&[("ESMF_VERSION_STRING", format!("{major}.{minor}.{revision} (esmf-rs {own})"))])
}

fn version() -> String {
    let names = ["ESMF_VERSION_MAJOR", "ESMF_VERSION_MINOR", "ESMF_VERSION_REVISION"];
    let numbers: Vec<_> =
        names.into_iter().zip(FOLLOWED.map(|number| number.to_string())).collect();
    let licence = env!("CARGO_PKG_LICENSE");
    format!(
        "{}{}\nThe Earth System Modeling Framework in Rust. Licence: {licence}.\n",
        version_line(),
        table(&numbers)
    )
}

/// Returns what to print if the arguments ask for the version.
pub(super) fn version_asked_for() -> Option<String> {
    program::arguments().skip(1).find_map(|argument| match argument.to_str()? {
        "--version" => Some(version()),
        "-V" => Some(version_line()),
        _ => None,
    })
}

/// Runs the tool on this process's arguments.
pub fn main() -> ExitCode {
    if let Some(text) = version_asked_for() {
        return program::finish(program::print(text));
    }
    if let Err(status) = program::parse::<Arguments>(program::arguments()) {
        return status;
    }
    let build = table(&[
        ("ESMF_OS", std::env::consts::OS.to_owned()),
        ("ESMF_MACHINE", std::env::consts::ARCH.to_owned()),
        ("ESMF_COMPILER", "rustc".to_owned()),
        ("ESMF_BOPT", if cfg!(debug_assertions) { "g" } else { "O" }.to_owned()),
        (
            "ESMF_COMM",
            if cfg!(feature = "mpi") { "mpi, and threads" } else { "threads, no MPI" }.to_owned(),
        ),
        ("ESMF_NETCDF", nc::library_version()),
        ("Worker threads", rayon::current_num_threads().to_string()),
    ]);
    program::finish(program::print(format_args!("ESMF_PrintInfo\n\n{}\n{build}", version())))
}
