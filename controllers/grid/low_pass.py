"""A first-order filter, exact for any step."""

import math
from dataclasses import dataclass


@dataclass(slots=True)
class LowPass:
    """Starts at its first input."""

    time_constant: float
    value: float | None = None

    @classmethod
    def responding_in(cls, response_time: float) -> "LowPass":
        """IEEE 1547's open-loop response time is the time to 90 % of a step."""
        return cls(response_time / math.log(10))

    def __call__(self, target: float, dt: float) -> float:
        if self.value is None or not self.time_constant:
            self.value = target
        else:
            self.value -= (target - self.value) * math.expm1(-dt / self.time_constant)
        return self.value
