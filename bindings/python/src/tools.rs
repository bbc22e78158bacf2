//! The command-line programs, which the wheel installs as scripts.

use std::ffi::OsString;
use std::process::ExitCode;

use esmf_cli::{commands, tools};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// Runs a program as this process's only work, and returns its exit status.
#[pyfunction]
pub fn run_tool(py: Python<'_>, name: &str, arguments: Vec<OsString>) -> PyResult<u8> {
    let main: fn() -> ExitCode = match name {
        "esmf" => commands::main,
        "ESMF_PrintInfo" => tools::print_info::main,
        "ESMF_Regrid" => tools::regrid::main,
        "ESMF_RegridWeightGen" => tools::weight_gen::main,
        "ESMF_Scrip2Unstruct" => tools::scrip2unstruct::main,
        _ => return Err(PyValueError::new_err(format!("there is no program `{name}`"))),
    };
    esmf_cli::set_arguments([name.into()].into_iter().chain(arguments).collect());
    let status = py.detach(main);
    Ok((0..=u8::MAX).find(|&code| ExitCode::from(code) == status).unwrap_or(1))
}
