//! `esmf iau`: sea-ice analysis increments, file to file.

use std::path::PathBuf;
use std::process::ExitCode;

use esmf_components::iau::{Analysis, Job};
use esmf_core::vm::Launch;
use esmf_time::TimeInterval;

use crate::program;

/// Compute the increments that take sea ice to a target load
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  esmf iau day5.nc ecco.nc increments.nc --step 450s --window 5d"
)]
pub struct Arguments {
    /// The ice on day N: HEFFITD, HSNOWITD, AREAITD, SImeltPd, SIqIce, SIqSnow, or GEOS's names
    state: PathBuf,

    /// SICEload, or SIheff, SIhsnow and SIarea, on the same cells
    target: PathBuf,

    /// The file for the increments of one step, which the model subtracts
    increments: PathBuf,

    /// The time between applications, such as 450s
    #[arg(long, value_name = "TIME")]
    step: TimeInterval,

    /// The time over which the increments are spread, such as 5d
    #[arg(long, value_name = "TIME")]
    window: TimeInterval,

    /// Also write the corrected ice of day N, with its change as DEL_*
    #[arg(long, value_name = "FILE")]
    corrected: Option<PathBuf>,

    /// The least load that is scaled up, or can be a donor
    #[arg(long, value_name = "KG/M2", default_value_t = 100.0)]
    threshold: f64,

    /// How far away a donor may be
    #[arg(long, value_name = "KM", default_value_t = 500.0)]
    radius: f64,

    /// The least thickness of each category, such as 0,0.6,1.4,2.4,3.6 [default: CICE's classic]
    #[arg(long, value_name = "M", value_delimiter = ',')]
    bounds: Vec<f64>,

    /// That of ice made by rule
    #[arg(long, value_name = "CELSIUS", default_value_t = -10.0, allow_negative_numbers = true)]
    surface_temperature: f64,

    /// Output of a long run, to make ice after where no donor is near; may be repeated
    #[arg(long, value_name = "FILE")]
    statistics: Vec<PathBuf>,

    /// The densities of the target's ice and snow, if it has no load [default: 910 330]
    #[arg(long, value_names = ["ICE", "SNOW"], num_args = 2, action = clap::ArgAction::Set)]
    target_densities: Vec<f64>,

    /// The file with longitudes and latitudes, if STATE has none
    #[arg(long, value_name = "FILE")]
    grid: Option<PathBuf>,

    /// A variable of STATE or of the grid file that is 0 on land
    #[arg(long, value_name = "VARIABLE")]
    mask: Option<String>,

    /// The width of a halo in the files, which is left alone
    #[arg(long, value_name = "CELLS", default_value_t = 0)]
    halo: usize,

    /// The time to take from STATE, counting from 0
    #[arg(long, value_name = "N")]
    state_record: Option<usize>,

    /// The time to take from TARGET, counting from 0
    #[arg(long, value_name = "N")]
    target_record: Option<usize>,

    /// PETs to run as threads [default: ESMF_PETS, else 1; under mpirun, the ranks]
    #[arg(long, value_name = "N")]
    pets: Option<usize>,
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        let mut job = Job::new([self.state, self.target, self.increments], self.step, self.window);
        job.analysis = Analysis::new()
            .threshold(self.threshold)
            .radius(self.radius * 1e3)
            .surface_temperature(self.surface_temperature);
        if !self.bounds.is_empty() {
            job.analysis = job.analysis.bounds(&self.bounds);
        }
        (job.grid, job.mask, job.halo) = (self.grid, self.mask, self.halo);
        (job.state_record, job.target_record) = (self.state_record, self.target_record);
        (job.statistics, job.corrected) = (self.statistics, self.corrected);
        job.target_densities = self.target_densities.try_into().ok();
        Launch::new().pets(self.pets).run(|vm| {
            let outcome = job.run(vm)?;
            if vm.pet() != 0 {
                return Ok(());
            }
            outcome.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
            program::print(format_args!("{}: {}\n", job.increments.display(), outcome.census))
        })
    }
}
