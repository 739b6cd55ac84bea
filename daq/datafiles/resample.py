"""Means over equal intervals, a block at a time."""

from collections.abc import Collection, Sequence

import numpy as np

from daq.core.angles import Angles
from daq.core.rows import Column, Floats, Rows, Times


class Resampler:
    """Means over [origin + k·every, origin + (k+1)·every), labelled by the start. An interval with no row gives none.

    Columns in degrees are averaged as `Angles`. Those named in `states` have no mean, and give their last value.
    """

    def __init__(self, columns: Sequence[Column], every_ns: int, origin_ns: int, states: Collection[str] = ()) -> None:
        if every_ns <= 0:
            raise ValueError("the interval must be longer than zero")
        self._every, self._origin, self._width = every_ns, origin_ns, len(columns)
        self._places = Angles(columns).places
        self._angles = Angles([columns[place] for place in self._places])
        self._states = [place for place, column in enumerate(columns) if column.name in states]
        # The interval that may still grow: none or one row of its number, sums, angles' extremes and last states.
        self._last = np.empty((0, len(self._states)))
        self._open = np.empty(0, np.int64)
        self._sums, self._peaks = self._terms(np.empty((0, self._width)))

    def add(self, block: Rows) -> Rows:
        """Take rows in order of time, and return the intervals that they complete."""
        if len(block.times):
            numbers = np.concatenate([self._open, (block.times - self._origin) // self._every])
            starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
            sums, peaks = self._terms(block.values)
            self._sums = np.add.reduceat(np.concatenate([self._sums, sums]), starts)
            self._peaks = np.fmax.reduceat(np.concatenate([self._peaks, peaks]), starts)
            self._last = _last_present(np.concatenate([self._last, block.values[:, self._states]]), starts)
            self._open = numbers[starts]
        return self._close(max(len(self._open) - 1, 0))

    def finish(self) -> Rows:
        """The last interval, which may be short."""
        return self._close(len(self._open))

    def _terms(self, values: Floats) -> tuple[Floats, Floats]:
        present, angles = np.isfinite(values), values[:, self._places]
        vectors = self._angles.vectors(angles)
        sums = np.hstack([np.where(present, values, 0.0), present, vectors.real, vectors.imag])
        return sums, np.hstack([-angles, angles])

    def _close(self, count: int) -> Rows:
        times = self._origin + self._open[:count] * self._every
        totals, counts, vectors = np.hsplit(self._sums[:count], [self._width, 2 * self._width])
        (north, east), (below, highest) = np.hsplit(vectors, 2), np.hsplit(self._peaks[:count], 2)
        self._open, self._sums, self._peaks = self._open[count:], self._sums[count:], self._peaks[count:]
        means = totals / np.where(counts > 0, counts, np.nan)
        means[:, self._places] = self._angles.mean(means[:, self._places], north + 1j * east, -below, highest)
        means[:, self._states], self._last = self._last[:count], self._last[count:]
        return Rows(times, means)


def _last_present(values: Floats, starts: Times) -> Floats:
    """Each column's last value in each stretch of rows, or NaN if it has none there."""
    rows = np.maximum.reduceat(np.where(np.isfinite(values), np.arange(len(values))[:, None], -1), starts)
    return np.where(rows >= 0, np.take_along_axis(values, rows, axis=0), np.nan)
