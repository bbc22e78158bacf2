//! Stores redistributions and transposes.

use super::end::{End, ends};
use super::multiply::SparseMultiply;
use super::plan::{Operation, Plan, Planner};
use super::{RouteHandle, SparseMatrix, ZeroRegion};
use crate::array::{AnyArray, Distributed};
use crate::distribution::{Dims, Place, fingerprint, ravel, shape_text, unravel};
use crate::{Result, ResultExt, bail, error};

/// The options of a redistribution, which copies between points with the same sequence index.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Redistribution {
    factor: Option<f64>,
    ignore_unmatched: bool,
    transposes: Vec<Dims<i32>>,
}

const PARTIAL: &str = "`ignore_unmatched` copies the points that both have";

impl Redistribution {
    /// Returns a plain copy, for which both sides must have the same sequence indices.
    pub fn new() -> Self {
        Self::default()
    }

    /// Multiplies the values on their way.
    pub fn factor(self, factor: f64) -> Self {
        Self { factor: Some(factor), ..self }
    }

    /// Allows points that only one side has, and leaves them alone.
    #[doc(alias = "ignoreUnmatchedIndices")]
    pub fn ignore_unmatched(self) -> Self {
        Self { ignore_unmatched: true, ..self }
    }

    /// Matches points by dimension instead. Entry `d` names the destination's dimension that the
    /// source's dimension `d` becomes, counting from 1 so that a minus sign can reverse it. Gridded
    /// and ungridded dimensions can change places. Call it once, or once for each tile.
    #[doc(alias = "srcToDstTransposeMap")]
    pub fn transpose(mut self, map: &[i32]) -> Self {
        self.transposes.push(map.into());
        self
    }

    /// Returns the options for the way back, with the same factor.
    #[doc(alias = "transposeRoutehandle")]
    pub fn reversed(&self) -> Self {
        let invert = |map: &Dims<i32>| {
            let back = |to: u32| {
                (1..)
                    .zip(map)
                    .find(|(_, m)| m.unsigned_abs() == to)
                    .map_or(0, |(d, m)| d * m.signum())
            };
            (1..=map.len() as u32).map(back).collect()
        };
        Self { transposes: self.transposes.iter().map(invert).collect(), ..self.clone() }
    }

    /// Works out the route. Collective.
    #[doc(alias("ESMF_ArrayRedistStore", "ESMF_FieldRedistStore"))]
    #[doc(alias("ESMF_ArrayBundleRedistStore", "ESMF_FieldBundleRedistStore"))]
    pub fn store(
        &self,
        source: &impl Distributed,
        destination: &impl Distributed,
    ) -> Result<RouteHandle> {
        let likeness = |array: &AnyArray| match self.transposes.is_empty() {
            true => array.replicas_hash(),
            false => fingerprint(&(array.axis_order(), array.ungridded_shape())),
        };
        RouteHandle::store("redistribution", [source, destination], &likeness, &|pair| {
            self.plan(pair)
        })
    }

    fn plan(&self, arrays: [&AnyArray; 2]) -> Result<Plan> {
        let transpose =
            (!self.transposes.is_empty()).then(|| Transpose::new(&self.transposes, arrays));
        let transpose = transpose.transpose()?;
        let folds = transpose.as_ref().is_some_and(|transpose| transpose.folds);
        let [source, destination] =
            &ends(arrays, arrays.map(|a| if folds { a.ungridded_shape().len() } else { 0 }))?;
        let wanted: Vec<u64> = match &transpose {
            None => destination.owned_ids().collect(),
            Some(transpose) => destination
                .owned_ids()
                .map(|id| transpose.source_of(id, [source, destination]))
                .collect(),
        };
        let places = source.locate(&wanted)?;
        if !self.ignore_unmatched {
            let (have, need) = (source.len(), destination.len());
            arrays[0].vm().agree(
                match places.iter().position(|&place| place == Place::NOWHERE) {
                    _ if have != need => {
                        Err(error!(Mismatch, "they have {have} and {need} points; {PARTIAL}"))
                    }
                    Some(k) => Err(error!(
                        Mismatch,
                        "the source lacks sequence index {}; {PARTIAL}", wanted[k]
                    )),
                    None => Ok(()),
                },
            )?;
        }
        if let Some(factor) = self.factor {
            // Only one copy of a replicated point gives its entry; repeats would add up.
            let gives =
                arrays[1].owned_sources().flat_map(|is| std::iter::repeat_n(is, destination.width));
            let gives = gives.zip(places).map(|(gives, place)| gives && place != Place::NOWHERE);
            let entries =
                destination.owned_ids().zip(wanted).zip(gives).filter(|(_, gives)| *gives);
            let matrix =
                SparseMatrix::from_entries(entries.map(|((row, column), _)| (row, column, factor)));
            let plan = SparseMultiply::new(&matrix).plan(source, destination)?;
            return Ok(Plan { default_zero: ZeroRegion::Select, ..plan });
        }
        drop(wanted);
        let mut planner = Planner::new(source, destination);
        planner.pull(&places, (0..places.len()).map(|position| destination.address(position)))?;
        Ok(planner.finish(Operation::Redistribution, ZeroRegion::Select))
    }
}

/// Finds the source of each destination element, dimension by dimension.
struct Transpose {
    tiles: Vec<TileTranspose>,
    /// Whether levels change places, so that they must count as part of a point.
    folds: bool,
}

struct TileTranspose {
    /// The first sequence index, in the source and in the destination.
    first_ids: [u64; 2],
    /// The length of each axis, gridded and then ungridded, on both sides.
    shapes: [Dims<usize>; 2],
    /// Each of the source's axes, the destination's that it becomes, and whether it is reversed.
    links: Vec<(usize, usize, bool)>,
}

impl Transpose {
    fn new(maps: &[Dims<i32>], arrays: [&AnyArray; 2]) -> Result<Self> {
        let [tile_count, other] = arrays.map(|array| array.points().tile_count());
        if tile_count != other || (maps.len() != 1 && maps.len() != tile_count) {
            bail!(
                Mismatch,
                "a transpose needs as many tiles on both sides, and one map or one a tile"
            );
        }
        let tile = |t: usize| {
            TileTranspose::new(&maps[t % maps.len()], t, arrays)
                .with_context(|| format!("tile {t}"))
        };
        let tiles: Vec<_> = (0..tile_count).map(tile).collect::<Result<_>>()?;
        let [source, destination] = arrays.map(AnyArray::gridded_axes);
        let keeps_levels =
            |&(from, to, reversed): &(usize, usize, bool)| match from.checked_sub(source) {
                None => to < destination,
                Some(level) => to == destination + level && !reversed,
            };
        Ok(Self { folds: !tiles.iter().flat_map(|tile| &tile.links).all(keeps_levels), tiles })
    }

    fn source_of(&self, id: u64, [source, destination]: [&End; 2]) -> u64 {
        let (point, level) = (id / destination.width as u64, id % destination.width as u64);
        let tile = &self.tiles[self.tiles.partition_point(|tile| tile.first_ids[1] <= point) - 1];
        let (gridded, ungridded) = tile.shapes[1].split_at(destination.array.gridded_axes());
        let mut there = unravel(point - tile.first_ids[1], gridded);
        there.extend(unravel(level, ungridded));
        let mut here: Dims<usize> = tile.shapes[0].iter().map(|_| 0).collect();
        for &(from, to, reversed) in &tile.links {
            here[from] = if reversed { tile.shapes[0][from] - 1 - there[to] } else { there[to] };
        }
        let split = source.array.gridded_axes();
        let point =
            tile.first_ids[0] + ravel(here[..split].iter().copied(), &tile.shapes[0][..split]);
        point * source.width as u64 + ravel(here[split..].iter().copied(), &tile.shapes[0][split..])
    }
}

impl TileTranspose {
    fn new(map: &[i32], tile: usize, arrays: [&AnyArray; 2]) -> Result<Self> {
        let mut first_ids = [0; 2];
        for (first, array) in first_ids.iter_mut().zip(arrays) {
            let ids = array
                .tile_ids(tile..tile + 1)
                .filter(|_| array.points().rank() == array.gridded_axes());
            let unshaped = || {
                error!(Unsupported, "the listed points of `{}` have no dimensions", array.name())
            };
            *first = ids.ok_or_else(unshaped)?.start;
        }
        let (rank, orders) = (arrays[0].rank(), arrays.map(AnyArray::axis_order));
        let names = |dimension| map.iter().any(|entry| entry.unsigned_abs() as usize == dimension);
        if map.len() != rank || arrays[1].rank() != rank || !(1..=rank).all(names) {
            bail!(
                InvalidArgument,
                "both sides need {} dimensions, and {map:?} must name each once, from 1",
                map.len()
            );
        }
        let shapes: [Dims<usize>; 2] =
            arrays.map(|a| a.tile_shape(tile).iter().chain(a.ungridded_shape()).copied().collect());
        let link = |(&from, &entry): (&usize, &i32)| {
            (from, orders[1][entry.unsigned_abs() as usize - 1], entry < 0)
        };
        let links: Vec<_> = orders[0].iter().zip(map).map(link).collect();
        if links.iter().any(|&(from, to, _)| shapes[0][from] != shapes[1][to]) {
            let text = |side: usize| {
                shape_text(&orders[side].iter().map(|&a| shapes[side][a]).collect::<Vec<_>>())
            };
            bail!(Mismatch, "{map:?} does not turn {} into {}", text(0), text(1));
        }
        Ok(Self { first_ids, shapes, links })
    }
}
