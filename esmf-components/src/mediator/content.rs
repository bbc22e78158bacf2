//! The heat and water that a flux carries, known by its suffix.

use super::names::FieldName;
use crate::constants::{FRESH_SHARE, LATENT_FUSION};
use crate::driver::{Books, Quantity};

/// Returns the rows of the budget tables that a flux adds to, and by what factor. The names of
/// heat rows start with `h`, and those of water rows with `w`.
pub(super) fn rows(name: &FieldName) -> &'static [(&'static str, f64)] {
    if !name.is_flux() || name.is_passed_through() {
        return &[];
    }
    match name.suffix().trim_end_matches(|c: char| c.is_ascii_digit()) {
        "q" => &[("hfreeze", 1.0), ("wfreeze", -FRESH_SHARE / LATENT_FUSION)],
        "melth" => &[("hmelt", 1.0)],
        "meltw" => &[("wmelt", 1.0)],
        "shelfmelt" => &[("hmelt", -LATENT_FUSION), ("wmelt", 1.0)],
        "swnet" | "swpen" => &[("hnetsw", 1.0)],
        "lwdn" => &[("hlwdn", 1.0)],
        "lwup" => &[("hlwup", 1.0)],
        "lat" => &[("hlatvap", 1.0)],
        "sen" => &[("hsen", 1.0)],
        "rain" | "rainc" | "rainl" => &[("wrain", 1.0)],
        "snow" | "snowc" | "snowl" => &[("hlatfus", -LATENT_FUSION), ("wsnow", 1.0)],
        "evap" => &[("wevap", 1.0)],
        "rofl" => &[("wrunoff", 1.0)],
        "rofi" | "qice" => &[("hiroff", -LATENT_FUSION), ("wfrzrof", 1.0)],
        _ => &[],
    }
}

/// Enters in the books what is held as `amounts`, the flux `name` summed over time, on `areas`.
pub(super) fn hold(books: &mut Books, name: &FieldName, sign: f64, amounts: &[f64], areas: &[f64]) {
    for (row, factor) in rows(name) {
        let quantity = if row.starts_with('h') { Quantity::Heat } else { Quantity::Water };
        for (amount, area) in amounts.iter().zip(areas).filter(|(_, area)| **area > 0.0) {
            books.hold(quantity, sign * factor * amount * area);
        }
    }
}
