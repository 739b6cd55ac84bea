"""How much of a figure's variance each key explains by itself: the first-order Sobol index."""

import math

import numpy as np

from daq.core.rows import Floats

_ROUNDING = 1e-12


def explained_share(values: Floats, groups: np.ndarray, *, sampled: bool) -> float:
    """The variance of the groups' means over that of the values. NaN if the values do not vary.

    Groups of a random sample differ by chance too, and that much is taken off.
    """
    known = np.isfinite(values)
    values, (_, group, sizes) = values[known], np.unique(groups[known], return_inverse=True, return_counts=True)
    if len(sizes) < 2 or np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return math.nan
    deviations = values - values.mean()
    total, between = float(deviations @ deviations), float(np.sum(np.bincount(group, deviations) ** 2 / sizes))
    if sampled:
        if len(values) == len(sizes):
            return math.nan
        between -= (total - between) * (len(sizes) - 1) / (len(values) - len(sizes))
    return max(between / total, 0.0)
