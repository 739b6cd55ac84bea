"""The fractional open-circuit voltage method."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Gt, Lt

from controllers.mppt.reading import OPEN_CIRCUIT, PvPlan, PvReading
from controllers.mppt.tracker import PvTracker


@dataclass
class FractionalVoc(PvTracker):
    """A PV tracker that opens the circuit now and then, and holds a fixed share of that voltage."""

    fraction: Annotated[float, "", "Of the open-circuit voltage.", Gt(0), Lt(1)] = 0.76
    interval: Annotated[float, "s", "Between pauses.", Gt(0)] = 15.0

    def track(self, now: PvReading) -> PvPlan:
        while True:
            sample = now = yield OPEN_CIRCUIT
            while now.time - sample.time < self.interval:
                now = yield self.fraction * sample.voltage
