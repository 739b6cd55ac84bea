"""A GPIO chip with the pins that the rig file uses."""

import math

from drivers.instruments.gpio import Gpio
from drivers.links.gpio import Pin
from simulators.emulators.called import Called


class GpioEmulator(Called[Gpio]):
    def read_pins(self, pins: list[Pin]) -> list[float | str]:
        row: list[float | str] = []
        for name, pin in zip(self.driver.points, pins, strict=True):
            value = self.terminals.read(name)
            row.append(float(int(value) if pin.edge else value >= 0.5) if math.isfinite(value) else "no_value")
        return row

    def write_pin(self, pin: Pin, level: int) -> None:
        for name, point in self.driver.points.items():
            if point.pin == pin.number:
                self.terminals.write(name, float(level))
