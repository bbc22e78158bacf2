//! A grid that a user names: by its name, or by its file.

use std::path::Path;

use esmf_core::geometry::{Geom, GridName};
use esmf_core::io::{FileGeom, GridFile};
use esmf_core::vm::Vm;
use esmf_core::{ErrorKind, Result, bail};

/// Where to get a geometry.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum GridChoice {
    /// Make a named grid.
    Name(GridName),
    /// Read a file.
    File(Box<GridFile>),
    /// Take one that exists.
    Geom(Geom),
}

/// A geometry, and its file if it came from one.
#[derive(Clone, Debug)]
pub struct ChosenGrid {
    geom: Geom,
    file: Option<FileGeom>,
}

impl GridChoice {
    /// Returns the grid of this name, or else the file of this path.
    pub fn parse(text: impl AsRef<Path>) -> Result<Self> {
        let path = text.as_ref();
        let looks_like_path =
            path.components().count() > 1 || path.extension().is_some_and(|end| end == "nc");
        match path.to_string_lossy().parse() {
            Ok(name) => Ok(Self::Name(name)),
            Err(_) if path.exists() || looks_like_path => Ok(GridFile::new(path).into()),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!(NotFound, "there is no file {}, and {error}", path.display())
            }
            Err(error) => Err(error),
        }
    }

    /// Makes or reads the geometry. Collective.
    #[doc(hidden)]
    pub fn open(&self, vm: &Vm) -> Result<ChosenGrid> {
        Ok(match self {
            Self::Name(name) => ChosenGrid { geom: name.create(vm)?, file: None },
            Self::Geom(geom) => ChosenGrid { geom: geom.clone(), file: None },
            Self::File(options) => {
                let file = options.read(vm)?;
                ChosenGrid { geom: file.geom().clone(), file: Some(file) }
            }
        })
    }
}

impl From<GridName> for GridChoice {
    fn from(name: GridName) -> Self {
        Self::Name(name)
    }
}

impl From<GridFile> for GridChoice {
    fn from(options: GridFile) -> Self {
        Self::File(options.into())
    }
}

impl From<Geom> for GridChoice {
    fn from(geom: Geom) -> Self {
        Self::Geom(geom)
    }
}

impl ChosenGrid {
    /// Returns the geometry.
    pub fn geom(&self) -> &Geom {
        &self.geom
    }

    /// Returns what ties the geometry to its file.
    pub fn file(&self) -> Option<&FileGeom> {
        self.file.as_ref()
    }

    /// Returns what the file's reader inferred, repaired or left out.
    pub fn warnings(&self) -> &[String] {
        self.file().map_or(&[], FileGeom::warnings)
    }
}
