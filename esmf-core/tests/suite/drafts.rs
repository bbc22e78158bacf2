//! Small grid files for the tests of the readers, written through libnetcdf.

use std::path::{Path, PathBuf};

use esmf_core::Result;
use esmf_core::geometry::{Geom, Stagger};
use esmf_core::io::nc::{Format, Schema, Type, Value, Writer};
use esmf_core::sphere::{Vec3, polygon_area};
use esmf_core::vm::Vm;

/// A file that a test can still spoil.
#[derive(Clone, Default)]
pub struct Draft {
    pub schema: Schema,
    values: Vec<(String, Vec<f64>)>,
}

impl Draft {
    pub fn new(dimensions: &[(&str, usize)]) -> Self {
        let mut draft = Self::default();
        for (name, len) in dimensions {
            draft.schema.add_dimension(name, *len);
        }
        draft
    }

    /// Adds a variable of doubles. `dimensions` are separated by blanks.
    pub fn with(
        mut self,
        name: &str,
        dimensions: &str,
        units: &str,
        values: impl IntoIterator<Item = f64>,
    ) -> Self {
        let dimensions: Vec<&str> = dimensions.split_whitespace().collect();
        self.schema.add_variable(name, Type::F64, &dimensions).unwrap().set("units", units);
        self.values.push((name.to_owned(), values.into_iter().collect()));
        self
    }

    pub fn set(mut self, name: &str, attribute: &str, value: impl Into<Value>) -> Self {
        let variable = self.schema.variable(name).unwrap().clone();
        self.schema.insert_variable(variable).set(attribute, value);
        self
    }

    pub fn change(mut self, name: &str, change: impl FnOnce(&mut [f64])) -> Self {
        change(&mut self.values.iter_mut().find(|(own, _)| own == name).unwrap().1);
        self
    }

    pub fn names(&self) -> Vec<String> {
        self.values.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn write_as(&self, path: &Path, format: Format) -> PathBuf {
        let writer = Writer::create(path, format, &self.schema).unwrap();
        self.values.iter().for_each(|(name, values)| writer.write_all(name, values).unwrap());
        writer.commit().unwrap();
        path.to_owned()
    }

    pub fn write(&self, path: &Path) -> PathBuf {
        self.write_as(path, Format::Offset64)
    }

    /// Writes the file on the first PET. Collective.
    pub fn share(&self, vm: &Vm, path: &Path) -> Result<PathBuf> {
        if vm.pet() == 0 {
            self.write(path);
        }
        vm.barrier().map(|()| path.to_owned())
    }
}

/// A global grid of equal steps in longitude and latitude, in each format.
#[derive(Clone, Copy)]
pub struct LonLat(pub usize, pub usize);

const SLOTS: [(usize, usize); 4] = [(0, 0), (1, 0), (1, 1), (0, 1)];

impl LonLat {
    /// Returns a coordinate at a position counted in cells from 0° E and 90° S.
    pub fn at(self, axis: usize, position: f64) -> f64 {
        [360.0 * position / self.0 as f64, 180.0 * position / self.1 as f64 - 90.0][axis]
    }

    fn cells(self) -> impl Iterator<Item = [usize; 2]> + Clone {
        (0..self.0 * self.1).map(move |cell| [cell % self.0, cell / self.0])
    }

    pub fn centers(self, axis: usize) -> Vec<f64> {
        self.cells().map(|cell| self.at(axis, cell[axis] as f64 + 0.5)).collect()
    }

    pub fn corners(self, axis: usize) -> Vec<f64> {
        self.cells()
            .flat_map(|[i, j]| SLOTS.map(|(di, dj)| self.at(axis, [i + di, j + dj][axis] as f64)))
            .collect()
    }

    /// Returns the area of a cell whose sides are great circles.
    pub fn area(self, cell: usize) -> f64 {
        let (i, j) = (cell % self.0, cell / self.0);
        let width = self.at(0, i as f64 + 1.0) - self.at(0, i as f64);
        // Between the equator and an arc from (0, φ) to (w, φ) lies 2 atan(tan(w/2) sin φ).
        let below = |j: usize| {
            2.0 * ((width / 2.0).to_radians().tan() * self.at(1, j as f64).to_radians().sin())
                .atan()
        };
        below(j + 1) - below(j)
    }

    pub fn scrip(self, rank: usize) -> Draft {
        let dims = if rank == 2 { vec![self.0, self.1] } else { vec![self.0 * self.1] };
        Draft::new(&[("grid_size", self.0 * self.1), ("grid_corners", 4), ("grid_rank", rank)])
            .with("grid_dims", "grid_rank", "", dims.into_iter().map(|len| len as f64))
            .with("grid_center_lon", "grid_size", "degrees", self.centers(0))
            .with("grid_center_lat", "grid_size", "degrees", self.centers(1))
            .with("grid_corner_lon", "grid_size grid_corners", "degrees", self.corners(0))
            .with("grid_corner_lat", "grid_size grid_corners", "degrees", self.corners(1))
            .with("grid_imask", "grid_size", "", vec![1.0; self.0 * self.1])
    }

    /// Returns 1-D axes without bounds, and with `extra` columns past 360°.
    pub fn bare_axes(self, extra: usize) -> Draft {
        let axis = |axis, len| (0..len).map(move |at| self.at(axis, at as f64 + 0.5));
        Draft::new(&[("lon", self.0 + extra), ("lat", self.1), ("two", 2)])
            .with("lon", "lon", "degrees_east", axis(0, self.0 + extra))
            .with("lat", "lat", "degrees_north", axis(1, self.1))
    }

    pub fn axes(self) -> Draft {
        let bounds =
            |axis, len| (0..2 * len).map(move |at: usize| self.at(axis, at.div_ceil(2) as f64));
        (self.bare_axes(0).with("x_edges", "lon two", "", bounds(0, self.0)).with(
            "y_edges",
            "lat two",
            "",
            bounds(1, self.1),
        ))
        .set("lon", "bounds", "x_edges")
        .set("lat", "bounds", "y_edges")
    }

    pub fn curvilinear(self) -> Draft {
        Draft::new(&[("x", self.0), ("y", self.1), ("four", 4)])
            .with("lon", "y x", "degrees_east", self.centers(0))
            .with("lat", "y x", "degrees_north", self.centers(1))
            .with("lon_bnds", "y x four", "degrees_east", self.corners(0))
            .with("lat_bnds", "y x four", "degrees_north", self.corners(1))
    }

    pub fn icon(self) -> Draft {
        let radians = |values: Vec<f64>| values.into_iter().map(f64::to_radians);
        Draft::new(&[("cell", self.0 * self.1), ("nv", 4)])
            .with("clon", "cell", "radian", radians(self.centers(0)))
            .with("clat", "cell", "radian", radians(self.centers(1)))
            .with("clon_vertices", "cell nv", "radian", radians(self.corners(0)))
            .with("clat_vertices", "cell nv", "radian", radians(self.corners(1)))
    }

    pub fn tile(self) -> Draft {
        let (across, down) = (2 * self.0 + 1, 2 * self.1 + 1);
        let points = |axis| {
            (0..across * down)
                .map(move |at| self.at(axis, [at % across, at / across][axis] as f64 / 2.0))
        };
        Draft::new(&[("nxp", across), ("nyp", down)])
            .with("tile", "", "", [0.0])
            .set("tile", "standard_name", "grid_tile_spec")
            .with("x", "nyp nxp", "degree_east", points(0))
            .with("y", "nyp nxp", "degree_north", points(1))
    }

    fn nodes(self, axis: usize) -> Vec<f64> {
        (0..self.0 * (self.1 + 1))
            .map(|node| self.at(axis, [node % self.0, node / self.0][axis] as f64))
            .collect()
    }

    /// Returns the nodes of each cell, counted from 1.
    fn connectivity(self) -> Vec<f64> {
        self.cells()
            .flat_map(|[i, j]| {
                SLOTS.map(|(di, dj)| ((j + dj) * self.0 + (i + di) % self.0 + 1) as f64)
            })
            .collect()
    }

    fn mesh_dimensions(self) -> Draft {
        Draft::new(&[
            ("node", self.0 * (self.1 + 1)),
            ("cell", self.0 * self.1),
            ("four", 4),
            ("two", 2),
            ("all", 4 * self.0 * self.1),
        ])
    }

    pub fn esmfmesh(self, is_ragged: bool) -> Draft {
        let pairs = |x: Vec<f64>, y: Vec<f64>| x.into_iter().zip(y).flat_map(<[f64; 2]>::from);
        (self.mesh_dimensions().with(
            "nodeCoords",
            "node two",
            "degrees",
            pairs(self.nodes(0), self.nodes(1)),
        ))
        .with("centerCoords", "cell two", "degrees", pairs(self.centers(0), self.centers(1)))
        .with("elementConn", if is_ragged { "all" } else { "cell four" }, "", self.connectivity())
        .with("numElementConn", "cell", "", vec![4.0; self.0 * self.1])
    }

    /// The connectivity is transposed, and latitudes are listed first.
    pub fn ugrid(self) -> Draft {
        let table = self.connectivity();
        (self.mesh_dimensions().with("mesh", "", "", [0.0]))
            .set("mesh", "cf_role", "mesh_topology")
            .set("mesh", "node_coordinates", "node_y node_x")
            .set("mesh", "face_coordinates", "face_x face_y")
            .set("mesh", "face_node_connectivity", "faces")
            .set("mesh", "face_dimension", "cell")
            .with("node_x", "node", "degrees_east", self.nodes(0))
            .with("node_y", "node", "degrees_north", self.nodes(1))
            .with("face_x", "cell", "degrees_east", self.centers(0))
            .with("face_y", "cell", "degrees_north", self.centers(1))
            .with(
                "faces",
                "four cell",
                "",
                (0..4).flat_map(|slot| table[slot..].iter().step_by(4).map(|node| node - 1.0)),
            )
    }

    pub fn mpas(self) -> Draft {
        let radians = |values: Vec<f64>| values.into_iter().map(f64::to_radians);
        (self.mesh_dimensions().with("lonCell", "cell", "", radians(self.centers(0))))
            .with("latCell", "cell", "", radians(self.centers(1)))
            .with("lonVertex", "node", "", radians(self.nodes(0)))
            .with("latVertex", "node", "", radians(self.nodes(1)))
            .with("verticesOnCell", "cell four", "", self.connectivity())
            .with("nEdgesOnCell", "cell", "", vec![4.0; self.0 * self.1])
    }

    pub fn in_every_format(self) -> Vec<(&'static str, Draft)> {
        vec![
            ("SCRIP", self.scrip(2)),
            ("SCRIP", self.scrip(1)),
            ("CFGRID", self.axes()),
            ("CFGRID", self.curvilinear()),
            ("ICON", self.icon()),
            ("TILE", self.tile()),
            ("ESMFMESH", self.esmfmesh(false)),
            ("ESMFMESH", self.esmfmesh(true)),
            ("UGRID", self.ugrid()),
            ("MPAS", self.mpas()),
        ]
    }
}

/// Returns the area of each owned cell, whichever way round it goes. Collective.
pub fn areas(geom: &Geom) -> Result<Vec<f64>> {
    let (x, y, cells): (Vec<f64>, Vec<f64>, Vec<Vec<usize>>) = match (geom.grid(), geom.mesh()) {
        (Some(grid), _) => {
            let lattice = grid.corner_lattice()?;
            let wanted: Vec<u64> = geom
                .distgrid()
                .owned_ids()
                .flat_map(|cell| lattice.corners_of(cell).into_iter().take(4))
                .collect();
            let fetch = |axis| {
                grid.distgrid_at(Stagger::Corner)
                    .fetch(&grid.coordinates(Stagger::Corner, axis)?, &wanted)
            };
            (
                fetch(0)?,
                fetch(1)?,
                (0..wanted.len() / 4).map(|cell| (4 * cell..4 * cell + 4).collect()).collect(),
            )
        }
        (_, mesh) => {
            let mesh = mesh.expect("a geometry with cells");
            let cells = (0..mesh.element_count())
                .map(|cell| mesh.element(cell).iter().map(|&node| node as usize).collect());
            (mesh.node_coordinates(0).to_vec(), mesh.node_coordinates(1).to_vec(), cells.collect())
        }
    };
    let area = |cell: &Vec<usize>| {
        polygon_area(&Vec::from_iter(cell.iter().map(|&at| Vec3::from_degrees(x[at], y[at])))).abs()
    };
    Ok(cells.iter().map(area).collect())
}
