"""Incremental conductance (Hussein et al. 1995)."""

from controllers.mppt.tracker import Tracker, TrackerInputs


class IncCond(Tracker):
    """Steps towards where dI/dV = -I/V."""

    def direction(self, now: TrackerInputs, before: TrackerInputs) -> int:
        dv, di = now.voltage - before.voltage, now.current - before.current
        if now.current <= 0 or now.voltage <= 0:
            return -1
        uphill = di / dv > -now.current / now.voltage if dv else di > 0
        return 1 if uphill else -1
