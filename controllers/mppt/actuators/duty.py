"""A converter that takes a duty cycle, and feeds a battery or a bus."""

from math import inf
from typing import Literal

from controllers.mppt.actuators.voltage_mode import VoltageModeActuator
from controllers.mppt.reading import Move, PvReading

Topology = Literal["buck", "boost", "buck_boost", "cuk"]

_SOFT_START = 0.02  # of duty in a period


class DutyActuator(VoltageModeActuator):
    """The gain is the output voltage, which no sensor gives us."""

    topology: Topology = "buck"

    def voltage_at(self, command: float) -> float:
        if self.topology == "boost":
            return 1 - command
        return (1 if self.topology == "buck" else 1 - command) / max(command, 1e-3)

    def command_for(self, voltage: float) -> float:
        if self.topology == "boost":
            return 1 - voltage
        if self.topology == "buck":
            return 1 / voltage if voltage > 0 else inf
        return 1 / (1 + max(voltage, 0.0))

    def engage(self, held: float | None, now: PvReading) -> Move:
        self.send(held or 0.0)
        return (yield from self.regain(now, upwards=True))

    def reach(self, wanted: float, now: PvReading) -> Move:
        start, now = now, (yield from super().reach(wanted, now))
        if now.current > 0.2 * abs(start.current) and abs(now.voltage - start.voltage) > 0.05 * start.voltage:
            self.calibrate(now)  # the drop in the converter has changed with the current
        elif wanted < 0.93 * now.voltage and self.command < self.highest:
            return (yield from self.regain(now, upwards=False))
        return now

    def regain(self, now: PvReading, upwards: bool) -> Move:
        """Back off from full duty. Otherwise the string is at open circuit: raise the duty until it gives way."""
        start = now.voltage
        if self.command >= self.highest - _SOFT_START:
            self.send(self.command - 2 * _SOFT_START)
        else:
            while self.command < self.highest and now.voltage >= 0.99 * start:
                self.send(self.command + _SOFT_START)
                now = yield
                start = max(start, now.voltage)
        now = yield from self.settle((yield), start, 0.01 * abs(start))
        self.calibrate(now)
        return now
