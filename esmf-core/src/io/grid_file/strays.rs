//! Corners that cannot be right, as tools leave them: far from their cells, not shared by
//! neighbours, or folded inwards along the edge of a grid.

use super::cleaning::{Reading, judge};
use super::findings::{Findings, Oddity};
use super::lattice::{Frame, Patch};
use super::outline::Fold;
use crate::Result;
use crate::geometry::CoordinateSystem;
use crate::sphere::Vec3;

/// A corner is a stray if it is this many times further from a centre than any neighbouring centre.
const FARTHEST: f64 = 5.0;
/// A corner on the edge may lie this share of a step inside the outermost centres.
const DEEPEST: f64 = 0.02;

/// A column and a row; one before the first wraps round, and so is outside.
type Place = (usize, usize);

fn around<const N: usize>((i, j): Place, steps: [(isize, isize); N]) -> [Place; N] {
    steps.map(|(di, dj)| (i.wrapping_add_signed(di), j.wrapping_add_signed(dj)))
}

fn touching(point: Place) -> [Place; 4] {
    around(point, [(0, 0), (-1, 0), (0, -1), (-1, -1)])
}

/// The centres of the rows around a patch.
struct Centres<'a> {
    frame: &'a Frame<'a>,
    system: CoordinateSystem,
    tile: usize,
    first: usize,
    values: [Vec<f64>; 2],
}

impl Centres<'_> {
    #[inline]
    fn stored(&self, (i, j): Place) -> [f64; 2] {
        let at = self.frame.cell(self.tile, i, j) - self.first;
        [self.values[0][at], self.values[1][at]]
    }

    fn usable(&self, (i, j): Place) -> Option<[f64; 2]> {
        let [nx, ny] = self.frame.window.shape;
        let [x, y] = (i < nx && j < ny).then(|| self.stored((i, j)))?;
        (judge(self.system, x, y) == Reading::Usable).then_some([x, y])
    }

    fn position(&self, cell: Place) -> Option<Vec3> {
        self.usable(cell).map(|[x, y]| self.system.position(x, y))
    }

    /// The step from one pair of coordinates to another, the short way round.
    #[inline]
    fn step(&self, from: [f64; 2], to: [f64; 2]) -> Vec3 {
        let east = to[0] - from[0];
        let wraps = self.system.is_spherical() && east.abs() > 180.0;
        Vec3::new(if wraps { east - 360.0_f64.copysign(east) } else { east }, to[1] - from[1], 0.0)
    }

    /// Nearly every corner is plainly near its cell, which needs no sines to see.
    #[inline]
    fn is_plainly_near(&self, corner: [f64; 2], (i, j): Place) -> bool {
        let own = self.stored((i, j));
        let away = |to: [f64; 2]| {
            let step = self.step(own, to);
            step.x.abs() + step.y.abs()
        };
        let beside = |index: usize| if index == 0 { 1 } else { index - 1 };
        away(corner) <= away(self.stored((beside(i), j))) + away(self.stored((i, beside(j))))
    }

    fn is_far(&self, point: Vec3, cell: Place) -> Option<bool> {
        let own = self.position(cell)?;
        let neighbours =
            around(cell, [(-1, 0), (1, 0), (0, -1), (0, 1)]).map(|cell| self.position(cell));
        let distances = neighbours.into_iter().flatten().map(|other| (other - own).norm());
        let spacing = distances.fold(0.0, f64::max);
        let knows_both_ways =
            neighbours[0].or(neighbours[1]).and(neighbours[2].or(neighbours[3])).is_some();
        Some(knows_both_ways && spacing > 0.0 && (own - point).norm() > FARTHEST * spacing)
    }

    /// Whether a corner is far from every cell around it.
    fn is_stray(&self, [x, y]: [f64; 2], point: Place) -> bool {
        let position = self.system.position(x, y);
        let cells = touching(point).into_iter();
        let mut verdicts = cells.filter_map(|cell| self.is_far(position, cell)).peekable();
        verdicts.peek().is_some() && verdicts.all(|is_far| is_far)
    }

    /// Whether a corner on an open edge of the grid lies inside the outermost centres. It must do
    /// so in space, since a pole bends the coordinates, and in the coordinates, since the chord
    /// between two wide cells cuts across the parallels.
    fn is_inward(&self, corner: [f64; 2], (i, j): Place) -> bool {
        let Frame { window, is_periodic, fold, .. } = *self.frame;
        let edges = [
            (i == 0 && !is_periodic, (1, 0)),
            (i == window.shape[0] && !is_periodic, (-1, 0)),
            (j == 0, (0, 1)),
            (j == window.shape[1] && fold == Fold::None, (0, -1)),
        ];
        let in_space = |from: [f64; 2], to: [f64; 2]| {
            self.system.position(to[0], to[1]) - self.system.position(from[0], from[1])
        };
        let is_inside = |inwards, step: &dyn Fn([f64; 2], [f64; 2]) -> Vec3| {
            let (mut offset, mut across) = (Vec3::ZERO, Vec3::ZERO);
            for cell in touching((i, j)) {
                let [inner] = around(cell, [inwards]);
                if let (Some(own), Some(inner)) = (self.usable(cell), self.usable(inner)) {
                    (offset, across) = (offset + step(own, corner), across + step(own, inner));
                }
            }
            offset.dot(across) > DEEPEST * across.norm_squared()
        };
        edges.into_iter().any(|(is_on_edge, inwards)| {
            is_on_edge
                && is_inside(inwards, &in_space)
                && is_inside(inwards, &|from, to| self.step(from, to))
        })
    }
}

impl Frame<'_> {
    /// Infers again those lattice points of a patch, the last in `out`, that are strays. Given the
    /// ascending positions of the `unshared` ones, it infers those and the inward ones too.
    pub fn repair_corners(
        &self,
        patch: &Patch,
        unshared: Option<&[usize]>,
        findings: &mut Findings,
        out: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        let ([nx, ny], description) = (self.window.shape, self.description);
        if nx < 3 || ny < 3 {
            return Ok(());
        }
        let rows = patch.rows.start.saturating_sub(2)..ny.min(patch.rows.end + 1);
        let cells = self.rows(patch.tile, &rows);
        let (values, _) = description.centers_without_zeros(cells.clone())?;
        let system = description.system();
        let centres = Centres { frame: self, system, tile: patch.tile, first: cells.start, values };
        let first = out[0].len() - patch.rows.len() * patch.columns.len();
        let mut wrong = Vec::new();
        for (row, j) in patch.rows.clone().enumerate() {
            for (position, i) in (first + row * patch.columns.len()..).zip(patch.columns.clone()) {
                let corner = [out[0][position], out[1][position]];
                let cell = (i.min(nx - 1), j.min(ny - 1));
                let is_on_edge = i == 0 || j == 0 || i == nx || j == ny;
                let oddity = match unshared {
                    _ if !centres.is_plainly_near(corner, cell)
                        && centres.is_stray(corner, (i, j)) =>
                    {
                        Oddity::StrayCorner
                    }
                    Some(unshared)
                        if unshared.binary_search(&position).is_ok()
                            && touching((i, j)).iter().any(|&at| centres.usable(at).is_some()) =>
                    {
                        Oddity::UnsharedCorner
                    }
                    Some(_) if is_on_edge && centres.is_inward(corner, (i, j)) => {
                        Oddity::InwardCorner
                    }
                    _ => continue,
                };
                findings.add(oddity, self.cell(patch.tile, cell.0, cell.1));
                wrong.push(position);
            }
        }
        if !wrong.is_empty() {
            let mut inferred = [Vec::new(), Vec::new()];
            self.points_from_centers(patch, &mut Findings::default(), &mut inferred)?;
            for (out, inferred) in out.iter_mut().zip(&inferred) {
                wrong.iter().for_each(|&position| out[position] = inferred[position - first]);
            }
        }
        Ok(())
    }
}
