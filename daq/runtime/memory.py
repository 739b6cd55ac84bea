"""What must outlast a restart, such as latches: a small JSON file, written off the control path."""

import asyncio
import json
import os
import time
from collections import UserDict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.engine.guard import Report

_RETRY_INTERVAL = 2.0


class Memory(UserDict[str, Any]):
    """A file that cannot be read is set aside, and every latch is then taken to be set."""

    def __init__(self, path: Path, latching: Iterable[str]) -> None:
        super().__init__()
        self._path = path
        self._changed = asyncio.Event()
        self._closing = False
        self._damage = ""
        self._saved = "{}"
        try:
            self.data = dict(json.loads(path.read_bytes()))
            self._saved = json.dumps(self.data)
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError, RecursionError):
            aside = path.with_suffix(f".damaged-{int(time.time())}")
            with suppress(OSError):
                path.rename(aside)
            self._damage = f"{path.name} could not be read, and is kept as {aside.name}"
            self.update({f"latch.{name}": "its saved state was lost" for name in latching})

    def __setitem__(self, key: str, value: Any) -> None:
        self.data[key] = value
        self._changed.set()

    def __delitem__(self, key: str) -> None:
        del self.data[key]
        self._changed.set()

    def close(self) -> None:
        """Let `keep` return, once it has written what is left."""
        self._closing = True
        self._changed.set()

    async def keep(self, report: Report) -> None:
        if self._damage:
            report("memory", "latches", self._damage, "error")
        failing = False
        while True:
            await self._changed.wait()
            self._changed.clear()
            last, text = self._closing, json.dumps(self.data)
            try:
                if text != self._saved:
                    await asyncio.to_thread(self._write, text)
                self._saved, failing = text, False
            except OSError as error:
                if not failing:
                    report("memory", "latches", f"cannot be saved, and may not outlast a restart: {error}", "error")
                failing = True
                asyncio.get_running_loop().call_later(_RETRY_INTERVAL, self._changed.set)
            if last:
                return

    def _write(self, text: str) -> None:
        draft = self._path.with_suffix(".new")
        with draft.open("w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._path)
        folder = os.open(self._path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
