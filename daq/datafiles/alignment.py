"""Brings the scans of several owners, each made at times of its own, into common rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from daq.core.rows import Times
from daq.datafiles import limits
from daq.datafiles.table import DataTable, Series

Group = tuple[Times, list[Series]]  # one owner's scans

_REACH = 0.75  # of an owner's period: a scan that was missed stays a gap


def aligned(table: DataTable, groups: Sequence[Group]) -> DataTable:
    """The table with a row for each scan of the busiest owner, in which the others have their nearest scan."""
    by_size = sorted((times for times, _ in groups), key=len, reverse=True)
    base = by_size[0]
    for times in by_size[1:]:
        base = np.union1d(base, times[_nearest(base, times) < 0])
    limits.check_shape(table.origin, len(base), sum(len(columns) for _, columns in groups))
    columns: dict[str, Series] = {}
    for times, own in groups:
        rows = _nearest(times, base)
        columns |= {each.name: each._replace(values=np.append(each.values, np.nan)[rows]) for each in own}
    return replace(table, times=base, columns=columns)


def with_common_rows(table: DataTable) -> DataTable:
    """One of Wattrig's exports, aligned unless some owner has every row already."""
    owners: dict[str, list[Series]] = {}
    for series in table.columns.values():
        if "." in series.stem:
            owners.setdefault(series.name.partition(".")[0], []).append(series)
    scanned = [np.any([np.isfinite(series.values) for series in columns], axis=0) for columns in owners.values()]
    if table.times is None or len(scanned) < 2 or not np.any(scanned) or any(rows.all() for rows in scanned):
        return table
    groups = [
        (table.times[rows], [series._replace(values=series.values[rows]) for series in columns])
        for rows, columns in zip(scanned, owners.values(), strict=True)
    ]
    return aligned(table, groups)


def _nearest(times: Times, wanted: Times) -> np.ndarray:
    """For each wanted time, the place of the nearest of `times`, or -1 if none is within reach."""
    if not len(times):
        return np.full(len(wanted), -1)
    after = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
    before = np.maximum(after - 1, 0)
    rows = np.where(np.abs(wanted - times[before]) < np.abs(times[after] - wanted), before, after)
    reach = _REACH * np.median(np.diff(times)) if len(times) > 1 else 0
    return np.where(np.abs(times[rows] - wanted) <= reach, rows, -1)
