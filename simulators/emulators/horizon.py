"""A Horizon controller's status messages."""

import math

from drivers.instruments.horizon import LENGTH, Horizon
from simulators.emulators.emulator import Announcer, counts


class HorizonEmulator(Announcer[Horizon]):
    def announce(self) -> bytes:
        message = bytearray(LENGTH)
        for name, point in self.driver.points.items():
            if math.isnan(value := self.measure(name)):
                return b""  # the message has no way to say so
            raw = counts(value, point.scale, 0, 256**point.width - 1)
            message[point.byte : point.byte + point.width] = raw.to_bytes(point.width)
        return bytes(message)
