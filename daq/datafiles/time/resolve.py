"""Settles a table's times: the order of its dates, its zone, and the order of its rows."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daq.core.rows import DAY, HOUR, MINUTE, Times
from daq.datafiles.table import DataTable
from daq.datafiles.time.calendar import NEVER, midnights, standard_offset, to_utc, unbroken_order
from daq.datafiles.time.join import TYPICAL_YEAR, LocalTimes
from daq.datafiles.time.parse import NO_OFFSET
from daq.datafiles.time.zones import WITH_SUMMER_TIME
from daq.rig.schema.data_file import Stamp, zone

Quote = Callable[[int], str]  # a row's place in the file and its text, for a message

UNDATED_START = int(np.datetime64(f"{TYPICAL_YEAR}-01-01", "ns").astype(np.int64))  # for times that count from a zero
_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def stated_order(headings: str) -> str | None:
    """The order in a heading such as "Date (MM/DD/YYYY)"."""
    match = re.search(r"\b(d|m|y)\1*[./-](d|m)\2*[./-](d|y)", headings.lower())
    return "".join(match.groups()) if match else None


def stated_stamp(table: DataTable, headings: str, readings: LocalTimes | None) -> Stamp:
    """What a heading such as "period_end", or hours that count from 1, say of a row's time."""
    if readings and readings.intervals:
        return "start"
    if match := re.search(
        r"(?<![a-z])(?:(end|ending|until|bis)|start|beginning|from|von)(?![a-z])", headings, re.IGNORECASE
    ):
        return "end" if match[1] else "start"
    if readings and readings.hours_from_one:
        table.notice(
            f"hours count from 1, so each is taken to end its hour; if not, give {table.spell('stamp', 'start')}"
        )
        return "end"
    return "instant"


def choose_order(table: DataTable, readings: LocalTimes, hint: str | None, quote: Quote) -> Times:
    """The clock readings, under the one order of day and month that the options or the file support."""
    choices, given = readings.by_order, table.options.date_order
    if len(choices) == 1:
        return next(iter(choices.values()))
    if given in choices:
        return choices[given]
    order = unbroken_order(choices)
    if hint in choices and order in (None, hint):
        return choices[hint]
    if order is None:
        first, second = [*choices.values()][:2]
        ways = " or ".join(f"{_WORDS[order]} ({table.spell('date_order', order)})" for order in choices)
        raise table.error(f"the dates could be {ways}; say which. See {quote(int(np.argmax(first != second)))}")
    other = table.spell("date_order", next(each for each in choices if each != order))
    table.notice(f"the dates are read {_WORDS[order]}, as only then do the rows follow on; if not, give {other}")
    return choices[order]


def place_in_time(
    table: DataTable, local: Times, offsets: Times | None, stated: str | None, filled: np.ndarray, quote: Quote
) -> np.ndarray:
    """Set the table's times from clock readings in the order they were made. Without a zone they stay as written.

    Returns which rows are real: an export may pad the hour that spring skips. `filled` rows are those with values.
    """
    own = np.zeros(len(local), bool) if offsets is None else offsets != NO_OFFSET
    jump = None if own.any() else _change_of_clocks(local)
    name = table.options.timezone or (_with_summer_time(table, stated, local, jump) if stated else None)
    table.times, table.zoned = local.copy(), name is not None or bool(own.any())
    real = np.ones(len(local), bool)
    if name is not None:
        table.utc_offset = standard_offset(zone(name), int(local[0]))
        overridden = table.options.timezone and stated and not own.all()
        if overridden and standard_offset(zone(stated or name), int(local[0])) != table.utc_offset:
            table.notice(f"the file's zone, {stated}, is overridden by {name}")
        if not own.all():
            table.times, skipped = to_utc(local, zone(name))
            if (skipped := skipped & ~own).any():
                real = ~skipped | (filled & ~np.isin(table.times, table.times[~skipped]))
                _check_skipped(table, name, local, skipped & filled, quote)
                if not real.all():
                    table.notice(f"clocks in {name} skipped the time on {quote(int(real.argmin()))}, so it is left out")
    elif own.any() and not own.all():
        advice = table.spell("timezone", "ZONE")
        raise table.error(
            f"only some times state a zone; give {advice} for the others, as on {quote(int(own.argmin()))}"
        )
    if offsets is not None and own.any():
        table.times[own] = local[own] - offsets[own] * MINUTE
        if name is None:
            table.utc_offset = float(offsets[own].min()) / 60
    if table.utc_offset == 0 and not table.options.timezone:
        table.utc_offset = None  # A clock in UTC says nothing of the local time.
    if jump is not None and (name is None or (name != stated and zone(name).utcoffset(None) is not None)):
        table.notice(
            f"the clock jumps by an hour on {quote(jump)}; if it follows summer time, name its zone,"
            f" as in {table.spell('timezone', 'Europe/Paris')}"
        )
    return real


def _with_summer_time(table: DataTable, stated: str, local: Times, jump: int | None) -> str:
    """People write CET or UTC+1 of a clock that changes for summer. It does if it jumps just when that zone's do."""
    if jump is None or not (fixed := zone(stated).utcoffset(None)):
        return stated
    around = local[max(jump - 1, 0) : jump + 1]
    for name in WITH_SUMMER_TIME.values():
        offsets = (around - to_utc(around, zone(name))[0]) / HOUR
        if offsets[0] != offsets[1] and offsets.min() == fixed.total_seconds() / 3600:
            table.notice(f"the file says {stated}, but its clock changes for summer, so it is read as {name}")
            return name
    return stated


def _check_skipped(table: DataTable, name: str, local: Times, skipped: np.ndarray, quote: Quote) -> None:
    """A stray row may stand in the hour that spring skips. A clock that runs through it keeps no summer time."""
    step = np.quantile(np.diff(local), 0.5, method="lower") if len(local) > 1 else HOUR
    most = np.unique(local[skipped] // DAY, return_counts=True)[1].max(initial=0)
    if step < DAY and (most * step > HOUR / 2 or skipped[0] or skipped[-1]):
        raise table.error(
            f"clocks in {name} skipped the time on {quote(int(skipped.argmax()))};"
            f" if the logger ignores summer time, give {table.spell('timezone', f'UTC{table.utc_offset:+g}')}"
        )


def _change_of_clocks(local: Times) -> int | None:
    """The first row after a jump of just an hour, early on a Sunday in spring or autumn."""
    steps = np.diff(local)
    usual = int(np.quantile(steps[:1000], 0.5, method="lower")) if len(steps) else 0
    if not 0 < usual <= HOUR:
        return None
    for row in np.flatnonzero(np.abs(np.abs(steps - usual) - HOUR) <= usual // 10) + 1:
        moment = np.datetime64(int(local[row]) // 1000, "us").item()
        if moment.weekday() == 6 and moment.hour <= 4 and moment.month in (3, 4, 9, 10, 11):
            return int(row)
    return None


def as_one_year(table: DataTable) -> DataTable:
    """A typical year, whose months come from different years, moved into one. Any other table is returned as it is."""
    if table.times is None or not table.dated or table.times[-1] - table.times[0] < 320 * DAY:
        return table
    # The midnight that ends an interval belongs to the day before.
    local = table.local(table.times).astype(np.int64) - (table.stamp == "end")
    months = local.astype("datetime64[ns]").astype("datetime64[M]")
    within = local - months.astype("datetime64[ns]").astype(np.int64)
    month = months.astype(np.int64) % 12 + 1
    leap = np.count_nonzero((month == 2) & (within > 28 * DAY)) > 0
    starts = midnights(np.full(len(month), TYPICAL_YEAR + 3 * leap), month, np.ones(len(month)))
    folded = starts + within - local + table.times
    if NEVER in starts or np.ptp(table.times) - np.ptp(folded) < 300 * DAY or len(np.unique(folded)) < len(folded):
        return table
    if len(folded) * table.step() < 0.9 * np.ptp(folded):
        return table
    table.notice(
        f"the months come from different years, as in a typical year, and are put in {TYPICAL_YEAR + 3 * leap}"
    )
    return replace(table, times=folded).take(np.argsort(folded))


def one_row_a_time(table: DataTable) -> DataTable:
    """The table without rows that repeat a time. Repeats with other values are refused, unless they are very few."""
    repeats = np.flatnonzero(np.diff(table.clock()) == 0) + 1
    if not repeats.size:
        return table
    differ = np.zeros(len(repeats), bool)
    for series in table.columns.values():
        differ |= ~np.isclose(series.values[repeats], series.values[repeats - 1], rtol=0, atol=0, equal_nan=True)
    if differ.any():
        first = table.written(table.clock()[repeats[differ][0]])
        problem = f"rows repeat a time with other values ({differ.sum()} in all), from {first}"
        advice = f"if the clock went back for winter, give its zone, as in {table.spell('timezone', 'Europe/Paris')}"
        if differ.sum() > table.rows / 100:
            raise table.error(f"{problem}; keep one row for each time, with its seconds, or {advice}")
        table.notice(f"{problem}, and are left out; {advice}")
    return table.take(np.delete(np.arange(table.rows), repeats))


def one_row_a_date(table: DataTable) -> DataTable:
    """The same, for statistics, which can also be made from rows without dates."""
    return one_row_a_time(table) if table.dated else table
