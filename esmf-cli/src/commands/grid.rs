//! `esmf grid make | check | convert | plot`.

use std::fmt::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Subcommand, ValueEnum};
use esmf_core::geometry::{Geom, GridName};
use esmf_core::io::GridFormat;
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};
use esmf_regrid::files::{
    ChosenGrid, FieldSlice, GridReport, check_distinct, check_grid, write_grid,
};

use super::regrid_options::{GRID_NAMES, ReadOptions};
use crate::picture::{Plot, View};
use crate::program;
use crate::progress::{Progress, note};

const EXAMPLES: &str = "\
Examples:
  esmf grid make C96 c96.nc --format scrip
  esmf grid check ocean.nc
  esmf grid convert ocean.nc mesh.nc --format esmfmesh --mask-missing tos
  esmf grid plot ocean.nc cells.png --view north
  esmf grid plot out.nc sst.svg --var sst --at time=3";

/// Make, check, convert and plot grids
#[derive(clap::Args)]
#[command(after_help = format!("{EXAMPLES}\n\n{GRID_NAMES}"))]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Write a named grid to a file
    #[command(after_help = format!("Example:\n  esmf grid make C96 c96.nc --format scrip\n\n{GRID_NAMES}"))]
    Make {
        /// The grid's name
        name: GridName,
        #[command(flatten)]
        output: Output,
    },
    /// List a grid's bad cells, overlaps and gaps
    ///
    /// The status is 1 if cells are degenerate, cross themselves or overlap.
    #[command(after_help = "Example:\n  esmf grid check ocean.nc --list 100")]
    Check {
        /// How many cells of each kind to list
        #[arg(long, value_name = "N", default_value_t = 5)]
        list: usize,
        #[command(flatten)]
        input: Input,
    },
    /// Write the grid of a file in another format
    #[command(
        after_help = "Example:\n  esmf grid convert tos.nc mesh.nc -f esmfmesh --mask-missing tos"
    )]
    Convert {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        output: Output,
    },
    /// Draw a grid with its bad cells marked, or a variable on it
    #[command(
        after_help = "Examples:\n  esmf grid plot C12 cube.svg\n  esmf grid plot out.nc sst.png --var sst --at time=3"
    )]
    Plot {
        #[command(flatten)]
        input: Input,
        #[command(flatten)]
        picture: Picture,
    },
}

#[derive(clap::Args)]
struct Input {
    /// A named grid, or any file that holds a grid
    grid: PathBuf,

    /// The variable whose grid is meant; `plot` draws its values
    #[arg(long, short, value_name = "VAR", visible_alias = "var")]
    variable: Option<String>,

    #[command(flatten)]
    reading: ReadOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = None::<&str>)]
struct Output {
    /// The netCDF file to write
    output: PathBuf,

    /// Its convention
    #[arg(long, short, default_value = "cf", ignore_case = true)]
    format: Convention,
}

#[derive(Clone, Copy, ValueEnum)]
enum Convention {
    Cf,
    Scrip,
    Esmfmesh,
    Ugrid,
}

#[derive(clap::Args)]
#[command(next_help_heading = None::<&str>)]
struct Picture {
    /// The .png or .svg file to write
    output: PathBuf,

    /// The index, from 0, along a dimension of the variable [default: 0 along each]
    #[arg(long, value_name = "DIM=N,…", value_delimiter = ',', value_parser = index, requires = "variable")]
    at: Vec<(String, usize)>,

    /// The values at the two ends of the colours [default: the data's]
    #[arg(long, value_name = "LOW,HIGH", value_parser = range, allow_hyphen_values = true, requires = "variable")]
    range: Option<[f64; 2]>,

    /// The projection [default: polar for a region around a pole, else lon-lat]
    #[arg(long)]
    view: Option<View>,

    /// The width in pixels
    #[arg(long, default_value_t = 1400, value_parser = clap::value_parser!(u16).range(600..=8000))]
    width: u16,
}

fn index(text: &str) -> Result<(String, usize), &'static str> {
    let parsed =
        text.split_once('=').and_then(|(name, at)| Some((name.to_owned(), at.parse().ok()?)));
    parsed.ok_or("it must be like time=3")
}

fn range(text: &str) -> Result<[f64; 2], &'static str> {
    let ends =
        text.split_once(',').and_then(|(low, high)| Some([low.parse().ok()?, high.parse().ok()?]));
    ends.filter(|[low, high]: &[f64; 2]| low < high && (high - low).is_finite())
        .ok_or("it must be two rising numbers, like -2,30")
}

impl Input {
    fn open(&self, output: Option<&PathBuf>) -> Result<ChosenGrid> {
        output.map_or(Ok(()), |output| check_distinct(output, &self.grid))?;
        let grid = self.reading.choose(&self.grid, self.variable.as_deref())?.open(&Vm::single())?;
        note(grid.warnings());
        Ok(grid)
    }
}

impl Output {
    fn write(&self, geom: &Geom) -> Result<()> {
        let format = match self.format {
            Convention::Cf => GridFormat::Cf,
            Convention::Scrip => GridFormat::Scrip,
            Convention::Esmfmesh => GridFormat::EsmfMesh,
            Convention::Ugrid => GridFormat::Ugrid,
        };
        working("writing", || write_grid(geom, &self.output, format))
    }
}

fn working<T>(doing: &str, work: impl FnOnce() -> T) -> T {
    let progress = Progress::start(true);
    progress.doing(doing);
    work()
}

/// Returns the cells of a mesh whose data are on its nodes.
fn cells(geom: &Geom) -> Geom {
    geom.mesh().map_or_else(|| geom.clone(), Geom::from)
}

impl Arguments {
    pub fn run(self) -> ExitCode {
        program::in_one_process(|| match &self.action {
            Action::Make { name, output } => output.write(&name.create(&Vm::single())?),
            Action::Convert { input, output } => {
                output.write(&cells(input.open(Some(&output.output))?.geom()))
            }
            Action::Check { input, list } => check(&input.open(None)?, *list),
            Action::Plot { input, picture } => plot(input, picture),
        })
    }
}

fn plot(input: &Input, picture: &Picture) -> Result<()> {
    let plot = Plot::new(&picture.output, picture.width.into(), picture.view)?;
    let grid = input.open(Some(&picture.output))?;
    working("drawing", || match grid.file().zip(input.variable.as_deref()) {
        Some((file, name)) => {
            plot.field(&FieldSlice::read(file, name, &picture.at)?, picture.range)
        }
        None => plot.grid(&cells(grid.geom())),
    })
}

fn check(grid: &ChosenGrid, list: usize) -> Result<()> {
    let geom = cells(grid.geom());
    let report = working("checking", || check_grid(&geom))?;
    program::print(summary(grid, &geom, &report, list).unwrap_or_default())?;
    match report.faults.iter().filter(|fault| fault.flaw.is_harmful()).count() {
        0 => Ok(()),
        1 => bail!(InvalidGeometry, "1 cell is bad; mask or repair it (`esmf grid plot` marks it)"),
        bad => bail!(
            InvalidGeometry,
            "{bad} cells are bad; mask or repair them (`esmf grid plot` marks them)"
        ),
    }
}

fn summary(
    grid: &ChosenGrid,
    geom: &Geom,
    report: &GridReport,
    list: usize,
) -> Result<String, std::fmt::Error> {
    /// \[km\]
    const EARTH_RADIUS: f64 = 6371.0;
    let is_spherical = geom.coordinate_system().is_spherical();
    let area = |area: f64| match is_spherical {
        true => format!("{:.3e} km²", area * EARTH_RADIUS * EARTH_RADIUS),
        false => format!("{area:.3e}"),
    };
    let place = |[x, y]: [f64; 2]| {
        if is_spherical { format!("{x:.3}° E, {y:.3}° N") } else { format!("{x}, {y}") }
    };
    let (mut text, [least, most, total]) = (String::new(), report.areas);
    writeln!(text, "{}", geom.to_string().trim_end_matches(", on 1 PET"))?;
    let sense = if report.is_clockwise { ", clockwise" } else { "" };
    writeln!(text, "cells: {}, {} masked{sense}", geom.distgrid().len(), report.masked)?;
    write!(text, "areas: {} to {}, in all {}", area(least), area(most), area(total))?;
    match is_spherical {
        true => writeln!(text, " ({:.4}% of the sphere)", 25.0 * total / std::f64::consts::PI)?,
        false => writeln!(text)?,
    }
    for faults in report.faults.chunk_by(|a, b| a.flaw == b.flaw) {
        let harm = if faults[0].flaw.is_harmful() { "" } else { " (regridding copes)" };
        writeln!(text, "{}: {}{harm}", faults[0].flaw, faults.len())?;
        for fault in faults.iter().take(list) {
            writeln!(text, "  cell {} at {}", cell_name(grid, fault.cell), place(fault.center))?;
        }
    }
    if !report.gaps.is_empty() {
        let total = area(report.gaps.iter().map(|gap| gap.area).sum());
        writeln!(text, "gaps: {}, in all {total} (land, on an ocean mesh)", report.gaps.len())?;
    }
    for gap in report.gaps.iter().take(list) {
        writeln!(text, "  {} with {} sides, beside {}", area(gap.area), gap.sides, place(gap.rim))?;
    }
    if report.faults.is_empty() && report.gaps.is_empty() {
        writeln!(text, "no bad cells, overlaps or gaps")?;
    }
    Ok(text)
}

/// Returns a cell's number as a weight file has it, from 1, and its indices along the dimensions.
fn cell_name(grid: &ChosenGrid, cell: u64) -> String {
    let Some(file) = grid.file() else { return (cell + 1).to_string() };
    let (position, shape) = (file.file_index(cell), file.file_shape());
    let mut rest = position;
    let indices = shape.iter().map(|&len| {
        let index = rest % len as u64;
        rest /= len as u64;
        (index + 1).to_string()
    });
    match shape.len() {
        1 => (position + 1).to_string(),
        _ => format!("{} ({})", position + 1, indices.collect::<Vec<_>>().join(", ")),
    }
}
