//! `ESMF_RegridWeightGen`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use esmf_core::io::nc::Format;
use esmf_core::io::{FileGeom, GridFile, GridFormat};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};
use esmf_regrid::{Extrapolation, LineType, Normalization, Regrid, WeightCheck};

use super::options::{Location, Shared, launch};
use super::{check_output, say, warn};

const EXAMPLES: &str = "\
-V prints the version, and --version more about it.

Examples:
  ESMF_RegridWeightGen -s air.nc -d ocean.nc -w map.nc -m conserve
  mpirun -n 4 ESMF_RegridWeightGen -s europe.nc --src_regional -d globe.nc -w map.nc -i";

/// Makes regridding weights between two grid files.
#[derive(Parser)]
#[command(name = "ESMF_RegridWeightGen", args_override_self = true, after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The weight file to write
    #[arg(short, long, value_name = "FILE")]
    weight: PathBuf,

    #[command(flatten)]
    shared: Shared,

    /// What joins two points [default: cartesian, or greatcircle if conservative]
    #[arg(short, long = "line_type", value_name = "LINE", ignore_case = true)]
    line_type: Option<Line>,

    /// What a conservative weight is a share of
    #[arg(long = "norm_type", value_name = "NORM", default_value = "dstarea", ignore_case = true)]
    norm_type: Norm,

    /// What fills unmapped destinations
    #[arg(
        long = "extrap_method",
        value_name = "METHOD",
        default_value = "none",
        ignore_case = true
    )]
    extrap_method: Extrap,

    /// Sources to average for nearestidavg [default: 8]
    #[arg(long = "extrap_num_src_pnts", value_name = "N")]
    extrap_num_src_pnts: Option<usize>,

    /// The power of the distance for nearestidavg [default: 2]
    #[arg(long = "extrap_dist_exponent", value_name = "P", allow_negative_numbers = true)]
    extrap_dist_exponent: Option<f32>,

    /// How many rings of points creep fills
    #[arg(long = "extrap_num_levels", value_name = "L")]
    extrap_num_levels: Option<usize>,

    /// The format of both files, if it is not to be found from them
    #[arg(short = 't', value_name = "FORMAT", conflicts_with_all = ["src_type", "dst_type"])]
    both_types: Option<GridFormat>,

    /// SCRIP, ESMFMESH, UGRID, CFGRID, GRIDSPEC, MOSAIC, TILE, MPAS, ICON, WRF or GEOS
    #[arg(long = "src_type", value_name = "FORMAT")]
    src_type: Option<GridFormat>,

    /// The same for the destination
    #[arg(long = "dst_type", value_name = "FORMAT")]
    dst_type: Option<GridFormat>,

    /// Write the 64-bit offset container
    #[arg(long = "64bit_offset", conflicts_with = "netcdf4")]
    offset64: bool,

    /// Write the netCDF-4 container
    #[arg(long)]
    netcdf4: bool,

    /// Mask the source where this variable is missing
    #[arg(long = "src_missingvalue", value_name = "VARIABLE")]
    src_missingvalue: Option<String>,

    /// Mask the destination where this variable is missing
    #[arg(long = "dst_missingvalue", value_name = "VARIABLE")]
    dst_missingvalue: Option<String>,

    /// The coordinate variables of a CF source
    #[arg(long = "src_coordinates", value_name = "LON,LAT", value_parser = parse_pair)]
    src_coordinates: Option<(String, String)>,

    /// The coordinate variables of a CF destination
    #[arg(long = "dst_coordinates", value_name = "LON,LAT", value_parser = parse_pair)]
    dst_coordinates: Option<(String, String)>,

    /// Where the source's data sit on a mesh [default: center]
    #[arg(long = "src_loc", value_name = "PLACE", ignore_case = true)]
    src_loc: Option<Location>,

    /// Conserve by the areas in the grid files
    #[arg(long = "user_areas")]
    user_areas: bool,

    /// Write only the weights and their indices
    #[arg(long = "weight_only")]
    weight_only: bool,

    /// Try the weights on a smooth field, and print the errors
    #[arg(long, conflicts_with = "weight_only")]
    check: bool,

    /// Refuse a grid whose own cells overlap
    #[arg(long = "checkFlag")]
    check_flag: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Line {
    Cartesian,
    Greatcircle,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Norm {
    Dstarea,
    Fracarea,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Extrap {
    None,
    Neareststod,
    Nearestidavg,
    Nearestd,
    Creep,
    Creepnrstd,
}

fn parse_pair(text: &str) -> Result<(String, String), &'static str> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [first, second] => Ok((first.to_owned(), second.to_owned())),
        _ => Err("give two names with a comma between them"),
    }
}

fn spelling(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

/// Runs the tool on this process's arguments.
pub fn main() -> ExitCode {
    launch(|arguments: &Arguments| &arguments.shared, run)
}

impl Arguments {
    fn creeps(&self) -> bool {
        matches!(self.extrap_method, Extrap::Creep | Extrap::Creepnrstd)
    }

    fn extrapolation(&self) -> Result<Extrapolation> {
        Ok(match (self.extrap_method, self.extrap_num_levels) {
            (Extrap::None, _) => Extrapolation::None,
            (Extrap::Neareststod, _) => Extrapolation::Nearest,
            (Extrap::Nearestd, _) => Extrapolation::NearestDestination,
            (Extrap::Nearestidavg, _) => Extrapolation::InverseDistance {
                points: self.extrap_num_src_pnts.unwrap_or(8),
                exponent: self.extrap_dist_exponent.unwrap_or(2.0).into(),
            },
            (Extrap::Creep, Some(levels)) => Extrapolation::Creep { levels },
            (Extrap::Creepnrstd, Some(levels)) => Extrapolation::CreepThenNearest { levels },
            (_, None) => {
                bail!(InvalidArgument, "creeping needs --extrap_num_levels, to say how far")
            }
        })
    }

    fn idle_flags(&self) -> Vec<String> {
        let averages = self.extrap_method == Extrap::Nearestidavg;
        let flags = [
            ("--extrap_num_src_pnts", self.extrap_num_src_pnts.is_some() && !averages),
            ("--extrap_dist_exponent", self.extrap_dist_exponent.is_some() && !averages),
            ("--extrap_num_levels", self.extrap_num_levels.is_some() && !self.creeps()),
        ];
        let method = spelling(self.extrap_method);
        let idle = flags.into_iter().filter(|(_, is_idle)| *is_idle);
        idle.map(|(flag, _)| format!("{flag} has no effect with --extrap_method {method}"))
            .collect()
    }

    fn regrid(&self) -> Result<Regrid> {
        let regrid = (self.shared.regrid().extrapolate(self.extrapolation()?))
            .normalization(match self.norm_type {
                Norm::Dstarea => Normalization::DestinationArea,
                Norm::Fracarea => Normalization::FractionArea,
            })
            .user_areas(self.user_areas)
            .check_overlaps(self.check_flag);
        Ok(match self.line_type {
            None => regrid,
            Some(Line::Cartesian) => regrid.line_type(LineType::Cartesian),
            Some(Line::Greatcircle) => regrid.line_type(LineType::GreatCircle),
        })
    }

    fn grid_file(&self, side: usize) -> Result<GridFile> {
        let mut file = self.shared.grid_file(
            side,
            [self.src_loc, self.shared.dst_loc][side],
            self.creeps(),
        )?;
        if let Some(format) = self.both_types.or([self.src_type, self.dst_type][side]) {
            file = file.format(format);
        }
        if let Some(variable) = [&self.src_missingvalue, &self.dst_missingvalue][side] {
            file = file.mask_where_missing(variable);
        }
        if let Some((first, second)) = [&self.src_coordinates, &self.dst_coordinates][side] {
            file = file.coordinates(first, second);
        }
        Ok(if self.user_areas && self.shared.method.is_conservative() {
            file.areas()
        } else {
            file
        })
    }

    fn summary(&self, source: &FileGeom, destination: &FileGeom) -> String {
        let shared = &self.shared;
        let usual_line =
            if shared.method.is_conservative() { Line::Greatcircle } else { Line::Cartesian };
        format!(
            " Starting weight generation with these inputs: \n   Source File: {}\n   Destination File: {}\n   \
             Weight File: {}\n{}{}{}   Line Type: {}\n   Norm Type: {}\n   Extrap. Method: {}\n\n",
            shared.source.display(),
            shared.destination.display(),
            self.weight.display(),
            shared.summary_of(0, source),
            shared.summary_of(1, destination),
            shared.summary_of_method(),
            spelling(self.line_type.unwrap_or(usual_line)),
            spelling(self.norm_type),
            spelling(self.extrap_method),
        )
    }
}

/// A lone PET reads both at once, since neither keeps all cores busy.
fn read_grids(
    vm: &Vm,
    regrid: &Regrid,
    [source, destination]: [GridFile; 2],
) -> Result<(FileGeom, FileGeom)> {
    // Collective calls that run at once need a Vm each.
    let twin = if crate::program::is_lone(vm) { vm.subset(&[0])? } else { None };
    let Some(twin) = twin else {
        return Ok((regrid.read_source(vm, source)?, regrid.read_destination(vm, destination)?));
    };
    let (source, destination) = rayon::join(
        || regrid.read_source(vm, source),
        || regrid.read_destination(&twin, destination),
    );
    Ok((source?, destination?))
}

fn run(vm: &Vm, arguments: &Arguments) -> Result<()> {
    let (regrid, shared) = (arguments.regrid()?, &arguments.shared);
    let files = [arguments.grid_file(0)?, arguments.grid_file(1)?];
    check_output(vm, &arguments.weight, &[&shared.source, &shared.destination])?;
    let (source, destination) = read_grids(vm, &regrid, files)?;
    say(vm, arguments.summary(&source, &destination))?;
    warn(vm, &[arguments.idle_flags(), shared.warnings(&source, &destination)].concat());

    let weights = regrid.weights(source.geom(), destination.geom())?;
    warn(vm, weights.warnings());
    let format = match (arguments.offset64, arguments.netcdf4) {
        (true, _) => Format::Offset64,
        (_, true) => Format::Netcdf4,
        _ => Format::Classic,
    };
    let output = weights.file().source(&source).destination(&destination).format(format);
    let written = if arguments.weight_only { output.weights_only() } else { output }
        .write(&arguments.weight)?;
    if written != format {
        warn(
            vm,
            &[format!(
                "the weights are too large for netCDF's {format:?} container, so the file is {written:?}"
            )],
        );
    }
    say(vm, " Completed weight generation successfully.\n\n")?;
    if arguments.check {
        drop((weights, source, destination));
        let check = WeightCheck::of_file(vm, &arguments.weight)?;
        say(
            vm,
            format_args!(
                " {} - {}\n\n{}",
                arguments.weight.display(),
                check.title,
                check_report(&check)
            ),
        )?;
    }
    Ok(())
}

fn check_report(check: &WeightCheck) -> String {
    if check.mean_error.is_nan() {
        return " No destination is wholly covered, so there are no errors to measure.\n"
            .to_owned();
    }
    let ([source, destination], [before, after]) = (check.ranges, check.integrals);
    let line = |label: &str, value: f64| format!(" {label} {value:23.16E}\n");
    let range = |grid: u8, [low, high]: [f64; 2]| {
        format!(" Grid {grid} min: {low:23.16E}    Grid {grid} max: {high:23.16E}\n")
    };
    let groups = [
        range(1, source) + &range(2, destination),
        line("Maximum negative weight =", check.weight_range[0])
            + &line("Maximum positive weight =", check.weight_range[1]),
        line("Mean relative error     =", check.mean_error)
            + &line("Maximum relative error  =", check.largest_error)
            + &line("Least squares error     =", check.least_squares_error),
        line("Grid 1 area =", before)
            + &line("Grid 2 area =", after)
            + &line("Conservation error =", (before - after).abs()),
    ];
    groups.join("\n")
}
