//! Grids, meshes and point sets from files.
//!
//! A format turns a header into a `Description`: columns of values by cell, read on demand. The
//! builders then read only this PET's share of those columns, a piece at a time.

mod axes;
mod cleaning;
mod column;
mod connected;
mod description;
mod file_geom;
mod findings;
mod formats;
mod inferred;
mod lattice;
mod merge;
mod outline;
mod pipeline;
mod polygons;
mod strays;
mod structured;
mod units;

use std::path::{Path, PathBuf};

pub(super) use column::Column;
pub(super) use description::{Description, Layout, Mask, share};
pub use file_geom::FileGeom;
use findings::Findings;
pub use formats::GridFormat;

use crate::geometry::{Geom, Grid, LocStream, Mesh, MeshLocation, PoleKind};
use crate::vm::Vm;
use crate::{Result, bail};

/// What to do about the corners of a grid of rows and columns. Conservative regridding needs them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Corners {
    /// Read only the centres.
    Skip,
    /// Refuse a file that has none.
    Required,
    /// If the file has none, put them midway between the centres, and say so. Do the same for a
    /// corner that neighbours do not share, or that leaves a cell's centre outside the grid.
    #[default]
    Infer,
}

/// Whether the last column of a grid adjoins its first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Wrapping {
    /// Find out from the coordinates, and also how the grid ends at the poles.
    #[default]
    Detect,
    /// It does.
    Periodic,
    /// It does not.
    Regional,
    /// As ESMF's tools assume: it does, and both end rows surround poles. A grid that plainly does
    /// not close gets a warning.
    Assumed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum MaskSource {
    Values,
    Missing,
}

/// A grid file and how to read it. By default the format, the coordinates and the way the grid
/// closes are found from the file, and repeated halo cells are left out.
///
/// ```no_run
/// # use esmf_core::{io::GridFile, vm::Vm};
/// # let vm = &Vm::single();
/// let ocean = GridFile::new("tos.nc").mask_where_missing("tos").read(vm)?;
/// for warning in ocean.warnings() {
///     eprintln!("{warning}");
/// }
/// println!("{}", ocean.geom());
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias(
    "ESMF_GridCreate",
    "ESMF_GridCreateMosaic",
    "ESMF_MeshCreate",
    "ESMF_LocStreamCreate"
))]
#[derive(Clone, Debug)]
#[must_use]
pub struct GridFile {
    path: PathBuf,
    format: Option<GridFormat>,
    coordinates: Option<[String; 2]>,
    topology: Option<String>,
    variable: Option<String>,
    mask: Option<(MaskSource, String)>,
    location: Option<MeshLocation>,
    corners: Corners,
    wrapping: Wrapping,
    poles: Option<[PoleKind; 2]>,
    widest_dropped_halo: usize,
    areas: bool,
    tile_folder: Option<PathBuf>,
    split: Option<[usize; 2]>,
    joins_corners: bool,
    prefers_points: bool,
    trusts_zeros: bool,
    /// Which of the two grids in a weight file is meant.
    weights_side: Option<usize>,
}

impl GridFile {
    /// Starts from the defaults.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self {
            path: path.as_ref().to_owned(),
            format: None,
            coordinates: None,
            topology: None,
            variable: None,
            mask: None,
            location: None,
            corners: Corners::default(),
            wrapping: Wrapping::default(),
            poles: None,
            widest_dropped_halo: usize::MAX,
            areas: false,
            tile_folder: None,
            split: None,
            joins_corners: true,
            prefers_points: false,
            trusts_zeros: false,
            weights_side: None,
        }
    }

    /// Starts from the source grid that a full weight file repeats, halo and all.
    pub fn source_of_weights(path: impl AsRef<Path>) -> Self {
        Self { weights_side: Some(0), ..Self::new(path).keep_halo() }
    }

    /// Starts from the destination grid that a full weight file repeats, halo and all.
    pub fn destination_of_weights(path: impl AsRef<Path>) -> Self {
        Self { weights_side: Some(1), ..Self::new(path).keep_halo() }
    }

    /// Reads the file as this format, whatever it looks like.
    pub fn format(self, format: GridFormat) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Names the longitude and latitude variables of a CF file, or its x and y.
    pub fn coordinates(self, first: &str, second: &str) -> Self {
        Self { coordinates: Some([first.to_owned(), second.to_owned()]), ..self }
    }

    /// Names the topology variable of a UGRID file that holds several meshes.
    pub fn topology(self, name: &str) -> Self {
        Self { topology: Some(name.to_owned()), ..self }
    }

    /// Takes the grid, and the place on it, of this data variable.
    pub fn variable(self, name: &str) -> Self {
        Self { variable: Some(name.to_owned()), ..self }
    }

    /// Takes the mask from the values of this variable's first horizontal slice.
    pub fn mask(self, variable: &str) -> Self {
        Self { mask: Some((MaskSource::Values, variable.to_owned())), ..self }
    }

    /// Makes a mask that is 0 where this variable's first horizontal slice is missing, else 1.
    pub fn mask_where_missing(self, variable: &str) -> Self {
        Self { mask: Some((MaskSource::Missing, variable.to_owned())), ..self }
    }

    /// Says where the data sit on a mesh. The default is on its elements.
    pub fn location(self, location: MeshLocation) -> Self {
        Self { location: Some(location), ..self }
    }

    /// Says what to do about a grid's corners.
    pub fn corners(self, corners: Corners) -> Self {
        Self { corners, ..self }
    }

    /// Says whether a grid closes round the globe.
    pub fn wrapping(self, wrapping: Wrapping) -> Self {
        Self { wrapping, ..self }
    }

    /// Says how a periodic grid ends at its first row and at its last.
    pub fn poles(self, poles: [PoleKind; 2]) -> Self {
        Self { poles: Some(poles), ..self }
    }

    /// Keeps the columns and rows that repeat others, so that the grid has the file's shape.
    pub fn keep_halo(self) -> Self {
        Self { widest_dropped_halo: 0, ..self }
    }

    /// Keeps any halo but a single repeated column, on which ESMF fails.
    #[doc(hidden)]
    pub fn drop_only_cyclic_column(self) -> Self {
        Self { widest_dropped_halo: 1, ..self }
    }

    /// Takes runs of centres at 0° E, 0° N as they stand, as ESMF does, and not as fill values.
    #[doc(hidden)]
    pub fn trust_zeros(self) -> Self {
        Self { trusts_zeros: true, ..self }
    }

    /// Also reads the cell areas of a SCRIP, ESMFMESH or MPAS file, and refuses one without.
    pub fn areas(self) -> Self {
        Self { areas: true, ..self }
    }

    /// Names the folder of a mosaic's tile files.
    pub fn tile_folder(self, folder: impl AsRef<Path>) -> Self {
        Self { tile_folder: Some(folder.as_ref().to_owned()), ..self }
    }

    /// Cuts each tile of a grid into this many DEs along each dimension.
    pub fn parts(self, parts: &[usize; 2]) -> Self {
        Self { split: Some(*parts), ..self }
    }

    /// Saves the search for the corners that polygons share. The mesh then has no neighbours, and
    /// serves only first-order conservative regridding.
    #[doc(hidden)]
    pub fn without_neighbours(self) -> Self {
        Self { joins_corners: false, ..self }
    }

    /// Reads a list of polygons as its centres alone, for methods that need only points.
    #[doc(hidden)]
    pub fn prefer_points(self) -> Self {
        Self { prefers_points: true, ..self }
    }

    /// The data variable that tells which of several grids is meant.
    fn data_variable(&self) -> Option<&str> {
        self.variable.as_deref().or(self.mask.as_ref().map(|(_, name)| name.as_str()))
    }

    /// Reads the geometry that the file holds: a grid, a mesh, or points. Collective.
    ///
    /// # Errors
    /// Fails on every PET if the file is missing or broken, naming the variable and the cell.
    pub fn read(&self, vm: &Vm) -> Result<FileGeom> {
        self.build(vm, vm.agree(formats::describe(self))?)
    }

    /// Returns, from the header alone, what [`FileGeom::dimensions`] and [`FileGeom::variables`] would.
    #[doc(hidden)]
    pub fn footprint(&self) -> Result<(Vec<String>, Vec<String>)> {
        let found = formats::describe(self)?;
        let is_on_nodes = self.location.or(found.location) == Some(MeshLocation::Node)
            || matches!(&found.layout, Layout::Connected(mesh) if mesh.cells.is_none());
        let dimensions =
            if is_on_nodes { Vec::from_iter(found.node_dimension) } else { found.dimensions };
        Ok((dimensions, found.variables))
    }

    fn build(&self, vm: &Vm, description: Description) -> Result<FileGeom> {
        let (path, format) = (self.path.display(), description.format);
        let location = self.location.or(description.location).unwrap_or(MeshLocation::Element);
        let is_on_nodes = location == MeshLocation::Node;
        if self.areas
            && description.areas.is_none()
            && matches!(format, GridFormat::Scrip | GridFormat::EsmfMesh | GridFormat::Mpas)
        {
            bail!(
                InvalidData,
                "{path} has no grid_area, elementArea or areaCell to take the user's areas from"
            );
        }
        if self.split.is_some()
            && matches!(description.layout, Layout::Polygons | Layout::Connected(_))
        {
            bail!(
                InvalidArgument,
                "{path} holds no rows and columns to split; redistribute its mesh instead"
            );
        }
        let mut findings = Findings::default();
        findings.notes.clone_from(&description.notes);
        let mut window = None;
        let is_list = matches!(description.layout, Layout::Polygons);
        let geom = match (&description.layout, &description.corners) {
            (Layout::Connected(mesh), _) => match &mesh.cells {
                Some(cells) => {
                    if is_on_nodes && self.mask.is_some() && mesh.node_mask.is_none() {
                        bail!(
                            InvalidArgument,
                            "{path}: the variable for the mask is on faces, but the data are on nodes"
                        );
                    }
                    connected::read_mesh(vm, &description, (mesh, cells), self, &mut findings)?
                        .at(location)
                }
                None if self.corners == Corners::Required => bail!(
                    InvalidData,
                    "{path} holds a network of lines, which has no cells with corners"
                ),
                None => Geom::from(&connected::read_node_points(vm, &description, mesh)?),
            },
            _ if is_on_nodes && !is_list => {
                bail!(
                    Unsupported,
                    "{path} holds a {format} grid, whose data can only be on the centres, not the corners"
                )
            }
            (_, Some(corners)) if is_list && (!self.prefers_points || is_on_nodes) => {
                polygons::read_mesh(vm, &description, corners, self, &mut findings)?.at(location)
            }
            (_, None) if is_list && (self.corners == Corners::Required || is_on_nodes) => {
                bail!(
                    InvalidData,
                    "{path} holds points with no bounds or corners; use a nearest-neighbour method from it"
                )
            }
            _ if is_list => Geom::from(&polygons::read_points(vm, &description, &mut findings)?),
            (Layout::Curvilinear, Some(corners))
                if corners[0].width != 4 && self.corners != Corners::Skip =>
            {
                polygons::read_mesh(vm, &description, corners, self, &mut findings)?.at(location)
            }
            _ => {
                let (grid, used) = structured::read(vm, &description, self, &mut findings)?;
                window = Some(used);
                Geom::from(&grid)
            }
        };
        let warnings = findings.into_warnings(vm, |cell| description.place(cell))?;
        let warnings = warnings.into_iter().map(|warning| format!("{path}: {warning}")).collect();
        Ok(FileGeom::new(self.path.clone(), geom, description, window, warnings))
    }

    /// Reads a file of rows and columns. Collective. Warnings go to standard error.
    pub fn read_grid(&self, vm: &Vm) -> Result<Grid> {
        let read = self.read(vm)?;
        match read.geom_after_warnings().grid() {
            Some(grid) => Ok(grid.clone()),
            None => bail!(
                WrongType,
                "{} holds no rows and columns; read it as a Mesh or a Geom",
                self.path.display()
            ),
        }
    }

    /// Reads the cells of any file as a mesh. Collective. Warnings go to standard error.
    pub fn read_mesh(&self, vm: &Vm) -> Result<Mesh> {
        self.mesh_of(&self.read_cells(vm)?.geom_after_warnings())
    }

    /// Like [`read_mesh`](Self::read_mesh), but returns the warnings.
    #[doc(hidden)]
    pub fn read_mesh_and_warnings(&self, vm: &Vm) -> Result<(Mesh, Vec<String>)> {
        let read = self.read_cells(vm)?;
        Ok((self.mesh_of(read.geom())?, read.warnings().to_vec()))
    }

    fn read_cells(&self, vm: &Vm) -> Result<FileGeom> {
        let mut description = vm.agree(formats::describe(self))?;
        // ESMF takes every SCRIP cell as it stands, with no lattice.
        let is_scrip = description.format == GridFormat::Scrip && description.corners.is_some();
        if is_scrip && matches!(description.layout, Layout::Curvilinear) {
            description.layout = Layout::Polygons;
        }
        self.build(vm, description)
    }

    fn mesh_of(&self, geom: &Geom) -> Result<Mesh> {
        match (geom.mesh(), geom.grid()) {
            (Some(mesh), _) => Ok(mesh.clone()),
            (_, Some(grid)) => Mesh::from_grid(grid),
            _ => bail!(
                WrongType,
                "{} holds points with no cells; read it as a LocStream",
                self.path.display()
            ),
        }
    }

    /// Reads the data points of any file. Collective. Warnings go to standard error.
    pub fn read_locstream(&self, vm: &Vm) -> Result<LocStream> {
        let geom = self
            .clone()
            .prefer_points()
            .keep_halo()
            .corners(Corners::Skip)
            .read(vm)?
            .geom_after_warnings();
        if let Some(points) = geom.locstream() {
            return Ok(points.clone());
        }
        let coordinates =
            (0..geom.coordinate_count()).map(|axis| Ok(geom.coordinates(axis)?.into_owned()));
        let builder = LocStream::builder(geom.coordinate_system())
            .coordinates(coordinates.collect::<Result<_>>()?)
            .ids(geom.distgrid().owned_ids().collect());
        if let Some(mask) = geom.mask() { builder.mask(mask.to_vec()) } else { builder }.create(vm)
    }
}

impl Geom {
    /// Reads whatever geometry a file holds, with [`GridFile`]'s defaults. Collective. Warnings go
    /// to standard error.
    pub fn from_file(vm: &Vm, path: impl AsRef<Path>) -> Result<Self> {
        Ok(GridFile::new(path).read(vm)?.geom_after_warnings())
    }
}

impl Grid {
    /// Reads a grid with [`GridFile`]'s defaults. Collective. Warnings go to standard error.
    pub fn from_file(vm: &Vm, path: impl AsRef<Path>) -> Result<Self> {
        GridFile::new(path).read_grid(vm)
    }
}

impl Mesh {
    /// Reads a mesh with [`GridFile`]'s defaults. Collective. Warnings go to standard error.
    pub fn from_file(vm: &Vm, path: impl AsRef<Path>) -> Result<Self> {
        GridFile::new(path).read_mesh(vm)
    }
}

impl LocStream {
    /// Reads points with [`GridFile`]'s defaults. Collective. Warnings go to standard error.
    pub fn from_file(vm: &Vm, path: impl AsRef<Path>) -> Result<Self> {
        GridFile::new(path).read_locstream(vm)
    }
}
