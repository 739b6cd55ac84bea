"""Rows of numbers on their way to a file."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.core.clock import SECOND

Times = NDArray[np.int64]
Floats = NDArray[np.float64]

MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
YEAR = 365.25 * DAY


class Column(NamedTuple):
    """A column's name, such as "dcdc.voltage", and its unit, which may be empty."""

    name: str
    unit: str = ""

    @property
    def heading(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name


class Rows(NamedTuple):
    """Some rows, in order of time."""

    times: Times  # UTC in nanoseconds, shape (rows,)
    values: Floats  # shape (rows, columns); NaN where missing
