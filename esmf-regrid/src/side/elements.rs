//! The elements whose vertices are a geometry's data points: triangles and quadrilaterals, or
//! tetrahedra and hexahedra.

use std::borrow::Cow;

use esmf_core::geometry::{Grid, Mesh, MeshLocation, Stagger};
use esmf_core::{Result, ResultExt, bail};

use super::cells::{of_mesh, require_solid_if_spatial};
use super::lattice::for_each_element;
use super::{Numbering, Side, positions};
use crate::kernel::polygon::is_degenerate;
use crate::local::cells::{BREAK, Cells, polygon_of};
use crate::local::{Ids, Lists, tabulate};
use crate::rounds::census::Census;
use crate::rounds::nearest::Site;

/// Numbers of elements that a grid does not have as such, in the order in which they lose ties:
/// those where tiles meet, those across the fold of a tripolar grid, and those of pole caps.
pub const JOINT: u64 = 1 << 63;
pub const SEAM: u64 = JOINT + (1 << 52);
pub const CAP: u64 = JOINT + (2 << 52);

pub struct Elements {
    /// An element is masked if any of its vertices is.
    pub cells: Cells,
    pub masked_nodes: Vec<bool>,
}

impl Side<'_> {
    /// Returns this PET's share of the elements. Collective.
    pub fn elements(&self) -> Result<Elements> {
        let elements = match (self.geom.grid().zip(self.geom.stagger()), self.geom.mesh()) {
            (Some((grid, stagger)), _) => self.between_grid_points(grid, stagger),
            (_, Some(mesh)) if self.geom.mesh_location() == Some(MeshLocation::Node) => {
                self.between_nodes(mesh)
            }
            (_, Some(mesh)) => mesh.dual().and_then(|dual| self.between_nodes(&dual)),
            _ => bail!(
                Unsupported,
                "the {} is a set of points with nothing between them; use a nearest-neighbour \
                 method, or give it as a grid or a mesh",
                self.role
            ),
        };
        elements.with_context(|| format!("the {} has no usable elements", self.role))
    }

    fn between_grid_points(&self, grid: &Grid, stagger: Stagger) -> Result<Elements> {
        require_solid_if_spatial(self.space, grid.rank())?;
        if grid.rank() == 3 && grid.tile_count() > 1 {
            bail!(Unsupported, "a grid of three dimensions must have one tile");
        }
        let mut nodes = positions(self.geom, &self.ids)?;
        let mut numbering = Numbering::new(self.ids.clone(), nodes.len());
        let (mut ids, mut corners) = (Vec::with_capacity(nodes.len()), Lists::default());
        for_each_element(grid, stagger, |id, vertices| {
            ids.push(id);
            corners.push(vertices.iter().map(|&vertex| numbering.local(vertex)));
        });
        let mut masked = self.mask_bytes();
        numbering.complete(self.geom.distgrid(), &mut nodes)?;
        numbering.complete(self.geom.distgrid(), &mut masked)?;
        let (ids, node_ids) = (Ids::Listed(ids), numbering.into_ids());
        let cells = Cells { space: self.space, ids, masked: Vec::new(), corners, nodes, node_ids };
        Ok(Elements::masked(cells, &masked))
    }

    fn between_nodes(&self, mesh: &Mesh) -> Result<Elements> {
        let masked = match self.geom.mask() {
            Some(_) => self.geom.distgrid().fetch(&self.mask_bytes(), mesh.node_ids())?,
            None => vec![0; mesh.node_count()],
        };
        let polygons = of_mesh(mesh, self.space, vec![false; mesh.element_count()])?;
        let triangles = match polygons.triangulated().0 {
            Cow::Owned(triangles) => Some(triangles),
            Cow::Borrowed(_) => None,
        };
        Ok(Elements::masked(triangles.unwrap_or(polygons), &masked))
    }

    fn mask_bytes(&self) -> Vec<u8> {
        self.masked.iter().map(|&masked| u8::from(masked)).collect()
    }
}

impl Elements {
    fn masked(mut cells: Cells, mask: &[u8]) -> Self {
        let is_masked = |&node: &u32| mask[node as usize] != 0;
        cells.masked = tabulate(cells.len(), |cell| cells.corners.get(cell).iter().any(is_masked));
        Self { cells, masked_nodes: mask.iter().map(|&flag| flag != 0).collect() }
    }

    /// Masks the elements that have collapsed, and counts those that were not masked before.
    /// Collective.
    pub fn mask_degenerate(&mut self, side: &Side) -> Result<Option<Census>> {
        let cells = &self.cells;
        let collapsed = tabulate(cells.len(), |cell| {
            !cells.space.is_solid() && cells.with_corners(cell, is_degenerate)
        });
        let counted = (0..cells.len())
            .filter(|&cell| collapsed[cell] && !cells.masked[cell] && cells.ids.get(cell) < JOINT)
            .filter_map(|cell| {
                Some((polygon_of(cells.ids.get(cell)), cells.positions(cell).next()?))
            });
        let census = Census::take(side.vm(), side.space, counted);
        self.cells.masked.iter_mut().zip(collapsed).for_each(|(masked, flag)| *masked |= flag);
        census
    }

    /// The unmasked points that are vertices here. Other PETs may have some of them too.
    pub fn sites(&self) -> Vec<Site> {
        let mut is_used = vec![false; self.masked_nodes.len()];
        for &node in self.cells.corners.items.iter().filter(|&&node| node != BREAK) {
            if let Some(is_used) = is_used.get_mut(node as usize) {
                *is_used = !self.masked_nodes[node as usize];
            }
        }
        let used = (0..is_used.len()).filter(|&node| is_used[node]);
        used.map(|at| Site { position: self.cells.nodes[at], id: self.cells.node_ids.get(at) })
            .collect()
    }
}
