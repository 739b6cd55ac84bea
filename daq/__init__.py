"""Wattrig's service. docs/python.md describes these names."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from daq.core.errors import InputError, RunError
from daq.core.records import Event

if TYPE_CHECKING:
    from daq.client.connection import Connection, connect
    from daq.client.records import load
    from daq.simulation.result import Result, simulate

__all__ = ["Connection", "Event", "InputError", "Result", "RunError", "connect", "load", "simulate"]

# Imported on use: they need NumPy and much else, which `wattrig run` and pytest's start do without.
_HOMES = {
    "Connection": "daq.client.connection",
    "connect": "daq.client.connection",
    "load": "daq.client.records",
    "Result": "daq.simulation.result",
    "simulate": "daq.simulation.result",
}


def _refuse_shadowed_packages() -> None:
    """Python looks beside the user's script first, so a `controllers.py` there would be imported in place of ours."""
    for name, own_file in (("controllers", "pid.py"), ("drivers", "driver.py"), ("simulators", "faults.py")):
        spec = find_spec(name)
        found = Path(spec.origin) if spec and spec.origin else None
        if found and not (found.name == "__init__.py" and found.with_name(own_file).exists()):
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(f"{culprit} hides Wattrig's own package `{name}`; rename it, as to my_{culprit.name}")


_refuse_shadowed_packages()


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'daq' has no attribute {name!r}")
