//! CF's rules for scaled and missing values.

use super::{Type, Variable};

/// How a variable's stored numbers stand for physical ones.
#[derive(Clone, Debug, PartialEq)]
pub struct Packing {
    missing: Vec<f64>,
    valid: [f64; 2],
    /// What to add to a negative number of a variable marked `_Unsigned`.
    wrap: f64,
    scale_and_offset: Option<(f64, f64)>,
}

impl Default for Packing {
    /// Numbers that stand for themselves.
    fn default() -> Self {
        let valid = [f64::NEG_INFINITY, f64::INFINITY];
        Self { missing: Vec::new(), valid, wrap: 0.0, scale_and_offset: None }
    }
}

impl Packing {
    /// Reads `_FillValue`, `missing_value`, the valid range, `_Unsigned`, `scale_factor` and
    /// `add_offset`. Without a `_FillValue`, netCDF's default one marks missing values.
    pub fn of(variable: &Variable) -> Self {
        let stored = variable.stored;
        let is_unsigned = matches!(stored, Type::I8 | Type::I16 | Type::I32)
            && variable.text("_Unsigned").is_some_and(|text| text.eq_ignore_ascii_case("true"));
        let wrap = if is_unsigned { 256f64.powi(stored.size() as i32) } else { 0.0 };
        // An attribute written as a double must still match the floats that it describes.
        let as_stored = |number: f64| match stored {
            Type::F32 => f64::from(number as f32),
            _ if number < 0.0 => number + wrap,
            _ => number,
        };
        let numbers = |name| -> Vec<f64> {
            let value = variable.attributes.get(name);
            value.into_iter().flat_map(|value| value.to_f64s()).map(as_stored).collect()
        };
        // The first is the one that is written.
        let fill = numbers("_FillValue");
        let default = stored.default_fill().map(as_stored).filter(|_| fill.is_empty());
        let missing = fill.into_iter().chain(numbers("missing_value")).chain(default).collect();

        let (scale, offset) = (variable.number("scale_factor"), variable.number("add_offset"));
        let scale_and_offset =
            scale.or(offset).map(|_| (scale.unwrap_or(1.0), offset.unwrap_or(0.0)));
        // Some packed files give the range in physical units, against the convention. A range of
        // another type than the data betrays them.
        let limit = |name, position: usize| {
            let is_stored = matches!(variable.attributes.get(name)?, super::Value::Numbers(of, _) if *of == stored);
            numbers(name).get(position).copied().filter(|_| is_stored || scale_and_offset.is_none())
        };
        let low = limit("valid_range", 0).or(limit("valid_min", 0)).unwrap_or(f64::NEG_INFINITY);
        let high = limit("valid_range", 1).or(limit("valid_max", 0)).unwrap_or(f64::INFINITY);
        let valid = if low < high { [low, high] } else { [f64::NEG_INFINITY, f64::INFINITY] };
        Self { missing, valid, wrap, scale_and_offset }
    }

    /// Ignores the valid range, which coordinates often overstep.
    #[must_use]
    pub fn without_valid_range(self) -> Self {
        Self { valid: [f64::NEG_INFINITY, f64::INFINITY], ..self }
    }

    /// Tells whether the variable has a scale or an offset.
    pub fn is_scaled(&self) -> bool {
        self.scale_and_offset.is_some()
    }

    /// Turns stored numbers into physical ones, and missing ones into NaN.
    pub fn unpack(&self, values: &mut [f64]) {
        // One simple loop a rule, so that each is vectorised.
        if self.wrap > 0.0 {
            values
                .iter_mut()
                .for_each(|value| *value += if *value < 0.0 { self.wrap } else { 0.0 });
        }
        for &missing in &self.missing {
            values.iter_mut().for_each(|v| *v = if *v == missing { f64::NAN } else { *v });
        }
        let [low, high] = self.valid;
        if low.is_finite() || high.is_finite() {
            values.iter_mut().for_each(|v| *v = if *v < low || *v > high { f64::NAN } else { *v });
        }
        if let Some((scale, offset)) = self.scale_and_offset {
            values.iter_mut().for_each(|value| *value = *value * scale + offset);
        }
    }

    /// Turns physical numbers into stored ones, and NaN into the missing value.
    pub fn pack(&self, stored: Type, values: &mut [f64]) {
        let (scale, offset) = self.scale_and_offset.unwrap_or((1.0, 0.0));
        for value in values {
            *value = match (*value - offset) / scale {
                number if number.is_nan() => self.missing.first().copied().unwrap_or(number),
                number if stored.is_float() => number,
                number => number.round(),
            };
            if *value >= self.wrap / 2.0 {
                *value -= self.wrap;
            }
        }
    }
}
