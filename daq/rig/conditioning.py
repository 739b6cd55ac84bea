"""From an instrument's raw reading to a channel's value, and back again for emulators."""

import datetime
import math
from collections.abc import Callable

from pydantic import Field

from drivers.settings import Table

Sibling = Callable[[str], float]
"""The value of another channel of the same device in this scan, by name; NaN when missing."""
Reader = Callable[[float, float, Sibling], float | str]
"""(raw reading, monotonic seconds, siblings) to the value, or the reason why there is none."""
Inverse = Callable[[float, float, Sibling], float]
"""(true value, monotonic seconds, siblings' true values) to the raw reading."""


class Calibration(Table):
    """value = gain × reading + offset"""

    gain: float = 1.0
    offset: float = 0.0
    date: datetime.date | None = None
    uncertainty: float = Field(0.0, ge=0, description="Standard uncertainty, in the channel's unit.")
    relative_uncertainty: float = Field(0.0, ge=0, description="Standard uncertainty, as a share of the value.")

    def standard_uncertainty(self, value: float) -> float:
        return math.hypot(self.uncertainty, self.relative_uncertainty * value)


class Conditioning(Table):
    """The keys of a channel that work on its readings."""

    calibration: Calibration | None = None
    plausible: tuple[float, float] | None = Field(None, description="A value outside this range is missing.")

    @property
    def conditioned(self) -> bool:
        """Whether readings can change, so that the raw one is kept as NAME_raw."""
        return bool(self.plausible or (self.calibration and (self.calibration.gain, self.calibration.offset) != (1, 0)))

    @property
    def siblings(self) -> list[str]:
        """The channels of the same device that it needs."""
        return []

    def reader(self, raw_unit: str, unit: str) -> Reader:
        """A new reader, with its own memory. Raises ValueError for units that do not suit."""
        calibration = self.calibration or Calibration()
        low, high = self.plausible or (-math.inf, math.inf)

        def read(raw: float, now: float, sibling: Sibling) -> float | str:
            value = calibration.gain * raw + calibration.offset
            return value if low <= value <= high else "implausible"

        return read

    def inverse(self, raw_unit: str, unit: str) -> Inverse:
        calibration = self.calibration or Calibration()
        return lambda value, now, sibling: (value - calibration.offset) / calibration.gain
