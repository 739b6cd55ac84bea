"""What must outlast a restart, such as latches: a small JSON file, written off the control path."""

import asyncio
import json
import os
import threading
import time
from collections import UserDict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import count
from typing import Any

from daq.core.records import ReportEvent, Source
from daq.core.state_keys import HOLD, TOTALS, latch
from daq.journal.locking import Stamp, stamp
from daq.rig.rig import Rig

_INTERVAL = 1.0
LOST = "its saved state was lost"


class RetainedState(UserDict[str, Any]):
    """The one store of retained state. If its file cannot be read, every latch and the hold of `safe` count as set."""

    def __init__(self, rig: Rig, source: Source) -> None:
        super().__init__()
        self.path = rig.data_folder / f"{source}.json"
        self._draft = self.path.with_suffix(".new")
        self._latching = [name for name, table in rig.config.interlocks.items() if table.latch]
        self._changed = asyncio.Event()
        self.problem = ""
        """Why it cannot be saved. Empty while it can."""
        self._closing = False
        self._writing = threading.Lock()  # a write whose caller has given up on it may still be under way
        self._saved: str | None
        self._stamp: Stamp | None  # of the file as we last read or wrote it
        self.load()

    def __setitem__(self, key: str, value: Any) -> None:
        self.data[key] = value
        if not key.startswith(TOTALS):
            self._changed.set()

    def __delitem__(self, key: str) -> None:
        del self.data[key]
        self._changed.set()

    def load(self) -> None:
        """Call it again once the rig's lock is held. It changes no file, so a start that then fails loses nothing."""
        self.data, self.damaged, self._saved, self._stamp = {}, False, "{}", stamp(self.path)
        # A draft is a later state, whose saving was cut short.
        self.read_from = next(filter(os.path.lexists, (self._draft, self.path)), None)
        if self.read_from is None:
            return
        try:
            self.data = {**json.loads(self.read_from.read_bytes())}
        except (OSError, ValueError, TypeError, RecursionError):
            self.data = dict.fromkeys([HOLD, *(latch(name) for name in self._latching)], LOST)
            self.damaged, self._stamp = True, None
        self._saved = json.dumps(self.data) if self.read_from == self.path and not self.damaged else None

    def close(self) -> None:
        """Let `keep` return, once it has written what is left."""
        self._closing = True
        self._changed.set()

    async def keep(self, report: ReportEvent, beside: Callable[[], Awaitable[None]] | None = None) -> None:
        """Writes each change, and writes the file again if anybody removes or changes it. `beside` saves with it."""
        if self.damaged:
            way_out = "until `wattrig reset` and `wattrig safe --release`"
            message = f"{self.read_from} could not be read, so every latch is set and the outputs are held, {way_out}"
            report("memory", "latches", message, "error")
        while True:
            self._changed.clear()
            last = self._closing
            await self.save(report)
            if beside:
                await beside()
            if last:
                return
            with suppress(TimeoutError):
                async with asyncio.timeout(_INTERVAL):
                    await self._changed.wait()

    async def save(self, report: ReportEvent) -> None:
        """Write it once, if it has changed."""
        try:
            if remark := await asyncio.to_thread(self._save_in_turn, json.dumps(self.data)):
                report("memory", "latches", remark, "warning")
            self.problem = ""
        except OSError as error:
            if not self.problem:
                self.problem = f"cannot be saved, and may not outlast a restart: {error}"
                report("memory", "latches", self.problem, "error")

    def _save_in_turn(self, text: str) -> str:
        with self._writing:
            return self._save(text)

    def _save(self, text: str) -> str:
        """Returns what is to be said, if the file was not as we left it."""
        found = stamp(self.path)
        if text == self._saved and found == self._stamp:
            return ""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self._draft.open("w") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        remark = ""
        if found != self._stamp:
            remark = f"{self.path.name} was removed, and is written again"
            if found:
                names = (self.path.with_suffix(f".damaged-{moment}") for moment in count(int(time.time())))
                aside = self.path.rename(next(name for name in names if not name.exists()))
                remark = f"{self.path.name} was not as the service left it; kept as {aside.name}, and written again"
        self._draft.replace(self.path)
        folder = os.open(self.path.parent, os.O_RDONLY)
        self._saved, self._stamp = None, stamp(self.path)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
        self._saved = text
        return remark
