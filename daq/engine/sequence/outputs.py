"""The outputs that a sequence has, and their way to the values that its steps ask for."""

import math
from collections.abc import Iterable

from daq.engine.guard import Guard, Rank
from daq.engine.process_image import ProcessImage
from daq.rig.schema.sequence import StepConfig


class SequenceOutputs:
    """One sequence's claims. A ramped value is only ever approached at its ramp's rate, after an interruption too."""

    def __init__(self, keys: Iterable[str], guard: Guard, image: ProcessImage) -> None:
        self.outputs = {key: guard.outputs[key] for key in keys}
        self._image = image
        self._goals: dict[str, tuple[float, float]] = {}
        self._values: dict[str, float] = {}
        self._claimed: dict[str, float] = {}
        self._stops_owed: set[str] = set()

    @property
    def arrived(self) -> bool:
        return all(self._values.get(key) == target for key, (target, _) in self._goals.items())

    @property
    def overruled(self) -> set[str]:
        """Those that an operator has taken."""
        return {key for key in self._claimed if self.outputs[key].rank is Rank.OPERATOR}

    def apply(self, step: StepConfig, *, replay: bool = False) -> None:
        """Take on a step's values. A replay only finds the goals again: it sends no pulse and skips no ramp."""
        for key in step.release:
            self._goals.pop(key, None)
            self._values.pop(key, None)
        for key, target in (step.set | step.ramp).items():
            output = self.outputs[key]
            if output.pulse:
                if not replay:
                    self.write()  # what was set before a pulse is sent before it
                    self._fire(key, target)
                continue
            before = self._goals.pop(key)[0] if key in self._goals else self.present(key)
            distance = abs(target - before) if abs(target - before) > 0 else output.max - output.min
            self._goals[key] = (target, distance / step.over if step.ramp else math.inf)
        if not replay:
            self.move(0.0)

    def move(self, dt: float) -> None:
        for key, (target, rate) in self._goals.items():
            value = target if rate == math.inf else self._values.get(key, self.present(key))
            if not math.isnan(value):  # a ramp cannot begin until it is known from where
                near = value == target or abs(target - value) <= rate * dt * (1 + 1e-6)
                self._values[key] = target if near else value + math.copysign(rate * dt, target - value)

    def write(self) -> None:
        """Bring the claims up to date, in the order in which the steps made them."""
        for key in [key for key in reversed(self._claimed) if key not in self._values]:
            del self._claimed[key]
            self.outputs[key].claim(Rank.SEQUENCE, None)
        for key in self._goals:
            if key in self._values and self._claimed.get(key) != self._values[key]:
                self._claimed[key] = self._values[key]
                self.outputs[key].claim(Rank.SEQUENCE, self._values[key])

    def let_go(self) -> None:
        """Hand every output back to its controller, or to its safe value, the last taken first.

        A pulse leaves no claim to hand back, so what the sequence has started gets its stop.
        """
        self._goals.clear()
        self._values.clear()
        for key, output in self.outputs.items():
            if key in self._stops_owed and output.rank is Rank.SAFE:
                output.fire(Rank.SAFE, output.safe)
        self._stops_owed.clear()
        self.write()

    def present(self, key: str) -> float:
        output = self.outputs[key]
        return self._image.values[output.channel.slot] if math.isnan(output.value) else output.value

    def _fire(self, key: str, value: float) -> None:
        output = self.outputs[key]
        output.fire(Rank.SEQUENCE, value)
        if value == output.safe:
            self._stops_owed.discard(key)
        elif value:
            device = output.channel.owner
            self._stops_owed |= {k for k, each in self.outputs.items() if each.pulse and each.channel.owner == device}
