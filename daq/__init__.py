"""Wattrig's service. docs/python.md describes these names."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from daq.core.errors import InputError, RunError
from daq.core.records import Event

if TYPE_CHECKING:
    from daq.simulation.result import Result, simulate

__all__ = ["Event", "InputError", "Result", "RunError", "simulate"]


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
    # These two need NumPy, which `wattrig run` does without.
    if name in ("Result", "simulate"):
        from daq.simulation import result

        return getattr(result, name)
    raise AttributeError(f"module 'daq' has no attribute {name!r}")
