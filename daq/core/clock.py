"""The time on records: the monotonic clock, plus an offset that follows the wall clock."""

import asyncio
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

SECOND = 1_000_000_000
_CHECK_EVERY = SECOND // 10
_STEP = SECOND // 2  # a smaller difference is followed in silence
_LARGE_STEP = 60 * SECOND
_SLEW = 10  # while it waits for the wall clock, the record's clock loses one part in this many


class ClockStep(NamedTuple):
    """A jump of the wall clock."""

    size: int  # in nanoseconds; negative if it went back
    gradual: bool  # the record's clock runs slow until the two agree, and does not jump
    corrects: bool  # the wall clock was wrong until now, so the run's earlier records should move by `size`


def kernel_is_synchronised() -> bool:
    """Whether Linux says that NTP or the like disciplines the wall clock (adjtimex(2), read only)."""
    if sys.platform != "linux":
        return False
    import ctypes

    time_error = 5
    return ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) not in (-1, time_error)


def _time_asleep() -> int:
    if sys.platform != "linux":
        return 0
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) - time.clock_gettime_ns(time.CLOCK_MONOTONIC)


def _loop_time() -> int:
    try:
        return round(asyncio.get_running_loop().time() * SECOND)
    except RuntimeError:
        return time.monotonic_ns()


class Clock:
    """The time of the record.

    Stamps records, in whole microseconds. For one thread only.

    When it passes over times that the journal already holds, it puts a mark of its own in the last three digits,
    so that no new record has the time of an old one.
    """

    def __init__(
        self,
        wall: Callable[[], int] | None = None,
        *,
        monotonic: Callable[[], int] = _loop_time,
        synchronised: Callable[[], bool] = kernel_is_synchronised,
    ) -> None:
        self.on_step: Callable[[ClockStep], None] = lambda step: None
        self._wall = wall or (lambda: time.time_ns())
        self._monotonic = monotonic
        self._synchronised = synchronised
        self._trusted = False
        self._asleep = _time_asleep()
        self._checked: int | None = None
        self._asked = 0
        self._offset = 0  # of the records' time from the monotonic clock
        self._wall_offset = 0  # of the wall clock from the monotonic clock
        self._last = 0
        self._used_until = 0
        self._mark = 0

    def utc(self) -> int:
        """Nanoseconds of UTC. Rises strictly, unless the wall clock goes back by over a minute."""
        now = self._monotonic()
        if self._checked is None or not 0 <= now - self._checked < _CHECK_EVERY:
            self._follow(now)
        ahead = self._offset - self._wall_offset
        if ahead:
            slack = max(0, now - self._asked) // _SLEW
            self._offset -= max(-slack, min(slack, ahead))
        self._asked = now
        self._last = max((now + self._offset) // 1000 * 1000, self._last + 1000)
        return self._last + self._mark if self._last <= self._used_until else self._last

    def avoid(self, used_until: int, turn: int) -> None:
        """Keeps clear of records made up to `used_until`. `turn` differs from that of the runs which made them."""
        self._used_until = max(self._used_until, used_until)
        self._mark = turn * 37 % 999 + 1

    def _follow(self, now: int) -> None:
        wall_offset = self._wall() - now
        if self._monotonic() - now > _STEP // 10 and self._checked is not None:
            return  # held up between the two readings, which would look like a step
        first, self._checked = self._checked is None, now
        size = round(wall_offset - self._wall_offset, -3)
        if first:
            self._offset = self._wall_offset = wall_offset
        elif abs(size) >= _STEP:
            self._wall_offset = wall_offset
            self._step(size)
        elif abs(size) > 1_000_000:
            self._wall_offset = wall_offset
        if not self._trusted and (first or now // SECOND != self._asked // SECOND):
            self._trusted = self._synchronised()

    def _step(self, size: int) -> None:
        asleep, self._asleep = self._asleep, _time_asleep()
        slept = self._asleep - asleep > _STEP
        jump = round(self._wall_offset - self._offset, -3)
        if -_LARGE_STEP <= jump < 0:
            self.on_step(ClockStep(size, gradual=True, corrects=False))
            return
        self._offset = self._wall_offset
        if jump < 0:
            self._used_until = max(self._used_until, self._last)
            self._mark = self._mark % 999 + 1
            self._last += jump
        corrects = abs(jump) > _LARGE_STEP and not self._trusted and not slept
        self.on_step(ClockStep(jump, gradual=False, corrects=corrects))
