//! The cells of grids and meshes.

use esmf_core::geometry::{Grid, Mesh, MeshLocation, Stagger};
use esmf_core::vm::Reduce;
use esmf_core::{Result, ResultExt, bail, error};

use super::{Numbering, Side, lon_lat_axes, positions, to_positions};
use crate::kernel::lon_lat::LonLatCells;
use crate::kernel::parallels::Zone;
use crate::kernel::space::Space;
use crate::local::cells::{Cells, MOST_CORNERS};
use crate::local::tiling::{Cut, Polygons, Tiling};
use crate::local::{Ids, Lists};
use crate::rounds::census::Census;

impl Side<'_> {
    /// Returns the cells that the owned points stand for. Collective.
    pub fn cells(&self) -> Result<Cells> {
        let cells = match (self.geom.grid(), self.geom.mesh()) {
            (Some(grid), _) if self.geom.stagger() == Some(Stagger::Center) => self.of_grid(grid),
            (_, Some(mesh)) if self.geom.mesh_location() == Some(MeshLocation::Element) => {
                of_mesh(mesh, self.space, self.masked.clone())
            }
            _ => Err(error!(
                Unsupported,
                "its data are on points; only the centres of a grid and the elements of a mesh \
                 stand for cells"
            )),
        };
        cells.with_context(|| format!("the {} has no usable cells", self.role))
    }

    fn of_grid(&self, grid: &Grid) -> Result<Cells> {
        let lattice = grid.corner_lattice()?;
        require_solid_if_spatial(self.space, grid.rank())?;
        let corners = grid.at(Stagger::CornerVFace);
        let corner_ids = Ids::new(corners.distgrid().owned_ids());
        let mut nodes = positions(&corners, &corner_ids)?;
        let mut numbering = Numbering::new(corner_ids, nodes.len());
        let width = 1 << grid.rank();
        let mut lists = Vec::with_capacity(width * self.masked.len());
        for cell in 0..self.masked.len() {
            let corners = &lattice.corners_of(self.ids.get(cell))[..width];
            if grid.tile_count() == 1 {
                lists.extend(corners.iter().map(|&corner| numbering.local(corner)));
            } else {
                lists.extend(corners.iter().map(|&corner| numbering.local(lattice.merged(corner))));
            }
        }
        numbering.complete(corners.distgrid(), &mut nodes)?;
        Ok(Cells {
            space: self.space,
            ids: self.ids.clone(),
            masked: self.masked.clone(),
            corners: Lists::of_width(width, lists),
            nodes,
            node_ids: numbering.into_ids(),
        })
    }

    /// Like [`cells`](Self::cells), but those of a lon-lat grid are not listed.
    pub fn polygons(&self) -> Result<Polygons> {
        Ok(match self.lon_lat_cells() {
            Some(cells) => Polygons::LonLat(cells.into(), self.ids.clone(), self.masked.clone()),
            None => Polygons::Listed(self.cells()?),
        })
    }

    fn lon_lat_cells(&self) -> Option<LonLatCells> {
        let grid = self.geom.grid().filter(|_| self.geom.stagger() == Some(Stagger::Center))?;
        if grid.is_periodic(1) || !grid.corner_lattice().ok()?.is_plain() {
            return None;
        }
        let [mut meridians, parallels] = lon_lat_axes(&grid.at(Stagger::Corner))?;
        if meridians.len() == grid.shape()[0] {
            meridians.push(meridians[0]);
        }
        LonLatCells::new(meridians, parallels)
    }

    /// Whether every cell lies between two meridians and two latitudes. Collective.
    pub fn is_lon_lat(&self, polygons: &Polygons) -> Result<bool> {
        let fits = |cell| Zone::fits(&polygons.corners(cell));
        let mut all = [i32::from(self.space == Space::Sphere && (0..self.masked.len()).all(fits))];
        self.vm().all_reduce(&mut all, Reduce::Min)?;
        Ok(all[0] == 1)
    }

    /// Counts the unmasked cells that are cut in some way. Collective.
    pub fn census(&self, tiling: &Tiling, cut: Cut) -> Result<Option<Census>> {
        self.census_of(tiling, |cell| tiling.cuts[cell] == cut && !self.masked[cell])
    }

    /// Counts the cells that have some fault. Collective.
    pub fn census_of(
        &self,
        tiling: &Tiling,
        has: impl Fn(usize) -> bool,
    ) -> Result<Option<Census>> {
        let place = |cell| self.space.middle(&tiling.polygons.corners(cell));
        let faulty = (0..tiling.len()).filter(|&cell| has(cell));
        Census::take(self.vm(), self.space, faulty.map(|cell| (self.ids.get(cell), place(cell))))
    }
}

pub(super) fn require_solid_if_spatial(space: Space, dimensions: usize) -> Result<()> {
    if dimensions != if space.is_solid() { 3 } else { 2 } {
        bail!(
            Unsupported,
            "its cells have {dimensions} dimensions and its points another number of coordinates; \
             only the nearest-neighbour methods take that"
        );
    }
    Ok(())
}

/// The local elements of a mesh, with all its local nodes. Collective.
pub(super) fn of_mesh(mesh: &Mesh, space: Space, masked: Vec<bool>) -> Result<Cells> {
    require_solid_if_spatial(space, mesh.dimension())?;
    let lengths = mesh.offsets().windows(2).map(|ends| ends[1] - ends[0]);
    mesh.vm().agree(match lengths.clone().position(|len| len > MOST_CORNERS) {
        None => Ok(()),
        Some(at) => Err(error!(
            OutOfRange,
            "cell {} has more than {MOST_CORNERS} corners; split or simplify it",
            mesh.element_ids()[at]
        )),
    })?;
    let columns = (0..mesh.coordinate_count()).map(|dimension| mesh.node_coordinates(dimension));
    Ok(Cells {
        space,
        ids: Ids::new(mesh.element_ids().iter().copied()),
        masked,
        corners: Lists::of_lengths(lengths, mesh.connectivity().to_vec()),
        nodes: to_positions(mesh.coordinate_system(), &columns.collect::<Vec<_>>()),
        node_ids: Ids::new(mesh.node_ids().iter().copied()),
    })
}
