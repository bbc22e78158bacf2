"""Polygons or volumes, made of nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmpy import _arguments as arguments
from esmpy import _engine
from esmpy._base import Geometry, points
from esmpy._types import Array, FileOptions, Ids, MeshData, Path, Place
from esmpy.api.constants import CoordSys, MeshElemType, MeshLoc
from esmpy.util.exceptions import MeshArgumentError

# What separates the polygons of one element in a connectivity: ESMF's mark, and the engine's.
_POLYGON_BREAK = -7
_PART_BREAK = np.iinfo(np.uint32).max


class Mesh(Geometry):
    """A mesh from a file, or an empty one for `add_nodes` and then `add_elements`.

    `coords[meshloc][coord_dim]`, `mask[meshloc]` and `area` are writable arrays, or None.

    Args:
        parametric_dim: 2 for polygons, 3 for tetrahedra and hexahedra.
        spatial_dim: The number of coordinates of a node.
        coord_sys: Degrees, unless given.
        filename: Any grid file that has cells. Its `filetype` is found if not given.
        convert_to_dual: Make the file's cell centres the nodes.
        add_user_area: Also read the areas.
        meshname: The topology variable of a UGRID file.
        mask_flag: Where to set the mask to 0 if the variable `varname` is missing there.
    """

    rank = 1

    def __init__(
        self,
        parametric_dim: int | None = None,
        spatial_dim: int | None = None,
        coord_sys: int | None = None,
        filename: Path | None = None,
        filetype: int | None = None,
        convert_to_dual: bool | None = None,
        add_user_area: bool | None = None,
        meshname: str = "",
        mask_flag: int | None = None,
        varname: str = "",
    ) -> None:
        super().__init__()
        self.node_ids: Any = None
        self.node_coords: Any = None
        self.node_owners: Any = None
        self.element_ids: Any = None
        self.element_types: Any = None
        self.element_conn: Any = None
        self.element_coords: Any = None
        self.mask: list[Any] = [None, None]
        self.area: Any = None
        self._original_shape: list[int] | None = None
        if filename is None:
            if (parametric_dim, spatial_dim) not in ((2, 2), (2, 3), (3, 3)):
                raise MeshArgumentError(
                    "a Mesh needs a `filename`, or `parametric_dim` and `spatial_dim` of 2 and 2, "
                    "2 and 3, or 3 and 3"
                )
            arguments.warn_idle(
                "without `filename`",
                filetype=filetype,
                convert_to_dual=convert_to_dual,
                add_user_area=add_user_area,
                meshname=meshname or None,
                mask_flag=mask_flag,
                varname=varname or None,
            )
            self.parametric_dim = arguments.count("parametric_dim", parametric_dim)
            self.spatial_dim = arguments.count("spatial_dim", spatial_dim)
            self.coord_sys = arguments.choice("coord_sys", coord_sys, CoordSys.SPH_DEG)
            return
        arguments.warn_idle(
            "with `filename`",
            parametric_dim=parametric_dim,
            spatial_dim=spatial_dim,
            coord_sys=coord_sys,
        )
        if mask_flag is not None and not varname:
            raise MeshArgumentError("`mask_flag` needs the `varname` whose gaps make the mask")
        if mask_flag is None:
            arguments.warn_idle("without `mask_flag`", varname=varname or None)
        file = FileOptions(
            filename,
            arguments.file_format(filetype),
            topology=meshname or None,
            mask_variable=None if mask_flag is None else varname,
            location=arguments.optional_choice("mask_flag", mask_flag, MeshLoc),
            areas=bool(add_user_area),
        )
        data, warnings = _engine.read_mesh(file, bool(convert_to_dual))
        arguments.warn(warnings)
        self._adopt(data)

    def _adopt(self, data: MeshData) -> None:
        nodes, elements = data["nodes"], data["elements"]
        self.parametric_dim, self.spatial_dim = data["dimension"], len(nodes["coordinates"])
        self.coord_sys = CoordSys(data["system"])
        self._original_shape = data["original_shape"]
        self.node_ids = data["node_ids"].astype(np.int64) + 1
        self.node_coords = np.column_stack(nodes["coordinates"]).ravel()
        self.node_owners = np.zeros(self.node_count, np.int32)
        self.element_ids = data["element_ids"].astype(np.int64) + 1
        self.element_types = np.diff(data["offsets"]).astype(np.int32)
        if self.parametric_dim == 3:
            is_tetrahedron = self.element_types == 4
            self.element_types[:] = np.where(is_tetrahedron, MeshElemType.TETRA, MeshElemType.HEX)
        self.element_conn = data["connectivity"].astype(np.int64)
        self.element_conn[self.element_conn == _PART_BREAK] = _POLYGON_BREAK
        if elements["coordinates"]:
            self.element_coords = np.column_stack(elements["coordinates"]).ravel()
        self.mask, self.area = [nodes["mask"], elements["mask"]], elements["areas"]

    @property
    def node_count(self) -> int:
        """The number of nodes."""
        return 0 if self.node_ids is None else len(self.node_ids)

    @property
    def element_count(self) -> int:
        """The number of elements."""
        return 0 if self.element_ids is None else len(self.element_ids)

    @property
    def size(self) -> list[int]:
        """The numbers of nodes and of elements."""
        return [self.node_count, self.element_count]

    size_owned = size

    @property
    def coords(self) -> list[list[Any]]:
        """For the nodes and for the elements, a view of each coordinate."""
        axes = range(self.spatial_dim)
        return [
            [None if mixed is None else mixed[axis :: self.spatial_dim] for axis in axes]
            for mixed in (self.node_coords, self.element_coords)
        ]

    @property
    def element_mask(self) -> Any:
        """The mask of the elements."""
        return self.mask[MeshLoc.ELEMENT]

    @property
    def element_area(self) -> Any:
        """The areas that the elements were given."""
        return self.area

    def add_nodes(
        self,
        node_count: int,
        node_ids: ArrayLike,
        node_coords: ArrayLike,
        node_owners: ArrayLike,
        node_mask: ArrayLike | None = None,
    ) -> None:
        """Give the nodes: ids from 1, coordinates node after node, and owners, which are all 0."""
        if self.node_ids is not None:
            raise ValueError("the mesh has its nodes already")
        count = arguments.count("node_count", node_count)
        ids = _ids("node_ids", node_ids, count)
        coordinates = arguments.reals("node_coords", node_coords, count * self.spatial_dim)
        owners = arguments.integers("node_owners", node_owners, np.int32, count)
        if owners.any():
            raise ValueError("`node_owners` must all be 0, since there is one process")
        if node_mask is not None:
            self.mask[MeshLoc.NODE] = arguments.integers("node_mask", node_mask, np.int32, count)
        self.node_ids, self.node_coords, self.node_owners = ids, coordinates, owners

    def add_elements(
        self,
        element_count: int,
        element_ids: ArrayLike,
        element_types: ArrayLike,
        element_conn: ArrayLike,
        element_mask: ArrayLike | None = None,
        element_area: ArrayLike | None = None,
        element_coords: ArrayLike | None = None,
    ) -> None:
        """Give the elements, and check the mesh. A failure leaves it without elements.

        `element_conn` lists the corners of one element after another, as positions from 0 among
        the nodes. In two dimensions the type of an element is its number of entries there, and -7
        separates its polygons if it has several.
        """
        if self.node_ids is None or self.element_ids is not None:
            raise ValueError("elements are added once, after `add_nodes`")
        count = arguments.count("element_count", element_count)
        draft = self.copy()
        draft.element_ids = _ids("element_ids", element_ids, count)
        draft.element_types = arguments.integers("element_types", element_types, np.int32, count)
        entries = int(draft._lengths().sum())
        draft.element_conn = arguments.integers("element_conn", element_conn, np.int64, entries)
        if element_mask is not None:
            mask = arguments.integers("element_mask", element_mask, np.int32, count)
            draft.mask = [self.mask[MeshLoc.NODE], mask]
        if element_area is not None:
            draft.area = arguments.reals("element_area", element_area, count)
        if element_coords is not None:
            size = count * self.spatial_dim
            draft.element_coords = arguments.reals("element_coords", element_coords, size)
        _engine.check_mesh(draft._describe())
        vars(self).update(vars(draft))

    def get_coords(self, coord_dim: int, meshloc: int = MeshLoc.NODE) -> Array:
        """Return one writable coordinate of the nodes, or of the elements' centres."""
        location = arguments.choice("meshloc", meshloc, MeshLoc.NODE)
        axis = arguments.index("coord_dim", coord_dim, self.spatial_dim)
        values: Array | None = self.coords[location][axis]
        if values is None:
            raise ValueError(f"the mesh was given no {location.name} coordinates")
        return values

    def free_memory(self) -> None:
        """Drop the connectivity. Fields and stored regriddings still work; new ones cannot."""
        self.element_conn = None

    def __repr__(self) -> str:
        sizes = f"{self.element_count} elements and {self.node_count} nodes"
        return f"<Mesh of {sizes}, {self.coord_sys.name}>"

    def _lengths(self) -> Array:
        types: Array = self.element_types
        if self.parametric_dim == 2:
            lengths, wanted = types, "its number of corners, at least 3"
        else:
            lengths = np.select([types == MeshElemType.TETRA, types == MeshElemType.HEX], [4, 8])
            wanted = "MeshElemType.TETRA or HEX"
        if (faulty := np.flatnonzero(lengths < 3)).size:
            element, kind = self.element_ids[faulty[0]], types[faulty[0]]
            raise ValueError(f"the type of element {element} is {kind}, but must be {wanted}")
        return lengths

    def _describe(self) -> MeshData:
        if self.element_conn is None:
            raise ValueError("the mesh has no elements, or their memory was freed")
        corners = self.element_conn
        is_break = corners == _POLYGON_BREAK
        if (faulty := corners[~is_break & ((corners < 0) | (corners >= self.node_count))]).size:
            raise ValueError(
                f"`element_conn` holds {faulty[0]}, but must hold positions among the nodes, "
                f"from 0 to {self.node_count - 1}, and not their ids"
            )
        nodes, centers = self.coords
        return MeshData(
            dimension=self.parametric_dim,
            system=self.coord_sys,
            original_shape=self._original_shape,
            node_ids=self._numbering(MeshLoc.NODE),
            nodes=points(nodes, self.mask[MeshLoc.NODE]),
            element_ids=self._numbering(MeshLoc.ELEMENT),
            elements=points([] if centers[0] is None else centers, self.element_mask, self.area),
            offsets=np.concatenate([[0], self._lengths().cumsum()]).astype(np.uint64),
            connectivity=np.where(is_break, _PART_BREAK, corners).astype(np.uint32),
        )

    def _shape_at(self, location: int) -> tuple[int, ...]:
        if self.element_ids is None:
            raise ValueError("the mesh is incomplete; call `add_nodes` and `add_elements` first")
        return (self.size[location],)

    def _place(self, location: int, mask_values: Sequence[int], with_corners: bool) -> Place:
        return self._describe(), location

    def _numbering(self, location: int) -> Ids:
        ids: Array = self.element_ids if location == MeshLoc.ELEMENT else self.node_ids
        # Ids that were counted from 0 by mistake are as good.
        return np.asarray(ids - ids.min(initial=1), np.uint64)


def _ids(name: str, values: ArrayLike, count: int) -> Array:
    ids = arguments.integers(name, values, np.int64, count)
    ordered = np.sort(ids)
    if count and ordered[0] < 0:
        raise ValueError(f"`{name}` holds {ordered[0]}, but ids count from 1")
    if (repeated := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise ValueError(f"`{name}` holds {repeated[0]} more than once")
    return ids
