"""One step of a sequence, checked against the rig's channels."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from daq.core.records import Channel
from daq.rig.channels import Channels, check_range
from daq.rig.errors import Key, at
from daq.rig.expectations import STATISTICS, check_statistics
from daq.rig.expressions import Expression, compile_expression
from daq.rig.schema.sequence import StepConfig


class Loop(NamedTuple):
    """A repeat that is not unrolled. Its `last` step does nothing but go back to its `first`, or on."""

    name: str
    first: int
    last: int
    rounds: int


@dataclass(frozen=True, slots=True)
class Step:
    config: StepConfig
    text: str
    """What it does, in words."""
    conditions: Mapping[str, Expression] = field(default_factory=dict)
    """Of `wait` or `until`. One with no name has the empty one."""
    values: Mapping[str, Expression] = field(default_factory=dict)
    """Those of `set` or `ramp` that are worked out as it begins."""
    figures: Mapping[str, Expression] = field(default_factory=dict)
    reads: tuple[Channel, ...] = ()
    """What it waits on."""
    needs: tuple[Channel, ...] = ()
    """What its values and figures are made from."""
    point: str = ""
    """The rounds and the values of the sweeps around it, in words."""
    swept: Mapping[str, float] = field(default_factory=dict)
    """Those values, by their channels."""
    round: int = 0
    """Of the outermost repeat around it, if that is unrolled."""
    loops: tuple[Loop, ...] = ()
    """Around it, the outermost first."""
    resume_at: int = 0
    """Where to go on after an interruption: a measurement is worth nothing without the settling before it."""
    skip_to: int = 0
    """The step after its sweep's point."""
    row_ends_at: int = 0
    """The step after the point or round that it is directly in; 0 outside any."""

    @property
    def label(self) -> str:
        return self.label_in(())

    def label_in(self, rounds: Iterable[str]) -> str:
        text = f"{self.config.name}: {self.text}" if self.config.name else self.text
        place = ", ".join(filter(None, [*rounds, self.point]))
        return f"{text} [{place}]" if place else text

    @property
    def least_time(self) -> float:
        return self.config.over + self.config.hold + self.config.span


def duration_text(seconds: float) -> str:
    size, unit = next((pair for pair in ((3600, "h"), (60, "min")) if seconds % pair[0] == 0), (1, "s"))
    return f"{seconds / size:g} {unit}"


class StepChecker:
    """In a sequence's expressions, a bare name is one of the figures that it records, whose owner is `results`."""

    def __init__(self, channels: Channels, results: str) -> None:
        self._channels, self._results = channels, results

    def step(self, table: StepConfig, where: Key) -> Step:
        values = self._values(table, where)
        conditions, figures = self._conditions(table, where), self._figures(table, where)
        return Step(
            table,
            self._text(table),
            conditions,
            values,
            figures,
            reads=tuple(self._channels[key] for key in table.steady) or self._read_by(conditions.values()),
            needs=self._read_by([*values.values(), *figures.values()]),
        )

    def values_text(self, values: Mapping[str, float | str]) -> str:
        return ", ".join(
            f"{key} = {value}" if isinstance(value, str) else f"{key} = {value:g} {self._channels[key].unit}".strip()
            for key, value in values.items()
        )

    def _resolve(self, word: str) -> Channel:
        own = f"{self._results}.{word}"
        return self._channels[own if own in self._channels else word]

    def _read_by(self, expressions: Iterable[Expression]) -> tuple[Channel, ...]:
        """Without its own figures, for which it would wait in vain."""
        slots = {slot for expression in expressions for slot in expression.slots}
        return tuple(each for each in self._channels if each.slot in slots and each.owner != self._results)

    def _values(self, table: StepConfig, where: Key) -> dict[str, Expression]:
        channels, values = self._channels, {}
        for key in [*table.set, *table.ramp, *table.release, *table.steady]:
            with at(*where, table.action, key):
                channel = channels[key] if table.steady else channels.writable(key)
                value = (table.set | table.ramp).get(key)
                if isinstance(value, str):
                    values[key] = compile_expression(value, self._resolve, stateful_calls={}, unit=channel.unit)
                elif value is not None:
                    check_range(channel, value)
                if table.ramp and (channel.labels or (channel.min, channel.max, channel.resolution) == (0, 1, 1)):
                    raise ValueError(f"{key} has states and no values between them; use `set`")
        return values

    def _conditions(self, table: StepConfig, where: Key) -> dict[str, Expression]:
        if table.until:
            with at(*where, "until"):
                return {"": compile_expression(table.until, self._resolve, stateful_calls={})}
        conditions = {}
        for name, text in table.conditions.items():
            with at(*where, "wait", *filter(None, [name])):
                conditions[name] = compile_expression(text, self._resolve)
        return conditions

    def _figures(self, table: StepConfig, where: Key) -> dict[str, Expression]:
        figures = {}
        for name, figure in table.record.items():
            channel = self._channels[f"{self._results}.{name}"]
            with at(*where, "record", name):
                figures[name] = found = compile_expression(
                    figure.expr, self._resolve, stateful_calls=STATISTICS, unit=channel.unit
                )
                check_statistics(found)
                if found.stateful_calls and table.action not in ("hold", "wait", "steady", "ramp", "ask"):
                    raise ValueError("a statistic is over its step, which takes no time; record it on a hold or a wait")
        return figures

    def _text(self, table: StepConfig) -> str:
        conditions = [f"{name} ({text})" if name else text for name, text in table.conditions.items()]
        return {
            "set": f"set {self.values_text(table.set)}",
            "release": f"release {', '.join(table.release)}",
            "ramp": f"ramp to {self.values_text(table.ramp)} over {duration_text(table.over)}",
            "hold": f"hold for {duration_text(table.hold)}",
            "wait": f"wait until {' or '.join(conditions)}",
            "steady": f"wait for {duration_text(table.span)} of steady {', '.join(table.steady)}",
            "ask": table.ask,
            "record": f"record {', '.join(table.record)}",
            "repeat": f"repeat up to {table.repeat} times" + (f", until {table.until}" if table.until else ""),
        }[table.action]
