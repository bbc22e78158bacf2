//! `esmf serve`: components over HTTP.

use std::path::PathBuf;
use std::process::ExitCode;

use esmf_components::driver::Driver;
use esmf_components::remote::Server;
use esmf_core::Result;
use esmf_core::vm::{Launch, Vm};

use crate::program;

/// Offer an application's components over HTTP, each by itself
#[derive(clap::Args)]
#[command(after_help = "To listen beyond this computer, set ESMF_TOKEN to a secret of 16 or more \
    characters.\nClients then send it as `Authorization: Bearer TOKEN`.\n\n\
    Example:\n  esmf serve examples/earth.yaml &\n  curl localhost:8080/v1/components")]
pub struct Arguments {
    /// The application, as for `esmf run`
    #[arg(value_name = "APP.yaml", default_value = "esmxRun.yaml")]
    file: PathBuf,

    /// A port of the loopback interface (0 picks a free one), or HOST:PORT
    #[arg(long, value_name = "ADDRESS", default_value = "8080")]
    listen: String,

    /// PETs to run as threads [default: ESMF_PETS, else 1; under mpirun, the ranks]
    #[arg(long, value_name = "N")]
    pets: Option<usize>,

    /// Let constant stubs stand in for the models that are not here
    #[arg(long)]
    stub: bool,
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        Launch::new().pets(self.pets).run(|vm| self.serve(vm))
    }

    fn serve(&self, vm: &Vm) -> Result<()> {
        let driver = vm.agree(Driver::from_file(&self.file))?.stub(self.stub);
        let mut server = Server::new(&self.listen);
        // Not an argument, which every user of the computer could read.
        if let Some(token) = std::env::var_os("ESMF_TOKEN") {
            server = server.token(token.to_string_lossy());
        }
        for (comp, import, export) in driver.components(vm)? {
            server = server.offer(&comp, &import, &export);
        }
        let serving = server.listen(vm)?;
        if vm.pet() == 0 {
            program::print(format_args!("serving http://{}/v1/components\n", serving.address()))?;
        }
        serving.serve()
    }
}
