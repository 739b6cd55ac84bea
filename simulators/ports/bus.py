"""The emulators that share one link, and one client's connection to them."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from importlib import import_module
from typing import Any, Protocol

from drivers.errors import DeviceError
from drivers.links.link import Link
from simulators.emulators.emulator import Emulator
from simulators.faults import Fault

_IDLE_CHECK = 0.1
_MAX_REQUEST = 8192
_FRAME_GAP = 1.0


class Station:
    """An emulator on a link, and the fault that it has now."""

    def __init__(self, emulator: Emulator[Any]) -> None:
        self.emulator = emulator
        self.fault: Fault | None = None
        self.heard_at = asyncio.get_running_loop().time()

    def inject(self, fault: Fault | None) -> None:
        """Start a fault, or with None end it."""
        self.fault = fault
        if fault and fault.kind == "reboot":
            self.emulator.reboot()

    @property
    def deaf(self) -> bool:
        return self.fault is not None and self.fault.kind in ("silence", "reboot")

    @property
    def busy(self) -> bool:
        return self.fault is not None and self.fault.kind == "busy"


class Conversation(Protocol):
    """What a port does with one client."""

    def start(self, send: Callable[[bytes], object]) -> None: ...

    def data_received(self, data: bytes) -> None: ...

    def stop(self) -> None: ...


class Connection:
    """Every station hears every byte, as on RS-485, and answers what is addressed to it."""

    def __init__(self, stations: Sequence[Station], *, echo: bool = False) -> None:
        self._buffers = {station: bytearray() for station in stations}
        self._echo = echo
        self._loop = asyncio.get_running_loop()
        self._heard_at = 0.0
        self._timers: dict[Station, asyncio.TimerHandle] = {}
        self._late: deque[asyncio.TimerHandle] = deque(maxlen=1000)
        self._send: Callable[[bytes], object] | None = None

    def start(self, send: Callable[[bytes], object]) -> None:
        self._send = send
        for station in self._buffers:
            if station.emulator.interval:
                self._announce(station)

    def stop(self) -> None:
        self._send = None
        self.clear()
        for timer in self._timers.values():
            timer.cancel()

    def clear(self) -> None:
        """Abandon the replies that are still to come."""
        while self._late:
            self._late.pop().cancel()

    def data_received(self, data: bytes) -> None:
        now = self._loop.time()
        paused, self._heard_at = now - self._heard_at > _FRAME_GAP, now
        if self._echo or any(station.fault and station.fault.kind == "echo" for station in self._buffers):
            self._write(data)
        for station, buffer in self._buffers.items():
            if paused or station.deaf or len(buffer) > _MAX_REQUEST:
                buffer.clear()
            if station.deaf:
                continue
            buffer += data
            answer = station.emulator.busy if station.busy else station.emulator.answer
            try:
                while (reply := answer(buffer)) is not None:
                    if reply:
                        station.heard_at = now
                        self._reply(station, reply)
            except DeviceError:
                buffer.clear()

    def _announce(self, station: Station) -> None:
        if not (station.deaf or station.busy) and (message := station.emulator.announce()):
            self._reply(station, message)
        self._timers[station] = self._loop.call_later(station.emulator.interval or 1.0, self._announce, station)

    def _reply(self, station: Station, reply: bytes) -> None:
        if station.fault and station.fault.kind == "late":
            self._late.append(self._loop.call_later(station.fault.delay, self._write, reply))
        else:
            self._write(station.fault.spoil(reply) if station.fault else reply)

    def _write(self, data: bytes) -> None:
        if self._send is not None:
            self._send(data)


@asynccontextmanager
async def serve(link: Link[Any], stations: Sequence[Station], at: str | None = None) -> AsyncIterator[str]:
    """Serve emulators on a port of the link's kind, and yield the target that reaches them.

    `at` is the target to serve; without it, a free port on loopback or a new pty.
    """
    port: AbstractAsyncContextManager[str] = import_module(f"simulators.ports.{link.scheme}").serve(link, stations, at)
    watch = asyncio.create_task(_watch(stations))
    try:
        async with port as target:
            yield target
    finally:
        watch.cancel()
        await asyncio.wait([watch])


async def _watch(stations: Sequence[Station]) -> None:
    while True:
        await asyncio.sleep(_IDLE_CHECK)
        for station in stations:
            station.emulator.idle(asyncio.get_running_loop().time() - station.heard_at)
