"""Traces I-V curves with a tracker's converter."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Ge, Le

from controllers.mppt.reading import OPEN_CIRCUIT, PvPlan, PvReading
from controllers.mppt.tracker import PvTracker


@dataclass
class IvSweep(PvTracker):
    """Traces I-V curves with a tracker's converter, for `analyze iv`.

    It steps from open circuit as far down as the converter goes, and then rests at the best point.
    """

    points: Annotated[int, "", "From open circuit to zero.", Ge(10), Le(400)] = 60
    interval: Annotated[float, "s", "From the start of one sweep to that of the next.", Ge(0)] = 60.0

    def warnings(self) -> list[str]:
        return (
            [] if self.actuator.roams else ["a current limit cannot hold the flat part of a curve, so it stops early"]
        )

    def track(self, now: PvReading) -> PvPlan:
        while True:
            start = best = now = yield OPEN_CIRCUIT
            for point in range(1, self.points):
                before, now = now, (yield start.voltage * (1 - point / self.points))
                best = max(best, now, key=lambda reading: reading.power)
                if point > 3 and before.voltage - now.voltage < 0.25 * start.voltage / self.points:
                    break
            now = yield best.voltage
            while now.time - start.time < self.interval:
                now = yield None
