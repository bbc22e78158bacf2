//! Weights in the form that slices of a file take, and the rules for missing values.

use esmf_core::{Result, bail};

use crate::remap::largest_category;

/// Valid data under less than this share of a target \[1\] are rounding along a common edge.
const SLIVER: f64 = 1e-9;

/// How many slices share one pass over the weights.
pub const LANES: usize = 4;

/// How the values under a target become one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// The weighted mean of those that are not missing.
    Mean,
    /// The weighted sum, in which a missing value counts as 0.
    Sum,
    /// The value with the most weight, by [`largest_category`].
    Majority,
}

/// A matrix from positions in a source slice to positions in a target slice. NaN is missing.
#[derive(Clone)]
pub struct Operator {
    source_len: usize,
    /// Where each target's entries start, and then their number.
    starts: Vec<usize>,
    columns: Vec<u32>,
    weights: Vec<f64>,
    /// The share of each target that the source grid covers \[1\], or nothing if that is unknown.
    covered: Vec<f64>,
    least_coverage: f64,
}

impl Operator {
    /// Builds one from `(target, source, weight)`. Zero weights are dropped, so that they carry no
    /// missing value.
    pub fn new(
        [source_len, target_len]: [usize; 2],
        entries: impl Iterator<Item = (u64, u64, f64)> + Clone,
    ) -> Result<Self> {
        if source_len > u32::MAX as usize {
            bail!(OutOfRange, "a slice has {source_len} points, and the limit is 2³²");
        }
        let entries = entries.filter(|entry| entry.2 != 0.0);
        // Shifted by one, so that filling a row moves its start to its end.
        let mut starts = vec![0; target_len + 2];
        entries.clone().for_each(|(row, _, _)| starts[row as usize + 2] += 1);
        for row in 2..starts.len() {
            starts[row] += starts[row - 1];
        }
        let count = starts[target_len + 1];
        let (mut columns, mut weights) = (vec![0; count], vec![0.0; count]);
        entries.for_each(|(row, column, weight)| {
            let next = &mut starts[row as usize + 1];
            (columns[*next], weights[*next]) = (column as u32, weight);
            *next += 1;
        });
        starts.pop();
        Ok(Self { source_len, starts, columns, weights, covered: Vec::new(), least_coverage: 0.0 })
    }

    /// Leaves a target missing unless valid data cover `least` of it.
    pub fn with_coverage(self, covered: Vec<f64>, least: f64) -> Self {
        Self { covered, least_coverage: least, ..self }
    }

    /// Multiplies each weight by a factor of its target and its source.
    pub fn scaled(mut self, factor: impl Fn(usize, usize) -> f64) -> Self {
        for (row, ends) in self.starts.windows(2).enumerate() {
            for entry in ends[0]..ends[1] {
                self.weights[entry] *= factor(row, self.columns[entry] as usize);
            }
        }
        self
    }

    /// Returns the share of a target that the source grid covers \[1\].
    pub fn covered(&self, target: usize) -> f64 {
        // A target that has weights but no overlap was filled by extrapolation.
        self.covered.get(target).copied().filter(|&share| share > 0.0).unwrap_or(1.0)
    }

    pub fn target_len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn unmapped_count(&self) -> usize {
        self.starts.windows(2).filter(|ends| ends[0] == ends[1]).count()
    }

    /// Whether each target just takes one source's value.
    pub fn only_copies(&self) -> bool {
        self.weights.len() + self.unmapped_count() == self.target_len()
            && self.weights.iter().all(|&weight| weight == 1.0)
    }

    /// Whether a mean can leave the range of the values.
    pub fn can_overshoot(&self) -> bool {
        self.weights.iter().any(|&weight| weight < 0.0)
    }

    /// Maps whole slices, which lie one after another.
    pub fn apply(&self, rule: Rule, sources: &[f64], targets: &mut [f64]) {
        let (from, to) = (self.source_len, self.target_len());
        for (sources, targets) in sources.chunks(LANES * from).zip(targets.chunks_mut(LANES * to)) {
            if rule != Rule::Majority && sources.len() == LANES * from {
                self.combine::<LANES>(rule, sources, targets);
                continue;
            }
            for (source, target) in sources.chunks(from).zip(targets.chunks_mut(to)) {
                match rule {
                    Rule::Majority => self.vote(source, target),
                    _ => self.combine::<1>(rule, source, target),
                }
            }
        }
    }

    fn row(&self, target: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let entries = self.starts[target]..self.starts[target + 1];
        let columns = self.columns[entries.clone()].iter().map(|&column| column as usize);
        columns.zip(self.weights[entries].iter().copied())
    }

    /// Whether valid data with this share of a target's weight cover enough of it.
    fn suffices(&self, target: usize, valid_share: f64) -> bool {
        valid_share * self.covered(target) >= (self.least_coverage - SLIVER).max(SLIVER)
    }

    fn combine<const N: usize>(&self, rule: Rule, sources: &[f64], targets: &mut [f64]) {
        let (from, to) = (self.source_len, self.target_len());
        let slices: [&[f64]; N] = std::array::from_fn(|lane| &sources[lane * from..][..from]);
        for target in 0..to {
            let is_mapped =
                self.starts[target] < self.starts[target + 1] && self.suffices(target, 1.0);
            let mut sums = [if is_mapped { -0.0 } else { f64::NAN }; N];
            for (source, weight) in self.row(target) {
                for (sum, slice) in sums.iter_mut().zip(slices) {
                    *sum += weight * slice[source];
                }
            }
            for (lane, sum) in sums.into_iter().enumerate() {
                let has_gaps = sum.is_nan() && is_mapped;
                targets[lane * to + target] =
                    if has_gaps { self.around_gaps(rule, target, slices[lane]) } else { sum };
            }
        }
    }

    /// Combines the values that are not missing. A mean drops negative weights, because without
    /// their counterparts those could amplify the data without bound.
    fn around_gaps(&self, rule: Rule, target: usize, source: &[f64]) -> f64 {
        let (mut sum, mut valid, mut positive, mut total) = (0.0, 0.0, 0.0, 0.0);
        for (position, weight) in self.row(target) {
            total += weight;
            positive += weight.max(0.0);
            if !source[position].is_nan() && (weight > 0.0 || rule == Rule::Sum) {
                sum += weight * source[position];
                valid += weight.max(0.0);
            }
        }
        match rule {
            _ if !self.suffices(target, valid / positive) => f64::NAN,
            Rule::Sum => sum,
            _ => sum / valid * total,
        }
    }

    fn vote(&self, source: &[f64], targets: &mut [f64]) {
        let mut votes: Vec<(f64, f64)> = Vec::new();
        for (target, result) in targets.iter_mut().enumerate() {
            let row = self.row(target).map(|(position, weight)| (source[position], weight));
            votes.clear();
            votes.extend(row.clone());
            let winner = largest_category(&mut votes);
            let valid = votes.iter().map(|vote| vote.1).sum::<f64>();
            let share = valid / row.map(|vote| vote.1).sum::<f64>();
            *result = if self.suffices(target, share) { winner } else { f64::NAN };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAN: f64 = f64::NAN;

    fn check(rule: Rule, weights: &[f64], least: f64, values: &[f64], expected: f64) {
        let entries = weights.iter().enumerate().map(|(at, &weight)| (0, at as u64, weight));
        let operator = Operator::new([weights.len(), 2], entries).unwrap();
        // Five slices take both the wide and the narrow path.
        let mut results = [0.0; 10];
        operator.with_coverage(Vec::new(), least).apply(rule, &values.repeat(5), &mut results);
        assert_eq!(format!("{results:?}"), format!("{:?}", [expected, NAN].repeat(5)));
    }

    #[test]
    fn missing_values_are_skipped_and_unmapped_targets_stay_missing() {
        let weights = [0.5, 0.25, 0.25, 0.0];
        check(Rule::Mean, &weights, 1.0, &[2.0, 4.0, 8.0, NAN], 4.0);
        check(Rule::Mean, &weights, 0.5, &[NAN, 4.0, 8.0, 1.0], 6.0);
        check(Rule::Mean, &weights, 0.6, &[NAN, 4.0, 8.0, 1.0], NAN);
        check(Rule::Mean, &weights, 0.0, &[NAN, NAN, NAN, 1.0], NAN);
        check(Rule::Sum, &weights, 0.0, &[NAN, 4.0, 8.0, 1.0], 3.0);
    }

    #[test]
    fn negative_weights_beside_a_gap_cannot_overshoot() {
        check(Rule::Mean, &[0.9375, 0.5625, -0.5], 0.0, &[NAN, 4.0, 8.0], 4.0);
    }

    #[test]
    fn a_category_wins_by_its_total_weight() {
        check(Rule::Majority, &[0.4, 0.3, 0.3], 0.0, &[7.0, 9.0, 9.0], 9.0);
        check(Rule::Majority, &[0.25, 0.25, 0.5], 0.0, &[9.0, 7.0, NAN], 7.0);
    }
}
