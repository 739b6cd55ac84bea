"""An H2SYS AIRCELL's CAN frames."""

import math
import struct

from drivers.instruments import h2sys
from drivers.lines import take_line
from drivers.links.can import Frame
from simulators.emulators.emulator import Emulator, counts


class H2sysEmulator(Emulator[h2sys.H2sys]):
    """A frame is left out while one of its values is missing, since it has no way to say so."""

    interval = 0.1

    def answer(self, buffer: bytearray) -> bytes | None:
        if (line := take_line(buffer)) is None:
            return None
        frame = Frame.parse(line.encode())
        obeys = frame and frame.identifier == h2sys.COMMAND and "enable" in self.driver.points
        if frame and obeys and frame.data in (h2sys.START, h2sys.STOP):
            self.terminals.write("enable", float(frame.data == h2sys.START))
        return b""

    def announce(self) -> bytes:
        frames = {h2sys.ELECTRICAL: self._electrical(), h2sys.STATUS: self._status(), h2sys.FAULTS: self._faults()}
        extended = self.driver.settings.extended
        return b"".join(bytes(Frame(key, data.ljust(8, b"\0"), extended)) for key, data in frames.items() if data)

    def _electrical(self) -> bytes:
        voltage, current = self.measure("voltage"), self.measure("current")
        if math.isnan(voltage + current):
            return b""
        amperes = counts(current, h2sys.AMPERES, -h2sys.ZERO_CURRENT, 0xFFFF - h2sys.ZERO_CURRENT)
        return struct.pack(">HH", counts(voltage, h2sys.VOLTS, 0, 0xFFFF), amperes + h2sys.ZERO_CURRENT)

    def _status(self) -> bytes:
        temperature, pressure, state = map(self.measure, ("temperature", "pressure", "state"))
        if math.isnan(temperature + pressure):
            return b""
        if math.isnan(state):
            state = h2sys.RUNNING if self.measure("enable") > 0 else h2sys.WAITING
        return bytes((_signed(temperature, 1), 0, 0, 0, _signed(pressure, 0.1), counts(state, 1, 0, 255)))

    def _faults(self) -> bytes:
        faults, leak = self.measure("faults"), self.measure("leak")
        if math.isnan(faults + leak):
            return b""
        return (counts(faults, 1, 0, 0xFFFFFFFF) | h2sys.LEAK * bool(leak)).to_bytes(4, "little")


def _signed(value: float, step: float) -> int:
    return counts(abs(value), step, 0, 0x7F) | 0x80 * (value < 0)
