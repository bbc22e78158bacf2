//! Where a point lies in an element, and the shape functions there.

use esmf_core::sphere::Vec3;

use super::space::Space;

/// How far outside an element, which is 2 wide, a point may still have a place in it.
const NEARLY_INSIDE: f64 = 1e-7;

/// A weight for each vertex of an element, in its order.
pub type Shares = [f64; 8];

/// A point's place in an element.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    /// Of the nearest point of the element.
    pub shares: Shares,
    /// How far outside the point is, where the element is 2 wide; 0 inside.
    pub excess: f64,
}

/// The kinds of element.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Triangle,
    Quadrilateral,
    Tetrahedron,
    Hexahedron,
}

impl Form {
    #[inline]
    pub fn of(space: Space, vertices: usize) -> Self {
        match (space.is_solid(), vertices) {
            (false, 3) => Self::Triangle,
            (false, _) => Self::Quadrilateral,
            (true, 4) => Self::Tetrahedron,
            (true, _) => Self::Hexahedron,
        }
    }

    /// The shape functions at coordinates that run from 0 to 1.
    #[inline]
    pub fn shares(self, [u, v, w]: [f64; 3]) -> Shares {
        let face = [(1.0 - u) * (1.0 - v), u * (1.0 - v), u * v, (1.0 - u) * v];
        match self {
            Self::Triangle => [1.0 - u - v, u, v, 0.0, 0.0, 0.0, 0.0, 0.0],
            Self::Quadrilateral => [face[0], face[1], face[2], face[3], 0.0, 0.0, 0.0, 0.0],
            Self::Tetrahedron => [1.0 - u - v - w, u, v, w, 0.0, 0.0, 0.0, 0.0],
            Self::Hexahedron => {
                std::array::from_fn(|at| face[at % 4] * if at < 4 { 1.0 - w } else { w })
            }
        }
    }

    #[inline(always)]
    fn place(self, at: [f64; 3]) -> Option<Place> {
        if !at.iter().fold(true, |all, value| all & ((value - 0.5).abs() <= 0.5 + NEARLY_INSIDE)) {
            return None;
        }
        let mut inside = at.map(|value| value.clamp(0.0, 1.0));
        let mut excess = 2.0 * (Vec3::from(at) - Vec3::from(inside)).norm();
        if matches!(self, Self::Triangle | Self::Tetrahedron) {
            excess = excess.max(2.0 * (at[0] + at[1] + at[2] - 1.0));
            let sum = inside[0] + inside[1] + inside[2];
            if sum > 1.0 {
                inside = inside.map(|value| value / sum);
            }
        }
        (excess <= NEARLY_INSIDE).then(|| Place { shares: self.shares(inside), excess })
    }
}

/// The sum of the vertices, each times its share.
#[inline]
pub fn blend(vertices: &[Vec3], shares: &Shares) -> Vec3 {
    vertices.iter().zip(shares).fold(Vec3::ZERO, |sum, (&vertex, &share)| sum + vertex * share)
}

/// Finds the place of `point`, or `None` if it is outside or the element is flat. Sides are chords,
/// or great circles if `arcs`.
#[inline]
pub fn locate(space: Space, arcs: bool, vertices: &[Vec3], point: Vec3) -> Option<Place> {
    let form = Form::of(space, vertices.len());
    let from_first = |vertex: usize| vertices[vertex] - vertices[0];
    let offset = point - vertices[0];
    match (form, space) {
        (Form::Triangle, Space::Sphere) if arcs => on_arc_triangle(vertices, point),
        (Form::Triangle, _) => {
            let up = if space == Space::Sphere { point } else { Vec3::new(0.0, 0.0, 1.0) };
            let [u, v, depth] = solve([from_first(1), from_first(2), up], offset)?;
            form.place([u, v, 0.0]).filter(|_| depth < 1.0)
        }
        (Form::Quadrilateral, Space::Sphere) if arcs => on_arc_quadrilateral(vertices, point),
        (Form::Quadrilateral, Space::Sphere) => along_ray(vertices, point),
        (Form::Tetrahedron, _) => {
            form.place(solve([from_first(1), from_first(2), from_first(3)], offset)?)
        }
        (_, Space::Shell) if arcs => form.place(invert(|at| curved(vertices, at) - point)?),
        _ => {
            let mut shifted = [Vec3::ZERO; 8];
            (0..vertices.len()).for_each(|vertex| shifted[vertex] = from_first(vertex));
            let lift = if form == Form::Hexahedron { 0.0 } else { 1.0 };
            form.place(invert(|at| {
                blend(&shifted, &form.shares(at)) - offset
                    + Vec3::new(0.0, 0.0, lift * (at[2] - 0.5))
            })?)
        }
    }
}

/// Solves three linear equations, given by their columns.
#[inline(always)]
fn solve([a, b, c]: [Vec3; 3], right: Vec3) -> Option<[f64; 3]> {
    let normal = a.cross(b);
    let determinant = normal.dot(c);
    let across = c.cross(right);
    let scale = 1.0 / determinant;
    scale
        .is_finite()
        .then(|| [b.dot(across) * scale, -a.dot(across) * scale, normal.dot(right) * scale])
}

/// Newton's method for a zero of `miss`, from the middle of the element.
fn invert(miss: impl Fn([f64; 3]) -> Vec3) -> Option<[f64; 3]> {
    /// The step \[1\] of the derivatives, which are exact for straight elements.
    const PROBE: f64 = 1.0 / 64.0;
    let mut at = [0.5; 3];
    for _ in 0..30 {
        let slopes = [0, 1, 2].map(|axis| {
            let (mut before, mut after) = (at, at);
            before[axis] -= PROBE;
            after[axis] += PROBE;
            (miss(after) - miss(before)) / (2.0 * PROBE)
        });
        let step = Vec3::from(solve(slopes, miss(at))?);
        at = (Vec3::from(at) - step).to_array();
        if step.norm() < 1e-10 {
            return Some(at);
        }
    }
    None
}

/// A hexahedron's point, each direction interpolated linearly in angle and in radius.
fn curved(vertices: &[Vec3], [u, v, w]: [f64; 3]) -> Vec3 {
    let between = |a: Vec3, b: Vec3, share: f64| {
        let (from, to, angle) = (a.normalized(), b.normalized(), a.angle_to(b));
        let direction = if angle < 1e-9 {
            from + (to - from) * share
        } else {
            (from * ((1.0 - share) * angle).sin() + to * (share * angle).sin()) / angle.sin()
        };
        direction * (a.norm() + share * (b.norm() - a.norm()))
    };
    let face = |at: &[Vec3]| between(between(at[0], at[1], u), between(at[3], at[2], u), v);
    between(face(&vertices[..4]), face(&vertices[4..]), w)
}

/// Where the ray through `point` meets a quadrilateral of chords. Start and stop are ESMF's, so
/// that weights agree to rounding, but small elements get a tighter stop.
#[inline]
fn along_ray(vertices: &[Vec3], point: Vec3) -> Option<Place> {
    // Newton's method cannot start at a side of no length.
    let shift = if vertices[0].coincides_with(vertices[1]) {
        3
    } else if vertices[0].coincides_with(vertices[3]) {
        2
    } else {
        0
    };
    let [a, b, c, d] = [0, 1, 2, 3].map(|vertex| vertices[(vertex + shift) % 4]);
    let (along_u, along_v) = (b - a, d - a);
    let twist = (c - d) - along_u;
    let stop = (1e-14 * along_u.norm_squared().min(along_v.norm_squared())).clamp(1e-30, 1e-20);
    let (mut u, mut v, mut t) = (0.0, 0.0, 0.0);
    for _ in 0..100 {
        let miss = (a - point * t) + along_u * u + along_v * v + twist * (u * v);
        if miss.norm_squared() < stop {
            let mut place = Form::Quadrilateral.place([u, v, 0.0]).filter(|_| t > 0.0)?;
            if shift > 0 {
                place.shares[..4].rotate_right(shift);
            }
            return Some(place);
        }
        let step = solve([along_u + twist * v, along_v + twist * u, -point], miss)?;
        (u, v, t) = (u - step[0], v - step[1], t - step[2]);
    }
    None
}

/// The normal of the great circle from `a` to `b`.
fn pole_of(a: Vec3, b: Vec3) -> Vec3 {
    a.cross(b - a)
}

fn on_arc_triangle(vertices: &[Vec3], point: Vec3) -> Option<Place> {
    let heights = [0, 1, 2].map(|at| {
        let (vertex, start) = (vertices[at], vertices[(at + 1) % 3]);
        let normal = pole_of(start, vertices[(at + 2) % 3]).normalized();
        let lift = (vertex - start).dot(normal);
        let foot = (vertex - normal * lift).normalized();
        (point - start).dot(normal).atan2(point.dot(foot)) / lift.asin()
    });
    let sum: f64 = heights.iter().sum();
    let faces_point = vertices.iter().map(|vertex| vertex.dot(point)).sum::<f64>() > 0.0;
    Form::Triangle.place([heights[1] / sum, heights[2] / sum, 0.0]).filter(|_| faces_point)
}

fn on_arc_quadrilateral(vertices: &[Vec3], point: Vec3) -> Option<Place> {
    if let Some(repeat) = (0..4).find(|&at| vertices[at].coincides_with(vertices[(at + 3) % 4])) {
        let kept = [1, 2, 3].map(|step| (repeat + step) % 4);
        let place = on_arc_triangle(&kept.map(|at| vertices[at]), point)?;
        let mut shares = Shares::default();
        kept.iter().zip(place.shares).for_each(|(&at, share)| shares[at] = share);
        return Some(Place { shares, ..place });
    }
    // The share of the angle between the planes of two opposite sides.
    let share = |[start, end]: [Vec3; 2], [far_start, far_end]: [Vec3; 2]| {
        let (near, far) = (pole_of(start, end).normalized(), pole_of(far_start, far_end));
        let axis = near.cross(far).normalized();
        let within = axis.cross(near);
        let within = if within.dot(start + end) < 0.0 { -within } else { within };
        let angle = |to: Vec3| (to - start).dot(near).atan2(to.dot(within));
        angle(point) / angle(far_start)
    };
    let [a, b, c, d] = [0, 1, 2, 3].map(|at| vertices[at]);
    Form::Quadrilateral.place([share([d, a], [b, c]), share([a, b], [c, d]), 0.0])
}
