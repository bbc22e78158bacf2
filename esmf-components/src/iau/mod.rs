//! Incremental analysis updates (IAU) for sea ice in thickness categories.
//!
//! A first run gives the ice on day N. Its load is compared with a target, which gives increments of
//! all the categories. A second run subtracts them bit by bit over a window of time.
//!
//! ```
//! use esmf_components::iau::{Analysis, IceState, Layout, Target, Variable};
//! use esmf_core::{geometry::Grid, vm::Vm};
//!
//! let cells = Grid::lon_lat(4, 2).create(&Vm::single())?;
//! let mut ice = IceState::empty(Layout::new(1, 1, 1)?, 8);
//! ice.assign(Variable::Area, &[0.9; 8])?;
//! ice.assign(Variable::IceVolume, &[1.0; 8])?;
//! let increments = Analysis::new().increments(&cells, &ice, &Target::load(vec![458.5; 8]))?;
//! for _ in 0..4 {
//!     increments.apply(&mut ice, 0.25)?;
//! }
//! assert_eq!(ice.to_vec(Variable::IceVolume), [0.5; 8]);
//! # Ok::<(), esmf_core::Error>(())
//! ```

mod analysis; // from a state and a target to increments
mod attribution; // categories for ice of which only totals are known
mod donors; // the search for ice to copy
mod files; // netCDF in and out
mod increments; // their application, and the trap that keeps amounts physical
mod state;

pub use analysis::{Analysis, Census, Target, Treatment};
pub use attribution::{Statistics, Totals};
pub use files::{Job, Outcome, read_increments, write_state};
pub use increments::{Increments, Shortfall, weight};
pub use state::{IceState, Layout, Variable};
