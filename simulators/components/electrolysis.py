"""Polarisation and Faraday efficiency of electrolysis cells. Current density is in A/cm², and temperature in °C."""

from collections.abc import Callable
from math import asinh, exp, log10
from typing import NamedTuple

from simulators.components.hydrogen import FARADAY, GAS_CONSTANT, KELVIN

THERMONEUTRAL = 1.482  # V


def alkaline_voltage(density: float, temperature: float) -> float:
    """Ulleberg (2003). His fit has no value at 0 °C or above 107 °C, so the temperature is held to 10-100 °C."""
    j, t = density * 1e4, min(max(temperature, 10.0), 100.0)
    return 1.229 + (8.05e-5 - 2.5e-7 * t) * j + 0.185 * log10((-0.1002 + 8.424 / t + 247.3 / (t * t)) * j + 1)


def pem_voltage(density: float, temperature: float) -> float:
    """The cell of NREL's `electrolyzer` package, at 1 atm."""
    kelvin = max(temperature, 0.0) + KELVIN
    thermal = GAS_CONSTANT * kelvin / FARADAY
    water = (0.016 * kelvin - 1.27056) / 0.1875
    conductivity = (0.005139 * water - 0.00326) * exp(1268 * (1 / 303 - 1 / kelvin))
    activation = thermal / 2 * asinh(density / 4e-7) + thermal / 0.5 * asinh(density / 4e-3)
    return 1.2247 + activation + density * (0.05 + 0.03 / conductivity)


class Cell(NamedTuple):
    voltage: Callable[[float, float], float]
    best_faraday: float
    rated_density: float
    temperature: float
    min_load: float
    """The least load, in %."""
    start_wear: float
    """In V for each start."""

    def faraday_efficiency(self, density: float) -> float:
        square = (density * 1000) ** 2
        return self.best_faraday * square / (250 + square)


CELLS = {
    "alkaline": Cell(alkaline_voltage, 0.96, 0.3, 80.0, 20.0, 36e-6),  # the wear is assumed: a life of 5000 starts
    "pem": Cell(pem_voltage, 0.996, 1.0, 60.0, 10.0, 147.8e-6),
}
RUNNING_WEAR = 1.417e-10
"""In V for each volt-second."""
