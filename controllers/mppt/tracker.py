"""What hill-climbing trackers share: their ports, their range, and finding the hill."""

from dataclasses import dataclass
from typing import Annotated

from annotated_types import Gt, Lt


@dataclass(slots=True)
class TrackerInputs:
    voltage: Annotated[float, "V"]
    current: Annotated[float, "A"]


@dataclass(slots=True)
class TrackerOutputs:
    voltage_ref: Annotated[float, "V"]
    enable: bool = True


@dataclass
class Tracker:
    """A subclass says which way is uphill."""

    step_size: Annotated[float, "", "As a share of the voltage.", Gt(0), Lt(0.2)] = 0.008

    def configure(self, lowest: TrackerOutputs, highest: TrackerOutputs, resolution: TrackerOutputs) -> None:
        self._lowest, self._highest = lowest.voltage_ref, highest.voltage_ref
        self._smallest_step = max(resolution.voltage_ref, self._highest * 1e-3)

    def resume(self, inputs: TrackerInputs) -> None:
        self._reference, self._previous = inputs.voltage, inputs

    def step(self, inputs: TrackerInputs, dt: float) -> TrackerOutputs:
        step = max(self.step_size * inputs.voltage, self._smallest_step)
        if abs(inputs.voltage - self._reference) > 4 * step:
            # The converter cannot go there: above open circuit, or below its own output.
            reference = inputs.voltage + (step if inputs.voltage > self._reference else -4 * step)
        else:
            reference = self._reference + step * self.direction(inputs, self._previous)
        self._reference, self._previous = min(max(reference, self._lowest), self._highest), inputs
        return TrackerOutputs(self._reference)

    def direction(self, now: TrackerInputs, before: TrackerInputs) -> int:
        """1 to raise the voltage, -1 to lower it."""
        raise NotImplementedError
