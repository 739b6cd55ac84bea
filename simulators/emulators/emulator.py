"""What every emulator is: an instrument's bytes on one side, and its terminals on the other."""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic, Protocol, TypeVar

from drivers.driver import Driver

D = TypeVar("D", bound=Driver[Any, Any, Any])


class Terminals(Protocol):
    """The physical side of an emulated instrument, by channel name and in the instrument's units."""

    def read(self, name: str) -> float:
        """What the instrument measures now, or the set-point that it holds. NaN when there is nothing to measure."""

    def write(self, name: str, value: float) -> None:
        """Take a set-point."""


class Emulator(ABC, Generic[D]):
    """Answers as an instrument would, with no I/O. The module named for a driver holds its emulator."""

    interval: float | None = None
    """Seconds between the messages of an instrument that talks unasked."""
    _watchdog_time = 0.0

    def __init__(self, driver: D, terminals: Terminals) -> None:
        self.driver = driver
        self.terminals = terminals

    @abstractmethod
    def answer(self, buffer: bytearray) -> bytes | None:
        """Take one whole request off the buffer and return its reply, empty for silence. None until one is whole."""

    def measure(self, name: str) -> float:
        """A channel's value. One that the rig file leaves out is typical of the instrument."""
        if name in self.driver.points:
            return self.terminals.read(name)
        typical = self.driver.presets(self.driver.settings).get(name, {}).get("typical")
        return math.nan if typical is None else float(typical)

    def announce(self) -> bytes:
        """The next unasked message."""
        return b""

    def busy(self, buffer: bytearray) -> bytes | None:
        """Like `answer`, for an instrument that is too busy to obey. Most say nothing."""
        buffer.clear()
        return None

    def idle(self, seconds: float) -> None:
        """Told now and then how long ago the last request for it came, so that a watchdog can bite."""
        if 0 < self.watchdog() < seconds:
            self.bite()

    def watchdog(self) -> float:
        """The seconds of silence that it has been armed to bear; 0 while it is not armed."""
        return self._watchdog_time

    def arm(self, seconds: float) -> None:
        """Arm the watchdog as the driver's requests would, for virtual time, where there are none."""
        self._watchdog_time = seconds

    def bite(self) -> None:
        """Do what the instrument does when its watchdog runs out. Most switch off."""
        for name, point in self.driver.points.items():
            if point.writable and point.boolean and self.terminals.read(name):
                self.terminals.write(name, 0.0)

    def reboot(self) -> None:
        """Forget what a power cut would. Set-points return to 0, but for those in flash."""
        self.arm(0.0)
        for name, point in self.driver.points.items():
            if point.writable and not point.flash:
                self.terminals.write(name, 0.0)


class Announcer(Emulator[D]):
    """An instrument that talks once a second, and never listens."""

    interval = 1.0

    def answer(self, buffer: bytearray) -> bytes | None:
        buffer.clear()
        return None


def counts(value: float, step: float, lowest: int, highest: int) -> int:
    """What a converter makes of a value: beyond its range, the end of it."""
    return round(min(max(value / step, lowest), highest))
