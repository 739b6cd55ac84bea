"""Finds periods of steady state in logged data, after ISO 9806."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from daq.core.clock import SECOND
from daq.core.rows import Floats, Times

SHORT_MEAN = 30 * SECOND


class Bins:
    """Rows gathered into equal intervals. Only those that hold a row are kept, so a gap costs nothing."""

    def __init__(self, times: Times, step: int, width: int) -> None:
        self.width = step * max(1, round(width / step))
        self.numbers, self._of_row = np.unique((times - times[0] + step // 2) // self.width, return_inverse=True)
        self.times: Times = times[0] + self.numbers * self.width
        """When each begins."""

    def means(self, values: Floats) -> Floats:
        present = np.isfinite(values)
        totals = np.bincount(self._of_row, np.where(present, values, 0.0))
        counts = np.bincount(self._of_row, present)
        return np.asarray(totals / np.where(counts > 0, counts, np.nan))


class Windows:
    """Every run of adjacent bins that could be a time of conditioning and then a period of measurement."""

    def __init__(self, bins: Bins, conditioning: float, period: float) -> None:
        self.bins = bins
        self.lead, self.length = (math.ceil(time * SECOND / bins.width - 0.05) for time in (conditioning, period))
        self._size = self.lead + self.length
        self._count = max(len(bins.numbers) - self._size + 1, 0)
        self.unbroken = bins.numbers[self._size - 1 :][: self._count] - bins.numbers[: self._count] == self._size - 1

    def mean(self, values: Floats) -> Floats:
        """Over each window's measurement; NaN where a bin has no value."""
        gaps = np.isnan(values)
        total, missing = (np.concatenate([[0], np.cumsum(each)]) for each in (np.where(gaps, 0.0, values), gaps))
        first, last = np.arange(self._count) + self.lead, np.arange(self._count) + self._size
        return np.where(missing[last] > missing[first], np.nan, (total[last] - total[first]) / self.length)

    def departure(self, values: Floats) -> Floats:
        """How far any bin of each window strays from the mean of its measurement."""
        above, below = (
            maximum_filter1d(np.nan_to_num(signed, nan=np.inf), self._size)[self._size // 2 :][: self._count]
            for signed in (values, -values)
        )
        mean = self.mean(values)
        return np.asarray(np.maximum(above - mean, below + mean))

    def choose(self, steady: np.ndarray) -> np.ndarray:
        """A row of bins for each steady measurement, with no overlap. It favours the later, as more settled."""
        chosen: list[int] = []
        for start in np.flatnonzero(steady & self.unbroken)[::-1].tolist():
            if not chosen or start + self.length <= chosen[-1]:
                chosen.append(start)
        return np.asarray(np.add.outer(np.array(chosen[::-1], int), self.lead + np.arange(self.length)))


class Criterion(NamedTuple):
    limit: str
    met: np.ndarray
    """For each window."""


def shares_met(criteria: Mapping[str, Criterion], among: np.ndarray) -> dict[str, float]:
    """In %, of the windows `among`, those that meet each criterion."""
    return {name: 100 * float(each.met[among].mean()) for name, each in criteria.items()} if among.any() else {}
