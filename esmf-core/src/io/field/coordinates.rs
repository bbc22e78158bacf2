//! What a file says of where a variable's points are.

use super::slabs::kept_dimensions;
use crate::Result;
use crate::array::{AnyArray, Array};
use crate::distribution::scramble;
use crate::geometry::{CoordinateSystem, Geom, MeshLocation, Stagger};
use crate::vm::Reduce;

/// The coordinates of one geometry, in degrees if it is spherical.
pub(super) struct Coordinates {
    geom: Geom,
    /// Each kept dimension with its values, fastest first, if the grid is rectilinear.
    pub axes: Option<Vec<(usize, Vec<f64>)>>,
    /// Tells geometries of one shape apart, when a later call adds to the file.
    pub checksum: String,
}

impl Coordinates {
    /// Returns `None` if there is nothing to write. Collective.
    pub fn of(array: &AnyArray, geom: Option<&Geom>) -> Result<Option<Self>> {
        let Some(geom) = geom.filter(|geom| geom.has_coordinates()) else { return Ok(None) };
        let axes = Self::axes_of(array, geom);
        if axes.is_none() && array.replicas().is_some() {
            return Ok(None);
        }
        let hash = |d: usize, id: u64, value: &f64| {
            scramble(scramble(id * 8 + d as u64 + 1) ^ value.to_bits())
        };
        // Halves add up without overflow, and in any order.
        let add =
            |sums: [u64; 2], hash: u64| [sums[0] + (hash >> 40), sums[1] + (hash & 0xff_ffff)];
        let mut sums = [0; 2];
        for d in 0..geom.coordinate_count() {
            let values = geom.coordinates(d)?;
            let hashes = geom
                .distgrid()
                .owned_ids()
                .zip(&*values)
                .map(|(id, x)| hash(d, id & (u64::MAX >> 4), x));
            sums = hashes.fold(sums, add);
        }
        geom.vm().all_reduce(&mut sums, Reduce::Sum)?;
        let checksum = format!("{:016x}", scramble(sums[0]) ^ sums[1]);
        Ok(Some(Self { geom: geom.clone(), axes, checksum }))
    }

    /// Returns a rectilinear grid's values along each dimension that `array` has.
    pub fn axes_of(array: &AnyArray, geom: &Geom) -> Option<Vec<(usize, Vec<f64>)>> {
        let (grid, stagger) = (geom.grid()?, geom.stagger()?);
        (array.points().tile_count() == 1 && geom.coordinate_count() == grid.rank())
            .then_some(())?;
        let axis = |d| {
            Some((d, grid.axis(stagger, d)?.iter().map(|&x| in_file_units(geom, d, x)).collect()))
        };
        kept_dimensions(array).into_iter().map(axis).collect()
    }

    /// Returns the coordinates that are written, as numbers of dimensions.
    pub fn written(&self) -> Vec<usize> {
        match &self.axes {
            Some(axes) => axes.iter().map(|axis| axis.0).collect(),
            None => (0..self.geom.coordinate_count()).collect(),
        }
    }

    /// Returns a coordinate's name, and its CF attributes.
    pub fn describe(&self, d: usize) -> (&'static str, &'static [(&'static str, &'static str)]) {
        match (self.geom.coordinate_system() == CoordinateSystem::Cartesian, d) {
            (true, 0) => ("x", &[("long_name", "x")]),
            (true, 1) => ("y", &[("long_name", "y")]),
            (true, _) => ("z", &[("long_name", "z")]),
            (false, 0) => ("lon", &[("standard_name", "longitude"), ("units", "degrees_east")]),
            (false, 1) => ("lat", &[("standard_name", "latitude"), ("units", "degrees_north")]),
            (false, _) => ("radius", &[("long_name", "radius")]),
        }
    }

    /// Returns the name of a dimension that runs over all points.
    pub fn point_name(&self) -> &'static str {
        match self.geom.mesh_location() {
            Some(MeshLocation::Node) => "node",
            _ if self.geom.locstream().is_some() => "point",
            _ => "cell",
        }
    }

    /// Returns how many bounds each value of a coordinate has: those of a 2-D grid's cells.
    pub fn bound_count(&self, d: usize) -> Option<usize> {
        self.geom.grid().filter(|grid| grid.rank() == 2 && self.geom.has_cells())?;
        if self.axes.is_some() { self.axis_bounds(d).map(|_| 2) } else { Some(4) }
    }

    /// Returns both edges of each cell along an axis.
    pub fn axis_bounds(&self, d: usize) -> Option<Vec<f64>> {
        let grid = self
            .geom
            .grid()
            .filter(|grid| grid.corner_lattice().is_ok_and(|corners| corners.is_plain()))?;
        let mut edges: Vec<f64> = grid
            .axis(Stagger::Corner, d)?
            .iter()
            .map(|&x| in_file_units(&self.geom, d, x))
            .collect();
        let centres = grid.axis(Stagger::Center, d)?;
        if let (true, Some(&centre), Some(&edge)) =
            (edges.len() == centres.len(), centres.last(), edges.last())
        {
            // A periodic axis has no last edge of its own.
            let beyond = 2.0 * in_file_units(&self.geom, d, centre) - edge;
            let is_longitude =
                d == 0 && self.geom.coordinate_system() != CoordinateSystem::Cartesian;
            edges.push(if is_longitude {
                edges[0] + 360f64.copysign(beyond - edges[0])
            } else {
                beyond
            });
        }
        Some(edges.windows(2).flatten().copied().collect())
    }

    /// Returns one coordinate of each point, or with `corners` of its cell's corners as levels.
    /// Collective.
    pub fn array(&self, d: usize, corners: bool) -> Result<AnyArray> {
        let (geom, points) = (&self.geom, self.geom.distgrid());
        let mut values = match geom.grid().filter(|_| corners) {
            None => geom.coordinates(d)?.into_owned(),
            Some(grid) => {
                let lattice = grid.corner_lattice()?;
                let wanted = (0..4).flat_map(|k| points.owned_ids().map(move |cell| (cell, k)));
                let wanted: Vec<u64> =
                    wanted.map(|(cell, k)| lattice.corners_of(cell)[k]).collect();
                grid.distgrid_at(Stagger::Corner)
                    .fetch(&grid.coordinates(Stagger::Corner, d)?, &wanted)?
            }
        };
        values.iter_mut().for_each(|x| *x = in_file_units(geom, d, *x));
        let array = Array::<f64>::builder("coordinate", points)
            .ungridded(&[if corners { 4 } else { 1 }])
            .create()?;
        array.assign(&values)?;
        Ok(array.into())
    }
}

fn in_file_units(geom: &Geom, dimension: usize, value: f64) -> f64 {
    let is_radians =
        dimension < 2 && geom.coordinate_system() == CoordinateSystem::SphericalRadians;
    if is_radians { value.to_degrees() } else { value }
}
