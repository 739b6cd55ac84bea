"""The main grid, as its Thévenin equivalent."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import Gt

from simulators.components.grid.unit import Former, Surroundings


@dataclass(kw_only=True)
class MainGrid(Former):
    """A weak grid has a low `rating`, which here is its short-circuit power. Its power is positive on import."""

    commands: ClassVar = ("enable", "frequency_ref", "voltage_ref")
    rank: ClassVar = 2

    rating: Annotated[float, "VA", "Its short-circuit power.", Gt(0)] = 5e6
    resistance: Annotated[float, "", "Per unit.", Gt(0)] = 0.28
    reactance: Annotated[float, "", "Per unit.", Gt(0)] = 0.96
    frequency_ref: Annotated[float | None, "Hz", "By default nominal.", Gt(0)] = None
    voltage_ref: Annotated[float | None, "V", "By default nominal.", Gt(0)] = None

    def advance(self, around: Surroundings, dt: float) -> None:
        self.running = bool(self.enable)
        self.emf = self.nominal_voltage if self.voltage_ref is None else max(0.0, self.voltage_ref)
        self.own_frequency = self.frequency_ref or self.nominal_frequency
        self.turn(dt)
