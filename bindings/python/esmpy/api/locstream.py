"""Points with no cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmpy import _arguments as arguments
from esmpy import _engine
from esmpy._base import Geometry, points, windows
from esmpy._types import Array, FileOptions, Integers, LocStreamData, Path, Place
from esmpy.api.constants import CoordSys

_CARTESIAN = ("ESMF:X", "ESMF:Y", "ESMF:Z")
_SPHERICAL = ("ESMF:Lon", "ESMF:Lat", "ESMF:Radius")
_MASK = "ESMF:Mask"


class LocStream(Geometry, dict[str, Array]):
    """A dictionary of writable arrays, each with one value for every point.

    The coordinates are `ESMF:Lon`, `ESMF:Lat` and perhaps `ESMF:Radius`, or `ESMF:X`, `ESMF:Y` and
    perhaps `ESMF:Z`. The mask is `ESMF:Mask`. Other keys are the user's.

    Args:
        location_count: The number of points.
        coord_sys: Degrees, unless given.
        filename: A grid file whose data points to take instead. ESMPy lacks it.
    """

    rank = 1

    def __init__(
        self,
        location_count: int | None = None,
        coord_sys: int | None = None,
        name: str | None = None,
        *,
        filename: Path | None = None,
        filetype: int | None = None,
    ) -> None:
        super().__init__()
        self.name = name
        if (location_count is None) == (filename is None):
            raise ValueError("a LocStream needs just one of `location_count` and `filename`")
        if filename is None:
            arguments.warn_idle("without `filename`", filetype=filetype)
            self.size = arguments.count("location_count", location_count)
            self.coord_sys = arguments.choice("coord_sys", coord_sys, CoordSys.SPH_DEG)
            return
        arguments.warn_idle("with `filename`", coord_sys=coord_sys)
        data, warnings = _engine.read_points(FileOptions(filename, arguments.file_format(filetype)))
        arguments.warn(warnings)
        given = data["points"]
        self.size, self.coord_sys = len(given["coordinates"][0]), CoordSys(data["system"])
        self.update(zip(self._coordinate_keys(), given["coordinates"], strict=False))
        if given["mask"] is not None:
            self[_MASK] = given["mask"]

    @property
    def mask(self) -> Array | None:
        """The mask, if there is one."""
        return self.get(_MASK)

    @property
    def lower_bounds(self) -> Integers:
        """The first index."""
        return np.zeros(1, np.int32)

    @property
    def upper_bounds(self) -> Integers:
        """The index past the end."""
        return np.array([self.size], np.int32)

    def __setitem__(self, key: str, value: ArrayLike) -> None:
        """Copy values in. A key that exists keeps its array, so that views of it stay true."""
        values = self._checked(key, value)
        if key in self and np.can_cast(values.dtype, self[key].dtype, "same_kind"):
            self[key][...] = values
        else:
            super().__setitem__(key, values)

    def __getitem__(self, key: Any) -> Any:
        """Return the array of a key, or for a slice the points that share that part of each."""
        if isinstance(key, str):
            return super().__getitem__(key)
        (window,) = windows(key, [self.size])
        part = self.copy()
        part.size = window.stop - window.start
        part.update({name: values[window] for name, values in self.items()})
        return part

    # A plain dictionary is refilled key by key, before its size would be known.
    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (type(self), vars(self), dict(self.items()))

    def __repr__(self) -> str:
        return f"<LocStream of {self.size} points, {self.coord_sys.name}, keys {list(self)}>"

    def _coordinate_keys(self) -> tuple[str, ...]:
        return _CARTESIAN if self.coord_sys == CoordSys.CART else _SPHERICAL

    def _checked(self, key: str, value: ArrayLike) -> Array:
        if key == _MASK:
            return arguments.integers(key, value, np.int32, self.size)
        if key in _CARTESIAN + _SPHERICAL:
            return arguments.reals(key, value, self.size)
        if np.size(value) != self.size:
            raise ValueError(f"`{key}` has {np.size(value)} values, but needs {self.size}")
        return np.array(value).ravel()

    def _shape_at(self, location: int) -> tuple[int, ...]:
        return (self.size,)

    def _place(self, location: int, mask_values: Sequence[int], with_corners: bool) -> Place:
        keys = self._coordinate_keys()
        given = tuple(key for key in keys if key in self)
        if given not in (keys, keys[:2], _CARTESIAN[:1]):
            raise ValueError(
                f"a LocStream whose `coord_sys` is {self.coord_sys.name} needs the keys "
                f"{keys[0]} and {keys[1]}, but this one has {list(self)}"
            )
        coordinates = [self._checked(key, self[key]) for key in given]
        mask = None if self.mask is None else self._checked(_MASK, self.mask)
        described = points(coordinates, mask, None, mask_values)
        return LocStreamData(points=described, name=self.name or "", system=self.coord_sys), 0


def _restore(kind: type[LocStream], state: dict[str, Any], keys: dict[str, Array]) -> LocStream:
    restored = kind.__new__(kind)
    vars(restored).update(state)
    restored.update(keys)
    return restored
