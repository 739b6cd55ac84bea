"""Zero export, for a meter that is slow and late."""

import math
from dataclasses import dataclass, field
from typing import Annotated

from annotated_types import Gt, Le

from controllers.pid import Pid


@dataclass(slots=True)
class ZeroExportInputs:
    grid_power: Annotated[float, "W", "Positive on import."]
    power: Annotated[float, "W", "The inverter's own; with it, the limit waits just above a weak sun."] = field(
        default=math.nan, metadata={"may_be_missing": True}
    )


@dataclass(slots=True)
class ZeroExportOutputs:
    power_ref: Annotated[float, "W", "The inverter's limit, or a battery's set-point."]


@dataclass
class ZeroExport:
    """Has an inverter cover the load and no more."""

    grid_power_ref: Annotated[float, "W", "The import to hold; below zero allows that much export."] = 0.0
    meter_delay: Annotated[float, "s", "From a new limit until the meter has surely shown it.", Gt(0)] = 8.0
    headroom: Annotated[float, "", "The limit's most above `power`, as a share of its range.", Gt(0), Le(1)] = 0.1

    def __post_init__(self) -> None:
        self._pid = Pid(kp=0.0, reverse=True)
        self._lowest, self._highest = 0.0, math.inf

    def configure(self, lowest: ZeroExportOutputs, highest: ZeroExportOutputs) -> None:
        if lowest.power_ref is not None:
            self._lowest, self._highest = lowest.power_ref, highest.power_ref

    def resume(self, outputs: ZeroExportOutputs) -> None:
        self._pid.take_over(outputs.power_ref)

    def step(self, inputs: ZeroExportInputs, dt: float) -> ZeroExportOutputs:
        # An integrator does not overshoot up to a gain of 1 / (e × delay); the mean delay is about 2/3 of the worst.
        self._pid.ki = 1.5 / (math.e * max(self.meter_delay, 2 * dt))
        highest = self._highest
        if not math.isnan(inputs.power):
            highest = min(highest, max(inputs.power + self.headroom * (highest - self._lowest), self._lowest))
        self._pid.limit(self._lowest, highest)
        return ZeroExportOutputs(self._pid.update(self.grid_power_ref, inputs.grid_power, dt))
