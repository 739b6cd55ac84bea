"""Emulators behind a TCP port."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, cast

from drivers.links.stream import StreamLink
from drivers.links.tcp import host_and_port
from simulators.device_model import DeviceModel
from simulators.ports.bus import Connection, Conversation

MAX_CLIENTS = 32
_MAX_UNSENT = 65536


def serve(link: StreamLink[Any], nodes: Sequence[DeviceModel], at: str | None) -> AbstractAsyncContextManager[str]:
    return behind_socket(lambda: Connection(nodes, echo=link.options.echo), at)


@asynccontextmanager
async def behind_socket(converse: Callable[[], Conversation], at: str | None) -> AsyncIterator[str]:
    """`at` is HOST:PORT, where port 0 is any that is free."""
    clients: set[asyncio.Transport] = set()
    host, port = host_and_port(at or "127.0.0.1:0")
    server = await asyncio.get_running_loop().create_server(lambda: _Client(converse(), clients), host, port)
    try:
        yield at if at and port else f"{f'[{host}]' if ':' in host else host}:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        await asyncio.sleep(0)  # for a client that was accepted just now
        for client in list(clients):
            client.abort()
        await asyncio.sleep(0)


class _Client(asyncio.Protocol):
    def __init__(self, conversation: Conversation, clients: set[asyncio.Transport]) -> None:
        self._conversation = conversation
        self._clients = clients

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if len(self._clients) >= MAX_CLIENTS:
            transport.close()
            return
        self._clients.add(self._transport)
        self._conversation.start(self._send)

    def data_received(self, data: bytes) -> None:
        self._conversation.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._clients.discard(self._transport)
        self._conversation.stop()

    def _send(self, data: bytes) -> None:
        if not self._transport.is_closing() and self._transport.get_write_buffer_size() < _MAX_UNSENT:
            self._transport.write(data)
