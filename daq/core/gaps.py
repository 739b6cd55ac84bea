"""Fills long gaps in a record that follows the day, such as weather or a load, from the days beside them."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.core.rows import Floats

DAY = 86_400.0  # s, as are all times here
LONG = 7200.0  # A line between readings that are further apart loses the shape of the day.
FURTHEST_DAYS = 31  # Further off, it is another season.
_FINEST = 300.0


def long_gaps(times: Floats, start: float, end: float, coarsest: float = np.inf) -> tuple[Floats, Floats, Floats]:
    """Where each long gap in the `times` of readings begins and ends, and the usual step there, at most `coarsest`.

    The record runs from `start` to `end`, so readings that begin late or stop early leave a gap too.
    """
    edges = np.concatenate([[min(start, times[0])], times, [max(end, times[-1])]])
    steps = np.diff(edges)
    places = np.flatnonzero(steps > LONG)
    between = steps[1:-1] if len(times) > 1 else np.array([LONG])
    around = sliding_window_view(np.pad(between, 6, "symmetric"), 11)[places]
    usual = np.minimum(np.median(around, axis=1), coarsest)
    long = steps[places] > 1.5 * usual
    return edges[places[long]], edges[places[long] + 1], usual[long]


def stand_ins(times: Floats, values: Floats, gap: tuple[float, float, float]) -> tuple[Floats, Floats]:
    """Times within one of the `long_gaps`, and for each a reading made at that time of another day, or else NaN.

    The days on either side are mirrored into the gap. A mean of them would lack their clouds, gusts and peaks.
    """
    begins, ends, usual = gap
    step = max(usual, _FINEST)
    wanted = np.arange(begins + step, ends - step / 4, step)
    since, until = np.ceil((wanted - begins) / DAY), np.ceil((ends - wanted) / DAY)
    mirrored = np.where(since <= until, 1 - 2 * since, 2 * until - 1)
    nearest = (sign * days for days in range(1, FURTHEST_DAYS + 1) for sign in (-1, 1))
    found = np.full(len(wanted), np.nan)
    for days in (mirrored, *nearest):
        sought = wanted + days * DAY
        rows = np.minimum(times.searchsorted(sought - step / 2), len(times) - 1)
        exact = np.minimum(times.searchsorted(sought), len(times) - 1)
        rows = np.where(np.abs(times[exact] - sought) <= step / 2, exact, rows)
        usable = np.isnan(found) & (np.abs(times[rows] - sought) <= step / 2)
        found[usable] = values[rows[usable]]
        if not np.isnan(found).any():
            break
    return wanted, found
