"""What every step between a raw reading and a value is: a function each way."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from daq.core.units import conversion
from drivers.settings import StrictModel

Sibling = Callable[[str], float]
"""The value of another channel of the same device in this scan, by name; NaN when missing."""
Reader = Callable[[float, float, Sibling], float | str]
"""(raw reading, monotonic seconds, siblings) to the value, or the reason why there is none."""
Inverse = Callable[[float, float, Sibling], float]
"""(true value, monotonic seconds, siblings' true values) to the raw reading; NaN when there is none."""


class Stage(NamedTuple):
    read: Reader
    invert: Inverse


class Sensor(StrictModel, ABC):
    """What is wired to an instrument's input."""

    @abstractmethod
    def stages(self, raw_unit: str, unit: str) -> list[Stage]:
        """New stages from the instrument's unit to the channel's. Raises ValueError for units that do not suit."""


def linear(scale: float, offset: float = 0.0) -> Stage:
    return Stage(lambda x, now, sibling: x * scale + offset, lambda y, now, sibling: (y - offset) / scale)


def converter(source: str, target: str, advice: str) -> Stage:
    """A change of unit. `advice` ends the error when there is none."""
    try:
        return linear(*conversion(source, target))
    except ValueError as error:
        raise ValueError(f"{error}; {advice}") from None


def solve(curve: Callable[[float], float], value: float, start: float) -> float:
    """Where a smooth curve has a value, by Newton's method from `start`; NaN when it finds no such place."""
    x = start
    for _ in range(100):
        nudge = 1e-6 * max(abs(x), 1e-3)
        here = curve(x)
        slope = (curve(x + nudge) - here) / nudge
        step = (value - here) / slope if slope else 1.0
        x += step
        if not abs(step) > 1e-5 * nudge:
            return x
    return float("nan")
