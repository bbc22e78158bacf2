//! The lattice of corners that the cells of a curvilinear grid share.

use std::ops::Range;

use super::cleaning::{Reading, judge, placeholder, refusal, to_coordinates};
use super::column::Column;
use super::description::Description;
use super::findings::{Findings, Oddity};
use super::outline::{Fold, Window};
use crate::Result;
use crate::sphere::Vec3;

/// Neighbours whose copies of a corner differ by less than this agree on it \[degree or km\].
const AGREEMENT: f64 = 1e-6;
/// How far apart two copies of a corner in single precision can be \[rad\].
const SINGLE_ROUNDING: f64 = 1e-6;

/// Some rows and columns of one tile, of cells or of lattice points.
#[derive(Clone)]
pub(super) struct Patch {
    pub tile: usize,
    pub columns: Range<usize>,
    pub rows: Range<usize>,
}

/// The window of a file's cells that a grid uses, and how it closes.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub description: &'a Description,
    pub window: Window,
    pub is_periodic: bool,
    pub fold: Fold,
}

/// Which of a cell's four slots holds its corner (i, j), (i+1, j), (i+1, j+1) and (i, j+1).
pub(super) type Slots = [usize; 4];

impl Frame<'_> {
    /// Returns the file's number of a cell of the window.
    pub fn cell(&self, tile: usize, i: usize, j: usize) -> usize {
        let shape = &self.description.shape;
        (tile * shape[1] + j) * shape[0] + self.window.first_column + i
    }

    /// Returns the file's cells in some whole rows of a tile.
    pub fn rows(&self, tile: usize, rows: &Range<usize>) -> Range<usize> {
        let shape = &self.description.shape;
        (tile * shape[1] + rows.start) * shape[0]..(tile * shape[1] + rows.end) * shape[0]
    }

    /// Tells whether a cell of the file lies in the patch and in the window.
    pub fn holds(&self, patch: &Patch, cell: usize) -> bool {
        let shape = &self.description.shape;
        let i = (cell % shape[0]).wrapping_sub(self.window.first_column);
        i < self.window.shape[0]
            && patch.columns.contains(&i)
            && patch.rows.contains(&(cell / shape[0] % shape[1]))
    }

    /// Returns the rows of cells that touch the lattice points of a patch.
    fn rows_around(&self, patch: &Patch) -> Range<usize> {
        patch.rows.start.saturating_sub(1)..patch.rows.end.min(self.window.shape[1])
    }

    /// Finds the order in which cells list their corners, from the corners that neighbours share.
    pub fn slots(&self, corners: &[Column; 2]) -> Result<Slots> {
        let ([nx, ny], system) = (self.window.shape, self.description.system());
        let read = |i: usize, j: usize| -> Result<Option<[Vec3; 4]>> {
            if i >= nx || j >= ny {
                return Ok(None);
            }
            let cell = self.cell(0, i, j);
            let (x, y) = (corners[0].read(cell..cell + 1)?, corners[1].read(cell..cell + 1)?);
            let is_usable = (0..4).all(|slot| judge(system, x[slot], y[slot]) == Reading::Usable);
            Ok(is_usable.then(|| std::array::from_fn(|slot| system.position(x[slot], y[slot]))))
        };
        let mut samples = Vec::new();
        for sample in 0..16 {
            let (i, j) = ((sample % 4 * 2 + 1) * (nx - 1) / 8, (sample / 4 * 2 + 1) * (ny - 1) / 8);
            if let Some(own) = read(i, j)? {
                samples.push((own, read(i + 1, j)?, read(i, j + 1)?));
            }
        }
        let mismatch = |[a, b, c, d]: Slots| -> f64 {
            let each = samples.iter().map(|(own, east, north)| {
                let east =
                    east.map_or(0.0, |east| (own[b] - east[a]).norm() + (own[c] - east[d]).norm());
                east + north
                    .map_or(0.0, |north| (own[d] - north[a]).norm() + (own[c] - north[b]).norm())
            });
            each.sum()
        };
        // Orders that go round the cell come first, so that they win where the neighbours leave a choice.
        let rounds =
            [[0, 1, 2, 3], [0, 3, 2, 1], [0, 1, 3, 2], [0, 2, 3, 1], [0, 2, 1, 3], [0, 3, 1, 2]];
        let orders = rounds.into_iter().flat_map(|round: Slots| {
            (0..4).map(move |turn| std::array::from_fn(|corner| round[(corner + turn) % 4]))
        });
        Ok(orders.min_by(|&a, &b| mismatch(a).total_cmp(&mismatch(b))).unwrap_or([0, 1, 2, 3]))
    }

    /// Appends the lattice points of a patch, each from the first cell around it that has it.
    /// Returns the positions in `out` of those on which the cells around them disagree.
    pub fn points_from_cells(
        &self,
        (corners, slots): (&[Column; 2], Slots),
        patch: &Patch,
        findings: &mut Findings,
        out: &mut [Vec<f64>; 2],
    ) -> Result<Vec<usize>> {
        let ([nx, ny], system) = (self.window.shape, self.description.system());
        let cells = self.rows(patch.tile, &self.rows_around(patch));
        let own = |cell| self.holds(patch, cell);
        let [x, y] = self.description.clean_corners(corners, cells.clone(), 4, &own, findings)?;
        let first_slot = |i: usize, j: usize| 4 * (self.cell(patch.tile, i, j) - cells.start);
        let agree = |a: usize, b: usize| {
            let across = (x[a] - x[b]).abs();
            (y[a] - y[b]).abs() < AGREEMENT
                && (across < AGREEMENT || (across - 360.0).abs() < AGREEMENT)
        };
        let (mut around, mut unshared) = (Vec::with_capacity(4), Vec::new());
        for j in patch.rows.clone() {
            for i in patch.columns.clone() {
                let is_inner = (1..nx).contains(&i) && j < ny;
                let usual = if is_inner { first_slot(i, j) + slots[0] } else { 0 };
                let is_agreed = is_inner
                    && agree(usual, first_slot(i - 1, j) + slots[1])
                    && (j == 0 || agree(usual, first_slot(i, j - 1) + slots[3]));
                let chosen = if is_agreed {
                    Some(usual)
                } else {
                    let west = if i == 0 && self.is_periodic { nx - 1 } else { i.wrapping_sub(1) };
                    let south = j.wrapping_sub(1);
                    let places = [(i, j, 0), (west, j, 1), (i, south, 3), (west, south, 2)];
                    let inside = places.into_iter().filter(|&(i, j, _)| i < nx && j < ny);
                    around.clear();
                    around.extend(inside.map(|(i, j, corner)| first_slot(i, j) + slots[corner]));
                    around.retain(|&slot| !x[slot].is_nan());
                    let position = |slot: usize| system.position(x[slot], y[slot]);
                    let chosen = shared_corner(&around, position);
                    let rounding = if system.is_spherical() { SINGLE_ROUNDING } else { 0.0 };
                    if chosen.is_some_and(|slot| is_unshared(slot, &around, rounding, position)) {
                        unshared.push(out[0].len());
                    }
                    if is_inner && chosen.is_some_and(|slot| slot / 4 == usual / 4 && slot != usual)
                    {
                        findings.add(Oddity::ReorderedCorners, self.cell(patch.tile, i, j));
                    }
                    chosen
                };
                let point = chosen.map_or_else(|| placeholder(i, j), |slot| [x[slot], y[slot]]);
                out[0].push(point[0]);
                out[1].push(point[1]);
            }
        }
        Ok(unshared)
    }

    /// Appends the lattice points of a patch from a file that holds the lattice itself.
    pub fn points_from_lattice(
        &self,
        lattice: &[Column; 2],
        patch: &Patch,
        out: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        let (shape, system) = (&self.description.shape, self.description.system());
        let row_start = |j: usize| (patch.tile * (shape[1] + 1) + j) * (shape[0] + 1);
        let points = row_start(patch.rows.start)..row_start(patch.rows.end);
        let (x, y) = (lattice[0].read(points.clone())?, lattice[1].read(points.clone())?);
        for j in patch.rows.clone() {
            for i in patch.columns.clone() {
                let at = row_start(j) - points.start + self.window.first_column + i;
                let y = if system.is_spherical() && y[at].abs() < 95.0 {
                    y[at].clamp(-90.0, 90.0)
                } else {
                    y[at]
                };
                let reading = judge(system, x[at], y);
                if reading != Reading::Usable {
                    let cell =
                        self.cell(patch.tile, i.min(self.window.shape[0] - 1), j.min(shape[1] - 1));
                    let place = format!("a corner of {}", self.description.place(cell));
                    return Err(refusal(lattice, reading, &place, y));
                }
                out[0].push(x[at]);
                out[1].push(y);
            }
        }
        Ok(())
    }

    /// Appends the lattice points of a patch, each the mean of the four centres around it. Centres
    /// past an edge continue the last step. The grid has at least two cells each way.
    pub fn points_from_centers(
        &self,
        patch: &Patch,
        findings: &mut Findings,
        out: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        let ([nx, ny], system) =
            (self.window.shape.map(|len| len as isize), self.description.system());
        let rows = patch.rows.start.saturating_sub(2)..(patch.rows.end + 1).min(ny as usize);
        let cells = self.rows(patch.tile, &rows);
        let mut lost = Findings::default();
        let [x, y] = self.description.clean_centers(cells.clone(), &|_| true, &mut lost)?;
        // A masked centre may have been given a placeholder too, which must not move a corner.
        let ([_, stored], _) = self.description.centers_without_zeros(cells.clone())?;
        let present = |at: usize| (stored[at] - y[at]).abs() < 1.0;
        let centers: Vec<Option<Vec3>> =
            (0..x.len()).map(|at| present(at).then(|| system.position(x[at], y[at]))).collect();
        let centre = |i: isize, j: isize| {
            let (i, j) =
                if j == ny && self.fold == Fold::Edge { (nx - 1 - i, ny - 1) } else { (i, j) };
            let i = if self.is_periodic { i.rem_euclid(nx) } else { i };
            let is_read =
                (0..nx).contains(&i) && (rows.start as isize..rows.end as isize).contains(&j);
            is_read.then(|| centers[self.cell(patch.tile, i as usize, j as usize) - cells.start])?
        };
        let continued = |i: isize, j: isize, di: isize, dj: isize| {
            Some(centre(i + di, j + dj)? * 2.0 - centre(i + 2 * di, j + 2 * dj)?)
        };
        for j in patch.rows.clone() {
            for i in patch.columns.clone() {
                // Each centre with the steps that lead from it towards the point.
                let sides = [(-1, -1, 1, 1), (0, -1, -1, 1), (0, 0, -1, -1), (-1, 0, 1, -1)];
                let four = sides.map(|(a, b, di, dj)| {
                    let (i, j) = (i as isize + a, j as isize + b);
                    let along = || continued(i, j, di, 0).or_else(|| continued(i, j, 0, dj));
                    let across = || {
                        continued(i, j, di, dj)
                            .filter(|_| centre(i + di, j).or(centre(i, j + dj)).is_none())
                    };
                    centre(i, j).or_else(along).or_else(across)
                });
                let count = four.iter().flatten().count();
                let sum = four.iter().flatten().fold(Vec3::ZERO, |sum, &point| sum + point);
                let point = if count == 0 {
                    placeholder(i, j)
                } else {
                    to_coordinates(system, sum * (1.0 / count as f64))
                };
                out[0].push(point[0]);
                out[1].push(point[1]);
            }
        }
        findings.unplaced.extend(lost.unplaced.into_iter().filter(|&cell| self.holds(patch, cell)));
        Ok(())
    }
}

fn of_cell(slot: usize) -> Range<usize> {
    slot / 4 * 4..slot / 4 * 4 + 4
}

/// Whether there are other cells `around` the `chosen` corner, and none has a corner there.
fn is_unshared(
    chosen: usize,
    around: &[usize],
    rounding: f64,
    position: impl Fn(usize) -> Vec3,
) -> bool {
    /// Copies of a corner agree within this share of the cell's shortest side.
    const NEAR: f64 = 0.01;
    let own = position(chosen);
    let distance = |slot: usize| (position(slot) - own).norm();
    let sides = of_cell(chosen).filter(|&slot| slot != chosen).map(distance);
    let reach = NEAR * sides.fold(f64::INFINITY, f64::min) + rounding;
    let mut others = around[1..].iter().flat_map(|&slot| of_cell(slot));
    around.len() > 1 && !others.any(|slot| distance(slot) <= reach)
}

/// Returns the slot to take a lattice point from. `around` holds the slot that each cell there should
/// have it in. The first is taken, unless another corner of that cell is clearly the shared one.
fn shared_corner(around: &[usize], position: impl Fn(usize) -> Vec3) -> Option<usize> {
    let (&usual, others) = around.split_first()?;
    let corners: smallvec::SmallVec<[Vec3; 12]> =
        others.iter().flat_map(|&slot| of_cell(slot)).map(&position).collect();
    let cost = |slot: usize| -> f64 {
        let own = position(slot);
        let nearest = |cell: &[Vec3]| {
            cell.iter().map(|&corner| (corner - own).norm()).fold(f64::INFINITY, f64::min)
        };
        corners.chunks(4).map(nearest).sum()
    };
    let usual_cost = cost(usual);
    if usual_cost < 1e-12 {
        return Some(usual);
    }
    // With one neighbour two corners are shared, and the neighbour says which is meant.
    let offset = |slot: usize| (position(slot) - position(others[0])).norm();
    let better = of_cell(usual).filter(|&slot| cost(slot) < 1e-3 * usual_cost);
    Some(better.min_by(|&a, &b| offset(a).total_cmp(&offset(b))).unwrap_or(usual))
}
