"""The real service against emulators, in a thread, for a test to watch and disturb."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Self, SupportsFloat, TypeVar, get_args

from daq.core.errors import InputError, RunError, suggest
from daq.core.records import Event, Scan
from daq.engine.expectations.verdict import failures
from daq.rig.load import load_rig
from daq.service.judging import ServiceJudge
from daq.service.service import Service
from daq.service.stop_values import TripUndone
from daq.simulation.emulation import Emulation
from drivers.durations import seconds
from simulators.faults import Fault, FaultKind

T = TypeVar("T")

_WHO = "the test"


class RunningRig:
    """A rig on emulators, for a test. docs/testing.md describes the public methods. Leaving the `with` stops it."""

    def __init__(
        self,
        rig: str | Path,
        data_folder: Path,
        *,
        scenario: str | None = None,
        weather: str | Path | None = None,
        seed: int | None = None,
        set: Mapping[str, object] | None = None,
    ) -> None:
        given = dict(set or {})
        # A test must not write to the lab's own servers, unless it names one itself.
        apart = {table: None for table in ("mqtt", "influxdb") if f"{table}.url" not in given}
        overrides = {"journal.path": str(data_folder)} | given | {k: v for k, v in apart.items() if k not in given}
        self._rig = load_rig(rig, overrides, scenario=scenario, weather=weather, seed=seed)
        self._log = _Log()
        self._thread = ThreadPoolExecutor(1, "wattrig")
        self._ready: Future[tuple[asyncio.AbstractEventLoop, Service]] = Future()
        self._stopped = False

    def __enter__(self) -> Self:
        self._run = self._thread.submit(asyncio.run, self._serve())
        self._thread.shutdown(wait=False)
        starting: list[Future[Any]] = [self._ready, self._run]
        wait(starting, return_when=FIRST_COMPLETED)
        if not self._ready.done():
            self._run.result()
        self._loop, self._service = self._ready.result()
        try:
            self.wait_until(lambda: self._call(self._has_scanned))
        except BaseException:
            self._halt()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        if not self._stopped:
            with suppress(RunError):  # it has ended by itself, and `stop` says why
                for device in self._service.emulated:
                    self.mend(device)
            self.stop()

    def __getitem__(self, key: str) -> float:
        value = self._reading(key)["value"]
        return math.nan if value is None else float(value)

    def quality(self, key: str) -> str:
        return str(self._reading(key)["quality"])

    def status(self) -> dict[str, Any]:
        return self._call(self._service.snapshot.status)

    @property
    def events(self) -> list[Event]:
        return list(self._log.events)

    def wait_until(self, condition: Callable[[], object], timeout: float | str = 60) -> None:
        __tracebackhide__ = True
        if not callable(condition):
            raise InputError(f"wait_until takes a function, not {condition!r:.60}; put `lambda:` before the condition")
        deadline = time.monotonic() + seconds(timeout)
        while not condition():
            if time.monotonic() > deadline:
                told = "".join(f"\n  {event.kind} {event.subject}: {event.message}" for event in self.events[-10:])
                raise AssertionError(f"still not true after {seconds(timeout):g} s. The last events:{told}")
            time.sleep(0.02)

    def set(self, key: str, value: float | None) -> None:
        if value is not None and not (isinstance(value, SupportsFloat) and math.isfinite(value)):
            raise InputError(f"{key} takes a finite number in its own unit, or None; not {value!r:.60}")
        world, value = self._emulation.world, None if value is None else float(value)
        if key in world.knobs:
            self._call(lambda: world.set(key, value))
        elif key in self._rig.channels:
            self._operate(self._service.operator.set, key=key, value=value)
        else:
            known = [*world.knobs, *self._service.engine.guard.outputs]
            raise InputError(f'"{key:.80}" is not weather, an output or a plant\'s free input; {suggest(key, known)}')

    def fault(self, device: str, kind: FaultKind, *, delay: float | str = 1) -> None:
        if kind not in get_args(FaultKind):
            raise InputError(f'unknown fault "{kind:.60}"; {suggest(kind, get_args(FaultKind))}')
        self._inject(device, Fault(kind, seconds(delay)))

    def mend(self, device: str) -> None:
        self._inject(device, None)

    def reset(self, interlock: str) -> None:
        self._operate(self._service.operator.reset, interlock=interlock)

    def sequence(self, name: str, action: str = "start") -> None:
        self._operate(self._service.operator.sequence, name=name, action=action)

    def stop(self) -> None:
        """Raises RunError unless every output is confirmed safe, and AssertionError if an expectation has failed."""
        __tracebackhide__ = True
        self._halt()
        if failed := failures(self._judge.verdicts()):
            raise AssertionError(failed)

    def _halt(self) -> None:
        self._stopped = True
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._service.stop, "the test has ended")
        with suppress(TripUndone):  # a test may well end in a trip
            self._run.result()

    async def _serve(self) -> None:
        @asynccontextmanager
        async def announcing(service: Service) -> AsyncIterator[None]:
            self._ready.set_result((asyncio.get_running_loop(), service))
            yield

        service = Service(self._rig, emulate=list(self._rig.devices))
        service.recorder.listeners.append(self._log)
        self._judge = ServiceJudge(service)
        await service.run(None, [announcing])

    @property
    def _emulation(self) -> Emulation:
        assert self._service.emulation
        return self._service.emulation

    def _has_scanned(self) -> bool:
        return self._service.now > 0 and self._log.scanned >= self._rig.devices.keys()

    def _reading(self, key: str) -> dict[str, Any]:
        if key not in (readings := self._call(self._service.snapshot.channels)):
            raise KeyError(f'unknown channel "{key}"; {suggest(key, readings)}')
        return readings[key]

    def _inject(self, device: str, fault: Fault | None) -> None:
        if device not in self._service.emulated:
            raise InputError(f'no emulated device "{device:.60}"; {suggest(device, self._service.emulated)}')
        self._call(lambda: self._emulation.scenario_runner.fault(device, fault))

    def _operate(self, action: Callable[..., str | None], /, **arguments: object) -> None:
        if refusal := self._call(lambda: self._service.operate(action, who=_WHO, **arguments)):
            raise InputError(f"refused: {refusal}")

    def _call(self, function: Callable[[], T]) -> T:
        """Run it in the service's thread, between two cycles."""
        answer: Future[T] = Future()

        def call() -> None:
            try:
                answer.set_result(function())
            except Exception as error:
                answer.set_exception(error)

        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(call)
        either: list[Future[Any]] = [answer, self._run]
        wait(either, return_when=FIRST_COMPLETED)
        if not answer.done():
            raise RunError(f"{self._rig.name} has stopped") from self._run.exception()
        return answer.result()


class _Log:
    """A sink that keeps every event, and who has scanned."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.scanned: set[str] = set()

    def scan(self, scan: Scan) -> None:
        self.scanned.add(scan.owner.name)

    def event(self, event: Event) -> None:
        self.events.append(event)
