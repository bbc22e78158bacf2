//! The `ESMF_Scrip2Unstruct` command.

fn main() -> std::process::ExitCode {
    esmf_cli::tools::scrip2unstruct::main()
}
