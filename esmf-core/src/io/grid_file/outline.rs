//! The outline of a grid of rows and columns: whether it closes round the globe, which cells it
//! repeats, and how it ends at the poles. Every PET finds the same from a few rows.

use super::cleaning::{Reading, judge};
use super::description::Description;
use crate::Result;
use crate::geometry::PoleKind;
use crate::sphere::Vec3;

/// Rows that vote on the outline.
const SAMPLED_ROWS: usize = 9;
/// The widest halo looked for \[columns\].
const WIDEST_HALO: usize = 8;
/// Two centres are one cell if they are closer than this share of a step.
const SAME_CELL: f64 = 0.01;
/// A seam closes if its gap is at most this many steps: more than one, and clearly less than two.
const CLOSING_STEPS: f64 = 1.6;
/// A ring of cells surrounds a pole if it is at most this many rows away from it.
const CAP_ROWS: f64 = 2.5;

/// How the last column meets the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Seam {
    Closed,
    /// The last columns, this many, repeat the first.
    Repeats(usize),
    /// The rows go most of the way round, and leave a gap.
    Gap,
    Open,
}

/// How the last row lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fold {
    None,
    /// Its far edge folds onto itself: cell i touches cell nx - 1 - i.
    Edge,
    /// Its centres lie on the fold, so that cell i is also cell (`mirror` - i) modulo nx.
    Centers {
        mirror: usize,
    },
}

/// The cells of a file that a grid is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    pub first_column: usize,
    pub shape: [usize; 2],
}

type Row = Vec<Option<Vec3>>;

fn distance(a: Option<Vec3>, b: Option<Vec3>) -> Option<f64> {
    Some(a?.angle_to(b?))
}

impl Description {
    fn row(&self, window: Window, j: usize) -> Result<Row> {
        let first = j * self.shape[0] + window.first_column;
        let cells = first..first + window.shape[0];
        let ([x, y], _) = self.centers_without_zeros(cells)?;
        let point = |(x, y)| {
            (judge(self.system(), x, y) == Reading::Usable).then(|| Vec3::from_degrees(x, y))
        };
        Ok(x.into_iter().zip(y).map(point).collect())
    }

    pub(super) fn whole_window(&self) -> Window {
        Window { first_column: 0, shape: [self.shape[0], self.shape[1]] }
    }

    pub(super) fn seam(&self) -> Result<Seam> {
        let ny = self.shape[1];
        let mut votes = Vec::new();
        for sample in 0..SAMPLED_ROWS.min(ny) {
            let j = (2 * sample + 1) * ny / (2 * SAMPLED_ROWS.min(ny));
            votes.extend(seam_of(&self.row(self.whole_window(), j)?));
        }
        let support = |seam: &&Seam| votes.iter().filter(|vote| vote == seam).count();
        Ok(votes.iter().max_by_key(support).copied().unwrap_or(Seam::Open))
    }

    /// Counts the last rows of a periodic grid that repeat earlier ones backwards, as the halo of a
    /// tripolar grid does.
    pub(super) fn repeated_rows(&self, window: Window) -> Result<usize> {
        let ny = window.shape[1];
        let last = self.row(window, ny - 1)?;
        for back in 1..=WIDEST_HALO.min(ny / 2) {
            let earlier = self.row(window, ny - 1 - back)?;
            if mirror_between(&last, &earlier).is_some() {
                return Ok(back.div_ceil(2));
            }
        }
        Ok(0)
    }

    /// Returns how a periodic grid ends at its first row and its last.
    pub(super) fn ends(&self, window: Window) -> Result<([PoleKind; 2], Fold)> {
        let ny = window.shape[1];
        if ny < 2 {
            return Ok(([PoleKind::None; 2], Fold::None));
        }
        let (last, before) = (self.row(window, ny - 1)?, self.row(window, ny - 2)?);
        let (first, second) = (self.row(window, 0)?, self.row(window, 1)?);
        let kind = |ring, inner| {
            if surrounds_pole(ring, inner) { PoleKind::Monopole } else { PoleKind::None }
        };
        let (south, north) = (kind(&first, &second), kind(&last, &before));
        Ok(match mirror_between(&last, &last) {
            _ if north == PoleKind::Monopole => ([south, north], Fold::None),
            Some(mirror) => ([south, PoleKind::None], Fold::Centers { mirror }),
            None if folds_at_edge(&last, &before) => ([south, PoleKind::Bipole], Fold::Edge),
            None => ([south, north], Fold::None),
        })
    }
}

/// Returns what one row says about the seam, unless its ends are absent or on a pole.
fn seam_of(row: &Row) -> Option<Seam> {
    let nx = row.len();
    if nx < 2 {
        return Some(Seam::Open);
    }
    let step = distance(row[0], row[1])?.max(distance(row[nx - 2], row[nx - 1])?);
    if step < 1e-12 {
        return None;
    }
    let repeats = |width: usize| {
        (0..width)
            .all(|i| distance(row[i], row[nx - width + i]).is_some_and(|d| d < SAME_CELL * step))
    };
    if let Some(width) = (1..=WIDEST_HALO.min(nx / 3)).find(|&width| repeats(width)) {
        return Some(Seam::Repeats(width));
    }
    let gap = distance(row[nx - 1], row[0])?;
    let present: Vec<Vec3> = row.iter().flatten().copied().collect();
    let length: f64 = present.windows(2).map(|pair| pair[0].angle_to(pair[1])).sum();
    Some(match row[..] {
        // Two columns close the globe only if they face each other across its axis.
        [Some(a), Some(b)] if (a.x + b.x).hypot(a.y + b.y) < SAME_CELL * step => Seam::Closed,
        _ if gap <= CLOSING_STEPS * step && gap < 0.9 * length => Seam::Closed,
        _ if gap < 0.5 * length => Seam::Gap,
        _ => Seam::Open,
    })
}

/// Tells whether a test holds for nearly all of the columns that it can be made on.
fn nearly_always(nx: usize, test: impl Fn(usize) -> Option<bool>) -> bool {
    let (passed, made) =
        (0..nx).filter_map(test).fold((0, 0), |(p, m), holds| (p + usize::from(holds), m + 1));
    made > 0 && 10 * passed >= 9 * made
}

/// Returns m such that cell i of `row` is cell (m - i) modulo nx of `other`, if there is one.
fn mirror_between(row: &Row, other: &Row) -> Option<usize> {
    let nx = row.len();
    let matches = |mirror: &usize| {
        nearly_always(nx, |i| {
            let step = distance(row[i], row[(i + 1) % nx])?;
            Some(distance(row[i], other[(mirror + nx - i) % nx])? < SAME_CELL * step)
        })
    };
    (nx >= 8).then(|| (nx - 4..nx + 3).find(matches))?
}

fn folds_at_edge(last: &Row, before: &Row) -> bool {
    let nx = last.len();
    nearly_always(nx, |i| {
        Some(
            distance(last[i], last[nx - 1 - i])?
                <= CLOSING_STEPS * distance(last[i], before[i])? + 1e-9,
        )
    })
}

fn surrounds_pole(ring: &Row, inner: &Row) -> bool {
    let centre = ring.iter().flatten().fold(Vec3::ZERO, |sum, &point| sum + point).normalized();
    nearly_always(ring.len(), |i| {
        Some(distance(ring[i], Some(centre))? <= CAP_ROWS * distance(ring[i], inner[i])?)
    })
}
