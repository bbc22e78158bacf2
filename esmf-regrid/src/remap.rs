//! Ways to apply weights that depend on the data, and so are no sparse product.

use std::fmt;

use esmf_core::field::Field;
use esmf_core::geometry::Geom;
use esmf_core::vm::ExactSum;
use esmf_core::{Result, bail, error};

use crate::local::{Ids, Lists, tabulate};
use crate::{Normalization, RegridStatus, Weights};

/// Weights prepared for regridding that keeps bounds, or that picks categories. ESMF has neither.
///
/// Destinations without weights keep their values. Results have the same bits on any layout.
///
/// ```
/// # use esmf_core::{field::Field, geometry::Geom, vm::Vm};
/// # use esmf_regrid::{Method, Regrid};
/// let vm = Vm::single();
/// let (coarse, fine) = (Geom::named(&vm, "10x10")?, Geom::named(&vm, "C24")?);
/// let ice = Field::from_coordinates("ice", &coarse, |at| f64::from(at[1] > 60.0))?;
/// let result = Field::<f64>::zeros("ice", &fine)?;
/// let remap = Regrid::new(Method::ConservativeQuadratic).weights(&coarse, &fine)?.remap();
/// remap.bounded(&ice, &result)?;
/// assert!(result.to_vec()?.iter().all(|share| (0.0..=1.0).contains(share)));
/// # Ok::<(), esmf_core::Error>(())
/// ```
pub struct Remap {
    source: Geom,
    /// The sources that this PET's rows read.
    wanted: Vec<u64>,
    /// For each destination, positions in `wanted` and weights.
    rows: Lists<(u32, f64)>,
    /// What a unit of each destination adds to the integral; 0 where none is kept.
    masses: Vec<f64>,
}

impl Weights {
    /// Prepares the weights for [`Remap`]'s ways to apply them.
    pub fn remap(&self) -> Remap {
        let mut wanted = self.matrix().columns().to_vec();
        wanted.sort_unstable();
        wanted.dedup();
        let slot = |column: &u64| wanted.partition_point(|known| known < column) as u32;
        let mut rows = Lists::default();
        for stored in self.mapping.row_positions(&Ids::new(self.destination.distgrid().owned_ids()))
        {
            let (_, columns, values) =
                stored.map_or((0, &[][..], &[][..]), |at| self.matrix().row(at as usize));
            rows.push(columns.iter().map(slot).zip(values.iter().copied()));
        }
        let masses = self.status().iter().enumerate().map(|(at, status)| {
            match (
                self.method.is_conservative() && status.has(RegridStatus::MAPPED),
                self.normalization,
            ) {
                (false, _) => 0.0,
                (true, Normalization::DestinationArea) => self.destination_areas()[at],
                (true, Normalization::FractionArea) => {
                    self.destination_areas()[at] * self.destination_fractions()[at]
                }
            }
        });
        Remap { source: self.source.clone(), masses: masses.collect(), wanted, rows }
    }
}

impl Remap {
    /// Applies the weights, and keeps each result between the least and the greatest source that
    /// it reads. With conservative weights, what that cuts off is spread over the destinations with
    /// room for it, so that the integral is kept too. Collective.
    ///
    /// The method is "clip and assured sum" (Bradley and others, 2019).
    pub fn bounded(&self, source: &Field<f64>, destination: &Field<f64>) -> Result<()> {
        self.by_level(source, destination, Self::bounded_values)
    }

    /// Gives each destination the source value that has the most weight in it: with conservative
    /// weights of first order, the category that covers the largest area. Of the categories
    /// within a billionth of the most weight, the lowest wins. NaN is none. Collective.
    pub fn largest_fraction(&self, source: &Field<f64>, destination: &Field<f64>) -> Result<()> {
        self.by_level(source, destination, Self::largest_fraction_values)
    }

    fn by_level(
        &self,
        source: &Field<f64>,
        destination: &Field<f64>,
        apply: fn(&Self, &[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let (inputs, outputs) =
            (source.geom().distgrid().owned_len(), destination.geom().distgrid().owned_len());
        let levels = source.array().ungridded_shape();
        let read = || {
            if levels != destination.array().ungridded_shape() {
                bail!(
                    Mismatch,
                    "`{}` and `{}` have different levels",
                    source.name(),
                    destination.name()
                );
            }
            Ok((source.to_vec()?, destination.to_vec()?))
        };
        let (from, mut to) = self.source.vm().agree(read())?;
        for level in 0..levels.iter().product() {
            apply(self, &from[level * inputs..][..inputs], &mut to[level * outputs..][..outputs])?;
        }
        destination.assign(&to)
    }

    fn fetch(&self, source: &[f64], destination: &[f64]) -> Result<Vec<f64>> {
        let (given, wanted) = (destination.len(), self.rows.len());
        let misfit = || {
            error!(Mismatch, "the destination has {given} points here, and the weights {wanted}")
        };
        self.source.vm().agree(if given == wanted { Ok(()) } else { Err(misfit()) })?;
        self.source.distgrid().fetch(source, &self.wanted)
    }

    /// [`bounded`](Self::bounded) for one level, in owned order.
    #[doc(hidden)]
    pub fn bounded_values(&self, source: &[f64], destination: &mut [f64]) -> Result<()> {
        let values = self.fetch(source, destination)?;
        let estimates = tabulate(self.rows.len(), |at| {
            let terms =
                self.rows.get(at).iter().map(|&(slot, weight)| (values[slot as usize], weight));
            let (mut sum, mut share, mut low, mut high) =
                (0.0, 0.0, f64::INFINITY, f64::NEG_INFINITY);
            for (value, weight) in terms.filter(|term| term.1 != 0.0) {
                (sum, share) = (sum + weight * value, share + weight);
                (low, high) = (low.min(value), high.max(value));
            }
            // A covered cell's share is 1 but for rounding, which must not move its bounds.
            let share = if (share - 1.0).abs() < 1e-12 { 1.0 } else { share };
            (low <= high && sum.is_finite() && share > 0.0)
                .then_some([sum, low * share, high * share])
                .ok_or(sum)
        });
        let mut sums = vec![ExactSum::default(); 3];
        for (estimate, mass) in estimates.iter().zip(&self.masses) {
            let Ok([sum, low, high]) = *estimate else { continue };
            let clipped = sum.clamp(low, high);
            for (total, part) in sums.iter_mut().zip([sum - clipped, clipped - low, high - clipped])
            {
                *total += mass * part;
            }
        }
        let sums: Vec<f64> =
            self.source.vm().sum_exact_each(sums)?.iter().map(ExactSum::to_f64).collect();
        let (lost, room) = (sums[0], if sums[0] < 0.0 { sums[1] } else { sums[2] });
        let step = if room > 0.0 { (lost.abs() / room).min(1.0) } else { 0.0 };
        for (at, result) in
            destination.iter_mut().enumerate().filter(|(at, _)| !self.rows.get(*at).is_empty())
        {
            *result = estimates[at].map_or_else(
                |sum| sum,
                |[sum, low, high]| {
                    let (clipped, bound) =
                        (sum.clamp(low, high), if lost < 0.0 { low } else { high });
                    let step = if self.masses[at] > 0.0 { step } else { 0.0 };
                    (clipped + step * (bound - clipped)).clamp(low, high)
                },
            );
        }
        Ok(())
    }

    /// [`largest_fraction`](Self::largest_fraction) for one level, in owned order.
    fn largest_fraction_values(&self, source: &[f64], destination: &mut [f64]) -> Result<()> {
        let values = self.fetch(source, destination)?;
        let mut terms = Vec::new();
        for (row, result) in self.rows.iter().zip(destination).filter(|(row, _)| !row.is_empty()) {
            terms.clear();
            terms.extend(row.iter().map(|&(slot, weight)| (values[slot as usize], weight)));
            *result = largest_category(&mut terms);
        }
        Ok(())
    }
}

/// Returns the category with the most weight among `(category, weight)`, or NaN if none has any. Of
/// those within `TIE` of the most, the lowest wins. It leaves the votes that are not NaN, sorted.
pub(crate) fn largest_category(votes: &mut Vec<(f64, f64)>) -> f64 {
    /// A share \[1\] of the most weight, so that rounding does not choose between the categories of
    /// aligned grids, and neither does the normalization.
    const TIE: f64 = 1e-9;
    votes.retain(|vote| !vote.0.is_nan());
    votes.sort_by(|a, b| a.0.total_cmp(&b.0));
    // Adding zero gives -0 and 0, which are one category, the same bits.
    let total =
        |same: &[(f64, f64)]| (same[0].0 + 0.0, same.iter().map(|vote| vote.1).sum::<f64>());
    let mut totals = votes.chunk_by(|a, b| a.0 == b.0).map(total);
    let most = totals.clone().map(|(_, weight)| weight).fold(0.0, f64::max);
    let wins = |&(_, weight): &(f64, f64)| weight > 0.0 && weight >= most * (1.0 - TIE);
    totals.find(wins).map_or(f64::NAN, |(category, _)| category)
}

impl fmt::Debug for Remap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "a remapping of {} sources to {} destinations on this PET",
            self.wanted.len(),
            self.rows.len()
        )
    }
}

#[cfg(test)]
mod tests {
    use super::largest_category;

    #[test]
    fn ties_go_to_the_lowest_category_at_any_scale() {
        for scale in [1.0, 1e-12] {
            let winner = |votes: &[(f64, f64)]| {
                largest_category(&mut votes.iter().map(|vote| (vote.0, scale * vote.1)).collect())
            };
            assert_eq!(winner(&[(9.0, 0.5 + 1e-13), (7.0, 0.5 - 1e-13)]), 7.0);
            assert_eq!(winner(&[(9.0, 0.5 + 1e-8), (7.0, 0.5 - 1e-8)]), 9.0);
            assert_eq!(winner(&[(0.0, 0.2), (1.0, 0.3), (-0.0, 0.2), (f64::NAN, 0.9)]), 0.0);
            assert!(winner(&[(3.0, 0.0), (f64::NAN, 1.0)]).is_nan());
        }
    }
}
