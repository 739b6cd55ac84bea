"""The time that a record of light lacks, and an estimate of the light in it."""

from typing import NamedTuple

import numpy as np

from daq.core.rows import DAY, HOUR, MINUTE, Floats, Times
from daq.datafiles.table import DataTable
from simulators.components.sun import Sun

_FINEST = 5 * MINUTE
_LOW_SUN = 0.1  # the cosine of the zenith angle, below which a ratio of light is mostly the sensor's error


class Gaps(NamedTuple):
    """Stand-ins for the rows that are absent or have no value."""

    middles: Times
    hours: Floats
    days: np.ndarray  # the place of each among the dates

    def by_day(self, rates: np.ndarray, count: int) -> Floats:
        return np.bincount(self.days, np.nan_to_num(rates * self.hours), count).astype(float)

    def between(self, times: Times, values: Floats) -> Floats:
        """Values on a line between those beside each gap."""
        if not (known := np.isfinite(values)).any():
            return np.zeros(len(self.middles))
        return np.asarray(np.interp(self.middles - times[0], times[known] - times[0], values[known]))


def find_gaps(table: DataTable, present: np.ndarray, dates: np.ndarray) -> Gaps:
    """Those on `dates`, up to a day from a row that is `present`."""
    if not present.any():
        return Gaps(np.empty(0, np.int64), np.empty(0), np.empty(0, int))
    middles, spans = table.middles()[present], table.spans()[present]
    lengths = np.diff(table.clock()[present]) - (spans[1:] if table.stamp == "end" else spans[:-1])
    short, long = np.flatnonzero((lengths > spans[:-1] / 4) & (lengths <= 2 * DAY)), np.flatnonzero(lengths > 2 * DAY)
    after, before = np.append(long, len(spans) - 1), np.append(0, long + 1)
    ends = middles + spans // 2
    starts = np.concatenate([ends[short], ends[after], (ends - spans)[before] - DAY])
    lengths = np.append(lengths[short], np.full(len(after) + len(before), DAY))
    steps = np.maximum(spans[np.concatenate([short, after, before])], _FINEST)
    counts = np.maximum(np.round(lengths / steps).astype(int), 1)
    widths = np.repeat(lengths // counts, counts)
    ordinals = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    times = np.repeat(starts, counts) + ordinals * widths + widths // 2
    days = table.local(times).astype("datetime64[D]")
    kept = np.isin(days, dates)
    return Gaps(times[kept], widths[kept] / HOUR, dates.searchsorted(days[kept]))


def by_clearness(gaps: Gaps, gap_sun: Sun, times: Times, row_sun: Sun, horizontal: Floats) -> Floats:
    """The light in the gaps, if its share of that above the atmosphere runs on a line between the rows beside them."""
    high = row_sun.cosine > min(_LOW_SUN, row_sun.cosine.max() / 2)  # In a northern winter it is never high.
    most = np.where(high, row_sun.normal * row_sun.cosine, np.nan)
    return np.asarray(gaps.between(times, np.maximum(horizontal, 0) / most) * gap_sun.normal * gap_sun.cosine)
