//! The 1-D axes of a rectilinear grid, which every PET reads whole.

use super::cleaning::{MOST_OVERSHOOT, Reading, judge, refusal};
use super::column::Column;
use super::description::Description;
use super::findings::Findings;
use crate::Result;

/// One axis: which coordinate it is, and its centres.
pub(super) struct Axis {
    number: usize,
    is_spherical: bool,
    pub centers: Vec<f64>,
}

fn entry(position: usize) -> String {
    format!("entry {} (counting from 1)", position + 1)
}

impl Axis {
    pub fn read(
        description: &Description,
        columns: &[Column; 2],
        number: usize,
        findings: &mut Findings,
    ) -> Result<Self> {
        let system = description.system();
        let mut centers = columns[number].read(0..description.shape[number])?;
        for (position, value) in centers.iter_mut().enumerate() {
            let [x, y] = if number == 0 { [*value, 0.0] } else { [0.0, *value] };
            match judge(system, x, y) {
                Reading::Usable if number == 1 && system.is_spherical() => {
                    *value = y.clamp(-90.0, 90.0)
                }
                Reading::Usable => {}
                Reading::PastThePole => {
                    return Err(refusal(columns, Reading::PastThePole, &entry(position), y));
                }
                _ => return Err(absent(&columns[number], position)),
            }
        }
        let axis = Self { number, is_spherical: system.is_spherical(), centers };
        let direction = axis.direction();
        let turns =
            |&at: &usize| axis.step(axis.centers[at - 1], axis.centers[at]) * direction <= 0.0;
        let turning: Vec<usize> = (1..axis.centers.len()).filter(turns).collect();
        if let Some(&first) = turning.first() {
            findings.notes.push(format!(
                "its {} axis repeats a value or turns back at {} of its entries, so cells overlap; the first is {}",
                ["first", "second"][number],
                turning.len(),
                entry(first)
            ));
        }
        Ok(axis)
    }

    fn is_longitude(&self) -> bool {
        self.is_spherical && self.number == 0
    }

    /// Returns how far `to` is past `from`, the short way round for longitudes.
    fn step(&self, from: f64, to: f64) -> f64 {
        let step = to - from;
        if self.is_longitude() && step.abs() > 180.0 {
            step - 360.0 * (step / 360.0).round()
        } else {
            step
        }
    }

    fn direction(&self) -> f64 {
        let steps = self.centers.windows(2).map(|pair| self.step(pair[0], pair[1]).signum());
        if steps.sum::<f64>() < 0.0 { -1.0 } else { 1.0 }
    }

    /// Returns the edges from two bounds a cell, in whichever order each pair is stored.
    pub fn edges_from_bounds(&self, column: &Column, findings: &mut Findings) -> Result<Vec<f64>> {
        let (bounds, direction) = (column.read(0..self.centers.len())?, self.direction());
        let mut edges: Vec<f64> = Vec::with_capacity(self.centers.len() + 1);
        let mut apart = Vec::new();
        for (position, (&centre, &[a, b])) in
            self.centers.iter().zip(bounds.as_chunks().0).enumerate()
        {
            if !(a.abs() < 1e15 && b.abs() < 1e15) {
                return Err(absent(column, position));
            }
            let width = (self.step(centre, b) - self.step(centre, a)) * direction;
            let (near, far) = if width < 0.0 { (b, a) } else { (a, b) };
            // Each edge is the first bound of the next cell, as in ESMF.
            if edges
                .pop()
                .is_some_and(|previous| self.step(previous, near).abs() > 0.01 * width.abs())
            {
                apart.push(position);
            }
            edges.extend([near, far]);
        }
        if let Some(&first) = apart.first() {
            findings.notes.push(format!(
                "{} cells of its {} axis do not start where the one before ends, which is stretched to meet them; the first is {}",
                apart.len(),
                ["first", "second"][self.number],
                entry(first)
            ));
        }
        if self.is_spherical && self.number == 1 {
            let last = edges.len() - 1;
            let limit =
                |at: usize| 90.0 + if at == 0 || at == last { 3.0 * MOST_OVERSHOOT } else { 1e-3 };
            if let Some(at) = (0..=last).find(|&at| edges[at].abs() > limit(at)) {
                let columns = [column.clone(), column.clone()];
                return Err(refusal(
                    &columns,
                    Reading::PastThePole,
                    &entry(at.min(last - 1)),
                    edges[at],
                ));
            }
            edges.iter_mut().for_each(|edge| *edge = edge.clamp(-90.0, 90.0));
        }
        Ok(edges)
    }

    /// Returns edges midway between the centres, of which there are at least two. `is_global` closes
    /// the circle of longitudes, and takes an end row that is within a step of a pole up to it.
    pub fn inferred_edges(&self, is_global: bool) -> Vec<f64> {
        let (centers, last) = (&self.centers, self.centers.len() - 1);
        let midway = |from: f64, to: f64| from + self.step(from, to) / 2.0;
        let end = |own: f64, inner: f64, opposite: f64| {
            let step = self.step(inner, own);
            match (self.is_spherical, self.number) {
                (true, 0) if is_global => midway(own, opposite),
                (true, 1) if is_global && (own + 1.01 * step).abs() >= 90.0 => {
                    90f64.copysign(own + step)
                }
                (true, 1) => (own + step / 2.0).clamp(-90.0, 90.0),
                _ => own + step / 2.0,
            }
        };
        let mut edges = vec![end(centers[0], centers[1], centers[last])];
        edges.extend(centers.windows(2).map(|pair| midway(pair[0], pair[1])));
        edges.push(end(centers[last], centers[last - 1], centers[0]));
        edges
    }
}

fn absent(column: &Column, position: usize) -> crate::Error {
    column.invalid(format_args!(
        "{} is NaN or a fill value; an axis must be complete",
        entry(position)
    ))
}
