"""Means of columns in degrees, where 350° and 10° give 0°, not 180°."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from daq.core.rows import Column, Floats

Vectors = NDArray[np.complex128]

_DEGREES = {"°", "deg", "degree", "degrees"}
_DIRECTION = re.compile(r"dir(?!ect(?!ion))|richtung|azimuth|heading|bearing|(?<![a-z])m?wd(?![a-z])", re.IGNORECASE)


class Angles:
    """The columns in degrees, among others. The last axis of an array is that of all columns; of `Vectors`, of these.

    A column named as a direction is averaged as unit vectors. So is any other angle, such as a phase, where its values
    lie over half a turn apart and so may have wrapped. A tilt, or a count of several turns, keeps its plain mean.
    """

    def __init__(self, columns: Sequence[Column]) -> None:
        self.places = [place for place, column in enumerate(columns) if column.unit.lower() in _DEGREES]
        self._directions = np.array([bool(_DIRECTION.search(columns[place].name)) for place in self.places], bool)

    def vectors(self, values: Floats) -> Vectors:
        """Zero where a value is missing."""
        return unit_vectors(values[..., self.places])

    def mean(self, plain: Floats, sums: Vectors, lowest: Floats, highest: Floats) -> Floats:
        """The `plain` means, mended from the sums of `vectors`. Vectors that cancel have no mean."""
        angles = np.round(np.angle(sums, deg=True), 10)
        signed = (lowest[..., self.places] < 0) & (highest[..., self.places] <= 180)
        angles = np.where(np.abs(sums) > 1e-9, np.where(signed, angles, angles % 360), np.nan)
        return self._mended(plain, angles, lowest, highest)

    def deviation(self, plain: Floats, sums: Vectors, count: Floats, lowest: Floats, highest: Floats) -> Floats:
        """The `plain` standard deviations, mended by the formula of Yamartino (1984)."""
        count = np.where(count > 1, count, np.nan)[..., self.places]
        spread = np.sqrt(np.maximum(1 - (np.abs(sums) / count) ** 2, 0))
        angles = np.degrees(np.arcsin(spread)) * (1 + (2 / np.sqrt(3) - 1) * spread**3)
        steady = (highest - lowest)[..., self.places] < 1  # where rounding would swamp the formula
        return self._mended(plain, np.where(steady, plain[..., self.places], angles), lowest, highest)

    def _mended(self, plain: Floats, circular: Floats, lowest: Floats, highest: Floats) -> Floats:
        width, mended = (highest - lowest)[..., self.places], plain.copy()
        wraps = self._directions | ((width > 180) & (width <= 360))
        mended[..., self.places] = np.where(wraps, circular, plain[..., self.places])
        return mended


def unit_vectors(degrees: Floats) -> Vectors:
    present = np.isfinite(degrees)
    return np.asarray(np.exp(1j * np.radians(np.where(present, degrees, 0.0))) * present)
