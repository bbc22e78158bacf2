//! The `ESMF_Regrid` command.

fn main() -> std::process::ExitCode {
    esmf_cli::tools::regrid::main()
}
