"""Weights applied to fields."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import CONSERVE, IGNORE, box, filled, plane, square, stations

import esmpy
from esmpy import Field, GridItem, MeshLoc, Region, Regrid, RegridMethod, TypeKind


def regridded(source, destination, **options):
    return Regrid(source, destination, **options)(source, destination).data


def slope(grid):
    return 2 * grid.get_coords(0) - grid.get_coords(1)


@pytest.mark.parametrize("kind", [TypeKind.R4, TypeKind.R8, TypeKind.I4])
def test_one_regridding_serves_any_levels_and_types(kind):
    coarse, fine = plane(4, 4, (0, 32), (0, 32)), plane(4, 2, (8, 24), (8, 16))
    regrid = Regrid(Field(coarse), Field(fine))
    factors = np.arange(6).reshape(2, 3)
    source = filled(coarse, slope(coarse)[..., None, None] * factors, ndbounds=[2, 3])
    result = regrid(source, Field(fine, typekind=kind, ndbounds=[2, 3]))
    assert_allclose(result.data, slope(fine)[..., None, None] * factors, atol=1e-12)


def test_a_field_can_be_regridded_onto_itself():
    field = filled(box(6, 4), np.arange(24).reshape(6, 4))
    result = regridded(field, field, regrid_method=RegridMethod.NEAREST_STOD)
    assert_array_equal(result, np.arange(24).reshape(6, 4))


def test_unmapped_points_can_stay_nan_and_zero_weights_carry_none():
    source = filled(plane(2, 2, (0, 2), (0, 2)), [[1, 2], [np.nan, np.nan]])
    points = esmpy.LocStream(2, esmpy.CoordSys.CART)
    points["ESMF:X"], points["ESMF:Y"] = [0.5, 9], [1, 1]
    result = filled(points, np.nan)
    Regrid(source, result, **IGNORE)(source, result, zero_region=Region.SELECT)
    assert_array_equal(result.data, [1.5, np.nan])


def test_the_indices_of_a_mesh_are_its_ids():
    mesh = square(node_ids=[40, 30, 20, 10], element_ids=[9, 5])
    source = filled(mesh, [1, 3], meshloc=MeshLoc.ELEMENT)
    right = Field(plane(1, 1, (1, 2), (0, 2)))
    regrid = Regrid(source, right, **CONSERVE)
    weights = regrid.get_weights_dict()
    assert_array_equal(weights["col_src"], [5, 9])
    assert_allclose(weights["weights"], [0.25, 0.75])
    assert_allclose(regrid(source, right).data, [[1.5]])
    grid = plane(2, 2, (-2, 4), (-2, 4))
    assert_allclose(regridded(filled(grid, slope(grid)), Field(mesh)), [0, 4, 2, -2], atol=1e-14)


def test_the_users_areas_set_the_integral():
    source, destination = filled(plane(2, 1, (0, 2), (0, 1)), 1), Field(plane(1, 1, (0, 2), (0, 1)))
    source.grid.add_item(GridItem.AREA)[...] = 3
    assert_allclose(regridded(source, destination, **CONSERVE), [[3]])


def test_masked_points_need_no_position():
    points = stations([np.nan, 10, 50], [np.nan, 0, 0])
    points["ESMF:Mask"] = [0, 1, 1]
    options = {"regrid_method": RegridMethod.NEAREST_STOD, "src_mask_values": np.array([0])}
    result = regridded(filled(points, [1, 2, 3]), Field(stations([0, 60], [0, 0])), **options)
    assert_array_equal(result, [2, 3])


def test_corners_past_the_poles_do_not_double_them():
    source = filled(box(36, 19, lat=(-95, 95)), 1)
    with pytest.warns(esmpy.ESMPyWarning, match="72 corners past a pole"):
        result = regridded(source, Field(box(24, 24)), **CONSERVE)
    assert_allclose(result, 1, rtol=1e-13)


def test_no_points_get_no_weights():
    assert regridded(Field(box(8, 4)), Field(stations([], []))).shape == (0,)


def test_other_shapes_and_destroyed_weights_are_refused():
    source, destination = Field(box(8, 4)), Field(box(6, 3))
    regrid = Regrid(source, destination)
    with pytest.raises(ValueError, match=r"shape \(4, 8\), but the weights are for \(8, 4\)"):
        regrid(Field(box(4, 8)), destination)
    with pytest.raises(ValueError, match="ndbounds"):
        regrid(source, Field(destination.grid, ndbounds=[2]))
    weights = regrid.get_weights_dict()["weights"]
    regrid.destroy()
    assert_allclose(weights.sum(), 18)
    with pytest.raises(ValueError, match="destroyed"):
        regrid(source, destination)
