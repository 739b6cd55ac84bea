"""Lines and breakers."""

import cmath
import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import Ge

_LEAST_IMPEDANCE = 1e-6


@dataclass(slots=True)
class Bus:
    signals: ClassVar = ("voltage", "frequency", "angle")
    commands: ClassVar = ()

    phasor: complex = 0j
    frequency: float = 0.0

    @property
    def voltage(self) -> float:
        return abs(self.phasor)

    @property
    def angle(self) -> float:
        return math.degrees(cmath.phase(self.phasor))


@dataclass(kw_only=True)
class Line:
    """A series impedance. Its power is measured at `from`, and is positive towards `to`."""

    commands: ClassVar[tuple[str, ...]] = ()
    signals: ClassVar[tuple[str, ...]] = ("power", "reactive_power")

    from_: str
    to: str
    resistance: Annotated[float, "Ω", "Of one phase.", Ge(0)]
    reactance: Annotated[float, "Ω", "Of one phase.", Ge(0)]

    def __post_init__(self) -> None:
        if self.from_ == self.to:
            raise ValueError("from and to are the same bus")
        if math.hypot(self.resistance, self.reactance) < _LEAST_IMPEDANCE:
            raise ValueError("it needs some resistance or reactance; if it has none, make its two ends one bus")
        self.admittance = 1 / complex(self.resistance, self.reactance)
        self.near = self.far = Bus()

    @property
    def conducts(self) -> bool:
        return True

    @property
    def flow(self) -> complex:
        near = self.near.phasor
        return near * ((near - self.far.phasor) * self.admittance).conjugate() if self.conducts else 0j

    @property
    def loss(self) -> float:
        return abs(self.near.phasor - self.far.phasor) ** 2 * self.admittance.real if self.conducts else 0.0

    @property
    def power(self) -> float:
        return self.flow.real

    @property
    def reactive_power(self) -> float:
        return self.flow.imag


@dataclass(kw_only=True)
class Breaker(Line):
    """A line with a switch. It closes when told to, in step or not; `open` and `trip` overrule `close`."""

    commands: ClassVar = ("open", "close", "trip")
    signals: ClassVar = (*Line.signals, "closed", "voltage", "frequency", "far_voltage", "far_frequency", "angle")

    resistance: Annotated[float, "Ω", "Of one phase.", Ge(0)] = 0.001
    reactance: Annotated[float, "Ω", "Of one phase.", Ge(0)] = 0.0
    closed: Annotated[bool, "", "At the start."] = True
    closing_time: Annotated[float, "s", Ge(0)] = 0.04

    def __post_init__(self) -> None:
        super().__post_init__()
        self.open = self.close = self.trip = False
        self._closes_in: float | None = None

    def advance(self, dt: float) -> None:
        if self.open or self.trip:
            self.closed, self._closes_in = False, None
        elif self.close and not self.closed and self._closes_in is None:
            self._closes_in = self.closing_time
        if self._closes_in is not None:
            self._closes_in -= dt
            if self._closes_in < 1e-9:
                self.closed, self._closes_in = True, None

    @property
    def conducts(self) -> bool:
        return self.closed

    @property
    def voltage(self) -> float:
        return self.near.voltage

    @property
    def frequency(self) -> float:
        return self.near.frequency

    @property
    def far_voltage(self) -> float:
        return self.far.voltage

    @property
    def far_frequency(self) -> float:
        return self.far.frequency

    @property
    def angle(self) -> float:
        """By which `from` leads `to`; 0 while either is dark."""
        across = self.near.phasor * self.far.phasor.conjugate()
        return math.degrees(cmath.phase(across)) if across else 0.0
