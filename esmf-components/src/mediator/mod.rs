//! A mediator that couples atmosphere, land, sea ice, ocean and ice sheet as CESM's coupler does.
//!
//! It learns from the names of the fields what to map, merge and accumulate. Invariant: whatever
//! one component gives up, another gets, or the mediator holds and puts in its books.

mod bulk; // air-sea fluxes
mod content; // the heat and water that each flux carries
mod elevation;
mod glacier; // between the ice sheet, the land and the ocean
mod link; // conservative maps between two components
mod merge;
mod namelist;
mod names;
mod phases;
mod runoff;
mod sea; // all that happens on the ocean's grid
mod settings;
mod side; // one component, as the mediator sees it
mod tables; // CESM's budget tables
mod wiring; // who is who, and where each field comes from

pub(crate) use elevation::ElevationClasses;
pub(crate) use names::{FieldName, Realm};
pub(crate) use phases::{Mediator, PHASES};
pub(crate) use settings::Settings;
