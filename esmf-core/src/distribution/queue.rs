//! Load balancing among the PETs of a node.

use std::sync::atomic::{AtomicU64, Ordering};

use super::{DELayout, Pinning};
use crate::Result;
use crate::vm::SharedMemory;

/// Hands each DE to one PET a round, whichever asks first, so that quick PETs do more.
///
/// A PET is offered its own DEs first. It is offered those of its node too if the layout is pinned
/// to nodes, and reaches their values through [`Array::node_view`](crate::array::Array::node_view).
pub struct WorkQueue {
    layout: DELayout,
    /// For each DE, kept by its owner, the last round in which it was taken.
    marks: SharedMemory<u64>,
    /// The DEs on offer, each with its position among its owner's.
    des: Vec<(usize, usize)>,
    next: usize,
    round: u64,
}

impl WorkQueue {
    /// Starts the first round. Collective.
    pub fn new(layout: &DELayout) -> Result<Self> {
        let vm = layout.vm();
        let marks = vm.shared_memory(layout.local_des().len())?;
        let mut pets =
            if layout.pinning() == Pinning::Node { vm.pets_on_node()? } else { vec![vm.pet()] };
        // Each PET starts with its own, and so goes on to another victim than the others do.
        let own = pets.partition_point(|&pet| pet < vm.pet());
        pets.rotate_left(own);
        let des_of =
            |pet| (0..layout.de_count()).filter(move |&de| layout.pet_map()[de] == pet).zip(0..);
        let des = pets.into_iter().flat_map(des_of).collect();
        Ok(Self { layout: layout.clone(), marks, des, next: 0, round: 1 })
    }

    /// Returns a DE that no PET has taken in this round, if one is left.
    pub fn take(&mut self) -> Option<usize> {
        let position = (self.next..self.des.len()).find(|&position| self.claim(self.des[position]));
        self.next = position.map_or(self.des.len(), |position| position + 1);
        position.map(|position| self.des[position].0)
    }

    /// Takes this DE, and tells whether it was still to be had by this PET.
    #[doc(alias("ESMF_DELayoutServiceOffer", "ESMF_ServiceReply_Flag"))]
    #[doc(alias("ESMF_SERVICEREPLY_ACCEPT", "ESMF_SERVICEREPLY_DENY"))]
    pub fn offer(&mut self, de: usize) -> bool {
        self.des.iter().any(|&entry| entry.0 == de && self.claim(entry))
    }

    /// Waits until all PETs have done their work, and starts the next round. Collective.
    #[doc(alias = "ESMF_DELayoutServiceComplete")]
    pub fn restart(&mut self) -> Result<()> {
        (self.next, self.round) = (0, self.round + 1);
        self.layout.vm().barrier()
    }

    fn claim(&self, (de, position): (usize, usize)) -> bool {
        self.marks.of(self.layout.pet_map()[de]).is_some_and(|marks| {
            // SAFETY: the owner has a mark for each of its DEs, and all PETs use them atomically.
            let mark = unsafe { AtomicU64::from_ptr(marks.cast::<u64>().add(position)) };
            mark.fetch_max(self.round, Ordering::AcqRel) < self.round
        })
    }
}
