//! The `ESMF_PrintInfo` command.

fn main() -> std::process::ExitCode {
    esmf_cli::tools::print_info::main()
}
