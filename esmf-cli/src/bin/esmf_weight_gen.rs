//! The `ESMF_RegridWeightGen` command.

fn main() -> std::process::ExitCode {
    esmf_cli::tools::weight_gen::main()
}
