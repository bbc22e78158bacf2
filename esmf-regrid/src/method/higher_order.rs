//! Conservative weights with a gradient in each source cell.
//!
//! A field is linear about the centre of the part of its cell that destinations cover, so the
//! gradient adds nothing to the integral. The owners of destinations measure the overlaps, the
//! owners of sources make centres and gradients of them, and the first put the rows together.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};
use esmf_core::Result;
use esmf_core::sphere::Vec3;

use super::conservative::{Frame, Overlapped, with_sources};
use super::gradient::{Vectors, around_polygon, least_squares};
use crate::Method;
use crate::kernel::space::Space;
use crate::local::cells::{Cells, polygon_of};
use crate::local::incidence::{cells_around, neighbours};
use crate::local::pairs::{Scratch, Sources};
use crate::local::rows::{self, Mapping, Row};
use crate::local::tiling::{Polygons, Tiling};
use crate::local::{Chunked, Lists, tabulate};
use crate::rounds::chart::Reach;
use crate::rounds::delivery::Delivery;
use crate::rounds::tally::Tally;

/// What a source cell and a destination cell share.
#[derive(Clone, Copy)]
struct Part {
    source: u32,
    area: f64,
    /// The integral of the position, less the source's first corner.
    moment: Vec3,
}

/// What one source value adds to a cell's gradient.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Term {
    column: u64,
    vector: Vec3,
}

/// The cells that carry gradients and are clipped: for ESMF's method, polygons become triangles.
struct Units<'a> {
    /// `None` if they are the cells themselves.
    triangles: Option<Tiling>,
    whole: &'a Tiling,
    /// For each unit, the cell that it is part of.
    parents: Vec<u32>,
}

impl<'a> Units<'a> {
    fn new(whole: &'a Tiling, is_esmf: bool) -> Self {
        let cut = is_esmf.then(|| listed(whole).triangulated());
        match cut {
            Some((Cow::Owned(triangles), parents)) => {
                let triangles = Tiling::new(Polygons::Listed(triangles), false);
                Self { triangles: Some(triangles), whole, parents }
            }
            _ => Self { triangles: None, whole, parents: (0..whole.len() as u32).collect() },
        }
    }

    fn tiling(&self) -> &Tiling {
        self.triangles.as_ref().unwrap_or(self.whole)
    }
}

fn listed(tiling: &Tiling) -> &Cells {
    match &tiling.polygons {
        Polygons::Listed(cells) => cells,
        Polygons::LonLat(..) => unreachable!("the methods of second order list their cells"),
    }
}

/// A cell's first corner, and how far the others are from it at most.
#[inline]
fn anchor(cells: &Cells, cell: usize) -> (Vec3, f64) {
    let first = cells.positions(cell).next().unwrap_or_default();
    let squares = cells.positions(cell).map(|corner| (corner - first).norm_squared());
    (first, squares.fold(0.0, f64::max).sqrt())
}

pub fn run(frame: &Frame) -> Result<Overlapped> {
    let job = frame.job;
    let is_esmf = job.options.method == Method::ConservativeSecondOrder;
    let (source, destination) =
        (Units::new(frame.source, is_esmf), Units::new(frame.destination, is_esmf));
    let own = source.tiling();
    with_sources(job.source, [own, destination.tiling()], false, |sources, delivery| {
        let tally = Tally::<4>::new(sources.tiling.len());
        let parts = measure(sources, &destination, is_esmf, &tally);
        let sums = tally.total(delivery)?;
        let offsets = tabulate(own.len(), |unit| {
            let ([share, x, y, z], (first, reach)) = (sums[unit], anchor(listed(own), unit));
            let offset =
                if share > 0.0 { Vec3::new(x, y, z) * (reach / share) } else { Vec3::ZERO };
            if is_esmf { job.source.space.settle(first + offset) - first } else { offset }
        });
        let gradients = delivery.lists(gradients(frame, own, &offsets, is_esmf)?)?;
        let offsets = delivery.values(&offsets)?;
        let factors: Option<Vec<f64>> = (frame.source_factors())
            .map(|factors| source.parents.iter().map(|&cell| factors[cell as usize]).collect());
        let factors = factors.as_deref().map(|factors| delivery.values(factors)).transpose()?;

        let (matrix, notes) =
            rows::build(frame.destination.len(), |row: &mut Row, range, matrix, notes| {
                for (cell, note) in range.zip(notes) {
                    let mut covered = 0.0;
                    for &Part { source, area, moment } in parts.get(cell) {
                        let source = source as usize;
                        let factor = factors.as_ref().map_or(1.0, |factors| factors[source]);
                        let lever = (moment - offsets[source] * area) * factor;
                        let mut own_weight = area * factor;
                        for term in gradients.get(source) {
                            row.add(term.column, lever.dot(term.vector));
                            own_weight -= lever.dot(term.vector);
                        }
                        row.add(polygon_of(sources.tiling.polygons.id(source)), own_weight);
                        covered += area;
                    }
                    row.finish(
                        job.destination.ids.get(cell),
                        1.0 / frame.divisor(cell, covered),
                        matrix,
                    );
                    let fraction =
                        if covered > 0.0 { covered / frame.destination.areas[cell] } else { 0.0 };
                    *note = (fraction, frame.status(cell, covered, 0.0));
                }
            });
        let mut fractions = vec![0.0; frame.source.len()];
        for (unit, &cell) in
            source.parents.iter().enumerate().filter(|&(unit, _)| sums[unit][0] > 0.0)
        {
            let cell = cell as usize;
            fractions[cell] += sums[unit][0] * (own.areas[unit] / frame.source.areas[cell]);
        }
        let (covered, status) = notes.into_iter().unzip();
        Ok(Overlapped { mapping: Mapping { matrix, status }, fractions: [fractions, covered] })
    })
}

/// Returns the parts of each destination cell, and adds them to the sums of their sources.
fn measure(
    sources: &Sources,
    destination: &Units,
    is_esmf: bool,
    tally: &Tally<4>,
) -> Chunked<Part> {
    let (cells, windows) = (listed(sources.tiling), destination.tiling());
    let anchors = tabulate(cells.len(), |cell| anchor(cells, cell));
    let first_unit = |cell: usize| destination.parents.partition_point(|&at| (at as usize) < cell);
    Chunked::new(destination.whole.len(), |range| {
        let (mut scratch, mut parts) = (Scratch::default(), Lists::default());
        let units = first_unit(range.start)..first_unit(range.end);
        sources.propose(windows, units.clone(), &mut scratch);
        let Scratch { overlaps, clipper, .. } = &mut scratch;
        parts.items.reserve(overlaps.items.len());
        let mut units = units.zip(overlaps.iter()).peekable();
        for cell in range {
            while let Some((unit, candidates)) =
                units.next_if(|at| destination.parents[at.0] as usize == cell)
            {
                sources.for_each_polygon(
                    (windows, unit),
                    candidates,
                    clipper,
                    |source, polygon, area| {
                        let (first, reach) = anchors[source];
                        let moment = match is_esmf {
                            true => (cells.space.middle(polygon) - first) * area,
                            false => cells.space.area_and_moment(polygon, first).1,
                        };
                        let whole = sources.tiling.areas[source];
                        let Vec3 { x, y, z } = moment * (1.0 / (whole * reach));
                        tally.add(source, [area / whole, x, y, z]);
                        parts.items.push(Part { source: source as u32, area, moment });
                    },
                );
            }
            parts.open().sort_by_key(|part: &Part| cells.ids.get(part.source as usize));
            parts.close();
        }
        parts.items.shrink_to_fit();
        parts
    })
}

/// The gradient of each own unit. Collective.
fn gradients(
    frame: &Frame,
    own: &Tiling,
    offsets: &[Vec3],
    is_esmf: bool,
) -> Result<Chunked<Term>> {
    let (cells, space): (_, Space) = (listed(own), frame.job.source.space);
    let centres = tabulate(own.len(), |unit| {
        if !own.takes_part(unit, false) {
            return Vec3::new(f64::NAN, 0.0, 0.0);
        }
        if is_esmf {
            return cells.with_corners(unit, |corners| space.middle(corners));
        }
        let corners = own.polygons.corners(unit);
        let (area, moment) = own.area_and_moment(unit, corners[0]);
        corners[0] + moment / area
    });
    let ring = Delivery::near_cells(frame.job.source.vm(), [own; 2], false, Reach::Around)?;
    let (near, near_centres) = (ring.connected_cells(cells)?, ring.values(&centres)?);
    let around = cells_around(&near, |cell| !near_centres[cell].x.is_nan());
    let positions = ring.own_positions();
    Ok(Chunked::new(own.len(), |range| {
        let (mut terms, mut others) = (Lists::default(), Vec::new());
        terms.items.reserve(8 * range.len());
        for unit in range {
            if let Some(at) = positions[unit].filter(|_| own.takes_part(unit, false)) {
                neighbours(&near, &around, at as usize, &mut others);
                let points: Vectors = others.iter().map(|&at| near_centres[at as usize]).collect();
                let vectors = if is_esmf {
                    let first = cells.positions(unit).next().unwrap_or_default();
                    around_polygon(space, first + offsets[unit], &points)
                } else {
                    least_squares(space, centres[unit], &points)
                };
                let columns = others.iter().map(|&other| polygon_of(near.ids.get(other as usize)));
                terms
                    .items
                    .extend(columns.zip(vectors).map(|(column, vector)| Term { column, vector }));
            }
            terms.close();
        }
        terms
    }))
}
