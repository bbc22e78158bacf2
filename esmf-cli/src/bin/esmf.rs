//! The `esmf` command.

fn main() -> std::process::ExitCode {
    esmf_cli::commands::main()
}
