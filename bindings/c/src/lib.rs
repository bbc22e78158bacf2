//! `libesmf_c`: the framework for main programs in C and Fortran, and our ice sheet for CESM.
//!
//! All that a component can do is in the table of `esmf_components::plugin`. This adds what only a
//! main program does. `include/esmf.h` and `fortran/issm_api.f90` name and explain the arguments.
//!
//! Invariant: every function goes through `answer`, so that no panic crosses.

mod host; // the session, and components
mod issm; // the flat calls behind the module `issm_api`
