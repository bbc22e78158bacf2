//! Orients polygons as files give them, and cuts them into triangles.

use esmf_core::sphere::Vec3;
use smallvec::SmallVec;

use super::space::Space;

/// Positions in a polygon's list of corners.
pub type Ring = SmallVec<[usize; 12]>;

/// Drops each corner that coincides with the one before it.
#[inline]
pub fn merge_repeats(corners: &mut Vec<Vec3>) {
    let Some(&last) = corners.last() else { return };
    let gaps = corners
        .iter()
        .scan(last, |before, &at| Some((at - std::mem::replace(before, at)).norm_squared()));
    if gaps.fold(true, |all, gap| all & (gap > 1e-29)) {
        return;
    }
    corners.dedup_by(|corner, before| corner.coincides_with(*before));
    while corners.len() > 1 && corners[corners.len() - 1].coincides_with(corners[0]) {
        corners.pop();
    }
}

/// The corners that differ from the one before them.
pub fn distinct(corners: &[Vec3]) -> Ring {
    let mut ring: Ring = (0..corners.len()).collect();
    ring.dedup_by(|corner, before| corners[*corner].coincides_with(corners[*before]));
    while ring.len() > 1 && corners[ring[ring.len() - 1]].coincides_with(corners[ring[0]]) {
        ring.pop();
    }
    ring
}

/// Whether a polygon has collapsed: under three distinct corners, or four of which two opposite
/// ones coincide.
#[inline]
pub fn is_degenerate(corners: &[Vec3]) -> bool {
    let differs = |at: usize| corners[..at].iter().all(|other| !other.coincides_with(corners[at]));
    if (3..=4).contains(&corners.len()) && (1..corners.len()).all(differs) {
        return false;
    }
    match distinct(corners)[..] {
        [a, b, c, d] => {
            corners[a].coincides_with(corners[c]) || corners[b].coincides_with(corners[d])
        }
        ref ring => ring.len() < 3,
    }
}

/// A polygon's distinct corners, anticlockwise.
pub struct Outline {
    pub ring: Ring,
    pub is_convex: bool,
    /// Whether two sides of a quadrilateral crossed, so that two corners were swapped.
    pub was_twisted: bool,
}

impl Outline {
    pub fn of(space: Space, corners: &[Vec3]) -> Self {
        let mut ring = distinct(corners);
        let mut was_twisted = false;
        if ring.len() == 4 {
            let turns = [0, 1, 2, 3].map(|at| clear_turn(space, corners, &ring, at));
            was_twisted = turns.iter().all(|&turn| turn != 0) && turns.iter().sum::<i32>() == 0;
            if was_twisted {
                // The ends of a side that crosses no other turn the same way.
                let first = usize::from(turns[0] != turns[1]);
                ring.swap(first, first + 1);
            }
        }
        let area: f64 = (2..ring.len())
            .map(|last| [ring[0], ring[last - 1], ring[last]].map(|corner| corners[corner]))
            .map(|[a, b, c]| space.triangle_area(a, b, c))
            .sum();
        if area < 0.0 {
            ring[1..].reverse();
        }
        let is_convex = (0..ring.len()).all(|at| clear_turn(space, corners, &ring, at) >= 0);
        Self { ring, is_convex, was_twisted }
    }
}

/// The corners before, at and after a position of a ring.
#[inline]
fn around(ring: &[usize], at: usize) -> [usize; 3] {
    let before = if at == 0 { ring.len() } else { at } - 1;
    let after = if at + 1 == ring.len() { 0 } else { at + 1 };
    [ring[before], ring[at], ring[after]]
}

/// 1 for a turn to the left, -1 for one to the right, 0 if rounding could have made it.
fn clear_turn(space: Space, corners: &[Vec3], ring: &[usize], at: usize) -> i32 {
    let [a, b, c] = around(ring, at).map(|corner| corners[corner]);
    let turn = space.turn(c - b, a - b, b);
    let rounding = f64::EPSILON * b.norm() * ((c - b).norm() + (a - b).norm());
    i32::from(turn > rounding) - i32::from(turn < -rounding)
}

/// The triangles of one polygon, as positions in its list of corners.
pub type Triangles = SmallVec<[[usize; 3]; 8]>;

/// Cuts an anticlockwise ring into triangles in ESMF's order: the sharpest ear first. If its sides
/// cross, the corners are first put in order around their middle, and the flag is set.
pub fn triangulate(space: Space, corners: &[Vec3], mut ring: Ring) -> (Triangles, bool) {
    let mut triangles = Triangles::new();
    if clip_ears(space, corners, ring.clone(), &mut triangles) {
        return (triangles, false);
    }
    let middle = space.middle(corners);
    let bearing = |at: usize| space.bearing(corners[0] - middle, corners[at] - middle, middle);
    ring.sort_by(|&a, &b| bearing(a).total_cmp(&bearing(b)));
    triangles.clear();
    clip_ears(space, corners, ring, &mut triangles);
    (triangles, true)
}

/// Adds a ring's triangles, and returns false if at some point it had no ear.
pub fn clip_ears(
    space: Space,
    corners: &[Vec3],
    mut ring: Ring,
    triangles: &mut Triangles,
) -> bool {
    while ring.len() > 3 {
        let Some(ear) = sharpest_ear(space, corners, &ring) else {
            // What remains of a polygon with corners in line has no area, and is no loss.
            return (0..ring.len()).all(|at| clear_turn(space, corners, &ring, at) == 0);
        };
        triangles.push(around(&ring, ear));
        ring.remove(ear);
    }
    if let [a, b, c] = ring[..] {
        if clear_turn(space, corners, &ring, 1) < 0 {
            return false;
        }
        triangles.push([a, b, c]);
    }
    true
}

fn sharpest_ear(space: Space, corners: &[Vec3], ring: &[usize]) -> Option<usize> {
    /// Share \[1\] of the sides' squared lengths within which two ears are equally sharp, so that
    /// rounding does not choose among those of a regular polygon.
    const EQUALLY_SHARP: f64 = 1e-9;
    let mut blocked: SmallVec<[bool; 12]> = smallvec::smallvec![false; ring.len()];
    loop {
        let mut best: Option<(usize, f64)> = None;
        for at in (1..ring.len()).chain([0]).filter(|&at| !blocked[at]) {
            let [a, b, c] = around(ring, at).map(|corner| corners[corner]);
            let (sharpness, size) = ((c - b).dot(a - b), (c - b).norm_squared());
            let is_better = best.is_none_or(|(_, most)| sharpness > most + EQUALLY_SHARP * size);
            if is_better && space.turn(c - b, a - b, b) > 0.0 {
                best = Some((at, sharpness));
            }
        }
        let (at, _) = best?;
        let [a, b, c] = around(ring, at).map(|corner| corners[corner]);
        // A corner on the cut itself would leave a polygon that touches its own side.
        let is_inside = |point: Vec3| {
            let depth = |start: Vec3, end: Vec3| space.turn(end - start, point - start, start);
            depth(a, b) > 0.0
                && depth(b, c) > 0.0
                && depth(c, a) >= 0.0
                && ![a, b, c].iter().any(|corner| corner.coincides_with(point))
        };
        if !ring.iter().any(|&corner| is_inside(corners[corner])) {
            return Some(at);
        }
        blocked[at] = true;
    }
}
