"""A mark in the data folder that only a killed service leaves behind."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_NAME = "real.driving"


@contextmanager
def marked(folder: Path) -> Iterator[None]:
    """Around the time in which real outputs may be on."""
    mark(folder)
    try:
        yield
    finally:
        unmark(folder)


def mark(folder: Path) -> None:
    """A full disk does not keep a run from starting."""
    with suppress(OSError):
        (folder / _NAME).touch()


def unmark(folder: Path) -> None:
    with suppress(OSError):
        (folder / _NAME).unlink()


def was_left(folder: Path) -> bool:
    """True also while a service runs."""
    return os.path.exists(folder / _NAME)
