//! Drop-in replacements for ESMF's four command-line tools.

mod options; // the flags that the two regridding tools share

pub mod print_info;
pub mod regrid;
pub mod scrip2unstruct;
pub mod weight_gen;

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

use esmf_core::vm::Vm;
use esmf_core::{Result, bail};

use crate::program;

/// Prints on the first PET only. Collective.
fn say(vm: &Vm, text: impl Display) -> Result<()> {
    vm.agree(if vm.pet() == 0 { program::print(text) } else { Ok(()) })
}

/// Prints warnings that are the same on every PET, once.
fn warn(vm: &Vm, warnings: &[String]) {
    for warning in warnings.iter().filter(|_| vm.pet() == 0) {
        let _ = std::io::stderr().write_all(format!("warning: {warning}\n").as_bytes());
    }
}

/// Refuses, before any work, an output that cannot be written or that would replace an input.
/// Collective.
fn check_output(vm: &Vm, output: &Path, inputs: &[&Path]) -> Result<()> {
    let check = || {
        let resolved = output.canonicalize().ok();
        if resolved.is_some() && inputs.iter().any(|input| input.canonicalize().ok() == resolved) {
            bail!(
                InvalidArgument,
                "{} is an input, and would be lost; name another output",
                output.display()
            );
        }
        esmf_core::atomic_file::AtomicFile::create(output).map(drop)
    };
    vm.agree(if vm.pet() == 0 { check() } else { Ok(()) })
}
