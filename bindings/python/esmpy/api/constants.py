"""ESMPy's enumerations, with its numbers."""

from enum import IntEnum


class CoordSys(IntEnum):
    """What coordinates mean: x, y and z, or longitude and latitude."""

    CART = 0
    SPH_DEG = 1
    SPH_RAD = 2


class DecompFlag(IntEnum):
    """How cells are shared among processes."""

    DEFAULT = 0
    BALANCED = 1
    RESTFIRST = 2
    RESTLAST = 3
    CYCLIC = 4


class ExtrapMethod(IntEnum):
    """What fills the destinations that the method leaves unmapped."""

    NONE = 0
    NEAREST_STOD = 1
    NEAREST_IDAVG = 2
    NEAREST_D = 3
    CREEP_FILL = 4
    CREEP_NRST_D = 5


class FileFormat(IntEnum):
    """The convention of a grid file."""

    UNDEFINED = 0
    VTK = 1
    SCRIP = 2
    ESMFMESH = 3
    ESMFGRID = 4
    UGRID = 5
    CFGRID = 6
    GRIDSPEC = 6


class FileMode(IntEnum):
    """Whether a weight file holds weights alone, or also grids, areas and fractions."""

    BASIC = 0
    WITHAUX = 1


class GridItem(IntEnum):
    """What a grid can carry beside coordinates."""

    MASK = 0
    AREA = 1


class LineType(IntEnum):
    """What joins two points of a sphere: a chord or a great circle."""

    CART = 0
    GREAT_CIRCLE = 1


class LogKind(IntEnum):
    """Whether log files are written."""

    MULTI = 2
    NONE = 3


class MeshElemType(IntEnum):
    """The shape of an element. In two dimensions any number of corners is a type."""

    TRI = 3
    QUAD = 4
    TETRA = 10
    HEX = 12


class MeshLoc(IntEnum):
    """Where on a mesh data sit."""

    NODE = 0
    ELEMENT = 1


class NormType(IntEnum):
    """What a conservative weight is a share of: the whole cell, or its covered part."""

    DSTAREA = 0
    FRACAREA = 1


class PoleKind(IntEnum):
    """What closes one end of a periodic grid."""

    NONE = 0
    MONOPOLE = 1
    BIPOLE = 2


class PoleMethod(IntEnum):
    """What covers the hole between the last row of a periodic grid and the pole."""

    NONE = 0
    ALLAVG = 1
    NPNTAVG = 2
    TEETH = 3


class Region(IntEnum):
    """Which destinations are zeroed before weights are applied: all, the mapped, or none."""

    TOTAL = 0
    SELECT = 1
    EMPTY = 2


class RegridMethod(IntEnum):
    """How weights are made."""

    BILINEAR = 0
    PATCH = 1
    CONSERVE = 2
    NEAREST_STOD = 3
    NEAREST_DTOS = 4
    CONSERVE_2ND = 5


class StaggerLoc(IntEnum):
    """Where in a cell data sit. Bit d is set if that is on the boundary along dimension d."""

    CENTER = 0
    EDGE1 = 1
    EDGE2 = 2
    CORNER = 3
    CENTER_VCENTER = 0
    EDGE1_VCENTER = 1
    EDGE2_VCENTER = 2
    CORNER_VCENTER = 3
    CENTER_VFACE = 4
    EDGE1_VFACE = 5
    EDGE2_VFACE = 6
    CORNER_VFACE = 7


class TypeKind(IntEnum):
    """Integers or reals, of 4 or 8 bytes."""

    I4 = 3
    I8 = 4
    R4 = 5
    R8 = 6


class UnmappedAction(IntEnum):
    """What to do about unmasked destinations that get no weights."""

    ERROR = 0
    IGNORE = 1
