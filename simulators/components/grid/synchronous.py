"""Synchronous sets: the classical machine, a voltage behind its transient reactance, with governor and regulator."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import Ge, Gt, Le

from simulators.components.grid.unit import Fault, Former, Surroundings
from simulators.components.lag import lag

_CEILING = 1.6  # of the field, per unit
_WATER_WEIGHT = 9810.0  # N/m³


@dataclass(kw_only=True)
class Diesel(Former):
    """Its governor and voltage regulator are part of the set as it is bought, and take set-points.

    It synchronises itself when it starts. It trips 12 % from its speed, and stays off until `enable` goes off and on.
    """

    commands: ClassVar = ("enable", "trip", "power_ref", "reactive_power_ref")
    signals: ClassVar = (*Former.signals, "fault")
    rank: ClassVar = 0

    reactance_pu: Annotated[float, "", "Transient, on its rating.", Gt(0)] = 0.25
    rated_power: Annotated[float | None, "W", "By default 0.8 of the rating.", Gt(0)] = None
    min_load: Annotated[float, "%", "Of the rated power.", Ge(0), Le(100)] = 0.0
    max_load: Annotated[float, "%", "Of the rated power.", Ge(10)] = 110.0
    inertia_constant: Annotated[float, "s", "H.", Ge(0.2)] = 1.5
    damping: Annotated[float, "", "Of the damper windings: torque for slip, per unit.", Ge(0)] = 25.0
    droop: Annotated[float, "", "The governor's, of speed at the rated power.", Gt(0)] = 0.04
    time_constant: Annotated[float, "s", "From governor to shaft.", Ge(0)] = 0.3
    voltage_droop_pu: Annotated[float, "", "The regulator's, at the rating.", Ge(0)] = 0.04
    field_time: Annotated[float, "s", "Of the regulator and the field.", Gt(0)] = 0.3
    start_time: Annotated[float, "s", "From `enable` until it is on the bus.", Ge(0)] = 10.0
    power_ref: Annotated[float, "W", "At the nominal frequency."] = 0.0
    reactive_power_ref: Annotated[float, "var", "At the nominal voltage."] = 0.0
    trip: Annotated[bool, "", "A fault."] = False

    def __post_init__(self) -> None:
        if self.min_load > self.max_load:
            raise ValueError("min_load cannot be above max_load")
        self._rated = self.rated_power or 0.8 * self.rating
        self._drive = self._shaft = self._enabled_for = 0.0
        self.fault = Fault.NONE

    def advance(self, around: Surroundings, dt: float) -> None:
        fault = Fault.TRIP_INPUT if self.trip else Fault.FREQUENCY if self.off_frequency else Fault.NONE
        self.fault = (self.fault or fault) if self.enable else Fault.NONE
        ready = self.enable and not self.fault
        self._enabled_for = (self._enabled_for + dt if dt else math.inf) if ready else 0.0
        starting = not self.running
        self.running = bool(ready) and self._enabled_for >= self.start_time
        if not self.running:
            self._drive = self._shaft = 0.0
        elif self.steady:
            self._settle(dt)
        elif starting:
            self.emf, self.own_frequency = self.nominal_voltage, self.nominal_frequency
            self.align()
        else:
            self._swing(dt)

    def align(self) -> None:
        super().align()
        self._drive = self._shaft = self.delivered.real

    def drive(self, wanted: float, dt: float) -> float:
        """The shaft's power, as the prime mover answers the governor."""
        self._drive = lag(self._drive, wanted, self.time_constant, dt)
        return self._drive

    def _limited(self, power: float) -> float:
        return min(max(power, self.min_load / 100 * self._rated), self.max_load / 100 * self._rated)

    def _swing(self, dt: float) -> None:
        nominal = self.nominal_frequency
        fall = 1 - self.own_frequency / nominal
        self._shaft = self.drive(self._limited(self.power_ref + fall / self.droop * self._rated), dt)
        surplus = (self._shaft - self.delivered.real) / self.rating
        slip = (self.own_frequency - self.frequency) / nominal
        self.own_frequency += (
            nominal * dt * (surplus - self.damping * slip) / (2 * self.inertia_constant + dt * self.damping)
        )
        self.turn(dt)
        sag = self.voltage_droop_pu * (self.delivered.imag - self.reactive_power_ref) / self.rating
        error = self.nominal_voltage * (1 - sag) - abs(self.phasor)
        self.emf = min(max(self.emf + error * dt / (self.field_time + dt), 0.0), _CEILING * self.nominal_voltage)

    def _settle(self, dt: float) -> None:
        """As a leader it runs where its governor's line meets the load, and stalls when that is too much."""
        wanted = self._limited(self.power_ref)
        self._drive = lag(self._drive, wanted, self.time_constant, dt) if dt else wanted
        self.setpoint = complex(self._drive, self.reactive_power_ref)
        self.own_frequency, self.emf = self.nominal_frequency, self.nominal_voltage
        if self.phasor and not self.follows:
            power = self.delivered.real
            self.own_frequency *= 1 - self.droop * (power - self.power_ref) / self._rated
            self.emf = abs(self.nominal_voltage + self.delivered.conjugate() / self.nominal_voltage / self.admittance)
            if power > 1.001 * self.max_load / 100 * self._rated:
                self.fault, self.running = Fault.OVERLOAD, False


@dataclass(kw_only=True)
class Stirling(Diesel):
    """Its power follows the heat of a furnace, so it is too slow to hold an island alone."""

    min_load: Annotated[float, "%", "Of the rated power.", Ge(0), Le(100)] = 10.0
    max_load: Annotated[float, "%", "Of the rated power.", Ge(10)] = 90.0
    time_constant: Annotated[float, "s", "From governor to shaft.", Ge(0)] = 20.0
    start_time: Annotated[float, "s", "From `enable` until it is on the bus.", Ge(0)] = 300.0


@dataclass(kw_only=True)
class Hydro(Diesel):
    """A water turbine, whose power first dips when its gate opens: (1 - Tw s) / (1 + Tw s / 2)."""

    head: Annotated[float, "m", Gt(0)]
    flow: Annotated[float, "m³/s", "The most.", Gt(0)]
    efficiency: Annotated[float, "", "From water to wire.", Gt(0), Le(1)] = 0.6
    water_time: Annotated[float, "s", "Tw, the penstock's.", Gt(0)] = 0.5
    max_load: Annotated[float, "%", "Of the rated power.", Ge(10)] = 100.0
    inertia_constant: Annotated[float, "s", "H.", Ge(0.2)] = 3.0
    droop: Annotated[float, "", "The governor's, of speed at the rated power.", Gt(0)] = 0.1
    time_constant: Annotated[float, "s", "Of the gate.", Ge(0)] = 4.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._rated = min(self.rated_power or self.rating, _WATER_WEIGHT * self.head * self.flow * self.efficiency)
        self._water = 0.0

    def align(self) -> None:
        super().align()
        self._water = self._drive

    def drive(self, wanted: float, dt: float) -> float:
        gate = super().drive(wanted, dt)
        self._water = lag(self._water, gate, self.water_time / 2, dt)
        return 3 * self._water - 2 * gate
