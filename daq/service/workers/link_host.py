"""Serves a link, which stays in the service, to a driver in a worker."""

import asyncio
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq.service.workers.wire import Wire
from drivers.errors import DeviceError
from drivers.links.link import Link
from drivers.links.stream import StreamLink

_MOST_UNSENT = 1_000_000
_NUMBERS = itertools.cycle([range(first, first + 0x200) for first in range(0x8000, 0x10000, 0x200)])
"""Each worker numbers its requests from one of these, so that no late reply to another's can pass for its own."""


@dataclass(frozen=True, slots=True)
class Kept:
    """Stands for what stays in the worker: a parser, or what one has returned or raised."""

    number: int


class ParserRaised(DeviceError):
    """Stands for what a parser has raised."""

    def __init__(self, number: int) -> None:
        super().__init__("corrupt", "the reply was refused")
        self.number = number


class LinkHost:
    """The link keeps its turns, timeouts and trace, so a stuck driver costs its neighbours what a silent unit does."""

    def __init__(self, link: Link[Any], wire: Wire) -> None:
        self._link, self._wire = link, wire
        self._told: tuple[bool, int] | None = None
        wire.handlers |= {"link": self._call, "link_now": self._call_now, "link_use": self._note_use}
        wire.before_sending = self._tell_state
        wire.tell("make_link", link.scheme, link.target, link.options, next(_NUMBERS))

    def close(self) -> None:
        if self._pass_on in self._link.listeners:
            self._link.listeners.remove(self._pass_on)

    async def _call(self, name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> Any:
        if self._wire.owes_a_cancelled_answer:
            raise DeviceError("timeout", "the service no longer waits for this")
        return await getattr(self._link, name)(
            *map(self._as_given, arguments), **{key: self._as_given(value) for key, value in keywords.items()}
        )

    def _call_now(self, name: str, arguments: Sequence[Any], keywords: Mapping[str, Any]) -> None:
        if not self._wire.owes_a_cancelled_answer:
            getattr(self._link, name)(*arguments, **keywords)

    def _as_given(self, argument: object) -> object:
        if isinstance(argument, Kept) and isinstance(self._link, StreamLink):
            return _DistantParser(argument, self._link, self._wire)
        return argument

    def _note_use(self, dropped: int, listening: bool) -> None:
        self._link.dropped += dropped
        self.close()
        if listening:
            self._link.listeners.append(self._pass_on)

    def _pass_on(self, data: object) -> None:
        if self._wire.unsent < _MOST_UNSENT:
            self._tell_state()
            self._wire.tell("arrived", data)

    def _tell_state(self) -> None:
        if (state := (self._link.connected, self._link.connections)) != self._told:
            self._told = state
            self._wire.tell("link_state", *state)


class _DistantParser:
    """Sends the buffer to the worker's parser and says "not yet". When the verdict comes, it has the link ask again."""

    def __init__(self, parser: Kept, link: StreamLink[Any], wire: Wire) -> None:
        self._parser, self._link, self._wire = parser, link, wire
        self._shown = b""
        self._verdict: asyncio.Future[tuple[bytes, Kept | None, bool]] | None = None

    def __call__(self, buffer: bytearray) -> Kept | None:
        if self._verdict:
            if not self._verdict.done():
                return None
            verdict, self._verdict = self._verdict, None
            if buffer.startswith(self._shown):  # or else the link has cleared it since
                left, outcome, raised = verdict.result()
                buffer[: len(self._shown)] = left
                if outcome and raised:
                    raise ParserRaised(outcome.number)
                if outcome or buffer == left:
                    return outcome
        if buffer:
            self._shown = bytes(buffer)
            self._verdict = self._wire.ask("parse", self._parser, self._shown)
            self._verdict.add_done_callback(self._offer_again)
        return None

    def _offer_again(self, verdict: asyncio.Future[Any]) -> None:
        if verdict.exception() is None:
            self._link.offer()
