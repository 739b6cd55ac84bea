"""The keys of `[sequences.NAME]` and of its steps."""

import json
import math
import re
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from daq.rig.document import flatten
from daq.rig.schema.control import Formulas
from drivers.durations import Period, seconds
from drivers.settings import StrictModel

MAX_STEPS = 10_000
MAX_ROUNDS = 1_000_000

# Each action, with the keys that it needs and the keys that it may have.
_ACTIONS: dict[str, tuple[set[str], set[str]]] = {
    "set": (set(), set()),
    "release": (set(), set()),
    "ramp": ({"over"}, set()),
    "hold": (set(), set()),
    "wait": ({"timeout"}, {"for", "on_timeout"}),
    "steady": ({"for", "timeout"}, {"average", "on_timeout"}),
    "ask": (set(), {"timeout", "on_timeout"}),
    "sweep": ({"steps"}, set()),
    "repeat": ({"steps"}, {"until"}),
    "record": (set(), set()),
}


def _hour(value: object) -> float:
    text = value.isoformat() if isinstance(value, time) else value
    found = re.fullmatch(r"(\d?\d):([0-5]\d)(?::([0-5]\d))?", text) if isinstance(text, str) else None
    hour = int(found[1]) + int(found[2]) / 60 + int(found[3] or 0) / 3600 if found else math.inf
    if hour > 24:
        raise ValueError(f'{value!r:.60} is not a time of day; write one like "08:30"')
    return hour


def _tolerance(value: object) -> tuple[float, float]:
    """An absolute band, and a share of the mean."""
    if isinstance(value, str) and (found := re.fullmatch(r"(\d{1,3}(?:\.\d+)?) ?%", value)):
        return 0.0, float(found[1]) / 100
    if isinstance(value, int | float) and not isinstance(value, bool) and 0 <= value < 1e300:
        return float(value), 0.0
    raise ValueError(f'a tolerance is a number from 0 up, in the channel\'s unit, or text like "1%"; not {value!r:.60}')


def _axes(table: Any) -> Any:
    """Like `flatten`, but a range's table becomes its list."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and "." not in key:
            flat |= _axes({f"{key}.{inner}": item for inner, item in value.items()})
        else:
            flat[key] = _range(value) if isinstance(value, dict) else value
    return flat


def _range(table: dict[str, Any]) -> list[float]:
    first, last, step = numbers = [table.get(key) for key in ("from", "to", "step")]
    if len(table) != 3 or not all(isinstance(number, int | float) and abs(number) < 1e300 for number in numbers):
        raise ValueError("write a list of values, or a range like { from = 20, to = 100, step = 20 }")
    assert first is not None and last is not None
    if not step or abs(last - first) / abs(step) > MAX_STEPS:
        raise ValueError(f"a step of {step:g} gives more than the limit of {MAX_STEPS} values")
    count, step = math.floor(abs((last - first) / step) + 1e-9) + 1, math.copysign(step, last - first)
    return [float(f"{first + index * step:.12g}") for index in range(count)]


Tolerance = Annotated[tuple[float, float], BeforeValidator(_tolerance)]
Tolerances = Annotated[dict[str, Tolerance], BeforeValidator(flatten)]
Axes = Annotated[dict[str, Annotated[list[float], Field(min_length=1)]], BeforeValidator(_axes)]
Values = Annotated[dict[str, Annotated[float | str, Field(union_mode="left_to_right")]], BeforeValidator(flatten)]
OnTimeout = Literal["abort", "pause", "skip", "continue"]


class StepConfig(StrictModel):
    name: str = Field("", max_length=80, description="What the journal and the report call it.")
    set: Values = {}
    release: list[str] = []
    ramp: Values = {}
    over: Period = 0.0
    hold: Period = 0.0
    wait: str | dict[str, str] = Field("", description="A condition, or several by name, of which the first ends it.")
    steady: Tolerances = {}
    span: Period = Field(0.0, alias="for", description="How long the condition or the steady state must last.")
    average: Period | None = Field(None, description="`steady` compares means over this. Default: a 20th of `for`.")
    ask: str = Field("", max_length=500)
    timeout: Period = 3600.0
    on_timeout: OnTimeout | None = Field(None, description="Default: pause for `ask`, otherwise abort.")
    sweep: Axes = {}
    repeat: int = Field(0, ge=1, le=MAX_ROUNDS)
    until: str = Field("", description="Ends a repeat, if it is true at the end of a round.")
    record: Formulas = Field({}, description="Figures of this step, as in [summary].")
    steps: list["StepConfig"] = Field([], min_length=1)

    @property
    def action(self) -> str:
        return next(action for action in _ACTIONS if getattr(self, action))

    @property
    def conditions(self) -> dict[str, str]:
        return self.wait if isinstance(self.wait, dict) else {"": self.wait} if self.wait else {}

    @model_validator(mode="before")
    @classmethod
    def _waits_for_a_condition(cls, table: Any) -> Any:
        try:
            seconds(length := table["wait"])
        except (KeyError, TypeError, ValueError):
            return table
        raise ValueError(f"`wait` takes a condition; to let time pass, write hold = {json.dumps(length)}")

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        actions = [action for action in _ACTIONS if getattr(self, action)]
        if not actions:
            raise ValueError(f"this step does nothing; give it one of {', '.join(_ACTIONS)}")
        if self.record and self.steps:
            raise ValueError("`record` goes on one of the steps within; each round or point then makes a row")
        if self.record and (self.set or self.release):
            raise ValueError("`record` would not yet see what this step does; make it a step of its own")
        if len(actions := [action for action in actions if action != "record"]) > 1:
            raise ValueError(f"a step does one thing; make separate steps of {' and '.join(actions)}")
        given = {"for" if key == "span" else key for key in self.model_fields_set} - {"name", "record", self.action}
        needed, optional = _ACTIONS[self.action]
        if missing := sorted(needed - given):
            raise ValueError(f"`{self.action}` needs {' and '.join(f'`{key}`' for key in missing)}")
        if stray := sorted(given - needed - optional):
            raise ValueError(f"`{stray[0]}` does not go with `{self.action}`")
        if self.span >= self.timeout:
            raise ValueError("`timeout` must be longer than `for`")
        if self.average and not 2 <= self.span / self.average <= 1000:
            raise ValueError("`for` must be 2 to 1000 times as long as `average`")
        return self


class SequenceConfig(StrictModel):
    description: str = ""
    steps: list[StepConfig] = Field(min_length=1)
    last_steps: list[StepConfig] = Field([], alias="finally", description="Run once it is done or aborted.")
    autostart: bool = Field(False, description="Starts with the service, unless it has run already.")
    loop: bool = Field(False, description="Begins again when it ends.")
    window: list[Annotated[float, BeforeValidator(_hour)]] | None = Field(None, description="From and to, each day.")
    only_while: str | None = Field(None, alias="while", description="It is suspended while this is false.")
    interlocks: list[str] | None = Field(None, description="Those whose trips interrupt it. Default: all.")
    on_trip: Literal["resume", "pause", "abort"] = "resume"
    on_restart: Literal["resume", "pause", "abort"] = "pause"
