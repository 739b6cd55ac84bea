"""The local socket, through which commands ask or tell a running service. A line of JSON goes each way."""

import asyncio
import json
import os
import pwd
import socket
import struct
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Any

from daq.errors import InputError, RunError
from daq.records import Source
from daq.rig.rig import Rig

MAX_REQUEST = 4096
_PATIENCE = 10.0

Handler = Callable[..., Any]
"""Takes the request's arguments, and `who`. Returns data, None for done, or the reason for refusing as text."""


class NotRunning(RunError):
    pass


@asynccontextmanager
async def serve(folder: Path, source: Source, handlers: Mapping[str, Handler]) -> AsyncIterator[None]:
    """The caller holds the rig's lock, so a socket that is there already is a dead service's."""

    async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(OSError, TimeoutError, asyncio.CancelledError):
            async with asyncio.timeout(_PATIENCE):
                try:
                    request = json.loads(await reader.readline())
                    result = handlers[request.pop("do")](who=_peer(writer), **request)
                    reply = {"refused": result} if isinstance(result, str) else {"result": result}
                except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
                    reply = {
                        "refused": f"not a request of at most {MAX_REQUEST} bytes that is understood: {error!r:.200}"
                    }
                writer.write(json.dumps(reply | {"source": source}).encode() + b"\n")
                await writer.drain()
        writer.close()

    path = folder / f"{source}.sock"
    path.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    with listener, _short(path) as address:
        listener.bind(address)
        path.chmod(0o600)  # before it listens, so nobody else gets in
        server = await asyncio.start_unix_server(answer, sock=listener, limit=MAX_REQUEST)
        try:
            yield
        finally:
            server.close()
            path.unlink(missing_ok=True)


def ask(rig: Rig, sim: bool | None, do: str, **arguments: object) -> tuple[Any, Source]:
    """A running service's result, and which kind it is. With `sim` None, a real one is asked before a simulated one.

    Raises NotRunning, or InputError with the reason when the service refuses.
    """
    for source in ("real", "sim") if sim is None else ("sim",) if sim else ("real",):
        try:
            with socket.socket(socket.AF_UNIX) as client, _short(rig.data_folder / f"{source}.sock") as address:
                client.settimeout(_PATIENCE)
                client.connect(address)
                client.sendall(json.dumps({"do": do, **arguments}).encode() + b"\n")
                with client.makefile("rb") as replies:
                    reply = json.loads(replies.readline())
        except (FileNotFoundError, ConnectionRefusedError):
            continue
        except PermissionError:
            raise RunError(f"only the user who runs {rig.name} may talk to it; try sudo -u USER") from None
        except (OSError, ValueError):
            raise RunError(f"{rig.name} is running, but does not answer") from None
        if "refused" in reply:
            raise InputError(f"refused: {reply['refused']}")
        return reply["result"], reply["source"]
    raise NotRunning(
        f"{rig.name} is not running from {rig.data_folder}; start it with `wattrig run{' --sim' * bool(sim)}`"
    )


@contextmanager
def _short(path: Path) -> Iterator[str]:
    """An address for a socket whose path may be longer than the 107 bytes that the kernel takes."""
    folder = os.open(path.parent, os.O_PATH)
    try:
        yield f"/proc/self/fd/{folder}/{path.name}"
    finally:
        os.close(folder)


def _peer(writer: asyncio.StreamWriter) -> str:
    credentials = writer.get_extra_info("socket").getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    _, user, _ = struct.unpack("3i", credentials)
    try:
        return f"{pwd.getpwuid(user).pw_name} at the command line"
    except KeyError:
        return f"user {user} at the command line"
