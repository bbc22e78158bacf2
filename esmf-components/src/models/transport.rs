//! Upwind advection and diffusion on any cells, as one sparse matrix.
//!
//! What leaves a cell enters its neighbour, a uniform field stays uniform, and no new extreme
//! arises. The framework sums each row in a fixed order, so the bits do not depend on the layout.

use esmf_core::route::SparseMatrix;
use esmf_core::sphere::Vec3;
use esmf_core::vm::Reduce;
use esmf_core::{Result, bail};

use super::cells::{Cells, Side, Vertex};
use crate::mapping::{Mapping, zip_with};

/// In one substep at most this share of a cell flows out.
const COURANT: f64 = 0.5;
/// Diffusivity times substep over the mean area of a cell stays below this.
const DIFFUSION_NUMBER: f64 = 0.15;
/// The flow fades out in cells under this share of the mean area, such as those near a grid's
/// displaced pole, which would otherwise need countless substeps.
const TINY_CELL: f64 = 0.02;
const MOST_SUBSTEPS: f64 = 1e5;

pub(super) struct Transport {
    /// The flow out through each side \[m²/s\].
    outflows: Vec<f64>,
    /// \[m²/s\]
    diffusivity: f64,
    plan: Option<Plan>,
}

struct Plan {
    /// \[s\]
    step: f64,
    substeps: usize,
    substep: Mapping,
}

impl Transport {
    /// `stream` is the stream function \[m²/s\] of a unit vector; on coasts it is taken as 0.
    pub fn new(cells: &Cells, diffusivity: f64, stream: impl Fn(Vec3) -> f64) -> Self {
        let strength = |end: Vertex| (end.least_area / (TINY_CELL * cells.mean_area)).min(1.0);
        let at = |end: Vertex| strength(end) * stream(end.position.normalized());
        let outflow =
            |side: &Side| side.neighbour.map_or(0.0, |_| at(side.ends[0]) - at(side.ends[1]));
        Self { outflows: cells.sides.iter().map(outflow).collect(), diffusivity, plan: None }
    }

    /// Carries `values` along for `step` \[s\]. Collective.
    pub fn carry(&mut self, cells: &Cells, values: &mut Vec<f64>, step: f64) -> Result<()> {
        let plan = match self.plan.take().filter(|plan| plan.step == step) {
            Some(plan) => plan,
            None => self.make_plan(cells, step)?,
        };
        for _ in 0..plan.substeps {
            *values = plan.substep.apply(values)?;
        }
        self.plan = Some(plan);
        Ok(())
    }

    fn make_plan(&self, cells: &Cells, step: f64) -> Result<Plan> {
        let leaving: Vec<f64> = (0..cells.len())
            .map(|cell| self.outflows[cells.sides_of(cell)].iter().map(|flow| flow.max(0.0)).sum())
            .collect();
        let mixing = self.diffusivity / (DIFFUSION_NUMBER * cells.mean_area);
        let flushing = zip_with(&leaving, &cells.areas, |leaving, area| leaving / (COURANT * area));
        let mut rate = [flushing.into_iter().fold(mixing, f64::max)];
        cells.geom.vm().all_reduce(&mut rate, Reduce::Max)?;
        let substeps = (rate[0] * step).ceil().max(1.0);
        if substeps > MOST_SUBSTEPS {
            bail!(
                OutOfRange,
                "a step of {step} s needs {substeps} substeps on this grid; shorten it"
            );
        }
        let substep = step / substeps;

        // Small cells, as at the poles, mix no faster than is stable: the usual polar filter.
        let limits: Vec<f64> = (0..cells.len())
            .map(|cell| {
                (cells.areas[cell] / substep - leaving[cell])
                    / (cells.sides_of(cell).len() as f64 + 0.5)
            })
            .collect();
        let far_limits = cells.across(&limits)?;
        let mut entries = Vec::new();
        for (cell, id) in cells.geom.distgrid().owned_ids().enumerate() {
            let mut kept = 1.0;
            for index in cells.sides_of(cell) {
                let (side, outflow) = (&cells.sides[index], self.outflows[index]);
                let Some(neighbour) = side.neighbour else { continue };
                let conductance = self.diffusivity * side.length() / side.distance;
                let conductance = conductance.min(limits[cell]).min(far_limits[index]);
                let scale = substep / cells.areas[cell];
                kept -= scale * (conductance + outflow.max(0.0));
                entries.push((id, neighbour, scale * (conductance - outflow.min(0.0))));
            }
            entries.push((id, id, kept));
        }
        let distgrid = cells.geom.distgrid();
        let substep = Mapping::new(&SparseMatrix::from_entries(entries), distgrid, distgrid)?;
        Ok(Plan { step, substeps: substeps as usize, substep })
    }
}

#[cfg(test)]
mod tests {
    use esmf_core::geometry::Geom;
    use esmf_core::vm::Vm;

    use super::*;
    use crate::constants::{DAY, EARTH_RADIUS};

    /// Turns the field x a quarter round a tilted axis, and returns the root-mean-square error.
    fn error_of_a_quarter_turn(grid: &str) -> f64 {
        let cells = Cells::new(&Geom::named(&Vm::single(), grid).unwrap()).unwrap();
        let (axis, rate) = (Vec3::new(0.0, 0.6, 0.8), std::f64::consts::FRAC_PI_2 / DAY);
        let mut transport =
            Transport::new(&cells, 0.0, |at| -rate * EARTH_RADIUS.powi(2) * at.dot(axis));
        let field = |top: Vec3| {
            cells.centres.iter().map(|at| 2.0 + at.normalized().dot(top)).collect::<Vec<_>>()
        };
        let total = |values: &[f64]| {
            zip_with(values, &cells.areas, |value, area| value * area).iter().sum::<f64>()
        };
        let start = Vec3::new(1.0, 0.0, 0.0);
        let mut values = field(start);
        let before = total(&values);
        transport.carry(&cells, &mut values, DAY).unwrap();
        assert!((total(&values) / before - 1.0).abs() < 1e-13);
        assert!(values.iter().all(|value| (1.0..=3.0).contains(value)));
        let squares =
            zip_with(&values, &field(axis.cross(start)), |got, exact| (got - exact).powi(2));
        (total(&squares) / cells.areas.iter().sum::<f64>()).sqrt()
    }

    #[test]
    fn solid_body_rotation_converges_at_first_order_and_conserves() {
        let (coarse, fine) = (error_of_a_quarter_turn("C12"), error_of_a_quarter_turn("C24"));
        assert!(fine < 0.03 && coarse / fine > 1.8, "{coarse} then {fine}");
        assert!(error_of_a_quarter_turn("6x6") < 0.05);
    }
}
