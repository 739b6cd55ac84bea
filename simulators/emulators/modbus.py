"""Any Modbus device, from the driver's own table of registers."""

import math
import struct
from collections import defaultdict

from drivers.instruments.modbus import Modbus
from drivers.modbus.client import READ_FUNCTIONS
from drivers.modbus.framing import framing, framing_name
from drivers.modbus.registers import BIT_TABLES, FORMATS, Register
from simulators.emulators.emulator import Emulator, Terminals

_TABLES = {function: table for table, function in READ_FUNCTIONS.items()}
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6


class Refusal(Exception):
    """Becomes an exception reply with this code."""


class ModbusEmulator(Emulator[Modbus]):
    """A subclass for a device with behaviour of its own overrides `read_words` and `write_words`."""

    def __init__(self, driver: Modbus, terminals: Terminals) -> None:
        super().__init__(driver, terminals)
        self._framing = framing(framing_name(driver.link), server=True)
        self.words: dict[tuple[str, int], int] = {}
        """Every register that exists, with what it holds when no channel fills it."""
        self._users: dict[tuple[str, int], list[str]] = defaultdict(list)
        for block in driver.blocks:
            self.words.update({(block.table, block.first + offset): 0 for offset in range(block.count)})
        for name, register in driver.points.items():
            for condition in register.valid:
                self.words[register.table, condition.address] |= condition.one_of[0]
            for offset in range(register.width):
                self._users[register.table, register.address + offset].append(name)
        for identity in driver.settings.identity:
            self.words[identity.table, identity.address] = identity.one_of[0]
        self._disarm()

    def answer(self, buffer: bytearray) -> bytes | None:
        return self._answer(buffer, busy=False)

    def busy(self, buffer: bytearray) -> bytes | None:
        return self._answer(buffer, busy=True)

    def idle(self, seconds: float) -> None:
        if watchdog := self.driver.settings.watchdog_register:
            limit = watchdog.decode(self.read_words(watchdog.table, watchdog.address, watchdog.width), watchdog.address)
            if isinstance(limit, float) and 0 < limit < seconds:
                for name, register in self.driver.points.items():
                    if register.writable and register.boolean and self.terminals.read(name):
                        self.terminals.write(name, 0.0)

    def reboot(self) -> None:
        super().reboot()
        self._disarm()

    def read_words(self, table: str, first: int, count: int) -> bytes:
        """Two bytes for each register or bit."""
        addresses = self._existing(table, first, count)
        words = {address: self.words[table, address] for address in addresses}
        for name in self._names(table, addresses):
            register = self.driver.points[name]
            value = self.terminals.read(name)
            if math.isnan(value) and not (register.missing or register.is_float):
                self._mark_invalid(register, words)
                continue
            for offset, (word,) in enumerate(struct.iter_unpack(">H", _show(register, value))):
                if (address := register.address + offset) in words:
                    words[address] = words[address] | word if register.mask else word
        return struct.pack(f">{count}H", *words.values())

    def write_words(self, table: str, first: int, data: bytes) -> None:
        addresses = self._existing(table, first, len(data) // 2)
        values = {}
        for name in self._names(table, addresses):
            register = self.driver.points[name]
            if not register.writable or register.address < first or register.span.stop > addresses.stop:
                raise Refusal(ILLEGAL_ADDRESS)
            value = register.decode(data, first)
            if isinstance(value, str):
                raise Refusal(ILLEGAL_VALUE)
            values[name] = value
        for address, (word,) in zip(addresses, struct.iter_unpack(">H", data), strict=True):
            if (table, address) not in self._users:
                self.words[table, address] = word
        for name, value in values.items():
            self.terminals.write(name, value)

    def _answer(self, buffer: bytearray, *, busy: bool) -> bytes | None:
        frame = self._framing.take(buffer)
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
        if len(pdu) < 5:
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
        elif function == 15 and count and len(pdu) == 6 + (count + 7) // 8:
            packed = int.from_bytes(pdu[6:], "little")
            self.write_words("coil", first, b"".join((packed >> at & 1).to_bytes(2) for at in range(count)))
        elif function == 16 and count and len(pdu) == 6 + 2 * count:
            self.write_words("holding", first, pdu[6:])
        else:
            raise Refusal(ILLEGAL_VALUE)
        return pdu[:5]

    def _existing(self, table: str, first: int, count: int) -> range:
        addresses = range(first, first + count)
        if any((table, address) not in self.words for address in addresses):
            raise Refusal(ILLEGAL_ADDRESS)
        return addresses

    def _names(self, table: str, addresses: range) -> dict[str, None]:
        return dict.fromkeys(name for address in addresses for name in self._users.get((table, address), ()))

    def _mark_invalid(self, register: Register, words: dict[int, int]) -> None:
        """Says "no value" by a status register, where there is one. A plain integer cannot say it."""
        if not register.valid or register.valid[-1].address not in words:
            raise Refusal(DEVICE_FAILURE)
        status = register.valid[-1]
        words[status.address] = next(word for word in range(0x10000) if not status.holds(word))

    def _disarm(self) -> None:
        if watchdog := self.driver.settings.watchdog_register:
            self.words.update({(watchdog.table, address): 0 for address in watchdog.span})


def _show(register: Register, value: float) -> bytes:
    """A value as the registers show it: the code for no value when missing, and the end of the range beyond it."""
    size = 2 * register.width
    if math.isnan(value):
        if register.is_float:
            return register.reorder(struct.pack(">" + FORMATS[register.type], math.nan))
        return register.reorder((int(register.missing[0]) % (1 << 8 * size)).to_bytes(size))
    try:
        return register.encode(value)
    except ValueError:
        signed = register.type[0] == "i"
        top = (1 << 8 * size - signed) - 1
        raw = top if (value - register.offset) / register.scale > 0 else -top if signed else 0
        return register.reorder(raw.to_bytes(size, signed=signed))
