//! Triangles that subdivide an icosahedron, and their Voronoi cells.

use super::Mesh;
use crate::distribution::DistGrid;
use crate::geometry::CoordinateSystem;
use crate::geometry::points::{check_fits_in_memory, even_share, generate};
use crate::sphere::Vec3;
use crate::vm::Vm;
use crate::{Result, ResultExt, bail};

const NORTH_POLE: usize = 10;
const SOUTH_POLE: usize = 11;

impl Mesh {
    /// Returns the 20 `divisions`² triangles of an icosahedron whose edges are cut into
    /// `divisions` equal arcs. Their centres are the circumcentres. Collective.
    pub fn icosahedral(vm: &Vm, divisions: usize) -> Result<Self> {
        triangles(vm, divisions).context("cannot build an icosahedral mesh")
    }

    /// Returns the Voronoi cells of the nodes of [`icosahedral`](Self::icosahedral): 12 pentagons
    /// and 10 (`divisions`² - 1) hexagons. Collective.
    pub fn voronoi(vm: &Vm, divisions: usize) -> Result<Self> {
        triangles(vm, divisions).context("cannot build a Voronoi mesh")?.dual()
    }
}

fn triangles(vm: &Vm, divisions: usize) -> Result<Mesh> {
    if divisions == 0 {
        bail!(InvalidArgument, "an edge needs at least one division");
    }
    check_fits_in_memory(vm, 20.0 * (divisions as f64).powi(2), 150)?;
    let shape = Icosahedron::new(divisions as u64);
    let squares = 10 * shape.divisions.pow(2);
    let vertices = DistGrid::from_counts(vm, even_share(vm, squares + 2))?;
    let triangles = DistGrid::from_counts(vm, even_share(vm, 2 * squares))?;
    let mut corners = Vec::with_capacity(3 * triangles.owned_len());
    corners.extend(triangles.owned_ids().flat_map(|id| shape.triangle(id)));
    let system = CoordinateSystem::SphericalDegrees;
    let circumcenter = |id| {
        let [a, b, c] = shape.triangle(id).map(|vertex| shape.direction(vertex));
        system.lon_lat((b - a).cross(c - a))
    };
    Mesh::builder(system)
        .nodes(generate(&vertices, |id| system.lon_lat(shape.direction(id))))
        .elements_by_node_id((0..=triangles.owned_len()).map(|index| 3 * index).collect(), corners)
        .element_centers(generate(&triangles, circumcenter))
        .create(vm)
}

/// Ten diamonds of two faces each. A diamond has a lattice (i, j), each from 0 to `divisions`, and
/// numbers the points with i > 0 and j < `divisions`. The poles come first and last.
struct Icosahedron {
    divisions: u64,
    /// The northern five, the southern five and the poles.
    vertices: [Vec3; 12],
    /// The sine of each multiple of a division's arc.
    sines: Vec<f64>,
}

impl Icosahedron {
    fn new(divisions: u64) -> Self {
        let latitude = 0.5_f64.atan().to_degrees();
        let vertices = std::array::from_fn(|vertex| match vertex {
            NORTH_POLE => Vec3::new(0.0, 0.0, 1.0),
            SOUTH_POLE => Vec3::new(0.0, 0.0, -1.0),
            0..5 => Vec3::from_degrees(72.0 * vertex as f64, latitude),
            _ => Vec3::from_degrees(72.0 * (vertex - 5) as f64 + 36.0, -latitude),
        });
        let arc = 2_f64.atan() / divisions as f64;
        let sines = (0..=divisions).map(|step| (arc * step as f64).sin()).collect();
        Self { divisions, vertices, sines }
    }

    /// Returns the vertices at (0, 0), (n, 0), (0, n) and (n, n).
    fn diamond(diamond: u64) -> [usize; 4] {
        let (this, next) = (diamond as usize / 2, (diamond as usize / 2 + 1) % 5);
        match diamond % 2 {
            0 => [NORTH_POLE, this, next, 5 + this],
            _ => [next, 5 + this, 5 + next, SOUTH_POLE],
        }
    }

    /// Returns the barycentric weights of a lattice point on the vertices of its face.
    fn weights(&self, diamond: u64, i: u64, j: u64) -> [(usize, u64); 3] {
        let ([a, b, c, d], n) = (Self::diamond(diamond), self.divisions);
        if i + j <= n {
            [(a, n - i - j), (b, i), (c, j)]
        } else {
            [(d, i + j - n), (b, n - j), (c, n - i)]
        }
    }

    fn vertex_id(&self, diamond: u64, i: u64, j: u64) -> u64 {
        let n = self.divisions;
        let id = |diamond: u64, i: u64, j: u64| (i > 0 && j < n).then(|| (diamond * n + j) * n + i);
        id(diamond, i, j).unwrap_or_else(|| {
            let mut weights = [0; 12];
            for (vertex, weight) in self.weights(diamond, i, j) {
                weights[vertex] = weight;
            }
            let in_neighbor = (0..10).find_map(|other| {
                let [a, b, c, d] = Self::diamond(other).map(|vertex| weights[vertex]);
                id(other, b + d, c + d).filter(|_| a + b + c + d == n)
            });
            in_neighbor.unwrap_or(if weights[NORTH_POLE] == n { 0 } else { 10 * n * n + 1 })
        })
    }

    fn triangle(&self, id: u64) -> [u64; 3] {
        let (n, square) = (self.divisions, id / 2);
        let (diamond, j, i) = (square / (n * n), square / n % n, square % n);
        let corners = match id % 2 {
            0 => [(i, j), (i + 1, j), (i, j + 1)],
            _ => [(i + 1, j + 1), (i, j + 1), (i + 1, j)],
        };
        corners.map(|(i, j)| self.vertex_id(diamond, i, j))
    }

    /// Weighting by sines gives equal arcs along the edges, and smooth spacing between them.
    fn direction(&self, id: u64) -> Vec3 {
        let n = self.divisions;
        if id == 0 || id > 10 * n * n {
            return self.vertices[if id == 0 { NORTH_POLE } else { SOUTH_POLE }];
        }
        let weights = self.weights((id - 1) / (n * n), (id - 1) % n + 1, (id - 1) / n % n);
        let [a, b, c] = weights.map(|(at, weight)| self.vertices[at] * self.sines[weight as usize]);
        (a + b + c).normalized()
    }
}
