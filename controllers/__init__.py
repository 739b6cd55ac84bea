"""Control laws: step(inputs, dt) -> outputs, with no I/O and no clock. docs/python.md describes these names."""

from controllers.mppt.reading import OPEN_CIRCUIT, Plan, Reading
from controllers.mppt.tracker import Tracker

__all__ = ["OPEN_CIRCUIT", "Plan", "Reading", "Tracker"]
