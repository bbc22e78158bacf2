//! Conservative weights for a field that varies within each source cell.
//!
//! There it is the cell's value plus multiples of `M` shapes, each less its mean over the part of
//! the cell that destinations cover, so the shapes add nothing to the integral. The owners of
//! destinations measure the overlaps, the owners of sources find the multiples from their
//! neighbours, and the first put the rows together.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use esmf_core::Result;
use esmf_core::sphere::Vec3;

use super::conservative::{Frame, Overlapped, with_sources};
use crate::kernel::clip::Clipper;
use crate::kernel::four::{Four, Work, dispatch};
use crate::kernel::space::Space;
use crate::kernel::vectorised;
use crate::local::candidates::{Candidates, Sources};
use crate::local::cells::{Cells, polygon_of};
use crate::local::incidence::{cells_around, neighbours};
use crate::local::parts::Meeting;
use crate::local::rows::{self, Mapping, Row};
use crate::local::tiling::{Polygons, Tiling};
use crate::local::{Chunked, Lists, prefetch, tabulate};
use crate::rounds::chart::Reach;
use crate::rounds::delivery::Delivery;
use crate::rounds::tally::Tally;

/// How a field varies within a cell: by `M` shapes, which stay between -1 and 1 there.
pub trait Profile<const M: usize>: Default {
    /// Whether polygons of over four corners are cut into triangles first, on both sides.
    const CUTS_POLYGONS: bool;

    /// What a cell's neighbours need to know of it.
    type Summary: Pod + Send + Sync;

    /// The point from which the shapes of a cell with these corners are measured.
    fn origin(space: Space, corners: &[Vec3]) -> Vec3;

    /// Calls `visit` with the source, the area and the means of that source's shapes, for each part
    /// of a destination cell.
    fn for_each_part<V: Four>(
        meeting: &Meeting,
        anchors: &[Anchor],
        clipper: &mut Clipper,
        visit: impl FnMut(usize, f64, [f64; M]),
    );

    /// The values of the shapes at which the field has the cell's own value, given their means.
    fn level(space: Space, anchor: Anchor, means: [f64; M]) -> [f64; M];

    fn summary(tiling: &Tiling, cell: usize) -> Self::Summary;

    /// For each neighbour, the multiples of the shapes that its value less the cell's own adds.
    /// None, for first order.
    fn fit(&mut self, cell: Fitted<Self::Summary, M>, neighbours: &[Self::Summary]) -> &[[f64; M]];
}

/// A cell whose profile is wanted.
pub struct Fitted<'a, S, const M: usize> {
    pub space: Space,
    pub corners: &'a [Vec3],
    pub anchor: Anchor,
    pub level: [f64; M],
    pub summary: S,
}

/// A cell's origin, and how far its corners are from that at most.
#[derive(Clone, Copy)]
pub struct Anchor {
    pub origin: Vec3,
    pub reach: f64,
}

/// What a source cell and a destination cell share.
#[derive(Clone, Copy)]
struct Part<const M: usize> {
    source: u32,
    area: f64,
    means: [f64; M],
}

/// What one source value adds to the multiples of a cell's shapes.
#[derive(Clone, Copy)]
#[repr(C)]
struct Term<const M: usize> {
    column: u64,
    multiples: [f64; M],
}

// SAFETY: its fields are plain numbers of eight bytes, so it has no padding and no invalid value.
unsafe impl<const M: usize> Zeroable for Term<M> {}
// SAFETY: as above.
unsafe impl<const M: usize> Pod for Term<M> {}

/// The cells that have profiles and are clipped.
struct Units<'a> {
    /// `None` if they are the cells themselves.
    triangles: Option<Tiling>,
    whole: &'a Tiling,
    /// For each unit, the cell that it is part of.
    parents: Vec<u32>,
}

impl<'a> Units<'a> {
    fn new(whole: &'a Tiling, cuts_polygons: bool) -> Self {
        if cuts_polygons
            && let Polygons::Listed(cells) = &whole.polygons
            && let (Cow::Owned(triangles), parents) = cells.triangulated()
        {
            let triangles = Tiling::new(Polygons::Listed(triangles), false);
            return Self { triangles: Some(triangles), whole, parents };
        }
        Self { triangles: None, whole, parents: (0..whole.len() as u32).collect() }
    }

    fn tiling(&self) -> &Tiling {
        self.triangles.as_ref().unwrap_or(self.whole)
    }
}

fn listed(sources: &Tiling) -> &Cells {
    match &sources.polygons {
        Polygons::Listed(cells) => cells,
        Polygons::LonLat(..) => unreachable!("the methods of higher order list their sources"),
    }
}

fn anchors<P: Profile<M>, const M: usize>(tiling: &Tiling) -> Vec<Anchor> {
    tabulate(tiling.len(), |cell| {
        tiling.polygons.with_corners(cell, |corners| {
            let origin = P::origin(tiling.polygons.space(), corners);
            let squares = corners.iter().map(|&corner| (corner - origin).norm_squared());
            Anchor { origin, reach: squares.fold(f64::MIN_POSITIVE, f64::max).sqrt() }
        })
    })
}

/// Sources whose terms fit in the second-level cache together.
const MOST_PREFETCHED: usize = 2048;

/// `N` is one more than `M`: the sums of each source begin with its covered share.
pub fn run<P: Profile<M>, const M: usize, const N: usize>(
    frame: &Frame,
    source_cells: &Tiling,
) -> Result<Overlapped> {
    const { assert!(N == M + 1) };
    let (job, space) = (frame.job, frame.job.source.space);
    let [source, destination] =
        [source_cells, frame.destination].map(|whole| Units::new(whole, P::CUTS_POLYGONS));
    let own = source.tiling();
    with_sources(job.source, [own, destination.tiling()], false, |sources, delivery| {
        let (tally, mut origins) =
            (Tally::<N>::new(sources.tiling.len()), anchors::<P, M>(sources.tiling));
        let parts = Chunked::new(destination.whole.len(), |cells| {
            let mut parts = Lists::default();
            let (anchors, tally, profile) = (&origins[..], &tally, PhantomData::<P>);
            dispatch(Measure {
                sources,
                anchors,
                destination: &destination,
                cells,
                tally,
                parts: &mut parts,
                profile,
            });
            parts.items.shrink_to_fit();
            parts
        });
        let sums = tally.total(delivery)?;
        if !std::ptr::eq(own, sources.tiling) {
            origins = anchors::<P, M>(own);
        }
        let levels = tabulate(own.len(), |unit| {
            let scale = if sums[unit][0] > 0.0 { 1.0 / sums[unit][0] } else { 0.0 };
            P::level(space, origins[unit], std::array::from_fn(|at| sums[unit][at + 1] * scale))
        });
        let mut fractions = vec![0.0; source_cells.len()];
        for (unit, &cell) in source.parents.iter().enumerate().filter(|at| sums[at.0][0] > 0.0) {
            let cell = cell as usize;
            fractions[cell] += sums[unit][0] * (own.areas[unit] / source_cells.areas[cell]);
        }
        drop(sums);
        let terms = delivery.lists(fit::<P, M>(frame, own, origins, &levels)?)?;
        let levels = delivery.values(&levels)?;
        let factors: Option<Vec<f64>> = (frame.source_factors(source_cells))
            .map(|factors| source.parents.iter().map(|&cell| factors[cell as usize]).collect());
        let factors = factors.as_deref().map(|factors| delivery.values(factors)).transpose()?;

        let fill = |row: &mut Row, range: Range<usize>, matrix: &mut _, notes: &mut [_]| {
            // The sources of a range lie all over memory.
            let all = range.clone().flat_map(|cell| parts.get(cell));
            for source in all.map(|part| part.source as usize).take(MOST_PREFETCHED) {
                prefetch(&levels, source);
                let terms = terms.get(source);
                (0..terms.len()).step_by(2).for_each(|at| prefetch(terms, at));
            }
            vectorised(
                #[inline(always)]
                || {
                    for (cell, note) in range.zip(notes) {
                        let mut covered = 0.0;
                        for &Part { source, area, means } in parts.get(cell) {
                            let source = source as usize;
                            let weight =
                                factors.as_ref().map_or(area, |factors| area * factors[source]);
                            let levers: [f64; M] =
                                std::array::from_fn(|at| (means[at] - levels[source][at]) * weight);
                            let mut own_weight = weight;
                            for term in terms.get(source) {
                                let lent = dot(&levers, &term.multiples);
                                row.add(term.column, lent);
                                own_weight -= lent;
                            }
                            row.add(polygon_of(sources.tiling.polygons.id(source)), own_weight);
                            covered += area;
                        }
                        let scale = 1.0 / frame.divisor(cell, covered);
                        row.finish(job.destination.ids.get(cell), scale, matrix);
                        *note = frame.note(cell, covered, 0.0);
                    }
                },
            );
        };
        // The neighbours of a part's source add up to about three columns to its own.
        let part_count: usize =
            (0..frame.destination.len()).map(|cell| parts.get(cell).len()).sum();
        let (matrix, notes) = rows::build(frame.destination.len(), 4 * part_count, fill);
        let (covered, status) = notes.into_iter().unzip();
        Ok(Overlapped { mapping: Mapping { matrix, status }, fractions: [fractions, covered] })
    })
}

#[inline(always)]
pub fn dot<const M: usize>(a: &[f64; M], b: &[f64; M]) -> f64 {
    (1..M).fold(a[0] * b[0], |sum, at| sum + a[at] * b[at])
}

/// Lists the parts of some destination cells, and adds them to the sums of their sources.
struct Measure<'a, P, const M: usize, const N: usize> {
    sources: &'a Sources<'a>,
    anchors: &'a [Anchor],
    destination: &'a Units<'a>,
    cells: Range<usize>,
    tally: &'a Tally<N>,
    parts: &'a mut Lists<Part<M>>,
    profile: PhantomData<P>,
}

impl<P: Profile<M>, const M: usize, const N: usize> Work for Measure<'_, P, M, N> {
    #[inline(always)]
    fn run<V: Four>(self) {
        let Self { sources, anchors, destination, cells, tally, parts, .. } = self;
        let (parents, destinations) = (&destination.parents, destination.tiling());
        let first_unit = |cell: usize| parents.partition_point(|&at| (at as usize) < cell);
        let finish_up_to = |cell: usize, parts: &mut Lists<Part<M>>| {
            while cells.start + parts.len() < cell {
                parts.open().sort_by_key(|part| sources.tiling.polygons.id(part.source as usize));
                parts.close();
            }
        };
        let mut clipper = Clipper::default();
        parts.items.reserve(5 * cells.len());
        sources.for_each_batch(
            destinations,
            first_unit(cells.start)..first_unit(cells.end),
            &mut Candidates::default(),
            #[inline(always)]
            |units, lists| {
                lists.items.iter().for_each(|&source| prefetch(anchors, source as usize));
                for (unit, candidates) in units.zip(lists.iter()) {
                    finish_up_to(parents[unit] as usize, parts);
                    let meeting = Meeting { sources, destinations, cell: unit, candidates };
                    P::for_each_part::<V>(
                        &meeting,
                        anchors,
                        &mut clipper,
                        #[inline(always)]
                        |source, area, means| {
                            parts.items.push(Part { source: source as u32, area, means })
                        },
                    );
                }
            },
        );
        finish_up_to(cells.end, parts);
        tally.add(parts.items.iter().map(|&Part { source, area, means }| {
            let share = area / sources.tiling.areas[source as usize];
            let term = |at: usize| at.checked_sub(1).map_or(share, |at| share * means[at]);
            (source as usize, std::array::from_fn(term))
        }));
    }
}

/// The terms of each own unit. Collective.
fn fit<P: Profile<M>, const M: usize>(
    frame: &Frame,
    own: &Tiling,
    anchors: Vec<Anchor>,
    levels: &[[f64; M]],
) -> Result<Chunked<Term<M>>> {
    let (cells, space) = (listed(own), frame.job.source.space);
    let summaries = tabulate(own.len(), |unit| P::summary(own, unit));
    let in_use = tabulate(own.len(), |unit| u8::from(own.takes_part(unit, false)));
    let ring = Delivery::near_cells(frame.job.source.vm(), [own; 2], false, Reach::Around)?;
    let near = ring.connected_cells(cells)?;
    let (near_summaries, near_in_use) = (ring.values(&summaries)?, ring.values(&in_use)?);
    let around = cells_around(&near, |cell| near_in_use[cell] != 0);
    let positions = ring.own_positions();
    Ok(Chunked::new(own.len(), |range| {
        let (mut terms, mut profile) = (Lists::default(), P::default());
        let (mut others, mut known) = (Vec::new(), Vec::new());
        terms.items.reserve(8 * range.len());
        for unit in range {
            if let Some(at) = positions[unit].filter(|_| in_use[unit] != 0) {
                neighbours(&near, &around, at as usize, &mut others);
                known.clear();
                known.extend(others.iter().map(|&other| near_summaries[other as usize]));
                let (anchor, level, summary) = (anchors[unit], levels[unit], summaries[unit]);
                let found = cells.with_corners(unit, |corners| {
                    profile.fit(Fitted { space, corners, anchor, level, summary }, &known)
                });
                terms.items.extend(others.iter().zip(found).map(|(&other, &multiples)| Term {
                    column: polygon_of(near.ids.get(other as usize)),
                    multiples,
                }));
            }
            terms.close();
        }
        terms
    }))
}
