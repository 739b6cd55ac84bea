"""NASA POWER: hourly, daily and monthly."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from daq.datafiles.formats.base import FormatHints, Head, as_text, find_row, number, offset_zone, place, stated
from daq.datafiles.layout import Numbered

_ROLES = {
    "horizontal_irradiance": "ALLSKY_SFC_SW_DWN",
    "direct_irradiance": "ALLSKY_SFC_SW_DNI",
    "diffuse_irradiance": "ALLSKY_SFC_SW_DIFF",
    "temperature": "T2M",
    "humidity": "RH2M",
    "pressure": "PS",
}


def nasa_power(head: Head) -> FormatHints | None:
    header = find_row(head, "(.*,)?(year|parameter)(,|$)") if find_row(head[:1], "-BEGIN.HEADER-") else None
    if header is None:
        return None
    line, names = header
    text = as_text([row for row in head if row[0] < line])
    units = dict(re.findall(r"^([A-Z][A-Z0-9_]+) .*\(([^()\n]*)\)$", text, re.MULTILINE))
    height = re.search(r"= *(-?[\d.]+) meters", text)
    where = place(stated(text, "latitude"), stated(text, "longitude"), number(height[1]) if height else 0)
    hints = FormatHints(format="NASA POWER", header_line=line, place=where, stamp="start", missing=[-999], roles=_ROLES)
    if re.search(r"\bin UTC\b", text):
        hints.zone = "UTC"
    elif where:
        hints.zone = offset_zone(round(where[1] / 15))
        hints.notices = [f"local solar time is taken as {hints.zone}, the hour nearest to the longitude"]
    if [name.upper() for name in names[:3]] != ["PARAMETER", "YEAR", "JAN"]:
        return replace(hints, units=[units.get(name.upper(), "") for name in names])

    def by_month(rows: Iterable[Numbered]) -> Iterator[Numbered]:
        """The file has a row for each parameter and year, and a column for each month."""
        months: dict[tuple[str, int], dict[str, str]] = {}
        for _, row in (each for each in rows if each[0] > line and len(each[1]) > 2):
            for month, cell in enumerate(row[2:14], 1):
                months.setdefault((row[1], month), {})[row[0].strip()] = cell
        for (year, month), cells in months.items():
            yield line + 1, [year, str(month), *(cells.get(name, "") for name in units)]

    return replace(hints, rewrite=by_month, names=["year", "month", *units], units=["", "", *units.values()])
