"""Maximum power point trackers for PV. A tracker of your own needs only these names."""

from controllers.mppt.reading import OPEN_CIRCUIT, Plan, Reading
from controllers.mppt.tracker import Tracker

__all__ = ["OPEN_CIRCUIT", "Plan", "Reading", "Tracker"]
