"""Reads dates and times of day from text, leaving the order of day and month open.

Cells that differ only in their digits share a shape. Each shape is parsed once, and NumPy picks the digits out.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Literal

import numpy as np

from daq.core.clock import SECOND
from daq.core.rows import HOUR, MINUTE, Times

# `order` is the date's own order where its spelling shows one. `offset` is the zone's, in minutes.
# `interval` marks a cell such as "13:00 - 13:15", of which the start is read.
FIELDS = np.dtype(
    [("date", "i2", 3), ("order", "i1"), ("clock", "i8"), ("offset", "i2"), ("read", "?"), ("interval", "?")]
)
NO_DATE, OPEN, YEAR_LAST, DMY, MDY, YMD = range(6)
NO_OFFSET = 9999

ZONES: dict[str, float] = {
    **dict.fromkeys(("z", "ut", "utc", "gmt", "wet"), 0),
    "hst": -10,
    "akst": -9,
    "pst": -8,
    "pdt": -7,
    "mst": -7,
    "mdt": -6,
    "cdt": -5,
    "est": -5,
    "edt": -4,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
    "acst": 9.5,
    "awst": 8,
    "nzst": 12,
    "nzdt": 13,
    "sast": 2,
}
# The first letters of each month in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    "jan|jän|ene|gen", "feb|f[eé]v", "mar|mär|mrz|mrt", "apr|avr|abr", "ma[yig]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|ao[uû]|ago", "sep|set", "o[ckut]t", "nov", "d[eé][cz]|dic",
)  # fmt: skip
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]{{0,7}}\.?"
_DATES = (
    (YMD, r"(?P<a>0000)(?:[-/]|[.年년] ?)(?P<b>00?)(?:[-/]|[.月월] ?)(?P<c>00?)[.日일]?"),
    (YMD, r"(?P<a>0000)(?P<b>00)(?P<c>00)(?=[T:_ -]00)"),
    (DMY, r"(?P<a>00?)\. ?(?P<b>00?)\. ?(?P<c>0000|00)\.?"),
    (YEAR_LAST, r"(?P<a>00?)[-/](?P<b>00?)[-/](?P<c>0000)"),
    (OPEN, r"(?P<a>00?)[-/](?P<b>00?)[-/](?P<c>00)"),
    (DMY, rf"(?P<a>00?)(?:st|nd|rd|th|\.| de)?[-/ ]?(?P<b>{_MONTH})(?: de)?[-/, ]{{0,2}}(?P<c>0000|00)"),
    (MDY, rf"(?P<a>{_MONTH})[-/ ](?P<b>00?)(?:st|nd|rd|th)?[-/, ]{{1,2}}(?P<c>0000|00)"),
    (YMD, rf"(?P<a>0000)[-/ ](?P<b>{_MONTH})[-/ ](?P<c>00?)"),
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FRACTION = r"(?:[.,:](?P<fraction>0{1,9})0*)?"
_HALF = r" ?(?:(?P<half>[ap])(?:\.? ?m\.?)?|uhr|hrs?|h|[分秒])?"
_ZONE = rf" ?(?:(?:utc|gmt)?(?P<sign>[+-])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?|(?P<zone>{'|'.join(ZONES)}))?"
# Minutes and seconds follow the same mark, so that in 18:30-03:30 the dash begins the zone.
_SECOND = rf"(?:(?:(?P=mark)|分)(?P<second>00|(?<=:)0){_FRACTION})?"
_TIME = rf"(?P<hour>00?)(?:(?P<mark>[:.h時时-]?)(?P<minute>00|(?<=:)0){_SECOND})?{_HALF}{_ZONE}"
_ZONE_IN_WORDS = r"(?(sign)(?: \([^\d()]+\))?)"  # as JavaScript adds it to an offset
_PATTERNS = [
    *(
        (order, re.compile(rf"{_WEEKDAY}{day}(?:(?:,? +|[T_:-]| - |(?<=日)){_TIME}{_ZONE_IN_WORDS})?", re.I))
        for order, day in _DATES
    ),
    (MDY, re.compile(rf"{_WEEKDAY}(?P<a>{_MONTH}) +(?P<b>00?) {_TIME} (?P<c>0000)", re.I)),  # C's ctime
    (
        NO_DATE,
        re.compile(rf"(?P<hour>0{{1,4}})[:h時时](?P<minute>00)(?:[:分](?P<second>00){_FRACTION})?{_HALF}{_ZONE}", re.I),
    ),
    (NO_DATE, re.compile(rf"(?P<hour>00)(?P<minute>00)(?= ?utc){_HALF}{_ZONE}", re.I)),
]
_UNTIL = re.compile(r" ?[-–~/] ?| (?:to|bis|à) ")
_SHAPE = str.maketrans("123456789\xa0\u202f\n", "000000000   ")

Kind = Literal["moment", "date", "time"]


def shape(cell: str) -> str:
    return cell.translate(_SHAPE)


@lru_cache(maxsize=4096)
def _parse(form: str) -> tuple[int, re.Match[str], bool] | None:
    """The order of a shape's date, the places of its parts, and whether it is an interval."""
    if len(form) >= 80:
        return None
    if whole := _parse_one(form):
        return *whole, False
    for mark in _UNTIL.finditer(form):
        start = _parse_one(form[: mark.start()])
        if start and start[1]["minute"] and (end := _parse_one(form[mark.end() :])) and end[1]["minute"]:
            return *start, True
    return None


def _parse_one(form: str) -> tuple[int, re.Match[str]] | None:
    for order, pattern in _PATTERNS:
        if match := pattern.fullmatch(form):
            return order, match
    return None


def stamp_kind(cell: str) -> Kind | None:
    """Whether a cell is a date, a time of day, or both."""
    if (parsed := _parse(shape(cell.strip()))) is None:
        return None
    return "time" if parsed[0] == NO_DATE else "moment" if parsed[1]["hour"] else "date"


def read_stamps(cells: Sequence[str]) -> np.ndarray:
    """The `FIELDS` of each cell."""
    cells = [cell.strip() for cell in cells]
    rows_of: dict[str, list[int]] = defaultdict(list)
    forms = "\0".join(cells).translate(_SHAPE).split("\0")
    for row, form in enumerate(forms):
        rows_of[form].append(row)
    fields = np.zeros(len(cells), FIELDS)
    for form, rows in rows_of.items():
        if parsed := _parse(form):
            digits = np.array([cells[row] for row in rows]).view(np.uint32).reshape(len(rows), -1)
            fields[rows] = _read_shape(*parsed, digits.astype(np.int64) - ord("0"))
    return fields


def typed_stamp(cell: date | time | timedelta) -> tuple[object, ...]:
    """The `FIELDS` of a cell that a workbook or a Parquet file holds as a date, a time or a duration."""
    day, order, clock, offset = (0, 0, 0), NO_DATE, cell if isinstance(cell, timedelta) else timedelta(), NO_OFFSET
    if isinstance(cell, date):
        day, order = (cell.year, cell.month, cell.day), YMD
    if isinstance(cell, datetime | time):
        clock = timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second, microseconds=cell.microsecond)
        if (zone := cell.utcoffset()) is not None:
            offset = zone // timedelta(minutes=1)
    readable = timedelta() <= clock < timedelta(hours=10_000)
    return day, order, clock // timedelta(microseconds=1) * 1000 if readable else 0, offset, readable, False


def settle_intervals(fields: np.ndarray) -> None:
    """Tell a column of intervals such as 13:00-13:15 from one of times with offsets: its "offset" follows the clock."""
    rows = fields["read"] & (fields["offset"] <= 0)
    ends = -fields["offset"][rows].astype(np.int64)
    if not rows.any() or ends.min() == ends.max():
        return
    lengths, counts = np.unique((ends - fields["clock"][rows] // MINUTE) % (24 * 60), return_counts=True)
    if counts.max() > 0.9 * len(ends) and lengths[counts.argmax()] > 0:
        fields["offset"][rows], fields["interval"][rows] = NO_OFFSET, True


def _read_shape(order: int, match: re.Match[str], interval: bool, digits: Times) -> np.ndarray:
    parts = match.groupdict()

    def number(name: str) -> Times:
        text = parts.get(name) or ""
        if text.strip("0"):
            month = next(index for index, start in enumerate(_MONTHS, 1) if re.match(start, text, re.I))
            return np.full(len(digits), month)
        return digits[:, slice(*match.span(name))] @ 10 ** np.arange(len(text))[::-1] if text else digits[:, 0] * 0

    hour, minute, second = number("hour"), number("minute"), number("second")
    fields = np.zeros(len(digits), FIELDS)
    fields["read"] = (minute < 60) & (second <= 60) & (hour <= (12 if parts["half"] else 24 if order else 9999))
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"].lower() == "p")
    fraction = number("fraction") * 10 ** (9 - len(parts.get("fraction") or ""))
    fields["clock"] = hour * HOUR + minute * MINUTE + second * SECOND + fraction
    fields["date"], fields["order"] = np.column_stack([number("a"), number("b"), number("c")]), order
    fields["interval"] = interval
    if parts["sign"]:
        fields["offset"] = (number("zone_hour") * 60 + number("zone_minute")) * (-1 if parts["sign"] == "-" else 1)
    else:
        fields["offset"] = round(ZONES[parts["zone"].lower()] * 60) if parts["zone"] else NO_OFFSET
    return fields
