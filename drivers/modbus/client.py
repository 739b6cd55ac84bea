"""Modbus requests to one unit, each reply checked against its request."""

import asyncio
import struct
from collections.abc import Callable
from typing import Any

from drivers.driver import Row
from drivers.errors import DeviceError
from drivers.links.stream import StreamLink
from drivers.modbus.framing import framing, framing_name
from drivers.modbus.owed_replies import OwedReplies
from drivers.modbus.registers import BIT_TABLES, RegisterTable

READ_FUNCTIONS: dict[RegisterTable, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_LAST_READ = max(READ_FUNCTIONS.values())
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6

_GATEWAY_GAVE_UP = 11
_EXCEPTIONS = {
    ILLEGAL_FUNCTION: ("refused", "illegal function"),
    ILLEGAL_ADDRESS: ("refused", "illegal address"),
    ILLEGAL_VALUE: ("refused", "illegal value"),
    DEVICE_FAILURE: ("fault", "device failure"),
    5: ("busy", "still working"),
    BUSY: ("busy", "busy"),
    10: ("offline", "the gateway has no path"),
    _GATEWAY_GAVE_UP: ("timeout", "no reply behind the gateway"),
}
_THE_SERVER_ITSELF = (0, 255)
"""On Modbus TCP these name no unit behind a gateway, so a reply may carry any. Otherwise it must repeat ours."""
_BUSY_PAUSE = 0.02


class ModbusRefusal(DeviceError):
    """An exception reply."""

    def __init__(self, code: int, request: bytes) -> None:
        reason, text = _EXCEPTIONS.get(code, ("refused", "unknown"))
        register = int.from_bytes(request[1:3])
        super().__init__(reason, f"Modbus exception {code} ({text}) to function {request[0]} at register {register}")
        self.code = code


class _OtherUnit(DeviceError):
    """A whole Modbus TCP reply with the right number, from a unit that was not asked."""

    def __init__(self, found: int, asked: int) -> None:
        advice = f"if that is the right device, give it address = {found}"
        super().__init__("corrupt", f"unit {found} answered a request to unit {asked}; {advice}")


class ModbusClient:
    def __init__(self, link: StreamLink[Any], unit: int, timeout: float, request_gap: float = 0.0) -> None:
        if request_gap:
            link.keep_gap(unit, request_gap)
        self._link = link
        self._unit = unit
        self._timeout = timeout
        self._framing = framing(framing_name(link))
        self._owed = OwedReplies()
        self._certain = self._framing.numbered
        """Whether a reply can only be to the request just made."""
        if unit == 0 and not self._framing.numbered:
            raise ValueError("address 0 is a broadcast to every unit on a serial line; give the unit's own, 1 to 247")

    async def read(self, table: RegisterTable, first: int, quantity: int) -> bytes:
        """Two bytes a register; a bit comes as a register that is 0 or 1."""
        if self._certain:
            return await self._read_once(table, first, quantity)
        words = await self.read_values(table, first, quantity, _words)
        if "unstable" in words:  # it may have been an owed reply, which is now out of the way
            words = await self.read_values(table, first, quantity, _words)
        if "unstable" in words:
            raise DeviceError("unstable", f"register {first} gives another value each time that it is read")
        return struct.pack(f">{quantity}H", *words)

    async def read_values(self, table: RegisterTable, first: int, quantity: int, decode: Callable[[bytes], Row]) -> Row:
        """What `decode` makes of the registers. Where the reply may be an owed one, they are read more than once."""
        if self._certain:
            return decode(await self._read_once(table, first, quantity))
        replies: list[Row] = []
        while True:
            replies.append(decode(await self._read_once(table, first, quantity)))
            request = (table, first, quantity, len(replies[0]), decode is _words)
            if (row := self._owed.judge(request, _shape(table, quantity), replies, _now())) is not None:
                return list(row)

    async def _read_once(self, table: RegisterTable, first: int, quantity: int) -> bytes:
        shape = _shape(table, quantity)
        data = (await self._ask(struct.pack(">BHH", shape[0], first, quantity), shape, 2 + shape[1]))[2:]
        if table in BIT_TABLES:
            return b"".join((data[bit // 8] >> bit % 8 & 1).to_bytes(2) for bit in range(quantity))
        return data

    async def write_coil(self, address: int, on: bool) -> None:
        request = struct.pack(">BHH", 5, address, 0xFF00 if on else 0)
        await self._ask(request, request, 5)

    async def write_registers(self, first: int, data: bytes, *, multiple: bool = False) -> None:
        """Function 6 for one register unless `multiple`, and function 16 for more."""
        if len(data) == 2 and not multiple:
            request = struct.pack(">BH", 6, first) + data
        else:
            request = struct.pack(">BHHB", 16, first, len(data) // 2, len(data)) + data
        await self._ask(request, request[:5], 5)

    async def _ask(self, request: bytes, start: bytes, length: int) -> bytes:
        """The reply, which must begin with `start` and be `length` long. A busy device is asked once more."""
        reply = await self._exchange(request, start, length)
        if reply[0] & 0x80 and reply[1] == BUSY:
            await asyncio.sleep(_BUSY_PAUSE)
            reply = await self._exchange(request, start, length)
        if reply[0] & 0x80 and reply[1] == _GATEWAY_GAVE_UP:  # it may give the late reply a later request's number
            self._certain = False
            self._owed.missed(start, _now())
        if reply[0] & 0x80:
            raise ModbusRefusal(reply[1], request)
        return reply

    async def _exchange(self, request: bytes, start: bytes, length: int) -> bytes:
        encode, take, numbered = self._framing
        number = self._link.next_number()
        sent = encode(request, self._unit, number)
        # The echo of a write can pass for its confirmation, so a read must not overlook one.
        unlike_reply = not request.startswith(start)

        def parse(buffer: bytearray) -> bytes | None:
            if unlike_reply and buffer.startswith(sent):
                raise DeviceError("corrupt", "the request came back; if the adapter echoes, add echo=true to the link")
            while frame := take(buffer, self._unit):
                if frame.number != number if numbered else frame.unit != self._unit:
                    self._link.dropped += 1
                    continue
                if frame.unit != self._unit and self._unit not in _THE_SERVER_ITSELF:
                    raise _OtherUnit(frame.unit, self._unit)
                pdu = frame.pdu
                if (len(pdu) == length and pdu.startswith(start)) or (len(pdu) == 2 and pdu[0] == request[0] | 0x80):
                    return pdu
                if not numbered and self._owed.may_be_owed(pdu):
                    self._link.dropped += 1
                    continue
                raise DeviceError("corrupt", f"the reply {pdu[:8].hex(' ')} does not answer {request[:8].hex(' ')}")
            return None

        try:
            return await self._link.exchange(
                sent, parse, self._timeout, peer=self._unit, numbered=numbered, repeatable=request[0] <= _LAST_READ
            )
        except BaseException as error:
            if not numbered:
                self._owed.missed(start, _now())
            elif isinstance(error, DeviceError) and error.reason == "corrupt" and not isinstance(error, _OtherUnit):
                self._link.close()  # no checksum marks where the next frame starts
            raise


def _shape(table: RegisterTable, quantity: int) -> bytes:
    """How the reply to a read begins: its function, and its number of bytes."""
    return bytes((READ_FUNCTIONS[table], (quantity + 7) // 8 if table in BIT_TABLES else 2 * quantity))


def _words(data: bytes) -> Row:
    return list(struct.unpack(f">{len(data) // 2}H", data))


def _now() -> float:
    return asyncio.get_running_loop().time()
