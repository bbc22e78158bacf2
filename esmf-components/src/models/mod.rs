//! Small physical models of the parts of the Earth, and data in place of one.
//!
//! Each is a [`Model`](crate::driver::Model). An application names them in its YAML; the types are
//! here so that a model of your own can wrap one.

mod atmosphere;
mod cells; // which cell touches which
mod coastline;
mod data;
mod ice_sheet;
mod land;
mod ocean;
mod ports; // the imports and exports of a model, by name
pub(crate) mod sea_ice;
mod shelf_melt;
mod stub;
mod surface; // the exchange of land and ice with the air
mod transport; // advection and diffusion

pub use atmosphere::Atmosphere;
pub(crate) use cells::areas as cell_areas;
pub use coastline::land_fraction;
pub use data::Data;
pub(crate) use ice_sheet::IceFlow;
pub use ice_sheet::IceSheet;
#[doc(hidden)]
pub use ice_sheet::triangle_mesh;
pub use land::Land;
pub use ocean::Ocean;
pub use sea_ice::SeaIce;
pub(crate) use shelf_melt::ShelfMelt;
pub(crate) use stub::Stub;
