"""A mark that only a killed service leaves behind, and the safe values for the outputs that it was driving."""

import asyncio
import dataclasses
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from daq.rig.rig import Rig
from daq.service.lock import borrowed
from daq.service.one_shot import safe_once


@contextmanager
def marked(rig: Rig) -> Iterator[None]:
    """Around the time in which real outputs may be on."""
    mark(rig)
    try:
        yield
    finally:
        _unmark(rig)


def mark(rig: Rig) -> None:
    """A full disk does not keep a run from starting."""
    with suppress(OSError):
        _path(rig).touch()


def was_left(rig: Rig) -> bool:
    """True also while a service runs."""
    return os.path.exists(_path(rig))


def make_safe(rig: Rig, but: Collection[str] = ()) -> dict[str, str]:
    """Why not, for each output that could not be confirmed. Raises AlreadyRunning if another process has the links."""
    devices = {name: device for name, device in rig.devices.items() if name not in but}
    with borrowed(rig):
        unconfirmed = asyncio.run(safe_once(dataclasses.replace(rig, devices=devices)))
        if not unconfirmed and not but:
            _unmark(rig)
    return unconfirmed


def _path(rig: Rig) -> Path:
    return rig.data_folder / "real.driving"


def _unmark(rig: Rig) -> None:
    with suppress(OSError):
        _path(rig).unlink()
