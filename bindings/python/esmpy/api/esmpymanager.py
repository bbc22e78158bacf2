"""The run-time, which here is one process that needs no setting up."""

from __future__ import annotations

from typing import ClassVar


def local_pet() -> int:
    """Return the number of this process, which is 0."""
    return 0


def pet_count() -> int:
    """Return the number of processes, which is 1. Its threads use all cores."""
    return 1


class Manager:
    """The one object that ESMPy scripts start with. Nothing depends on it.

    `debug` asks ESMPy for log files that explain its errors. Here the exceptions do that, and what
    else a log would hold comes as an `ESMPyWarning`, with or without it.
    """

    _instance: ClassVar[Manager | None] = None

    def __new__(cls, debug: bool = False) -> Manager:
        if cls._instance is None:
            cls._instance = super().__new__(cls)
        return cls._instance

    @property
    def local_pet(self) -> int:
        """The number of this process."""
        return local_pet()

    @property
    def pet_count(self) -> int:
        """The number of processes."""
        return pet_count()

    @property
    def moab(self) -> bool:
        """Whether meshes are held by the MOAB library, which they never are."""
        return False

    def set_moab(self, moab_on: bool = True) -> None:
        """Refuse to turn MOAB on."""
        if moab_on:
            raise ValueError("MOAB is not offered; there is one kind of mesh")

    def barrier(self) -> None:
        """Wait for all processes. One process has none to wait for."""

    def __repr__(self) -> str:
        return f"Manager(local_pet={self.local_pet}, pet_count={self.pet_count})"
