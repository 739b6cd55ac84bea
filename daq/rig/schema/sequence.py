"""The keys of `[sequences.NAME]` and of its steps."""

import json
import math
import re
from datetime import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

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


Tolerance = Annotated[
    tuple[float, float],
    BeforeValidator(_tolerance),
    WithJsonSchema({"type": ["number", "string"], "title": "number or percentage"}),
]
Tolerances = Annotated[dict[str, Tolerance], BeforeValidator(flatten)]
Axes = Annotated[dict[str, Annotated[list[float], Field(min_length=1)]], BeforeValidator(_axes)]
Values = Annotated[dict[str, Annotated[float | str, Field(union_mode="left_to_right")]], BeforeValidator(flatten)]
OnTimeout = Literal["abort", "pause", "skip", "continue"]


class StepConfig(StrictModel):
    """One step, which has one action.

    The actions are `set`, `release`, `ramp`, `hold`, `wait`, `steady`, `ask`, `sweep`, `repeat` and `record`. A value
    is a number in the channel's unit, or an expression in quotes. An expression is worked out once, from the first
    scans that begin after its step does. If it is out of range, or has no value for 10 s, the sequence pauses. Sweeps
    and repeats may nest, and sweeps may make 10,000 steps in all.

    A figure in `record` is over its step, with no scan from before the last `set`. `time` is the step's length. In the
    sequence's own expressions a figure has its bare name. Elsewhere it is `NAME_results.FIGURE`, which holds its latest
    value. A row ends with its round or point, or when one of its figures is recorded again, and a figure that was
    skipped is empty. A row has the value of each sweep around it, such as `sweep_flow` for `bench.flow`.

    Figures go on through an interruption or a restart, and the step is suspended while one of their channels is stale.
    An `integral` also counts the way back to the step's values. After a kill it lacks the last second, and what flowed
    until the outputs were safe.

    `FIGURE_uncertainty` is a standard uncertainty after the GUM (JCGM 100:2008). The terminal and the report show twice
    that, as ±.

    - Each sensor has one unknown offset and one unknown gain, which are carried through derived channels and earlier
      figures. The gain of one current sensor therefore cancels in a coulombic efficiency.
    - The scatter of a `mean` is the standard deviation of its scans over the root of their number, with the
      correlations between channels. That of other statistics is the noise about the trend, of which a `record` in a
      step of its own sees none.
    - Where a sensor is filtered, or is polled faster than it updates, the means of batches take the place of scans
      (Flyvbjerg and Petersen 1989). To show such noise, a step must last some ten of the sensor's response times. A
      real fluctuation, such as a gust, counts as noise too.
    - Times, set-points, controllers' outputs and the ends of a step count as exact.
    - A figure has no uncertainty if one of its sensors states none, or if it rests on another sequence's figure or on a
      derived `integral`, `rate` or `mean`. For the scatter alone, state `calibration.uncertainty = 0`.
    """

    name: str = Field("", max_length=80, description="What the journal and the report call it.")
    set: Values = Field(
        {},
        description="Sets writable channels in this order. Each is written once the one before it is confirmed, and"
        " the step ends when the last is.",
    )
    release: list[str] = Field(
        [], description="Hands these channels back to their controllers, or to their safe values."
    )
    ramp: Values = Field(
        {}, description="Moves channels in a line from their present values to these. It needs `over`."
    )
    over: Period = Field(0.0, description="How long the ramp takes.")
    hold: Period = Field(0.0, description="Waits this long. Reports and analyses take holds for the measurements.")
    wait: str | dict[str, str] = Field(
        "",
        description="Waits for a condition, or for the first of a table of named conditions; the channel `ended_by`"
        " then says which. Only scans that began during the step count, and `integral` starts with the"
        " step.",
    )
    steady: Tolerances = Field(
        {},
        description="Waits until, over the last `for`, every short mean of each channel is within its tolerance of"
        ' their mean. A tolerance is in the channel\'s unit, or like "1%".',
    )
    span: Period = Field(0.0, alias="for", description="How long the condition or the steady state must last.")
    average: Period | None = Field(
        None, description="The length of those short means, which is never less than a scan. Default: a 20th of `for`."
    )
    ask: str = Field(
        "",
        max_length=500,
        description="Shows this text, and waits for `confirm`. `{CHANNEL}` in it is the value of a sweep around it.",
    )
    timeout: Period = Field(3600.0, description="When to give up. `wait` and `steady` must state it.")
    on_timeout: OnTimeout | None = Field(
        None,
        description="`pause` waits for `resume`, and tries the step again. `continue` goes on to the next step,"
        " which the report marks. `skip` goes to the sweep's next point, without the rest of this"
        " point's steps. Default: `pause` for `ask`, otherwise `abort`.",
    )
    sweep: Axes = Field(
        {},
        description="Runs `steps` at each point of a grid, the last channel changing fastest. A channel's values"
        " are a list, or `{ from, to, step }`, which ends at the last whole step.",
    )
    repeat: int = Field(0, ge=1, le=MAX_ROUNDS, description="Runs `steps` this many times.")
    until: str = Field("", description="Ends a repeat, if it is true at the end of a round.")
    record: Formulas = Field(
        {},
        description="Figures of this step, written as in `[summary]`. It may stand beside `hold`, `wait`, `steady`,"
        " `ramp` or `ask`.",
    )
    steps: list["StepConfig"] = Field([], min_length=1, description="The steps of a sweep or a repeat.")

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
    """A test that runs by itself, as a list of steps.

    docs/sequences.md has examples. A sequence has its outputs only while its state is `running` or `asking`. It is
    `suspended`, and goes on by itself later, in these cases:

    - It is outside its `window`, or `while` is false or stale.
    - A channel that the step waits on is stale, or one to be ramped has no known value.
    - The device of an output that it has set is offline.
    - A value is refused, or is not confirmed within `max_age` and 10 s. It tries again after 5 s, and is `paused` after
      the third failure.
    - An operator holds a switch against the step's value. If an operator takes any other output, the sequence runs on,
      and the event `overruled` marks each step.
    - `wattrig safe` is in force, or an interlock still waits for its inputs.

    After an interruption, or when a device is seen to have lost a value, the values of earlier steps are set again in
    their order. One that was ramped is ramped to again at the same rate. The step's time waits until all are confirmed.
    A point of an innermost sweep starts again, as does a `steady` or an `ask`, and a `hold` straight after a `steady`
    goes back to that. Any other `hold` or `wait` goes on where it was, with its `integral`. If the steps have changed
    over a restart, the place is forgotten.

    A stop is a pulse that has a `safe` value. When a sequence gives up its outputs, it stops each device that it has
    sent a pulse. If it is `done` it sends only the stops that its own steps name, and otherwise all of that device's
    stops. When it resumes, it repeats the start pulse, if it had sent just one pulse since the last stop. If it had
    sent several, it pauses: start the machine with `wattrig set`, and then `resume`. A pulse to a device with no stop,
    such as a dose or a spark, is never repeated.

    Two sequences that set the same output cannot be under way at once, unless one is paused. A `--read-only` run starts
    none.

    Its channels are `NAME.state`, `NAME.step`, `NAME.progress` (%) and, with a repeat, `NAME.round`, which counts the
    outermost. Its events are `step`, `sequence`, `ended`, `timeout` and `overruled`.
    """

    description: str = Field("", description="Shown on the page.")
    steps: list[StepConfig] = Field(min_length=1, description="Its steps, in order.")
    last_steps: list[StepConfig] = Field(
        [],
        alias="finally",
        description="Steps that run once it is done or aborted, as the sequence `NAME_finally`. That starts from"
        " the safe values and ignores `window` and `while`, and only an interlock that holds one of its"
        " outputs suspends it. `NAME` cannot start again until it has ended.",
    )
    autostart: bool = Field(
        False,
        description="Starts with the service. Once it is done or aborted it stays so, until `start` or until its"
        " steps change.",
    )
    loop: bool = Field(False, description="Begins again when it ends.")
    window: list[Annotated[float, BeforeValidator(_hour)]] | None = Field(
        None,
        description='It runs only between these two times of day, such as `["10:00", "16:00"]`, which may span'
        " midnight. The zone is that of `[site]`, or on hardware without one the machine's.",
    )
    only_while: str | None = Field(
        None,
        alias="while",
        description='It runs only while this expression is true. Give a noisy channel a `mean(x, "1min")`.',
    )
    interlocks: list[str] | None = Field(
        None,
        description="Those whose trips interrupt it. One that holds an output of the sequence always does. Default:"
        " all.",
    )
    on_trip: Literal["resume", "pause", "abort"] = Field(
        "resume", description="What it does at such a trip. `resume` goes on once the interlock clears."
    )
    on_restart: Literal["resume", "pause", "abort"] = Field(
        "pause", description="What it does when the service was stopped or killed in the middle of it."
    )
