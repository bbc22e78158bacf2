//! Polynomials fitted around each vertex of an element, and blended by its shape functions.

use esmf_core::sphere::Vec3;

use super::interpolate::Rows;
use super::locate::Found;
use crate::Method;
use crate::kernel::least_squares::{FITS, Fits};
use crate::kernel::shape::{Form, Shares, blend};
use crate::kernel::space::{Space, mean};
use crate::local::Lists;
use crate::local::cells::{Cells, Corners};
use crate::local::incidence::cells_around;

/// What all threads read.
pub struct Patches<'a> {
    elements: &'a Cells,
    /// The unmasked elements at each vertex.
    around: Lists<u32>,
    rules: Rules,
    is_esmf: bool,
}

/// One thread's memory.
#[derive(Default)]
pub struct Patcher {
    fits: Fits,
    /// For each destination of a batch of the quadratic method, the source points that it reads.
    stencils: Lists<u32>,
    /// For each fit of the quadratic method, the weight of each of those points in it.
    closeness: Lists<f64>,
}

impl<'a> Patches<'a> {
    pub fn new(elements: &'a Cells, method: Method) -> Self {
        let around = cells_around(elements, |element| !elements.masked[element]);
        Self { elements, around, rules: Rules::new(), is_esmf: method == Method::Patch }
    }

    /// The elements around a vertex, each with the shape functions at its sample points.
    #[inline]
    fn samples(&self, node: u32) -> impl Iterator<Item = (usize, &[Shares])> {
        let around = self.around.get(node as usize);
        around.iter().map(move |&element| {
            let form =
                Form::of(self.elements.space, self.elements.corners.range(element as usize).len());
            (element as usize, self.rules.of(form, around.len()))
        })
    }

    fn nodes(&self, found: &Found) -> &[u32] {
        self.elements.corners.get(found.element)
    }
}

impl Patcher {
    /// Adds a row for each destination, given by its id and its place.
    pub fn add_rows(&mut self, patches: &Patches, placed: &[(u64, Found)], rows: &mut Rows) {
        let most_vertices = if patches.elements.space.is_solid() { 8 } else { 4 };
        for batch in placed.chunks(FITS / most_vertices) {
            if patches.is_esmf {
                self.add_esmf(patches, batch, rows);
            } else {
                self.add_quadratic(patches, batch, rows);
            }
        }
    }

    /// ESMF's patch: products of quadratics, fitted to bilinear values inside the elements.
    fn add_esmf(&mut self, patches: &Patches, batch: &[(u64, Found)], rows: &mut Rows) {
        /// ESMF's cut-off. Its coordinates are not scaled, so fine grids lose terms to it.
        const CUTOFF: f64 = 1e-7;
        let cells = patches.elements;
        let term_count = if cells.space.is_solid() { 27 } else { 9 };
        let nodes = batch.iter().flat_map(|(_, found)| patches.nodes(found));
        let counts = nodes.map(|&node| patches.samples(node).map(|(_, rule)| rule.len()).sum());
        self.fits.reset(term_count, counts.max().unwrap_or(0));
        let mut fits = 0..FITS;
        for (_, found) in batch {
            let vertices: Corners = cells.positions(found.element).collect();
            let view = esmf_frame(cells.space, &vertices);
            let mut terms = [0.0; 27];
            let terms = &mut terms[..term_count];
            for (&node, fit) in patches.nodes(found).iter().zip(&mut fits) {
                powers(view(blend(&vertices, &found.shares)), terms);
                self.fits.set_wanted(fit, terms);
                let mut samples = 0..;
                for (element, rule) in patches.samples(node) {
                    let mut corners = [Vec3::ZERO; 8];
                    let len = cells.corners.range(element).len();
                    corners
                        .iter_mut()
                        .zip(cells.positions(element))
                        .for_each(|(corner, at)| *corner = view(at));
                    for (shares, sample) in rule.iter().zip(&mut samples) {
                        powers(blend(&corners[..len], shares), terms);
                        self.fits.set_sample(fit, sample, terms);
                    }
                }
            }
        }
        self.fits.solve(CUTOFF);
        let mut fits = 0..FITS;
        for (id, found) in batch {
            for ((&node, blend), fit) in
                patches.nodes(found).iter().zip(found.shares).zip(&mut fits)
            {
                let mut samples = 0..;
                for (element, rule) in patches.samples(node) {
                    let mut sums = Shares::default();
                    for (shares, sample) in rule.iter().zip(&mut samples) {
                        let weight = self.fits.weight(fit, sample);
                        sums.iter_mut().zip(shares).for_each(|(sum, share)| *sum += weight * share);
                    }
                    let vertices = cells.corners.get(element).iter().zip(sums);
                    vertices.for_each(|(&vertex, sum)| rows.add(vertex, blend * sum));
                }
            }
            rows.finish(*id, found.element);
        }
    }

    /// Quadratics through each vertex, fitted to the source points around the element, in
    /// coordinates in which the element is a unit square.
    fn add_quadratic(&mut self, patches: &Patches, batch: &[(u64, Found)], rows: &mut Rows) {
        /// Shrinks the terms of second degree, so that where the points cannot tell them from the
        /// linear ones, as along a boundary, the fit of least norm is linear.
        const CURVATURE: f64 = 1e-4;
        /// Drops a curvature that the points determine a hundred times worse than a slope.
        const CUTOFF: f64 = 1e-2 * CURVATURE;
        let terms = |at: Vec3, weight: f64| {
            let second = CURVATURE * weight;
            [
                at.x * weight,
                at.y * weight,
                at.x * at.x * second,
                at.x * at.y * second,
                at.y * at.y * second,
            ]
        };
        let cells = patches.elements;
        self.list_stencils(patches, batch);
        self.fits.reset(5, self.stencils.iter().map(<[u32]>::len).max().unwrap_or(0));
        self.closeness.clear();
        for ((_, found), stencil) in batch.iter().zip(self.stencils.iter()) {
            let vertices: Corners = cells.positions(found.element).collect();
            let view = unit_frame(cells.space, &vertices);
            let wanted = view(blend(&vertices, &found.shares));
            for &vertex in &vertices {
                let (fit, origin) = (self.closeness.len(), view(vertex));
                self.fits.set_wanted(fit, &terms(wanted - origin, 1.0));
                for (sample, &node) in stencil.iter().enumerate() {
                    let offset = view(cells.nodes[node as usize]) - origin;
                    let square = offset.norm_squared();
                    // The misfit of a quadratic grows as the cube of the distance.
                    let weight = if square > 1e-20 { (square + 0.25).powi(-3).sqrt() } else { 0.0 };
                    self.fits.set_sample(fit, sample, &terms(offset, weight));
                    self.closeness.items.push(weight);
                }
                self.closeness.close();
            }
        }
        self.fits.solve(CUTOFF);
        let mut fits = 0..FITS;
        for ((id, found), stencil) in batch.iter().zip(self.stencils.iter()) {
            for ((&vertex, blend), fit) in
                patches.nodes(found).iter().zip(found.shares).zip(&mut fits)
            {
                let mut own = blend;
                for (sample, (&node, weight)) in
                    stencil.iter().zip(self.closeness.get(fit)).enumerate()
                {
                    let weight = blend * weight * self.fits.weight(fit, sample);
                    rows.add(node, weight);
                    own -= weight;
                }
                rows.add(vertex, own);
            }
            rows.finish(*id, found.element);
        }
    }

    fn list_stencils(&mut self, patches: &Patches, batch: &[(u64, Found)]) {
        let cells = patches.elements;
        self.stencils.clear();
        for (_, found) in batch {
            let touching =
                patches.nodes(found).iter().flat_map(|&at| patches.around.get(at as usize));
            let mut nodes: smallvec::SmallVec<[u32; 96]> = touching
                .flat_map(|&element| cells.corners.get(element as usize))
                .copied()
                .collect();
            nodes.sort_unstable_by_key(|&node| cells.node_ids.get(node as usize));
            nodes.dedup();
            self.stencils.push(nodes);
        }
    }
}

/// The products of 1, x and x² with the same powers of y, and of z if there is room for 27.
#[inline(always)]
fn powers(at: Vec3, terms: &mut [f64]) {
    let [x, y, z] = at.to_array().map(|value| [1.0, value, value * value]);
    for (plane, z) in terms.as_chunks_mut::<9>().0.iter_mut().zip(z) {
        // By rising degree, which is the order of their size, so that fewer rotations are needed.
        let products =
            [1.0, x[1], y[1], x[2], x[1] * y[1], y[2], x[2] * y[1], x[1] * y[2], x[2] * y[2]];
        *plane = products.map(|product| product * z);
    }
}

/// The diagonals of a quadrilateral, or two sides of a triangle.
fn spanning(vertices: &[Vec3]) -> [Vec3; 2] {
    match *vertices {
        [a, b, c] => [b - a, c - a],
        _ => [vertices[2] - vertices[0], vertices[3] - vertices[1]],
    }
}

/// ESMF's coordinates: on the sphere, along fixed directions in the element's plane.
fn esmf_frame(space: Space, vertices: &[Vec3]) -> impl Fn(Vec3) -> Vec3 + use<> {
    let frame = (space == Space::Sphere).then(|| {
        let [first, second] = spanning(vertices);
        let Vec3 { x, y, z } = first.cross(second).normalized();
        let (across, other) = ((y * y + z * z).sqrt(), (x * x + z * z).sqrt());
        let axes = if across > 1e-8 {
            [Vec3::new(0.0, z, -y), Vec3::new(across * across, -x * y, -x * z)]
                .map(|at| at / across)
        } else {
            [Vec3::new(z, 0.0, -x), Vec3::new(-x * y, other * other, -y * z)].map(|at| at / other)
        };
        (mean(vertices), axes)
    });
    move |point| match frame {
        Some((origin, [x, y])) => Vec3::new(x.dot(point - origin), y.dot(point - origin), 0.0),
        None => point,
    }
}

/// Coordinates along the element's diagonals, after a gnomonic projection on the sphere.
fn unit_frame(space: Space, vertices: &[Vec3]) -> impl Fn(Vec3) -> Vec3 + use<> {
    let origin = space.middle(vertices);
    let up = if space == Space::Sphere { origin } else { Vec3::new(0.0, 0.0, 1.0) };
    let [first, second] = spanning(vertices);
    let scale = 1.0 / up.dot(first.cross(second));
    let axes = [second.cross(up) * scale, up.cross(first) * scale];
    move |point| {
        // The stencil of a very coarse grid may reach the far side.
        let depth = if space == Space::Sphere { up.dot(point).max(0.1) } else { 1.0 };
        Vec3::new(axes[0].dot(point - origin), axes[1].dot(point - origin), 0.0) / depth
    }
}

/// The shape functions at the sample points of ESMF's patch, from few points to many.
struct Rules {
    quadrilateral: [Vec<Shares>; 2],
    hexahedron: [Vec<Shares>; 2],
    triangle: [Vec<Shares>; 3],
}

impl Rules {
    fn new() -> Self {
        let (two, three) = (0.5 / 3.0_f64.sqrt(), 0.5 * 0.6_f64.sqrt());
        let gauss = [vec![0.5 - two, 0.5 + two], vec![0.5 - three, 0.5, 0.5 + three]];
        let product = |form: Form, dimensions: u32, line: &Vec<f64>| {
            let at = |point: usize| {
                [0, 1, 2].map(|axis| line[point / line.len().pow(axis) % line.len()])
            };
            (0..line.len().pow(dimensions)).map(|point| form.shares(at(point))).collect()
        };
        let turns = |a: f64, b: f64| {
            let c = 1.0 - a - b;
            [[a, b], [b, c], [c, a]].map(|[u, v]| Form::Triangle.shares([u, v, 0.0]))
        };
        let even = |a: f64| turns(a, a);
        let (a, b) = (0.310352451033785, 0.053145049844816);
        Self {
            quadrilateral: gauss.each_ref().map(|line| product(Form::Quadrilateral, 2, line)),
            hexahedron: gauss.each_ref().map(|line| product(Form::Hexahedron, 3, line)),
            triangle: [
                even(1.0 / 6.0).to_vec(),
                [even(0.091576213509771), even(0.445948490915965)].concat(),
                [even(0.063089014491502), even(0.249286745170910), turns(a, b), turns(b, a)]
                    .concat(),
            ],
        }
    }

    /// The first rule that gives as many samples as terms, in this many elements.
    #[inline]
    fn of(&self, form: Form, elements: usize) -> &[Shares] {
        match form {
            Form::Triangle => &self.triangle[3_usize.saturating_sub(elements).min(2)],
            Form::Quadrilateral => &self.quadrilateral[usize::from(elements < 3)],
            _ => &self.hexahedron[usize::from(elements < 4)],
        }
    }
}
