//! A route between two distributions, applied to plain vectors in owned order.

use esmf_core::Result;
use esmf_core::array::Array;
use esmf_core::distribution::DistGrid;
use esmf_core::route::{RouteHandle, SparseMatrix};

/// Every call is collective over the PETs that exchange data.
pub(crate) struct Mapping {
    route: RouteHandle,
    source: Array<f64>,
    destination: Array<f64>,
}

impl Mapping {
    pub fn new(matrix: &SparseMatrix, from: &DistGrid, to: &DistGrid) -> Result<Self> {
        let (source, destination) =
            (Array::zeros("source", from)?, Array::zeros("destination", to)?);
        Ok(Self {
            route: RouteHandle::sparse_multiply(matrix, &source, &destination)?,
            source,
            destination,
        })
    }

    pub fn apply(&self, values: &[f64]) -> Result<Vec<f64>> {
        self.source.values_mut()?.copy_from_slice(values);
        self.route.apply(&self.source, &self.destination)?;
        Ok(self.destination.values()?.to_vec())
    }
}

/// Returns `combine` of the values at each position.
pub(crate) fn zip_with(one: &[f64], other: &[f64], combine: impl Fn(f64, f64) -> f64) -> Vec<f64> {
    one.iter().zip(other).map(|(&one, &other)| combine(one, other)).collect()
}

/// Returns `weight * value`, or 0 where the weight is 0 and the value may be missing.
pub(crate) fn weighted(weights: &[f64], values: &[f64]) -> Vec<f64> {
    zip_with(weights, values, |weight, value| if weight == 0.0 { 0.0 } else { weight * value })
}

/// Returns the quotients, or 0 where the divisor is 0.
pub(crate) fn divided(values: &[f64], divisors: &[f64]) -> Vec<f64> {
    zip_with(values, divisors, |value, divisor| if divisor == 0.0 { 0.0 } else { value / divisor })
}

/// Adds `factor * values` to `sums`.
pub(crate) fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += factor * value;
    }
}
