"""Public measuring networks: NREL MIDC, NOAA SURFRAD and NOAA NDBC."""

import re

from daq.datafiles.formats.base import FormatHints, Head, as_text, find_row, number, place

_MIDC_ZONES = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}

# After the time and the zenith angle, each of these is followed by its quality flag.
_SURFRAD = {
    **dict.fromkeys(("global", "upwelling solar", "direct", "diffuse", "downwelling infrared"), "W/m²"),
    **dict.fromkeys(("downwelling case", "downwelling dome"), "°C"),
    "upwelling infrared": "W/m²",
    **dict.fromkeys(("upwelling case", "upwelling dome"), "°C"),
    "UVB": "mW/m²",
    **dict.fromkeys(("PAR", "net solar", "net infrared", "net total"), "W/m²"),
    "air temperature": "°C",
    "relative humidity": "%",
    "wind speed": "m/s",
    "wind direction": "°",
    "pressure": "hPa",
}

# Names old and new, with their unit and missing code. A direction of 99 and a pressure of 999 are real.
_NDBC = {
    name: (unit, code)
    for names, unit, code in (
        ("WDIR WD MWD GDR", "°", 999),
        ("WSPD GST", "m/s", 99),
        ("WVHT", "m", 99),
        ("DPD APD", "s", 99),
        ("PRES BAR", "hPa", 9999),
        ("PTDY", "hPa", 99),
        ("ATMP WTMP DEWP", "°C", 999),
        ("VIS", "nmi", 99),
        ("TIDE", "ft", 99),
    )
    for name in names.split()
}


def midc(head: Head) -> FormatHints | None:
    pattern = rf"(?:[^,]*,)?(?:date \(mm/dd/yyyy\)|year,doy),(?:hour-)?({'|'.join(_MIDC_ZONES)}),"
    header = find_row(head[:1], pattern)
    if header is None or (match := re.match(pattern, ",".join(header[1]), re.IGNORECASE)) is None:
        return None
    hours = _MIDC_ZONES[match[1].upper()]
    return FormatHints(format="NREL MIDC", header_line=header[0], zone=f"UTC{hours}", missing=[-7999, -6999, -99999])


def surfrad(head: Head) -> FormatHints | None:
    match = re.fullmatch(r"(\S+) (\S+) (\S+) m version \d+", as_text(head[1:2]))
    if match is None:
        return None
    latitude, west, altitude = map(number, match.groups())
    times = ["year", "doy", "month", "day", "hour", "minute", "decimal hour"]
    return FormatHints(
        format="SURFRAD",
        header_line=head[1][0],
        names=[*times, "zenith", *(each for name in _SURFRAD for each in (name, f"{name} flag"))],
        units=[*[""] * len(times), "°", *(each for unit in _SURFRAD.values() for each in (unit, ""))],
        missing=[-9999.9],
        zone="UTC",
        place=place(latitude, -abs(west), altitude),  # Every station is in the United States; the sign varies.
        stamp="end",
        wind_height=10,
        roles={"horizontal_irradiance": "global"},
    )


def ndbc(head: Head) -> FormatHints | None:
    header = find_row(head[:1], r"#yy,mm,dd,hh,|#?(yy|yyyy),mm,dd,hh,(mm,)?(wdir|wd),")
    if header is None:
        return None
    known = {name: _NDBC[name.upper()] for name in header[1] if name.upper() in _NDBC}
    return FormatHints(
        format="NDBC",
        header_line=header[0],
        units=[known[name][0] if name in known else "" for name in header[1]],
        missing_by_name={name: [code] for name, (_, code) in known.items()},
        zone="UTC",
        roles={"temperature": "ATMP", "wave_height": "WVHT", "wave_period": "DPD"},
    )
