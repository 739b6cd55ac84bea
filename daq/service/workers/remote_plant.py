"""A user's plant at work in a worker process."""

import asyncio
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from daq.core.errors import RunError
from daq.core.records import ReportEvent
from daq.rig.rig import Rig
from daq.service.workers.packing import pack_block
from daq.service.workers.process import WorkerProcess
from daq.service.workers.wire import WorkerLost
from daq.simulation.world import PlantWiring

# An emulator answers from the step that it has just asked for, and later plants read it. So a quick plant is waited
# for, this long at most. One that has been slower is not, and its signals are stored when they come.
_LONGEST_WAIT = 0.02
_LONGEST_FIRST_WAIT = 0.25  # before the first scan, which would otherwise find no signals
_MOST_BEHIND = 1.0
_LONGEST_STEP = 30.0


class _Step(NamedTuple):
    numbers: Sequence[float]
    now: float
    dt: float


class RemotePlant:
    """A plant that is lost stays lost, with its signals missing: a new instance would not have its state."""

    def __init__(self, rig: Rig, wiring: PlantWiring, report: ReportEvent) -> None:
        self._wiring, self._report, self._name = wiring, report, wiring.block.name
        self._period = rig.owners[self._name].period
        self._packed = pack_block(rig, wiring.block, (self._period, wiring.surroundings, wiring.given))
        self._worker = WorkerProcess("block_program")
        self._starting: asyncio.Task[None] | None = None
        self._waiting: deque[_Step] = deque()
        self._asked: tuple[_Step, asyncio.Future[Any]] | None = None
        self._wait = _LONGEST_FIRST_WAIT
        self._said: set[str] = set()
        self._error: RunError | None = None

    def start_worker(self) -> asyncio.Task[None]:
        self._starting = asyncio.create_task(self._configure())
        return self._starting

    async def end_worker(self) -> None:
        self._asked = None
        if self._starting:
            self._starting.cancel()
            await asyncio.gather(self._starting, return_exceptions=True)
        await self._worker.end()

    def step(self, numbers: Sequence[float], now: float, dt: float) -> None:
        """Raises RunError once the plant has raised, as in virtual time."""
        if self._worker.problem:
            self._say_once("failed", f"{self._worker.problem}; its signals are missing from now on")
            self._wiring.deliver(None, now)
        elif not (self._starting and self._starting.done()):
            self._wiring.deliver(None, now)
        elif error := self._starting.exception():
            raise RunError(f"the plant {self._name} failed to start: {error}")
        else:
            self._waiting.append(_Step(numbers, now, dt))
            if self._asked:
                self._watch(self._asked[0], now)
            elif (answer := self._ask()) and self._wait:
                self._worker.wait_for(answer, self._wait)
                self._collect()
        if self._error:
            raise self._error

    async def _configure(self) -> None:
        await self._worker.start()
        self._wiring.notices.extend(await self._worker.configure(self._packed))

    def _watch(self, asked: _Step, now: float) -> None:
        while now > self._waiting[0].now + _MOST_BEHIND + self._period:
            self._waiting.popleft()
            self._say_once("overrun", "its steps take so long that it has fallen behind real time, and skips ahead")
        if now > asked.now + _LONGEST_STEP + self._period:
            self._worker.kill(f"its step has taken more than {_LONGEST_STEP:g} s")

    def _ask(self) -> asyncio.Future[Any] | None:
        if self._error or not self._waiting:
            return None
        step = self._waiting.popleft()
        answer = self._worker.ask("step_plant", step.numbers, step.dt)
        answer.add_done_callback(lambda _: self._collect())
        self._asked = (step, answer)
        return answer

    def _collect(self) -> None:
        if self._asked is None or not self._asked[1].done():
            return
        (step, answer), self._asked = self._asked, None
        if isinstance(error := answer.exception(), WorkerLost):
            return
        if error:
            self._error = RunError(f"the plant {self._name} failed at {step.now:g} s: {error}")
            return
        row, took = answer.result()
        self._wait = _LONGEST_WAIT if took < min(_LONGEST_WAIT, self._period) / 4 else 0.0
        self._wiring.deliver(row, step.now)
        self._ask()

    def _say_once(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._report(kind, self._name, message, "error" if kind == "failed" else "warning")
