"""First-order filters, exact for any step."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class LowPass:
    """Starts at its first input."""

    time_constant: float
    value: float | None = None

    def __call__(self, target: float, dt: float) -> float:
        if self.value is None or not self.time_constant:
            self.value = target
        else:
            self.value -= (target - self.value) * math.expm1(-dt / self.time_constant)
        return self.value


class Response:
    """IEEE 1547's open-loop response, which takes `time` to 90 % of a step. Its input moves evenly between scans."""

    def __init__(self, time: float, value: float | None = None) -> None:
        self._time_constant = time / math.log(10)
        self._value = self._target = value

    def jump(self, value: float) -> None:
        self._value = self._target = value

    def __call__(self, target: float, dt: float) -> float:
        if self._value is None or self._target is None or not self._time_constant:
            self._value = target
        elif dt:
            trailing = (target - self._target) / dt * self._time_constant
            transient = (self._value - self._target + trailing) * math.exp(-dt / self._time_constant)
            self._value = target - trailing + transient
        self._target = target
        return self._value
