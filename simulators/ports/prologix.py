"""Emulators on a GPIB bus, behind a Prologix adapter on a socket or a pty."""

import asyncio
import re
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import AbstractAsyncContextManager
from functools import partial

from drivers.links.prologix import PrologixLink, is_path
from simulators.device_model import DeviceModel
from simulators.ports.bus import Connection
from simulators.ports.serial import behind_pty
from simulators.ports.tcp import behind_socket

_LINE = re.compile(rb"((?:\x1b.|[^\r\n\x1b])*+)[\r\n]", re.DOTALL)
_ESCAPED = re.compile(rb"\x1b(.)|\+", re.DOTALL)  # the adapter drops a plus sign that is not escaped
_MAX_LINE = 8192
_DEFAULTS = {
    "addr": 0, "auto": 0, "eoi": 1, "eos": 0, "eot_char": 0, "eot_enable": 0, "mode": 1, "read_tmo_ms": 500,
    "savecfg": 1,
}  # fmt: skip


def serve(link: PrologixLink, nodes: Sequence[DeviceModel], at: str | None) -> AbstractAsyncContextManager[str]:
    if is_path(at or link.target):
        return behind_pty(Adapter(nodes), at)
    return behind_socket(partial(Adapter, nodes), at)


class Adapter:
    """Each instrument keeps its replies until it is told to talk, or is cleared."""

    def __init__(self, nodes: Sequence[DeviceModel]) -> None:
        self._bus: dict[int, Connection] = {s.emulator.driver.settings.address: Connection([s]) for s in nodes}
        self._unread: dict[int, deque[bytes]] = {address: deque(maxlen=16) for address in self._bus}
        self._settings = dict(_DEFAULTS)
        self._buffer = bytearray()
        self._loop = asyncio.get_running_loop()
        self._reading_until = 0.0

    def start(self, send: Callable[[bytes], object]) -> None:
        self._send = send
        for address, instrument in self._bus.items():
            instrument.start(partial(self._replied, address))

    def stop(self) -> None:
        for instrument in self._bus.values():
            instrument.stop()

    def data_received(self, data: bytes) -> None:
        self._buffer += data
        while match := _LINE.match(self._buffer):
            line = bytes(match[1])
            del self._buffer[: match.end()]
            if line.startswith(b"++"):
                self._command(*(line[2:].decode("ascii", "replace").lower().split() or [""]))
            elif line and (instrument := self._bus.get(self._settings["addr"])):
                self._reading_until = 0.0
                instrument.data_received(_ESCAPED.sub(rb"\1", line) + b"\n")
                if self._settings["auto"]:
                    self._read()
        if len(self._buffer) > _MAX_LINE:
            self._buffer.clear()

    def _command(self, name: str, *arguments: str) -> None:
        self._reading_until = 0.0
        if name == "read":
            self._read()
        elif name == "clr" and (address := self._settings["addr"]) in self._bus:
            self._bus[address].clear()
            self._unread[address].clear()
        elif name == "ver":
            self._send(b"Prologix GPIB-ETHERNET Controller, emulated by Wattrig\r\n")
        elif name in self._settings and not arguments:
            self._send(b"%d\r\n" % self._settings[name])
        elif name in self._settings and re.fullmatch("[0-9]{1,5}", arguments[0]):
            self._settings[name] = int(arguments[0])

    def _read(self) -> None:
        self._reading_until = self._loop.time() + self._settings["read_tmo_ms"] / 1000
        self._pass_on()

    def _replied(self, address: int, reply: bytes) -> None:
        self._unread[address].append(reply)
        self._pass_on()

    def _pass_on(self) -> None:
        if self._loop.time() < self._reading_until and (unread := self._unread.get(self._settings["addr"])):
            self._reading_until, reply = 0.0, unread.popleft()
            whole = reply.endswith(b"\n")  # a reply that was cut short had no EOI
            self._send(reply + bytes([self._settings["eot_char"] % 256]) * (whole and self._settings["eot_enable"] > 0))
