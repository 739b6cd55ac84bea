"""The solar resource: sums by day, quality flags and the sunshine relation."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.core.rows import DAY, HOUR, Floats
from daq.datafiles.clock_check import sun
from daq.datafiles.table import Site
from simulators.components.sun import Sun

# The BSRN's limits: the least value, and a, b and c of the greatest, a·S·cos(zenith)^b + c.
LIMITS = {
    "global": {"physically possible": (-4, 1.5, 1.2, 100), "extremely rare": (-2, 1.2, 1.2, 50)},
    "diffuse": {"physically possible": (-4, 0.95, 1.2, 50), "extremely rare": (-2, 0.75, 1.2, 30)},
    "direct": {"physically possible": (-4, 1.0, 0.0, 0), "extremely rare": (-2, 0.95, 0.2, 10)},
}


class Flags(NamedTuple):
    checked: NDArray[np.bool_]
    low: NDArray[np.bool_]
    high: NDArray[np.bool_]


def quality_flags(at: Sun, parts: dict[str, Floats]) -> dict[str, Flags]:
    """The BSRN's tests that "global", and perhaps "diffuse" and "direct", allow."""
    flags = {}
    for part, values in parts.items():
        for test, (least, a, b, c) in LIMITS[part].items():
            flags[f"{part}, {test}"] = Flags(
                np.isfinite(values), values < least, values > a * at.normal * at.cosine**b + c
            )

    def compare(value: Floats, base: Floats, least: tuple[float, float], greatest: tuple[float, float]) -> Flags:
        checked = (base > 50) & (at.zenith < 93) & np.isfinite(value)
        low, high = (np.where(at.zenith < 75, *bounds) * base for bounds in (least, greatest))
        return Flags(checked, checked & (value < low), checked & (value > high))

    if "diffuse" in parts:
        flags["diffuse over global"] = compare(parts["diffuse"], parts["global"], (-1, -1), (1.05, 1.10))
    if "diffuse" in parts and "direct" in parts:
        total = parts["direct"] * at.cosine + parts["diffuse"]
        flags["global over its parts"] = compare(parts["global"], total, (0.92, 0.85), (1.08, 1.15))
    return flags


def above_the_air(days: NDArray[np.datetime64], site: Site) -> tuple[Floats, Floats]:
    """For each date, the insolation on a level plane above the atmosphere in kWh/m², and the day's length in hours."""
    noon = days.astype("datetime64[ns]").astype(np.int64) + DAY // 2 - round(site.utc_offset * HOUR)
    # Seen from the North Pole, the sun's height is its declination.
    at = sun(noon, Site(90, 0))
    declination, latitude = np.arcsin(at.up), np.radians(site.latitude)
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    exposure = np.cos(latitude) * np.cos(declination) * np.sin(sunset) + sunset * np.sin(latitude) * np.sin(declination)
    return 24 / np.pi * at.normal * exposure / 1000, 24 / np.pi * sunset


def angstrom_prescott(sunshine_share: Floats, clearness: Floats) -> dict[str, float] | None:
    """The line H/H0 = a + b·n/N, or None with fewer than ten days or no spread in their sunshine."""
    rows = np.isfinite(sunshine_share + clearness)
    share, clearness = sunshine_share[rows], clearness[rows]
    if len(share) < 10 or np.ptp(share) < 0.05 or not np.ptp(clearness):
        return None
    b, a = np.polyfit(share, clearness, 1)
    return {"a": float(a), "b": float(b), "r2": float(np.corrcoef(share, clearness)[0, 1] ** 2), "count": len(share)}
