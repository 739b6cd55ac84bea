"""Steps the engine and the world in virtual time, with no event loop."""

import heapq
import math
import struct
from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

from daq.datafiles.blocks import Block, Column
from daq.engine.desk import Desk
from daq.engine.engine import Engine
from daq.errors import FAULTS, InputError
from daq.records import Event, Scan, Sink
from daq.rig.health import ideal_health
from daq.rig.rig import Rig
from daq.world.scenario import Player
from daq.world.summary import Statistics
from daq.world.virtual_device import VirtualDevice
from daq.world.weather import Weather
from daq.world.world import World

MAX_STEPS = 2_000_000_000
MAX_EVENTS = 100_000
_ROWS_A_BLOCK = 4096


class Simulation:
    """Each step: scenario, weather, plants, devices, the engine's cycle. Its row shows the state after all of them.

    A plant's signal in a row is for the step that ends there, so the first row takes no part in means and integrals.
    """

    def __init__(
        self, rig: Rig, duration: float | None = None, *, weather: Weather | None = None, sink: Sink | None = None
    ) -> None:
        self.rig = rig
        self.weather = weather = weather or Weather(rig, duration)
        self.duration = duration or weather.duration
        self.events: list[Event] = []
        self._sink = sink
        self._jobs: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self.engine = engine = Engine(
            rig,
            utc=lambda: weather.start + round(self.engine.latest.now * 1e6) * 1000,
            on_event=self._note,
            on_scan=sink.scan if sink else None,
            submit=self._submit,
            start_hour=weather.start_hour,
        )
        self.world = world = World(rig, engine.latest, weather, rig.devices, rig.plants)
        self.desk = Desk(engine)
        self._devices = {name: VirtualDevice(name, engine, world, sink.scan if sink else None) for name in rig.devices}
        self._player = Player(engine, self.desk, world, lambda name, fault: self._devices[name].inject(fault))
        self.notices = world.notices
        periods = [rig.owners[name].period for name in (*rig.devices, *rig.plants)] or [rig.owners["health"].period]
        self._step_us = math.gcd(*(round(period * 1e6) for period in periods))
        self.step = self._step_us / 1e6
        self.steps = math.ceil(self.duration / self.step - 1e-9)
        if self.steps > MAX_STEPS:
            raise InputError(f"{self.steps:.3g} steps of {self.step:g} s are too many; use --set simulation.step=1min")
        self.columns = [Column(channel.key, channel.unit) for channel in rig.channels if channel.owner != "health"]
        self.statistics = Statistics(rig, len(self.columns), self.step)

    def blocks(self) -> Iterator[Block]:
        """Run, and give the rows as they are made."""
        engine, world, player, width = self.engine, self.world, self._player, len(self.columns)
        values, health = engine.latest.values, self.rig.owners["health"]
        values[health.slots] = ideal = [ideal_health(channel) for channel in health.channels]
        plan = [(round(owner.period / self.step), stage) for owner, stage in world.stages]
        if self.rig.mask(range(width)) >> health.index & 1:
            plan.append((1, lambda now, dt: engine.latest.store(health, ideal, now)))
        if world.needs_settling:
            plan.append((1, lambda now, dt: world.settle(now)))
        plan += [(round(device.owner.period / self.step), device.scan) for device in self._devices.values()]
        pack, cycle, jobs, step = struct.Struct(f"{width}d").pack, engine.cycle, self._jobs, self.step
        start, step_us, sink = self.weather.start, self._step_us, self._sink
        engine.start()
        for first in range(0, self.steps + 1, _ROWS_A_BLOCK):
            ticks, rows = range(first, min(first + _ROWS_A_BLOCK, self.steps + 1)), []
            for tick in ticks:
                now = engine.latest.now = tick * step_us / 1e6
                if now >= player.due:
                    player.play(now)
                while jobs and jobs[0][0] <= now:
                    heapq.heappop(jobs)[2]()
                for every, stage in plan:
                    if not tick % every:
                        stage(now, every * step if tick else 0.0)
                if sink:
                    self._record_plants(tick, sink)
                cycle(now, start + tick * step_us * 1000)
                rows.append(pack(*values[:width]))
            times = start + np.arange(ticks.start, ticks.stop, dtype=np.int64) * (step_us * 1000)
            block = Block(times, np.frombuffer(b"".join(rows)).reshape(len(rows), width))
            self.statistics.add(block.values)
            yield block

    def means(self, every: float) -> Iterator[Block]:
        """Run, and give the mean over each interval, at the time of its start."""
        from daq.datafiles.resample import Resampler

        if not math.isclose(every / self.step, round(every / self.step)):
            raise InputError(f"--every must be a whole number of the simulation's steps of {self.step:g} s")
        start = self.weather.start
        resampler = Resampler(self.columns, round(every * 1e6) * 1000, start)
        for times, values in self.blocks():
            yield resampler.add(Block(times[times > start] - 1, values[times > start]))
        yield resampler.finish()

    def _record_plants(self, tick: int, sink: Sink) -> None:
        for owner, _ in self.world.stages:
            if not tick % round(owner.period / self.step):
                row = self.engine.latest.values[owner.slots]
                gaps = {position: "no_value" for position, value in enumerate(row) if value != value}
                sink.scan(Scan(owner, self.weather.start + tick * self._step_us * 1000, row, gaps))

    def _note(self, event: Event) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append(event)
            if len(self.events) == MAX_EVENTS:
                self.notices.append(f"only the first {MAX_EVENTS} events are listed")
        if self._sink:
            self._sink.event(event)

    def _submit(self, job: Callable[[], Any], done: Callable[[Any], None]) -> None:
        try:
            result = job()
        except FAULTS as error:
            result = error
        due = self.engine.latest.now + self.rig.config.simulation.job_delay
        heapq.heappush(self._jobs, (due, next(self._order), lambda: done(result)))
