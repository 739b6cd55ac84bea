"""Emulators as a VISA socket resource."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from drivers.links.visa import VisaLink
from simulators.device_model import DeviceModel
from simulators.ports.bus import Connection
from simulators.ports.tcp import behind_socket


@asynccontextmanager
async def serve(link: VisaLink, nodes: Sequence[DeviceModel], at: str | None) -> AsyncIterator[str]:
    """Always on a free port of loopback."""
    link.options = link.options.model_copy(update={"library": "@py"})
    async with behind_socket(lambda: Connection(nodes), None) as target:
        yield f"TCPIP::{target.replace(':', '::')}::SOCKET"
