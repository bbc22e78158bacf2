//! `ESMF_Scrip2Unstruct`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use esmf_core::Result;
use esmf_core::io::nc::File;
use esmf_core::io::{Corners, GridFile, GridFormat, write_mesh};
use esmf_core::vm::{self, Vm};

use super::{check_output, print_info};
use crate::program;

/// Converts a SCRIP grid file to a mesh file.
#[derive(Parser)]
#[command(
    name = "ESMF_Scrip2Unstruct",
    after_help = "Example:\n  ESMF_Scrip2Unstruct scrip.nc mesh.nc 0 UGRID"
)]
pub(crate) struct Arguments {
    /// The SCRIP file, of rank 1 or 2
    inputfile: PathBuf,

    /// The mesh file to write
    outputfile: PathBuf,

    /// 0 for the cells themselves; 1 for the dual mesh, whose nodes are their centres
    #[arg(value_parser = clap::value_parser!(u8).range(0..=1))]
    dualflag: u8,

    /// The format to write
    #[arg(default_value = "ESMF", ignore_case = true)]
    fileformat: Output,
}

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "UPPER")]
enum Output {
    Esmf,
    Ugrid,
}

/// Runs the tool on this process's arguments.
pub fn main() -> ExitCode {
    if let Some(text) = print_info::version_asked_for() {
        return program::finish(program::print(text));
    }
    crate::signals::remove_drafts_at_signal();
    match program::parse(program::arguments()) {
        Ok(arguments) => vm::run(|vm| run(vm, &arguments)),
        Err(status) => status,
    }
}

fn run(vm: &Vm, arguments: &Arguments) -> Result<()> {
    let input = &arguments.inputfile;
    check_output(vm, &arguments.outputfile, &[input])?;
    let has_areas = vm.agree(File::open(input))?.variable("grid_area").is_some();
    let file = GridFile::new(input).format(GridFormat::Scrip).corners(Corners::Required);
    let cells = if has_areas { file.areas() } else { file }.read_mesh(vm)?;
    let mesh = if arguments.dualflag == 1 { cells.dual()? } else { cells };
    let format = match arguments.fileformat {
        Output::Esmf => GridFormat::EsmfMesh,
        Output::Ugrid => GridFormat::Ugrid,
    };
    write_mesh(&mesh, &arguments.outputfile, format)
}
