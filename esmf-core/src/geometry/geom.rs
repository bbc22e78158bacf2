//! A geometry, and where on it data sit.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::grid::GridDescription;
use super::locstream::LocStreamDescription;
use super::mesh::MeshDescription;
use super::points::titled;
use super::{CoordinateSystem, Grid, GridName, LocStream, Mesh, MeshLocation, Stagger};
use crate::distribution::DistGrid;
use crate::vm::Vm;
use crate::{Result, error};

/// The points that a field's values belong to: a stagger of a [`Grid`], the nodes or elements of a
/// [`Mesh`], or a [`LocStream`].
///
/// A grid converts to its centres and a mesh to its elements; [`Grid::at`] and [`Mesh::at`] give
/// the other places.
///
/// ```
/// # use esmf_core::{geometry::*, vm::Vm};
/// let cube = Geom::named(&Vm::single(), "C12")?;
/// assert_eq!(cube.distgrid().len(), 6 * 12 * 12);
/// assert!(cube.coordinates(1)?.iter().all(|latitude| latitude.abs() < 90.0));
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_Geom", "ESMF_GeomCreate", "ESMF_GeomGet", "ESMF_GeomDestroy"))]
#[doc(alias = "ESMF_GeomType_Flag")]
#[doc(alias("ESMF_GeomAssignment", "ESMF_GeomOperator"))]
#[derive(Clone)]
pub struct Geom {
    place: Place<Grid, Mesh, LocStream>,
    /// What a later crate made these points for: an exchange grid.
    owner: Option<Arc<dyn Any + Send + Sync>>,
}

/// What PETs without a part of a [`Geom`] need to make a proxy of it.
#[doc(hidden)]
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GeomDescription(
    Place<Box<GridDescription>, Box<MeshDescription>, Box<LocStreamDescription>>,
);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Place<G, M, L> {
    Grid(G, Stagger),
    Mesh(M, MeshLocation),
    LocStream(L),
}

impl Geom {
    /// Returns the cells of the global grid of this name, such as `1x1` or `C96`. [`GridName`]
    /// lists the names. Collective.
    pub fn named(vm: &Vm, name: &str) -> Result<Self> {
        name.parse::<GridName>()?.create(vm)
    }

    fn new(place: Place<Grid, Mesh, LocStream>) -> Self {
        Self { place, owner: None }
    }

    pub(super) fn on_grid(grid: Grid, stagger: Stagger) -> Self {
        Self::new(Place::Grid(grid, stagger))
    }

    pub(super) fn on_mesh(mesh: Mesh, location: MeshLocation) -> Self {
        Self::new(Place::Mesh(mesh, location))
    }

    /// Returns the grid, if the points are on one.
    #[doc(alias = "ESMF_GEOMTYPE_GRID")]
    pub fn grid(&self) -> Option<&Grid> {
        if let Place::Grid(grid, _) = &self.place { Some(grid) } else { None }
    }

    /// Returns the place in a grid's cells, if the points are on a grid.
    pub fn stagger(&self) -> Option<Stagger> {
        if let Place::Grid(_, stagger) = self.place { Some(stagger) } else { None }
    }

    /// Returns the mesh, if the points are on one.
    #[doc(alias = "ESMF_GEOMTYPE_MESH")]
    pub fn mesh(&self) -> Option<&Mesh> {
        if let Place::Mesh(mesh, _) = &self.place { Some(mesh) } else { None }
    }

    /// Returns whether the points are nodes or elements, if they are on a mesh.
    pub fn mesh_location(&self) -> Option<MeshLocation> {
        if let Place::Mesh(_, location) = self.place { Some(location) } else { None }
    }

    /// Returns the point set, if the points are one.
    #[doc(alias = "ESMF_GEOMTYPE_LOCSTREAM")]
    pub fn locstream(&self) -> Option<&LocStream> {
        if let Place::LocStream(stream) = &self.place { Some(stream) } else { None }
    }

    /// Returns the name of the geometry, which may be empty.
    pub fn name(&self) -> &str {
        match &self.place {
            Place::Grid(grid, _) => grid.name(),
            Place::Mesh(mesh, _) => mesh.name(),
            Place::LocStream(stream) => stream.name(),
        }
    }

    /// Returns the VM that the points are spread over.
    pub fn vm(&self) -> &Vm {
        self.distgrid().vm()
    }

    /// Returns which PET owns which point.
    pub fn distgrid(&self) -> &DistGrid {
        match &self.place {
            Place::Grid(grid, stagger) => grid.distgrid_at(*stagger),
            Place::Mesh(mesh, location) => mesh.distgrid_at(*location),
            Place::LocStream(stream) => stream.distgrid(),
        }
    }

    /// Returns what the coordinates mean.
    pub fn coordinate_system(&self) -> CoordinateSystem {
        match &self.place {
            Place::Grid(grid, _) => grid.coordinate_system(),
            Place::Mesh(mesh, _) => mesh.coordinate_system(),
            Place::LocStream(stream) => stream.coordinate_system(),
        }
    }

    /// Returns the number of coordinates of a position in the geometry, or 0 if it has none.
    pub fn coordinate_count(&self) -> usize {
        match &self.place {
            Place::Grid(grid, _) => grid.coordinate_count(),
            Place::Mesh(mesh, _) => mesh.coordinate_count(),
            Place::LocStream(stream) => stream.coordinate_count(),
        }
    }

    /// Whether these points have coordinates.
    pub fn has_coordinates(&self) -> bool {
        match &self.place {
            Place::Grid(grid, stagger) => grid.has_coordinates(*stagger),
            Place::Mesh(mesh, MeshLocation::Element) => mesh.element_centers(0).is_some(),
            _ => self.coordinate_count() > 0,
        }
    }

    /// Whether the points stand for cells whose corners are known, as conservative regridding needs.
    pub fn has_cells(&self) -> bool {
        match &self.place {
            Place::Grid(grid, Stagger::Center) => grid.corner_lattice().is_ok(),
            Place::Mesh(mesh, MeshLocation::Element) => mesh.coordinate_count() > 0,
            _ => false,
        }
    }

    /// Returns one coordinate of each owned point, in owned order.
    ///
    /// # Errors
    /// If the points lack that coordinate, which they then do on every PET.
    pub fn coordinates(&self, dimension: usize) -> Result<Cow<'_, [f64]>> {
        let (found, points, kind) = match &self.place {
            Place::Grid(grid, stagger) => return grid.coordinates(*stagger, dimension),
            Place::Mesh(mesh, location) => {
                let points = if *location == MeshLocation::Node { "nodes" } else { "elements" };
                (mesh.owned_coordinate(*location, dimension), points, "mesh")
            }
            Place::LocStream(stream) => {
                let found = (dimension < stream.coordinate_count())
                    .then(|| Cow::Borrowed(stream.coordinates(dimension)));
                (found, "points", "point set")
            }
        };
        found.ok_or_else(|| {
            let name = self.coordinate_system().coordinate_name(dimension);
            error!(InvalidState, "the {points} of {} have no {name}", titled(kind, self.name()))
        })
    }

    /// Returns the mask value of each owned point.
    pub fn mask(&self) -> Option<&[i32]> {
        match &self.place {
            Place::Grid(grid, stagger) => grid.mask(*stagger),
            Place::Mesh(mesh, MeshLocation::Node) => mesh.owned_node_mask(),
            Place::Mesh(mesh, MeshLocation::Element) => mesh.element_mask(),
            Place::LocStream(stream) => stream.mask(),
        }
    }

    /// Returns the area that the user gave each owned point.
    pub fn areas(&self) -> Option<&[f64]> {
        match &self.place {
            Place::Grid(grid, stagger) => grid.areas(*stagger),
            Place::Mesh(mesh, MeshLocation::Element) => mesh.element_areas(),
            _ => None,
        }
    }

    /// Returns the same points with a new mask value for each owned one. Collective.
    pub fn with_mask(&self, mask: Vec<i32>) -> Result<Self> {
        Ok(Self::new(match &self.place {
            Place::Grid(grid, stagger) => Place::Grid(grid.with_mask(*stagger, mask)?, *stagger),
            Place::Mesh(mesh, at @ MeshLocation::Node) => {
                Place::Mesh(mesh.with_node_mask(mask)?, *at)
            }
            Place::Mesh(mesh, at) => Place::Mesh(mesh.with_element_mask(mask)?, *at),
            Place::LocStream(stream) => Place::LocStream(stream.with_mask(mask)?),
        }))
    }

    /// Returns the same points, which remember `owner`.
    #[doc(hidden)]
    pub fn with_owner(&self, owner: Arc<dyn Any + Send + Sync>) -> Self {
        Self { place: self.place.clone(), owner: Some(owner) }
    }

    /// Returns what [`with_owner`](Self::with_owner) was given, if that is a `T`.
    #[doc(hidden)]
    pub fn owner<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        self.owner.clone()?.downcast().ok()
    }

    /// Whether two are the same place on geometries whose parts on this PET are equal.
    #[doc(alias("ESMF_GeomMatch", "ESMF_GeomMatch_Flag"))]
    pub fn matches(&self, other: &Self) -> bool {
        match (&self.place, &other.place) {
            (Place::Grid(a, at), Place::Grid(b, other_at)) => at == other_at && a.matches(b),
            (Place::Mesh(a, at), Place::Mesh(b, other_at)) => at == other_at && a.matches(b),
            (Place::LocStream(a), Place::LocStream(b)) => a.matches(b),
            _ => false,
        }
    }

    /// Returns what other PETs need to make a proxy. It is the same on each PET.
    #[doc(hidden)]
    pub fn describe(&self) -> GeomDescription {
        GeomDescription(match &self.place {
            Place::Grid(grid, stagger) => Place::Grid(grid.describe().into(), *stagger),
            Place::Mesh(mesh, location) => Place::Mesh(mesh.describe().into(), *location),
            Place::LocStream(stream) => Place::LocStream(stream.describe().into()),
        })
    }

    /// Returns a proxy on `vm`, whose PET `pets[p]` is PET `p` of the original. It shares the data
    /// of `local`, and is empty without one.
    #[doc(hidden)]
    pub fn adopt(
        vm: &Vm,
        description: &GeomDescription,
        pets: &[usize],
        local: Option<&Self>,
    ) -> Result<Self> {
        Ok(Self::new(match &description.0 {
            Place::Grid(grid, at) => {
                Place::Grid(Grid::adopt(vm, grid, pets, local.and_then(Self::grid))?, *at)
            }
            Place::Mesh(mesh, at) => {
                Place::Mesh(Mesh::adopt(vm, mesh, pets, local.and_then(Self::mesh))?, *at)
            }
            Place::LocStream(stream) => Place::LocStream(LocStream::adopt(
                vm,
                stream,
                pets,
                local.and_then(Self::locstream),
            )?),
        }))
    }
}

impl From<&Grid> for Geom {
    fn from(grid: &Grid) -> Self {
        grid.at(Stagger::Center)
    }
}

impl From<&Mesh> for Geom {
    fn from(mesh: &Mesh) -> Self {
        mesh.at(MeshLocation::Element)
    }
}

impl From<&LocStream> for Geom {
    fn from(stream: &LocStream) -> Self {
        Self::new(Place::LocStream(stream.clone()))
    }
}

impl From<&Geom> for Geom {
    fn from(geom: &Geom) -> Self {
        geom.clone()
    }
}

/// Holds for the same place on handles of one geometry.
impl PartialEq for Geom {
    fn eq(&self, other: &Self) -> bool {
        self.place == other.place
    }
}

impl Eq for Geom {}

impl fmt::Display for Geom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Place::Grid(grid, Stagger::Center) => grid.fmt(f),
            Place::Grid(grid, stagger) => write!(f, "{stagger}s of a {grid}"),
            Place::Mesh(mesh, MeshLocation::Element) => mesh.fmt(f),
            Place::Mesh(mesh, MeshLocation::Node) => write!(f, "nodes of a {mesh}"),
            Place::LocStream(stream) => stream.fmt(f),
        }
    }
}

impl fmt::Debug for Geom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
