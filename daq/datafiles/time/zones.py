"""Finds the zone that a file states: in the time's heading, in a note, or in a column of its own."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from daq.core.rows import HOUR, MINUTE, Times
from daq.datafiles.table import DataTable
from daq.datafiles.time.calendar import standard_offset, to_utc
from daq.datafiles.time.parse import NO_OFFSET, ZONES
from daq.rig.schema.data_file import zone

WITH_SUMMER_TIME = {
    "E[SD]T ?/ ?E[SD]T|Eastern Time": "America/New_York",
    "C[SD]T ?/ ?C[SD]T|Central Time": "America/Chicago",
    "M[SD]T ?/ ?M[SD]T|Mountain Time": "America/Denver",
    "P[SD]T ?/ ?P[SD]T|Pacific Time": "America/Los_Angeles",
    "GMT ?/ ?BST|BST ?/ ?GMT|UK time": "Europe/London",
    "WES?T ?/ ?WES?T": "Europe/Lisbon",
    "CES?T ?/ ?CES?T|MES?Z ?/ ?MES?Z": "Europe/Berlin",
    "EES?T ?/ ?EES?T": "Europe/Athens",
}
_IN_WORDS = re.compile(
    r"(?:(?:Australian )?(?:Eastern|Central|Mountain|Pacific) (?:Standard|Daylight)"
    r"|(?:Central|Eastern) European(?: Summer)?|Greenwich Mean|Universal) Time",
    re.IGNORECASE,
)
LABEL = r"time[ _]?zone|zeitzone|fuseau horaire|zona horaria|(?:utc|gmt|tz)[ _]?offset|offset (?:from|to) (?:utc|gmt)"
_LABELLED = re.compile(rf"(?:{LABEL}|\btz(?= ?[:=]))\w*(?: ?[(\[](?:h|hours?|min\w*|s)[)\]])?[\s:=,]*(.*)", re.I)
_OF_TIME = re.compile(r"time|zeit|date|hour|heure|hora|tijd|clock|stamp|zone", re.IGNORECASE)
_OF_THE_EXPORT = re.compile(
    r"(?:created|generated|exported|downloaded|printed|modified|calibrat).*|(?<![-+\d:])\d\d?:[\d:]+ ?\S+", re.I
)


def zone_in(text: str) -> str | None:
    """The zone in a text such as "Date Time, GMT-04:00", "time_utc" or "time [Europe/Paris]"."""
    found = [name for pattern, name in WITH_SUMMER_TIME.items() if re.search(rf"\b(?:{pattern})\b", text, re.I)]
    found += re.findall(r"\bEtc/GMT[-+]\d\d?|\b[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]+){1,2}", text)
    text = _IN_WORDS.sub(lambda match: "".join(word[0] for word in match[0].upper().split()), text.replace("−", "-"))
    text = re.sub(r"(?<=[a-z])(?=UTC|GMT)", " ", text)
    offsets = re.findall(r"(?<![a-z])(?:utc|gmt|ut(?= ?[+-]))[ _]?([+-]) ?(\d\d?(?:[:.]?\d\d?)?)(?!\d)", text, re.I)
    found += [f"UTC{sign}{hours}" for sign, hours in offsets]
    # In small letters most of these are words, as the French "est" is.
    words = re.findall(r"(?<![^\W_])(?:[A-Z]{2,4}|(?i:utc|gmt)|(?<=[_(])[a-z]{3,4})(?![^\W_]|[ _]?[-+]\d)", text)
    hours = [ZONES[word.lower()] for word in words if word.lower() in ZONES]
    found += [f"UTC{each:+g}".removesuffix("+0") for each in sorted(hours, key=lambda each: each == 0)]
    for name in found[:8]:
        with suppress(ValueError):
            zone(name)
            return str(name)
    return None


def zone_of_cell(text: str) -> str | None:
    """The same where a zone is expected, so that a number is an offset: in hours, minutes or seconds, or +0530."""
    if match := re.fullmatch(r"([+-]?\d+(?:[.,:]\d+)?)(?::00)? ?(?:h|hours?)?", text.strip().replace("−", "-")):
        offset = match[1].replace(",", ".")
        if ":" not in offset and not re.fullmatch(r"[+-]\d\d[034][05]", offset) and abs(number := float(offset)) > 14:
            offset = f"{number / (3600 if abs(number) > 840 else 60):g}" if number % 15 == 0 else "?"
        text = "UTC" + ("" if offset[0] in "+-" else "+") + offset
    return "UTC" if text == "Z" else zone_in(text.upper() if len(text) < 5 else text)


def stated_zone(table: DataTable, headings: str, notes: Sequence[str], local: Times) -> str | None:
    """The zone in the time's headings, or else in the notes. One that is not understood, or two, are refused."""
    for text in (headings, *filter(_LABELLED.search, notes)):
        if (region := _region_in_summer(text, local)) and not table.options.timezone:
            ways = " or ".join(table.spell("timezone", each) for each in (region, zone_in(text) or "UTC"))
            table.unsure_zone = f'a computer says "Standard Time" in summer too, so the zone is open; give {ways}'
            table.notice(table.unsure_zone)
            return None
    if found := zone_in(headings):
        return found
    zones: dict[float, str] = {}
    unread = re.findall(r"(?<![^\W_])(?!LST|LDT|DST|TST)[A-Z]{1,2}[SD]T(?=[)\]]|$)", headings)
    for note in notes:
        label = _LABELLED.search(note)
        line = label[1] if label else _OF_THE_EXPORT.sub("", note)
        if not (label or _OF_TIME.search(line) or re.search(r"UTC|GMT", line)):
            continue
        names = [*filter(None, map(zone_in, re.split(r"[,;(]| and ", line)))]
        if label and not names:
            names = [*filter(None, [zone_of_cell(line.partition(" ")[0].rstrip(",;"))])]
            if not names and not re.match(r"\W*(?:$|local|lokal|lst|none|unknown|n/a)", line, re.IGNORECASE):
                unread.append(note)
        if names == ["UTC"] and re.search(r"\b(?:local|not|add|subtract|ahead|behind)\b", line, re.IGNORECASE):
            unread.append(note)
        if region := next((name for name in names if "/" in name), None):  # as in "Europe/Berlin (CEST)"
            summer = standard_offset(zone(region), int(local[0])) + 1
            names = [name for name in names if "/" in name or standard_offset(zone(name), int(local[0])) != summer]
        for name in sorted(names, key=lambda name: "/" not in name):
            zones.setdefault(standard_offset(zone(name), int(local[0])), name)
    if (unread or len(zones) > 1) and not table.options.timezone:
        raise table.error(
            f"cannot tell the clock's zone from {' and '.join(unread[:1] or zones.values())!r:.100};"
            f" give it, as in {table.spell('timezone', 'UTC+1')}"
        )
    return next(iter(zones.values()), None)


def _region_in_summer(text: str, local: Times) -> str | None:
    """The zone that Windows names "Pacific Standard Time" or the like, if it has summer time at any of the readings."""
    match = re.search(r"(?<!Australian )(Eastern|Central|Mountain|Pacific) Standard Time(?! ?\(\w+\))", text)
    if match is None or (region := zone_in(f"{match[1]} Time")) is None:
        return None
    offsets = local - to_utc(local, zone(region))[0]
    return region if offsets.max() > standard_offset(zone(region), int(local[0])) * HOUR else None


def column_offsets(table: DataTable, local: Times, cells: np.ndarray) -> Times:
    """Each row's offset in minutes, from a column of zones."""
    offsets = np.full(len(local), NO_OFFSET)
    for cell in set(cells.tolist()) - {""}:
        if name := zone_of_cell(cell):
            rows = cells == cell
            offsets[rows] = (local[rows] - to_utc(local[rows], zone(name))[0]) // MINUTE
        elif not table.options.timezone and cell.lower() != "local":
            raise table.error(f"{cell!r:.40} is not a known zone; give it, as in {table.spell('timezone', 'UTC+1')}")
    return offsets
