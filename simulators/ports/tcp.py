"""Emulators behind a TCP port."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any, cast

from drivers.links.stream import StreamLink
from drivers.links.tcp import host_and_port
from simulators.ports.bus import Connection, Station

MAX_CLIENTS = 32
_MAX_UNSENT = 65536


@asynccontextmanager
async def serve(link: StreamLink[Any], stations: Sequence[Station], at: str | None) -> AsyncIterator[str]:
    clients: set[asyncio.Transport] = set()

    class Client(Connection):
        def connection_made(self, transport: asyncio.BaseTransport) -> None:
            self._transport = cast(asyncio.Transport, transport)
            if len(clients) >= MAX_CLIENTS:
                transport.close()
                return
            clients.add(self._transport)
            self.start(self._deliver)

        def connection_lost(self, exc: Exception | None) -> None:
            clients.discard(self._transport)
            super().connection_lost(exc)

        def _deliver(self, data: bytes) -> None:
            if self._transport.get_write_buffer_size() < _MAX_UNSENT:
                self._transport.write(data)

    host, port = host_and_port(at or "127.0.0.1:0")
    server = await asyncio.get_running_loop().create_server(
        lambda: Client(stations, echo=link.options.echo), host, port
    )
    try:
        yield at if at and port else f"{host}:{server.sockets[0].getsockname()[1]}"
    finally:
        server.close()
        for client in list(clients):
            client.abort()
        await asyncio.sleep(0)
