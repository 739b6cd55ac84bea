"""Counters, as a total that survives rollovers, resets and glitches, or as a rate."""

import math
from collections import deque
from typing import NamedTuple

from pydantic import Field

from daq.rig.conditioning.stage import Sensor, Sibling, Stage, converter, linear
from drivers.durations import Duration

CONFIRMATIONS = 3
"""So many readings in a row must agree before a jump is believed."""


class Counter(Sensor):
    """A reading that only rises, such as an energy register."""

    max_rate: float = Field(gt=0, description="The most that the raw reading can rise in a second.")
    rollover: float | None = Field(None, gt=0, description="The raw reading that shows as 0, such as 65536.")

    def stages(self, raw_unit: str, unit: str) -> list[Stage]:
        tally = Tally(self)
        return [
            Stage(lambda raw, now, sibling: tally.add(raw, now), lambda total, now, sibling: self.shown(total)),
            converter(raw_unit, unit, "a counter keeps its kind of unit; for a rate use pulses"),
        ]

    def shown(self, total: float) -> float:
        return total % self.rollover if self.rollover else total


class Pulses(Counter):
    """A count of pulses, as a rate: a flow, a power or a wind speed."""

    count: float = Field(gt=0, description="So many pulses...")
    per: str = Field(max_length=30, description='...for one of these, such as "L" or "kWh".')
    window: Duration = Field(0.0, le=3600, description="The rate is the mean over this long, or since the last scan.")

    def stages(self, raw_unit: str, unit: str) -> list[Stage]:
        return [
            Stage(_Rate(self).read, _Wheel(self).turn),
            linear(1 / self.count),
            converter(f"{self.per}/s", unit, 'pulses give a rate, like unit = "L/min" for per = "L"'),
        ]


class _Mark(NamedTuple):
    raw: float
    time: float
    total: float


class Tally:
    """The total of a counter.

    Believes a rise that `max_rate` allows. Any other reading is a glitch, until later ones go on from it.
    """

    def __init__(self, counter: Counter, step: float = 0.0) -> None:
        self._counter = counter
        self._step = step  # a coarse or slowly refreshed counter rises by this much at once
        self._last: _Mark | None = None
        self._changed_at = -math.inf
        self._suspects: list[_Mark] = []
        self._last_jump: tuple[_Mark, float] | None = None
        self.jumps = 0

    def add(self, raw: float, now: float) -> float | str:
        """The total, which starts at the first reading."""
        mark = self._follow(self._last, raw, now) if self._last else _Mark(raw, now, raw)
        if mark is None:
            following = self._follow(self._suspects[-1], raw, now) if self._suspects else None
            self._suspects = [*self._suspects, following] if following else [_Mark(raw, now, 0.0)]
            if len(self._suspects) < CONFIRMATIONS:
                return "glitch"
            mark = self._jump(self._suspects[0], self._suspects[-1])
        elif self._last and raw != self._last.raw:
            self._changed_at = now
        self._last, self._suspects = mark, []
        return mark.total

    def _follow(self, mark: _Mark, raw: float, now: float) -> _Mark | None:
        """The next mark, if the counter can have got there by counting."""
        most, rollover = self._counter.max_rate * (now - mark.time) + self._step, self._counter.rollover
        rise = raw - mark.raw
        if rise < 0 and rollover and most < rollover:  # after a longer gap, any fall could pass for a rollover
            rise += rollover
        return _Mark(raw, now, mark.total + rise) if 0 <= rise <= most else None

    def _jump(self, first: _Mark, newest: _Mark) -> _Mark:
        """Joins a confirmed run of readings, whose totals count from its first, to what went before."""
        last, rate, changed_at = self._last, self._counter.max_rate, self._changed_at
        assert last is not None
        left, landed = self._last_jump or (None, None)
        self._last_jump, self._changed_at = (last, first.raw), first.time
        self.jumps += 1
        # It may take up the run that it left, as an inverter's does that shows 0 all night.
        stood_aside = left and first.raw and landed == last.raw and not left.raw < last.raw < first.raw
        if left and stood_aside and (resumed := self._follow(left, first.raw, first.time)):
            return newest._replace(total=resumed.total + newest.total)
        rise = first.raw - last.raw
        if 0 < rise <= rate * (first.time - changed_at) + self._step:
            if left and left.raw < last.raw:
                self._step = max(self._step, 1.5 * rise)
        elif rise < 0 and 0 <= first.raw <= rate * (first.time - last.time) + self._step:
            rise = first.raw  # a reset: it has counted this much since
        else:
            rise = 0.0  # preset or replaced: what it counted meanwhile is not known
        return newest._replace(total=last.total + rise + newest.total)


class _Rate:
    """Pulses a second."""

    def __init__(self, pulses: Pulses) -> None:
        self._pulses = pulses
        self._tally = Tally(pulses, step=1.0)
        self._history: deque[tuple[float, float]] = deque()

    def read(self, raw: float, now: float, sibling: Sibling) -> float | str:
        history, pulses, jumps = self._history, self._pulses, self._tally.jumps
        if isinstance(total := self._tally.add(raw, now), str):
            return total
        lapped = history and pulses.max_rate * (now - history[-1][0]) >= (pulses.rollover or math.inf)
        if lapped or jumps != self._tally.jumps:
            history.clear()
        while len(history) > 1 and history[1][0] <= now - pulses.window + 1e-9:
            history.popleft()
        history.append((now, total))
        since, before = history[0]
        return (total - before) / (now - since) if now > since else "starting"


class _Wheel:
    """The counter of an emulated instrument, which cannot tell which way its wheel turns."""

    def __init__(self, pulses: Pulses) -> None:
        self._pulses = pulses
        self._count = 0.0
        self._time: float | None = None

    def turn(self, rate: float, now: float, sibling: Sibling) -> float:
        elapsed, self._time = 0.0 if self._time is None else now - self._time, now
        if not math.isfinite(rate):
            return math.nan
        self._count += abs(rate) * elapsed
        return self._pulses.shown(self._count // 1)
