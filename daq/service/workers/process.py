"""One worker process, as the service sees it: started, asked, and ended."""

import asyncio
import fcntl
import logging
import os
import select
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

from daq.service.workers.wire import Handlers, Wire, WorkerLost

_LONGEST_START = 60.0
_TIME_TO_EXIT = 0.5
_TIME_TO_DIE = 1.0
_LOOK_EVERY = 0.005


class WorkerProcess:
    """Runs a module of this package. It and its children die when this process does, however that happens."""

    def __init__(self, program: str, handlers: Handlers | None = None) -> None:
        self.wire = Wire({"log": _log, **(handlers or {})})
        self.problem = ""
        """Why it is gone. Empty until it is."""
        self._module = f"{__package__}.{program}"
        self._process: subprocess.Popen[bytes] | None = None
        self._socket: socket.socket | None = None
        self._lifeline: int | None = None
        self._watching: asyncio.Task[None] | None = None

    async def start(self) -> None:
        """Raises WorkerLost. It has begun to load when this returns, and can be asked."""
        try:
            self._spawn()
        except OSError as error:
            self.kill(f"no process could be started for it: {error.strerror}")
            raise WorkerLost(self.problem) from None
        await asyncio.get_running_loop().create_unix_connection(lambda: self.wire, sock=self._socket)
        self._watching = asyncio.create_task(self._watch())

    async def configure(self, *arguments: object) -> Any:
        """Have it make its instance of the user's class. Raises InputError or WorkerError."""
        problem = f"it has taken more than {_LONGEST_START:g} s to start"
        too_late = asyncio.get_running_loop().call_later(_LONGEST_START, self.kill, problem)
        try:
            return await self.ask("configure", *arguments)
        finally:
            too_late.cancel()

    def ask(self, name: str, *arguments: object) -> asyncio.Future[Any]:
        answer = self.wire.ask(name, *arguments)
        if self.problem:
            self.wire.fail(self.problem)
        return answer

    def wait_for(self, answer: asyncio.Future[Any], seconds: float) -> None:
        """Hold the event loop still until the answer comes, or for this long."""
        deadline = time.monotonic() + seconds
        if self._socket is None or self.wire.closed.is_set():
            return
        readable = select.poll()
        readable.register(self._socket, select.POLLIN)
        with suppress(OSError):  # which the transport will meet too
            while not answer.done() and (left := deadline - time.monotonic()) > 0 and readable.poll(1000 * left):
                if not (data := self._socket.recv(65536)):
                    return
                self.wire.data_received(data)

    def kill(self, problem: str) -> None:
        """At once. Whoever waits for an answer gets WorkerLost with this problem."""
        self.problem = self.problem or problem
        if self._lifeline is not None:
            os.close(self._lifeline)
            self._lifeline = None
        if self._process:
            self._process.kill()
        self.wire.close()
        self.wire.fail(self.problem)

    async def end(self) -> None:
        """Let it exit as a program does, with its files flushed, if it soon will. Return when it has gone."""
        self.problem = self.problem or "its process was ended"
        self.wire.close()
        try:
            await self._exit_code(_TIME_TO_EXIT if self._watching else 0.0)
        finally:
            self.kill(self.problem)
        await self._exit_code(_TIME_TO_DIE)
        if self._watching:
            await asyncio.wait([self._watching])
        if self._socket:
            self._socket.close()

    def _spawn(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            held, self._lifeline = os.pipe()
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-u", "-m", self._module, str(theirs.fileno())],
                    stdin=subprocess.DEVNULL,
                    pass_fds=(theirs.fileno(), held),
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                    start_new_session=True,  # Ctrl-C is for the service, which still needs its drivers then
                )
                # When the pipe's other end closes, the kernel kills the worker's whole group. That takes no help from
                # the worker, which may be stuck in C, nor from us, who may have been killed.
                fcntl.fcntl(held, fcntl.F_SETOWN, -self._process.pid)
                fcntl.fcntl(held, fcntl.F_SETSIG, signal.SIGKILL)
                fcntl.fcntl(held, fcntl.F_SETFL, os.O_ASYNC)
            finally:
                os.close(held)

    async def _watch(self) -> None:
        await self.wire.closed.wait()
        if self.problem:
            return
        self.wire.stop_serving()
        code = await self._exit_code(_TIME_TO_EXIT)
        if code is None:
            self.kill("its process has stopped listening")
        elif code < 0:
            self.kill(f"its process was killed by signal {-code} ({signal.strsignal(-code)})")
        else:
            self.kill(f"its process exited with {code}")

    async def _exit_code(self, seconds: float) -> int | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._process and self._process.poll() is None:
                    await asyncio.sleep(_LOOK_EVERY)
        return self._process.poll() if self._process else None


def _log(logger: str, level: int, module: str, message: str) -> None:
    record = {"name": logger, "levelno": level, "levelname": logging.getLevelName(level), "module": module}
    logging.getLogger(logger).handle(logging.makeLogRecord(record | {"msg": message}))
