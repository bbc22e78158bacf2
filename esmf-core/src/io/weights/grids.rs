//! The two grids that a full weight file repeats.

use std::borrow::Cow;
use std::ops::Range;

use crate::Result;
use crate::distribution::Block;
use crate::geometry::{CoordinateSystem, Geom, Mesh, MeshLocation, Stagger};
use crate::io::FileGeom;
use crate::io::grid_file::{Column, Description, Layout, Mask, share};
use crate::io::nc::{DirectFile, Number, Sink, Type};
use crate::io::shared_file::Task;
use crate::route::SparseMatrix;
use crate::vm::Reduce;

/// Values to convert at once.
pub(super) const PIECE: usize = 1 << 13;

/// One side of a regridding, as a weight file describes it.
#[derive(Clone, Copy)]
pub struct WeightGrid<'a> {
    geom: &'a Geom,
    file: Option<&'a FileGeom>,
    /// The areas and the fractions of the owned cells, if the method is conservative.
    cover: Option<[&'a [f64]; 2]>,
}

impl<'a> From<&'a Geom> for WeightGrid<'a> {
    fn from(geom: &'a Geom) -> Self {
        Self { geom, file: None, cover: None }
    }
}

/// The weight file then numbers the cells as the grid file does, and copies its coordinates.
impl<'a> From<&'a FileGeom> for WeightGrid<'a> {
    fn from(file: &'a FileGeom) -> Self {
        Self { geom: file.geom(), file: Some(file), cover: None }
    }
}

/// Where the corners of the cells are taken from.
pub(super) enum CornerSource<'a> {
    Copied(Box<[Column; 2]>),
    Mesh(&'a Mesh, usize),
    /// Four for each owned cell, of each coordinate.
    Fetched([Vec<f64>; 2]),
    /// There are none, and fill values stand in this many places.
    Absent(usize),
}

impl CornerSource<'_> {
    pub fn width(&self) -> usize {
        match self {
            Self::Copied(columns) => columns[0].width,
            Self::Mesh(_, width) | Self::Absent(width) => *width,
            Self::Fetched(_) => 4,
        }
    }
}

type Fill<'a> = dyn Fn(Sink<f64>) -> Result<()> + Sync + 'a;

/// Writes what `read` gives for this PET's share of a column's cells.
fn copy<T: Number>(
    mut sink: Sink<T>,
    column: &Column,
    cells: Range<usize>,
    read: impl Fn(Range<usize>) -> Result<Vec<T>>,
) -> Result<()> {
    sink.seek((cells.start * column.width) as u64)?;
    column.pieces(cells).try_for_each(|piece| sink.extend(read(piece)?))?;
    sink.finish()
}

impl<'a> WeightGrid<'a> {
    /// Adds the areas and the fractions of the owned cells, as a conservative method finds them.
    #[doc(hidden)]
    pub fn with_cover(self, areas: &'a [f64], fractions: &'a [f64]) -> Self {
        Self { cover: Some([areas, fractions]), ..self }
    }

    /// Returns the geometry.
    pub fn geom(&self) -> &'a Geom {
        self.geom
    }

    pub(super) fn path(&self) -> Option<String> {
        self.file.map(|file| file.path().display().to_string())
    }

    /// Returns the file's description, if the data sit on the cells that it describes.
    fn cells(&self) -> Option<&'a Description> {
        self.file.filter(|file| !file.is_on_nodes()).map(|file| &file.description)
    }

    pub(super) fn renumbers(&self) -> bool {
        self.file.is_some_and(FileGeom::leaves_out_cells)
    }

    #[inline]
    pub(super) fn index(&self, sequence_index: u64) -> u64 {
        self.file.map_or(sequence_index, |file| file.file_index(sequence_index))
    }

    pub(super) fn len(&self) -> usize {
        self.cells().map_or(self.geom.distgrid().id_bound() as usize, Description::cell_count)
    }

    /// Returns (nx, ny) for one tile of rows and columns, else the number of points.
    pub(super) fn dims(&self) -> Vec<usize> {
        let distgrid = self.geom.distgrid();
        match self.cells() {
            Some(description) if description.shape.len() == 2 => description.shape.clone(),
            None if self.geom.grid().is_some() && distgrid.tile_count() == 1 => {
                distgrid.tile_shape(0).to_vec()
            }
            _ => vec![self.len()],
        }
    }

    /// Returns the name of the unit of a coordinate, and what turns it into the geometry's.
    pub(super) fn unit(&self, column: Option<&Column>) -> (&'static str, f64) {
        match (
            column.map(|column| column.unit).or(self.file.map(|file| file.description.unit)),
            self.geom.coordinate_system(),
        ) {
            (Some(unit), _) => (unit.name(), unit.factor()),
            (_, CoordinateSystem::SphericalDegrees) => ("degrees", 1.0),
            (_, CoordinateSystem::SphericalRadians) => ("radians", 1.0),
            _ => ("unitless", 1.0),
        }
    }

    /// Returns the file's column of one coordinate of the centres, if they are copied from there.
    pub(super) fn center_column(&self, axis: usize) -> Option<&'a Column> {
        self.cells()
            .filter(|cells| !matches!(cells.layout, Layout::Connected(_)))?
            .centers
            .get(axis)
    }

    /// Finds the corners. Collective.
    pub(super) fn corners(&self, is_destination: bool) -> Result<CornerSource<'a>> {
        let geom = self.geom;
        if let Some(columns) = self.cells().and_then(|cells| cells.corners.as_ref()) {
            return Ok(CornerSource::Copied(Box::new(columns.clone())));
        }
        // NCO cannot apply weights to rows and columns whose corners are fill values.
        if let Some(cells) = self.cells().filter(|_| is_destination && !geom.has_cells())
            && let Some(corners) = cells.inferred_corners()?
        {
            return Ok(CornerSource::Copied(Box::new(corners)));
        }
        if let (Some(mesh), Some(MeshLocation::Element)) = (geom.mesh(), geom.mesh_location()) {
            let counts = (0..mesh.element_count())
                .map(|cell| mesh.element_parts(cell).map(<[u32]>::len).sum::<usize>());
            let mut widest = [counts.max().unwrap_or(3) as u64];
            geom.vm().all_reduce(&mut widest, Reduce::Max)?;
            return Ok(CornerSource::Mesh(mesh, widest[0] as usize));
        }
        let Some(grid) = geom.grid().filter(|grid| geom.has_cells() && grid.rank() == 2) else {
            return Ok(CornerSource::Absent(match self.cells().map(|cells| &cells.layout) {
                Some(Layout::Rectilinear { .. }) => 2,
                _ if geom.grid().is_some() => 4,
                _ => 3,
            }));
        };
        let lattice = grid.corner_lattice()?;
        let corners = geom
            .distgrid()
            .owned_ids()
            .flat_map(|cell| lattice.corners_of(cell).into_iter().take(4));
        let wanted: Vec<u64> = corners.collect();
        let fetch = |axis| {
            grid.distgrid_at(Stagger::Corner)
                .fetch(&grid.coordinates(Stagger::Corner, axis)?, &wanted)
        };
        Ok(CornerSource::Fetched([fetch(0)?, fetch(1)?]))
    }

    /// Writes `width` values for each owned point, which `values` gives by its position.
    fn owned<T: Number, I: IntoIterator<Item = T>>(
        &self,
        mut sink: Sink<T>,
        width: usize,
        values: impl Fn(usize) -> I,
    ) -> Result<()> {
        for (position, id) in self.geom.distgrid().owned_ids().enumerate() {
            sink.seek(self.index(id) * width as u64)?;
            sink.extend(values(position))?;
        }
        sink.finish()
    }

    /// Writes one value for each owned point, made from its entry in `values`.
    fn owned_list<V: Copy, T: Number>(
        &self,
        mut sink: Sink<T>,
        values: &[V],
        convert: impl Fn(V) -> T,
    ) -> Result<()> {
        let distgrid = self.geom.distgrid();
        let in_rows = |block: &Block| {
            let whole = distgrid.tile_shape(block.tile());
            block.step().iter().all(|&step| step == 1)
                && block.shape()[..whole.len() - 1] == whole[..whole.len() - 1]
        };
        if self.renumbers()
            || distgrid.is_arbitrary()
            || !distgrid.local_blocks().iter().all(in_rows)
        {
            return self.owned(sink, 1, |position| [convert(values[position])]);
        }
        for block in 0..distgrid.local_blocks().len() {
            sink.seek(distgrid.ids_of(block).next().unwrap_or(0))?;
            let mut pieces = values[distgrid.owned_range(block)].chunks(PIECE);
            pieces.try_for_each(|piece| sink.extend(piece.iter().map(|&value| convert(value))))?;
        }
        sink.finish()
    }

    fn share(&self) -> Range<usize> {
        share(self.geom.vm(), self.len())
    }

    fn write_centers(&self, sink: Sink<f64>, axis: usize) -> Result<()> {
        if let (Some(cells), Some(column)) = (self.cells(), self.center_column(axis)) {
            return copy(sink, column, self.share(), |piece| cells.centers_as_written(axis, piece));
        }
        let values = match self.geom.mesh().filter(|_| !self.geom.has_coordinates()) {
            Some(mesh) => {
                Cow::Owned(mesh.with_centers().element_centers(axis).unwrap_or_default().to_vec())
            }
            None if self.geom.has_coordinates() && axis < self.geom.coordinate_count() => {
                self.geom.coordinates(axis)?
            }
            None => Cow::Owned(vec![fill(); self.geom.distgrid().owned_len()]),
        };
        let (_, factor) = self.unit(None);
        self.owned_list(sink, &values, |value| value / factor)
    }

    fn write_corners(&self, mut sink: Sink<f64>, source: &CornerSource, axis: usize) -> Result<()> {
        let ((_, factor), width) = (self.unit(None), source.width());
        match source {
            CornerSource::Copied(columns) => {
                copy(sink, &columns[axis], self.share(), |piece| columns[axis].as_written(piece))
            }
            CornerSource::Fetched(values) => self.owned(sink, 4, |at| {
                values[axis][4 * at..][..4].iter().map(|value| value / factor)
            }),
            CornerSource::Mesh(mesh, _) => self.owned(sink, width, |cell| {
                let nodes = mesh.element_parts(cell).flatten();
                let padding = nodes.clone().last().into_iter().cycle();
                nodes
                    .chain(padding)
                    .take(width)
                    .map(|&node| mesh.node_coordinates(axis)[node as usize] / factor)
            }),
            CornerSource::Absent(_) => {
                sink.seek((self.share().start * width) as u64)?;
                self.share().try_for_each(|_| sink.extend(std::iter::repeat_n(fill(), width)))?;
                sink.finish()
            }
        }
    }

    fn write_mask(&self, sink: Sink<i32>) -> Result<()> {
        match (self.cells().and_then(|cells| cells.mask.as_ref()), self.geom.mask()) {
            (Some(mask @ Mask::Values(column)), _) => {
                copy(sink, column, self.share(), |piece| mask.read(piece, |_| ()))
            }
            (_, Some(mask)) => self.owned_list(sink, mask, |value| value),
            (_, None) => self.owned_list(sink, &vec![(); self.geom.distgrid().owned_len()], |()| 1),
        }
    }

    fn write_areas(&self, sink: Sink<f64>) -> Result<()> {
        let in_file = self.cells().and_then(|cells| cells.areas.as_ref());
        match (self.cover.map(|[areas, _]| areas).or(self.geom.areas()), in_file) {
            (Some(areas), _) => self.owned_list(sink, areas, |area| area),
            (None, Some(column)) => {
                copy(sink, column, self.share(), |piece| column.as_written(piece))
            }
            (None, None) => Ok(()),
        }
    }

    /// `mapped` holds the rows that get fraction 1 when the method is not conservative.
    fn write_fractions(&self, mut sink: Sink<f64>, mapped: Option<&SparseMatrix>) -> Result<()> {
        if let Some([_, fractions]) = self.cover {
            return self.owned_list(sink, fractions, |fraction| fraction);
        }
        // Short gaps are filled here, as a write for each run of rows would be slow.
        const LONGEST_FILLED_GAP: u64 = 1024;
        let mut next = u64::MAX;
        for (row, ..) in mapped.iter().flat_map(|matrix| matrix.rows()) {
            let index = self.index(row);
            match index.checked_sub(next) {
                Some(gap @ ..=LONGEST_FILLED_GAP) => {
                    sink.extend(std::iter::repeat_n(0.0, gap as usize))?
                }
                _ => sink.seek(index)?,
            }
            sink.extend([1.0])?;
            next = index + 1;
        }
        sink.finish()
    }

    /// Returns the tasks that write the variables whose names end in `suffix`.
    pub(super) fn tasks<'t>(
        &'t self,
        suffix: char,
        corners: &'t CornerSource,
        mapped: Option<&'t SparseMatrix>,
    ) -> Vec<Task<'t>> {
        let real = move |stem: &'static str, write: Box<Fill<'t>>| -> Task<'t> {
            Box::new(move |file: &DirectFile| write(file.sink(&format!("{stem}_{suffix}"))?))
        };
        vec![
            real("xv", Box::new(|sink| self.write_corners(sink, corners, 0))),
            real("yv", Box::new(|sink| self.write_corners(sink, corners, 1))),
            real("xc", Box::new(|sink| self.write_centers(sink, 0))),
            real("yc", Box::new(|sink| self.write_centers(sink, 1))),
            real("area", Box::new(|sink| self.write_areas(sink))),
            real("frac", Box::new(move |sink| self.write_fractions(sink, mapped))),
            Box::new(move |file| self.write_mask(file.sink(&format!("mask_{suffix}"))?)),
        ]
    }
}

fn fill() -> f64 {
    Type::F64.default_fill().unwrap_or(f64::NAN)
}
