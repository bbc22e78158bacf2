//! Grids, meshes and point sets, as plain data.
