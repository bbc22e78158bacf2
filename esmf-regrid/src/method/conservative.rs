//! Conservative weights: the overlaps of cells, and what all orders share.

use std::ops::Range;

use esmf_core::route::SparseMatrix;
use esmf_core::vm::Reduce;
use esmf_core::{Result, bail};

use super::gradient::Gradient;
use super::quadratic::Quadratic;
use super::{Job, higher_order};
use crate::local::candidates::Sources;
use crate::local::overlaps::Overlaps;
use crate::local::pairs::{Overlap, Scratch};
use crate::local::rows::{self, Mapping, sort_by_id};
use crate::local::tiling::{Cut, Polygons, Tiling, sliver_area};
use crate::local::{by_chunks, tabulate};
use crate::rounds::census::Census;
use crate::rounds::chart::Reach;
use crate::rounds::delivery::Delivery;
use crate::rounds::tally::Tally;
use crate::side::Side;
use crate::weights::Coverage;
use crate::{LineType, Method, Normalization, RegridStatus, Weights};

/// What a method found: rows, and the covered share of each source and each destination cell.
pub struct Overlapped {
    pub mapping: Mapping,
    pub fractions: [Vec<f64>; 2],
}

/// The destination's cells, and what turns an overlap into a weight.
pub struct Frame<'a> {
    pub job: &'a Job<'a>,
    pub destination: &'a Tiling,
    /// The user's areas, where they count.
    user_areas: [Option<&'a [f64]>; 2],
}

pub fn run(job: &Job) -> Result<Weights> {
    let options = job.options;
    let sides = [job.source, job.destination];
    let tilings = tile(job)?;
    let mut warnings = Vec::new();
    for (side, tiling) in sides.into_iter().zip(&tilings) {
        let noun = format!("{} cell", side.role);
        job.refuse_degenerate(side.census(tiling, Cut::Degenerate)?, &noun)?;
        warnings.extend(side.census(tiling, Cut::Twisted)?.map(|census| {
            let subject = census.subject(&noun);
            format!("{subject} twisted, with sides that cross, so the corners were put in order; {census}")
        }));
        if options.check_overlaps
            && let Some(census) = self_overlaps(side, tiling)?
        {
            bail!(InvalidGeometry, "{} in overlap with another; {census}", census.subject(&noun));
        }
    }
    let user_areas =
        sides.map(|side| side.geom.areas().filter(|_| options.user_areas != Some(false)));
    if let Some(areas) = user_areas[1] {
        let is_void = |cell: usize| areas[cell] == 0.0 && tilings[1].takes_part(cell, false);
        if let Some(census) = job.destination.census_of(&tilings[1].polygons, is_void)? {
            let subject = census.subject("destination cell");
            bail!(InvalidGeometry, "{subject} given an area of 0; {census}; correct or mask them");
        }
    }
    let [mut source, destination] = tilings;
    let frame = Frame { job, destination: &destination, user_areas };
    let mut found = match options.method {
        Method::Conservative => first_order(&frame, &mut source)?,
        Method::ConservativeSecondOrder => higher_order::run::<Gradient, 3, 4>(&frame, &source)?,
        _ => higher_order::run::<Quadratic, 5, 6>(&frame, &source)?,
    };
    if options.full_status && options.method != Method::Conservative {
        found.mapping.status = first_order(&frame, &mut source)?.mapping.status;
    }
    warnings.extend(double_cover(job, &found.fractions)?);

    let mut weights = Weights { warnings, ..Weights::new(job, found.mapping) };
    let areas = [source.areas, destination.areas];
    for (end, (areas, fractions)) in areas.into_iter().zip(found.fractions).enumerate() {
        let areas = user_areas[end].map_or(areas, <[f64]>::to_vec);
        weights.coverage[end] = Coverage { areas, fractions };
    }
    Ok(weights)
}

fn tile(job: &Job) -> Result<[Tiling; 2]> {
    let source = match job.options.method {
        Method::Conservative => job.source.polygons()?,
        // The others need each cell's neighbours.
        _ => Polygons::Listed(job.source.cells()?),
    };
    let destination = job.destination.polygons()?;
    let mut is_zonal = [false; 2];
    if job.options.line_type == Some(LineType::LatitudeCircle) {
        is_zonal = [job.source.is_lon_lat(&source)?, job.destination.is_lon_lat(&destination)?];
        if is_zonal == [false; 2] {
            bail!(
                InvalidArgument,
                "neither side is a lon-lat grid, so no edge can follow a latitude"
            );
        }
    }
    Ok([Tiling::new(source, is_zonal[0]), Tiling::new(destination, is_zonal[1])])
}

impl Frame<'_> {
    /// For each own source cell, the user's area over the computed one.
    pub fn source_factors(&self, source: &Tiling) -> Option<Vec<f64>> {
        let (given, computed) = (self.user_areas[0]?, &source.areas);
        Some(tabulate(
            given.len(),
            |at| if computed[at] > 0.0 { given[at] / computed[at] } else { 0.0 },
        ))
    }

    /// What the overlaps of a destination cell are divided by, given their sum.
    #[inline]
    pub fn divisor(&self, cell: usize, covered: f64) -> f64 {
        let area = self.destination.areas[cell];
        let whole = self.user_areas[1].map_or(area, |areas| areas[cell]);
        match self.job.options.normalization {
            Normalization::DestinationArea => whole,
            Normalization::FractionArea => covered * (whole / area),
        }
    }

    /// The fraction and the status of a destination cell that unmasked and masked sources cover by
    /// these areas.
    #[inline]
    pub fn note(&self, cell: usize, covered: f64, masked: f64) -> (f64, RegridStatus) {
        let fraction = if covered > 0.0 { covered / self.destination.areas[cell] } else { 0.0 };
        (fraction, self.status(cell, covered, masked))
    }

    #[inline]
    fn status(&self, cell: usize, covered: f64, masked: f64) -> RegridStatus {
        let cells = self.destination;
        if cells.polygons.masked()[cell] || cells.cuts[cell] == Cut::Degenerate {
            return RegridStatus::MASKED;
        }
        let missing = cells.areas[cell] - covered - masked;
        let is_outside = covered + masked == 0.0
            || missing > 1e-14 * cells.areas[cell] && {
                let (space, length) = (cells.polygons.space(), f64::from(cells.diameters[cell]));
                let depth = if space.is_solid() { length } else { 1.0 };
                missing > 16.0 * depth * sliver_area(space, cells.polygons.corners(cell)[0], length)
            };
        let flag = |holds, flag| if holds { flag } else { RegridStatus::MASKED };
        flag(covered > 0.0, RegridStatus::MAPPED)
            | flag(masked > 0.0, RegridStatus::SOURCE_MASKED)
            | flag(is_outside, RegridStatus::OUTSIDE)
    }
}

/// Calls `work` with the cells of `source`, from any PET, that may overlap this PET's
/// `destination`. Collective.
pub fn with_sources<T>(
    side: &Side,
    [source, destination]: [&Tiling; 2],
    with_masked: bool,
    work: impl FnOnce(&Sources, &Delivery) -> Result<T>,
) -> Result<T> {
    let delivery =
        Delivery::near_cells(side.vm(), [source, destination], with_masked, Reach::Inside)?;
    let brought = delivery.tiling(source)?;
    work(&Sources::new(brought.as_ref().unwrap_or(source), with_masked), &delivery)
}

/// Takes the corners from `source`, so that the matrix can have their memory.
fn first_order(frame: &Frame, source: &mut Tiling) -> Result<Overlapped> {
    let (job, destination) = (frame.job, frame.destination);
    let (vm, with_masked) = (job.source.vm(), job.options.full_status);
    let delivery = Delivery::near_cells(vm, [source, destination], with_masked, Reach::Inside)?;
    let factors = frame.source_factors(source);
    let factors = factors.as_deref().map(|factors| delivery.values(factors)).transpose()?;
    let mut brought = None;
    let cells = match delivery.polygons(&source.polygons)? {
        Some(polygons) => {
            source.free_corners();
            brought.insert(Tiling::new(polygons, source.is_zonal))
        }
        None => source,
    };
    let tally = Tally::<1>::new(cells.len());
    let count = |cells: &Tiling, overlaps: &[Overlap]| {
        let masked = cells.polygons.masked();
        let pairs = overlaps.iter().map(|overlap| (overlap.source as usize, overlap.area));
        let unmasked = pairs.filter(|&(source, _)| !(with_masked && masked[source]));
        tally.add(unmasked.map(|(source, area)| (source, [area / cells.areas[source]])));
    };
    let (found, cells) = Overlaps::new(cells, destination, with_masked, &count);
    let masked = cells.polygons.masked();
    let fill = |scratch: &mut Scratch, range: Range<usize>, matrix: &mut _, notes: &mut [_]| {
        found.of(range.clone(), scratch);
        let lists = &mut scratch.overlaps;
        let id = |overlap: &Overlap| cells.polygons.id(overlap.source as usize);
        for (list, (cell, note)) in range.zip(notes).enumerate() {
            let mut overlaps = lists.get_mut(list);
            sort_by_id(overlaps, id);
            let mut hidden = 0.0;
            if with_masked {
                let is_masked = |overlap: &Overlap| masked[overlap.source as usize];
                overlaps.sort_by_key(is_masked);
                let rest;
                (overlaps, rest) =
                    overlaps.split_at_mut(overlaps.partition_point(|at| !is_masked(at)));
                hidden = total_area(rest);
            }
            let covered = total_area(overlaps);
            *note = frame.note(cell, covered, hidden);
            let divisor = frame.divisor(cell, covered);
            let entries = overlaps.iter().map(|overlap| {
                let (source, weight) = (overlap.source as usize, overlap.area / divisor);
                let weight = if weight > 1.0 && weight < 1.0 + 1e-10 { 1.0 } else { weight };
                (id(overlap), factors.as_ref().map_or(weight, |factors| weight * factors[source]))
            });
            SparseMatrix::push_row(matrix, job.destination.ids.get(cell), entries);
        }
    };
    let (matrix, notes) = rows::build(destination.len(), found.expected(), fill);
    drop(found);
    drop(brought);
    let (covered, status) = notes.into_iter().unzip();
    let fractions = [tally.total(&delivery)?.into_flattened(), covered];
    Ok(Overlapped { mapping: Mapping { matrix, status }, fractions })
}

#[inline(always)]
fn total_area(overlaps: &[Overlap]) -> f64 {
    overlaps.iter().fold(0.0, |sum, overlap| sum + overlap.area)
}

/// Warns of cells that are covered more than once, which the other side's overlaps cause.
fn double_cover(job: &Job, fractions: &[Vec<f64>; 2]) -> Result<Vec<String>> {
    /// Far above the rounding of coordinates in single precision, on grids down to a kilometre.
    const MOST: f64 = 1.001;
    let sides = [job.source, job.destination];
    let mut has_any = fractions.each_ref().map(|all| i32::from(all.iter().any(|&at| at > MOST)));
    job.source.vm().all_reduce(&mut has_any, Reduce::Max)?;
    let mut warnings = Vec::new();
    for end in [1, 0].into_iter().filter(|&end| has_any[end] == 1) {
        let polygons = sides[end].polygons()?;
        let found = sides[end].census_of(&polygons, |cell| fractions[end][cell] > MOST)?;
        warnings.extend(found.map(|census| {
            format!(
                "{} covered more than once, because {} cells overlap, as when halo rows or columns \
                 are counted twice; {census}; mask or drop the duplicates",
                census.subject(&format!("{} cell", sides[end].role)),
                sides[1 - end].role,
            )
        }));
    }
    Ok(warnings)
}

/// For each own cell, the most area that it shares with another unmasked cell of its geometry.
/// Collective.
pub fn shared_areas(side: &Side, tiling: &Tiling) -> Result<Vec<f64>> {
    with_sources(side, [tiling; 2], false, |sources, _| {
        let parts = by_chunks(tiling.len(), |range| {
            let mut scratch = Scratch::default();
            sources.measure(tiling, range.clone(), &mut scratch);
            let shared = range.zip(scratch.overlaps.iter()).map(|(cell, overlaps)| {
                let is_other = |source| sources.tiling.polygons.id(source) != side.ids.get(cell);
                let others = overlaps.iter().filter(|overlap| is_other(overlap.source as usize));
                others.map(|overlap| overlap.area).fold(0.0, f64::max)
            });
            shared.collect::<Vec<f64>>()
        });
        Ok(parts.concat())
    })
}

fn self_overlaps(side: &Side, tiling: &Tiling) -> Result<Option<Census>> {
    /// ESMF's limit \[sr, or the coordinates' unit squared\].
    const MOST_SHARED: f64 = 1e-15;
    let shared = shared_areas(side, tiling)?;
    side.census_of(&tiling.polygons, |cell| shared[cell] > MOST_SHARED)
}
