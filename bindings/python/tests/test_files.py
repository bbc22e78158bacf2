"""Grid files, weight files and the command-line programs."""

import subprocess
import sysconfig
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import CONSERVE, IGNORE, box, filled, stations, write_cf

from esmpy import (
    ESMPyWarning,
    Field,
    FileFormat,
    FileMode,
    Grid,
    LocStream,
    Mesh,
    MeshLoc,
    Regrid,
    RegridFromFile,
    RegridMethod,
)

LON, LAT = np.arange(15, 360, 30), np.arange(-75, 90, 30)


@pytest.fixture
def sst(tmp_path):
    return write_cf(tmp_path / "sst.nc", LON, LAT)


@pytest.fixture
def scrip(tmp_path):
    """The cells of `box(12, 6)`, of which the fourth is masked."""
    lon, lat = (values.ravel() for values in np.meshgrid(LON, LAT))
    with netCDF4.Dataset(tmp_path / "scrip.nc", "w") as file:
        for name, length in (("grid_size", 72), ("grid_corners", 4), ("grid_rank", 2)):
            file.createDimension(name, length)
        file.createVariable("grid_dims", "i4", ("grid_rank",))[:] = [12, 6]
        file.createVariable("grid_imask", "i4", ("grid_size",))[:] = np.arange(72) != 3
        for name, values in {
            "grid_center_lon": lon,
            "grid_center_lat": lat,
            "grid_corner_lon": lon[:, None] + [-15, 15, 15, -15],
            "grid_corner_lat": lat[:, None] + [-15, -15, 15, 15],
        }.items():
            variable = file.createVariable(name, "f8", ("grid_size", "grid_corners")[: values.ndim])
            variable.units, variable[:] = "degrees", values
    return tmp_path / "scrip.nc"


def run(program, *arguments):
    command = [Path(sysconfig.get_path("scripts")) / program, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


def test_a_cf_file_gives_a_grid_a_mask_and_data(sst):
    grid = Grid(filename=sst, filetype=FileFormat.GRIDSPEC, add_mask=True, varname="sst")
    assert grid.num_peri_dims == 1 and not grid.has_corners
    assert_array_equal(grid.get_coords(0)[:, 0], LON)
    assert_array_equal(np.argwhere(grid.mask[0] == 0), [[0, 0]])
    field, series = Field(grid), Field(grid, ndbounds=[2])
    field.read(sst, "sst", timeslice=2)
    series.read(sst, "sst")
    assert_array_equal(field.data[1], 100 + LAT)
    assert_array_equal(series.data[..., 1], field.data)
    with pytest.raises(ValueError, match="`timeslice` is 3, but the last is 2"):
        field.read(sst, "sst", timeslice=3)
    with pytest.raises(ValueError, match="is not the field's"):
        Field(box(6, 12)).read(sst, "sst")


def test_corners_that_a_file_lacks_are_inferred_aloud(sst):
    with pytest.warns(ESMPyWarning, match="corners|bounds"):
        grid = Grid(filename=str(sst), add_corner_stagger=True)
    assert_allclose(grid.get_coords(1, 3)[0], np.arange(-90, 91, 30))


def test_a_scrip_file_is_a_grid_a_mesh_and_points(scrip):
    grid = Field(Grid(filename=scrip, filetype=FileFormat.SCRIP, add_corner_stagger=True))
    mesh = Field(Mesh(filename=scrip, filetype=FileFormat.SCRIP), meshloc=MeshLoc.ELEMENT)
    points, made = LocStream(filename=scrip), Field(box(12, 6))
    for field in (grid, mesh, made):
        field.get_area()
        assert_allclose(field.data.ravel("F"), grid.data.ravel("F"), rtol=1e-13)
    for mask in (grid.grid.mask[0].ravel("F"), mesh.grid.element_mask, points.mask):
        assert_array_equal(np.flatnonzero(mask == 0), [3])
    assert_array_equal(points["ESMF:Lon"][:12], LON)
    assert Mesh(filename=scrip, convert_to_dual=True).node_count == 72


def test_a_file_that_is_missing_or_broken_is_named(tmp_path, sst):
    (tmp_path / "short.nc").write_bytes(sst.read_bytes()[:300])
    for name in ("absent.nc", "short.nc"):
        for kind in (Grid, Mesh, LocStream):
            with pytest.raises(ValueError, match=name):
                kind(filename=tmp_path / name)
    with pytest.raises(ValueError, match="nowhere"):
        Regrid(Field(box(4, 4)), Field(box(4, 4)), tmp_path / "nowhere" / "map.nc")


def test_a_weight_file_is_full_and_can_be_applied(tmp_path):
    source, path = filled(box(9, 6, (0, 90), (0, 60)), np.arange(6)), tmp_path / "map.nc"
    destination, covered = Field(box(8, 4)), Field(box(8, 4))
    regrid = Regrid(source, destination, path, dst_frac_field=covered, **CONSERVE, **IGNORE)
    with netCDF4.Dataset(path) as file:
        assert_array_equal(file["S"][:], regrid.get_weights_dict()["weights"])
        assert_array_equal(file["frac_b"][:], covered.data.ravel("F"))
        assert_allclose(file["area_b"][:].sum(), 4 * np.pi)
        assert_allclose(file["area_a"][:].sum(), file["area_b"][:] @ file["frac_b"][:].data)
        assert_array_equal(file["xv_a"][0], [0, 10, 10, 0])
    stored = RegridFromFile(source, destination, path)
    assert_array_equal(stored(source, covered).data, regrid(source, destination).data)
    with pytest.raises(ValueError, match="`srcfield` has 32 points, but .*map.nc is for 54"):
        RegridFromFile(destination, source, path)


def test_weights_alone_and_route_files_can_be_applied(tmp_path):
    source, result = filled(box(8, 4), np.arange(4)), Field(stations([20, 20], [-60, 60]))
    basic, route = tmp_path / "basic.nc", tmp_path / "route"
    nearest = RegridMethod.NEAREST_STOD
    Regrid(source, result, basic, route, regrid_method=nearest)
    with netCDF4.Dataset(basic) as file:
        assert set(file.variables) == {"S", "row", "col"} and not file.ncattrs()
    Regrid(source, result, tmp_path / "full.nc", filemode=FileMode.WITHAUX)
    with netCDF4.Dataset(tmp_path / "full.nc") as file:
        assert_array_equal(file["yc_b"][:], [-60, 60])
        assert_array_equal(file["xv_a"][0], [0, 45, 45, 0])
    for options in ({"filename": basic}, {"rh_filename": route}):
        stored = RegridFromFile(source, result, **options)
        assert_array_equal(stored(source, Field(result.grid)).data, [0, 3])
    with pytest.raises(ValueError, match="source|column"):
        RegridFromFile(result, result, basic)


def test_the_weight_tool_gives_the_same_bits(tmp_path, scrip):
    other, path = write_cf(tmp_path / "other.nc", LON + 7, LAT / 2), tmp_path / "map.nc"
    done = run("ESMF_RegridWeightGen", "-s", other, "-d", scrip, "-w", path)
    assert done.returncode == 0, done.stderr
    ends = [Field(Grid(filename=name, is_sphere=True)) for name in (other, scrip)]
    weights = Regrid(*ends, dst_mask_values=[0]).get_weights_dict()
    with netCDF4.Dataset(path) as file:
        assert_array_equal(file["col"][:], weights["col_src"])
        assert_array_equal(file["S"][:], weights["weights"])


@pytest.mark.parametrize(
    "program",
    ["esmf", "ESMF_PrintInfo", "ESMF_Regrid", "ESMF_RegridWeightGen", "ESMF_Scrip2Unstruct"],
)
def test_the_wheel_carries_the_programs(program):
    helped, refused = run(program, "--help"), run(program, "--nonsense")
    assert helped.returncode == 0 and f"Usage: {program} " in helped.stdout.replace("\n", " ")
    assert refused.returncode == 1 and "--nonsense" in refused.stderr
