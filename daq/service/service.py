"""A rig running in real time: pollers and timers around the engine, from safe values to safe values."""

import asyncio
import math
import threading
from collections.abc import Callable, Collection, Coroutine, Mapping, Sequence, Set
from contextlib import AbstractAsyncContextManager, AsyncExitStack, closing, suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from daq.core.clock import Clock
from daq.core.errors import FAULTS, RunError, described
from daq.core.records import Owner, Scan
from daq.devices import safe_state
from daq.devices.drivers import make_drivers
from daq.devices.poller import Poller
from daq.engine.alarms.alarm_list import AlarmList
from daq.engine.alarms.conditions import watch_conditions
from daq.engine.control_loop import run_job
from daq.engine.engine import Engine
from daq.engine.operator import OperatorCommands
from daq.engine.output import Output
from daq.engine.tuning import Tuning
from daq.rig.devices import AnyDriver
from daq.rig.rig import Rig
from daq.service import ipc, stop_values
from daq.service.built_in_alarms import BuiltInAlarms
from daq.service.custody import Custody
from daq.service.driver_context import attached, warnings_as_events
from daq.service.health import Health
from daq.service.leases import Leases
from daq.service.lock import keep_up, locked
from daq.service.machine import Machine
from daq.service.offbeat import Offbeat
from daq.service.open_files import allow_many_open_files
from daq.service.operator_memory import OperatorMemory
from daq.service.retained_state import RetainedState
from daq.service.run_mode import RunMode, but_real, site_hour
from daq.service.socket_commands import handlers
from daq.service.status import StatusSnapshot
from daq.service.systemd import Systemd
from daq.service.ticks import Ticks
from daq.service.unseen_flow import count_unseen_flow
from daq.service.workers.workers import Workers, hurry
from daq.sinks.recorder import Recorder

if TYPE_CHECKING:
    from daq.simulation.emulation import Emulation

T = TypeVar("T")

Companion = Callable[["Service"], AbstractAsyncContextManager[object]]
"""Runs beside the service, as the page does: entered before the first write, and left after the last."""
Follower = Callable[[Rig], Callable[[], None]]
"""Is shown an edited rig, in a thread. It may raise InputError, or gives what to call as the rig is applied."""

_LONGEST_CYCLE = 0.1
_SHORTEST_NUDGE = 0.0095  # s, so that a 1 kHz loop does not pay for every other device in each cycle


class Service:
    """One run of a rig in real time. Make it inside the event loop, and `run` it once.

    Runs with different `machine`s share no claims on devices and no latches. Without `isolate`, users' classes stay in
    this process, as a virtual clock needs. The supervisor is a companion, which the command line adds.
    """

    def __init__(
        self,
        rig: Rig,
        *,
        emulate: Collection[str] | None = None,
        read_only: bool = False,
        clock: Clock | None = None,
        machine: Machine | None = None,
        isolate: bool = True,
    ) -> None:
        self.run_mode = run_mode = RunMode(rig, emulate)
        self.rig, self.read_only, self.clock = rig, read_only, clock or Clock()
        self.source = run_mode.source
        self.followers: list[Follower] = []
        self._loop = asyncio.get_running_loop()
        self._origin: float | None = None
        self._ended = asyncio.Event()
        self._scanned = asyncio.Event()
        self._error: Exception | None = None
        self._failure = ""
        self._systemd = Systemd()
        self.stopping = False
        config = rig.config
        self.recorder = Recorder(
            rig=rig.name, folder=rig.folder, data_folder=rig.data_folder, rig_text=rig.document.record,
            source=self.source, owners=self.owners, clock=self.clock, command=self._command,
            journal=config.journal, mqtt=config.mqtt, influxdb=config.influxdb,
        )  # fmt: skip
        self.addresses = self.recorder.addresses
        self.offbeat = Offbeat()
        self.recorder.publish_by(self.offbeat.call)
        self._retained = RetainedState(rig, self.source)
        weather = run_mode.weather()
        self.workers = workers = Workers(rig, partial(self._guarded, self._hear_worker), enabled=isolate)
        self.engine = engine = Engine(
            rig, utc=self.clock.utc, on_scan=self.recorder.scan, submit=self._submit,
            on_event=partial(self._guarded, self.recorder.event), make_loop=workers.control_loop,
            retained=self._retained, start_hour=weather.start_hour if weather else site_hour(rig, self.clock.utc()),
        )  # fmt: skip
        workers.twins(engine, self.clock.utc, self.recorder.scan, weather)
        self.custody = Custody(engine, run_mode, machine or Machine.this(), read_only=read_only)
        self.operator = OperatorCommands(engine, read_only=read_only)
        self.leases = Leases(engine, self.operator)
        self.emulation: Emulation | None = None
        drivers = make_drivers(rig, run_mode.real)
        if weather:
            from daq.simulation import emulation

            self.emulation = emulation.Emulation(
                engine, self.operator, weather, run_mode.emulated, run_mode.plants, lambda: self.now,
                partial(workers.plant, engine.report), beside_hardware=bool(run_mode.hardware),
            )  # fmt: skip
            drivers |= self.emulation.drivers
        self.pollers: dict[str, Poller] = {}
        self._drivers: dict[str, AnyDriver] = {}
        self._polling: dict[Poller, asyncio.Task[None]] = {}
        self._ticks: Ticks | None = None
        self._nudge_at = -math.inf
        drivers = workers.drivers(rig, drivers, engine.report)
        for name in rig.devices:
            self.add_poller(name, drivers[name])
        self.connect(engine.guard.outputs)
        self._health = Health(engine, self.pollers)
        self.alarms = AlarmList(engine.retained, engine.report, self.clock.utc)
        self._built_in_alarms = BuiltInAlarms(engine, self.alarms, self.pollers, self._retained)
        self.tuning = Tuning(engine, read_only=read_only)
        self._operator_memory = OperatorMemory(engine, self.operator, self.tuning, self.alarms)
        self.snapshot = StatusSnapshot(
            engine, self.operator, self.alarms, self.tuning, run_mode, self.pollers, self.addresses, lambda: self.now
        )
        self.recorder.listeners += [self.snapshot, self._built_in_alarms]
        self.handlers = handlers(
            self.operate, engine.report, self.operator, self.tuning, self.alarms, self.leases, self.snapshot
        )
        """What the local socket answers."""

    @property
    def owners(self) -> list[Owner]:
        return self.run_mode.owners

    @property
    def emulated(self) -> list[str]:
        return self.run_mode.emulated

    @property
    def now(self) -> float:
        """Monotonic seconds since the first cycle."""
        return 0.0 if self._origin is None else self._loop.time() - self._origin

    def stop(self, why: str) -> None:
        """End the run, by way of the safe values."""
        if not self.stopping:
            self.stopping = True
            self._ended.set()
            self.engine.report("stop", self.rig.name, why, "error" if self._error else "info")

    async def run(self, duration: float | None = None, companions: Sequence[Companion] = ()) -> None:
        """Until `stop`, or for `duration` from the first scan. Raises RunError unless all is confirmed safe."""
        allow_many_open_files()
        async with AsyncExitStack() as stack:
            locks = [stack.enter_context(locked(self.rig, source)) for source in self.run_mode.locks]
            stack.callback(self.custody.claims.close)
            await self.custody.take()
            self._retained.load()
            await stack.enter_async_context(self.recorder)
            if self.emulation:
                await stack.enter_async_context(self.emulation.serving())
            stack.enter_context(warnings_as_events(self.engine.report))
            await stack.enter_async_context(
                attached(self.rig, self._drivers.values(), self.source, self.recorder.broker)
            )
            await stack.enter_async_context(self.workers.running(self._drivers))
            socket = stack.enter_context(closing(ipc.Socket(self.rig.data_folder, self.source, self.handlers)))
            await socket.open()
            stack.push_async_callback(self._save_what_companions_left)
            for companion in companions:
                await stack.enter_async_context(companion(self))
            stack.enter_context(self.custody.marked())
            upkeep = self.spawn(keep_up(locks, socket, self.engine.report, self.custody.leave_traces))
            try:
                shortfall = await self._operate(duration)
            finally:
                upkeep.cancel()
                await asyncio.wait([upkeep])
        if shortfall and self._error:
            raise RunError(str(shortfall)) from self._error
        if error := shortfall or self._error:
            raise error

    def add_poller(self, name: str, driver: AnyDriver) -> None:
        accept = partial(self._guarded, self._accept)  # so that nothing raised by it can cut the safe values short
        device, owner = self.rig.devices[name], self.rig.owners[name]
        self.pollers[name] = Poller(device, owner, driver, accept, self.engine.report, writes=not self.read_only)
        self.pollers[name].scaling.retained = self.engine.retained

    def connect(self, outputs: Mapping[str, Output]) -> None:
        """Have the pollers serve these."""
        self._drivers.clear()
        for name, poller in self.pollers.items():
            self._drivers[name] = poller.driver
            poller.writer.connect(outputs, partial(self._want, poller))
        if commands := self.recorder.commands:
            commands.pulses = {key for key, output in outputs.items() if output.pulse}

    def go_on(self, stepped: Set[int]) -> None:
        """The last part of a reload, once the engine and the pollers have the new rig."""
        self.snapshot.follow(self.run_mode)
        self._conditions.follow(stepped)
        self.alarms.know({*self.rig.alarms, *self._built_in_alarms.names()})
        self._poll()
        self._tick()
        self._scan_health(0.0)  # so that a new device or interlock has its channel at once

    def _poll(self) -> None:
        self._polling = {each: self._polling.get(each) or self.spawn(each.run()) for each in self.pollers.values()}

    def _tick(self) -> None:
        ticks = [(self.emulation.period, self._step_world)] if self.emulation else []
        ticks.append((self.rig.owners["health"].period, self._scan_health))
        scans = [(poller.owner.period, poller.tick) for poller in self.pollers.values()]
        assert self._ticks
        self._ticks.keep([*ticks, (min(_LONGEST_CYCLE, *dict(ticks + scans)), self._keep_time)], in_turn=scans)

    async def _save_what_companions_left(self) -> None:
        if self._origin is not None:
            await safe_state.finish([asyncio.create_task(self._retained.save(self.engine.report))], 2.0)

    async def _operate(self, duration: float | None) -> RunError | None:
        """Returns what the stop has not left as it should be."""
        count_unseen_flow(self._retained, self.engine.report)
        if latches := self.custody.latches:
            latches.bind()
        saver = self.spawn(self._retained.keep(self.engine.report, latches.save if latches else None))
        self._poll()
        timer = self.spawn(self._time_out(duration))
        try:
            self._guarded(self._start)
            await self._ended.wait()
        finally:
            if self._ticks:
                self._ticks.keep(())
            self.stop("cancelled")
            timer.cancel()
            self._guarded(self._operator_memory.save)
            extending = self.spawn(self._systemd.stopping())
            await safe_state.stop(self.pollers.values(), list(self._polling.values()))
            shortfall = await stop_values.write(
                self.engine, self.pollers.values(), latches.inherited if latches else {}
            )
            self.custody.stopped(self.pollers.values())
            await safe_state.finish([extending], 0)
            self._guarded(self._built_in_alarms.stop, "; ".join(filter(None, [self._failure, str(shortfall or "")])))
            self._retained.close()
            await safe_state.finish([saver], 2.0)
        return shortfall

    def _start(self) -> None:
        self._origin = origin = self._loop.time()
        mode = f"simulated{but_real(self.run_mode.hardware)}" if self.source == "sim" else "on hardware"
        if self.read_only:
            mode = f"read-only, {mode}"
        self.engine.report("start", self.rig.name, f"running {mode}")
        for notice in self.emulation.world.notices if self.emulation else ():
            self.engine.report("notice", "simulation", notice)
        self._start_alarms()
        self.operator.start()
        self._operator_memory.start()
        self._ticks = Ticks(origin, self._guarded, self.offbeat)
        self._tick()
        self._systemd.tell("READY=1")

    def _start_alarms(self) -> None:
        def publish(*change: object) -> None:
            self.recorder.retain("alarms", {"alarms": self.alarms.listed()})

        self.alarms.known = {*self.rig.alarms, *self._built_in_alarms.names()}
        self.alarms.restore()
        self._conditions = watch_conditions(self.engine, self.alarms)
        self._built_in_alarms.start()
        if self.rig.config.mqtt:
            self.alarms.listeners.append(publish)
            publish()

    def _accept(self, owner: Owner, row: Sequence[float], reasons: Mapping[int, str], duration: float) -> None:
        time = self.clock.utc()
        if not self.stopping:
            self.engine.image.store(owner, row, self.now)
            self.engine.image.scan_durations[owner] = duration
            self._cycle(time)
        self.recorder.scan(Scan(owner, time, row, reasons, duration))
        if owner.kind == "device" or not self.pollers:
            self._scanned.set()

    def _cycle(self, time: int) -> None:
        if self.emulation:
            self.emulation.advance(1.0)
        now = self.now
        self.engine.cycle(now, time)
        self._systemd.feed(now)

    def _keep_time(self, due: float) -> None:
        """Staleness, delays and refreshes go on when no device scans."""
        if not self.stopping:
            self._cycle(self.clock.utc())
            if due >= self._nudge_at:
                self._nudge_at = due + _SHORTEST_NUDGE
                for poller in self.pollers.values():
                    poller.nudge(due)

    def _step_world(self, due: float) -> None:
        assert self.emulation
        self.emulation.advance()
        for owner in self.emulation.due_for_record():
            self.recorder.scan(Scan.of(owner, self.clock.utc(), self.engine.image.values[owner.slots]))

    def _scan_health(self, due: float) -> None:
        if not self.emulation:  # the wall clock may have been set, or gone over to summer time
            self.engine.image.start_hour = site_hour(self.rig, self.clock.utc()) - self.now / 3600
        owner, figures = self.rig.owners["health"], self.recorder.health() | self._health.measure()
        scan = Scan.of(owner, 0, [figures[channel.name] for channel in owner.channels])
        self._accept(owner, scan.values, scan.reasons, 0.0)

    def _want(self, poller: Poller, name: str, value: float | None, urgent: bool) -> None:
        if not self.stopping:
            poller.want(name, value, urgent)
            if urgent:
                hurry(poller.driver)

    def _hear_worker(self) -> None:
        if self._origin is not None and not self.stopping:
            self._cycle(self.clock.utc())

    def _command(self, key: str, value: float, who: str, lapse: float) -> str | None:
        return self.operate(self.operator.set, key=key, value=value, who=who, lapse=lapse)

    def operate(self, action: Callable[..., T], /, **arguments: Any) -> T | str:
        """Call one of the operator's commands, unless the service is starting or stopping."""
        if self.stopping or self._origin is None:
            return f"the service is {'stopping' if self.stopping else 'starting'}"
        self.engine.image.now = self.now
        return action(**arguments)

    def _submit(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        def work() -> None:
            result = run_job(job)
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(done, result)

        threading.Thread(target=work, name="job", daemon=True).start()

    async def _time_out(self, duration: float | None) -> None:
        if duration is not None:
            await self._scanned.wait()
            await asyncio.sleep(duration)
            self.stop(f"its {duration:g} s are over")

    def _guarded(self, function: Callable[..., None], *arguments: object) -> None:
        try:
            function(*arguments)
        except FAULTS as error:
            self.fail(error)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """A task whose failure ends the run."""
        task = asyncio.create_task(work)
        task.add_done_callback(lambda done: None if done.cancelled() else self._guarded(done.result))
        return task

    def fail(self, error: BaseException) -> None:
        """End the run by way of the safe values, and then raise this."""
        if not isinstance(error, Exception):
            error = RunError(described(error))
        self._error = self._error or error
        self._failure = self._failure or (str(error) if isinstance(error, RunError) else f"internal error: {error!r}")
        self.stop(self._failure)
