//! The options that `esmf regrid` and `esmf weights` share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use clap::builder::{PossibleValue, TypedValueParser};
use esmf_core::io::{GridFile, Wrapping};
use esmf_core::{Result, bail};
use esmf_regrid::files::GridChoice;
use esmf_regrid::{Degenerate, Extrapolation, LineType, Method, Pole, Regrid, Unmapped};

/// The end of the help of every command that takes a grid.
pub const GRID_NAMES: &str = "\
Named grids:
  1x1, 2.5x2        longitude by latitude steps, with edges at 0° E and 90° S
  C96               cubed sphere              N80           regular Gaussian
  tripolar360x180   tripolar                  healpix64     HEALPix (or healpix64-nested)
  icosahedral5      refined icosahedron       voronoi5      its Voronoi cells";

/// What `--method` says.
#[derive(Clone, Copy, PartialEq)]
pub enum MethodChoice {
    Weights(Method),
    LargestFraction,
}

const METHODS: [(&str, &[&str], &str); 8] = [
    ("conservative", &["conserve"], "the mean by shared area"),
    ("conserve-quadratic", &[], "conservative, and of third order"),
    ("conserve2nd", &[], "conservative, with ESMF's gradients"),
    ("bilinear", &[], "linear between the surrounding points"),
    ("patch-quadratic", &[], "smooth, and of third order"),
    ("patch", &[], "ESMF's patch recovery"),
    ("nearest", &["neareststod"], "the nearest source"),
    ("nearestdtos", &[], "each source goes to its nearest target (weights only)"),
];

fn method_names() -> impl Iterator<Item = PossibleValue> {
    METHODS
        .into_iter()
        .map(|(name, aliases, help)| PossibleValue::new(name).aliases(aliases).help(help))
}

/// Parses the methods that give weights.
pub fn method_parser() -> impl TypedValueParser<Value = Method> {
    clap::builder::PossibleValuesParser::new(method_names()).try_map(|name| name.parse::<Method>())
}

/// Parses the methods for data.
pub fn choice_parser() -> impl TypedValueParser<Value = MethodChoice> {
    let by_category = PossibleValue::new("largest-fraction").help("the value that covers the most");
    let names = method_names().filter(|name| name.get_name() != "nearestdtos").chain([by_category]);
    clap::builder::PossibleValuesParser::new(names)
        .map(|name| name.parse().map_or(MethodChoice::LargestFraction, MethodChoice::Weights))
}

#[derive(Clone, Copy, ValueEnum)]
enum Edges {
    /// Straight through the sphere (the default of bilinear and patch)
    Chord,
    /// As in ESMF's conservative methods
    GreatCircle,
    /// Exact for lon-lat cells (conservative only; its default unless they are very fine)
    LatitudeCircle,
}

#[derive(Clone, Copy, ValueEnum)]
enum PoleCap {
    /// Leave the caps unmapped
    None,
    /// Put the mean of the last row in the middle (the default)
    Average,
    /// Join the points of the last row straight across
    Teeth,
}

#[derive(Clone, Copy, ValueEnum)]
enum Filling {
    /// The nearest source
    Nearest,
    /// The 8 nearest sources, by inverse squared distance
    InverseDistance,
    /// The nearest mapped target
    NearestTarget,
}

/// How weights are made.
#[derive(clap::Args)]
#[command(next_help_heading = "Weights")]
#[group(id = "weight_options")]
pub struct WeightOptions {
    /// Give the targets that are still unmapped to this method; can be repeated
    #[arg(long, value_name = "METHOD", value_parser = method_parser(), hide_possible_values = true)]
    fallback: Vec<Method>,

    /// Fill the targets that bilinear, patch or nearest leave unmapped
    #[arg(long, value_name = "HOW")]
    extrapolate: Option<Filling>,

    /// Spread values this many cells into unmapped targets, before any nearest-target filling
    #[arg(long, value_name = "CELLS")]
    creep: Option<NonZeroUsize>,

    /// What joins two corners
    #[arg(long, value_name = "LINE")]
    edges: Option<Edges>,

    /// What covers the poles, for bilinear and patch
    #[arg(long, value_name = "CAP")]
    pole: Option<PoleCap>,

    /// Fail on unmapped targets, collapsed cells and overlapping cells
    #[arg(long)]
    strict: bool,
}

impl WeightOptions {
    /// Returns what applies the options that were given, and no others.
    pub fn setter(&self) -> Result<impl Fn(Regrid) -> Regrid + '_> {
        let extrapolation = match (self.creep.map(NonZeroUsize::get), self.extrapolate) {
            (None, None) => Extrapolation::None,
            (None, Some(Filling::Nearest)) => Extrapolation::Nearest,
            (None, Some(Filling::InverseDistance)) => {
                Extrapolation::InverseDistance { points: 8, exponent: 2.0 }
            }
            (None, Some(Filling::NearestTarget)) => Extrapolation::NearestDestination,
            (Some(levels), None) => Extrapolation::Creep { levels },
            (Some(levels), Some(Filling::NearestTarget)) => {
                Extrapolation::CreepThenNearest { levels }
            }
            _ => bail!(InvalidArgument, "only --extrapolate nearest-target can follow --creep"),
        };
        Ok(move |regrid: Regrid| {
            let mut regrid =
                self.fallback.iter().fold(regrid, |regrid, &method| regrid.or_else(method));
            if let Some(edges) = self.edges {
                regrid = regrid.line_type(match edges {
                    Edges::Chord => LineType::Cartesian,
                    Edges::GreatCircle => LineType::GreatCircle,
                    Edges::LatitudeCircle => LineType::LatitudeCircle,
                });
            }
            if let Some(cap) = self.pole {
                regrid = regrid.pole(match cap {
                    PoleCap::None => Pole::None,
                    PoleCap::Average => Pole::Average,
                    PoleCap::Teeth => Pole::Teeth,
                });
            }
            if self.strict {
                let has_cells = regrid.method().is_conservative();
                regrid = regrid
                    .unmapped(Unmapped::Fail)
                    .degenerate(Degenerate::Fail)
                    .check_overlaps(has_cells);
            }
            regrid.extrapolate(extrapolation)
        })
    }
}

/// How the grid of an input file is read.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading the input's grid")]
pub struct ReadOptions {
    /// The longitude and latitude variables, if the file does not make them plain
    #[arg(long, value_name = "LON,LAT", value_parser = name_pair)]
    coordinates: Option<[String; 2]>,

    /// Mask the cells where this variable is 0
    #[arg(long, value_name = "VAR", conflicts_with = "mask_missing")]
    mask: Option<String>,

    /// Mask the cells where the first slice of this variable is missing
    #[arg(long, value_name = "VAR")]
    mask_missing: Option<String>,

    /// The last column adjoins the first [default: found from the coordinates]
    #[arg(long, conflicts_with = "regional")]
    periodic: bool,

    /// The last column does not adjoin the first
    #[arg(long)]
    regional: bool,

    /// Where the tile files of a mosaic are
    #[arg(long, value_name = "FOLDER")]
    tiles: Option<PathBuf>,
}

impl ReadOptions {
    pub fn apply(&self, mut file: GridFile) -> GridFile {
        if let Some([lon, lat]) = &self.coordinates {
            file = file.coordinates(lon, lat);
        }
        if let Some(variable) = &self.mask {
            file = file.mask(variable);
        }
        if let Some(variable) = &self.mask_missing {
            file = file.mask_where_missing(variable);
        }
        if let Some(folder) = &self.tiles {
            file = file.tile_folder(folder);
        }
        match (self.periodic, self.regional) {
            (true, _) => file.wrapping(Wrapping::Periodic),
            (_, true) => file.wrapping(Wrapping::Regional),
            _ => file,
        }
    }

    /// Returns the grid of a name or a file, and of this variable if the file has several.
    pub fn choose(&self, grid: &Path, variable: Option<&str>) -> Result<GridChoice> {
        let texts = [&self.mask, &self.mask_missing];
        let has_options = variable.is_some()
            || self.periodic
            || self.regional
            || self.coordinates.is_some()
            || self.tiles.is_some()
            || texts.iter().any(|text| text.is_some());
        match GridChoice::parse(grid)? {
            GridChoice::File(file) => {
                Ok(variable.into_iter().fold(self.apply(*file), GridFile::variable).into())
            }
            _ if has_options => bail!(
                InvalidArgument,
                "{} is a named grid, with no file to read by those options",
                grid.display()
            ),
            named => Ok(named),
        }
    }
}

/// Parses `first,second`.
pub fn name_pair(text: &str) -> Result<[String; 2], &'static str> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [first, second] if !first.is_empty() && !second.is_empty() => {
            Ok([first, second].map(str::to_owned))
        }
        _ => Err("it must be two names with a comma between them"),
    }
}
