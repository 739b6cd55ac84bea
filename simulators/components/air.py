"""Air near the ground, as an ideal gas (ASHRAE's psychrometric relations). Temperatures are in °C."""

import math

HEAT_CAPACITY = 1006.0  # J/(kg·K)
GRAVITY = 9.80665
ZERO_CELSIUS = 273.15

_PRESSURE = 101_325.0
_VAPOUR_HEAT_CAPACITY = 1860.0


def density(temperature: float) -> float:
    return _PRESSURE / (287.05 * (temperature + ZERO_CELSIUS))


def latent_heat(temperature: float) -> float:
    """Of water, in J/kg."""
    return 2.501e6 - 2326 * temperature


def humid_heat(moisture: float) -> float:
    """The heat capacity of a kilogram of dry air with this much vapour."""
    return HEAT_CAPACITY + _VAPOUR_HEAT_CAPACITY * moisture


def humidity_ratio(temperature: float, relative_humidity: float = 100.0) -> float:
    """Kilograms of vapour in a kilogram of dry air. The vapour pressure is that of Buck (1981)."""
    saturated = 611.21 * math.exp((18.678 - temperature / 234.5) * temperature / (257.14 + temperature))
    vapour = min(saturated * relative_humidity / 100, 0.99 * _PRESSURE)
    return 0.621945 * vapour / (_PRESSURE - vapour)


def wet_bulb(temperature: float, moisture: float) -> float:
    """Where air with this humidity ratio would end if it were saturated without any heat."""
    low, high = -60.0, min(temperature, 99.0)
    while high - low > 0.005:
        middle = (low + high) / 2
        evaporated = (humidity_ratio(middle) - moisture) * latent_heat(middle)
        low, high = (low, middle) if evaporated > humid_heat(moisture) * (temperature - middle) else (middle, high)
    return (low + high) / 2
