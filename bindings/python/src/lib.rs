//! `esmpy._engine`: weights, areas, files and sparse products on NumPy arrays.
//!
//! Invariant: the Python classes own all coordinates and data. Each call gets a description of its
//! geometries and builds its own, so that calls from several threads share nothing. The types are
//! spelt out for Python in `esmpy/_types.py` and `esmpy/_engine.pyi`.

mod values; // lists that cross as NumPy arrays

mod worker; // long work, off the interpreter's thread

mod geometry; // grids, meshes and points as plain data

mod files; // geometries and variables read

mod matrix; // weights kept, and applied

mod weights; // weights and areas computed

mod tools; // the command-line programs

#[pyo3::pymodule]
mod _engine {
    #[pymodule_export]
    use crate::files::{read_grid, read_mesh, read_points, read_variable};
    #[pymodule_export]
    use crate::geometry::{check_mesh, cubed_sphere};
    #[pymodule_export]
    use crate::matrix::{Matrix, Route, read_matrix};
    #[pymodule_export]
    use crate::tools::run_tool;
    #[pymodule_export]
    use crate::weights::{cell_areas, compute_weights};
}
