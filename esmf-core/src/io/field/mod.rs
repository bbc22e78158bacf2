//! Arrays, fields and bundles in CF netCDF files.
//!
//! Invariant: values pass through *slabs*, equal shares of the points in file order, so no PET
//! holds more than its share and the file does not depend on the layout.

mod coordinates;
mod header;
mod read;
mod slabs;
mod write;

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use esmf_time::Time;

use super::nc::Format;
use crate::array::{AnyArray, Array, Bundle, Distributed, Element, Member};
use crate::field::{AnyField, Field};
use crate::geometry::Geom;
use crate::info::Info;
use crate::route::{RouteHandle, SparseMultiply};
use crate::{Result, ResultExt, bail};

/// Whether a file to be written may, or must, exist already.
#[doc(alias = "ESMF_FileStatus_Flag")]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileStatus {
    /// It is added to if it exists, and created if not.
    #[doc(alias = "ESMF_FILESTATUS_UNKNOWN")]
    #[default]
    Any,
    /// It must not exist.
    #[doc(alias = "ESMF_FILESTATUS_NEW")]
    New,
    /// It must exist, and is added to.
    #[doc(alias = "ESMF_FILESTATUS_OLD")]
    Old,
    /// All its content is replaced.
    #[doc(alias = "ESMF_FILESTATUS_REPLACE")]
    Replace,
}

/// What a [`FieldFile`] can hold: an array, a field, a bundle, or a list of those.
pub trait Storable: Distributed {
    /// Returns each array, with its geometry if it has one.
    #[doc(hidden)]
    fn items(&self) -> Result<Vec<(AnyArray, Option<Geom>)>>;
}

type Items = Vec<(AnyArray, Option<Geom>)>;

impl Storable for AnyArray {
    fn items(&self) -> Result<Items> {
        Ok(vec![(self.clone(), None)])
    }
}

impl<T> Storable for Array<T> {
    fn items(&self) -> Result<Items> {
        AnyArray::items(self)
    }
}

impl Storable for AnyField {
    fn items(&self) -> Result<Items> {
        Ok(vec![(self.array()?, Some(self.geom()?))])
    }
}

impl<T: Element> Storable for Field<T> {
    fn items(&self) -> Result<Items> {
        Ok(vec![(self.array().into(), Some(self.geom().clone()))])
    }
}

impl<M: Member + Storable> Storable for Bundle<M> {
    fn items(&self) -> Result<Items> {
        self.members().items()
    }
}

impl<S: Storable + ?Sized> Storable for &S {
    fn items(&self) -> Result<Items> {
        (**self).items()
    }
}

impl<S: Storable> Storable for Vec<S> {
    fn items(&self) -> Result<Items> {
        Ok(self.iter().map(S::items).collect::<Result<Vec<_>>>()?.concat())
    }
}

impl<S: Storable, const N: usize> Storable for [S; N] {
    fn items(&self) -> Result<Items> {
        self.iter().collect::<Vec<_>>().items()
    }
}

/// A netCDF file of fields or arrays, and options for writing or reading it.
///
/// A variable's dimensions are time, the ungridded ones, the tile and the gridded ones, whatever
/// the order in memory. A field brings its coordinates, and the plain entries of its `Info` become
/// attributes. A `*` in the file's name stands for the tile, from 1, and gives one file a tile.
/// ```
/// # use esmf_core::{field::Field, geometry::Grid, io::FieldFile, vm::Vm};
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("sst.nc");
/// let sst = Field::filled("sst", &Grid::lon_lat(36, 18).create(&Vm::single())?, 288.0)?;
/// sst.info().set("units", "K")?;
/// FieldFile::new(&path).time("2000-01-01".parse()?).write(&sst)?;
/// sst.fill(0.0)?;
/// FieldFile::new(&path).time_slice(0).read(&sst)?;
/// assert_eq!(sst.read()?[[0, 0]], 288.0);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct FieldFile {
    path: PathBuf,
    variable: Option<String>,
    time_slice: Option<usize>,
    time: Option<Time>,
    overwrite: bool,
    status: FileStatus,
    format: Option<Format>,
    deflate: u8,
    attributes_key: String,
    global_attributes: Option<Info>,
}

impl FieldFile {
    /// Names the file. All PETs must be able to reach it.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            path: path.as_ref().to_owned(),
            variable: None,
            time_slice: None,
            time: None,
            overwrite: false,
            status: FileStatus::Any,
            format: None,
            deflate: 0,
            attributes_key: String::new(),
            global_attributes: None,
        }
    }

    /// Uses this variable for the one field or array, instead of its name.
    pub fn variable(self, name: &str) -> Self {
        Self { variable: Some(name.into()), ..self }
    }

    /// Uses this record of the time dimension, from 0. Without it, writing a variable that has that
    /// dimension appends a record.
    #[doc(alias = "timeslice")]
    pub fn time_slice(self, record: usize) -> Self {
        Self { time_slice: Some(record), ..self }
    }

    /// Uses the record with this time. Writing appends one if there is none, and labels it.
    pub fn time(self, time: Time) -> Self {
        Self { time: Some(time), ..self }
    }

    /// Lets writing replace a variable, or a record before the last.
    pub fn overwrite(self) -> Self {
        Self { overwrite: true, ..self }
    }

    /// Says whether the file to be written may exist.
    pub fn status(self, status: FileStatus) -> Self {
        Self { status, ..self }
    }

    /// Sets the container of a new file. The default is the oldest that is large enough.
    #[doc(alias("iofmt", "ESMF_IOFmt_Flag"))]
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Compresses the variables that writing creates, at this level from 1 to 9. A new file is then
    /// netCDF-4, and an old one must be.
    #[doc(alias = "ESMF_IOFMT_NETCDF4C")]
    pub fn deflate(self, level: u8) -> Self {
        Self { deflate: level, ..self }
    }

    /// Keeps attributes under this key of each `Info`, such as `ESMF/General`, instead of at its top.
    #[doc(alias("convention", "purpose"))]
    pub fn attributes_under(self, key: &str) -> Self {
        Self { attributes_key: key.trim_end_matches('/').into(), ..self }
    }

    /// Writes the plain entries of `info` as attributes of the file.
    pub fn global_attributes(self, info: &Info) -> Self {
        Self { global_attributes: Some(info.clone()), ..self }
    }

    /// Writes the owned values. A failure leaves the file as it was, but for a record that was
    /// being appended. Collective.
    #[doc(alias(
        "ESMF_FieldWrite",
        "ESMF_ArrayWrite",
        "ESMF_FieldBundleWrite",
        "ESMF_ArrayBundleWrite"
    ))]
    pub fn write(&self, data: &impl Storable) -> Result<()> {
        write::write(self, &self.checked(data.items()).context(self.cannot("write"))?)
    }

    /// Reads the owned values, of all items or of none, and adds the attributes that their `Info`
    /// lacks. Collective.
    ///
    /// Packed values are unpacked. A missing one becomes the `_FillValue` of the `Info`, or NaN.
    /// A field refuses a file whose longitudes or latitudes are not its own; its array does not.
    #[doc(alias(
        "ESMF_FieldRead",
        "ESMF_ArrayRead",
        "ESMF_FieldBundleRead",
        "ESMF_ArrayBundleRead"
    ))]
    pub fn read(&self, data: &impl Storable) -> Result<()> {
        read::read(self, &self.checked(data.items()).context(self.cannot("read"))?)
    }

    fn cannot(&self, verb: &str) -> String {
        format!("cannot {verb} {}", self.path.display())
    }

    fn checked(&self, items: Result<Items>) -> Result<Items> {
        let items = items?;
        let Some((first, _)) = items.first() else {
            bail!(InvalidArgument, "there is no field or array")
        };
        if items.len() > 1 && self.variable.is_some() {
            bail!(
                InvalidArgument,
                "one variable cannot stand for {} fields or arrays",
                items.len()
            );
        }
        for (array, _) in &items {
            let tiles_differ = array.points().tile_count() != first.points().tile_count();
            if !array.vm().has_same_pets(first.vm()) || (tiles_differ && self.has_file_a_tile()) {
                bail!(
                    Mismatch,
                    "`{}` and `{}` differ in their Vm or their tiles",
                    first.name(),
                    array.name()
                );
            }
        }
        Ok(items)
    }

    fn variable_of<'a>(&'a self, array: &'a AnyArray) -> &'a str {
        self.variable.as_deref().unwrap_or(array.name())
    }

    fn attribute_key(&self, name: &str) -> String {
        format!("{}/{}", self.attributes_key, Info::escape(name))
    }

    fn has_file_a_tile(&self) -> bool {
        self.path.file_name().is_some_and(|name| name.as_bytes().contains(&b'*'))
    }

    /// Returns the path of each file that holds a part of `array`.
    fn paths(&self, array: &AnyArray) -> Vec<PathBuf> {
        let Some(name) = self.path.file_name().filter(|_| self.has_file_a_tile()) else {
            return vec![self.path.clone()];
        };
        let around: Vec<&[u8]> = name.as_bytes().split(|&byte| byte == b'*').collect();
        let name = |tile: usize| OsString::from_vec(around.join(tile.to_string().as_bytes()));
        (1..=array.points().tile_count()).map(|tile| self.path.with_file_name(name(tile))).collect()
    }
}

impl RouteHandle {
    /// Stores the sparse product with the weights in a file. Collective.
    #[doc(alias("ESMF_ArraySMMStoreFromFile", "ESMF_FieldSMMStoreFromFile"))]
    pub fn from_weight_file(
        path: impl AsRef<Path>,
        source: &impl Distributed,
        destination: &impl Distributed,
    ) -> Result<Self> {
        let (path, arrays) = (path.as_ref(), [source.arrays()?, destination.arrays()?]);
        let Some(first) = arrays[0].first() else {
            bail!(InvalidArgument, "there is no source to store a route for")
        };
        let weights = super::read_weights(first.vm(), path)?;
        for (shape, arrays) in
            [weights.source_shape(), weights.destination_shape()].into_iter().zip(&arrays)
        {
            let Some(len) =
                shape.map(|shape| shape.iter().fold(1u64, |n, &len| n.saturating_mul(len as u64)))
            else {
                continue;
            };
            let differs = |array: &&AnyArray| {
                array.tile_ids(0..array.points().tile_count()).is_some_and(|ids| ids.end != len)
            };
            if let Some(array) = arrays.iter().find(differs) {
                bail!(
                    Mismatch,
                    "the weights in {} are for {len} points, not for {array}",
                    path.display()
                );
            }
        }
        SparseMultiply::new(weights.matrix())
            .store(source, destination)
            .with_context(|| path.display().to_string())
    }
}
