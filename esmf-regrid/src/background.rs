//! Moves points to the PETs that own the cells around them.

use esmf_core::distribution::DistGrid;
use esmf_core::geometry::{Geom, LocStream};
use esmf_core::{Result, ResultExt, bail};

use crate::Unmapped;
use crate::local::by_chunks;
use crate::local::cells::polygon_of;
use crate::method::interpolate::near_points;
use crate::method::locate::{BOX_SLACK, Locator};
use crate::rounds::census::Census;
use crate::rounds::chart::Search;
use crate::side::Side;

/// Returns the same points and keys, each on the PET whose cell of `background` holds it, in the
/// order of their ids. Collective.
///
/// Cells with one of the `mask_values` hold nothing. A point in no cell is an error, or with
/// [`Unmapped::Ignore`] stays where it is.
#[doc(alias("ESMF_LocStreamCreateByBkgGrid", "ESMF_LocStreamCreateByBkgMesh"))]
pub fn place_on_background(
    points: &LocStream,
    background: impl Into<Geom>,
    mask_values: &[i32],
    unmapped: Unmapped,
) -> Result<LocStream> {
    let distgrid = distribution(&points.into(), &background.into(), mask_values, unmapped);
    points.redistribute(&distgrid.context("cannot place points on their background")?)
}

fn distribution(
    points: &Geom,
    background: &Geom,
    mask_values: &[i32],
    unmapped: Unmapped,
) -> Result<DistGrid> {
    let vm = points.vm();
    if !vm.has_same_pets(background.vm()) {
        bail!(Mismatch, "the two are on different VMs");
    }
    let (side, background) =
        (Side::new(points, "points", &[])?, Side::new(background, "background", mask_values)?);
    if side.space != background.space {
        let (own, other) = (side.space.coordinates(), background.space.coordinates());
        bail!(Mismatch, "the points have {own} coordinates, but the background {other} ones");
    }
    let (points, polygons) = (side.points()?, background.cells()?);
    let (own, _) = polygons.triangulated();
    let search = Search { slack: BOX_SLACK, with_masked: false, arcs: false };
    let near = near_points(vm, &own, search, &points)?.cells(&own)?;
    let locator = Locator::new(&near, false, false);
    let cells: Vec<Option<u64>> = by_chunks(points.positions.len(), |range| {
        let mut cells = vec![None; range.len()];
        locator.search(&points, range.clone(), |at, candidates| {
            let found = locator.choose(candidates, false, u64::MAX, points.positions[at]);
            cells[at - range.start] = found.map(|found| polygon_of(near.ids.get(found.element)));
        });
        cells
    })
    .concat();

    let outside = (0..cells.len()).filter(|&at| cells[at].is_none() && unmapped == Unmapped::Fail);
    let outside = outside.map(|at| (points.ids.get(at), points.positions[at]));
    if let Some(census) = Census::take(vm, side.space, outside)? {
        bail!(Unmapped, "{} in no unmasked cell; {census}", census.subject("point"));
    }
    let found: Vec<u64> = cells.iter().flatten().copied().collect();
    let mut owners = background.geom.distgrid().locate(&found)?.into_iter();
    let mut moves: Vec<(usize, u64)> = (cells.iter().enumerate())
        .map(|(at, cell)| {
            (
                cell.and_then(|_| owners.next()).map_or(vm.pet(), |place| place.pet()),
                points.ids.get(at),
            )
        })
        .collect();
    moves.sort_unstable();
    let parts = moves
        .chunk_by(|a, b| a.0 == b.0)
        .map(|part| (part[0].0, part.iter().map(|m| m.1).collect()));
    let mut ids: Vec<u64> =
        vm.exchange(parts.collect())?.into_iter().flat_map(|(_, ids)| ids).collect();
    ids.sort_unstable();
    DistGrid::arbitrary(vm, ids)
}
