"""The power in deep-water waves, and an oscillating water column (Dorrell and Fillet 2006)."""

from dataclasses import dataclass
from math import pi
from typing import Annotated

from annotated_types import Ge, Gt, Le

_REGULAR = 1025 * 9.81**2 / (32 * pi)


def wave_flux(height: float, period: float, *, regular: bool = False) -> float:
    """In W for each metre of front. A real sea, given by its significant height, carries half a regular one's."""
    return _REGULAR * height * height * period * (1.0 if regular else 0.5)


def highest_wave(significant_height: float) -> float:
    """As measured off Terengganu (Muzathik 2011)."""
    return 1.494 * significant_height + 0.01324


@dataclass
class WaterColumn:
    """Chambers with Savonius rotors, which turn a fixed share of the waves' power into electricity."""

    rated_power: Annotated[float, "W", Ge(0)] = 1590.0
    width: Annotated[float | None, "m", "Of its front. Default: 5 m for each 1590 W.", Gt(0)] = None
    efficiency: Annotated[float, "", "From wave to wire.", Gt(0), Le(1)] = 0.0162
    survival_height: Annotated[float, "m", "It shuts down in a sea with any higher wave.", Gt(0)] = 9.0

    def output(self, height: float, period: float, *, regular: bool = False) -> float:
        if height <= 0 or period <= 0 or (height if regular else highest_wave(height)) > self.survival_height:
            return 0.0
        power = (
            self.efficiency * (self.width or self.rated_power * 5 / 1590) * wave_flux(height, period, regular=regular)
        )
        return power if power < self.rated_power else self.rated_power
