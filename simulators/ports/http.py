"""Emulators behind a web server."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web

from drivers.errors import DeviceError
from drivers.links.http import HttpLink
from drivers.links.tcp import host_and_port
from simulators.device_model import DeviceModel
from simulators.ports.calls import perform


@asynccontextmanager
async def serve(link: HttpLink, nodes: Sequence[DeviceModel], at: str | None) -> AsyncIterator[str]:
    """`at` is HOST:PORT, where port 0 is any that is free."""

    async def answer(request: web.BaseRequest) -> web.Response:
        asked = (request.method, request.raw_path, (await request.read()).decode(errors="replace"))
        emulators: list[Any] = [node.emulator for node in nodes]
        node = next((node for node, it in zip(nodes, emulators, strict=True) if it.knows(*asked)), nodes[0])
        try:
            status, body = await perform(node, "request", *asked)
        except DeviceError as error:
            status, body = (503, b"") if error.reason == "busy" else (200, b'{"cut short')
        return web.Response(status=status, body=body, content_type="application/json")

    link.emulated = True
    host, port = host_and_port(at or "127.0.0.1:0")
    runner = web.ServerRunner(web.Server(answer, handler_cancellation=True, access_log=None), shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
        yield f"{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
