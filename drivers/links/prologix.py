"""GPIB, through a Prologix adapter on USB or Ethernet."""

import asyncio
import re
from collections.abc import Hashable
from typing import TypeVar

from drivers.links.serial import SerialOptions, SerialTransport
from drivers.links.stream import Parser, StreamLink
from drivers.links.tcp import connect, host_and_port

T = TypeVar("T")

# Nothing saved to flash; controller; read only when told; EOI and LF after a command; LF after a reply's EOI.
_PREAMBLE = b"++savecfg 0\n++mode 1\n++auto 0\n++eoi 1\n++eos 2\n++eot_enable 1\n++eot_char 10\n"
_SPECIAL = re.compile(rb"[\r\n\x1b+]")
_LONGEST_READ_MS = 3000


class PrologixLink(StreamLink[SerialOptions]):
    """prologix://HOST:1234 or prologix://PATH. The `peer` of a request is its GPIB address."""

    options_type = SerialOptions
    reopen_after = 3  # which also sets up an adapter that has restarted

    def __init__(self, scheme: str, target: str, options: SerialOptions) -> None:
        super().__init__(scheme, target, options)
        self._answering: set[Hashable] = set()
        if not is_path(target):
            host_and_port(target)

    async def exchange(
        self,
        request: bytes,
        parse: Parser[T],
        timeout: float,
        *,
        peer: Hashable = None,
        numbered: bool = False,
        repeatable: bool = False,
    ) -> T:
        # An instrument keeps a reply that was not read in time, and would give it to the next read.
        clear = b"" if peer in self._answering else b"++clr\n"
        self._answering.discard(peer)
        read = b"++read_tmo_ms %d\n++read eoi\n" % min(max(round(timeout * 1000), 1), _LONGEST_READ_MS)
        # Replies name no instrument, so a miss puts the whole bus in doubt.
        in_doubt, request = self._missed.in_doubt(None), _select(peer) + clear + _escape(request) + read
        reply = await super().exchange(request, parse, timeout, repeatable=repeatable)
        if not in_doubt:  # else once more, so that an instrument which finished late cannot stay a reply behind
            self._answering.add(peer)
        return reply

    async def send(self, request: bytes, *, peer: Hashable = None) -> None:
        clear = b"" if peer in self._answering else b"++clr\n"
        await super().send(_select(peer) + clear + _escape(request))
        self._answering.add(peer)  # a second clear could cancel this command

    async def _open_transport(self, protocol: asyncio.Protocol) -> asyncio.Transport:
        if is_path(self.target):
            return SerialTransport(self.target, self.options, protocol)
        return await connect(self.target, protocol)

    async def _connect(self) -> None:
        await super()._connect()
        self._answering.clear()
        self._greeting = _PREAMBLE


def is_path(target: str) -> bool:
    return target.startswith("/")


def _select(address: Hashable) -> bytes:
    return f"++addr {address}\n".encode()


def _escape(request: bytes) -> bytes:
    return _SPECIAL.sub(b"\x1b\\g<0>", request.rstrip(b"\r\n")) + b"\n"
