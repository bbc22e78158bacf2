//! Decides, on the PET that writes, what a call adds to a file's header and which record it fills.

use std::path::Path;

use esmf_time::{CfUnits, Unit};

use super::coordinates::Coordinates;
use super::slabs::kept_dimensions;
use super::{FieldFile, FileStatus};
use crate::array::{AnyArray, TypeKind};
use crate::distribution::shape_text;
use crate::info::{self, Info};
use crate::io::nc::{Attributes, File, Format, Schema, Type, Value};
use crate::{Result, ResultExt, bail};

pub(super) const TIME: &str = "time";
const CHECKSUM: &str = "geometry_checksum";

/// A coordinate variable that is new, and so must be written.
pub(super) struct NewCoordinate {
    /// The first item that has it.
    pub item: usize,
    pub dimension: usize,
    pub name: String,
    pub bounds: Option<String>,
}

/// The changes to one file.
pub(super) struct Header {
    /// The header of the file as it is, if it is added to.
    pub old: Option<Schema>,
    pub additions: Schema,
    pub new_coordinates: Vec<NewCoordinate>,
    /// The number of records that the file has.
    pub records: usize,
    /// The record to fill, and its time coordinate.
    pub record: Option<usize>,
    pub label: Option<f64>,
    /// The level of compression of new variables, or 0.
    deflate: u8,
}

/// Refuses a level of compression that does not exist, or that a container cannot apply.
fn check_deflate(level: u8, format: Option<Format>) -> Result<()> {
    match format {
        _ if level > 9 => bail!(OutOfRange, "the levels of compression are 1 to 9, not {level}"),
        Some(plain @ (Format::Classic | Format::Offset64 | Format::Data64)) if level > 0 => {
            bail!(Unsupported, "only netCDF-4 is compressed, and its format is {plain:?}")
        }
        _ => Ok(()),
    }
}

impl Header {
    pub fn new(options: &FieldFile, path: &Path, names: &[&str]) -> Result<Self> {
        let old = match (options.status, path.exists()) {
            (FileStatus::New, true) => bail!(AlreadyExists, "it exists, but its status is `New`"),
            (FileStatus::Old, false) => {
                bail!(FileWrite, "it does not exist, but its status is `Old`")
            }
            (FileStatus::Replace, _) | (_, false) => None,
            _ => Some(
                File::open(path).context("it exists, and only the status `Replace` discards it")?,
            ),
        };
        if let Some((old, format)) =
            old.as_ref().zip(options.format).filter(|(old, new)| old.format() != *new)
        {
            bail!(Mismatch, "it exists as {:?}, not as {format:?}", old.format());
        }
        check_deflate(options.deflate, old.as_ref().map(File::format).or(options.format))?;
        let records = old.as_ref().and_then(|old| old.dimension(TIME)).map_or(0, |time| time.len);
        let mut header = Self {
            old: old.as_ref().map(|old| old.schema().clone()),
            deflate: options.deflate,
            additions: Schema::new(),
            new_coordinates: Vec::new(),
            records,
            record: options.time_slice,
            label: None,
        };
        if old.is_none() {
            header.additions.set("Conventions", "CF-1.8");
        }
        if let Some(info) = &options.global_attributes {
            let mut attributes = Attributes::default();
            copy_attributes(info, None, &mut attributes);
            for (name, value) in attributes.iter() {
                if old.as_ref().is_none_or(|old| old.attributes().get(name) != Some(value)) {
                    header.additions.set(name, value.clone());
                }
            }
        }
        header.choose_record(options, old.as_ref(), names)?;
        Ok(header)
    }

    fn choose_record(
        &mut self,
        options: &FieldFile,
        old: Option<&File>,
        names: &[&str],
    ) -> Result<()> {
        /// Skipped records are filled with missing values, so a slip must not fill the disk.
        const MOST_SKIPPED: usize = 1000;
        let has_time = |name: &&str| {
            old.and_then(|old| old.variable(name))
                .is_some_and(|v| v.dimension_names().first() == Some(&TIME))
        };
        if options.time.is_none() && self.record.is_none() && !names.iter().any(has_time) {
            return Ok(());
        }
        if old.and_then(|old| old.dimension(TIME)).is_none() {
            self.additions.add_unlimited_dimension(TIME);
        }
        if let Some(time) = options.time {
            let (units, labels) = match old.filter(|old| old.variable(TIME).is_some()) {
                Some(old) => super::read::time_axis(old, TIME)?,
                None => {
                    let units = CfUnits::new(Unit::Day, time)?;
                    let variable = self.declare(TIME, Type::F64, &[TIME.into()])?;
                    variable
                        .set("standard_name", TIME)
                        .set("units", units.to_string())
                        .set("calendar", units.calendar_name());
                    (units, Vec::new())
                }
            };
            self.label = Some(units.encode(time)?);
            self.record = self.record.or(super::read::record_at(units, &labels, time));
            if let (None, Some(last)) =
                (self.record, labels.last().filter(|&&last| Some(last) > self.label))
            {
                bail!(
                    InvalidArgument,
                    "it reaches {} already, and has no record for {time}",
                    units.decode(*last)?
                );
            }
        }
        let (record, records) = (*self.record.get_or_insert(self.records), self.records);
        if record > records + MOST_SKIPPED {
            bail!(
                OutOfRange,
                "it has {records} records, and record {record} would skip more than {MOST_SKIPPED}"
            );
        }
        if record + 1 < records && !options.overwrite && names.iter().any(has_time) {
            bail!(AlreadyExists, "it has record {record} already; `overwrite` replaces it");
        }
        Ok(())
    }

    fn schemas(&self) -> impl Iterator<Item = &Schema> {
        self.old.iter().chain([&self.additions])
    }

    fn variable(&self, name: &str) -> Option<&crate::io::nc::Variable> {
        self.schemas().find_map(|schema| schema.variable(name))
    }

    fn len_of(&self, dimension: &str) -> Option<usize> {
        self.schemas().find_map(|schema| schema.dimension(dimension)).map(|found| found.len)
    }

    /// Adds a variable on dimensions that the old header or the additions have.
    fn declare(
        &mut self,
        name: &str,
        stored: Type,
        dimensions: &[String],
    ) -> Result<&mut Attributes> {
        for dimension in dimensions.iter().filter_map(|name| self.old.as_ref()?.dimension(name)) {
            self.additions.insert_dimension(dimension.clone());
        }
        let names: Vec<&str> = dimensions.iter().map(String::as_str).collect();
        let variable = self.additions.add_variable(name, stored, &names)?;
        variable.deflate = self.deflate;
        Ok(&mut variable.attributes)
    }

    /// Returns a dimension of this length that has no coordinate, and is not among those `taken`.
    fn plain_dimension(&mut self, base: &str, len: usize, taken: &[String]) -> String {
        let suits = |name: &String| {
            self.len_of(name).is_none_or(|found| found == len)
                && self.variable(name).is_none()
                && !taken.contains(name)
        };
        let name =
            suffixes().map(|suffix| format!("{base}{suffix}")).find(suits).unwrap_or_default();
        self.add_dimension(&name, len);
        name
    }

    fn add_dimension(&mut self, name: &str, len: usize) {
        if self.len_of(name).is_none() {
            self.additions.add_dimension(name, len);
        }
    }

    /// Makes room for an item whose points have `shape` in this file.
    pub fn add(
        &mut self,
        options: &FieldFile,
        item: usize,
        array: &AnyArray,
        shape: &[usize],
        place: Option<&Coordinates>,
        names: &[&str],
    ) -> Result<()> {
        let (name, stored) = (names[item], stored_type(array.kind()));
        if names[..item].contains(&name) {
            bail!(AlreadyExists, "two of its variables would be called `{name}`");
        }
        if let Some(old) = self.old.as_ref().and_then(|old| old.variable(name)) {
            let new: Vec<usize> =
                array.ungridded_shape().iter().rev().chain(shape).copied().collect();
            let timed = usize::from(self.record.is_some());
            let is_timed = old.dimension_names().first() == Some(&TIME);
            if old.stored != stored
                || is_timed != self.record.is_some()
                || old.shape()[timed..] != new
            {
                let (was, now) = (old.dimension_names().join(", "), shape_text(&new));
                let time = if timed == 1 { "a record" } else { "no time" };
                bail!(
                    Mismatch,
                    "it has `{name}` as {:?} on ({was}), not as {stored:?} on {now} and {time}",
                    old.stored
                );
            }
            if self.record.is_none() && !options.overwrite {
                bail!(AlreadyExists, "it has `{name}` already; `overwrite` replaces it");
            }
            return Ok(());
        }
        let mut dimensions: Vec<String> = self.record.iter().map(|_| TIME.into()).collect();
        for &len in array.ungridded_shape().iter().rev() {
            let level = self.plain_dimension("level", len, &dimensions);
            dimensions.push(level);
        }
        let (points, auxiliary) = self.add_place(item, array, shape, place, names)?;
        dimensions.extend(points);
        let info = match options.attributes_key.as_str() {
            "" => array.info().clone(),
            key => array.info().get_optional(key)?.unwrap_or_default(),
        };
        let attributes = self.declare(name, stored, &dimensions)?;
        copy_attributes(&info, Some(stored), attributes);
        if !auxiliary.is_empty() {
            attributes.set("coordinates", auxiliary.join(" "));
        }
        Ok(())
    }

    /// Returns the dimensions of an item's points, and its auxiliary coordinates.
    fn add_place(
        &mut self,
        item: usize,
        array: &AnyArray,
        shape: &[usize],
        place: Option<&Coordinates>,
        names: &[&str],
    ) -> Result<(Vec<String>, Vec<String>)> {
        let (kept, axes) = (kept_dimensions(array), place.filter(|place| place.axes.is_some()));
        let mut dimensions: Vec<String> = Vec::new();
        for (position, &len) in shape.iter().enumerate().filter(|_| axes.is_none()) {
            let base = match kept.get(shape.len() - 1 - position) {
                _ if shape.len() == 1 && array.replicas().is_none() => {
                    place.map_or("point", Coordinates::point_name)
                }
                Some(&d) => ["i", "j", "k", "l", "m", "n", "o"][d],
                None => "tile",
            };
            dimensions.push(self.plain_dimension(base, len, &dimensions));
        }
        let Some(place) = place else { return Ok((dimensions, Vec::new())) };
        let named = |suffix: String| {
            place
                .written()
                .into_iter()
                .map(move |d| (d, format!("{}{suffix}", place.describe(d).0)))
        };
        let is_ours = |name: &str| {
            self.variable(name).is_some_and(|found| {
                found.text(CHECKSUM) == Some(&place.checksum)
                    && (axes.is_some() || found.dimension_names() == dimensions)
            })
        };
        let is_free = |name: &str| {
            self.variable(name).is_none() && self.len_of(name).is_none() && !names.contains(&name)
        };
        let suits =
            |all: &Vec<(usize, String)>| all.iter().all(|(_, name)| is_ours(name) || is_free(name));
        let chosen =
            suffixes().map(|suffix| named(suffix).collect()).find(suits).unwrap_or_default();
        for (position, (d, name)) in chosen.iter().enumerate() {
            if self.variable(name).is_some() {
                continue;
            }
            let mut own = dimensions.clone();
            if axes.is_some() {
                self.add_dimension(name, shape[shape.len() - 1 - position]);
                own.push(name.clone());
            }
            let bounds = place.bound_count(*d).map(|count| (format!("{name}_bnds"), count));
            let attributes = self.declare(name, Type::F64, &own)?;
            for (key, text) in
                place.describe(*d).1.iter().copied().chain([(CHECKSUM, &*place.checksum)])
            {
                attributes.set(key, text);
            }
            if let Some((bounds, count)) = &bounds {
                attributes.set("bounds", bounds.as_str());
                own.push(self.plain_dimension("nv", *count, &[]));
                self.declare(bounds, Type::F64, &own)?;
            }
            self.new_coordinates.push(NewCoordinate {
                item,
                dimension: *d,
                name: name.clone(),
                bounds: bounds.map(|b| b.0),
            });
        }
        let chosen = chosen.into_iter().map(|(_, name)| name);
        Ok(if axes.is_some() {
            (chosen.rev().collect(), Vec::new())
        } else {
            (dimensions, chosen.collect())
        })
    }
}

fn suffixes() -> impl Iterator<Item = String> {
    std::iter::once(String::new()).chain((2..).map(|number| format!("_{number}")))
}

pub(super) fn stored_type(kind: TypeKind) -> Type {
    match kind {
        TypeKind::I32 => Type::I32,
        TypeKind::I64 => Type::I64,
        TypeKind::F32 => Type::F32,
        TypeKind::F64 => Type::F64,
    }
}

/// Copies the texts, numbers and lists of those. The marks of missing values take the `stored` type.
fn copy_attributes(info: &Info, stored: Option<Type>, attributes: &mut Attributes) {
    use info::Value::{Bool, F32, F64, I32, I64, List, Map, Null, String};
    for (name, value) in info.entries() {
        let items = if let List(items) = value { items } else { vec![value] };
        let number = |item: &info::Value| match *item {
            I32(number) => Some(f64::from(number)),
            I64(number) if number.unsigned_abs() < 1 << 53 => Some(number as f64),
            F32(number) => Some(number.into()),
            F64(number) => Some(number),
            _ => None,
        };
        let text = |item: &info::Value| match item {
            String(text) => Some(text.clone()),
            Bool(flag) => Some(flag.to_string()),
            Null | List(_) | Map(_) => None,
            other => Some(other.to_string()),
        };
        let is_whole = |item: &info::Value| {
            matches!(item, I32(_) | I64(_))
                && number(item).is_some_and(|n| n == f64::from(n as i32))
        };
        let marks_missing = stored.filter(|_| name == "_FillValue" || name == "missing_value");
        let value = match items.iter().map(number).collect::<Option<Vec<f64>>>() {
            _ if items.is_empty() => None,
            Some(numbers) => {
                Some(match marks_missing.and_then(|stored| Value::number_as(stored, numbers[0])) {
                    Some(mark) => mark,
                    None if items.iter().all(is_whole) => {
                        Value::numbers(&numbers.iter().map(|&n| n as i32).collect::<Vec<_>>())
                    }
                    None if items.iter().all(|item| matches!(item, F32(_))) => {
                        Value::numbers(&numbers.iter().map(|&n| n as f32).collect::<Vec<_>>())
                    }
                    None => Value::numbers(&numbers),
                })
            }
            None => items
                .iter()
                .map(text)
                .collect::<Option<Vec<_>>>()
                .map(|texts| texts.join(" ").into()),
        };
        if let Some(value) = value {
            attributes.set(&name, value);
        }
    }
}
