//! A thin layer over netCDF: headers as plain data, slabs, and files that appear whole.
//!
//! Every call is local to its PET and safe from any thread. Shapes and slabs are in netCDF's
//! order, slowest dimension first.
//!
//! ```
//! use esmf_core::io::nc::{File, Format, Schema, Type, Writer};
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("sst.nc");
//! let mut schema = Schema::new();
//! schema.add_unlimited_dimension("time").add_dimension("cell", 3);
//! schema.add_variable("sst", Type::F32, &["time", "cell"])?.set("units", "K");
//! let writer = Writer::create(&path, Format::Offset64, &schema)?;
//! writer.write("sst", &[0, 0], &[1, 3], &[271.0, 288.0, 300.0])?;
//! writer.commit()?;
//!
//! let file = File::open(&path)?;
//! let sst = file.require("sst")?;
//! assert_eq!(sst.text("units"), Some("K"));
//! assert_eq!(file.read::<f64>(sst, &[0, 1], &[1, 2])?, [288.0, 300.0]);
//! # Ok::<(), esmf_core::Error>(())
//! ```

mod classic; // the three classic containers, read with no lock so that PETs read side by side
mod direct;
mod library; // every call into libnetcdf
mod packing;
mod reader;
mod schema;
mod value;
mod writer;

pub(crate) use direct::{DirectFile, Sink};
pub use library::library_version;
pub use packing::Packing;
pub use reader::File;
pub use schema::{Attributes, Dimension, Format, Schema, Variable};
pub use value::{Number, Type, Value};
pub use writer::Writer;
