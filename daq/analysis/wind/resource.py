"""The wind resource: air density, shear and directions."""

import math

import numpy as np

from daq.core.rows import Floats

SECTORS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


def air_density(pressure: Floats | float, temperature: Floats | float) -> Floats:
    """Of dry air in kg/m³, from bar and °C."""
    return np.asarray(pressure * 1e5 / (287.05 * (temperature + 273.15)))


def standard_pressure(altitude: float) -> float:
    """In bar, in the standard atmosphere."""
    return float(1.01325 * (1 - 2.25577e-5 * altitude) ** 5.25588)


def fit_shear(heights: Floats, speeds: Floats) -> tuple[float, float | None]:
    """The power law's exponent, and the log law's roughness length, which exists only if speed rises with height."""
    slope, intercept = np.polyfit(np.log(heights), speeds, 1)
    roughness = math.exp(-intercept / slope) if slope > 0 and -50 < -intercept / slope < np.log(heights.min()) else None
    return float(np.polyfit(np.log(heights), np.log(speeds), 1)[0]), roughness


def sectors(directions: Floats) -> np.ndarray:
    """The place of each direction among `SECTORS`."""
    return ((directions / 22.5 + 0.5) % 16).astype(int)


def rose(speeds: Floats, directions: Floats, weights: Floats, edges: list[float]) -> Floats:
    """The percentage of the time in each of `SECTORS` (rows) and from each speed to the next (columns)."""
    bins = [np.arange(17), np.array([*edges, np.inf])]
    return np.asarray(100 * np.histogram2d(sectors(directions), speeds, bins, weights=weights)[0] / weights.sum())
