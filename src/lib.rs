//! The Earth System Modeling Framework in Rust.

#[cfg(doctest)]
mod manual;

pub use esmf_components::driver::{self, Driver, Model, Setup};
pub use esmf_components::plugin;
#[cfg(feature = "remote")]
pub use esmf_components::remote;
pub use esmf_components::{constants, iau, issm, mediator, mitgcm, models};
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
