"""Answers recorded from ESMF 9.0.0b01, replayed through the Python classes."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from samples import ROOT, filled

import esmpy

TABLE = (ROOT / "esmf-regrid/tests/data/regrid.jsonl").read_text().splitlines()
# ESMF loses volume between hexahedra whose faces are warped. The Rust suite checks ours there.
WARPED = {"regrid-0028"}
CASES = [
    case
    for case in map(json.loads, TABLE)
    if case["op"] != "xgrid" and "unspecified" not in case and case["id"] not in WARPED
]
# How well ESMF's own weights are known.
TOLERANCES = {"PATCH": 1e-6, "BILINEAR": 1e-10}
OPTIONS = {
    "regridmethod": ("regrid_method", esmpy.RegridMethod),
    "unmappedaction": ("unmapped_action", esmpy.UnmappedAction),
    "normType": ("norm_type", esmpy.NormType),
    "polemethod": ("pole_method", esmpy.PoleMethod),
    "lineType": ("line_type", esmpy.LineType),
    "extrapMethod": ("extrap_method", {**esmpy.ExtrapMethod.__members__, "CREEP": 4}),
    "srcMaskValues": ("src_mask_values", None),
    "dstMaskValues": ("dst_mask_values", None),
    "regridPoleNPnts": ("regrid_pole_npoints", None),
    "extrapNumLevels": ("extrap_num_levels", None),
    "extrapNumSrcPnts": ("extrap_num_src_pnts", None),
    "vectorRegrid": ("vector_regrid", None),
}


def assign(array, values):
    array[...] = np.reshape(values, array.shape, order="F")


def grid_of(side, system):
    grid = esmpy.Grid(side["shape"], num_peri_dims=int(side["periodic"]), coord_sys=system)
    corner = 2**grid.rank - 1
    for key, stagger in (("center", 0), ("corner", corner)):
        for axis, values in enumerate(side.get(key, [])):
            assign(grid.add_coords(stagger, coord_dim=axis), values)
    stagger = corner if "staggerloc" in side else 0
    if "mask" in side:
        assign(grid.add_item(esmpy.GridItem.MASK, stagger), side["mask"])
    return grid, {"staggerloc": stagger}


def mesh_of(side, system):
    nodes, elements = side["nodeCoords"], side["elements"]
    masks = {side["meshloc"]: side.get("mask")}
    mesh = esmpy.Mesh(side["dim"], len(nodes[0]), system)
    ids = np.arange(len(nodes)) + 1
    mesh.add_nodes(len(nodes), ids, nodes, 0 * ids, masks.get("NODE"))
    solids = {4: esmpy.MeshElemType.TETRA, 8: esmpy.MeshElemType.HEX}
    mesh.add_elements(
        len(elements),
        np.arange(len(elements)) + 1,
        [solids[len(at)] if side["dim"] == 3 else len(at) for at in elements],
        np.concatenate(elements) - 1,
        element_mask=masks.get("ELEMENT"),
        element_coords=side.get("elementCoords"),
    )
    return mesh, {"meshloc": esmpy.MeshLoc[side["meshloc"]]}


def locstream_of(side, system):
    points = esmpy.LocStream(len(side["points"]), system)
    keys = ["X", "Y", "Z"] if system == esmpy.CoordSys.CART else ["Lon", "Lat", "Radius"]
    for key, values in zip(keys, np.transpose(side["points"]), strict=False):
        points[f"ESMF:{key}"] = values
    if "mask" in side:
        points["ESMF:Mask"] = side["mask"]
    return points, {}


def field_of(side, value, **options):
    make = {"grid": grid_of, "mesh": mesh_of, "locstream": locstream_of}[side["type"]]
    geometry, place = make(side, esmpy.CoordSys[side["coordSys"]])
    return filled(geometry, value, **place, **options)


@pytest.mark.parametrize("case", CASES, ids=[case["id"] for case in CASES])
def test_regridding_gives_esmf_answers(case):
    options = {}
    for key, value in case["args"].items():
        name, choices = OPTIONS[key]
        options[name] = value if choices is None else choices[value]
    levels = [2] if "vector_regrid" in options else None
    source = field_of(case["src"], 0, ndbounds=levels)
    destination = field_of(case["dst"], case["dstInitial"], ndbounds=levels)
    assign(source.data, case["srcValues"])
    out = case["out"]
    if out == "error":
        with pytest.raises(ValueError, match="."):
            esmpy.Regrid(source, destination, **options)
        return
    if "srcFrac" in out:
        options["src_frac_field"] = field_of(case["src"], -1)
        options["dst_frac_field"] = field_of(case["dst"], -1)
    regrid = esmpy.Regrid(source, destination, **options)
    regrid(source, destination, esmpy.Region[case.get("zeroregion", "TOTAL")])

    tolerance = TOLERANCES.get(case["args"]["regridmethod"], 1e-13)
    close = {"rtol": tolerance, "atol": tolerance}
    scale = np.abs(source.data).max()
    assert_allclose(
        destination.data.ravel("F") / scale, np.divide(out["dstValues"], scale), **close
    )
    if not levels:
        gaps = np.zeros((source.data.size + 1, destination.data.size + 1))
        weights, indices = regrid.get_factors()
        np.add.at(gaps, tuple(indices.T), weights)
        for column, row, weight in out["weights"]:
            gaps[column, row] -= weight
        assert_allclose(gaps, 0, **close)
    if "srcFrac" in out:
        assert_allclose(regrid.src_frac_field.data.ravel("F"), out["srcFrac"], **close)
        assert_allclose(regrid.dst_frac_field.data.ravel("F"), out["dstFrac"], **close)
        source.get_area()
        assert_allclose(source.data.ravel("F"), out["srcArea"], **close)
