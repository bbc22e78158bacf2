//! The cells of grids and meshes.

use esmf_core::geometry::{Grid, Mesh, MeshLocation, Stagger};
use esmf_core::vm::Reduce;
use esmf_core::{Result, ResultExt, bail, error};
use rayon::prelude::*;

use super::{Numbering, Side, lon_lat_axes, positions, to_positions};
use crate::kernel::lon_lat::LonLatCells;
use crate::kernel::parallels::Zone;
use crate::kernel::space::Space;
use crate::local::cells::{Cells, MOST_CORNERS};
use crate::local::tiling::{Cut, Polygons, Tiling};
use crate::local::{CHUNK, Ids, Lists};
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
        let corner_ids = Ids::of(corners.distgrid());
        let mut nodes = positions(&corners, &corner_ids)?;
        let mut numbering = Numbering::new(corner_ids, nodes.len());
        let width = 1 << grid.rank();
        let is_tiled = grid.tile_count() > 1;
        let merged = |corner| if is_tiled { lattice.merged(corner) } else { corner };
        // All cores number the corners that are plainly this PET's own, and one the rest.
        const LEFT: u32 = u32::MAX;
        let mut lists = vec![0; width * self.masked.len()];
        let row = (!is_tiled && width == 4).then(|| grid.shape()[0] as u64);
        lists.par_chunks_mut(width * CHUNK).enumerate().for_each(|(chunk, lists)| {
            for (list, cell) in lists.chunks_mut(width).zip(chunk * CHUNK..) {
                if let Some(row) = row {
                    let id = self.ids.get(cell);
                    let corners = lattice.corners(0, (id % row) as usize, (id / row) as usize);
                    list.copy_from_slice(&corners.map(|id| numbering.own(id).unwrap_or(LEFT)));
                    continue;
                }
                for (node, corner) in list.iter_mut().zip(lattice.corners_of(self.ids.get(cell))) {
                    *node = numbering.own(merged(corner)).unwrap_or(LEFT);
                }
            }
        });
        if lists.contains(&LEFT) {
            for (cell, list) in
                lists.chunks_mut(width).enumerate().filter(|at| at.1.contains(&LEFT))
            {
                for (node, corner) in list.iter_mut().zip(lattice.corners_of(self.ids.get(cell))) {
                    *node = numbering.local(merged(corner));
                }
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
        self.census_of(&tiling.polygons, |cell| tiling.cuts[cell] == cut && !self.masked[cell])
    }

    /// Counts the cells that have some fault. Collective.
    pub fn census_of(
        &self,
        polygons: &Polygons,
        has: impl Fn(usize) -> bool,
    ) -> Result<Option<Census>> {
        let place = |cell| self.space.middle(&polygons.corners(cell));
        let faulty = (0..self.masked.len()).filter(|&cell| has(cell));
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
    let columns: Vec<_> = columns.collect();
    let list = || {
        let corners = Lists::of_offsets(mesh.offsets().to_vec(), mesh.connectivity().to_vec());
        let ids = [mesh.element_ids(), mesh.node_ids()].map(|ids| Ids::new(ids.iter().copied()));
        (corners, ids)
    };
    let place = || to_positions(mesh.coordinate_system(), &columns);
    let is_large = mesh.element_count() > CHUNK;
    let ((corners, [ids, node_ids]), nodes) =
        if is_large { rayon::join(list, place) } else { (list(), place()) };
    Ok(Cells { space, ids, masked, corners, nodes, node_ids })
}
