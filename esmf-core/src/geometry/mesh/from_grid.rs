//! The cells of a grid as the elements of a mesh.

use super::Mesh;
use crate::geometry::points::{Points, titled};
use crate::geometry::{Grid, Stagger};
use crate::{Result, ResultExt};

impl Mesh {
    /// Returns the cells of a 2-D or 3-D grid as elements, and its corners as nodes. Collective.
    ///
    /// Ids, owners, centres, masks and areas carry over. A corner that several tiles share becomes
    /// one node, with the lowest of its ids.
    #[doc(alias = "ESMF_MeshCreateCubedSphere")]
    pub fn from_grid(grid: &Grid) -> Result<Self> {
        convert(grid)
            .with_context(|| format!("cannot make a mesh of {}", titled("grid", grid.name())))
    }
}

fn convert(grid: &Grid) -> Result<Mesh> {
    let lattice = grid.corner_lattice()?;
    let (cells, corners) = (grid.distgrid(), grid.distgrid_at(Stagger::CornerVFace));
    let mut nodes = grid.points(Stagger::CornerVFace).spread(corners);
    nodes.areas = None;
    let mut node_ids: Vec<u64> = corners.owned_ids().collect();
    if cells.tile_count() > 1 {
        let is_node: Vec<bool> = node_ids.iter().map(|&id| lattice.merged(id) == id).collect();
        let coordinates = (0..3).filter_map(|axis| Some(kept(nodes.stored(axis)?, &is_node)));
        let mask = nodes.mask().map(|mask| kept(mask, &is_node));
        nodes = Points::new(coordinates.collect(), mask, None);
        node_ids = kept(&node_ids, &is_node);
    }
    let per_cell = 1 << grid.rank();
    let mut connectivity = Vec::with_capacity(per_cell * cells.owned_len());
    for cell in cells.owned_ids() {
        connectivity
            .extend(lattice.corners_of(cell)[..per_cell].iter().map(|&id| lattice.merged(id)));
    }
    let offsets = (0..=cells.owned_len()).map(|cell| per_cell * cell).collect();
    let builder = Mesh::builder(grid.coordinate_system())
        .name(grid.name())
        .points(nodes, grid.points(Stagger::Center).spread(cells))
        .node_ids(node_ids)
        .element_ids(cells.owned_ids().collect())
        .elements_by_node_id(offsets, connectivity);
    if grid.rank() == 3 { builder.volumes() } else { builder }.create(grid.vm())
}

fn kept<T: Copy>(values: &[T], keep: &[bool]) -> Vec<T> {
    values.iter().zip(keep).filter_map(|(&value, &keep)| keep.then_some(value)).collect()
}
