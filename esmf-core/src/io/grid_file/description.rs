//! What a file's header says about its grid, in one form for every format.

use std::ops::Range;

use super::GridFormat;
use super::column::Column;
use super::units::Unit;
use crate::Result;
use crate::geometry::{Contact, CoordinateSystem, MeshLocation};
use crate::vm::Vm;

/// How the cells are arranged, and where their corners come from.
#[derive(Clone)]
#[allow(clippy::large_enum_variant, reason = "there is one a file")]
pub(crate) enum Layout {
    /// One axis for each coordinate, perhaps with two bounds an entry.
    Rectilinear { axes: [Column; 2], bounds: Option<[Column; 2]> },
    /// Rows and columns of cells, each of which lists its own corners, if any.
    Curvilinear,
    /// Tiles whose corners, if any, are a lattice one larger than the cells each way.
    Tiled { lattice: Option<[Column; 2]>, contacts: Vec<Contact> },
    /// A list of cells, each of which lists its own corners, if any.
    Polygons,
    /// Nodes, and cells that list nodes.
    Connected(Box<Connectivity>),
}

/// The nodes of a mesh, and which of them each cell joins.
#[derive(Clone)]
pub(crate) struct Connectivity {
    pub node_count: usize,
    pub nodes: Vec<Column>,
    /// Absent for a network of lines, of which only the nodes are read.
    pub cells: Option<Column>,
    /// How many entries each cell uses. Without it a cell ends at its first fill value.
    pub counts: Option<Column>,
    /// The length of `cells`, if it is one list that runs on from cell to cell.
    pub ragged_len: Option<usize>,
    pub start_index: f64,
    pub part_break: Option<f64>,
    pub node_mask: Option<Mask>,
    pub has_volumes: bool,
    pub original_shape: Option<[usize; 2]>,
}

/// Where a mask comes from.
#[derive(Clone)]
pub(crate) enum Mask {
    /// The values themselves.
    Values(Column),
    /// 0 where a data variable is missing, else 1.
    Missing(Column),
}

impl Mask {
    pub fn column(&self) -> &Column {
        let (Self::Values(column) | Self::Missing(column)) = self;
        column
    }

    /// Returns the mask of some cells. `on_fill` hears of each that holds a fill value.
    pub fn read(&self, cells: Range<usize>, mut on_fill: impl FnMut(usize)) -> Result<Vec<i32>> {
        /// No mask means this much, so it is a fill value that the file does not declare.
        const UNDECLARED_FILL: f64 = -999.0;
        let values = self.column().read(cells.clone())?;
        match self {
            Self::Missing(_) => {
                Ok(values.iter().map(|value| i32::from(value.is_finite())).collect())
            }
            Self::Values(_)
                if values.iter().all(|&value| value > UNDECLARED_FILL && value < 1e9) =>
            {
                Ok(values.iter().map(|&value| value as i32).collect())
            }
            Self::Values(column) => {
                let written = column.as_written(cells.clone())?;
                let mask = cells.zip(values).zip(written).map(|((cell, value), written)| {
                    // A mask whose fill value is 0 or 1 still means what it says.
                    if !(value > UNDECLARED_FILL && value < 1e9) && written != 0.0 && written != 1.0
                    {
                        on_fill(cell);
                    }
                    if written.is_nan() { 1 } else { written as i32 }
                });
                Ok(mask.collect())
            }
        }
    }
}

/// A grid as its file has it. It holds no cell's values, and is the same on every PET.
#[derive(Clone)]
pub(crate) struct Description {
    pub format: GridFormat,
    pub layout: Layout,
    /// The unit of the first coordinate.
    pub unit: Unit,
    /// Cells along each dimension, fastest first: (cells), (nx, ny) or (nx, ny, tiles).
    pub shape: Vec<usize>,
    /// The dimensions that data on cells span, fastest first.
    pub dimensions: Vec<String>,
    /// The same for data on the nodes of a mesh.
    pub node_dimension: Option<String>,
    /// The variables that describe the grid, the two coordinates of its centres first.
    pub variables: Vec<String>,
    /// One column a coordinate, or none.
    pub centers: Vec<Column>,
    /// Whether neighbouring centres at 0° E, 0° N are fill values.
    pub zeros_are_fill: bool,
    pub corners: Option<[Column; 2]>,
    pub mask: Option<Mask>,
    pub areas: Option<Column>,
    /// Where the data variable that chose this grid sits, if it is a mesh.
    pub location: Option<MeshLocation>,
    /// The files and names of a mosaic's tiles.
    pub tiles: Vec<(std::path::PathBuf, String)>,
    pub notes: Vec<String>,
}

impl Description {
    pub fn new(format: GridFormat, layout: Layout, unit: Unit, shape: Vec<usize>) -> Self {
        Self {
            format,
            layout,
            unit,
            shape,
            dimensions: Vec::new(),
            node_dimension: None,
            variables: Vec::new(),
            centers: Vec::new(),
            zeros_are_fill: false,
            corners: None,
            mask: None,
            areas: None,
            location: None,
            tiles: Vec::new(),
            notes: Vec::new(),
        }
    }

    pub fn cell_count(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn system(&self) -> CoordinateSystem {
        self.unit.system()
    }

    /// Names a cell as the file's user counts it.
    pub fn place(&self, cell: usize) -> String {
        match self.shape[..] {
            [nx, ny, ..] => {
                let (i, j, tile) = (cell % nx + 1, cell / nx % ny + 1, cell / nx / ny + 1);
                let tile =
                    if self.shape.len() > 2 { format!(", tile {tile}") } else { String::new() };
                format!("cell {} (i = {i}, j = {j}{tile}, counting from 1)", cell + 1)
            }
            _ => format!("cell {} (counting from 1)", cell + 1),
        }
    }
}

/// Returns this PET's part of `total` items shared out evenly and in order.
pub(crate) fn share(vm: &Vm, total: usize) -> Range<usize> {
    let boundary = |pet: usize| (total as u128 * pet as u128 / vm.pet_count() as u128) as usize;
    boundary(vm.pet())..boundary(vm.pet() + 1)
}
