//! The order of points in a file, and each PET's share of it.

use std::ops::Range;

use crate::array::{AnyArray, Array, Element};
use crate::distribution::{DistGrid, by_pet};
use crate::route::Redistribution;
use crate::{Result, bail};

/// The points of an array in file order, spread evenly.
pub(super) struct Slabs {
    distgrid: DistGrid,
    /// The positions of each PET's points.
    pub shares: Vec<Range<u64>>,
}

/// The points that one file holds.
pub(super) struct Sheet {
    pub positions: Range<u64>,
    /// Their dimensions there, slowest first.
    pub shape: Vec<usize>,
}

impl Slabs {
    /// Collective.
    pub fn new(array: &AnyArray) -> Result<Self> {
        let vm = array.vm();
        let distgrid = match array.tile_ids(0..array.points().tile_count()) {
            Some(ids) => DistGrid::regular(&[ids.end as usize]).create(vm)?,
            None => DistGrid::arbitrary(vm, sorted_share(array.points())?)?,
        };
        let mut end = 0;
        let share = |de| {
            let start = end;
            end += distgrid.block(de).map_or(0, |block| block.len() as u64);
            start..end
        };
        Ok(Self { shares: (0..vm.pet_count()).map(share).collect(), distgrid })
    }

    /// Returns room for this PET's share of an array with these levels.
    pub fn array<T: Element>(&self, like: &AnyArray) -> Result<Array<T>> {
        Array::builder(like.name(), &self.distgrid).ungridded(&[like.level_count()]).create()
    }

    /// Copies between an array and its slabs, in either direction. Collective.
    pub fn copy(from: &AnyArray, to: &AnyArray) -> Result<()> {
        Redistribution::new().ignore_unmatched().store(from, to)?.apply(from, to)
    }
}

/// Returns this PET's share of the ids in ascending order. Bisection finds where the shares meet,
/// so they are equal however the ids cluster.
fn sorted_share(points: &DistGrid) -> Result<Vec<u64>> {
    let (vm, mut ids) = (points.vm(), points.owned_ids().collect::<Vec<_>>());
    ids.sort_unstable();
    let mut searches = vec![0..points.id_bound(); vm.pet_count()];
    while searches.iter().any(|search| !search.is_empty()) {
        let middle = |search: &Range<u64>| search.start.midpoint(search.end);
        let below = |search| ids.partition_point(|&id| id < middle(search)) as u64;
        let mut counts: Vec<u64> = searches.iter().map(below).collect();
        vm.all_reduce(&mut counts, crate::vm::Reduce::Sum)?;
        for (pet, (search, count)) in searches.iter_mut().zip(counts).enumerate() {
            let too_few = u128::from(count) * (vm.pet_count() as u128)
                < u128::from(points.len()) * pet as u128;
            *search =
                if too_few { middle(search) + 1..search.end } else { search.start..middle(search) };
        }
    }
    let home = |id: u64| (searches.partition_point(|search| search.start <= id) - 1, id);
    let parts = vm.exchange(by_pet(ids.into_iter().map(home)))?;
    let mut share: Vec<u64> = parts.into_iter().flat_map(|(_, part)| part).collect();
    share.sort_unstable();
    Ok(share)
}

/// Returns the dimensions of the DistGrid that an array's tiles have, fastest first.
pub(super) fn kept_dimensions(array: &AnyArray) -> Vec<usize> {
    let map = array.dimension_map();
    (0..array.points().rank()).filter(|&d| array.replicas().is_none() || map[d].is_some()).collect()
}

/// Returns what each file holds: one tile if `file_a_tile`, else everything.
pub(super) fn sheets(array: &AnyArray, file_a_tile: bool) -> Result<Vec<Sheet>> {
    let (count, kept) = (array.points().tile_count(), kept_dimensions(array));
    let shape = |tile| kept.iter().rev().map(|&d| array.tile_shape(tile)[d]).collect::<Vec<_>>();
    let positions = |tiles| array.tile_ids(tiles).unwrap_or(0..array.points().len());
    let whole = |shape| vec![Sheet { positions: positions(0..count), shape }];
    let sheets = if file_a_tile || count == 1 {
        (0..count)
            .map(|tile| Sheet { positions: positions(tile..tile + 1), shape: shape(tile) })
            .collect()
    } else if (1..count).all(|tile| shape(tile) == shape(0)) {
        whole([vec![count], shape(0)].concat())
    } else {
        whole(vec![positions(0..count).end as usize])
    };
    if sheets.iter().any(|sheet| sheet.positions.is_empty()) {
        bail!(Unsupported, "`{}` has no points, which a netCDF variable needs", array.name());
    }
    Ok(sheets)
}

/// A box of a variable's dimensions, and where its values are in a PET's share.
pub(super) struct Stretch {
    pub start: Vec<usize>,
    pub count: Vec<usize>,
    pub values: Range<usize>,
}

/// Covers the positions that a share has in a sheet of this shape with a few boxes.
pub(super) fn stretches(share: &Range<u64>, sheet: &Range<u64>, shape: &[usize]) -> Vec<Stretch> {
    let (mut next, end) = (share.start.max(sheet.start), share.end.min(sheet.end));
    let mut stretches = Vec::new();
    while next < end {
        let (mut start, mut count) = (vec![0; shape.len()], vec![1; shape.len()]);
        let (mut rest, mut len, mut whole_so_far) = ((next - sheet.start) as usize, 1, true);
        for d in (0..shape.len()).rev() {
            (start[d], rest) = (rest % shape[d], rest / shape[d]);
            if whole_so_far {
                count[d] = (shape[d] - start[d]).min((end - next) as usize / len).max(1);
                len *= count[d];
                whole_so_far = count[d] == shape[d];
            }
        }
        let first = (next - share.start) as usize;
        stretches.push(Stretch { start, count, values: first..first + len });
        next += len as u64;
    }
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_share_is_a_row_end_some_rows_and_a_row_start() {
        let found = stretches(&(13..31), &(10..90), &[4, 4, 5]);
        let found: Vec<_> = found.into_iter().map(|s| (s.start, s.count, s.values)).collect();
        let expected = [
            ([0, 0, 3], [1, 1, 2], 0..2),
            ([0, 1, 0], [1, 3, 5], 2..17),
            ([1, 0, 0], [1, 1, 1], 17..18),
        ];
        assert_eq!(
            found,
            expected.map(|(start, count, values)| (start.to_vec(), count.to_vec(), values))
        );
    }
}
