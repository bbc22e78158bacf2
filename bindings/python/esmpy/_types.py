"""The plain data that passes to and from the engine. Every array is flat and contiguous."""

from os import PathLike
from typing import Any, NamedTuple, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Reals: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int32]
Ids: TypeAlias = NDArray[np.uint64]
Path: TypeAlias = str | PathLike[str]


class Points(TypedDict):
    """What is known of the points at one place of a geometry. They may have no coordinates."""

    coordinates: list[Reals]
    mask: Integers | None
    areas: Reals | None


class GridData(TypedDict):
    shape: list[int]
    name: str
    system: int
    is_cubed_sphere: bool
    periodic: list[int]
    pole_dimension: int | None
    poles: list[int] | None
    # A stagger, whether its coordinates are one axis for each dimension, and its points.
    staggers: list[tuple[int, bool, Points]]


class MeshData(TypedDict):
    """Ids count from 0."""

    dimension: int
    system: int
    original_shape: list[int] | None
    node_ids: Ids
    nodes: Points
    element_ids: Ids
    elements: Points
    offsets: Ids
    connectivity: NDArray[np.uint32]


class LocStreamData(TypedDict):
    points: Points
    name: str
    system: int


# A geometry, and the stagger or mesh location where data sit.
Place: TypeAlias = tuple[GridData | MeshData | LocStreamData, int]


class FileOptions(NamedTuple):
    path: Path
    format: int | None = None
    coordinates: list[str] | None = None
    topology: str | None = None
    mask_variable: str | None = None
    location: int | None = None
    areas: bool = False


class RegridOptions(NamedTuple):
    method: int
    pole: int | None
    pole_points: int
    line_type: int | None
    normalization: int
    extrapolation: int
    extrapolation_points: int
    extrapolation_exponent: float
    extrapolation_levels: int
    ignores_unmapped: bool
    ignores_degenerate: bool
    source_mask_values: list[int]
    destination_mask_values: list[int]
    is_vector: bool
    # Each weight file to write, and whether it also holds the grids.
    files: list[tuple[Path, bool]]
    is_large_file: bool
