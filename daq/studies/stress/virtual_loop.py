"""An event loop whose clock jumps to the next timer, and which reaches no real socket and starts no thread."""

import asyncio
import errno
import os
import selectors
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any


@dataclass(eq=False)
class Process:
    """One run of the service, or of its supervisor. A killed one goes on unwinding, cut off from everything."""

    alive: bool = True


PROCESS: ContextVar[Process] = ContextVar("process")


class _Timekeeper(selectors.SelectSelector):
    """Where a selector would wait, it moves the clock on."""

    now = 0.0

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout is None:
            raise RuntimeError("nothing is left to wait for")
        self.now += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """Work that is given to a thread, which in the service is all of the disk's, is done at once or fails."""

    def __init__(self) -> None:
        self._timekeeper = _Timekeeper()
        super().__init__(self._timekeeper)
        self.disk_fails = False
        self.frozen_for = 0.0
        """The seconds that have passed with no callback run."""
        self.connect: Callable[[asyncio.Protocol, int], Any]
        """Takes a protocol and a port, and gives a transport when awaited."""

    def time(self) -> float:
        return self._timekeeper.now

    def freeze(self, seconds: float) -> None:
        self._timekeeper.now += seconds
        self.frozen_for += seconds

    def awake_time(self) -> float:
        return self.time() - self.frozen_for

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        outcome = self.create_future()
        try:
            if self.disk_fails:
                raise OSError(errno.EIO, os.strerror(errno.EIO))
            outcome.set_result(func(*args))
        except Exception as error:
            outcome.set_exception(error)
        return outcome

    async def create_connection(self, protocol_factory: Any, host: Any = None, port: Any = None, **_: Any) -> Any:
        protocol = protocol_factory()
        return await self.connect(protocol, port), protocol
