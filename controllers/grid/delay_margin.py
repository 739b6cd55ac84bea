"""How much delay a simple feedback loop can take."""

import math
from collections.abc import Sequence


def delay_margin(gain: float, lags: Sequence[float], *, integrates: bool) -> float:
    """In seconds, for a loop of a gain, first-order lags and perhaps an integrator: phase margin over crossover."""

    def magnitude(speed: float) -> float:
        return gain / math.prod(math.hypot(1, lag * speed) for lag in lags) / (speed if integrates else 1)

    low, high = 1e-9, 1e9  # rad/s
    if magnitude(low) <= 1:
        return math.inf
    if magnitude(high) > 1:
        return 0.0
    while high > low * 1.0001:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if magnitude(middle) > 1 else (low, middle)
    phase = math.pi / 2 * integrates + sum(math.atan(lag * low) for lag in lags)
    return max(0.0, (math.pi - phase) / low)
