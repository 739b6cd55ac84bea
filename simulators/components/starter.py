"""How a stack or an engine starts, runs and stops."""

from enum import IntEnum


class State(IntEnum):
    OFF = 0
    STARTING = 1
    RUNNING = 2
    STOPPING = 3
    FAULT = 4


OFF, STARTING, RUNNING, STOPPING, FAULT = State


class Starter:
    """Times are kept within a step, so that an hourly run loses as much to a start as a run by the second."""

    def __init__(self, start_time: float, stop_time: float = 0.0) -> None:
        self.state = OFF
        self.starts = 0
        self._start_time, self._stop_time = start_time, stop_time
        self._left = 0.0

    def step(self, run: bool, dt: float, stuck: bool = False, fault: bool = False) -> float:
        """The share of the step for which it ran. A `stuck` machine tries, and never gets going."""
        state = self.state
        if fault or state is FAULT:
            self.state = FAULT if fault else OFF
            return 0.0
        if run and state is RUNNING:
            return 1.0
        if run and state is OFF:
            self.state, self._left, self.starts = STARTING, self._start_time, self.starts + 1
        elif not run and state in (STARTING, RUNNING):
            self.state, self._left = STOPPING, self._stop_time
        if self.state is OFF or (stuck and self.state is STARTING):
            return 0.0
        self._left -= dt
        if self._left > 0:
            return 0.0
        self.state = RUNNING if self.state is STARTING else OFF
        return -self._left / dt if dt and self.state is RUNNING else 0.0
