//! Tells whether two spellings name the same unit. Nothing is ever converted.

use std::collections::BTreeMap;

/// Returns whether values in `one` can be used as values in `other`. A unit left open fits any.
pub(crate) fn agree(one: &str, other: &str) -> bool {
    let is_open = |units: &str| matches!(units.trim(), "" | "tbd");
    is_open(one) || is_open(other) || powers(one) == powers(other)
}

/// Returns the power of each symbol, so that `W/m^2`, `W m-2` and `W.m**-2` are alike.
fn powers(units: &str) -> BTreeMap<String, i64> {
    let text = units.replace("**", "").replace('^', "").replace("deg C", "degC");
    let text = text.replace('²', "2").replace('³', "3").replace(" -", "-");
    let mut powers = BTreeMap::new();
    for (position, part) in text.split('/').enumerate() {
        let sign = if position == 0 { 1 } else { -1 };
        for factor in part.split([' ', '*', '(', ')']).flat_map(split_products) {
            let stem = factor.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
            let (symbol, power) = match factor[stem.len()..].parse::<i32>() {
                Ok(power) if factor.parse::<f64>().is_err() => (stem, power),
                _ => (factor, 1),
            };
            if let Some(symbol) = canonical(symbol) {
                *powers.entry(symbol.to_owned()).or_insert(0) += sign * i64::from(power);
            }
        }
    }
    powers.retain(|_, power| *power != 0);
    powers
}

/// Splits `m.s-1` at its dot, but not `0.001`.
fn split_products(factor: &str) -> impl Iterator<Item = &str> {
    let is_number = factor.parse::<f64>().is_ok();
    factor.split(move |c| c == '.' && !is_number)
}

fn canonical(symbol: &str) -> Option<&str> {
    Some(match symbol {
        "" | "1" | "-" | "unitless" | "dimensionless" | "frac" | "fraction" | "ratio" => {
            return None;
        }
        "sec" | "second" | "seconds" => "s",
        "meter" | "meters" | "metre" | "metres" => "m",
        "kelvin" | "Kelvin" | "degK" => "K",
        "Celsius" | "celsius" | "degree_C" | "degrees_C" | "deg_C" | "°C" => "degC",
        "Kg" => "kg",
        "mole" | "moles" => "mol",
        other => other,
    })
}

#[cfg(test)]
mod tests {
    use super::agree;

    #[test]
    fn spellings_of_one_unit_agree_and_other_units_do_not() {
        for (one, other) in [
            ("W m-2", "W/m^2"),
            ("kg m-2 s-1", "kg/m2/sec"),
            ("kg/(m2 s)", "kg.m**-2.s-1"),
            ("kg kg -1", "1"),
            ("deg C", "degC"),
            ("tbd", "K"),
        ] {
            assert!(agree(one, other), "{one} and {other}");
        }
        for (one, other) in [("K", "degC"), ("g kg-1", "1"), ("m s-1", "s/m"), ("1e-6", "1e-3")] {
            assert!(!agree(one, other), "{one} and {other}");
        }
    }
}
