"""Test sequences, each as a flat list of steps. Sweeps are unrolled, and so are short repeats of a fixed count."""

import hashlib
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, product

from daq.core.errors import suggest
from daq.rig.channels import Channels, check_range
from daq.rig.errors import ConfigError, Key, at, each
from daq.rig.expressions import Expression, compile_expression
from daq.rig.figure_origins import Origin
from daq.rig.schema.root import RigConfig
from daq.rig.schema.sequence import MAX_STEPS, SequenceConfig, StepConfig
from daq.rig.sequence_channels import SequenceTable
from daq.rig.sequence_steps import Loop, Step, StepChecker, duration_text

_PLACEHOLDER = re.compile(r"\{(\w+\.\w+)\}")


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
    results: str
    """The owner of its figures, if it records any."""
    origins: Mapping[str, Origin]
    """Of each figure."""
    swept_columns: Mapping[str, str]
    """The name in its results of each channel that is swept around a figure."""
    cleans_up_after: str

    @property
    def notices(self) -> list[str]:
        """Why figures have no uncertainty."""
        names: dict[str, list[str]] = {}
        for name, origin in self.origins.items():
            if origin.obstacle:
                names.setdefault(origin.obstacle, []).append(name)
        return [f"{self.name} gives no uncertainty of {', '.join(each)}, since {why}" for why, each in names.items()]

    @property
    def fingerprint(self) -> str:
        """Changes with the steps, so that a remembered place is never applied to other steps."""
        lines = [step.label for step in self.steps]
        lines += [f"{name} {each.expr} {each.unit}" for step in self.steps for name, each in step.config.record.items()]
        lines += [f"{step.loops[-1].first}" for step in self.steps if step.config.repeat]
        return hashlib.sha256("\n".join(lines).encode()).hexdigest()[:16]


def wire_sequences(
    tables: Collection[SequenceTable], config: RigConfig, channels: Channels, *, virtual: bool
) -> dict[str, Sequence]:
    answer_after = config.simulation.answer_after if virtual else None
    sequences = each(
        {table.name: table for table in tables},
        lambda _, table: _wire(table, channels, config.interlocks, answer_after),
    )
    for one, other in combinations([sequence for sequence in sequences.values() if sequence.config.autostart], 2):
        for key in sorted(set(one.outputs) & set(other.outputs)):
            raise ConfigError(
                ("sequences", other.name, "autostart"), f"{one.name} starts by itself too, and sets {key}"
            )
    return sequences


def _wire(
    table: SequenceTable, channels: Channels, interlocks: Collection[str], answer_after: float | None
) -> Sequence:
    config, where = table.config, table.where[:-1]
    unrolled = _Unroller(channels, table.results, unrolls_repeats=_length(config.steps) <= MAX_STEPS)
    unrolled.add(config.steps, table.where, {}, {})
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
    return Sequence(
        name=table.name,
        config=config,
        steps=steps,
        outputs=tuple({key: None for step in steps for key in (*step.config.set, *step.config.ramp)}),
        only_while=only_while,
        interlocks=tuple(interlocks if config.interlocks is None else config.interlocks),
        answer_after=answer_after,
        results=table.results if any(step.figures for step in steps) else "",
        origins=table.origins,
        swept_columns=table.swept_columns,
        cleans_up_after=table.cleans_up_after,
    )


def _check_window(window: list[float], steps: tuple[Step, ...]) -> None:
    if len(window) != 2 or window[0] == window[1]:
        raise ValueError('give two different times of day, like ["08:30", "16:30"]')
    length, needed = ((window[1] - window[0]) % 24 or 24) * 3600, [0.0]
    for index, step in enumerate(steps):
        needed.append(needed[-1] + step.least_time)
        unbroken = step.config.span if step.resume_at == index else needed[-1] - needed[step.resume_at]
        if unbroken > length:
            raise ValueError(f"step {index + 1} needs {duration_text(unbroken)} without a break, and so can never end")


def _length(tables: list[StepConfig]) -> int:
    """With every repeat that has no `until` unrolled."""
    length = 0
    for table in tables:
        if table.repeat and not table.until:
            length += table.repeat * _length(table.steps)
        else:
            length += math.prod(map(len, table.sweep.values())) * (1 + _length(table.steps))
    return length


class _Unroller:
    def __init__(self, channels: Channels, results: str, *, unrolls_repeats: bool) -> None:
        self.steps: list[Step] = []
        self._channels, self._unrolls_repeats = channels, unrolls_repeats
        self._checker = StepChecker(channels, results)
        self._checked: dict[Key, Step] = {}
        self._depth = 0  # of repeats
        self._round = 0
        self._loop_began = -1

    def add(self, tables: list[StepConfig], where: Key, point: Mapping[str, float], names: Mapping[str, int]) -> None:
        """`point` has the values of the sweeps around these steps, and `names` the rounds of the unrolled repeats."""
        for index, table in enumerate(tables):
            here = (*where, index)
            if table.repeat:
                self._repeat(table, here, point, names)
            elif table.sweep:
                self._sweep(table, here, point, names)
            else:
                self._append(self._check(table, here), here, point, names)

    def _check(self, table: StepConfig, where: Key) -> Step:
        if where not in self._checked:
            self._checked[where] = self._checker.step(table, where)
        return self._checked[where]

    def _repeat(self, table: StepConfig, where: Key, point: Mapping[str, float], names: Mapping[str, int]) -> None:
        name, is_outermost = table.name or "sub-" * self._depth + "round", not self._depth
        self._depth += 1
        if self._unrolls_repeats and not table.until:
            for turn in range(1, table.repeat + 1):
                self._round = turn if is_outermost else self._round
                self._add_row(table.steps, where, point, {**names, name: turn})
        else:
            first = self._loop_began = len(self.steps)
            self._add_row(table.steps, where, point, names)
            self._append(self._check(table, where), where, point, names)
            loop = Loop(name, first, len(self.steps) - 1, table.repeat)
            self.steps[first:] = [replace(step, loops=(loop, *step.loops)) for step in self.steps[first:]]
        self._depth -= 1
        self._round = 0 if is_outermost else self._round

    def _sweep(self, table: StepConfig, where: Key, point: Mapping[str, float], names: Mapping[str, int]) -> None:
        for key, values in table.sweep.items():
            with at(*where, "sweep", key):
                for value in set(values):
                    check_range(self._channels.writable(key), value)
        for combination in product(*table.sweep.values()):
            first, own = len(self.steps), dict(zip(table.sweep, combination, strict=True))
            self._append(Step(StepConfig(set={**own}, name=table.name), "next point"), where, {**point, **own}, names)
            self._add_row(table.steps, where, {**point, **own}, names)
            if not _nests(table.steps):
                self.steps[first:] = [replace(step, resume_at=first) for step in self.steps[first:]]
            self.steps[first:] = [replace(s, skip_to=s.skip_to or len(self.steps)) for s in self.steps[first:]]

    def _add_row(
        self, tables: list[StepConfig], where: Key, point: Mapping[str, float], names: Mapping[str, int]
    ) -> None:
        """The steps of one point or round, whose figures make one row of results."""
        first = len(self.steps)
        self.add(tables, (*where, "steps"), point, names)
        self.steps[first:] = [replace(s, row_ends_at=s.row_ends_at or len(self.steps)) for s in self.steps[first:]]

    def _append(self, step: Step, where: Key, point: Mapping[str, float], names: Mapping[str, int]) -> None:
        index = len(self.steps)
        if index == MAX_STEPS:
            raise ConfigError(where[:4], f"unrolls to more than the limit of {MAX_STEPS} steps; sweep fewer points")
        if step.config.on_timeout == "skip" and not point:
            raise ConfigError((*where, "on_timeout"), '"skip" leaves a point of a sweep; outside one, use "continue"')
        for key in set(_PLACEHOLDER.findall(step.config.ask)) - set(point):
            raise ConfigError((*where, "ask"), f"{{{key:.80}}} is not swept around this step; {suggest(key, point)}")
        text = _PLACEHOLDER.sub(lambda found: f"{point[found[1]]:g}", step.text) if step.config.ask else step.text
        around = [f"{name} {turn}" for name, turn in names.items()]
        around += [self._checker.values_text(point)] if point else []
        settled = bool(step.config.hold and index and index != self._loop_began and self.steps[-1].config.steady)
        self.steps.append(
            replace(step, text=text, point=", ".join(around), swept=point, round=self._round, resume_at=index - settled)
        )


def _nests(tables: list[StepConfig]) -> bool:
    return any(table.steps for table in tables)
