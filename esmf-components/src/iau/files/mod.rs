//! Sea ice and its increments as netCDF files.

mod cells;
mod job;

use std::path::Path;

use cells::{Cells, Output, find, record_index, require};
use esmf_core::geometry::{CoordinateSystem, Geom};
use esmf_core::io::nc::{self, File, Schema, Type, Writer};
use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail};
use esmf_time::TimeInterval;
pub use job::{Job, Outcome};

use super::state::{AGE, ICE, TEMPERATURE};
use super::{IceState, Increments, Layout, Treatment, Variable, weight};
use crate::constants::MELTING_POINT;

const VERSION: i32 = 1;

/// From a category, a layer and the number of layers to an index along a variable's dimensions.
type LevelIndex = fn(usize, usize, usize) -> Vec<usize>;

/// The variables of a file that hold ice in categories.
struct Stored<'a> {
    file: &'a File,
    layout: Layout,
    /// The dimensions in front of the categories.
    times: &'a [nc::Dimension],
    /// Each with the index of every level along its dimensions of categories and layers.
    variables: Vec<(Variable, &'a nc::Variable, Vec<Vec<usize>>)>,
}

impl<'a> Stored<'a> {
    /// Finds the variables under the names that `names` gives. Only the two volumes must be there.
    fn find(
        file: &'a File,
        cells: &Cells,
        names: impl Fn(Variable) -> Vec<String>,
    ) -> Result<Self> {
        let named = |variable: Variable| {
            let names = names(variable);
            let names: Vec<&str> = names.iter().map(String::as_str).collect();
            let needed = matches!(variable, Variable::IceVolume | Variable::SnowVolume);
            if needed { require(file, &names).map(Some) } else { Ok(find(file, &names)) }
        };
        let ice = require(
            file,
            &names(Variable::IceVolume).iter().map(String::as_str).collect::<Vec<_>>(),
        )?;
        let Some((category, times)) = cells
            .leading(file, ice)?
            .split_last()
            .filter(|(last, _)| !last.name.eq_ignore_ascii_case("time"))
        else {
            return Err(
                file.invalid(ice, "it needs a dimension of categories in front of the cells")
            );
        };
        let (count, mut layers, mut variables) = (category.len, [1, 1], Vec::new());
        Layout::new(count, 1, 1).context(file.path().display())?;
        for variable in Variable::ALL {
            let Some(stored) = named(variable)? else { continue };
            let layered = [Variable::IceEnthalpy, Variable::SnowEnthalpy]
                .iter()
                .position(|&other| other == variable);
            let own = cells.leading(file, stored)?.strip_prefix(times).unwrap_or_default();
            let (depth, index): (usize, LevelIndex) = match own {
                [all] if all.len.is_multiple_of(count) => {
                    (all.len / count, |n, layer, depth| vec![n * depth + layer])
                }
                [first, layer] if first == category => (layer.len, |n, layer, _| vec![n, layer]),
                [layer, last] if last == category => (layer.len, |n, layer, _| vec![layer, n]),
                _ => (0, |_, _, _| Vec::new()),
            };
            if !(1..=if layered.is_some() { 100 } else { 1 }).contains(&depth) {
                return Err(file.invalid(
                    stored,
                    format_args!(
                        "its dimensions {:?} do not fit those of {}",
                        stored.dimension_names(),
                        ice.name
                    ),
                ));
            }
            layered.inspect(|&which| layers[which] = depth);
            variables.push((
                variable,
                stored,
                (0..count * depth)
                    .map(|level| index(level / depth, level % depth, depth))
                    .collect(),
            ));
        }
        Ok(Self { file, layout: Layout::new(count, layers[0], layers[1])?, times, variables })
    }

    fn state(file: &'a File, cells: &Cells) -> Result<Self> {
        Self::find(file, cells, |variable| {
            variable.description()[..2].iter().map(|name| (*name).to_owned()).collect()
        })
    }

    fn get(&self, wanted: Variable) -> Option<&'a nc::Variable> {
        self.variables
            .iter()
            .find(|(variable, ..)| *variable == wanted)
            .map(|(_, stored, _)| *stored)
    }

    /// Reads one time. A cell whose ice is missing in every category is land, and stays NaN.
    fn read(&self, cells: &Cells, record: Option<usize>) -> Result<IceState> {
        let layout = self.layout;
        let mut state = IceState::empty(layout, cells.owned.len());
        for (variable, stored, levels) in &self.variables {
            let time = record_index(self.file, stored, self.times, record)?;
            let levels = levels
                .iter()
                .map(|level| cells.read(self.file, stored, &[&time[..], level].concat()));
            state.assign(*variable, &levels.collect::<Result<Vec<_>>>()?.concat())?;
        }
        for cell in state.cells_mut() {
            let is_land = layout.levels(Variable::IceVolume).all(|level| cell[level].is_nan());
            for category in cell.chunks_mut(layout.per_category()) {
                // Many writers leave an empty category missing. Any other gap is refused later.
                let is_empty = category[ICE].is_nan() || category[ICE] == 0.0;
                let gaps =
                    category.iter_mut().filter(|value| is_land || is_empty && value.is_nan());
                gaps.for_each(|value| *value = if is_land { f64::NAN } else { 0.0 });
            }
        }
        Ok(state)
    }

    /// Returns what to subtract from the temperatures of `state` to get degrees Celsius. Collective.
    fn zero_celsius(&self, vm: &Vm, state: &IceState) -> Result<f64> {
        let mut is_kelvin = [i32::from(
            state.to_vec(Variable::SurfaceTemperature).iter().any(|&value| value > 100.0),
        )];
        vm.all_reduce(&mut is_kelvin, esmf_core::vm::Reduce::Max)?;
        let units = self
            .get(Variable::SurfaceTemperature)
            .and_then(|stored| stored.text("units"))
            .unwrap_or_default();
        let says_kelvin = ["k", "kelvin", "degk"].contains(&units.to_lowercase().as_str());
        Ok(if is_kelvin[0] == 1 || says_kelvin { MELTING_POINT } else { 0.0 })
    }
}

fn shift_temperatures(state: &mut IceState, by: f64) {
    let per_category = state.layout.per_category();
    state.values.chunks_mut(per_category).for_each(|category| category[TEMPERATURE] += by);
}

fn dimensions_of(layout: Layout, variable: Variable) -> Vec<(&'static str, usize)> {
    let layers = match variable {
        Variable::IceEnthalpy => Some("ice_layer"),
        Variable::SnowEnthalpy => Some("snow_layer"),
        _ => None,
    };
    [("category", layout.categories)]
        .into_iter()
        .chain(layers.map(|name| (name, layout.slots(variable).len())))
        .collect()
}

fn state_outputs<'a>(
    state: &'a IceState,
    name: impl Fn(Variable) -> String,
    temperature_units: &str,
) -> [Output<'a>; 8] {
    Variable::ALL.map(|variable| {
        let units = if variable == Variable::SurfaceTemperature {
            temperature_units
        } else {
            variable.description()[2]
        };
        Output::new(name(variable), units, dimensions_of(state.layout, variable), move || {
            state.to_vec(variable)
        })
    })
}

fn coordinate_outputs([longitudes, latitudes]: &[Vec<f64>; 2]) -> Vec<Output<'_>> {
    vec![
        Output::new("longitude", "degrees_east", Vec::new(), || longitudes.clone()),
        Output::new("latitude", "degrees_north", Vec::new(), || latitudes.clone()),
    ]
}

fn header(title: &str) -> Schema {
    let mut schema = Schema::new();
    schema.set("title", title).set("esmf_iau_version", VERSION);
    schema
}

fn increment_name(variable: Variable) -> String {
    let is_value = [AGE, TEMPERATURE].contains(&(variable as usize));
    format!("{}_{}", variable.description()[0], if is_value { "NEW" } else { "INC" })
}

fn increment_outputs(increments: &Increments, weight: f64) -> Vec<Output<'_>> {
    let layout = increments.layout();
    let mut outputs = Vec::from(state_outputs(&increments.whole, increment_name, "degC"));
    for (output, variable) in
        outputs.iter_mut().zip(Variable::ALL).filter(|(output, _)| output.name.ends_with("INC"))
    {
        output.values = Box::new(move || increments.per_step(variable, weight));
        output.attributes.push((
            "comment",
            "model less analysis; subtract it at every step of the window".into(),
        ));
    }
    let by_category = move || {
        (0..layout.categories)
            .flat_map(|n| increments.thickness.iter().skip(n).step_by(layout.categories))
            .copied()
            .collect()
    };
    let each = move |value: fn(Treatment) -> f64| {
        move || increments.treatments.iter().copied().map(value).collect()
    };
    let donor = |treatment| if let Treatment::Donor(id) = treatment { id as f64 } else { f64::NAN };
    let flags = vec![
        ("flag_values", nc::Value::numbers(&[0, 1, 2, 3, 4])),
        ("flag_meanings", Treatment::NAMES.join(" ").into()),
    ];
    outputs.extend([
        Output::new("THICKNESS_NEW", "m", dimensions_of(layout, Variable::Area), by_category),
        Output::new("SCALING_FACTOR", "1", Vec::new(), || increments.scaling.clone()),
        Output::new("DONOR", "1", Vec::new(), each(donor)),
        Output {
            stored: Type::I32,
            attributes: flags,
            ..Output::new("TREATMENT", "1", Vec::new(), each(|treatment| treatment.code() as f64))
        },
    ]);
    outputs
}

/// Returns the cells of a geometry as a file holds them: rows of one tile, or else one list.
fn cells_of(geom: &Geom) -> Cells {
    let (distgrid, mut schema) = (geom.distgrid(), Schema::new());
    match geom.grid().map(|_| distgrid.tile_shape(0)).filter(|_| distgrid.tile_count() == 1) {
        Some(&[nx, ny]) => schema.add_dimension("j", ny).add_dimension("i", nx),
        _ => schema.add_dimension("cell", distgrid.id_bound() as usize),
    };
    Cells {
        dimensions: schema.dimensions().cloned().collect(),
        owned: distgrid.owned_ids().collect(),
    }
}

fn commit(vm: &Vm, writers: impl IntoIterator<Item = Option<Writer>>) -> Result<()> {
    vm.agree(writers.into_iter().flatten().try_for_each(Writer::commit))
}

/// Writes the ice on `cells`, and its load as `SICEload`, in the form that [`Job`] reads. Collective.
pub fn write_state(path: impl AsRef<Path>, cells: &Geom, state: &IceState) -> Result<()> {
    let degrees = |dimension| -> Result<Vec<f64>> {
        let is_radians = cells.coordinate_system() == CoordinateSystem::SphericalRadians;
        Ok(cells
            .coordinates(dimension)?
            .iter()
            .map(|&angle| if is_radians { angle.to_degrees() } else { angle })
            .collect())
    };
    let vm = cells.vm();
    vm.agree(state.check_matches(&IceState::empty(state.layout, cells.distgrid().owned_len())))?;
    let coordinates = [degrees(0)?, degrees(1)?];
    let mut outputs = coordinate_outputs(&coordinates);
    outputs.extend(state_outputs(state, |variable| variable.description()[0].to_owned(), "degC"));
    outputs.push(Output::new("SICEload", "kg m-2", Vec::new(), || state.loads()));
    commit(
        vm,
        [cells_of(cells).write(
            vm,
            path.as_ref(),
            header("Sea ice in thickness categories"),
            &outputs,
        )?],
    )
}

/// Reads the increments that a [`Job`] wrote for `cells`, and their window. Collective.
pub fn read_increments(path: impl AsRef<Path>, cells: &Geom) -> Result<(Increments, TimeInterval)> {
    let read = File::open(&path).and_then(|file| increments_in(&file, cells));
    cells
        .vm()
        .agree(read)
        .with_context(|| format!("cannot use {} as sea-ice increments", path.as_ref().display()))
}

fn increments_in(file: &File, geom: &Geom) -> Result<(Increments, TimeInterval)> {
    let attributes = file.attributes();
    let version = attributes.number("esmf_iau_version");
    if let Some(other) = version.filter(|&version| version != f64::from(VERSION)) {
        bail!(Unsupported, "it has format version {other}, but this esmf reads version {VERSION}");
    }
    let scaling = file.require("SCALING_FACTOR")?;
    let (Some(window), Some(step)) = (attributes.text("window"), attributes.text("step")) else {
        bail!(InvalidData, "it lacks the attributes `window` and `step`");
    };
    if version.is_none() {
        bail!(InvalidData, "it lacks the attribute `esmf_iau_version`");
    }
    let (window, count) = (window.parse()?, geom.distgrid().id_bound());
    if scaling.value_count() as u64 != count || scaling.rank() == 0 {
        bail!(Mismatch, "it has {} cells, but the model has {count}", scaling.value_count());
    }
    let cells = Cells {
        dimensions: scaling.dimensions.clone(),
        owned: geom.distgrid().owned_ids().collect(),
    };
    let flat = |name: &str| cells.read_record(file, file.require(name)?, None);
    check_places(geom, &flat("longitude")?, &flat("latitude")?)?;

    let mut whole = Stored::find(file, &cells, |variable| vec![increment_name(variable)])?
        .read(&cells, None)?;
    let (layout, weight) = (whole.layout, weight(TimeInterval::ZERO, step.parse()?, window)?);
    for (at, value) in whole.values.iter_mut().enumerate() {
        *value /=
            if [AGE, TEMPERATURE].contains(&(at % layout.per_category())) { 1.0 } else { weight };
    }
    let thickness = (0..layout.categories)
        .map(|n| cells.read(file, file.require("THICKNESS_NEW")?, &[n]))
        .collect::<Result<Vec<_>>>()?;
    let thickness = (0..cells.owned.len())
        .flat_map(|cell| thickness.iter().map(move |category| category[cell]))
        .collect();
    let treatment = |(code, donor): (f64, f64)| match code as u8 {
        1 => Treatment::Unchanged,
        2 => Treatment::Scaled,
        3 => Treatment::Donor(donor as u64),
        4 => Treatment::Attributed,
        _ => Treatment::Skipped,
    };
    let treatments = flat("TREATMENT")?.into_iter().zip(flat("DONOR")?).map(treatment).collect();
    let increments = Increments { whole, thickness, scaling: flat("SCALING_FACTOR")?, treatments };
    if increments.whole.values.iter().chain(&increments.scaling).any(|value| !value.is_finite()) {
        bail!(InvalidData, "some increments are missing");
    }
    Ok((increments, window))
}

/// Fails unless the owned cells of `geom` lie at these longitudes and latitudes \[°\].
fn check_places(geom: &Geom, longitudes: &[f64], latitudes: &[f64]) -> Result<()> {
    /// 600 m on Earth \[rad\]: well above single precision, and below any spacing of a sea-ice grid.
    const SAME_PLACE: f64 = 1e-4;
    let (x, y) = (geom.coordinates(0)?, geom.coordinates(1)?);
    for (cell, id) in geom
        .distgrid()
        .owned_ids()
        .enumerate()
        .filter(|(cell, _)| geom.mask().is_none_or(|mask| mask[*cell] != 0))
    {
        let ours = geom.coordinate_system().position(x[cell], y[cell]);
        if ours.angle_to(
            CoordinateSystem::SphericalDegrees.position(longitudes[cell], latitudes[cell]),
        ) > SAME_PLACE
        {
            let (there, here) = ((longitudes[cell], latitudes[cell]), (x[cell], y[cell]));
            bail!(
                Mismatch,
                "its cell {id} lies at {there:?}, but that of the ice at {here:?}; regrid it first"
            );
        }
    }
    Ok(())
}
