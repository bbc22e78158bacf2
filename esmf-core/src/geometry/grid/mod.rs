//! Logically rectangular grids of one or more tiles.

mod axes;
mod builder;
mod cubed_sphere;
mod description;
mod lattice;
mod padding;
mod stagger;
mod summary;
mod topology;
mod tripolar;

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use self::builder::GridBuilder;
pub(super) use self::description::GridDescription;
pub use self::lattice::CornerLattice;
use self::padding::Padding;
pub use self::stagger::Stagger;
pub use self::topology::{Contact, PoleKind, Side};
use super::points::{Coordinate, Points, check_same_points, titled};
use super::{CoordinateSystem, Geom};
use crate::distribution::{DistGrid, DistGridMatch};
use crate::info::Info;
use crate::vm::Vm;
use crate::{Result, ResultExt, bail, error};

/// Cells in rows and columns, with coordinates, masks and areas at any [`Stagger`].
///
/// It is immutable: a `with_…` method returns a new grid that shares the rest.
///
/// ```
/// # use esmf_core::{geometry::*, vm::Vm};
/// let grid = Grid::lon_lat(144, 72).create(&Vm::single())?;
/// assert_eq!(grid.to_string(), "144 x 72 lon-lat grid, 2.5° x 2.5°, periodic in longitude, on 1 PET");
///
/// let north = grid.coordinates(Stagger::Center, 1)?.iter().map(|&lat| (lat > 0.0) as i32).collect();
/// let grid = grid.with_mask(Stagger::Center, north)?;
/// assert_eq!(grid.distgrid_at(Stagger::Corner).tile_shape(0), [144, 73]);
/// # Ok::<(), esmf_core::Error>(())
/// ```
#[doc(alias("ESMF_Grid", "ESMF_GridGet", "ESMF_GridDestroy", "ESMF_GridIsCreated"))]
#[doc(alias("ESMF_GridAssignment", "ESMF_GridOperator", "ESMF_GRIDSTATUS_COMPLETE"))]
#[derive(Clone)]
pub struct Grid(Arc<GridData>);

#[derive(Clone)]
struct GridData {
    name: String,
    system: CoordinateSystem,
    info: Info,
    cells: DistGrid,
    /// Every stagger, in the order of its bits.
    staggers: Vec<StaggerData<DistGrid>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StaggerData<D> {
    padding: Padding,
    distgrid: D,
    points: Points,
}

impl GridData {
    /// Returns a grid without coordinates. Collective.
    fn new(
        name: String,
        system: CoordinateSystem,
        cells: DistGrid,
        paddings: Vec<Padding>,
    ) -> Result<Self> {
        let mut staggers: Vec<StaggerData<DistGrid>> = Vec::new();
        for (bits, padding) in paddings.into_iter().enumerate() {
            // Staggers that differ only along periodic dimensions have one index space.
            let distgrid = match staggers.iter().skip(1).find(|known| known.padding == padding) {
                Some(known) => known.distgrid.clone(),
                None => padding.distgrid(&cells, Stagger::from_bits(bits))?,
            };
            staggers.push(StaggerData { padding, distgrid, points: Points::default() });
        }
        Ok(Self { name, system, info: Info::default(), cells, staggers })
    }
}

impl Grid {
    /// Returns the place for data at a stagger.
    pub fn at(&self, stagger: Stagger) -> Geom {
        Geom::on_grid(self.clone(), Stagger::from_bits(self.slot(stagger)))
    }

    /// Returns the name, which may be empty.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Returns the metadata, which grids derived from this one share.
    pub fn info(&self) -> &Info {
        &self.0.info
    }

    /// Returns the VM that the grid is spread over.
    pub fn vm(&self) -> &Vm {
        self.0.cells.vm()
    }

    /// Returns what the coordinates mean.
    pub fn coordinate_system(&self) -> CoordinateSystem {
        self.0.system
    }

    /// Returns the number of index dimensions.
    pub fn rank(&self) -> usize {
        self.0.cells.rank()
    }

    /// Returns the first tile's number of cells along each dimension.
    pub fn shape(&self) -> &[usize] {
        self.0.cells.tile_shape(0)
    }

    /// Returns the number of tiles.
    pub fn tile_count(&self) -> usize {
        self.0.cells.tile_count()
    }

    /// Returns which PET owns which cell, and how the tiles are connected.
    pub fn distgrid(&self) -> &DistGrid {
        &self.0.cells
    }

    /// Returns which PET owns which point of a stagger.
    #[doc(alias("ESMF_GridGetCoordBounds", "ESMF_GridGetItemBounds"))]
    pub fn distgrid_at(&self, stagger: Stagger) -> &DistGrid {
        &self.stagger(stagger).distgrid
    }

    /// Returns how many more points than cells a stagger has before each dimension, and after it.
    pub fn padding(&self, stagger: Stagger) -> (&[usize], &[usize]) {
        let Padding { lower, upper } = &self.stagger(stagger).padding;
        (lower, upper)
    }

    /// Whether the two ends of a dimension are joined.
    pub fn is_periodic(&self, dimension: usize) -> bool {
        topology::is_periodic(&self.0.cells, dimension)
    }

    /// Returns what closes the lower and the upper end of a periodic grid.
    pub fn poles(&self) -> [PoleKind; 2] {
        topology::poles(&self.0.cells)
    }

    /// Returns the number of coordinates of a point, or 0 if no stagger has any.
    pub fn coordinate_count(&self) -> usize {
        self.0.staggers.iter().map(|at| at.points.coordinates.len()).max().unwrap_or(0)
    }

    /// Whether a stagger has coordinates.
    pub fn has_coordinates(&self, stagger: Stagger) -> bool {
        !self.points(stagger).coordinates.is_empty()
    }

    /// Returns a coordinate along the whole of its dimension, if the stagger is rectilinear.
    pub fn axis(&self, stagger: Stagger, dimension: usize) -> Option<&[f64]> {
        match self.points(stagger).coordinates.get(dimension)? {
            Coordinate::Axis(axis) => Some(axis),
            Coordinate::Owned(_) => None,
        }
    }

    /// Returns one coordinate of each owned point of a stagger, in owned order.
    ///
    /// # Errors
    /// If the stagger lacks that coordinate, which it then does on every PET.
    #[doc(alias = "ESMF_GridGetCoord")]
    pub fn coordinates(&self, stagger: Stagger, dimension: usize) -> Result<Cow<'_, [f64]>> {
        self.points(stagger).coordinate(self.distgrid_at(stagger), dimension).ok_or_else(|| {
            let name = self.0.system.coordinate_name(dimension);
            error!(InvalidState, "the {stagger}s of {} have no {name}", titled("grid", self.name()))
        })
    }

    /// Returns the mask value of each owned point of a stagger.
    #[doc(alias("ESMF_GridGetItem", "ESMF_GRIDITEM_MASK"))]
    pub fn mask(&self, stagger: Stagger) -> Option<&[i32]> {
        self.points(stagger).mask()
    }

    /// Returns the area that the user gave each owned point of a stagger.
    #[doc(alias = "ESMF_GRIDITEM_AREA")]
    pub fn areas(&self, stagger: Stagger) -> Option<&[f64]> {
        self.points(stagger).areas()
    }

    /// Returns the same grid under another name.
    #[must_use]
    pub fn with_name(&self, name: impl Into<String>) -> Self {
        Self(Arc::new(GridData { name: name.into(), ..GridData::clone(&self.0) }))
    }

    /// Returns the grid with rectilinear coordinates at a stagger: every PET gives one whole axis
    /// for each dimension. Collective.
    pub fn with_axes(&self, stagger: Stagger, axes: Vec<Vec<f64>>) -> Result<Self> {
        let checked = self.check_axes(stagger, &axes);
        self.with_points(stagger, checked, Points::from_axes(axes))
    }

    /// Returns the grid with curvilinear coordinates at a stagger: one list for each coordinate, in
    /// owned order. Collective.
    ///
    /// # Errors
    /// Names the point, if a coordinate is not finite or a latitude is past a pole.
    #[doc(alias("ESMF_GridAddCoord", "ESMF_GridSetCoord"))]
    pub fn with_coordinates(&self, stagger: Stagger, coordinates: Vec<Vec<f64>>) -> Result<Self> {
        let mut points = Points::new(coordinates, None, None);
        points.complete(self.vm())?;
        self.with_points(stagger, self.check_count(stagger, points.coordinates.len()), points)
    }

    /// Like [`with_coordinates`](Self::with_coordinates), but asks `point` for the coordinates at
    /// each owned tile and index.
    pub fn with_coordinates_from<const N: usize>(
        &self,
        stagger: Stagger,
        mut point: impl FnMut(usize, &[usize]) -> [f64; N],
    ) -> Result<Self> {
        let distgrid = self.distgrid_at(stagger);
        let mut coordinates = [(); N].map(|()| Vec::with_capacity(distgrid.owned_len()));
        for_each_index(distgrid, &mut |tile, index| {
            coordinates.iter_mut().zip(point(tile, index)).for_each(|(list, at)| list.push(at));
        });
        self.with_coordinates(stagger, coordinates.into())
    }

    /// Returns the grid with a mask value for each owned point of a stagger. Collective.
    #[doc(alias("ESMF_GridAddItem", "ESMF_GridSetItem", "ESMF_GridItem_Flag"))]
    pub fn with_mask(&self, stagger: Stagger, mask: Vec<i32>) -> Result<Self> {
        self.with_points(stagger, Ok(()), Points::new(Vec::new(), Some(mask), None))
    }

    /// Returns the grid with an area for each owned point of a stagger, for conservative regridding
    /// to use in place of its own. Collective.
    pub fn with_areas(&self, stagger: Stagger, areas: Vec<f64>) -> Result<Self> {
        self.with_points(stagger, Ok(()), Points::new(Vec::new(), None, Some(areas)))
    }

    /// Returns the same grid with its cells distributed anew. It keeps its own connections.
    /// Collective.
    #[doc(alias = "ESMF_GridRedist")]
    pub fn redistribute(&self, cells: &DistGrid) -> Result<Self> {
        self.moved(cells)
            .with_context(|| format!("cannot redistribute {}", titled("grid", self.name())))
    }

    /// Whether this PET's parts of two grids are equal in all but name and metadata.
    #[doc(alias("ESMF_GridMatch", "ESMF_GridMatch_Flag"))]
    #[doc(alias("ESMF_GRIDMATCH_EXACT", "ESMF_GRIDMATCH_NONE", "ESMF_GRIDMATCH_ALIAS"))]
    #[doc(alias = "ESMF_GRIDMATCH_INVALID")]
    pub fn matches(&self, other: &Self) -> bool {
        let (ours, theirs) = (&self.0, &other.0);
        let mut staggers = ours.staggers.iter().zip(&theirs.staggers);
        self == other
            || ours.system == theirs.system
                && ours.cells.compare(&theirs.cells) >= DistGridMatch::Exact
                && staggers.all(|(a, b)| (&a.padding, &a.points) == (&b.padding, &b.points))
    }

    fn slot(&self, stagger: Stagger) -> usize {
        stagger.bits() % self.0.staggers.len()
    }

    fn stagger(&self, stagger: Stagger) -> &StaggerData<DistGrid> {
        &self.0.staggers[self.slot(stagger)]
    }

    pub(super) fn points(&self, stagger: Stagger) -> &Points {
        &self.stagger(stagger).points
    }

    fn check_count(&self, stagger: Stagger, given: usize) -> Result<()> {
        let rank = self.rank();
        if !(rank..=rank.max(3)).contains(&given) {
            bail!(Mismatch, "it has {rank} dimensions, but {given} coordinates were given");
        }
        let others = self.0.staggers.iter().enumerate().filter(|at| at.0 != self.slot(stagger));
        match others.map(|at| at.1.points.coordinates.len()).find(|&n| n != 0 && n != given) {
            Some(known) => bail!(Mismatch, "its points have {known} coordinates, not {given}"),
            None => Ok(()),
        }
    }

    fn check_axes(&self, stagger: Stagger, axes: &[Vec<f64>]) -> Result<()> {
        if self.tile_count() > 1 || axes.len() != self.rank() {
            bail!(Mismatch, "axes need a grid of one tile, and one axis for each dimension");
        }
        self.check_count(stagger, axes.len())?;
        for (d, (axis, &length)) in
            axes.iter().zip(self.distgrid_at(stagger).tile_shape(0)).enumerate()
        {
            if axis.len() != length {
                let hint = if self.is_periodic(d) { "periodic " } else { "" };
                let given = axis.len();
                bail!(
                    Mismatch,
                    "{hint}dimension {d} has {length} {stagger}s, but its axis has {given}"
                );
            }
            self.0.system.check(d, axis, &|index| format!("{stagger} {index} of axis {d}"))?;
        }
        Ok(())
    }

    /// Returns the grid with whatever `new` holds in place of its own. Collective.
    fn with_points(&self, stagger: Stagger, checked: Result<()>, new: Points) -> Result<Self> {
        let distgrid = self.distgrid_at(stagger);
        let point = |position: usize| {
            let id = distgrid.owned_ids().nth(position).unwrap_or_default();
            let (tile, index) = distgrid.index_of(id).unwrap_or_default();
            let tile =
                if self.tile_count() > 1 { format!(" of tile {tile}") } else { String::new() };
            format!("{stagger} {index:?}{tile}")
        };
        let (count, noun) = (distgrid.owned_len(), stagger.to_string());
        self.vm()
            .agree(checked.and_then(|()| new.check(self.0.system, count, &noun, &point)))
            .with_context(|| format!("cannot build {}", titled("grid", self.name())))?;
        let mut grid = GridData::clone(&self.0);
        let points = &mut grid.staggers[self.slot(stagger)].points;
        if !new.coordinates.is_empty() {
            points.coordinates = new.coordinates;
        }
        points.mask = new.mask.or(points.mask.take());
        points.areas = new.areas.or(points.areas.take());
        Ok(Self(Arc::new(grid)))
    }

    fn moved(&self, cells: &DistGrid) -> Result<Self> {
        let old = &self.0;
        check_same_points(&old.cells, cells, "cell")?;
        let tiles = 0..cells.tile_count();
        if tiles.end != self.tile_count()
            || tiles.into_iter().any(|tile| cells.tile_shape(tile) != old.cells.tile_shape(tile))
        {
            bail!(Mismatch, "the new distribution has {cells}, and the old {}", old.cells);
        }
        let cells = cells.with_connections(old.cells.connections().to_vec())?;
        let paddings = old.staggers.iter().map(|at| at.padding.clone()).collect();
        let mut new = GridData::new(old.name.clone(), old.system, cells, paddings)?;
        new.info = old.info.clone();
        for (new, old) in new.staggers.iter_mut().zip(&old.staggers) {
            if old.points != Points::default() {
                let wanted: Vec<u64> = new.distgrid.owned_ids().collect();
                new.points = old.points.fetch(&old.distgrid, &wanted)?;
            }
        }
        Ok(Self(Arc::new(new)))
    }
}

/// Visits the tile and the index of each owned point, in owned order.
fn for_each_index(distgrid: &DistGrid, visit: &mut dyn FnMut(usize, &[usize])) {
    let mut ends = vec![0];
    for tile in 0..distgrid.tile_count() {
        ends.push(ends[tile] + distgrid.tile_shape(tile).iter().product::<usize>() as u64);
    }
    let mut index = vec![0; distgrid.rank()];
    for id in distgrid.owned_ids() {
        let tile = ends.partition_point(|&end| end <= id) - 1;
        let mut rest = id - ends[tile];
        for (index, &length) in index.iter_mut().zip(distgrid.tile_shape(tile)) {
            (*index, rest) = ((rest % length as u64) as usize, rest / length as u64);
        }
        visit(tile, &index);
    }
}

/// Holds for handles of one object.
impl PartialEq for Grid {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Grid {}
