//! The header of the output: the input's, with the horizontal grid replaced.

use esmf_core::Result;
use esmf_core::geometry::Geom;
use esmf_core::io::nc::{File, Packing, Schema, Type, Value, Variable};

use super::cf_grid::CfGrid;
use super::survey::{Gridded, Survey};

/// Attributes that speak of the old grid, or of the old values' range or storage.
const OUTDATED: [&str; 14] = [
    "_ChunkSizes",
    "CDI_grid_type",
    "CDI_grid_num_LPE",
    "MemoryOrder",
    "actual_range",
    "cell_measures",
    "coordinates",
    "grid_mapping",
    "grid_type",
    "location",
    "location_index_set",
    "mesh",
    "number_of_grid_in_reference",
    "stagger",
];
const PACKING: [&str; 3] = ["scale_factor", "add_offset", "_Unsigned"];
const VALID_RANGE: [&str; 3] = ["valid_range", "valid_min", "valid_max"];
const CATEGORIES: [&str; 3] = ["flag_values", "flag_masks", "flag_meanings"];

/// What regridding does to the values of one variable.
pub struct Effect {
    /// Each result is one of the input's values.
    pub keeps_values: bool,
    /// Each result lies within their range.
    pub keeps_range: bool,
    pub method: String,
    pub standard_name: Option<String>,
}

/// The output's header, while it is being put together.
pub struct Header {
    pub schema: Schema,
    pub grid: CfGrid,
    deflate: u8,
}

impl Header {
    /// Starts with the global attributes, the target and the variables that are copied.
    pub fn new(file: &File, survey: &Survey, target: &Geom, deflate: u8) -> Result<Self> {
        let mut schema = Schema::new();
        let is_about_grid =
            |name: &str| name.starts_with("geospatial_l") || name.starts_with("geospatial_bounds");
        for (name, value) in file.attributes().iter().filter(|(name, _)| !is_about_grid(name)) {
            schema.set(name, value.clone());
        }
        let conventions = file.attributes().text("Conventions").unwrap_or_default();
        if !conventions.contains("CF-") || conventions.contains("UGRID") {
            schema.set("Conventions", "CF-1.8");
        }
        for dimension in survey.gridded.iter().flat_map(|data| data.slices.other_dimensions()) {
            schema.insert_dimension(dimension.clone());
        }
        for &variable in &survey.copied {
            schema.insert_variable(variable.clone());
        }
        let grid = CfGrid::define(target, &mut schema, &|name| survey.find(name).is_ok())?;
        Ok(Self { schema, grid, deflate })
    }

    /// Puts a line in front of the file's history.
    pub fn add_history(&mut self, file: &File, line: &str) {
        let earlier = file.attributes().text("history").filter(|text| !text.is_empty());
        self.schema.set(
            "history",
            earlier.map_or(line.to_owned(), |earlier| format!("{line}\n{earlier}")),
        );
    }

    /// Adds a regridded variable, with its other dimensions first and in their order.
    pub fn add(&mut self, data: &Gridded, survey: &Survey, effect: Effect) -> Result<()> {
        let old = data.slices.variable;
        let is_scaled = Packing::of(old).is_scaled();
        let stored = match old.stored {
            stored if !is_scaled && (effect.keeps_values || stored.is_float()) => stored,
            stored if stored.size() <= 2 || stored == Type::F32 => Type::F32,
            _ => Type::F64,
        };
        let is_recoded = is_scaled || stored != old.stored;
        let others = data.slices.other_dimensions().map(|dimension| dimension.name.as_str());
        let dimensions: Vec<&str> = others.chain(self.grid.dimension_names()).collect();
        let new = self.schema.add_variable(&old.name, stored, &dimensions)?;
        (new.attributes, new.deflate) = (old.attributes.clone(), self.deflate);

        // The rounding of a mean in double precision can pass a limit that the data touch.
        let keeps_limits = effect.keeps_values || (effect.keeps_range && stored == Type::F32);
        let removals = [
            (&OUTDATED[..], true),
            (&PACKING, is_recoded),
            (&VALID_RANGE, is_recoded || !keeps_limits),
            (&CATEGORIES, !effect.keeps_values),
        ];
        for name in removals.iter().filter(|removal| removal.1).flat_map(|removal| removal.0) {
            new.attributes.remove(name);
        }
        let fill = fill_value(old, stored, is_recoded);
        if new.attributes.get("missing_value").is_some() {
            new.set("missing_value", fill.clone());
        }
        new.set("_FillValue", fill).set("regrid_method", effect.method);
        if let Some(name) = effect.standard_name {
            new.set("standard_name", name);
        }
        let is_kept = |name: &&str| {
            survey.copied.iter().any(|kept| kept.name == *name) || survey.find(name).is_ok()
        };
        let named = old.text("coordinates").unwrap_or_default().split([' ', ',']).filter(is_kept);
        let coordinates: Vec<String> =
            named.map(str::to_owned).chain(self.grid.auxiliary_coordinates()).collect();
        if !coordinates.is_empty() {
            new.set("coordinates", coordinates.join(" "));
        }
        Ok(())
    }
}

/// Returns the variable's own mark for missing values if it still holds, else netCDF's.
fn fill_value(old: &Variable, stored: Type, is_recoded: bool) -> Value {
    let own = old.number("_FillValue").or(old.number("missing_value")).filter(|_| !is_recoded);
    let usual = match stored {
        Type::I8 | Type::I16 | Type::I32 if old.text("_Unsigned").is_some() => -1.0,
        Type::I8 => -127.0,
        Type::U8 => 255.0,
        // netCDF's own are not doubles, through which all values pass.
        Type::I64 => -(2_f64.powi(62)),
        Type::U64 => 2_f64.powi(63),
        _ => stored.default_fill().unwrap_or(f64::NAN),
    };
    let fitting = own.filter(|fill| stored.is_float() || fill.abs() < 2_f64.powi(53));
    let value = fitting.and_then(|fill| Value::number_as(stored, fill));
    value.or_else(|| Value::number_as(stored, usual)).unwrap_or_else(|| usual.into())
}
