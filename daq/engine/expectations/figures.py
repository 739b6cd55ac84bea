"""The figures of [summary], worked out as a run goes. `simulate` has a quicker way to them, over blocks of rows."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from daq.core.directions import full_turn
from daq.engine.process_image import ProcessImage
from daq.rig import operations
from daq.rig.expressions import Expression, StatefulCall
from daq.rig.rig import Rig


@dataclass(slots=True)
class _Tally:
    """One channel's statistics. A value stands for the time that ends with it."""

    turn: float
    first: float = math.nan
    last: float = math.nan
    lowest: float = math.nan
    highest: float = math.nan
    _area: float = 0.0
    _time: float = 0.0
    _east: float = 0.0
    _north: float = 0.0

    def add(self, value: float, dt: float) -> None:
        if math.isnan(self.first):
            self.first = self.lowest = self.highest = value
        self.last, self.lowest, self.highest = value, min(self.lowest, value), max(self.highest, value)
        self._area += value * dt
        self._time += dt
        if self.turn:
            self._east += math.sin(value * math.tau / self.turn) * dt
            self._north += math.cos(value * math.tau / self.turn) * dt

    @property
    def integral(self) -> float:
        return self._area if self._time else math.nan

    @property
    def mean(self) -> float:
        if not self._time:
            return math.nan
        if not self.turn:
            return self._area / self._time
        try:
            return operations.direction(self._east / self._time, self._north / self._time, self.lowest < 0, self.turn)
        except ValueError:
            return math.nan


class RunningFigures:
    """Statistics of some channels, and the `figures` made from them, each by its slot. Gaps are left out."""

    def __init__(self, rig: Rig, image: ProcessImage, figures: Mapping[int, Expression], slots: Iterable[int]) -> None:
        wanted = set(slots)
        self._image, self._figures = image, figures
        self._tallies = {c.slot: _Tally(full_turn(c.key, c.unit)) for c in rig.channels if c.slot in wanted}
        self._values = [math.nan] * (len(rig.channels) + len(rig.summary))
        self.now = 0.0
        self.hour = math.nan

    def add(self, dt: float) -> None:
        self.now, self.hour = self._image.now, self._image.hour
        for slot, tally in self._tallies.items():
            if not math.isnan(value := self._image.values[slot]):
                tally.add(value, dt)

    def work_out(self) -> list[float]:
        """The figures so far, in their order. What `bind` has made sees them from now on."""
        for slot, tally in self._tallies.items():
            self._values[slot] = tally.last
        for slot, figure in self._figures.items():
            self._values[slot] = self.bind(figure)()
        return [self._values[slot] for slot in self._figures]

    def bind(self, expression: Expression) -> Callable[[], float]:
        return expression.bind(self._values, self, self._statistic)

    def _statistic(self, call: StatefulCall) -> Callable[[], float]:
        tally = self._tallies.get(call.argument.own_slots[0])
        return lambda: getattr(tally, call.function) if tally else math.nan
