"""Loosely typed arguments, checked and converted. Errors name the argument."""

import os
import sys
import warnings
from collections.abc import Iterable
from enum import IntEnum
from types import FrameType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from esmpy._types import Array, Reals
from esmpy.api.constants import FileFormat, TypeKind
from esmpy.util.exceptions import ESMPyWarning

Choice = TypeVar("Choice", bound=IntEnum)

DTYPES: dict[TypeKind, DTypeLike] = {
    TypeKind.I4: np.int32,
    TypeKind.I8: np.int64,
    TypeKind.R4: np.float32,
    TypeKind.R8: np.float64,
}


def choice(name: str, value: Any, default: Choice) -> Choice:
    """Return the member of the default's enumeration that `value` stands for."""
    chosen = optional_choice(name, value, type(default))
    return default if chosen is None else chosen


def optional_choice(name: str, value: Any, kind: type[Choice]) -> Choice | None:
    if value is None:
        return None
    is_foreign = isinstance(value, IntEnum) and not isinstance(value, kind)
    if is_foreign or np.ndim(value) != 0 or value not in list(kind):
        known = ", ".join(kind.__members__)
        raise ValueError(f"`{name}` is {value!r}, but must be a {kind.__name__}: {known}")
    return kind(value)


def file_format(filetype: int | None) -> FileFormat | None:
    """Return None where the format is to be found from the file."""
    return optional_choice("filetype", filetype, FileFormat) or None


def integers(name: str, values: ArrayLike, dtype: DTypeLike, size: int | None = None) -> Array:
    """Return a flat copy. Reals are taken if they are whole."""
    given = _numbers(name, values, size)
    with np.errstate(invalid="ignore"):
        converted = given.astype(dtype)
    if (faulty := given[converted != given]).size:
        raise ValueError(f"`{name}` holds {faulty[0]}, which is no {np.dtype(dtype)} integer")
    return converted


def count(name: str, value: Any, least: int = 0) -> int:
    number = int(integers(name, value, np.int64, 1)[0])
    if number < least:
        raise ValueError(f"`{name}` is {number}, but must be at least {least}")
    return number


def index(name: str, value: Any, length: int) -> int:
    number = count(name, value)
    if number >= length:
        raise ValueError(f"`{name}` is {number}, but must be from 0 to {length - 1}")
    return number


def reals(name: str, values: ArrayLike, size: int) -> Reals:
    """Return a flat copy, with NaN for what a masked array hides."""
    converted = _numbers(name, values, size).astype(np.float64)
    if isinstance(values, np.ma.MaskedArray):
        converted[np.ma.getmaskarray(values).ravel()] = np.nan
    return converted


def _numbers(name: str, values: ArrayLike, size: int | None) -> Array:
    given = np.asarray(values).ravel()
    if given.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must hold numbers, not {given.dtype}")
    if size is not None and given.size != size:
        raise ValueError(f"`{name}` has {given.size} values, but needs {size}")
    return given


def flat(values: Array, dtype: DTypeLike) -> Array:
    """Return the values with the first index fastest, copied only if need be."""
    return np.asarray(values, dtype, order="F").ravel(order="F")


def warn(messages: Iterable[str]) -> None:
    """Issue each as a warning about the nearest line outside this package."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, ESMPyWarning, stacklevel=level)


def warn_idle(reason: str, **options: object) -> None:
    """Warn of those options that were given."""
    given = (name for name, value in options.items() if value is not None and value is not False)
    warn(f"`{name}` has no effect {reason}" for name in given)
