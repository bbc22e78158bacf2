"""Geometries and files for the tests."""

import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np

import esmpy
from esmpy import StaggerLoc

ROOT = Path(__file__).parents[3]
CONSERVE = {"regrid_method": esmpy.RegridMethod.CONSERVE}
IGNORE = {"unmapped_action": esmpy.UnmappedAction.IGNORE}


def box(nx, ny, lon=(0, 360), lat=(-90, 90), **options):
    """A grid of equal steps with centres and corners, periodic if it spans a turn."""
    is_periodic = lon[1] - lon[0] == 360
    grid = esmpy.Grid(np.array([nx, ny]), num_peri_dims=int(is_periodic), **options)
    grid.add_coords([StaggerLoc.CENTER, StaggerLoc.CORNER])
    x, y = np.linspace(*lon, nx + 1), np.linspace(*lat, ny + 1)
    grid.get_coords(0)[...] = (x[:-1, None] + x[1:, None]) / 2
    grid.get_coords(1)[...] = (y[:-1] + y[1:]) / 2
    grid.get_coords(0, StaggerLoc.CORNER)[...] = x[: nx + (not is_periodic), None]
    grid.get_coords(1, StaggerLoc.CORNER)[...] = y
    return grid


def plane(nx, ny, x, y):
    return box(nx, ny, x, y, coord_sys=esmpy.CoordSys.CART)


def stations(lon, lat):
    points = esmpy.LocStream(len(lon))
    points["ESMF:Lon"], points["ESMF:Lat"] = lon, lat
    return points


def square(node_ids=(1, 2, 3, 4), element_ids=(1, 2), connectivity=(0, 1, 2, 0, 2, 3), **options):
    """The square from (0, 0) to (2, 2), as two triangles."""
    mesh = esmpy.Mesh(2, 2, coord_sys=esmpy.CoordSys.CART)
    mesh.add_nodes(4, node_ids, [0, 0, 2, 0, 2, 2, 0, 2], np.zeros(4))
    mesh.add_elements(2, element_ids, [3, 3], connectivity, **options)
    return mesh


def filled(geometry, values, **options):
    field = esmpy.Field(geometry, **options)
    field.data[...] = values
    return field


def write_cf(path, lon, lat):
    """A file with two times of `sst`, which is 100 t + latitude and missing in the first cell."""
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("time", 2)
        for name, values, units in (("lon", lon, "degrees_east"), ("lat", lat, "degrees_north")):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,)).units = units
            file[name][:] = values
        sst = file.createVariable("sst", "f4", ("time", "lat", "lon"), fill_value=-999)
        sst[:] = np.array([0, 100])[:, None, None] + np.asarray(lat)[:, None] + np.zeros(len(lon))
        sst[:, 0, 0] = -999
    return path


def start_python(code, **options):
    """Start an interpreter that can import this module."""
    command = [sys.executable, "-c", f"import sys; sys.path.append(sys.argv[1])\n{code}"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([*command, Path(__file__).parent], **pipes, **options)


def output_of(process):
    try:
        output = process.communicate(timeout=120)[0]
    finally:
        process.kill()
    assert process.returncode == 0, output
    return output
