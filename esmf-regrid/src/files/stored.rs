//! Takes the operator, and perhaps the target, from a weight file.

use std::path::Path;

use esmf_core::io::nc::{File, Variable};
use esmf_core::io::{Corners, GridFile, StoredWeights, read_weights};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};

use super::GridChoice;
use super::operator::Operator;

/// The weights of a file, with the file itself for what else it says.
pub struct WeightSource {
    file: File,
    weights: StoredWeights,
}

impl WeightSource {
    pub fn open(vm: &Vm, path: &Path) -> Result<Self> {
        Ok(Self { weights: read_weights(vm, path)?, file: File::open(path)? })
    }

    /// Returns the number of source points, if the file says.
    pub fn source_len(&self) -> Option<usize> {
        self.weights.source_shape().map(|shape| shape.iter().product())
    }

    pub fn name(&self) -> String {
        self.file.path().file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    /// Returns an operator whose rows are means, for slices of these sizes.
    pub fn operator(&self, sizes: [usize; 2], least_coverage: f64) -> Result<Operator> {
        let (matrix, path) = (self.weights.matrix(), self.file.path().display());
        let stated = [self.weights.source_shape(), self.weights.destination_shape()];
        let highest =
            [matrix.columns().iter().copied().max(), matrix.rows().map(|row| row.0).max()];
        for (side, name) in ["source", "target"].into_iter().enumerate() {
            let (size, needed) = (sizes[side], highest[side].map_or(0, |index| index as usize + 1));
            let (count, least) =
                stated[side].map_or((needed, "at least "), |s| (s.iter().product(), ""));
            if count > size || (count < size && stated[side].is_some()) {
                bail!(
                    Mismatch,
                    "{path} is for a {name} of {least}{count} points, but this one has {size}"
                );
            }
        }
        // Without the file's own fractions, a row that sums to under one is partly covered.
        let mut covered = vec![0.0; sizes[1]];
        for (row, _, weights) in matrix.rows() {
            covered[row as usize] = weights.iter().sum::<f64>().min(1.0);
        }
        let fractions =
            self.variable(["frac_b", "dst_grid_frac"]).filter(|_| self.weights.is_conservative());
        if let Some(fractions) = fractions.filter(|found| found.value_count() == sizes[1]) {
            let stated = covered.iter_mut().zip(self.file.read_all::<f64>(fractions)?);
            stated
                .filter(|(_, share)| (1e-300..2.0).contains(share))
                .for_each(|(own, share)| *own = share);
        }
        let mut operator = Operator::new(sizes, matrix.entries())?;
        if !self.weights.is_normalized_by_fraction() {
            // Weights that sum to one but for rounding stay as they are.
            let is_partial = |share: f64| share > 0.0 && share < 1.0 - 1e-12;
            operator = operator
                .scaled(|row, _| if is_partial(covered[row]) { covered[row].recip() } else { 1.0 });
        }
        Ok(operator.with_coverage(covered, least_coverage))
    }

    fn variable(&self, names: [&str; 2]) -> Option<&Variable> {
        names.iter().find_map(|name| self.file.variable(name))
    }

    /// Returns the target that the file describes.
    pub fn target(&self) -> Result<GridChoice> {
        let path = self.file.path();
        if self.variable(["xc_b", "dst_grid_center_lon"]).is_none() {
            bail!(
                NotFound,
                "{} does not say where its targets are; name their grid too (--to)",
                path.display()
            );
        }
        // Corners inferred on the sphere would hide that a grid is rectilinear.
        let has_corners = self.variable(["xv_b", "dst_grid_corner_lon"]).is_some();
        let corners = if has_corners { Corners::Infer } else { Corners::Skip };
        Ok(GridFile::destination_of_weights(path).corners(corners).into())
    }
}
