"""The embedded broker: amqtt on loopback, in a process of its own, for trying things out."""

import asyncio
import contextlib
import logging
import os
import socket
import sys
import threading
from functools import partial
from typing import NoReturn

from daq.journal.rate_limited_events import RateLimitedEvents

_USUAL_PORT = 1883


def listen() -> socket.socket:
    """Takes MQTT's usual port if it is free, or else any that is. Clients can connect at once, and wait there."""
    try:
        listener = socket.create_server(("127.0.0.1", _USUAL_PORT))
    except OSError:
        listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


async def keep_running(listener: socket.socket, notices: RateLimitedEvents) -> NoReturn:
    """Runs the broker until cancelled, and starts it again if it dies."""
    while True:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", __name__, str(listener.fileno())),
            pass_fds=[listener.fileno()],
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the service, which still has `offline` to say
        )
        try:
            assert process.stderr is not None
            complaint = (await process.stderr.read()).decode(errors="replace").strip().rpartition("\n")[2]
        finally:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
            await process.communicate(b"")
        notices.down("mqtt", f"the embedded broker has stopped: {complaint or 'it was killed'}")
        await asyncio.sleep(2)


def _exit_with_parent() -> None:
    """The pipe closes when the service ends, even by kill -9."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(listener: socket.socket) -> None:
    from amqtt.broker import Broker

    config = {
        "listeners": {"default": {"type": "external"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    broker = Broker(config)
    await broker.start()
    server = await asyncio.start_server(partial(broker.stream_connected, listener_name="default"), sock=listener)
    await server.serve_forever()


if __name__ == "__main__":
    logging.disable()
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    asyncio.run(_serve(socket.socket(fileno=int(sys.argv[1]))))
