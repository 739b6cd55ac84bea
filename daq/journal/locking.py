"""Files that a run keeps open, which somebody may remove, move or replace meanwhile."""

import fcntl
import os
from pathlib import Path
from typing import NamedTuple, Self


class Stamp(NamedTuple):
    """Changes when a file is written or replaced."""

    identity: tuple[int, int]
    size: int
    written: int


def stamp(path: Path) -> Stamp | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return Stamp((found.st_dev, found.st_ino), found.st_size, found.st_mtime_ns)


def identity(path: Path) -> tuple[int, int] | None:
    """Which file has this name now. No later file can pass for one that is still open."""
    return found.identity if (found := stamp(path)) else None


class FileLock:
    """An exclusive lock on a file.

    Raises BlockingIOError if another has it. The kernel lets go when the process ends, however it ends.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = self._take()

    def renew(self) -> bool:
        """Makes and takes the lock again if its name no longer leads to it, and says whether it had to."""
        ours = os.fstat(self._descriptor)
        if identity(self.path) == (ours.st_dev, ours.st_ino):
            return False
        old, self._descriptor = self._descriptor, self._take()
        os.close(old)
        return True

    def close(self) -> None:
        os.close(self._descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _take(self) -> int:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(self.path, os.O_RDONLY | os.O_CREAT | os.O_CLOEXEC, 0o644)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor
