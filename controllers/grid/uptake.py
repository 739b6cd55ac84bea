"""How much of its power limit a converter takes up."""

import math
from enum import Enum, auto

_WAIT = 40.0  # s for the power to answer a new limit, even through a radio link and a slow ramp
_LONGEST_REST = 16 * _WAIT
_SMOOTHING = 2.0  # s, against the sensor's noise
_LEAST_SHARE = 0.15
_ANSWER = (0.15, 1.5)  # the fall of the power over that of the limit, where the one makes the other
_STEADY = 0.15  # of a dip's depth: how far the power may move before one
_RETURN = 0.4  # of the fall: how closely the power must come back


class _Phase(Enum):
    RESTING = auto()
    DIPPING = auto()
    RETURNING = auto()


class Uptake:
    """A limit is kept just above the power, lest it wind up in weak sun. That would stall a converter that gives
    only a share of its limit, such as an inverter with half of its inputs in use.

    The two look alike, so a limit that stays held back is dipped by half of its slack. Weak sun takes no notice. If the
    power falls and then returns, the limit is what holds it, and `share` is their ratio.
    """

    def __init__(self) -> None:
        self.share = 1.0
        self.dip = 0.0
        """To take off the limit."""
        self._phase, self._elapsed, self._rest = _Phase.RESTING, 0.0, _WAIT
        self._power = self._before = self._dipped = self._depth = self._recent_limit = 0.0

    def limit_for(self, power: float) -> float:
        """The limit that gives this power. A dip's own effect on it is left out."""
        return max(power, 0.0 if self._phase is _Phase.RESTING else self._before) / self.share

    def watch(self, limit: float, power: float, held_back: bool, dt: float) -> None:
        """`limit` is without the dip. It is `held_back` when more is wanted, but it is too far above the power."""
        self._power -= (power - self._power) * math.expm1(-dt / _SMOOTHING)
        self._recent_limit = max(limit, limit + (self._recent_limit - limit) * math.exp(-dt / (3 * _WAIT)))
        if self._recent_limit > 0:
            self.share = max(self.share, min(self._power / self._recent_limit, 1.0))
        self._elapsed += dt
        if not held_back or limit <= 0:
            self._enter(_Phase.RESTING)
            self._rest = _WAIT
        elif self._phase is _Phase.RESTING:
            self._rest_or_dip(limit)
        elif self._elapsed >= _WAIT and self._phase is _Phase.DIPPING:
            self._dipped = self._power
            self._enter(_Phase.RETURNING)
        elif self._elapsed >= _WAIT:
            self._conclude(limit)

    def _rest_or_dip(self, limit: float) -> None:
        """Power that a limit holds is steady. Under passing cloud a dip would prove nothing."""
        self._depth = max(limit - self._power / self.share, 0.0) / 2
        if abs(self._power - self._before) > _STEADY * self._depth:
            self._before, self._elapsed = self._power, 0.0
        elif self._elapsed >= self._rest and self._power > _LEAST_SHARE * limit:
            self._before = self._power
            self._enter(_Phase.DIPPING)

    def _conclude(self, limit: float) -> None:
        fall = self._before - self._dipped
        answered = _ANSWER[0] * self._depth < fall < _ANSWER[1] * self._depth
        if answered and abs(self._power - self._before) < _RETURN * fall:
            self.share, self._rest = min(max(self._power / limit, _LEAST_SHARE), 1.0), _WAIT
        else:
            self._rest = min(2 * self._rest, _LONGEST_REST)
        self._enter(_Phase.RESTING)

    def _enter(self, phase: _Phase) -> None:
        self._phase, self._elapsed, self.dip = phase, 0.0, self._depth if phase is _Phase.DIPPING else 0.0
