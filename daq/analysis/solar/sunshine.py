"""For how much of each row the sun shone, from its direct irradiance."""

import numpy as np

from daq.core.rows import HOUR, Floats
from daq.datafiles.clock_check import sun
from daq.datafiles.table import DataTable, Site

SUNSHINE = 120.0  # W/m² of direct irradiance, above which the sun is said to shine (WMO)

_LONGEST_MEAN = HOUR // 12  # in which a cloud's edge is rare enough for the threshold to hold
_LONGEST_INSTANT = HOUR // 4  # rows that are further apart are means, whether or not the file says so
_BRIGHT = 0.65  # of a clear sky's beam, what sunny minutes have on average; fitted to a month at Payerne
_LOWEST_SUN = np.sin(np.radians(1.5))  # below which even a clear sky's beam is under the threshold
_HIGH_SUN = np.sin(np.radians(15))
_PARTS = 12


def sunny_share(table: DataTable, site: Site, direct: Floats) -> Floats:
    """From 0 to 1, or NaN.

    Ten sunny minutes lift an hour's mean over the threshold. So a long row's share is its mean over that of a row
    in which the sun shines for as long as it is up.
    """
    share, spans = np.where(np.isnan(direct), np.nan, direct > SUNSHINE), table.spans()
    if (long := spans > (_LONGEST_INSTANT if table.stamp == "instant" else _LONGEST_MEAN)).any():
        middles, offsets = table.middles()[long], (np.arange(_PARTS) + 0.5) / _PARTS - 0.5
        heights = np.array([sun(middles + (each * spans[long]).astype(np.int64), site).up for each in offsets])
        is_up, clear = heights > _LOWEST_SUN, _clear_beam(heights)
        clear *= _clearer_air(direct[long], clear.mean(axis=0), heights.min(axis=0))
        bright = np.mean(is_up * np.maximum(_BRIGHT * clear, SUNSHINE), axis=0)
        share[long] = np.clip(direct[long] / np.maximum(bright, 1.0), 0, 1) * is_up.mean(axis=0)
    return share


def _clearer_air(direct: Floats, clear: Floats, heights: Floats) -> float:
    """By how much the record's clearest rows with a high sun outshine the model, as they do on a mountain."""
    ratios = (direct / clear)[np.isfinite(direct) & (heights > _HIGH_SUN)]
    return max(1.0, float(np.quantile(ratios, 0.95))) if len(ratios) else 1.0


def _clear_beam(heights: Floats) -> Floats:
    """By the sine of the sun's height (Meinel and Meinel 1976)."""
    return np.asarray(1353 * 0.7 ** (np.maximum(heights, _LOWEST_SUN) ** -0.678))
