//! Rows for the destinations that a method left unmapped.

use esmf_core::route::SparseMatrix;
use esmf_core::sphere::Vec3;
use esmf_core::{Result, bail};

use super::{Entry, Job, creep};
use crate::Extrapolation;
use crate::local::Points;
use crate::local::rows::{Mapping, Row};
use crate::rounds::Mail;
use crate::rounds::nearest::{Hit, Site, nearest};

/// The most sources of an inverse-distance average.
const MOST_POINTS: usize = 4096;

/// Fills `mapping` as the options ask. `sources` gives the points that may be used. Collective.
pub fn run(
    job: &Job,
    points: &Points,
    sources: impl FnOnce() -> Vec<Site>,
    mapping: &mut Mapping,
) -> Result<()> {
    match job.options.extrapolation {
        Extrapolation::None => Ok(()),
        Extrapolation::Nearest => from_sources(job, points, sources(), (1, 0.0), mapping),
        Extrapolation::InverseDistance { points: count, exponent } => {
            let exponent = f64::from(exponent as f32);
            if !(1..=MOST_POINTS).contains(&count) || !exponent.is_finite() {
                bail!(
                    InvalidArgument,
                    "an inverse-distance average takes 1 to {MOST_POINTS} points and a finite \
                     exponent, not {count} and {exponent}"
                );
            }
            from_sources(job, points, sources(), (count, exponent), mapping)
        }
        Extrapolation::NearestDestination => from_destinations(job, points, mapping),
        Extrapolation::Creep { levels } => creep::run(job, levels, mapping),
        Extrapolation::CreepThenNearest { levels } => {
            creep::run(job, levels, mapping)?;
            from_destinations(job, points, mapping)
        }
    }
}

fn unmapped(points: &Points, mapping: &Mapping) -> (Vec<usize>, Vec<Vec3>) {
    let open = (0..mapping.status.len()).filter(|&at| mapping.status[at].is_unmapped());
    open.map(|at| (at, points.positions[at])).unzip()
}

fn from_sources(
    job: &Job,
    points: &Points,
    sources: Vec<Site>,
    (count, exponent): (usize, f64),
    mapping: &mut Mapping,
) -> Result<()> {
    let (open, positions) = unmapped(points, mapping);
    let hits = nearest(job.source.vm(), sources, &positions, count)?;
    let (mut added, mut row) = (SparseMatrix::new(), Row::default());
    for (&at, hits) in open.iter().zip(hits.chunks(count)) {
        let least = hits[0].chord_squared;
        // Relative to the nearest, so that no exponent overflows.
        let weight = |hit: &Hit| match least {
            0.0 => f64::from(hit.chord_squared == 0.0),
            _ => (least / hit.chord_squared).powf(0.5 * exponent),
        };
        let mut sum = 0.0;
        for hit in hits.iter().filter(|hit| hit.is_found() && weight(hit) > 0.0) {
            row.add(hit.id, weight(hit));
            sum += weight(hit);
        }
        row.finish(points.ids.get(at), 1.0 / sum, &mut added);
    }
    mapping.extend(&points.ids, &added);
    Ok(())
}

fn from_destinations(job: &Job, points: &Points, mapping: &mut Mapping) -> Result<()> {
    let vm = job.source.vm();
    let (open, positions) = unmapped(points, mapping);
    let hits = nearest(vm, Site::among(points, |at| mapping.status[at].has_row()), &positions, 1)?;
    let found = open.into_iter().zip(hits).filter(|(_, hit)| hit.is_found());
    let (open, donors): (Vec<usize>, Vec<u64>) = found.map(|(at, hit)| (at, hit.id)).unzip();
    let mut requests = Mail::default();
    for (place, at) in job.destination.geom.distgrid().locate(&donors)?.into_iter().zip(open) {
        requests.to(place.pet()).push([place.position(), at]);
    }
    let (stored, mut replies) = (mapping.row_positions(&points.ids), Mail::default());
    for (pet, requests) in requests.send(vm)? {
        for [donor, at] in requests {
            let row = stored[donor].map(|row| mapping.matrix.row(row as usize));
            replies.to(pet).extend(row.into_iter().flat_map(|row| Entry::of_row(row, at)));
        }
    }
    let added = Entry::averaged(replies.send_pooled(vm)?, &points.ids).0;
    mapping.extend(&points.ids, &added);
    Ok(())
}
