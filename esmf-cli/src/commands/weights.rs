//! `esmf weights`.

use std::path::PathBuf;
use std::process::ExitCode;

use esmf_core::Result;
use esmf_core::vm::{Launch, Reduce, Vm};
use esmf_regrid::files::{GridChoice, check_distinct};
use esmf_regrid::{Method, Normalization, Regrid};

use super::regrid_options::{GRID_NAMES, ReadOptions, WeightOptions, method_parser};
use crate::progress::{Progress, note};

const EXAMPLES: &str = "\
Examples:
  esmf weights ocean.nc map.nc --to 1x1 --mask-missing tos
  esmf weights C96 map.nc --to healpix64 --method bilinear
  mpirun -n 16 esmf weights huge_mesh.nc map.nc --to 0.1x0.1";

/// Make a file of regridding weights
///
/// The file has ESMF's full layout, which `esmf regrid --weights`, NCO and xESMF read. It numbers
/// the cells as the grid files do, halo cells included.
#[derive(clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{GRID_NAMES}"))]
pub struct Arguments {
    /// The source: a named grid, or any file that holds a grid
    source: PathBuf,

    /// The weight file to write
    output: PathBuf,

    /// The target: a named grid, or any file that holds a grid
    #[arg(long, value_name = "GRID")]
    to: PathBuf,

    /// How to regrid [default: conservative between cells, else bilinear]
    #[arg(long, short, value_parser = method_parser())]
    method: Option<Method>,

    /// Take the grid of this variable, if the source has several
    #[arg(long, short, value_name = "VAR", visible_alias = "var")]
    variable: Option<String>,

    /// Divide conservative weights by the covered part of each target, not by the whole
    #[arg(long)]
    by_fraction: bool,

    /// Share the work among this many PETs; the file is the same on any number
    #[arg(long, value_name = "N")]
    pets: Option<usize>,

    /// Print no progress and no notes
    #[arg(long, short)]
    quiet: bool,

    #[command(flatten)]
    options: WeightOptions,

    #[command(flatten)]
    reading: ReadOptions,
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        Launch::new().pets(self.pets).run(|vm| crate::program::among_workers(vm, || self.write(vm)))
    }

    fn write(&self, vm: &Vm) -> Result<()> {
        let speaks = vm.pet() == 0 && !self.quiet;
        let progress = Progress::start(speaks);
        let with_options = self.options.setter()?;
        let choices = [
            self.reading.choose(&self.source, self.variable.as_deref())?,
            GridChoice::parse(&self.to)?,
        ];
        progress.doing("reading the grids");
        let (source, target) = (choices[0].open(vm)?, choices[1].open(vm)?);
        let mut files = [&source, &target].into_iter().filter_map(|grid| grid.file());
        vm.agree(files.try_for_each(|file| check_distinct(&self.output, file.path())))?;

        progress.doing("making weights");
        let method = self.method.unwrap_or_else(|| Method::suited_to(source.geom(), target.geom()));
        let mut regrid = with_options(
            Regrid::for_files(method).with_true_latitudes(source.geom(), target.geom()),
        );
        if self.by_fraction {
            regrid = regrid.normalization(Normalization::FractionArea);
        }
        let weights = regrid.weights(source.geom(), target.geom())?;
        progress.doing("writing");
        let file = source.file().into_iter().fold(weights.file(), |file, grid| file.source(grid));
        target
            .file()
            .into_iter()
            .fold(file, |file, grid| file.destination(grid))
            .write(&self.output)?;
        drop(progress);

        let mut unmapped = [weights.unmapped().count() as u64];
        vm.all_reduce(&mut unmapped, Reduce::Sum)?;
        let count = target.geom().distgrid().len();
        let unmapped = (unmapped != [0])
            .then(|| format!("{} of the {count} targets have no weights", unmapped[0]));
        let notes = source.warnings().iter().chain(target.warnings()).chain(weights.warnings());
        note(notes.chain(&unmapped).filter(|_| speaks));
        Ok(())
    }
}
