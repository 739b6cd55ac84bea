"""How much time the rows with a value stand for, and how evenly they cover the seasons."""

import calendar
from dataclasses import replace

import numpy as np

from daq.core.rows import DAY, Floats
from daq.datafiles.table import DataTable

_MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_THIN = 0.75  # of the best-covered month


def row_weights(table: DataTable, present: np.ndarray) -> Floats:
    """The ns that each row stands for, which is 0 unless it is `present`. Rows without times count alike."""
    weights = present.astype(float)
    if table.times is not None and np.ptp(times := table.times[present]):
        weights[present] = spans = replace(table, times=times).spans()
        if np.mean(np.abs(spans / np.median(spans) - 1) > 0.3) > 0.01:
            table.notice("the time between rows changes, so each row counts for the time that it stands for")
    return weights


def check_seasons(table: DataTable, weights: Floats, what: str) -> None:
    """Remark if a yearly energy rests on less than a year of `what`, or on more of some months than of others."""
    short = f"the yearly energy comes from less than a year of {what}"
    if table.times is None or not table.dated or not np.ptp(table.times):
        table.notice(f"{short}, or from rows without dates, and may miss some seasons")
        return
    months = table.local(table.middles()).astype("datetime64[M]").astype(np.int64) % 12
    days = np.bincount(months, weights, 12) / DAY
    years = days / _MONTH_DAYS
    thin = ", ".join(calendar.month_abbr[month + 1] for month in np.flatnonzero(years < _THIN * years.max()).tolist())
    if days.sum() < 350:
        table.notice(f"{short}: values cover {days.sum():.3g} days" + (f", with few or none in {thin}" if thin else ""))
    elif thin:
        table.notice(
            f"the yearly energy weights the seasons unevenly, with less of {thin} than of other months;"
            " --from and --to can take whole years"
        )
