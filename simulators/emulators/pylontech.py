"""A stack of equal Pylontech modules, which share the battery's current and capacity."""

import math
import struct

from drivers.frames.pylontech import ALL_MODULES, LIMITS, MEASUREMENTS, ZERO_CELSIUS, Frame, take_frame
from drivers.instruments.pylontech import Pylontech
from simulators.emulators.emulator import Emulator, counts

_CELL_VOLTAGE = 3.3
_SENSORS = 5
_UNKNOWN_COMMAND, _INVALID_DATA, _INTERNAL_FAULT = 0x04, 0x06, 0x91


class PylontechEmulator(Emulator[Pylontech]):
    def answer(self, buffer: bytearray) -> bytes | None:
        if (request := take_frame(buffer)) is None:
            return None
        first, count = self.driver.settings.address, self.driver.settings.modules or 1
        if not first <= request.address < first + count:
            return b""
        try:
            result, info = self._obey(request, range(first, first + count))
        except ValueError:  # a missing value, which the frames have no way to say
            result, info = _INTERNAL_FAULT, b""
        return bytes(Frame(request.address, result, info))

    def _obey(self, request: Frame, addresses: range) -> tuple[int, bytes]:
        if request.code == LIMITS:
            return 0, bytes([request.address]) + self._limits()
        if request.code != MEASUREMENTS:
            return _UNKNOWN_COMMAND, b""
        if request.info == bytes([ALL_MODULES]):
            modules = [self._module(number, len(addresses)) for number in range(1, len(addresses) + 1)]
            return 0, bytes((0x11, len(addresses))) + b"".join(modules)
        if request.info != bytes([request.address]):
            return _INVALID_DATA, b""
        return 0, bytes((0x10, request.address)) + self._module(request.address - addresses[0] + 1, len(addresses))

    def _module(self, number: int, count: int) -> bytes:
        def own(name: str, sharing: int = 1) -> float:
            value = self.measure(f"module{number}_{name}")
            return self.measure(name) / sharing if math.isnan(value) else value

        voltage = counts(own("voltage"), 0.001, 0, 0xFFFF)
        cells = [voltage // (size := 8 if voltage < 10_000 * _CELL_VOLTAGE else 15)] * size
        cells[0] = counts(self.measure("lowest_cell_voltage"), 0.001, 0, cells[0])
        cells[-1] = counts(self.measure("highest_cell_voltage"), 0.001, cells[-1], 0xFFFF)
        temperature = counts(own("temperature"), 0.1, -ZERO_CELSIUS, 30_000) + ZERO_CELSIUS
        current = counts(-own("current", count), 0.1, -0x8000, 0x7FFF)
        capacity = counts(self.measure("capacity") / count, 0.001, 0, 0xFFFFFF)
        charge = counts(own("soc") / 100 * capacity, 1, 0, capacity)
        cycles = counts(self.measure("cycles"), 1, 0, 0xFFFF)
        data = struct.pack(
            f">B{size}HB{_SENSORS}hhH", size, *cells, _SENSORS, *[temperature] * _SENSORS, current, voltage
        )
        if capacity < 0xFFFF:
            return data + struct.pack(">HBHH", charge, 2, capacity, cycles)
        return data + struct.pack(">HBHH", 0xFFFF, 4, 0xFFFF, cycles) + charge.to_bytes(3) + capacity.to_bytes(3)

    def _limits(self) -> bytes:
        ways = ("charge", "discharge")
        highest, lowest = (counts(self.measure(f"{way}_voltage_limit"), 0.001, 0, 0xFFFF) for way in ways)
        charge, discharge = (counts(self.measure(f"{way}_current_limit"), 0.1, 0, 0x7FFF) for way in ways)
        may_charge, may_discharge = (counts(self.measure(f"{way}_allowed"), 1, 0, 1) for way in ways)
        return struct.pack(">HHhhB", highest, lowest, charge, -discharge, may_charge << 7 | may_discharge << 6)
