"""Links whose far end is the kernel or a library, and so takes calls where others take bytes."""

import asyncio
import threading
from abc import abstractmethod
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from drivers.driver import Settings
from drivers.errors import DeviceError
from drivers.links.link import Link, OptionsT
from drivers.settings import StrictModel

T = TypeVar("T")
_IDLE = 5.0  # s after which a thread with no work ends


class NoOptions(StrictModel):
    """Of a link that has none."""


class CallLink(Link[OptionsT]):
    """An operation is a name and its arguments. An emulator has a method of each name."""

    def __init__(self, scheme: str, target: str, options: OptionsT) -> None:
        super().__init__(scheme, target, options)
        self.stand_in: Callable[..., Awaitable[Any]] | None = None
        """Takes every call in place of the hardware, with the caller's settings first. It is never unset."""

    async def call(self, settings: Settings, operation: str, *arguments: Any) -> Any:
        """`settings` are the calling device's. An OSError from the far end means that it has gone."""
        await self.open()
        try:
            async with self.within(settings.timeout):
                if self.stand_in:
                    result = await self.stand_in(settings, operation, *arguments)
                else:
                    result = await self._perform(operation, *arguments)
        except TimeoutError:
            self.heard_nothing()
            raise DeviceError("timeout", f"no answer within {settings.timeout:g} s") from None
        except OSError as error:
            self.close()
            raise DeviceError("offline", f"{self}: {error.strerror or error}") from None
        if self.trace:
            self.trace(">", f"{operation} {' '.join(map(str, arguments))}".encode())
            self.trace("<", str(result).encode())
        return result

    def close(self) -> None:
        self.connected = False

    async def _connect(self) -> None:
        await (self.stand_in(None, "connect") if self.stand_in else self._perform("connect"))

    @abstractmethod
    async def _perform(self, operation: str, *arguments: Any) -> Any:
        """Do it on the hardware. "connect" comes first."""


class LinkThread:
    """Runs calls that block, one at a time and in order.

    A call that is cancelled before its turn never runs. Unlike the standard pool's threads, this one cannot keep
    the process from ending while the kernel holds it.
    """

    def __init__(self) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]]] = SimpleQueue()
        self._lock = threading.Lock()
        self._running = False

    def submit(self, job: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        with self._lock:
            self._jobs.put((future, job))
            if not self._running:
                self._running = True
                threading.Thread(target=self._work, name="link", daemon=True).start()
        return future

    async def run(self, job: Callable[[], T]) -> T:
        return await asyncio.wrap_future(self.submit(job))

    def _work(self) -> None:
        while True:
            try:
                future, job = self._jobs.get(timeout=_IDLE)
            except Empty:
                with self._lock:
                    if self._jobs.empty():
                        self._running = False
                        return
                continue
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except Exception as error:
                    future.set_exception(error)
