//! The whole analysis, from files to files.

use std::path::{Path, PathBuf};

use esmf_core::geometry::{CoordinateSystem, Geom, LocStream};
use esmf_core::io::nc::{self, File};
use esmf_core::vm::Vm;
use esmf_core::{Result, ResultExt, bail, error};
use esmf_time::TimeInterval;

use super::cells::{Cells, Output, find, require};
use super::{
    Stored, check_places, commit, coordinate_outputs, header, increment_outputs,
    shift_temperatures, state_outputs,
};
use crate::iau::{Analysis, Census, IceState, Statistics, Target, Totals, Variable, weight};

/// An analysis of netCDF files, as `esmf iau` runs it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// The ice on day N.
    pub state: PathBuf,
    /// `SICEload`, or ECCO's `SIheff`, `SIhsnow` and `SIarea`, on the same cells.
    pub target: PathBuf,
    /// Where the increments of one step go.
    pub increments: PathBuf,
    /// The time between applications.
    pub step: TimeInterval,
    /// The time over which they are spread.
    pub window: TimeInterval,
    /// The settings of the analysis.
    pub analysis: Analysis,
    /// The file with the longitudes and latitudes, and the mask, if `state` lacks them.
    pub grid: Option<PathBuf>,
    /// A variable that is 0 on land.
    pub mask: Option<String>,
    /// The width of a halo round the last two dimensions, which is left alone.
    pub halo: usize,
    /// The time to take from `state`, from 0, if it has several.
    pub state_record: Option<usize>,
    /// Likewise for `target`.
    pub target_record: Option<usize>,
    /// Those of ice and snow in a target without a load \[kg/m³\]; by default ECCO's.
    pub target_densities: Option<[f64; 2]>,
    /// Files of a long run, from which to attribute new ice.
    pub statistics: Vec<PathBuf>,
    /// Where to write the corrected ice of day N, and its change as the `DEL_*` variables.
    pub corrected: Option<PathBuf>,
}

/// What a [`Job`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// How the cells were treated.
    pub census: Census,
    /// What the user should know about the input.
    pub warnings: Vec<String>,
}

/// Returns the longitude and the latitude, by their usual names or else by their units.
fn coordinate_variables(file: &File) -> Option<[&nc::Variable; 2]> {
    let names =
        [["XC", "longitude", "lon", "lons", "TLON"], ["YC", "latitude", "lat", "lats", "TLAT"]];
    let by_units = |end| {
        file.variables().find(|variable| {
            variable
                .text("units")
                .is_some_and(|units| units.starts_with("degree") && units.ends_with(end))
        })
    };
    let [x, y] = [(names[0], "east"), (names[1], "north")]
        .map(|(names, end)| find(file, &names).or_else(|| by_units(end)));
    Some([x?, y?]).filter(|pair| pair.iter().all(|variable| variable.rank() > 0))
}

/// Returns the longitudes and latitudes \[°\] of the owned cells.
fn read_coordinates(
    file: &File,
    variables: [&nc::Variable; 2],
    cells: &Cells,
) -> Result<[Vec<f64>; 2]> {
    let read = |which: usize| -> Result<Vec<f64>> {
        let variable = variables[which];
        let scale = if variable.text("units").is_some_and(|units| units.starts_with("rad")) {
            1f64.to_degrees()
        } else {
            1.0
        };
        let values = match (&variable.dimensions[..], &cells.dimensions[..]) {
            ([axis], [_, _]) => {
                let along = cells
                    .dimensions
                    .iter()
                    .position(|ours| ours.name == axis.name)
                    .unwrap_or(1 - which);
                if axis.len != cells.dimensions[along].len {
                    return Err(file.invalid(
                        variable,
                        format_args!("it does not fit cells of the shape {:?}", cells.shape()),
                    ));
                }
                let axis = file.read_unpacked(variable, &[0], &[axis.len])?;
                cells.owned.iter().map(|&id| axis[cells.index_of(id)[along]]).collect()
            }
            _ => cells.read_record(file, variable, None)?,
        };
        Ok(values.into_iter().map(|value| value * scale).collect())
    };
    Ok([read(0)?, read(1)?])
}

impl Job {
    /// Returns a job with the default settings.
    pub fn new(
        [state, target, increments]: [PathBuf; 3],
        step: TimeInterval,
        window: TimeInterval,
    ) -> Self {
        Self {
            state,
            target,
            increments,
            step,
            window,
            analysis: Analysis::new(),
            grid: None,
            mask: None,
            halo: 0,
            state_record: None,
            target_record: None,
            target_densities: None,
            statistics: Vec::new(),
            corrected: None,
        }
    }

    /// Runs the job. Each PET reads its share of the cells, and the files do not depend on their
    /// number. Collective.
    pub fn run(&self, vm: &Vm) -> Result<Outcome> {
        let (weight, mut warnings) =
            (weight(TimeInterval::ZERO, self.step, self.window)?, Vec::new());
        vm.agree(self.check_paths())?;
        let file = vm.agree(File::open(&self.state))?;
        let (cells, coordinates, sea) = vm.agree(self.read_grid(vm, &file))?;
        let stored = vm.agree(Stored::state(&file, &cells))?;
        for variable in Variable::ALL.into_iter().filter(|&variable| stored.get(variable).is_none())
        {
            warnings.push(format!(
                "{} has no {}, so it is taken as 0",
                self.state.display(),
                variable.description()[0]
            ));
        }
        let mut state = vm.agree(stored.read(&cells, self.state_record))?;
        let zero_celsius = stored.zero_celsius(vm, &state)?;
        shift_temperatures(&mut state, -zero_celsius);

        // Land may have no coordinates at all.
        let sea: Vec<i32> = sea
            .iter()
            .zip(state.loads())
            .map(|(&sea, load)| i32::from(sea && !load.is_nan()))
            .collect();
        let on_sea = |values: &Vec<f64>| {
            values
                .iter()
                .zip(&sea)
                .map(|(&value, &sea)| if sea == 0 { 0.0 } else { value })
                .collect()
        };
        let points = LocStream::builder(CoordinateSystem::SphericalDegrees)
            .coordinates(coordinates.iter().map(on_sea).collect());
        let geom = Geom::from(
            &points
                .mask(sea)
                .create(vm)
                .context(self.grid.as_ref().unwrap_or(&self.state).display())?,
        );
        let target = vm.agree(self.read_target(&cells, &geom, &mut warnings))?;
        let increments = self.learn(vm, &state)?.increments(&geom, &state, &target)?;

        let mut outputs = coordinate_outputs(&coordinates);
        outputs.extend(increment_outputs(&increments, weight));
        let mut schema = header("Sea-ice analysis increments of one step");
        schema.set("step", self.step.to_string()).set("window", self.window.to_string());
        let mut writers = vec![cells.write(vm, &self.increments, schema, &outputs)?];
        if let Some(path) = &self.corrected {
            let mut corrected = state.clone();
            increments.apply(&mut corrected, 1.0)?;
            let change = corrected.change_since(&state)?;
            shift_temperatures(&mut corrected, zero_celsius);
            let mut outputs = coordinate_outputs(&coordinates);
            let scale = if zero_celsius == 0.0 { "degC" } else { "K" };
            outputs.extend(state_outputs(
                &corrected,
                |variable| variable.description()[0].to_owned(),
                scale,
            ));
            outputs.extend(state_outputs(&change, Variable::export_name, "K"));
            outputs.push(Output::new("SICEload", "kg m-2", Vec::new(), || corrected.loads()));
            // GEOS takes these two of the skin layer as well, which sea ice leaves alone.
            let zeros = || vec![0.0; cells.owned.len()];
            outputs.extend(
                [("DEL_SI", "1e-3"), ("DEL_HI", "m")]
                    .map(|(name, units)| Output::new(name, units, Vec::new(), zeros)),
            );
            writers.push(cells.write(
                vm,
                path,
                header("Sea ice after the whole analysis increment"),
                &outputs,
            )?);
        }
        commit(vm, writers)?;
        Ok(Outcome { census: increments.census(vm)?, warnings })
    }

    fn check_paths(&self) -> Result<()> {
        let resolved = |path: &Path| {
            path.canonicalize()
                .or_else(|_| std::path::absolute(path))
                .unwrap_or_else(|_| path.to_owned())
        };
        let inputs =
            [&self.state, &self.target].into_iter().chain(&self.grid).chain(&self.statistics);
        let mut taken: Vec<PathBuf> = inputs.map(|path| resolved(path)).collect();
        for output in [&self.increments].into_iter().chain(&self.corrected) {
            if taken.contains(&resolved(output)) {
                bail!(
                    InvalidArgument,
                    "{} is named twice, and writing it would lose the other",
                    output.display()
                );
            }
            taken.push(resolved(output));
        }
        Ok(())
    }

    /// Returns the cells, their longitudes and latitudes, and whether each is sea.
    fn read_grid(&self, vm: &Vm, state: &File) -> Result<(Cells, [Vec<f64>; 2], Vec<bool>)> {
        let separate = self.grid.as_ref().map(File::open).transpose()?;
        let file = separate.as_ref().unwrap_or(state);
        let (cells, variables) = cells_in(vm, state, file)?;
        let coordinates = read_coordinates(file, variables, &cells)?;
        let shape = cells.shape();
        if self.halo > 0
            && (shape.len() < 2
                || shape.iter().rev().take(2).any(|&len| len.div_ceil(2) <= self.halo))
        {
            bail!(
                InvalidArgument,
                "cells of the shape {shape:?} have no room for a halo of {}",
                self.halo
            );
        }
        let is_inner = |&id: &u64| {
            cells
                .index_of(id)
                .iter()
                .zip(&shape)
                .rev()
                .take(2)
                .all(|(at, len)| (self.halo..len - self.halo).contains(at))
        };
        let mut sea: Vec<bool> =
            cells.owned.iter().map(|id| self.halo == 0 || is_inner(id)).collect();
        if let Some(name) = &self.mask {
            let holder = if state.variable(name).is_some() { state } else { file };
            // A mask with depths, such as MITgcm's, has the surface first.
            let mask = cells.read_record(holder, holder.require(name)?, Some(0))?;
            sea.iter_mut().zip(mask).for_each(|(sea, mask)| *sea &= mask > 0.0);
        }
        Ok((cells, coordinates, sea))
    }

    fn read_target(
        &self,
        cells: &Cells,
        geom: &Geom,
        warnings: &mut Vec<String>,
    ) -> Result<Target> {
        let file = &File::open(&self.target)?;
        let read = |variable| cells.read_record(file, variable, self.target_record);
        let [load, area, ice, snow] =
            ["SICEload", "SIarea", "SIheff", "SIhsnow"].map(|name| find(file, &[name]));
        let [load, area, ice, snow] =
            [load, area, ice, snow].map(|variable| variable.map(read).transpose());
        let (load, area, ice, snow) = (load?, area?, ice?, snow?);
        if let Some(variables) = coordinate_variables(file) {
            let [longitudes, latitudes] = read_coordinates(file, variables, cells)?;
            check_places(geom, &longitudes, &latitudes).context(self.target.display())?;
        }
        if load.is_some() && self.target_densities.is_some() {
            warnings.push(format!(
                "the densities are not used, since {} gives the load itself",
                self.target.display()
            ));
        } else if load.is_none() && ice.is_some() && snow.is_none() {
            warnings.push(format!(
                "{} has no SIhsnow, so the target has no snow",
                self.target.display()
            ));
        }
        let at = |values: &Option<Vec<f64>>, cell: usize| {
            values.as_ref().map_or(0.0, |values| values[cell])
        };
        let totals = (0..cells.owned.len()).map(|cell| Totals {
            area: at(&area, cell),
            ice: at(&ice, cell),
            snow: at(&snow, cell),
        });
        let densities = self.target_densities.unwrap_or(Target::ECCO_DENSITIES);
        match load {
            Some(load) => Ok(Target::load(load).shaped_by(totals.collect())),
            None if !densities.iter().all(|&density| density > 0.0) => {
                bail!(InvalidArgument, "the densities {densities:?} must be positive")
            }
            None if ice.is_some() => Ok(Target::totals(totals.collect(), densities)),
            None => bail!(NotFound, "{} has neither SICEload nor SIheff", self.target.display()),
        }
    }

    /// Returns the analysis, with the statistics of every time in the files of the long run.
    fn learn(&self, vm: &Vm, like: &IceState) -> Result<Analysis> {
        if self.statistics.is_empty() {
            return Ok(self.analysis.clone());
        }
        let mut statistics = Statistics::new(like.layout());
        for path in &self.statistics {
            let (file, grid) = vm.agree(File::open(path).and_then(|file| {
                Ok((file, File::open(self.grid.as_ref().unwrap_or(&self.state))?))
            }))?;
            let (cells, _) =
                vm.agree(cells_in(vm, &file, &file).or_else(|_| cells_in(vm, &file, &grid)))?;
            let stored = vm.agree(Stored::state(&file, &cells))?;
            vm.agree(require(&file, &Variable::Area.description()[..2]))?;
            for record in 0..stored.times.first().map_or(1, |time| time.len) {
                let mut state = vm.agree(stored.read(&cells, Some(record)))?;
                let zero_celsius = stored.zero_celsius(vm, &state)?;
                shift_temperatures(&mut state, -zero_celsius);
                statistics.add(&state).context(path.display())?;
            }
        }
        Ok(self.analysis.clone().statistics(statistics.combined(vm)?))
    }
}

/// Returns the cells of the ice in `state`, which the coordinates in `grid` mark out, and those.
fn cells_in<'a>(vm: &Vm, state: &File, grid: &'a File) -> Result<(Cells, [&'a nc::Variable; 2])> {
    let ice = require(state, &Variable::IceVolume.description()[..2])?;
    let [x, y] = coordinate_variables(grid).ok_or_else(|| {
        error!(
            NotFound,
            "{} has no longitudes and latitudes, such as XC and YC; name a grid file",
            grid.path().display()
        )
    })?;
    let rank = if x.dimensions == y.dimensions { x.rank() } else { 2 };
    state.check_size(ice)?;
    if ice.rank() <= rank || ice.value_count() == 0 {
        return Err(state
            .invalid(ice, "it needs values, and a dimension of categories in front of the cells"));
    }
    let dimensions = ice.dimensions[ice.rank() - rank..].to_vec();
    let count = dimensions.iter().map(|dimension| dimension.len as u64).product::<u64>();
    let [first, end] =
        [vm.pet(), vm.pet() + 1].map(|pet| count * pet as u64 / vm.pet_count() as u64);
    Ok((Cells { dimensions, owned: (first..end).collect() }, [x, y]))
}
