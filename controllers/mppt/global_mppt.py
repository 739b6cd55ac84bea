"""Drift-free tracking, with a search for the global peak."""

from collections.abc import Generator
from dataclasses import dataclass
from math import sqrt
from typing import Annotated

from annotated_types import Ge, Le

from controllers.mppt.reading import PvPlan, PvReading, elasticity, without_drift
from controllers.mppt.scan_trigger import ScanTrigger
from controllers.mppt.search import search
from controllers.mppt.step_size import StepSize
from controllers.mppt.tracker import PvTracker

_GAIN = 0.006  # of the voltage in a step, for an elasticity of 1: an eighth of Newton's step
_SLOWEST = 2  # periods of latency, up to which the swing widens
_JUMP = 0.08  # of the power, beyond its trend
_NOISE_WIDTH = 0.13  # balances the loss from rocking against that from wandering


@dataclass
class GlobalMppt(PvTracker):
    """The recommended PV tracker, which also finds the highest peak in partial shade.

    It rocks about the peak and follows the slope, less the drift of the light, and searches the whole curve for shade.
    """

    dither: Annotated[float, "", "The least swing each way, as a share of the voltage.", Ge(0.002), Le(0.03)] = 0.003
    search_interval: Annotated[float, "s", "Between searches when no shade is suspected.", Ge(1)] = 300.0

    def __post_init__(self) -> None:
        self._trigger = ScanTrigger(self.search_interval)

    def track(self, now: PvReading) -> PvPlan:
        trigger, steps = self._trigger, StepSize(self.dither)
        centre, side, noise = now.voltage, -1, 0.0
        first = second = None
        slope, slowness = 0.0, 1.0
        while True:
            # A slow converter makes only part of each swing, and noise would then walk the centre off the peak.
            slowness += 0.1 * (min(self.actuator.latency, _SLOWEST) - slowness)
            width = max(steps.share, min(_NOISE_WIDTH * sqrt(noise), 0.03), self.actuator.smallest_step(now) / 2)
            width = max(width, self.dither * slowness if self.actuator.roams else 0.0)
            wanted, command = centre * (1 + side * width), self.actuator.command
            first, second, now = second, now, (yield wanted)
            side = -side
            if now.current <= 0 or now.voltage <= 0:
                centre, second = 0.97 * now.voltage, None
                continue
            if abs(now.voltage - wanted) > (2 * width + 0.01 * self.actuator.slack) * centre:
                centre = now.voltage  # the converter cannot go there
            if command != self.actuator.command:
                steps.note(second, now)
            if first is None:
                continue
            dv, di = without_drift(first, second, now)
            if abs(dv) > 0.5 * width * centre:
                before, slope = slope, elasticity(now, dv, di)
                surprise = abs(slope - before) * width
                if surprise > _JUMP / 4 * min(max(10 * (now.time - second.time), 1), 3) + 6 * noise:
                    trigger.jumped()
                noise += 0.02 * (min(surprise, 3 * noise + 1e-4) - noise)
                centre *= 1 + _GAIN * min(self.actuator.latency, 2) * min(max(slope, -2.0), 2.0)
            if not self.actuator.can_search() or now.power > 0.9 * self.actuator.power_limit:
                continue
            if trigger.wants_search(now, centre):
                now = yield from self._search(now, centre)
                centre, second = now.voltage, None
            elif point := trigger.visit_due(now):
                trigger.visited(now, point, (yield point.voltage))
                now, second = (yield centre), None

    def _search(self, now: PvReading, centre: float) -> Generator[float, PvReading, PvReading]:
        self._trigger.begin(now)
        seen = yield from search(now, self._trigger.ceiling(now))
        best = max(seen, key=lambda reading: reading.power)
        # On the same hill, tracking knows the peak better than one reading does.
        same_hill = abs(best.voltage - centre) < 0.04 * centre and best.power < 1.02 * now.power
        now = yield centre if same_hill else best.voltage
        self._trigger.searched(now, seen)
        return now
