//! The quadratic in a cell whose means over the neighbours best fit their values. The shapes are
//! x, y, x², xy and y², in the plane that touches the sphere at the cell's middle.

use bytemuck::{Pod, Zeroable};
use esmf_core::sphere::Vec3;

use super::higher_order::{Anchor, Fitted, Profile, dot};
use crate::kernel::clip::Clipper;
use crate::kernel::four::Four;
use crate::kernel::space::{Space, fan, tangents};
use crate::local::parts::Meeting;
use crate::local::tiling::Tiling;

type Shapes = [f64; 5];

/// How many shapes to try, and the most that they may magnify differences between neighbours at a
/// corner of the cell. Beside an edge or a mask the neighbours fix only a gradient, and in a
/// channel only its component along that. On an even grid the magnification is near 1.
const TRIES: [(usize, f64); 3] = [(5, 4.0), (2, 10.0), (1, 10.0)];

/// The mean of the position over a polygon, and its covariance.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Spread {
    centroid: Vec3,
    covariance: [Vec3; 3],
}

/// The coordinates of a cell's shapes.
struct Chart {
    origin: Vec3,
    /// Each as long as one over the cell's reach.
    axes: [Vec3; 2],
}

impl Chart {
    fn new(space: Space, Anchor { origin, reach }: Anchor) -> Self {
        let up = if space == Space::Sphere { origin } else { Vec3::new(0.0, 0.0, 1.0) };
        Self { origin, axes: tangents(up).map(|axis| axis * (1.0 / reach)) }
    }

    fn at(&self, point: Vec3) -> Shapes {
        let [x, y] = self.axes.map(|axis| axis.dot(point - self.origin));
        [x, y, x * x, x * y, y * y]
    }

    fn means_over(&self, spread: &Spread) -> Shapes {
        let [x, y, xx, xy, yy] = self.at(spread.centroid);
        let [east, north] = self.axes;
        let times = |axis: Vec3| Vec3::from(spread.covariance.map(|row| row.dot(axis)));
        let (of_east, of_north) = (times(east), times(north));
        [x, y, xx + east.dot(of_east), xy + east.dot(of_north), yy + north.dot(of_north)]
    }
}

/// Calls `visit` with points and weights that integrate a quadratic over a convex polygon: the
/// midpoints of the sides of its triangles, each for a third of the area.
#[inline]
fn for_each_node(space: Space, polygon: &[Vec3], mut visit: impl FnMut(Vec3, f64)) {
    for [a, b, c] in fan(polygon) {
        let third = space.triangle_area(a, b, c) * (1.0 / 3.0);
        [a + b, b + c, c + a].into_iter().for_each(|doubled| visit(doubled * 0.5, third));
    }
}

/// One thread's memory.
#[derive(Default)]
pub struct Quadratic {
    /// For each neighbour, one over its distance.
    weights: Vec<f64>,
    /// For each neighbour, the weighted means of the orthogonal polynomials, less the cell's own.
    rows: Vec<Shapes>,
    multiples: Vec<Shapes>,
}

impl Quadratic {
    /// Makes the columns of `rows` orthonormal by the method of Gram and Schmidt, and returns the
    /// polynomial of each. They begin with the gradients along a direction and across it.
    fn orthogonalise(&mut self, [x, y]: [f64; 2]) -> [Shapes; 5] {
        let mut polynomials: [Shapes; 5] =
            std::array::from_fn(|row| std::array::from_fn(|at| f64::from(row == at)));
        polynomials[0][..2].copy_from_slice(&[x, y]);
        polynomials[1][..2].copy_from_slice(&[-y, x]);
        for row in &mut self.rows {
            (row[0], row[1]) = (x * row[0] + y * row[1], x * row[1] - y * row[0]);
        }
        for done in 0..5 {
            let products = self.rows.iter().fold([0.0; 5], |sums: Shapes, row| {
                std::array::from_fn(|at| sums[at] + row[done] * row[at])
            });
            let scale = 1.0 / products[done].sqrt();
            let shares = products.map(|product| product * scale);
            for row in &mut self.rows {
                row[done] *= scale;
                (done + 1..5).for_each(|later| row[later] -= shares[later] * row[done]);
            }
            polynomials[done] = polynomials[done].map(|value| value * scale);
            for later in done + 1..5 {
                polynomials[later] = std::array::from_fn(|at| {
                    polynomials[later][at] - shares[later] * polynomials[done][at]
                });
            }
        }
        polynomials
    }
}

impl Profile<5> for Quadratic {
    const CUTS_POLYGONS: bool = false;

    type Summary = Spread;

    fn origin(space: Space, corners: &[Vec3]) -> Vec3 {
        // A cell that covers a hemisphere has no middle.
        let middle = Some(space.middle(corners)).filter(|middle| middle.x.is_finite());
        middle.or(corners.first().copied()).unwrap_or_default()
    }

    fn for_each_part<V: Four>(
        meeting: &Meeting,
        anchors: &[Anchor],
        clipper: &mut Clipper,
        mut visit: impl FnMut(usize, f64, Shapes),
    ) {
        let space = meeting.destinations.polygons.space();
        meeting.for_each_polygon(clipper, |source, polygon, area| {
            let (chart, mut sums) = (Chart::new(space, anchors[source]), [0.0; 5]);
            for_each_node(space, polygon, |node, weight| {
                sums.iter_mut().zip(chart.at(node)).for_each(|(sum, shape)| *sum += weight * shape);
            });
            visit(source, area, sums.map(|sum| sum / area));
        });
    }

    fn level(_: Space, _: Anchor, means: Shapes) -> Shapes {
        means
    }

    fn summary(tiling: &Tiling, cell: usize) -> Spread {
        let (mut first, mut area, mut sums) = (None, 0.0, Spread::default());
        tiling.for_each_piece(cell, |piece| {
            // Offsets from a corner keep the digits of a tiny cell.
            let first = *first.get_or_insert(piece.corners[0]);
            for_each_node(tiling.polygons.space(), &piece.corners, |node, weight| {
                let offset = node - first;
                area += weight;
                sums.centroid += offset * weight;
                for (row, component) in sums.covariance.iter_mut().zip(offset.to_array()) {
                    *row += offset * (component * weight);
                }
            });
        });
        let mean = sums.centroid / area;
        let covariance =
            [0, 1, 2].map(|row| sums.covariance[row] / area - mean * mean.to_array()[row]);
        Spread { centroid: first.unwrap_or_default() + mean, covariance }
    }

    fn fit(&mut self, cell: Fitted<Spread, 5>, neighbours: &[Spread]) -> &[Shapes] {
        let chart = Chart::new(cell.space, cell.anchor);
        let own = chart.means_over(&cell.summary);
        let less_own =
            |shapes: Shapes| -> Shapes { std::array::from_fn(|at| shapes[at] - own[at]) };
        self.weights.clear();
        self.rows.clear();
        for neighbour in neighbours {
            let row = less_own(chart.means_over(neighbour));
            let distance = (row[0] * row[0] + row[1] * row[1]).sqrt();
            let weight = if distance > 0.0 { 1.0 / distance } else { 0.0 };
            self.weights.push(weight);
            self.rows.push(row.map(|mean| mean * weight));
        }
        let Some(&[x, y, ..]) = self.rows.first() else { return &[] };
        let polynomials = self.orthogonalise([x, y]);
        for (count, most) in TRIES.into_iter().filter(|&(count, _)| count <= neighbours.len()) {
            self.multiples.clear();
            self.multiples.extend(self.rows.iter().zip(&self.weights).map(|(row, weight)| {
                std::array::from_fn(|shape| {
                    (0..count).map(|at| row[at] * polynomials[at][shape]).sum::<f64>() * weight
                })
            }));
            // A fit that the neighbours leave open gives huge numbers, or NaN.
            let is_tame = cell.corners.iter().all(|&corner| {
                let shapes = less_own(chart.at(corner));
                self.multiples.iter().map(|term| dot(term, &shapes).abs()).sum::<f64>() <= most
            });
            if is_tame {
                return &self.multiples;
            }
        }
        &[]
    }
}
