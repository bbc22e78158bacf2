//! `esmf completions`.

use std::process::ExitCode;

use clap::CommandFactory;

use crate::program;

/// Print a script that completes esmf's arguments in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(esmf completions bash)")]
pub struct Arguments {
    /// The shell to write for
    shell: clap_complete::Shell,
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::Cli::command(), "esmf", &mut script);
        program::finish(program::print(String::from_utf8_lossy(&script)))
    }
}
