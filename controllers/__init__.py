"""Control laws: step(inputs, dt) -> outputs, with no I/O and no clock. docs/python.md describes these names."""

from controllers.mppt.reading import PvPlan, PvReading
from controllers.mppt.tracker import PvTracker

__all__ = ["PvPlan", "PvReading", "PvTracker"]
