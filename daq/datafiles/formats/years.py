"""Typical years and satellite series: TMY3, EPW, PVGIS, NSRDB and Open-Meteo."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile

from daq.core.rows import HOUR
from daq.datafiles.formats.base import FormatHints, Head, as_text, find_row, number, offset_zone, place, stated
from daq.datafiles.layout import Numbered

# The fields after the date, with unit and missing code (EnergyPlus, Auxiliary Programs, the EPW data dictionary).
# Its radiation is in Wh/m² over the hour, which is the mean in W/m².
_EPW = (
    ("source flags", "", None),
    ("dry bulb", "°C", 99.9),
    ("dew point", "°C", 99.9),
    ("relative humidity", "%", 999),
    ("pressure", "Pa", 999999),
    ("extraterrestrial horizontal", "W/m²", 9999),
    ("extraterrestrial normal", "W/m²", 9999),
    ("sky infrared", "W/m²", 9999),
    ("global horizontal", "W/m²", 9999),
    ("direct normal", "W/m²", 9999),
    ("diffuse horizontal", "W/m²", 9999),
    ("global illuminance", "lx", 999999),
    ("direct illuminance", "lx", 999999),
    ("diffuse illuminance", "lx", 999999),
    ("zenith luminance", "cd/m²", 9999),
    ("wind direction", "°", 999),
    ("wind speed", "m/s", 999),
    ("total sky cover", "", 99),
    ("opaque sky cover", "", 99),
    ("visibility", "km", 9999),
    ("ceiling height", "m", 99999),
    ("weather observation", "", None),
    ("weather codes", "", None),
    ("precipitable water", "mm", 999),
    ("aerosol optical depth", "", 0.999),
    ("snow depth", "cm", 999),
    ("days since snowfall", "d", 99),
    ("albedo", "", 999),
    ("precipitation", "mm", 999),
    ("precipitation period", "h", 99),
)
_PVGIS_UNITS = {"t2m": "°C", "rh": "%", "ws10m": "m/s", "wd10m": "°", "sp": "Pa", "p": "W", "h_sun": "°"}


def tmy3(head: Head) -> FormatHints | None:
    header = find_row(head[1:5], r"date \(mm/dd/yyyy\),time \(hh:mm\),etr")
    if header is None:
        return None
    # The zone, latitude, longitude and altitude follow the station's name, which may hold the separator.
    facts = [number(cell) for cell in head[0][1][2:]]
    offset, *where = [*dropwhile(math.isnan, facts), *[math.nan] * 4][:4]
    if not abs(offset) <= 14:
        return None
    return FormatHints(
        format="TMY3",
        header_line=header[0],
        zone=offset_zone(offset),
        place=place(*where),
        stamp="end",
        missing=[-9900],
        wind_height=10,
        roles={
            "temperature": "Dry-bulb",
            "humidity": "RHum",
            "wind_speed": "Wspd",
            "wind_direction": "Wdir",
            "pressure": "Pressure",
        },
    )


def epw(head: Head) -> FormatHints | None:
    location, periods = find_row(head[:1], "location,"), find_row(head[:12], "data periods,")
    if location is None or periods is None or len(cells := [*filter(None, location[1])]) < 5:
        return None
    latitude, longitude, offset, altitude = map(number, cells[-4:])
    hourly = not number([*periods[1], ""][2]) > 1

    def from_hour_numbers(rows: Iterable[Numbered]) -> Iterator[Numbered]:
        """Hour 1 runs from 00:00 to 01:00, and its minutes count within it. Hourly files put 0 or 60 for them."""
        for line, row in rows:
            if line > periods[0] and len(row) > 5:
                row = [*row[:3], f"{number(row[3]) - 1:g}", "60" if hourly or not number(row[4]) else row[4], *row[5:]]
            yield line, row

    return FormatHints(
        format="EPW",
        rewrite=from_hour_numbers,
        header_line=periods[0],
        names=["year", "month", "day", "hour", "minute", *(name for name, _, _ in _EPW)],
        units=[""] * 5 + [unit for _, unit, _ in _EPW],
        missing=[-9900],
        missing_by_name={name: [code] for name, _, code in _EPW if code},
        zone=offset_zone(offset),
        place=place(latitude, longitude, altitude),
        stamp="end",
        wind_height=10,
    )


def pvgis(head: Head) -> FormatHints | None:
    header = find_row(head, r"time(\(utc\))?,(.*,)?G[bd]?\([hi]\)")
    if header is None:
        return None
    text = as_text([row for row in head if row[0] < header[0]])
    lag, level = stated(text, "irradiance time offset"), stated(text, "slope") == 0
    return FormatHints(
        format="PVGIS",
        header_line=header[0],
        units=[
            "W/m²" if re.search(r"\([hin]\)", name.lower()) else _PVGIS_UNITS.get(name.lower(), "")
            for name in header[1]
        ],
        totals={"G(i)": ("Gb(i)", "Gd(i)", "Gr(i)")},
        roles={"horizontal_irradiance": "G(i)", "diffuse_irradiance": "Gd(i)"} if level else {},
        zone="UTC",
        lag=round(lag * HOUR) if abs(lag) <= 1 else 0,
        wind_height=10,
    )


def nsrdb(head: Head) -> FormatHints | None:
    if len(head) < 3 or not find_row(head[:1], "source,location id,"):
        return None
    facts = {key.lower(): value for key, value in zip(head[0][1], head[1][1], strict=False)}
    return FormatHints(
        format="NSRDB",
        header_line=head[2][0],
        units=[facts.get(f"{name.lower()} units", "") for name in head[2][1]],
        zone=offset_zone(number(facts.get("time zone", ""))),
        place=place(*(number(facts.get(key, "")) for key in ("latitude", "longitude", "elevation"))),
        missing=[-9999],
    )


def open_meteo(head: Head) -> FormatHints | None:
    if len(head) < 3 or not find_row(head[:1], "latitude,longitude,elevation,utc_offset_seconds,"):
        return None
    if not find_row(head[2:3], "time,"):
        return None
    latitude, longitude, altitude, offset = map(number, [*head[1][1], "", "", ""][:4])
    light = [name.lower() for name in head[2][1] if "radia" in name.lower()]
    # Its "direct radiation" falls on a level plane, and must not pass for the beam's own strength.
    names = [re.sub(r"(?i)^direct_radiation", r"\g<0>_horizontal", name) for name in head[2][1]]
    # Sunlight is the mean since the row before, unless it is named as instant. A daily row is that of its date.
    means = any("instant" not in name and "sum" not in name for name in light)
    return FormatHints(
        format="Open-Meteo",
        header_line=head[2][0],
        names=names,
        zone=offset_zone(offset / 3600),  # One offset holds all year, whatever zone is named beside it.
        place=place(latitude, longitude, altitude),
        stamp="end" if means else None,
    )
