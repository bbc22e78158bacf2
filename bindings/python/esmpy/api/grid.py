"""Cells in rows and columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmpy import _arguments as arguments
from esmpy import _engine
from esmpy._base import Geometry, points, windows
from esmpy._types import Array, FileOptions, GridData, Integers, Path, Place, Points
from esmpy.api.constants import CoordSys, GridItem, PoleKind, StaggerLoc, TypeKind
from esmpy.util.exceptions import GridArgumentError, GridItemNotSupported


class Grid(Geometry):
    """A grid of two or three dimensions, from a shape, a file or the size of a cube's tiles.

    `coords[staggerloc][coord_dim]`, `mask[staggerloc]` and `area[staggerloc]` are writable arrays
    in Fortran order, or None. Those of a cubed sphere have a last axis for its six tiles.

    Args:
        max_index: The number of cells along each dimension.
        num_peri_dims: How many dimensions are periodic, from `periodic_dim` on.
        pole_dim: The dimension that ends in poles, whose two kinds are `pole_kind`.
        coord_sys: Degrees, unless given.
        staggerloc: The staggers that get coordinates at once.
        filename: A SCRIP or CF file. Its `filetype` is found if not given.
        is_sphere: Whether the file's grid closes round the globe. It is found if not given.
        add_corner_stagger: Also read the corners, which conservative regridding needs.
        add_user_area: Also read the areas.
        add_mask: Set the mask to 0 where the variable `varname` is missing.
        coord_names: The file's longitude and latitude variables.
        tilesize: The cells along one side of a cubed sphere's tile.
    """

    def __init__(
        self,
        max_index: ArrayLike | None = None,
        num_peri_dims: int | None = 0,
        periodic_dim: int | None = None,
        pole_dim: int | None = None,
        coord_sys: int | None = None,
        coord_typekind: int | None = None,
        staggerloc: int | Sequence[int] | None = None,
        pole_kind: ArrayLike | None = None,
        filename: Path | None = None,
        filetype: int | None = None,
        reg_decomp: ArrayLike | None = None,
        decompflag: ArrayLike | None = None,
        is_sphere: bool | None = None,
        add_corner_stagger: bool | None = None,
        add_user_area: bool | None = None,
        add_mask: bool | None = None,
        varname: str | None = None,
        coord_names: Sequence[str] | None = None,
        tilesize: int | None = None,
        regDecompPTile: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        super().__init__()
        if sum(source is not None for source in (max_index, filename, tilesize)) != 1:
            raise GridArgumentError("a Grid needs just one of `max_index`, `filename`, `tilesize`")
        arguments.warn_idle(
            "in one process, which holds the whole grid",
            reg_decomp=reg_decomp,
            decompflag=decompflag,
            regDecompPTile=regDecompPTile,
        )
        if filename is None:
            arguments.warn_idle(
                "without `filename`",
                filetype=filetype,
                is_sphere=is_sphere,
                add_corner_stagger=add_corner_stagger,
                add_user_area=add_user_area,
                add_mask=add_mask,
                varname=varname,
                coord_names=coord_names,
            )
        if max_index is None:
            arguments.warn_idle(
                "without `max_index`",
                num_peri_dims=num_peri_dims or None,
                periodic_dim=periodic_dim,
                pole_dim=pole_dim,
                coord_sys=coord_sys,
                pole_kind=pole_kind if filename is None else None,
            )
        self.name = name
        self.type = arguments.choice("coord_typekind", coord_typekind, TypeKind.R8)
        if max_index is not None:
            system = arguments.choice("coord_sys", coord_sys, CoordSys.SPH_DEG)
            data = _layout(max_index, system, num_peri_dims, periodic_dim, pole_dim, pole_kind)
        elif filename is not None:
            if add_mask and not varname:
                raise GridArgumentError("`add_mask` needs the `varname` whose gaps make the mask")
            if coord_names is not None and len(coord_names) != 2:
                raise GridArgumentError("`coord_names` must name a longitude and a latitude")
            arguments.warn_idle("without `add_mask`", varname=None if add_mask else varname or None)
            file = FileOptions(
                filename,
                arguments.file_format(filetype),
                coordinates=None if coord_names is None else list(coord_names),
                mask_variable=varname if add_mask else None,
                areas=bool(add_user_area),
            )
            asked = _staggers(staggerloc, 4)
            if set(asked) - {StaggerLoc.CENTER, StaggerLoc.CORNER}:
                raise GridArgumentError("a file gives coordinates at centres and corners only")
            with_corners = bool(add_corner_stagger) or StaggerLoc.CORNER in asked
            closes = None if is_sphere is None else bool(is_sphere)
            data, warnings = _engine.read_grid(file, with_corners, closes, _poles(pole_kind))
            arguments.warn(warnings)
        else:
            staggers = [0, 3] if staggerloc is None else _staggers(staggerloc, 4)
            data = _engine.cubed_sphere(arguments.count("tilesize", tilesize, 1), staggers)
        self._adopt(data)
        if max_index is not None and staggerloc is not None:
            self.add_coords(staggerloc)

    def _adopt(self, data: GridData) -> None:
        self.max_index: Integers = np.array(data["shape"], np.int32)
        self.rank = self.ndims = len(data["shape"])
        self.coord_sys = CoordSys(data["system"])
        self._is_cubed_sphere = data["is_cubed_sphere"]
        self._periodic = data["periodic"]
        self.pole_dim = data["pole_dimension"]
        self.pole_kind = data["poles"]
        staggers = range(2**self.rank)
        self.coords: list[list[Any]] = [[None] * self.rank for _ in staggers]
        self.mask: list[Any] = [None for _ in staggers]
        self.area: list[Any] = [None for _ in staggers]
        for stagger, _, given in data["staggers"]:
            shape = self._shape_at(stagger)
            for axis, values in enumerate(given["coordinates"][: self.rank]):
                typed = values.astype(arguments.DTYPES[self.type], copy=False)
                self.coords[stagger][axis] = typed.reshape(shape, order="F")
            for items, item in ((self.mask, given["mask"]), (self.area, given["areas"])):
                items[stagger] = None if item is None else item.reshape(shape, order="F")

    @property
    def num_peri_dims(self) -> int:
        """The number of periodic dimensions."""
        return len(self._periodic)

    @property
    def periodic_dim(self) -> int | None:
        """The first periodic dimension."""
        return self._periodic[0] if self._periodic else None

    @property
    def staggerloc(self) -> list[bool]:
        """For each stagger, whether it has coordinates."""
        return [coordinates[0] is not None for coordinates in self.coords]

    @property
    def has_corners(self) -> bool:
        """Whether the corners of the cells have coordinates."""
        return self.staggerloc[-1]

    @property
    def size(self) -> list[Any]:
        """For each stagger, the shape of its arrays, or None while it has none."""
        in_use = zip(self.staggerloc, self.mask, self.area, strict=True)
        return [
            np.array(self._shape_at(stagger), np.int32)
            if has_coordinates or mask is not None or area is not None
            else None
            for stagger, (has_coordinates, mask, area) in enumerate(in_use)
        ]

    @property
    def lower_bounds(self) -> list[Any]:
        """For each stagger, the first index of its arrays."""
        return [None if size is None else np.zeros_like(size) for size in self.size]

    @property
    def upper_bounds(self) -> list[Any]:
        """For each stagger, the index past the end of its arrays."""
        return self.size

    def add_coords(
        self,
        staggerloc: int | Sequence[int] | None = None,
        coord_dim: int | None = None,
        from_file: bool = False,
    ) -> Any:
        """Give staggers zeroed coordinates, unless they have some. Return that of `coord_dim`."""
        staggers = _staggers(staggerloc, len(self.coords))
        for stagger in staggers:
            if not self.staggerloc[stagger]:
                shape, dtype = self._shape_at(stagger), arguments.DTYPES[self.type]
                self.coords[stagger] = [np.zeros(shape, dtype, "F") for _ in range(self.rank)]
        if coord_dim is not None and len(staggers) == 1:
            return self.get_coords(coord_dim, staggers[0])
        return None

    def get_coords(self, coord_dim: int, staggerloc: int | None = None) -> Array:
        """Return one writable coordinate of a stagger, by default of the centres."""
        stagger = self._stagger(staggerloc)
        axis = arguments.index("coord_dim", coord_dim, self.rank)
        values: Array | None = self.coords[stagger][axis]
        if values is None:
            raise ValueError(f"the grid has no {stagger.name} coordinates; call `add_coords` first")
        return values

    def add_item(
        self, item: int, staggerloc: int | Sequence[int] | None = None, from_file: bool = False
    ) -> Any:
        """Give staggers a mask of ones or areas of zero. Return the array, if there is just one."""
        items, staggers = self._items(item), _staggers(staggerloc, len(self.coords))
        value = np.int32(1) if item == GridItem.MASK else np.float64(0)
        for stagger in staggers:
            if items[stagger] is None:
                items[stagger] = np.full(self._shape_at(stagger), value, order="F")
        return items[staggers[0]] if len(staggers) == 1 else None

    def get_item(self, item: int, staggerloc: int | None = None) -> Array:
        """Return the writable mask or areas of a stagger, by default of the centres."""
        stagger = self._stagger(staggerloc)
        values: Array | None = self._items(item)[stagger]
        if values is None:
            raise ValueError(f"the grid has no {stagger.name} {GridItem(item).name}; add it first")
        return values

    def __getitem__(self, key: Any) -> Grid:
        """Return a block of the cells. It shares the arrays, but for corners across the seam."""
        if self._is_cubed_sphere:
            raise IndexError("a cubed sphere cannot be sliced; slice its arrays")
        cells = windows(key, self._shape_at(0))
        part = self.copy()
        part.max_index = np.array([at.stop - at.start for at in cells], np.int32)
        part._periodic = [d for d in self._periodic if part.max_index[d] == self.max_index[d]]
        if part._periodic != self._periodic:
            part.pole_dim = part.pole_kind = None
        elif part.num_peri_dims == 1:
            across = 1 - min(self._periodic[0], 1) if self.pole_dim is None else self.pole_dim
            is_kept = (cells[across].start == 0, cells[across].stop == self.max_index[across])
            ends = zip(self.pole_kind or [PoleKind.MONOPOLE] * 2, is_kept, strict=True)
            part.pole_kind = [kind if kept else PoleKind.NONE for kind, kept in ends]

        def cut(values: Array | None, stagger: int) -> Array | None:
            for axis, length in enumerate(part._shape_at(stagger)):
                start = cells[axis].start
                if values is not None and start + length > values.shape[axis]:
                    values = values.take(range(start, start + length), axis, mode="wrap")
                elif values is not None:
                    values = values[(slice(None),) * axis + (slice(start, start + length),)]
            return values

        part.coords = [[cut(at, s) for at in coords] for s, coords in enumerate(self.coords)]
        part.mask = [cut(mask, stagger) for stagger, mask in enumerate(self.mask)]
        part.area = [cut(area, stagger) for stagger, area in enumerate(self.area)]
        return part

    def __repr__(self) -> str:
        shape = " x ".join(map(str, self._shape_at(0)))
        staggers = [StaggerLoc(at).name for at, has in enumerate(self.staggerloc) if has]
        periodic = f", periodic along {self._periodic}" if self._periodic else ""
        return f"<Grid of {shape} cells, {self.coord_sys.name}{periodic}, staggers {staggers}>"

    def _items(self, item: int) -> list[Any]:
        if item not in list(GridItem):
            raise GridItemNotSupported(f"`item` is {item!r}, but must be GridItem.MASK or AREA")
        return self.mask if item == GridItem.MASK else self.area

    def _stagger(self, staggerloc: int | None) -> StaggerLoc:
        stagger = arguments.choice("staggerloc", staggerloc, StaggerLoc.CENTER)
        return StaggerLoc(_staggers(stagger, len(self.coords))[0])

    def _shape_at(self, location: int) -> tuple[int, ...]:
        shape = tuple(
            int(cells) + (axis not in self._periodic and location >> axis & 1)
            for axis, cells in enumerate(self.max_index)
        )
        return (*shape, 6) if self._is_cubed_sphere else shape

    def _place(self, location: int, mask_values: Sequence[int], with_corners: bool) -> Place:
        coordinates = self.coords[location] if self.staggerloc[location] else []
        staggers = [self._points(location, coordinates, mask_values)]
        corner = len(self.coords) - 1
        if with_corners and self.has_corners and location != corner:
            staggers.append(self._points(corner, self._corners_within_poles(), ()))
        data = GridData(
            shape=self.max_index.tolist(),
            name=self.name or "",
            system=self.coord_sys,
            is_cubed_sphere=self._is_cubed_sphere,
            periodic=self._periodic,
            pole_dimension=self.pole_dim,
            poles=self.pole_kind,
            staggers=staggers,
        )
        return data, location

    def _points(
        self, stagger: int, coordinates: list[Array], mask_values: Sequence[int]
    ) -> tuple[int, bool, Points]:
        mask, areas = self.mask[stagger], self.area[stagger]
        for values in (*coordinates, mask, areas):
            if values is not None and np.shape(values) != self._shape_at(stagger):
                raise ValueError(
                    f"a {StaggerLoc(stagger).name} array of the grid was replaced by one of shape "
                    f"{np.shape(values)}, not {self._shape_at(stagger)}; assign with [...]"
                )
        axes = None if self._is_cubed_sphere else _axes(coordinates)
        if axes:
            return stagger, True, points(axes, mask, areas)
        return stagger, False, points(coordinates, mask, areas, mask_values)

    def _corners_within_poles(self) -> list[Array]:
        """Outer corners that were extrapolated from centres on a pole go back to the pole."""
        corners: list[Array] = list(self.coords[-1])
        pole = {CoordSys.SPH_DEG: 90.0, CoordSys.SPH_RAD: np.pi / 2}.get(self.coord_sys)
        if pole is None or corners[1].ndim != 2:
            return corners
        overshoot = np.abs(corners[1]) - pole
        if 0 < overshoot.max() < pole and not (overshoot[1:-1, 1:-1] > 1e-6 * pole).any():
            corners[1] = corners[1].clip(-pole, pole)
            if overshoot.max() > 1e-6 * pole:
                arguments.warn([f"{(overshoot > 0).sum()} corners past a pole were moved onto it"])
        return corners


def _axes(coordinates: list[Array]) -> list[Array] | None:
    """Return one axis for each dimension if the points are rectilinear, which is faster."""
    axes = []
    for axis, values in enumerate(coordinates):
        line = values[tuple(slice(None if at == axis else 1) for at in range(values.ndim))]
        if not (values == line).all():
            return None
        axes.append(line.ravel())
    return axes


def _staggers(staggerloc: int | Sequence[int] | None, count: int) -> list[int]:
    numbers = arguments.integers("staggerloc", 0 if staggerloc is None else staggerloc, np.int32)
    return [arguments.index("staggerloc", number, count) for number in numbers]


def _poles(pole_kind: ArrayLike | None) -> list[int] | None:
    if pole_kind is None:
        return None
    kinds = arguments.integers("pole_kind", pole_kind, np.int32, 2)
    return [arguments.choice("pole_kind", kind, PoleKind.NONE) for kind in kinds]


def _layout(
    max_index: ArrayLike,
    system: CoordSys,
    num_peri_dims: int | None,
    periodic_dim: int | None,
    pole_dim: int | None,
    pole_kind: ArrayLike | None,
) -> GridData:
    shape = arguments.integers("max_index", max_index, np.int32).tolist()
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise GridArgumentError(f"`max_index` is {shape}, but must be 2 or 3 counts of at least 1")
    periodic_count = arguments.index("num_peri_dims", num_peri_dims or 0, 3)
    if periodic_count == 0:
        arguments.warn_idle("without `num_peri_dims`", periodic_dim=periodic_dim)
    if periodic_count != 1:
        arguments.warn_idle("unless `num_peri_dims` is 1", pole_dim=pole_dim, pole_kind=pole_kind)
        pole_dim = pole_kind = None
    first = arguments.index("periodic_dim", periodic_dim or 0, len(shape))
    across = None if pole_dim is None else arguments.index("pole_dim", pole_dim, len(shape))
    if across == first:
        raise GridArgumentError(f"dimension {first} cannot both be periodic and end in poles")
    return GridData(
        shape=shape,
        name="",
        system=system,
        is_cubed_sphere=False,
        periodic=[(first + step) % len(shape) for step in range(periodic_count)],
        pole_dimension=across,
        poles=_poles(pole_kind),
        staggers=[],
    )
