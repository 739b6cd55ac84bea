"""The answering side of Modbus: requests become reads and writes of registers."""

import struct
from abc import abstractmethod
from typing import Any, TypeVar

from drivers.instruments.modbus import ModbusUnit
from drivers.modbus.client import BUSY, ILLEGAL_FUNCTION, ILLEGAL_VALUE, READ_FUNCTIONS
from drivers.modbus.framing import framing, framing_name
from drivers.modbus.registers import BIT_TABLES
from simulators.emulators.emulator import Emulator, Terminals

_TABLES = {function: table for table, function in READ_FUNCTIONS.items()}

D = TypeVar("D", bound=ModbusUnit[Any, Any])


class Refusal(Exception):
    """Becomes an exception reply with this code."""


class ModbusServer(Emulator[D]):
    def __init__(self, driver: D, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._framing = framing(framing_name(driver.link), server=True)

    @abstractmethod
    def read_words(self, table: str, first: int, count: int) -> bytes:
        """Two bytes for each register or bit. Raises Refusal."""

    @abstractmethod
    def write_words(self, table: str, first: int, data: bytes) -> None:
        """Takes all of it, or raises Refusal and takes none."""

    def answer(self, buffer: bytearray) -> bytes | None:
        return self._answer(buffer, busy=False)

    def busy(self, buffer: bytearray) -> bytes | None:
        return self._answer(buffer, busy=True)

    def _answer(self, buffer: bytearray, *, busy: bool) -> bytes | None:
        frame = self._framing.take(buffer, self.driver.settings.address)
        if frame is None:
            return None
        if frame.unit != self.driver.settings.address:
            return b""
        try:
            if busy:
                raise Refusal(BUSY)
            reply = self._obey(frame.pdu)
        except Refusal as refusal:
            reply = bytes((frame.pdu[0] | 0x80, refusal.args[0]))
        return self._framing.encode(reply, frame.unit, frame.number)

    def _obey(self, pdu: bytes) -> bytes:
        function = pdu[0]
        if function not in (*_TABLES, 5, 6, 15, 16):
            raise Refusal(ILLEGAL_FUNCTION)
        if len(pdu) < 5 or (function < 15 and len(pdu) > 5):
            raise Refusal(ILLEGAL_VALUE)
        first, count = struct.unpack_from(">HH", pdu, 1)
        if function in _TABLES:
            bits = _TABLES[function] in BIT_TABLES
            if not 1 <= count <= (2000 if bits else 125):
                raise Refusal(ILLEGAL_VALUE)
            data = self.read_words(_TABLES[function], first, count)
            if bits:
                data = sum(bit << at for at, bit in enumerate(data[1::2])).to_bytes((count + 7) // 8, "little")
            return bytes((function, len(data))) + data
        if function == 5 and count in (0, 0xFF00):
            self.write_words("coil", first, bool(count).to_bytes(2))
        elif function == 6:
            self.write_words("holding", first, pdu[3:5])
        elif function == 15 and count and len(pdu) == 6 + (count + 7) // 8 == 6 + pdu[5]:
            packed = int.from_bytes(pdu[6:], "little")
            self.write_words("coil", first, b"".join((packed >> at & 1).to_bytes(2) for at in range(count)))
        elif function == 16 and count and len(pdu) == 6 + 2 * count == 6 + pdu[5]:
            self.write_words("holding", first, pdu[6:])
        else:
            raise Refusal(ILLEGAL_VALUE)
        return pdu[:5]
