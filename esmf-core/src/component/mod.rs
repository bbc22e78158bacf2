//! Components: a model's code, the PETs that it runs on, and the calls that drive it.

mod builder; // a component's name, PETs and settings
mod call; // entering a phase
mod context; // what a phase sees
mod handle; // the handle that a parent holds
mod kinds; // GridComp, CplComp and SciComp
mod resources; // cores and output
mod services; // what a model registers
mod transfer; // a geometry moved to a component's PETs

pub use builder::CompBuilder;
pub use context::Context;
pub use handle::{Comp, Status};
pub use kinds::{CplComp, GridComp, SciComp};
pub use resources::Resources;
pub use services::{Component, Phase, PhaseKey, Services, Stage};
