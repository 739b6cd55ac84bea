"""The wind resource: air density, shear, directions, and a turbine's yield."""

import math
from typing import NamedTuple

import numpy as np

from daq.analysis.weibull import Weibull
from daq.datafiles.blocks import Floats

STANDARD_DENSITY = 1.225  # kg/m³, at which power curves are stated
HOURS_A_YEAR = 8760
SECTORS = ("N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW")


def air_density(pressure: Floats | float, temperature: Floats | float) -> Floats:
    """Of dry air in kg/m³, from bar and °C."""
    return np.asarray(pressure * 1e5 / (287.05 * (temperature + 273.15)))


def standard_pressure(altitude: float) -> float:
    """In bar, in the standard atmosphere."""
    return float(1.01325 * (1 - 2.25577e-5 * altitude) ** 5.25588)


def power_law(height: float, to: float, exponent: float) -> float:
    """The factor by which the speed grows between two heights."""
    return float((to / height) ** exponent)


def log_law(height: float, to: float, roughness: float) -> float:
    """The factor by which the speed grows between two heights."""
    return math.log(to / roughness) / math.log(height / roughness)


def fit_shear(heights: Floats, speeds: Floats) -> tuple[float, float | None]:
    """The power law's exponent, and the log law's roughness length, which exists only if speed rises with height."""
    slope, intercept = np.polyfit(np.log(heights), speeds, 1)
    roughness = math.exp(-intercept / slope) if slope > 0 and -50 < -intercept / slope < np.log(heights.min()) else None
    return float(np.polyfit(np.log(heights), np.log(speeds), 1)[0]), roughness


def sectors(directions: Floats) -> np.ndarray:
    """The place of each direction among `SECTORS`."""
    return ((directions / 22.5 + 0.5) % 16).astype(int)


def rose(speeds: Floats, directions: Floats, edges: list[float]) -> Floats:
    """The percentage of the time in each of `SECTORS` (rows) and from each speed to the next (columns)."""
    counts = np.histogram2d(sectors(directions), speeds, [np.arange(17), np.array([*edges, np.inf])])[0]
    return np.asarray(100 * counts / len(speeds))


class PowerCurve(NamedTuple):
    """Power in W at rising speeds in m/s. There is none below the first or above the last."""

    speeds: Floats
    powers: Floats

    @classmethod
    def from_ratings(cls, power: float, cut_in: float, rated: float, cut_out: float, exponent: float) -> "PowerCurve":
        """Rises from cut-in to rated speed with this power of the speed."""
        speeds = np.linspace(cut_in, rated, 200)
        shares = (speeds**exponent - cut_in**exponent) / (rated**exponent - cut_in**exponent)
        return cls(np.append(speeds, cut_out), power * np.append(shares, 1))

    @classmethod
    def from_rotor(cls, power: float, cut_in: float, cut_out: float, diameter: float, cp: float) -> "PowerCurve":
        """A constant power coefficient, up to the rated power."""
        speeds = np.linspace(cut_in, cut_out, 400)
        return cls(speeds, np.minimum(STANDARD_DENSITY / 2 * math.pi * diameter**2 / 4 * cp * speeds**3, power))

    def at(self, speeds: Floats) -> Floats:
        return np.interp(speeds, self.speeds, self.powers, left=0, right=0)

    def mean_power(self, weibull: Weibull) -> float:
        edges = np.linspace(self.speeds[0], self.speeds[-1], 5001)
        return float(-np.diff(weibull.above(edges)) @ self.at((edges[1:] + edges[:-1]) / 2))


def yearly_energy(mean_power: float) -> float:
    """In kWh, from W."""
    return mean_power * HOURS_A_YEAR / 1000
