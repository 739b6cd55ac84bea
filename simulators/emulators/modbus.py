"""Any Modbus device, from the driver's own table of registers."""

import math
import struct
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from drivers.instruments.modbus import Modbus
from drivers.modbus.client import DEVICE_FAILURE, ILLEGAL_ADDRESS, ILLEGAL_VALUE
from drivers.modbus.registers import FORMATS, Register
from simulators.emulators.emulator import Terminals
from simulators.emulators.modbus_server import ModbusServer, Refusal


class ModbusEmulator(ModbusServer[Any]):
    """A subclass for a device with behaviour of its own overrides `measure`, `read_words` or `write_words`."""

    driver: Modbus

    def __init__(self, driver: Modbus, terminals: Terminals, registers: Mapping[str, Register] | None = None) -> None:
        super().__init__(driver, terminals)
        self.registers = dict(driver.points if registers is None else registers)
        self.words: dict[tuple[str, int], int] = {}
        """Every register that exists, with what it holds when no channel fills it."""
        self._users: dict[tuple[str, int], list[str]] = defaultdict(list)
        for block in driver.plan(self.registers.values()).requests:
            self.hold(block.table, block.first, bytes(2 * block.count))
        for identity in driver.settings.identity:
            self.hold(identity.table, identity.address, [*identity.one_of, 0][0].to_bytes(2 * identity.count))
        for area in driver.settings.also_answers:
            self.hold(
                area.table, area.address, b"".join(word.to_bytes(2) for word in area.holds).ljust(2 * area.count, b"\0")
            )
        for name, register in self.registers.items():
            for condition in register.valid:
                self.words[register.table, condition.address] |= condition.one_of[0]
            for offset in range(register.width):
                self._users[register.table, register.address + offset].append(name)
        watchdog = driver.settings.watchdog_register
        self._watchdog = watchdog.place if watchdog else None
        self.arm(0.0)

    def hold(self, table: str, first: int, data: bytes) -> None:
        """Make registers exist, with this in them."""
        for address, (word,) in enumerate(struct.iter_unpack(">H", data), first):
            self.words[table, address] = word

    def watchdog(self) -> float:
        if not (register := self._watchdog):
            return super().watchdog()
        seconds = register.value(self.read_words(register.table, register.address, register.width))
        return 0.0 if isinstance(seconds, str) else seconds

    def arm(self, seconds: float) -> None:
        super().arm(seconds)
        if register := self._watchdog:
            data = register.encode(seconds, 0) if seconds else bytes(2 * register.width)
            self.hold(register.table, register.address, data)

    def read_words(self, table: str, first: int, count: int) -> bytes:
        addresses = self._existing(table, first, count)
        words = {address: self.words[table, address] for address in addresses}
        for name in self._names(table, addresses):
            register = self.registers[name]
            value = self.measure(name)
            if math.isnan(value) and not (register.missing or register.is_float):
                self._mark_invalid(register, words)
                continue
            for address, (word,) in enumerate(struct.iter_unpack(">H", self._show(register, value)), register.address):
                if address in words:
                    words[address] = words[address] | word if register.mask else word
        return struct.pack(f">{count}H", *words.values())

    def write_words(self, table: str, first: int, data: bytes) -> None:
        addresses = self._existing(table, first, len(data) // 2)
        values = {}
        for name in self._names(table, addresses):
            register = self.registers[name]
            at, size = 2 * (register.address - first), 2 * register.width
            if not register.writable or at < 0 or at + size > len(data):
                raise Refusal(ILLEGAL_ADDRESS)
            value = register.value(data[at : at + size], self._power(register))
            if isinstance(value, str):
                raise Refusal(ILLEGAL_VALUE)
            values[name] = value
        for address, (word,) in zip(addresses, struct.iter_unpack(">H", data), strict=True):
            if (table, address) not in self._users:
                self.words[table, address] = word
        for name, value in values.items():
            self.terminals.write(name, value)

    def _existing(self, table: str, first: int, count: int) -> range:
        addresses = range(first, first + count)
        if any((table, address) not in self.words for address in addresses):
            raise Refusal(ILLEGAL_ADDRESS)
        return addresses

    def _names(self, table: str, addresses: range) -> dict[str, None]:
        return dict.fromkeys(name for address in addresses for name in self._users.get((table, address), ()))

    def _power(self, register: Register) -> int:
        exponent = register.exponent
        return (exponent.power(self.words[register.table, exponent.address]) or 0) if exponent else 0

    def _mark_invalid(self, register: Register, words: dict[int, int]) -> None:
        """Says "no value" by a status register, where there is one. A plain integer cannot say it."""
        if not register.valid or register.valid[-1].address not in words:
            raise Refusal(DEVICE_FAILURE)
        status = register.valid[-1]
        words[status.address] = next((word for word in range(0x10000) if not status.holds(word)), 0)

    def _show(self, register: Register, value: float) -> bytes:
        """A value as registers show it: the code for no value when missing, and the end of the range beyond it."""
        if not math.isnan(value):
            try:
                return register.encode(value, self._power(register))
            except ValueError:
                if not register.is_float:
                    return _saturated(register, upwards=(value - register.offset) / register.scale > 0)
        return register.reorder([*register.no_value, b""][0] or struct.pack(">" + FORMATS[register.type], math.nan))


def _saturated(register: Register, *, upwards: bool) -> bytes:
    size = 2 * register.width
    signed = register.type[0] == "i" and not register.mask
    top = register.mask or (1 << 8 * size - signed) - 1
    return register.reorder((top if upwards else -top if signed else 0).to_bytes(size, signed=signed))
