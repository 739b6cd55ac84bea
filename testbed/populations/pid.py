"""Lags with dead time, such as ovens and coolers, under a PI loop that is tuned by Skogestad's (2003) rule.

The measurement is 0 at no output, and the output runs from 0 to 100.
"""

from dataclasses import dataclass
from random import Random

from controllers.pid import Pid
from testbed.populations import log_uniform
from testbed.populations.actuator import Actuator, Running

_STEPS_IN_A_LAG = 100
_LAGS_TO_SETTLE = 10


@dataclass(frozen=True)
class Loop:
    plant: Actuator
    kp: float
    ki: float
    weight: float
    held: float
    """The output that is taken over."""
    target: float
    """The output that the set-point needs."""

    def controller(self, held: float | None) -> Pid:
        pid = Pid(self.kp, self.ki, reverse=self.plant.gain < 0, setpoint_weight=self.weight, min=0.0, max=100.0)
        pid.take_over(held)
        return pid

    def run(self, pid: Pid, plant: Running, target: float, lags: float = _LAGS_TO_SETTLE) -> list[tuple[float, float]]:
        """Each step's measurement, as the output that would hold it, and each step's output."""
        gain, rows = self.plant.gain, []
        for _ in range(round(lags * _STEPS_IN_A_LAG)):
            rows.append((plant.value / gain, pid.update(gain * target, plant.value, self.plant.period)))
            plant(pid.output)
        return rows


def draw(random: Random) -> Loop:
    gain, lag = random.choice([1, -1]) * log_uniform(random, 0.05, 20), log_uniform(random, 1, 3000)
    delay = lag * log_uniform(random, 0.02, 0.5)
    closed = delay * (1 + log_uniform(random, 1, 4))
    kp = lag / abs(gain) / closed
    return Loop(
        Actuator(gain, delay, lag, lag / _STEPS_IN_A_LAG),
        kp,
        kp / min(lag, 4 * closed),
        random.choice([1, 1, 0.5, 0]),
        random.choice([0, 100, random.uniform(0, 100)]),
        random.uniform(5, 95),
    )


def _overshoot(rows: list[tuple[float, float]], target: float) -> float:
    sign = 1 if target > rows[0][0] else -1
    return max(0.0, *(sign * (level - target) for level, _ in rows))


def wrong_way(loop: Loop) -> float:
    """The most output, in %, while the set-point lies below the measurement of a plant that is off and at rest.

    It has either been taken over so, or been at work before.
    """
    worst = 0.0
    for worked in (False, True):
        pid, plant = loop.controller(0.0), loop.plant.start()
        if worked:
            loop.run(pid, plant, loop.target)
        loop.run(pid, plant, -loop.target, _LAGS_TO_SETTLE * (1 + worked))
        worst = max(worst, *(output for _, output in loop.run(pid, plant, -loop.target / 10, 2)))
    return worst


def bump(loop: Loop) -> float:
    """How far the output moves, in %, in the step that takes over."""
    return abs(loop.run(loop.controller(loop.held), loop.plant.start(loop.held), loop.target, 0.01)[0][1] - loop.held)


def extra_overshoot(loop: Loop) -> float:
    """Beyond a fresh start's, in % of the range. It is taken over as it heats from cold, or after idling."""
    fresh = _overshoot(loop.run(loop.controller(None), loop.plant.start(), loop.target), loop.target)
    idled, plant = loop.controller(0.0), loop.plant.start()
    loop.run(idled, plant, -loop.target, 1)
    heating, warming = loop.controller(None), loop.plant.start()
    loop.run(heating, warming, loop.target, 0.05)
    heating.take_over(heating.output)
    runs = [(loop.controller(0.0), loop.plant.start()), (idled, plant), (heating, warming)]
    return max(_overshoot(loop.run(pid, plant, loop.target), loop.target) for pid, plant in runs) - fresh


FIGURES = {"wrong way": wrong_way, "bump": bump, "extra overshoot": extra_overshoot}
