"""One write to InfluxDB: 1.x through its own HTTP API, 2.x and 3 through the official client."""

import asyncio
import importlib
import time
from base64 import b64encode
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, NamedTuple

from daq.rig.schema.storage import InfluxConfig
from drivers.links.socket_errors import cause_of

_TIMEOUT = 30.0
_LONGEST_WAIT = 3600.0


class Reply(NamedTuple):
    status: int  # 0 if there was no answer
    text: str = ""
    retry_after: float = 0.0

    def __str__(self) -> str:
        return f"HTTP {self.status} {self.text}".strip() if self.status else self.text


class InfluxDB:
    """A client of one InfluxDB server. Reads its secrets when made, and touches the network only in `write`."""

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
        import aiohttp

        try:
            reply = await (self._write_1(body) if self._config.database else self._write_2(body))
        except TimeoutError:
            reply = Reply(0, f"no answer in {_TIMEOUT:g} s")
        except aiohttp.ClientConnectorError as error:
            reply = Reply(0, cause_of(error.os_error))
        except (aiohttp.ClientError, OSError, UnicodeError) as error:
            reply = Reply(0, cause_of(error))
        text = reply.text
        for secret in self._secrets:  # a proxy's error page may repeat the request
            text = text.replace(secret, "***")
        return reply._replace(text=" ".join(text.split())[:300])

    async def close(self) -> None:
        if self._client is not None:
            await self._client.close()
            self._client = None

    async def _connect(self) -> Any:
        # These imports take seconds on a Pi, which control must not wait for.
        name = "aiohttp" if self._config.database else "influxdb_client.client.influxdb_client_async"
        module = await asyncio.to_thread(importlib.import_module, name)
        if self._config.database:
            return module.ClientSession(
                connector=module.TCPConnector(ssl=self._tls or True),
                headers={"Authorization": f"Basic {self._login}"} if self._login else {},
                timeout=module.ClientTimeout(total=_TIMEOUT, sock_connect=5),
            )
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
            text = (await response.content.read(65_536)).decode(errors="replace")
            return Reply(response.status, text, _seconds(response.headers.get("Retry-After")))

    async def _write_2(self, body: bytes) -> Reply:
        from influxdb_client.rest import ApiException

        try:
            stored = await self._client.write_api().write(self._config.bucket, record=body)
        except ApiException as error:
            text = error.message.decode(errors="replace") if isinstance(error.message, bytes) else str(error.message)
            return Reply(error.status, text, _seconds(error.retry_after))
        return Reply(204 if stored else 200)


def _seconds(retry_after: str | None) -> float:
    """Retry-After is a number of seconds or a date (RFC 9110, 10.2.3)."""
    text = (retry_after or "0").strip()
    try:
        wait = float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(wait, 0.0), _LONGEST_WAIT)
