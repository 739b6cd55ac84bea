"""Cables between the service and the emulators. A stand-in for the kernel's TCP resends what a cable has lost."""

import asyncio
import math
import socket
import struct
from collections import deque
from collections.abc import Callable
from contextvars import Context

from daq.studies.stress.virtual_loop import PROCESS, Process, VirtualLoop
from simulators.ports.bus import Conversation

_LATENCY = 0.001
_FIRST_RESEND, _LONGEST_RESEND = 0.2, 120.0  # Linux doubles the wait between these


class Cable:
    """One link's. Packets keep their order on it, and once on their way cannot be called back."""

    def __init__(self, loop: VirtualLoop, converse: Callable[[], Conversation], *, resends: bool) -> None:
        self.loop, self.converse, self.resends = loop, converse, resends
        self.pulled = False
        self.delay = 0.0
        self.age = 0.0
        """Of the request that is being delivered: the seconds since it was written, less the cable's own delay."""
        self._ends: list[End] = []
        self._under_way: deque[Callable[[], None]] = deque()
        self._clear_at = 0.0

    async def connect(self, protocol: asyncio.Protocol) -> "End":
        process = PROCESS.get()
        while not process.alive or (self.pulled and self.resends):
            await asyncio.sleep(1.0)  # until the link gives up
        self._ends = [end for end in self._ends if not end.is_closing()]
        self._ends.append(end := End(self, protocol, process))
        return end

    def carry(self, deliver: Callable[[], None]) -> None:
        self._clear_at = max(self.loop.time() + _LATENCY + self.delay, self._clear_at)
        self._under_way.append(deliver)
        self.loop.call_at(self._clear_at, lambda: self._under_way.popleft()(), context=Context())

    def close_all(self, process: Process) -> None:
        """As the kernel does when a process dies."""
        for end in self._ends:
            if end.process is process:
                end.abort()


class _Sender:
    """One direction of a connection."""

    def __init__(self, cable: Cable, deliver: Callable[[bytes, float], None], give_up: Callable[[], None]) -> None:
        self.timeout = math.inf
        self.unsent: list[tuple[bytes, float]] = []
        self._cable, self._deliver, self._give_up = cable, deliver, give_up

    def send(self, data: bytes) -> None:
        if self._cable.resends or not self._cable.pulled:
            self.unsent.append((data, self._cable.loop.time()))
            if len(self.unsent) == 1:
                self._try(_FIRST_RESEND)

    def _try(self, wait: float) -> None:
        cable = self._cable
        if self.unsent and cable.loop.time() - self.unsent[0][1] > self.timeout:
            self.unsent = []
            self._give_up()
        elif self.unsent and cable.pulled:
            cable.loop.call_later(wait, self._try, min(2 * wait, _LONGEST_RESEND), context=Context())
        elif self.unsent:
            data, age = b"".join(data for data, _ in self.unsent), cable.loop.time() - self.unsent[0][1]
            self.unsent = []
            cable.carry(lambda: self._deliver(data, age))


class End:
    """The service's end of a connection: asyncio's transport, its socket, and a serial port's transport in one."""

    def __init__(self, cable: Cable, protocol: asyncio.Protocol, process: Process) -> None:
        self.process = process
        self._cable, self._protocol = cable, protocol
        self._closed = self._discards_on_close = False
        self._requests = _Sender(cable, self._request_arrived, self.abort)
        self._replies = _Sender(cable, self._reply_arrived, lambda: None)
        self._conversation = cable.converse()
        self._conversation.start(self._replies.send)

    def write(self, data: bytes) -> None:
        if not self._closed:
            self._requests.send(data)

    def abort(self) -> None:
        if not self._closed:
            self._closed = True
            if self._discards_on_close:
                self._requests.unsent = []
            self._conversation.stop()
            self._cable.loop.call_soon(self._protocol.connection_lost, None)

    close = abort

    def is_closing(self) -> bool:
        return self._closed

    def expire_after(self, seconds: float) -> None:
        """A serial line holds nothing back."""

    def discard_unsent(self) -> None:
        """A serial line holds nothing back."""

    def get_extra_info(self, name: str) -> "End":
        return self

    def fileno(self) -> int:
        return -1

    def setsockopt(self, level: int, option: int, value: int | bytes) -> None:
        if (level, option) == (socket.SOL_SOCKET, socket.SO_LINGER) and isinstance(value, bytes):
            self._discards_on_close = struct.unpack("ii", value) == (1, 0)
        elif (level, option) == (socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) and isinstance(value, int):
            self._requests.timeout = value / 1000 or math.inf

    def _request_arrived(self, data: bytes, age: float) -> None:
        self._cable.age = age
        self._conversation.data_received(data)

    def _reply_arrived(self, data: bytes, age: float) -> None:
        if not self._closed:
            self._protocol.data_received(data)
