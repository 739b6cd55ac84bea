"""A test sequence at work. It has its outputs only while it runs or asks; in any other state it has let them go."""

import math
from collections.abc import Mapping, MutableMapping
from itertools import accumulate
from typing import Any, Protocol

from daq.core import state_keys
from daq.core.errors import suggest
from daq.core.records import Level, Owner
from daq.engine.formula import Formula
from daq.engine.guard import Guard
from daq.engine.interlock import InterlockMonitor
from daq.engine.process_image import ProcessImage
from daq.engine.sequence.outputs import SequenceOutputs
from daq.engine.sequence.waits import ConditionWait, SteadyStateWait, Wait
from daq.rig.rig import Rig
from daq.rig.sequences import STATES, Sequence, Step, duration_text

ACTIONS: Mapping[str, tuple[str, ...]] = {
    "start": ("idle", "done", "aborted"),
    "pause": ("running", "asking", "suspended"),
    "resume": ("paused",),
    "abort": ("running", "asking", "suspended", "paused"),
    "confirm": ("asking",),
}
"""What an operator may do, and in which states."""

_ACTIVE = ("running", "asking")
_SAVE_INTERVAL = 60.0


class Host(Protocol):
    """What a sequence needs of the engine."""

    rig: Rig
    image: ProcessImage
    guard: Guard
    retained: MutableMapping[str, Any]
    interlocks: dict[str, InterlockMonitor]
    sequences: dict[str, "SequenceRun"]

    def accept(self, owner: Owner, row: list[float], now: float) -> None: ...

    def report(self, kind: str, subject: str, message: str, level: Level = "info") -> None: ...


class SequenceRun:
    """One sequence's state machine. `suspended` goes on once its cause has gone; `paused` waits for an operator."""

    def __init__(self, sequence: Sequence, engine: Host) -> None:
        self.name, self.sequence = sequence.name, sequence
        self.state = "idle"
        self.cause = ""
        self.index = 0
        self.barred = ""
        """Why it may not run at all."""
        self._engine, self._image, self._steps = engine, engine.image, sequence.steps
        self._owner = engine.rig.owners[self.name]
        self._outputs = SequenceOutputs(sequence.outputs, engine.guard, engine.image)
        self._while = Formula(sequence.only_while, engine.rig, engine.image) if sequence.only_while else None
        self._ramped = list({key: None for step in self._steps for key in step.config.ramp})
        self._allowed = False
        self._ends = list(accumulate((max(step.least_time, 1.0) for step in self._steps), initial=0.0))
        self._key, self._fingerprint = state_keys.sequence_place(self.name), sequence.fingerprint
        self._wait: Wait | None = None
        self._elapsed = 0.0
        self._confirmed = self._returning = False
        self._overruled: set[str] = set()
        self._cycled_at = 0.0
        self._recalled = False
        self._saved_at = self._publish_at = 0.0

    @property
    def step(self) -> Step:
        return self._steps[self.index]

    @property
    def under_way(self) -> bool:
        return self.state in ACTIONS["abort"]

    @property
    def step_number(self) -> int:
        """Counted from 1; 0 unless it is under way."""
        return self.index + 1 if self.under_way else 0

    @property
    def progress(self) -> float:
        """In %, by the least time that each step can take."""
        done = self._ends[self.index] + min(self._elapsed, self.step.least_time)
        return 100.0 if self.state == "done" else round(100 * done / self._ends[-1], 2)

    def describe(self) -> dict[str, Any]:
        """All that the page and `status` show, as JSON."""
        return {
            "description": self.sequence.config.description,
            "state": self.state,
            "cause": self.cause,
            "step": self.step_number,
            "steps": len(self._steps),
            "label": self.step.label if self.under_way else "",
            "question": self.step.text if self.state == "asking" else None,
            "elapsed": self._elapsed,
            "progress": self.progress,
            "actions": [action for action, states in ACTIONS.items() if self.state in states and not self.barred],
        }

    def command(self, action: str, who: str) -> str | None:
        """Returns why not, when it cannot be done."""
        if action not in ACTIONS:
            return f'unknown action "{action:.60}"; {suggest(action, ACTIONS)}'
        if self.barred:
            return self.barred
        if not self._recalled:
            self._recall()
        if self.state not in ACTIONS[action]:
            return f"{self.name} is {self.state}; `{action}` is for one that is {' or '.join(ACTIONS[action])}"
        if action in ("start", "resume") and (rival := self._rival()):
            return rival
        if action == "confirm":
            self._confirmed = True
        elif action in ("pause", "abort"):
            self._halt("paused" if action == "pause" else "aborted", f"by {who}")
        else:
            self._ready(afresh=action == "start")
        return None

    def cycle(self, now: float) -> None:
        if not self._recalled:
            self._recall()
        dt, self._cycled_at = now - self._cycled_at, now
        if self.state in ACTIONS["pause"]:
            self._run(now, dt)
        if self.state in _ACTIVE and now >= self._saved_at + _SAVE_INTERVAL:
            self._save()
        if now >= self._publish_at:
            self._publish_at = now + self._owner.period - 1e-9
            row = [float(STATES.index(self.state)), float(self.step_number), self.progress]
            self._engine.accept(self._owner, row, now)

    def _run(self, now: float, dt: float) -> None:
        if self._interrupted(now):
            return
        if self.state == "suspended":
            self._take_up()
        else:
            self._elapsed += dt if self._outputs.arrived or self.step.config.ramp else 0.0
            self._outputs.move(dt)
            if self._returning and self._outputs.arrived:
                self._mark()
        while self.state in _ACTIVE and (following := self._next(now)) is not None:
            if following == len(self._steps) and not self.sequence.config.loop:
                self._outputs.write()
                self._halt("done", "")
                return
            self._go_to(following % len(self._steps))
            if self._interrupted(now):
                return
            self._enter()
        if self.state in _ACTIVE:
            self._outputs.write()
            overruled = self._outputs.overruled
            for key in sorted(overruled - self._overruled):
                self._engine.report("overruled", self.name, f"an operator has {key}; the sequence goes on", "warning")
            self._overruled = overruled

    def _take_up(self) -> None:
        """Find the outputs' values again, and go on from the last place that makes sense."""
        if self.step.resume_at < self.index or self.step.config.steady or self.step.config.ask:
            self._go_to(self.step.resume_at)
        for step in self._steps[: self.index]:
            self._outputs.apply(step.config, replay=True)
        self._enter()

    def _go_to(self, index: int) -> None:
        self.index, self._elapsed, self._wait = index, 0.0, None

    def _enter(self) -> None:
        step, config = self.step, self.step.config
        self.state, self.cause = "asking" if config.ask else "running", ""
        self._confirmed = False
        self._outputs.apply(config)
        if self._wait:
            self._wait.restart()
        elif config.wait or config.steady:
            self._wait = (ConditionWait if config.wait else SteadyStateWait)(step, self._engine.rig, self._image)
        self._mark()
        self._changed()

    def _mark(self) -> None:
        """Put the step in the journal. The way back to a ramped value is marked apart, since it is no measurement."""
        config = self.step.config
        self._returning, self._overruled = not (self._outputs.arrived or config.ramp), set()
        label = "ramp back to its values" if self._returning else self.step.label
        level: Level = "warning" if config.ask else "info"
        self._engine.report("step", self.name, f"{self.index + 1}/{len(self._steps)} {label}", level)

    def _next(self, now: float) -> int | None:
        """The step to go to, once this one is over."""
        config, elapsed = self.step.config, self._elapsed + 1e-6
        if not self._outputs.arrived:
            return None
        if config.ask:
            met = self._confirmed or elapsed >= (self.sequence.answer_after or math.inf)
        elif self._wait:
            met = self._wait.met(now)
        else:
            return self.index + 1 if elapsed >= self.step.least_time else None
        if met or elapsed < config.timeout:
            return self.index + 1 if met else None
        choice = config.on_timeout or ("pause" if config.ask else "abort")
        cause = f"step {self.index + 1} timed out after {duration_text(config.timeout)}"
        if choice in ("pause", "abort"):
            self._elapsed = 0.0
            self._halt("paused" if choice == "pause" else "aborted", cause, "error")
            return None
        message = f"{cause}; its point is skipped" if choice == "skip" else cause
        self._engine.report("timeout", self.name, message, "warning")
        return self.step.skip_to if choice == "skip" else self.index + 1

    def _interrupted(self, now: float) -> bool:
        engine, config = self._engine, self.sequence.config
        monitors = [engine.interlocks[name] for name in self.sequence.interlocks]
        holders = [holder for output in self._outputs.outputs.values() for holder in output.holders]
        monitors += [engine.interlocks[holder] for holder in holders if holder in engine.interlocks]
        if tripped := next((monitor.name for monitor in monitors if monitor.state == "tripped"), None):
            state = {"resume": "suspended", "pause": "paused", "abort": "aborted"}[config.on_trip]
            self._halt(state, f"the interlock {tripped} has tripped", "warning")
        elif holders or any(monitor.state == "waiting" for monitor in monitors):
            cause = f"its outputs are held by {holders[0]}" if holders else "an interlock waits for its inputs"
            self._halt("suspended", cause, "info" if self.state in _ACTIVE else None)
        elif stale := self._missing(now):
            self._halt("suspended", f"no fresh value of {', '.join(stale)}", "warning")
        elif config.window and not _inside(self._image.hour, *config.window):
            self._halt("suspended", "outside its daily window")
        elif self._while and not self._is_allowed(self._while, now):
            self._halt("suspended", f"`{config.only_while}` does not hold")
        else:
            return False
        return True

    def _missing(self, now: float) -> list[str]:
        """The channels that the step cannot do without: those that it waits on, and any that is ramped."""
        stale = [channel.key for channel in self.step.reads if now > self._image.first_stale([channel.slot])]
        return stale + [key for key in self._ramped if math.isnan(self._outputs.present(key))]

    def _is_allowed(self, formula: Formula, now: float) -> bool:
        value = formula.evaluate()
        if not math.isnan(value):
            self._allowed, formula.good_at = bool(value), now
        return self._allowed and (not math.isnan(value) or now <= formula.stale_at())

    def _halt(self, state: str, cause: str, level: Level | None = "info") -> None:
        if (state, cause) != (self.state, self.cause):
            self.state, self.cause = state, cause
            self._outputs.let_go()
            if level:
                self._engine.report("sequence", self.name, f"{state}: {cause}" if cause else state, level)
            self._changed()

    def _ready(self, *, afresh: bool) -> None:
        """It runs from the next cycle in which nothing stands in its way."""
        if afresh:
            self._go_to(0)
        self._halt("suspended", "about to run", None)

    def _rival(self) -> str | None:
        for other in self._engine.sequences.values():
            shared = [key for key in other.sequence.outputs if key in self._outputs.outputs]
            if other is not self and other.state in ACTIONS["pause"] and shared:
                return f"{other.name} is under way, and sets {shared[0]} too; pause or abort it first"
        return None

    def _changed(self) -> None:
        self._publish_at = 0.0
        self._save()

    def _save(self) -> None:
        self._saved_at = self._image.now
        place = {"steps": self._fingerprint, "state": self.state, "index": self.index, "elapsed": self._elapsed}
        self._engine.retained[self._key] = place

    def _recall(self) -> None:
        """Take up the place that the last run left."""
        self._recalled = True
        self._cycled_at, config, place = self._image.now, self.sequence.config, self._engine.retained.get(self._key)
        if self.barred:
            self.cause = self.barred
        elif self._is_ours(place):
            assert place is not None
            self.index, self._elapsed = place["index"], place["elapsed"]
            if place["state"] not in ACTIONS["pause"]:
                self._halt(place["state"], "before this start")
            elif config.on_restart == "resume" and not self._rival():
                self._halt("suspended", f"the service restarted in step {self.index + 1}")
            else:
                state = "aborted" if config.on_restart == "abort" else "paused"
                self._halt(state, f"the service restarted in step {self.index + 1}", "warning")
        else:
            if self._engine.retained.pop(self._key, None) is not None:
                self._engine.report("sequence", self.name, "its steps have changed; its place is forgotten", "warning")
            if config.autostart and not self._rival():
                self._ready(afresh=True)
            else:
                self._engine.report("sequence", self.name, "idle: it waits to be started")

    def _is_ours(self, place: object) -> bool:
        match place:
            case {"steps": self._fingerprint, "state": state, "index": int(index), "elapsed": int() | float()}:
                return state in STATES[1:] and 0 <= index < len(self._steps)
        return False


def _inside(hour: float, opens: float, closes: float) -> bool:
    return (hour - opens + 1e-9) % 24 < ((closes - opens) % 24 or 24)
