"""Means of columns that wrap round, where 350° and 10° give 0°, not 180°."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daq.core.directions import full_turn
from daq.core.rows import Column, Floats

Vectors = NDArray[np.complex128]


class Angles:
    """The columns that wrap round, among others. They are averaged as unit vectors.

    The last axis of an array is that of all columns; of `Vectors`, of these.
    """

    def __init__(self, columns: Sequence[Column]) -> None:
        turns = [full_turn(column.name, column.unit) for column in columns]
        self.places = [place for place, turn in enumerate(turns) if turn]
        self.degrees = np.array([360 / turn for turn in turns if turn])
        """How many degrees there are in the unit of each."""

    def vectors(self, values: Floats) -> Vectors:
        """Zero where a value is missing."""
        return unit_vectors(self._in_degrees(values))

    def mean(self, plain: Floats, sums: Vectors, lowest: Floats, highest: Floats) -> Floats:
        """The `plain` means, mended from the sums of `vectors`. Vectors that cancel have no mean."""
        angles = np.round(np.angle(sums, deg=True), 10)
        signed = (self._in_degrees(lowest) < 0) & (self._in_degrees(highest) <= 180)
        return self._mended(plain, np.where(np.abs(sums) > 1e-9, np.where(signed, angles, angles % 360), np.nan))

    def deviation(self, plain: Floats, sums: Vectors, count: Floats, lowest: Floats, highest: Floats) -> Floats:
        """The `plain` standard deviations, mended by the formula of Yamartino (1984)."""
        count = np.where(count > 1, count, np.nan)[..., self.places]
        spread = np.sqrt(np.maximum(1 - (np.abs(sums) / count) ** 2, 0))
        angles = np.degrees(np.arcsin(spread)) * (1 + (2 / np.sqrt(3) - 1) * spread**3)
        steady = self._in_degrees(highest - lowest) < 1  # where rounding would swamp the formula
        return self._mended(plain, np.where(steady, self._in_degrees(plain), angles))

    def _in_degrees(self, values: Floats) -> Floats:
        return np.asarray(values[..., self.places] * self.degrees)

    def _mended(self, plain: Floats, degrees: Floats) -> Floats:
        mended = plain.copy()
        mended[..., self.places] = degrees / self.degrees
        return mended


def unit_vectors(degrees: Floats) -> Vectors:
    present = np.isfinite(degrees)
    return np.asarray(np.exp(1j * np.radians(np.where(present, degrees, 0.0))) * present)
