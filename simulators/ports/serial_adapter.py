"""Emulators behind a real serial port, for a controller at the other end of its cable."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from drivers.links.serial import SerialOptions, SerialTransport
from simulators.ports.bus import Conversation


@contextmanager
def behind_adapter(
    conversation: Conversation, path: str, options: SerialOptions, on_lost: Callable[[], None]
) -> Iterator[None]:
    """Raises OSError if the port cannot be opened."""
    listener = _Listener(conversation, on_lost)
    transport = SerialTransport(path, options, listener)
    conversation.start(transport.write)
    try:
        yield
    finally:
        listener.on_lost = lambda: None
        conversation.stop()
        transport.close()


class _Listener(asyncio.Protocol):
    def __init__(self, conversation: Conversation, on_lost: Callable[[], None]) -> None:
        self._conversation, self.on_lost = conversation, on_lost

    def data_received(self, data: bytes) -> None:
        self._conversation.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._conversation.stop()
        self.on_lost()
