//! The boxes by which cells and points find each other across PETs.
//!
//! The thin cells about a pole of a lon-lat grid have boxes in space that meet those of a quarter
//! of their ring. So the sphere is charted on a prism: two coordinates give the longitude as a
//! point on the square |u| + |v| = 1, which has no seam, and the third rises with the latitude.
//! Other spaces are their own chart.

use esmf_core::sphere::Vec3;

use crate::kernel::bounds::{Bounds, bulge};
use crate::kernel::polygon::Outline;
use crate::kernel::space::Space;
use crate::local::cells::Cells;
use crate::local::tiling::Tiling;
use crate::local::{Points, tabulate};

/// What a box must meet.
#[derive(Clone, Copy, PartialEq)]
pub enum Reach {
    /// The boxes of what overlaps it.
    Inside,
    /// Also those of what touches it, even on a pole.
    Around,
}

/// How far \[rad\] `Reach::Around` goes: beyond where the largest element still takes a point.
const AROUND: f64 = 5e-7;
/// A corner this near \[rad\] to a pole lies on every meridian that the other corners span.
const ON_POLE: f64 = 1e-15;
/// Covers the rounding of a height, and of a direction \[1\].
const ROUNDING: [f64; 2] = [1e-14, 1e-9];

/// The boxes of the cells that take part; the others' are empty.
pub fn of_tiling(tiling: &Tiling, with_masked: bool, reach: Reach) -> Vec<Bounds> {
    if tiling.polygons.space() != Space::Sphere {
        return tiling.boxes(with_masked);
    }
    tabulate(tiling.len(), |cell| match tiling.takes_part(cell, with_masked) {
        true => tiling.polygons.with_corners(cell, |corners| on_prism(corners, reach)),
        false => Bounds::EMPTY,
    })
}

/// Which elements are searched for points, and how.
#[derive(Clone, Copy)]
pub struct Search {
    /// The share \[1\] of its diagonal by which an element's box in space is widened.
    pub slack: f64,
    pub with_masked: bool,
    /// Whether sides are great circles.
    pub arcs: bool,
}

/// The boxes of the elements that are searched; the others' are empty.
pub fn of_elements(cells: &Cells, search: Search, reach: Reach) -> Vec<Bounds> {
    if cells.space != Space::Sphere {
        return cells.boxes(search.slack, search.with_masked);
    }
    tabulate(cells.len(), |cell| {
        if cells.masked[cell] && !search.with_masked {
            return Bounds::EMPTY;
        }
        cells.with_corners(cell, |corners| {
            let is_plain = |outline: Outline| outline.is_convex && !outline.was_twisted;
            if !search.arcs || is_plain(Outline::of(cells.space, corners)) {
                return on_prism(corners, reach);
            }
            // Between the arcs of any other outline a point may have a place anywhere in its box.
            let Bounds { low, high } = Bounds::of_cell(cells.space, corners, search.slack);
            let corner = |at: usize| [0, 1, 2].map(|axis| [low, high][at >> axis & 1][axis].into());
            on_prism(&std::array::from_fn::<_, 8, _>(|at| corner(at).into()), reach)
        })
    })
}

/// The boxes of the unmasked points, which meet those of all elements that may take them.
pub fn of_points(space: Space, points: &Points) -> Vec<Bounds> {
    tabulate(points.positions.len(), |at| match space {
        Space::Sphere if !points.masked[at] => on_prism(&[points.positions[at]], Reach::Around),
        _ => points.bounds(at),
    })
}

/// The box of all directions that are mixtures of some corners.
fn on_prism(corners: &[Vec3], reach: Reach) -> Bounds {
    let reach = if reach == Reach::Around { AROUND } else { 0.0 };
    let [mut u, mut v, mut z] = [Interval::EMPTY; 3];
    let mut in_space = [Interval::EMPTY; 3];
    for corner in corners {
        in_space.iter_mut().zip(corner.to_array()).for_each(|(side, at)| side.take(at, 0.0));
        let across = corner.x.abs() + corner.y.abs();
        z.take(corner.z, reach * (across + reach) + ROUNDING[0]);
        if across > 2.0 * reach + ON_POLE {
            let margin = 3.0 * reach / (across - 2.0 * reach) + ROUNDING[1];
            u.take(corner.x / across, margin);
            v.take(corner.y / across, margin);
        } else if reach > 0.0 {
            [u, v] = [Interval::WHOLE; 2];
        }
    }
    let diagonal_squared = in_space.iter().map(|side| (side.high - side.low).powi(2)).sum();
    let Some(stretch) = bulge(diagonal_squared).filter(|_| u.low <= u.high) else {
        return Bounds { low: [-1.0; 3], high: [1.0; 3] };
    };
    let z = Interval { low: z.low.min(z.low * stretch), high: z.high.max(z.high * stretch) };
    let sides = [u.past_corners(v), v.past_corners(u), z];
    let end = |of: fn(Interval) -> f64| {
        let [u, v, z] = sides.map(|side| of(side).clamp(-1.0, 1.0));
        // Near a pole z itself would not tell the rows apart in single precision.
        Bounds::of_point(Vec3::new(u, v, (1.0 - (1.0 - z.abs()).sqrt()).copysign(z)))
    };
    end(|side| side.low).union(end(|side| side.high))
}

#[derive(Clone, Copy)]
struct Interval {
    low: f64,
    high: f64,
}

impl Interval {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    const WHOLE: Self = Self { low: -1.0, high: 1.0 };

    fn take(&mut self, value: f64, margin: f64) {
        (self.low, self.high) = (self.low.min(value - margin), self.high.max(value + margin));
    }

    /// Where the `other` coordinate passes zero, this one passes a corner of the square.
    fn past_corners(self, other: Self) -> Self {
        let passes = other.low <= 0.0 && other.high >= 0.0;
        Self {
            low: if passes && self.low <= 0.0 { -1.0 } else { self.low },
            high: if passes && self.high >= 0.0 { 1.0 } else { self.high },
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn polar_cell(west: f64) -> [Vec3; 4] {
        let corners = [(west, 89.0), (west + 1.0, 89.0), (west + 1.0, 90.0), (west, 90.0)];
        corners.map(|(lon, lat)| Vec3::from_degrees(lon, lat))
    }

    #[test]
    fn a_cell_on_the_pole_overlaps_only_its_neighbours_and_touches_all() {
        let meeting = |west: f64, reach| {
            let own = on_prism(&polar_cell(west), reach);
            let others = (0..360).map(|west| on_prism(&polar_cell(west.into()), Reach::Inside));
            others.filter(|other| own.meets(other)).count()
        };
        for west in [0.0, 45.0, 89.0, 200.0, 359.0] {
            assert_eq!([Reach::Inside, Reach::Around].map(|reach| meeting(west, reach)), [3, 360]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            cases: 2000,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_box_meets_that_of_any_point_in_its_cell_or_just_outside(
            centre in (0..16, prop::sample::select(vec![-90.0, -89.999, -45.0, 0.0, 88.0, 90.0])),
            size in -6.0..0.0,
            offsets in prop::array::uniform4(prop::array::uniform3(-1.0..1.0)),
            shares in prop::array::uniform4(0.0..1.0_f64),
        ) {
            let middle = Vec3::from_degrees(22.5 * f64::from(centre.0), centre.1);
            let corners =
                offsets.map(|offset| (middle + Vec3::from(offset) * 10_f64.powf(size)).normalized());
            let mixed = corners.iter().zip(shares).map(|(&corner, share)| corner * share.powi(6));
            let point = mixed.fold(Vec3::ZERO, |sum, part| sum + part).normalized();
            let moved = (point + Vec3::from(offsets[0]) * (AROUND / 2.0)).normalized();
            let cell = on_prism(&corners, Reach::Inside);
            prop_assert!(cell.meets(&on_prism(&[point], Reach::Inside)));
            prop_assert!(cell.meets(&on_prism(&[moved], Reach::Around)));
        }
    }
}
