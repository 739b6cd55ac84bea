"""Finds the columns that tell the time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from daq.core.clock import SECOND
from daq.core.rows import DAY, HOUR, MINUTE
from daq.datafiles.headings import split_heading, squeeze
from daq.datafiles.layout import Numbered
from daq.datafiles.time.zones import LABEL, zone_of_cell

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
    r"(?: (?:utc|local|start|end|m?s|sec|min|h|unix|epoch))?|unixtime|yyyymmdd\w*|mess datum|zeitstempel|horodatage"
)
_TIME_OF_DAY = re.compile(r"time|(?:uhr)?zeit|tid|klokke\w*|aika|klo|tijd|czas|godzina|[cč]as|saat|время")
COUNTER_UNITS = {"us": 1000, "µs": 1000, "ms": 1_000_000, "s": SECOND, "min": MINUTE, "h": HOUR, "d": DAY}


@dataclass
class TimeColumns:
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


def find_clock(names: Sequence[str], units: Sequence[str], kinds: Sequence[str], chosen: Sequence[int]) -> TimeColumns:
    """The time's columns, among the `chosen` ones if there are any."""
    places = list(chosen) or range(len(names))
    stems = {place: squeeze(split_heading(names[place])[0]).lstrip("# ") for place in places}
    moments, dates, times = ([p for p in places if kinds[p] == kind] for kind in ("moment", "date", "time"))
    clocks = list(chosen) or [place for place in places if _TIME_OF_DAY.fullmatch(stems[place])]
    times = times or [place for place in dates[1:] if place in clocks]  # 13.30.00 has the shape of a date.
    numeric = [place for place in places if kinds[place] == "number"]
    clock = TimeColumns()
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
    counters = [p for p in counters if stems[p] != "t" or units[p] in COUNTER_UNITS] or [*numeric][: len(chosen)]
    if clock.date is None and ("doy" in parts or ("month" in parts and parts.keys() & {"year", "day"})):
        clock.parts = {part: place for part, place in parts.items() if part in ("year", "month", "day", "doy")}
    elif clock.date is None and counters:
        clock.counter = counters.pop(0)
        clock.unit = units[clock.counter]
    if clock.time is None:
        if clock.places and (
            hours := [p for p in clocks if p in numeric and p not in (*clock.places, *parts.values())]
        ):
            parts.setdefault("hour", hours[0])
        if clock.places:
            clock.parts |= {part: place for part, place in parts.items() if part in ("hour", "minute", "second")}
        else:
            for place in [p for p in numeric if stems[p] in ("hour", "hr")][:1] or numeric[:1]:
                word = re.fullmatch(r"(?:(h)(?:ours?|r)|(min)utes?|(s)ec(?:onds?)?)(?: of (?:day|year))?", stems[place])
                clock.counter, clock.unit = (place, word[word.lastindex or 0]) if word else (None, "")
    return clock


def find_zone_column(names: Sequence[str], kinds: Sequence[str], rows: Sequence[Numbered]) -> int | None:
    """The column that is headed as the clock's zone, or else that holds zones and nothing else."""
    for place, (name, kind) in enumerate(zip(names, kinds, strict=True)):
        if kind in ("moment", "date", "blank"):
            continue
        label = f"{LABEL}|tz" if kind == "text" else LABEL  # Tz is also a period of waves.
        if re.fullmatch(rf"(?:\w+ )?(?:{label})(?: \w+)?", squeeze(split_heading(name)[0])):
            return place
        cells = {row[place] for _, row in rows[:20] if place < len(row)} - {""} if kind == "text" else set()
        # EST may also mean "estimated".
        beside_time = squeeze(name) == "zone" or kinds[place - 1] in ("moment", "date", "time")
        form = r"(?:UTC|GMT)? ?[+-]\d[\d:]*|\w+/[\w/]+" + ("|[A-Z]{1,4}" if beside_time else "")
        if cells and all(re.fullmatch(form, cell) and zone_of_cell(cell) for cell in cells):
            return place
    return None


def without_standing(kinds: Sequence[str], rows: Sequence[Numbered]) -> list[str]:
    """The kinds, with a moment that is the same in every row, such as a query's start, as text if another one moves."""
    moments = [place for place, kind in enumerate(kinds) if kind == "moment"]
    standing = [place for place in moments if len({row[place] for _, row in rows if place < len(row)}) == 1]
    return ["text" if place in standing and standing != moments else kind for place, kind in enumerate(kinds)]


def overlooked(clock: TimeColumns, names: Sequence[str], kinds: Sequence[str], row: Sequence[str]) -> int | None:
    """A column of text that seems to hold a part of the time which the clock lacks, judging by one row."""
    for place in clock.texts:
        if re.fullmatch(r"[ap]\.? ?m\.?", "".join(row[place + 1 : place + 2]), re.IGNORECASE):
            return place + 1  # Without it, afternoons would pass for mornings.
    if "moment" in kinds or clock.time is not None or clock.counter is not None or "hour" in clock.parts:
        return None
    for place, (name, kind, cell) in enumerate(zip(names, kinds, row, strict=False)):
        stem = squeeze(split_heading(name)[0])
        named = any(re.fullmatch(pattern, stem) for pattern in (_TIME_OF_DAY, _COUNTER, _PARTS["hour"]))
        if kind == "text" and re.search(r"\d" if named else r"(?<![\w:])\d\d?:\d\d(?!\d)", cell):
            return place
    return None
