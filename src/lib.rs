//! The Earth System Modeling Framework in Rust: wrap models as components, run them in parallel on
//! one clock, and regrid fields between them.
//!
//! A component is a struct and the entry points that it registers. This one warms an ocean:
//!
//! ```
//! use esmf::prelude::*;
//!
//! const HEAT_CAPACITY: f64 = 4e7; // of 10 m of water [J m-2 K-1]
//!
//! struct Ocean;
//!
//! impl Component for Ocean {
//!     fn set_services(&self, services: &mut Services<Self>) {
//!         services.initialize(Self::init).run(Self::step);
//!     }
//! }
//!
//! impl Ocean {
//!     fn init(&mut self, cx: &Context) -> Result<()> {
//!         let grid = Grid::lon_lat(72, 36).create(cx.vm())?; // or `Grid::from_file`
//!         cx.import().add(Field::filled("heat_flux", &grid, 100.0)?)?;
//!         cx.export().add(Field::filled("sst", &grid, 288.0)?)
//!     }
//!
//!     fn step(&mut self, cx: &Context) -> Result<()> {
//!         let dt = cx.clock().time_step().as_seconds()?;
//!         let flux = cx.import().field::<f64>("heat_flux")?;
//!         let sst = cx.export().field::<f64>("sst")?;
//!         sst.write()?.scaled_add(dt / HEAT_CAPACITY, &flux.read()?);
//!         Ok(())
//!     }
//! }
//!
//! fn main() -> ExitCode {
//!     esmf::run(|vm| {
//!         let mut ocean = GridComp::builder("ocean").create(vm)?; // or on `.pets(0..2)`
//!         ocean.set_services(Ocean)?;
//!         let clock = Clock::new("2000-01-01".parse()?, TimeInterval::hours(6))
//!             .run_for(TimeInterval::days(30));
//!         let (import, export) = (State::new("in"), State::new("out"));
//!         ocean.initialize(&import, &export, &clock)?;
//!         while !clock.is_done() {
//!             ocean.run(&import, &export, &clock)?;
//!             clock.advance()?;
//!         }
//! #       let sst = export.field::<f64>("sst")?.to_vec()?;
//! #       assert!(sst.iter().all(|sst| (sst - 294.48).abs() < 1e-9));
//!         ocean.finalize(&import, &export, &clock)
//!     })
//! }
//! ```
//!
//! The program runs on one *PET* (persistent execution thread). `ESMF_PETS=4` runs it on four
//! threads, and `mpirun -n 4` on four processes. The results have the same bits on any number.
//!
//! # Where things are
//!
//! | To | Start at | More in |
//! |---|---|---|
//! | start a program, and pass messages | [`run`], [`Vm`] | [`vm`] |
//! | write and call components | [`Component`], [`GridComp`], [`State`] | [`component`], [`state`] |
//! | run a coupled model from YAML | [`Driver`], [`Model`] | [`driver`], [`models`], [`plugin`] |
//! | keep time | [`Clock`], [`Calendar`], [`Alarm`] | [`time`] |
//! | say where values lie | [`Grid`], [`Mesh`], [`LocStream`] | [`geometry`], [`distribution`] |
//! | hold values | [`Field`], [`FieldBundle`], [`Array`] | [`field`], [`mod@array`] |
//! | move values | [`Regrid`], [`RouteHandle`], [`XGrid`] | [`regrid`], [`route`] |
//! | read and write files | [`io::FieldFile`], [`io::GridFile`] | [`io`] |
//! | read settings, and keep metadata | [`HConfig`], [`Config`], [`Info`] | [`config`], [`info`] |
//! | log and time a run | [`Vm::log`], [`Vm::profiler`] | [`log`] |
//!
//! If you know ESMF, search this site for a Fortran name such as `ESMF_FieldRegridStore`. The
//! package's `docs/` folder holds the manual, with a tutorial and a porting guide, and `examples/`
//! has a program for each class.
//!
//! # Conventions
//!
//! - **Handles.** A clone of a field, State, clock or geometry shares the object, which goes with
//!   its last handle.
//! - **Collective** calls must be made by every PET of the object's [`Vm`], in the same order.
//! - **Errors.** An [`Error`] says what failed and what to try, and has an [`ErrorKind`] to match
//!   on. One that leaves a phase or the program stops the other PETs too.
//! - **Indices** count from 0, and the first varies fastest. Local values are [`ndarray`] views.
//!
//! # Cargo features
//!
//! | Feature | Adds |
//! |---|---|
//! | `mpi` | PETs that are MPI ranks; needs an MPI library and libclang to build |
//! | `remote` | the module `remote`: components in other processes, and over HTTP |

#[cfg(doctest)]
mod manual;

pub use esmf_components::driver::{self, Driver, Model, Setup};
pub use esmf_components::plugin;
#[cfg(feature = "remote")]
pub use esmf_components::remote;
pub use esmf_components::{constants, iau, mitgcm, models};
pub use esmf_core::SyncInfo;
pub use esmf_core::array::{self, AnyArray, Array, ArrayBundle};
pub use esmf_core::component::{
    self, Component, Context, CplComp, GridComp, SciComp, Services, Stage,
};
pub use esmf_core::config::{self, Config, HConfig};
pub use esmf_core::distribution::{self, DELayout, DistGrid};
pub use esmf_core::field::{self, AnyField, Field, FieldBundle};
pub use esmf_core::geometry::{
    self, CoordinateSystem, Geom, Grid, LocStream, Mesh, MeshLocation, PoleKind, Stagger,
};
pub use esmf_core::info::{self, Info};
pub use esmf_core::log::{self, Log};
pub use esmf_core::route::{self, RouteHandle, SparseMatrix, ZeroRegion};
pub use esmf_core::state::{self, State};
pub use esmf_core::vm::{self, ExactSum, Reduce, Vm, run};
pub use esmf_core::{Error, ErrorKind, Result, ResultExt, bail, error};
pub use esmf_regrid::{self as regrid, Extrapolation, Method, Regrid, Unmapped, Weights, XGrid};
pub use esmf_time::{self as time, Alarm, Calendar, Clock, Time, TimeInterval};
pub use ndarray;

/// The version of this crate, as `major.minor.patch`.
#[doc(alias("ESMF_VERSION_STRING", "ESMF_VERSION_MAJOR", "ESMF_VERSION_MINOR"))]
#[doc(alias("ESMF_VERSION_REVISION", "ESMF_VERSION_PATCHLEVEL", "ESMF_VERSION_PUBLIC"))]
#[doc(alias = "ESMF_VERSION_BETASNAPSHOT")]
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Field files, grid files and weight files.
pub mod io {
    pub use esmf_core::io::{
        Corners, FieldFile, FileGeom, FileStatus, GridFile, GridFormat, Storable, StoredWeights,
        Wrapping, nc::Format, read_weights, write_mesh, write_weights,
    };
}

/// The names that nearly every program needs.
pub mod prelude {
    pub use std::process::ExitCode;

    pub use crate::{Alarm, Calendar, Clock, Config, HConfig, Info, SyncInfo, Time, TimeInterval};
    pub use crate::{
        Array, ArrayBundle, DistGrid, Field, FieldBundle, RouteHandle, SparseMatrix, ZeroRegion,
    };
    pub use crate::{Component, Context, CplComp, GridComp, Services, Stage, State};
    pub use crate::{CoordinateSystem, Geom, Grid, LocStream, Mesh, MeshLocation, Stagger};
    pub use crate::{Driver, Model, Setup};
    pub use crate::{Error, ErrorKind, Reduce, Result, ResultExt, Vm};
    pub use crate::{Extrapolation, Method, Regrid, Unmapped};
}
