"""A controller at work: when it steps, and what becomes of its outputs when it cannot."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import Any

from daq.engine.guard import Guard, Output, Rank, Report
from daq.engine.latest import NEVER, Latest
from daq.errors import FAULTS, described
from daq.records import Channel, Level
from daq.rig.blocks import Block, Pin
from daq.rig.ports import call_hook
from daq.rig.rig import Rig, pacing

RETRY_AFTER = 5.0
_CONTROLLER = Rank.CONTROLLER

Submit = Callable[[Callable[[], Any], Callable[[Any], None]], None]
"""Runs a job off the control path, then calls back on it with the result, or with the exception raised."""


class Hung(BaseException):
    """Raised into a step that does not return. It is no Exception, or a loop of retries would swallow it."""


class Status(IntEnum):
    WAITING = 0
    RUNNING = 1
    STALE = 2
    FAILED = 3
    MANUAL = 4


class ControlLoop:
    """Steps once each of its fastest sources has a fresh scan."""

    def __init__(self, block: Block, rig: Rig, latest: Latest, guard: Guard, report: Report, submit: Submit) -> None:
        self.block = block
        self.owner = rig.owners[block.name]
        self.period = rig.control_period(block.name)
        self.law = rig.configured(block, self.period)
        self.status = Status.WAITING
        self.cause = ""
        self.outputs = {pin.channel.key: guard.outputs[pin.channel.key] for pin in block.outputs if pin.channel}
        self._rig, self._latest, self._report, self._submit = rig, latest, report, submit
        self._needed = [p.channel for p in block.inputs if p.channel and not p.port.flags.get("may_be_missing")]
        sources = rig.mask(channel.slot for channel in self._needed) or rig.sources[self.owner.slots.start]
        self._pace = self._awaited = sum(1 << owner.index for owner in pacing(rig.owners_in(sources)))
        optional = rig.mask(pin.channel.slot for pin in block.inputs if pin.channel) & ~sources
        self._peers = [o for o in rig.owners_in(optional) if o.kind == "device" and o.period == self.owner.period]
        self._ready_at = math.inf
        # `resume` must know what a channel that was left alone holds, so the first step waits for its scan too.
        self._awaited |= rig.mask(output.channel.slot for output in self.outputs.values() if math.isnan(output.safe))
        self._gather = block.gatherer(_read, {"v": latest.values})
        self._scatter = block.scatterer()
        self._drives = [
            (index, self.outputs[pin.channel.key].claim, 1 / pin.scale, pin.offset)
            for index, pin in enumerate(block.outputs)
            if pin.channel
        ]
        self._job_ports = [
            next((p.name for p in side if p.flags.get("job")), "") for side in (block.ports.inputs, block.ports.outputs)
        ]
        self._has_jobs = all(self._job_ports)
        self._job_running = False
        self._job_result: Any = None
        self._stepped_at = self._due = NEVER
        self._resume = True
        for output in self.outputs.values():
            output.on_return = self._resume_next

    def start(self) -> None:
        self._latest.values[self.owner.slots.stop - 1] = float(self.status)

    def cycle(self, now: float, fresh: int) -> bool:
        """Step if it is time, and say whether there is a new row to publish."""
        self._awaited &= ~fresh
        inputs = self._gather()
        if inputs is None:
            return self._skip(now)
        if self._awaited or (self._peers and self._waits_for_a_peer(now)):
            return False
        self._awaited = self._pace
        if now < self._due:
            return self.status is not Status.RUNNING
        try:
            self.step(inputs, now)
        except (*FAULTS, Hung) as error:
            self._due = now + RETRY_AFTER
            self._stop(Status.FAILED, described(error), "error")
        return True

    def set_manual(self, manual: bool) -> None:
        self._due = math.inf if manual else NEVER
        self._stop(Status.MANUAL if manual else Status.WAITING, "")

    def take_over(self, output: Output) -> None:
        """Keep an output where the operator left it until the next step, if there can be one."""
        if self.status in (Status.WAITING, Status.RUNNING) and self._gather() is not None:
            output.claim(_CONTROLLER, output.value)
            if self.status is Status.WAITING:
                self.status, self._stepped_at = Status.RUNNING, self._latest.now - self.period

    def step(self, inputs: Any, now: float) -> None:
        running = self.status is Status.RUNNING
        if self._resume:
            if self.status is Status.FAILED:  # its state may be what failed
                self.law = self._rig.configured(self.block, self.period)
            call_hook(self.law, "resume", {"outputs": self.block.as_outputs(self._present), "inputs": inputs})
            self._resume = False
        if self._job_result is not None:
            setattr(inputs, self._job_ports[0], self._job_result)
            self._job_result = None
        outputs = self.law.step(inputs, now - self._stepped_at if running else self.period)
        row = self._scatter(outputs)
        for index, _, _, _ in self._drives:
            if (value := row[index]) is not None and value - value != 0.0:
                raise ValueError(f"its output {self.block.outputs[index].name} is {value}")
        for index, claim, scale, offset in self._drives:
            value = row[index]
            claim(_CONTROLLER, None if value is None else (value - offset) * scale)
        if self._has_jobs and not self._job_running and (job := getattr(outputs, self._job_ports[1])):
            self._job_running = True
            self._submit(job, self._job_done)
        row.append(1.0)
        self._publish(row)
        self._stepped_at, self._due = (
            now,
            now + self.period - self.owner.period * 0.5 if self.block.config.period else NEVER,
        )
        if not running:
            if self.status is not Status.WAITING:
                self._report("resume", self.block.name, "running again")
            self.status, self.cause = Status.RUNNING, ""

    def _waits_for_a_peer(self, now: float) -> bool:
        """An optional input's device may be about to scan too. That is worth half a period, and no more."""
        self._ready_at = min(self._ready_at, now)
        if now < self._ready_at + self.owner.period / 2 and any(
            0.5 < (now - self._latest.scanned_at(peer)) / peer.period < 1.5 for peer in self._peers
        ):
            return True
        self._ready_at = math.inf
        return False

    def _skip(self, now: float) -> bool:
        due, self._awaited = not self._awaited, self._awaited or self._pace
        if self.status is not Status.RUNNING:
            return due
        stale = [channel.key for channel in self._needed if now > self._latest.first_stale([channel.slot])]
        if stale:
            self._stop(Status.STALE, f"{', '.join(stale)} {'is' if len(stale) == 1 else 'are'} stale", "warning")
        elif now > self._stepped_at + self.period + self.owner.max_age:
            self._stop(Status.STALE, "its inputs keep going missing in turn", "warning")
        else:
            return False
        return True

    def _stop(self, status: Status, cause: str, level: Level = "info") -> None:
        if cause and status is not self.status:
            self._report(status.name.lower(), self.block.name, f"{cause}; its outputs go to safe", level)
        self.status, self.cause, self._resume = status, cause, True
        for output in self.outputs.values():
            output.claim(_CONTROLLER, None)
        self._publish([None] * len(self.block.outputs) + [float(status)])

    def _publish(self, row: list[Any]) -> None:
        try:
            total = sum(row)
        except TypeError:
            total = math.nan
        if total - total != 0.0:
            row = [math.nan if value is None or value - value != 0.0 else value for value in row]
            self._latest.stale_at[self.owner.slots] = [-1.0] * len(row)
        self._latest.values[self.owner.slots] = row

    def _present(self, channel: Channel) -> float | None:
        value = self.outputs[channel.key].value
        if value != value:
            value = self._latest.values[channel.slot]
        return value if value == value else None

    def _resume_next(self) -> None:
        self._resume = True

    def _job_done(self, result: Any) -> None:
        self._job_running = False
        if isinstance(result, BaseException):
            self._report("job", self.block.name, f"its job failed: {described(result)}", "warning")
        else:
            self._job_result = result


def _read(pin: Pin) -> str | None:
    return f"v[{pin.channel.slot}]" if pin.channel else None if pin.constant is None else repr(pin.constant)
