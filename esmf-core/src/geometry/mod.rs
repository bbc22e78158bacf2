//! Grids, meshes and point sets.
//!
//! Invariant: a geometry is immutable plain data, and a PET holds only its own part of it, but
//! for the 1-D axes of a rectilinear grid.

mod coordinates; // coordinate systems, and which coordinates are usable
mod geom; // a geometry and where data sit on it
mod grid; // logically rectangular tiles
mod key; // a named value at each point of a set
mod locstream; // unconnected points
mod mesh; // nodes and elements
mod named; // `1x1`, `C96` and their like
mod points; // what is known about each owned point

pub use coordinates::CoordinateSystem;
pub use geom::{Geom, GeomDescription};
pub use grid::{Contact, CornerLattice, Grid, GridBuilder, PoleKind, Side, Stagger};
pub use key::Key;
pub use locstream::{LocStream, LocStreamBuilder};
pub use mesh::{Mesh, MeshBuilder, MeshLocation};
pub use named::GridName;
