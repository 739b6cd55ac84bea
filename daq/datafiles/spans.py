"""The time that each row stands for, where rows are missing or the logger changes its interval."""

import numpy as np

from daq.core.rows import Times

_FEWEST_STEPS = 6  # in a row and alike, to be the logger's interval and not a few gaps
_ALIKE = 1.3
_JITTER = 0.05  # which takes in a day of 23 or 25 hours
_LONGEST = 1.5  # intervals; a longer step has lost a row


def row_spans(times: Times, usual: int, *, ending: bool) -> Times:
    """Up to the next row, or back to the last if times are `ending`. Beside a gap, the logger's interval there."""
    steps = np.diff(times)[:: -1 if ending else 1]
    if (np.abs(steps - usual) <= _JITTER * usual).all():
        return np.full(len(times), usual)
    intervals = _intervals(steps, usual)
    own = (steps > 0) & (steps <= _LONGEST * intervals) & (np.abs(steps - intervals) > _JITTER * intervals)
    return np.append(np.where(own, steps, intervals), intervals[-1])[:: -1 if ending else 1]


def _intervals(steps: Times, usual: int) -> Times:
    """The logger's interval at each step: that of the last even run, or of the next if the step is like that one's."""
    starts = np.flatnonzero(np.append(True, ~_alike(steps[1:], steps[:-1])))
    counts = np.diff(starts, append=len(steps))
    means = np.add.reduceat(steps, starts) // counts
    even = (counts >= _FEWEST_STEPS) & (means > 0)
    if not even.any():
        return np.full(len(steps), usual)
    starts, means = starts[even], np.where(np.abs(means - usual) <= _JITTER * usual, usual, means)[even]
    following = starts.searchsorted(np.arange(len(steps)), "right")
    last, coming = means[np.maximum(following - 1, 0)], means[np.minimum(following, len(means) - 1)]
    return np.where(_alike(steps, coming) & ~_alike(steps, last), coming, last)


def _alike(one: Times, other: Times) -> np.ndarray:
    return np.asarray(np.maximum(one, other) < _ALIKE * np.minimum(one, other))
