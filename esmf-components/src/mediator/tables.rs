//! CESM's tables of the area, heat and water that each component gained.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::fmt::Write;

use esmf_core::Result;
use esmf_core::vm::{ExactSum, Vm};
use esmf_time::{Time, Unit};
use serde::{Deserialize, Serialize};

use super::content;
use super::glacier::{class_cover, is_for_ice_sheet};
use super::names::{FieldName, Realm};
use super::side::Side;
use super::wiring::Sides;
use crate::constants::EARTH_RADIUS;
use crate::driver::Snapshot;
use crate::mapping::{add_scaled, weighted};
use crate::places;

const COLUMNS: [&str; 7] = ["atm", "lnd", "rof", "ocn", "ice nh", "ice sh", "glc"];
const ROWS: [&str; 17] = [
    "area", "hfreeze", "hmelt", "hnetsw", "hlwdn", "hlwup", "hlatvap", "hlatfus", "hiroff", "hsen",
    "wfreeze", "wmelt", "wrain", "wsnow", "wevap", "wrunoff", "wfrzrof",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Period {
    Step,
    Day,
    Month,
    Year,
    Run,
}

/// Integrals over area and time since a period began.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Totals {
    seconds: f64,
    entries: [[f64; COLUMNS.len()]; ROWS.len()],
}

/// Entries are gathered cell by cell, and summed over the globe only when a table is due.
pub(super) struct Tables {
    periods: Vec<Period>,
    totals: Vec<Totals>,
    /// For each component and row, the integral over time in each cell, times the cell's area.
    pending: BTreeMap<(Realm, usize), Vec<f64>>,
}

/// Returns 1 if a positive flux is a gain to the component, and -1 if it is a loss.
fn direction(realm: Realm, name: &FieldName, is_sent: bool) -> f64 {
    let gains = match realm {
        Realm::Atmosphere => false,
        Realm::Ocean => true,
        Realm::Land | Realm::Ice => name.prefix().starts_with("Fa"),
        Realm::Glacier => name.prefix() == "Fgss",
        Realm::River => is_sent,
    };
    if gains { 1.0 } else { -1.0 }
}

/// Returns the fluxes of a component that count, and whether the mediator sends each.
fn counted(side: &Side) -> impl Iterator<Item = (&FieldName, &esmf_core::field::Field<f64>, bool)> {
    let (sent, received) = (side.sent.iter(), side.received.iter());
    let all = sent
        .map(|(name, field)| (name, field, true))
        .chain(received.map(|(name, field)| (name, field, false)));
    // The ice sheet's balance counts once: by class on land, and at its surface on the ice sheet.
    let is_copy = |name: &FieldName| {
        name.prefix() == "Fsgg"
            || (side.realm == Realm::Glacier
                && name.as_str().ends_with(|c: char| c.is_ascii_digit()))
    };
    all.filter(move |(name, ..)| !content::rows(name).is_empty() && !is_copy(name))
}

fn row_index(row: &str) -> usize {
    ROWS.iter().position(|known| *known == row).unwrap_or_default()
}

impl Tables {
    pub fn new(periods: &[Period], sides: &Sides) -> Self {
        let mut pending = BTreeMap::new();
        for side in sides.iter().filter(|_| !periods.is_empty()) {
            let rows = counted(side)
                .flat_map(|(name, ..)| content::rows(name))
                .map(|(row, _)| row_index(row));
            pending.extend(rows.chain([0]).map(|row| ((side.realm, row), side.filled(0.0))));
        }
        Self { periods: periods.to_vec(), totals: vec![Totals::default(); periods.len()], pending }
    }

    pub fn are_wanted(&self) -> bool {
        !self.periods.is_empty()
    }

    /// Adds `seconds` of a component's own area.
    pub fn count_area(&mut self, realm: Realm, areas: &[f64], seconds: f64) {
        if let Some(pending) = self.pending.get_mut(&(realm, 0)) {
            add_scaled(pending, if realm == Realm::Atmosphere { -seconds } else { seconds }, areas);
        }
    }

    /// Adds `seconds` of a component's fluxes, which refer to `areas`; the ocean's own refer to `sea_areas`.
    pub fn count(
        &mut self,
        side: &Side,
        areas: &[f64],
        sea_areas: &[f64],
        seconds: f64,
    ) -> Result<()> {
        for (name, field, is_sent) in counted(side).filter(|_| !self.periods.is_empty()) {
            let mut flows =
                weighted(if name.prefix() == "Fioo" { sea_areas } else { areas }, &field.values()?);
            if side.realm == Realm::Land && is_for_ice_sheet(name) {
                flows = weighted(&class_cover(side, name)?, &flows);
            }
            for (row, factor) in content::rows(name) {
                if let Some(pending) = self.pending.get_mut(&(side.realm, row_index(row))) {
                    add_scaled(
                        pending,
                        direction(side.realm, name, is_sent) * factor * seconds,
                        &flows,
                    );
                }
            }
        }
        Ok(())
    }

    /// Ends a step from `start` to `end`, and returns the tables of the periods that end with it.
    pub fn end_step(&mut self, vm: &Vm, sides: &Sides, start: Time, end: Time) -> Result<String> {
        let seconds = end.checked_since(start)?.as_seconds()?;
        self.totals.iter_mut().for_each(|totals| totals.seconds += seconds);
        let passes = |unit| end.start_of(unit).is_ok_and(|boundary| boundary > start);
        self.close(vm, sides, end, |period| match period {
            Period::Step => true,
            Period::Day => passes(Unit::Day),
            Period::Month => passes(Unit::Month),
            Period::Year => passes(Unit::Year),
            Period::Run => false,
        })
    }

    /// Returns the tables of the periods that `are_due`, and starts them anew. Collective.
    pub fn close(
        &mut self,
        vm: &Vm,
        sides: &Sides,
        date: Time,
        are_due: impl Fn(Period) -> bool,
    ) -> Result<String> {
        let mut text = String::new();
        if self.periods.iter().any(|&period| are_due(period)) {
            self.sum_pending(vm, sides)?;
        }
        for (&period, totals) in self.periods.iter().zip(&mut self.totals) {
            if are_due(period) && totals.seconds > 0.0 {
                std::mem::take(totals).print(&mut text, period, date);
            }
        }
        Ok(text)
    }

    fn sum_pending(&mut self, vm: &Vm, sides: &Sides) -> Result<()> {
        let (mut entries, mut sums) = (Vec::new(), Vec::new());
        for (&(realm, row), pending) in &mut self.pending {
            let latitudes = places::degrees(&sides.require(realm)?.geom, 1)?;
            let mut halves = [ExactSum::default(), ExactSum::default()];
            for (amount, latitude) in pending.iter_mut().zip(latitudes.iter()) {
                halves[usize::from(realm == Realm::Ice && *latitude < 0.0)] +=
                    std::mem::take(amount);
            }
            let column = COLUMNS
                .iter()
                .position(|column| column.starts_with(realm.abbreviation()))
                .unwrap_or_default();
            for (half, sum) in
                halves.into_iter().enumerate().take(1 + usize::from(realm == Realm::Ice))
            {
                entries.push((row, column + half));
                sums.push(sum);
            }
        }
        for ((row, column), sum) in entries.into_iter().zip(vm.sum_exact_each(sums)?) {
            self.totals.iter_mut().for_each(|totals| totals.entries[row][column] += sum.to_f64());
        }
        Ok(())
    }

    pub fn checkpoint(&mut self, snapshot: &mut Snapshot, sides: &Sides) -> Result<()> {
        for (period, totals) in self.periods.iter().zip(&mut self.totals) {
            snapshot.value(&format!("table.{period:?}"), totals)?;
        }
        for (&(realm, row), pending) in &mut self.pending {
            let name = format!("table.{}.{}", realm.abbreviation(), ROWS[row]);
            snapshot.cells(&name, &sides.require(realm)?.geom, pending)?;
        }
        Ok(())
    }
}

impl Totals {
    fn print(&self, text: &mut String, period: Period, date: Time) {
        let period = ["inst", "daily", "monthly", "annual", "all_time"][period as usize];
        let exposure = self.seconds * 4.0 * PI * EARTH_RADIUS * EARTH_RADIUS;
        for (title, letter, scale) in [
            ("NET AREA BUDGET (m2/m2)", 'a', 1.0),
            ("NET HEAT BUDGET (W/m2)", 'h', 1.0),
            ("NET WATER BUDGET (kg/m2s*1e6)", 'w', 1e6),
        ] {
            let heads: String =
                COLUMNS.iter().chain(&["*SUM*"]).map(|head| format!("{head:>15}")).collect();
            let _ = writeln!(text, "{title}: period = {period}: date = {date}\n{:10}{heads}", "");
            let mut sums = [0.0; COLUMNS.len()];
            let mut print_row = |row: &str, entries: &[f64]| {
                let all = entries.iter().copied().chain([entries.iter().sum()]);
                let numbers: String =
                    all.map(|entry| format!("{:15.8}", entry * scale / exposure + 0.0)).collect();
                let _ = writeln!(text, "{row:>10}{numbers}");
            };
            for (row, entries) in
                ROWS.iter().zip(&self.entries).filter(|(row, _)| row.starts_with(letter))
            {
                add_scaled(&mut sums, 1.0, entries);
                print_row(row, entries);
            }
            if letter != 'a' {
                print_row("*SUM*", &sums);
            }
            text.push('\n');
        }
    }
}
