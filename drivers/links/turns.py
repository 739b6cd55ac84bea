"""Whose turn it is on a shared link, and how long a silent instrument may keep the others waiting."""

import asyncio
import math
from collections.abc import Hashable
from contextvars import ContextVar
from typing import NamedTuple

stale_at: ContextVar[float] = ContextVar("stale_at", default=math.inf)
"""The loop's time by which this task's device needs its next scan. Whatever polls the device sets it."""

_RESERVE = 1.0  # s of the time left, for the scan itself
_UNMET_DELAY = 0.03  # s; assumed of an instrument, on a link where none has answered yet
_JITTER = 0.02  # s
_FADING = 0.95  # of an instrument's longest delay, at each reply


class _Waiter(NamedTuple):
    stale_at: float
    called: asyncio.Future[None]


class Turns:
    """A lock, given in order of arrival.

    Instruments often fall silent together, as when a supply fails, and a whole timeout for each would starve the
    others. So just after a silence the link is `wary`: the device that is nearest to going stale goes first, and
    those that are waiting share the time that they have left.
    """

    def __init__(self) -> None:
        self.wary = False
        """Whether the present turn began just after a silence."""
        self._wary_until = -math.inf
        self._taken = False
        self._queue: list[_Waiter] = []
        self._delays: dict[Hashable, float] = {}

    async def __aenter__(self) -> None:
        loop = asyncio.get_running_loop()
        if self._taken:
            self._queue.append(waiter := _Waiter(stale_at.get(), loop.create_future()))
            try:
                await waiter.called
            except asyncio.CancelledError:
                if not waiter.called.cancelled():
                    self._pass_on()
                raise
        self._taken, self.wary = True, loop.time() < self._wary_until

    async def __aexit__(self, *error: object) -> None:
        self._pass_on()

    def answered(self, peer: Hashable, delay: float) -> None:
        """`delay` is the time from a request to the first byte of its reply."""
        self._delays[peer] = max(delay, _FADING * self._delays.get(peer, 0.0))

    def went_unanswered(self, timeout: float) -> None:
        self._wary_until = asyncio.get_running_loop().time() + timeout

    def share(self, peer: Hashable, since: float) -> float:
        """How long a wait for `peer` that began at `since` may last. Never less than it usually needs."""
        deadlines = sorted(waiter.stale_at for waiter in self._queue if not waiter.called.done())
        shares = ((deadline - since - _RESERVE) / (place + 1) for place, deadline in enumerate(deadlines, 1))
        usual = self._delays.get(peer, max(self._delays.values(), default=_UNMET_DELAY))
        return max(min(shares, default=math.inf), 1.5 * usual + _JITTER)

    def _pass_on(self) -> None:
        self._queue = [waiter for waiter in self._queue if not waiter.called.done()]
        self._taken = bool(self._queue)
        if self._queue:
            wary = self._queue[0].called.get_loop().time() < self._wary_until
            waiter = min(self._queue, key=lambda each: each.stale_at) if wary else self._queue[0]
            waiter.called.set_result(None)
