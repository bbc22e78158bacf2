//! Coordinates made usable: fill values are told from faults, and faults are refused.

use std::ops::Range;

use super::column::Column;
use super::description::Description;
use super::findings::{Findings, Oddity};
use crate::geometry::CoordinateSystem;
use crate::sphere::Vec3;
use crate::{Error, Result};

/// How far a latitude may pass a pole by rounding alone \[degree\].
const ROUNDING: f64 = 1e-3;
/// Bounds made as centre ± half a step pass the pole by that half step, at most this \[degree\].
pub(super) const MOST_OVERSHOOT: f64 = 15.0;
/// A coordinate of this size is a fill value, declared or not.
const HUGE: f64 = 1e15;

/// What a pair of coordinates turns out to be.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reading {
    Usable,
    Fill,
    /// The coordinate of this number is NaN or infinite.
    NotFinite(usize),
    PastThePole,
}

pub(super) fn judge(system: CoordinateSystem, x: f64, y: f64) -> Reading {
    let is_spherical = system.is_spherical();
    if x.is_infinite() || y.is_infinite() {
        Reading::NotFinite(usize::from(!x.is_infinite()))
    } else if !(x.abs() < HUGE && y.abs() < HUGE)
        || (is_spherical && [-999.0, -9999.0, -99999.0].contains(&y))
    {
        Reading::Fill
    } else if is_spherical && y.abs() > 90.0 + ROUNDING {
        Reading::PastThePole
    } else {
        Reading::Usable
    }
}

/// Tells, quickly, whether no point needs a closer look.
pub(super) fn are_clean(system: CoordinateSystem, x: &[f64], y: &[f64]) -> bool {
    // A fold vectorises where a search would not.
    let within =
        |values: &[f64], limit: f64| values.iter().fold(true, |all, v| all & (v.abs() <= limit));
    within(x, HUGE / 2.0) && within(y, if system.is_spherical() { 90.0 } else { HUGE / 2.0 })
}

/// Returns the refusal of a point that `place` names, whose second coordinate is `y`.
pub(super) fn refusal(columns: &[Column], reading: Reading, place: &str, y: f64) -> Error {
    match reading {
        Reading::PastThePole => columns[1].invalid(format_args!(
            "{place} has latitude {y}°, outside -90° to 90°; check the units, and that longitude \
             and latitude are not swapped"
        )),
        Reading::NotFinite(axis) => columns[axis].invalid(format_args!(
            "{place} has a coordinate that is NaN or infinite; repair it, or mask the cell"
        )),
        _ => columns[0]
            .invalid(format_args!("{place} has a fill value; repair it, or mask the cell")),
    }
}

/// Returns a harmless position for a masked point that has none. Neighbours get distinct ones, so
/// that no cell between them counts as degenerate.
pub(super) fn placeholder(i: usize, j: usize) -> [f64; 2] {
    const STEP: f64 = 1e-4;
    [(i % 100_000) as f64 * STEP, (j % 100_000) as f64 * STEP]
}

pub(super) fn to_coordinates(system: CoordinateSystem, position: Vec3) -> [f64; 2] {
    if system.is_spherical() {
        position.normalized().to_degrees()
    } else {
        [position.x, position.y]
    }
}

/// Returns the mean of some points, on the sphere if they are.
pub(super) fn mean(
    system: CoordinateSystem,
    points: impl Iterator<Item = [f64; 2]>,
) -> Option<[f64; 2]> {
    let (sum, count) = points
        .fold((Vec3::ZERO, 0.0), |(sum, count), [x, y]| (sum + system.position(x, y), count + 1.0));
    let centre = to_coordinates(system, sum * (1.0 / count));
    centre.iter().all(|value| value.is_finite()).then_some(centre)
}

impl Description {
    fn is_masked(
        &self,
        cell: usize,
        cells: &Range<usize>,
        cache: &mut Option<Vec<i32>>,
    ) -> Result<bool> {
        let Some(mask) = &self.mask else { return Ok(false) };
        if cache.is_none() {
            *cache = Some(mask.read(cells.clone(), |_| ())?);
        }
        Ok(cache.as_ref().is_some_and(|mask| mask[cell - cells.start] == 0))
    }

    /// Returns the centres of some cells, and the cells whose centres were zeros and are now NaN.
    /// Models that leave out blocks of land write 0° E, 0° N for each cell of them.
    pub(super) fn centers_without_zeros(
        &self,
        cells: Range<usize>,
    ) -> Result<([Vec<f64>; 2], Vec<usize>)> {
        let read = |cells: Range<usize>| -> Result<[Vec<f64>; 2]> {
            Ok([self.centers[0].read(cells.clone())?, self.centers[1].read(cells)?])
        };
        let [mut x, mut y] = read(cells.clone())?;
        let mut zeros = Vec::new();
        if self.zeros_are_fill
            && x.iter().zip(&y).fold(false, |any, (x, y)| any | ((*x == 0.0) & (*y == 0.0)))
        {
            let nx = self.shape[0];
            let wider = cells.start.saturating_sub(nx)..self.cell_count().min(cells.end + nx);
            let [wide_x, wide_y] = read(wider.clone())?;
            let is_zero = |cell: usize| {
                wider.contains(&cell)
                    && wide_x[cell - wider.start] == 0.0
                    && wide_y[cell - wider.start] == 0.0
            };
            zeros.extend(cells.clone().filter(|&cell| {
                is_zero(cell)
                    && [1, nx]
                        .iter()
                        .any(|&step| is_zero(cell + step) || is_zero(cell.wrapping_sub(step)))
            }));
            for cell in &zeros {
                (x[cell - cells.start], y[cell - cells.start]) = (f64::NAN, f64::NAN);
            }
        }
        Ok(([x, y], zeros))
    }

    /// Returns the centres of some cells, all usable. Oddities are noted for the cells that are `own`.
    pub(super) fn clean_centers(
        &self,
        cells: Range<usize>,
        own: &dyn Fn(usize) -> bool,
        findings: &mut Findings,
    ) -> Result<[Vec<f64>; 2]> {
        let system = self.system();
        let ([mut x, mut y], zeros) = self.centers_without_zeros(cells.clone())?;
        if are_clean(system, &x, &y) {
            return Ok([x, y]);
        }
        let (mut mask, mut corners) = (None, None);
        for (at, cell) in cells.clone().enumerate() {
            let reading = judge(system, x[at], y[at]);
            if reading == Reading::Usable {
                y[at] = if system.is_spherical() { y[at].clamp(-90.0, 90.0) } else { y[at] };
                continue;
            }
            let is_masked = self.is_masked(cell, &cells, &mut mask)?;
            if reading != Reading::Fill && !is_masked {
                return Err(refusal(&self.centers, reading, &self.place(cell), y[at]));
            }
            if let (None, Some([lon, lat])) = (&corners, &self.corners) {
                corners = Some((lon.read(cells.clone())?, lat.read(cells.clone())?, lon.width));
            }
            let corners = corners.as_ref().filter(|_| zeros.binary_search(&cell).is_err());
            let from_corners = corners.and_then(|(lon, lat, width)| {
                let points = (at * width..(at + 1) * width).map(|slot| [lon[slot], lat[slot]]);
                let usable = points.filter(|&[x, y]| judge(system, x, y) == Reading::Usable);
                (usable.clone().count() >= 3).then(|| mean(system, usable))?
            });
            match from_corners {
                _ if is_masked || !own(cell) => {}
                Some(_) => findings.add(Oddity::CenterFromCorners, cell),
                None => findings.unplaced.push(cell),
            }
            [x[at], y[at]] =
                from_corners.unwrap_or(placeholder(cell % self.shape[0], cell / self.shape[0]));
        }
        Ok([x, y])
    }

    /// Returns the corners of some cells, with NaN for both coordinates of any that is absent. A cell
    /// with fewer than `fewest` left is noted as unplaced.
    pub(super) fn clean_corners(
        &self,
        columns: &[Column; 2],
        cells: Range<usize>,
        fewest: usize,
        own: &dyn Fn(usize) -> bool,
        findings: &mut Findings,
    ) -> Result<[Vec<f64>; 2]> {
        let (system, width) = (self.system(), columns[0].width);
        let (mut xs, mut ys) = (columns[0].read(cells.clone())?, columns[1].read(cells.clone())?);
        if are_clean(system, &xs, &ys) {
            return Ok([xs, ys]);
        }
        let mut mask = None;
        let each = cells.clone().zip(xs.chunks_exact_mut(width).zip(ys.chunks_exact_mut(width)));
        for (cell, (x, y)) in each.filter(|(_, (x, y))| !are_clean(system, x, y)) {
            let is_masked = self.is_masked(cell, &cells, &mut mask)?;
            let is_polar = y.iter().all(|y| (y.abs() - 90.0).abs() <= MOST_OVERSHOOT || y.is_nan());
            let (mut left, mut overshoots, mut has_gap) = (0, false, false);
            for slot in 0..width {
                match judge(system, x[slot], y[slot]) {
                    Reading::Usable => {}
                    Reading::PastThePole if is_polar => overshoots = true,
                    reading if reading == Reading::Fill || is_masked => {
                        (x[slot], y[slot]) = (f64::NAN, f64::NAN);
                        continue;
                    }
                    reading => {
                        let place = format!("corner {} of {}", slot + 1, self.place(cell));
                        return Err(refusal(columns, reading, &place, y[slot]));
                    }
                }
                y[slot] = if system.is_spherical() { y[slot].clamp(-90.0, 90.0) } else { y[slot] };
                has_gap |= left < slot;
                left += 1;
            }
            if is_masked || !own(cell) {
                continue;
            }
            // Padding comes last and absence is whole, so any other NaN is a fault, declared or not.
            if columns[0].nan_is_fill && (has_gap || (1..fewest).contains(&left)) {
                return Err(refusal(
                    columns,
                    Reading::NotFinite(0),
                    &format!("a corner of {}", self.place(cell)),
                    0.0,
                ));
            }
            if left < fewest {
                findings.unplaced.push(cell);
            } else if overshoots {
                findings.add(Oddity::PastThePole, cell);
            }
        }
        Ok([xs, ys])
    }

    /// Returns the user's areas of some cells. Those of masked cells may be missing, and become 0.
    pub(super) fn clean_areas(&self, column: &Column, cells: Range<usize>) -> Result<Vec<f64>> {
        let (mut areas, mut mask) = (column.read(cells.clone())?, None);
        for (cell, area) in
            cells.clone().zip(&mut areas).filter(|(_, area)| !(0.0..HUGE).contains(*area))
        {
            if !self.is_masked(cell, &cells, &mut mask)? {
                let what = "has no area, or a negative one; repair it, or use computed areas";
                return Err(column.invalid(format_args!("{} {what}", self.place(cell))));
            }
            *area = 0.0;
        }
        Ok(areas)
    }

    /// Returns the centres as the file has them, but for those that had to be replaced.
    pub(crate) fn centers_as_written(&self, axis: usize, cells: Range<usize>) -> Result<Vec<f64>> {
        let column = &self.centers[axis];
        let mut values = column.as_written(cells.clone())?;
        let limit = if axis == 1 && self.system().is_spherical() { 999.0 } else { HUGE };
        if values.iter().fold(false, |any, value| any | value.is_nan() | (value.abs() >= limit)) {
            let clean = self.clean_centers(cells, &|_| false, &mut Findings::default())?;
            for (value, clean) in values.iter_mut().zip(&clean[axis]) {
                if value.is_nan() || value.abs() >= limit {
                    *value = clean / column.unit.factor();
                }
            }
        }
        Ok(values)
    }
}
