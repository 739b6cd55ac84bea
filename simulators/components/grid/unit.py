"""What a network asks of anything that is connected to a bus."""

import cmath
import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, ClassVar, NamedTuple

from annotated_types import Gt

from simulators.components.lag import lag

FREQUENCY_RANGE = 0.12


class Fault(IntEnum):
    """Why a unit has tripped."""

    NONE = 0
    TRIP_INPUT = 1
    FREQUENCY = 2
    VOLTAGE = 3
    OVERLOAD = 4
    EMPTY = 5
    FULL = 6
    UNDERLOAD = 7


class Surroundings(NamedTuple):
    irradiance: float
    temperature: float
    wind_speed: float
    hour: float


@dataclass(kw_only=True)
class Unit:
    """The network sets its `commands`, calls `advance`, solves with `norton`, and stores the result in it."""

    commands: ClassVar[tuple[str, ...]] = ("enable",)
    signals: ClassVar[tuple[str, ...]] = ("power", "reactive_power", "voltage", "frequency", "running")
    sign: ClassVar[float] = 1.0
    """-1 where consuming counts as positive."""

    bus: str
    enable: bool = True

    def connect(self, nominal_voltage: float, nominal_frequency: float) -> None:
        """Once, before the first step."""
        self.nominal_voltage, self.nominal_frequency = nominal_voltage, nominal_frequency
        self.running = False
        self.phasor = 0j
        """Its bus's voltage."""
        self.frequency = 0.0
        self.delivered = 0j
        """Complex power."""

    def advance(self, around: Surroundings, dt: float) -> None:
        """Move its state on from the last solution. With `dt = 0`, take up the steady state of its commands."""
        raise NotImplementedError

    def norton(self, voltage: complex) -> tuple[complex, complex]:
        """While running, near this voltage: a current source, and the admittance across it."""
        raise NotImplementedError

    @property
    def power(self) -> float:
        return self.sign * self.delivered.real + 0.0

    @property
    def reactive_power(self) -> float:
        return self.sign * self.delivered.imag + 0.0

    @property
    def voltage(self) -> float:
        return abs(self.phasor)


@dataclass(kw_only=True)
class Former(Unit):
    """A voltage behind an impedance, with an angle of its own.

    In a steady solution there are no angles to integrate: an island's formers of the highest `rank` lead, and the rest
    follow, delivering their set-points. So does a leader that is `at_limit`.
    """

    rank: ClassVar[int]

    rating: Annotated[float, "VA", Gt(0)]
    resistance_pu: Annotated[float, "", "On its rating.", Gt(0)] = 0.02
    reactance_pu: Annotated[float, "", "On its rating.", Gt(0)] = 0.15

    def connect(self, nominal_voltage: float, nominal_frequency: float) -> None:
        super().connect(nominal_voltage, nominal_frequency)
        self.admittance = self.rating / nominal_voltage**2 / complex(self.resistance_pu, self.reactance_pu)
        self.emf, self.angle, self.own_frequency = nominal_voltage, 0.0, nominal_frequency
        self.steady = True
        self.follows = self.at_limit = False
        self.setpoint = 0j
        self.fault = Fault.NONE

    def norton(self, voltage: complex) -> tuple[complex, complex]:
        if self.follows:
            return injection(self.setpoint, voltage, self.nominal_voltage, self.rating), 0j
        return cmath.rect(self.emf, self.angle) * self.admittance, self.admittance

    @property
    def off_frequency(self) -> bool:
        """Whether it is running so far from the nominal frequency that its protection acts."""
        return self.running and abs(self.own_frequency / self.nominal_frequency - 1) > FREQUENCY_RANGE

    def excess_power(self) -> float:
        """What it delivers above the most that its prime mover gives, or below the least."""
        return 0.0

    def runaway(self, dt: float) -> float:
        """As a steady leader: the share by which its speed has risen after `dt` more with too little load."""
        return 0.0

    def steady_fault(self, dt: float) -> Fault:
        """As a steady leader: why it would trip within `dt` of this solution."""
        return Fault.NONE

    def turn(self, dt: float) -> None:
        """Angles are in a frame that turns at the nominal frequency."""
        self.angle += math.tau * (self.own_frequency - self.nominal_frequency) * dt

    def align(self) -> None:
        """Take the voltage and angle at which it would deliver what it does now."""
        if self.phasor:
            current = (self.delivered / self.phasor).conjugate()
            self.emf, self.angle = cmath.polar(self.phasor + current / self.admittance)
            self.own_frequency = self.frequency


@dataclass(kw_only=True)
class RatedFormer(Former):
    """A former with overload protection: its heat lags the square of its current."""

    continuous_current_pu: Annotated[float, "", "The most that it carries for ever, on its rating.", Gt(0)] = 1.1
    thermal_time: Annotated[float, "s", "The time constant of its overload protection.", Gt(0)] = 60.0

    def connect(self, nominal_voltage: float, nominal_frequency: float) -> None:
        super().connect(nominal_voltage, nominal_frequency)
        self._heat = 0.0

    def overheats(self, dt: float) -> bool:
        """Whether `dt` more at the present current trips it."""
        return self.running and self._heat_after(dt) > self.continuous_current_pu**2

    def warm(self, dt: float) -> None:
        self._heat = self._heat_after(dt)

    def _heat_after(self, dt: float) -> float:
        current = abs(self.delivered / self.phasor) * self.nominal_voltage / self.rating if self.phasor else 0.0
        return lag(self._heat, current**2, self.thermal_time, dt)


def injection(power: complex, voltage: complex, nominal_voltage: float, rating: float) -> complex:
    """The current that delivers a power, up to 1.1 times the rated current."""
    if not (voltage and power):
        return 0j
    current = (power / voltage).conjugate()
    excess = abs(current) * nominal_voltage / (1.1 * rating)
    return current / excess if excess > 1 else current
