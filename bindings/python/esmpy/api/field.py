"""Values on a geometry."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmpy import _arguments as arguments
from esmpy import _engine
from esmpy._base import Resource, windows
from esmpy._types import Array, Integers, Path
from esmpy.api.constants import MeshLoc, StaggerLoc, TypeKind
from esmpy.api.grid import Grid
from esmpy.api.locstream import LocStream
from esmpy.api.mesh import Mesh
from esmpy.util.exceptions import FieldDOError


class Field(Resource):
    """An array with a value for each point of a Grid, a Mesh or a LocStream. It starts as zeros.

    Args:
        typekind: Reals of 8 bytes, unless given.
        staggerloc: Where on a Grid the values sit; at the centres, unless given.
        meshloc: Where on a Mesh the values sit; on the nodes, unless given.
        ndbounds: The lengths of further axes, such as levels and times. They come last.
    """

    def __init__(
        self,
        grid: Grid | Mesh | LocStream,
        name: str | None = None,
        typekind: int | None = None,
        staggerloc: int | None = None,
        meshloc: int | None = None,
        ndbounds: int | Sequence[int] | None = None,
    ) -> None:
        super().__init__()
        self.staggerloc: StaggerLoc | MeshLoc = StaggerLoc.CENTER
        if isinstance(grid, Grid):
            self.staggerloc = grid._stagger(staggerloc)
        elif isinstance(grid, Mesh):
            self.staggerloc = arguments.choice("meshloc", meshloc, MeshLoc.NODE)
        elif not isinstance(grid, LocStream):
            raise FieldDOError(f"a Field needs a Grid, Mesh or LocStream, not {type(grid)}")
        if not isinstance(grid, Grid):
            arguments.warn_idle("off a Grid", staggerloc=staggerloc or None)
        if not isinstance(grid, Mesh):
            arguments.warn_idle("off a Mesh", meshloc=meshloc)
        self.grid, self.name = grid, name
        self.type = arguments.choice("typekind", typekind, TypeKind.R8)
        further = [] if ndbounds is None else np.ravel(ndbounds).tolist()
        levels = [arguments.count("ndbounds", length, 1) for length in further]
        self.xd = len(levels)
        shape = (*grid._shape_at(self.staggerloc), *levels)
        self._data: Array = np.zeros(shape, arguments.DTYPES[self.type], order="F")

    @property
    def data(self) -> Array:
        """The writable values, in Fortran order. Assigning to it copies into them."""
        return self._data

    @data.setter
    def data(self, values: ArrayLike) -> None:
        self._data[...] = values

    @property
    def rank(self) -> int:
        """The number of axes of the data."""
        return self._data.ndim

    @property
    def ndbounds(self) -> list[int] | None:
        """The lengths of the axes that follow those of the geometry, if there are any."""
        return list(self._data.shape[-self.xd :]) if self.xd else None

    @property
    def lower_bounds(self) -> Integers:
        """The first index along each axis."""
        return np.zeros(self.rank, np.int32)

    @property
    def upper_bounds(self) -> Integers:
        """The index past the end of each axis."""
        return np.array(self._data.shape, np.int32)

    def get_area(self) -> None:
        """Fill the data with the cells' areas, in steradians or the coordinates' unit squared."""
        self._spread(_engine.cell_areas(self.grid._place(self.staggerloc, (), True)))

    def read(self, filename: Path, variable: str, timeslice: int = 1) -> None:
        """Fill the data with the stored numbers of a netCDF variable, whose axes are reversed.

        If the variable has one axis more, `timeslice` counts along its first, from 1.
        """
        time, shape = arguments.count("timeslice", timeslice, 1) - 1, self._data.shape
        values = _engine.read_variable(filename, variable, list(shape), time)
        self._data[...] = values.reshape(shape, order="F")

    def __getitem__(self, key: Any) -> Field:
        """Return a block that shares the data, on that block of the geometry."""
        if isinstance(self.grid, Mesh) or self.staggerloc != StaggerLoc.CENTER:
            raise IndexError("only a Field on a Grid's centres or on a LocStream can be sliced")
        block = windows(key, self._data.shape)
        part = self.copy()
        part.grid, part._data = self.grid[block[: self.rank - self.xd]], self._data[block]
        return part

    def __repr__(self) -> str:
        name = f" `{self.name}`" if self.name else ""
        return f"<Field{name} of shape {self._data.shape}, {self._data.dtype}, on {self.grid!r}>"

    @property
    def _points_shape(self) -> tuple[int, ...]:
        return self._data.shape[: self.rank - self.xd]

    def _spread(self, values: Array) -> None:
        """Give every level one value for each point."""
        self._data[...] = values.reshape(self._points_shape + (1,) * self.xd, order="F")
