"""Measures the `health` channels."""

import math
import resource
import time
from collections.abc import Mapping
from pathlib import Path

from daq.engine.engine import Engine
from daq.runtime.poller import Poller


class Health:
    def __init__(self, engine: Engine, pollers: Mapping[str, Poller]) -> None:
        self._engine = engine
        self._pollers = pollers
        self._links = {poller.driver.link for poller in pollers.values()} - {None}
        self._times = (time.monotonic(), time.process_time())

    def measure(self) -> dict[str, float]:
        pollers, (wall, cpu) = self._pollers.values(), self._times
        self._times = (time.monotonic(), time.process_time())
        tripped = {
            f"{name}_tripped": float(watch.state == "tripped") for name, watch in self._engine.interlocks.items()
        }
        # Until its first answer or failure, whether a device is online is not known.
        online = {
            f"{name}_online": float(poller.online) if poller.online or poller.problem else math.nan
            for name, poller in self._pollers.items()
        }
        figures = {
            "lateness": round(max((poller.lateness for poller in pollers), default=0.0), 6),
            "overruns": sum(poller.overruns for poller in pollers),
            "link_errors": sum(poller.errors for poller in pollers),
            "late_replies": sum(link.dropped for link in self._links),
            "devices_offline": list(online.values()).count(0.0),
            "interlocks_tripped": sum(tripped.values()),
            "cpu": round(100 * (self._times[1] - cpu) / max(self._times[0] - wall, 0.5), 1),
            "memory": _memory(),
        }
        for poller in pollers:
            poller.lateness = 0.0
        return {name: float(value) for name, value in figures.items()} | tripped | online


def _memory() -> float:
    try:
        return round(int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6, 1)
    except OSError:
        return math.nan
