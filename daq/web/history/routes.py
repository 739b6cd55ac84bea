"""History, events and downloads, from the journal. Other processes do the work, so that control never waits for it."""

import asyncio
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from aiohttp import web

from daq.service.service import Service
from daq.web import requests
from daq.web.auth import Refusal
from daq.web.history.client import HistoryClient
from daq.web.requests import from_query

_QUERY_PATIENCE = 60.0
_EXPORT_PATIENCE = 600.0
_CLIENT_PATIENCE = 30.0
_PIECE = 2**16


class HistoryRoutes:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._reader, self._exporter = HistoryClient(), HistoryClient()
        self._journal = {"folder": str(service.rig.data_folder), "source": service.source}
        self._scratch = service.rig.data_folder / f"{service.source}-download"
        self._downloading = False

    async def history(self, request: web.Request) -> web.Response:
        query = from_query(requests.History, request.query.items())
        try:
            units = {key: self._service.rig.channels[key].unit for key in query.channels}
        except ValueError as error:
            raise Refusal(400, str(error)) from None
        return await self._read("history", units=units, **query.model_dump(exclude={"channels"}))

    async def runs(self, request: web.Request) -> web.Response:
        return await self._read("runs", **from_query(requests.Span, request.query.items()).model_dump())

    async def events(self, request: web.Request) -> web.Response:
        return await self._read("events", **from_query(requests.Events, request.query.items()).model_dump())

    async def download(self, request: web.Request) -> web.StreamResponse:
        query = from_query(requests.Download, request.query.items())
        name = f"{self._service.rig.name}{'-sim' if self._service.source == 'sim' else ''}.{query.format}"
        async with self._one_download():
            path = self._scratch / name
            job = {"do": "export", "out": str(path), **query.model_dump(exclude={"format"})}
            await self._exporter.ask(self._journal | job, _EXPORT_PATIENCE)
            return await _send(request, path)

    async def close(self) -> None:
        await asyncio.gather(self._reader.end(), self._exporter.end())

    async def _read(self, do: str, **arguments: Any) -> web.Response:
        body = await self._reader.ask(self._journal | {"do": do} | arguments, _QUERY_PATIENCE)
        return web.Response(body=body, content_type="application/json")

    @asynccontextmanager
    async def _one_download(self) -> AsyncIterator[None]:
        if self._downloading:
            raise Refusal(429, "another download is under way; try again when it has ended")
        self._downloading = True
        try:
            yield
        finally:
            try:
                await self._exporter.end()
                await asyncio.to_thread(shutil.rmtree, self._scratch, ignore_errors=True)
            finally:
                self._downloading = False


async def _send(request: web.Request, path: Path) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Disposition": f'attachment; filename="{path.name}"'})
    response.content_type = "text/csv" if path.suffix == ".csv" else "application/octet-stream"
    response.content_length = (await asyncio.to_thread(path.stat)).st_size
    with await asyncio.to_thread(path.open, "rb") as file:
        await response.prepare(request)
        while piece := await asyncio.to_thread(file.read, _PIECE):
            try:
                await asyncio.wait_for(response.write(piece), _CLIENT_PATIENCE)
            except TimeoutError:
                raise ConnectionAbortedError("the client stopped reading") from None
    return response
