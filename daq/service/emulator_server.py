"""A rig's plants and emulators alone, served to somebody else's controller, which is judged by what they do."""

import asyncio
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING

from daq.core.clock import Clock
from daq.core.errors import FAULTS, RunError, described
from daq.core.periodic_timer import periodic_timer
from daq.core.records import Event, Scan, Sink
from daq.engine.engine import Engine
from daq.engine.expectations.figures import RunningFigures
from daq.engine.expectations.judge import Judge
from daq.engine.expectations.verdict import Verdict
from daq.engine.operator import OperatorCommands
from daq.rig.rig import Rig
from daq.service.emulator_places import Places
from daq.service.emulator_tap import EmulatorTap
from daq.service.open_files import allow_many_open_files
from daq.simulation.emulation import Emulation
from daq.simulation.weather import Weather

if TYPE_CHECKING:
    from daq.sinks.recorder import Recorder


class EmulatorServer:
    """The engine runs only for derived channels, set-points and expectations. Make it inside the event loop."""

    def __init__(self, rig: Rig, places: Places, log: Sink, *, record: bool = False) -> None:
        self._rig, self._places, self._log = rig, places, log
        self._loop, self._clock = asyncio.get_running_loop(), Clock()
        self._ended: asyncio.Future[None] = self._loop.create_future()
        self._origin: float | None = None
        self._duration: float | None = None
        self._recorder = self._make_recorder() if record else None
        if self._recorder:
            self._recorder.listeners.append(log)
        weather = Weather(rig, live=True)
        self.engine = engine = Engine(
            rig, utc=self._clock.utc, on_event=self._event, submit=lambda job, done: None,
            on_scan=self._scan if record else None, start_hour=weather.start_hour,
        )  # fmt: skip
        engine.loops.clear()
        engine.interlocks.clear()
        for sequence in engine.sequences.values():
            sequence.barred = "only the instruments are emulated"
        linked = [name for name, device in rig.devices.items() if device.link_url]
        # A user's plant stays in this process: there is no interlock to protect, and a late worker would be a gap.
        self.emulation = Emulation(engine, OperatorCommands(engine), weather, linked, rig.plants, self._now)
        for driver in self.emulation.drivers.values():
            driver.check(rig.folder)  # which reads the files that its emulator goes by, such as a DBC
        sensors = self.emulation.world.sensors
        self._taps = {name: EmulatorTap(rig.owners[name], sensors[name], self._take) for name in linked}
        for name, tap in self._taps.items():
            self.emulation.models[name].emulator.terminals = tap
        self._unseen: set[str] = set()  # the outputs that have been written since the last cycle
        self._at_the_start: list[float] = []
        self.writes = 0
        self._judge = Judge(rig, engine.image, engine.report, real_time=True)
        engine.observers.append(self._judge.look)
        slots = [slot for figure in rig.summary.values() for slot in figure.slots]
        figures = dict(enumerate(rig.summary.values(), len(rig.channels)))
        self._figures = RunningFigures(rig, engine.image, figures, slots)

    @property
    def elapsed(self) -> float:
        return self._figures.now

    @property
    def last_requests(self) -> list[float]:
        """Changes whenever a device answers or takes a value."""
        return [self.writes, *(model.heard_at for model in self.emulation.models.values())]

    def verdicts(self) -> dict[str, Verdict]:
        return self._judge.verdicts(self.elapsed, self._duration)

    def summary(self) -> dict[str, float]:
        return dict(zip(self._rig.summary, self._figures.work_out(), strict=True))

    def stop(self, error: Exception | None = None) -> None:
        if self._ended.done():
            return
        if error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(None)

    async def run(self, duration: float | None = None, wait: float | None = None) -> None:
        """With `wait`, time stands still until the first request, which must come within so many seconds."""
        allow_many_open_files()
        self._duration, report = duration, self.engine.report
        async with AsyncExitStack() as stack:
            if self._recorder:
                await stack.enter_async_context(self._recorder)
                report("notice", "journal", self._recorder.addresses["journal"])
            await stack.enter_async_context(self._places.serving(self.emulation, self.stop))
            await asyncio.sleep(0)  # in which each device sets the time that it last heard from a client
            self._at_the_start = self.last_requests
            for notice in self.emulation.world.notices:
                report("notice", "simulation", notice)
            for name, driver in self.emulation.drivers.items():
                address = self._rig.devices[name].address
                report("serving", name, f"{driver.link}{'' if address is None else f', address {address}'}")
            for notice in self._places.notices:
                report("notice", "link", notice, "warning")
            if wait is None:
                self._begin()
            else:
                stack.callback(self._loop.call_later(wait, self._give_up, wait).cancel)
            period = min([self.emulation.period, *(tap.owner.period for tap in self._taps.values())])
            stack.enter_context(periodic_timer(period, self._origin or self._loop.time(), lambda due: self._tick()))
            await self._ended

    def _now(self) -> float:
        return 0.0 if self._origin is None else self._loop.time() - self._origin

    def _begin(self) -> None:
        if self._origin is None:
            self._origin = self._loop.time()
            self.engine.report("start", self._rig.name, "the plants are running")
            if self._duration is not None:
                self._loop.call_later(self._duration, self._finish)

    def _give_up(self, wait: float) -> None:
        if self._origin is None:
            self.stop(RunError(f"no request came in {wait:g} s; check the controller's port and device address"))

    def _finish(self) -> None:
        self._tick()
        self.stop()

    def _take(self, key: str, value: float) -> None:
        """A device is about to take a value. All that one request writes is judged together, and none is missed."""
        self._begin()
        if key in self._unseen:
            self._tick()
        if not self._unseen:
            self._loop.call_soon(self._tick)
        self._unseen.add(key)
        self.writes += 1
        if self._recorder:
            amount = f"{value:.10g} {self._rig.channels[key].unit}".strip()
            self._recorder.event(Event(self._clock.utc(), "write", key, amount))

    def _tick(self) -> None:
        if self._ended.done():
            return
        try:
            self.emulation.advance()
            if self._origin is None and self.last_requests != self._at_the_start:
                self._begin()
            if self._origin is not None:
                self._cycle(self._now(), self._clock.utc())
        except FAULTS as error:
            self.stop(error if isinstance(error, Exception) else RunError(described(error)))

    def _cycle(self, now: float, time: int) -> None:
        image, written = self.engine.image, {key.partition(".")[0] for key in self._unseen}
        self._unseen.clear()
        for name, tap in self._taps.items():
            if now >= tap.scan_due or name in written:
                scan = tap.scan(now, time)
                image.store(tap.owner, scan.values, now)
                self._scan(scan)
        for owner in self.emulation.due_for_record() if self._recorder else ():
            self._scan(Scan.of(owner, time, image.values[owner.slots]))
        self.engine.cycle(now, time)
        self._figures.add(now - self.elapsed)

    def _scan(self, scan: Scan) -> None:
        if self._recorder:
            self._recorder.scan(scan)

    def _event(self, event: Event) -> None:
        (self._recorder or self._log).event(event)

    def _make_recorder(self) -> "Recorder":
        from daq.sinks.recorder import Recorder

        rig = self._rig
        owners = [owner for owner in rig.owners.values() if owner.kind not in ("controller", "health")]
        return Recorder(
            rig=rig.name, folder=rig.folder, data_folder=rig.data_folder, rig_text=rig.document.record,
            source="sim", owners=owners, clock=self._clock, command=lambda *_: "only the instruments are emulated",
            journal=rig.config.journal, mqtt=None, influxdb=rig.config.influxdb,
        )  # fmt: skip
