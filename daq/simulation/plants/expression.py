"""A plant with no code of its own: its signals are expressions of time, of its inputs and of one another."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Annotated

from daq.core.measures import Measure
from daq.core.records import Channel
from daq.rig.expressions import StatefulCall, compile_expression
from simulators.components.lag import lag

_STATEFUL = {"integral": False, "lag": True}
_MOST_SWINGS = 12  # in a row; noise does that less than once in a billion steps


@dataclass(slots=True)
class ExpressionInputs:
    values: list[float] = field(metadata={"suffix": False})


@dataclass(slots=True)
class ExpressionSignals:
    signal: list[float] = field(metadata={"suffix": False})


@dataclass(slots=True)
class _Swing:
    """Euler's method fails in one way, when its step is too long: it overshoots, each time by more."""

    name: str
    change: float = 0.0
    count: int = 0

    def watch(self, change: float, dt: float) -> None:
        wider = change * self.change < 0 and abs(change) > abs(self.change)
        self.change, self.count = change, (self.count + 1) * wider
        if self.count == _MOST_SWINGS:
            raise ValueError(
                f"signals.{self.name} swings wider at every step of {dt:g} s, which is too long for its equation;"
                " give the plant a shorter `period`, or use lag()"
            )


@dataclass
class Expression:
    """A model of your own, whose signals are expressions of time, of inputs and of one another.

    Signals are worked out in order. One that names itself or a later one gets its last value, at first 0.
    Any other bare name is an input. Beside the usual functions there are `integral(x)` and `lag(x, "60s")`.
    """

    signals: Annotated[dict[str, str | float], "", "An expression or a number for each signal."]

    def __post_init__(self) -> None:
        if not self.signals:
            raise ValueError('give it a signal, like signals.temperature = "20 + time / 60"')
        self._slots = {name: slot for slot, name in enumerate(self.signals)}
        self._values: list[float] = []
        self._moment = SimpleNamespace(now=0.0, hour=0.0, dt=0.0)
        self._start_hour = 0.0
        self._reads: dict[int, set[int]] = {}
        self._measures: dict[str, Measure] = {}
        self._formulas = self._compile_all()
        self._swings = {slot: _Swing(name) for slot, name in enumerate(self.signals) if self._feeds_back(slot)}
        self._values += [0.0] * len(self._slots)

    def members(self, port: str) -> list[str]:
        return [name for name in self._slots if (name in self.signals) == (port == "signal")]

    def configure(self, start: int, utc_offset: float, input_channels: Mapping[str, Channel]) -> None:
        self._start_hour = start / 3.6e12 + utc_offset
        self._measures = {name: each.measure or Measure.of(each.unit) for name, each in input_channels.items()}
        self._formulas = self._compile_all()

    def step(self, inputs: ExpressionInputs, dt: float) -> ExpressionSignals:
        moment, values, count = self._moment, self._values, len(self.signals)
        moment.now, moment.dt = round(moment.now + dt, 9), dt
        moment.hour = (self._start_hour + moment.now / 3600) % 24
        before, values[count:] = values[:count], inputs.values
        for slot, formula in enumerate(self._formulas):
            values[slot] = formula()
        signals = ExpressionSignals(values[:count])
        for slot, swing in self._swings.items():
            if values[slot] != values[slot]:
                values[slot] = before[slot]  # or else it would stay undefined for ever
            swing.watch(values[slot] - before[slot], dt)
        return signals

    def _feeds_back(self, slot: int) -> bool:
        reached: set[int] = set()
        while more := self._reads[slot].union(*(self._reads.get(each, ()) for each in reached)) - reached:
            reached |= more
        return slot in reached

    def _compile_all(self) -> list[Callable[[], float]]:
        return [self._compile(name, str(text)) for name, text in self.signals.items()]

    def _compile(self, name: str, text: str) -> Callable[[], float]:
        try:
            expression = compile_expression(text, self._resolve, stateful_calls=_STATEFUL)
        except ValueError as error:
            raise ValueError(f"signals.{name}: {error}") from None
        self._measures[name] = expression.measure
        self._reads[self._slots[name]] = set(expression.slots)
        return expression.bind(self._values, self._moment, self._stateful)

    def _resolve(self, name: str) -> Channel:
        if "." in name:
            short = name.partition(".")[2]
            raise ValueError(f'write {short:.60} in place of {name:.80}, and add inputs.{short:.60} = "{name:.80}"')
        if name not in self._slots and _is_built_in(name):
            raise ValueError(name)  # the compiler then takes it as its own
        slot = self._slots.setdefault(name, len(self._slots))
        return Channel(owner="", name=name, slot=slot, measure=self._measures.get(name))

    def _stateful(self, call: StatefulCall) -> Callable[[], float]:
        argument, moment = call.argument.bind(self._values, self._moment, self._stateful), self._moment
        state = 0.0 if call.function == "integral" else math.nan

        def remember() -> float:
            nonlocal state
            value = argument()
            if math.isnan(value):
                return value
            if call.function == "integral":
                state += value * moment.dt
            else:
                state = value if math.isnan(state) else lag(state, value, call.window, moment.dt)
            return state

        return remember


def _is_built_in(name: str) -> bool:
    def unknown(name: str) -> Channel:
        raise ValueError(name)

    with suppress(ValueError):
        return bool(compile_expression(name, unknown))
    return False
