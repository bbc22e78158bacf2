//! Regridding: [`Regrid`] turns two geometries into sparse [`Weights`], and stores them as routes
//! between fields. [`XGrid`] is the exchange grid, and [`files`] regrids whole netCDF files.

// Invariant: a module uses only those listed before it, and the options.

mod options; // the choices

mod interrupt; // long work, ended from outside

mod kernel; // pure geometry

mod local; // one PET's points, cells and rows

mod rounds; // messages between the kernels

mod side; // geometries read into points, cells and elements

mod method; // one module a method

mod cell_measures; // areas and faults of cells

mod regrid; // from options to weights

mod weights; // the result

mod weight_file; // from grid files to a weight file

mod weight_check; // a weight file tried on a smooth field

mod background; // points moved to the PETs of their cells

mod remap; // ways to apply weights that are not linear

mod store; // from weights to routes

mod xgrid; // the exchange grid

pub mod files; // whole files

pub use background::place_on_background;
pub use cell_measures::{CellCheck, cell_areas, check_cells};
#[doc(hidden)]
pub use interrupt::Interrupt;
pub use options::{
    Degenerate, Extrapolation, LineType, Method, Normalization, Pole, RegridStatus, Unmapped,
};
pub use regrid::Regrid;
pub use remap::Remap;
pub use weight_check::{WeightCheck, check_field};
pub use weight_file::WeightOutput;
pub use weights::Weights;
pub use xgrid::{XGrid, XGridBuilder, XGridMatrices, XGridSide};
