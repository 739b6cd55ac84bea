"""A TCP connection: Modbus TCP, or a serial line behind a gateway."""

import asyncio
from contextlib import suppress
from urllib.parse import urlsplit

from drivers.links.socket_errors import cause_of
from drivers.links.stream import StreamLink, StreamOptions


class TcpLink(StreamLink[StreamOptions]):
    """tcp://HOST:PORT"""

    options_type = StreamOptions
    reopen_after = 3

    def __init__(self, scheme: str, target: str, options: StreamOptions) -> None:
        super().__init__(scheme, target.rstrip("/"), options)
        host_and_port(self.target)

    async def _open_transport(self, protocol: asyncio.Protocol) -> asyncio.Transport:
        return await connect(self.target, protocol)


async def connect(target: str, protocol: asyncio.Protocol) -> asyncio.Transport:
    try:
        transport, _ = await asyncio.get_running_loop().create_connection(lambda: protocol, *host_and_port(target))
    except OSError as error:
        raise OSError(cause_of(error)) from None
    return transport


def host_and_port(target: str) -> tuple[str, int]:
    """The two parts of "HOST:PORT"."""
    with suppress(ValueError):  # a port out of range, or a name that no look-up could take
        parts = urlsplit(f"//{target}")
        plain = parts.netloc == target and "@" not in target
        if plain and parts.hostname and parts.hostname.encode("idna") and parts.port is not None:
            return parts.hostname, parts.port
    raise ValueError('give a host and a port, like "tcp://127.0.0.1:502"')
