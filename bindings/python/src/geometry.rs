//! Grids, meshes and point sets as plain data, which Python sees as dictionaries.

use esmf_core::geometry::{
    CoordinateSystem, Geom, Grid, LocStream, Mesh, MeshBuilder, MeshLocation, PoleKind, Stagger,
};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};
use pyo3::prelude::*;

use crate::values::{Values, number_of, numbered};
use crate::worker;

const SYSTEMS: [CoordinateSystem; 3] = [
    CoordinateSystem::Cartesian,
    CoordinateSystem::SphericalDegrees,
    CoordinateSystem::SphericalRadians,
];
pub const LOCATIONS: [MeshLocation; 2] = [MeshLocation::Node, MeshLocation::Element];
const POLES: [PoleKind; 3] = [PoleKind::None, PoleKind::Monopole, PoleKind::Bipole];

pub fn poles([lower, upper]: [usize; 2]) -> Result<[PoleKind; 2]> {
    Ok([numbered(&POLES, lower)?, numbered(&POLES, upper)?])
}

/// ESMPy numbers a stagger by its offsets, with the first dimension's in the lowest bit.
fn stagger(number: usize) -> Stagger {
    Stagger::offset(&[0, 1, 2].map(|dimension| number >> dimension & 1 == 1))
}

fn lists(coordinates: Vec<Values<f64>>) -> Vec<Vec<f64>> {
    coordinates.into_iter().map(|values| values.0).collect()
}

/// What is known of the points at one place of a geometry. They may have no coordinates.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct Points {
    coordinates: Vec<Values<f64>>,
    mask: Option<Values<i32>>,
    areas: Option<Values<f64>>,
}

impl Points {
    fn of(geom: &Geom) -> Result<Self> {
        let count = if geom.has_coordinates() { geom.coordinate_count() } else { 0 };
        let coordinates = (0..count).map(|axis| Ok(Values(geom.coordinates(axis)?.into_owned())));
        Ok(Self {
            coordinates: coordinates.collect::<Result<_>>()?,
            mask: geom.mask().map(Values::from),
            areas: geom.areas().map(Values::from),
        })
    }
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct GridData {
    shape: Vec<usize>,
    name: String,
    system: usize,
    is_cubed_sphere: bool,
    periodic: Vec<usize>,
    pole_dimension: Option<usize>,
    poles: Option<[usize; 2]>,
    /// A stagger's number, whether its coordinates are one axis for each dimension, and its points.
    staggers: Vec<(usize, bool, Points)>,
}

impl GridData {
    pub fn of(grid: &Grid, staggers: &[usize]) -> Result<Self> {
        let periodic: Vec<_> = (0..grid.rank()).filter(|&axis| grid.is_periodic(axis)).collect();
        let [lower, upper] = grid.poles().map(|pole| number_of(&POLES, pole));
        let staggers =
            staggers.iter().map(|&at| Ok((at, false, Points::of(&grid.at(stagger(at)))?)));
        Ok(Self {
            shape: grid.shape().to_vec(),
            name: grid.name().to_owned(),
            system: number_of(&SYSTEMS, grid.coordinate_system())?,
            is_cubed_sphere: false,
            pole_dimension: None,
            poles: (periodic.len() == 1).then_some([lower?, upper?]),
            periodic,
            staggers: staggers.collect::<Result<_>>()?,
        })
    }

    fn build(self, vm: &Vm) -> Result<Grid> {
        let mut builder = match self.shape[..] {
            [size, _] if self.is_cubed_sphere => Grid::cubed_sphere(size).staggers(&[]),
            _ => Grid::builder(&self.shape),
        };
        builder = builder.name(self.name).coordinate_system(numbered(&SYSTEMS, self.system)?);
        for dimension in self.periodic {
            builder = builder.periodic(dimension);
        }
        if let Some(dimension) = self.pole_dimension {
            builder = builder.pole_dimension(dimension);
        }
        if let Some(kinds) = self.poles {
            builder = builder.poles(poles(kinds)?);
        }
        let mut grid = builder.create(vm)?;
        for (number, are_axes, points) in self.staggers {
            let (at, coordinates) = (stagger(number), lists(points.coordinates));
            if are_axes {
                grid = grid.with_axes(at, coordinates)?;
            } else if !coordinates.is_empty() {
                grid = grid.with_coordinates(at, coordinates)?;
            }
            if let Some(mask) = points.mask {
                grid = grid.with_mask(at, mask.0)?;
            }
            if let Some(areas) = points.areas {
                grid = grid.with_areas(at, areas.0)?;
            }
        }
        Ok(grid)
    }
}

/// Ids count from 0.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct MeshData {
    dimension: usize,
    system: usize,
    original_shape: Option<[usize; 2]>,
    node_ids: Values<u64>,
    nodes: Points,
    element_ids: Values<u64>,
    elements: Points,
    offsets: Values<u64>,
    connectivity: Values<u32>,
}

impl MeshData {
    pub fn of(mesh: &Mesh) -> Result<Self> {
        let coordinates =
            (0..mesh.coordinate_count()).map(|axis| mesh.node_coordinates(axis).into());
        Ok(Self {
            dimension: mesh.dimension(),
            system: number_of(&SYSTEMS, mesh.coordinate_system())?,
            original_shape: mesh.original_shape(),
            node_ids: mesh.node_ids().into(),
            nodes: Points {
                coordinates: coordinates.collect(),
                mask: mesh.node_mask().map(Values::from),
                areas: None,
            },
            element_ids: mesh.element_ids().into(),
            elements: Points::of(&mesh.at(MeshLocation::Element))?,
            offsets: Values(mesh.offsets().iter().map(|&offset| offset as u64).collect()),
            connectivity: mesh.connectivity().into(),
        })
    }

    fn build(self, vm: &Vm) -> Result<Mesh> {
        let offsets = self.offsets.0.into_iter().map(|offset| offset as usize).collect();
        let mut builder: MeshBuilder = Mesh::builder(numbered(&SYSTEMS, self.system)?)
            .nodes(lists(self.nodes.coordinates))
            .node_ids(self.node_ids.0)
            .elements(offsets, self.connectivity.0)
            .element_ids(self.element_ids.0);
        if self.dimension == 3 {
            builder = builder.volumes();
        }
        if let Some(shape) = self.original_shape {
            builder = builder.original_shape(shape);
        }
        if let Some(mask) = self.nodes.mask {
            builder = builder.node_mask(mask.0);
        }
        if let Some(mask) = self.elements.mask {
            builder = builder.element_mask(mask.0);
        }
        if let Some(areas) = self.elements.areas {
            builder = builder.element_areas(areas.0);
        }
        if !self.elements.coordinates.is_empty() {
            builder = builder.element_centers(lists(self.elements.coordinates));
        }
        builder.create(vm)
    }
}

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub struct LocStreamData {
    points: Points,
    name: String,
    system: usize,
}

impl LocStreamData {
    pub fn of(geom: &Geom) -> Result<Self> {
        let system = number_of(&SYSTEMS, geom.coordinate_system())?;
        let points = match geom.mesh().filter(|_| !geom.has_coordinates()) {
            Some(mesh) => Points::of(&Geom::from(&mesh.with_centers()))?,
            None => Points::of(geom)?,
        };
        Ok(Self { points, name: geom.name().to_owned(), system })
    }

    fn build(self, vm: &Vm) -> Result<LocStream> {
        let builder = LocStream::builder(numbered(&SYSTEMS, self.system)?).name(self.name);
        let builder = builder.coordinates(lists(self.points.coordinates));
        if let Some(mask) = self.points.mask { builder.mask(mask.0) } else { builder }.create(vm)
    }
}

/// A geometry, with the number of the stagger or the mesh location where data sit.
#[derive(FromPyObject)]
pub enum Place {
    Grid(GridData, usize),
    Mesh(MeshData, usize),
    LocStream(LocStreamData, usize),
}

impl Place {
    pub fn build(self, vm: &Vm) -> Result<Geom> {
        Ok(match self {
            Self::Grid(grid, at) => grid.build(vm)?.at(stagger(at)),
            Self::Mesh(mesh, at) => mesh.build(vm)?.at(numbered(&LOCATIONS, at)?),
            Self::LocStream(points, 0) => Geom::from(&points.build(vm)?),
            Self::LocStream(_, at) => bail!(InvalidArgument, "a point set has no stagger {at}"),
        })
    }
}

/// Raises if the nodes and elements make no mesh.
#[pyfunction]
pub fn check_mesh(py: Python<'_>, mesh: MeshData) -> PyResult<()> {
    worker::run(py, || mesh.build(&Vm::single()).map(drop))
}

/// Returns the cubed sphere with coordinates at these staggers.
#[pyfunction]
pub fn cubed_sphere(py: Python<'_>, size: usize, staggers: Vec<usize>) -> PyResult<GridData> {
    worker::run(py, || {
        let places: Vec<_> = staggers.iter().map(|&at| stagger(at)).collect();
        let grid = Grid::cubed_sphere(size).staggers(&places).create(&Vm::single())?;
        Ok(GridData { is_cubed_sphere: true, ..GridData::of(&grid, &staggers)? })
    })
}
