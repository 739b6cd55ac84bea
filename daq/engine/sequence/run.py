"""A test sequence at work. It has its outputs only while it runs or asks; in any other state it has let them go."""

import math
from collections.abc import Mapping, MutableMapping
from enum import Enum, auto
from typing import Any, Protocol

from daq.core import state_keys
from daq.core.enums import OutputState
from daq.core.errors import suggest
from daq.core.records import Level, Owner
from daq.engine.formula import Formula
from daq.engine.guard import Guard
from daq.engine.interlock import InterlockMonitor
from daq.engine.output import Output, Rank
from daq.engine.process_image import ProcessImage
from daq.engine.sequence.interruptions import Interruptions
from daq.engine.sequence.outputs import SequenceOutputs
from daq.engine.sequence.position import NO_CONDITION, Position
from daq.engine.sequence.replay import Replay
from daq.engine.sequence.waits import ConditionWait, FreshValuesWait, SteadyStateWait, Wait
from daq.engine.totals import take_up
from daq.rig.rig import Rig
from daq.rig.sequence_channels import STATES
from daq.rig.sequence_steps import Step, duration_text
from daq.rig.sequences import Sequence

ACTIONS: Mapping[str, tuple[str, ...]] = {
    "start": ("idle", "done", "aborted"),
    "pause": ("running", "asking", "suspended"),
    "resume": ("paused",),
    "abort": ("running", "asking", "suspended", "paused"),
    "confirm": ("asking",),
}
"""What an operator may do, and in which states."""

_ACTIVE = ("running", "asking")
_ENDED = ("done", "aborted")
_SCAN_MARGIN = 1.5  # times as long as its last, that a device's scan may take
_TIME_TO_BE_SAFE = 10.0  # s, the longest that `finally` waits for the safe values
_TIME_TO_WORK_OUT = 10.0  # s, or three of its slowest input's periods, for which an expression may have no value


class _Phase(Enum):
    """Of a sequence that is running."""

    RETURNING = auto()  # to the values of the earlier steps, after an interruption
    WORKING_OUT = auto()  # until its own step's expressions have fresh values
    WORKING = auto()  # at its own step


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
        self.position = Position(sequence, engine.rig, engine.image)
        self.turn = 0
        """Counts the steps and questions, so that an answer can say which one it is for."""
        self.barred = ""
        """Why it may not run at all."""
        self._engine, self._image, self._steps = engine, engine.image, sequence.steps
        self._owner = engine.rig.owners[self.name]
        self._outputs = SequenceOutputs(sequence.outputs, engine.guard, engine.image)
        self._interruptions = Interruptions(
            sequence, self._outputs, engine.rig, engine.image, engine.guard, engine.interlocks
        )
        self.only_while = self._interruptions.only_while
        self._entered_at = self._looped_at = self._cleans_up_by = -math.inf
        self._key, self._fingerprint = state_keys.sequence_place(self.name), sequence.fingerprint
        self._wait: Wait | None = None
        self._fresh_values: Wait | None = None
        self._confirmed = self._started_by_hand = False
        self._phase = _Phase.WORKING
        self._in_force_at = math.inf
        self._losses: dict[Output, int] = {}
        self._overruled: set[str] = set()
        self._cycled_at = 0.0
        self._recalled = False
        self._publish_at = 0.0
        self._place: dict[str, Any] = {}  # shared with the retained state

    @property
    def index(self) -> int:
        return self.position.index

    @property
    def step(self) -> Step:
        return self.position.step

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
        share = self.position.rounds.share_done(self.index, self.position.elapsed)
        return 100.0 if self.state == "done" else round(100 * share, 2)

    def describe(self) -> dict[str, Any]:
        """All that the page and `status` show, as JSON."""
        return {
            "description": self.sequence.config.description,
            "state": self.state,
            "cause": self.cause,
            "step": self.step_number,
            "steps": len(self._steps),
            "label": self.position.label if self.under_way else "",
            "question": self.step.text if self.state == "asking" else None,
            "elapsed": self.position.elapsed,
            "turn": self.turn,
            "overruled": sorted(self._outputs.overruled),
            "waiting_for": self._waiting_for(),
            "time_left": self._time_left(),
            "progress": self.progress,
            "actions": [action for action, states in ACTIONS.items() if self.state in states and not self.barred],
        }

    def command(self, action: str, who: str, turn: int | None = None) -> str | None:
        """Returns why not, when it cannot be done."""
        if action not in ACTIONS:
            return f'unknown action "{action:.60}"; {suggest(action, ACTIONS)}'
        if self.barred:
            return self.barred
        if not self._recalled:
            self._recall()
        if self.state not in ACTIONS[action]:
            return f"{self.name} is {self.state}; `{action}` is for one that is {' or '.join(ACTIONS[action])}"
        if turn is not None and turn != self.turn:
            return f"{self.name} has gone on since; look at it again"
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
            self._place["elapsed"] = self.position.elapsed
        if now >= self._publish_at:
            self._publish_at = now + self._owner.period - 1e-9
            self._engine.accept(self._owner, self._row(), now)
        if self.position.results:
            self.position.results.publish(self._engine.accept)

    def _row(self) -> list[float]:
        row = [float(STATES.index(self.state)), float(self.step_number), self.progress]
        for channel in self._owner.channels[len(row) :]:
            if channel.name == "round":
                row.append(float(self.position.round if self.under_way else 0))
            else:
                codes = {label: code for code, label in channel.labels.items()}
                row.append(float(codes.get(self.position.ended_by, 0)))
        return row

    def _waiting_for(self) -> str:
        if self.state not in _ACTIVE:
            return ""
        if unconfirmed := self._outputs.unconfirmed:
            return f"{', '.join(output.channel.key for output in unconfirmed)} to be in force"
        return " or ".join(self.step.config.conditions.values()) or (
            f"steady {', '.join(self.step.config.steady)}" if self._wait else ""
        )

    def _time_left(self) -> float | None:
        """Until the step ends, or times out."""
        config = self.step.config
        length = config.timeout if config.wait or config.steady or config.ask else self.step.least_time
        return max(0.0, length - self.position.elapsed) if length and self.state in _ACTIVE else None

    def _run(self, now: float, dt: float) -> None:
        if self._interrupted(now):
            return
        if self.state == "suspended":
            if not self._waits_for_safe_values(now):
                self._take_up()
        elif self._has_lost_a_value():
            self._take_up()
        else:
            if self._phase is _Phase.WORKING:
                self.position.spend(dt)
            self._outputs.move(min(dt, self._engine.guard.longest_step))
            if self._phase is _Phase.RETURNING and self._has_settled(now):
                self._enter()
            elif self._phase is _Phase.WORKING_OUT:
                self._give_values()
        while self.state in _ACTIVE and self._phase is _Phase.WORKING and (following := self._next(now)) is not None:
            self._interruptions.forgive()
            if following == len(self._steps) and not self.sequence.config.loop:
                self._halt("done", "")
                return
            self.position.go_on(following)
            self._wait = None
            if self._interrupted(now):
                return
            self._enter()
        if self.state in _ACTIVE:
            overruled = self._outputs.overruled
            for key in sorted(overruled - self._overruled):
                self._engine.report("overruled", self.name, f"an operator has {key}; the sequence goes on", "warning")
            self._overruled = overruled

    def _waits_for_safe_values(self, now: float) -> bool:
        """`finally` starts from the safe values, but no silent or refusing device may hold up a purge."""
        if now > self._cleans_up_by:
            return False
        main = self._engine.sequences[self.sequence.cleans_up_after or self.name]
        outputs = (self._engine.guard.outputs[key] for key in main.sequence.outputs)
        on_their_way = (OutputState.WANTED, OutputState.SENT)
        return any(output.rank is Rank.SAFE and output.state in on_their_way for output in outputs)

    def _has_lost_a_value(self) -> bool:
        """Whether a device was seen to forget one, as by restarting. What was measured since is worth nothing."""
        lost = [output for output in self._outputs.claimed if output.losses != self._losses.get(output, 0)]
        if lost:
            self._engine.report("sequence", self.name, f"interrupted: {lost[0].channel.key} was lost", "warning")
            self._outputs.let_go()  # or the lost value would be written again at once, past its ramp
        return bool(lost)

    def _has_settled(self, now: float) -> bool:
        """Whether the outputs are in force, and no scan that began before they were can still be under way."""
        if not self._outputs.in_force:
            self._in_force_at = math.inf
            return False
        since = self._in_force_at = min(self._in_force_at, now)
        return all(
            now >= since + _SCAN_MARGIN * duration or self._image.scanned_at(owner) >= since - 1e-6
            for owner, duration in self._image.scan_durations.items()
        )

    def _take_up(self) -> None:
        """Put the outputs back as the earlier steps left them, and go on from the last place that makes sense."""
        if self.step.resume_at < self.index or self.step.config.steady or self.step.config.ask:
            self.position.go_back(self.step.resume_at)
            self._wait = None
        self._losses = {output: output.losses for output in self._outputs.outputs.values()}
        replay = Replay(self.position.earlier_steps(), self._outputs, self._engine.guard, self._engine.rig)
        if replay.in_doubt and not self._started_by_hand:
            problem = f"{' and '.join(replay.in_doubt)} had several commands, and may have been stopped since"
            self._halt("paused", f"{problem}; start it yourself, and then resume", "error")
            self._started_by_hand = True
            return
        self._started_by_hand, self._in_force_at = False, math.inf
        self._outputs.give(replay.orders)
        if not replay.orders or self._has_settled(self._image.now):
            self._enter()
        else:
            self.state, self.cause, self._phase = "running", "", _Phase.RETURNING
            self._mark("ramp back to its values", "info")
            self._changed()

    def _enter(self) -> None:
        config = self.step.config
        self.state, self.cause = "asking" if config.ask else "running", ""
        self._phase, self._confirmed, self._entered_at = _Phase.WORKING_OUT, False, self._image.now
        is_instant = self.step.values or config.action in ("repeat", "record")
        reads = is_instant and (self.step.reads or self.step.needs)
        self._fresh_values = FreshValuesWait(self.step, self._engine.rig, self._image) if reads else None
        if not self.position.elapsed:
            self.position.values.forget(self.index)
        self._give_values()
        if self.state not in _ACTIVE:
            return
        if self._wait:
            self._wait.restart()
        elif config.wait or config.steady:
            self._wait = self._new_wait()
        self._mark(self.position.label, "warning" if config.ask else "info")
        self._changed()

    def _give_values(self) -> None:
        if self._fresh_values and not self._fresh_values.met(self._image.now):
            return
        try:
            if not self.position.values.work_out(self.index):
                self._pause_if_overdue()
                return
        except ValueError as error:
            self._halt("paused", f"step {self.index + 1}: {error}", "error")
            return
        self._phase = _Phase.WORKING
        if orders := self._outputs.orders(self.position.values.config(self.index)):
            self._in_force_at = math.inf
            self._outputs.give(orders)

    def _pause_if_overdue(self) -> None:
        """An input that is missing for long suspends it. This is for an expression that has no value all the same."""
        owners = [self._engine.rig.owners[channel.owner] for channel in (*self.step.needs, *self.step.reads)]
        patience = max([_TIME_TO_WORK_OUT, *(owner.max_age for owner in owners if owner.kind != "sequence")])
        if self._image.now > self._entered_at + patience:
            self._halt("paused", f"step {self.index + 1}: an expression cannot be worked out", "error")

    def _new_wait(self) -> Wait:
        return (ConditionWait if self.step.config.wait else SteadyStateWait)(self.step, self._engine.rig, self._image)

    def _mark(self, label: str, level: Level) -> None:
        """Put the step in the journal. The way back to its values is marked apart, since it is no measurement."""
        self.turn, self._overruled = self.turn + 1, set()
        self._engine.report("step", self.name, f"{self.index + 1}/{len(self._steps)} {label}", level)

    def _next(self, now: float) -> int | None:
        """The step to go to, once this one is over."""
        config, elapsed = self.step.config, self.position.elapsed + 1e-6
        if (config.set or config.ramp or config.release) and not self._has_settled(now):
            return None
        if config.repeat:
            return self._after_round(now)
        if config.ask:
            met = self._confirmed or elapsed >= (self.sequence.answer_after or math.inf)
        elif self._wait:
            met = self._wait.met(now)
        else:
            return self._complete() if elapsed >= self.step.least_time else None
        if met or elapsed < config.timeout:
            return self._complete() if met else None
        choice = config.on_timeout or ("pause" if config.ask else "abort")
        cause = f"step {self.index + 1} timed out after {duration_text(config.timeout)}"
        if choice in ("pause", "abort"):
            self.position.elapsed = 0.0
            self._halt("paused" if choice == "pause" else "aborted", cause, "error")
            return None
        message = f"{cause}; its point is skipped" if choice == "skip" else cause
        self._engine.report("timeout", self.name, message, "warning")
        return self.step.skip_to if choice == "skip" else self._complete()

    def _complete(self) -> int:
        """Note how the step has ended, and give the next."""
        if self._wait and isinstance(self.step.config.wait, dict):
            self.position.ended_by = self._wait.ended_by or NO_CONDITION
            self._image.values[self._owner.slots] = self._row()
            if self._wait.ended_by:
                self._engine.report("ended", self.name, f"step {self.index + 1} was ended by {self.position.ended_by}")
        return self.position.complete()

    def _after_round(self, now: float) -> int | None:
        """No two rounds end in one cycle, so that a round which takes no time cannot hold up the engine."""
        until = self.step.conditions.get("")
        is_met = Formula(until, self._engine.rig, self._image).evaluate() if until else 0.0
        if math.isnan(is_met):
            self._pause_if_overdue()
        if math.isnan(is_met) or now == self._looped_at:
            return None
        following = self.position.rounds.after_round(self.step.loops[-1], is_met=bool(is_met))
        if following < self.index:
            self._looped_at = now
        return following

    def _interrupted(self, now: float) -> bool:
        furthest = self.position.rounds.furthest(self.index)
        if found := self._interruptions.find(self.index, furthest, now, active=self.state in _ACTIVE):
            self._halt(*found)
        return found is not None

    def _halt(self, state: str, cause: str, level: Level | None = "info") -> None:
        if (state, cause) != (self.state, self.cause):
            has_ended = self.under_way and state in _ENDED
            self.state, self.cause = state, cause
            self._outputs.let_go(done=state == "done")
            if level:
                self._engine.report("sequence", self.name, f"{state}: {cause}" if cause else state, level)
            if has_ended and self.position.results:
                self.position.results.close_row()
            self._changed()
            if has_ended:
                for other in self._engine.sequences.values():
                    if other.sequence.cleans_up_after == self.name:
                        other.clean_up()

    def clean_up(self) -> None:
        """Start, since the sequence whose `finally` this is has ended."""
        if not self._recalled:
            self._recall()
        self._cleans_up_by = self._image.now + _TIME_TO_BE_SAFE
        self._ready(afresh=True)
        if rival := self._rival():
            self._halt("paused", rival, "error")

    def _ready(self, *, afresh: bool) -> None:
        """It runs from the next cycle in which nothing stands in its way."""
        self._interruptions.forgive()
        if afresh:
            self.position.start_afresh()
            self._wait, self._started_by_hand = None, False
        self._halt("suspended", "about to run", None)

    def _rival(self) -> str | None:
        for other in self._engine.sequences.values():
            shared = [key for key in other.sequence.outputs if key in self._outputs.outputs]
            if other.sequence.cleans_up_after == self.name and other.under_way:
                return f"{other.name} has not ended; let it, or abort it first"
            if other is not self and other.state in ACTIONS["pause"] and shared:
                return f"{other.name} is under way, and sets {shared[0]} too; pause or abort it first"
        return None

    def _changed(self) -> None:
        self._publish_at = 0.0
        self._place = {"steps": self._fingerprint, "state": self.state, **self.position.saved()}
        if self._wait and self._wait.integrals:
            self._place["integrals"] = [integral.total for integral in self._wait.integrals]
        self._engine.retained[self._key] = self._place

    def _recall(self) -> None:
        """Take up the place that the last run left."""
        self._recalled = True
        self._cycled_at, config, place = self._image.now, self.sequence.config, self._engine.retained.get(self._key)
        if self.barred:
            self.cause = self.barred
        elif self._is_ours(place):
            assert place is not None
            self.position.restore(place)
            if self.step.config.wait:
                self._wait = self._new_wait()
                take_up(self._wait.integrals, place.get("integrals"))
            if place["state"] not in ACTIONS["pause"]:
                self._halt(place["state"], "before this start")
            elif config.on_restart == "resume" and not self._rival():
                self._halt("suspended", f"the service restarted in step {self.index + 1}")
            else:
                self.state = "suspended"  # so that an abort is the end of one that was under way
                state = "aborted" if config.on_restart == "abort" else "paused"
                self._halt(state, f"the service restarted in step {self.index + 1}", "warning")
        else:
            if self._engine.retained.pop(self._key, None) is not None:
                self._engine.report("sequence", self.name, "its steps have changed; its place is forgotten", "warning")
            if config.last_steps and isinstance(place, dict) and place.get("state") in ACTIONS["abort"]:
                self.state = "suspended"  # so that its `finally` is run
                self._halt("aborted", "its steps have changed", "warning")
            elif config.autostart and not self._rival():
                self._ready(afresh=True)
            elif not self.sequence.cleans_up_after:
                self._engine.report("sequence", self.name, "idle: it waits to be started")

    def _is_ours(self, place: object) -> bool:
        match place:
            case {"steps": self._fingerprint, "state": state, "index": int(index), "elapsed": int() | float()}:
                return state in STATES[1:] and 0 <= index < len(self._steps)
        return False
