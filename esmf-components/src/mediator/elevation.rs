//! The elevation classes in which a land model computes an ice sheet's mass balance.

use esmf_core::{Result, bail};

/// The bounds between the classes \[m\]; the end classes take everything beyond them.
#[derive(Clone, Debug, Default)]
pub(crate) struct ElevationClasses {
    count: usize,
    bounds: Vec<f64>,
}

impl ElevationClasses {
    /// Returns CESM's classes for `glc_nec = count`.
    pub fn new(count: i64) -> Result<Self> {
        let bounds = match count {
            0 | 1 => Vec::new(),
            3 => vec![1000.0, 2000.0],
            5 => vec![500.0, 1000.0, 1500.0, 2000.0],
            10 => vec![200.0, 400.0, 700.0, 1000.0, 1300.0, 1600.0, 2000.0, 2500.0, 3000.0],
            36 => (1..36).map(|class| 200.0 * f64::from(class)).collect(),
            _ => bail!(InvalidData, "`glc_nec` is {count}, but must be 0, 1, 3, 5, 10 or 36"),
        };
        Ok(Self { count: count as usize, bounds })
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Returns `stem01`, `stem02` and so on, one name a class.
    pub fn names(&self, stem: &str) -> Vec<String> {
        (1..=self.count).map(|class| format!("{stem}{class:02}")).collect()
    }

    pub fn class_of(&self, height: f64) -> usize {
        self.bounds.partition_point(|&bound| bound <= height)
    }

    /// Returns the height that stands for a class with no ice in it \[m\].
    pub fn middle(&self, class: usize) -> f64 {
        let lower = |class: usize| class.checked_sub(1).map_or(0.0, |below| self.bounds[below]);
        match self.bounds.get(class) {
            Some(upper) => (lower(class) + upper) / 2.0,
            None if class == 0 => 1000.0,
            None => 2.0 * lower(class) - lower(class - 1),
        }
    }
}

/// Interpolates `(height, value)` pairs of rising height to `height`, constant beyond the ends.
pub(super) fn at_height(profile: impl IntoIterator<Item = (f64, f64)>, height: f64) -> f64 {
    let mut below: Option<(f64, f64)> = None;
    for (upper, value) in profile {
        if height < upper {
            return below.map_or(value, |(lower, start)| {
                start + (value - start) * (height - lower) / (upper - lower)
            });
        }
        below = Some((upper, value));
    }
    below.map_or(0.0, |(_, value)| value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lower_bounds_are_inclusive_and_outliers_join_the_end_classes() {
        let classes = ElevationClasses::new(10).unwrap();
        assert_eq!([-5.0, 199.9, 200.0, 12e3].map(|h| classes.class_of(h)), [0, 0, 1, 9]);
        assert_eq!([0, 3, 9].map(|class| classes.middle(class)), [100.0, 850.0, 3500.0]);
        assert_eq!(ElevationClasses::new(1).unwrap().middle(0), 1000.0);
        assert!(ElevationClasses::new(4).is_err());
    }

    #[test]
    fn the_mass_balance_is_linear_between_classes_and_constant_beyond() {
        let profile = [(850.0, -2e-5), (1150.0, 1e-5)];
        assert!((at_height(profile, 1100.0) - 5e-6).abs() < 1e-20);
        assert_eq!([at_height(profile, 0.0), at_height(profile, 4e3)], [-2e-5, 1e-5]);
    }
}
