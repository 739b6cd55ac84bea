"""A PV module as a single diode, fitted to its datasheet (De Soto, Klein and Beckman 2006).

Given a coefficient of power, it is the CEC's form of that model (Dobos 2012).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import exp, expm1, inf, log1p, prod
from typing import Annotated, NamedTuple

from annotated_types import Ge, Gt, Le

BOLTZMANN = 8.617333262e-5  # eV/K
_BAND_GAP = 1.121  # eV, of silicon at 25 °C
_BAND_GAP_SLOPE = -0.0002677  # 1/K
_REFERENCE = 298.15  # K
_POWER_SPAN = (-10.0, 50.0)  # °C, over which the coefficient of power is the mean slope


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
    power_coefficient: Annotated[float | None, "%/K", "Of the peak power. It outranks that of voc."] = None

    def __post_init__(self) -> None:
        if not (self.voc / 2 < self.vmp < self.voc and self.isc / 2 < self.imp < self.isc):
            raise ValueError("vmp must lie between half of voc and voc, and imp between half of isc and isc")
        if not -1 <= self.voc_coefficient <= -0.15:
            raise ValueError("voc_coefficient is in %/K, from -1 to -0.15; for a figure in V/K, give 100 × it / voc")
        if self.power_coefficient is not None and not -1 <= self.power_coefficient <= -0.1:
            raise ValueError("power_coefficient is in %/K, from -1 to -0.1; for a figure in W/K, give 100 × it / pmax")
        object.__setattr__(self, "_cells", _fit(self))

    @property
    def isc_slope(self) -> float:
        """In A/K."""
        return self.isc * self.isc_coefficient / 100

    def diode(self, irradiance: float, temperature: float) -> Diode:
        """At this irradiance (W/m²) and cell temperature (°C)."""
        return self._cells.at(irradiance, temperature)  # type: ignore[attr-defined,no-any-return]


class _Cells(NamedTuple):
    """A diode at 1000 W/m² and 25 °C, and what moves it with the temperature."""

    reference: Diode
    isc_slope: float  # A/K
    band_gap: float  # eV

    def at(self, irradiance: float, temperature: float) -> Diode:
        (photocurrent, saturation, thermal, series, shunt), isc_slope, band_gap = self
        kelvin, suns = temperature + 273.15, max(irradiance, 0.0) / 1000
        ratio, rise = kelvin / _REFERENCE, kelvin - _REFERENCE
        gap = band_gap / BOLTZMANN * (1 / _REFERENCE - (1 + _BAND_GAP_SLOPE * rise) / kelvin)
        return Diode(
            suns * (photocurrent + isc_slope * rise),
            saturation * ratio**3 * exp(gap),
            thermal * ratio,
            series,
            shunt * suns,
        )

    def voc_slope(self) -> float:
        """In V/K."""
        return (self.at(1000.0, 27.0).open_circuit_voltage() - self.reference.open_circuit_voltage()) / 2

    def power_slope(self) -> float:
        """In W/K."""
        cold, hot = (prod(self.at(1000.0, temperature).maximum_power_point()) for temperature in _POWER_SPAN)
        return (hot - cold) / (_POWER_SPAN[1] - _POWER_SPAN[0])


@lru_cache(maxsize=256)
def _fit(module: Module) -> _Cells:
    """Given `thermal` and `series`, the datasheet's three points fix the rest. Those two come from the peak being
    flat and from the coefficient of power, or else of Voc. Where that would need a negative resistance, the band gap
    makes up the rest."""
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

    def cells_of(diode: Diode, band_gap: float = _BAND_GAP) -> _Cells:
        """The CEC's model takes from the coefficient of Isc the share that it adds to that of Voc."""
        cells = _Cells(diode, module.isc_slope, band_gap)
        if module.power_coefficient is None:
            return cells
        added = cells.voc_slope() / (voc * module.voc_coefficient / 100) - 1
        return cells._replace(isc_slope=module.isc_slope * (1 - min(max(added, -1.0), 1.0)))

    def suffers_from_heat(cells: _Cells) -> bool:
        """More than the datasheet says."""
        if module.power_coefficient is None:
            return cells.voc_slope() < voc * module.voc_coefficient / 100
        return cells.power_slope() < vmp * imp * module.power_coefficient / 100

    def too_soft(thermal: float) -> bool:
        diode = flat_at_peak(thermal)
        return diode.shunt <= 0 or diode.series == 0 or suffers_from_heat(cells_of(diode))

    fitted = flat_at_peak(_boundary(too_soft, voc / 80, voc / 5))
    voltage, current = fitted.maximum_power_point() if fitted.saturation > 0 and fitted.shunt >= 0 else (0.0, 0.0)
    if abs(voltage * current / (vmp * imp) - 1) > 1e-3:
        raise ValueError("no single diode fits these datasheet values; check vmp, imp, voc and isc")
    gap = _boundary(lambda gap: suffers_from_heat(cells_of(fitted, gap)), _BAND_GAP / 2, 4 * _BAND_GAP)
    return cells_of(fitted, gap)


def _boundary(beyond: Callable[[float], bool], low: float, high: float) -> float:
    """The last value before `beyond` turns true, by bisection."""
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if beyond(middle) else (middle, high)
    return low
