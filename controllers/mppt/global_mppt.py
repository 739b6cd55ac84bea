"""Drift-free tracking, with a search for the global peak."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

from controllers.mppt.climb import Climb
from controllers.mppt.reading import PvPlan, PvReading
from controllers.mppt.scan_trigger import ScanTrigger
from controllers.mppt.search import search
from controllers.mppt.shade_follower import ShadeFollower
from controllers.mppt.tracker import PvTracker

_NEAR_LIMIT = 0.9  # of the power limit, above which a higher peak would be of no use
_SAME_HILL = 0.04  # of the voltage
_HIGHER = 1.02  # of the power, beyond what noise and drift explain

Excursion = Generator[float, PvReading, PvReading]


@dataclass
class GlobalMppt(PvTracker):
    """The recommended PV tracker, which also finds the highest peak in partial shade.

    It rocks about the peak and follows the slope, less the drift of the light. It steps aside from shade as that moves,
    and searches the whole curve when that is worth its cost.
    """

    dither: Annotated[float, "", "The least swing each way, as a share of the voltage.", Ge(0.002), Le(0.03)] = 0.003
    search_interval: Annotated[float | None, "s", "Between routine searches; by default 300 or more.", Ge(1)] = None

    def __post_init__(self) -> None:
        self._trigger = ScanTrigger(self.search_interval)

    def track(self, now: PvReading) -> PvPlan:
        actuator, trigger = self.actuator, self._trigger
        self._climb, self._follower = Climb(now, self.dither, actuator), ShadeFollower(now, [])
        climb = self._climb
        while True:
            before, now = now, (yield climb.aim(now))
            peak = climb.arrive(before, now)
            if climb.jumped:
                trigger.jumped()
            if peak is None or not actuator.roams or now.power > _NEAR_LIMIT * actuator.power_limit:
                continue
            if voltage := self._follower.visit_due(peak, climb.lasting_slope, climb.width):
                there = yield voltage
                now = yield from self._choose(now, there, self._follower.prefers(now, there))
            elif not actuator.can_search():
                continue
            elif trigger.wants_search(now, climb.centre):
                now = yield from self._search(now)
            elif point := trigger.visit_due(now):
                there = yield point.voltage
                trigger.visited(now, point, there)
                now = yield from self._choose(now, there, there.power > _HIGHER * now.power)

    def _choose(self, here: PvReading, there: PvReading, stay: bool) -> Excursion:
        """Stay where a visit has led, or go back."""
        if stay:
            self._climb.restart(there.voltage)
            self._trigger.moved(here, there)
            self._follower.moved(there)
            return there
        self._climb.interrupt()
        return (yield self._climb.centre)

    def _search(self, now: PvReading) -> Excursion:
        centre = self._climb.centre
        self._trigger.begin(now)
        seen = yield from search(now, self._trigger.ceiling(now))
        best = max(seen, key=lambda reading: reading.power)
        # On the same hill, tracking knows the peak better than one reading does.
        same_hill = abs(best.voltage - centre) < _SAME_HILL * centre and best.power < _HIGHER * now.power
        now = yield centre if same_hill else best.voltage
        self._trigger.searched(now, seen)
        self._climb.restart(now.voltage)
        self._follower = ShadeFollower(now, seen)
        return now
