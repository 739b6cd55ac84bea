"""Emulators on a CAN bus. Their bytes are frames as `cansend` takes them, one a line."""

import errno
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import count

from drivers.errors import DeviceError
from drivers.links.can import CanLink, Frame
from simulators.device_model import DeviceModel
from simulators.ports.bus import Connection

_buses = count(1)


@asynccontextmanager
async def serve(link: CanLink, nodes: Sequence[DeviceModel], at: str | None) -> AsyncIterator[str]:
    """Without `at`, a virtual bus that only this process can join."""
    bus = CanLink("can", at or f"virtual/emulated-{next(_buses)}", link.options)
    connection = Connection(nodes)

    def send(data: bytes) -> None:
        """A spoilt frame is lost, as one is that fails its CRC."""
        for line in data.split(b"\n")[:-1]:
            if bus.connected and (frame := Frame.parse(line)):
                with suppress(DeviceError):
                    bus.send_now(frame)

    bus.listeners.append(lambda frame: connection.data_received(bytes(frame)))
    try:
        await bus.open()
    except DeviceError as error:
        raise OSError(errno.ENODEV, str(error)) from None
    try:
        connection.start(send)
        yield bus.target
    finally:
        connection.stop()
        bus.close()
