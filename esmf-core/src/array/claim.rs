//! Who is using an array's memory. A conflict is an error, since waiting could never end it.

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::AnyArray;
use super::memory::Owner;
use super::shared::Gate;
use crate::distribution::MAX_RANK;
use crate::{Result, bail};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Access {
    Read,
    Write,
}

/// Stands for every index of a dimension, or every local DE.
pub(super) const ALL: u32 = u32::MAX;

/// The part of a storage that an array covers: an index or `ALL`, for each ungridded dimension.
pub(super) type Extent = [u32; MAX_RANK];

#[derive(Clone, Copy, PartialEq)]
struct Claim {
    local_de: u32,
    extent: Extent,
    access: Access,
}

impl Claim {
    fn conflicts_with(&self, other: &Self) -> bool {
        let meet = |a: u32, b: u32| a == b || a == ALL || b == ALL;
        (self.access == Access::Write || other.access == Access::Write)
            && meet(self.local_de, other.local_de)
            && self.extent.iter().zip(other.extent).all(|(&a, b)| meet(a, b))
    }
}

/// The memory that an array shares with its clones, slices and proxies.
#[derive(Default)]
pub(super) struct Storage {
    owners: Vec<Owner>,
    claims: Mutex<SmallVec<[Claim; 4]>>,
}

impl Storage {
    pub fn new(owners: Vec<Owner>) -> Self {
        Self { owners, claims: Mutex::default() }
    }
}

/// The right to read or to write an array's memory, until it is dropped.
pub(crate) struct Lease {
    array: AnyArray,
    claim: Claim,
}

impl AnyArray {
    /// Claims one local DE, or all.
    pub(crate) fn lease(&self, local_de: Option<usize>, access: Access) -> Result<Lease> {
        let local_de = local_de.map_or(ALL, |de| de as u32);
        let claim = Claim { local_de, extent: self.0.extent, access };
        let mut claims = self.0.storage.claims.lock();
        if let Some(held) = claims.iter().find(|held| held.conflicts_with(&claim)) {
            let wanted = if access == Access::Write { "write" } else { "read" };
            let use_now = if held.access == Access::Write { "written" } else { "read" };
            bail!(
                InvalidState,
                "cannot {wanted} `{}` while it is being {use_now}; drop the earlier guard first",
                self.name()
            );
        }
        let gates = self.gates(claim);
        if let Some(entered) = gates.clone().position(|gate| !gate.enter(access)) {
            gates.take(entered).for_each(|gate| gate.leave(access));
            bail!(
                InvalidState,
                "another guard on this node holds a DE of `{}`; put a barrier between them",
                self.name()
            );
        }
        claims.push(claim);
        Ok(Lease { array: self.clone(), claim })
    }

    fn gates(&self, claim: Claim) -> impl Iterator<Item = Gate> + Clone {
        let (first, count) =
            if claim.local_de == ALL { (0, usize::MAX) } else { (claim.local_de as usize, 1) };
        self.pieces().iter().skip(first).take(count).map_while(|piece| piece.gate)
    }

    /// Tells whether one slice may span several of its pieces.
    pub(super) fn is_one_allocation(&self) -> bool {
        self.0.storage.owners.len() == 1
    }
}

impl Lease {
    pub fn array(&self) -> &AnyArray {
        &self.array
    }

    pub fn access(&self) -> Access {
        self.claim.access
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.array.gates(self.claim).for_each(|gate| gate.leave(self.claim.access));
        let mut claims = self.array.0.storage.claims.lock();
        if let Some(own) = claims.iter().position(|held| *held == self.claim) {
            claims.swap_remove(own);
        }
    }
}
