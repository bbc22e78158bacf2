//! The options of an array or a field.

use std::marker::PhantomData;
use std::sync::Arc;

use super::any::{Form, Parts, Reach};
use super::claim::{ALL, Storage};
use super::memory::{Address, Allocation, Owner, UserMemory, dense_strides};
use super::replicas::Replicas;
use super::sealed::Sealed;
use super::{AnyArray, Array, Axis, Bounds, Element, Indexing, LocalArray, Piece, TypeKind};
use crate::distribution::{
    Block, Dims, DistGrid, MAX_RANK, Pinning, check_unanimous, fingerprint, shape_text,
};
use crate::info::Info;
use crate::{Result, ResultExt, bail, error};

/// What an [`ArrayBuilder`] builds on: a DistGrid for an array, a geometry for a field.
pub trait Host: Sealed {
    /// What is built.
    type Built<T: Element>;

    /// The noun for that in messages.
    #[doc(hidden)]
    const NOUN: &'static str;

    #[doc(hidden)]
    fn points(&self) -> &DistGrid;

    #[doc(hidden)]
    fn adorn<T: Element>(self, array: Array<T>) -> Result<Self::Built<T>>;
}

impl Sealed for DistGrid {}

impl Host for DistGrid {
    type Built<T: Element> = Array<T>;
    const NOUN: &'static str = "array";

    fn points(&self) -> &DistGrid {
        self
    }

    fn adorn<T: Element>(self, array: Array<T>) -> Result<Array<T>> {
        Ok(array)
    }
}

/// The options of an [`Array`] or a field. Widths follow the dimensions of the DistGrid.
///
/// Halos, the computational region and memory may differ from PET to PET; all else may not.
#[must_use]
pub struct ArrayBuilder<T, H = DistGrid> {
    host: H,
    options: Options,
    element: PhantomData<T>,
}

type Widths<T> = [Dims<T>; 2];

#[derive(Default)]
struct Options {
    name: String,
    info: Info,
    halo: Option<Halo>,
    computational: Option<Widths<isize>>,
    computational_edges: Option<Widths<isize>>,
    ungridded: Dims<usize>,
    ungridded_origin: Option<Dims<i64>>,
    dimension_map: Option<Vec<Option<usize>>>,
    indexing: Indexing,
    pinning: Pinning,
    memory: Vec<UserMemory>,
}

enum Halo {
    AllRound(usize),
    Widths(Widths<usize>),
    Listed(Vec<Vec<u64>>),
}

impl<T: Element, H: Host> ArrayBuilder<T, H> {
    pub(crate) fn new(name: &str, info: Info, host: H) -> Self {
        let pinning = host.points().layout().pinning();
        Self {
            host,
            options: Options { name: name.into(), info, pinning, ..Options::default() },
            element: PhantomData,
        }
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Adds a halo of this width on every side.
    pub fn halo(self, width: usize) -> Self {
        self.with(|options| options.halo = Some(Halo::AllRound(width)))
    }

    /// Adds a halo of these widths before and after the owned points.
    #[doc(alias("totalLWidth", "totalUWidth"))]
    pub fn halo_widths(self, lower: &[usize], upper: &[usize]) -> Self {
        self.with(|options| options.halo = Some(Halo::Widths([lower.into(), upper.into()])))
    }

    /// Adds a halo after the owned points of a 1-D DE, which stands for these sequence indices.
    /// Call it once for each local DE, in order.
    #[doc(alias("haloSeqIndexList", "rimSeqIndex"))]
    pub fn halo_ids(self, ids: Vec<u64>) -> Self {
        self.with(|options| match &mut options.halo {
            Some(Halo::Listed(lists)) => lists.push(ids),
            halo => *halo = Some(Halo::Listed(vec![ids])),
        })
    }

    /// Makes the computational region reach this far beyond the owned points, or stop short of
    /// their edge if negative. A halo that is not given grows to hold it.
    #[doc(alias("computationalLWidth", "computationalUWidth"))]
    pub fn computational(self, lower: &[isize], upper: &[isize]) -> Self {
        self.with(|options| options.computational = Some([lower.into(), upper.into()]))
    }

    /// Like [`computational`](Self::computational), for the sides that lie on a tile's edge.
    #[doc(alias("computationalEdgeLWidth", "computationalEdgeUWidth"))]
    pub fn computational_at_edges(self, lower: &[isize], upper: &[isize]) -> Self {
        self.with(|options| options.computational_edges = Some([lower.into(), upper.into()]))
    }

    /// Adds dimensions of these lengths that every DE holds whole, such as levels.
    #[doc(alias("ungriddedUBound", "undistUBound"))]
    pub fn ungridded(self, shape: &[usize]) -> Self {
        self.with(|options| options.ungridded = shape.into())
    }

    /// Sets what stencil views call the first index of each ungridded dimension.
    #[doc(alias("ungriddedLBound", "undistLBound"))]
    pub fn ungridded_origin(self, origin: &[i64]) -> Self {
        self.with(|options| options.ungridded_origin = Some(origin.into()))
    }

    /// Says which dimension of the array each dimension of the DistGrid becomes; the ungridded ones
    /// take the rest, in order. `[1, 2]` puts levels first. With `None` the array lacks that
    /// dimension, and the DEs along it hold copies of the same points.
    #[doc(alias("gridToFieldMap", "distgridToArrayMap"))]
    pub fn dimension_map<D: Into<Option<usize>>>(self, map: impl IntoIterator<Item = D>) -> Self {
        self.with(|options| options.dimension_map = Some(map.into_iter().map(Into::into).collect()))
    }

    /// Sets how stencil views number the gridded dimensions.
    #[doc(alias = "indexflag")]
    pub fn indexing(self, indexing: Indexing) -> Self {
        self.with(|options| options.indexing = indexing)
    }

    /// Sets which PETs can reach a DE's values, instead of following the DELayout.
    #[doc(alias = "pinflag")]
    pub fn pinning(self, pinning: Pinning) -> Self {
        self.with(|options| options.pinning = pinning)
    }

    /// Uses the user's memory, without a copy. Call it once for each local DE, in order. If no halo
    /// is given, memory with a shape may be larger than the DE, by the same width on both sides.
    #[doc(alias("farray", "localarrayList"))]
    pub fn data(self, memory: impl Into<LocalArray<T>>) -> Self {
        self.with(|options| options.memory.push(memory.into().memory))
    }

    /// Returns the regions that a local DE will have, so that memory for [`data`](Self::data) can
    /// be made to fit. No message is sent.
    #[doc(alias("ESMF_GridGetFieldBounds", "ESMF_MeshGetFieldBounds"))]
    #[doc(alias("ESMF_LocStreamGetFieldBounds", "ESMF_XGridGetFieldBounds"))]
    pub fn bounds(&self, local_de: usize) -> Result<Bounds> {
        let outline = self.options.outline(T::KIND, self.host.points());
        let doing = || format!("cannot lay out {} `{}`", H::NOUN, self.options.name);
        AnyArray(outline.with_context(doing)?.into()).bounds(local_de)
    }

    /// Creates it, with zeros unless it was given memory. Collective.
    pub fn create(self) -> Result<H::Built<T>> {
        let array = self.options.create(H::NOUN, T::KIND, self.host.points(), true)?;
        self.host.adorn(Array::wrap(array))
    }

    /// Creates it without a message, for options that cannot differ between PETs.
    pub(crate) fn create_locally(self) -> Result<H::Built<T>> {
        let array = self.options.create(H::NOUN, T::KIND, self.host.points(), false)?;
        self.host.adorn(Array::wrap(array))
    }
}

impl Options {
    fn create(
        self,
        noun: &str,
        kind: TypeKind,
        distgrid: &DistGrid,
        agree: bool,
    ) -> Result<AnyArray> {
        let doing = format!("cannot create {noun} `{}`", self.name);
        let shared = self.pinning == Pinning::Node;
        let mut made = self.assemble(kind, distgrid);
        if agree || shared {
            made = distgrid.vm().agree(made).and_then(|parts| {
                let Form { kind, order, ungridded, .. } = &parts.form;
                check_unanimous(distgrid.vm(), fingerprint(&(kind, order, ungridded, shared)))?;
                if shared { parts.share() } else { Ok(parts) }
            });
        }
        Ok(AnyArray(made.context(doing)?.into()))
    }

    fn assemble(self, kind: TypeKind, distgrid: &DistGrid) -> Result<Parts> {
        let mut parts = self.outline(kind, distgrid)?;
        let listed = if let Some(Halo::Listed(lists)) = self.halo { Some(lists) } else { None };
        check_one_a_de(distgrid, self.memory.len(), "blocks of memory")?;
        let owners = match self.memory.is_empty() {
            true if self.pinning == Pinning::Node => Vec::new(),
            true => allocate(&mut parts.pieces, kind)?,
            false if self.pinning == Pinning::Node => {
                bail!(
                    InvalidArgument,
                    "the user's memory cannot be shared; pin it to `Pinning::Pet`"
                )
            }
            false => {
                let pieces = parts.pieces.iter_mut().zip(&self.memory);
                pieces.for_each(|(piece, given)| piece.address = given.address);
                self.memory.into_iter().map(|given| given.owner).collect()
            }
        };
        parts.storage = Storage::new(owners).into();
        parts.halo_hash = listed.as_ref().map_or(0, fingerprint);
        parts.halo_ids = listed.map(Arc::new);
        Ok(parts)
    }

    /// Returns the array without memory: only its shape may be looked at.
    fn outline(&self, kind: TypeKind, distgrid: &DistGrid) -> Result<Parts> {
        let form = self.form(kind, distgrid.block_rank())?;
        let replicas = Replicas::new(distgrid, &form.order)?;
        let points = replicas.as_ref().map_or(distgrid, Replicas::points);
        if let Some(Halo::Listed(lists)) = &self.halo {
            check_one_a_de(distgrid, lists.len(), "lists of halo ids")?;
        }
        let (mut pieces, mut computational) = (Vec::new(), Vec::new());
        for (local_de, block) in points.local_blocks().iter().enumerate() {
            let reach = self.reach(points, block);
            let axes = self.axes(&form, local_de, block, &reach);
            let axes = axes.with_context(|| format!("DE {}", block.de()))?;
            pieces.push(Piece { address: Address(std::ptr::null_mut()), axes, gate: None });
            computational.push(reach);
        }
        Ok(Parts {
            name: self.name.clone(),
            info: self.info.clone(),
            distgrid: distgrid.clone(),
            form,
            replicas,
            pieces,
            halo_hash: 0,
            halo_ids: None,
            computational: Arc::new(computational.into()),
            storage: Arc::default(),
            extent: [ALL; MAX_RANK],
            node_blocks: None,
        })
    }

    fn form(&self, kind: TypeKind, gridded: usize) -> Result<Form> {
        let map = self.dimension_map.clone().unwrap_or_else(|| (0..gridded).map(Some).collect());
        let pair = |[lower, upper]: &Widths<isize>| [lower.len(), upper.len()];
        let mut lens = vec![map.len()];
        lens.extend(
            [&self.computational, &self.computational_edges].into_iter().flatten().flat_map(pair),
        );
        if let Some(Halo::Widths(widths)) = &self.halo {
            lens.extend(widths.iter().map(Dims::len));
        }
        if let Indexing::From(first) = &self.indexing {
            lens.push(first.len());
        }
        if let Some(len) = lens.into_iter().find(|&len| len != gridded) {
            bail!(Mismatch, "its DEs have {gridded} dimensions, but an option lists {len}");
        }
        let rank = map.iter().flatten().count() + self.ungridded.len();
        if !(1..=MAX_RANK).contains(&rank) {
            bail!(OutOfRange, "it has {rank} dimensions, and may have 1 to {MAX_RANK}");
        }
        let mut order = vec![None; rank];
        for (axis, dimension) in map.iter().enumerate().filter_map(|(axis, d)| Some((axis, (*d)?)))
        {
            match order.get_mut(dimension) {
                Some(slot @ None) => *slot = Some(axis),
                _ => bail!(
                    InvalidArgument,
                    "its dimension map must name different dimensions below {rank}"
                ),
            }
        }
        let mut ungridded_axes = gridded..;
        let order =
            order.into_iter().filter_map(|axis| axis.or_else(|| ungridded_axes.next())).collect();
        let zeros = || self.ungridded.iter().map(|_| 0).collect();
        let ungridded_origin = self.ungridded_origin.clone().unwrap_or_else(zeros);
        if ungridded_origin.len() != self.ungridded.len() {
            bail!(Mismatch, "it needs one origin for each ungridded dimension");
        }
        let levels = self.ungridded.iter().fold(1usize, |levels, &len| levels.saturating_mul(len));
        if !(1..ALL as usize).contains(&levels) {
            bail!(OutOfRange, "{} levels are not 1 to 2^32", shape_text(&self.ungridded));
        }
        let (ungridded, indexing) = (self.ungridded.clone(), self.indexing.clone());
        Ok(Form { kind, order, ungridded, ungridded_origin, indexing })
    }

    fn reach(&self, points: &DistGrid, block: &Block) -> Reach {
        let along = |d: usize| {
            let end = block.start()[d] + block.shape()[d];
            let at_edge = [block.start()[d] == 0, end == points.tile_shape(block.tile())[d]];
            [0, 1].map(|side| {
                let edges = self.computational_edges.as_ref().filter(|_| at_edge[side]);
                edges.or(self.computational.as_ref()).map_or(0, |widths| widths[side][d])
            })
        };
        (0..block.shape().len()).map(along).collect()
    }

    /// Returns the halo widths of one gridded axis, which the user sees as `dimension`.
    // Inlined in a loop, it looks into absent options early, which valgrind reports to C users.
    #[inline(never)]
    fn widths(
        &self,
        local_de: usize,
        axis: usize,
        dimension: Option<usize>,
        owned: usize,
    ) -> Option<[usize; 2]> {
        match &self.halo {
            Some(Halo::AllRound(width)) => Some([dimension.map_or(0, |_| *width); 2]),
            Some(Halo::Widths([lower, upper])) => Some([lower[axis], upper[axis]]),
            Some(Halo::Listed(lists)) => Some([0, lists[local_de].len()]),
            None => {
                let shaped = self.memory.get(local_de).filter(|given| given.strides.is_some())?;
                Some([shaped.shape.get(dimension?)?.saturating_sub(owned) / 2; 2])
            }
        }
    }

    fn axes(
        &self,
        form: &Form,
        local_de: usize,
        block: &Block,
        reach: &Reach,
    ) -> Result<Vec<Axis>> {
        if matches!(self.halo, Some(Halo::Listed(_))) && block.shape().len() > 1 {
            bail!(InvalidArgument, "only a 1-D DE can have a list of halo ids");
        }
        let mut axes = Vec::new();
        for (axis, &owned) in block.shape().iter().enumerate() {
            let dimension = form.order.iter().position(|&other| other == axis);
            let needed = reach[axis].map(|width| width.max(0) as usize);
            let [lower, upper] = self.widths(local_de, axis, dimension, owned).unwrap_or(needed);
            if lower < needed[0] || upper < needed[1] {
                bail!(OutOfRange, "its computational region reaches beyond its halo");
            }
            if (dimension.is_none() || block.step()[axis] > 1) && [lower, upper] != [0, 0] {
                bail!(
                    InvalidArgument,
                    "dimension {axis} is cyclic or replicated, so it has no halo"
                );
            }
            axes.push(Axis {
                len: owned.saturating_add(lower).saturating_add(upper),
                stride: 0,
                lower,
                owned,
            });
        }
        axes.extend(form.ungridded.iter().map(|&len| Axis {
            len,
            stride: 0,
            lower: 0,
            owned: len,
        }));
        let shape: Dims<usize> = form.order.iter().map(|&axis| axes[axis].len).collect();
        let bound = shape.iter().fold(8usize, |bytes, &len| bytes.saturating_mul(len.max(1)));
        if bound > isize::MAX as usize {
            bail!(OutOfRange, "there is no memory for {} values", shape_text(&shape));
        }
        let given = self.memory.get(local_de).map(|given| given.strides_for(&shape, form.kind));
        let strides = given.transpose()?.unwrap_or_else(|| dense_strides(&shape));
        form.order.iter().zip(strides).for_each(|(&axis, stride)| axes[axis].stride = stride);
        Ok(axes)
    }
}

/// Refuses some, but not one for each local DE, of what the user gives DE by DE.
fn check_one_a_de(distgrid: &DistGrid, given: usize, what: &str) -> Result<()> {
    let (pet, de_count) = (distgrid.vm().pet(), distgrid.local_blocks().len());
    if given != 0 && given != de_count {
        bail!(Mismatch, "PET {pet} has {de_count} DEs, but gave {given} {what}");
    }
    Ok(())
}

impl UserMemory {
    fn strides_for(&self, shape: &[usize], kind: TypeKind) -> Result<Dims<usize>> {
        let len: usize = shape.iter().product();
        if len > 0
            && (self.address.0.is_null() || !self.address.0.addr().is_multiple_of(kind.size()))
        {
            bail!(InvalidArgument, "its memory is null, or not aligned for {kind}");
        }
        match &self.strides {
            None if self.shape[0] == len => Ok(dense_strides(shape)),
            Some(strides) if self.shape[..] == *shape && strides.len() == shape.len() => {
                Ok(strides.clone())
            }
            _ => {
                let (needed, given) = (shape_text(shape), shape_text(&self.shape));
                bail!(Mismatch, "it needs {needed} values, halo included, but was given {given}")
            }
        }
    }
}

/// Places all pieces side by side in one allocation, so that they can often be seen as one slice.
pub(super) fn allocate(pieces: &mut [Piece], kind: TypeKind) -> Result<Vec<Owner>> {
    let bytes = |piece: &Piece| piece.len() * kind.size();
    let total = pieces.iter().try_fold(0usize, |sum, piece| sum.checked_add(bytes(piece)));
    let allocation =
        Allocation::new(total.ok_or_else(|| error!(OutOfRange, "there is no memory for it"))?)?;
    let mut next = allocation.address.0;
    for piece in pieces {
        piece.address = Address(next);
        next = next.wrapping_add(bytes(piece));
    }
    Ok(vec![Box::new(allocation)])
}
