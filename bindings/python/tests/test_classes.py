"""The geometries and fields: their arrays, and what they refuse."""

import gc
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import CONSERVE, box, filled, plane, square, stations

import esmpy
from esmpy import Field, Grid, GridItem, LocStream, Mesh, MeshLoc, Regrid, StaggerLoc


def test_the_manager_is_one_process():
    assert esmpy.Manager(debug=True) is esmpy.Manager()
    assert (esmpy.Manager().local_pet, esmpy.pet_count()) == (0, 1)


def test_a_stagger_has_one_more_point_unless_it_is_periodic():
    grid = Grid(np.array([8, 4]), num_peri_dims=1, staggerloc=list(range(4)))
    assert_array_equal(grid.size, [[8, 4], [8, 4], [8, 5], [8, 5]])
    solid = Grid([2, 3, 4], staggerloc=StaggerLoc.CORNER_VFACE)
    assert solid.has_corners and solid.get_coords(2, 7).shape == (3, 4, 5)
    assert solid.size[0] is None


def test_views_outlive_their_objects():
    field = filled(box(36, 18), 7)
    data, latitudes = field.data[1:], field.grid.get_coords(1)
    field.grid.destroy()
    field.destroy()
    del field
    gc.collect()
    filled(box(36, 18, lat=(0, 1)), -1)
    assert (data == 7).all() and latitudes[0, 0] == -85


def test_a_write_through_a_view_reaches_the_next_regridding():
    mesh = square()
    mesh.get_coords(0)[...] *= 3
    areas = Field(mesh, meshloc=MeshLoc.ELEMENT, ndbounds=[2])
    areas.get_area()
    assert_array_equal(areas.data, [[6, 6], [6, 6]])


@pytest.mark.parametrize("make", [lambda: box(12, 6), lambda: Grid(tilesize=5)])
def test_global_cells_cover_the_sphere(make):
    areas = Field(make())
    areas.get_area()
    assert_allclose(areas.data.sum(), 4 * np.pi, rtol=1e-14)


def test_a_cubed_sphere_is_joined_at_its_edges():
    cube, grid = Grid(tilesize=24), box(36, 18)
    source, result = filled(cube, np.sin(np.radians(cube.get_coords(1)))), Field(grid)
    Regrid(source, result)(source, result)
    # The error of a linear interpolant is below h²/4, for steps h of 5°.
    assert_allclose(result.data, np.sin(np.radians(grid.get_coords(1))), atol=2e-3)


def test_an_element_may_have_several_polygons():
    mesh = Mesh(2, 2, esmpy.CoordSys.CART)
    mesh.add_nodes(6, range(1, 7), [0, 0, 2, 0, 0, 1, 5, 0, 9, 0, 5, 1], [0] * 6)
    mesh.add_elements(1, [1], [7], [0, 1, 2, -7, 3, 4, 5])
    area = Field(mesh, meshloc=MeshLoc.ELEMENT)
    area.get_area()
    assert_allclose(area.data, [3])


def test_a_slice_shares_data_and_keeps_its_cells():
    whole = Field(box(12, 6))
    whole.get_area()
    expected, part = whole.data[9:, 1:3].copy(), whole[9:, 1:3]
    part.data[...] = 0
    assert not whole.data[9:, 1:3].any() and part.grid.num_peri_dims == 0
    part.get_area()
    assert_allclose(whole.data[9:, 1:3], expected, rtol=1e-14)
    assert_array_equal(stations([1, 2, 3], [4, 5, 6])[1:]["ESMF:Lat"], [5, 6])


def test_a_key_keeps_its_array_and_a_locstream_can_be_pickled():
    points = stations([1, 2], [3, 4])
    view = points["ESMF:Lon"]
    points["ESMF:Lon"] = [5.5, 6.5]
    assert_array_equal(view, [5.5, 6.5])
    restored = pickle.loads(pickle.dumps(points))
    assert restored.size == 2 and restored.mask is None
    assert_array_equal(restored["ESMF:Lon"], view)


def test_a_refused_mesh_can_be_given_other_elements():
    mesh = Mesh(2, 2)
    mesh.add_nodes(3, [1, 2, 3], [0, 0, 1, 0, 0, 1], [0, 0, 0])
    with pytest.raises(ValueError, match="not their ids"):
        mesh.add_elements(1, [1], [3], [1, 2, 3], element_mask=[0])
    mesh.add_elements(1, [1], [3], [0, 1, 2])
    assert mesh.size == [3, 1] and mesh.element_mask is None


def regrid_from(geometry, **options):
    return Regrid(Field(geometry), Field(box(4, 4)), **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Grid(), "just one of `max_index`"),
        (lambda: Grid([4, 0]), "`max_index` is [4, 0]"),
        (lambda: Grid([4.5, 2]), "`max_index` holds 4.5"),
        (lambda: Grid([4, 2], coord_sys=9), "must be a CoordSys: CART, SPH_DEG, SPH_RAD"),
        (lambda: Grid([4, 2], staggerloc=7), "`staggerloc` is 7"),
        (lambda: Grid([4, 2]).get_coords(0), "no CENTER coordinates"),
        (lambda: box(4, 2).get_coords(2), "`coord_dim` is 2"),
        (lambda: box(4, 2).get_item(GridItem.AREA), "no CENTER AREA"),
        (lambda: Mesh(3, 2), "`parametric_dim` and `spatial_dim`"),
        (lambda: square(node_ids=[1, 2, 2, 3]), "`node_ids` holds 2 more than once"),
        (lambda: square(connectivity=[0, 1, 2]), "`element_conn` has 3 values, but needs 6"),
        (lambda: square(element_coords=[0, 0, np.nan, 1]), "NaN"),
        (lambda: Field(Mesh(2, 2)), "the mesh is incomplete"),
        (lambda: Field(box(4, 2), ndbounds=[0]), "`ndbounds` is 0"),
        (lambda: Field(stations([0], [0])).get_area(), "data are on points"),
        (lambda: stations([0, 1], [0]), "`ESMF:Lat` has 1 values, but needs 2"),
        (lambda: regrid_from(LocStream(1)), "needs the keys ESMF:Lon and ESMF:Lat"),
        (lambda: regrid_from(Grid([4, 2])), "the source has no coordinates"),
        (lambda: regrid_from(Grid([4, 2], staggerloc=0), **CONSERVE), "corner"),
        (lambda: regrid_from(box(4, 2, lat=(0, 360))), "latitude"),
        (lambda: regrid_from(plane(2, 2, (0, 1), (0, 1))), "Cartesian"),
        (lambda: regrid_from(box(4, 2), regrid_method="patch"), "must be a RegridMethod"),
        (lambda: regrid_from(box(4, 2), regrid_method=MeshLoc.NODE), "must be a RegridMethod"),
        (lambda: regrid_from(box(4, 2), pole_method=2), "NPNTAVG needs `regrid_pole_npoints`"),
        (lambda: regrid_from(box(4, 2), extrap_method=4), "needs `extrap_num_levels`"),
        (lambda: regrid_from(box(4, 2), vector_regrid=True), "`ndbounds` that start with 2"),
        (lambda: regrid_from(box(4, 2, (0, 9))), "`unmapped_action=UnmappedAction.IGNORE`"),
        (lambda: regrid_from(box(4, 2, (0, 9), (5, 5))), "`ignore_degenerate=True`"),
    ],
)
def test_bad_input_is_a_value_error_that_names_the_cause(call, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        call()


def test_a_geometry_is_no_field():
    with pytest.raises(TypeError, match="`srcfield` must be a Field, not Grid"):
        Regrid(box(4, 2), box(4, 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: Grid([4, 2], is_sphere=True),
        lambda: Field(box(4, 2), meshloc=MeshLoc.NODE),
        lambda: regrid_from(box(8, 4), extrap_num_levels=3),
        lambda: regrid_from(box(8, 4), norm_type=esmpy.NormType.FRACAREA),
    ],
)
def test_an_idle_option_is_a_warning_about_the_caller(call):
    with pytest.warns(esmpy.ESMPyWarning, match="has no effect") as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]
