"""Means over equal intervals, a block at a time."""

from collections.abc import Sequence

import numpy as np

from daq.datafiles.blocks import Block, Column, Floats

_DEGREES = {"°", "deg", "degree", "degrees"}


class Resampler:
    """Means over [origin + k·every, origin + (k+1)·every), labelled by the start. An interval with no row gives none.

    Columns in degrees are averaged as unit vectors, so that 350° and 10° give 0°, not 180°.
    """

    def __init__(self, columns: Sequence[Column], every_ns: int, origin_ns: int) -> None:
        if every_ns <= 0:
            raise ValueError("the interval must be longer than zero")
        self._every, self._origin, self._width = every_ns, origin_ns, len(columns)
        self._angles = [index for index, column in enumerate(columns) if column.unit.lower() in _DEGREES]
        # The interval that may still grow: none or one row of its number and its sums.
        self._open = np.empty(0, np.int64)
        self._sums = self._terms(np.empty((0, self._width)))

    def add(self, block: Block) -> Block:
        """Take rows in order of time, and return the intervals that they complete."""
        if len(block.times):
            numbers = np.concatenate([self._open, (block.times - self._origin) // self._every])
            starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 1))
            self._sums = np.add.reduceat(np.concatenate([self._sums, self._terms(block.values)]), starts)
            self._open = numbers[starts]
        return self._close(max(len(self._open) - 1, 0))

    def finish(self) -> Block:
        """The last interval, which may be short."""
        return self._close(len(self._open))

    def _terms(self, values: Floats) -> Floats:
        present = np.isfinite(values)
        values = np.where(present, values, 0.0)
        radians, counted = np.radians(values[:, self._angles]), present[:, self._angles]
        return np.hstack([values, present, np.sin(radians), np.cos(radians) * counted, radians < 0])

    def _close(self, count: int) -> Block:
        times = self._origin + self._open[:count] * self._every
        totals, counts, vectors = np.hsplit(self._sums[:count], [self._width, 2 * self._width])
        self._open, self._sums = self._open[count:], self._sums[count:]
        means = totals / np.where(counts > 0, counts, np.nan)
        east, north, negatives = np.hsplit(vectors, 3)
        angles = np.round(np.degrees(np.arctan2(east, north)), 10)
        angles = np.where(negatives > 0, angles, angles % 360)  # A signed angle stays signed.
        means[:, self._angles] = np.where(np.hypot(east, north) > 1e-9, angles, np.nan)
        return Block(times, means)
