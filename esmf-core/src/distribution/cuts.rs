//! How one dimension is divided.

use serde::{Deserialize, Serialize};

/// How the indices of one dimension are shared among its parts.
#[doc(alias = "ESMF_Decomp_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Decomposition {
    /// Sizes differ by at most one, and the larger parts come first.
    #[doc(alias = "ESMF_DECOMP_BALANCED")]
    #[default]
    Balanced,
    /// The first part takes the whole remainder.
    #[doc(alias = "ESMF_DECOMP_RESTFIRST")]
    RestFirst,
    /// The last part takes the whole remainder.
    #[doc(alias = "ESMF_DECOMP_RESTLAST")]
    RestLast,
    /// Indices are dealt to the parts in turn.
    #[doc(alias = "ESMF_DECOMP_CYCLIC")]
    Cyclic,
    /// Sizes mirror about the middle where they can, with the largest at the edges.
    #[doc(alias = "ESMF_DECOMP_SYMMEDGEMAX")]
    SymmetricEdgeMax,
}

/// The parts of one dimension.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Cuts {
    /// Where each part starts, and then the length of the dimension.
    Edges(Vec<usize>),
    Cyclic {
        len: usize,
        parts: usize,
    },
}

impl Cuts {
    pub fn new(len: usize, parts: usize, rule: Decomposition) -> Self {
        let (share, rest) = (len / parts, len % parts);
        let mut counts = vec![share; parts];
        let mirrors = len >= parts && (len % 2 == parts % 2 || (parts % 2 == 1 && parts < len / 2));
        match rule {
            Decomposition::Cyclic if parts > 1 => return Self::Cyclic { len, parts },
            Decomposition::RestFirst => counts[0] += rest,
            Decomposition::RestLast => counts[parts - 1] += rest,
            Decomposition::SymmetricEdgeMax if mirrors => {
                let mut left = len;
                for outer in 0..parts.div_ceil(2) {
                    let count = left.div_ceil(parts - 2 * outer);
                    (counts[outer], counts[parts - 1 - outer]) = (count, count);
                    left = left.saturating_sub(2 * count);
                }
            }
            _ => counts[..rest].iter_mut().for_each(|count| *count += 1),
        }
        Self::from_counts(&counts)
    }

    pub fn from_counts(counts: &[usize]) -> Self {
        let mut edges = vec![0];
        counts.iter().for_each(|count| edges.push(edges[edges.len() - 1] + count));
        Self::Edges(edges)
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Edges(edges) => edges[edges.len() - 1],
            Self::Cyclic { len, .. } => *len,
        }
    }

    pub fn part_count(&self) -> usize {
        match self {
            Self::Edges(edges) => edges.len() - 1,
            Self::Cyclic { parts, .. } => *parts,
        }
    }

    /// Returns the first index, the number of indices and the step of a part.
    pub fn part(&self, part: usize) -> (usize, usize, usize) {
        match *self {
            Self::Edges(ref edges) => (edges[part], edges[part + 1] - edges[part], 1),
            Self::Cyclic { len, parts } => (part, len.saturating_sub(part).div_ceil(parts), parts),
        }
    }

    pub fn part_of(&self, index: usize) -> usize {
        match self {
            Self::Edges(edges) => edges.partition_point(|&edge| edge <= index) - 1,
            Self::Cyclic { parts, .. } => index % parts,
        }
    }

    /// Adds indices to the first and the last part that have any.
    pub fn widened(&self, lower: usize, upper: usize) -> Self {
        match *self {
            Self::Cyclic { len, parts } => Self::Cyclic { len: len + lower + upper, parts },
            Self::Edges(ref edges) => {
                let mut counts: Vec<usize> = edges.windows(2).map(|e| e[1] - e[0]).collect();
                let first = counts.iter().position(|&count| count > 0).unwrap_or(0);
                let last = counts.iter().rposition(|&count| count > 0).unwrap_or(0);
                counts[first] += lower;
                counts[last] += upper;
                Self::from_counts(&counts)
            }
        }
    }
}

/// Returns how many parts to cut along each dimension, so that `de_count` blocks are as near to
/// cubes as they can be.
/// ```
/// assert_eq!(esmf_core::distribution::balanced_parts(&[360, 180], 8), [4, 2]);
/// ```
#[doc(alias = "ESMF_DistGridRegDecompSetCubic")]
pub fn balanced_parts(shape: &[usize], de_count: usize) -> Vec<usize> {
    /// Returns the least sum of parts over lengths, which measures the cut surface, and its parts.
    fn best(shape: &[usize], count: usize) -> (f64, Vec<usize>) {
        let Some((&len, others)) = shape.split_first() else { return (0.0, Vec::new()) };
        let cost = |parts: usize| parts as f64 / len.max(1) as f64;
        if others.is_empty() {
            return (cost(count), vec![count]);
        }
        let small = (1..=count.isqrt()).filter(|&parts| count.is_multiple_of(parts));
        let choices = small.flat_map(|parts| [parts, count / parts]).map(|parts| {
            let (rest, mut all) = best(others, count / parts);
            all.insert(0, parts);
            (cost(parts) + rest, all)
        });
        choices.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default()
    }
    best(shape, de_count.max(1)).1
}

#[cfg(test)]
mod tests {
    use super::Decomposition::*;
    use super::*;

    #[test]
    fn every_rule_gives_each_index_to_one_part() {
        for rule in [Balanced, RestFirst, RestLast, Cyclic, SymmetricEdgeMax] {
            for (len, parts) in (0..60).flat_map(|len| (1..20).map(move |parts| (len, parts))) {
                let cuts = Cuts::new(len, parts, rule);
                let mut seen = Vec::new();
                for part in 0..parts {
                    let (start, count, step) = cuts.part(part);
                    seen.extend((0..count).map(|k| start + k * step));
                    assert!((0..count).all(|k| cuts.part_of(start + k * step) == part));
                }
                seen.sort_unstable();
                assert!(seen.into_iter().eq(0..len), "{rule:?} of {len} into {parts}");
            }
        }
    }
}
