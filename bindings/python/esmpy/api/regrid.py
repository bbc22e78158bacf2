"""Weights between two fields, computed or read, and applied."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from esmpy import _arguments as arguments
from esmpy import _engine
from esmpy._base import Resource
from esmpy._types import Array, Integers, Path, Reals, RegridOptions
from esmpy.api.constants import (
    ExtrapMethod,
    FileMode,
    LineType,
    NormType,
    PoleMethod,
    Region,
    RegridMethod,
    UnmappedAction,
)
from esmpy.api.field import Field


class _Operator(Resource):
    """Weights that can be applied to any two fields with the points of the first two."""

    def __init__(self, srcfield: Field, dstfield: Field, is_vector: bool) -> None:
        super().__init__()
        _require_fields(srcfield=srcfield, dstfield=dstfield)
        self.srcfield, self.dstfield = srcfield, dstfield
        self._is_vector = is_vector
        self._matrix: _engine.Matrix | None = None
        self._route: _engine.Route | None = None
        if is_vector:
            _require_vectors(srcfield, dstfield)

    def __call__(self, srcfield: Field, dstfield: Field, zero_region: int | None = None) -> Field:
        """Regrid every level of `srcfield` into `dstfield`, and return that.

        Unmapped destinations become 0. With `Region.SELECT` they keep their values, and with
        `Region.EMPTY` the result is added to what is there.
        """
        region = arguments.choice("zero_region", zero_region, Region.TOTAL)
        _require_fields(srcfield=srcfield, dstfield=dstfield)
        _require_points("srcfield", srcfield, self.srcfield)
        _require_points("dstfield", dstfield, self.dstfield)
        if srcfield.ndbounds != dstfield.ndbounds:
            raise ValueError(
                f"`srcfield` has the ndbounds {srcfield.ndbounds}, "
                f"but `dstfield` {dstfield.ndbounds}"
            )
        source, destination = srcfield.data, dstfield.data
        if self._is_vector:
            _require_vectors(srcfield, dstfield)
            source = np.moveaxis(source, -srcfield.xd, 0)
            destination = np.moveaxis(destination, -dstfield.xd, 0)
        if np.may_share_memory(source, destination):
            source = source.copy(order="F")
        route, result = self._stored_route(), arguments.flat(destination, np.float64)
        if result.size:
            route.apply(arguments.flat(source, np.float64), result, region)
        if not np.may_share_memory(result, destination):
            destination[...] = result.reshape(destination.shape, order="F")
        return dstfield

    def get_weights_dict(self, deep_copy: bool = False) -> dict[str, Array]:
        """Return `row_dst`, `col_src` and `weights`, always as new arrays.

        Indices count from 1, with the first axis fastest; on a Mesh they are its ids. In a vector
        regridding, point i has 2 i - 1 for east and 2 i for north.
        """
        rows, columns, values = self._weights().entries()
        return {"row_dst": rows, "col_src": columns, "weights": values}

    def get_factors(self, deep_copy: bool = False) -> tuple[Reals, Integers]:
        """Return the weights, and for each its source and its destination, always as new arrays."""
        rows, columns, values = self._weights().entries()
        return values, np.column_stack([columns, rows])

    def destroy(self) -> None:
        """Free the weights."""
        self._matrix = self._route = None
        super().destroy()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} from {self.srcfield.grid!r} to {self.dstfield.grid!r}>"

    def _weights(self) -> _engine.Matrix:
        if (matrix := self._matrix) is None:
            raise ValueError("the regridding has been destroyed")
        return matrix

    def _stored_route(self) -> _engine.Route:
        """It is made on first use, since many callers take only the weights."""
        if (route := self._route) is None:
            ends = [at.grid._numbering(at.staggerloc) for at in (self.srcfield, self.dstfield)]
            if self._is_vector:
                ends = [
                    2 * end
                    if isinstance(end, int)
                    else np.column_stack([2 * end, 2 * end + 1]).ravel()
                    for end in ends
                ]
            route = self._route = _engine.Route(self._weights(), *ends)
        return route


class Regrid(_Operator):
    """Weights from the geometry of one field to that of another, as they are now.

    They are computed on all cores without the GIL, and Ctrl-C ends that. The defaults are ESMF's.

    Args:
        filename: A weight file to write. `large_file` gives it 64-bit offsets.
        filemode: `WITHAUX` adds both grids to it, with areas and fractions. That is the default
            of the conservative methods; that of the others is `BASIC`, the weights alone.
        rh_filename: A file to write for the same argument of `RegridFromFile`.
        src_mask_values: The mask values of the sources to leave out. None is, unless given.
        dst_mask_values: The same for the destinations.
        regrid_method: Bilinear, unless given.
        pole_method: What closes a periodic source. `NPNTAVG` needs `regrid_pole_npoints`.
        extrap_method: What fills unmapped destinations. `NEAREST_IDAVG` takes
            `extrap_num_src_pnts` (8) and `extrap_dist_exponent` (2), and creeping needs
            `extrap_num_levels`.
        unmapped_action: Unless it is `IGNORE`, a destination with no source is an error.
        ignore_degenerate: Leave out collapsed cells, which otherwise are an error.
        src_frac_field: Receives the share of each source cell that conservative weights use.
        dst_frac_field: Receives the share of each destination cell that they cover.
        vector_regrid: Treat the first axis of `ndbounds` as the east and north of a vector.

    The weights can always be applied and fetched, whatever `create_rh` and `factors` say. The
    grids of a weight file are those of the fields, so it needs no `src_file` or `dst_file`.

    Raises:
        ValueError: With the cause, such as the cells that are degenerate or unmapped.
    """

    def __init__(
        self,
        srcfield: Field,
        dstfield: Field,
        filename: Path | None = None,
        rh_filename: Path | None = None,
        src_mask_values: ArrayLike | None = None,
        dst_mask_values: ArrayLike | None = None,
        regrid_method: int | None = None,
        pole_method: int | None = None,
        regrid_pole_npoints: int | None = None,
        line_type: int | None = None,
        norm_type: int | None = None,
        extrap_method: int | None = None,
        extrap_num_src_pnts: int | None = None,
        extrap_dist_exponent: float | None = None,
        extrap_num_levels: int | None = None,
        unmapped_action: int | None = None,
        ignore_degenerate: bool | None = None,
        create_rh: bool | None = None,
        filemode: int | None = None,
        src_file: Path | None = None,
        dst_file: Path | None = None,
        src_file_type: int | None = None,
        dst_file_type: int | None = None,
        factors: bool = False,
        large_file: bool | None = None,
        src_frac_field: Field | None = None,
        dst_frac_field: Field | None = None,
        vector_regrid: bool | None = None,
    ) -> None:
        super().__init__(srcfield, dstfield, bool(vector_regrid))
        choice, optional_choice = arguments.choice, arguments.optional_choice
        self.regrid_method = choice("regrid_method", regrid_method, RegridMethod.BILINEAR)
        self.pole_method = optional_choice("pole_method", pole_method, PoleMethod)
        self.line_type = optional_choice("line_type", line_type, LineType)
        self.norm_type = choice("norm_type", norm_type, NormType.DSTAREA)
        self.extrap_method = choice("extrap_method", extrap_method, ExtrapMethod.NONE)
        self.unmapped_action = choice("unmapped_action", unmapped_action, UnmappedAction.ERROR)
        self.src_mask_values = _mask_values("src_mask_values", src_mask_values)
        self.dst_mask_values = _mask_values("dst_mask_values", dst_mask_values)
        self.regrid_pole_npoints = regrid_pole_npoints
        self.extrap_num_src_pnts = extrap_num_src_pnts
        self.extrap_dist_exponent = extrap_dist_exponent
        self.extrap_num_levels = extrap_num_levels
        self.ignore_degenerate = ignore_degenerate
        self.src_frac_field, self.dst_frac_field = src_frac_field, dst_frac_field
        self.vector_regrid = vector_regrid

        # Only cells have areas and fractions, and xESMF counts on a bare file from other methods.
        usual = FileMode.WITHAUX if self._is_on_cells else FileMode.BASIC
        is_full = choice("filemode", filemode, usual) == FileMode.WITHAUX
        wanted = ((filename, is_full), (rh_filename, True))
        files = [(path, full) for path, full in wanted if path is not None]
        if files and vector_regrid:
            raise ValueError("a weight file cannot hold a vector regridding")
        if not files:
            arguments.warn_idle("without `filename`", filemode=filemode, large_file=large_file)
        self._compute(self._options(files, bool(large_file)))

    @property
    def _is_on_cells(self) -> bool:
        return self.regrid_method in (RegridMethod.CONSERVE, RegridMethod.CONSERVE_2ND)

    def _options(self, files: list[tuple[Path, bool]], is_large_file: bool) -> RegridOptions:
        averages = self.pole_method == PoleMethod.NPNTAVG
        weighs = self.extrap_method == ExtrapMethod.NEAREST_IDAVG
        creeps = self.extrap_method in (ExtrapMethod.CREEP_FILL, ExtrapMethod.CREEP_NRST_D)
        exponent = self.extrap_dist_exponent
        if not weighs:
            arguments.warn_idle("without NEAREST_IDAVG", extrap_dist_exponent=exponent)
        return RegridOptions(
            method=self.regrid_method,
            pole=self.pole_method,
            pole_points=self._count("regrid_pole_npoints", "NPNTAVG", averages),
            line_type=self.line_type,
            normalization=self.norm_type,
            extrapolation=self.extrap_method,
            extrapolation_points=self._count("extrap_num_src_pnts", "NEAREST_IDAVG", weighs, 8),
            extrapolation_exponent=2.0 if exponent is None else float(exponent),
            extrapolation_levels=self._count("extrap_num_levels", "creeping", creeps),
            ignores_unmapped=self.unmapped_action == UnmappedAction.IGNORE,
            ignores_degenerate=bool(self.ignore_degenerate),
            source_mask_values=self.src_mask_values,
            destination_mask_values=self.dst_mask_values,
            is_vector=self._is_vector,
            files=files,
            is_large_file=is_large_file,
        )

    def _count(self, name: str, user: str, is_used: bool, default: int | None = None) -> int:
        """Return the option of this name, which only `user` reads."""
        value = getattr(self, name)
        if not is_used:
            arguments.warn_idle(f"without {user}", **{name: value})
            return 0
        if value is None and default is None:
            raise ValueError(f"{user} needs `{name}`")
        return arguments.count(name, default if value is None else value, 1)

    def _compute(self, options: RegridOptions) -> None:
        source, destination = self.srcfield, self.dstfield
        receivers = {"src_frac_field": self.src_frac_field, "dst_frac_field": self.dst_frac_field}
        on_cells = self._is_on_cells
        for (name, receiver), model in zip(receivers.items(), (source, destination), strict=True):
            if receiver is not None:
                _require_fields(**{name: receiver})
                _require_points(name, receiver, model)
        if not on_cells:
            arguments.warn_idle("without a conservative method", **receivers)
        with_corners = on_cells or any(is_full for _, is_full in options.files)
        self._matrix, fractions, warnings = _engine.compute_weights(
            source.grid._place(source.staggerloc, self.src_mask_values, with_corners),
            destination.grid._place(destination.staggerloc, self.dst_mask_values, with_corners),
            options,
        )
        arguments.warn(warnings)
        for receiver, values in zip(receivers.values(), fractions, strict=True):
            if receiver is not None and on_cells:
                receiver._spread(values)


class RegridFromFile(_Operator):
    """Weights from a file of ESMF, xESMF, TempestRemap, SCRIP or CDO.

    Args:
        filename: The weight file.
        rh_filename: Instead, a file that `Regrid` wrote for its argument of that name.
    """

    def __init__(
        self,
        srcfield: Field,
        dstfield: Field,
        filename: Path | None = None,
        rh_filename: Path | None = None,
    ) -> None:
        super().__init__(srcfield, dstfield, is_vector=False)
        paths = [path for path in (filename, rh_filename) if path is not None]
        if len(paths) != 1:
            raise ValueError("RegridFromFile needs just one of `filename` and `rh_filename`")
        self._matrix, sizes = _engine.read_matrix(paths[0])
        for role, field, size in zip(("src", "dst"), (srcfield, dstfield), sizes, strict=True):
            ids = field.grid._numbering(field.staggerloc)
            count = math.prod(field._points_shape)
            bound = ids if isinstance(ids, int) else int(ids.max(initial=0)) + 1
            if size not in (None, count, bound):
                raise ValueError(f"`{role}field` has {count} points, but {paths[0]} is for {size}")
        self._stored_route()


def _mask_values(name: str, values: ArrayLike | None) -> list[int]:
    return [] if values is None else [int(at) for at in arguments.integers(name, values, np.int32)]


def _require_fields(**fields: object) -> None:
    for name, field in fields.items():
        if not isinstance(field, Field):
            raise TypeError(f"`{name}` must be a Field, not {type(field).__name__}")


def _require_points(name: str, field: Field, model: Field) -> None:
    if field._points_shape != model._points_shape:
        raise ValueError(
            f"`{name}` has points of shape {field._points_shape}, "
            f"but the weights are for {model._points_shape}"
        )


def _require_vectors(*fields: Field) -> None:
    if any((field.ndbounds or [])[:1] != [2] for field in fields):
        raise ValueError("`vector_regrid` needs `ndbounds` that start with 2, for east and north")
