"""How a converter answers a power limit: what share of it it gives, and how late."""

import math

_LEAST_SHARE = 0.35
_SHARE_MEMORY = 3600.0  # s
_LATENESS_MEMORY = 86_400.0  # s
_LATEST = 40.0  # s; no answer is taken to be later
_OVERDUE = 1.3  # a converter that gives this much more than its limit has yet to answer it


class ConverterResponse:
    """Weak sun also gives less than the limit, so `share` is the most that has been seen lately."""

    def __init__(self) -> None:
        self.share = _LEAST_SHARE
        self.lateness = 0.0
        """In seconds: the longest that the power has taken to come down to its limit."""
        self.take_over()

    def take_over(self) -> None:
        """The power may start from anywhere, so nothing is learned until it has been within the limit."""
        self._overdue: float | None = None
        self._highest = self._highest_before = self._elapsed = 0.0

    def watch(self, limit: float, power: float, negligible: float, dt: float, *, cutting: bool) -> None:
        """Only a limit that is being cut is timed: one that rises from nothing may lie below a tracker's least step."""
        self.share = max(self.share * math.exp(-dt / _SHARE_MEMORY), _LEAST_SHARE)
        self.lateness *= math.exp(-dt / _LATENESS_MEMORY)
        if power <= _OVERDUE * limit + negligible:
            self._overdue = 0.0
        elif not cutting:
            self._overdue = None
        elif self._overdue is not None:
            self._overdue += dt
            self.lateness = max(self.lateness, min(self._overdue, _LATEST))
        # The power may be the answer to any recent limit, so it is held against the highest.
        self._elapsed += dt
        if self._elapsed > _LATEST:
            self._highest_before, self._highest, self._elapsed = self._highest, 0.0, 0.0
        self._highest = max(self._highest, limit)
        if self._overdue == 0:
            self.share = max(self.share, min(power / max(self._highest, self._highest_before, negligible), 1.0))
