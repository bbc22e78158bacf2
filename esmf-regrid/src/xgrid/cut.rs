//! The exchange cells, and how much of each side they cover.
//!
//! The owner of a cell of side B keeps what is left of it as convex polygons. The earlier
//! geometries of its side take their parts first, and then those of side A, whose parts are the
//! exchange cells.

use esmf_core::route::SparseMatrix;
use esmf_core::sphere::Vec3;
use esmf_core::{Result, bail};
use rayon::prelude::*;

use super::{Data, Member, XGridBuilder, mesh};
use crate::kernel::clip::Clipper;
use crate::local::candidates::{Candidates, Sources};
use crate::local::tiling::{Tiling, sliver_area};
use crate::method::conservative::with_sources;
use crate::rounds::tally::Tally;
use crate::side::Side;

type Polygon = Vec<Vec3>;

/// An exchange cell.
pub struct Shared {
    /// The geometry of each side, and the id of the cell there.
    pub parents: [(usize, u64); 2],
    pub polygons: Vec<Polygon>,
    pub area: f64,
    /// For each side: the computed area of that cell, and the user's or else the same.
    parent_areas: [[f64; 2]; 2],
}

struct Layer<'a> {
    side: Side<'a>,
    tiling: Tiling,
}

impl Layer<'_> {
    fn counted_areas(&self) -> &[f64] {
        self.side.geom.areas().unwrap_or(&self.tiling.areas)
    }
}

pub fn exchange_grid(builder: &XGridBuilder) -> Result<Data> {
    let layers = |end: usize| {
        let layers = builder.sides[end].iter().map(|geom| {
            let side = Side::new(
                geom,
                ["geometry of side A", "geometry of side B"][end],
                &builder.mask_values[end],
            )?;
            Ok(Layer { tiling: Tiling::new(side.polygons()?, false), side })
        });
        layers.collect::<Result<Vec<Layer>>>()
    };
    let sides = [layers(0)?, layers(1)?];
    let space = sides[0][0].side.space;
    if space.is_solid() || sides.iter().flatten().any(|layer| layer.side.space != space) {
        bail!(Unsupported, "its geometries must all lie in a plane, or all on a sphere");
    }
    let zeros =
        |layers: &Vec<Layer>| layers.iter().map(|layer| vec![0.0; layer.tiling.len()]).collect();
    let mut covered: [Vec<Vec<f64>>; 2] = sides.each_ref().map(zeros);
    let mut cells = Vec::new();
    for (below, layer) in sides[1].iter().enumerate() {
        let mut left = visible(&sides[1], below)?;
        let first = cells.len();
        for (above, cover) in sides[0].iter().enumerate() {
            let is_last = above + 1 == sides[0].len();
            with_sources(
                &cover.side,
                [&cover.tiling, &layer.tiling],
                false,
                |sources, delivery| {
                    let (areas, tally) = (
                        delivery.values(cover.counted_areas())?,
                        Tally::<1>::new(sources.tiling.len()),
                    );
                    for (cell, parts) in take_parts(sources, &layer.tiling, &mut left, !is_last)
                        .into_iter()
                        .enumerate()
                    {
                        for (source, polygons) in parts {
                            let area =
                                polygons.iter().map(|polygon| space.polygon_area(polygon)).sum();
                            let parent_areas = [
                                [sources.tiling.areas[source], areas[source]],
                                [layer.tiling.areas[cell], layer.counted_areas()[cell]],
                            ];
                            tally.add([(source, [area / parent_areas[0][0]])]);
                            covered[1][below][cell] += area / parent_areas[1][0];
                            let parents = [
                                (above, sources.tiling.polygons.id(source)),
                                (below, layer.side.ids.get(cell)),
                            ];
                            cells.push(Shared { parents, polygons, area, parent_areas });
                        }
                    }
                    let shares = tally.total(delivery)?.into_flattened();
                    covered[0][above].iter_mut().zip(shares).for_each(|(sum, share)| *sum += share);
                    Ok(())
                },
            )?;
        }
        cells[first..].sort_by_key(|cell| (cell.parents[1], cell.parents[0]));
    }
    let geom = mesh::of_cells(builder, space, &cells)?;
    let ids: Vec<u64> = geom.distgrid().owned_ids().collect();
    let mut members = [Vec::new(), Vec::new()];
    for (end, covered) in covered.into_iter().enumerate() {
        for (index, mut fractions) in covered.into_iter().enumerate() {
            let merge_fractions = merge_fractions(&sides[end], index)?;
            for (fraction, &share) in fractions.iter_mut().zip(&merge_fractions) {
                *fraction = if share > 0.0 { *fraction / share } else { 0.0 };
            }
            let own = || cells.iter().zip(&ids).filter(|(cell, _)| cell.parents[end].0 == index);
            let inwards = own().map(|(cell, &id)| {
                let [computed, counted] = cell.parent_areas[end];
                (id, cell.parents[end].1, counted / computed)
            });
            let outwards = own().map(|(cell, &id)| {
                (cell.parents[end].1, id, cell.area / cell.parent_areas[end][1])
            });
            members[end].push(Member {
                geom: builder.sides[end][index].clone(),
                to_exchange: Some(SparseMatrix::from_entries(inwards)),
                from_exchange: Some(SparseMatrix::from_entries(outwards)),
                fractions,
                merge_fractions,
            });
        }
    }
    let areas = cells.iter().map(|cell| cell.area).collect();
    Ok(Data { cells: geom, areas, members, info: Default::default() })
}

/// What the earlier geometries of a side leave of each own cell of one. Collective.
fn visible(layers: &[Layer], index: usize) -> Result<Vec<Vec<Polygon>>> {
    let tiling = &layers[index].tiling;
    let mut left = vec![Vec::new(); tiling.len()];
    for cell in (0..tiling.len()).filter(|&cell| tiling.takes_part(cell, false)) {
        tiling.for_each_piece(cell, |piece| left[cell].push(piece.corners.to_vec()));
    }
    for earlier in &layers[..index] {
        with_sources(&earlier.side, [&earlier.tiling, tiling], false, |sources, _| {
            take_parts(sources, tiling, &mut left, true);
            Ok(())
        })?;
    }
    Ok(left)
}

fn merge_fractions(layers: &[Layer], index: usize) -> Result<Vec<f64>> {
    let Layer { side, tiling } = &layers[index];
    if index == 0 {
        return Ok(vec![1.0; tiling.len()]);
    }
    let shares = visible(layers, index)?.into_iter().enumerate().map(|(cell, left)| {
        let area: f64 = left.iter().map(|polygon| side.space.polygon_area(polygon)).sum();
        if tiling.takes_part(cell, false) { area / tiling.areas[cell] + 0.0 } else { 1.0 }
    });
    Ok(shares.collect())
}

/// For each cell, the sources that overlap what is `left` of it, by ascending id, with the shared
/// polygons. If `is_removed`, those are no longer left afterwards.
fn take_parts(
    sources: &Sources,
    cells: &Tiling,
    left: &mut [Vec<Polygon>],
    is_removed: bool,
) -> Vec<Vec<(usize, Vec<Polygon>)>> {
    let space = cells.polygons.space();
    let take = |(near, clipper): &mut (Candidates, Clipper),
                (cell, left): (usize, &mut Vec<Polygon>)| {
        sources.propose(cells, cell..cell + 1, near);
        let mut candidates: Vec<usize> = near.lists.items.iter().map(|&at| at as usize).collect();
        candidates.sort_unstable_by_key(|&source| sources.tiling.polygons.id(source));
        let parts = candidates.into_iter().map(|source| {
            let length = f64::from(cells.diameters[cell].min(sources.tiling.diameters[source]));
            let counts = |at: &[Vec3]| {
                !at.is_empty() && space.polygon_area(at) > sliver_area(space, at[0], length)
            };
            let mut shared = Vec::new();
            sources.tiling.for_each_piece(source, |piece| {
                let mut rest = Vec::new();
                left.retain(|polygon| {
                    let part = clipper.intersect(space, polygon, &piece.corners);
                    let is_hit = counts(part);
                    shared.extend(is_hit.then(|| part.to_vec()));
                    if is_hit && is_removed {
                        clipper.subtract(space, polygon, &piece.corners, &mut rest);
                    }
                    !(is_hit && is_removed)
                });
                left.extend(rest.into_iter().filter(|polygon| counts(polygon)));
            });
            (source, shared)
        });
        parts.filter(|(_, shared)| !shared.is_empty()).collect()
    };
    left.par_iter_mut().enumerate().map_init(Default::default, take).collect()
}
