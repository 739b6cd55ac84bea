"""The emulators that share one link, and one client's connection to them."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from importlib import import_module
from typing import Any, Protocol

from drivers.errors import DeviceError
from drivers.links.link import Link
from simulators.device_model import DeviceModel

_IDLE_CHECK = 0.1
_MAX_REQUEST = 8192
_FRAME_GAP = 1.0


class Conversation(Protocol):
    """What a port does with one client."""

    def start(self, send: Callable[[bytes], object]) -> None: ...

    def data_received(self, data: bytes) -> None: ...

    def stop(self) -> None: ...


class Connection:
    """One client's line. Every node hears every byte, as on RS-485, and answers what is addressed to it."""

    def __init__(self, nodes: Sequence[DeviceModel], *, echo: bool = False) -> None:
        self._buffers = {node: bytearray() for node in nodes}
        self._echo = echo
        self._loop = asyncio.get_running_loop()
        self._heard_at = 0.0
        self._timers: dict[DeviceModel, asyncio.TimerHandle] = {}
        self._late: deque[asyncio.TimerHandle] = deque(maxlen=1000)
        self._send: Callable[[bytes], object] | None = None

    def start(self, send: Callable[[bytes], object]) -> None:
        self._send = send
        for node in self._buffers:
            if node.emulator.interval:
                self._announce(node)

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
        if self._echo or any(node.fault and node.fault.kind == "echo" for node in self._buffers):
            self._write(data)
        for node, buffer in self._buffers.items():
            if paused or node.deaf or len(buffer) > _MAX_REQUEST:
                buffer.clear()
            if node.deaf:
                continue
            buffer += data
            answer = node.emulator.busy if node.busy else node.emulator.answer
            try:
                while (reply := answer(buffer)) is not None:
                    if reply:
                        node.heard_at = now
                        self._reply(node, reply)
            except DeviceError:
                buffer.clear()

    def _announce(self, node: DeviceModel) -> None:
        if not (node.deaf or node.busy) and (message := node.emulator.announce()):
            self._reply(node, message)
        self._timers[node] = self._loop.call_later(node.emulator.interval or 1.0, self._announce, node)

    def _reply(self, node: DeviceModel, reply: bytes) -> None:
        if node.fault and node.fault.kind == "late":
            self._late.append(self._loop.call_later(node.fault.delay, self._write, reply))
        else:
            self._write(node.fault.spoil(reply) if node.fault else reply)

    def _write(self, data: bytes) -> None:
        if self._send is not None:
            self._send(data)


@asynccontextmanager
async def serve(link: Link[Any], nodes: Sequence[DeviceModel], at: str | None = None) -> AsyncIterator[str]:
    """Serve emulators on a port of the link's kind, and yield the target that reaches them.

    `at` is the target to serve; without it, a free port on loopback or a new pty.
    """
    port: AbstractAsyncContextManager[str] = import_module(f"simulators.ports.{link.scheme}").serve(link, nodes, at)
    watch = asyncio.create_task(_watch(nodes))
    try:
        async with port as target:
            yield target
    finally:
        watch.cancel()
        await asyncio.wait([watch])


async def _watch(nodes: Sequence[DeviceModel]) -> None:
    clock = asyncio.get_running_loop().time
    for node in nodes:
        node.heard_at = clock()
    while True:
        await asyncio.sleep(_IDLE_CHECK)
        for node in nodes:
            node.idle(clock())
