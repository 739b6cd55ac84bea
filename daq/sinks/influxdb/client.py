"""Requests to InfluxDB: through 1.x's own HTTP API, but for writes to 2.x and 3, which use the official client."""

import asyncio
import contextlib
import importlib
import json
import re
import time
from base64 import b64encode
from collections.abc import Awaitable
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple

from daq.rig.schema.storage import InfluxConfig
from drivers.links.socket_errors import cause_of

_TIMEOUT = 30.0
_LONGEST_REPLY = 65_536
_LONGEST_WAIT = 3600.0
# "dropped=4" up to 1.11 and 2.7.11; later ones say "dropped 4 points", and may put the other form anywhere after it.
_DROPPED = re.compile(r"\bdropped[= ](\d{1,9})\b")

Results = list[dict[str, Any]]  # one for each statement of a query


class Reply(NamedTuple):
    status: int  # 0 if there was no answer
    text: str = ""
    retry_after: float = 0.0
    dropped: int = 0  # the points that a partial write says it left out

    def __str__(self) -> str:
        return f"HTTP {self.status} {self.text}".strip() if self.status else self.text


class InfluxDB:
    """A client of one InfluxDB server. Reads its secrets when made, and touches the network only when asked."""

    def __init__(self, config: InfluxConfig, folder: Path) -> None:
        self.url = config.url
        self._config = config
        self._tls = config.tls(config.url, folder)
        self._token = config.token(folder)
        password = config.password(folder)
        self._login = config.username and b64encode(f"{config.username}:{password or ''}".encode()).decode()
        self._secrets = [secret for secret in (self._token, self._login, password) if secret]
        self._client: Any = None

    async def write(self, body: bytes) -> Reply:
        """Only status 204 means that the lines are stored."""
        if self._client is None:
            self._client = await self._connect()
        return await self._answer(self._write_1(body) if self._config.database else self._write_2(body))

    async def query(self, text: str) -> tuple[Reply, Results]:
        """Runs InfluxQL, with times in nanoseconds. There are no results unless the server understood."""
        results: Results = []

        async def ask() -> Reply:
            form = {"db": self._config.database or self._config.bucket, "epoch": "ns", "q": text}
            async with (
                await self._session() as session,
                session.post(f"{self.url}/query", data=form, allow_redirects=False) as response,
            ):
                body = (await response.read()).decode(errors="replace")
            with contextlib.suppress(ValueError, LookupError, TypeError):
                results.extend((await asyncio.to_thread(json.loads, body))["results"])
            return Reply(response.status, "" if results else body[:_LONGEST_REPLY])

        return await self._answer(ask()), results

    async def close(self) -> None:
        if self._client is not None:
            await self._client.close()
            self._client = None

    async def _answer(self, request: Awaitable[Reply]) -> Reply:
        """The reply or the cause of its absence, fit for a log."""
        try:
            reply = await request
        except Exception as error:
            reply = Reply(0, _cause(error))
        text = reply.text
        for secret in self._secrets:  # a proxy's error page may repeat the request
            text = text.replace(secret, "***")
        dropped = max(map(int, _DROPPED.findall(text)), default=0)
        return reply._replace(text=" ".join(text.split())[:300], dropped=dropped)

    async def _session(self) -> Any:
        # This import takes seconds on a Pi, which control must not wait for.
        aiohttp = await asyncio.to_thread(importlib.import_module, "aiohttp")
        login = f"Basic {self._login}" if self._login else self._token and f"Token {self._token}"
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=self._tls or True),
            headers={"Authorization": login} if login else {},
            timeout=aiohttp.ClientTimeout(total=_TIMEOUT, sock_connect=5),
        )

    async def _connect(self) -> Any:
        if self._config.database:
            return await self._session()
        module = await asyncio.to_thread(importlib.import_module, "influxdb_client.client.influxdb_client_async")
        return module.InfluxDBClientAsync(
            self.url,
            self._token,
            self._config.org or "-",  # InfluxDB 3 ignores it, but the client insists
            timeout=_TIMEOUT * 1000,
            ssl_context=self._tls,
            allow_redirects=False,
        )

    async def _write_1(self, body: bytes) -> Reply:
        database = self._config.database or ""
        reply = await self._post("write", {"db": database}, body)
        if reply.status == 404 and "database not found" in reply.text:
            quoted = database.replace("\\", "\\\\").replace('"', '\\"')
            await self._post("query", {"q": f'CREATE DATABASE "{quoted}"'}, b"")
            reply = await self._post("write", {"db": database}, body)
        return reply

    async def _post(self, path: str, query: dict[str, str], body: bytes) -> Reply:
        async with self._client.post(f"{self.url}/{path}", params=query, data=body, allow_redirects=False) as response:
            text = (await response.content.read(_LONGEST_REPLY)).decode(errors="replace")
            return Reply(response.status, text, _seconds(response.headers.get("Retry-After")))

    async def _write_2(self, body: bytes) -> Reply:
        from influxdb_client.rest import ApiException

        try:
            stored = await self._client.write_api().write(self._config.bucket, record=body)
        except ApiException as error:
            text = error.message.decode(errors="replace") if isinstance(error.message, bytes) else str(error.message)
            return Reply(error.status, text, _seconds(error.retry_after))
        return Reply(204 if stored else 200)


def _cause(error: Exception) -> str:
    """Why a request had no answer. Raises an error that is not the network's."""
    import aiohttp

    if isinstance(error, TimeoutError):
        return f"no answer in {_TIMEOUT:g} s"
    if isinstance(error, aiohttp.ClientConnectorError):
        return cause_of(error.os_error)
    if isinstance(error, aiohttp.ClientError | OSError | UnicodeError):
        return cause_of(error)
    raise error


def _seconds(retry_after: str | None) -> float:
    """Retry-After is a number of seconds or a date (RFC 9110, 10.2.3)."""
    text = (retry_after or "0").strip()
    try:
        wait = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(wait, 0.0), _LONGEST_WAIT)
