"""What a counter has counted, for live channels and for files alike."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

CONFIRMATIONS = 3
"""So many readings in a row must agree before a jump is believed."""
_UNSEEN = 86_400.0  # s for which a reading may have stood before a start
_DEEPEST_DIP = 0.1  # of the reading; a further fall is a reset or another meter


class Mark(NamedTuple):
    """A reading, and the total that it stands for."""

    raw: float
    time: float
    total: float


class Tally:
    """The total of a counter, which starts at the first reading and never falls.

    It believes a rise that `max_rate` allows, and waits out a dip. Any other reading is a glitch, until later ones go
    on from it. If the counter then comes back to the count that it left, nothing is counted twice.
    """

    def __init__(self, max_rate: float, rollover: float | None = None, step: float = 0.0) -> None:
        self._max_rate, self._rollover = max_rate, rollover
        self._step = step  # a coarse or slowly refreshed counter rises by this much at once
        self._last: Mark | None = None
        self._changed_at = -math.inf
        self._suspects: list[Mark] = []
        self._left: Mark | None = None  # the last reading before it fell, while it may yet come back
        self._was_reset = False  # that fall may have been a reset, so counting on from there rules out a return
        self._has_stepped = False
        self.total = -math.inf
        self.jumps = 0
        self.confirmed: list[Mark] = []
        """The readings that made the latest jump believed."""
        self.returned_to: Mark | None = None
        """The reading from which the latest jump took up the count, if it was a return."""

    def add(self, raw: float, now: float) -> float | str:
        """The total, or why there is none."""
        last = self._last
        if last is None:
            mark: Mark | None = Mark(raw, now, raw)
        elif mark := self._return(last, raw, now):
            self.jumps += 1
            self.confirmed, self.returned_to, self._left, self._changed_at = [mark], self._left, None, now
        elif mark := self._follow(last, raw, now):
            self._note_count(last, mark)
        else:
            following = self._follow(self._suspects[-1], raw, now) if self._suspects else None
            self._suspects = [*self._suspects, following] if following else [Mark(raw, now, 0.0)]
            if len(self._suspects) < CONFIRMATIONS:
                return "glitch"
            mark = self._jump(last)
        assert mark
        self._last, self._suspects, self.total = mark, [], max(self.total, mark.total)
        return self.total

    def zero(self) -> None:
        """Count from zero, and remember what the counter itself has shown."""
        self._last, self._left = (
            mark and mark._replace(total=mark.total - self.total) for mark in (self._last, self._left)
        )
        self.total = 0.0

    def state(self, clock_lead: float) -> dict[str, Any]:
        """For JSON. The times are moved on by `clock_lead`, to a clock that outlasts the process."""
        last, left = (mark and [mark.raw, mark.time + clock_lead, mark.total] for mark in (self._last, self._left))
        return {"total": self.total, "last": last, "left": left, "was_reset": self._was_reset, "step": self._step}

    def restore(self, state: Mapping[str, Any], clock_lead: float, now: float) -> None:
        """Raises KeyError, TypeError or ValueError, and changes nothing, for what `state` did not make."""

        def mark(raw: float, time: float, total: float) -> Mark:
            return Mark(float(raw), min(time - clock_lead, now), float(total))

        last, left = mark(*state["last"]), mark(*state["left"]) if state["left"] else None
        self.total, self._step, self._was_reset = float(state["total"]), float(state["step"]), bool(state["was_reset"])
        self._last, self._left = last, left

    def _most(self, since: float, now: float) -> float:
        return self._max_rate * (now - since) + self._step

    def _follow(self, mark: Mark, raw: float, now: float) -> Mark | None:
        """The next mark, if the counter can have got there by counting, or by a dip."""
        most, rise, rollover = self._most(mark.time, now), raw - mark.raw, self._rollover
        deepest = min(most, max(_DEEPEST_DIP * mark.raw, 1.0 if raw >= 1 else 0.0))
        if rollover and most < rollover:  # after a longer gap, any fall could pass for a rollover
            if rise < -deepest:
                rise += rollover
            elif rise > most and raw < rollover and not mark.raw and mark.total >= rollover:
                rise, deepest = rise - rollover, min(most, 1.0)  # a dip back across the rollover
        return Mark(raw, now, mark.total + rise) if -deepest <= rise <= most else None

    def _note_count(self, last: Mark, mark: Mark) -> None:
        if mark.raw == last.raw:
            return
        self._changed_at = mark.time
        if not mark.raw:  # a rollover, or a momentary zero that looks like one
            self._left, self._was_reset = last, True
        elif self._left and (self._was_reset or mark.raw >= self._left.raw):
            self._left = None

    def _return(self, last: Mark, raw: float, now: float) -> Mark | None:
        """The next mark, if it is back from a stay at zero, even by a rise that could have been counted meanwhile."""
        left = self._left
        if left and self._was_reset and abs(raw - left.raw) < abs(raw - last.raw) and self._follow(last, raw, now):
            return self._follow(left, raw, now)
        return None

    def _jump(self, last: Mark) -> Mark:
        """Joins a confirmed run of readings, whose totals count from its first, to what went before."""
        first, left = self._suspects[0], self._left
        rise, self.returned_to = first.raw - last.raw, None
        if left and first.raw and (total := self._resumed(left, last, first)) is not None:
            self.returned_to, self._left = left, None
        elif rise > 0:
            counted = self._could_rise(last, first)
            if counted and self._has_stepped:
                self._step = max(self._step, 1.5 * rise)
            total = last.total + (rise if counted else 0.0)  # preset or replaced: what it counted is not known
            self._left, self._was_reset = (None if counted else last), False
        else:
            is_low = 0 <= first.raw < (1 - _DEEPEST_DIP) * last.raw
            self._left, self._was_reset = last, is_low and first.raw <= self._most(last.time, first.time)
            total = last.total + (first.raw if self._was_reset else 0.0)
        self.jumps += 1
        self._changed_at, self._has_stepped = first.time, rise > 0 and not self.returned_to
        self.confirmed = [mark._replace(total=total + mark.total) for mark in self._suspects]
        return self.confirmed[-1]

    def _resumed(self, left: Mark, last: Mark, first: Mark) -> float | None:
        """The total at `first`, if that takes up the count that was left."""
        if abs(first.raw - left.raw) >= abs(first.raw - last.raw) and not (self._was_reset and self._rollover):
            return None
        if mark := self._follow(left, first.raw, first.time):
            return mark.total
        is_first_change = self._changed_at == -math.inf and first.raw > left.raw
        return left.total + first.raw - left.raw if is_first_change and self._could_rise(left, first) else None

    def _could_rise(self, before: Mark, after: Mark) -> bool:
        """Whether it can have counted so much since its reading last changed."""
        rise = after.raw - before.raw
        if self._changed_at > -math.inf:
            return rise <= self._most(self._changed_at, after.time)
        # That is not known after a start. It may have been asleep at zero, or the clock may have stood still.
        return not before.raw or rise <= max(before.raw, self._most(before.time - _UNSEEN, after.time))
