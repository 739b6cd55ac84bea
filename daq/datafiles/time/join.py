"""Joins the columns that tell the time into one clock reading a row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from daq.core.clock import SECOND
from daq.core.rows import DAY, HOUR, MINUTE, Floats, Times
from daq.datafiles.time import parse
from daq.datafiles.time.calendar import NEVER, midnights, possible_orders
from daq.datafiles.time.columns import COUNTER_UNITS, TimeColumns

TYPICAL_YEAR = 2001  # for dates without a year: it has 365 days and starts on a Monday
_SPREADSHEET_DAYS = 25_569  # from a spreadsheet's day 0 to 1970


@dataclass
class LocalTimes:
    by_order: dict[str, Times]  # under each order of day and month that the dates allow; NEVER where unreadable
    offsets: Times | None = None  # minutes, where rows state their zone
    dated: bool = True
    hours_from_one: bool = False  # 1 to 24, or 1 to 8760
    intervals: bool = False  # 13:00 - 13:15
    notice: str = ""


def read_clock(clock: TimeColumns, texts: Mapping[int, np.ndarray], numbers: Mapping[int, Floats]) -> LocalTimes | None:
    """Each row's clock reading, from the `parse.FIELDS` and the numbers of its columns."""
    for fields in texts.values():
        parse.settle_intervals(fields)
    readings = _join(clock, texts, numbers)
    if readings:
        readings.intervals = any(fields["interval"].any() for fields in texts.values())
    return readings


def _join(clock: TimeColumns, texts: Mapping[int, np.ndarray], numbers: Mapping[int, Floats]) -> LocalTimes | None:
    parts = {part: numbers[place] for part, place in clock.parts.items()}
    readings = None
    if clock.date is not None:
        readings = LocalTimes(possible_orders(texts[clock.date]), texts[clock.date]["offset"].astype(np.int64))
        if texts[clock.date]["clock"].any():
            return readings
    elif parts.keys() & {"month", "doy"}:
        readings = _from_calendar(parts)
    elif clock.counter is not None:
        readings = _from_counter(numbers[clock.counter], clock.unit)
        if readings and not readings.dated and clock.time is not None:
            readings = None

    if clock.time is not None:
        fields = texts[clock.time]
        of_day = _time_in_text(fields)
        if readings is None:
            return LocalTimes({"": _past_midnight(of_day)}, dated=False)
        readings.offsets = fields["offset"].astype(np.int64)
    elif readings and readings.dated and "hour" in parts:
        if "minute" not in parts and (hours := _from_dotted(parts["hour"])) is not None:
            parts["hour"], readings.notice = hours, "times such as 13.30 are read as hours and minutes"
        of_day = _time_of_day(parts)
        readings.hours_from_one = "minute" not in parts and 24 in parts["hour"] and not (parts["hour"] < 1).any()
    else:
        return readings
    for order, days in readings.by_order.items():
        if not (days[days != NEVER] % DAY).any():
            readings.by_order[order] = np.where((days == NEVER) | (of_day == NEVER), NEVER, days + of_day)
    return readings


def _scaled(values: Floats, unit: int, resolution: int = 1) -> Times:
    valid = np.abs(values) < 9e18 / unit
    ticks = np.round(np.where(valid, values, 0) * (unit / resolution)).astype(np.int64)
    return np.where(valid, ticks * resolution, NEVER)


def _from_calendar(parts: Mapping[str, Floats]) -> LocalTimes:
    one = np.ones(len(next(iter(parts.values()))))
    year = parts.get("year", one * TYPICAL_YEAR)
    if "month" in parts and ("day" in parts or "doy" not in parts):
        days = midnights(year, parts["month"], parts.get("day", one))
    else:
        starts, valid = midnights(year, one, one), (parts["doy"] >= 1) & (parts["doy"] < 367)
        since = _scaled(np.where(valid, parts["doy"] - 1, 0), DAY, SECOND)
        days = np.where(valid & (starts != NEVER), starts + since, NEVER)
    return LocalTimes(
        {"": days}, notice="" if "year" in parts else f"the dates have no year, and are put in {TYPICAL_YEAR}"
    )


def _time_in_text(fields: np.ndarray) -> Times:
    of_day = np.where(fields["read"] & (fields["order"] == parse.NO_DATE), fields["clock"], NEVER)
    dotted = (fields["order"] == parse.DMY) & (fields["date"] < (25, 60, 60)).all(axis=1)  # 13.30.00
    of_day[dotted] = fields["date"][dotted] @ np.array([HOUR, MINUTE, SECOND])
    return of_day


def _from_dotted(hours: Floats) -> Floats | None:
    """Decimal hours from numbers that stand for hours and minutes, as 13.30 does. None if they are not such."""
    present = hours[(hours >= 0) & (hours < 25)]
    minutes = np.round(present % 1 * 100, 6)
    if not minutes.any() or present.max() <= 1 or (minutes % 1).any() or minutes.max() >= 60:
        return None

    def evenness(values: Floats) -> int:
        return int(np.unique(np.round(np.diff(values), 6), return_counts=True)[1].max(initial=0))

    # 9.5, 10 and 10.5 step evenly as they are, and 9.30, 10.00 and 10.30 as hours and minutes.
    if evenness(present) > evenness(present // 1 + minutes / 60):
        return None
    return np.asarray(np.floor(hours) + np.round(hours % 1 * 100) / 60)


def _time_of_day(parts: Mapping[str, Floats]) -> Times:
    hour = parts["hour"]
    seconds = hour * 3600 + parts.get("minute", 0) * 60 + parts.get("second", 0)
    present = np.sort(hour[np.isfinite(hour)])
    highest = present[len(present) * 9 // 10 - (len(present) > 3)] if present.size else 0  # but for a stray row
    if "minute" not in parts and highest > 48:  # 1330 or 133000
        digits = hour if highest > 2400 else hour * 100
        seconds = np.where(
            digits % 10_000 < 6000, digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100, -1
        )
    elif "minute" not in parts and highest <= 1 and np.nansum(hour % 1):  # a spreadsheet's fraction of a day
        seconds = np.round(hour * 86_400)
    return _scaled(np.where((seconds >= 0) & (seconds < 90_000), seconds, np.nan), SECOND, 1000)


def _from_counter(values: Floats, unit: str) -> LocalTimes | None:
    present = values[np.isfinite(values)]
    moves = np.sign(np.diff(present))
    if not present.size or (moves.size and abs(moves.sum()) <= np.count_nonzero(moves) / 2):
        return None  # A station's number, or a reading, has no direction.
    middle, lowest = np.median(present), np.quantile(present, 0.01, method="higher")
    if (digits := len(f"{middle:.0f}")) in (8, 10, 12, 14) and unit not in COUNTER_UNITS:
        padded = np.where((values > 0) & (values < 10.0**digits), values, 0) * 10.0 ** (14 - digits)
        year, month, day, hour, minute, second = padded // 10**10, *(padded // 10**n % 100 for n in (8, 6, 4, 2, 0))
        days = np.where(
            (hour <= 24) & (minute < 60) & (second < 60) & (year > 1900), midnights(year, month, day), NEVER
        )
        if np.count_nonzero(days[np.isfinite(values)] == NEVER) <= 1 + len(values) / 20 and (days != NEVER).any():
            since = _scaled(hour * 3600 + minute * 60 + second, SECOND)
            return LocalTimes({"": np.where(days == NEVER, NEVER, days + since)})
    for scale in (SECOND, 1_000_000, 1000, 1):
        if 6e17 < lowest * scale <= middle * scale < 3e18:  # 1989 to 2065
            times = _scaled(np.where(values * scale > 3e17, values, np.nan), scale, 1000)
            return LocalTimes({"": times}, np.zeros(len(values), np.int64))
    if unit in COUNTER_UNITS:
        from_one = unit == "h" and len(present) % 24 == 0 and np.array_equal(present, np.arange(len(present)) + 1)
        return LocalTimes({"": _scaled(values, COUNTER_UNITS[unit])}, dated=False, hours_from_one=from_one)
    if not unit and 20_000 < lowest <= middle < 70_000:
        # A spreadsheet shows few digits of a day, so times that are near a whole second are taken to be on it.
        days = np.where((values > 0) & (values < 100_000), values - _SPREADSHEET_DAYS, np.nan)
        coarse = np.median(np.abs(np.diff(present))) * 86_400 >= 5 if len(present) > 1 else True
        notice = "the times are read as a spreadsheet's day numbers, counted from 1900"
        return LocalTimes({"": _scaled(days, DAY, SECOND if coarse else 1_000_000)}, notice=notice)
    return None


def _past_midnight(of_day: Times) -> Times:
    """Times of day with a day added whenever they start again."""
    rows = np.flatnonzero(of_day != NEVER)
    steps = np.diff(of_day[rows])
    sign = -1 if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else 1
    days = np.cumsum(np.concatenate([[0], sign * steps < -2 * HOUR]))[: len(rows)] * sign
    of_day[rows] += (days - days.min(initial=0)) * DAY
    return of_day
