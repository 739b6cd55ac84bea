"""A connection to an MQTT broker that leaves nothing behind, however it ends."""

import asyncio
import contextlib
import logging
import socket
import ssl
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt

from daq.rig.outlets import Login
from drivers.links.causes import cause_of

TIMEOUT = 10.0
_KEEPALIVE = 10

# We announce failures ourselves, and once; the library would log each attempt.
_QUIET = logging.Logger("mqtt", logging.CRITICAL)


class _TlsSocket(ssl.SSLSocket):
    """paho leaves the socket of a failed handshake open."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


class Connection(aiomqtt.Client):
    """aiomqtt's client, with what it lacks: a publish that does not wait, and a way to hang up at once.

    Both need private parts of aiomqtt and paho. This class is the only place that touches them.
    """

    _abandoned = False

    def send(self, messages: Iterable[tuple[bytes, bytes]]) -> None:
        """Queues topics with payloads at QoS 0, as one write: a third of the CPU of publishing each by itself.

        The caller bounds the queue, by calling `confirm`.
        """
        if packets := b"".join(_publish_packet(topic, payload) for topic, payload in messages):
            self._client._packet_queue(0, packets, 0, 0)

    async def confirm(self) -> None:
        """Returns when the broker has read all that was sent: it answers in order, and this request changes nothing."""
        await self.unsubscribe("wattrig/nothing")

    def hang_up(self) -> None:
        """Closes the socket without a goodbye, so that the broker publishes the last will."""
        self._abandoned = True
        self._client._sock_close()
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # or asyncio would log it as never retrieved

    def _client_connect(self) -> None:
        super()._client_connect()  # in a thread, which cancelling does not stop
        if self._abandoned:
            self._loop.call_soon_threadsafe(self.hang_up)


class Broker:
    """An address and a login. Reads its secrets when made."""

    def __init__(self, url: str, login: Login, folder: Path) -> None:
        self.url = url
        self._username = login.username
        self._password = login.password(folder)
        self._tls = login.tls(url, folder)
        if self._tls:
            self._tls.sslsocket_class = _TlsSocket

    @contextlib.asynccontextmanager
    async def connect(self, identifier: str, will: aiomqtt.Will | None = None) -> AsyncIterator[Connection]:
        """A clean session. Raises aiomqtt.MqttError."""
        address = urlsplit(self.url)
        connection = Connection(
            address.hostname or "",
            address.port or (8883 if self._tls else 1883),
            username=self._username,
            password=self._password,
            tls_context=self._tls,
            identifier=identifier,
            will=will,
            keepalive=_KEEPALIVE,
            timeout=TIMEOUT,
            logger=_QUIET,
            max_queued_incoming_messages=1000,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        try:
            await connection.__aenter__()
            yield connection
            await connection.__aexit__(None, None, None)
        finally:
            try:
                await asyncio.sleep(0)  # the library may have just asked the loop to watch the socket
            finally:
                connection.hang_up()


def _publish_packet(topic: bytes, payload: bytes) -> bytes:
    """PUBLISH at QoS 0 (MQTT 3.1.1, sections 2.2.3 and 3.3)."""
    head, remaining = bytearray(b"\x30"), 2 + len(topic) + len(payload)
    while remaining > 127:
        head.append(remaining & 127 | 128)
        remaining >>= 7
    head.append(remaining)
    return b"".join((head, len(topic).to_bytes(2), topic, payload))


def explain(error: BaseException) -> str:
    """Why a connection failed."""
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    return "the connection was lost" if "iteration" in str(error) else cause_of(error)
