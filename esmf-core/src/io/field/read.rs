//! Reads side by side: each PET its own slab.

use std::ops::Range;

use esmf_time::{CfUnits, Time};

use super::coordinates::Coordinates;
use super::slabs::{Sheet, Slabs, sheets, stretches};
use super::{FieldFile, Items};
use crate::array::{Access, AnyArray, Element, with_element};
use crate::distribution::{shape_text, unravel};
use crate::geometry::{CoordinateSystem, Geom};
use crate::io::nc::{File, Number, Packing, Value, Variable};
use crate::{Result, ResultExt, bail, error, info};

/// Attributes that describe the file's encoding, and not the values once read.
const ENCODING: [&str; 11] = [
    "_FillValue",
    "missing_value",
    "scale_factor",
    "add_offset",
    "_Unsigned",
    "valid_range",
    "valid_min",
    "valid_max",
    "coordinates",
    "grid_mapping",
    "cell_measures",
];

pub(super) fn read(options: &FieldFile, items: &Items) -> Result<()> {
    let vm = items[0].0.vm();
    let files: Vec<File> = vm.agree(options.paths(&items[0].0).iter().map(File::open).collect())?;
    let mut loaded = Vec::new();
    for (array, geom) in items {
        let doing =
            |file: &File| format!("cannot read `{}` from {}", array.name(), file.path().display());
        let sheets = sheets(array, options.has_file_a_tile()).with_context(|| doing(&files[0]))?;
        let find = |(file, sheet)| {
            Source::find(options, file, sheet, array, geom.as_ref()).with_context(|| doing(file))
        };
        let sources: Vec<Source> = vm.agree(files.iter().zip(&sheets).map(find).collect())?;
        let slabs = Slabs::new(array)?;
        let slab: AnyArray = with_element!(array.kind(), T => {
            let slab = slabs.array::<T>(array)?;
            let load = |source: &Source| source.load(options, array, &slabs.shares[vm.pet()], &mut slab.values_mut()?);
            vm.agree(sources.iter().try_for_each(load))?;
            slab.into()
        });
        loaded.push((slab, sources[0].variable.attributes.clone()));
    }
    let is_free = |(array, _): &(AnyArray, _)| array.lease(None, Access::Write).map(drop);
    vm.agree(items.iter().try_for_each(is_free)).context(options.cannot("read"))?;
    for ((array, _), (slab, attributes)) in items.iter().zip(loaded) {
        Slabs::copy(&slab, array)?;
        for (name, value) in attributes.iter().filter(|(name, _)| !ENCODING.contains(name)) {
            let key = options.attribute_key(name);
            if !array.info().contains(&key) {
                array.info().set(&key, entry(value))?;
            }
        }
    }
    Ok(())
}

fn entry(value: &Value) -> info::Value {
    let mut items: Vec<info::Value> = match value {
        Value::Text(text) => vec![text.as_str().into()],
        Value::Strings(texts) => texts.iter().map(|text| text.as_str().into()).collect(),
        Value::Numbers(stored, _) if stored.is_float() => {
            value.to_f64s().into_iter().map(Into::into).collect()
        }
        Value::Numbers(..) => {
            value.to_f64s().into_iter().map(|whole| (whole as i64).into()).collect()
        }
    };
    if items.len() == 1 { items.remove(0) } else { info::Value::List(items) }
}

/// Returns the units and the values of a time coordinate.
pub(super) fn time_axis(file: &File, name: &str) -> Result<(CfUnits, Vec<f64>)> {
    let variable = file.require(name)?;
    let units =
        CfUnits::parse(variable.text("units").unwrap_or_default(), variable.text("calendar"));
    file.check_size(variable)?;
    let labels = file.read_unpacked(variable, &vec![0; variable.rank()], &variable.shape())?;
    Ok((units.with_context(|| format!("variable `{name}`"))?, labels))
}

pub(super) fn record_at(units: CfUnits, labels: &[f64], time: Time) -> Option<usize> {
    let wanted = units.encode(time).ok()?;
    let is_it = |&label: &f64| {
        label == wanted
            || units.decode(label).and_then(|found| units.encode(found)).is_ok_and(|x| x == wanted)
    };
    labels.iter().rposition(is_it)
}

/// A variable, and what each of its dimensions stands for.
struct Source<'a> {
    file: &'a File,
    variable: &'a Variable,
    sheet: &'a Sheet,
    /// The dimension of time, and the record.
    record: Option<(usize, usize)>,
    /// The dimension of each of the array's ungridded ones that has several indices, fastest first.
    levels: Vec<usize>,
    /// The dimensions of the points, slowest first.
    points: Vec<usize>,
}

impl<'a> Source<'a> {
    fn find(
        options: &FieldFile,
        file: &'a File,
        sheet: &'a Sheet,
        array: &AnyArray,
        geom: Option<&Geom>,
    ) -> Result<Self> {
        let name = options.variable_of(array);
        let hint = || crate::did_you_mean(name, file.variables().map(|variable| &variable.name));
        let variable = file
            .variable(name)
            .ok_or_else(|| error!(NotFound, "it has no variable `{name}`{}", hint()))?;
        let record = choose_record(options, file, variable)?.map(|record| (0, record));
        // Dimensions of one index say nothing, and writers differ in which they keep.
        let shape = variable.shape();
        let long: Vec<usize> =
            (usize::from(record.is_some())..shape.len()).filter(|&d| shape[d] != 1).collect();
        let lens = |dimensions: &[usize]| dimensions.iter().map(|&d| shape[d]).collect::<Vec<_>>();
        let squeezed =
            |shape: &[usize]| shape.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>();
        let (own_points, own_levels) = (squeezed(&sheet.shape), squeezed(array.ungridded_shape()));
        let fits = |(levels, points): &(Vec<usize>, Vec<usize>)| {
            let (found, count) = (
                lens(points),
                lens(points).iter().fold(1u64, |n, &len| n.saturating_mul(len as u64)),
            );
            let is_flat = (found.len() == 1 || own_points.len() == 1)
                && count == sheet.positions.end - sheet.positions.start;
            lens(levels) == own_levels && (found == own_points || is_flat)
        };
        let (slow, fast) = long.split_at(own_levels.len().min(long.len()));
        let levels_slowest = (slow.iter().rev().copied().collect(), fast.to_vec());
        let Some((levels, points)) =
            [levels_slowest].into_iter().chain(as_in_memory(array, &long)).find(fits)
        else {
            let own: Vec<usize> =
                array.ungridded_shape().iter().rev().chain(&sheet.shape).copied().collect();
            let (dimensions, found) = (variable.dimension_names().join(", "), shape_text(&shape));
            bail!(
                Mismatch,
                "`{name}` is {found} on ({dimensions}), where {} is needed",
                shape_text(&own)
            );
        };
        let source = Self { file, variable, sheet, record, levels, points };
        geom.map_or(Ok(()), |geom| source.check_axes(array, geom))?;
        Ok(source)
    }

    /// Refuses a file whose rows run the other way or whose longitudes start elsewhere, since
    /// nothing else would show it.
    fn check_axes(&self, array: &AnyArray, geom: &Geom) -> Result<()> {
        /// Allows for coordinates that were rounded to two decimals \[°\].
        const SAME_PLACE: f64 = 0.01;
        let axes = Coordinates::axes_of(array, geom)
            .filter(|_| geom.coordinate_system() != CoordinateSystem::Cartesian);
        for ((d, ours), &dimension) in
            axes.iter().flatten().filter(|axis| axis.1.len() > 1).zip(self.points.iter().rev())
        {
            let in_degrees = |v: &&Variable| {
                v.shape() == [ours.len()]
                    && v.text("units").is_some_and(|u| u.starts_with("degree"))
            };
            let Some(axis) =
                self.file.variable(&self.variable.dimensions[dimension].name).filter(in_degrees)
            else {
                continue;
            };
            let theirs = self.file.read_unpacked(axis, &[0], &[ours.len()])?;
            let apart = |a: f64, b: f64| {
                if *d == 0 { (a - b + 180.0).rem_euclid(360.0) - 180.0 } else { a - b }
            };
            if let Some(k) = (0..ours.len()).find(|&k| apart(ours[k], theirs[k]).abs() > SAME_PLACE)
            {
                bail!(
                    Mismatch,
                    "its `{}` is {}° at index {k}, where the field has {}°; take the grid from the file, and regrid",
                    axis.name,
                    theirs[k],
                    ours[k]
                );
            }
        }
        Ok(())
    }

    fn load<T: Element + Number>(
        &self,
        options: &FieldFile,
        array: &AnyArray,
        share: &Range<u64>,
        slab: &mut [T],
    ) -> Result<()> {
        let (shape, info) = (self.variable.shape(), array.info());
        let lens = |dimensions: &[usize]| dimensions.iter().map(|&d| shape[d]).collect::<Vec<_>>();
        let packing = Packing::of(self.variable).without_valid_range();
        let keeps_packed = ["scale_factor", "add_offset"]
            .iter()
            .any(|name| info.contains(&options.attribute_key(name)));
        let is_raw = keeps_packed
            || (T::KIND.is_integer() && !self.variable.stored.is_float() && !packing.is_scaled());
        let mark = info.get_optional::<f64>(&options.attribute_key("_FillValue"))?;
        for stretch in stretches(share, &self.sheet.positions, &lens(&self.points)) {
            for (level, values) in slab.chunks_mut((share.end - share.start) as usize).enumerate() {
                let (mut start, mut count) = (vec![0; shape.len()], vec![1; shape.len()]);
                let levels =
                    self.levels.iter().copied().zip(unravel(level as u64, &lens(&self.levels)));
                levels.chain(self.record).for_each(|(d, index)| start[d] = index);
                for (k, &d) in self.points.iter().enumerate() {
                    (start[d], count[d]) = (stretch.start[k], stretch.count[k]);
                }
                let values = &mut values[stretch.values.clone()];
                if is_raw {
                    self.file.read_into(self.variable, &start, &count, values)?;
                    continue;
                }
                let mut reals = self.file.read::<f64>(self.variable, &start, &count)?;
                packing.unpack(&mut reals);
                for (value, real) in values.iter_mut().zip(reals) {
                    let real = mark.filter(|_| real.is_nan()).unwrap_or(real);
                    *value = real.convert();
                    if T::KIND.is_integer()
                        && (real.is_nan() || (Element::convert::<f64>(*value) - real).abs() > 0.5)
                    {
                        let what =
                            format!("it has a value that is missing or too large for {}", T::KIND);
                        return Err(self.file.invalid(self.variable, what));
                    }
                }
            }
        }
        Ok(())
    }
}

/// Splits a variable's `long` dimensions as an array with its levels first or between has them in
/// memory, which is how ESMF writes it.
fn as_in_memory(array: &AnyArray, long: &[usize]) -> Option<(Vec<usize>, Vec<usize>)> {
    let (gridded, order) = (array.gridded_axes(), array.axis_order());
    (order.len() == long.len() && order.iter().filter(|&&axis| axis < gridded).is_sorted())
        .then_some(())?;
    let dimensions = || long.iter().rev().zip(order);
    let levels = dimensions().filter(|(_, axis)| **axis >= gridded).map(|(d, _)| *d).collect();
    Some((
        levels,
        dimensions().rev().filter(|(_, axis)| **axis < gridded).map(|(d, _)| *d).collect(),
    ))
}

fn choose_record(options: &FieldFile, file: &File, variable: &Variable) -> Result<Option<usize>> {
    let is_time = |dimension: &&crate::io::nc::Dimension| {
        let counts_time = file
            .variable(&dimension.name)
            .and_then(|axis| axis.text("units"))
            .is_some_and(|u| u.contains(" since "));
        dimension.unlimited || counts_time || dimension.name.eq_ignore_ascii_case("time")
    };
    let (name, chosen) = (&variable.name, options.time_slice.is_some() || options.time.is_some());
    let Some(time) =
        variable.dimensions.first().filter(is_time).filter(|_| chosen || variable.rank() > 1)
    else {
        if chosen {
            bail!(Mismatch, "`{name}` has no time dimension to choose a record of");
        }
        return Ok(None);
    };
    let mut record = options.time_slice;
    if let Some(wanted) = options.time {
        let (units, labels) = time_axis(file, &time.name)?;
        let found = record_at(units, &labels, wanted)
            .filter(|&found| record.is_none_or(|record| record == found));
        record = Some(found.ok_or_else(|| error!(NotFound, "it has no such record for {wanted}"))?);
    }
    match record {
        Some(record) if record >= time.len => bail!(
            OutOfRange,
            "`{name}` has {} records, from 0, and so no record {record}",
            time.len
        ),
        None if time.len != 1 => bail!(
            InvalidArgument,
            "`{name}` has {} records; choose one with `time_slice` or `time`",
            time.len
        ),
        _ => Ok(record.or(Some(0))),
    }
}
