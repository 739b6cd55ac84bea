"""The world in real time, with emulators that answer the real drivers."""

import math
from collections.abc import AsyncIterator, Callable, Collection, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from daq.engine.desk import Desk
from daq.engine.engine import Engine
from daq.errors import InputError, RunError
from daq.records import Owner
from daq.rig import catalog
from daq.rig.devices import AnyDriver
from daq.runtime.devices import by_link, make_drivers
from daq.world.instrument import Instrument
from daq.world.scenario import Player
from daq.world.weather import Weather
from daq.world.world import World
from drivers.driver import Driver, Row
from drivers.errors import DeviceError
from drivers.links.link import Link
from simulators.emulators.emulator import Emulator
from simulators.faults import Fault
from simulators.ports import bus

_MOST_STEPS = 50
_FASTEST_RECORD = 0.1


class Emulation:
    """Plants are stepped up to the present whenever an emulator is asked, so that no poll beats against their timer."""

    def __init__(
        self,
        engine: Engine,
        desk: Desk,
        weather: Weather,
        devices: Collection[str],
        plants: Collection[str],
        now: Callable[[], float],
    ) -> None:
        self.world = world = World(engine.rig, engine.latest, weather, devices, plants)
        self.player = Player(engine, desk, world, self._inject)
        self.period = min((owner.period for owner, _ in world.stages), default=_FASTEST_RECORD)
        self._engine, self._now = engine, now
        self._time = -math.inf
        self._stepped: dict[Owner, float] = {}
        self._recorded: dict[Owner, float] = {}
        self._behind = False
        self.drivers = make_drivers(engine.rig, devices)
        self.stations: dict[str, bus.Station] = {}
        self._stand_ins: dict[str, StandIn] = {}
        for name, instrument in world.instruments.items():
            instrument.before_use = self.advance
            if self.drivers[name].link is None:
                self.drivers[name] = self._stand_ins[name] = StandIn(self.drivers[name], instrument)
            else:
                self.stations[name] = bus.Station(_emulator(name, self.drivers[name], instrument, engine))

    @asynccontextmanager
    async def serving(
        self, place: Callable[[Link[Any], str], str | None] = lambda link, name: None
    ) -> AsyncIterator[None]:
        """Serve each link's emulators where `place` says, or else privately, and point the link there."""
        async with AsyncExitStack() as stack:
            for link, names in by_link(self.drivers).items():
                target = place(link, names[0])
                try:
                    link.target = await stack.enter_async_context(
                        bus.serve(link, [self.stations[n] for n in names], target)
                    )
                except OSError as error:
                    raise RunError(
                        f"cannot serve {', '.join(names)} at {target or 'a port of its own'}: {error.strerror}"
                    ) from None
            yield

    def advance(self, share: float = 0.5) -> None:
        """Step the plants to the present, if at least this share of their period has passed."""
        now = self._now()
        if now - self._time < share * self.period:
            return
        steps = 1 if self._time == -math.inf else math.ceil((now - self._time) / self.period - 0.01)
        if steps > _MOST_STEPS and not self._behind:
            self._behind = True
            self._engine.report("overrun", "plants", "fell behind real time, and skipped ahead", "warning")
        dt = min((now - self._time) / steps, self.period)
        self._time = now
        for remaining in reversed(range(min(steps, _MOST_STEPS))):
            self._step(now - remaining * dt)

    def due_for_record(self) -> list[Owner]:
        now = self._now()
        due = [owner for owner in self._stepped if now >= self._recorded.get(owner, 0.0)]
        for owner in due:
            self._recorded[owner] = now + max(owner.period, _FASTEST_RECORD) - self.period / 2
        return due

    def _step(self, now: float) -> None:
        if now >= self.player.due:
            self.player.play(now)
        for owner, stage in self.world.stages:
            dt = now - self._stepped.get(owner, now)
            if owner not in self._stepped or owner.period == self.period or dt >= owner.period - self.period / 2:
                self._stepped[owner] = now
                stage(now, min(dt, owner.period + self.period / 2 * (owner.period > self.period)))
        self.world.settle(now)

    def _inject(self, device: str, fault: Fault | None) -> None:
        if device in self.stations:
            self.stations[device].inject(fault)
        else:
            self._stand_ins[device].fault = fault


class StandIn(Driver[Any, Any, Any]):
    """Reads plant signals in place of a device that has no link, and so no bytes to emulate."""

    def __init__(self, real: AnyDriver, instrument: Instrument) -> None:
        super().__init__(real.settings, real.points, None)
        self.fault: Fault | None = None
        self._instrument = instrument

    async def read(self) -> Row:
        if self.fault and self.fault.reason:
            raise DeviceError(self.fault.reason, f"injected fault: {self.fault.kind}")
        return [self._instrument.read(name) for name in self.points]

    async def write(self, name: str, value: float) -> None:
        self._instrument.write(name, value)


def _emulator(name: str, driver: AnyDriver, instrument: Instrument, engine: Engine) -> Emulator[Any]:
    """A user's driver names its emulator as `emulator_type`. Ours share a module's name with theirs."""
    kinds: Mapping[type, Any] = {
        cls: vars(cls).get("emulator_type") or catalog.lookup("emulator", cls.__module__.rpartition(".")[2])
        for cls in type(driver).__mro__
    }
    for kind in filter(None, kinds.values()):
        return kind(driver, instrument)  # type: ignore[no-any-return]
    others = ",".join(other for other in engine.rig.devices if other != name)
    raise InputError(f"the driver of {name} has no emulator; use `wattrig simulate`, or --sim-only {others}")
