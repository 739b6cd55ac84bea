"""The statistics of one channel, kept as its values come."""

import math
from dataclasses import dataclass

from daq.rig import operations


@dataclass
class Tally:
    """A value stands for the time that ends with it. A direction has its full `turn`; any other channel, 0."""

    turn: float
    first: float = math.nan
    last: float = math.nan
    lowest: float = math.nan
    highest: float = math.nan
    area: float = 0.0
    time: float = 0.0
    east: float = 0.0
    north: float = 0.0

    def add(self, value: float, dt: float) -> None:
        if math.isnan(self.first):
            self.first = self.lowest = self.highest = value
        self.last, self.lowest, self.highest = value, min(self.lowest, value), max(self.highest, value)
        self.area += value * dt
        self.time += dt
        if self.turn:
            self.east += math.sin(value * math.tau / self.turn) * dt
            self.north += math.cos(value * math.tau / self.turn) * dt

    @property
    def integral(self) -> float:
        return self.area if self.time else math.nan

    @property
    def mean(self) -> float:
        if not self.time:
            return math.nan
        if not self.turn:
            return self.area / self.time
        try:
            return operations.direction(self.east / self.time, self.north / self.time, self.lowest < 0, self.turn)
        except ValueError:
            return math.nan
