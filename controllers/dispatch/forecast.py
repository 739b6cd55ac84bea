"""What a surplus may do next, judged only by what it did at the same time on earlier days."""

from collections import deque
from typing import NamedTuple

STEP = 900.0
"""In s."""
STEPS_A_DAY = 96
_DAYS_KEPT = 28
_NEWEST = 0.25  # the weight of the last step in the trend


class Case(NamedTuple):
    """One way in which a step went. The trend is the surplus of about the last hour."""

    trend_before: float
    surplus: float
    trend_after: float


class Outlook(NamedTuple):
    past: tuple[Case, ...]

    def cases(self, ahead: int) -> list[Case]:
        """For so many steps from now: that step on each earlier day, and its two neighbours."""
        first = (len(self.past) + ahead) % STEPS_A_DAY
        return [case for shift in (-1, 0, 1) for case in self.past[(first + shift) % STEPS_A_DAY :: STEPS_A_DAY]]


class Forecast:
    def __init__(self) -> None:
        self.steps = 0.0
        """How many it has seen, with the share of the one under way."""
        self._past: deque[Case] = deque(maxlen=_DAYS_KEPT * STEPS_A_DAY)
        self._energy = self._spent = self._trend = 0.0

    @property
    def yesterday(self) -> float | None:
        """The surplus at this time."""
        return self._past[-STEPS_A_DAY].surplus if len(self._past) >= STEPS_A_DAY else None

    def trend_after(self, surplus: float) -> float:
        return self._trend + _NEWEST * (surplus - self._trend)

    def add(self, surplus: float, dt: float) -> None:
        whole = int(self.steps)
        while self._spent + dt >= STEP - 1e-6:
            rest = STEP - self._spent
            mean = (self._energy + surplus * rest) / STEP
            self._past.append(Case(self._trend, mean, self.trend_after(mean)))
            self._trend = self._past[-1].trend_after
            whole, dt, self._energy, self._spent = whole + 1, max(dt - rest, 0.0), 0.0, 0.0
        self._energy += surplus * dt
        self._spent += dt
        self.steps = whole + self._spent / STEP

    def outlook(self) -> Outlook:
        """From the step under way. It needs a whole day's past."""
        return Outlook(tuple(self._past))
