"""What the classes have in common."""

import copy
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from esmpy._arguments import flat
from esmpy._types import Array, Ids, Place, Points

Same = TypeVar("Same", bound="Resource")


class Resource:
    """An object with ESMPy's life cycle. Its arrays belong to NumPy, so no view can dangle."""

    def __init__(self) -> None:
        self.finalized = False
        self.meta: dict[Any, Any] = {}

    def copy(self: Same) -> Same:
        """Return a shallow copy, which shares the arrays."""
        return copy.copy(self)

    def destroy(self) -> None:
        """Mark the object as finished with. Its arrays are freed with their last reference."""
        self.finalized = True


class Geometry(Resource):
    """Something that a Field can be on. A location is a stagger or a mesh location."""

    def _shape_at(self, location: int) -> tuple[int, ...]:
        raise NotImplementedError

    def _place(self, location: int, mask_values: Sequence[int], with_corners: bool) -> Place:
        """Describe the geometry to the engine, as it is now."""
        raise NotImplementedError

    def _numbering(self, location: int) -> Ids | int:
        """Return the number of points, or their ids if they have any."""
        return int(np.prod(self._shape_at(location)))


def points(
    coordinates: Sequence[Array],
    mask: Array | None = None,
    areas: Array | None = None,
    mask_values: Sequence[int] = (),
) -> Points:
    """Describe points. Masked ones may lack a position, and then borrow that of another."""
    described = Points(
        coordinates=[flat(values, np.float64) for values in coordinates],
        mask=None if mask is None else flat(mask, np.int32),
        areas=None if areas is None else flat(areas, np.float64),
    )
    if described["mask"] is not None and mask_values and coordinates:
        lists = described["coordinates"]
        is_placed = np.logical_and.reduce([np.isfinite(values) for values in lists])
        is_void = ~is_placed & np.isin(described["mask"], mask_values)
        if is_void.any():
            lender = is_placed.argmax()
            described["coordinates"] = [np.where(is_void, at[lender], at) for at in lists]
    return described


def windows(key: Any, shape: Sequence[int]) -> tuple[slice, ...]:
    """Return a slice with plain bounds for each dimension. An integer keeps its dimension."""
    keys = key if isinstance(key, tuple) else (key,)
    if len(keys) != len(shape):
        raise IndexError(f"{len(keys)} indices were given for {len(shape)} dimensions")
    slices = []
    for at, length in zip(keys, shape, strict=True):
        chosen = range(length)[at]
        chosen = range(chosen, chosen + 1) if isinstance(chosen, int) else chosen
        if chosen.step != 1 or not chosen:
            raise IndexError(f"{at} must select at least one point, in steps of 1")
        slices.append(slice(chosen.start, chosen.stop))
    return tuple(slices)
