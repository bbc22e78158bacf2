//! Finds the holes in a mesh, as loops of sides that only one cell uses.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use esmf_core::geometry::Mesh;
use esmf_core::sphere::{Vec3, triangle_area};
use rustc_hash::FxHashMap;

/// Corners closer than this share of the mesh's size are one \[1\]: 2 m on Earth, which is what
/// single precision leaves of a longitude.
const SAME_CORNER: f64 = 3e-7;
/// A loop whose area is under this share of its perimeter squared \[1\] is a seam between cells
/// with different corners, not a hole.
const SEAM: f64 = 1e-5;

/// A part of the surface that cells surround and none covers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    /// \[sr, or the coordinates' unit squared\]
    pub area: f64,
    /// The longitude and the latitude \[degree\], or the x and y, of a point on its rim.
    pub rim: [f64; 2],
    /// The number of sides of cells around it.
    pub sides: usize,
}

/// The nodes of a mesh as points of the unit sphere or of a plane.
pub struct Surface {
    nodes: Vec<Vec3>,
    is_sphere: bool,
}

impl Surface {
    pub fn of(mesh: &Mesh) -> Self {
        let system = mesh.coordinate_system();
        let pairs = mesh.node_coordinates(0).iter().zip(mesh.node_coordinates(1));
        Self {
            nodes: pairs.map(|(&x, &y)| system.position(x, y)).collect(),
            is_sphere: system.is_spherical(),
        }
    }

    pub fn up(&self, at: Vec3) -> Vec3 {
        if self.is_sphere { at } else { Vec3::new(0.0, 0.0, 1.0) }
    }

    /// Returns the points of these nodes, without repeats of the one before.
    pub fn corners<'a>(&self, nodes: &[u32], buffer: &'a mut Vec<Vec3>) -> &'a [Vec3] {
        buffer.clear();
        buffer.extend(nodes.iter().map(|&node| self.nodes[node as usize]));
        buffer.dedup_by(|a, b| a.coincides_with(*b));
        let closes = buffer.len() > 1 && buffer[0].coincides_with(buffer[buffer.len() - 1]);
        &buffer[..buffer.len() - usize::from(closes)]
    }

    /// Returns the area within an outline, positive if it runs anticlockwise. On the sphere it is
    /// that of the smaller side.
    pub fn area(&self, corners: &[Vec3]) -> f64 {
        // No triangle may reach the apex's antipode, as one from a corner of the equator would.
        let apex = match self.is_sphere && corners.len() > 8 {
            true => {
                (corners[0] + corners[corners.len() / 3] * 0.37 + Vec3::new(0.011, 0.017, 0.023))
                    .normalized()
            }
            false => corners[0],
        };
        let sides = corners.iter().zip(corners.iter().cycle().skip(1));
        if !self.is_sphere {
            return sides.map(|(&a, &b)| (a - apex).cross(b - apex).z / 2.0).sum();
        }
        let area: f64 = sides.map(|(&a, &b)| triangle_area(apex, a, b)).sum();
        area - 2.0 * TAU * (area / (2.0 * TAU)).round()
    }

    /// Returns for each node the first that is at the same place.
    fn merged(&self, tolerance: f64) -> Vec<u32> {
        let mut firsts: FxHashMap<[i64; 3], u32> = FxHashMap::default();
        let merge = |(node, at): (usize, &Vec3)| {
            // Boxes are wide, so few points are near enough to a face to look beyond it.
            let boxed = |shift: f64| {
                at.to_array().map(|x| ((x + shift) / (4.0 * tolerance) + 0.37).floor() as i64)
            };
            let (low, high) = (boxed(-tolerance), boxed(tolerance));
            let xy = (low[0]..=high[0]).flat_map(|x| (low[1]..=high[1]).map(move |y| (x, y)));
            let mut near = xy.flat_map(|(x, y)| (low[2]..=high[2]).map(move |z| [x, y, z]));
            near.find_map(|key| firsts.get(&key).copied()).unwrap_or_else(|| {
                firsts.insert(boxed(0.0), node as u32);
                node as u32
            })
        };
        self.nodes.iter().enumerate().map(merge).collect()
    }

    /// Returns how close two corners must be to count as one, which is well under a usual side.
    fn tolerance(&self, mesh: &Mesh) -> f64 {
        let size = self.nodes.iter().map(|node| node.norm()).fold(f64::MIN_POSITIVE, f64::max);
        let sides = (0..mesh.element_count())
            .flat_map(|cell| mesh.element_parts(cell))
            .flat_map(|part| part.windows(2));
        let lengths =
            sides.map(|ends| (self.nodes[ends[0] as usize] - self.nodes[ends[1] as usize]).norm());
        let mut lengths: Vec<f64> = lengths.filter(|&length| length > 1e-12 * size).collect();
        let short = lengths.len() / 100;
        let short = if lengths.is_empty() {
            size
        } else {
            *lengths.select_nth_unstable_by(short, f64::total_cmp).1
        };
        (SAME_CORNER * size).min(short / 100.0)
    }
}

/// A closed path along sides that only one cell uses, with the cells on its left.
struct Rim {
    node: usize,
    corners: Vec<Vec3>,
    /// Positive around cells, and negative around a hole.
    area: f64,
}

impl Rim {
    fn sides(&self) -> impl Iterator<Item = (Vec3, Vec3)> {
        self.corners.iter().copied().zip(self.corners.iter().copied().cycle().skip(1))
    }

    /// Returns the middle of the smaller side. On the sphere that is the direction of the normal.
    fn middle(&self, surface: &Surface) -> Vec3 {
        let sum = |term: &dyn Fn(Vec3, Vec3) -> Vec3| {
            self.sides().fold(Vec3::ZERO, |sum, (a, b)| sum + term(a, b))
        };
        match surface.is_sphere {
            true => sum(&|a, b| a.cross(b - a)).normalized() * self.area.signum(),
            false => sum(&|a, _| a) / self.corners.len() as f64,
        }
    }

    fn runs_clockwise_round(&self, point: Vec3, surface: &Surface) -> bool {
        let up = surface.up(point);
        let flat = |at: Vec3| at - point - up * up.dot(at - point);
        let angles =
            self.sides().map(|(a, b)| up.dot(flat(a).cross(flat(b))).atan2(flat(a).dot(flat(b))));
        angles.sum::<f64>() < -TAU / 2.0
    }
}

/// Returns the gaps, largest first.
pub fn find_gaps(mesh: &Mesh, surface: &Surface, is_clockwise: &[bool]) -> Vec<Gap> {
    /// A patch of cells may pass the hole that it fills by this factor, as polygons with different
    /// corners on one circle do.
    const OVERHANG: f64 = 1.05;
    /// More holes than this around a patch's size are not tried, which bounds the time.
    const MOST_TRIED: usize = 256;
    let sides = open_sides(mesh, &surface.merged(surface.tolerance(mesh)), is_clockwise);
    let mut rims = follow(sides, surface);
    // A rim that halves the sphere has no smaller side, so it counts as around the northern half.
    for rim in
        rims.iter_mut().filter(|rim| surface.is_sphere && (rim.area.abs() - TAU).abs() < 1e-9)
    {
        rim.area *= rim.middle(surface).dot(Vec3::new(1e-6, 1e-3, 1.0)).signum();
    }
    let (mut holes, mut patches): (Vec<Rim>, Vec<Rim>) =
        rims.into_iter().partition(|rim| rim.area < 0.0);
    holes.sort_by(|a, b| b.area.total_cmp(&a.area));
    patches.sort_by(|a, b| a.area.total_cmp(&b.area));
    let mut bare: Vec<f64> = holes.iter().map(|hole| -hole.area).collect();
    for patch in &patches {
        let (middle, first) = (
            patch.middle(surface),
            holes.partition_point(|hole| -hole.area * OVERHANG < patch.area),
        );
        let mut around = (first..holes.len()).take(MOST_TRIED);
        let has_room = |at: usize| bare[at] * OVERHANG >= patch.area;
        if let Some(at) =
            around.find(|&at| has_room(at) && holes[at].runs_clockwise_round(middle, surface))
        {
            bare[at] -= patch.area;
        }
    }
    let gap = |(hole, area): (&Rim, f64)| {
        let perimeter: f64 = hole.sides().map(|(a, b)| (b - a).norm()).sum();
        let place =
            |axis| mesh.coordinate_system().to_degrees(mesh.node_coordinates(axis)[hole.node]);
        (area > SEAM * perimeter * perimeter).then(|| Gap {
            area,
            rim: [0, 1].map(place),
            sides: hole.corners.len(),
        })
    };
    let mut gaps: Vec<Gap> = holes.iter().zip(bare).filter_map(gap).collect();
    gaps.sort_by(|a, b| b.area.total_cmp(&a.area));
    gaps
}

/// Joins open sides into rims.
fn follow(mut sides: BTreeMap<(u32, u32), u32>, surface: &Surface) -> Vec<Rim> {
    let (mut rims, mut buffer) = (Vec::new(), Vec::new());
    while let Some(&(start, _)) = sides.keys().next() {
        // A rim ends where the path meets itself, so that holes which touch come apart.
        let (mut path, mut places) = (vec![start], FxHashMap::from_iter([(start, 0)]));
        while let Some(&at) = path.last()
            && let Some((&(_, next), count)) = sides.range_mut((at, 0)..=(at, u32::MAX)).next()
        {
            *count -= 1;
            if *count == 0 {
                sides.remove(&(at, next));
            }
            let Some(&place) = places.get(&next) else {
                places.insert(next, path.len());
                path.push(next);
                continue;
            };
            let corners = surface.corners(&path[place..], &mut buffer);
            rims.push(Rim {
                node: next as usize,
                area: surface.area(corners),
                corners: corners.into(),
            });
            for node in path.drain(place + 1..) {
                places.remove(&node);
            }
        }
    }
    rims
}

/// Returns how often each side, with its cell on the left, lacks a partner that runs the other way.
fn open_sides(mesh: &Mesh, merged: &[u32], is_clockwise: &[bool]) -> BTreeMap<(u32, u32), u32> {
    let mut sides: Vec<(u32, u32, bool)> = Vec::with_capacity(mesh.connectivity().len());
    for (cell, &is_clockwise) in is_clockwise.iter().enumerate() {
        for part in mesh.element_parts(cell) {
            let ends = part.iter().zip(part.iter().cycle().skip(1));
            let ends = ends
                .map(|(&a, &b)| (merged[a as usize], merged[b as usize]))
                .filter(|(a, b)| a != b);
            sides.extend(ends.map(|(a, b)| (a.min(b), a.max(b), (a < b) != is_clockwise)));
        }
    }
    sides.sort_unstable();
    let unmatched = sides.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter_map(|same| {
        let surplus: i32 = same.iter().map(|side| if side.2 { 1 } else { -1 }).sum();
        let (low, high, _) = same[0];
        (surplus != 0).then_some((
            if surplus > 0 { (low, high) } else { (high, low) },
            surplus.unsigned_abs(),
        ))
    });
    unmatched.collect()
}
