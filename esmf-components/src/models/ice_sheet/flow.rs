//! The shallow-ice equation in finite volumes.

use esmf_core::geometry::{CoordinateSystem, Geom};
use esmf_core::sphere::Vec3;
use esmf_core::vm::Reduce;
use esmf_core::{Result, bail};

use crate::constants::{ICE_DENSITY, YEAR};
use crate::mapping::zip_with;
use crate::models::cells::Cells;

/// \[kg/m³\]
const SEA_DENSITY: f64 = 1028.0;
/// A substep levels at most this share of a cell's difference from its neighbours. Flow goes with
/// the cube of the slope, so a ripple decays three times as fast as the diffusivity suggests.
const STABILITY: f64 = 0.3;
const MOST_SUBSTEPS: usize = 1_000_000;

/// Ice that spreads under its own weight, on the cells of any mesh or grid. It floats where it is
/// too thin to reach the bed. Vectors are in owned order, and heights from sea level \[m\].
pub(crate) struct IceFlow {
    pub(super) cells: Cells,
    bed: Vec<f64>,
    thickness: Vec<f64>,
    /// \[kg/m³\]
    density: f64,
    /// Glen's A \[1/Pa³/s\].
    softness: f64,
}

impl IceFlow {
    /// Returns ice of density 917 kg/m³ and softness 1e-16 per Pa³ and year. Collective.
    pub fn new(cells: &Geom, bed: Vec<f64>, thickness: Vec<f64>) -> Result<Self> {
        Self::on_cells(Cells::new(cells)?, bed, thickness)
    }

    pub(super) fn on_cells(cells: Cells, bed: Vec<f64>, thickness: Vec<f64>) -> Result<Self> {
        let check = || {
            if bed.len() != cells.len() || thickness.len() != cells.len() {
                let (cells, bed, thickness) = (cells.len(), bed.len(), thickness.len());
                bail!(Mismatch, "{cells} cells got {bed} bed heights and {thickness} thicknesses");
            }
            if !bed.iter().chain(&thickness).all(|x| x.is_finite())
                || thickness.iter().any(|&h| h < 0.0)
            {
                bail!(
                    InvalidArgument,
                    "the bed and the thickness must be finite, and the thickness not negative"
                );
            }
            Ok(())
        };
        cells.geom.vm().agree(check())?;
        Ok(Self { cells, bed, thickness, density: ICE_DENSITY, softness: 1e-16 / YEAR })
    }

    /// Sets the density \[kg/m³\] and Glen's softness A \[1/Pa³/s\].
    #[must_use]
    pub fn with_material(self, density: f64, softness: f64) -> Self {
        Self { density, softness, ..self }
    }

    /// Returns the cells.
    pub fn geom(&self) -> &Geom {
        &self.cells.geom
    }

    /// Returns the areas of the cells \[m²\].
    pub fn areas(&self) -> &[f64] {
        &self.cells.areas
    }

    /// Returns the height of the bed.
    pub fn bed(&self) -> &[f64] {
        &self.bed
    }

    /// Returns the thickness, which is all the state there is.
    pub fn thickness(&self) -> &[f64] {
        &self.thickness
    }

    /// Returns the thickness for a restart to fill in.
    pub fn thickness_mut(&mut self) -> &mut [f64] {
        &mut self.thickness
    }

    /// Returns the height of the underside of the ice; without ice, of the land or the sea.
    pub fn base(&self, cell: usize) -> f64 {
        self.bed[cell].max(-self.thickness[cell] * self.density / SEA_DENSITY)
    }

    /// Returns the height of the top of the ice; without ice, of the land or the sea.
    pub fn surface(&self, cell: usize) -> f64 {
        self.base(cell) + self.thickness[cell]
    }

    /// Returns whether the cell holds ice that floats.
    pub fn is_floating(&self, cell: usize) -> bool {
        self.thickness[cell] > 0.0 && self.base(cell) > self.bed[cell]
    }

    /// Adds `mass` \[kg/m²\] to each cell, and returns what could not be taken away for lack of ice.
    pub fn add_mass(&mut self, mass: &[f64]) -> Vec<f64> {
        let change = |(thickness, mass): (&mut f64, &f64)| {
            let wanted = *thickness + mass / self.density;
            *thickness = wanted.max(0.0);
            (*thickness - wanted) * self.density
        };
        self.thickness.iter_mut().zip(mass).map(change).collect()
    }

    /// Lets floating ice break off at `speed` \[m/s\] for `step` \[s\] where it faces open sea or the
    /// edge of the mesh, and returns the loss \[kg/m²\]. Collective.
    pub fn calve(&mut self, speed: f64, step: f64) -> Result<Vec<f64>> {
        /// Ice this thin \[m\] shelters nothing, and breaks up at once.
        const THINNEST: f64 = 1.0;
        let shelter = zip_with(&self.thickness, &self.bed, |thickness, bed| {
            f64::from(thickness > THINNEST || bed >= 0.0)
        });
        let sheltered = self.cells.across(&shelter)?;
        let mut lost = vec![0.0; self.cells.len()];
        for cell in 0..self.cells.len() {
            if self.is_floating(cell) {
                let open = self.cells.sides_of(cell).filter(|&side| sheltered[side] == 0.0);
                let front: f64 = open.map(|side| self.cells.sides[side].length()).sum();
                let share =
                    (speed * step * front / self.cells.areas[cell]).clamp(1.0 - shelter[cell], 1.0);
                let before = self.thickness[cell];
                self.thickness[cell] *= 1.0 - share;
                lost[cell] = (before - self.thickness[cell]) * self.density;
            }
        }
        Ok(lost)
    }

    /// Lets the ice flow for `step` \[s\], in as many substeps as it needs. Collective.
    pub fn flow(&mut self, step: f64) -> Result<()> {
        let mut left = step;
        for _ in 0..MOST_SUBSTEPS {
            if left <= 0.0 {
                return Ok(());
            }
            left -= self.substep(left)?;
        }
        bail!(
            Model,
            "the ice flows too fast to follow for {step} s; use a coarser mesh or stiffer ice"
        )
    }

    fn substep(&mut self, longest: f64) -> Result<f64> {
        let cells = &self.cells;
        let surface: Vec<f64> = (0..cells.len()).map(|cell| self.surface(cell)).collect();
        let far_surface = cells.across(&surface)?;
        let fall = |cell: usize, side: usize| {
            cells.sides[side].neighbour.map_or(0.0, |_| surface[cell] - far_surface[side])
        };
        let conductances = self.conductances(&fall)?;

        let mut rate = [0.0f64];
        for cell in 0..cells.len() {
            rate[0] = rate[0]
                .max(conductances[cells.sides_of(cell)].iter().sum::<f64>() / cells.areas[cell]);
        }
        cells.geom.vm().all_reduce(&mut rate, Reduce::Max)?;
        let step = longest.min(STABILITY / rate[0]);

        // No side may take more than its share of the ice upstream, so none goes below zero.
        let spare: Vec<f64> = (0..cells.len())
            .map(|cell| {
                self.thickness[cell] * cells.areas[cell] / (cells.sides_of(cell).len() + 1) as f64
            })
            .collect();
        let far_spare = cells.across(&spare)?;
        for cell in (0..cells.len()).filter(|&cell| !cells.sides_of(cell).is_empty()) {
            let leaving = |side: usize| {
                (conductances[side] * fall(cell, side) * step).clamp(-far_spare[side], spare[cell])
            };
            self.thickness[cell] -=
                cells.sides_of(cell).map(leaving).sum::<f64>() / cells.areas[cell];
        }
        Ok(step)
    }

    /// Returns for each side the volume that crosses it in a second for each metre of fall \[m²/s\].
    fn conductances(&self, fall: &dyn Fn(usize, usize) -> f64) -> Result<Vec<f64>> {
        let cells = &self.cells;
        let along =
            |side: usize| cells.sides[side].ends[1].position - cells.sides[side].ends[0].position;
        let is_flat = cells.geom.coordinate_system() == CoordinateSystem::Cartesian;
        let gradient = |cell: usize| {
            let up =
                if is_flat { Vec3::new(0.0, 0.0, 1.0) } else { cells.centres[cell].normalized() };
            let push = |side: usize| {
                up.cross(along(side)) * (fall(cell, side) / (2.0 * cells.areas[cell]))
            };
            cells.sides_of(cell).fold(Vec3::ZERO, |sum, side| sum + push(side))
        };
        let gradients: Vec<Vec3> = (0..cells.len()).map(gradient).collect();
        let (far_gradients, far_thickness) =
            (cells.vectors_across(&gradients)?, cells.across(&self.thickness)?);
        let gamma = 0.4 * self.softness * (self.density * 9.81).powi(3);
        let conductance = |cell: usize, side: usize| {
            let (length, distance) = (cells.sides[side].length(), cells.sides[side].distance);
            let normal = fall(cell, side) / distance;
            let tangential =
                (gradients[cell] + far_gradients[side]).dot(along(side)) / (2.0 * length);
            let thickness = (self.thickness[cell] + far_thickness[side]) / 2.0;
            gamma * thickness.powi(5) * (normal * normal + tangential * tangential) * length
                / distance
        };
        let conductance = &conductance;
        Ok((0..cells.len())
            .flat_map(|cell| cells.sides_of(cell).map(move |side| conductance(cell, side)))
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use esmf_core::vm::Vm;

    use super::*;
    use crate::models::triangle_mesh;

    /// The thickness of Halfar's dome, `years` after it was 3600 m high and 750 km in radius.
    fn halfar(radius: f64, years: f64) -> f64 {
        let shrink = 422.4526 / (422.4526 + years);
        let inside = 1.0 - (shrink.powf(1.0 / 18.0) * radius / 750e3).powf(4.0 / 3.0);
        3600.0 * shrink.powf(1.0 / 9.0) * inside.max(0.0).powf(3.0 / 7.0)
    }

    /// Returns the errors \[m\] at the centre and in the mean over the ice, after 1000 years.
    fn errors(spacing: f64) -> (f64, f64) {
        let cells =
            Cells::new(&Geom::from(&triangle_mesh(&Vm::single(), spacing, 950e3, None).unwrap()))
                .unwrap();
        let radii: Vec<f64> = cells.centres.iter().map(|centre| centre.norm()).collect();
        let start: Vec<f64> = radii.iter().map(|&radius| halfar(radius, 0.0)).collect();
        let volume: f64 = start.iter().sum();
        let ice = IceFlow::on_cells(cells, vec![0.0; radii.len()], start).unwrap();
        let mut ice = ice.with_material(910.0, 1e-16 / YEAR);
        ice.flow(1000.0 * YEAR).unwrap();
        assert!((ice.thickness.iter().sum::<f64>() / volume - 1.0).abs() < 1e-13);
        let errors =
            zip_with(&ice.thickness, &radii, |got, radius| (got - halfar(radius, 1000.0)).abs());
        let centre = radii.iter().position(|&radius| radius < 1.0).unwrap();
        let covered = radii.iter().filter(|&&radius| radius < 802.331e3).count();
        ((ice.thickness[centre] - 3145.706).abs(), errors.iter().sum::<f64>() / covered as f64)
    }

    #[test]
    fn a_dome_spreads_as_halfar_found() {
        let (coarse, fine) = (errors(120e3), errors(60e3));
        assert!(
            fine.0 < 5.0 && fine.1 < 25.0 && fine.1 < 0.7 * coarse.1,
            "{coarse:?} then {fine:?}"
        );
    }
}
