"""What a few periods of keeping still show of the sensors: their noise, and whether the current trails the voltage."""

from collections.abc import Sequence
from statistics import fmean

from controllers.mppt.reading import Reading

PAUSE = 6
"""Periods."""

_MOVES_BETWEEN_PAUSES = 200
_VOTES = 3


class Sensors:
    def __init__(self) -> None:
        self.voltage_noise = self.current_noise = 0.0
        self.current_lag = 0
        """In periods. A slope from a new voltage and an old current would lead anywhere."""
        self._votes: list[int] = []
        self._moves = self._pauses = 0

    def pause_due(self) -> bool:
        """Ask after each move."""
        self._moves -= 1
        return self._moves < 0

    def study(self, start: Reading, still: Sequence[Reading]) -> None:
        """`still` are the readings from the end of a move that began at `start`."""
        self._pauses += 1
        weight = 1 / min(self._pauses, 6)
        self.voltage_noise += weight * (_scatter([each.voltage for each in still[-4:]]) - self.voltage_noise)
        self.current_noise += weight * (_scatter([each.current for each in still[-4:]]) - self.current_noise)
        lag = self._lag(start, still)
        self._votes = [*self._votes, lag] if lag is not None and lag != self.current_lag else []
        if len(self._votes) == _VOTES:
            self.current_lag, self._votes = sorted(self._votes)[_VOTES // 2], []
        self._moves = 0 if self._votes else 10 if self._pauses < 4 else _MOVES_BETWEEN_PAUSES

    def _lag(self, start: Reading, still: Sequence[Reading]) -> int | None:
        """How many periods the slope takes to come near its last value; None when noise hides it."""
        last, before = still[-1], still[-3]
        dv_dt = (last.voltage - before.voltage) / (last.time - before.time)
        di_dt = (last.current - before.current) / (last.time - before.time)
        dv = [each.voltage - start.voltage - dv_dt * (each.time - start.time) for each in still]
        di = [each.current - start.current - di_dt * (each.time - start.time) for each in still]
        if di[-1] * dv[-1] >= 0 or abs(di[-1]) <= 6 * self.current_noise:
            return None
        return next(n for n in range(len(still)) if di[n] / di[-1] >= 0.75 * dv[n] / dv[-1])


def _scatter(values: Sequence[float]) -> float:
    """The standard deviation about a trend, from second differences."""
    return 0.5 * fmean(abs(a - 2 * b + c) for a, b, c in zip(values, values[1:], values[2:], strict=False))
