//! Which PET holds which index.
//!
//! A [`DistGrid`] cuts an index space into blocks, the decomposition elements (DEs), and a
//! [`DELayout`] places those on PETs. Indices count from 0, and the first varies fastest.
//!
//! A *sequence index* names a point in the same way on any layout: tile by tile in index order,
//! or as the user listed it. *Owned order* runs over one PET's points: its DEs in ascending
//! order, and each of them with the first index fastest.

mod block;
mod builder;
mod connection;
mod cuts;
mod derive;
mod directory;
mod distgrid;
mod layout;
mod listed;
mod locate;
mod partition;
mod queue;
mod region;
mod space;

pub use block::Block;
pub use builder::{DistGridBuilder, Tile};
pub use connection::{Connection, End};
pub use cuts::{Decomposition, balanced_parts};
pub use derive::{DistGridDescription, DistGridMatch};
pub use distgrid::DistGrid;
pub use layout::{DELayout, DELayoutBuilder, Pinning};
pub use locate::Place;
pub use queue::WorkQueue;

pub(crate) use locate::by_pet;
pub(crate) use region::{Dims, Region, ravel, unravel};
pub(crate) use space::Chart;

/// The most dimensions that an index space or an array may have.
pub const MAX_RANK: usize = 7;

/// Returns a shape as people write it: `360 x 180`.
pub(crate) fn shape_text(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ")
}

/// Scrambles a word, by SplitMix64's finaliser. Saved routes depend on it, so it must not change.
pub(crate) fn scramble(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// Returns a hash of `value` that is the same on every machine.
pub(crate) fn fingerprint(value: &impl serde::Serialize) -> u64 {
    let bytes = postcard::to_stdvec(value).expect("plain data always serializes");
    bytes.iter().fold(1, |hash, &byte| scramble(hash) ^ u64::from(byte))
}

/// Fails on all PETs unless all give the same `fingerprint` of their arguments.
pub(crate) fn check_unanimous(vm: &crate::vm::Vm, fingerprint: u64) -> crate::Result<()> {
    let mut extremes = [fingerprint as i64, !fingerprint as i64];
    vm.all_reduce(&mut extremes, crate::vm::Reduce::Max)?;
    if extremes[0] != !extremes[1] {
        crate::bail!(Mismatch, "the PETs gave different arguments; all must give the same");
    }
    Ok(())
}
