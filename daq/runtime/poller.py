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
from daq.runtime.pulses import MOST_WAITING, PulseDelivery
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
            entry.name: (PulseDelivery if entry.point.pulse else Delivery)(entry, owner.channels[at], at, report)
            for at, entry in enumerate(device.points)
            if entry.point.writable and writes
        }
        pulses = [each for each in self.deliveries.values() if isinstance(each, PulseDelivery)]
        for each in pulses:
            each.peers = pulses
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
        self._behind_scan: set[Delivery] = set()
        """Those whose write went unanswered. A scan is tried before they are again."""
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
        delivery, now = self.deliveries[name], self._clock()
        if self.device.settings.watchdog and not urgent and value == value and value != delivery.safe:
            # A restart does not show while every output is at rest.
            self._must_arm |= _place(delivery) != _NUMBER or not any(
                _is_driven(other) and (other is delivery or not other.point.flash) for other in self.deliveries.values()
            )
        delivery.want(value, now, urgent=urgent)
        if urgent:
            self._behind_scan.discard(delivery)
        if urgent and self.owner.period > _CONFIRM_EVERY and delivery.awaits_scan(now):
            self._confirm_at = now
        if delivery.due_at <= now:
            self._retry_at = 0.0 if delivery.urgent else self._retry_at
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
                await self._take_turn(now, scan=due is not None or now >= self._confirm_at or bool(self._behind_scan))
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
            self._behind_scan.clear()
            row, reasons = self._readings.convert(await self.driver.read(), self._clock())
        except FAULTS as error:  # a fault in one driver must not stop the other devices
            self._fail(error if isinstance(error, DeviceError) else DeviceError("driver_error", described(error)))
            if scan:
                self._on_scan(self.owner, *self._readings.failure(self._reason))
            return False
        if self._failures >= FAILURES_TO_OFFLINE:
            self._report("online", self.owner.name, "answers again")
        self.online, self.problem, self._failures = True, "", 0
        if self.deliveries:
            self._observe(row)
        self._on_scan(self.owner, row, reasons)
        return True

    def _observe(self, row: Sequence[float]) -> None:
        now, deliveries = self._clock(), self.deliveries.values()
        if [each for each in deliveries if each.observe(row[each.position], now)]:
            self._set_up_on = -1  # it may have restarted, and lost its settings and what no scan shows
            for delivery in deliveries:
                if not (delivery.visible or delivery.point.flash):
                    delivery.forget(now)
        if any(each.due_at <= now for each in deliveries):
            self._wake.set()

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
        """Without its watchdog a device must not be run, but it can still be made safe."""
        await self._write_due(urgent=False, safe_only=True)
        try:
            await self.driver.arm()
        except DeviceError as error:
            self._behind_scan.clear()
            if error.reason in _SILENT:
                raise
            await self._write_due(urgent=True, safe_only=True)
            raise DeviceError(error.reason, f"its watchdog cannot be armed: {error}") from None
        self._must_arm = False

    async def _write_due(self, *, urgent: bool, safe_only: bool = False) -> None:
        """Each value once, and the waiting pulses. What matters most is chosen afresh after every write."""
        behind = {each for each in self._behind_scan if each.unanswered > 1} if urgent else self._behind_scan
        left = [each for each in self.deliveries.values() if each not in behind]
        for _ in range(len(left) + MOST_WAITING):
            now = self._clock()
            if not (due := [each for each in left if each.due_at <= now]):
                return
            delivery = min(due, key=_write_order)
            held_back = not _goes_first(delivery) and (safe_only or self._waits_for_a_number(delivery))
            if held_back or not await self._write(delivery, at_once=urgent) or not delivery.point.pulse:
                left.remove(delivery)

    def _waits_for_a_number(self, delivery: Delivery) -> bool:
        """Nothing is switched on while the device refuses, or has yet to be told, a number that it would run at."""
        return _place(delivery) == _SWITCH_ON and any(
            (other.refused or other.unanswered or other.unknown) and _place(other) == _NUMBER
            for other in self.deliveries.values()
        )

    async def _write(self, delivery: Delivery, *, at_once: bool) -> bool:
        """Whether the device took a value."""
        value = delivery.take(self._clock(), self.owner.max_age, at_once=at_once, blind=self._failures > 0)
        if value is None:
            return False
        entry = delivery.entry
        try:
            await self.driver.write(entry.name, (value - entry.offset) / entry.scale)
        except BaseException as error:
            refused = isinstance(error, DeviceError) and error.reason not in _SILENT
            delivery.failed(str(error) if refused else None, self._clock())
            if not refused:
                self._behind_scan.add(delivery)
                raise
            self.errors += 1
            return False
        delivery.accepted(value, self._clock())
        return True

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


def _goes_first(delivery: Delivery) -> bool:
    return delivery.urgent or _place(delivery) == _SWITCH_OFF


def _write_order(delivery: Delivery) -> tuple[bool, int, int, float]:
    """Switches go to safe first, then numbers are set, and only then is anything switched on.

    An urgent value whose write went unanswered gives way to the other urgent ones. Pulses keep their order.
    """
    first, pulse = _goes_first(delivery), delivery.point.pulse
    place = _SWITCH_OFF if first and pulse else _place(delivery)
    return not first, delivery.unanswered * first, place, delivery.wanted_at * pulse


def _place(delivery: Delivery) -> int:
    if not (delivery.point.boolean or delivery.point.pulse):
        return _NUMBER
    off = delivery.safe if delivery.safe == delivery.safe else 0
    return _SWITCH_OFF if delivery.wanted == off else _SWITCH_ON


def _is_driven(delivery: Delivery) -> bool:
    """Whether it holds a value that a restart of the device would be seen to lose."""
    return abs(delivery.wanted) > 0 and delivery.wanted != delivery.safe and not delivery.point.pulse
