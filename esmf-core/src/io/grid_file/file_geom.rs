//! A geometry that remembers its file.

use std::io::Write;
use std::path::{Path, PathBuf};

use super::GridFormat;
use super::description::{Description, Layout};
use super::outline::Window;
use crate::geometry::{Geom, MeshLocation};

/// A geometry, with what is needed to find its points in its file. The file stays open.
#[derive(Clone)]
pub struct FileGeom {
    path: PathBuf,
    geom: Geom,
    pub(crate) description: Description,
    window: Option<Window>,
    warnings: Vec<String>,
}

impl FileGeom {
    pub(super) fn new(
        path: PathBuf,
        geom: Geom,
        description: Description,
        window: Option<Window>,
        warnings: Vec<String>,
    ) -> Self {
        let window = window.filter(|&window| window != description.whole_window());
        Self { path, geom, description, window, warnings }
    }

    /// Returns the geometry.
    pub fn geom(&self) -> &Geom {
        &self.geom
    }

    pub(super) fn geom_after_warnings(self) -> Geom {
        for warning in self.warnings.iter().filter(|_| self.geom.vm().pet() == 0) {
            let _ = writeln!(std::io::stderr(), "warning: {warning}");
        }
        self.geom
    }

    /// Returns the path that the file was opened by.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Returns the format of the file.
    pub fn format(&self) -> GridFormat {
        self.description.format
    }

    /// Returns what was suspect, inferred or left out, one line each and the same on every PET.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Tells whether the data sit on the nodes that the file lists.
    pub(crate) fn is_on_nodes(&self) -> bool {
        match &self.description.layout {
            Layout::Connected(mesh) if mesh.cells.is_none() => true,
            _ => self.geom.mesh_location() == Some(MeshLocation::Node),
        }
    }

    /// Returns the names of the horizontal dimensions of the file's data, fastest first. A variable
    /// may hold them in another order. A mosaic or a tile has none.
    pub fn dimensions(&self) -> &[String] {
        if self.is_on_nodes() {
            self.description.node_dimension.as_slice()
        } else {
            &self.description.dimensions
        }
    }

    /// Returns the number of data points along each horizontal dimension of the file, fastest first
    /// and halo included.
    pub fn file_shape(&self) -> Vec<usize> {
        if self.is_on_nodes() {
            vec![self.geom.distgrid().len() as usize]
        } else {
            self.description.shape.clone()
        }
    }

    /// Returns the position among the file's data points of the point with this sequence index.
    #[inline]
    pub fn file_index(&self, sequence_index: u64) -> u64 {
        self.window.map_or(sequence_index, |Window { first_column, shape: [nx, _] }| {
            let (i, j) = (sequence_index % nx as u64, sequence_index / nx as u64);
            j * self.description.shape[0] as u64 + first_column as u64 + i
        })
    }

    /// Tells whether halo cells of the file were left out, so that its indices are not the geometry's.
    pub fn leaves_out_cells(&self) -> bool {
        self.window.is_some()
    }

    /// Returns the names of the file's variables that describe the geometry. In a CF file the first
    /// two are its coordinates.
    pub fn variables(&self) -> &[String] {
        &self.description.variables
    }

    /// Returns the file and the name of each tile of a mosaic.
    #[doc(hidden)]
    pub fn tiles(&self) -> &[(PathBuf, String)] {
        &self.description.tiles
    }

    /// Returns the unit of the geometry's coordinates, if it is a known length.
    #[doc(hidden)]
    pub fn length_unit(&self) -> Option<&'static str> {
        use super::units::Unit;
        let unit = self.description.unit;
        unit.is_length().then(|| if unit == Unit::Metres { unit } else { Unit::Kilometres }.name())
    }
}

impl std::fmt::Debug for FileGeom {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} from {} ({})", self.geom, self.path.display(), self.format())
    }
}
