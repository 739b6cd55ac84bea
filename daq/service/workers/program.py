"""What every worker does as a program: answer the service until it hangs up."""

import asyncio
import logging
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress

from daq.service.workers.wire import Handlers, Wire

_MOST_WARNINGS = 1000


def serve(make_handlers: Callable[[Wire], Handlers]) -> None:
    """The program's one argument is its socket."""
    # systemd signals every process of a unit, and the service still needs its drivers to write the safe values.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, frame: None)
    wire = Wire({})
    wire.handlers.update(make_handlers(wire))
    with asyncio.Runner() as runner:
        loop = runner.get_loop()
        logging.getLogger("drivers").addHandler(_Forwarder(wire, loop))
        connection = socket.socket(fileno=int(sys.argv[1]))
        connection.set_inheritable(False)
        runner.run(loop.create_unix_connection(lambda: wire, sock=connection))
        while not wire.closed.is_set():
            with suppress(SystemExit, KeyboardInterrupt):  # from a user's task, whose asker is told of it
                runner.run(wire.closed.wait())


class _Forwarder(logging.Handler):
    """Hands each of a driver's warnings to the service, once."""

    def __init__(self, wire: Wire, loop: asyncio.AbstractEventLoop) -> None:
        super().__init__(logging.WARNING)
        self._wire, self._loop = wire, loop
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said and len(self._said) < _MOST_WARNINGS:
            self._said.add(message)
            self._loop.call_soon_threadsafe(self._wire.tell, "log", record.name, record.levelno, record.module, message)
