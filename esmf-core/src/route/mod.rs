//! Halo, redistribution and sparse multiply, all compiled to one kind of route.

mod matrix;

pub use matrix::SparseMatrix;
