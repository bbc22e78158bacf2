"""ESMPy's regridding interface, on the esmf engine."""

from esmpy.api.constants import (
    CoordSys,
    DecompFlag,
    ExtrapMethod,
    FileFormat,
    FileMode,
    GridItem,
    LineType,
    LogKind,
    MeshElemType,
    MeshLoc,
    NormType,
    PoleKind,
    PoleMethod,
    Region,
    RegridMethod,
    StaggerLoc,
    TypeKind,
    UnmappedAction,
)
from esmpy.api.esmpymanager import Manager, local_pet, pet_count
from esmpy.api.field import Field
from esmpy.api.grid import Grid
from esmpy.api.locstream import LocStream
from esmpy.api.mesh import Mesh
from esmpy.api.regrid import Regrid, RegridFromFile
from esmpy.util.exceptions import ESMPyException, ESMPyWarning

# The release of ESMPy whose interface this is, since other packages choose features by it.
__version__ = "8.9.0"

__all__ = [
    "CoordSys",
    "DecompFlag",
    "ESMPyException",
    "ESMPyWarning",
    "ExtrapMethod",
    "Field",
    "FileFormat",
    "FileMode",
    "Grid",
    "GridItem",
    "LineType",
    "LocStream",
    "LogKind",
    "Manager",
    "Mesh",
    "MeshElemType",
    "MeshLoc",
    "NormType",
    "PoleKind",
    "PoleMethod",
    "Region",
    "Regrid",
    "RegridFromFile",
    "RegridMethod",
    "StaggerLoc",
    "TypeKind",
    "UnmappedAction",
    "local_pet",
    "pet_count",
]
