//! Arrays whose DEs all PETs of a node can reach.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use super::any::{Parts, Reach};
use super::claim::Storage;
use super::memory::Address;
use super::replicas::Replicas;
use super::{Access, AnyArray, Array, Axis, Element, Piece, Stencil, StencilMut};
use crate::distribution::{DELayout, DistGrid};
use crate::{Result, ResultExt, bail, error};

/// A DE of this node.
#[derive(Clone)]
pub(super) struct NodeBlock {
    de: usize,
    piece: Piece,
    reach: Reach,
    halo_ids: Option<Vec<u64>>,
}

/// Counts a shared DE's readers on all PETs, or is -1 while one writes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gate(Address);

impl Gate {
    fn count(&self) -> &AtomicI64 {
        // SAFETY: the word lies in the storage that the piece's array keeps, and is only used so.
        unsafe { AtomicI64::from_ptr(self.0.0.cast()) }
    }

    pub fn enter(&self, access: Access) -> bool {
        let next = |count: i64| match access {
            Access::Read => (count >= 0).then_some(count + 1),
            Access::Write => (count == 0).then_some(-1),
        };
        self.count().fetch_update(Ordering::Acquire, Ordering::Relaxed, next).is_ok()
    }

    pub fn leave(&self, access: Access) {
        self.count().fetch_add(if access == Access::Read { -1 } else { 1 }, Ordering::Release);
    }
}

impl Parts {
    /// Gives the pieces memory that the node shares, each behind its gate. Collective.
    pub(super) fn share(mut self) -> Result<Self> {
        /// Words before each piece: its gate has a cache line of its own.
        const HEADER: usize = 8;
        let (vm, size) = (self.distgrid.vm(), self.form.kind.size());
        let mut own: Vec<(usize, usize, Vec<Axis>, Reach)> = Vec::new();
        let mut words = 0usize;
        let details = self.pieces.iter().zip(self.computational.read().clone());
        for (&de, (piece, reach)) in self.distgrid.layout().local_des().iter().zip(details) {
            own.push((de, words, piece.axes.clone(), reach));
            words = words
                .saturating_add(HEADER + (piece.len() * size).div_ceil(8).next_multiple_of(HEADER));
        }
        let memory = vm.shared_memory::<u64>(words)?;
        // Only the PETs of this node need to know, so nothing here grows with the whole Vm.
        let record =
            postcard::to_stdvec(&(own, self.halo_ids.as_deref())).expect("plain data serializes");
        let mut blocks = Vec::new();
        for (pet, record) in
            vm.exchange(vm.pets_on_node()?.into_iter().map(|pet| (pet, record.clone())).collect())?
        {
            let (des, lists): (Vec<(_, usize, _, _)>, Option<Vec<Vec<u64>>>) =
                postcard::from_bytes(&record).map_err(|cause| error!(Communication, "{cause}"))?;
            let start = memory.of(pet).expect("the PET is on this node").cast::<u64>();
            for (local_de, (de, offset, axes, reach)) in des.into_iter().enumerate() {
                let [gate, address] =
                    [0, HEADER].map(|k| Address(start.wrapping_add(offset + k).cast()));
                let piece = Piece { address, axes, gate: Some(Gate(gate)) };
                blocks.push(NodeBlock {
                    de,
                    piece,
                    reach,
                    halo_ids: lists.as_ref().map(|all| all[local_de].clone()),
                });
            }
        }
        blocks.sort_by_key(|block| block.de);
        let is_own = |block: &&NodeBlock| self.distgrid.layout().pet_map()[block.de] == vm.pet();
        self.pieces = blocks.iter().filter(is_own).map(|block| block.piece.clone()).collect();
        self.storage = Storage::new(vec![Box::new(memory)]).into();
        self.node_blocks = Some(blocks.into());
        Ok(self)
    }
}

impl AnyArray {
    fn node_blocks(&self) -> Result<&[NodeBlock]> {
        let name = self.name();
        self.0
            .node_blocks
            .as_deref()
            .ok_or_else(|| error!(InvalidState, "`{name}` is not pinned to nodes, or is a slice"))
    }

    /// Returns the same memory on a DistGrid that gives this PET other DEs of its node.
    fn with_des_of(&self, distgrid: DistGrid) -> Result<Self> {
        let (all, mut blocks) = (self.node_blocks()?, Vec::new());
        for de in distgrid.layout().local_des() {
            match all.binary_search_by_key(de, |block| block.de) {
                Ok(position) => blocks.push(&all[position]),
                Err(_) => {
                    bail!(Mismatch, "DE {de} is on another node than PET {}", distgrid.vm().pet())
                }
            }
        }
        let replicas = Replicas::new(&distgrid, self.axis_order())?;
        let halo_ids: Option<Vec<_>> = blocks.iter().map(|block| block.halo_ids.clone()).collect();
        Ok(self.changed(|parts| {
            parts.pieces = blocks.iter().map(|block| block.piece.clone()).collect();
            parts.computational =
                Arc::new(blocks.iter().map(|b| b.reach.clone()).collect::<Vec<_>>().into());
            // Local DEs are numbered anew, so only the gates can tell its claims from the original's.
            parts.storage = Storage::new(vec![Box::new(parts.storage.clone())]).into();
            (parts.distgrid, parts.replicas, parts.halo_ids) =
                (distgrid, replicas, halo_ids.map(Arc::new));
        }))
    }
}

/// All DEs of an array that lie on this PET's node.
///
/// Guards on any PET conflict as those of one PET do, so put a barrier between one PET's writing
/// and another's use of a DE.
#[doc(alias("ESMF_ArraySync", "ESMF_FieldSync", "ssiLocalDeCount"))]
pub struct NodeView<T>(Array<T>);

impl<T: Element> NodeView<T> {
    /// Returns those DEs, ascending.
    pub fn des(&self) -> &[usize] {
        self.0.distgrid().layout().local_des()
    }

    /// Lends one of them for reading.
    pub fn stencil<const N: usize>(&self, de: usize) -> Result<Stencil<T, N>> {
        Stencil::open(&self.0, self.position(de)?, Access::Read)
    }

    /// Lends one of them for writing.
    pub fn stencil_mut<const N: usize>(&self, de: usize) -> Result<StencilMut<T, N>> {
        Stencil::open(&self.0, self.position(de)?, Access::Write).map(StencilMut)
    }

    fn position(&self, de: usize) -> Result<usize> {
        let name = self.0.name();
        self.des()
            .binary_search(&de)
            .map_err(|_| error!(NotFound, "`{name}` has no DE {de} on this node"))
    }
}

impl<T: Element> Array<T> {
    /// Gives access to every DE on this PET's node, if the array is pinned to nodes.
    pub fn node_view(&self) -> Result<NodeView<T>> {
        let des = self.node_blocks()?.iter().map(|block| block.de);
        Ok(NodeView(Self::wrap(self.with_des_of(self.distgrid().claiming(des))?)))
    }

    /// Returns the same memory with its DEs owned as `layout` says, each within its node. The array
    /// must be pinned to nodes. Collective over the layout's Vm.
    pub fn migrated(&self, layout: &DELayout) -> Result<Self> {
        let moved =
            self.distgrid().with_layout(layout).and_then(|distgrid| self.with_des_of(distgrid));
        layout
            .vm()
            .agree(moved)
            .map(Self::wrap)
            .with_context(|| format!("cannot migrate `{}`", self.name()))
    }
}
