"""A flywheel or a battery behind a grid-forming inverter."""

import cmath
from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import Ge, Gt, Le

from simulators.components.grid.unit import Fault, Former, RatedFormer, Surroundings

_HIGHEST_VOLTAGE = 1.3  # per unit


@dataclass(kw_only=True)
class Storage(RatedFormer):
    """Makes the frequency and voltage that it is told to: any droop is a controller's.

    It trips when it is empty, overcharged, overloaded, or told to make a frequency or a voltage that is
    far from nominal. It stays off until `enable` goes off and on.
    """

    commands: ClassVar = ("enable", "trip", "frequency_ref", "voltage_ref", "power_ref")
    signals: ClassVar = (*Former.signals, "soc", "fault")
    rank: ClassVar = 1

    capacity: Annotated[float, "Wh", Gt(0)]
    initial_soc: Annotated[float, "%", Ge(0), Le(100)] = 80.0
    efficiency: Annotated[float, "", "Each way.", Gt(0), Le(1)] = 0.95
    self_discharge: Annotated[float, "W", "When full; a flywheel's drag falls with its energy.", Ge(0)] = 0.0
    continuous_current_pu: Annotated[float, "", "The most that it carries for ever, on its rating.", Gt(0)] = 1.05
    current_limit_pu: Annotated[float, "", "On its rating.", Gt(0)] = 1.5
    overload_time: Annotated[float, "s", "How long it stays at its current limit.", Ge(0)] = 2.0
    frequency_ref: Annotated[float | None, "Hz", "By default nominal.", Gt(0)] = None
    voltage_ref: Annotated[float | None, "V", "By default nominal.", Gt(0)] = None
    power_ref: Annotated[float, "W", "What it delivers beside a main grid, in a steady solution."] = 0.0
    trip: Annotated[bool, "", "A fault."] = False

    def connect(self, nominal_voltage: float, nominal_frequency: float) -> None:
        super().connect(nominal_voltage, nominal_frequency)
        self._most_current = self.current_limit_pu * self.rating / nominal_voltage
        self.soc = self.initial_soc
        self._share = 1.0
        self._overloaded_for = 0.0

    def advance(self, around: Surroundings, dt: float) -> None:
        power = self.delivered.real
        drain = power / self.efficiency if power > 0 else power * self.efficiency
        soc = self.soc - (drain + self.self_discharge * self.soc / 100) * dt / 36 / self.capacity
        self.soc = min(max(soc, 0.0), 100.0)
        self._overloaded_for = self._overloaded_for + dt if self.running and self._share < 1 else 0.0
        self.warm(dt)
        self.fault = (self.fault or self._new_fault(soc, power)) if self.enable else Fault.NONE
        if not self.running:
            self.angle, self._share = cmath.phase(self.phasor), 1.0  # it starts in step with its bus
        self.running = bool(self.enable) and not self.fault
        self.emf = self.nominal_voltage if self.voltage_ref is None else max(0.0, self.voltage_ref)
        self.own_frequency = self.frequency_ref or self.nominal_frequency
        blocked = self.soc <= 0 if self.power_ref > 0 else self.soc >= 100
        self.setpoint = 0j if blocked else complex(min(max(self.power_ref, -self.rating), self.rating))
        self.turn(dt)

    def _new_fault(self, soc: float, power: float) -> Fault:
        if self.trip:
            return Fault.TRIP_INPUT
        if self.off_frequency:
            return Fault.FREQUENCY
        if self.running and (self.voltage_ref or 0.0) > _HIGHEST_VOLTAGE * self.nominal_voltage:
            return Fault.VOLTAGE
        # It rides through the trickle that noise and settling push into a full store, or draw from an empty one.
        if soc < 0 and power > 0.002 * self.rating:
            return Fault.EMPTY
        if soc > 100 and power < -0.002 * self.rating:
            return Fault.FULL
        return self.steady_fault(0.0)

    def steady_fault(self, dt: float) -> Fault:
        limited = self._share < 1 and self._overloaded_for + dt > self.overload_time
        return Fault.OVERLOAD if limited or self.overheats(dt) else Fault.NONE

    def norton(self, voltage: complex) -> tuple[complex, complex]:
        if self.follows:
            self._share = 1.0
            return super().norton(voltage)
        # The limiter is a virtual impedance, which grows until the current is at its limit.
        emf = cmath.rect(self.emf, self.angle)
        current = abs((emf - voltage) * self.admittance)
        self._share = self._most_current / current if current > self._most_current else 1.0
        return emf * self.admittance * self._share, self.admittance * self._share
