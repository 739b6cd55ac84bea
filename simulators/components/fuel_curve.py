"""An engine-driven generator's fuel use, as a straight line (Skarstein and Uhlen 1989)."""

from typing import Literal, NamedTuple

FuelName = Literal["diesel", "biomass"]


class FuelCurve(NamedTuple):
    """Diesel is counted in litres, and biomass in kilograms."""

    fuel_intercept: float
    """An hour, for each kW of the rating."""
    fuel_slope: float
    """For each kWh."""
    co2: float
    """Fossil, in kg for each unit of fuel."""

    def rate(self, power: float, rating: float) -> float:
        """Fuel an hour, for powers in W."""
        return (self.fuel_intercept * rating + self.fuel_slope * power) / 1000


_STIRLING = 3.6 / 15.3 / 0.12  # kg/kWh at full load: 12 % efficient on wood of 15.3 MJ/kg (Munthe 2009)

FUEL_CURVES: dict[FuelName, FuelCurve] = {
    "diesel": FuelCurve(0.08415, 0.246, 2.68),
    "biomass": FuelCurve(0.15 * _STIRLING, 0.85 * _STIRLING, 0.0),  # the split is assumed
}
