"""A small lead-acid battery as a charger sees it: a voltage that rises with charge, behind a resistance."""

from dataclasses import dataclass
from math import sqrt
from typing import Annotated

from annotated_types import Ge, Gt, Le


@dataclass
class LeadAcid:
    voltage: Annotated[float, "V", "Nominal.", Gt(0)] = 12.0
    capacity: Annotated[float, "Ah", Gt(0)] = 200.0
    resistance: Annotated[float, "Ω", Gt(0)] = 0.02
    soc: Annotated[float, "%", "At the start.", Ge(0), Le(100)] = 50.0

    @property
    def rest_voltage(self) -> float:
        """From 11.8 V empty to 12.7 V full, for 12 V."""
        return self.voltage / 12 * (11.8 + 0.009 * self.soc)

    def charge(self, power: float, dt: float) -> tuple[float, float]:
        """Take this power, and return the voltage and current."""
        rest = self.rest_voltage
        voltage = (rest + sqrt(rest * rest + 4 * self.resistance * power)) / 2
        self.soc = min(100.0, self.soc + power / voltage * dt / 36 / self.capacity)
        return voltage, power / voltage
