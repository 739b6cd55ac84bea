"""The fractional short-circuit current method."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Gt, Lt

from controllers.mppt.reading import OPEN_CIRCUIT, PvPlan, PvReading
from controllers.mppt.tracker import PvTracker

_STRAYED = 0.06


@dataclass
class FractionalIsc(PvTracker):
    """A PV tracker that nearly shorts the string now and then, and draws a fixed share of that current."""

    fraction: Annotated[float, "", "Of the short-circuit current.", Gt(0), Lt(1)] = 0.9
    interval: Annotated[float, "s", "Between pauses. A change in the light brings the next one forward.", Gt(0)] = 15.0

    def track(self, now: PvReading) -> PvPlan:
        voltage = 0.8 * (yield OPEN_CIRCUIT).voltage
        while True:
            sample = yield 0.0
            wanted = self.fraction * sample.current
            now = yield max(voltage, 1.1 * sample.voltage)
            found = None
            while now.time - sample.time < self.interval:
                excess = now.current / wanted - 1 if wanted > 0 else -1.0
                if found is None and abs(excess) < 0.01:
                    found = voltage = now.voltage
                # Once the light has changed, the current is out of reach, or is reached far from the peak.
                if found is None and now.time - sample.time > 2 and abs(excess) > 0.13:
                    break
                if found is not None and abs(now.voltage / found - 1) > _STRAYED:
                    break
                now = yield now.voltage * (1 + min(max(0.4 * excess, -0.03), 0.03))
