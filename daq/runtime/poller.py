"""One device at work: set up, written and scanned in turn, and left in peace while it is silent."""

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence

from daq.engine.guard import Report
from daq.engine.readings import Readings
from daq.errors import described
from daq.records import Owner
from daq.rig.devices import AnyDriver, Device
from daq.runtime.delivery import Delivery
from drivers.errors import DeviceError

OnScan = Callable[[Owner, Sequence[float], Mapping[int, str]], None]

FAILURES_TO_OFFLINE = 3
_LONGEST_PAUSE = 5.0
_SWITCH_OFF, _NUMBER, _SWITCH_ON = range(3)
_SILENT = ("timeout", "offline", "corrupt")


class Poller:
    """Every tick gives a scan, with values or with the reason for none, unless the last is still under way."""

    def __init__(
        self, device: Device, owner: Owner, driver: AnyDriver, on_scan: OnScan, report: Report, *, writes: bool
    ) -> None:
        self.device, self.owner, self.driver = device, owner, driver
        self.deliveries = {
            entry.name: Delivery(entry, owner.channels[position], position, report)
            for position, entry in enumerate(device.points)
            if entry.point.writable and writes
        }
        self.online = False
        self.problem = ""
        """Why the last attempt failed."""
        self.errors = self.overruns = 0
        self.lateness = 0.0
        self._on_scan, self._report, self._writes = on_scan, report, writes
        self._readings = Readings(device)
        self._clock = asyncio.get_running_loop().time
        self._wake = asyncio.Event()
        self.due: float | None = None
        self._last_due = math.inf
        self._set_up_on = -1
        self._failures = 0
        self._reason = ""
        self._retry_at = 0.0
        self._stopping = False

    def tick(self, due: float) -> None:
        if self.online:
            self.overruns += max(0, round((due - min(self._last_due, due)) / self.owner.period) - 1) + (
                self.due is not None
            )
        self._last_due = due
        if self.due is None:
            self.due = due
            self._wake.set()

    def want(self, name: str, value: float, *, urgent: bool = False) -> None:
        """An urgent value does not wait for the next try at a silent device."""
        delivery, now = self.deliveries[name], self._clock()
        delivery.want(value, now, urgent=urgent)
        if delivery.due_at <= now:
            self._retry_at = 0.0 if urgent else self._retry_at
            self._wake.set()

    def nudge(self, now: float) -> None:
        """Wake for a refresh or a retry that falls between two scans."""
        if now >= self._retry_at and any(delivery.due_at <= now for delivery in self.deliveries.values()):
            self._wake.set()

    def stop(self) -> None:
        """Let `run` return after the exchange in progress."""
        self._stopping = True
        self._wake.set()

    async def run(self) -> None:
        while await self._wake.wait() and not self._stopping:
            self._wake.clear()
            due, now = self.due, self._clock()
            if now >= self._retry_at:
                if due is not None and self.online:
                    self.lateness = max(self.lateness, now - due)
                await self.attempt(scan=due is not None)
            elif due is not None:
                self._on_scan(self.owner, *self._readings.failure(self._reason))
            if due is not None:
                self.due = None

    async def attempt(self, *, scan: bool = True, urgent: bool = False) -> bool:
        """Set up if need be, write what is due, and scan. Gives up at the first silence, to spare a shared link."""
        try:
            link = self.driver.link
            if self._set_up_on < 0 or (link and (not link.connected or link.connections != self._set_up_on)):
                await self._set_up(arm=not urgent)
            if self.deliveries:
                await self._write_due(urgent=urgent)
            if not scan:
                return True
            row, reasons = self._readings.convert(await self.driver.read(), self._clock())
        except Exception as error:  # a fault in one driver must not stop the other devices
            self._fail(error if isinstance(error, DeviceError) else DeviceError("driver_error", described(error)))
            if scan:
                self._on_scan(self.owner, *self._readings.failure(self._reason))
            return False
        if self._failures >= FAILURES_TO_OFFLINE:
            self._report("online", self.owner.name, "answers again")
        self.online, self.problem, self._failures = True, "", 0
        for delivery in self.deliveries.values():
            if delivery.observe(row[delivery.position], now := self._clock()):
                self._set_up_on = -1  # it may have restarted, and lost its settings too
            if delivery.due_at <= now:
                self._wake.set()
        self._on_scan(self.owner, row, reasons)
        return True

    async def _set_up(self, *, arm: bool) -> None:
        link = self.driver.link
        if link and (not link.connected or self._failures or self._set_up_on >= 0):  # it has been away
            for delivery in self.deliveries.values():
                delivery.forget(self._clock())
            await link.open()
        await self.driver.setup()
        for name, delivery in self.deliveries.items():
            delivery.learn(self.driver.points[name].step)
        if arm and self._writes and self.device.settings.watchdog:
            try:
                await self.driver.arm()
            except DeviceError as error:
                if error.reason in _SILENT:
                    raise
                # Without its watchdog it must not be run, but it can still be made safe.
                await self._write_due(urgent=True, safe_only=True)
                raise DeviceError(error.reason, f"its watchdog cannot be armed: {error}") from None
        self._set_up_on = link.connections if link else 0

    async def _write_due(self, *, urgent: bool, safe_only: bool = False) -> None:
        now = self._clock()
        for delivery in sorted((each for each in self.deliveries.values() if each.due_at <= now), key=_write_order):
            # Nothing is switched on while the device refuses a number that it would then run at.
            blocked = _place(delivery) == _SWITCH_ON and any(
                other.refused and _place(other) == _NUMBER for other in self.deliveries.values()
            )
            if (safe_only or blocked) and not delivery.urgent:
                continue
            value = delivery.take(self._clock(), self.owner.max_age, at_once=urgent, blind=self._failures > 0)
            if value is None:
                continue
            entry = delivery.entry
            try:
                await self.driver.write(entry.name, (value - entry.offset) / entry.scale)
            except BaseException as error:
                refused = isinstance(error, DeviceError) and error.reason not in _SILENT
                delivery.failed(str(error) if refused else None, self._clock())
                if not refused:
                    raise
                self.errors += 1
            else:
                delivery.accepted(value, self._clock())

    def _fail(self, error: DeviceError) -> None:
        self.errors += 1
        self._failures += 1
        self._reason, self.problem = error.reason, str(error)
        if error.reason in ("timeout", "offline"):
            self._set_up_on = -1
        if self._failures == FAILURES_TO_OFFLINE:
            self.online = False
            self._report("offline", self.owner.name, str(error), "error")
        if self._failures >= FAILURES_TO_OFFLINE:
            doubled = 0.25 * 2 ** min(self._failures - FAILURES_TO_OFFLINE, 10)
            self._retry_at = self._clock() + min(doubled, _LONGEST_PAUSE)


def _write_order(delivery: Delivery) -> tuple[bool, int, int]:
    """Switches go to safe first, then numbers are set, and only then is anything switched on.

    An urgent value whose write went unanswered gives way to the other urgent ones.
    """
    first = delivery.urgent or _place(delivery) == _SWITCH_OFF
    return not first, delivery.unanswered * first, _place(delivery)


def _place(delivery: Delivery) -> int:
    if not (delivery.point.boolean or delivery.point.pulse):
        return _NUMBER
    return _SWITCH_OFF if delivery.wanted in (delivery.safe, 0) else _SWITCH_ON
