//! Runs a coupled application that one YAML file describes, as NUOPC and ESMX do.
//!
//! Invariant: everything that can be checked is checked before the first step, and before
//! anything is written.

mod apart; // components without their connectors
mod application; // the YAML file
mod assembly; // from the file to components, connectors and a schedule
mod budget;
mod checkpoint; // the file
mod connector;
mod coupling; // a connector's options
mod dictionary;
mod folder; // where the output goes
mod graph; // which field goes where
mod history;
mod member; // one component
mod model; // what a model implements, and what it is given
mod options;
mod order; // the sequence when none is given
mod outcome;
mod output; // fields in netCDF
mod registry;
mod report;
mod run;
mod schedule;
mod sequence;
#[doc(hidden)]
pub mod signals;
mod slabs; // distributed values through one PET
mod snapshot; // the state that a checkpoint holds
mod span;
mod units;

pub use budget::{Books, Budget, Quantity};
pub(crate) use member::{Peer, Port};
pub use model::{Model, Setup};
pub(crate) use options::Options;
pub use outcome::{Outcome, Progress};
pub use registry::Driver;
pub(crate) use registry::Turn;
pub use snapshot::Snapshot;
pub(crate) use units::agree as units_agree;
