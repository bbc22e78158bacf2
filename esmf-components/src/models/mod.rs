//! Small physical models of the parts of the Earth, and stand-ins for large ones.
//!
//! Each is a [`Model`](crate::driver::Model). The physics of the ice sheet, the sea ice and the
//! melting of shelves can also be used without a driver.

mod atmosphere;
mod cells; // which cell touches which
mod coastline;
mod data;
mod ice_sheet;
mod land;
mod ocean;
mod ports; // the imports and exports of a model, by name
pub mod sea_ice;
mod shelf_melt;
mod stub;
mod surface; // the exchange of land and ice with the air
mod transport; // advection and diffusion

pub use atmosphere::Atmosphere;
pub(crate) use cells::areas as cell_areas;
pub use coastline::land_fraction;
pub use data::Data;
pub use ice_sheet::{IceFlow, IceSheet, triangle_mesh};
pub use land::Land;
pub use ocean::Ocean;
pub use sea_ice::SeaIce;
pub use shelf_melt::ShelfMelt;
pub use stub::Stub;
