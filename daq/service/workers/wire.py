"""Requests and answers between the service and a worker, in both directions, over one socket."""

import asyncio
import contextvars
import inspect
import itertools
import pickle
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self, cast

from daq.core.errors import InputError, WorkerError, described
from daq.rig.catalog import is_bundled
from drivers.errors import DeviceError

Handlers = Mapping[str, Callable[..., Any]]
"""What the other end may ask for. Each returns its answer, or something to await for it."""

_LENGTH = struct.Struct("!I")
_Kind = Literal["ask", "tell", "answer", "failure", "cancel"]


class WorkerLost(WorkerError):
    """The process at the other end has ended, or was ended."""


@dataclass(frozen=True, slots=True)
class _Failure:
    """An exception as plain data. Those that callers tell apart keep their class, or the nearest of ours."""

    kind: type[Exception]
    message: str
    attributes: Mapping[str, object]

    @classmethod
    def of(cls, error: BaseException) -> Self:
        if not isinstance(error, DeviceError | InputError):
            return cls(WorkerError, described(error), {})
        plain = {name: value for name, value in vars(error).items() if type(value) in (str, int, float, bool)}
        return cls(next(filter(is_bundled, type(error).__mro__)), str(error), plain)

    def error(self) -> Exception:
        error = self.kind.__new__(self.kind, self.message)
        vars(error).update(self.attributes)
        return error


class Wire(asyncio.Protocol):
    """One end. It never waits: `ask` gives a future, and cancelling that cancels the work at the other end."""

    def __init__(self, handlers: Handlers) -> None:
        self.handlers = dict(handlers)
        self.closed = asyncio.Event()
        self.before_sending: Callable[[], None] = lambda: None
        """Called before each request and each answer, to `tell` what the other end must know first."""
        self.context = contextvars.copy_context()
        """In which the other end's requests are served."""
        self._transport: asyncio.Transport | None = None
        self._buffer = bytearray()
        self._numbers = itertools.count(1)
        self._asked: dict[int, asyncio.Future[Any]] = {}
        self._serving: dict[int, asyncio.Future[Any]] = {}

    @property
    def owes_a_cancelled_answer(self) -> bool:
        """Whether the other end is still at work on something that nobody waits for."""
        return any(future.cancelled() for future in self._asked.values())

    def owes(self, answer: asyncio.Future[Any]) -> bool:
        return answer in self._asked.values()

    @property
    def unsent(self) -> int:
        """The bytes that wait because the other end does not read."""
        return self._transport.get_write_buffer_size() if self._transport else 0

    def ask(self, name: str, *arguments: object) -> asyncio.Future[Any]:
        future, number = asyncio.get_running_loop().create_future(), next(self._numbers)
        self.before_sending()
        self._send("ask", number, (name, arguments))
        self._asked[number] = future
        future.add_done_callback(partial(self._pass_on_a_cancel, number))
        return future

    def tell(self, name: str, *arguments: object) -> None:
        """Ask for something that has no answer."""
        self._send("tell", 0, (name, arguments))

    def stop_serving(self) -> None:
        """Cancel all that is being done for the other end."""
        for work in self._serving.values():
            work.cancel()

    def fail(self, problem: str) -> None:
        """Raise WorkerLost from every request that is still waited for."""
        asked, self._asked = self._asked, {}
        for future in asked.values():
            if not future.done():
                future.set_exception(WorkerLost(problem))

    def close(self) -> None:
        self.closed.set()
        self.stop_serving()
        if self._transport:
            self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()

    def data_received(self, data: bytes) -> None:
        buffer = self._buffer
        buffer += data
        while len(buffer) >= _LENGTH.size and len(buffer) >= (end := _LENGTH.size + _LENGTH.unpack_from(buffer)[0]):
            message = pickle.loads(buffer[_LENGTH.size : end])
            del buffer[:end]
            self._take(*message)

    def _take(self, kind: _Kind, number: int, content: Any) -> None:
        match kind:
            case "tell":
                self.handlers[content[0]](*content[1])
            case "ask":
                self._serve(number, *content)
            case "cancel":
                if work := self._serving.get(number):
                    work.cancel()
            case "answer" | "failure":
                future = self._asked.pop(number, None)
                if future is None or future.done():
                    return
                if kind == "answer":
                    future.set_result(content)
                else:
                    future.set_exception(content.error())

    def _serve(self, number: int, name: str, arguments: tuple[Any, ...]) -> None:
        try:
            result = self.handlers[name](*arguments)
        except BaseException as error:  # whatever a user's code raises is the asker's to judge
            self._answer("failure", number, _Failure.of(error))
            return
        if inspect.isawaitable(result):
            self._serving[number] = work = self.context.copy().run(asyncio.ensure_future, result)
            work.add_done_callback(partial(self._finish, number))
        else:
            self._answer("answer", number, result)

    def _finish(self, number: int, work: asyncio.Future[Any]) -> None:
        del self._serving[number]
        try:
            result = work.result()
        except BaseException as error:
            self._answer("failure", number, _Failure.of(error))
        else:
            self._answer("answer", number, result)

    def _answer(self, kind: _Kind, number: int, content: object) -> None:
        self.before_sending()
        self._send(kind, number, content)

    def _pass_on_a_cancel(self, number: int, future: asyncio.Future[Any]) -> None:
        if future.cancelled():
            self._send("cancel", number, None)
        else:
            with suppress(Exception):  # marks an error as seen: its asker may have gone
                future.result()

    def _send(self, kind: _Kind, number: int, content: object) -> None:
        message = pickle.dumps((kind, number, content))
        if self._transport and not self._transport.is_closing():
            self._transport.write(_LENGTH.pack(len(message)) + message)
