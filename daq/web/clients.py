"""Keeps the number of connections within a bound, without letting idle ones shut anybody out."""

import asyncio
import math
from collections.abc import Iterator
from contextlib import contextmanager

from aiohttp import web

MAX_CONNECTIONS = 64


class Clients:
    """A protocol factory. One connection too many drops the one that has gone longest without being served."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._served_at: dict[web.RequestHandler, float] = {}

    def accept(self, server: web.Server) -> web.RequestHandler:
        self._loop.call_soon(self._make_room, server)  # runs just before this connection joins the server's list
        return server()

    @contextmanager
    def serving(self, request: web.Request) -> Iterator[None]:
        self._served_at[request.protocol] = math.inf
        try:
            yield
        finally:
            self._served_at[request.protocol] = self._loop.time()

    def _make_room(self, server: web.Server) -> None:
        live = {c: c.transport for c in server.connections if c.transport and not c.transport.is_closing()}
        self._served_at = {connection: self._served_at.get(connection, -math.inf) for connection in live}
        if len(live) >= MAX_CONNECTIONS:
            live[min(live, key=self._served_at.__getitem__)].abort()
