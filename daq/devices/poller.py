"""One device in real time: woken for each scan and each write, and left in peace while it is silent."""

import asyncio
import math
from weakref import WeakKeyDictionary

from daq.core.records import Owner, ReportEvent
from daq.devices.session import DeviceSession, OnScan
from daq.rig.devices import AnyDriver, Device

_CONFIRM_EVERY = 1.0
_RETRY_TURNS: WeakKeyDictionary[object, asyncio.Lock] = WeakKeyDictionary()
"""For each link. Its silent devices queue here, so that a healthy one waits behind one of them at most."""


class Poller(DeviceSession):
    """A session with a task. Each tick gives a scan, or the reason for none, unless the last is still under way."""

    def __init__(
        self, device: Device, owner: Owner, driver: AnyDriver, on_scan: OnScan, report: ReportEvent, *, writes: bool
    ) -> None:
        super().__init__(device, owner, driver, on_scan, report, writes=writes, clock=asyncio.get_running_loop().time)
        self.overruns = 0
        self.lateness = 0.0
        self.due: float | None = None
        """When the scan that is waiting or under way was due."""
        self._last_due = math.inf
        self._confirm_at = math.inf
        self._wake = asyncio.Event()
        self._retry_turn = _RETRY_TURNS.setdefault(driver.link or self, asyncio.Lock())
        self._stopping = False

    def tick(self, due: float) -> None:
        if self.online:
            ticks_skipped = max(0, round((due - min(self._last_due, due)) / self.owner.period) - 1)
            self.overruns += ticks_skipped if self.due is None else ticks_skipped + 1
        self._last_due = due
        if self.due is None:
            self.due = due
            self._wake.set()

    def want(self, name: str, value: float | None, urgent: bool = False) -> None:
        """An urgent value does not wait for a slow device's next scan to be confirmed."""
        super().want(name, value, urgent)
        sync, now = self.writer.syncs[name], self._clock()
        if urgent and self.owner.period > _CONFIRM_EVERY and sync.awaits_scan(now):
            self._confirm_at = now
        if sync.due_at <= now:
            self._wake.set()

    def nudge(self, now: float) -> None:
        """Wake for a refresh, a retry or a confirmation that falls between two scans."""
        if now >= self.availability.retry_at and (now >= self._confirm_at or self.writer.is_due(now)):
            self._wake.set()

    def stop(self) -> None:
        """Let `run` return after the exchange in progress."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        while await self._wake.wait() and not self._stopping:
            self._wake.clear()
            due, now = self.due, self._clock()
            if now >= self.availability.retry_at:
                if due is not None and self.online:
                    self.lateness = max(self.lateness, now - due)
                scan = due is not None or now >= self._confirm_at or bool(self.writer.behind_scan)
                if await self._take_turn(now, scan=scan) and scan and self.writer.is_due(self._clock()):
                    self._wake.set()
            elif due is not None:
                self.miss_scan()
            if due is not None:
                self.due = None

    async def _take_turn(self, now: float, *, scan: bool) -> bool:
        if now >= self._confirm_at:
            again = any(sync.awaits_scan(now) for sync in self.writer.syncs.values())
            self._confirm_at = now + _CONFIRM_EVERY if again else math.inf
        if self.availability.reason == "timeout" and self.availability.retry_at:  # which an urgent value sets to 0
            async with self._retry_turn:
                return not self._stopping and await self.attempt(scan=scan)
        return await self.attempt(scan=scan)
