"""Modbus frames on TCP, RTU and ASCII links. No I/O.

pymodbus builds the frames and their checksums. Finding them in a stream is done here, because its decoders drop
whatever follows a bad or short frame, and a late reply must not cost the right one.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from drivers.errors import DeviceError
from drivers.links.stream import StreamLink

_MAX_PDU = 253
_MAX_RTU = _MAX_PDU + 3
_OTHER_REQUESTS = {7: 4, 8: 8, 11: 4, 12: 4, 17: 4, 22: 10, 24: 6, 43: 7}
"""The lengths of requests that an emulator only refuses, by function."""


class Frame(NamedTuple):
    unit: int
    pdu: bytes
    number: int = 0


class Framing(NamedTuple):
    """One way to put Modbus on a wire.

    `take` removes the first whole frame from a buffer, told which unit is of interest.

    `numbered` frames carry a transaction number.
    """

    encode: Callable[[bytes, int, int], bytes]
    take: Callable[[bytearray, int], Frame | None]
    numbered: bool


def framing_name(link: StreamLink[Any]) -> str:
    return link.options.framing or ("tcp" if link.scheme == "tcp" else "rtu")


@cache
def framing(name: str, *, server: bool = False) -> Framing:
    """The framing that takes replies, or for a `server` requests."""
    decoder = DecodePDU(server)
    if name == "tcp":
        return Framing(FramerSocket(decoder).encode, _take_tcp, True)
    if name == "ascii":
        return Framing(FramerAscii(decoder).encode, _take_ascii, False)
    length = _request_length if server else _reply_length
    return Framing(FramerRTU(decoder).encode, lambda buffer, unit: _take_rtu(buffer, unit, length), False)


def _take_tcp(buffer: bytearray, unit: int) -> Frame | None:
    if len(buffer) < 8:
        return None
    end = 6 + (buffer[4] << 8 | buffer[5])
    if buffer[2] or buffer[3] or not 8 <= end <= 7 + _MAX_PDU:
        start = bytes(buffer[:8])
        buffer.clear()
        raise DeviceError("corrupt", f"not Modbus TCP: {start.hex(' ')}; a plain gateway needs ?framing=rtu")
    if len(buffer) < end:
        return None
    frame = Frame(buffer[6], bytes(buffer[7:end]), buffer[0] << 8 | buffer[1])
    del buffer[:end]
    return frame


def _take_rtu(buffer: bytearray, unit: int, length: Callable[[bytearray, int], int]) -> Frame | None:
    """Passes over noise, and so needs no timing between characters, which USB adapters do not keep."""
    del buffer[: -4 * _MAX_RTU]
    for start in range(len(buffer) - 3):
        size = length(buffer, start)
        end = start + size
        if not 0 < size <= _MAX_RTU:
            continue
        if end > len(buffer):
            # Our frame is still arriving, and its data might look like a shorter one. But a stray byte that
            # equals the address, before a frame of unit 1 to 4, also looks like the start of a long one.
            if buffer[start] == unit and (size == 8 or buffer[start + 1] != unit):
                return None
            continue
        body = bytes(buffer[start : end - 2])
        if FramerRTU.compute_CRC(body) == int.from_bytes(buffer[end - 2 : end]):
            del buffer[:end]
            return Frame(body[0], body[1:])
    return None


def _reply_length(buffer: bytearray, start: int) -> int:
    function = buffer[start + 1]
    if function & 0x80:
        return 5
    if 1 <= function <= 4:
        return 5 + buffer[start + 2]
    return 8 if function in (5, 6, 15, 16) else 0


def _request_length(buffer: bytearray, start: int) -> int:
    function = buffer[start + 1]
    if function in (15, 16):
        return 9 + (buffer[start + 6] if len(buffer) > start + 6 else 0)
    return 8 if 1 <= function <= 6 else _OTHER_REQUESTS.get(function, 0)


def _take_ascii(buffer: bytearray, unit: int) -> Frame | None:
    while (end := buffer.find(b"\r\n")) >= 0:
        text = bytes(buffer[:end]).rpartition(b":")[2]
        del buffer[: end + 2]
        try:
            body = bytes.fromhex(text.decode("ascii"))
        except ValueError:
            continue
        if len(body) >= 3 and FramerAscii.check_LRC(body[:-1], body[-1]):
            return Frame(body[0], body[1:-1])
    return None
