"""The calendar: the order of day and month, and local clocks to UTC."""

from datetime import datetime, timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from daq.core.clock import SECOND
from daq.core.rows import DAY, MINUTE, Times
from daq.datafiles.time import parse

NEVER = np.iinfo(np.int64).min  # in place of a time that cannot be read
ORDERS = {"dmy": parse.DMY, "mdy": parse.MDY, "ymd": parse.YMD}
_PLACES = {parse.DMY: (2, 1, 0), parse.MDY: (2, 0, 1), parse.YMD: (0, 1, 2)}


def midnights(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> Times:
    """The start of each date in ns, or NEVER where there is no such date. Two-digit years run from 1969 to 2068."""
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    valid = (year >= 1800) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype(np.int64)
    return np.where(valid & (days.astype("datetime64[M]") == months), days.astype(np.int64) * DAY, NEVER)


def in_order(fields: np.ndarray, order: str) -> Times:
    """The clock readings, with dates that do not show their own order read in this one."""
    times = np.full(len(fields), NEVER)
    spelt = fields["order"]
    open_ = (spelt == parse.OPEN) | ((spelt == parse.YEAR_LAST) & (order != "ymd"))
    for code, places in _PLACES.items():
        rows = fields["read"] & (np.where(open_, ORDERS[order], spelt) == code)
        starts = midnights(*(fields["date"][rows, place].astype(np.int64) for place in places))
        times[rows] = np.where(starts == NEVER, NEVER, starts + fields["clock"][rows])
    return times


def possible_orders(fields: np.ndarray) -> dict[str, Times]:
    """The readings that differ from each other, among those under which the most dates exist."""
    if not np.isin(fields["order"], (parse.OPEN, parse.YEAR_LAST)).any():
        return {"ymd": in_order(fields, "ymd")}
    readings = {order: in_order(fields, order) for order in ORDERS}
    fewest = min(np.count_nonzero(times == NEVER) for times in readings.values())
    kept: dict[str, Times] = {}
    for order, times in readings.items():
        if np.count_nonzero(times == NEVER) == fewest and not any(np.array_equal(times, t) for t in kept.values()):
            kept[order] = times
    return kept


def unbroken_order(readings: dict[str, Times]) -> str | None:
    """The one order in which the rows follow on from each other, if the others make them leap."""
    steps = {order: np.diff(times[times != NEVER]) for order, times in readings.items()}
    steady = [order for order, each in steps.items() if (each > -DAY).all() or (each < DAY).all()]
    if len(steady) == 1:
        return steady[0]
    for order in steady:
        leaps = [np.abs(steps[other]).max(initial=0) >= 27 * DAY for other in steady if other != order]
        days = len(np.unique((readings[order][readings[order] != NEVER] - 1) // DAY))
        # Twelve whole days on end could as well be one typical day for each month.
        if all(leaps) and np.abs(steps[order]).max(initial=0) < DAY and days not in (12, 13):
            return order
    return None


def to_utc(local: Times, zone: tzinfo) -> tuple[Times, NDArray[np.bool_]]:
    """UTC for clock readings in the order they were made, and the readings that the zone's clocks skipped."""
    if (fixed := zone.utcoffset(None)) is not None:
        return local - _nanoseconds(fixed), np.zeros(len(local), bool)
    quarters, places = np.unique(local // (15 * MINUTE), return_inverse=True)
    moments = [datetime(1970, 1, 1) + timedelta(minutes=15 * quarter) for quarter in quarters.tolist()]
    before, after = (
        np.array([_nanoseconds(zone.utcoffset(moment.replace(fold=fold))) for moment in moments])[places]
        for fold in (0, 1)
    )
    # When clocks go back an hour comes twice: its second showing begins where the readings stop rising.
    twice = before > after
    steps = np.diff(local, prepend=local[0] - 1)
    turns = twice & ((steps < 0) if (steps[~twice] == 0).any() else (steps <= 0))
    rows = np.arange(len(local))
    second = np.maximum.accumulate(np.where(turns, rows, -1)) > np.maximum.accumulate(np.where(twice, -1, rows))
    return local - np.where(second, after, before), before < after


def standard_offset(zone: tzinfo, time: int) -> float:
    """The hours by which a zone is ahead of UTC, without summer time."""
    year = (datetime(1970, 1, 1) + timedelta(seconds=time // SECOND)).year
    return min(_nanoseconds(zone.utcoffset(datetime(year, month, 1))) for month in (1, 7)) / (60 * MINUTE)


def _nanoseconds(offset: timedelta | None) -> int:
    return round(offset.total_seconds()) * SECOND if offset else 0
