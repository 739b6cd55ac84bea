"""What a driver in a worker has for a link. The link itself stays in the service."""

import inspect
import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

from daq.service.workers.link_host import Kept, ParserRaised
from daq.service.workers.wire import Wire
from drivers.links.link import Link, link_class


class LinkProxy(Link[Any]):
    """Passes each call of the link's public methods on to the service. Parsers, and what they make, stay here."""

    def __init__(self, scheme: str, target: str, options: Any, numbers: range, wire: Wire) -> None:
        super().__init__(scheme, target, options)
        self.numbers = numbers
        self._wire, self._kind = wire, link_class(scheme)
        self._tags = itertools.count()
        self._parsers: dict[Kept, tuple[Callable[[bytearray], object], list[Any]]] = {}
        self._told = (0, False)
        wire.handlers |= {"parse": self._parse, "arrived": self._arrived, "link_state": self._note_state}
        wire.before_sending = self._tell_use

    def __getattr__(self, name: str) -> Any:
        found = None if name.startswith("_") else getattr(self._kind, name, None)
        if inspect.iscoroutinefunction(found):
            return partial(self._call, name)
        if isinstance(found, property):
            return found.__get__(self)
        if callable(found):
            return partial(self._call_now, name)
        raise AttributeError(f"a link has no attribute {name!r}")

    async def open(self) -> None:
        await self._call("open")

    def close(self) -> None:
        self.connected = False
        self._call_now("close")

    def heard_nothing(self) -> None:
        self._call_now("heard_nothing")

    async def _connect(self) -> None:
        await self.open()

    async def _call(self, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        parsers: list[Kept] = []
        outcomes: list[Any] = []

        def sendable(argument: Any) -> Any:
            if not callable(argument):
                return argument
            parsers.append(Kept(next(self._tags)))
            self._parsers[parsers[-1]] = (argument, outcomes)
            return parsers[-1]

        try:
            sent = [*map(sendable, arguments)], {key: sendable(value) for key, value in keywords.items()}
            result = await self._wire.ask("link", name, *sent)
        except ParserRaised as raised:
            raise outcomes[raised.number] from None
        finally:
            for parser in parsers:
                del self._parsers[parser]
        return outcomes[result.number] if isinstance(result, Kept) else result

    def _call_now(self, name: str, /, *arguments: Any, **keywords: Any) -> None:
        """It has no answer to wait for. A failure shows as a closed link."""
        self._wire.ask("link_now", name, arguments, keywords)

    def _parse(self, parser: Kept, data: bytes) -> tuple[bytes, Kept | None, bool]:
        """What the parser leaves of the buffer, what it has made, and whether it raised that."""
        (parse, outcomes), buffer, raised = self._parsers[parser], bytearray(data), False
        try:
            outcome = parse(buffer)
        except Exception as error:
            outcome, raised = error, True
        if outcome is None:
            return bytes(buffer), None, False
        outcomes.append(outcome)
        return bytes(buffer), Kept(len(outcomes) - 1), raised

    def _arrived(self, data: object) -> None:
        for listener in self.listeners:
            listener(data)

    def _note_state(self, connected: bool, connections: int) -> None:
        self.connected, self.connections = connected, connections

    def _tell_use(self) -> None:
        if (use := (self.dropped, bool(self.listeners))) != self._told:
            self._wire.tell("link_use", self.dropped - self._told[0], use[1])
            self._told = use
