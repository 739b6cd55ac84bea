"""Breaks into a controller that does not return, which would otherwise hold every other loop still."""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from daq.engine.control_loop import ControlLoop

_CHECK_INTERVAL = 1.0


class Hung(SystemExit):
    """Raised into a step that does not return. It is no Exception, or a loop of retries would swallow it."""


@contextmanager
def breaking_hangs() -> Iterator[None]:
    """A step that is seen at two checks in a row raises Hung, and so fails like any other. Main thread only."""
    seen: list[FrameType | None] = [None]
    finished = threading.Event()

    def check(number: int, frame: FrameType | None) -> None:
        frames = (each for each, _ in traceback.walk_stack(frame))
        step = next((each for each in frames if each.f_code is ControlLoop._step.__code__), None)
        before, seen[0] = seen[0], step
        if step is not None and step is before:
            raise Hung(f"its step has taken more than {_CHECK_INTERVAL:g} s")

    def remind(main: int) -> None:
        while not finished.wait(_CHECK_INTERVAL):
            signal.pthread_kill(main, signal.SIGURG)

    previous = signal.signal(signal.SIGURG, check)
    thread = threading.Thread(target=remind, args=(threading.get_ident(),), name="hangs", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
        signal.signal(signal.SIGURG, previous)
