//! `ESMF_Regrid`.

mod stored;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;
use esmf_core::field::Field;
use esmf_core::geometry::{Geom, MeshLocation};
use esmf_core::io::nc::{Dimension, File, Format, Schema, Type, Value, Variable, Writer};
use esmf_core::io::{FileGeom, GridFormat};
use esmf_core::route::{RouteHandle, SparseMatrix};
use esmf_core::vm::{ExactSum, Vm};
use esmf_core::{Result, ResultExt, bail};
use esmf_regrid::check_field;
use stored::{Stored, data_paths};

use super::options::{Shared, launch};
use super::{say, warn};

const EXAMPLES: &str = "\
-V prints the version, and --version more about it.

Example:
  ESMF_Regrid -s model.nc -d grid.nc --src_var u,v --dst_var u,v -m conserve -i";

/// Attributes that tie a variable to the grid that it came from.
const OF_THE_GRID: [&str; 5] = ["coordinates", "mesh", "location", "grid_mapping", "cell_measures"];

/// Regrids variables of one file, and writes them into the file of the destination grid.
#[derive(Parser)]
#[command(name = "ESMF_Regrid", args_override_self = true, after_help = EXAMPLES)]
pub(crate) struct Arguments {
    #[command(flatten)]
    shared: Shared,

    /// The variables to read
    #[arg(long = "src_var", value_name = "NAME,…", value_delimiter = ',', required = true)]
    src_var: Vec<String>,

    /// The variables to write, which are added to the destination if it lacks them
    #[arg(long = "dst_var", value_name = "NAME,…", value_delimiter = ',', required = true)]
    dst_var: Vec<String>,

    /// If the source is a mosaic, its data are in PREFIX.TILE.nc beside the tiles
    #[arg(long, value_name = "PREFIX")]
    srcdatafile: Option<String>,

    /// The same for the destination; the files are created if need be
    #[arg(long, value_name = "PREFIX")]
    dstdatafile: Option<String>,

    /// Compare the results with 2 + cos²(lat) cos(2 lon) + (k-1) + 2(l-1)
    #[arg(long)]
    check: bool,
}

/// Runs the tool on this process's arguments.
pub fn main() -> ExitCode {
    launch(|arguments: &Arguments| &arguments.shared, run)
}

/// One variable on one side: its grid, its files, and where its data lie in them.
struct End {
    grid: FileGeom,
    paths: Vec<PathBuf>,
    /// Empty if the files do not exist yet.
    files: Vec<File>,
    stored: Stored,
    is_new: bool,
}

impl Arguments {
    /// Reads the grid of a variable, which on the destination (1) may not exist yet.
    fn read_grid(
        &self,
        vm: &Vm,
        side: usize,
        name: &str,
    ) -> Result<(FileGeom, Vec<PathBuf>, Vec<File>)> {
        let shared = &self.shared;
        let exists = vm.agree(File::open(shared.path(side)))?.variable(name).is_some();
        let file =
            shared.grid_file(side, shared.dst_loc.filter(|_| side == 1 && !exists), false)?;
        let file = if exists { file.variable(name) } else { file };
        let grid = match side {
            0 => shared.regrid().read_source(vm, file)?,
            _ => shared.regrid().read_destination(vm, file)?,
        };
        let (prefix, flag) =
            [(&self.srcdatafile, "--srcdatafile"), (&self.dstdatafile, "--dstdatafile")][side];
        let paths = data_paths(&grid, prefix.as_deref(), flag)?;
        let are_new = side == 1 && paths.iter().all(|path| !path.exists());
        let files = vm.agree(paths.iter().filter(|_| !are_new).map(File::open).collect())?;
        Ok((grid, paths, files))
    }

    fn source(&self, vm: &Vm, name: &str) -> Result<End> {
        let (grid, paths, files) = self.read_grid(vm, 0, name)?;
        let stored = Stored::new(files[0].require(name)?.clone(), &grid)?;
        Ok(End { grid, paths, files, stored, is_new: false })
    }

    fn destination(&self, vm: &Vm, name: &str, source: &Stored) -> Result<End> {
        let (grid, paths, files) = self.read_grid(vm, 1, name)?;
        let existing = files.first().and_then(|file| file.variable(name)).cloned();
        let is_new = existing.is_none();
        let variable =
            existing.map_or_else(|| new_variable(name, source, &grid, files.first()), Ok)?;
        let stored = Stored::new(variable, &grid)?;
        let (from, to) = (source.others(), stored.others());
        let fits = |(from, to): (&&Dimension, &&Dimension)| {
            from.len == to.len || (to.unlimited && to.len == 0)
        };
        if from.len() != to.len() || !from.iter().zip(&to).all(fits) {
            let [from, to] = [from, to]
                .map(|others| Vec::from_iter(others.iter().map(|dimension| dimension.len)));
            bail!(
                Mismatch,
                "the source has times and levels {from:?}, but {} has {to:?} for `{name}`",
                paths[0].display()
            );
        }
        Ok(End { grid, paths, files, stored, is_new })
    }
}

/// Describes a variable like `source` on another grid, for `file` or for a new one.
fn new_variable(
    name: &str,
    source: &Stored,
    grid: &FileGeom,
    file: Option<&File>,
) -> Result<Variable> {
    let tile_dimensions = ["grid_xt", "grid_yt"].map(str::to_owned);
    let horizontal =
        if grid.format() == GridFormat::Mosaic { &tile_dimensions[..] } else { grid.dimensions() };
    let mut dimensions: Vec<(&str, usize)> =
        source.others().iter().map(|other| (other.name.as_str(), other.len)).collect();
    dimensions.extend(horizontal.iter().map(String::as_str).zip(grid.file_shape()).rev());
    let mut schema = Schema::new();
    for &(name, len) in &dimensions {
        match file.and_then(|file| file.dimension(name)) {
            Some(known) => schema.insert_dimension(known.clone()),
            None => schema.add_dimension(name, len),
        };
    }
    let names: Vec<&str> = dimensions.iter().map(|&(name, _)| name).collect();
    let holds_any_type = file.is_some_and(|file| file.format() == Format::Netcdf4);
    let fitted = |stored| match stored {
        Type::U8 | Type::U16 | Type::U32 | Type::I64 | Type::U64 if !holds_any_type => Type::F64,
        _ => stored,
    };
    let variable = schema.add_variable(name, fitted(source.variable.stored), &names)?;
    for (attribute, value) in
        source.variable.attributes.iter().filter(|(name, _)| !OF_THE_GRID.contains(name))
    {
        match value {
            Value::Numbers(stored, _) if fitted(*stored) != *stored => {
                variable.set(attribute, Value::numbers(&value.to_f64s()))
            }
            Value::Strings(strings) if !holds_any_type => {
                variable.set(attribute, strings.join(" "))
            }
            _ => variable.set(attribute, value.clone()),
        };
    }
    match (grid.format(), grid.variables()) {
        (GridFormat::Ugrid, [.., topology]) => {
            let is_on_faces = grid.geom().mesh_location() == Some(MeshLocation::Element);
            variable
                .set("mesh", topology.as_str())
                .set("location", if is_on_faces { "face" } else { "node" });
        }
        (GridFormat::Mosaic | GridFormat::EsmfMesh, _) => {}
        (_, names) => {
            variable.set("coordinates", names[..names.len().min(2)].join(" "));
        }
    }
    Ok(variable.clone())
}

impl End {
    /// Returns the geometry, masked where the variable's first slice is missing. Collective.
    fn masked_geom(&self, is_source: bool) -> Result<Geom> {
        let geom = self.grid.geom();
        if self.is_new || self.stored.variable.value_count() == 0 {
            return Ok(geom.clone());
        }
        let values = self.stored.read(&self.grid, &self.files, &[])?;
        let seen =
            [values.iter().any(|value| value.is_nan()), values.iter().any(|value| !value.is_nan())];
        let [any_missing, any_present] = geom
            .vm()
            .all_merge(&seen, |all, other| *all = [all[0] | other[0], all[1] | other[1]])?;
        // A destination that was defined but never written is all missing, and is no mask.
        if !any_missing || !(any_present || is_source) {
            return Ok(geom.clone());
        }
        let is_active = |(at, value): (usize, &f64)| {
            !value.is_nan() && geom.mask().is_none_or(|mask| mask[at] != 0)
        };
        geom.with_mask(values.iter().enumerate().map(|point| i32::from(is_active(point))).collect())
    }
}

/// Stored weights, with the fields that they act on.
struct Mapping {
    geoms: [Geom; 2],
    fields: [Field<f64>; 2],
    route: RouteHandle,
    is_mapped: Vec<bool>,
}

impl Mapping {
    fn new(shared: &Shared, geoms: [Geom; 2]) -> Result<Self> {
        let weights = shared.regrid().weights(&geoms[0], &geoms[1])?;
        warn(geoms[0].vm(), weights.warnings());
        // A weight of zero must not carry a missing value.
        let matrix =
            SparseMatrix::from_entries(weights.matrix().entries().filter(|entry| entry.2 != 0.0));
        let fields = [Field::zeros("source", &geoms[0])?, Field::zeros("destination", &geoms[1])?];
        let route = RouteHandle::sparse_multiply(&matrix, &fields[0], &fields[1])?;
        let is_mapped = weights.status().iter().map(|status| status.has_row()).collect();
        Ok(Self { geoms, fields, route, is_mapped })
    }

    /// Tells whether these are the weights between two geometries. Collective.
    fn serves(&self, geoms: &[Geom; 2]) -> Result<bool> {
        let serves = self
            .geoms
            .iter()
            .zip(geoms)
            .all(|(own, other)| own.matches(other) && own.mask() == other.mask());
        geoms[0].vm().all_merge(&serves, |all, other| *all &= other)
    }

    fn apply(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.fields[0].assign(values)?;
        self.route.apply(&self.fields[0], &self.fields[1])?;
        let result = self.fields[1].to_vec()?.into_iter().zip(&self.is_mapped);
        Ok(result.map(|(value, &is_mapped)| if is_mapped { value } else { f64::NAN }).collect())
    }
}

/// Opens the destination's files, with the variables that they lack.
fn open_writers(pairs: &[[End; 2]], marks_missing: bool) -> Result<Vec<Writer>> {
    let mut additions = Schema::new();
    for [_, destination] in pairs.iter().filter(|[_, destination]| destination.is_new) {
        let variable = additions.insert_variable(destination.stored.variable.clone());
        let fill =
            variable.stored.default_fill().and_then(|fill| Value::number_as(variable.stored, fill));
        let has_marker =
            variable.number("_FillValue").or(variable.number("missing_value")).is_some();
        if let Some(fill) = fill.filter(|_| marks_missing && !has_marker) {
            variable.set("_FillValue", fill);
        }
    }
    let End { paths, files, .. } = &pairs[0][1];
    let open = |path| {
        if files.is_empty() {
            Writer::create(path, Format::Offset64, &additions)
        } else {
            Writer::amend(path, &additions)
        }
    };
    paths.iter().map(open).collect()
}

/// Regrids every slice of a variable. Returns the mean error against ESMF's test field, if asked.
fn regrid_slices(
    vm: &Vm,
    [source, destination]: &[End; 2],
    mapping: &Mapping,
    writers: &[Writer],
    check: bool,
) -> Result<Option<f64>> {
    let lengths: Vec<usize> = source.stored.others().iter().map(|other| other.len).collect();
    let geom = destination.grid.geom();
    let mut expected = Vec::new();
    if check {
        let (lon, lat) = (geom.coordinates(0)?, geom.coordinates(1)?);
        expected.extend(
            lon.iter().zip(&*lat).map(|(lon, lat)| check_field(lon.to_radians(), lat.to_radians())),
        );
    }
    let mut sums = vec![ExactSum::default(), ExactSum::default()];
    for mut slice in 0..lengths.iter().product() {
        let mut index = vec![0; lengths.len()];
        for (at, len) in index.iter_mut().zip(&lengths).rev() {
            (*at, slice) = (slice % len, slice / len);
        }
        let values = mapping.apply(&source.stored.read(&source.grid, &source.files, &index)?)?;
        let level: usize = index.iter().rev().zip([1, 2]).map(|(at, factor)| at * factor).sum();
        for (value, expected) in values.iter().zip(&expected).filter(|(value, _)| !value.is_nan()) {
            sums[0] += (value / (expected + level as f64) - 1.0).abs();
            sums[1] += 1.0;
        }
        destination.stored.write(vm, &destination.grid, writers, &index, &values)?;
    }
    let sums = vm.sum_exact_each(sums)?;
    Ok(check.then(|| sums[0].to_f64() / sums[1].to_f64()))
}

fn run(vm: &Vm, arguments: &Arguments) -> Result<()> {
    let Arguments { shared, src_var, dst_var, .. } = arguments;
    if src_var.len() != dst_var.len() {
        bail!(
            InvalidArgument,
            "--src_var names {} variables, but --dst_var {}",
            src_var.len(),
            dst_var.len()
        );
    }
    if let Some(at) = (1..dst_var.len()).find(|&at| dst_var[..at].contains(&dst_var[at])) {
        bail!(InvalidArgument, "--dst_var names `{}` twice", dst_var[at]);
    }
    let (mut pairs, mut warnings) = (Vec::new(), Vec::new());
    for (from, to) in src_var.iter().zip(dst_var) {
        let source = arguments.source(vm, from)?;
        let destination = arguments.destination(vm, to, &source.stored)?;
        warnings.extend(shared.warnings(&source.grid, &destination.grid));
        pairs.push([source, destination]);
    }
    warnings.sort();
    warnings.dedup();
    warn(vm, &warnings);
    let [source, destination] = &pairs[0];
    say(
        vm,
        format_args!(
            " Starting Regrid with these inputs: \n   Source File: {}\n   Destination File: {}\n   Source variable names: {}\n   \
         Destination variable names: {}\n{}{}{}\n",
            shared.source.display(),
            shared.destination.display(),
            src_var.join(","),
            dst_var.join(","),
            shared.summary_of(0, &source.grid),
            shared.summary_of(1, &destination.grid),
            shared.summary_of_method(),
        ),
    )?;

    let writers = vm.agree(if vm.pet() == 0 {
        open_writers(&pairs, shared.ignore_unmapped)
    } else {
        Ok(Vec::new())
    })?;
    let mut last: Option<Mapping> = None;
    for pair @ [source, destination] in &pairs {
        let name = &destination.stored.variable.name;
        let geoms = [source.masked_geom(true)?, destination.masked_geom(false)?];
        let mapping = match last.take() {
            Some(mapping) if mapping.serves(&geoms)? => mapping,
            _ => Mapping::new(shared, geoms)
                .with_context(|| format!("variable `{}`", source.stored.variable.name))?,
        };
        if let Some(error) = regrid_slices(vm, pair, &mapping, &writers, arguments.check)? {
            say(vm, format_args!(" {name}: Mean relative error = {error:.16E}\n"))?;
        }
        last = Some(mapping);
    }
    vm.agree(writers.into_iter().try_for_each(Writer::commit))?;
    say(vm, " Completed file regrid successfully.\n")
}
