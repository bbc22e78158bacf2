//! The area that two regular quadrilaterals share, for many pairs at once.
//!
//! No polygon is built. Both are projected on the plane that touches the sphere at the first
//! corner of one of them, the *window*; there great circles are straight. The outline of the
//! overlap consists of the parts of the other's edges inside the window, and the parts of the
//! window's sides inside the other. Each part adds the triangle that it makes with the origin.
//! Both kinds of part end at the same computed crossings, so the outline closes even where edges
//! coincide. The code has no branch, and each pair takes one lane of a vector.

use esmf_core::sphere::Vec3;

use super::space::{Space, tangents};
use super::{BATCH, Quad, QuadBatch, larger, small_excess, smaller, vectorised};

/// Pairs that wait for the kernel.
#[derive(Default)]
pub struct PairBatch {
    /// The windows, and the others.
    quads: [QuadBatch; 2],
    len: usize,
}

impl PairBatch {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Adds two regular anticlockwise quadrilaterals to a batch that is not full.
    #[inline(always)]
    pub fn push(&mut self, first: &Quad, second: &Quad, second_is_window: bool) {
        let lane = self.len % BATCH;
        self.quads[usize::from(second_is_window)].set(lane, first);
        self.quads[usize::from(!second_is_window)].set(lane, second);
        self.len += 1;
    }

    /// Empties the batch, and returns the area of each pair's overlap.
    pub fn measure(&mut self, space: Space) -> [f64; BATCH] {
        let mut areas = [0.0; BATCH];
        vectorised(
            #[inline(always)]
            || match space {
                Space::Sphere => self.fill::<true>(&mut areas),
                _ => self.fill::<false>(&mut areas),
            },
        );
        self.len = 0;
        areas
    }

    #[inline(always)]
    fn fill<const SPHERE: bool>(&self, areas: &mut [f64; BATCH]) {
        let [windows, others] = &self.quads;
        let lanes = self.len.next_multiple_of(8).min(BATCH);
        for (lane, area) in areas[..lanes].iter_mut().enumerate() {
            let view = View::<SPHERE>::from(windows.corner(0, lane));
            let window = [
                Point::ORIGIN,
                view.project(windows.corner(1, lane)),
                view.project(windows.corner(2, lane)),
                view.project(windows.corner(3, lane)),
            ];
            let other = [
                view.project(others.corner(0, lane)),
                view.project(others.corner(1, lane)),
                view.project(others.corner(2, lane)),
                view.project(others.corner(3, lane)),
            ];
            *area = shared_area::<SPHERE>(&window, &other);
        }
    }
}

#[derive(Clone, Copy)]
struct Point {
    x: f64,
    y: f64,
}

impl Point {
    const ORIGIN: Self = Self { x: 0.0, y: 0.0 };

    #[inline(always)]
    fn to(self, end: Self) -> Self {
        Self { x: end.x - self.x, y: end.y - self.y }
    }

    #[inline(always)]
    fn along(self, step: Self, share: f64) -> Self {
        Self { x: self.x + share * step.x, y: self.y + share * step.y }
    }

    #[inline(always)]
    fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    #[inline(always)]
    fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }
}

/// The gnomonic projection about a point, or in the plane a shift.
struct View<const SPHERE: bool> {
    origin: Vec3,
    axes: [Vec3; 2],
}

impl<const SPHERE: bool> View<SPHERE> {
    #[inline(always)]
    fn from(origin: Vec3) -> Self {
        Self { origin, axes: tangents(origin) }
    }

    #[inline(always)]
    fn project(&self, point: Vec3) -> Point {
        // The difference keeps all the digits of a tiny cell.
        let offset = point - self.origin;
        if !SPHERE {
            return Point { x: offset.x, y: offset.y };
        }
        let scale = 1.0 / self.origin.dot(point);
        Point { x: self.axes[0].dot(offset) * scale, y: self.axes[1].dot(offset) * scale }
    }
}

/// The part of a segment between two shares of its length; empty unless `from < to`.
#[derive(Clone, Copy)]
struct Span {
    from: f64,
    to: f64,
}

#[inline(always)]
fn shared_area<const SPHERE: bool>(window: &[Point; 4], other: &[Point; 4]) -> f64 {
    let mut edges = [Span { from: 0.0, to: 1.0 }; 4];
    // The two sides that meet at the origin make no triangle with it.
    cut(window[0], window[1], other, &mut edges);
    let second = cut(window[1], window[2], other, &mut edges);
    let third = cut(window[2], window[3], other, &mut edges);
    cut(window[3], window[0], other, &mut edges);
    swept::<SPHERE>(window[1], window[2], second)
        + swept::<SPHERE>(window[2], window[3], third)
        + swept::<SPHERE>(other[0], other[1], edges[0])
        + swept::<SPHERE>(other[1], other[2], edges[1])
        + swept::<SPHERE>(other[2], other[3], edges[2])
        + swept::<SPHERE>(other[3], other[0], edges[3])
}

/// Narrows the `edges` of `other` to the left of the side from `start` to `end`, and returns the
/// part of that side inside `other`.
#[inline(always)]
fn cut(start: Point, end: Point, other: &[Point; 4], edges: &mut [Span; 4]) -> Span {
    let side = start.to(end);
    // In units of the side's squared length. A side of no length cuts nothing.
    let mut inside = Span { from: 0.0, to: 0.0 };
    let mut cut_edge = |tail: Point, head: Point, edge: &mut Span| {
        let (tail, head) = (start.to(tail), start.to(head));
        let (tail_depth, head_depth) = (side.cross(tail), side.cross(head));
        let (tail_is_out, head_is_out) = (tail_depth < 0.0, head_depth < 0.0);
        let (enters, leaves) = (tail_is_out & !head_is_out, head_is_out & !tail_is_out);
        let share = tail_depth / (tail_depth - head_depth);
        edge.from = larger(if enters { share } else { 0.0 }, edge.from);
        edge.to = smaller(if leaves { share } else { 1.0 }, edge.to);
        edge.to = if tail_is_out & head_is_out { 0.0 } else { edge.to };
        let crossing = side.dot(tail) + share * (side.dot(head) - side.dot(tail));
        inside.from = if leaves { crossing } else { inside.from };
        inside.to = if enters { crossing } else { inside.to };
    };
    cut_edge(other[0], other[1], &mut edges[0]);
    cut_edge(other[1], other[2], &mut edges[1]);
    cut_edge(other[2], other[3], &mut edges[2]);
    cut_edge(other[3], other[0], &mut edges[3]);
    let scale = 1.0 / larger(side.dot(side), f64::MIN_POSITIVE);
    Span { from: larger(inside.from * scale, 0.0), to: smaller(inside.to * scale, 1.0) }
}

/// Signed area of the triangle between the origin and a part of a segment.
#[inline(always)]
fn swept<const SPHERE: bool>(start: Point, end: Point, part: Span) -> f64 {
    let step = start.to(end);
    let first = start.along(step, part.from);
    let doubled = first.cross(step) * (part.to - part.from);
    let area = if SPHERE {
        let last = start.along(step, part.to);
        let (to_first, to_last) = ((1.0 + first.dot(first)).sqrt(), (1.0 + last.dot(last)).sqrt());
        small_excess(doubled / ((1.0 + to_first) * (1.0 + to_last) + first.dot(last)))
    } else {
        0.5 * doubled
    };
    if part.from < part.to { area } else { 0.0 }
}
