//! Nearest neighbours, from either side.

use std::borrow::Cow;

use esmf_core::Result;
use esmf_core::route::SparseMatrix;
use esmf_core::sphere::Vec3;

use super::Job;
use crate::RegridStatus;
use crate::local::Points;
use crate::local::rows::Mapping;
use crate::rounds::Mail;
use crate::rounds::nearest::{Site, nearest};

fn unmasked_positions(points: &Points) -> Cow<'_, [Vec3]> {
    if !points.masked.contains(&true) {
        return Cow::Borrowed(&points.positions);
    }
    let pairs = points.positions.iter().zip(&points.masked);
    pairs.filter(|(_, masked)| !**masked).map(|(position, _)| *position).collect()
}

fn unmasked(points: &Points) -> impl Iterator<Item = usize> {
    (0..points.masked.len()).filter(|&at| !points.masked[at])
}

/// Every unmasked destination starts outside.
fn unmapped(points: &Points, rows: usize) -> Mapping {
    let status = |&masked: &bool| if masked { RegridStatus::MASKED } else { RegridStatus::OUTSIDE };
    let matrix = SparseMatrix::with_capacity(rows, rows);
    Mapping { matrix, status: points.masked.iter().map(status).collect() }
}

/// Each destination takes its nearest source.
pub fn from_sources(job: &Job, sources: Vec<Site>, points: &Points) -> Result<Mapping> {
    let hits = nearest(job.source.vm(), sources, &unmasked_positions(points), 1)?;
    let mut mapping = unmapped(points, hits.len());
    for (at, hit) in unmasked(points).zip(hits).filter(|(_, hit)| hit.is_found()) {
        mapping.matrix.push_row(points.ids.get(at), [(hit.id, 1.0)]);
        mapping.status[at] = RegridStatus::MAPPED;
    }
    Ok(mapping)
}

/// Each source is added to its nearest destination.
pub fn to_destinations(job: &Job, sources: &Points, points: &Points) -> Result<Mapping> {
    let (vm, sites) = (job.source.vm(), Site::among(points, |at| !points.masked[at]));
    let hits = nearest(vm, sites, &unmasked_positions(sources), 1)?;
    let found = unmasked(sources).zip(hits).filter(|(_, hit)| hit.is_found());
    let (columns, rows): (Vec<u64>, Vec<u64>) =
        found.map(|(at, hit)| (sources.ids.get(at), hit.id)).unzip();
    let mut mail = Mail::default();
    for (place, column) in job.destination.geom.distgrid().locate(&rows)?.into_iter().zip(columns) {
        mail.to(place.pet()).push([place.position() as u64, column]);
    }
    let mut entries = mail.send_pooled(vm)?;
    entries.sort_unstable();
    let mut mapping = unmapped(points, 0);
    for row in entries.chunk_by(|a, b| a[0] == b[0]) {
        let at = row[0][0] as usize;
        mapping.matrix.push_row(points.ids.get(at), row.iter().map(|entry| (entry[1], 1.0)));
        mapping.status[at] = RegridStatus::MAPPED;
    }
    Ok(mapping)
}
