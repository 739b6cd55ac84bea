"""A rotor's power coefficient: the common variant of Heier's formula, stretched to a given peak."""

from dataclasses import dataclass
from math import exp, pi
from typing import Annotated

from annotated_types import Gt, Le

_PEAK, _PEAK_RATIO = 0.48001, 8.1001  # of the formula as it stands


def heier(ratio: float, pitch: float) -> float:
    """Cp at a tip-speed ratio and a pitch in degrees. Negative where the rotor drives the air."""
    x = 1 / (ratio + 0.08 * pitch) - 0.035 / (pitch**3 + 1)
    return 0.5176 * (116 * x - 0.4 * pitch - 5) * exp(-21 * x) + 0.0068 * ratio


@dataclass
class Rotor:
    diameter: Annotated[float, "m", Gt(0)] = 1.16
    best_cp: Annotated[float, "", "The highest power coefficient; Betz allows 0.593.", Gt(0), Le(16 / 27)] = 0.495
    best_tip_speed_ratio: Annotated[float, "", "At which it comes.", Gt(0)] = 5.0
    air_density: Annotated[float, "kg/m³", Gt(0)] = 1.225

    def wind_power(self, wind_speed: float) -> float:
        """Through the swept area."""
        return self.air_density * pi / 8 * self.diameter**2 * wind_speed**3

    def aerodynamic_torque(self, speed: float, wind_speed: float, pitch: float) -> float:
        """In still air, none. Outside the ratios that the formula was made for, Cp / λ keeps its last value."""
        if wind_speed <= 1e-3:
            return 0.0
        ratio = min(max(speed * self.diameter / 2 / wind_speed / self.best_tip_speed_ratio, 0.25), 2.0)
        cp = heier(ratio * _PEAK_RATIO, pitch) * self.best_cp / _PEAK
        return self.wind_power(wind_speed) * cp * self.diameter / (2 * ratio * self.best_tip_speed_ratio * wind_speed)
