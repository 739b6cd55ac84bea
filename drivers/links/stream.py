"""Requests and replies over a stream of bytes, such that no reply is taken for another request's."""

import asyncio
import math
from abc import abstractmethod
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, ClassVar, Literal, TypeVar

from pydantic import Field

from drivers.errors import DeviceError
from drivers.links.link import Link
from drivers.settings import Duration, Table

MAX_BUFFER = 65536

T = TypeVar("T")
Parser = Callable[[bytearray], T | None]
"""Takes a whole reply off the front of the buffer, or returns None to wait for more. May raise DeviceError."""


class StreamOptions(Table):
    echo: bool = Field(False, description="The adapter returns what is sent, as two-wire RS-485 may.")
    gap: Duration = Field(0.0, description="Silence between a reply and the next request.")
    settle: Duration = Field(0.0, description="Silence after connecting.")
    framing: Literal["tcp", "rtu", "ascii"] | None = Field(None, description="Of Modbus, when not the link's usual.")


OptionsT = TypeVar("OptionsT", bound=StreamOptions)


class StreamLink(Link[OptionsT]):
    """A serial port or a socket. Devices that share it take turns."""

    reopen_after: ClassVar[float] = math.inf
    """So many timeouts in a row, with not a byte received, mean that the connection is dead."""

    def __init__(self, scheme: str, target: str, options: OptionsT) -> None:
        super().__init__(scheme, target, options)
        self._transport: asyncio.Transport | None = None
        self._turn = asyncio.Lock()
        self._buffer = bytearray()
        self._echo = b""
        self._waiting: tuple[Parser[Any], asyncio.Future[Any]] | None = None
        self._free_at = 0.0
        self._silences = 0
        self._late: dict[Hashable, float] = {}

    @abstractmethod
    async def _open_transport(self, protocol: asyncio.Protocol) -> asyncio.Transport: ...

    @property
    def gap(self) -> float:
        return self.options.gap

    async def exchange(
        self, request: bytes, parse: Parser[T], timeout: float, *, peer: Hashable = None, numbered: bool = False
    ) -> T:
        """Send a request and return its parsed reply.

        `peer` is the instrument's address, where replies carry one and `parse` passes over the others'.
        `numbered` says that `parse` recognises this request's reply by a number, so that a late one does no harm.
        Otherwise a peer that missed a reply is left alone for a further `timeout`, and its next reply counts
        only when no second one follows it.
        """
        in_doubt = peer in self._late
        if in_doubt:
            await _sleep_until(self._late[peer])
        async with self._turn:
            await self._send(request, clear=not numbered)
            try:
                reply = await self._receive(parse, timeout)
                if in_doubt:
                    await self._expect_silence(parse, timeout)
                    del self._late[peer]
            except BaseException:
                if not numbered:
                    self._late[peer] = asyncio.get_running_loop().time() + timeout
                raise
            return reply

    async def send(self, request: bytes) -> None:
        """Send a command that has no reply."""
        async with self._turn:
            await self._send(request, clear=True)

    async def listen(self, parse: Parser[T], timeout: float) -> T:
        """The next message of an instrument that talks unasked. What has arrived since the last call is kept."""
        async with self._turn:
            await self.open()
            return await self._receive(parse, timeout)

    def close(self) -> None:
        transport, self._transport, self.connected = self._transport, None, False
        if transport is not None:
            transport.close()
        self._fail(DeviceError("offline", f"{self} was closed"))

    async def _connect(self) -> None:
        self._buffer.clear()
        self._echo, self._silences = b"", 0
        self._transport = await self._open_transport(_Receiver(self))
        self._free_at = asyncio.get_running_loop().time() + self.options.settle

    async def _send(self, request: bytes, *, clear: bool) -> None:
        if not self.connected:
            await self.open()
        if self._free_at:
            await _sleep_until(self._free_at)
            self._free_at = 0.0
        if self._transport is None:
            raise DeviceError("offline", f"{self} was closed")
        if clear and self._buffer:
            self.dropped += bool(self._buffer.strip(b"\r\n"))
            self._buffer.clear()
        if self.options.echo:
            self._echo += request
        if self.trace:
            self.trace(">", request)
        self._transport.write(request)

    async def _receive(self, parse: Parser[T], timeout: float) -> T:
        loop = asyncio.get_running_loop()
        reply: asyncio.Future[T] = loop.create_future()
        self._waiting = (parse, reply)
        timer = loop.call_later(timeout, self._time_out, timeout)
        try:
            if self._buffer:
                self._offer()
            return await reply
        finally:
            timer.cancel()
            self._waiting, self._echo = None, b""
            if self.gap:
                self._free_at = loop.time() + self.gap

    async def _expect_silence(self, parse: Parser[Any], timeout: float) -> None:
        try:
            await self._receive(parse, timeout)
        except DeviceError as error:
            if error.reason != "timeout":
                raise
        else:
            self.dropped += 1
            raise DeviceError("timeout", "two replies came to one request, so the first was late")

    def _arrived(self, data: bytes) -> None:
        if self.trace:
            self.trace("<", data)
        if self._echo:
            count = min(len(data), len(self._echo))
            # An echo that differs is a collision: what is left will not parse.
            if data[:count] == self._echo[:count]:
                data, self._echo = data[count:], self._echo[count:]
        self._silences = 0
        self._buffer += data
        self._offer()
        if len(self._buffer) > MAX_BUFFER:
            self.dropped += 1
            del self._buffer[: -MAX_BUFFER // 2]
            self._fail(DeviceError("corrupt", f"no reply found in {MAX_BUFFER} bytes"))

    def _offer(self) -> None:
        if self._waiting is None or self._waiting[1].done():
            return
        parse, reply = self._waiting
        try:
            if (result := parse(self._buffer)) is not None:
                reply.set_result(result)
        except Exception as error:
            reply.set_exception(error)

    def _time_out(self, timeout: float) -> None:
        if self._waiting is None or self._waiting[1].done():
            return
        if self._buffer.strip(b"\r\n"):
            self._fail(DeviceError("corrupt", f"no valid reply in {bytes(self._buffer[:40])!r}"))
        else:
            self._fail(DeviceError("timeout", f"no reply within {timeout:g} s"))
        self._silences += 1
        if self._silences >= self.reopen_after:
            self.close()

    def _fail(self, error: DeviceError) -> None:
        if self._waiting is not None and not self._waiting[1].done():
            self._waiting[1].set_exception(error)


class _Receiver(asyncio.Protocol):
    """One connection's callbacks, so that the end of an old connection cannot close a new one."""

    def __init__(self, link: StreamLink[Any]) -> None:
        self._link = link
        self._transport: asyncio.BaseTransport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = transport

    def data_received(self, data: bytes) -> None:
        self._link._arrived(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._link._transport is self._transport:
            with suppress(OSError):
                self._link.close()


async def _sleep_until(moment: float) -> None:
    if (delay := moment - asyncio.get_running_loop().time()) > 0:
        await asyncio.sleep(delay)
