//! Volumes of tetrahedra and hexahedra, and of their overlaps.

use esmf_core::sphere::Vec3;
use smallvec::SmallVec;

use super::space::mean;

type Tetrahedron = [Vec3; 4];

const HEXAHEDRON_FACES: [[usize; 4]; 6] =
    [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]];
const TETRAHEDRON_FACES: [[usize; 3]; 4] = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]];

/// The points `x` with `outwards · (x - origin) ≤ 0`.
#[derive(Clone, Copy)]
struct HalfSpace {
    origin: Vec3,
    outwards: Vec3,
}

/// A cell cut into tetrahedra, with its faces if it is convex.
pub struct Solid {
    parts: SmallVec<[Tetrahedron; 6]>,
    faces: Option<SmallVec<[HalfSpace; 6]>>,
}

impl Solid {
    /// From four corners, or from eight: one face, then the opposite one.
    pub fn new(corners: &[Vec3]) -> Self {
        let mut parts: SmallVec<[Tetrahedron; 6]> = SmallVec::new();
        if let Ok(tetrahedron) = Tetrahedron::try_from(corners) {
            parts.push(tetrahedron);
            return Self { parts, faces: None };
        }
        let faces = convex_faces(corners);
        if faces.is_some() {
            let around_diagonal = [1, 2, 3, 7, 4, 5, 1].map(|corner| corners[corner]);
            let wedges = around_diagonal.windows(2);
            parts.extend(wedges.map(|side| [corners[0], side[0], side[1], corners[6]]));
        } else {
            // A warped face is four triangles about its centre, as its other cell sees it too.
            let centre = mean(corners);
            for face in HEXAHEDRON_FACES.map(|face| face.map(|corner| corners[corner])) {
                parts.extend((0..4).map(|at| [face[at], face[(at + 1) % 4], mean(&face), centre]));
            }
        }
        parts.retain(|part| volume(part) > 0.0);
        Self { parts, faces }
    }

    pub fn volume(&self) -> f64 {
        self.parts.iter().map(volume).sum()
    }

    pub fn overlap(&self, window: &Self) -> f64 {
        let within = |faces: &[HalfSpace]| -> f64 {
            self.parts.iter().map(|part| volume_within(*part, faces)).sum()
        };
        match &window.faces {
            Some(faces) => within(faces),
            None => window.parts.iter().map(|part| within(&faces_of(part))).sum(),
        }
    }
}

fn facing_away(origin: Vec3, normal: Vec3, inside: Vec3) -> HalfSpace {
    HalfSpace { origin, outwards: if normal.dot(inside - origin) > 0.0 { -normal } else { normal } }
}

fn faces_of(corners: &Tetrahedron) -> [HalfSpace; 4] {
    TETRAHEDRON_FACES.map(|face| {
        let [a, b, c] = face.map(|corner| corners[corner]);
        facing_away(a, (b - a).cross(c - a), mean(corners))
    })
}

/// The faces of a hexahedron, if all are flat and it is convex.
fn convex_faces(corners: &[Vec3]) -> Option<SmallVec<[HalfSpace; 6]>> {
    /// Share \[1\] of the diagonal by which a flat face's corners may miss its plane.
    const FLAT: f64 = 1e-14;
    let size = (corners[6] - corners[0]).norm();
    let faces = HEXAHEDRON_FACES.iter().map(|face| {
        let [a, b, c, d] = face.map(|corner| corners[corner]);
        let half = facing_away(a, (c - a).cross(d - b), mean(corners));
        let limit = FLAT * size * half.outwards.norm();
        let height = |point: &Vec3| half.outwards.dot(*point - a);
        let is_flat = [b, c, d].iter().all(|corner| height(corner).abs() <= limit);
        (is_flat && corners.iter().all(|corner| height(corner) <= limit)).then_some(half)
    });
    faces.collect()
}

fn volume([a, b, c, d]: &Tetrahedron) -> f64 {
    (*b - *a).cross(*c - *a).dot(*d - *a).abs() / 6.0
}

fn volume_within(corners: Tetrahedron, faces: &[HalfSpace]) -> f64 {
    let Some((face, rest)) = faces.split_first() else { return volume(&corners) };
    let mut by_height = corners.map(|corner| (face.outwards.dot(corner - face.origin), corner));
    by_height.sort_by(|a, b| a.0.total_cmp(&b.0));
    if by_height[3].0 <= 0.0 {
        return volume_within(corners, rest);
    }
    let cut = |inner: usize, outer: usize| {
        let ((depth, start), (height, end)) = (by_height[inner], by_height[outer]);
        start + (end - start) * (depth / (depth - height))
    };
    let prism = |[a, b, c]: [Vec3; 3], [d, e, f]: [Vec3; 3]| -> f64 {
        [[a, b, c, d], [b, c, d, e], [c, d, e, f]]
            .map(|part| volume_within(part, rest))
            .iter()
            .sum()
    };
    let [a, b, c, _] = by_height.map(|(_, corner)| corner);
    match by_height.iter().filter(|(height, _)| *height < 0.0).count() {
        0 => 0.0,
        1 => volume_within([a, cut(0, 1), cut(0, 2), cut(0, 3)], rest),
        2 => prism([a, cut(0, 2), cut(0, 3)], [b, cut(1, 2), cut(1, 3)]),
        _ => prism([a, b, c], [cut(0, 3), cut(1, 3), cut(2, 3)]),
    }
}
