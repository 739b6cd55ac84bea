"""Ticks that do not drift: from a timerfd on Linux, which wakes an event loop far more punctually than a sleep."""

import asyncio
import ctypes
import math
import os
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_ABSOLUTE = 1

Tick = Callable[[float], None]
"""Called with the loop's time at which the tick was due. Ticks that passed unseen are not made up for."""


@contextmanager
def periodic_timer(period: float, origin: float, tick: Tick) -> Iterator[None]:
    """Tick at `origin`, and every `period` after it."""
    loop = asyncio.get_running_loop()
    real_time = sys.platform == "linux" and type(loop).time is asyncio.BaseEventLoop.time

    def beat() -> float:
        due = origin + math.floor((loop.time() - origin) / period + 1e-6) * period
        tick(due)
        return due + period

    with (_by_timerfd if real_time else _by_loop)(loop, period, origin, beat):
        yield


@contextmanager
def _by_timerfd(
    loop: asyncio.AbstractEventLoop, period: float, origin: float, beat: Callable[[], float]
) -> Iterator[None]:
    libc = ctypes.CDLL(None, use_errno=True)
    descriptor = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), "cannot make a timer")

    def expired() -> None:
        with suppress(BlockingIOError):
            os.read(descriptor, 8)
            beat()

    try:
        times = struct.pack("4l", *divmod(round(period * 1e9), 10**9), *divmod(math.ceil(origin * 1e9), 10**9))
        if libc.timerfd_settime(descriptor, _ABSOLUTE, times, None):
            raise OSError(ctypes.get_errno(), "cannot set a timer")
        loop.add_reader(descriptor, expired)
        yield
    finally:
        loop.remove_reader(descriptor)
        os.close(descriptor)


@contextmanager
def _by_loop(
    loop: asyncio.AbstractEventLoop, period: float, origin: float, beat: Callable[[], float]
) -> Iterator[None]:
    timers: list[asyncio.TimerHandle] = []

    def expired() -> None:
        timers[0] = loop.call_at(beat(), expired)

    timers.append(loop.call_at(origin, expired))
    try:
        yield
    finally:
        timers[0].cancel()
