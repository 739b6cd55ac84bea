"""What one output's device should hold, what it does hold, and so when to write. No I/O."""

import math
from collections import deque
from collections.abc import Callable

from daq.engine.guard import Report
from daq.records import Channel
from daq.rig.device_channels import DeviceChannel

SETTLING_TIME = 3.0
"""How long a device may go on showing an earlier value. Some take 2 s."""
RETRY_INTERVAL = 1.0
_LONGEST_REST = 5.0
_FLASH_ATTEMPTS = 3


class Delivery:
    def __init__(self, entry: DeviceChannel, channel: Channel, position: int, report: Report) -> None:
        self.entry = entry
        self.point = point = entry.point
        self.channel = channel
        self.position = position
        self.safe = math.nan if isinstance(point.safe, str) or point.safe is None else float(point.safe)
        self.wanted = math.nan
        self.due_at = math.inf
        """When it next needs writing."""
        self.confirmed = False
        """Whether the device has been seen to hold `wanted`; where it cannot be seen, whether it accepted it."""
        self.urgent = False
        """Whether `wanted` is a safe value or an interlock's."""
        self.refused = ""
        """Why the device refused the last write, if it did."""
        self.unanswered = 0
        """Writes in a row that got no reply."""
        self.rebase: Callable[[float], None] = lambda held: None
        """Told what a slewed output's device holds, when that may not be what it was last sent."""
        self._report = report
        self.learn(point.step)
        self._readable = point.read_back
        self._written = self._last = math.nan  # `_last` is never forgotten
        self.wanted_at = 0.0
        self._seen: float | None = None
        self._recent: deque[float] = deque(maxlen=64)
        self._agreed_at = 0.0
        self._attempts = 0
        self._complaint = ""
        self._rests_until = 0.0
        self._just_missed = False
        self._ignored = 0
        """Writes in a row that got no reply, although the next scan did."""

    def learn(self, step: float) -> None:
        """The instrument's step, which some drivers know only once they have met it."""
        self._step = step * abs(self.entry.scale)

    def want(self, value: float, now: float, *, urgent: bool) -> None:
        """NaN leaves the device alone. An urgent value is written even if the device was told it before."""
        self.wanted, self.wanted_at, self.urgent = value, now, urgent
        if value != value:
            self.due_at, self._written = math.inf, math.nan
            self._answered()
        elif urgent or not self._same(value, self._written):
            if urgent or not self._ignored:
                self._rests_until = 0.0
            self.due_at, self.confirmed, self._attempts = max(now, self._rests_until), False, 0

    def withdraw(self) -> None:
        """Drop what is still waiting, unless it is urgent or turns a switch off."""
        if not self.urgent and not (self.point.boolean and self.wanted == 0):
            self.want(math.nan, self.wanted_at, urgent=False)

    @property
    def visible(self) -> bool:
        """Whether the last scan showed what the device holds."""
        return self._readable and self._seen is not None and self._seen == self._seen

    @property
    def unknown(self) -> bool:
        """Whether the device may hold anything at all, as after an outage, until this is written."""
        return self._seen is None and self.due_at < math.inf

    def awaits_scan(self, now: float) -> bool:
        """Whether an urgent value has yet to be seen, and still may be."""
        return self.urgent and self._readable and not self.confirmed and now < self.wanted_at + SETTLING_TIME

    def forget(self, now: float) -> None:
        """The device has been away, and may have restarted."""
        self._seen, self._written, self.confirmed = None, math.nan, False
        if self.wanted == self.wanted:
            self.due_at = max(now, self._rests_until if self._ignored else 0.0)

    def take(self, now: float, patience: float, *, at_once: bool, blind: bool) -> float | None:
        """The value to write now, if any. `blind` says that scans are failing; `at_once`, that none can be awaited."""
        if self.wanted != self.wanted:  # it was withdrawn while a write was failing
            self.due_at = math.inf
        if now < self.due_at:
            return None
        if self.point.slew and self._seen is None and not self.urgent:
            return None  # until a scan shows where to slew from
        if self.point.flash and self._readable:
            if self._seen is None and not (at_once or (blind and self.urgent and self._last != self.wanted)):
                return None  # until a scan shows whether it needs writing at all
            if self._seen is not None and self._shows(self._seen, self.wanted):
                self._written, self.due_at, self.confirmed = self.wanted, math.inf, not self.urgent
                self._answered()
                return None
        return self.wanted

    def accepted(self, value: float, now: float) -> None:
        if not self._recent:
            self._agreed_at = now
        self._written, self._seen, self._last = value, math.nan, value
        self._answered()
        self._recent.append(value)
        if self._same(value, self.wanted):
            self.due_at = now + (self.point.refresh or math.inf)
            self.confirmed = not self._readable
        if not self._readable:
            self._complaint = ""

    def failed(self, message: str | None, now: float) -> None:
        """The device may or may not have taken the write. `message` says why it refused, if it did."""
        self._written, self._seen = math.nan, math.nan
        if self.point.slew:
            self.rebase(self._last)
        self.due_at = self._rests_until = now + RETRY_INTERVAL if message else now
        self.unanswered += not message
        self._just_missed = not message
        if message:
            self.refused = message
            self._complain("write", f"the device refuses the write: {message}")

    def observe(self, value: float, now: float) -> bool:
        """Take the value that a scan shows, and say whether the device has lost or ignored what it was told."""
        returned, self._seen = self._seen is None, value
        if self._just_missed:
            self._rest(now)
        if returned and self.point.slew:
            self.rebase(value if self._readable else math.nan)
        if self._readable and value != value:
            self.confirmed = False
        if not self._readable or value != value or self._written != self._written:
            return False
        if self._shows(value, self._written):
            self.confirmed = self._same(self._written, self.wanted)
            self._recent.clear()
            self._attempts, self._complaint = 0, ""
            return False
        if any(self._shows(value, earlier) for earlier in self._recent):
            while not self._shows(value, self._recent.popleft()):  # it is following, a little behind
                pass
            self._agreed_at = now
        if self._recent and now < self._agreed_at + SETTLING_TIME:
            return False
        self._complain("read_back", f"the device holds {value:g}, not {self._written:g}")
        self._recent.clear()
        self._attempts += 1
        self._written, self.confirmed = math.nan, False
        if self.urgent or not (self.point.flash and self._attempts >= _FLASH_ATTEMPTS):
            self.due_at = now
            if self.point.slew:
                self.rebase(value)
        return True

    def _rest(self, now: float) -> None:
        """A write that is never answered must leave time for the scans."""
        self._just_missed = False
        self._ignored += 1
        if self._ignored > 1:
            self.due_at = self._rests_until = now + min(RETRY_INTERVAL * (self._ignored - 1), _LONGEST_REST)
            self.refused = "the device answers scans, but not this write; its timeout may be too short"
            self._complain("write", self.refused)

    def _answered(self) -> None:
        self.refused, self._just_missed = "", False
        self._rests_until = self.unanswered = self._ignored = 0

    def _shows(self, seen: float, value: float) -> bool:
        low, high, step = self.point.min or 0.0, self.point.max or 0.0, self._step
        # A driver that learns its step rounds inwards at the limits, and so by up to a whole step.
        inwards = step != self.channel.resolution and min(value - low, high - value) < step
        return abs(seen - value) <= ((1.01 if inwards else 0.51) * step or max(1e-3 * abs(value), 1e-7 * (high - low)))

    def _same(self, one: float, other: float) -> bool:
        if self._step and one == one and other == other:
            return round((one - self.entry.offset) / self._step) == round((other - self.entry.offset) / self._step)
        return one == other

    def _complain(self, kind: str, message: str) -> None:
        if self._complaint != kind:
            self._complaint = kind
            self._report(kind, self.channel.key, message, "error")
