"""The one way to an output: rank, limits and slew."""

import math
from collections.abc import Callable
from enum import IntEnum

from daq.core.enums import OutputState
from daq.core.records import Channel, ReportEvent

_CLAMP_REPORT_INTERVAL = 60.0


class Rank(IntEnum):
    """Who may write. The lowest number wins; SAFE is what is left when nobody does."""

    INTERLOCK = 0
    OPERATOR = 1
    SEQUENCE = 2
    CONTROLLER = 3
    SAFE = 4


NO_VALUE = math.nan
"""Of an output that is left alone. It is a float, and is tested by `x == x`, because each step passes through here."""


class Output:
    """A writable channel. `send` is called with each new value, which always lies between min and max.

    Whoever takes the value keeps `state` and `problem` up to date.
    """

    def __init__(
        self, channel: Channel, safe: float | None, slew: float | None, pulse: bool, report: ReportEvent
    ) -> None:
        assert channel.min is not None and channel.max is not None
        self.channel = channel
        self.min, self.max = float(channel.min), float(channel.max)
        self.safe = NO_VALUE if safe is None else safe
        self.slew = slew
        self.pulse = pulse
        self.send: Callable[[float], None] = lambda value: None
        self.on_return: Callable[[], None] = lambda: None
        """Called when its controller gets it back from a higher rank."""
        self.rank = Rank.SAFE
        self.value = NO_VALUE
        """What the device has been told to hold; NaN while it is left alone."""
        self.state = OutputState.LEFT_ALONE
        self.problem = ""
        """Why it is refused or unreachable."""
        self.lapses_at = math.inf
        self.quiet = False
        """Whether a clamp has been reported lately."""
        self._target = NO_VALUE
        self._claims: list[float | None] = [None, None, None, None, self.safe]
        self._holds: dict[str, tuple[bool, float]] = {}
        self._report = report

    @property
    def holders(self) -> list[str]:
        """The interlocks that have it."""
        return list(self._holds)

    def claim(self, rank: Rank, value: float | None) -> None:
        """Ask for a value, which is clamped to the limits. None, or a value that is not a number, lets go."""
        if value is not None and not self.min <= value <= self.max:
            value = self._clamp(value)
        self._claims[rank] = value
        if rank is self.rank and value is not None and not self.slew:
            if value != self.value:
                self._put(value)
        elif rank <= self.rank:
            self.resolve()

    def hold(self, holder: str, value: float | None = None) -> None:
        """For an interlock: force a value, or without one the safe value. An operator's value does not come back."""
        self._holds[holder] = (False, self.safe) if value is None else (True, min(max(value, self.min), self.max))
        self._claims[Rank.OPERATOR], self.lapses_at = None, math.inf
        self._apply_holds(again=True)

    def drop_operator(self, cause: str) -> None:
        """An operator's value follows the output's controller to safe."""
        if self._claims[Rank.OPERATOR] is not None:
            self._report("lapse", self.channel.key, f"the operator's value is dropped: {cause}", "warning")
            self._claims[Rank.CONTROLLER], self.lapses_at = None, math.inf
            self.claim(Rank.OPERATOR, None)

    def release(self, holder: str) -> None:
        if self._holds.pop(holder, None):
            self._apply_holds()

    def fire(self, rank: Rank, value: float) -> None:
        """Send a pulse, leaving no claim behind. It has that rank for the moment of its sending."""
        if value and self.min <= value <= self.max and self.rank is not Rank.INTERLOCK:
            before, self.rank = self.rank, rank
            self.send(value)
            self.rank = before

    def rebase(self, held: float) -> None:
        """The device has lost its value, and holds this: slew from there, or from safe if that is out of range."""
        if self.rank not in (Rank.INTERLOCK, Rank.SAFE):
            start = held if self.min <= held <= self.max or math.isnan(self.safe) else self.safe
            self._put(NO_VALUE if math.isnan(start) else min(max(start, self.min), self.max))

    def resolve(self, *, again: bool = False) -> None:
        """Follow the highest claim. A safe value or an interlock's is never held back by the slew rate.

        A value is sent `again` for each new hold and each fall to safe: it may have been undone since the last.
        """
        before, claims = self.rank, self._claims
        self.rank = rank = next(rank for rank in Rank if claims[rank] is not None)
        if rank is Rank.CONTROLLER and before < rank:
            # What the controller asked for while it was overruled is out of date: it starts again from here.
            if not (math.isnan(self.value) or self.pulse):
                claims[rank] = self.value
            self.on_return()
        target = claims[rank]
        assert target is not None
        self._target = target
        again = again or Rank.INTERLOCK < before < rank is Rank.SAFE
        if (not self.slew or rank in (Rank.INTERLOCK, Rank.SAFE)) and (target != self.value or again):
            self._put(target)

    def move(self, dt: float, read_back: float) -> None:
        """Slew towards the target, from the device's own value when it has been left alone."""
        start = self.value if self.value == self.value else read_back
        if self.slew and self._target != self.value and self._target == self._target and start == start:
            reach = self.slew * dt
            self._put(min(max(min(max(self._target, start - reach), start + reach), self.min), self.max))

    def _apply_holds(self, *, again: bool = False) -> None:
        self._claims[Rank.INTERLOCK] = max(self._holds.values(), key=lambda hold: hold[0])[1] if self._holds else None
        self.resolve(again=again)

    def _put(self, value: float) -> None:
        self.value = value
        if not self.pulse or abs(value) > 0 or self.rank is Rank.INTERLOCK:  # whose 0 withdraws an unsent pulse
            self.send(value)

    def _clamp(self, value: float) -> float | None:
        if math.isnan(value):
            return None
        limit = min(max(value, self.min), self.max)
        if not self.quiet and not math.isclose(value, limit, rel_tol=1e-9):
            self.quiet = True
            self._report("clamp", self.channel.key, f"{value:g} was asked for, and limited to {limit:g}", "warning")
        return limit


class Guard:
    """All of a rig's outputs, by key, in the rig file's order."""

    def __init__(self, outputs: dict[str, Output], values: list[float], report: ReportEvent) -> None:
        self.outputs = outputs
        self._values = values
        self._report = report
        self._slewed = [output for output in outputs.values() if output.slew]
        self._moved_at = 0.0
        self._next_check = 0.0
        self._next_unmute = _CLAMP_REPORT_INTERVAL

    def operate(self, output: Output, value: float | None, lapses_at: float = math.inf) -> None:
        """An operator's claim, until it lapses."""
        output.claim(Rank.OPERATOR, value)
        output.lapses_at = math.inf if value is None else lapses_at
        self._next_check = min(self._next_check, output.lapses_at)

    def cycle(self, now: float) -> None:
        if now >= self._next_check:
            self._check(now)
        if self._slewed:
            for output in self._slewed:
                output.move(now - self._moved_at, self._values[output.channel.slot])
            self._moved_at = now

    def _check(self, now: float) -> None:
        unmute = now >= self._next_unmute
        if unmute:
            self._next_unmute = now + max(_CLAMP_REPORT_INTERVAL, now / 10)
        for key, output in self.outputs.items():
            output.quiet &= not unmute
            if now >= output.lapses_at:
                self.operate(output, None)
                self._report("lapse", key, "the operator's value has lapsed")
        self._next_check = min([self._next_unmute, *(output.lapses_at for output in self.outputs.values())])
