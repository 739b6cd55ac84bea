"""Loggers and meters: Campbell TOA5, Onset HOBO, Keysight BenchLink, SMA, Elexon and Wattrig itself."""

import re

from daq.core.unit_spellings import known_unit
from daq.datafiles.formats.base import FormatHints, Head, as_text, find_row, offset_zone

_EUROPE = {0: "Europe/London", 1: "Europe/Berlin", 2: "Europe/Athens"}


def toa5(head: Head) -> FormatHints | None:
    if len(head) < 4 or head[0][1][0].upper() != "TOA5":
        return None
    # The logger stamps a record at the end of the interval that it has averaged.
    averaged = any(cell.lower() in ("avg", "tot", "wvc") for cell in head[3][1])
    return FormatHints(
        format="Campbell TOA5",
        header_line=head[1][0],
        units=["" if cell in ("TS", "RN") else cell for cell in head[2][1]],
        stamp="end" if averaged else None,
    )


def hobo(head: Head) -> FormatHints | None:
    header = find_row(head[:1], r"#,date[ ,-]time")
    if header is None:
        return None
    # "Temp, °C (LGR S/N: 1, SEN S/N: 2, LBL: roof)" is Temp in °C; the brackets stay only to tell two sensors apart.
    found = [re.fullmatch(r"(.*?)(?:, ([^,]*))? (\(LGR S/N.*)", name) for name in header[1]]
    stems = [match[1] for match in found if match]
    names = [
        name if match is None else match[1] if stems.count(match[1]) == 1 else f"{match[1]} {match[3]}"
        for name, match in zip(header[1], found, strict=True)
    ]
    units = [(match and match[2]) or "" for match in found]
    return FormatHints(format="HOBO", header_line=header[0], names=names, units=units, missing=[-888.88, -888.888])


def benchlink(head: Head) -> FormatHints | None:
    header = find_row(head, r"scan,time,\d+")
    return header and FormatHints(format="BenchLink", header_line=header[0])


def sma(head: Head) -> FormatHints | None:
    version, header = find_row(head[:1], r"version csv\d*\|"), find_row(head[:20], r"[dmy]{2,4}[./-][dmy]{2}[./-][dmy]")
    if version is None or header is None or head.index(header) < 3:
        return None
    settings, units = as_text([version]), header[1]
    # Above the units stand the channels' types, and above those their names.
    names = [*head[head.index(header) - 2][1], *[""] * len(units)]
    zone = None
    if match := re.search(r"TZO=(-?\d+)(\|DST)?", settings):
        zone = _EUROPE.get(int(match[1])) if match[2] else offset_zone(int(match[1]))
    return FormatHints(
        format="SMA",
        header_line=header[0],
        names=[units[0], *(f"{n} ({u})" if known_unit(u) else n for n, u in zip(names[1:], units[1:], strict=False))],
        decimal="," if "Decimalpoint comma" in settings else None,
        zone=zone,
    )


def wattrig(head: Head) -> FormatHints | None:
    header = find_row(head[:1], r"time( \[utc\])?,elapsed \[s\]")
    return header and FormatHints(format="Wattrig", header_line=header[0])


def elexon(head: Head) -> FormatHints | None:
    if not find_row(head[:1], "HDR,SYSTEM FREQUENCY"):
        return None
    names, units = ["record", "time", "frequency"], ["", "", "Hz"]
    return FormatHints(format="Elexon", header_line=head[0][0], names=names, units=units, zone="UTC")
