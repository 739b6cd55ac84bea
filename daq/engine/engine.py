"""The cycle: derive, interlock, control, guard. The same object on hardware, on emulators and in virtual time."""

import math
from collections.abc import Callable, MutableMapping, Sequence
from typing import Any

from daq.engine.formula import Formula
from daq.engine.guard import HOLD, Guard, Output
from daq.engine.interlock import InterlockWatch
from daq.engine.latest import Latest
from daq.engine.loop import ControlLoop, Submit
from daq.engine.sequence import SequenceRun
from daq.engine.setpoints import SetpointGroup
from daq.records import Event, Level, Owner, Scan
from daq.rig.rig import Rig, pacing


class Engine:
    """Its host stores scans in `latest`, calls `cycle`, and delivers what each output's `send` is given.

    `utc` stamps events. `memory` is what must outlast a restart. Without `on_scan`, no scans are made.
    """

    def __init__(
        self,
        rig: Rig,
        *,
        utc: Callable[[], int],
        on_event: Callable[[Event], None],
        submit: Submit,
        on_scan: Callable[[Scan], None] | None = None,
        memory: MutableMapping[str, Any] | None = None,
        start_hour: float = 0.0,
    ) -> None:
        self.rig = rig
        self.memory = {} if memory is None else memory
        self.latest = latest = Latest(rig.owners.values(), len(rig.channels), start_hour)
        self._utc, self._on_event, self._on_scan = utc, on_event, on_scan
        self._time = 0
        self.guard = guard = Guard(self._outputs(), latest.values, self.report)
        self._derived = [(channel.slot, Formula(expression, rig, latest)) for channel, expression in rig.derived]
        self._formulas = dict(self._derived)
        self._groups = [
            (owner, 1 << pacing(rig.owners_in(rig.mask(channel.slot for channel in owner.channels)))[-1].index)
            for owner in rig.owners.values()
            if owner.kind == "derived"
        ]
        self.interlocks = {
            name: InterlockWatch(interlock, rig, latest, guard, self.report, self.memory)
            for name, interlock in rig.interlocks.items()
        }
        self.loops = {
            name: ControlLoop(block, rig, latest, guard, self.report, submit) for name, block in rig.controllers.items()
        }
        self.tasks: list[Callable[[float], None]] = [
            SetpointGroup(owner, guard, self.accept).cycle for owner in rig.owners.values() if owner.kind == "setpoints"
        ]
        """Called at the start of each cycle, with the time."""
        self.sequences = {name: SequenceRun(sequence, self) for name, sequence in rig.sequences.items()}
        self.tasks += [sequence.cycle for sequence in self.sequences.values()]

    def start(self) -> None:
        """Send every output its first value: safe, or that of an interlock which is still latched."""
        for watch in self.interlocks.values():
            watch.start()
        for output in self.guard.outputs.values():
            output.resolve()
        for loop in self.loops.values():
            loop.start()
        for output in self.guard.outputs.values():
            if output.channel.owner in self.rig.config.setpoints:  # plants read them before the first cycle
                self.latest.values[output.channel.slot] = output.value

    def cycle(self, now: float, time: int = 0) -> None:
        """Act on the scans stored since the last cycle, and on the time that has passed.

        `now` is monotonic seconds since the start; `time`, in UTC, goes on the scans that the cycle makes.
        """
        latest = self.latest
        self._time = time
        latest.advance(now)
        for task in self.tasks:
            task(now)
        fresh, values = latest.fresh, latest.values
        if fresh:
            for slot, formula in self._derived:
                if fresh & formula.sources:
                    values[slot] = value = formula.evaluate()
                    if value == value:
                        formula.good_at = now
                    else:
                        latest.stale_at[slot] = formula.stale_at()
            if self._on_scan:
                for owner, pace in self._groups:
                    if fresh & pace:
                        self._publish(owner)
        for watch in self.interlocks.values():
            if watch.sources == -1 or fresh & watch.sources:
                watch.check(now)
        for loop in self.loops.values():
            if loop.cycle(now, fresh) and self._on_scan:
                self._publish(loop.owner)
        latest.fresh = 0
        self.guard.cycle(now)

    def accept(self, owner: Owner, row: Sequence[float], now: float) -> None:
        """For a task: store and publish a scan of its own."""
        self.latest.store(owner, row, now)
        if self._on_scan:
            self._publish(owner)

    def report(self, kind: str, subject: str, message: str, level: Level = "info") -> None:
        self._on_event(Event(self._utc(), kind, subject, message[:1000], level))

    def _publish(self, owner: Owner) -> None:
        assert self._on_scan
        row = self.latest.values[owner.slots]
        reasons = {}
        if math.isnan(sum(row)):
            reasons = {
                at: self._reason(owner, owner.slots.start + at) for at, value in enumerate(row) if value != value
            }
        self._on_scan(Scan(owner, self._time, row, reasons))

    def _reason(self, owner: Owner, slot: int) -> str:
        if owner.kind == "derived":
            return "undefined" if self._formulas[slot].inputs_present else "input_missing"
        return "idle"

    def _outputs(self) -> dict[str, Output]:
        rig, outputs = self.rig, {}
        for device in rig.devices.values():
            for entry in device.points:
                if (point := entry.point).writable:
                    safe = HOLD if isinstance(point.safe, str) or point.safe is None else float(point.safe)
                    channel = rig.channels[f"{device.name}.{entry.name}"]
                    outputs[channel.key] = Output(channel, safe, point.slew, point.pulse, self.report)
        for group, tables in rig.config.setpoints.items():
            for name, table in tables.items():
                channel = rig.channels[f"{group}.{name}"]
                outputs[channel.key] = Output(channel, table.safe, table.slew, False, self.report)
        return outputs
