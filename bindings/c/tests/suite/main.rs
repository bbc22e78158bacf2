//! Programs in C and Fortran, built against an installed copy of the library.

mod components;
#[cfg(feature = "mpi")]
mod issm;
mod workshop;
