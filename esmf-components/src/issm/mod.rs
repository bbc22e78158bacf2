//! The three routines by which CESM drives an ice sheet: `issm_init`, `issm_run` and `issm_final`.
//!
//! [`Sheet`] answers them with our ice sheet, for the Fortran module `issm_api`. `model: issm`
//! calls them in someone else's library.

mod bridge; // the routines of a library
mod file; // initial and restart files
mod guest; // such a library as a component
mod sheet;

pub(crate) use file::StateFile;
pub(crate) use guest::Guest;
pub use sheet::{Cells, Date, Sheet, Surface};
