//! The flags that `ESMF_RegridWeightGen` and `ESMF_Regrid` share, and what ESMF makes of them.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, ValueEnum};
use esmf_core::geometry::{MeshLocation, Stagger};
use esmf_core::io::{Corners, FileGeom, GridFile, GridFormat, Wrapping};
use esmf_core::vm::{Launch, Vm};
use esmf_core::{Result, bail};
use esmf_regrid::{Degenerate, Method, Pole, Regrid, Unmapped};

use super::print_info;
use crate::program;

/// A periodic grid that ends further than this from a pole is a band, not a globe \[degree\].
const WIDEST_CAP: f64 = 25.0;

#[derive(Args)]
pub struct Shared {
    /// The source grid file
    #[arg(short, long, value_name = "FILE")]
    pub source: PathBuf,

    /// The destination grid file
    #[arg(short, long, value_name = "FILE")]
    pub destination: PathBuf,

    /// bilinear, patch, neareststod, nearestdtos, conserve or conserve2nd
    #[arg(short, long, default_value = "bilinear")]
    pub method: Method,

    /// What covers the source's poles: none, all (the default), teeth, or a number of points
    #[arg(short, long, value_parser = parse_pole)]
    pub pole: Option<Pole>,

    /// Leave destinations that have no source without weights, and do not fail
    #[arg(short, long = "ignore_unmapped")]
    pub ignore_unmapped: bool,

    /// Skip collapsed cells, and do not fail
    #[arg(long = "ignore_degenerate")]
    pub ignore_degenerate: bool,

    /// Both grids are regional
    #[arg(short = 'r')]
    pub regional: bool,

    /// The source grid is regional
    #[arg(long = "src_regional")]
    pub src_regional: bool,

    /// The destination grid is regional
    #[arg(long = "dst_regional")]
    pub dst_regional: bool,

    /// The folder of a mosaic's tile files, in place of the one that it names
    #[arg(long = "tilefile_path", value_name = "FOLDER")]
    pub tilefile_path: Option<PathBuf>,

    /// Where the destination's data sit on a mesh [default: center]
    #[arg(long = "dst_loc", value_name = "PLACE", ignore_case = true)]
    pub dst_loc: Option<Location>,

    /// Write no log files, as always: causes and warnings go to standard error
    #[arg(long = "no_log")]
    pub no_log: bool,

    /// Worker threads [default: RAYON_NUM_THREADS, else all cores]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Location {
    Center,
    Corner,
}

fn parse_pole(text: &str) -> Result<Pole, &'static str> {
    match text.to_lowercase().as_str() {
        "none" => Ok(Pole::None),
        "all" => Ok(Pole::Average),
        "teeth" => Ok(Pole::Teeth),
        number => match number.parse::<usize>() {
            Ok(count) => Ok(Pole::AverageOf(count.max(1))),
            Err(_) => Err("the choices are none, all, teeth, or a number of points"),
        },
    }
}

/// Answers `--version` and `-V`, or parses the arguments and runs `tool` on every PET.
pub fn launch<A: clap::Parser + Sync>(
    shared: impl Fn(&A) -> &Shared,
    tool: impl Fn(&Vm, &A) -> Result<()> + Sync,
) -> ExitCode {
    if let Some(text) = print_info::version_asked_for() {
        return program::finish(program::print(text));
    }
    crate::signals::remove_drafts_at_signal();
    match program::parse::<A>(program::arguments()) {
        Ok(arguments) => Launch::new()
            .threads(shared(&arguments).threads)
            .run(|vm| program::among_workers(vm, || tool(vm, &arguments))),
        Err(status) => status,
    }
}

impl Shared {
    /// Tells whether the source (0) or the destination (1) is declared regional.
    pub fn is_regional(&self, side: usize) -> bool {
        self.regional || [self.src_regional, self.dst_regional][side]
    }

    pub fn path(&self, side: usize) -> &Path {
        [&self.source, &self.destination][side]
    }

    pub fn interpolates(&self) -> bool {
        matches!(self.method, Method::Bilinear | Method::Patch | Method::QuadraticPatch)
    }

    pub fn regrid(&self) -> Regrid {
        let regrid = Regrid::new(self.method)
            .unmapped(if self.ignore_unmapped { Unmapped::Ignore } else { Unmapped::Fail })
            .degenerate(if self.ignore_degenerate { Degenerate::Ignore } else { Degenerate::Fail })
            .source_mask_values([0])
            .destination_mask_values([0]);
        if let Some(pole) = self.pole { regrid.pole(pole) } else { regrid }
    }

    /// Returns how ESMF reads the source (0) or the destination (1). `creeps` says that the
    /// destination's points need their neighbours.
    pub fn grid_file(
        &self,
        side: usize,
        location: Option<Location>,
        creeps: bool,
    ) -> Result<GridFile> {
        let is_conservative = self.method.is_conservative();
        let has_neighbours =
            is_conservative || if side == 0 { self.interpolates() } else { creeps };
        let wraps = has_neighbours && !self.is_regional(side);
        let mut file = GridFile::new(self.path(side))
            .corners(Corners::Required)
            .wrapping(if wraps { Wrapping::Assumed } else { Wrapping::Regional })
            .keep_halo();
        // ESMF interpolates from repeated points only when told to skip collapsed cells, and then
        // its weights are kept.
        if self.interpolates() && self.ignore_degenerate {
            file = file.trust_zeros();
        } else if side == 0 {
            file = file.drop_only_cyclic_column();
        }
        if let Some(folder) = &self.tilefile_path {
            file = file.tile_folder(folder);
        }
        Ok(match location {
            None => file,
            Some(Location::Center) => file.location(MeshLocation::Element),
            Some(Location::Corner) if is_conservative => {
                bail!(
                    InvalidArgument,
                    "conservative methods work on cells, so the location must be center, not corner"
                )
            }
            Some(Location::Corner) => file.location(MeshLocation::Node),
        })
    }

    /// Returns the warnings of both files, and those about flags that do not suit them.
    pub fn warnings(&self, source: &FileGeom, destination: &FileGeom) -> Vec<String> {
        let mut warnings = [source.warnings(), destination.warnings()].concat();
        if self.tilefile_path.is_some()
            && [source, destination].iter().all(|file| file.format() != GridFormat::Mosaic)
        {
            warnings.push("--tilefile_path has no effect, as neither grid is a mosaic".to_owned());
        }
        if let (Some(from), Some(to)) = (source.length_unit(), destination.length_unit())
            && from != to
        {
            warnings.push(format!("the source is taken in {from} and the destination in {to}, and neither is converted"));
        }
        let ring = source.geom().grid().filter(|grid| grid.is_periodic(0));
        let caps_poles = self.interpolates() && self.pole != Some(Pole::None);
        if caps_poles
            && self.pole.is_some()
            && self.is_regional(0)
            && source.geom().grid().is_some()
        {
            warnings.push("--pole has no effect, as a regional source has no poles".to_owned());
        }
        if let Some(&[first, .., last]) = ring.and_then(|grid| grid.axis(Stagger::Center, 1))
            && caps_poles
            && (first.min(last) > WIDEST_CAP - 90.0 || first.max(last) < 90.0 - WIDEST_CAP)
        {
            warnings.push(format!(
                "{}: the grid is a band from latitude {first}° to {last}°, and its end rows are \
                 stretched to the poles; --pole none leaves the rest unmapped",
                source.path().display()
            ));
        }
        warnings
    }

    /// Returns the lines of ESMF's summary that tell of one grid.
    pub fn summary_of(&self, side: usize, file: &FileGeom) -> String {
        let (name, geom) = (["Source", "Destination"][side], file.geom());
        let mut lines = vec![format!("File is in {} format", file.format())];
        lines.push(format!(
            "Grid is a {} grid",
            if self.is_regional(side) { "regional" } else { "global" }
        ));
        lines.push(format!(
            "Grid is {} grid",
            if geom.grid().is_some() { "a logically rectangular" } else { "an unstructured" }
        ));
        let mut text: String = lines.iter().map(|line| format!("   {name} {line}\n")).collect();
        let place =
            if geom.mesh_location() == Some(MeshLocation::Node) { "corner" } else { "center" };
        text += &format!(
            "   Use the {place} coordinates of the {} grid to do the regrid\n",
            name.to_lowercase()
        );
        text
    }

    /// Returns the lines of ESMF's summary that tell of the method.
    pub fn summary_of_method(&self) -> String {
        let pole = match self.pole.unwrap_or(Pole::Average) {
            _ if !self.interpolates() || self.is_regional(0) => "NONE".to_owned(),
            Pole::Average => "ALL".to_owned(),
            Pole::Teeth => "TEETH".to_owned(),
            Pole::AverageOf(count) => count.to_string(),
            _ => "NONE".to_owned(),
        };
        let mut text = format!("   Regrid Method: {}\n   Pole option: {pole}\n", self.method);
        text.extend(self.ignore_unmapped.then_some("   Ignore unmapped destination points\n"));
        text.extend(
            self.ignore_degenerate.then_some("   Ignore degenerate cells in the input grids\n"),
        );
        text
    }
}
