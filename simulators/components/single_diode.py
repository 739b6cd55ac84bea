"""A PV module as a single diode, fitted to its datasheet (De Soto, Klein and Beckman 2006)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import exp, expm1, inf, log1p
from typing import Annotated, NamedTuple

from annotated_types import Ge, Gt, Le

BOLTZMANN = 8.617333262e-5  # eV/K
_BAND_GAP = 1.121  # eV, of silicon at 25 °C
_BAND_GAP_SLOPE = -0.0002677  # 1/K
_REFERENCE = 298.15  # K


class Diode(NamedTuple):
    """I = photocurrent - saturation × (exp(Vd / thermal) - 1) - shunt × Vd, where Vd = V + I × series."""

    photocurrent: float
    saturation: float
    thermal: float
    series: float
    shunt: float

    def current(self, voltage: float) -> float:
        photocurrent, saturation, thermal, series, shunt = self
        # Newton's method falls straight to the root from any start above it.
        inner = min(voltage + max(photocurrent, 0.0) * series, max(voltage, thermal * log1p(photocurrent / saturation)))
        for _ in range(100):
            diode = saturation * exp(inner / thermal)
            current = photocurrent - diode + saturation - shunt * inner
            change = (inner - voltage - current * series) / (1 + series * (diode / thermal + shunt))
            inner -= change
            if -1e-7 < change < 1e-7:
                break
        return current + change * (diode / thermal + shunt)

    def voltage(self, current: float) -> float:
        """Minus infinity where no voltage drives so much current."""
        photocurrent, saturation, thermal, series, shunt = self
        spare = photocurrent - current
        if not shunt:
            return thermal * log1p(spare / saturation) - current * series if spare > -saturation else -inf
        inner = thermal * log1p(spare / saturation) if spare > 0 else 0.0
        for _ in range(100):
            diode = saturation * exp(inner / thermal)
            change = (spare - diode + saturation - shunt * inner) / (diode / thermal + shunt)
            inner += change
            if change > -1e-5:
                break
        return inner - current * series

    def open_circuit_voltage(self) -> float:
        return self.voltage(0.0)

    def maximum_power_point(self) -> tuple[float, float]:
        """Its voltage and current."""
        photocurrent, saturation, thermal, series, shunt = self
        ideal = log1p(photocurrent / saturation)
        inner = thermal * (ideal - log1p(ideal - log1p(ideal)))
        for _ in range(100):
            diode = saturation * exp(inner / thermal)
            current = photocurrent - diode + saturation - shunt * inner
            slope, lever = diode / thermal + shunt, inner - 2 * series * current
            change = (current - slope * lever) / (2 * slope * (1 + series * slope) + diode / thermal**2 * max(lever, 0))
            if -1e-5 < change < 1e-5:
                break
            inner += min(change, thermal)
        return inner - series * current, current


@dataclass(frozen=True)
class Module:
    """Datasheet values at 1000 W/m² and 25 °C. The defaults are a BP280's."""

    vmp: Annotated[float, "V", Gt(0)] = 17.3
    imp: Annotated[float, "A", Gt(0)] = 4.6
    voc: Annotated[float, "V", Gt(0)] = 21.9
    isc: Annotated[float, "A", Gt(0)] = 5.0
    isc_coefficient: Annotated[float, "%/K", "Of isc.", Ge(-0.2), Le(0.6)] = 0.0314
    voc_coefficient: Annotated[float, "%/K", "Of voc."] = -0.357
    noct: Annotated[float, "°C", "The cells' temperature at 800 W/m² in air at 20 °C."] = 47.0

    def __post_init__(self) -> None:
        if not (self.voc / 2 < self.vmp < self.voc and self.isc / 2 < self.imp < self.isc):
            raise ValueError("vmp must lie between half of voc and voc, and imp between half of isc and isc")
        if not -1 <= self.voc_coefficient <= -0.15:
            raise ValueError("voc_coefficient is in %/K, from -1 to -0.15; for a figure in V/K, give 100 × it / voc")
        object.__setattr__(self, "_reference", _fit(self))

    @property
    def isc_slope(self) -> float:
        """In A/K."""
        return self.isc * self.isc_coefficient / 100

    def diode(self, irradiance: float, temperature: float) -> Diode:
        """At this irradiance (W/m²) and cell temperature (°C)."""
        return _translated(self._reference, self.isc_slope, irradiance, temperature)  # type: ignore[attr-defined]


def _translated(reference: Diode, isc_slope: float, irradiance: float, temperature: float) -> Diode:
    photocurrent, saturation, thermal, series, shunt = reference
    kelvin, suns = temperature + 273.15, max(irradiance, 0.0) / 1000
    ratio, rise = kelvin / _REFERENCE, kelvin - _REFERENCE
    gap = _BAND_GAP / BOLTZMANN * (1 / _REFERENCE - (1 + _BAND_GAP_SLOPE * rise) / kelvin)
    return Diode(
        suns * (photocurrent + isc_slope * rise),
        saturation * ratio**3 * exp(gap),
        thermal * ratio,
        series,
        shunt * suns,
    )


@lru_cache(maxsize=256)
def _fit(module: Module) -> Diode:
    """Given `thermal` and `series`, the datasheet's three points fix the rest. Those two come from the peak being
    flat and from the coefficient of Voc, the second giving way where it would need a negative resistance."""
    vmp, imp, voc, isc = module.vmp, module.imp, module.voc, module.isc

    def through_points(thermal: float, series: float) -> Diode:
        at_open, peak, short = expm1(voc / thermal), vmp + imp * series, isc * series
        a, b = at_open - expm1(short / thermal), voc - short
        c, d = at_open - expm1(peak / thermal), voc - peak
        saturation, shunt = (isc * d - imp * b) / (a * d - b * c), (a * imp - c * isc) / (a * d - b * c)
        return Diode(saturation * at_open + shunt * voc, saturation, thermal, series, shunt)

    def flat_at_peak(thermal: float) -> Diode:
        def too_steep(series: float) -> bool:
            diode = through_points(thermal, series)
            slope = diode.saturation / thermal * exp((vmp + imp * series) / thermal) + diode.shunt
            return slope * (vmp - imp * series) > imp

        return through_points(thermal, _boundary(too_steep, 0.0, 0.999 * (voc - vmp) / imp))

    def too_soft(thermal: float) -> bool:
        diode = flat_at_peak(thermal)
        if diode.shunt <= 0 or diode.series == 0:
            return True
        warmer = _translated(diode, module.isc_slope, 1000.0, 27.0)
        return warmer.open_circuit_voltage() < voc * (1 + 2 * module.voc_coefficient / 100)

    fitted = flat_at_peak(_boundary(too_soft, voc / 80, voc / 5))
    voltage, current = fitted.maximum_power_point() if fitted.saturation > 0 and fitted.shunt >= 0 else (0.0, 0.0)
    if abs(voltage * current / (vmp * imp) - 1) > 1e-3:
        raise ValueError("no single diode fits these datasheet values; check vmp, imp, voc and isc")
    return fitted


def _boundary(beyond: Callable[[float], bool], low: float, high: float) -> float:
    """The last value before `beyond` turns true, by bisection."""
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if beyond(middle) else (middle, high)
    return low
