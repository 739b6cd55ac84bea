"""Test sequences: checked against the rig's channels, and unrolled into a flat list of steps."""

import hashlib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product

from daq.core.errors import suggest
from daq.core.records import Channel
from daq.rig.channels import Channels, check_range
from daq.rig.errors import ConfigError, Key, at, each, validate
from daq.rig.expressions import Expression, compile_expression
from daq.rig.schema.root import RigConfig
from daq.rig.schema.sequence import MAX_STEPS, SequenceConfig, StepConfig

STATES = ("idle", "running", "asking", "suspended", "paused", "done", "aborted")

_PLACEHOLDER = re.compile(r"\{(\w+\.\w+)\}")


@dataclass(frozen=True, slots=True)
class Step:
    config: StepConfig
    text: str
    """What it does, in words."""
    condition: Expression | None = None
    reads: tuple[Channel, ...] = ()
    point: str = ""
    """The values of the sweeps around it."""
    resume_at: int = 0
    """Where to go on after an interruption: a measurement is worth nothing without the settling before it."""
    skip_to: int = 0
    """The step after its sweep's point."""

    @property
    def label(self) -> str:
        text = f"{self.config.name}: {self.text}" if self.config.name else self.text
        return f"{text} [{self.point}]" if self.point else text

    @property
    def least_time(self) -> float:
        return self.config.over + self.config.hold + self.config.span


@dataclass(frozen=True, slots=True)
class Sequence:
    name: str
    config: SequenceConfig
    steps: tuple[Step, ...]
    outputs: tuple[str, ...]
    only_while: Expression | None
    interlocks: tuple[str, ...]
    answer_after: float | None
    """In virtual time, how long the operator takes to confirm."""

    @property
    def fingerprint(self) -> str:
        """Changes with the steps, so that a remembered place is never applied to other steps."""
        return hashlib.sha256("\n".join(step.label for step in self.steps).encode()).hexdigest()[:16]


def sequence_channels(name: str) -> list[Channel]:
    return [
        Channel(owner=name, name="state", labels=dict(enumerate(STATES))),
        Channel(owner=name, name="step", resolution=1.0, description="Counted from 1; 0 when it is not under way."),
        Channel(owner=name, name="progress", unit="%", resolution=0.01),
    ]


def wire_sequences(config: RigConfig, channels: Channels, *, virtual: bool) -> dict[str, Sequence]:
    answer_after = config.simulation.answer_after if virtual else None
    sequences = each(
        config.sequences, lambda name, table: _wire(name, table, channels, config.interlocks, answer_after)
    )
    for one, other in combinations([sequence for sequence in sequences.values() if sequence.config.autostart], 2):
        for key in sorted(set(one.outputs) & set(other.outputs)):
            raise ConfigError(
                ("sequences", other.name, "autostart"), f"{one.name} starts by itself too, and sets {key}"
            )
    return sequences


def duration_text(seconds: float) -> str:
    size, unit = next((pair for pair in ((3600, "h"), (60, "min")) if seconds % pair[0] == 0), (1, "s"))
    return f"{seconds / size:g} {unit}"


def _wire(
    name: str, table: object, channels: Channels, interlocks: Collection[str], answer_after: float | None
) -> Sequence:
    where = ("sequences", name)
    config = validate(SequenceConfig, table, where)
    unrolled = _Unroller(channels)
    unrolled.add(config.steps, where, {}, {})
    steps = tuple(unrolled.steps)
    with at(*where, "while"):
        only_while = compile_expression(config.only_while, channels.__getitem__) if config.only_while else None
    for unknown in set(config.interlocks or ()) - set(interlocks):
        raise ConfigError((*where, "interlocks"), f'unknown interlock "{unknown:.60}"; {suggest(unknown, interlocks)}')
    if config.loop and not any(step.least_time for step in steps):
        raise ConfigError((*where, "loop"), "a loop must take time; add a step that holds")
    if config.window is not None:
        with at(*where, "window"):
            _check_window(config.window, steps)
    outputs = tuple({key: None for step in steps for key in (*step.config.set, *step.config.ramp)})
    watched = tuple(interlocks if config.interlocks is None else config.interlocks)
    return Sequence(name, config, steps, outputs, only_while, watched, answer_after)


def _check_window(window: list[float], steps: tuple[Step, ...]) -> None:
    if len(window) != 2 or window[0] == window[1]:
        raise ValueError('give two different times of day, like ["08:30", "16:30"]')
    length, needed = ((window[1] - window[0]) % 24 or 24) * 3600, [0.0]
    for index, step in enumerate(steps):
        needed.append(needed[-1] + step.least_time)
        unbroken = step.config.span if step.resume_at == index else needed[-1] - needed[step.resume_at]
        if unbroken > length:
            raise ValueError(f"step {index + 1} needs {duration_text(unbroken)} without a break, and so can never end")


class _Unroller:
    def __init__(self, channels: Channels) -> None:
        self.steps: list[Step] = []
        self._channels = channels
        self._checked: dict[Key, Step] = {}

    def add(self, tables: list[StepConfig], where: Key, point: Mapping[str, float], names: Mapping[str, int]) -> None:
        """`point` has the values of the sweeps around these steps, and `names` the rounds of the repeats."""
        for index, table in enumerate(tables):
            here = (*where, "steps", index)
            if table.repeat:
                for turn in range(1, table.repeat + 1):
                    self.add(table.steps, here, point, {**names, table.name or "sub-" * len(names) + "round": turn})
            elif table.sweep:
                self._sweep(table, here, point, names)
            else:
                if here not in self._checked:
                    self._checked[here] = self._check(table, here)
                self._append(self._checked[here], here, point, names)

    def _sweep(self, table: StepConfig, where: Key, point: Mapping[str, float], names: Mapping[str, int]) -> None:
        for key, values in table.sweep.items():
            with at(*where, "sweep", key):
                for value in set(values):
                    check_range(self._channels.writable(key), value)
        for combination in product(*table.sweep.values()):
            first, own = len(self.steps), dict(zip(table.sweep, combination, strict=True))
            self._append(Step(StepConfig(set=own, name=table.name), "next point"), where, {**point, **own}, names)
            self.add(table.steps, where, {**point, **own}, names)
            if not _nests(table.steps):
                self.steps[first:] = [replace(step, resume_at=first) for step in self.steps[first:]]
            self.steps[first:] = [replace(s, skip_to=s.skip_to or len(self.steps)) for s in self.steps[first:]]

    def _append(self, step: Step, where: Key, point: Mapping[str, float], names: Mapping[str, int]) -> None:
        index = len(self.steps)
        if index == MAX_STEPS:
            raise ConfigError(where[:4], f"unrolls to more than the limit of {MAX_STEPS} steps; sweep fewer points")
        if step.config.on_timeout == "skip" and not point:
            raise ConfigError((*where, "on_timeout"), '"skip" leaves a point of a sweep; outside one, use "continue"')
        for key in set(_PLACEHOLDER.findall(step.config.ask)) - set(point):
            raise ConfigError((*where, "ask"), f"{{{key:.80}}} is not swept around this step; {suggest(key, point)}")
        text = _PLACEHOLDER.sub(lambda found: f"{point[found[1]]:g}", step.text) if step.config.ask else step.text
        around = [f"{name} {turn}" for name, turn in names.items()] + ([self._values(point.items())] if point else [])
        settled = bool(step.config.hold and index and self.steps[-1].config.steady)
        self.steps.append(replace(step, text=text, point=", ".join(around), resume_at=index - settled))

    def _check(self, table: StepConfig, where: Key) -> Step:
        channels, action = self._channels, table.action
        for key in [*table.set, *table.ramp, *table.release, *table.steady]:
            with at(*where, action, key):
                channel = channels[key] if table.steady else channels.writable(key)
                if action in ("set", "ramp"):
                    check_range(channel, getattr(table, action)[key])
                if table.ramp and (channel.labels or (channel.min, channel.max, channel.resolution) == (0, 1, 1)):
                    raise ValueError(f"{key} has states and no values between them; use `set`")
        if table.wait:
            with at(*where, "wait"):
                condition = compile_expression(table.wait, channels.__getitem__)
            slots = condition.slots
            reads = tuple(channel for channel in channels if channel.slot in slots)
            return Step(table, f"wait until {table.wait}", condition, reads)
        texts = {
            "set": f"set {self._values(table.set.items())}",
            "release": f"release {', '.join(table.release)}",
            "ramp": f"ramp to {self._values(table.ramp.items())} over {duration_text(table.over)}",
            "hold": f"hold for {duration_text(table.hold)}",
            "steady": f"wait for {duration_text(table.span)} of steady {', '.join(table.steady)}",
            "ask": table.ask,
        }
        return Step(table, texts[action], reads=tuple(channels[key] for key in table.steady))

    def _values(self, values: Iterable[tuple[str, float]]) -> str:
        return ", ".join(f"{key} = {value:g} {self._channels[key].unit}".strip() for key, value in values)


def _nests(tables: list[StepConfig]) -> bool:
    return any(table.steps for table in tables)
