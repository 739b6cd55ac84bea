"""Finds the columns that tell the time, and joins them into one clock reading a row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from daq.datafiles import stamps
from daq.datafiles.blocks import DAY, HOUR, MINUTE, SECOND, Floats, Times
from daq.datafiles.dates import NEVER, midnights, possible_orders
from daq.datafiles.headings import split_heading, squeeze

TYPICAL_YEAR = 2001  # for dates without a year: it has 365 days and starts on a Monday

_PARTS = {
    "year": "year|yyyy|yy|yr|jahr|année|annee|año|anno|ano",
    "month": "month|mo|mon|mm|monat|mois|mes|mese",
    "day": "day|dy|dd|tag|jour|d[ií]a|giorno",
    "doy": "doy|jday|day of year|julian day",
    "hour": r"hours?|hr|hh|stunde|heure|hora|ora|hhmm|hour ?minute"
    r"|hour (ending|beginning|of day)|(hour-)?([ecmph]|ak)st",
    "minute": "minutes?|min|mn|mm|mi|minuto",
    "second": "seconds?|sec|ss",
}
_COUNTER = re.compile(
    r"(?:\W*|(?:unix|epoch|posix|local|utc|elapsed|run|test|sample|relative) )"
    r"(?:date ?time|time ?stamps?|time|date|epoch|unix|elapsed|ts|t|x value|zeit|datum|fecha|temps|tempo|tiempo)"
    r"(?: (?:utc|local|start|end|m?s|sec|min|h|unix|epoch))?|unixtime|yyyymmdd\w*"
)
_UNITS = {"us": 1000, "µs": 1000, "ms": 1_000_000, "s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}
_SPREADSHEET_DAYS = 25_569  # from a spreadsheet's day 0 to 1970


@dataclass
class Clock:
    """Where a table keeps its time. Each number is a column's place."""

    date: int | None = None  # text: a date, perhaps with its time
    time: int | None = None  # text: a time of day
    parts: dict[str, int] = field(default_factory=dict)  # numbers: year, month and so on
    counter: int | None = None  # numbers: Unix time, a spreadsheet's days, 20240131, or elapsed time
    unit: str = ""  # of the counter

    @property
    def texts(self) -> list[int]:
        return [place for place in (self.date, self.time) if place is not None]

    @property
    def places(self) -> list[int]:
        return [*self.texts, *self.parts.values(), *([] if self.counter is None else [self.counter])]


@dataclass
class Readings:
    by_order: dict[str, Times]  # under each order of day and month that the dates allow; NEVER where unreadable
    offsets: Times | None = None  # minutes, where rows state their zone
    dated: bool = True
    hours_from_one: bool = False  # 1 to 24, or 1 to 8760
    notice: str = ""


def find_clock(names: Sequence[str], units: Sequence[str], kinds: Sequence[str], chosen: Sequence[int]) -> Clock:
    """The time's columns, among the `chosen` ones if there are any."""
    places = list(chosen) or range(len(names))
    stems = {place: squeeze(split_heading(names[place])[0]).lstrip("# ") for place in places}
    moments, dates, times = ([p for p in places if kinds[p] == kind] for kind in ("moment", "date", "time"))
    numeric = [place for place in places if kinds[place] == "number"]
    clock = Clock()
    if dates and (not moments or dates[0] < moments[0]) and (times or not moments):
        clock.date = dates[0]
    elif moments:
        clock.date = next((place for place in moments[:2] if "utc" in names[place].lower()), moments[0])
    if times:
        clock.time = min(times, key=lambda place: abs(place - (clock.date or 0) - 0.1))
    if clock.date is not None and kinds[clock.date] == "moment":
        return clock

    parts: dict[str, int] = {}
    for place in numeric:
        for part, pattern in _PARTS.items():
            # "min" may be a minimum, and "mm" a month: minutes follow hours.
            follows = {"minute": "hour", "second": "minute"}.get(part)
            if (
                part not in parts
                and re.fullmatch(pattern, stems[place])
                and parts.get(follows or "", -2 if follows else place - 1) == place - 1
            ):
                parts[part] = place
                break
    if "day" in parts and "month" not in parts and "year" in parts:
        parts["doy"] = parts.pop("day")
    counters = [place for place in numeric if _COUNTER.fullmatch(stems[place]) or names[place].startswith("field ")]
    counters = [p for p in counters if stems[p] != "t" or units[p] in _UNITS] or [*numeric][: len(chosen)]
    if clock.date is None and ("doy" in parts or ("month" in parts and parts.keys() & {"year", "day"})):
        clock.parts = {part: place for part, place in parts.items() if part in ("year", "month", "day", "doy")}
    elif clock.date is None and counters:
        clock.counter = counters.pop(0)
        clock.unit = units[clock.counter]
    if clock.time is None:
        if clock.places and counters and stems[counters[0]] == "time":
            parts.setdefault("hour", counters[0])
        if clock.places:
            clock.parts |= {part: place for part, place in parts.items() if part in ("hour", "minute", "second")}
        else:
            for place in [p for p in numeric if stems[p] in ("hour", "hr")][:1] or numeric[:1]:
                word = re.fullmatch(r"(?:(h)(?:ours?|r)|(min)utes?|(s)ec(?:onds?)?)(?: of (?:day|year))?", stems[place])
                clock.counter, clock.unit = (place, word[word.lastindex or 0]) if word else (None, "")
    return clock


def read_clock(clock: Clock, texts: Mapping[int, np.ndarray], numbers: Mapping[int, Floats]) -> Readings | None:
    """Each row's clock reading, from the `stamps.FIELDS` and the numbers of its columns."""
    parts = {part: numbers[place] for part, place in clock.parts.items()}
    readings = None
    if clock.date is not None:
        readings = Readings(possible_orders(texts[clock.date]), texts[clock.date]["offset"].astype(np.int64))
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
        of_day = np.where(fields["read"] & (fields["order"] == stamps.NO_DATE), fields["clock"], NEVER)
        if readings is None:
            return Readings({"": _past_midnight(of_day)}, dated=False)
        readings.offsets = fields["offset"].astype(np.int64)
    elif readings and readings.dated and "hour" in parts:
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


def _from_calendar(parts: Mapping[str, Floats]) -> Readings:
    one = np.ones(len(next(iter(parts.values()))))
    year = parts.get("year", one * TYPICAL_YEAR)
    if "month" in parts and ("day" in parts or "doy" not in parts):
        days = midnights(year, parts["month"], parts.get("day", one))
    else:
        starts, valid = midnights(year, one, one), (parts["doy"] >= 1) & (parts["doy"] < 367)
        since = _scaled(np.where(valid, parts["doy"] - 1, 0), DAY, SECOND)
        days = np.where(valid & (starts != NEVER), starts + since, NEVER)
    return Readings(
        {"": days}, notice="" if "year" in parts else f"the dates have no year, and are put in {TYPICAL_YEAR}"
    )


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


def _from_counter(values: Floats, unit: str) -> Readings | None:
    present = values[np.isfinite(values)]
    moves = np.sign(np.diff(present))
    if not present.size or (moves.size and abs(moves.sum()) <= np.count_nonzero(moves) / 2):
        return None  # A station's number, or a reading, has no direction.
    middle, lowest = np.median(present), np.quantile(present, 0.01, method="higher")
    if (digits := len(f"{middle:.0f}")) in (8, 10, 12, 14) and unit not in _UNITS:
        padded = np.where((values > 0) & (values < 10.0**digits), values, 0) * 10.0 ** (14 - digits)
        year, month, day, hour, minute, second = padded // 10**10, *(padded // 10**n % 100 for n in (8, 6, 4, 2, 0))
        days = np.where(
            (hour <= 24) & (minute < 60) & (second < 60) & (year > 1900), midnights(year, month, day), NEVER
        )
        if np.count_nonzero(days == NEVER) <= 1 + len(values) / 20 and (days != NEVER).any():
            since = _scaled(hour * 3600 + minute * 60 + second, SECOND)
            return Readings({"": np.where(days == NEVER, NEVER, days + since)})
    for scale in (SECOND, 1_000_000, 1000, 1):
        if 6e17 < lowest * scale <= middle * scale < 3e18:  # 1989 to 2065
            times = _scaled(np.where(values * scale > 3e17, values, np.nan), scale, 1000)
            return Readings({"": times}, np.zeros(len(values), np.int64))
    if unit in _UNITS:
        from_one = unit == "h" and len(present) % 24 == 0 and np.array_equal(present, np.arange(len(present)) + 1)
        return Readings({"": _scaled(values, _UNITS[unit])}, dated=False, hours_from_one=from_one)
    if not unit and 20_000 < lowest <= middle < 70_000:
        # A spreadsheet shows few digits of a day, so times that are near a whole second are taken to be on it.
        days = np.where((values > 0) & (values < 100_000), values - _SPREADSHEET_DAYS, np.nan)
        coarse = np.median(np.abs(np.diff(present))) * 86_400 >= 5 if len(present) > 1 else True
        notice = "the times are read as a spreadsheet's day numbers, counted from 1900"
        return Readings({"": _scaled(days, DAY, SECOND if coarse else 1_000_000)}, notice=notice)
    return None


def _past_midnight(of_day: Times) -> Times:
    """Times of day with a day added whenever they start again."""
    rows = np.flatnonzero(of_day != NEVER)
    steps = np.diff(of_day[rows])
    sign = -1 if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else 1
    days = np.cumsum(np.concatenate([[0], sign * steps < -2 * HOUR]))[: len(rows)] * sign
    of_day[rows] += (days - days.min(initial=0)) * DAY
    return of_day
