"""One device at work: set up, written and scanned in turn, and left in peace while it is silent."""

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from weakref import WeakKeyDictionary

from daq.engine.guard import Report
from daq.engine.readings import Readings
from daq.errors import FAULTS, described
from daq.records import Owner
from daq.rig.devices import AnyDriver, Device
from daq.runtime.delivery import Delivery
from drivers.errors import DeviceError

OnScan = Callable[[Owner, Sequence[float], Mapping[int, str]], None]

FAILURES_TO_OFFLINE = 3
_LONGEST_PAUSE = 5.0
_CONFIRM_EVERY = 1.0
_SWITCH_OFF, _NUMBER, _SWITCH_ON = range(3)
_SILENT = ("timeout", "offline", "corrupt")
_RETRY_TURNS: WeakKeyDictionary[object, asyncio.Lock] = WeakKeyDictionary()
"""For each link. Its silent devices queue here, so that a healthy one waits behind one of them at most."""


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
        self._retry_turn = _RETRY_TURNS.setdefault(driver.link or self, asyncio.Lock())
        self._confirm_at = math.inf
        self._must_arm = False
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
        """An urgent value does not wait for the next try at a silent device, nor for a slow one's next scan."""
        delivery, now, others = self.deliveries[name], self._clock(), self.deliveries.values()
        if delivery.point.pulse and abs(value) > 0 and (urgent or value == delivery.safe):
            for other in others:  # a start that is still waiting would follow this stop
                if other is not delivery:
                    other.withdraw()
        leaves_rest = not urgent and abs(value) > 0 and value != delivery.safe
        if self.device.settings.watchdog and leaves_rest and not any(map(_is_driven, others)):
            self._must_arm = True  # a restart does not show while every output is at rest
        delivery.want(value, now, urgent=urgent)
        if urgent and self.owner.period > _CONFIRM_EVERY and delivery.awaits_scan(now):
            self._confirm_at = now
        if delivery.due_at <= now:
            self._retry_at = 0.0 if urgent else self._retry_at
            self._wake.set()

    def nudge(self, now: float) -> None:
        """Wake for a refresh, a retry or a confirmation that falls between two scans."""
        if now >= self._retry_at and (
            now >= self._confirm_at or any(d.due_at <= now for d in self.deliveries.values())
        ):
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
                await self._take_turn(now, scan=due is not None or now >= self._confirm_at)
            elif due is not None:
                self._on_scan(self.owner, *self._readings.failure(self._reason))
            if due is not None:
                self.due = None

    async def _take_turn(self, now: float, *, scan: bool) -> None:
        if now >= self._confirm_at:
            again = any(delivery.awaits_scan(now) for delivery in self.deliveries.values())
            self._confirm_at = now + _CONFIRM_EVERY if again else math.inf
        if self._failures and self._reason == "timeout" and self._retry_at:  # which an urgent value sets to 0
            async with self._retry_turn:
                if not self._stopping:
                    await self.attempt(scan=scan)
        else:
            await self.attempt(scan=scan)

    async def attempt(self, *, scan: bool = True, urgent: bool = False) -> bool:
        """Set up if need be, write what is due, and scan. Gives up at the first silence, to spare a shared link."""
        try:
            link = self.driver.link
            if self._set_up_on < 0 or (link and (not link.connected or link.connections != self._set_up_on)):
                await self._set_up()
            if self._must_arm and not urgent:
                await self._arm()
            if self.deliveries:
                await self._write_due(urgent=urgent)
            if not scan:
                return True
            row, reasons = self._readings.convert(await self.driver.read(), self._clock())
        except FAULTS as error:  # a fault in one driver must not stop the other devices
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

    async def _set_up(self) -> None:
        link = self.driver.link
        if link and (not link.connected or self._failures or self._set_up_on >= 0):  # it has been away
            for delivery in self.deliveries.values():
                delivery.forget(self._clock())
            await link.open()
        await self.driver.setup()
        for name, delivery in self.deliveries.items():
            delivery.learn(self.driver.points[name].step)
        self._must_arm = self._writes and bool(self.device.settings.watchdog)
        self._set_up_on = link.connections if link else 0

    async def _arm(self) -> None:
        try:
            await self.driver.arm()
        except DeviceError as error:
            if error.reason in _SILENT:
                raise
            # Without its watchdog it must not be run, but it can still be made safe.
            await self._write_due(urgent=True, safe_only=True)
            raise DeviceError(error.reason, f"its watchdog cannot be armed: {error}") from None
        self._must_arm = False

    async def _write_due(self, *, urgent: bool, safe_only: bool = False) -> None:
        now = self._clock()
        for delivery in sorted((each for each in self.deliveries.values() if each.due_at <= now), key=_write_order):
            # Nothing is switched on while the device refuses, or has yet to be told, a number that it would run at.
            blocked = _place(delivery) == _SWITCH_ON and any(
                (other.refused or other.unknown) and _place(other) == _NUMBER for other in self.deliveries.values()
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
        self._retry_at = self._clock()
        if error.reason in ("timeout", "offline"):
            self._set_up_on = -1
        if self._failures == FAILURES_TO_OFFLINE:
            self.online = False
            self._report("offline", self.owner.name, str(error), "error")
        if self._failures >= FAILURES_TO_OFFLINE:
            doubled = 0.25 * 2 ** min(self._failures - FAILURES_TO_OFFLINE, 10)
            self._retry_at = self._clock() + min(doubled, _LONGEST_PAUSE)


def _write_order(delivery: Delivery) -> tuple[bool, int, int, float]:
    """Switches go to safe first, then numbers are set, and only then is anything switched on.

    An urgent value whose write went unanswered gives way to the other urgent ones. Pulses keep their order.
    """
    first = delivery.urgent or _place(delivery) == _SWITCH_OFF
    return not first, delivery.unanswered * first, _place(delivery), delivery.wanted_at * delivery.point.pulse


def _place(delivery: Delivery) -> int:
    if not (delivery.point.boolean or delivery.point.pulse):
        return _NUMBER
    off = delivery.safe if delivery.safe == delivery.safe else 0
    return _SWITCH_OFF if delivery.wanted == off else _SWITCH_ON


def _is_driven(delivery: Delivery) -> bool:
    """Whether it holds a value that a restart of the device would be seen to lose."""
    return abs(delivery.wanted) > 0 and delivery.wanted != delivery.safe and not delivery.point.pulse
