//! The DistGrid handle and its queries.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::directory::Directory;
use super::partition::Partition;
use super::region::unravel;
use super::space::{Chart, LONGEST, Space};
use super::{Block, Connection, DELayout, Dims, End, Region, fingerprint, scramble, shape_text};
use crate::info::Info;
use crate::vm::Vm;

/// An index space of one or more tiles, cut into blocks that are spread over PETs.
/// ```
/// # use esmf_core::{distribution::DistGrid, vm::Vm};
/// Vm::threads(2, |vm| {
///     let distgrid = DistGrid::regular(&[6, 4]).periodic(0).create(vm)?;
///     assert_eq!(distgrid.local_blocks()[0].shape(), [6, 2]);
///     assert_eq!(distgrid.resolve(0, &[-1, 0]), Some(5));
///     Ok(())
/// })?;
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias = "ESMF_DistGrid", alias = "ESMF_DistGridGet", alias = "ESMF_DistGridDestroy")]
#[doc(alias = "ESMF_DistGridPrint", alias = "ESMF_DistGridLog", alias = "ESMF_DistGridValidate")]
#[doc(alias = "ESMF_DistGridIsCreated")]
#[doc(alias("ESMF_DistGridAssignment", "ESMF_DistGridOperator"))]
#[derive(Clone)]
pub struct DistGrid(pub(super) Arc<Distribution>);

pub(super) struct Distribution {
    pub blueprint: Arc<Blueprint>,
    pub layout: DELayout,
    pub listing: Option<Listing>,
    info: Info,
    local_blocks: Vec<Block>,
    /// Where each DE starts in its PET's owned order.
    pub offsets: Vec<usize>,
    owned_len: usize,
    pub most_owned: usize,
    len: u64,
    fingerprint: u64,
    local_fingerprint: OnceLock<u64>,
    /// Each tile's near surroundings, found on first use.
    surroundings: Vec<OnceLock<Vec<Chart>>>,
}

/// What all PETs know alike, whatever the Vm.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Blueprint {
    pub space: Space,
    pub origins: Vec<Dims<i64>>,
    pub partition: Partition,
    /// One past the largest sequence index.
    pub id_bound: u64,
    /// A hash of all listed ids and their places.
    pub id_hash: u64,
}

/// The sequence indices of a DistGrid whose points are listed.
#[derive(Clone)]
pub(super) struct Listing {
    pub ids: Arc<Vec<u64>>,
    pub directory: Directory,
}

impl Blueprint {
    pub fn new(space: Space, origins: Vec<Dims<i64>>, partition: Partition) -> Self {
        Self { id_bound: space.len(), id_hash: 0, space, origins, partition }
    }
}

impl DistGrid {
    pub(super) fn assemble(
        blueprint: Arc<Blueprint>,
        layout: DELayout,
        listing: Option<Listing>,
    ) -> Self {
        let partition = &blueprint.partition;
        let mut owned = vec![0; layout.vm().pet_count()];
        let mut offsets = Vec::with_capacity(layout.de_count());
        for (de, &pet) in layout.pet_map().iter().enumerate() {
            offsets.push(owned[pet]);
            owned[pet] += partition.block(de).len();
        }
        Self(Arc::new(Distribution {
            info: Info::new(),
            local_blocks: layout.local_des().iter().map(|&de| partition.block(de)).collect(),
            offsets,
            owned_len: owned[layout.vm().pet()],
            most_owned: owned.iter().copied().max().unwrap_or(0),
            len: owned.iter().map(|&count| count as u64).sum(),
            fingerprint: fingerprint(&(
                &blueprint.space.shapes,
                partition,
                blueprint.id_hash,
                layout.pet_map(),
            )),
            local_fingerprint: OnceLock::new(),
            surroundings: blueprint.space.shapes.iter().map(|_| OnceLock::new()).collect(),
            blueprint,
            layout,
            listing,
        }))
    }

    pub(super) fn space(&self) -> &Space {
        &self.0.blueprint.space
    }

    pub(super) fn partition(&self) -> &Partition {
        &self.0.blueprint.partition
    }

    /// Returns the Vm that it is spread over.
    pub fn vm(&self) -> &Vm {
        self.0.layout.vm()
    }

    /// Returns where its DEs are.
    pub fn layout(&self) -> &DELayout {
        &self.0.layout
    }

    /// Returns the number of dimensions of its tiles.
    pub fn rank(&self) -> usize {
        self.space().rank()
    }

    /// Returns the number of dimensions of its blocks: its rank, or 1 for points listed from tiles.
    #[doc(hidden)]
    pub fn block_rank(&self) -> usize {
        match self.partition() {
            Partition::Listed { shape, .. } => shape.len(),
            _ => self.rank(),
        }
    }

    /// Returns its metadata.
    pub fn info(&self) -> &Info {
        &self.0.info
    }

    /// Returns the number of tiles.
    pub fn tile_count(&self) -> usize {
        self.space().shapes.len()
    }

    /// Returns a tile's number of indices along each dimension.
    ///
    /// # Panics
    /// If there is no such tile.
    pub fn tile_shape(&self, tile: usize) -> &[usize] {
        &self.space().shapes[tile]
    }

    /// Returns what stencil views call a tile's first point.
    ///
    /// # Panics
    /// If there is no such tile.
    pub fn tile_origin(&self, tile: usize) -> &[i64] {
        &self.0.blueprint.origins[tile]
    }

    /// Returns a tile's number of parts along each dimension, if it is cut regularly.
    pub fn tile_parts(&self, tile: usize) -> Option<Vec<usize>> {
        match self.partition() {
            Partition::Regular(cut) if tile < self.tile_count() => Some(cut.parts(tile).to_vec()),
            _ => None,
        }
    }

    /// Returns the connections, the periodic ones first.
    pub fn connections(&self) -> &[Connection] {
        &self.space().connections
    }

    /// Tells whether the user listed each PET's points.
    pub fn is_arbitrary(&self) -> bool {
        self.0.listing.is_some()
    }

    /// Returns the number of points on all PETs.
    pub fn len(&self) -> u64 {
        self.0.len
    }

    /// Tells whether no PET has a point.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns a bound on the sequence indices. It exceeds [`len`](Self::len) if they have gaps.
    pub fn id_bound(&self) -> u64 {
        self.0.blueprint.id_bound
    }

    /// Returns the number of points on this PET.
    pub fn owned_len(&self) -> usize {
        self.0.owned_len
    }

    /// Returns the blocks of this PET, by local DE.
    pub fn local_blocks(&self) -> &[Block] {
        &self.0.local_blocks
    }

    /// Returns the block of any DE, or `None` if there is no such DE.
    pub fn block(&self, de: usize) -> Option<Block> {
        (de < self.layout().de_count()).then(|| self.partition().block(de))
    }

    /// Tells whether one of its blocks holds the first or the last index of a dimension of its
    /// tile, as where a model applies a boundary condition. A block of listed points never does.
    ///
    /// # Panics
    /// If its blocks are boxes, and lack that dimension.
    #[doc(alias("isLBound", "isUBound"))]
    pub fn is_at_edge(&self, block: &Block, dimension: usize, end: End) -> bool {
        if self.is_arbitrary() || block.is_empty() {
            return false;
        }
        let (first, step) = (block.start[dimension], block.step[dimension]);
        let last = first + (block.shape[dimension] - 1) * step;
        match end {
            End::Lower => first == 0,
            End::Upper => last + 1 == self.tile_shape(block.tile)[dimension],
        }
    }

    /// Returns the positions of a local DE's points in owned order.
    ///
    /// # Panics
    /// If this PET has no such local DE.
    pub fn owned_range(&self, local_de: usize) -> Range<usize> {
        let block = &self.local_blocks()[local_de];
        let first = self.0.offsets[block.de];
        first..first + block.len()
    }

    /// Iterates over the sequence indices of this PET's points, in owned order.
    pub fn owned_ids(&self) -> impl ExactSizeIterator<Item = u64> + Clone + '_ {
        Ids {
            distgrid: self,
            local_de: 0,
            positions: 0..self.owned_len(),
            next: 0,
            step: 0,
            run: 0,
        }
    }

    /// Iterates over the sequence indices of one local DE.
    ///
    /// # Panics
    /// If this PET has no such local DE.
    pub fn ids_of(&self, local_de: usize) -> impl ExactSizeIterator<Item = u64> + Clone + '_ {
        let positions = self.owned_range(local_de);
        Ids { distgrid: self, local_de, positions, next: 0, step: 0, run: 0 }
    }

    /// Returns the tile and the index that a sequence index stands for, if any.
    pub fn index_of(&self, id: u64) -> Option<(usize, Vec<usize>)> {
        self.space().index(id).map(|(tile, index)| (tile, index.to_vec()))
    }

    /// Returns the sequence index of a point, following connections if it lies outside the tile.
    /// It is `None` beyond an open edge, and beyond hundreds of wraps.
    pub fn resolve(&self, tile: usize, index: &[i64]) -> Option<u64> {
        /// How far beyond a tile the charts that are kept reach.
        const NEAR: usize = 4;
        let space = self.space();
        let shape = space.shapes.get(tile).filter(|shape| shape.len() == index.len())?;
        let outside = |(&i, &len): (&i64, &usize)| i.abs_diff(i.min(len as i64 - 1).max(0));
        let reach = index.iter().zip(shape).map(outside).max()? as usize;
        if reach == 0 && !shape.contains(&0) {
            return Some(space.id(tile, index.iter().map(|&i| i as usize)));
        }
        let far;
        let charts = if reach <= NEAR {
            let near = || (1..=NEAR).rev().find_map(|reach| space.charts(tile, reach).ok());
            self.0.surroundings[tile].get_or_init(|| near().unwrap_or_default())
        } else {
            far = space.charts(tile, reach.min(LONGEST)).ok()?;
            &far
        };
        let path = &charts.iter().find(|chart| chart.region.contains(index))?.path;
        Some(space.id(path.tiles().1, path.apply(index).iter().map(|&i| i as usize)))
    }

    /// Returns a hash of the tiles, the blocks, their PETs and the sequence indices.
    pub(crate) fn fingerprint(&self) -> u64 {
        self.0.fingerprint
    }

    /// Returns a hash of this PET's blocks and their sequence indices, or 0 if it has none.
    pub(crate) fn local_fingerprint(&self) -> u64 {
        *self.0.local_fingerprint.get_or_init(|| {
            let listed = self.0.listing.iter().flat_map(|listing| listing.ids.iter());
            let seed = listed.fold(0, |hash, &id| scramble(hash) ^ id);
            self.local_blocks().iter().fold(seed, |hash, Block { tile, start, shape, step, .. }| {
                fingerprint(&(hash, &self.space().shapes[*tile], tile, start, shape, step))
            })
        })
    }

    /// Tells whether its listed ids leave gaps, so that they name no index of its tile.
    pub(crate) fn has_gaps(&self) -> bool {
        self.id_bound() != self.space().len()
    }

    /// Returns the most points that any PET has.
    pub(crate) fn most_owned(&self) -> usize {
        self.0.most_owned
    }

    /// Returns the local DE of the point at `position` in owned order.
    pub(crate) fn local_de_at(&self, position: usize) -> usize {
        self.layout().local_des().partition_point(|&de| self.0.offsets[de] <= position) - 1
    }

    /// Tells whether every block is a box of its tile: not cyclic, and not listed.
    pub(crate) fn has_boxes(&self) -> bool {
        self.partition().has_boxes()
    }

    /// Covers a tile and `reach` indices around it with disjoint charts.
    pub(crate) fn charts(&self, tile: usize, reach: usize) -> crate::Result<Vec<Chart>> {
        self.space().charts(tile, reach)
    }

    /// Returns the blocks that may meet a box inside a tile, if blocks are boxes.
    pub(crate) fn blocks_near(&self, tile: usize, region: &Region) -> Vec<Block> {
        self.partition().blocks_near(tile, region)
    }
}

/// Sequence indices in owned order, worked out a row at a time.
#[derive(Clone)]
struct Ids<'a> {
    distgrid: &'a DistGrid,
    local_de: usize,
    positions: Range<usize>,
    next: u64,
    step: u64,
    /// How many ids are left in the row.
    run: usize,
}

impl Ids<'_> {
    fn start_row(&mut self, position: usize) {
        while self.distgrid.owned_range(self.local_de).end <= position {
            self.local_de += 1;
        }
        let block = &self.distgrid.local_blocks()[self.local_de];
        let inside = position - self.distgrid.owned_range(self.local_de).start;
        let local = unravel(inside as u64, &block.shape);
        let index = (0..local.len()).map(|d| block.start[d] + local[d] * block.step[d]);
        self.next = self.distgrid.space().id(block.tile, index);
        (self.step, self.run) = (block.step[0] as u64, block.shape[0]);
    }
}

impl Iterator for Ids<'_> {
    type Item = u64;

    #[inline]
    fn next(&mut self) -> Option<u64> {
        let position = self.positions.next()?;
        if let Some(listing) = &self.distgrid.0.listing {
            return Some(listing.ids[position]);
        }
        if self.run == 0 {
            self.start_row(position);
        }
        self.run -= 1;
        self.next += self.step;
        Some(self.next - self.step)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.positions.size_hint()
    }
}

impl ExactSizeIterator for Ids<'_> {}

/// Holds for handles of one object.
impl PartialEq for DistGrid {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for DistGrid {}

impl fmt::Display for DistGrid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shapes = &self.space().shapes;
        let first = shape_text(&shapes[0]);
        match shapes.len() {
            _ if self.is_arbitrary() => write!(f, "{} listed points", self.len())?,
            1 => write!(f, "{first} points")?,
            n if shapes.iter().all(|s| *s == shapes[0]) => {
                write!(f, "{n} tiles of {first} points")?
            }
            n => write!(f, "{} points in {n} tiles", self.len())?,
        }
        write!(f, ", in {}", self.layout())
    }
}

impl fmt::Debug for DistGrid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "DistGrid({self})")
    }
}
