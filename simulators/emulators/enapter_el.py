"""An Enapter electrolyser's configuration commits, heartbeat and range of rates."""

import math
import struct

from drivers.instruments.enapter_el import BEGIN, COMMIT, HEARTBEAT, EnapterEl
from drivers.modbus.client import ILLEGAL_VALUE
from simulators.emulators.emulator import Terminals
from simulators.emulators.modbus import ModbusEmulator
from simulators.emulators.modbus_server import Refusal

_RUN, _RATE, _FLOW = ("holding", 1000), ("holding", 1002), ("input", 1008)
_LOWEST_RATE, _FULL_RATE = 60.0, 100.0


class EnapterElEmulator(ModbusEmulator):
    def __init__(self, driver: EnapterEl, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._at: dict[tuple[str, int], str] = {
            (register.table, register.address): name for name, register in self.registers.items()
        }
        self._uncommitted: bytes | None = None
        for table, first in (("holding", BEGIN), ("holding", HEARTBEAT), ("input", HEARTBEAT)):
            self.hold(table, first, bytes(4))

    def measure(self, name: str) -> float:
        value = super().measure(name)
        return math.nan if name == self._at.get(_FLOW) and value <= 0 else value

    def write_words(self, table: str, first: int, data: bytes) -> None:
        if (table, first) == ("holding", BEGIN):
            self._uncommitted = self.read_words("holding", HEARTBEAT, 2)
        elif (table, first) == ("holding", HEARTBEAT):
            if self._uncommitted is None or len(data) != 4:
                raise Refusal(ILLEGAL_VALUE)
            self._uncommitted = data
        elif (table, first) == ("holding", COMMIT):
            if self._uncommitted is not None and any(data):
                self.hold("holding", HEARTBEAT, self._uncommitted)
            self._uncommitted = None
        elif (
            (table, first) == _RATE
            and len(data) == 4
            and not _LOWEST_RATE <= struct.unpack(">f", data)[0] <= _FULL_RATE
        ):
            raise Refusal(ILLEGAL_VALUE)
        else:
            super().write_words(table, first, data)

    def watchdog(self) -> float:
        return int.from_bytes(self.read_words("holding", HEARTBEAT, 2))

    def arm(self, seconds: float) -> None:
        self.hold("holding", HEARTBEAT, math.ceil(seconds).to_bytes(4))

    def bite(self) -> None:
        self._set(_RUN, 0.0)

    def reboot(self) -> None:
        self._uncommitted = None
        self._set(_RUN, 0.0)
        self._set(_RATE, _FULL_RATE)

    def _set(self, place: tuple[str, int], value: float) -> None:
        if (name := self._at.get(place)) and self.registers[name].writable:
            self.terminals.write(name, value)
