"""Hands jobs to a history process, one at a time."""

import asyncio
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.web.auth import Refusal

MAX_WAITING = 16

_PACKAGES = Path(__file__).parents[2]


class HistoryClient:
    """The process starts at the first job. A thread starts it and talks to it, since even starting one blocks."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = ThreadPoolExecutor(1, "page")
        self._waiting = 0
        self._endings = 0

    async def ask(self, job: dict[str, Any], timeout: float) -> bytes:
        """The answer, as JSON."""
        if self._waiting >= MAX_WAITING:
            raise Refusal(429, f"{MAX_WAITING} requests are waiting for the journal; try again shortly")
        self._waiting += 1
        try:
            answer = self._thread.submit(self._exchange, json.dumps(job).encode(), self._endings)
            status, _, body = (await asyncio.wait_for(asyncio.wrap_future(answer), timeout)).partition(b" ")
        except TimeoutError:
            await self.end()
            raise Refusal(503, f"the journal took over {timeout:g} s; ask for less, or use `wattrig export`") from None
        finally:
            self._waiting -= 1
        if status != b"200":
            raise Refusal(int(status), json.loads(body))
        return body

    async def end(self) -> None:
        """Kill the process, and fail the jobs that wait. A later job starts another."""
        self._endings += 1
        if process := self._process:
            process.kill()
        await asyncio.shield(asyncio.wrap_future(self._thread.submit(self._reap)))

    def _exchange(self, line: bytes, endings: int) -> bytes:
        with suppress(OSError):
            if self._process is None and endings == self._endings:
                # In a group of its own, a terminal's Ctrl-C does not reach it. It ends when its input does.
                command, pipe = [sys.executable, "-m", "daq.web.history.process"], subprocess.PIPE
                self._process = subprocess.Popen(command, cwd=_PACKAGES, stdin=pipe, stdout=pipe, process_group=0)
            if (process := self._process) and process.stdin and process.stdout and endings == self._endings:
                process.stdin.write(line + b"\n")
                process.stdin.flush()
                if (answer := process.stdout.readline()).endswith(b"\n"):
                    return answer
        self._reap()
        raise Refusal(503, "the process that reads the journal has ended; try again")

    def _reap(self) -> None:
        if process := self._process:
            self._process = None
            with suppress(OSError), process:
                process.kill()
