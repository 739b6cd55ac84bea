"""A file's column of meter readings, counted as a live counter's are."""

import numpy as np

from daq.core.rows import Floats
from daq.core.totals import Tally

_FEWEST_RISES = 5
_WILD = 100  # times nearly every other row's rate


def is_running_total(values: Floats) -> bool:
    """Whether a column of energies is a meter's total, and not each row's own. Zeros tell nothing either way."""
    present = values[np.isfinite(values)]
    shown, changes = present[present != 0], np.diff(present)[(present[:-1] != 0) & (present[1:] != 0)]
    moves = int(np.count_nonzero(changes))
    never_falls = (np.diff(present) >= 0).all()
    rises = int(np.count_nonzero((np.diff(present) if never_falls else changes) > 0))
    # A day's count rises several times before it starts again. A load that steps up once and goes off does not.
    restarts = int(np.count_nonzero(np.diff(shown) < 0))
    if rises >= max(_FEWEST_RISES, 0.9 * moves, 2 * restarts):
        return True
    # A meter that was seldom used stands far above what it gains.
    if never_falls and rises and present[-1] - present[0] < 0.01 * present[0]:
        return True
    # One that flickers still keeps setting new highs, and stays close beneath them.
    highest = np.maximum.accumulate(shown)
    new_highs = int(np.count_nonzero(np.diff(highest)))
    is_close = highest - shown < 0.01 * np.abs(highest)
    return bool(new_highs >= max(_FEWEST_RISES, 0.3 * moves) and is_close.mean() > 0.9)


def rates(seconds: Floats, readings: Floats) -> tuple[Floats, Floats]:
    """The times of the readings that can be believed, and the rise a second from each to the next.

    It is NaN where the meter started again or was replaced, since what it counted just then is not known.
    """
    there = np.isfinite(readings)
    seconds, readings = seconds[there], readings[there]
    max_rate = _max_rate(seconds, readings)
    # Nothing shows whether zeros at the end are a count. Those at the start are one if it counts on from there.
    begin, end = np.flatnonzero(readings)[[0, -1]]
    if begin and readings[begin] <= max_rate * (seconds[begin] - seconds[begin - 1]):
        begin = 0
    seconds, readings, tally = seconds[begin : end + 1], readings[begin : end + 1], Tally(max_rate)
    totals, unknown = np.full(len(readings), np.nan), np.zeros(len(readings), bool)
    for row, (reading, time) in enumerate(zip(readings.tolist(), seconds.tolist(), strict=True)):
        jumps, before = tally.jumps, tally.total
        if isinstance(total := tally.add(reading, time), str):
            continue
        totals[row] = total
        if tally.jumps != jumps:
            first = row + 1 - len(tally.confirmed)
            totals[first : row + 1] = np.maximum.accumulate([max(mark.total, before) for mark in tally.confirmed])
            if tally.returned_to:
                away = slice(seconds.searchsorted(tally.returned_to.time, "right"), first)
                totals[away], unknown[away] = np.nan, False
            else:  # a meter that stood still and has caught up has lost nothing
                unknown[first] = not (readings[first] > readings[first - 1] and totals[first] > before)
    believed = np.isfinite(totals)
    rises = np.diff(totals[believed]) / np.diff(seconds[believed])
    return seconds[believed], np.append(np.where(unknown[believed][1:], np.nan, rises), np.nan)


def _max_rate(seconds: Floats, readings: Floats) -> float:
    """Twice the fastest rise that has nothing to do with a glitch, a stay at zero or a change of meter."""
    rises = np.diff(readings)
    falls = np.pad(rises < 0, 1)
    ordinary = (rises > 0) & (readings[:-1] != 0) & ~falls[:-2] & ~falls[2:]
    if not ordinary.any():
        shown = readings != 0
        seconds, rises = seconds[shown], np.diff(readings[shown])
        ordinary = rises > 0
    rises, speeds = rises[ordinary], (rises / np.diff(seconds))[ordinary]
    wild = (speeds > _WILD * np.quantile(speeds, 0.99, method="lower")) & (rises > rises.sum() / 2)
    return 2 * float(speeds[~wild].max())
