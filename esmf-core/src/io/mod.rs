//! Field, grid and weight files.
