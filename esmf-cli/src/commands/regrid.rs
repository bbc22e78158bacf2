//! `esmf regrid`.

use std::path::PathBuf;
use std::process::ExitCode;

use esmf_components::driver::signals;
use esmf_core::{Result, bail};
use esmf_regrid::files::{FileRegrid, Frame, GridChoice};

use super::regrid_options::{
    GRID_NAMES, MethodChoice, ReadOptions, WeightOptions, choice_parser, name_pair,
};
use crate::program;
use crate::progress::{Progress, note};

const EXAMPLES: &str = "\
Examples:
  esmf regrid in.nc out.nc --to 1x1
  esmf regrid wind.nc out.nc --to C96 --method bilinear --vector u10,v10
  esmf regrid sst.nc out.nc --to model_grid.nc --min-coverage 0.5
  esmf regrid sst.nc filled.nc --to 1x1 --mask-missing sst --fallback nearest
  esmf regrid in.nc out.nc --weights map.nc";

/// Regrid every variable of a netCDF file
///
/// Each variable on the horizontal grid is regridded at all its times and levels, and the others
/// are copied. Missing values are skipped, and a target without data is missing.
#[derive(clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{GRID_NAMES}"))]
pub struct Arguments {
    /// The netCDF file to read
    input: PathBuf,

    /// The CF file to write
    output: PathBuf,

    /// The target: a named grid, or any file that holds a grid
    #[arg(long, value_name = "GRID", required_unless_present = "weights")]
    to: Option<PathBuf>,

    /// How to regrid [default: conservative between cells, else bilinear]
    #[arg(long, short, value_parser = choice_parser())]
    method: Option<MethodChoice>,

    /// Apply this weight file, from esmf, ESMF, xESMF, SCRIP, CDO or TempestRemap
    #[arg(long, value_name = "FILE")]
    #[arg(conflicts_with_all = ["method", "weight_options", "mask", "mask_missing", "periodic", "regional"])]
    weights: Option<PathBuf>,

    /// Regrid only these variables
    #[arg(long, short, value_name = "VAR,…", value_delimiter = ',', visible_alias = "var")]
    variables: Vec<String>,

    /// Compress the output at this level, as netCDF-4
    #[arg(long, value_name = "1-9", value_parser = clap::value_parser!(u8).range(1..=9))]
    deflate: Option<u8>,

    /// Print no progress and no notes
    #[arg(long, short)]
    quiet: bool,

    #[command(flatten)]
    values: ValueOptions,

    #[command(flatten)]
    options: WeightOptions,

    #[command(flatten)]
    reading: ReadOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "What the values are")]
struct ValueOptions {
    /// Leave a target missing unless valid data cover this share of it
    #[arg(long, value_name = "0-1", default_value_t = 0.0)]
    min_coverage: f64,

    /// Average over the whole target, not only where there are data, so that a flux is conserved
    #[arg(long)]
    keep_integral: bool,

    /// Keep the results of a high-order method within the values around them
    #[arg(long, conflicts_with = "weights")]
    limit: bool,

    /// Amounts per cell, such as areas or counts, to add up instead of averaging
    #[arg(long, value_name = "VAR,…", value_delimiter = ',')]
    total: Vec<String>,

    /// Classes, of which a target takes the one that covers the most
    #[arg(long, value_name = "VAR,…", value_delimiter = ',')]
    category: Vec<String>,

    /// Eastward and northward components of a vector; can be repeated
    #[arg(long, value_name = "U,V", value_parser = name_pair)]
    vector: Vec<[String; 2]>,

    /// Components along the input's grid, to be turned to east and north; can be repeated
    #[arg(long, value_name = "U,V", value_parser = name_pair)]
    grid_vector: Vec<[String; 2]>,

    /// Do not find vectors by their CF standard names
    #[arg(long)]
    no_find_vectors: bool,
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        program::in_one_process(|| self.regrid())
    }

    fn regrid(&self) -> Result<()> {
        let (values, progress) = (&self.values, Progress::start(!self.quiet));
        let mut job = match (&self.weights, self.to.as_ref().map(GridChoice::parse).transpose()?) {
            (Some(weights), target) => FileRegrid::with_weights(weights, target),
            (None, Some(target)) => FileRegrid::to(target),
            (None, None) => {
                bail!(InvalidArgument, "give a target with --to, or a file of --weights")
            }
        }
        .options(self.options.setter()?)
        .reading(|file| self.reading.apply(file))
        .variables(&self.variables)
        .coverage(values.min_coverage)
        .totals(&values.total)
        .categories(&values.category)
        .find_vectors(!values.no_find_vectors)
        .deflate(self.deflate.unwrap_or(0))
        .history(program::command_line())
        .progress(|step| {
            progress.doing(step.doing);
            if step.total > 0 {
                progress.count(step.done, step.total);
                // From here on there is a draft of the output, which a signal must not strand.
                signals::listen()?;
            }
            if signals::has_come() {
                bail!(
                    Interrupted,
                    "stopped on request, and {} is as it was",
                    self.output.display()
                );
            }
            Ok(())
        });
        job = match self.method {
            Some(MethodChoice::Weights(method)) => job.method(method),
            Some(MethodChoice::LargestFraction) => job.all_categories(),
            None => job,
        };
        if values.limit {
            job = job.bounded();
        }
        if values.keep_integral {
            job = job.keep_integral();
        }
        for (pairs, frame) in
            [(&values.vector, Frame::Geographic), (&values.grid_vector, Frame::Grid)]
        {
            job = pairs.iter().fold(job, |job, [first, second]| job.vector(first, second, frame));
        }
        let notes = job.run(&self.input, &self.output)?;
        drop(job);
        drop(progress);
        note(notes.iter().filter(|_| !self.quiet));
        Ok(())
    }
}
