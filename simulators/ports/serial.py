"""Emulators behind a pseudo-terminal."""

import asyncio
import os
import tty
from collections.abc import AsyncIterator, Sequence
from contextlib import AbstractAsyncContextManager, ExitStack, asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from drivers.links.stream import StreamLink
from simulators.device_model import DeviceModel
from simulators.ports.bus import Connection, Conversation


def serve(link: StreamLink[Any], nodes: Sequence[DeviceModel], at: str | None) -> AbstractAsyncContextManager[str]:
    return behind_pty(Connection(nodes, echo=link.options.echo), at)


@asynccontextmanager
async def behind_pty(connection: Conversation, at: str | None) -> AsyncIterator[str]:
    """`at` becomes a symbolic link to the pty."""
    loop = asyncio.get_running_loop()
    ours, theirs = os.openpty()  # both ends stay open, so that a client may come and go

    def send(data: bytes) -> None:
        with suppress(BlockingIOError):  # as on a wire, what nobody reads is lost
            os.write(ours, data)

    def receive() -> None:
        with suppress(BlockingIOError):
            connection.data_received(os.read(ours, 4096))

    with ExitStack() as stack:
        stack.callback(os.close, theirs)
        stack.callback(os.close, ours)
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        if at:
            path = Path(at)
            old = str(path.readlink()) if path.is_symlink() else ""
            if old == os.ttyname(theirs) or (old.startswith("/dev/pts/") and not path.exists()):
                path.unlink()  # left by an emulator that was killed
            path.symlink_to(os.ttyname(theirs))
            stack.callback(path.unlink, missing_ok=True)
        loop.add_reader(ours, receive)
        stack.callback(loop.remove_reader, ours)
        stack.callback(connection.stop)
        connection.start(send)
        yield at or os.ttyname(theirs)
