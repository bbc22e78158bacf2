//! A component that reads a netCDF time series, and interpolates it linearly in time.

use esmf_core::component::Context;
use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::io::nc::{File, Variable};
use esmf_core::io::{Corners, GridFile};
use esmf_core::{Result, ResultExt, bail};
use esmf_time::{CfUnits, Time, TimeInterval};
use indexmap::IndexMap;
use serde::Deserialize;

use crate::driver::{Model, Setup};
use crate::mapping::zip_with;
use crate::places;

/// Exports variables of a file on the file's own grid. After each step they hold the values for
/// the end of that step.
pub struct Data {
    file: File,
    /// For each cell of this PET, its position among the file's cells.
    positions: Vec<usize>,
    /// The trailing dimensions, which span the grid.
    grid_shape: Vec<usize>,
    streams: Vec<Stream>,
    beyond: Beyond,
    /// What stands for a missing value, if anything may.
    filler: Option<f64>,
}

struct Stream {
    variable: Variable,
    conversion: Conversion,
    export: Field<f64>,
    /// Empty for a variable that does not depend on time.
    times: Vec<Time>,
    /// The records last read.
    loaded: Vec<(usize, Vec<f64>)>,
}

/// What happens before the first record and after the last.
#[derive(Clone, Copy)]
enum Beyond {
    Refuse,
    Hold,
    Repeat(TimeInterval),
}

#[derive(Deserialize)]
#[serde(
    untagged,
    expecting = "a list of variables, or a map from each export to a variable or to {variable, scale, offset, units}"
)]
enum Fields {
    Same(Vec<String>),
    Renamed(IndexMap<String, Source>),
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Source {
    Plain(String),
    Converted(Conversion),
}

/// An export is `scale * variable + offset`.
#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
struct Conversion {
    variable: String,
    scale: Option<f64>,
    offset: Option<f64>,
    units: Option<String>,
}

impl Data {
    /// Builds the component from its options. Collective.
    pub fn new(setup: &Setup) -> Result<Self> {
        let (vm, path) = (setup.vm(), setup.path("file")?);
        let file = vm.agree(File::open(&path)).context(setup.place("file"))?;
        let plain = |variable: String| Conversion { variable, ..Conversion::default() };
        let names: Vec<(String, Conversion)> =
            match setup.options().require("fields")?.deserialize()? {
                Fields::Same(names) => {
                    names.into_iter().map(|name| (name.clone(), plain(name))).collect()
                }
                Fields::Renamed(sources) => (sources.into_iter())
                    .map(|(export, source)| match source {
                        Source::Plain(variable) => (export, plain(variable)),
                        Source::Converted(conversion) => (export, conversion),
                    })
                    .collect(),
            };
        let Some((_, Conversion { variable: first, .. })) = names.first() else {
            bail!(InvalidData, "{}: `fields` is empty", setup.place("fields"))
        };
        names
            .iter()
            .try_for_each(|(_, source)| file.require(&source.variable).map(drop))
            .context(setup.place("fields"))?;
        let (masks, filler) = match setup.options().node("missing") {
            Some(node) if node.as_str()? == "mask" => (true, Some(0.0)),
            Some(node) => (
                false,
                Some(node.as_f64().map_err(|_| node.error("write `mask`, or a number to use"))?),
            ),
            None => (false, None),
        };
        let beyond = match (
            setup.option("hold")?.unwrap_or(false),
            setup.option::<TimeInterval>("cycle")?,
        ) {
            (false, None) => Beyond::Refuse,
            (true, None) => Beyond::Hold,
            (false, Some(period)) => Beyond::Repeat(period),
            (true, Some(_)) => {
                bail!(InvalidData, "{}: give `hold` or `cycle`, not both", setup.place("cycle"))
            }
        };

        let reader = GridFile::new(&path).variable(first);
        let reader = if masks { reader.mask_where_missing(first) } else { reader };
        // Without corners the data can still be interpolated, though not conserved.
        let read = reader
            .clone()
            .corners(Corners::Infer)
            .read(vm)
            .or_else(|_| reader.corners(Corners::Skip).read(vm))?;
        let cells = read.geom();
        let mut data = Self {
            positions: cells
                .distgrid()
                .owned_ids()
                .map(|id| read.file_index(id) as usize)
                .collect(),
            grid_shape: read.file_shape().into_iter().rev().collect(),
            streams: Vec::new(),
            file,
            beyond,
            filler,
        };
        let horizontal: Vec<&str> = read.dimensions().iter().rev().map(String::as_str).collect();
        for (export, conversion) in names {
            let variable = data.file.require(&conversion.variable)?.clone();
            if horizontal.len() != data.grid_shape.len()
                || !variable.dimension_names().ends_with(&horizontal)
            {
                let what = format!(
                    "its last dimensions must be those of the file's grid, ({})",
                    horizontal.join(", ")
                );
                return Err(data.file.invalid(&variable, what));
            }
            let stream = data.stream(setup, cells, &export, variable, conversion)?;
            data.streams.push(stream);
        }
        vm.agree(data.export(setup.start_time()))?;
        Ok(data)
    }

    fn stream(
        &self,
        setup: &Setup,
        cells: &Geom,
        export: &str,
        variable: Variable,
        conversion: Conversion,
    ) -> Result<Stream> {
        let outer = variable.rank() - self.grid_shape.len();
        let is_time = |axis: &&Variable| {
            outer > 0
                && axis.dimension_names() == variable.dimension_names()[..1]
                && axis.text("units").is_some_and(|units| units.contains(" since "))
        };
        let axis = self
            .file
            .variable(variable.dimension_names()[0])
            .filter(is_time)
            .or_else(|| self.file.variables().find(is_time));
        if axis.is_none() && outer > 0 && variable.dimension_names()[0].eq_ignore_ascii_case("time")
        {
            return Err(self
                .file
                .invalid(&variable, "its time axis needs units such as `days since 2000-01-01`"));
        }
        let times =
            axis.map(|axis| self.times(axis, setup.start_time())).transpose()?.unwrap_or_default();
        if let (Some(&first), Some(&last)) = (times.first(), times.last()) {
            let (start, stop, path) =
                (setup.start_time(), setup.stop_time(), self.file.path().display());
            match self.beyond {
                Beyond::Refuse if start < first || stop > last => bail!(
                    OutOfRange,
                    "{}: {path} covers {first} to {last}, but the run goes from {start} to {stop}; add `hold: true`, or `cycle: P1Y` for a climatology",
                    setup.place("file")
                ),
                Beyond::Repeat(period) if first.checked_add(period)? <= last => {
                    bail!(
                        OutOfRange,
                        "{}: the cycle must be longer than the records, from {first} to {last}",
                        setup.place("cycle")
                    )
                }
                _ => {}
            }
        }
        let levels: Vec<usize> = variable.shape()[usize::from(axis.is_some())..outer]
            .iter()
            .rev()
            .copied()
            .filter(|&length| length > 1)
            .collect();
        let field = Field::builder(export, cells).ungridded(&levels).create()?;
        let export = setup.export_field(
            field,
            conversion.units.as_deref().or(variable.text("units")).unwrap_or(""),
        )?;
        Ok(Stream { variable, conversion, export, times, loaded: Vec::new() })
    }

    /// Returns the dates of the records, on the calendar of `start`.
    fn times(&self, axis: &Variable, start: Time) -> Result<Vec<Time>> {
        let invalid = |cause: esmf_time::Error| self.file.invalid(axis, cause);
        let units = CfUnits::parse(axis.text("units").unwrap_or(""), axis.text("calendar"))
            .map_err(invalid)?;
        let date = |value| units.decode(value)?.same_date_on(start.calendar());
        let values = self.file.read_unpacked(axis, &[0], &axis.shape())?;
        let times = values.into_iter().map(date).collect::<Result<Vec<_>, _>>().map_err(invalid)?;
        if times.is_empty() || !times.is_sorted_by(|earlier, later| earlier < later) {
            return Err(self
                .file
                .invalid(axis, "it must have times, each later than the one before"));
        }
        Ok(times)
    }

    /// Reads this PET's cells of a record, level by level.
    fn read(&self, stream: &Stream, record: usize) -> Result<Vec<f64>> {
        let (Some(first), Some(last)) = (self.positions.iter().min(), self.positions.iter().max())
        else {
            return Ok(Vec::new());
        };
        let (mut start, mut count) = (vec![0; stream.variable.rank()], stream.variable.shape());
        let (slowest, row) =
            (count.len() - self.grid_shape.len(), self.grid_shape[1..].iter().product::<usize>());
        (start[slowest], count[slowest]) = (first / row, last / row + 1 - first / row);
        if !stream.times.is_empty() {
            (start[0], count[0]) = (record, 1);
        }
        let slab = self.file.read_unpacked(&stream.variable, &start, &count)?;
        let own = |level: &[f64]| {
            self.positions
                .iter()
                .map(|position| level[position - start[slowest] * row])
                .collect::<Vec<_>>()
        };
        let values = slab.chunks(count[slowest] * row).flat_map(own);
        let Conversion { scale, offset, .. } = stream.conversion;
        let values = values.map(|value| value * scale.unwrap_or(1.0) + offset.unwrap_or(0.0));
        Ok(values.map(|value| self.filler.filter(|_| value.is_nan()).unwrap_or(value)).collect())
    }

    fn export(&mut self, time: Time) -> Result<()> {
        for position in 0..self.streams.len() {
            let (records, weight) = bracket(&self.streams[position].times, self.beyond, time)?;
            let mut old = std::mem::take(&mut self.streams[position].loaded);
            let stream = &self.streams[position];
            let mut load = |record: usize| match old.iter().position(|loaded| loaded.0 == record) {
                Some(found) => Ok(old.swap_remove(found)),
                None => self.read(stream, record).map(|values| (record, values)),
            };
            let loaded = vec![load(records[0])?, load(records[1])?];
            let values = zip_with(&loaded[0].1, &loaded[1].1, |before, after| {
                if weight == 0.0 { before } else { before + weight * (after - before) }
            });
            if let Some(at) = values.iter().position(|value| value.is_nan()) {
                let (name, cell) = (
                    stream.export.name(),
                    places::describe(stream.export.geom(), at % self.positions.len()),
                );
                let what = format!(
                    "`{name}` would be NaN in {cell} at {time}; say `missing: mask`, or give `missing` a number"
                );
                return Err(self.file.invalid(&stream.variable, what));
            }
            stream.export.assign(&values)?;
            self.streams[position].loaded = loaded;
        }
        Ok(())
    }
}

/// Returns the records on either side of `time`, and the weight of the second.
fn bracket(times: &[Time], beyond: Beyond, time: Time) -> Result<([usize; 2], f64)> {
    let Some(&first) = times.first() else { return Ok(([0, 0], 0.0)) };
    let count = times.len() as i64;
    // Records are numbered on through the cycles.
    let (nth, mut before): (Box<dyn Fn(i64) -> Result<Time>>, i64) = match beyond {
        Beyond::Repeat(period) => {
            let cycles = time.checked_since(first)?.as_seconds()?
                / first.checked_add(period)?.checked_since(first)?.as_seconds()?;
            let nth = move |n: i64| {
                Ok(times[n.rem_euclid(count) as usize]
                    .checked_add(period.checked_mul(n.div_euclid(count))?)?)
            };
            (Box::new(nth), (cycles * count as f64) as i64)
        }
        _ if time <= first => return Ok(([0, 0], 0.0)),
        _ if time >= times[times.len() - 1] => return Ok(([times.len() - 1; 2], 0.0)),
        _ => (
            Box::new(|n| Ok(times[n as usize])),
            times.partition_point(|&record| record <= time) as i64 - 1,
        ),
    };
    while nth(before)? > time {
        before -= 1;
    }
    while nth(before + 1)? <= time {
        before += 1;
    }
    let weight = time
        .checked_since(nth(before)?)?
        .checked_ratio(nth(before + 1)?.checked_since(nth(before)?)?)?;
    Ok(([before, before + 1].map(|n| n.rem_euclid(count) as usize), weight))
}

impl Model for Data {
    fn run(&mut self, cx: &Context) -> Result<()> {
        self.export(cx.clock().next_time()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_climatology_wraps_round_the_year_and_a_held_series_does_not() {
        let times = ["1990-01-11", "1990-07-01", "1990-12-22"].map(|date| date.parse().unwrap());
        let at = |beyond, date: &str| bracket(&times, beyond, date.parse().unwrap()).unwrap();
        let yearly = Beyond::Repeat(TimeInterval::years(1));
        assert_eq!(at(yearly, "2031-01-01"), ([2, 0], 0.5));
        assert_eq!(at(yearly, "1850-07-01"), ([1, 2], 0.0));
        assert_eq!(at(Beyond::Hold, "2031-01-01"), ([2, 2], 0.0));
    }
}
