"""Wattrig's service. docs/python.md describes these names."""

from typing import TYPE_CHECKING

from daq.errors import InputError, RunError
from daq.records import Event

if TYPE_CHECKING:
    from daq.world.result import Result, simulate

__all__ = ["Event", "InputError", "Result", "RunError", "simulate"]


def __getattr__(name: str) -> object:
    # These two need NumPy, which `wattrig run` does without.
    if name in ("Result", "simulate"):
        from daq.world import result

        return getattr(result, name)
    raise AttributeError(f"module 'daq' has no attribute {name!r}")
