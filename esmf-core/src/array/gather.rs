//! A whole array on one PET.

use std::ops::Range;

use ndarray::{ArrayD, ArrayRef, Dimension, IxDyn, ShapeBuilder};

use super::{AnyArray, Array, Element};
use crate::distribution::shape_text;
use crate::{Result, ResultExt, bail, error};

/// Consecutive sequence indices: the first, and how many.
type Run = [u64; 2];

/// A tile's sequence indices, its shape with the gridded dimensions first, and the position in that
/// shape of each of the array's dimensions.
type TileForm = (Option<Range<u64>>, Vec<usize>, Vec<usize>);

impl AnyArray {
    /// Iterates over the sequence indices of this PET's points, in owned order. They are the
    /// DistGrid's, unless the array lacks some of its dimensions.
    pub fn owned_ids(&self) -> impl ExactSizeIterator<Item = u64> + Clone + '_ {
        self.points().owned_ids().map(|id| self.replicas().map_or(id, |copies| copies.original(id)))
    }

    /// Returns a tile's length along each gridded axis, with 1 for a replicated one.
    pub(crate) fn tile_shape(&self, tile: usize) -> &[usize] {
        self.replicas()
            .map_or_else(|| self.points().tile_shape(tile), |copies| copies.tile_shape(tile))
    }

    /// Returns the sequence indices of some tiles, or `None` if the points' ids have gaps.
    pub(crate) fn tile_ids(&self, tiles: Range<usize>) -> Option<Range<u64>> {
        let len = |tile| self.tile_shape(tile).iter().map(|&len| len as u64).product::<u64>();
        let before = |tile| (0..tile).map(len).sum();
        (!self.points().has_gaps()).then(|| before(tiles.start)..before(tiles.end))
    }

    /// Tells for each owned point whether it is the copy that is read.
    pub(crate) fn owned_sources(&self) -> impl Iterator<Item = bool> + '_ {
        let is_source = |id| self.replicas().is_none_or(|c| c.source(c.original(id)) == id);
        self.points().owned_ids().map(is_source)
    }

    /// Returns every value on PET `root`, as `U`: the points by sequence index, level after level.
    /// Points that no DE holds are zero, and gaps between listed ids are closed. Collective.
    pub fn gather_as<U: Element>(&self, root: usize) -> Result<Option<Vec<U>>> {
        let whole = self.tile_ids(0..self.points().tile_count());
        self.gather_ids(root, whole).with_context(|| format!("cannot gather `{}`", self.name()))
    }

    /// Sets every value from a list like that of [`gather_as`](Self::gather_as). Only the list of
    /// PET `root` is read. Collective.
    pub fn scatter_from<U: Element>(&self, root: usize, values: Option<&[U]>) -> Result<()> {
        let whole = self.tile_ids(0..self.points().tile_count());
        self.scatter_ids(root, whole, values)
            .with_context(|| format!("cannot scatter `{}`", self.name()))
    }

    /// Tells `root` where in the whole list each PET's chosen points go, and how long that list is.
    fn survey(
        &self,
        root: usize,
        ids: &Option<Range<u64>>,
        chosen: &[bool],
    ) -> Result<(Vec<Vec<Run>>, usize)> {
        let mut runs: Vec<Run> = Vec::new();
        for (id, _) in self.owned_ids().zip(chosen).filter(|(_, chosen)| **chosen) {
            match runs.last_mut() {
                Some([first, len]) if *first + *len == id => *len += 1,
                _ => runs.push([id, 1]),
            }
        }
        let mut all = self.vm().gather_parts(root, &runs)?.unwrap_or_default();
        let mut runs: Vec<&mut Run> = all.iter_mut().flatten().collect();
        if let Some(ids) = ids {
            runs.iter_mut().for_each(|run| run[0] -= ids.start);
            return Ok((all, (ids.end - ids.start) as usize));
        }
        runs.sort_unstable();
        let len = runs.into_iter().fold(0, |before, run| {
            run[0] = before;
            before + run[1]
        });
        Ok((all, len as usize))
    }

    fn within<'a>(&'a self, ids: &'a Option<Range<u64>>) -> impl Iterator<Item = bool> + 'a {
        self.owned_ids().map(move |id| ids.as_ref().is_none_or(|ids| ids.contains(&id)))
    }

    fn gather_ids<U: Element>(
        &self,
        root: usize,
        ids: Option<Range<u64>>,
    ) -> Result<Option<Vec<U>>> {
        let mut own = self.vm().agree(self.to_vec_as::<U>())?;
        let chosen: Vec<bool> =
            self.within(&ids).zip(self.owned_sources()).map(|(a, b)| a && b).collect();
        let mut keep = chosen.iter().cycle();
        own.retain(|_| keep.next() == Some(&true));
        let (runs, len) = self.survey(root, &ids, &chosen)?;
        let Some(parts) = self.vm().gather_parts(root, &own)? else { return Ok(None) };
        let mut whole = vec![U::default(); len * self.level_count()];
        for (runs, part) in runs.iter().zip(parts) {
            let mut rest = &part[..];
            for range in spans(runs, len, self.level_count()) {
                let run;
                (run, rest) = rest.split_at(range.len());
                whole[range].copy_from_slice(run);
            }
        }
        Ok(Some(whole))
    }

    fn scatter_ids<U: Element>(
        &self,
        root: usize,
        ids: Option<Range<u64>>,
        whole: Option<&[U]>,
    ) -> Result<()> {
        let (vm, levels) = (self.vm(), self.level_count());
        let chosen: Vec<bool> = self.within(&ids).collect();
        let (runs, len) = self.survey(root, &ids, &chosen)?;
        let whole = whole.unwrap_or_default();
        let mut own = vm.agree(match vm.pet() == root && whole.len() != len * levels {
            true => Err(error!(
                Mismatch,
                "it has {} values, but {} were given",
                len * levels,
                whole.len()
            )),
            false => self.to_vec_as::<U>(),
        })?;
        let cut = |runs: &Vec<Run>| {
            spans(runs, len, levels).flat_map(|span| &whole[span]).copied().collect()
        };
        let parts: Vec<Vec<U>> = runs.iter().map(cut).collect();
        let part = vm.scatter_parts(root, (vm.pet() == root).then_some(&parts[..]))?;
        let slots = own.iter_mut().zip(chosen.iter().cycle()).filter(|(_, chosen)| **chosen);
        slots.zip(part).for_each(|((slot, _), value)| *slot = value);
        vm.agree(self.assign_from(&own))
    }

    fn tile_form(&self, tile: usize) -> Result<TileForm> {
        let points = self.points();
        if tile >= points.tile_count() {
            bail!(
                OutOfRange,
                "`{}` has no tile {tile}; it has {}",
                self.name(),
                points.tile_count()
            );
        }
        let lens = self.tile_shape(tile).iter().chain(self.ungridded_shape()).copied();
        let (shape, order) = match points.rank() == points.block_rank() {
            true => {
                let kept = lens.enumerate().filter(|(axis, _)| self.axis_order().contains(axis));
                let rank_of = |axis| self.axis_order().iter().filter(|&other| other < axis).count();
                (
                    kept.map(|(_, len)| len).collect(),
                    self.axis_order().iter().map(rank_of).collect(),
                )
            }
            false => (lens.clone().collect(), (0..lens.count()).collect()),
        };
        Ok((self.tile_ids(tile..tile + 1), shape, order))
    }
}

/// Iterates over the positions of some runs in a list of `levels` times `len` values.
fn spans(runs: &[Run], len: usize, levels: usize) -> impl Iterator<Item = Range<usize>> {
    (0..levels).flat_map(move |level| {
        runs.iter().map(move |&[first, count]| {
            level * len + first as usize..level * len + (first + count) as usize
        })
    })
}

impl<T: Element> Array<T> {
    /// Returns every value on PET `root`, in the order of [`AnyArray::gather_as`]. Collective.
    #[doc(alias("ESMF_ArrayGather", "ESMF_FieldGather"))]
    pub fn gather(&self, root: usize) -> Result<Option<Vec<T>>> {
        self.gather_as(root)
    }

    /// Sets every value from the list of PET `root`, in the order of [`gather`](Self::gather).
    /// Collective.
    #[doc(alias("ESMF_ArrayScatter", "ESMF_FieldScatter"))]
    pub fn scatter(&self, root: usize, values: Option<&[T]>) -> Result<()> {
        self.scatter_from(root, values)
    }

    /// Returns one tile on PET `root`, with the array's dimensions. Collective.
    pub fn gather_tile(&self, root: usize, tile: usize) -> Result<Option<ArrayD<T>>> {
        let (ids, shape, order) = self.tile_form(tile)?;
        let values = self
            .gather_ids(root, ids)
            .with_context(|| format!("cannot gather `{}`", self.name()))?;
        let shaped =
            |values| ArrayD::from_shape_vec(IxDyn(&shape).f(), values).expect("it is the tile");
        Ok(values.map(|values| shaped(values).permuted_axes(order)))
    }

    /// Sets one tile from the values of PET `root`, which have the array's dimensions. Collective.
    pub fn scatter_tile<D: Dimension>(
        &self,
        root: usize,
        tile: usize,
        values: Option<&ArrayRef<T, D>>,
    ) -> Result<()> {
        let scatter = || {
            let (ids, shape, order) = self.tile_form(tile)?;
            let expected: Vec<usize> = order.iter().map(|&position| shape[position]).collect();
            let flatten = |values: &ArrayRef<T, D>| {
                if values.shape() != expected {
                    let (expected, given) = (shape_text(&expected), shape_text(values.shape()));
                    bail!(Mismatch, "tile {tile} has {expected} values, but {given} were given");
                }
                let mut slowest_first: Vec<usize> = (0..order.len()).collect();
                slowest_first.sort_by_key(|&dimension| std::cmp::Reverse(order[dimension]));
                Ok(values
                    .view()
                    .into_dyn()
                    .permuted_axes(slowest_first)
                    .iter()
                    .copied()
                    .collect::<Vec<T>>())
            };
            let flat = values.filter(|_| self.vm().pet() == root).map(flatten).transpose();
            self.scatter_ids(root, ids, self.vm().agree(flat)?.as_deref())
        };
        scatter().with_context(|| format!("cannot scatter `{}`", self.name()))
    }
}
