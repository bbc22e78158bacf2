//! Both sides of the protocol by which the ice model ISSM and the ocean model MITgcm are coupled.
//!
//! An application gets them as `model: ice_ocean`. With both sides it is one program. With one, the
//! other is a second executable of the MPI job, and the application must start through [`launch`].
//!
//! Invariant: only `protocol` knows the order of the messages, and only `intercomm` knows MPI.

mod cavity; // the ocean side
mod channel; // how messages travel
#[cfg(feature = "mpi")]
mod intercomm; // to another executable
mod job; // starting and ending beside it
mod machine; // a side's way through the steps
mod model; // the driver's component
mod protocol; // names, tags and order
mod shelf; // the ice side
mod transfer; // between the ice mesh and the ocean grid

pub use job::launch;
pub(crate) use model::{IceOcean, NAME};
