//! Counting faults over all PETs.

use std::fmt::{self, Display};

use esmf_core::Result;
use esmf_core::sphere::Vec3;
use esmf_core::vm::Vm;

use crate::kernel::space::Space;

/// How many cells or points have some fault, and the one with the lowest id.
pub struct Census {
    pub count: u64,
    first: u64,
    place: String,
}

impl Census {
    /// Counts the `(id, position)` pairs of all PETs. Collective.
    pub fn take(
        vm: &Vm,
        space: Space,
        faulty: impl Iterator<Item = (u64, Vec3)>,
    ) -> Result<Option<Self>> {
        type Count = (u64, u64, [f64; 3]);
        let merge = |all: &mut Count, (count, id, position): Count| {
            *all = if id < all.1 {
                (all.0 + count, id, position)
            } else {
                (all.0 + count, all.1, all.2)
            };
        };
        let mut own = (0, u64::MAX, [0.0; 3]);
        faulty.for_each(|(id, position)| merge(&mut own, (1, id, position.to_array())));
        let (count, first, position) = vm.all_merge(&own, merge)?;
        Ok((count > 0).then(|| Self { count, first, place: space.describe(position.into()) }))
    }

    /// Such as "1 source cell is" or "3 source cells are".
    pub fn subject(&self, noun: &str) -> String {
        match self.count {
            1 => format!("1 {noun} is"),
            count => format!("{count} {noun}s are"),
        }
    }
}

impl Display for Census {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the first has index {} (counted from 0), at {}", self.first, self.place)
    }
}
