"""A whole tuning: find the operating point, test the plant there, design, and run the loop before and after."""

import math
from dataclasses import dataclass

import numpy as np

from daq.core.errors import RunError
from daq.studies.tune.design import design
from daq.studies.tune.identify import Response, step_response
from daq.studies.tune.margins import Gains, Loop, Margins, frequency_response
from daq.studies.tune.trials import Keys, Trace, Trials

_FEWEST_PERIODS = 200
_MOST_ROUNDS = 5
_SAME_POINT = 0.02  # of the output's range
_MOST_LENGTHENINGS = 3


@dataclass(frozen=True)
class Setting:
    gains: Gains
    reverse: bool
    margins: Margins
    trace: Trace


@dataclass(frozen=True)
class Tuning:
    response: Response
    before: Setting
    after: Setting
    notices: list[str]


def tune(trials: Trials, duration: float | None, sensitivity: float, noise: float, *, derivative: bool) -> Tuning:
    """`noise` is the most RMS that the output may get from the sensor's, as a share of its range.

    The present gains may never reach the set-point, so the test is repeated wherever the new ones take the loop.
    """
    span, pid = trials.high - trials.low, trials.pid
    periods = max(math.ceil((duration or trials.duration) / trials.period), _FEWEST_PERIODS)
    keys: Keys = {}
    trace, lengthenings, notices = trials.run(keys, periods), 0, []
    for _ in range(_MOST_ROUNDS):
        response = step_response(trials, keys, periods, _level(trace))
        plant = frequency_response(response.samples)
        reverse = bool(plant[0].real < 0)
        loop = Loop(-plant if reverse else plant, trials.period, pid.filter_time)
        most_gain = noise * span / response.noise if response.noise else math.inf
        gains = _rounded(design(loop, sensitivity, most_gain, derivative=derivative))
        first_round, keys = not keys, {**gains._asdict(), "reverse": reverse}
        trace, tested_at = trials.run(keys, periods), periods
        while not duration and lengthenings < _MOST_LENGTHENINGS and _is_saturated(trials, trace):
            periods, lengthenings = 4 * periods, lengthenings + 1
            trace = trials.run(keys, periods)
        if not first_round and periods == tested_at and abs(_level(trace) - response.level) <= _SAME_POINT * span:
            break
    else:
        raise RunError(
            f"the loop finds no steady operating point: {trials.output.key} went from {response.level:.4g} to"
            f" {_level(trace):.4g} with the last gains; give a longer --for, or steady weather"
        )
    if _is_saturated(trials, trace):
        notices.append(
            f"{trials.output.key} is at a limit at the end of the run, so the margins hold there and not at the"
            " set-point; give a longer --for, or a set-point within reach"
        )
    present = Gains(pid.kp, pid.ki, pid.kd)
    margins = loop.margins(present)
    if pid.reverse != reverse:
        notices.append(f"the controller pushes the wrong way, and needs reverse = {str(reverse).lower()}")
        margins = Margins(False, math.inf, math.nan, math.nan, math.nan, math.inf)
    before = Setting(present, pid.reverse, margins, trials.run({}, periods))
    return Tuning(response, before, Setting(gains, reverse, loop.margins(gains), trace), notices)


def _level(trace: Trace) -> float:
    """The output's mean over the last quarter, which even a loop that swings gets about right."""
    last = trace.output[-len(trace.output) // 4 :]
    if np.isnan(last).all():
        raise RunError("the controller never sets its output in simulation; `wattrig simulate` shows why")
    return float(np.nanmean(last))


def _is_saturated(trials: Trials, trace: Trace) -> bool:
    last, near = trace.output[-len(trace.output) // 4 :], 1e-3 * (trials.high - trials.low)
    return bool(np.mean((last <= trials.low + near) | (last >= trials.high - near)) > 0.5)


def _rounded(gains: Gains) -> Gains:
    return Gains(*(float(f"{each:.4g}") for each in gains))
