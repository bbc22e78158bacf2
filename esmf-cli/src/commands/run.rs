//! `esmf run` and `esmf demo`: coupled applications.

use std::cell::Cell;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

use esmf_components::driver::{Driver, Progress};
use esmf_core::Result;
use esmf_core::vm::{Launch, Vm};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::program;

/// Run the coupled application that a YAML file describes
#[derive(clap::Args)]
pub struct Arguments {
    /// The application; ESMX's esmxRun.yaml will do
    #[arg(value_name = "APP.yaml", default_value = "esmxRun.yaml")]
    file: PathBuf,

    #[command(flatten)]
    options: Options,
}

/// Run a small coupled Earth, which is built in
#[derive(clap::Args)]
pub struct Demo {
    /// Print its YAML file, to start your own from, and run nothing
    #[arg(long)]
    print: bool,

    #[command(flatten)]
    options: Options,
}

#[derive(clap::Args)]
struct Options {
    /// PETs to run as threads [default: ESMF_PETS, else 1; under mpirun, the ranks]
    #[arg(long, value_name = "N")]
    pets: Option<usize>,

    /// The folder for history, final.nc, checkpoint.h5 and report.html
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,

    /// Stop with a checkpoint at this model time, such as 2000-07-01
    #[arg(long, value_name = "TIME")]
    stop: Option<String>,

    /// Go on from a checkpoint, on any number of PETs
    #[arg(long, value_name = "CHECKPOINT")]
    restart: Option<PathBuf>,

    /// Check the application, print its schedule and coupling graph, and run nothing
    #[arg(long, conflicts_with_all = ["stop", "restart"])]
    dry_run: bool,

    /// Let constant stubs stand in for the models that are not here
    #[arg(long)]
    stub: bool,
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        self.options.launch(|| Driver::from_file(&self.file))
    }
}

impl Demo {
    pub fn run(self) -> ExitCode {
        if self.print {
            program::finish(program::print(Driver::DEMO))
        } else {
            self.options.launch(Driver::demo)
        }
    }
}

impl Options {
    fn launch(&self, read: impl Fn() -> Result<Driver> + Sync) -> ExitCode {
        let drive = |vm: &Vm, driver: Driver| {
            let text = self.drive(vm, driver.stub(self.stub))?;
            if vm.pet() == 0 { program::print(text) } else { Ok(()) }
        };
        let launch = Launch::new().pets(self.pets);
        if self.dry_run {
            launch.run(|vm| drive(vm, vm.agree(read())?))
        } else {
            esmf_components::mitgcm::launch(launch, read, drive)
        }
    }

    fn drive(&self, vm: &Vm, mut driver: Driver) -> Result<String> {
        if self.dry_run {
            return driver.dry_run(vm);
        }
        if let Some(time) = &self.stop {
            driver = driver.stop(time);
        }
        if let Some(checkpoint) = &self.restart {
            driver = driver.restart(checkpoint);
        }
        Ok(driver
            .out(&self.out)
            .stop_on_signals()
            .on_progress(show_progress())
            .run(vm)?
            .to_string())
    }
}

/// Draws a bar on a terminal, and elsewhere writes a line for each tenth of the run.
fn show_progress() -> impl Fn(&Progress) {
    const TICKS: u64 = 1000;
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left");
    let bar = ProgressBar::new(TICKS)
        .with_style(style.unwrap_or(ProgressStyle::default_bar()))
        .with_finish(ProgressFinish::AndClear);
    let (has_terminal, next_tenth) = (std::io::stderr().is_terminal(), Cell::new(1));
    move |progress| {
        let ticks = (progress.fraction() * TICKS as f64) as u64;
        if has_terminal {
            bar.set_message(progress.time().to_string());
            bar.set_position(ticks);
        } else if ticks >= next_tenth.get() * TICKS / 10 {
            next_tenth.set(ticks * 10 / TICKS + 1);
            let _ =
                program::print(format_args!("{:>3}%  {}\n", ticks * 100 / TICKS, progress.time()));
        }
    }
}
