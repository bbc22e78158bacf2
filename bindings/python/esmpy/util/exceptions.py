"""ESMPy's exceptions. A failure of the engine is a plain ValueError, as in ESMPy."""


class ESMPyException(Exception):
    """The base of the exceptions that the classes themselves raise."""


class GridArgumentError(ESMPyException, ValueError):
    """The arguments describe no Grid."""


class GridItemNotSupported(ESMPyException, ValueError):
    """An item is neither a mask nor an area."""


class MeshArgumentError(ESMPyException, ValueError):
    """The arguments describe no Mesh."""


class FieldDOError(ESMPyException, TypeError):
    """A Field was asked for on something that is no Grid, Mesh or LocStream."""


class ESMPyWarning(UserWarning):
    """Input was suspect but usable, or an option had no effect."""
