//! Corners that lie nowhere near their cells, as tools leave them along the edges of a grid.

use super::cleaning::{Reading, judge};
use super::findings::{Findings, Oddity};
use super::lattice::{Frame, Patch};
use crate::Result;

/// A corner is a stray if it is this many times further from a centre than any neighbouring centre.
const FARTHEST: f64 = 5.0;

impl Frame<'_> {
    /// Infers again those lattice points of a patch, the last in `out`, that are strays to every
    /// cell around them.
    pub fn repair_strays(
        &self,
        patch: &Patch,
        findings: &mut Findings,
        out: &mut [Vec<f64>; 2],
    ) -> Result<()> {
        let ([nx, ny], description) = (self.window.shape, self.description);
        if nx < 3 || ny < 3 {
            return Ok(());
        }
        let system = description.system();
        let cells = self
            .rows(patch.tile, &(patch.rows.start.saturating_sub(2)..ny.min(patch.rows.end + 1)));
        let ([x, y], _) = description.centers_without_zeros(cells.clone())?;
        let at = |i: usize, j: usize| self.cell(patch.tile, i, j) - cells.start;
        let centre = |i: usize, j: usize| {
            let at = (i < nx && j < ny).then(|| at(i, j))?;
            (judge(system, x[at], y[at]) == Reading::Usable).then(|| system.position(x[at], y[at]))
        };
        let around = |i: usize, j: usize, steps: [(isize, isize); 4]| {
            steps.map(|(di, dj)| (i.wrapping_add_signed(di), j.wrapping_add_signed(dj)))
        };
        let is_far = |point, (i, j): (usize, usize)| {
            let own = centre(i, j)?;
            let neighbours =
                around(i, j, [(-1, 0), (1, 0), (0, -1), (0, 1)]).map(|(i, j)| centre(i, j));
            let spacing = neighbours
                .into_iter()
                .flatten()
                .map(|other| (other - own).norm())
                .fold(0.0, f64::max);
            let knows_both_ways =
                neighbours[0].or(neighbours[1]).and(neighbours[2].or(neighbours[3])).is_some();
            Some(knows_both_ways && spacing > 0.0 && (own - point).norm() > FARTHEST * spacing)
        };
        let first = out[0].len() - patch.rows.len() * patch.columns.len();
        let mut strays = Vec::new();
        for (row, j) in patch.rows.clone().enumerate() {
            for (position, i) in (first + row * patch.columns.len()..).zip(patch.columns.clone()) {
                // Nearly every corner is plainly near, which needs no sines to see.
                let (own, column) = (at(i.min(nx - 1), j.min(ny - 1)), i.min(nx - 1));
                let along = if column == 0 { own + 1 } else { own - 1 };
                let across =
                    if j == 0 { own + description.shape[0] } else { own - description.shape[0] };
                let away = |to_x: f64, to_y: f64| {
                    let east = (to_x - x[own]).abs();
                    (if system.is_spherical() && east > 180.0 {
                        (360.0 - east).abs()
                    } else {
                        east
                    }) + (to_y - y[own]).abs()
                };
                if away(out[0][position], out[1][position])
                    <= away(x[along], y[along]) + away(x[across], y[across])
                {
                    continue;
                }
                let point = system.position(out[0][position], out[1][position]);
                let touching = around(i, j, [(0, 0), (-1, 0), (0, -1), (-1, -1)]);
                let mut verdicts =
                    touching.into_iter().filter_map(|cell| is_far(point, cell)).peekable();
                if verdicts.peek().is_some() && verdicts.all(|is_far| is_far) {
                    findings.add(Oddity::StrayCorner, self.cell(patch.tile, column, j.min(ny - 1)));
                    strays.push(position);
                }
            }
        }
        if !strays.is_empty() {
            let mut inferred = [Vec::new(), Vec::new()];
            self.points_from_centers(patch, &mut Findings::default(), &mut inferred)?;
            for (out, inferred) in out.iter_mut().zip(&inferred) {
                strays.iter().for_each(|&position| out[position] = inferred[position - first]);
            }
        }
        Ok(())
    }
}
