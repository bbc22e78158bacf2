//! Tables of timings: of one PET, and summed up over many.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::printable;

/// The times of one region on one PET.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RegionTimes {
    /// The names of the regions around it, from the outermost, and then its own.
    pub path: Vec<String>,
    /// The number of visits.
    pub count: u64,
    /// The time of all visits \[s\].
    pub total: f64,
    /// The part of that outside any nested region \[s\].
    pub own: f64,
    /// The shortest visit \[s\].
    pub min: f64,
    /// The longest visit \[s\].
    pub max: f64,
}

/// The regions of one PET, each followed by those within it. It prints as a table.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile(Vec<RegionTimes>);

/// The total times of one region, over the PETs that visited it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct RegionSummary {
    /// The names of the regions around it, from the outermost, and then its own.
    pub path: Vec<String>,
    /// The number of PETs.
    pub pets: usize,
    /// The number of visits, if all those PETs made as many.
    pub count: Option<u64>,
    /// The mean total \[s\].
    pub mean: f64,
    /// The least total \[s\].
    pub min: f64,
    /// The PET that has it.
    pub min_pet: usize,
    /// The greatest total \[s\].
    pub max: f64,
    /// The PET that has it.
    pub max_pet: usize,
}

/// The regions of all the PETs, each followed by those within it. It prints as a table.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary(Vec<RegionSummary>);

impl Profile {
    pub(super) fn new(regions: Vec<RegionTimes>) -> Self {
        Self(regions)
    }

    /// Returns all the regions.
    pub fn regions(&self) -> &[RegionTimes] {
        &self.0
    }

    /// Returns the region with this path.
    pub fn region(&self, path: &[&str]) -> Option<&RegionTimes> {
        self.0.iter().find(|region| region.path == path)
    }

    /// Returns the summary of this PET alone.
    pub(crate) fn summary(self, pet: usize) -> Summary {
        let alone = |RegionTimes { path, count, total, .. }| RegionSummary {
            path,
            pets: 1,
            count: Some(count),
            mean: total,
            min: total,
            min_pet: pet,
            max: total,
            max_pet: pet,
        };
        Summary(self.0.into_iter().map(alone).collect())
    }
}

impl Summary {
    /// Returns all the regions.
    pub fn regions(&self) -> &[RegionSummary] {
        &self.0
    }

    /// Returns the region with this path.
    pub fn region(&self, path: &[&str]) -> Option<&RegionSummary> {
        self.0.iter().find(|region| region.path == path)
    }

    /// Adds the regions of other PETs.
    pub(crate) fn merge(&mut self, other: Self) {
        let mut regions: indexmap::IndexMap<_, _> =
            self.0.drain(..).map(|ours| (ours.path.clone(), ours)).collect();
        for theirs in other.0 {
            match regions.get_mut(&theirs.path) {
                Some(ours) => ours.merge(&theirs),
                None => drop(regions.insert(theirs.path.clone(), theirs)),
            }
        }
        // Sorted by the places of its ancestors, a new region comes to stand under its parent.
        let place = |path: &[String]| {
            (1..=path.len()).map(|depth| regions.get_index_of(&path[..depth])).collect::<Vec<_>>()
        };
        self.0 = regions.values().cloned().collect();
        self.0.sort_by_cached_key(|region| place(&region.path));
    }
}

impl RegionSummary {
    fn merge(&mut self, other: &Self) {
        self.pets += other.pets;
        self.mean += (other.mean - self.mean) * other.pets as f64 / self.pets as f64;
        self.count = self.count.filter(|_| self.count == other.count);
        if other.min < self.min {
            (self.min, self.min_pet) = (other.min, other.min_pet);
        }
        if other.max > self.max {
            (self.max, self.max_pet) = (other.max, other.max_pet);
        }
    }
}

fn table<'a, const N: usize>(
    f: &mut fmt::Formatter<'_>,
    headings: [&str; N],
    rows: impl Iterator<Item = (&'a [String], [String; N])>,
) -> fmt::Result {
    let indented = |path: &[String]| {
        "  ".repeat(path.len().saturating_sub(1)) + &printable(path.last().map_or("", |name| name))
    };
    let head = ("Region".to_owned(), headings.map(str::to_owned));
    let rows: Vec<_> =
        [head].into_iter().chain(rows.map(|(path, cells)| (indented(path), cells))).collect();
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(200);
    for (name, cells) in rows {
        write!(f, "{name:width$}")?;
        cells.iter().try_for_each(|cell| write!(f, " {cell:>11}"))?;
        writeln!(f)?;
    }
    Ok(())
}

fn seconds(time: f64) -> String {
    format!("{time:.4}")
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.0.iter().map(|region| {
            let RegionTimes { count, total, own, min, max, .. } = *region;
            let [total, own, mean, min, max] =
                [total, own, total / count as f64, min, max].map(seconds);
            (&region.path[..], [count.to_string(), total, own, mean, min, max])
        });
        table(f, ["Count", "Total (s)", "Self (s)", "Mean (s)", "Min (s)", "Max (s)"], rows)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.0.iter().map(|region| {
            let [mean, min, max] = [region.mean, region.min, region.max].map(seconds);
            let [pets, min_pet, max_pet] =
                [region.pets, region.min_pet, region.max_pet].map(|number| number.to_string());
            let count = region.count.map_or("MULTIPLE".to_owned(), |count| count.to_string());
            (&region.path[..], [pets, count, mean, min, min_pet, max, max_pet])
        });
        table(f, ["PETs", "Count", "Mean (s)", "Min (s)", "Min PET", "Max (s)", "Max PET"], rows)
    }
}
