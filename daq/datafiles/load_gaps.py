"""Fills a load's long gaps from the days beside them, so that noon's power is not held for a week."""

import numpy as np

from daq.core.gaps import DAY, FURTHEST_DAYS, long_gaps, stand_ins
from daq.core.rows import Floats

_ASLEEP = 0.05  # of the peak; an inverter stops logging for the night below this


class UnfilledGapError(Exception):
    """No day near enough has the hours that a gap lacks."""

    def __init__(self, begins: float) -> None:
        self.begins = begins


def fill_long_gaps(seconds: Floats, watts: Floats, *, metered: bool) -> tuple[Floats, Floats, int]:
    """The rows with stand-ins among them, and how many gaps have those. Raises UnfilledGapError.

    In a `metered` load, the row before a gap has the mean power across it, and the stand-ins keep that energy.
    """
    known = np.isfinite(watts)
    steps = np.diff(seconds)
    is_even = np.isclose(steps[1:], steps[:-1], rtol=0.1) | np.isclose(steps[1:], np.median(steps), rtol=0.25)
    if not metered and np.count_nonzero(is_even) < 0.8 * len(steps):
        return seconds, watts, 0  # a timetable, or a log of changes: each row holds until the next
    gaps = [gap for gap in zip(*long_gaps(seconds[known], seconds[0], seconds[-1]), strict=True) if gap[2] < DAY]
    sources = known & ~np.isin(seconds, [gap[0] for gap in gaps]) if metered else known
    sources = sources if sources.any() else known
    source_times, source_watts, asleep = seconds[sources], watts[sources], _ASLEEP * np.abs(watts[known]).max()
    kept, watts, added = np.ones(len(seconds), bool), watts.copy(), []
    for begins, ends, usual in gaps:
        first, last = seconds.searchsorted([begins, ends])
        times, values = stand_ins(source_times, source_watts, (begins, ends, usual))
        is_measured = metered and last == first + 1 and known[first]
        if ends - begins > FURTHEST_DAYS * DAY or np.isnan(values).any():
            is_night = not (np.abs(watts[[first, last]]) > asleep).any() or (metered and ends - begins < DAY)
            if is_measured or is_night:
                continue
            raise UnfilledGapError(begins)
        if is_measured:
            shape = np.append(np.interp(begins, source_times, source_watts), values)
            if not (mean := np.average(shape, weights=np.diff([begins, *times, ends]))) > 0:
                continue
            watts[first], values = shape[0] * watts[first] / mean, values * watts[first] / mean
        kept[first + 1 : last] = False
        added.append((times, values))
    times = np.concatenate([seconds[kept], *(times for times, _ in added)])
    order = times.argsort()
    return times[order], np.concatenate([watts[kept], *(values for _, values in added)])[order], len(added)
