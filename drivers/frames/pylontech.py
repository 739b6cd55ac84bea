"""The frames of Pylontech's low-voltage RS-485 protocol, version 3.3. No I/O."""

import re
import struct
from typing import NamedTuple

from drivers.errors import DeviceError

MEASUREMENTS, LIMITS = 0x42, 0x92
ALL_MODULES = 0xFF
ZERO_CELSIUS = 2731

_FRAME = re.compile(rb"~([0-9A-Fa-f]{12,4107})([0-9A-Fa-f]{4})\r")
_LONGEST = 4113


class Frame(NamedTuple):
    """`code` is a request's command, or a reply's result."""

    address: int
    code: int
    info: bytes

    def __bytes__(self) -> bytes:
        body = f"20{self.address:02X}46{self.code:02X}{_length(2 * len(self.info)):04X}{self.info.hex().upper()}"
        return f"~{body}{-sum(body.encode()) % 65536:04X}\r".encode()


class Module(NamedTuple):
    """In V, °C, A (positive on discharge) and Ah."""

    cells: list[float]
    temperatures: list[float]
    current: float
    voltage: float
    charge: float
    capacity: float
    cycles: int


def take_frame(buffer: bytearray) -> Frame | None:
    """Passes over noise. Raises DeviceError for a frame that fails its checks."""
    match = _FRAME.search(buffer)
    if match is None:
        del buffer[:-_LONGEST]
        return None
    body, checksum = bytes(match[1]), int(match[2], 16)
    del buffer[: match.end()]
    if (sum(body) + checksum) % 65536 or int(body[8:12], 16) != _length(len(body) - 12) or len(body) % 2:
        raise DeviceError("corrupt", f"a wrong checksum or length in the frame ~{body[:12].decode()}")
    data = bytes.fromhex(body.decode())
    return Frame(data[1], data[3], data[6:])


def parse_modules(info: bytes) -> list[Module]:
    """The reply to MEASUREMENTS. Its second byte, a count or an address, is not needed to read it."""
    modules: list[Module] = []
    at = 2

    def take(layout: str) -> tuple[int, ...]:
        nonlocal at
        values = struct.unpack_from(f">{layout}", info, at)
        at += struct.calcsize(f">{layout}")
        return values

    try:
        while at < len(info) or not modules:
            cells = [millivolts / 1000 for millivolts in take(f"{take('B')[0]}H")]
            temperatures = [(raw - ZERO_CELSIUS) / 10 for raw in take(f"{take('B')[0]}h")]
            current, voltage, charge, items, capacity, cycles = take("hHHBHH")
            if items not in (2, 4) or not (cells and temperatures):
                raise DeviceError("corrupt", f"a module of {len(cells)} cells and {items} items is not in version 3.3")
            if items == 4:
                large = bytes(take("6B"))
                charge, capacity = int.from_bytes(large[:3]), int.from_bytes(large[3:])
            modules.append(
                Module(cells, temperatures, -current / 10, voltage / 1000, charge / 1000, capacity / 1000, cycles)
            )
    except struct.error:
        raise DeviceError("corrupt", f"the measurements end early, after {len(info)} bytes") from None
    return modules


def parse_limits(info: bytes) -> dict[str, float]:
    if len(info) != 10:
        raise DeviceError("corrupt", f"the limits take 10 bytes, not {len(info)}")
    highest, lowest, charge, discharge, flags = struct.unpack(">xHHhhB", info)
    return {
        "charge_voltage_limit": highest / 1000,
        "discharge_voltage_limit": lowest / 1000,
        "charge_current_limit": abs(charge) / 10,
        "discharge_current_limit": abs(discharge) / 10,
        "charge_allowed": float(flags >> 7),
        "discharge_allowed": float(flags >> 6 & 1),
    }


def _length(characters: int) -> int:
    """The count, under its own check digit."""
    return -((characters >> 8) + (characters >> 4 & 15) + (characters & 15)) % 16 << 12 | characters
