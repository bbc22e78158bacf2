//! Geometries and variables, read from netCDF files.

use std::path::PathBuf;

use esmf_core::io::{Corners, GridFile, GridFormat, Wrapping, nc};
use esmf_core::vm::Vm;
use esmf_core::{Result, bail};
use pyo3::prelude::*;

use crate::geometry::{self, GridData, LOCATIONS, LocStreamData, MeshData};
use crate::values::{Values, numbered};
use crate::worker;

/// A grid file and how to read it.
#[derive(FromPyObject)]
pub struct FileOptions {
    path: PathBuf,
    format: Option<usize>,
    coordinates: Option<[String; 2]>,
    topology: Option<String>,
    mask_variable: Option<String>,
    location: Option<usize>,
    areas: bool,
}

impl FileOptions {
    /// Halo cells stay, so that a field has the shape of the file's variables.
    fn file(&self) -> Result<GridFile> {
        let mut file = GridFile::new(&self.path).keep_halo();
        if let Some(number) = self.format {
            file = file.format(match number {
                2 => GridFormat::Scrip,
                3 => GridFormat::EsmfMesh,
                5 => GridFormat::Ugrid,
                6 => GridFormat::Cf,
                _ => bail!(Unsupported, "`filetype` must be SCRIP, ESMFMESH, UGRID or GRIDSPEC"),
            });
        }
        if let Some([first, second]) = &self.coordinates {
            file = file.coordinates(first, second);
        }
        if let Some(name) = &self.topology {
            file = file.topology(name);
        }
        if let Some(name) = &self.mask_variable {
            file = file.mask_where_missing(name);
        }
        if let Some(number) = self.location {
            file = file.location(numbered(&LOCATIONS, number)?);
        }
        Ok(if self.areas { file.areas() } else { file })
    }
}

/// Returns a grid of one tile, and warnings.
#[pyfunction]
pub fn read_grid(
    py: Python<'_>,
    options: FileOptions,
    with_corners: bool,
    is_sphere: Option<bool>,
    poles: Option<[usize; 2]>,
) -> PyResult<(GridData, Vec<String>)> {
    worker::run(py, || {
        let corners = if with_corners { Corners::Infer } else { Corners::Skip };
        let mut file = options.file()?.corners(corners).wrapping(match is_sphere {
            None => Wrapping::Detect,
            Some(true) => Wrapping::Assumed,
            Some(false) => Wrapping::Regional,
        });
        if let Some(kinds) = poles {
            file = file.poles(geometry::poles(kinds)?);
        }
        let read = file.read(&Vm::single())?;
        let Some(grid) = read.geom().grid().filter(|grid| grid.tile_count() == 1) else {
            let path = options.path.display();
            bail!(WrongType, "{path} is not one block of rows and columns; read it as a Mesh");
        };
        let staggers = [0, (1 << grid.rank()) - 1];
        let grid = GridData::of(grid, &staggers[..1 + usize::from(with_corners)])?;
        Ok((grid, read.warnings().to_vec()))
    })
}

/// Returns the cells of any file, or their dual, and warnings.
#[pyfunction]
pub fn read_mesh(
    py: Python<'_>,
    options: FileOptions,
    is_dual: bool,
) -> PyResult<(MeshData, Vec<String>)> {
    worker::run(py, || {
        let (mesh, warnings) = options.file()?.read_mesh_and_warnings(&Vm::single())?;
        let mesh = if is_dual { mesh.with_centers().dual()? } else { mesh };
        Ok((MeshData::of(&mesh)?, warnings))
    })
}

/// Returns the data points of any file, and warnings.
#[pyfunction]
pub fn read_points(py: Python<'_>, options: FileOptions) -> PyResult<(LocStreamData, Vec<String>)> {
    worker::run(py, || {
        let read = options.file()?.prefer_points().corners(Corners::Skip).read(&Vm::single())?;
        Ok((LocStreamData::of(read.geom())?, read.warnings().to_vec()))
    })
}

/// Returns the stored numbers of a variable that has `shape`, fastest dimension first. If it has
/// one more dimension, that is time, and `time` counts along it from 0.
#[pyfunction]
pub fn read_variable(
    py: Python<'_>,
    path: PathBuf,
    name: &str,
    shape: Vec<usize>,
    time: usize,
) -> PyResult<Values<f64>> {
    worker::run(py, || {
        let file = nc::File::open(&path)?;
        let variable = file.require(name)?;
        let stored = variable.shape();
        let fits = |lengths: &[usize]| {
            let is_long = |length: &&usize| **length != 1;
            lengths.iter().rev().filter(is_long).eq(shape.iter().filter(is_long))
        };
        let (mut start, mut count) = (vec![0; stored.len()], stored.to_vec());
        let times = match &stored[..] {
            all if fits(all) => 1,
            [times, rest @ ..] if fits(rest) => {
                (start[0], count[0]) = (time, 1);
                *times
            }
            _ => {
                let fault = format!("its shape {stored:?} is not the field's {shape:?} reversed");
                return Err(file.invalid(variable, fault));
            }
        };
        if time >= times {
            let fault = format!("`timeslice` is {}, but the last is {times}", time + 1);
            return Err(file.invalid(variable, fault));
        }
        file.read(variable, &start, &count).map(Values)
    })
}
