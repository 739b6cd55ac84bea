"""A controller at work: when it steps, and what becomes of its outputs when it cannot."""

import math
from collections.abc import Callable
from typing import Any

from daq.core.enums import ControllerStatus
from daq.core.errors import FAULTS, described
from daq.core.records import Channel, Level, ReportEvent
from daq.engine.guard import Guard, Output, Rank
from daq.engine.process_image import NEVER, ProcessImage
from daq.rig import codegen
from daq.rig.blocks import Block, Pin
from daq.rig.ports import call_hook
from daq.rig.rig import Rig, pacing

RETRY_AFTER = 5.0
_CONTROLLER, _MANUAL, _RUNNING = (
    Rank.CONTROLLER,
    ControllerStatus.MANUAL,
    ControllerStatus.RUNNING,
)  # a look-up less in each step

Submit = Callable[[Callable[[], Any], Callable[[Any], None]], None]
"""Runs a job off the control path, then calls back on it with the result, or with the exception raised."""


def run_job(job: Callable[[], Any]) -> Any:
    """For a `Submit`: the job's result, or the exception that it raised."""
    try:
        return job()
    except FAULTS as error:
        return error


class Hung(BaseException):
    """Raised into a step that does not return. It is no Exception, or a loop of retries would swallow it."""


class ControlLoop:
    """One controller's state. It steps once each of its fastest sources has a fresh scan."""

    def __init__(
        self, block: Block, rig: Rig, image: ProcessImage, guard: Guard, report: ReportEvent, submit: Submit
    ) -> None:
        self.block = block
        self.owner = rig.owners[block.name]
        self.period = rig.control_period(block.name)
        self.law = rig.configured(block, self.period)
        self.status = ControllerStatus.WAITING
        self.cause = ""
        self.outputs = {pin.channel.key: guard.outputs[pin.channel.key] for pin in block.outputs if pin.channel}
        self._rig, self._image, self._report, self._submit = rig, image, report, submit
        self._needed = [p.channel for p in block.inputs if p.channel and not p.port.flags.get("may_be_missing")]
        sources = rig.mask(channel.slot for channel in self._needed) or rig.sources[self.owner.slots.start]
        self._pace = self._awaited = sum(1 << owner.index for owner in pacing(rig.owners_in(sources)))
        optional = rig.mask(pin.channel.slot for pin in block.inputs if pin.channel) & ~sources
        self._peers = [o for o in rig.owners_in(optional) if o.kind == "device" and o.period == self.owner.period]
        self._ready_at = math.inf
        # `resume` must know what a channel that was left alone holds, so the first step waits for its scan too.
        self._awaited |= rig.mask(output.channel.slot for output in self.outputs.values() if math.isnan(output.safe))
        self._gather = codegen.gatherer(block, _read, codegen.Scope(image.values))
        self._scatter = codegen.scatterer(block)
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
        self._must_resume = True
        for output in self.outputs.values():
            output.on_return = self._ask_to_resume

    def start(self) -> None:
        self._image.values[self.owner.slots.stop - 1] = float(self.status)

    def cycle(self, now: float, fresh: int) -> bool:
        """Step if it is time, and say whether there is a new row to publish."""
        self._awaited &= ~fresh
        inputs = self._gather()
        if inputs is None:
            return self._skip(now)
        if self._awaited or (self._peers and self._waits_for_a_peer(now)):
            return False
        self._awaited = self._pace
        if now < self._due or self.status is _MANUAL:
            return self.status is not ControllerStatus.RUNNING
        try:
            self.step(inputs, now)
        except (*FAULTS, Hung) as error:
            self._due = now + RETRY_AFTER
            self._stop(ControllerStatus.FAILED, described(error), "error")
        return True

    def set_manual(self, manual: bool) -> None:
        self._due = NEVER
        self._stop(ControllerStatus.MANUAL if manual else ControllerStatus.WAITING, "")

    def take_over(self, output: Output) -> None:
        """Keep an output where the operator left it until the next step, if there can be one."""
        if self.status in (ControllerStatus.WAITING, ControllerStatus.RUNNING) and self._gather() is not None:
            output.claim(_CONTROLLER, output.value)
            if self.status is ControllerStatus.WAITING:
                self.status, self._stepped_at = ControllerStatus.RUNNING, self._image.now - self.period

    def step(self, inputs: Any, now: float) -> None:
        running = self.status is _RUNNING
        if self._must_resume:
            if self.status is ControllerStatus.FAILED:  # its state may be what failed
                self.law = self._rig.configured(self.block, self.period)
            call_hook(self.law, "resume", {"outputs": self.block.as_outputs(self._present), "inputs": inputs})
            self._must_resume = False
        if self._job_result is not None:
            setattr(inputs, self._job_ports[0], self._job_result)
            self._job_result = None
        outputs = self.law.step(inputs, now - self._stepped_at if running else self.period)
        row = self._scatter(outputs)
        for index, _, _, _ in self._drives:
            if (value := row[index]) is not None and not math.isfinite(value):
                raise ValueError(f"its output {self.block.outputs[index].name} is {value}")
        for index, claim, scale, offset in self._drives:
            value = row[index]
            claim(_CONTROLLER, None if value is None else (value - offset) * scale)
        if self._has_jobs and not self._job_running and (job := getattr(outputs, self._job_ports[1])):
            self._job_running = True
            self._submit(job, self._job_done)
        row.append(float(_RUNNING))
        self._publish(row)
        self._stepped_at, self._due = (
            now,
            now + self.period - self.owner.period * 0.5 if self.block.config.period else NEVER,
        )
        if not running:
            if self.status is not ControllerStatus.WAITING:
                self._report("resume", self.block.name, "running again")
            self.status, self.cause = ControllerStatus.RUNNING, ""

    def _waits_for_a_peer(self, now: float) -> bool:
        """An optional input's device may be about to scan too. That is worth half a period, and no more."""
        self._ready_at = min(self._ready_at, now)
        if now < self._ready_at + self.owner.period / 2 and any(
            0.5 < (now - self._image.scanned_at(peer)) / peer.period < 1.5 for peer in self._peers
        ):
            return True
        self._ready_at = math.inf
        return False

    def _skip(self, now: float) -> bool:
        due, self._awaited = not self._awaited, self._awaited or self._pace
        if self.status is not ControllerStatus.RUNNING:
            return due
        stale = [channel.key for channel in self._needed if now > self._image.first_stale([channel.slot])]
        if stale:
            self._stop(
                ControllerStatus.STALE, f"{', '.join(stale)} {'is' if len(stale) == 1 else 'are'} stale", "warning"
            )
        elif now > self._stepped_at + self.period + self.owner.max_age:
            self._stop(ControllerStatus.STALE, "its inputs keep going missing in turn", "warning")
        else:
            return False
        return True

    def _stop(self, status: ControllerStatus, cause: str, level: Level = "info") -> None:
        if cause and status is not self.status:
            self._report(status.name.lower(), self.block.name, f"{cause}; its outputs go to safe", level)
        gone_blind = status is ControllerStatus.STALE and self.status is not status
        self.status, self.cause, self._must_resume = status, cause, True
        for output in self.outputs.values():
            if gone_blind:
                output.drop_operator(cause)
            output.claim(_CONTROLLER, None)
        self._publish([None] * len(self.block.outputs) + [float(status)])

    def _publish(self, row: list[Any]) -> None:
        try:
            total = sum(row)
        except TypeError:
            total = math.nan
        if not math.isfinite(total):
            row = [math.nan if value is None or not math.isfinite(value) else value for value in row]
            self._image.stale_at[self.owner.slots] = [-1.0] * len(row)
        self._image.values[self.owner.slots] = row

    def _present(self, channel: Channel) -> float | None:
        value = self.outputs[channel.key].value
        if math.isnan(value):
            value = self._image.values[channel.slot]
        return None if math.isnan(value) else value

    def _ask_to_resume(self) -> None:
        self._must_resume = True

    def _job_done(self, result: Any) -> None:
        self._job_running = False
        if isinstance(result, BaseException):
            self._report("job", self.block.name, f"its job failed: {described(result)}", "warning")
        else:
            self._job_result = result


def _read(pin: Pin) -> codegen.Code | None:
    if pin.channel:
        return codegen.latest(pin.channel.slot)
    return None if pin.constant is None else codegen.constant(pin.constant)
