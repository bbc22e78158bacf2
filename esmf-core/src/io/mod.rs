//! Field, grid and weight files.

mod field; // arrays, fields and bundles
mod grid_file; // grids, meshes and points from files of any convention
mod mesh_writer;
mod shared_file; // one file that all PETs fill side by side
mod weights;

#[doc(hidden)]
pub mod nc;

pub use field::{FieldFile, FileStatus, Storable};
pub use grid_file::{Corners, FileGeom, GridFile, GridFormat, Wrapping};
pub use mesh_writer::write_mesh;
pub use weights::{StoredWeights, read_weights, write_weights};
#[doc(hidden)]
pub use weights::{WeightFile, WeightGrid};
