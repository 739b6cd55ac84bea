"""An output that its device keeps in flash, which survives only so many writes."""

import math

from daq.core.records import Channel, ReportEvent
from daq.engine.output import Output, Rank
from daq.engine.process_image import ProcessImage

_DAY = 86_400.0
_RAMP_STEPS = 25  # over the whole range
_SLEW_STEP = 5.0  # seconds between the writes of a slew


class FlashOutput(Output):
    """An output with a budget of writes a day. A safe value, or an interlock's, is always written.

    Operators and sequences may spend a whole day's at once. A controller never stops asking, so it gets an even pace.
    """

    def __init__(
        self,
        channel: Channel,
        safe: float | None,
        slew: float | None,
        budget: float,
        image: ProcessImage,
        report: ReportEvent,
    ) -> None:
        super().__init__(channel, safe, slew, False, report)
        self._image, self._budget, self._interval = image, budget, _DAY / budget
        self._spent_until = -math.inf  # when the budget will be whole again
        self._written_at = -math.inf
        self.least_move = (self.max - self.min) / _RAMP_STEPS
        self._slewed_for = 0.0
        self._warned = False

    def why_not(self, value: float) -> str | None:
        if self._is_spent() and value != self.safe:
            return f"{self.channel.key} is kept in flash, and has had its {self._budget:g} writes a day"
        return super().why_not(value)

    def resolve(self, *, again: bool = False) -> None:
        before = self.rank
        super().resolve(again=again)
        if before in (Rank.OPERATOR, Rank.SEQUENCE) and self.rank is Rank.CONTROLLER:
            self._written_at = -math.inf  # their value has ended, and does not wait for the controller's pace

    def move(self, dt: float, read_back: float) -> None:
        if self.has_arrived:
            self._slewed_for = 0.0
        elif not self.slew:
            self.resolve()
        elif (slewed_for := min(self._slewed_for + dt, _SLEW_STEP)) < _SLEW_STEP:
            self._slewed_for = slewed_for
        else:
            self._slewed_for = 0.0
            super().move(max(dt, _SLEW_STEP), read_back)

    def _put(self, value: float) -> None:
        now, step = self._image.now, self.channel.resolution
        unchanged = step > 0 and not math.isnan(value + self.value) and round(value / step) == round(self.value / step)
        if not (self.rank in (Rank.INTERLOCK, Rank.SAFE) or value == self.safe or unchanged or math.isnan(value)):
            if self._is_spent() or (self.rank is Rank.CONTROLLER and now < self._written_at + self._interval):
                self._warn()
                return
            self._written_at, self._spent_until = now, max(self._spent_until, now) + self._interval
        super()._put(value)

    def _is_spent(self) -> bool:
        return self._spent_until + self._interval > self._image.now + _DAY + 1e-6

    def _warn(self) -> None:
        if not self._warned:
            self._warned = True
            pace = f"new values wait, and are written once in {self._interval:.0f} s"
            self._report("flash", self.channel.key, f"it is kept in flash, so {pace}; see flash_writes", "warning")
