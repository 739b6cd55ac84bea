"""What a format adds to the general reader."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from unicodedata import normalize

from daq.datafiles.layout import Numbered, Row
from daq.datafiles.numbers import read_number
from daq.rig.schema.data_file import Stamp

Head = Sequence[Numbered]  # a file's first rows that hold anything
Place = tuple[float, float, float]  # latitude, longitude, altitude


@dataclass(kw_only=True)
class FormatHints:
    """What a named format settles. Whatever is left at its default is found as in any other delimited text."""

    format: str = "delimited text"
    rewrite: Callable[[Iterable[Numbered]], Iterator[Numbered]] | None = None  # makes an ordinary table of the rows
    header_line: int | None = None
    names: Row = field(default_factory=list)
    units: Row = field(default_factory=list)
    decimal: str | None = None
    missing: Sequence[float] = ()
    missing_by_name: Mapping[str, Sequence[float]] = field(default_factory=dict)
    totals: Mapping[str, Sequence[str]] = field(default_factory=dict)  # columns to make by adding others
    zone: str | None = None
    epoch: int | None = None  # the clock's reading when the elapsed time is zero
    stamp: Stamp | None = None
    lag: int = 0
    place: Place | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    wind_height: float | None = None
    notices: Sequence[str] = ()


def number(cell: str) -> float:
    """A number in a file's header, or NaN."""
    return (read_number(cell) or (math.nan,))[0]


def place(latitude: float, longitude: float, altitude: float) -> Place | None:
    if abs(latitude) <= 90 and abs(longitude) <= 360:
        return latitude, longitude - 360 * (longitude > 180), altitude if -500 < altitude < 9000 else 0.0
    return None


def offset_zone(hours: float) -> str | None:
    return f"UTC{hours:+g}" if abs(hours) <= 14 else None


def as_text(rows: Head) -> str:
    """Rows of prose, joined again."""
    return "\n".join(" ".join(filter(None, row)) for _, row in rows)


def stated(text: str, label: str) -> float:
    """The number after a label, as in "Latitude (decimal degrees): 45.0". South and west are negative."""
    pattern = rf"\b(?:{label})\b ?(?:[(\[][^)\]\n]{{0,30}}[)\]])?[ \t:=]+(-?\d+(?:[.,]\d+)?) ?°? ?([SW]\b)?"
    match = re.search(pattern, text, re.IGNORECASE)
    return number(match[1]) * (-1 if match[2] else 1) if match else math.nan


def stated_place(text: str) -> Place | None:
    return place(stated(text, "latitude|lat"), stated(text, "longitude|long?"), stated(text, "elevation|altitude"))


def find_row(head: Head, pattern: str) -> Numbered | None:
    """The first row whose cells, joined by commas, start with the pattern."""
    starts = (normalize("NFKC", ",".join(row[:40])) for _, row in head[:300])
    return next(
        (row for row, start in zip(head, starts, strict=False) if re.match(pattern, start, re.IGNORECASE)), None
    )
