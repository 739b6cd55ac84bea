"""An ADAM-4118 with a range for each input, set to suit the rig file's channels."""

import math
import struct

from drivers.instruments.adam_4018 import INPUTS, RANGES
from drivers.instruments.adam_4118 import ENABLED, FULL_SCALE, MODEL, RANGE_CODES, Adam4118
from drivers.modbus.client import ILLEGAL_ADDRESS
from simulators.emulators.emulator import Terminals, counts
from simulators.emulators.modbus_server import ModbusServer, Refusal

_PREFERRED = (0x10, 0x02, 0x05, 0x06, *RANGES)
"""Type T, ±100 mV, ±2.5 V and ±20 mA, before any other."""


class Adam4118Emulator(ModbusServer[Adam4118]):
    def __init__(self, driver: Adam4118, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._names = {point.input: name for name, point in driver.points.items()}
        self._words = {RANGE_CODES + at: _PREFERRED[0] for at in range(INPUTS)} | {MODEL: 0x4118, ENABLED: 0xFF}
        for point in driver.points.values():
            self._words[RANGE_CODES + point.input] = next(c for c in _PREFERRED if point.factor(RANGES[c]) == 1)

    def read_words(self, table: str, first: int, count: int) -> bytes:
        addresses = range(first, first + count)
        if table != "holding" or any(at >= INPUTS and at not in self._words for at in addresses):
            raise Refusal(ILLEGAL_ADDRESS)
        return struct.pack(f">{count}H", *(self._count(at) if at < INPUTS else self._words[at] for at in addresses))

    def write_words(self, table: str, first: int, data: bytes) -> None:
        raise Refusal(ILLEGAL_ADDRESS)

    def _count(self, channel: int) -> int:
        span = RANGES[self._words[RANGE_CODES + channel]]
        value = self.terminals.read(self._names[channel]) if channel in self._names else math.nan
        step = (span.high - span.low) / FULL_SCALE
        return FULL_SCALE if math.isnan(value) else counts(value - span.low, step, 0, FULL_SCALE)
