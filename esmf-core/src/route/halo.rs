//! Stores halo updates.

use super::end::{End, Frame};
use super::moves::{MovesBuilder, Pair};
use super::plan::{Operation, Plan, Planner};
use super::{RouteHandle, ZeroRegion};
use crate::array::{AnyArray, Distributed};
use crate::distribution::{
    Block, Chart, Dims, DistGrid, MAX_RANK, Place, Region, by_pet, fingerprint,
};
use crate::{Result, bail, error};

/// The region that a halo surrounds.
#[doc(alias = "ESMF_StartRegion_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum HaloStart {
    /// The owned points.
    #[doc(alias = "ESMF_STARTREGION_EXCLUSIVE")]
    #[default]
    Exclusive,
    /// The computational region, which the update leaves alone.
    #[doc(alias = "ESMF_STARTREGION_COMPUTATIONAL")]
    Computational,
}

/// The options of a halo update.
///
/// A halo point gets the value of the point that it stands for, through any connections, so
/// corners, poles and tile edges need nothing more. One beyond an open edge is left alone.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Halo {
    start: HaloStart,
    depth: Option<[Dims<usize>; 2]>,
}

impl Halo {
    /// Returns the update of the whole halo.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the region that the depth counts from.
    pub fn start(self, start: HaloStart) -> Self {
        Self { start, ..self }
    }

    /// Updates at most this many points before and after it, along each dimension of the DistGrid.
    #[doc(alias("haloLDepth", "haloUDepth"))]
    pub fn depth(self, lower: &[usize], upper: &[usize]) -> Self {
        Self { depth: Some([lower.into(), upper.into()]), ..self }
    }

    /// Works out the route. Collective.
    #[doc(alias("ESMF_ArrayHaloStore", "ESMF_FieldHaloStore"))]
    #[doc(alias("ESMF_ArrayBundleHaloStore", "ESMF_FieldBundleHaloStore"))]
    pub fn store(&self, data: &impl Distributed) -> Result<RouteHandle> {
        RouteHandle::store("halo update", [data, data], &likeness, &|[array, _]| self.plan(array))
    }

    fn plan(&self, array: &AnyArray) -> Result<Plan> {
        let (end, vm) = (End::total(array), array.vm());
        let mut planner = Planner::new(&end, &end);
        let rims = (0..array.local_de_count()).map(|local_de| self.rim(array, local_de)).collect();
        let rims: Vec<Vec<Region>> = vm.agree(rims)?;
        if array.points().is_arbitrary() {
            plan_listed(&mut planner, &rims)?;
        } else {
            let charts = vm.agree(charts(array))?;
            match array.points().has_boxes() {
                true => plan_boxes(&mut planner, &rims, &charts)?,
                false => plan_cyclic(&mut planner, &rims)?,
            }
        }
        Ok(planner.finish(Operation::Halo, ZeroRegion::Select))
    }

    /// Returns the boxes to fill, in indices that start at the DE's first owned point.
    fn rim(&self, array: &AnyArray, local_de: usize) -> Result<Vec<Region>> {
        let axes = &array.pieces()[local_de].axes[..array.gridded_axes()];
        if self.depth.iter().flatten().any(|depth| depth.len() != axes.len()) {
            bail!(Mismatch, "it needs a depth for each of {} dimensions", axes.len());
        }
        let block = &array.points().local_blocks()[local_de];
        let (mut inner, mut outer) =
            (Region::of_shape(block.shape()), Region::of_shape(block.shape()));
        for (d, axis) in axes.iter().enumerate() {
            let reach = match self.start {
                HaloStart::Exclusive => [0, 0],
                HaloStart::Computational => array.reach(local_de, d),
            };
            let [below, above] = [0, 1].map(|side| {
                let depth = self.depth.as_ref().map_or(usize::MAX, |depth| depth[side][d]);
                let width = [axis.lower, axis.upper()][side] as isize;
                reach[side].saturating_add_unsigned(depth).min(width) as i64
            });
            (outer.start[d], outer.end[d]) = (-below, outer.end[d] + above);
            (inner.start[d], inner.end[d]) =
                (-reach[0].max(0) as i64, inner.end[d] + reach[1].max(0) as i64);
        }
        // A DE without points has no place in its tile, unless it lists what it wants.
        let placed = !block.is_empty() || array.points().is_arbitrary();
        Ok(if placed { outer.without(&inner) } else { Vec::new() })
    }
}

fn likeness(array: &AnyArray) -> u64 {
    let reaches = (0..array.local_de_count())
        .flat_map(|de| (0..array.gridded_axes()).map(move |d| array.reach(de, d)));
    let (frames, connections) = (End::total(array).frames, array.points().connections());
    fingerprint(&(frames, connections, array.listed_halo().1, reaches.collect::<Vec<_>>()))
}

/// Returns the surroundings of each local DE's tile.
fn charts(array: &AnyArray) -> Result<Vec<Vec<Chart>>> {
    let widths = array.pieces().iter().flat_map(|piece| &piece.axes);
    let reach = widths.map(|axis| axis.lower.max(axis.upper())).max().unwrap_or(0);
    let blocks = array.points().local_blocks().iter();
    blocks.map(|block| array.points().charts(block.tile(), reach)).collect()
}

/// A box of values as one DE sees it: where it starts, counted from the DE's first owned point, and
/// which way each of the box's dimensions runs there.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Cutout {
    de: u64,
    shape: [i64; MAX_RANK],
    corner: [i64; MAX_RANK],
    /// For each dimension of the box, the DE's dimension and the direction.
    axes: [[i64; 2]; MAX_RANK],
}

/// The position of a box's first point, and the distance along each of its dimensions.
type Walk = (isize, Dims<isize>);

impl Cutout {
    /// Returns the box `region` of a tile's surroundings, in the `block` that holds it.
    fn through(chart: &Chart, region: &Region, block: &Block) -> Self {
        let mut cutout = Self { de: block.de() as u64, ..Self::upright(region, block) };
        for (d, index) in chart.path.apply(&region.start).into_iter().enumerate() {
            let (axis, direction) = chart.path.axis(d);
            cutout.corner[d] = index - block.start()[d] as i64;
            cutout.axes[axis] = [d as i64, direction];
        }
        cutout
    }

    /// Returns the box `region` of `block`'s own tile.
    fn upright(region: &Region, block: &Block) -> Self {
        let mut cutout: Self = bytemuck::Zeroable::zeroed();
        for d in 0..region.rank() {
            cutout.shape[d] = region.end[d] - region.start[d];
            cutout.corner[d] = region.start[d] - block.start()[d] as i64;
            cutout.axes[d] = [d as i64, 1];
        }
        cutout
    }

    fn shape(&self) -> Dims<usize> {
        self.shape.iter().take_while(|&&len| len > 0).map(|&len| len as usize).collect()
    }

    fn len(&self) -> usize {
        self.shape().iter().product()
    }

    fn walk(&self, frame: &Frame) -> Walk {
        let strides = dense_walk(0, &frame.shape).1;
        let offsets = (0..strides.len())
            .map(|d| (self.corner[d] as isize + frame.lower[d] as isize) * strides[d]);
        let step = |&[d, direction]: &[i64; 2]| strides[d as usize] * direction as isize;
        (offsets.sum(), self.axes[..strides.len()].iter().map(step).collect())
    }
}

fn dense_walk(first: usize, shape: &[usize]) -> Walk {
    (
        first as isize,
        (0..shape.len()).map(|d| shape[..d].iter().product::<usize>() as isize).collect(),
    )
}

fn push_box(moves: &mut MovesBuilder, shape: &[usize], from: &Walk, to: &Walk) {
    let mut lines = Region::of_shape(shape);
    lines.end[0] = 1;
    lines.for_each(|index| {
        let start = |(first, steps): &Walk| {
            first + index.iter().zip(steps).map(|(&i, step)| i as isize * step).sum::<isize>()
        };
        let first: Pair = [start(from), start(to)];
        moves.push_line(first, [from.1[0], to.1[0]], shape[0]);
    });
}

/// A box that a PET wants, and its walk in the message.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Request {
    source: Cutout,
    first: isize,
    steps: [isize; MAX_RANK],
}

/// Cuts a box of the halo where its owner changes. Returns each part, and where it comes from.
fn sources_of(rim: &Region, charts: &[Chart], points: &DistGrid) -> Vec<(Region, Cutout)> {
    let mut parts = Vec::new();
    for chart in charts {
        let Some(sheet) = chart.region.overlap(rim) else { continue };
        let image = chart.path.apply_to_region(&sheet);
        for block in points.blocks_near(chart.path.tiles().1, &image) {
            let Some(held) = block.region().overlap(&image) else { continue };
            let region = chart.path.inverse().apply_to_region(&held);
            let source = Cutout::through(chart, &region, &block);
            parts.push((region, source));
        }
    }
    parts
}

/// Plans box by box, so that the work grows with the number of neighbours and rows, and not of
/// points.
fn plan_boxes(planner: &mut Planner, rims: &[Vec<Region>], charts: &[Vec<Chart>]) -> Result<()> {
    let (points, frames) = (planner.source.array.points(), &planner.source.frames);
    let (layout, me) = (points.layout(), planner.vm().pet());
    let local_de_of = |de: usize| layout.local_des().partition_point(|&other| other < de);
    let mut requests = Vec::new();
    for (local_de, own) in points.local_blocks().iter().enumerate() {
        for rim in rims[local_de].iter().map(|rim| rim.shifted(own.start())) {
            let parts = sources_of(&rim, &charts[local_de], points);
            // What one DE fills alone travels in the order in which it will lie, so that whole rows
            // are spans.
            let whole = Cutout::upright(&rim, own);
            let is_one_box = parts.iter().all(|part| part.1.de == parts[0].1.de)
                && parts.iter().map(|part| part.1.len()).sum::<usize>() == whole.len();
            let mut message = None;
            for (region, source) in parts {
                let (shape, to) =
                    (source.shape(), Cutout::upright(&region, own).walk(&frames[local_de]));
                let owner = layout.pet_map()[source.de as usize];
                if owner == me {
                    let source_de = local_de_of(source.de as usize);
                    let moves = planner.local.moves(Some(source_de), Some(local_de));
                    push_box(moves, &shape, &source.walk(&frames[source_de]), &to);
                    continue;
                }
                let stage = planner.arrivals.entry(owner).or_default();
                let from = if is_one_box {
                    let start = *message.get_or_insert_with(|| stage.grow(whole.len()));
                    let (first, steps) = dense_walk(start, &whole.shape());
                    let offset = |d: usize| (region.start[d] - rim.start[d]) as isize * steps[d];
                    (first + (0..steps.len()).map(offset).sum::<isize>(), steps)
                } else {
                    dense_walk(stage.grow(source.len()), &shape)
                };
                push_box(stage.moves(None, Some(local_de)), &shape, &from, &to);
                let steps = std::array::from_fn(|d| from.1.get(d).copied().unwrap_or(0));
                requests.push((owner, Request { source, first: from.0, steps }));
            }
        }
    }
    for (pet, requests) in planner.vm().exchange(by_pet(requests))? {
        let stage = planner.sends.entry(pet).or_default();
        for Request { source, first, steps } in requests {
            let (local_de, shape) = (local_de_of(source.de as usize), source.shape());
            let (from, to) = (source.walk(&frames[local_de]), (first, steps[..shape.len()].into()));
            stage.grow(source.len());
            push_box(stage.moves(Some(local_de), None), &shape, &from, &to);
        }
    }
    Ok(())
}

/// Finds each point alone, since a cyclic block is not a box.
fn plan_cyclic(planner: &mut Planner, rims: &[Vec<Region>]) -> Result<()> {
    let points = planner.source.array.points();
    let (mut ids, mut targets) = (Vec::new(), Vec::new());
    for (local_de, block) in points.local_blocks().iter().enumerate() {
        let frame = &planner.source.frames[local_de];
        let strides = dense_walk(0, &frame.shape).1;
        let mut want = |local: &[i64]| {
            let dimensions = 0..local.len();
            let index = dimensions
                .clone()
                .map(|d| block.start()[d] as i64 + local[d] * block.step()[d] as i64);
            if let Some(id) = points.resolve(block.tile(), &index.collect::<Dims<_>>()) {
                let offsets =
                    dimensions.map(|d| (local[d] as isize + frame.lower[d] as isize) * strides[d]);
                ids.push(id);
                targets.push((local_de, offsets.sum::<isize>() as usize));
            }
        };
        rims[local_de].iter().for_each(|rim| rim.for_each(&mut want));
    }
    planner.pull(&points.locate(&ids)?, targets.into_iter())
}

fn plan_listed(planner: &mut Planner, rims: &[Vec<Region>]) -> Result<()> {
    let array = planner.source.array;
    let (mut ids, mut targets, mut unlisted) = (Vec::new(), Vec::new(), false);
    for (local_de, block) in array.points().local_blocks().iter().enumerate() {
        let mut want = |local: &[i64]| match array.listed_halo().0 {
            Some(lists) => {
                ids.push(lists[local_de][local[0] as usize - block.len()]);
                targets.push((local_de, local[0] as usize));
            }
            None => unlisted = true,
        };
        rims[local_de].iter().for_each(|rim| rim.for_each(&mut want));
    }
    let places = array.points().locate(&ids)?;
    planner.vm().agree(match places.iter().position(|&place| place == Place::NOWHERE) {
        _ if unlisted => {
            Err(error!(InvalidState, "listed points have no neighbours; give `halo_ids`"))
        }
        Some(k) => {
            Err(error!(NotFound, "its halo lists sequence index {}, which no PET owns", ids[k]))
        }
        None => Ok(()),
    })?;
    planner.pull(&places, targets.into_iter())
}
