"""Momentary commands on their way to a device. A stop is never lost, and nothing older is sent after it. No I/O."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from daq.core.enums import OutputState
from daq.core.records import Channel, Level, ReportEvent
from daq.devices.output_sync import OutputSync
from daq.rig.device_channels import DeviceChannel

MOST_WAITING = 16


class Pulse(NamedTuple):
    value: float
    asked_at: float
    urgent: bool


class PulseQueue(OutputSync):
    """One channel's waiting pulses. `wanted` and `urgent` are those of the next pulse, or else of the last."""

    def __init__(self, entry: DeviceChannel, channel: Channel, position: int, report: ReportEvent) -> None:
        super().__init__(entry, channel, position, report)
        self.peers: Iterable[PulseQueue] = ()
        """Those of its device, itself among them."""
        self.flowing = False
        """Whether the device took the last pulse that was offered, so that the next may follow at once."""
        self._readable = False
        self._waiting: deque[Pulse] = deque()
        self._on_its_way: Pulse | None = None
        self._last_stop: Pulse | None = None
        self._loss = ""

    @property
    def state(self) -> OutputState:
        if self.refusal:
            return OutputState.REFUSED
        if self.wanted is None:
            return OutputState.LEFT_ALONE
        return OutputState.CONFIRMED if self.confirmed else OutputState.WANTED

    @property
    def refusal(self) -> str:
        return self.backoff.refusal or self._loss

    def want(self, value: float | None, now: float, *, urgent: bool) -> None:
        """A stop is always urgent, and an urgent pulse overrules the device's waiting ones that are not.

        0 withdraws what is not urgent, and None all but stops.
        """
        if value is None:
            self._waiting = deque(pulse._replace(urgent=pulse.value == self.safe) for pulse in self._waiting)
            if self._on_its_way and self._on_its_way.value != self.safe:
                self._on_its_way = self._on_its_way._replace(urgent=False)
        if not value:
            self.withdraw()
            return
        self._loss = ""
        pulse = Pulse(value, now, urgent or value == self.safe)
        if pulse.urgent:
            for peer in self.peers:
                peer.withdraw()
            self._waiting = deque(each for each in self._waiting if each.value != value)
            self.backoff.until = 0.0
        elif len(self._waiting) >= MOST_WAITING:
            self._complain("write", f"{MOST_WAITING} commands are waiting, so more are dropped")
            return
        if value == self.safe:
            self._last_stop = pulse
        self._waiting.append(pulse)
        self._look_ahead()

    def withdraw(self) -> None:
        if any(not pulse.urgent for pulse in self._waiting):
            self._lose("the command is overruled, and is dropped", "warning")
            self._waiting = deque(pulse for pulse in self._waiting if pulse.urgent)
        if self._on_its_way and not self._on_its_way.urgent:
            self._on_its_way = None  # so that it is not tried again
        self._look_ahead()

    def forget(self, now: float) -> None:
        """A pulse leaves nothing that a restart could lose."""

    def take(self, now: float, timeout: float, *, at_once: bool, blind: bool) -> float | None:
        """Unless it is urgent, a pulse waits for the device to answer a scan, and for `timeout` at most."""
        self.flowing = False
        if now < self.due_at:
            return None
        pulse = self._waiting[0]
        if not pulse.urgent and now > pulse.asked_at + timeout:
            self._lose("the command could not be sent in time, and is dropped", "error")
            self._waiting.popleft()
            self._look_ahead()
            return None
        if blind and not pulse.urgent:
            return None
        self._on_its_way = self._waiting.popleft()
        for peer in self.peers if pulse.value != self.safe else ():
            peer._stop_again_after(pulse)
        return pulse.value

    def accepted(self, value: float, now: float) -> None:
        self._on_its_way, self.flowing = None, True
        self.backoff.clear()
        self._complaint = ("", "")
        self._look_ahead()

    def failed(self, refusal: str | None, now: float) -> None:
        """One that went unanswered may have acted, so it is tried again only if it is urgent."""
        super().failed(refusal, now)
        pulse, self._on_its_way = self._on_its_way, None
        if pulse and not (refusal or pulse.urgent):
            self._lose("the command was sent but not answered, and may have acted", "error")
        elif pulse and not (pulse.urgent and any(each.value == pulse.value for each in self._waiting)):
            self._waiting.appendleft(pulse)
        self._look_ahead()

    def _lose(self, message: str, level: Level) -> None:
        self._loss = message
        self._report("write", self.channel.key, message, level)

    def _stop_again_after(self, pulse: Pulse) -> None:
        """An interlock's pulse that failed at first may have been overtaken by a later stop."""
        stop = self._last_stop
        if stop and stop.asked_at > pulse.asked_at and stop not in self._waiting:
            self._waiting.appendleft(stop)
            self._look_ahead()

    def _look_ahead(self) -> None:
        self.confirmed = not (self._waiting or self._on_its_way)
        if self._waiting:
            self.wanted, self.wanted_at, self.urgent = self._waiting[0]
            self.due_at = max(self.wanted_at, self.backoff.until)
        else:
            self.due_at = math.inf
            self.backoff.clear()
