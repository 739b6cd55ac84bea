"""What every link is: one port, with one owner, opened when needed and reopened when lost."""

import asyncio
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar
from urllib.parse import parse_qsl, unquote

from drivers.errors import DeviceError
from drivers.settings import Table

RETRY_INTERVAL = 1.0
CONNECT_TIMEOUT = 2.0

OptionsT = TypeVar("OptionsT", bound=Table)


class Link(ABC, Generic[OptionsT]):
    """The module named for a scheme holds its class: `serial://` is `serial.SerialLink`."""

    options_type: ClassVar[type[Table]]

    def __init__(self, scheme: str, target: str, options: OptionsT) -> None:
        self.scheme = scheme
        self.target = target
        self.options = options
        self.connected = False
        self.connections = 0
        self.dropped = 0
        """How many times bytes that answered nothing were thrown away."""
        self.trace: Callable[[str, bytes], None] | None = None
        """Called with ">" and what is sent, or "<" and what arrives."""
        self._opening = asyncio.Lock()
        self._retry_at = -math.inf
        self._failure = ""

    def __str__(self) -> str:
        return f"{self.scheme}://{self.target}"

    async def open(self) -> None:
        """Connect unless connected. Between paced attempts it fails at once."""
        if self.connected:
            return
        async with self._opening:
            loop = asyncio.get_running_loop()
            if self.connected:
                return
            if loop.time() >= self._retry_at:
                try:
                    async with asyncio.timeout(CONNECT_TIMEOUT):
                        await self._connect()
                except OSError as error:
                    self._failure = f"cannot open {self}: {error.strerror or str(error) or 'no answer'}"
                    self._retry_at = loop.time() + RETRY_INTERVAL
                else:
                    self.connected = True
                    self.connections += 1
                    return
            raise DeviceError("offline", self._failure)

    @abstractmethod
    async def _connect(self) -> None:
        """Open the port, or raise OSError."""

    @abstractmethod
    def close(self) -> None:
        """Let the port go. The next use opens it again."""


def split_address(address: str) -> tuple[str, str, Mapping[str, str]]:
    """A link's scheme, target and options."""
    scheme, found, rest = address.strip().partition("://")
    target, _, query = rest.partition("?")
    if not found or not target:
        raise ValueError('write a link like "tcp://127.0.0.1:502" or "serial:///dev/ttyUSB0?baud=9600"')
    return scheme.lower(), unquote(target), dict(parse_qsl(query, keep_blank_values=True, max_num_fields=20))


def link_class(scheme: str) -> type[Link[Any]]:
    """The class of a scheme's links."""
    if scheme.isalpha() and Path(__file__).with_name(f"{scheme}.py").exists():
        found = getattr(import_module(f"drivers.links.{scheme}"), f"{scheme.capitalize()}Link", None)
        if found is not None:
            return found  # type: ignore[no-any-return]
    raise ValueError(f'unknown kind of link "{scheme}"')


def make_link(address: str, defaults: Mapping[str, object] | None = None) -> Any:
    """The link at an address such as "serial:///dev/ttyUSB0?baud=9600", not yet opened."""
    scheme, target, options = split_address(address)
    kind = link_class(scheme)
    known = {key: value for key, value in (defaults or {}).items() if key in kind.options_type.model_fields}
    return kind(scheme, target, kind.options_type.model_validate(known | dict(options)))
